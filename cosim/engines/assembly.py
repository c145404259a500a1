"""A scenario made ready for an engine: fresh components, set up, with every wire resolved to an index."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.base.clock import Clock, exact_length
from cosim.base.errors import CosimWarning, WiringError, unknown_name
from cosim.base.series import Floats
from cosim.engines.iteration import IteratedLoop
from cosim.engines.node import Link, Node, Unit, blaming
from cosim.engines.start_values import initialise_units
from cosim.graph.graph import Graph
from cosim.graph.order import execution_groups
from cosim.graph.rates import Rates
from cosim.graph.settings import checked_seed
from cosim.graph.wiring import Port
from cosim.modelling.component import Component
from cosim.modelling.context import Logbook, Run
from cosim.modelling.forecasts import Forecast, Wire


@dataclass
class Assembly:
    """The nodes in the order in which they run, and all their outputs as one row of signals."""

    clock: Clock
    nodes: list[Node]
    signals: list[Port]
    start_values: list[float]
    logbook: Logbook
    units: list[Unit]
    """The nodes again, with those of each iterated loop as one."""
    owners: list[Unit]
    """Each signal's unit. Signals are sorted by its period, so those at the plant's step come first."""
    rates: Rates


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
    clock = Clock(0, exact_length(step, "step"), len(values) + 1, "UTC")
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
    groups = execution_groups(list(graph.components), graph.connections)
    rates = Rates(graph, groups, clock)
    logbook = Logbook(assumptions=list(graph.assumptions))
    with ExitStack() as stack:
        links, nodes = _links(graph), {}
        for name in order:
            own_clock = clock.every(rates.periods[name])
            node = set_up(name, graph.components[name], own_clock, seed, logbook, stack, **links[name])
            nodes[name], node.period, node.is_early = node, rates.periods[name], name in rates.early
        signals: list[Port] = []
        start_values: list[float] = []
        for node in sorted(nodes.values(), key=lambda node: node.period):
            node.first_signal = len(signals)
            signals += [Port(node.name, node.component.variables[name]) for name in node.outputs]
            start_values += node.declared
        _attach(graph, nodes, signals, rates, logbook)
        units = [_unit([nodes[name] for name in group], logbook) for group in groups]
        owners = [unit for unit in sorted(units, key=lambda unit: unit.period) for _ in unit.outputs]
        assembly = Assembly(clock, list(nodes.values()), signals, start_values, logbook, units, owners, rates)
        initialise_units(assembly)
        logbook.assumptions += rates.assumptions()
        yield assembly


def _unit(members: list[Node], logbook: Logbook) -> Unit:
    first = members[0]
    own = range(first.signals.start, first.signals.stop)
    feeds_itself = any(
        link.signal in own and not link.delayed for inlet in first.inlets for link in inlet.links
    )
    return IteratedLoop(members, logbook) if len(members) > 1 or feeds_itself else first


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
    graph: Graph, nodes: dict[str, Node], signals: list[Port], rates: Rates, logbook: Logbook
) -> None:
    index = {str(port): position for position, port in enumerate(signals)}
    inlets = {f"{node.name}.{inlet.variable.name}": inlet for node in nodes.values() for inlet in node.inlets}
    for target in {str(connection.target) for connection in graph.connections}:
        if target not in inlets:
            raise WiringError(
                f"{unknown_name('input', target, inlets)} Set its array's size before wiring it."
            )
        inlets[target].feed, inlets[target].constant = None, 0.0  # a wire replaces both
    for connection in graph.connections:
        source, inlet = connection.source, inlets[str(connection.target)]
        inlet.constant += connection.offset
        if source is None:
            continue
        if str(source) not in index:
            raise WiringError(
                f"{unknown_name('output', str(source), index)} Set its array's size before wiring it."
            )
        inlet.is_sampled = source.variable.sampled
        inlet.links.append(Link(index[str(source)], connection.scale, rates.lags(connection)))
        for port, other in ((source, connection.target), (connection.target, source)):
            if not port.variable.unit_declared and other.variable.unit:
                logbook.warn(
                    f"{port} declares no unit, and is taken to be in {other.variable.unit}, as {other} is."
                )
