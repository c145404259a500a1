"""What is on its way between components of different steps when a run ends, as terms of a balance.

A wire in kW may carry electricity or only a set-point, and nothing declares which. So the wiring gives a first
answer, and a few wires are judged otherwise if that accounts exactly for all that is missing.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from cosim.base.errors import ParameterError
from cosim.base.units import conversion
from cosim.graph.wiring import Connection, Port
from cosim.modelling.declarations import Role

_EXACTLY = 1e-11  # of the throughput: far too close for a real leak to match by chance
_MOST_TRIALS = 50_000


@dataclass(frozen=True)
class Transit:
    wires: Sequence[Connection]
    """All of the plant's wires."""
    undelivered: Sequence[tuple[Connection, float]]
    """The wires that lag, each with what its source gave beyond what it delivered, in that unit times seconds."""

    def entries(self, terms: Sequence[Mapping[str, Any]], unit: str) -> list[dict[str, Any]]:
        """Return the entries to add to a balance that has these terms."""
        signs = {term["signal"]: term["sign"] for term in terms}
        held = [
            (wire, amount * abs(wire.gain) * factor)
            for wire, amount in self.undelivered
            if amount * wire.gain and (factor := _factor(wire.source, unit))
        ]
        if not (held and terms):
            return []
        directions = self._directions([wire for wire, _ in held], signs, unit)
        amounts = [term["amount"] for term in terms]
        missing = math.fsum(
            [*amounts, *(sign * amount for sign, (_, amount) in zip(directions, held, strict=True))]
        )
        others = [
            (index, other, (other - directions[index]) * amount)
            for index, (wire, amount) in enumerate(held)
            for other in ((0, -signs[str(wire.source)]) if str(wire.source) in signs else (0, -1, 1))
            if other != directions[index]
        ]
        for index, other, _ in _explaining(missing, others, _EXACTLY * math.fsum(map(abs, amounts))):
            directions[index] = other
        return [
            {
                "signal": str(wire.source),
                "label": f"In transit to {wire.target}",
                "sign": sign,
                "stored": False,
                "in_transit": True,
                "amount": sign * amount,
            }
            for sign, (wire, amount) in zip(directions, held, strict=True)
            if sign
        ]

    def _directions(self, wires: Sequence[Connection], signs: Mapping[str, int], unit: str) -> list[int]:
        """For each wire: -1 if it carries a supply, 1 if it carries a draw, and 0 if it only informs."""
        counted = {signal.partition(".")[0] for signal in signs}
        only_flows: dict[str, bool] = {}
        for wire in self.wires:
            if wire.source:
                name = wire.target.component
                only_flows[name] = only_flows.get(name, True) and bool(_factor(wire.source, unit))
        passing = {wire.source.component for wire in self.wires if wire.source and _factor(wire.source, unit)}
        carrying = counted | {name for name in passing if only_flows.get(name)}  # a pipe has no terms
        directions, shares = [], dict.fromkeys(signs, 0.0)
        for wire in wires:
            source, sign = str(wire.source), 0
            if wire.target.component in carrying:
                if source not in signs:
                    sign = -1 if source.partition(".")[0] in carrying else 0
                elif shares[source] < 1 - 1e-9:  # several receivers share one flow
                    sign, shares[source] = -signs[source], shares[source] + abs(wire.gain)
            directions.append(sign)
        return directions


def _factor(port: Port | None, unit: str) -> float:
    """From a flow's unit times seconds to a balance's, or 0 if it is another kind of quantity."""
    if port is None or port.variable.role is not Role.FLOW:
        return 0.0
    try:
        return conversion(f"({port.variable.unit or 1})*s", unit)[0]
    except ParameterError:
        return 0.0


def _explaining(
    missing: float, changes: Sequence[tuple[int, int, float]], tolerance: float
) -> Sequence[tuple[int, int, float]]:
    """The fewest changes, each to another wire, that bring what is missing to zero; none if there are none."""
    for count in range(len(changes) + 1):
        if math.comb(len(changes), count) > _MOST_TRIALS:
            break
        for chosen in combinations(changes, count):
            is_closed = abs(missing + sum(change for _, _, change in chosen)) <= tolerance
            if is_closed and len({index for index, _, _ in chosen}) == count:
                return chosen
    return ()
