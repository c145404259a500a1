"""The summary of a run: key figures, balances, and all that reproduces it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

from cosim.base.clock import duration_text, iso
from cosim.base.errors import unknown_name
from cosim.catalogue import description
from cosim.engines.assembly import Assembly
from cosim.engines.node import Node
from cosim.engines.recorder import Recorder
from cosim.engines.stability import report_instability
from cosim.graph.balances import BalanceTerm, add_up
from cosim.graph.graph import Graph
from cosim.graph.settings import plain
from cosim.graph.transit import Transit
from cosim.graph.wiring import Connection
from cosim.modelling.component import Component
from cosim.modelling.figures import KeyFigure, Plot, Statistics
from cosim.modelling.findings import SEVERITIES, Finding
from cosim.output.results import FORMAT_VERSION, versions


def summarise(
    graph: Graph, recorder: Recorder, terms: list[BalanceTerm], plots: list[Plot], outcome: dict[str, Any]
) -> dict[str, Any]:
    assembly, signals = recorder.assembly, recorder.statistics()
    clock = assembly.clock
    statistics = Statistics(signals, clock.seconds(recorder.ticks))
    kpis = _key_figures(graph, assembly, statistics) if recorder.ticks else {}
    _check_coupling(recorder)
    findings = _findings(graph, assembly, statistics)
    for name in graph.headlines:
        if kpis and name not in kpis:
            assembly.logbook.warn(unknown_name("headline figure", name, kpis))
    return {
        "format_version": FORMAT_VERSION,
        "scenario": {
            "name": graph.name,
            "description": graph.description,
            "start": iso(clock.start),
            "end": iso(clock.start + clock.length),
            "step_seconds": clock.dt,
            "timezone": clock.timezone,
            **plain(graph.recipe),
        },
        "run": {**outcome, "steps": recorder.ticks, "planned_steps": clock.steps},
        "findings": findings,
        "kpis": kpis,
        "headlines": [name for name in graph.headlines if name in kpis],
        "balances": add_up(terms, statistics, _transit(graph, recorder)),
        "warnings": assembly.logbook.warnings,
        "inputs": assembly.logbook.inputs,
        "assumptions": assembly.logbook.assumptions,
        "seeds": {"scenario": int(graph.seed)},
        "versions": dict(versions()),
        "components": {node.name: _identity(node) for node in assembly.nodes},
        "parameters": {node.name: _parameters(node.component) for node in assembly.nodes},
        "connections": [_connection(wire) for wire in graph.connections],
        "plots": [asdict(plot) for plot in plots],
        "timeseries": {
            "rows": recorder.sink.rows,
            "row_seconds": clock.seconds(recorder.ticks_a_row),
            "time_unit": recorder.sink.time_unit,
        },
        "signals": signals,
    }


def _key_figures(graph: Graph, assembly: Assembly, statistics: Statistics) -> dict[str, dict[str, Any]]:
    kpis = {}

    def collect(owner: str, prefix: str, compute: Callable[[], Mapping[str, KeyFigure]]) -> None:
        try:
            for name, figure in compute().items():
                defined = figure.value is not None and math.isfinite(figure.value)
                value = float(figure.value or 0.0) if defined else None
                kpis[prefix + name] = {
                    "value": value,
                    "unit": figure.unit,
                    "label": figure.label,
                    "text": figure.text,
                }
        except Exception as error:  # a slip in one figure must not cost the whole run
            assembly.logbook.warn(f"The key figures of {owner} are left out: {type(error).__name__}: {error}")

    for name, function in graph.figures.items():
        collect(name, "", partial(lambda key, compute: {key: compute(statistics)}, name, function))
    for node in assembly.nodes:
        collect(node.name, f"{node.name}.", partial(node.component.key_figures, statistics.of(node.name)))
    return kpis


def _findings(graph: Graph, assembly: Assembly, statistics: Statistics) -> list[dict[str, str]]:
    logbook = assembly.logbook

    def collect(owner: str, check: Callable[[], Iterable[Finding | None] | None]) -> None:
        try:
            for found in filter(None, check() or ()):
                logbook.find(found.component or owner, found.severity, str(found.text))
        except Exception as error:  # it must not cost the run, nor pass for a clean result
            logbook.find(owner, "warning", f"A check of the run failed: {type(error).__name__}: {error}")

    if statistics.seconds:
        for check in graph.checks:
            collect("", partial(lambda one: [one(statistics)], check))
        for node in assembly.nodes:
            if callable(node.component.findings):
                collect(node.name, partial(node.component.findings, statistics.of(node.name)))
    return [asdict(one) for one in sorted(logbook.findings, key=lambda one: SEVERITIES.index(one.severity))]


def _check_coupling(recorder: Recorder) -> None:
    assembly = recorder.assembly
    report_instability(assembly, recorder.stretches)
    for unit in assembly.units if recorder.ticks < assembly.clock.steps else ():
        if part := recorder.ticks % unit.period:
            assembly.logbook.find(
                unit.name,
                "note",
                f"The run ended {duration_text(part * assembly.clock.step)} into one of its steps. Its levels "
                "leave that part out, so the balances may be open by it.",
            )


def _transit(graph: Graph, recorder: Recorder) -> Transit | None:
    if not recorder.slow:
        return None
    held, rates = recorder.held_back(), recorder.assembly.rates
    wires = graph.connections
    lagging = (number for number, wire in enumerate(wires) if wire.source and rates.lags(wire))
    return Transit(wires, {number: held[str(wires[number].source)] for number in lagging})


def _connection(wire: Connection) -> dict[str, Any]:
    if wire.source is None:
        return {"target": str(wire.target), "constant": wire.offset, "unit": wire.target.variable.unit}
    return {"target": str(wire.target), "source": str(wire.source), "delayed": wire.delayed, **wire.options}


def _identity(node: Node) -> dict[str, Any]:
    kind = type(node.component)
    own_step = {"step_seconds": node.clock.dt} if node.period > 1 else {}
    return {"model": f"{kind.__module__}:{kind.__qualname__}", "description": description(kind), **own_step}


def _parameters(component: Component) -> dict[str, dict[str, Any]]:
    return {
        name: {
            "value": plain(component.values[name]),
            "unit": variable.unit,
            "description": variable.description,
        }
        for name, variable in component.variables.items()
        if variable.is_setting
    }
