"""Initialise and step one instance of an FMU, whatever its version. It knows nothing of scenarios."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from fmpy import fmi2
from fmpy.fmi1 import FMICallException

from cosim.fmi.library import DISCARD, DO_STEP, ERROR, OK, WARNING, Access, FmuError, Library, Transfer

Settings = list[tuple[Access, list[Any]]]
ROUNDING = 1e-3
"""The share of a step by which rounding may take it past the stop time."""


class Stopped(Exception):
    """The FMU asked to end the simulation. Its argument is the FMU's time."""


class Slot(NamedTuple):
    """An input or output as a scenario sees it: scale * the FMU's value + offset."""

    scale: float
    offset: float
    is_flow: bool = False
    is_mean: bool = False
    """The FMU's value after a step is already the flow's mean over it."""
    follows: int = 0
    """The group of inputs that the flow may answer within a step."""
    starts_blind: bool = False
    """The flow's value before the first step takes no account of the inputs."""
    is_guessed: bool = False
    """The FMU does not say which of its samples stands for the flow's step, so its `Movement` is kept."""


class Movement(NamedTuple):
    """Sums over the steps so far, of a flow's magnitude and of how far it moved."""

    size: float
    with_inputs: float
    """In steps for which an input had changed."""
    alone: float


class Signals(NamedTuple):
    inputs: list[Slot]
    outputs: list[Slot]
    substeps: int
    groups: list[tuple[int, ...]]
    """Numbers of inputs. The first group is empty."""

    @property
    def counts(self) -> tuple[int, int]:
        return len(self.inputs), len(self.outputs)


@dataclass(frozen=True)
class Experiment:
    """All that an instance is made from. It can be sent to another process."""

    name: str
    library: Path
    folder: Path
    identifier: str
    token: str
    version: int
    solver: str | None
    """None for co-simulation."""
    states: int
    indicators: int
    start: float
    stop: float | None
    tolerance: float | None
    structure: Settings
    parameters: Settings
    inputs: list[Access]
    outputs: list[Access]
    kept: Settings
    """The given values that the FMU should still have after its initialisation."""
    logging: bool | None
    log_categories: list[str]
    signals: Signals | None = None
    """None for an FMU that runs by itself."""
    sets_late: bool = False
    """The kept values are set once more in initialisation mode."""


def close_in_time(one: float, other: float, step: float) -> bool:
    return abs(one - other) <= 1e-9 * step + 8 * math.ulp(other)


def _is_same(kind: str, given: Any, found: Any) -> bool:
    if kind in ("String", "Binary"):
        return bool(given == found if kind == "String" else bytes.fromhex(given) == bytes.fromhex(found))
    if kind.startswith("Float"):  # an FMU may hold it in single precision
        return math.isclose(given, found, rel_tol=1e-6)
    return bool(given) == bool(found) if kind == "Boolean" else abs(given - found) <= 0.5


