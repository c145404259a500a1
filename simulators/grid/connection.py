"""The point where a site meets the grid."""

from __future__ import annotations

from cosim import Flow, Input, KeyFigure, Level, Model, Parameter, Plot, Statistics
from simulators.physics.constants import MOST_POWER


class ConnectionPoint(Model):
    """Exchanges the site's surplus or deficit with the grid, within limits. The rest is curtailed or unmet."""

    import_limit: float = Parameter(1.5e6, "W", "Most that the grid supplies", ge=0, le=MOST_POWER)
    export_limit: float = Parameter(2.5e6, "W", "Most that the grid accepts", ge=0, le=MOST_POWER)

    generation: float = Input("W", "Production of the sources", default=0.0, ge=0, le=MOST_POWER)
    local_load: float = Input("W", "Local load", default=0.0, ge=0, le=MOST_POWER)
    vehicle_load: float = Input("W", "Charging of vehicles", default=0.0, ge=0, le=MOST_POWER)
    plant_load: float = Input("W", "Use by the hydrogen plant", default=0.0, ge=0, le=MOST_POWER)
    plant_generation: float = Input("W", "Supply by the hydrogen plant", default=0.0, ge=0, le=MOST_POWER)
    requested_export: float = Input("W", "The operator's request", default=0.0, ge=-MOST_POWER, le=MOST_POWER)

    imported: float = Flow("W", "Import from the grid", produces="electricity", ge=0)
    exported: float = Flow("W", "Export to the grid", consumes="electricity", ge=0)
    curtailed: float = Flow("W", "Curtailed production", consumes="electricity", ge=0)
    unmet: float = Flow("W", "Unmet load", produces="electricity", ge=0)
    surplus: float = Flow("W", "Surplus with the plant, before the limits")
    deviation: float = Flow("W", "Distance of the exchange from the request", ge=0)
    vehicles_from_plant: float = Flow("W", "Charging supplied by the plant", ge=0)
    surplus_without_plant: float = Flow("W", "Surplus without the plant, before the limits")
    imported_without_plant: float = Flow("W", "Import without the plant", ge=0)
    exported_without_plant: float = Flow("W", "Export without the plant", ge=0)
    curtailed_without_plant: float = Flow("W", "Curtailment without the plant", ge=0)
    deviation_without_plant: float = Flow("W", "Distance from the request without the plant", ge=0)
    max_import: float = Level(0.0, "W", "Import limit", ge=0)
    max_export: float = Level(0.0, "W", "Export limit", ge=0)

    plots = (
        Plot("Surplus", {"Without the plant": "surplus_without_plant", "With the plant": "surplus"}, "kW"),
    )

    def initialise(self) -> None:
        self.max_import = self.import_limit
        self.max_export = self.export_limit

    def step(self, t: float, dt: float) -> None:
        alone = self.generation - self.local_load - self.vehicle_load
        self.surplus_without_plant = alone
        imported, exported = self.exchange(alone)
        self.imported_without_plant = imported
        self.exported_without_plant = exported
        self.curtailed_without_plant = max(0.0, alone - exported)
        self.deviation_without_plant = abs(exported - imported - self.requested_export)

        self.surplus = alone + self.plant_generation - self.plant_load
        imported, exported = self.exchange(self.surplus)
        self.imported = imported
        self.exported = exported
        self.curtailed = max(0.0, self.surplus - exported)
        self.unmet = max(0.0, -self.surplus - imported)
        self.deviation = abs(exported - imported - self.requested_export)
        self.vehicles_from_plant = min(self.plant_generation, self.vehicle_load)

    def exchange(self, surplus: float) -> tuple[float, float]:
        """Import and export within the limits."""
        return min(max(0.0, -surplus), self.import_limit), min(max(0.0, surplus), self.export_limit)

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        names = ["imported", "exported", "curtailed", "curtailed_without_plant", "unmet"]
        names += ["deviation", "deviation_without_plant"]
        return {
            name: KeyFigure(statistics.total(name, "MWh"), "MWh", self.variables[name].description)
            for name in names
        }
