"""Initialise and step one instance of an FMU, whatever its version. It knows nothing of scenarios."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fmpy import fmi2
from fmpy.fmi1 import FMICallException

from cosim.fmi.library import DISCARD, DO_STEP, OK, WARNING, Access, FmuError, Library, Transfer

Settings = list[tuple[Access, list[Any]]]


class Stopped(Exception):
    """The FMU asked to end the simulation. Its argument is the FMU's time."""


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
    averaged: list[int]
    """The outputs that are the mean over the substeps, by their flat index."""


def close_in_time(one: float, other: float, step: float) -> bool:
    return abs(one - other) <= 1e-9 * step + 8 * math.ulp(other)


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
        self.is_initialised = False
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
            self.library.instantiate(experiment.name, experiment.token)
            if experiment.structure:
                self.fmi.enterConfigurationMode()
                self._set(experiment.structure)
                self.fmi.exitConfigurationMode()
            self._set(experiment.parameters)
            self.inputs = Transfer(self.library, "Set", experiment.inputs)
            self.outputs = Transfer(self.library, "Get", experiment.outputs)

    def _set(self, settings: Settings) -> None:
        for access, values in settings:
            try:
                Transfer(self.library, "Set", [access]).write(values)
            except FmuError as error:
                raise FmuError(f"{access.name} cannot be set: {error}") from None

    def initialise(self, inputs: Sequence[Any]) -> list[Any]:
        """Return the outputs at the start time. The inputs are set before initialisation ends."""
        experiment, fmi = self.experiment, self.fmi
        with self.explaining():
            if self.version == 2:
                fmi.setupExperiment(experiment.tolerance, experiment.start, experiment.stop)
                fmi.enterInitializationMode()
            elif self.version == 3:
                fmi.enterInitializationMode(experiment.tolerance, experiment.start, experiment.stop)
            self.inputs.write(inputs)
            if self.version > 1:
                fmi.exitInitializationMode()
            self.begin(inputs)
            self.is_initialised = True
            return self.outputs.read()

    def step(self, t: float, dt: float, substeps: int, inputs: Sequence[Any]) -> list[Any]:
        """Advance from the FMU's time t. A step that it finishes counts, even if it then asks to stop."""
        if self.stopped_at is not None:
            raise Stopped(self.stopped_at)
        averaged = self.experiment.averaged if substeps > 1 else []
        sums, length = [0.0] * len(averaged), dt / substeps
        try:
            self.apply(inputs)
            for number in range(substeps):
                self.advance(t + dt * number / substeps, length, number == substeps - 1)
                if averaged or number == substeps - 1:
                    outputs = self.outputs.read()
                    sums = [total + outputs[index] for total, index in zip(sums, averaged, strict=True)]
        except (FMICallException, FmuError) as error:
            raise self.explained(error) from None
        for total, index in zip(sums, averaged, strict=True):
            outputs[index] = total / substeps
        return outputs

    def read(self) -> list[Any]:
        with self.explaining():
            return self.outputs.read()

    def stop(self, time: float, end: float, length: float, is_last: bool) -> None:
        """Note a request to stop, made at `time` in the substep up to `end`."""
        self.stopped_at = time
        if not (is_last and (time > end or close_in_time(time, end, length))):
            raise Stopped(time)

    def close(self) -> None:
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
        status = self.do_step(self.fmi.component, t, length, 1, *self._reports)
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