class Instance:
    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.version = experiment, experiment.version
        self.library = Library(
            experiment.library,
            experiment.folder,
            experiment.identifier,
            self.version,
            bool(experiment.solver),
        )
        self.fmi = self.library.fmi
        self.is_initialising = self.is_initialised = False
        self._states: dict[int, Any] = {}
        self.is_final = True
        """No state has been saved, so the FMU need not keep its past."""
        self.stopped_at: float | None = None

    @contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except (FMICallException, FmuError) as error:
            raise self.explained(error) from None

    def explained(self, error: Exception) -> FmuError:
        """Add what the FMU has logged."""
        if isinstance(error, FMICallException):
            error = self.library.failure(error.function, error.status)
        said = self.messages()
        return FmuError(f"{error}." + (f" It says: {' '.join(said)}" if said else ""))

    def messages(self) -> list[str]:
        """The last warnings and errors that it has logged since the previous call."""
        said, self.library.messages = self.library.messages, []
        return said

    def prepare(self) -> None:
        """Instantiate it, and set its parameters."""
        experiment = self.experiment
        with self.explaining():
            self.library.instantiate(
                experiment.name, experiment.token, experiment.logging, experiment.log_categories
            )
            if experiment.structure:
                self.fmi.enterConfigurationMode()
                self._set(experiment.structure)
                self.fmi.exitConfigurationMode()
            self._set(experiment.parameters)
            if self.version == 2:  # in this call some FMUs use their parameters, and some reset them
                self.fmi.setupExperiment(experiment.tolerance, experiment.start, experiment.stop)
                self._set(experiment.parameters)
            self.inputs = Transfer(self.library, "Set", experiment.inputs)
            self.outputs = Transfer(self.library, "Get", experiment.outputs)

    def _set(self, settings: Settings) -> None:
        for access, values in settings:
            try:
                Transfer(self.library, "Set", [access]).write(values)
            except FmuError as error:
                raise FmuError(f"{access.name} cannot be set: {error}") from None

    def _enter_initialisation(self) -> None:
        experiment = self.experiment
        if self.version > 1 and not self.is_initialising:
            times = experiment.tolerance, experiment.start, experiment.stop
            self.fmi.enterInitializationMode(*(times if self.version == 3 else ()))
            self.is_initialising = True
            if experiment.sets_late:
                self._set([setting for setting in experiment.kept if setting not in experiment.structure])

    def settle(self, inputs: Sequence[Any]) -> list[Any]:
        """Return the outputs for these inputs, and stay in initialisation mode, which FMI 1 does not have."""
        with self.explaining():
            self._enter_initialisation()
            self.inputs.write(inputs)
            return self.outputs.read()

    def initialise(self, inputs: Sequence[Any]) -> tuple[list[Any], list[str]]:
        """Return the outputs at the start time, and what has become of given values that it has not kept."""
        with self.explaining():
            self._enter_initialisation()
            self.inputs.write(inputs)
            if self.version > 1:
                self.fmi.exitInitializationMode()
                lost = self._lost()  # before the first event, which may change a state
            self.begin(inputs)
            self.is_initialised = True
            return self.outputs.read(), lost if self.version > 1 else self._lost()

    def _lost(self) -> list[str]:
        lost = []
        for access, given in self.experiment.kept:
            with suppress(FmuError):  # its binary may lack the function
                found = Transfer(self.library, "Get", [access]).read()
                for one, other in zip(given, found, strict=True):
                    if not _is_same(access.type, one, other):
                        lost.append(
                            f"{access.name} was set to {one!r}, but is {other!r} after initialisation"
                        )
                        break
        return lost

    def step(self, t: float, dt: float, substeps: int, inputs: Sequence[Any]) -> list[Any]:
        """Advance from the FMU's time t. A step that it finishes counts, even if it then asks to stop."""
        if self.stopped_at is not None:
            raise Stopped(self.stopped_at)
        try:
            self.apply(inputs)
            for number in range(substeps):
                self.advance(t + dt * number / substeps, dt / substeps, number == substeps - 1)
            return self.outputs.read()
        except (FMICallException, FmuError) as error:
            raise self.explained(error) from None

    def overshoot(self, t: float, length: float) -> float:
        """How far rounding takes a step past the stop time, where the FMU must refuse it."""
        over = t + length - (math.inf if self.experiment.stop is None else self.experiment.stop)
        return over if 0 < over < ROUNDING * length else 0.0

    def save(self, number: int) -> Any:
        """Have the FMU keep its state under a number, and return what we add to that."""
        with self.explaining():
            if number in self._states:  # not every FMU can overwrite one
                self.fmi.freeFMUState(self._states.pop(number))
            self._states[number], self.is_final = self.fmi.getFMUState(), False
        return self.stopped_at

    def restore(self, number: int, ours: Any) -> None:
        with self.explaining():
            self.fmi.setFMUState(self._states[number])
        self.stopped_at = ours
        self.inputs.tuned.clear()

    def read(self) -> list[Any]:
        with self.explaining():
            return self.outputs.read()

    def stop(self, time: float, end: float, length: float, is_last: bool) -> None:
        """Note a request to stop, made at `time` in the substep up to `end`."""
        self.stopped_at = time
        if not (is_last and (time > end or close_in_time(time, end, length))):
            raise Stopped(time)

    def close(self) -> None:
        with suppress(FMICallException, FmuError):
            while self._states and self.library.worst <= ERROR:
                self.fmi.freeFMUState(self._states.popitem()[1])
        self.library.close(self.is_initialised)

    def begin(self, inputs: Sequence[Any]) -> None:
        raise NotImplementedError

    def apply(self, inputs: Sequence[Any]) -> None:
        self.inputs.write(inputs)

    def advance(self, t: float, length: float, is_last: bool) -> None:
        raise NotImplementedError


class Outcome(ctypes.Structure):
    """What fmi3DoStep reports. Earlier versions leave it alone."""

    _fields_ = (
        ("event", ctypes.c_bool),
        ("terminate", ctypes.c_bool),
        ("early", ctypes.c_bool),
        ("time", ctypes.c_double),
    )


class CoSimulation(Instance):
    def begin(self, inputs: Sequence[Any]) -> None:
        if self.version == 1:
            self.fmi.initialize(self.experiment.start, self.experiment.stop)
        self.do_step, self.outcome = self.library.function("DoStep", DO_STEP), Outcome()
        self._reports = [
            ctypes.addressof(self.outcome) + getattr(Outcome, field[0]).offset for field in Outcome._fields_
        ]

    def advance(self, t: float, length: float, is_last: bool) -> None:
        outcome = self.outcome
        outcome.time = math.nan
        t -= 2 * self.overshoot(t, length)
        status = self.do_step(self.fmi.component, t, length, self.is_final, *self._reports)
        if status not in (OK, WARNING) or outcome.terminate or outcome.early:
            self.judge(status, t, length, is_last)

    def judge(self, status: int, t: float, length: float, is_last: bool) -> None:
        """Tell a request to stop from a failure, after a step that did not simply succeed."""
        outcome, end = self.outcome, t + length
        if outcome.terminate and OK <= status <= DISCARD:
            assumed = t if status == DISCARD or outcome.early else end
            self.stop(assumed if math.isnan(outcome.time) else outcome.time, end, length, is_last)
        elif status == DISCARD and self.version == 2 and self._status("Boolean", fmi2.fmi2Terminated, False):
            self.stop(self._status("Real", fmi2.fmi2LastSuccessfulTime, t), end, length, is_last)
        elif status not in (OK, WARNING):
            raise self.library.failure(f"fmi{self.version}DoStep", status)
        elif not close_in_time(outcome.time, end, length):
            raise FmuError("it returned before the end of its step, which it was not allowed to")

    def _status(self, kind: str, question: int, otherwise: Any) -> Any:
        try:
            return getattr(self.fmi, f"get{kind}Status")(question)
        except (FMICallException, FmuError):
            return otherwise
