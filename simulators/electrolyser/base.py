"""The ports that every electrolyser model has."""

from collections.abc import Mapping, Sequence

from cosim import Flow, Input, KeyFigure, Level, Model, Plot, Statistics, ratio
from simulators.physics.constants import (
    COLDEST_AMBIENT,
    HOTTEST_AMBIENT,
    OXYGEN_PER_HYDROGEN,
    UNLIMITED_FLOW,
    UNLIMITED_POWER,
)

ROUNDING = 1e-10  # of power_limit; so little more power does not count as more


class ElectrolyserBase(Model):
    """An electrolyser as the plant sees it. A subclass adds the physics."""

    power_setpoint: float = Input("W", "Power asked for", ge=0)
    hydrogen_limit: float = Input("kg/s", "Most hydrogen that may be made", default=UNLIMITED_FLOW, ge=0)
    ambient_temperature: float = Input(
        "K", "Ambient temperature", default=293.15, ge=COLDEST_AMBIENT, le=HOTTEST_AMBIENT
    )
    power_limit: float = Input("W", "Most power that the site can supply", default=UNLIMITED_POWER, ge=0)

    power: float = Flow("W", "Electrolyser", consumes="electricity", ge=0)
    hydrogen_flow: float = Flow("kg/s", "Hydrogen produced", produces="hydrogen", ge=0)
    oxygen_flow: float = Flow("kg/s", "Oxygen produced", ge=0)
    water_flow: float = Flow("kg/s", "Water split", ge=0)
    heat: float = Flow("W", "Heat removed by cooling", ge=0)
    running: float = Flow("", "Share of the step spent producing", ge=0, le=1)
    max_power: float = Level(0.0, "W", "Most power that it takes when running", ge=0)
    min_power: float = Level(0.0, "W", "Least power that it takes when running", ge=0)

    plots: Sequence[Plot] = (Plot("Electrolyser power", {"Power": "power"}, "kW"),)

    def is_supplied(self, power: float) -> bool:
        """Whether the site can supply this power."""
        return power <= max(self.power_limit, 0.0) * (1.0 + ROUNDING)

    def supplied_load(self, power: float) -> float:
        """A running plant's power, cut to `power_limit`. It is 0 where that lies below the minimum load."""
        if self.is_supplied(power):
            return power
        return max(self.power_limit, self.min_power) if self.is_supplied(self.min_power) else 0.0

    def set_production(self, hydrogen_flow: float) -> None:
        """Publish the hydrogen, with the oxygen and water that go with it."""
        self.hydrogen_flow = hydrogen_flow
        self.oxygen_flow = OXYGEN_PER_HYDROGEN * hydrogen_flow
        self.water_flow = hydrogen_flow + self.oxygen_flow

    def key_figures(self, statistics: Statistics) -> Mapping[str, KeyFigure]:
        energy, hydrogen = statistics.total("power", "kWh"), statistics.total("hydrogen_flow", "kg")
        return {
            "specific_energy": KeyFigure(ratio(energy, hydrogen), "kWh/kg", "Electrolyser specific energy"),
            "running_hours": KeyFigure(statistics.total("running", "h"), "h", "Electrolyser running time"),
        }
