"""The component that stands for a foreign mosaik simulator."""

from __future__ import annotations

import copy
import datetime
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from cosim.base.clock import duration_text, iso, milliseconds, zone
from cosim.base.errors import ParameterError, UserError, unknown_name
from cosim.foreign.peer import Peer, SimulatorError
from cosim.foreign.ports import TIME_BASED, Meta, declare
from cosim.foreign.starters import read_starter
from cosim.foreign.stepping import Rules, Stepper
from cosim.modelling.component import Component
from cosim.modelling.context import Run
from cosim.modelling.declarations import Role, Variable

_TIMEOUT = Variable(Role.PARAMETER, 60.0, "s", "Time limit of each call", name="timeout", gt=0, le=1e6)
_SAME_TIME_STEPS = Variable(
    Role.PARAMETER, None, name="same_time_steps", type=int, optional=True, ge=1, le=100
)


@dataclass(frozen=True)
class RunFacts:
    """What an `init` function is told, so that the simulator follows the scenario's start, step and seed."""

    start: datetime.datetime
    """In the scenario's time zone."""
    seed: int
    _step: int
    _time_unit: int

    @property
    def step(self) -> int:
        """The scenario's step, in the simulator's time units."""
        if self._step % self._time_unit:
            raise ParameterError(
                f"The step, {duration_text(self._step)}, is not a whole number of its time_unit, "
                f"{duration_text(self._time_unit)}. Change one of them."
            )
        return self._step // self._time_unit


