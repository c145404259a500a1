"""All that describes a plant and its run, as data. `Scenario` fills it, and the engines read it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from cosim.base.clock import Clock, duration_text, exact_length, instant
from cosim.base.errors import ParameterError, WiringError, unknown_name
from cosim.base.units import conversion
from cosim.graph.balances import BalanceTerm
from cosim.graph.order import execution_order
from cosim.graph.settings import start_of_data
from cosim.graph.wiring import ArrayPort, Connection, Handle, Port, check_inputs
from cosim.modelling.component import Component
from cosim.modelling.figures import KeyFigure, Plot, Statistics
from cosim.modelling.findings import Finding

MOST_TICKS_A_STEP = 1_000_000


@dataclass(eq=False, repr=False)
class Graph:
    start: Any
    duration: Any
    step: Any
    timezone: str
    default_start: Any
    seed: int
    name: str
    description: str
    components: dict[str, Component] = field(default_factory=dict)
    connections: list[Connection] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    terms: list[BalanceTerm] = field(default_factory=list)
    figures: dict[str, Callable[[Statistics], KeyFigure]] = field(default_factory=dict)
    headlines: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    open_ended: bool = False
    """The duration is only a limit: a run that is interrupted or cancelled is complete."""
    recipe: dict[str, Any] = field(default_factory=dict)
    """The script and settings that built it, where that is known."""
    last_wiring: tuple[Callable[[Any], None], ...] = field(default=(), kw_only=True)
    checks: list[Callable[[Statistics], Finding | None]] = field(default_factory=list)
    files_read: set[str] = field(default_factory=set)
    """The files that were read to build it, which its results never replace."""
    own_steps: dict[str, Any] = field(default_factory=dict)
    """The steps of the components that do not take the plant's."""

    def __getitem__(self, name: str) -> Handle:
        if name not in self.components:
            raise WiringError(unknown_name("component", name, self.components))
        return Handle(name, self.components[name])

    def port(self, port: Port | str) -> Port:
        """Return the port named 'component.variable'."""
        if not isinstance(port, Port | str):
            raise WiringError(
                f"A {type(port).__name__} is not a port. Use what add() returned, as in wind.power; "
                "a series becomes a port through add(name, Replay(series, unit))."
            )
        component, _, variable = str(port).partition(".")
        return self[component][variable]

    def resolved(self, plot: Plot, prefix: str = "") -> Plot:
        """Return a plot with full signal names, having checked them and their units."""

        def name(signal: Any, unit: str | None) -> str:
            port = self._output(f"{prefix}{signal}")
            if unit is not None:
                conversion(port.variable.unit, unit)
            return str(port)

        lines = {label: name(signal, plot.unit) for label, signal in plot.lines.items()}
        if plot.x is None:
            if plot.where is not None:
                raise ParameterError(
                    f"The plot '{plot.title}' has `where` but no `x`. Give both, or no `where`."
                )
            return replace(plot, lines=lines)
        where = None if plot.where is None else name(plot.where, None)
        return replace(plot, lines=lines, x=name(plot.x, plot.x_unit), where=where)

    def check(self) -> list[str]:
        """Check the wiring, and return the components' names in the order in which they run."""
        if not self.components:
            raise WiringError("The scenario has no components. Add some with add(name, model).")
        for wire in self.last_wiring:
            wire(self)
        check_inputs(self.components, self.connections)
        return execution_order(list(self.components), self.connections)

    def clock(self) -> Clock:
        """Return the grid that a run would use."""
        start = start_of_data(self.components, self.timezone) if self.start is None else None
        if start is None:
            start = instant(self.default_start if self.start is None else self.start, self.timezone)
        return Clock.of(start, self.duration, self.step, self.timezone)

    def periods(self, clock: Clock) -> dict[str, int]:
        """Return each component's step as a number of the plant's steps."""
        periods = dict.fromkeys(self.components, 1)
        for name in self.own_steps.keys() & periods.keys():
            what = f"step of {name}"
            periods[name] = clock.ticks(exact_length(self.own_steps[name], what), what)
            if periods[name] > MOST_TICKS_A_STEP:
                raise ParameterError(
                    f"The {what} is over {MOST_TICKS_A_STEP:,} times the plant's, {duration_text(clock.step)}. "
                    "Shorten it, or lengthen the plant's."
                )
        return periods

    def _output(self, port: Any) -> Port:
        found = self.port(port)
        if isinstance(found, ArrayPort):
            raise WiringError(f"{found} is an array. Name one element, such as {found.elements[0]}.")
        if not found.variable.is_output:
            raise WiringError(
                f"{found} is an input, and only outputs are recorded. Name the output feeding it."
            )
        return found
