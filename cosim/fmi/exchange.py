"""Model exchange: integrate the FMU's equations, and handle its time, state, step and input events."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

from fmpy.fmi1 import FMICallException

from cosim.base.errors import UserError
from cosim.fmi.instance import Instance, close_in_time
from cosim.fmi.library import DISCARD, FmuError

DEFAULT_TOLERANCE = 1e-8
MOST_EVENTS_A_STEP = 100_000
_MOST_ITERATIONS = 1000
_MOST_SOLVER_STEPS = 1_000_000
_ONE_STEP, _ROOT_FOUND = 2, 2  # CVODE's task, and one of its results
_GAUSS_POINTS = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))


class ModelExchange(Instance):
    def begin(self, inputs: Sequence[Any]) -> None:
        fmi, experiment = self.fmi, self.experiment
        self.time, self.next_event, self.held = experiment.start, math.inf, list(inputs)
        self.states, self.indicators = experiment.states, experiment.indicators
        if self.version == 1:
            fmi.setTime(self.time)
            *_, wants_stop, has_event, when = fmi.initialize()
            self.next_event = when if has_event else math.inf
        else:
            wants_stop = self._settle()
        if self.version == 3:  # they depend on the structural parameters
            self.states = self._count("GetNumberOfContinuousStates")
            self.indicators = self._count("GetNumberOfEventIndicators")
        self.stopped_at = self.time if wants_stop else None
        self.derivatives = fmi.getContinuousStateDerivatives if self.version == 3 else fmi.getDerivatives
        slots = experiment.signals.outputs if experiment.signals else []
        self.flows = Means([index for index, slot in enumerate(slots) if slot.is_flow])
        self.solver = Euler(self) if experiment.solver == "euler" else Cvode(self)

    def _count(self, function: str) -> int:
        count = ctypes.c_size_t()
        getattr(self.fmi, f"fmi3{function}")(self.fmi.component, ctypes.byref(count))
        return count.value

    def step(self, t: float, dt: float, substeps: int, inputs: Sequence[Any]) -> list[Any]:
        self.flows.clear()
        return self.flows.among(super().step(t, dt, substeps, inputs))

    def save(self, number: int) -> Any:
        return super().save(number), self.time, self.next_event, self.held

    def restore(self, number: int, ours: Any) -> None:
        stopped_at, self.time, self.next_event, self.held = ours
        super().restore(number, stopped_at)
        with self.explaining():
            self.fmi.setTime(self.time)
            self.solver.restart(self.time)

    def apply(self, inputs: Sequence[Any]) -> None:
        """A change of the inputs is an event, since they jump."""
        if list(inputs) != self.held:
            self.held = list(inputs)
            if self._event(inputs):
                self.stop(self.time, self.time, 0.0, False)

    def advance(self, t: float, length: float, is_last: bool) -> None:
        end, events = t + length - self.overshoot(t, length), 0
        for _ in range(_MOST_SOLVER_STEPS):
            is_timed = self.next_event < end or close_in_time(self.next_event, end, length)
            target = max(self.next_event, self.time) if is_timed else end
            has_crossed = False
            if close_in_time(self.time, target, length):
                self.time = target
            else:
                self.time, has_crossed = self.solver.integrate(self.time, target, length)
            self.fmi.setTime(self.time)
            wants_event, wants_stop = self._completed()
            if not wants_stop and (has_crossed or wants_event or (is_timed and self.time >= target)):
                wants_stop = self._event(None)
                events += 1
            if wants_stop:
                return self.stop(self.time, end, length, is_last)
            if close_in_time(self.time, end, length):
                return None
            if events > MOST_EVENTS_A_STEP:
                raise FmuError(f"it has over {MOST_EVENTS_A_STEP:,} events in one step, and seems to chatter")
        raise FmuError(f"its equations cannot be integrated in {_MOST_SOLVER_STEPS:,} of the solver's steps")

    def _completed(self) -> tuple[bool, bool]:
        if not self.library.has("CompletedIntegratorStep"):
            return False, False
        if self.version == 1:
            return self.fmi.completedIntegratorStep(), False
        return self.fmi.completedIntegratorStep(self.is_final)

    def read_indicators(self) -> list[float]:
        values = (ctypes.c_double * self.indicators)()
        if values:
            self.fmi.getEventIndicators(values, len(values))
        return values[:]

    def _event(self, inputs: Sequence[Any] | None) -> bool:
        """Return whether the FMU asks to stop."""
        if self.version > 1:
            self.fmi.enterEventMode()
        if inputs is not None:
            self.inputs.write(inputs)
        wants_stop = self._settle()
        if not wants_stop:
            self.solver.restart(self.time)
        return wants_stop

    def _settle(self) -> bool:
        update = getattr(
            self.fmi, ("eventUpdate", "newDiscreteStates", "updateDiscreteStates")[self.version - 1]
        )
        for _ in range(_MOST_ITERATIONS):
            *flags, has_event, when = update()
            again, wants_stop = (not flags[0], flags[3]) if self.version == 1 else flags[:2]
            self.next_event = when if has_event else math.inf
            if wants_stop:
                return True
            if not again:
                if self.version > 1:
                    self.fmi.enterContinuousTimeMode()
                return False
        raise FmuError(f"an event does not settle in {_MOST_ITERATIONS} iterations")


class Means:
    """The means of some outputs over one step. Deviations are summed, so that a constant stays exact."""

    def __init__(self, indices: list[int]) -> None:
        self.indices = indices
        self.clear()

    def clear(self) -> None:
        self._first: list[float] = []
        self._sums, self._seconds = [0.0] * len(self.indices), 0.0

    def add(self, outputs: list[float], seconds: float) -> None:
        self._first, self._seconds = self._first or outputs, self._seconds + seconds
        for number, index in enumerate(self.indices):
            self._sums[number] += (outputs[index] - self._first[index]) * seconds

    def among(self, outputs: list[float]) -> list[float]:
        for index, total in zip(self.indices, self._sums, strict=True):
            if self._seconds:
                outputs[index] = self._first[index] + total / self._seconds
        return outputs


class StepLimit:
    """Bounds the solver's next step, since its error control sees only the states.

    A dead time reads a history that grows by accepted steps, and an event indicator can cross zero twice within
    one. So steps start short after each event, at most double, and shrink where an indicator bends.
    """

    def restart(self, time: float, indicators: list[float]) -> None:
        self._points, self._allowed = [(time, indicators)], 0.0

    def longest(self, length: float) -> float:
        """The limit within a communication step of that length."""
        self._allowed = min(max(self._allowed, length / 1000), max(length / 10, min(length, 1.0)))
        return self._allowed

    def accept(self, time: float, indicators: list[float]) -> bool:
        """Return whether an indicator has risen from exactly 0, which is an event for FMI but not for CVODE."""
        before = self._points[-1][1]
        self._points = [*self._points[-2:], (time, indicators)]
        self._allowed = max(self._allowed, 2 * (time - self._points[-2][0]))
        (t0, z0), (t1, z1), (t2, z2) = [self._points[0], *self._points][-3:]
        for a, b, c in zip(z0, z1, z2, strict=True) if t0 < t1 < t2 else ():
            if bend := abs((c - b) / (t2 - t1) - (b - a) / (t1 - t0)) / (t2 - t0):
                # It then strays from a straight line by a twentieth of its distance from zero.
                self._allowed = min(self._allowed, math.sqrt(0.05 * max(abs(b), abs(c)) / bend))
        return any(old == 0 < new for old, new in zip(before, indicators, strict=True))


class Euler:
    """One explicit step for each substep. A state event takes effect at its end."""

    def __init__(self, model: ModelExchange) -> None:
        self.model = model
        self.states, self.slopes = ((ctypes.c_double * model.states)() for _ in range(2))
        self.restart(model.time)

    def restart(self, time: float) -> None:
        self.signs = [value > 0 for value in self.model.read_indicators()]

    def integrate(self, time: float, target: float, length: float) -> tuple[float, bool]:
        fmi, states, before = self.model.fmi, self.states, self.signs
        if self.model.flows.indices:
            self.model.flows.add(self.model.outputs.read(), target - time)
        if states:
            fmi.getContinuousStates(states, len(states))
            self.model.derivatives(self.slopes, len(states))
            states[:] = [x + (target - time) * slope for x, slope in zip(states, self.slopes, strict=True)]
        fmi.setTime(target)
        if states:
            fmi.setContinuousStates(states, len(states))
        self.restart(target)
        return target, self.signs != before


class Cvode:
    """SUNDIALS' variable-step BDF method, as FMPy ships it. It locates state events."""

    def __init__(self, model: ModelExchange) -> None:
        try:
            from fmpy import sundials
        except OSError as error:
            raise UserError(
                f"FMPy has no CVODE for this machine ({error}). Choose the solver 'euler'."
            ) from None
        self.failure: Exception | None = None
        guarded, fmi = self._guarded, model.fmi

        class Solver(sundials.CVodeSolver):
            def f(self, *arguments: Any) -> int:
                return guarded(super().f, arguments)

            def g(self, *arguments: Any) -> int:
                return guarded(super().g, arguments)

        nominals = "GetNominalContinuousStates" if model.version == 1 else "GetNominalsOfContinuousStates"

        def get_nominals(values: Any, count: int) -> None:
            for index in range(count):
                values[index] = 1.0
            if model.library.has(nominals):
                getattr(fmi, f"g{nominals[1:]}")(values, count)

        self.solver = Solver(
            nx=model.states,
            nz=model.indicators,
            get_x=fmi.getContinuousStates,
            set_x=fmi.setContinuousStates,
            get_dx=model.derivatives,
            get_z=fmi.getEventIndicators,
            get_nominals=get_nominals,
            set_time=fmi.setTime,
            input=SimpleNamespace(apply=lambda time: None),
            startTime=model.time,
            relativeTolerance=model.experiment.tolerance or DEFAULT_TOLERANCE,
        )
        self.model, self._limit, self._sundials = model, StepLimit(), sundials
        self._limit.restart(model.time, model.read_indicators())
        library, pointer, real = sundials.libraries.sundials_cvode, ctypes.c_void_p, ctypes.c_double
        self._set_stop_time = ctypes.CFUNCTYPE(ctypes.c_int, pointer, real)(("CVodeSetStopTime", library))
        self._interpolate = ctypes.CFUNCTYPE(ctypes.c_int, pointer, real, ctypes.c_int, pointer)(
            ("CVodeGetDky", library)
        )

    def restart(self, time: float) -> None:
        self.solver.reset(time)
        self._limit.restart(time, self.model.read_indicators())

    def _guarded(self, function: Callable[..., int], arguments: tuple[Any, ...]) -> int:
        """An exception cannot cross C. CVODE retries with a shorter step after 1, and gives up after -1."""
        try:
            return function(*arguments)
        except (FMICallException, FmuError) as error:
            self.failure = error
            return 1 if getattr(error, "status", None) == DISCARD else -1

    def integrate(self, time: float, target: float, length: float) -> tuple[float, bool]:
        """Take one step of the solver. Return where it ends, and whether that is at a state event."""
        model, solver, reached = self.model, self.solver, ctypes.c_double()
        longest, self.failure = self._limit.longest(length), None
        until = target if target - time < 1.1 * longest else time + longest
        self._set_stop_time(solver.cvode_mem, until)  # the equations may change beyond the target
        result = self._sundials.CVode(solver.cvode_mem, until, solver.x, ctypes.byref(reached), _ONE_STEP)
        if result < 0:
            cause = solver.error_info[-1] if solver.error_info else f"CVODE's error {result}"
            raise self.failure or FmuError(f"its equations cannot be integrated: {cause}")
        end = reached.value
        if model.flows.indices and end > time:
            for share in _GAUSS_POINTS:
                self._move_to(time + share * (end - time), True)
                model.flows.add(model.outputs.read(), (end - time) / 2)
        self._move_to(end, bool(model.flows.indices))
        return end, self._limit.accept(end, model.read_indicators()) or result == _ROOT_FOUND

    def _move_to(self, time: float, interpolates: bool) -> None:
        """Put the FMU at a time within the solver's last step."""
        model, solver = self.model, self.solver
        model.fmi.setTime(time)
        if model.states:
            if interpolates:
                self._interpolate(solver.cvode_mem, time, 0, solver.x)
            model.fmi.setContinuousStates(solver.px, model.states)