class ForeignSimulator(Component):
    """A mosaik simulator from another project.

    Args:
        starter: Its class, or an entry of mosaik's `sim_config`: {"python": "module:Class"},
            {"cmd": ["program", "%(addr)s"]} or {"connect": "host:port"}.
        model: The model of which one entity is created.
        ports: By name, an `Input`, `Flow` or `Level` in the simulator's own unit. Where the name is not the
            attribute's, (attribute, declaration); for a child entity, (entity, attribute, declaration).
        time_unit: What 1 means in the simulator's time, such as "1s". It is also sent as `time_resolution`.
        init: The keywords of its `init`, or a function of the run's `start`, `step` and `seed` that returns them.
        parameters: The model's parameters.
        own_step: The fixed length of its steps. Needed where they span the scenario's and its inputs vary.
        sampled: Inputs for which the value at the start of its step is wanted, not the mean.
        held: Outputs that keep their last value where it gives none.
        timeout: The seconds that another program may take to start, to answer one call, and to end.
        same_time_steps: How often it is stepped at each of its times, with the same inputs, as in one of mosaik's
            same-time loops. By default once, or twice if `init` has `same_time_loop=True`.
    """

    def __init__(
        self,
        starter: type | Mapping[str, Any],
        model: str,
        ports: Mapping[str, Any],
        *,
        time_unit: Any = None,
        init: Mapping[str, Any] | Callable[[RunFacts], Mapping[str, Any]] | None = None,
        parameters: Mapping[str, Any] | None = None,
        own_step: Any = None,
        sampled: Collection[str] = (),
        held: Collection[str] = (),
        timeout: Any = _TIMEOUT.default,
        same_time_steps: int | None = None,
    ) -> None:
        self._starter, self._model = read_starter(starter), model
        if not isinstance(ports, Mapping):
            raise ParameterError("Give ports as a dict, as in {'P': Flow('kW')}.")
        self._attributes = [declare(port, entry) for port, entry in ports.items()]
        self._variables = self.variables = {one.variable.name: one.variable for one in self._attributes}
        self._values = {name: variable.default for name, variable in self.variables.items()}
        self._rules = self._read_rules(time_unit, own_step, sampled, held)
        self._same_time_steps = _SAME_TIME_STEPS.validate(same_time_steps)
        self._timeout = _TIMEOUT.validate(timeout)
        self._init = init if callable(init) else self._add_settings("init.", init or {})
        self._parameters = self._add_settings("", parameters or {})
        self._peer: Peer | None = None

    @property
    def values(self) -> dict[str, Any]:
        return self._values

    def configure(self, name: str, value: Any) -> None:
        super().configure(name, value)
        # Simulators count with their whole numbers, so 60 must not become 60.0.
        if type(self.variables[name].default) is int and self._values[name].is_integer():
            self._values[name] = int(self._values[name])

    def setup(self, run: Run) -> None:
        self._run, unit = run, self._rules.time_unit
        if callable(self._init):
            start = datetime.datetime.fromisoformat(iso(run.clock.start)).astimezone(zone(run.clock.timezone))
            facts = RunFacts(start, int(run.random().integers(2**31)), run.clock.step, unit)
            self._init = self._add_settings("init.", self._init(facts))
        run.assume(
            f"{run.name} is the model {self._model} of the mosaik simulator {self._starter.label}, "
            f"whose time is taken to count in units of {duration_text(unit)}."
        )
        try:
            self._stepper = self._start(run, self._settings(self._init), self._settings(self._parameters))
        except UserError:
            raise
        except Exception as error:
            raise UserError(f"The simulator {self._starter.label} could not start. {_text(error)}") from error

    def step(self, t: float, dt: float) -> None:
        self._stepper.advance(self._values)

    def close(self) -> None:
        peer, self._peer = self._peer, None
        try:
            if peer:
                peer.close()
        except Exception as error:  # the results are computed, and must not be lost to this
            self._run.warn(f"The simulator did not shut down cleanly. {_text(error)}")

    def __repr__(self) -> str:
        return f"ForeignSimulator({self._starter.label!r}, {self._model!r})"

    def _start(self, run: Run, init: dict[str, Any], parameters: dict[str, Any]) -> Stepper:
        if "time_resolution" in init:
            raise ParameterError("time_resolution is set by time_unit. Remove it from init.")
        peer = self._peer = self._starter.peer(self._timeout)
        peer.open(-(-run.clock.step * run.clock.steps // self._rules.time_unit))
        meta = Meta(peer.call("init", run.name, time_resolution=self._rules.time_unit / 1000, **init))
        meta.check_model(self._model, parameters)
        created = peer.call("create", 1, self._model, **parameters)
        if not (isinstance(created, list | tuple) and len(created) == 1):
            raise SimulatorError(f"Its create() returned {created!r:.80}, not a list of one entity.")
        attributes = [meta.locate(attribute, created[0]) for attribute in self._attributes]
        if meta.version >= (2, 2):
            peer.call("setup_done")
        repeats = self._same_time_steps
        if repeats is None and init.get("same_time_loop") and meta.type != TIME_BASED:
            repeats = 2  # mosaik-heatpump's switch: its tank moves on only in the second step at a time
        return Stepper(peer, meta, attributes, replace(self._rules, same_time_steps=repeats), run)

    def _read_rules(self, time_unit: Any, own_step: Any, sampled: Any, held: Any) -> Rules:
        if time_unit is None:
            raise ParameterError(
                "State time_unit: what 1 means in the simulator's time, which its meta does not tell. "
                "Most count seconds, and '1s' also suits all that honour mosaik's time_resolution."
            )
        unit = milliseconds(time_unit, "time_unit")
        own = None if own_step is None else milliseconds(own_step, "own_step")
        if own and own % unit:
            raise ParameterError(f"own_step must be a whole number of the time_unit, {duration_text(unit)}.")
        sampled, held = ([names] if isinstance(names, str) else list(names) for names in (sampled, held))
        for what, names, is_output in (("sampled input", sampled, False), ("held output", held, True)):
            known = [name for name, variable in self.variables.items() if variable.is_output == is_output]
            for name in names:
                if name not in known:
                    raise ParameterError(unknown_name(what, name, known))
        return Rules(unit, own, sampled, held)

    def _add_settings(self, prefix: str, given: Mapping[str, Any]) -> dict[str, str]:
        """Make each keyword a parameter, for `--set` and the summary, and return their names by keyword."""
        if not isinstance(given, Mapping):
            raise ParameterError(f"init and parameters are dicts of keywords, and {given!r:.80} is not one.")
        names = {}
        for keyword, value in given.items():
            name = f"{prefix}{keyword}"
            name = names[keyword] = f"parameters.{name}" if name in self.variables else name
            kind = {bool: bool, int: float, float: float, str: str}.get(type(value), object)
            self._variables[name] = Variable(Role.PARAMETER, value, name=name, type=kind)
            self._values[name] = value
        return names

    def _settings(self, names: Mapping[str, str]) -> dict[str, Any]:
        """Copies, so that the summary shows what was given even if the simulator changes it."""
        return {keyword: copy.deepcopy(self._values[name]) for keyword, name in names.items()}


def _text(error: Exception) -> str:
    return str(error) if isinstance(error, SimulatorError) else f"{type(error).__name__}: {error}"
