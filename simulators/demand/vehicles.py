"""Electric vehicles at a charging station."""

from __future__ import annotations

import math

import numpy as np

from cosim import Flow, KeyFigure, Model, Parameter, ParameterError, Plot, Profile, Run, State, Statistics
from cosim.modelling import Floats
from simulators.demand.sessions import Sessions
from simulators.physics.constants import KWH
from simulators.res.outlook import expectation

# Counts from 6,878 residential charging sessions, by the hour from 0.
ARRIVALS_BY_HOUR = (
    *(102, 40, 25, 17, 7, 9, 19, 79, 81, 66, 116, 173),
    *(202, 294, 408, 787, 966, 608, 584, 676, 583, 463, 374, 199),
)
LONGEST_SESSION = 7 * 86_400.0


class VehicleDemand(Model):
    """Vehicles that arrive at random, and charge at full power until they have the energy they came for."""

    vehicles_per_day: float = Parameter(8.0, "", "Mean number of arrivals a day", ge=0, le=1e4)
    arrivals_by_hour: tuple[float, ...] = Parameter(
        ARRIVALS_BY_HOUR, "", "Weights of the 24 local hours", ge=0
    )
    mean_energy: float = Parameter(12.7 * KWH, "J", "Mean energy of a session", ge=0.1 * KWH, le=1e3 * KWH)
    median_energy: float = Parameter(9.05 * KWH, "J", "Median energy of a session", ge=0.1 * KWH)
    most_energy: float = Parameter(120 * KWH, "J", "Largest battery", ge=0.1 * KWH)
    charging_power: float = Parameter(22e3, "W", "Power for one vehicle", ge=1e3, le=5e6)

    charging: float = Profile("W", "Charging over the step", ge=0, le=1e12)
    expected: float = Profile("W", "Expected charging over the step", ge=0, le=1e12)

    power: float = Flow("W", "Vehicle charging", consumes="electricity", ge=0)
    vehicles: float = Flow("", "Vehicles charging", ge=0)
    estimate: float = Flow("W", "Expected charging at this time of day", ge=0)
    daily_estimate: float = Flow("W", "Expected charging, as the mean over a day", ge=0)

    mean_power: float = State(0.0, "W")

    plots = (Plot("Vehicle charging", {"Actual": "power", "Estimate": "estimate"}, "kW"),)

    def energy(self, quantiles: Floats) -> Floats:
        """The log-normal distribution with the given mean and median, cut off at the largest battery."""
        from scipy.special import ndtri

        spread = math.sqrt(2 * math.log(self.mean_energy / self.median_energy))
        scores = ndtri(np.maximum(quantiles, 1e-16))
        return np.minimum(self.median_energy * np.exp(spread * scores), self.most_energy)

    def setup(self, run: Run) -> None:
        if not self.median_energy <= self.mean_energy <= self.most_energy:
            raise ParameterError(
                "Set median_energy, mean_energy and most_energy so that they rise in that order."
            )
        if self.most_energy / self.charging_power > LONGEST_SESSION:
            raise ParameterError(
                "A session could last over a week. Raise charging_power or lower most_energy."
            )
        sessions = Sessions(
            run,
            self.vehicles_per_day,
            self.arrivals_by_hour,
            lambda quantiles: self.energy(quantiles) / self.charging_power,
            self.charging_power,
            "W",
        )
        run.feed("charging", sessions.actual())
        run.feed("expected", sessions.expected())
        run.offer("power", expectation(run, run.feeds["expected"]))
        run.synthetic("arrivals", f"Random arrivals of {self.vehicles_per_day:g} vehicles a day")
        session = sessions.mean_amount()
        self.mean_power = self.vehicles_per_day * session / 86_400
        if session < 0.98 * self.mean_energy:
            run.warn(f"most_energy cuts the mean session down to {session / KWH:.3g} kWh. Raise it.")

    def initialise(self) -> None:
        self.daily_estimate = self.mean_power

    def step(self, t: float, dt: float) -> None:
        self.power = self.charging
        self.vehicles = self.charging / self.charging_power
        self.estimate = self.expected

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        return {"energy": KeyFigure(statistics.total("power", "kWh"), "kWh", "Vehicle charging")}
