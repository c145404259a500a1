"""The members of a component that only one extension calls."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cosim.modelling.context import Run


class ExtensionHooks:
    """Defaults that do nothing. `cosim serve` calls the first four on the EMS that a client replaces."""

    safe_state: Mapping[str, float] = {}
    """Where an outside controller takes its place: the outputs while that is silent; by default their start values."""
    derived_outputs: Sequence[str] = ()
    """The outputs that an outside controller cannot write, because `derive_outputs` sets them."""

    def derive_outputs(self) -> None:
        """Set `derived_outputs` from the inputs and an outside controller's outputs. It may be called repeatedly."""

    def step_derived(self, t: float, dt: float) -> None:
        """Set the `derived_outputs` that need memory, once a step. Changes to other outputs are undone."""

    def record_parameter_file(self, run: Run) -> None:
        """List the file that its parameters came from, if any, among the run's inputs."""
