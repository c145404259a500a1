"""A component that reads and writes nodes of someone else's OPC UA server."""

from __future__ import annotations

import os
import time
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from cosim.base.clock import milliseconds
from cosim.base.errors import ParameterError, RunError, UserError, unknown_name
from cosim.base.interrupts import uninterrupted
from cosim.base.series import Origin
from cosim.base.units import HYDROGEN_NORMAL_DENSITY, is_unit, of_hydrogen
from cosim.modelling.component import Component
from cosim.modelling.context import Run
from cosim.modelling.declarations import Role, Variable
from cosim.modelling.figures import KeyFigure, Statistics
from cosim.opcua.background import Background, require_asyncua
from cosim.opcua.pacing import SPEED, Pace
from cosim.opcua.ports import Read, Write
from cosim.opcua.security import Security, is_loopback
from cosim.opcua.unit_codes import is_normal_volume

if TYPE_CHECKING:
    from cosim.opcua.session import Session

POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
MOST_NODES = 1000
_OWN = (
    Variable(Role.PARAMETER, "", "", "The server's address", "url", str),
    SPEED,
    Variable(Role.PARAMETER, 4.0, "s", "Longest wait for an answer", "timeout", gt=0, le=3600),
    Variable(Role.PARAMETER, 10.0, "s", "Real time for which a fault is borne", "patience", ge=0),
    Variable(Role.FLOW, 1.0, "", "Share of the time with every read and write good", "healthy", ge=0, le=1),
)


class OpcUaClient(Component):
    """A device behind an OPC UA server. Each step writes the inputs, waits out the step, and reads the outputs."""

    keeps_real_time = True

    def __init__(
        self,
        url: str,
        ports: Mapping[str, Read | Write],
        *,
        security: Security | None = None,
        server_certificate: str | os.PathLike[str] | None = None,
        policy: str = POLICIES[0],
        check_units: bool = True,
        **parameters: Any,
    ) -> None:
        """`parameters` are `speed` (None for no pacing), `timeout` and `patience`."""
        self.security, self.server_certificate = security or Security(), server_certificate
        self.policy, self.check_units, self.ports = policy, check_units, dict(ports)
        if policy not in POLICIES:
            raise ParameterError(unknown_name("security policy", policy, POLICIES))
        if bool(self.security.certificate) != bool(server_certificate):
            raise ParameterError(
                "Encryption needs your certificate in security, and server_certificate. Give both."
            )
        if not 0 < len(ports) <= MOST_NODES:
            raise ParameterError(f"An OPC UA client has 1 to {MOST_NODES} ports, each a Read or a Write.")
        variables = {variable.name: variable for variable in _OWN}
        for name, port in ports.items():
            if name in variables:
                raise ParameterError(f"The OPC UA client uses the name {name!r} itself. Choose another.")
            variables[name] = _declared(name, port)
        self.variables = variables
        self._values = {name: variable.default for name, variable in variables.items()}
        self._reads = {name: port for name, port in ports.items() if isinstance(port, Read)}
        self._writes = [variables[name] for name in ports if name not in self._reads]
        self._background: Background | None = None
        self._has_written = False
        for name, value in {"url": url, **parameters}.items():
            self.configure(name, value)

    @property
    def values(self) -> dict[str, Any]:
        return self._values

    def configure(self, name: str, value: Any) -> None:
        if name == "url":
            _check_url(str(value), self.security)
        super().configure(name, value)

    def setup(self, run: Run) -> None:
        require_asyncua()
        from cosim.opcua.session import Session

        self._run, self._has_warned = run, False
        self._faulty_since: float | None = None
        self._pace = Pace(run, self.values["speed"]) if self.values["speed"] else None
        self._session: Session = Session(self)
        self._background = Background()
        self._background.call(self._session.check_nodes())
        if faults := self._read():
            raise UserError(f"{'; '.join(faults)}. Every node needs a good value at the start.")
        for name, port in self.ports.items():
            if self._session.scales[name] != 1 or is_normal_volume(port.unit):
                run.assume(
                    f"The node of {run.name}.{name} counts normal volumes, taken as hydrogen at "
                    f"{HYDROGEN_NORMAL_DENSITY} kg/Nm³."
                )
        nodes = ", ".join(f"{name} = {port.node}" for name, port in self.ports.items())
        run.record("nodes", Origin(f"live at {self.values['url']}: {nodes}"))

    def step(self, t: float, dt: float) -> None:
        if self._pace and not self._has_written:
            self._pace.wait_until(t)
        self._has_written = True
        faults = self._write({item.name: _held(self.values[item.name], item) for item in self._writes})
        if self._pace:
            self._pace.wait_until(t + dt)
        faults += self._read()
        self.values["healthy"] = float(not faults)
        self._bear("; ".join(dict.fromkeys(faults)), t)

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        faulty = statistics.seconds - statistics.total("healthy", "s")
        return {
            "faulty_time": KeyFigure(round(faulty, 6), "s", "Time with a failed read or write"),
            "reconnections": KeyFigure(self._session.connections - 1, "", "Reconnections"),
            **(self._pace.key_figures() if self._pace else {}),
        }

    def close(self) -> None:
        if self._background is None:
            return
        with uninterrupted(), closing(self._background):
            safe = {item.name: item.default for item in self._writes} if self._has_written else {}
            faults = self._write(safe) and self._write(safe)  # the second try has a new connection
            self._background.call(self._session.disconnect())
        if faults:
            self._run.warn(
                f"The safe values were NOT all written ({'; '.join(faults)}). Check the device now."
            )

    def _write(self, values: dict[str, float]) -> list[str]:
        assert self._background
        return self._background.call(self._session.write(values)) if values else []

    def _read(self) -> list[str]:
        assert self._background
        good, faults = self._background.call(self._session.read()) if self._reads else ({}, [])
        self.values.update(good)
        return faults

    def _bear(self, fault: str, t: float) -> None:
        """Go on with the last good values for a while, and then end the run."""
        if not fault:
            self._faulty_since = None
            return
        now = time.monotonic()
        if self._faulty_since is None:
            self._faulty_since = now
        if now - self._faulty_since >= self.values["patience"]:
            raise RunError(
                f"{self._run.name} gave up at t = {t:.12g} s: {fault}. Check the device, or raise its patience."
            )
        if not self._has_warned:
            self._has_warned = True
            self._run.warn(
                f"At t = {t:.12g} s, {fault}. The last good values stand in wherever {self._run.name}.healthy is 0."
            )


