"""A plant: components, their connections, a time grid, and what to report."""

from __future__ import annotations

import inspect
import numbers
import os
import re
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from cosim.base.clock import Clock, exact_length, instant, zone
from cosim.base.errors import ParameterError, WiringError
from cosim.graph.balances import BalanceTerm
from cosim.graph.graph import Graph
from cosim.graph.settings import apply_setting, checked_seed
from cosim.graph.wiring import ArrayPort, Connection, Handle, Port, element_pairs, make_connection
from cosim.modelling.component import Component
from cosim.modelling.declarations import Role
from cosim.modelling.figures import KeyFigure, Plot, Statistics
from cosim.modelling.findings import Finding

if TYPE_CHECKING:
    from cosim.output.results import Results

MOST_COMPONENTS = 2000


class Scenario(Graph):
    """A plant to simulate.

    With no `start`, a run starts where its dated files do, or else at `default_start`. A start with no
    offset is local time in `timezone`. `start`, `duration`, `step` and `seed` can be assigned later.
    """

    def __init__(
        self,
        start: Any = None,
        duration: Any = "1d",
        step: Any = "1min",
        timezone: str = "UTC",
        *,
        seed: int = 0,
        name: str = "",
        description: str = "",
        default_start: Any = "2024-06-01",
    ) -> None:
        zone(timezone)
        Clock.of(instant(default_start if start is None else start, timezone), duration, step, timezone)
        super().__init__(
            start, duration, step, timezone, default_start, checked_seed(seed), name, description
        )

    def add(self, name: str, component: Component, *, step: Any = None) -> Handle:
        """Add a component, and return the handle whose attributes are its ports.

        Args:
            name: What its signals and settings begin with.
            component: A model, an FMU or a foreign simulator.
            step: Its own step, such as "15min": a whole multiple of the plant's, which is the default.
        """
        if not isinstance(name, str) or not re.fullmatch(r"[^\W\d]\w*", name):
            raise WiringError(f"{name!r} cannot name a component. Use letters, digits and _, a letter first.")
        if name in self.components:
            raise WiringError(f"There is already a component named {name!r}. Choose another name.")
        if not isinstance(component, Component):
            raise WiringError(f"{name}: {component!r} is not a component. Pass an instance, as in Buffer().")
        if type(component).step is Component.step or not _takes_two_arguments(component.step):
            raise WiringError(f"{name}: {type(component).__name__} needs a method step(self, t, dt).")
        if len(self.components) >= MOST_COMPONENTS:
            raise WiringError(
                f"A scenario has at most {MOST_COMPONENTS} components. Model equal ones as one."
            )
        self._set_step(name, step)
        # A copy, so that setting one component's parameter never changes another's.
        shared = any(component is other for other in self.components.values())
        self.components[name] = component.fresh() if shared else component
        return self[name]

    def connect(
        self,
        source: Port | str | float | Sequence[Port | str | float],
        target: Port | str,
        *,
        delayed: bool = False,
        gain: Any = 1.0,
        offset: Any = 0.0,
        iterate: bool = False,
    ) -> None:
        """Feed an output, or a constant such as '300 kW', into an input.

        Args:
            source: An output or a constant. For an array: an array, a list, or one constant.
            target: An input, or an array of inputs.
            delayed: Deliver the previous step's value, and at first the output's start value.
            gain: A factor on the value. With a unit, as in "0.02 kg/kWh", it changes the kind of quantity.
            offset: What is added after the gain, in the input's unit or with its own.
            iterate: Close the loop that this wire is part of within each step.
        """
        if isinstance(source, str) and not _is_constant(source):
            source = self.port(source)
        target = self.port(target)
        rivals: dict[str, list[Connection]] = {}
        for other in self.connections:
            if other.target.component == target.component:
                rivals.setdefault(other.target.variable.name, []).append(other)
        self.connections += [
            make_connection(
                self._origin(one, port),
                port,
                delayed,
                rivals.get(port.variable.name, []),
                gain,
                offset,
                iterate,
            )
            for one, port in element_pairs(source, target)
        ]

    def _origin(self, source: Any, target: Port) -> Port | float:
        if not _is_constant(source):
            return self._output(source) if isinstance(self.port(source), ArrayPort) else self.port(source)
        try:
            return float(target.variable.validate(source))
        except ParameterError as error:
            raise WiringError(f"{target.component}.{error}") from None

    def set(self, name: str, value: Any) -> None:
        """Set 'component.parameter', or an option of its data file, as in 'market.prices.column'.

        'component.step' is its own step, unless it has a parameter of that name.
        """
        owner, _, parameter = name.partition(".")
        declared = self.components[owner].variables.get(parameter) if owner in self.components else None
        if parameter == "step" and owner in self.components and not (declared and declared.is_setting):
            self._set_step(owner, value)
        else:
            apply_setting(self.components, name, value)

    def _set_step(self, name: str, step: Any) -> None:
        if step is None or str(step).lower() == "none":
            self.own_steps.pop(name, None)
        else:
            exact_length(step, f"step of {name}")  # the plant's step may still change
            self.own_steps[name] = step

    def wire_last(self, wire: Callable[[Scenario], None]) -> None:
        """Add wiring that depends on all the rest. It is called with the plant before each check and run."""
        self.last_wiring += (wire,)

    def balance(
        self, carrier: str, *, produces: Any = None, consumes: Any = None, stores: Any = None
    ) -> None:
        """Count an output in a balance, where its model does not declare that itself."""
        for port, sign, role in (
            (produces, 1, Role.FLOW),
            (consumes, -1, Role.FLOW),
            (stores, -1, Role.LEVEL),
        ):
            if port is not None:
                port = self._output(port)
                if port.variable.carrier == carrier or any(
                    (term.carrier, term.signal) == (carrier, str(port)) for term in self.terms
                ):
                    raise WiringError(f"{port} already counts in the {carrier} balance. Remove this line.")
                self.terms.append(BalanceTerm.of(port, carrier, sign, stored=role is Role.LEVEL))

    def key_figure(self, name: str, compute: Callable[[Statistics], KeyFigure]) -> None:
        """Add a key figure, computed from the statistics of the whole run."""
        self.figures[name] = compute

    def finding(self, check: Callable[[Statistics], Finding | None]) -> None:
        """Add a check of the whole run, which returns a finding, or None where all is well."""
        self.checks.append(check)

    def headline(self, *names: str) -> None:
        """Choose the key figures that the terminal and the top of the report show."""
        self.headlines.extend(names)

    def plot(
        self,
        title: str,
        lines: Mapping[str, Any],
        unit: str,
        *,
        x: Any = None,
        x_unit: str | None = None,
        where: Any = None,
    ) -> None:
        """Add a plot of outputs, by their labels, against time or against the output `x`.

        Against `x`, `where` keeps only the rows in which that output is above zero.
        """
        self.plots.append(self.resolved(Plot(title, lines, unit, x, x_unit, where)))

    def assume(self, text: str) -> None:
        """State an assumption in the report."""
        self.assumptions.append(text)

    def run(
        self,
        engine: str = "mosaik",
        *,
        record_every: Any = None,
        signals: Sequence[Any] | None = None,
        out: str | os.PathLike[str] | None = None,
        format: str = "csv",
        progress: bool | Callable[[int, int], None] = False,
        cancel: threading.Event | None = None,
        check_step: bool = False,
    ) -> Results:
        """Simulate the plant.

        Args:
            engine: "mosaik" or "compiled".
            record_every: The length of a result row; one step by default. Totals do not depend on it.
            signals: The outputs to record, as ports, names or patterns such as "tank.*"; all by default.
            out: A folder to stream the results to. Without it they are kept in memory.
            format: "csv" or "parquet", for `out`.
            progress: True for a bar, or a function of the steps done and the steps in all.
            cancel: Set it from another thread to end the run; the results are then marked incomplete.
            check_step: Run again at half of every step, and put how far the headline figures move into
                `summary["step_check"]`.

        Raises:
            RunError, RunInterrupted: Their `results` hold what was computed, and `out` is written.
        """
        from cosim.engines.runner import run_graph

        return run_graph(self, engine, record_every, signals, out, format, progress, cancel, check_step)


def _is_constant(source: Any) -> bool:
    is_number = isinstance(source, numbers.Real) or hasattr(type(source), "magnitude")
    return is_number or (isinstance(source, str) and bool(re.match(r"\s*[-+.\d]", source)))


def _takes_two_arguments(method: Callable[..., Any]) -> bool:
    try:
        signature = inspect.signature(method)
        signature.bind(0.0, 1.0)
    except TypeError:
        return False
    return list(signature.parameters)[:2] != ["dt", "t"]  # swapped, they would give wrong numbers
