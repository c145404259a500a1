"""A scenario made ready for an engine: fresh components, set up, with every wire resolved to an index."""

from __future__ import annotations

import difflib
import dis
import inspect
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from cosim.base.clock import Clock, iso, milliseconds
from cosim.base.errors import CosimWarning, ParameterError, RunError, UserError
from cosim.base.series import Floats, Signal
from cosim.base.units import convert
from cosim.graph.graph import Graph
from cosim.graph.settings import checked_seed
from cosim.graph.wiring import Connection, Port
from cosim.modelling.component import Component
from cosim.modelling.context import Logbook, Run
from cosim.modelling.declarations import Role, Variable
from cosim.modelling.forecasts import Forecast, Wire

_STEPS_FED_AT_ONCE = 1024


@dataclass(frozen=True)
class Link:
    signal: int
    scale: float
    delayed: bool


@dataclass
class Inlet:
    """An input's value is its constant, plus its feed, plus each link's scaled signal."""

    variable: Variable
    constant: float
    feed: Signal | None = None
    links: list[Link] = field(default_factory=list)
    _fed: list[float] = field(default_factory=list)
    _first_fed: int = 0

    def means(self, clock: Clock, tick: int, count: int) -> Floats:
        assert self.feed is not None
        means = self.feed.means(clock.start + tick * clock.step, clock.step, count)
        return (
            means
            if self.feed.unit == self.variable.unit
            else convert(means, self.feed.unit, self.variable.unit)
        )

    def unwired(self, clock: Clock, tick: int) -> float:
        """The value without the links."""
        if self.feed is None:
            return self.constant
        if not 0 <= tick - self._first_fed < len(self._fed):
            self._fed = self.means(clock, tick, min(_STEPS_FED_AT_ONCE, clock.steps - tick)).tolist()
            self._first_fed = tick
        return self._fed[tick - self._first_fed]


class Node:
    """One component in one run."""

    def __init__(self, run: Run) -> None:
        self.name, self.component, self.clock = run.name, run.component, run.clock
        self.values, self.stops, self.warn = self.component.values, run.stops, run.warn
        variables = list(self.component.variables.values())
        self.inlets = [
            Inlet(variable, float(self.values[variable.name]), run.feeds.get(variable.name))
            for variable in variables
            if variable.role is Role.INPUT
        ]
        self.outputs = [variable.name for variable in variables if variable.is_output]
        self.watched_states = [variable.name for variable in variables if variable.is_watched]
        self.first_signal = 0
        self.plan_ticks = 0

    def initialise(self, inputs: list[float]) -> list[float]:
        """Initialise the component with the start values of its inputs, and return those of its outputs."""
        with blaming(self.name, ValueError):
            self.set_inputs(inputs)
            self.component.initialise()
            if interval := self.component.plan_every():
                self.plan_ticks = self.clock.ticks(
                    milliseconds(interval, "planning interval"), "planning interval"
                )
        return self.read_outputs(0)

    def set_inputs(self, inputs: list[float]) -> None:
        for inlet, value in zip(self.inlets, inputs, strict=True):
            kind = inlet.variable.type
            if kind is not float:
                value = value != 0 if kind is bool else math.floor(value + 0.5)
                if issubclass(kind, IntEnum):
                    with suppress(
                        ValueError
                    ):  # a number that is no member stays a number, as in compiled code
                        value = kind(value)
            self.values[inlet.variable.name] = value

    def advance(self, tick: int, inputs: list[float]) -> list[float]:
        """Take one step in Python, and return the outputs."""
        t, dt = self.clock.seconds(tick), self.clock.dt
        self.set_inputs(inputs)
        if self.plan_ticks and tick % self.plan_ticks == 0:
            self.component.plan(t, dt)
        self.component.step(t, dt)
        return self.read_outputs(tick)

    def read_outputs(self, tick: int) -> list[float]:
        values = self.values
        try:
            outputs = [float(values[name]) for name in self.outputs]
            if math.isfinite(sum(outputs) + sum([values[name] for name in self.watched_states])):
                return outputs
        except (TypeError, ValueError):
            pass
        for name in self.outputs + self.watched_states:
            if not _is_finite(values[name]):
                raise self.not_finite(name, values[name], tick)
        return outputs  # only their sum overflowed

    def final_check(self) -> RunError | None:
        """Look, after the run, for what would cost too much at every step."""
        variables = self.component.variables
        declared = [name for name, variable in variables.items() if variable.role is not Role.DATA]
        for name in sorted(name for name in self.values if name not in variables and name[:1] != "_"):
            for meant in difflib.get_close_matches(name, declared, n=1, cutoff=0.8):
                words = set(name.split("_")), set(meant.split("_"))
                if not (words[0] > words[1] or _is_read(name, type(self.component))):
                    self.warn(f"{name!r} is assigned, but never declared or used. Did you mean {meant!r}?")
        for name, variable in variables.items():
            if variable.size is not None and not all(map(_is_finite, self.values[name])):
                return RunError(
                    f"{self.name}.{name} holds a value that is not a finite number at the end of the run. "
                    "Check this component's parameters and inputs."
                )
        return None

    def not_finite(self, name: str, value: Any, tick: int) -> RunError:
        return RunError(
            f"{self.name}.{name} is {value!r}, not a finite number, {self.when(tick)}. "
            "Check this component's parameters and inputs."
        )

    def when(self, tick: int) -> str:
        clock = self.clock
        moment = iso(clock.start + tick * clock.step, clock.timezone)
        return f"in the step from {moment} (t = {clock.seconds(tick):.12g} s)"


