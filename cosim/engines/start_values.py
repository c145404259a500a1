"""Initialise a plant: start values travel along the wires, delayed ones too, until they settle."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from cosim.engines.node import Unit, blaming
from cosim.graph.order import loops

if TYPE_CHECKING:
    from cosim.engines.assembly import Assembly

MOST_SWEEPS = 1000
_SWEEPS_WITHOUT_PROGRESS = 4
_TOLERANCE = 1e-13


def feedback_groups(assembly: Assembly) -> list[tuple[list[Unit], list[int]]]:
    """The units that reach one another, sources first, each group with the signals that it feeds back delayed."""
    units, owners = {unit.name: unit for unit in assembly.units}, assembly.owners
    links = {name: [link for inlet in unit.inlets for link in inlet.links] for name, unit in units.items()}
    groups = []
    for names in loops(
        list(units), ((owners[link.signal].name, name) for name in units for link in links[name])
    ):
        inside = set(names)
        fed_back = {
            link.signal
            for name in names
            for link in links[name]
            if link.delayed and owners[link.signal].name in inside
        }
        groups.append(([units[name] for name in names], sorted(fed_back)))
    return groups


def initialise_units(assembly: Assembly) -> None:
    """Initialise every unit, and put its start values in place of the declared ones."""
    values = assembly.start_values
    for units, fed_back in feedback_groups(assembly):
        declared = {signal: values[signal] for signal in fed_back}
        sent, held = dict(declared), set[int]()
        must_sweep = bool(fed_back)
        for position, unit in enumerate(units):
            while must_sweep and (moving := _sweep(units[position:], values, sent, held)):
                sent, held = dict(declared), held | moving
            outputs = unit.initialise(_inputs(unit, values, sent))
            # Some components tell their start values only now, and the rest of the loop has yet to hear them.
            must_sweep = bool(fed_back) and outputs != values[unit.signals]
            values[unit.signals] = outputs
        if held:
            names = ", ".join(str(assembly.signals[signal]) for signal in sorted(held))
            assembly.logbook.find(
                assembly.signals[min(held)].component,
                "warning",
                f"The start values of {names} do not settle around their loop, so the loop was initialised with "
                "their declared ones. If it has no store or lag in it, close it within the step: iterate=True in "
                "place of delayed=True.",
            )


def _sweep(units: Sequence[Unit], values: list[float], sent: dict[int, float], held: set[int]) -> set[int]:
    """Pass values round a loop, and return the signals that will not settle. Those in `held` stay as sent.

    Delayed wires all deliver the values of the sweep before, so the order of the units has no effect.
    """
    largest, least_change = dict.fromkeys(sent, 0.0), dict.fromkeys(sent, float("inf"))
    stalled = 0
    for _ in range(MOST_SWEEPS + len(sent)):
        for unit in units:
            values[unit.signals] = unit.settle(_inputs(unit, values, sent))
        moving, stalled = set(), stalled + 1
        for signal in sent.keys() - held:
            largest[signal] = max(largest[signal], abs(values[signal]))
            if (change := abs(values[signal] - sent[signal])) > _TOLERANCE * largest[signal]:
                moving.add(signal)
                if change < least_change[signal]:
                    least_change[signal], stalled = change, 0
        if not moving or stalled == _SWEEPS_WITHOUT_PROGRESS:
            break
        sent |= {signal: values[signal] for signal in moving}
    return moving


def _inputs(unit: Unit, values: list[float], sent: Mapping[int, float]) -> list[float]:
    with blaming(unit.name):
        return [
            inlet.unwired(unit.clock, 0)
            + sum(
                link.scale * (sent if link.delayed and link.signal in sent else values)[link.signal]
                for link in inlet.links
            )
            for inlet in unit.inlets
        ]
