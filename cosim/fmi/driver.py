"""One `Fmu` in one run: its start values, its steps, and rolling them back."""

from __future__ import annotations

import math
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count, groupby
from typing import TYPE_CHECKING, Any

from cosim.base.errors import ParameterError, RunError, StopRun, WiringError
from cosim.base.series import Origin
from cosim.fmi.description import CO_SIMULATION, Description, Entry, is_true
from cosim.fmi.flows import Sampling
from cosim.fmi.instance import Settings, Signals, Slot, Stopped
from cosim.fmi.isolation import FmuCrash, FmuTimeout
from cosim.fmi.library import Access, FmuError
from cosim.fmi.machine_code import Caller
from cosim.fmi.ports import Binding
from cosim.fmi.session import Method, Session
from cosim.modelling.declarations import Role

if TYPE_CHECKING:
    from cosim.modelling.context import Run
    from cosim.modelling.findings import Finding


@dataclass(eq=False)
class Saved:
    """A state that the FMU keeps under `number`. That is used again once nobody holds this."""

    number: int
    values: list[Any]


class Driver:
    def __init__(
        self,
        run: Run,
        found: Description,
        method: Method,
        bindings: Iterable[Binding],
        times: tuple[float, float | None],
        settings: dict[str, Settings],
    ) -> None:
        self._run, self._found, self._method, self._values = run, found, method, run.component.values
        (self._start, stop), given = times, {access.name for access, _ in settings["parameters"]}
        self._bindings = [one for one in bindings if not one.variable.is_setting or one.entry.name in given]
        self._inputs = [one for one in self._bindings if one.variable.role is Role.INPUT]
        self._outputs = [one for one in self._bindings if one.variable.is_output]
        self._input_names = [one.variable.name for one in self._inputs]
        self._output_names = [one.variable.name for one in self._outputs]
        substeps = method.substeps(found, run.clock.dt)
        if run.clock.last_step and method.has_fixed_step(found):
            raise ParameterError(
                f"{found.path.name} cannot shorten its last step, and the run is no whole number of its steps of "
                f"{run.clock.dt:g} s. Change the duration or its step."
            )
        self._sampling = Sampling(found, self._inputs, self._outputs)
        slots = [Slot(one.scale, one.offset) for one in self._inputs], self._sampling.slots
        self._session = Session(
            found,
            method,
            name=run.name,
            start=self._start,
            stop=stop,
            inputs=[access for access, _ in grouped(self._inputs)],
            outputs=[access for access, _ in grouped(self._outputs)],
            signals=Signals(*slots, substeps, self._sampling.groups),
            **settings,
        )
        self.host, self.close = self._session.host, self._session.close
        self._has_begun = False
        self._saved: weakref.WeakValueDictionary[int, Saved] = weakref.WeakValueDictionary()
        self._step_length = run.clock.dt / substeps

    def report(self) -> None:
        """Put what is known before the start into the run's record."""
        run, found, method = self._run, self._found, self._method
        maker = found.header.get("generationTool", "an unnamed tool")
        text = f"FMU by {maker}, FMI {found.header['fmiVersion']}, {method.interface}"
        run.record("fmu", Origin(text, str(found.path), found.sha256))
        for doubt in [*method.doubts(found, self._step_length), *(one.doubt for one in self._bindings)]:
            if doubt:
                run.warn(doubt)
        is_sampled = any(one.variable.role is Role.FLOW and not one.is_mean for one in self._outputs)
        if is_sampled and method.interface == CO_SIMULATION:
            run.assume(
                f"The flows of {run.name} are read from its FMU every {self._step_length:g} s, and each value holds "
                "until the next. Where an input that a flow follows has just changed, the next value is used."
            )

    def settle(self) -> None:
        with self._starting():
            self._publish_starts(self._session.settle(self._own_inputs()))

    def initialise(self) -> None:
        """Find the outputs' start values, with what is known of the inputs before the first step."""
        self._settled = [float(self._values[name]) for name in self._input_names]
        with self._starting():
            self._session.prepare(self._own_inputs())
            try:
                outputs = self._session.initialise(self._own_inputs())
            except FmuError as error:
                if self._found.is_ours or not self._inputs or isinstance(error, FmuTimeout):
                    raise
                outputs = [math.nan] * len(self._outputs)  # it may need its real first inputs
        if not all(map(math.isfinite, outputs)):
            self._run.assume(
                f"{self._run.name} needs its first inputs to start, so its outputs begin as declared, or at 0."
            )
        self._publish_starts(outputs)

    @contextmanager
    def _starting(self) -> Iterator[None]:
        try:
            yield
        except FmuError as error:
            text = f"{self._found.path.name} could not start, at its time {self._start:g} s: {error}"
            if isinstance(error, FmuCrash):
                raise RunError(f"{self._run.name}: {text}") from None
            raise ParameterError(text) from None

    def _publish_starts(self, outputs: list[float] | None) -> None:
        for one, value in zip(self._outputs, outputs or (), strict=False):
            if math.isfinite(value):
                self._values[one.variable.name] = value * one.scale + one.offset

    def _own_inputs(self) -> list[Any]:
        return [one.to_fmu(self._values[one.variable.name]) for one in self._inputs]

    def begin(self) -> None:
        """Start again if the first step's inputs are not those that it was initialised with.

        Our own FMUs do not: like the models they were made from, they are initialised with start values.
        """
        if self._has_begun:
            return
        self._has_begun = True
        if not self._found.is_ours:
            try:
                self._note_other_starts(self._session.initialise(self._own_inputs()))
            except FmuError as error:
                raise self._named(error, 0.0) from None
        self._ask(0.0, "begin_steps", self._settled)
        for number in list(self._saved):  # those asked for until now
            self._ask(0.0, "save", number)
        for doubt in self._session.lost:
            self._run.warn(doubt)
        native = self.host.native
        self._call = native and Caller(native, len(self._inputs), len(self._outputs), self.host.call)

    def _note_other_starts(self, outputs: list[float]) -> None:
        if moved := [
            one.variable.name
            for one, value in zip(self._outputs, outputs, strict=True)
            if one.variable.role is Role.LEVEL and one.from_fmu(value) != self._values[one.variable.name]
        ]:
            self._run.assume(
                f"Some levels of {self._run.name}, such as {moved[0]}, depend on its first inputs. Their start "
                "values, as connections and changes in stock use them, were taken before those were known."
            )

    def step(self, t: float, dt: float) -> None:
        if not self._has_begun:
            self.begin()
        values = self._values
        inputs = [values[name] for name in self._input_names]
        try:
            outputs = (
                self._call(t, dt, inputs) if self._call else self.host.call("step_signals", t, dt, inputs)
            )
        except (FmuError, Stopped) as error:
            raise self._named(error, t) from None
        values.update(zip(self._output_names, outputs, strict=True))

    def raise_failure(self, status: int, t: float) -> None:
        self._ask(t, "raise_failure", status)

    def _ask(self, t: float | None, method: str, argument: Any) -> None:
        try:
            self.host.call(method, argument)
        except (FmuError, Stopped) as error:
            raise self._named(error, t) from None

    def _named(self, error: Exception, t: float | None) -> Exception:
        file = self._found.path.name
        if isinstance(error, Stopped):
            return StopRun(f"{file} ended the simulation at its time {error.args[0]:.12g} s.")
        when = "" if t is None else f", at its time {self._start + t:.12g} s"
        return type(error)(f"{file}{when}: {error}")

    def save(self) -> Saved:
        found = self._found
        flag = "canGetAndSetFMUState" if found.version == 3 else "canGetAndSetFMUstate"
        if not is_true(found.interfaces[self._method.interface].get(flag)):
            cause = "FMI 1 has no way to" if found.version == 1 else f"it does not declare {flag}, so cannot"
            raise WiringError(
                f"{found.path.name} cannot roll back a step: {cause} save its state. "
                "Export it with that capability, or close the loop with delayed=True."
            )
        number = next(number for number in count() if number not in self._saved)
        if self._has_begun:  # else `begin` does it
            self._ask(None, "save", number)
        saved = self._saved[number] = Saved(number, [self._values[name] for name in self._output_names])
        return saved

    def restore(self, saved: Saved) -> None:
        if self._has_begun:
            self._ask(None, "restore", saved.number)
        self._values.update(zip(self._output_names, saved.values, strict=True))

    def findings(self) -> Iterator[Finding]:
        """This is also the last moment to put what it has logged into the summary."""
        with suppress(FmuCrash):
            for message in self.host.call("messages"):
                self._run.warn(f"{self._found.path.name} says: {message}")
            is_read_once_a_step = self._step_length == self._run.clock.dt
            if self._has_begun and is_read_once_a_step and self._method.interface == CO_SIMULATION:
                yield from self._sampling.findings(self.host.call("movements"), self._step_length)


def grouped(bindings: Iterable[Binding]) -> list[tuple[Access, list[Binding]]]:
    """Each variable of the FMU, with the bindings of its elements."""
    groups = [list(group) for _, group in groupby(bindings, lambda one: one.entry.name)]
    return [(access_to(group[0].entry, len(group)), group) for group in groups]


def access_to(entry: Entry, size: int) -> Access:
    return Access(
        entry.name, entry.type, entry.reference, size, entry.is_tunable and entry.causality == "input"
    )
