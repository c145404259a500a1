"""The fleet of `grid_incident`, and what its report shows."""

from __future__ import annotations

from cosim import Flow, KeyFigure, Level, Parameter, ParameterError, Run, Scenario, State, Statistics
from scenarios.parts.droop_plant import Meter
from scenarios.parts.figures import add_figure

AT_BASELOAD = 0.02  # of the reserve
FINE_STEP = 0.2  # s
GRIDS = {"without": "reference", "with": "grid"}
# Name: the grid's output, its unit and its label.
FIGURES = {
    "lowest_frequency": ("lowest", "Hz", "Lowest frequency"),
    "highest_frequency": ("highest", "Hz", "Highest frequency"),
    "rate_of_change": ("steepest", "Hz/s", "Steepest rate of change"),
    "extreme_after": ("extreme_after", "s", "Time to the largest deviation"),
}
COVER = {
    "Loss": "lost",
    "Rotating masses": "inertia",
    "Generators' containment": "containment",
    "Restoration": "restoration",
    "Self-regulation": "load_relief",
}


class Fleet(Meter):
    """As many copies of one plant as it takes to hold a reserve."""

    reserve: float = Parameter(1e9, "W", "Reserve of all plants together", ge=0, le=1e13)

    plants: float = Level(0.0, "", "Number of plants")
    total_power: float = Flow("W", "Power of all plants")
    total_schedule: float = Flow("W", "Baseload of all plants")
    total_reserve: float = Flow("W", "Reserve of all plants")

    was_called: bool = State(False)

    def setup(self, run: Run) -> None:
        super().setup(run)
        if run.clock.dt > FINE_STEP:
            run.warn(
                f"A step of {run.clock.dt:g} s makes the electrolysers answer {run.clock.dt / 2:g} s late, which "
                f"understates what they do. Use {FINE_STEP:g} s or less."
            )

    def step(self, t: float, dt: float) -> None:
        if self.called != 0.0 and not self.was_called:
            self.was_called = True
            if abs(self.imported - self.baseline) > AT_BASELOAD * self.offered:
                raise ValueError(
                    "The electrolyser had not reached its baseload when the incident came. "
                    "Set a later incident_time."
                )
        super().step(t, dt)
        self.plants, self.total_reserve = self.reserve / self.offered, self.reserve
        self.total_power, self.total_schedule = self.plants * self.power, self.plants * self.baseline


def describe(plant: Scenario) -> None:
    def both(output: str) -> dict[str, str]:
        return {f"{case.capitalize()} electrolysers": f"{grid}.{output}" for case, grid in GRIDS.items()}

    plant.plot("Grid frequency", both("frequency"), "Hz")
    plant.plot("Rate of change of frequency", both("rate_of_change"), "mHz/s")
    for case, grid in GRIDS.items():
        parts = COVER | ({"Electrolysers": "plant_relief"} if case == "with" else {})
        lines = {label: f"{grid}.{output}" for label, output in parts.items()}
        plant.plot(f"What covers the loss, {case} electrolysers", lines, "MW")
    plant.plot("One plant", {"Set-point": "ems.electrolyser_setpoint", "Power": "electrolyser.power"}, "MW")
    plant.plot("Hydrogen of one plant", {"Made": "electrolyser.hydrogen_flow"}, "kg/h")

    for name, (output, unit, label) in FIGURES.items():
        for case, grid in GRIDS.items():
            add_figure(
                plant,
                f"{name}_{case}",
                f"{label}, {case} electrolysers",
                unit,
                Statistics.last,
                f"{grid}.{output}",
            )
    add_figure(plant, "plants", "Plants in the reserve", "", Statistics.last, "fleet.plants")
    plant.key_figure("deviation_avoided", lambda statistics: _deviation_avoided(plant, statistics))
    extreme = "highest_frequency" if plant.components["grid"].values["loss"] < 0 else "lowest_frequency"
    for name in (extreme, "rate_of_change", "extreme_after"):
        plant.headline(*(f"{name}_{case}" for case in GRIDS))
    plant.headline("deviation_avoided", "plants")
    plant.assume(
        "The electrolysers replace generators' reserve, so both grids hold the same. All plants act as the one "
        "that is simulated, and the balances are those of that one."
    )


def _deviation_avoided(plant: Scenario, statistics: Statistics) -> KeyFigure:
    reference, grid = (plant.components[name] for name in GRIDS.values())
    settings = [name for name, variable in grid.variables.items() if variable.is_setting]
    settings.remove("containment_reserve")
    if unequal := [name for name in settings if grid.values[name] != reference.values[name]]:
        raise ParameterError(
            f"The two grids differ in {', '.join(unequal)}, so they do not show what the electrolysers do. "
            f"Set both grid.{unequal[0]} and reference.{unequal[0]}."
        )
    without, helped = (
        max(
            abs(statistics.last(f"{name}.{side}") - statistics.first(f"{name}.frequency"))
            for side in ("lowest", "highest")
        )
        for name in GRIDS.values()
    )
    return KeyFigure(1000 * (without - helped), "mHz", "Deviation avoided by the electrolysers")
