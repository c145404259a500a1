"""Add up the balance terms that models and scenarios declare."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from cosim.base.errors import ParameterError, WiringError, unknown_name
from cosim.base.units import conversion
from cosim.graph.transit import Transit
from cosim.graph.wiring import Port
from cosim.modelling.component import Component
from cosim.modelling.declarations import Role
from cosim.modelling.figures import Statistics

UNITS = {"electricity": "kWh", "hydrogen": "kg", "heat": "kWh", "oxygen": "kg", "water": "kg"}
ALWAYS_REPORTED = ("electricity", "hydrogen")
TOLERANCE = 1e-9


@dataclass(frozen=True)
class BalanceTerm:
    carrier: str
    signal: str
    label: str
    sign: int
    stored: bool

    @classmethod
    def of(cls, port: Port, carrier: str, sign: int, stored: bool) -> BalanceTerm:
        if carrier not in UNITS:
            raise WiringError(f"{port}: {unknown_name('balance', carrier, UNITS)}")
        unit = port.variable.unit
        try:
            conversion(unit if stored else f"({unit or 1})*s", UNITS[carrier])
        except ParameterError:
            wanted = UNITS[carrier] if stored else f"{UNITS[carrier]} over time"
            raise WiringError(f"{port} is in {unit!r}, but the {carrier} balance needs {wanted}.") from None
        return cls(carrier, str(port), port.variable.description or str(port), sign, stored)

    def amount(self, statistics: Statistics) -> float:
        """What it gave to the plant (positive) or took from it (negative)."""
        unit = UNITS[self.carrier]
        if self.stored:
            change = statistics.last(self.signal) - statistics.first(self.signal)
            return self.sign * change * conversion(statistics.signals[self.signal]["unit"], unit)[0]
        return self.sign * statistics.total(self.signal, unit)


def declared_terms(components: Mapping[str, Component]) -> list[BalanceTerm]:
    return [
        BalanceTerm.of(
            Port(name, variable), variable.carrier, variable.sign, stored=variable.role is Role.LEVEL
        )
        for name, component in components.items()
        for variable in component.variables.values()
        if variable.carrier
    ]


def add_up(
    terms: Iterable[BalanceTerm], statistics: Statistics, transit: Transit | None = None
) -> dict[str, dict[str, Any]]:
    """Return each carrier's terms, and what is left over relative to its throughput."""
    rows: dict[str, list[dict[str, Any]]] = {carrier: [] for carrier in ALWAYS_REPORTED}
    for term in terms:
        row = {"signal": term.signal, "label": term.label, "sign": term.sign, "stored": term.stored}
        rows.setdefault(term.carrier, []).append({**row, "amount": term.amount(statistics) + 0.0})
    balances = {}
    for carrier, entries in rows.items():
        if transit and entries:
            entries += transit.entries(entries, UNITS[carrier])
        supplied = math.fsum(max(entry["amount"], 0.0) for entry in entries)
        used = math.fsum(max(-entry["amount"], 0.0) for entry in entries)
        # With next to no throughput, a store's own rounding would pass for an imbalance.
        stores = (statistics.maximum(entry["signal"], UNITS[carrier]) for entry in entries if entry["stored"])
        throughput = max(supplied, used, 1e-3 * sum(stores))
        error = abs(supplied - used) / throughput if throughput else 0.0
        balances[carrier] = {
            "relative_error": error,
            "closed": error <= TOLERANCE,
            "unit": UNITS[carrier],
            "supplied": supplied,
            "used": used,
            "terms": entries,
        }
    return balances
