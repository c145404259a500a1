"""What is on its way between components of different steps when a run ends, as terms of a balance.

A wire in kW may carry electricity or only a set-point. The wiring and the declarations decide which, and never
the amounts, so a leak stays open.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from cosim.base.errors import ParameterError
from cosim.base.units import conversion
from cosim.graph.wiring import Connection, Port
from cosim.modelling.declarations import CARRIED, Role


@dataclass(frozen=True)
class Transit:
    wires: Sequence[Connection]
    """All of the plant's wires."""
    undelivered: Mapping[int, float]
    """For each wire that lags, by its number: what its source gave beyond what it delivered, in unit times seconds."""

    def entries(self, terms: Sequence[Mapping[str, Any]], unit: str) -> list[dict[str, Any]]:
        """Return the entries to add to a balance that has these terms."""
        candidates = [
            _Wire(number, wire.source, wire.target, abs(wire.gain))
            for number, wire in enumerate(self.wires)
            if wire.source and _may_carry(wire.source, wire.target, unit)
        ]
        carried = _carried(candidates, {term["signal"]: term["sign"] for term in terms})
        return [
            {
                "signal": str(wire.source),
                "label": f"In transit to {wire.target}",
                "sign": -carried[wire.number],
                "stored": False,
                "in_transit": True,
                "amount": -carried[wire.number] * amount * _factor(wire.source, unit),
            }
            for wire in candidates
            if wire.number in carried and (amount := wire.share * self.undelivered.get(wire.number, 0.0))
        ]


class _Wire(NamedTuple):
    number: int
    source: Port
    target: Port
    share: float


def _carried(wires: Sequence[_Wire], signs: Mapping[str, int]) -> dict[int, int]:
    """Return the wires that carry, by number: 1 for a supply and -1 for a draw.

    A flow starts as a term or at a hub. It goes to a hub, directly if it can, or else through components that have
    no terms, such as pipes. It is carried once; further wires from it only measure it.
    """
    counted = {signal.partition(".")[0] for signal in signs}
    hubs = _hubs(wires, signs, counted)

    def ends_here(wire: _Wire) -> bool:
        name = wire.target.component
        return name in hubs or (name in counted and wire.target.variable.carries is not None)

    into, out_of = defaultdict(list), defaultdict(list)
    for wire in wires:
        into[wire.target.component].append(wire)
    useful = sorted(filter(ends_here, wires), key=lambda wire: wire.target.variable.carries is None)
    for wire in useful:  # it grows, so the wires nearest to a hub come first
        out_of[wire.source.component].append(wire)
        if wire.source.component not in counted:
            useful += into.pop(wire.source.component, [])

    carried: dict[int, int] = {}
    shares: dict[str, float] = defaultdict(float)
    waiting = deque(
        (wire, signs.get(str(wire.source), 1))
        for wire in useful
        if str(wire.source) in signs or wire.source.component in hubs
    )
    while waiting:
        wire, sign = waiting.popleft()
        if shares[str(wire.source)] < 1 - 1e-9:
            shares[str(wire.source)] += wire.share
            if str(wire.source) not in signs:
                sign = CARRIED.get(wire.target.variable.carries or "", sign)
            carried[wire.number] = sign
            if wire.target.component not in counted:
                waiting += [(onward, sign) for onward in out_of.pop(wire.target.component, [])]
    return carried


def _hubs(wires: Sequence[_Wire], signs: Mapping[str, int], counted: set[str]) -> set[str]:
    """The components that settle flows, as a store or a busbar does: they keep a term to themselves.

    A device hands all its terms on to another component of the balance, and what it is sent is a set-point.
    """
    handed_on = {
        str(wire.source)
        for wire in wires
        if wire.target.component in counted and wire.target.component != wire.source.component
    }
    return {signal.partition(".")[0] for signal in signs.keys() - handed_on}


def _may_carry(source: Port, target: Port, unit: str) -> bool:
    return bool(
        source.variable.role is Role.FLOW
        and target.variable.carries != "nothing"
        and _factor(source, unit)
        and (_factor(target, unit) or not target.variable.unit_declared)
    )


def _factor(port: Port, unit: str) -> float:
    """From a port's unit times seconds to a balance's, or 0 if it is another kind of quantity."""
    try:
        return conversion(f"({port.variable.unit or 1})*s", unit)[0]
    except ParameterError:
        return 0.0
