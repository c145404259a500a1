"""The ports that every electrolyser model has."""

from collections.abc import Iterable, Mapping, Sequence

from cosim import Finding, Flow, Input, KeyFigure, Level, Model, Plot, State, Statistics, ratio
from simulators.physics.constants import (
    COLDEST_AMBIENT,
    HOTTEST_AMBIENT,
    HYDROGEN_HHV,
    OXYGEN_PER_HYDROGEN,
    UNLIMITED_FLOW,
    UNLIMITED_POWER,
)
from simulators.physics.plausibility import LARGE_PART, held_back, implausible_size, power_text

# kWh/kg. Hydrogen's higher heating value is 39.4, and real plants take 48 to 65.
LEAST_SPECIFIC_ENERGY, MOST_SPECIFIC_ENERGY = 42.0, 80.0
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
    min_hydrogen_flow: float = Level(0.0, "kg/s", "Room that it needs to run at all; 0 if unknown", ge=0)

    time_asked: float = State(0.0, "s", "Time in which it was asked to run")
    time_short_of_power: float = State(0.0, "s", "Of that, the time far below the set-point for power_limit")
    time_short_of_room: float = State(
        0.0, "s", "Of that, the time far below the set-point for hydrogen_limit"
    )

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

    def count_shortages(self, asked: float, dt: float) -> None:
        """After a step in which this power was asked for, note for the findings what held it back."""
        if asked <= 0.0 or asked < self.min_power * (1.0 - 1e-9):
            return
        self.time_asked += dt
        needed = max(0.5 * min(asked, self.max_power), self.min_power)
        if not self.is_supplied(needed):
            self.time_short_of_power += dt
        if max(self.power, self.hydrogen_limit * HYDROGEN_HHV) < needed * (1.0 - 1e-9):
            self.time_short_of_room += dt

    def findings(self, statistics: Statistics) -> Iterable[Finding]:
        yield from implausible_size(statistics.maximum("max_power"), "rated_power")
        for cause, time, cure in (
            (
                "For lack of power, power_limit",
                self.time_short_of_power,
                "Raise the site's import_limit or generation, or ask for less.",
            ),
            (
                "For lack of room for the hydrogen, hydrogen_limit",
                self.time_short_of_room,
                "Add storage or demand for the hydrogen, or ask for less.",
            ),
        ):
            if time > LARGE_PART * self.time_asked:
                yield Finding("warning", held_back(cause, time, self.time_asked, cure))
        specific = ratio(statistics.total("power", "kWh"), statistics.total("hydrogen_flow", "kg"))
        if specific is None:
            yield Finding(
                "warning",
                "It was idle for the whole run. To run, it needs a set-point, power and room for hydrogen that "
                f"reach {power_text(statistics.maximum('min_power'))} (min_load), for longer than any start-up.",
            )
        elif not LEAST_SPECIFIC_ENERGY <= specific <= MOST_SPECIFIC_ENERGY:
            cure = (
                "Check its cell parameters or curve, its min_load, and what its power leaves out."
                if specific < LEAST_SPECIFIC_ENERGY
                else "Either it ran too little for its start-up, stand-by and auxiliaries, or its losses are too high."
            )
            yield Finding(
                "warning", f"It took {specific:,.1f} kWh/kg, where real plants take 48 to 65. {cure}"
            )

    def key_figures(self, statistics: Statistics) -> Mapping[str, KeyFigure]:
        energy, hydrogen = statistics.total("power", "kWh"), statistics.total("hydrogen_flow", "kg")
        return {
            "specific_energy": KeyFigure(ratio(energy, hydrogen), "kWh/kg", "Electrolyser specific energy"),
            "running_hours": KeyFigure(statistics.total("running", "h"), "h", "Electrolyser running time"),
        }
