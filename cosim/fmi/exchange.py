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
        self.solver = Euler(self) if experiment.solver == "euler" else Cvode(self)

    def _count(self, function: str) -> int:
        count = ctypes.c_size_t()
        getattr(self.fmi, f"fmi3{function}")(self.fmi.component, ctypes.byref(count))
        return count.value

    def apply(self, inputs: Sequence[Any]) -> None:
        """A change of the inputs is an event, since they jump."""
        if list(inputs) != self.held:
            self.held = list(inputs)
            if self._event(inputs):
                self.stop(self.time, self.time, 0.0, False)

    def advance(self, t: float, length: float, is_last: bool) -> None:
        end = t + length
        for _ in range(MOST_EVENTS_A_STEP):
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
            if wants_stop:
                return self.stop(self.time, end, length, is_last)
            if close_in_time(self.time, end, length):
                return None
        raise FmuError(f"it has over {MOST_EVENTS_A_STEP:,} events in one step, and seems to chatter")

    def _completed(self) -> tuple[bool, bool]:
        if not self.library.has("CompletedIntegratorStep"):
            return False, False
        answer = self.fmi.completedIntegratorStep()
        return (answer, False) if self.version == 1 else answer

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


class Euler:
    """One explicit step for each substep. A state event takes effect at its end."""

    def __init__(self, model: ModelExchange) -> None:
        self.model = model
        self.states, self.slopes = ((ctypes.c_double * model.states)() for _ in range(2))
        self.restart(model.time)

    def restart(self, time: float) -> None:
        indicators = (ctypes.c_double * self.model.indicators)()
        if indicators:
            self.model.fmi.getEventIndicators(indicators, len(indicators))
        self.signs = [value > 0 for value in indicators]

    def integrate(self, time: float, target: float, length: float) -> tuple[float, bool]:
        fmi, states, before = self.model.fmi, self.states, self.signs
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
            maxNumSteps=_MOST_SOLVER_STEPS,
        )
        self.restart = self.solver.reset
        signature = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_double)
        self._set_stop_time = signature(("CVodeSetStopTime", sundials.libraries.sundials_cvode))

    def _guarded(self, function: Callable[..., int], arguments: tuple[Any, ...]) -> int:
        """An exception cannot cross C. CVODE retries with a shorter step after 1, and gives up after -1."""
        try:
            return function(*arguments)
        except (FMICallException, FmuError) as error:
            self.failure = error
            return 1 if getattr(error, "status", None) == DISCARD else -1

    def integrate(self, time: float, target: float, length: float) -> tuple[float, bool]:
        self.failure = None
        self._set_stop_time(self.solver.cvode_mem, target)  # the equations may change beyond it
        try:
            _, roots, reached = self.solver.step(time, target)
        except RuntimeError as error:
            raise self.failure or FmuError(f"its equations cannot be integrated: {error}") from None
        return reached, bool(roots.any())
