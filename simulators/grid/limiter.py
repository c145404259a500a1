"""What stands between an EMS and a flexible load, so that no controller can hand out power that is not there."""

from __future__ import annotations

from collections.abc import Iterator

from cosim import Finding, Flow, Input, KeyFigure, Model, State, Statistics
from simulators.grid.findings import energy_text
from simulators.physics.constants import MOST_POWER

MUCH_WITHHELD = 0.05  # of the energy asked for
LONG_IDLE = 0.1  # of the run


def _power(description: str, default: float = 0.0) -> float:
    return Input("W", description, default=default, ge=0)


class SupplyLimiter(Model):
    """Passes a flexible load's set-point on, within what the site can supply in the same step."""

    request: float = Input("W", "The set-point that the EMS asks for", default=0.0)
    generation: float = _power("What the sources and generators give")
    storage: float = _power("What a battery can give")
    import_limit: float = _power("Most that the grid supplies")
    import_room: float = _power("Most that the grid can supply now", MOST_POWER)
    load: float = _power("The loads that come first")
    min_power: float = _power("Least that the device runs on")
    max_power: float = _power("Most that the device takes", MOST_POWER)
    made: float = Input("kg/s", "What the device made in the step before", default=0.0, ge=0)
    curtailed: float = _power("What the site curtailed in the step before")

    available: float = Flow("W", "Power that the site can supply to the device", ge=0)
    setpoint: float = Flow("W", "Set-point within the supply", ge=0)
    withheld: float = Flow("W", "Power asked for that the site could not supply", ge=0)

    asked: float = State(0.0, "J", "Energy asked for, within the device's rating")
    time_idle: float = State(0.0, "s", "Time in which the device made nothing while enough was curtailed")

    def step(self, t: float, dt: float) -> None:
        grid = min(self.import_limit, self.import_room)
        self.available = max(self.generation + self.storage + grid - self.load, 0.0)
        self.setpoint = min(max(self.request, 0.0), self.available)
        asked = min(max(self.request, 0.0), self.max_power)
        self.withheld = max(asked - self.available, 0.0)
        self.asked += asked * dt
        if self.made <= 0.0 and self.curtailed > self.min_power:
            self.time_idle += dt

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        return {"withheld": KeyFigure(statistics.total("withheld", "MWh"), "MWh", "Asked for, not supplied")}

    def findings(self, statistics: Statistics) -> Iterator[Finding]:
        withheld = statistics.total("withheld", "J")
        if withheld > MUCH_WITHHELD * self.asked:
            yield Finding(
                "warning",
                f"The site could not supply {energy_text(withheld)}, or {100 * withheld / self.asked:.0f} % of "
                "what the EMS asked for the electrolyser, which ran on less or stood still. Its own loads come "
                "first. Raise the generation, or the import_limit of a connection, or ask for less.",
            )
        if self.time_idle > LONG_IDLE * statistics.seconds:
            yield Finding(
                "warning",
                f"The electrolyser was idle for {self.time_idle / 3600:,.4g} h, or "
                f"{100 * self.time_idle / statistics.seconds:.0f} % of the run, while enough power to run it was "
                "curtailed. Either the EMS did not ask for it, or the stores had no room for the hydrogen of its "
                "minimum load: then add storage or demand, or lower its min_load.",
            )