def _declared(name: str, port: Read | Write) -> Variable:
    if not isinstance(port, Read | Write):
        raise ParameterError(
            f"{name}: give a Read(node, unit) or a Write(node, unit, safe=...), not {port!r}."
        )
    if not is_unit(port.unit):
        raise ParameterError(f"{name}: {port.unit!r} is not a unit. Write it like 'kW', 'kg/h' or 'degC'.")
    variable = Variable(Role.FLOW, 0.0, of_hydrogen(port.unit), port.description or name, name)
    if isinstance(port, Read):
        if port.max_age is not None:
            milliseconds(port.max_age, f"max_age of {name}")
        return replace(variable, role=Role.LEVEL) if port.level else variable
    low, high = (None if limit is None else variable.validate(limit) for limit in (port.low, port.high))
    variable = replace(variable, role=Role.INPUT, ge=low, le=high, required=True)
    return replace(
        variable, default=variable.validate(int(port.safe) if isinstance(port.safe, bool) else port.safe)
    )


def _held(value: float, variable: Variable) -> float:
    value = value if variable.ge is None else max(value, variable.ge)
    return value if variable.le is None else min(value, variable.le)


def _check_url(url: str, security: Security) -> None:
    if "@" in url:
        raise ParameterError(
            "The URL holds a login, which the summary would show. Give it as Security(user=...)."
        )
    try:
        parts = urlsplit(url)
        is_whole = parts.scheme == "opc.tcp" and parts.hostname and parts.port
    except ValueError:
        is_whole = False
    if not is_whole:
        raise ParameterError(f"{url!r} is not an OPC UA address. Write it like 'opc.tcp://127.0.0.1:4840'.")
    if security.user and not security.certificate and not is_loopback(parts.hostname or ""):
        raise ParameterError("A login on another machine needs encryption. Give the certificates too.")
