"""What an engine needs of anything that it steps: a model, an FMU or a foreign simulator."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from cosim.base.errors import ParameterError, unknown_name
from cosim.modelling.declarations import Role, Variable
from cosim.modelling.hooks import ExtensionHooks

if TYPE_CHECKING:
    from cosim.modelling.context import Run
    from cosim.modelling.figures import KeyFigure, Plot, Statistics
    from cosim.modelling.findings import Finding


@dataclass(frozen=True)
class NativeStep:
    """A C function that the compiled engine calls in place of `step`.

    Its signature is `int32 f(void *state, const double *inputs, double *outputs, double t, double dt)`,
    with inputs and outputs in the order of `variables`. Any result but 0 makes the engine call the
    component's `native_failure`.
    """

    function: int
    state: int


class Component(ExtensionHooks):
    """A part of a plant. The engine writes its inputs into `values`, steps it, and reads its outputs there."""

    variables: Mapping[str, Variable]
    plots: Sequence[Plot] = ()
    keeps_real_time = False
    """Its steps wait for the world outside, so each row goes to the disk at once."""

    @property
    def values(self) -> dict[str, Any]:
        """The present value of each variable, by name."""
        raise NotImplementedError

    def setup(self, run: Run) -> None:
        """Prepare whole series before the run. Any Python may be used here."""

    def initialise(self) -> None:
        """Derive constants and start values. Raise ValueError for parameters that do not go together."""

    def step(self, t: float, dt: float) -> None:
        """Advance over [t, t + dt), in seconds since the start of the run."""
        raise NotImplementedError

    def plan_every(self) -> float:
        """Seconds between calls of `plan`, or 0 for none. It must be a whole number of steps."""
        return 0.0

    def plan(self, t: float, dt: float) -> None:
        """Do occasional heavy work in Python, with this step's inputs, just before `step`."""

    def key_figures(self, statistics: Statistics) -> Mapping[str, KeyFigure]:
        """Return what the summary should say of this component."""
        return {}

    def findings(self, statistics: Statistics) -> Iterable[Finding]:
        """Yield what an engineer must know of this component before believing the run."""
        return ()

    def close(self) -> None:
        """Release files and processes. It is called once after `setup`, however the run ends."""

    def native_step(self) -> NativeStep | None:
        """Offer the compiled engine a C function to call instead of `step`."""
        return None

    def native_failure(self, status: int, t: float) -> None:
        """Raise the error, or `StopRun`, that the native step's result stands for."""
        raise RuntimeError(f"its native step returned {status}")

    def configure(self, name: str, value: Any) -> None:
        """Set a parameter, with validation."""
        variable = self.variables.get(name)
        if variable is None:
            settings = [known for known, declared in self.variables.items() if declared.is_setting]
            raise ParameterError(unknown_name("parameter", name, settings))
        if not variable.is_setting:
            cure = (
                "Connect a signal or a constant to it." if variable.role is Role.INPUT else "It is computed."
            )
            raise ParameterError(f"{name!r} is not a parameter but of the kind {variable.role}. {cure}")
        self.values[name] = variable.validate(value)

    def fresh(self) -> Self:
        """Return a copy for one run, so that the scenario's own component never changes."""
        return copy.deepcopy(self)
