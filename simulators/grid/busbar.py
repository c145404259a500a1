"""Busbars that close the electricity balance of a plant with no market."""

from __future__ import annotations

from collections.abc import Iterator

from cosim import Finding, Flow, Input, KeyFigure, Model, State, Statistics
from simulators.grid.findings import curtailment, overdraw, unmet_load

ROUNDING = 1e-12


def without_rounding(surplus: float, supply: float) -> float:
    """A rounding error is neither a surplus nor a lack."""
    return 0.0 if abs(surplus) <= ROUNDING * supply else surplus


def energies(model: Model, statistics: Statistics, *flows: str) -> dict[str, KeyFigure]:
    return {
        name: KeyFigure(statistics.total(name, "MWh"), "MWh", model.variables[name].description)
        for name in flows
    }


class ImportBusbar(Model):
    """With a grid that takes no export: curtails what is left over, and imports what is lacking."""

    generation: float = Input("W", "Production", ge=0)
    load: float = Input("W", "Load", carries="draw", ge=0)

    curtailed: float = Flow("W", "Curtailed production", consumes="electricity", ge=0)
    imported: float = Flow("W", "Import from the grid", produces="electricity", ge=0)

    def step(self, t: float, dt: float) -> None:
        surplus = without_rounding(self.generation - self.load, self.generation)
        self.curtailed = max(0.0, surplus)
        self.imported = max(0.0, -surplus)

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        return energies(self, statistics, "curtailed", "imported")


class IslandBusbar(Model):
    """With no grid: curtails what is left over, and counts a lack against the electrolyser, then the load."""

    supply: float = Input("W", "Production and discharge", ge=0)
    demand: float = Input("W", "Load and charge", default=0.0, carries="draw", ge=0)
    electrolyser_power: float = Input("W", "What the electrolyser took", default=0.0, ge=0)

    curtailed: float = Flow("W", "Curtailed production", consumes="electricity", ge=0)
    unmet: float = Flow("W", "Unmet load", produces="electricity", ge=0)
    overdrawn: float = Flow("W", "Electrolyser's draw without a source", produces="electricity", ge=0)

    supplied: float = State(0.0, "J", "Production and discharge so far")
    demanded: float = State(0.0, "J", "Load and charge so far")
    electrolyser_energy: float = State(0.0, "J", "What the electrolyser took so far")

    def step(self, t: float, dt: float) -> None:
        surplus = without_rounding(self.supply - self.demand - self.electrolyser_power, self.supply)
        self.curtailed = max(0.0, surplus)
        self.overdrawn = min(max(0.0, -surplus), self.electrolyser_power)
        self.unmet = max(0.0, -surplus) - self.overdrawn
        self.supplied += self.supply * dt
        self.demanded += self.demand * dt
        self.electrolyser_energy += self.electrolyser_power * dt

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        return energies(self, statistics, "curtailed", "unmet", "overdrawn")

    def findings(self, statistics: Statistics) -> Iterator[Finding]:
        cure = "Raise the sources' rated_power, or the battery's capacity or discharge_limit."
        yield from unmet_load(statistics.total("unmet", "J"), self.demanded, cure)
        yield from overdraw(statistics.total("overdrawn", "J"), self.electrolyser_energy, cure)
        cure = "Raise the electrolyser's rated_power, lower its min_load, or raise the battery's capacity."
        yield from curtailment(statistics.total("curtailed", "J"), self.supplied, cure)
