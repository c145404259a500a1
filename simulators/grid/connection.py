"""The point where a site meets the grid."""

from __future__ import annotations

from collections.abc import Iterator

from cosim import Finding, Flow, Input, KeyFigure, Level, Model, Parameter, Plot, State, Statistics
from simulators.grid.busbar import without_rounding
from simulators.grid.findings import HEAVY_CURTAILMENT, curtailment, energy_text, overdraw, unmet_load
from simulators.physics.constants import MOST_POWER
from simulators.physics.plausibility import implausible_size, power_text


class ConnectionPoint(Model):
    """Exchanges the site's surplus or deficit with the grid, within limits. The rest is curtailed or unmet."""

    import_limit: float = Parameter(1.5e6, "W", "Most that the grid supplies", ge=0, le=MOST_POWER)
    export_limit: float = Parameter(2.5e6, "W", "Most that the grid accepts", ge=0, le=MOST_POWER)
    export_price_floor: float = Parameter(
        0.0, "EUR/MWh", "Price below which the site curtails rather than exports", ge=-1e6, le=1e6
    )

    generation: float = Input("W", "Production of the sources", default=0.0, ge=0, le=MOST_POWER)
    local_load: float = Input("W", "Local load", default=0.0, ge=0, le=MOST_POWER)
    vehicle_load: float = Input("W", "Charging of vehicles", default=0.0, ge=0, le=MOST_POWER)
    plant_load: float = Input(
        "W", "Use by the hydrogen plant", default=0.0, carries="draw", ge=0, le=MOST_POWER
    )
    plant_generation: float = Input("W", "Supply by the hydrogen plant", default=0.0, ge=0, le=MOST_POWER)
    requested_export: float = Input("W", "The operator's request", default=0.0, ge=-MOST_POWER, le=MOST_POWER)
    price: float = Input("EUR/MWh", "Electricity price", default=1e6, ge=-1e6, le=1e6)
    import_room: float = Input(
        "W", "Most that the grid can supply now", default=MOST_POWER, ge=0, le=MOST_POWER
    )
    export_room: float = Input(
        "W", "Most that the grid can take now", default=MOST_POWER, ge=0, le=MOST_POWER
    )

    imported: float = Flow("W", "Import from the grid", produces="electricity", ge=0)
    exported: float = Flow("W", "Export to the grid", consumes="electricity", ge=0)
    curtailed: float = Flow("W", "Curtailed production", consumes="electricity", ge=0)
    unmet: float = Flow("W", "Unmet load", produces="electricity", ge=0)
    overdrawn: float = Flow("W", "Plant's draw without a source", produces="electricity", ge=0)
    curtailed_for_price: float = Flow("W", "Curtailed only because of the price", ge=0)
    surplus: float = Flow("W", "Surplus with the plant, before the limits")
    deviation: float = Flow("W", "Distance of the exchange from the request", ge=0)
    vehicles_from_plant: float = Flow("W", "Charging supplied by the plant", ge=0)
    surplus_without_plant: float = Flow("W", "Surplus without the plant, before the limits")
    imported_without_plant: float = Flow("W", "Import without the plant", ge=0)
    exported_without_plant: float = Flow("W", "Export without the plant", ge=0)
    curtailed_without_plant: float = Flow("W", "Curtailment without the plant", ge=0)
    unmet_without_plant: float = Flow("W", "Unmet load without the plant", ge=0)
    deviation_without_plant: float = Flow("W", "Distance from the request without the plant", ge=0)
    max_import: float = Level(0.0, "W", "Import limit", ge=0)
    max_export: float = Level(0.0, "W", "Export limit", ge=0)
    min_export_price: float = Level(0.0, "EUR/MWh", "Price below which nothing is exported")

    produced: float = State(0.0, "J", "Production so far")
    load_energy: float = State(0.0, "J", "Local load and charging so far")
    plant_energy: float = State(0.0, "J", "Use by the hydrogen plant so far")

    plots = (
        Plot("Surplus", {"Without the plant": "surplus_without_plant", "With the plant": "surplus"}, "kW"),
    )

    def initialise(self) -> None:
        self.max_import = self.import_limit
        self.max_export = self.export_limit
        self.min_export_price = self.export_price_floor

    def step(self, t: float, dt: float) -> None:
        self.max_import = min(self.import_limit, self.import_room)
        self.max_export = min(self.export_limit, self.export_room)
        alone = self.generation - self.local_load - self.vehicle_load
        self.surplus_without_plant = alone
        imported, exported = self.exchange(alone)
        self.imported_without_plant = imported
        self.exported_without_plant = exported
        self.curtailed_without_plant = max(0.0, alone - exported)
        self.unmet_without_plant = max(0.0, -alone - imported)
        self.deviation_without_plant = abs(exported - imported - self.requested_export)

        self.surplus = alone + self.plant_generation - self.plant_load
        imported, exported = self.exchange(self.surplus)
        self.imported = imported
        self.exported = exported
        self.curtailed = max(0.0, self.surplus - exported)
        self.curtailed_for_price = min(max(0.0, self.surplus), self.max_export) - exported
        # The site's own load comes first, so a lack is counted against the plant as far as that draws.
        lack = without_rounding(max(0.0, -self.surplus - imported), self.plant_load)
        self.overdrawn = min(lack, self.plant_load)
        self.unmet = lack - self.overdrawn
        self.deviation = abs(exported - imported - self.requested_export)
        self.vehicles_from_plant = min(self.plant_generation, self.vehicle_load)
        self.produced += self.generation * dt
        self.load_energy += (self.local_load + self.vehicle_load) * dt
        self.plant_energy += self.plant_load * dt

    def exchange(self, surplus: float) -> tuple[float, float]:
        """Import and export within the limits. Nobody pays to export what can be curtailed."""
        export_limit = self.max_export if self.price >= self.export_price_floor else 0.0
        return min(max(0.0, -surplus), self.max_import), min(max(0.0, surplus), export_limit)

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        names = ["imported", "exported", "curtailed", "curtailed_without_plant", "unmet"]
        names += ["overdrawn", "curtailed_for_price", "deviation", "deviation_without_plant"]
        return {
            name: KeyFigure(statistics.total(name, "MWh"), "MWh", self.variables[name].description)
            for name in names
        }

    def binding(self, way: str, statistics: Statistics) -> str:
        limit, least = self.values[f"{way}_limit"], statistics.minimum(f"max_{way}")
        if least < limit:
            return f"The grid's {way}_room, which falls to {power_text(least)}, binds"
        return f"The {way}_limit of {power_text(limit)} binds"

    def findings(self, statistics: Statistics) -> Iterator[Finding]:
        cure = f"{self.binding('import', statistics)}: raise it, or add generation."
        yield from unmet_load(statistics.total("unmet", "J"), self.load_energy, cure)
        yield from overdraw(statistics.total("overdrawn", "J"), self.plant_energy, cure)
        for_price = statistics.total("curtailed_for_price", "J")
        cure = f"{self.binding('export', statistics)}: raise it, or use more on site."
        yield from curtailment(statistics.total("curtailed", "J") - for_price, self.produced, cure)
        if for_price > HEAVY_CURTAILMENT * self.produced:
            yield Finding(
                "note",
                f"{energy_text(for_price)} was curtailed, not exported, at prices below the export_price_floor "
                f"of {self.export_price_floor:g} EUR/MWh.",
            )
        for name in ("import_limit", "export_limit"):
            if self.values[name] < self.load_energy / statistics.seconds:  # a huge one stands for no limit
                yield from implausible_size(self.values[name], name)