def _is_read(attribute: str, kind: type) -> bool:
    members = (getattr(member, "fget", member) for base in kind.__mro__ for member in vars(base).values())
    codes = [member.__code__ for member in members if inspect.isfunction(member)]
    for code in codes:
        codes += filter(inspect.iscode, code.co_consts)
        if attribute in code.co_names and any(
            each.opname in ("LOAD_ATTR", "LOAD_METHOD") and each.argval == attribute
            for each in dis.get_instructions(code)
        ):
            return True
    return False


def _is_finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except TypeError:
        return False


@dataclass
class Assembly:
    """The nodes in the order in which they run, and all their outputs as one row of signals."""

    clock: Clock
    nodes: list[Node]
    signals: list[Port]
    start_values: list[float]
    logbook: Logbook


@contextmanager
def blaming(component: str, *mistakes: type[Exception]) -> Iterator[None]:
    """Put the component's name before the message of a user's mistake."""
    try:
        yield
    except UserError as error:
        raise type(error)(f"{component}: {error}") from None
    except mistakes as error:
        raise ParameterError(f"{component}: {error}") from error


def _close(run: Run) -> None:
    try:
        run.component.close()
    except Exception as error:  # it must not cost the results
        run.warn(f"close() failed: {type(error).__name__}: {error}")


def set_up(
    name: str,
    template: Component,
    clock: Clock,
    seed: int,
    logbook: Logbook,
    stack: ExitStack,
    **links: Any,
) -> Node:
    """Make a component's copy for one run. `stack` closes it, and `links` are further fields of its `Run`."""
    with blaming(name):
        run = Run(clock, seed, name, template.fresh(), logbook, **links)
        stack.callback(_close, run)
        run.component.record_parameter_file(run)
        run.component.setup(run)
        return Node(run)


def drive_alone(
    component: Component, port: str, values: Sequence[float] | Floats, step: Any
) -> dict[str, Floats]:
    """Step a copy of one component, as on a test bench, with one value of an input in each step.

    Return each output at the start and after each step, in its own unit. Warnings are not shown.
    """
    clock = Clock(0, milliseconds(step, "step"), len(values) + 1, "UTC")
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore", CosimWarning)
        node = set_up(f"a copy of {type(component).__name__}", component, clock, 0, Logbook(), stack)
        inputs = [inlet.unwired(clock, 0) for inlet in node.inlets]
        driven = [inlet.variable.name for inlet in node.inlets].index(port)
        rows = [node.initialise(inputs)]
        for tick, value in enumerate(values):
            inputs[driven] = float(value)
            rows.append(node.advance(tick, inputs))
    return dict(zip(node.outputs, np.array(rows).T, strict=True))


@contextmanager
def assemble(graph: Graph, clock: Clock) -> Iterator[Assembly]:
    """Set every component up, and close them all afterwards."""
    order, seed = graph.check(), checked_seed(graph.seed)
    logbook = Logbook(assumptions=list(graph.assumptions))
    with ExitStack() as stack:
        links = _links(graph)
        nodes = {
            name: set_up(name, graph.components[name], clock, seed, logbook, stack, **links[name])
            for name in order
        }
        signals: list[Port] = []
        start_values: list[float] = []
        for node in nodes.values():
            node.first_signal = len(signals)
            signals += [Port(node.name, node.component.variables[name]) for name in node.outputs]
            start_values += [float(node.values[name]) for name in node.outputs]
        index = {str(port): position for position, port in enumerate(signals)}
        for connection in graph.connections:
            _attach(connection, nodes[connection.target.component], index, logbook, graph.connections)
        for node in nodes.values():
            with blaming(node.name):
                inputs = [
                    inlet.unwired(clock, 0)
                    + sum(link.scale * start_values[link.signal] for link in inlet.links)
                    for inlet in node.inlets
                ]
            start_values[node.first_signal : node.first_signal + len(node.outputs)] = node.initialise(inputs)
        yield Assembly(clock, list(nodes.values()), signals, start_values, logbook)


def _links(graph: Graph) -> dict[str, dict[str, Any]]:
    """For each component, where it puts its forecasts, and the wires into each of its inputs."""
    offered: dict[str, dict[str, Forecast]] = {name: {} for name in graph.components}
    wires: dict[str, dict[str, list[Wire]]] = {name: {} for name in graph.components}
    for connection in graph.connections:
        source, target = connection.source, connection.target
        wire = Wire(None, "", 0.0, connection.offset, {})
        if source is not None:
            owner, output = source.component, source.variable.name
            wire = Wire(graph.components[owner], output, connection.scale, wire.offset, offered[owner])
        wires[target.component].setdefault(target.variable.name, []).append(wire)
    return {name: {"offered": offered[name], "wires": wires[name]} for name in graph.components}


def _attach(
    connection: Connection, node: Node, index: dict[str, int], logbook: Logbook, every: list[Connection]
) -> None:
    source, target = connection.source, connection.target
    inlet = next(inlet for inlet in node.inlets if inlet.variable.name == target.variable.name)
    if not inlet.links:  # a wire replaces the default and the model's own feed
        inlet.feed = None
        inlet.constant = sum(other.offset for other in every if other.target == target)
    if source is None:
        return
    inlet.links.append(Link(index[str(source)], connection.scale, connection.delayed))
    for port, other in ((source, target), (target, source)):
        if not port.variable.unit_declared and other.variable.unit:
            logbook.warn(
                f"{port} declares no unit, and is taken to be in {other.variable.unit}, as {other} is."
            )
