"""Serve a plant without its EMS over OPC UA."""

from __future__ import annotations

import copy
import importlib
import os
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

from cosim.base.clock import DAY, MOST_STEPS, Clock, exact_text, iso, milliseconds
from cosim.base.errors import CosimWarning, ParameterError, RunInterrupted
from cosim.graph.settings import end_of_data
from cosim.modelling.declarations import Role, Variable
from cosim.opcua.background import Background, require_asyncua
from cosim.opcua.layout import Layout
from cosim.opcua.pacing import SPEED
from cosim.opcua.security import Security, check_exposure, load_trusted
from cosim.opcua.stand_in import OutsideEms, replace_ems
from cosim.output.results import Results
from cosim.scenario import Scenario

_ENDLESS = 100 * 365 * DAY
_PORT = Variable(Role.PARAMETER, 4840, name="port", type=int, ge=0, le=65535)


def serve(
    scenario: Scenario,
    out: str | os.PathLike[str],
    *,
    ems: str = "ems",
    host: str = "127.0.0.1",
    port: int = 4840,
    security: Security | None = None,
    trusted_clients: Any = None,
    speed: float | None = None,
    lockstep: bool = False,
    wait: bool = False,
    watchdog: Any = None,
    endless: bool = False,
    engine: str = "mosaik",
    record_every: Any = None,
    signals: Sequence[Any] | None = None,
    format: str = "csv",
    cancel: threading.Event | None = None,
    say: Callable[[str], None] = print,
) -> Results:
    """Run the plant with an OPC UA server in place of one component, and stream its results to `out`.

    Ctrl-C, SIGTERM, SIGHUP and `cancel` end it normally. The arguments not listed are those of `Scenario.run`.

    Args:
        ems: The component that the outside EMS replaces.
        host: The address to listen on. Any but loopback needs a certificate and a user in `security`.
        port: 0 takes any free one.
        trusted_clients: Files of certificates, or folders of them. No other client is then admitted.
        speed: Simulated seconds in a real second; 1 by default.
        lockstep: The client asks for each step.
        wait: Start the clock at the first write.
        watchdog: Real time of silence before the safe state, such as "5s", or "off".
        endless: Run until stopped, or as long as the data files last, whatever the scenario's duration.
        say: Is given a line when the server is ready, and when the EMS comes and goes.
    """
    security, port = security or Security(), _PORT.validate(port)
    check_exposure(host, security)
    if trusted_clients is not None and not security.certificate:
        raise ParameterError("Trusted clients need encryption. Give --certificate and --private-key too.")
    if lockstep and (speed is not None or wait):
        raise ParameterError("In lockstep the client sets the pace. Leave out --speed and --wait.")
    speed = None if lockstep else SPEED.validate(speed) or 1.0
    scenario.check()
    layout = Layout.of(scenario, ems)
    require_asyncua()
    # Now, so that an upgrade of the package during a run of weeks cannot break its last act.
    importlib.import_module("cosim.report")
    from cosim.opcua.exchange import Exchange

    trusted = [] if trusted_clients is None else load_trusted(trusted_clients)
    if endless:
        scenario = _open_ended(scenario, say)
    clock = scenario.clock()
    exchange = Exchange(layout, clock, speed, _silence_allowed(watchdog, clock, speed), say)
    with closing(Background()) as background, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* will take a while on mosaik", CosimWarning)
        served = replace_ems(scenario, ems, OutsideEms(scenario.components[ems], exchange, background, wait))
        keys = (security.certificate, security.private_key, security.password_file)
        served.files_read = served.files_read | {os.fspath(path) for path in keys if path}
        background.call(exchange.start(scenario.name or "h2-cosim", host, port, security, trusted))
        try:
            return served.run(
                engine, record_every=record_every, signals=signals, out=out, format=format, cancel=cancel
            )
        except RunInterrupted as interruption:
            assert isinstance(interruption.results, Results)
            return interruption.results
        finally:
            background.call(exchange.stop())


def _open_ended(scenario: Scenario, say: Callable[[str], None]) -> Scenario:
    scenario = copy.copy(scenario)
    scenario.duration, scenario.open_ended = scenario.step, True
    clock = scenario.clock()
    steps = min(_ENDLESS // clock.step, MOST_STEPS)
    end = end_of_data(scenario.components, clock.timezone, clock.start)
    if end is not None:
        steps = max(1, min(steps, (end - clock.start) // clock.step))
    scenario.duration = exact_text(steps * clock.step)
    last = iso(clock.start + steps * clock.step, clock.timezone)
    say(
        f"The run lasts until it is stopped, or {'at most until' if end is None else 'its data ends at'} {last}."
    )
    return scenario


def _silence_allowed(watchdog: Any, clock: Clock, speed: float | None) -> float:
    if watchdog is None:  # an EMS that writes once a step must not trip it
        return 60.0 if speed is None else max(10.0, 3 * clock.dt / speed)
    return 0.0 if watchdog == "off" else milliseconds(watchdog, "watchdog's time") / 1000
