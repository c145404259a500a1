"""A synchronous area as one rotating mass, with the reserves that hold its frequency."""

from __future__ import annotations

import math

from cosim import Flow, Input, KeyFigure, Level, Model, Parameter, Plot, Run, State, Statistics
from simulators.ems.droop import DEAD_BAND, Product, activation, full_deviation

MOST_GRID_POWER = 1e13
MOST_DEVIATION = 2.5  # Hz; generators trip beyond it
SUB_STEPS = 25.0  # within the shortest time constant
SHORTEST_TIME = 0.025  # s, the fastest dynamics accepted, which bounds the work of a step
AT_REST = 1e-12  # Hz; what moves the frequency by less is no longer followed

# The deviation in Hz, then in W the containment reserve, the call for restoration, and the restoration reserve.
Point = tuple[float, float, float, float]


def moved(point: Point, slope: Point, h: float) -> Point:
    return point[0] + h * slope[0], point[1] + h * slope[1], point[2] + h * slope[2], point[3] + h * slope[3]


class DynamicGrid(Model):
    """A grid whose frequency answers an incident and the plant: inertia, self-regulation and two reserves."""

    nominal_frequency: float = Parameter(50.0, "Hz", "Frequency at rest", ge=45, le=65)
    system_load: float = Parameter(150e9, "W", "Load of the synchronous area", ge=1, le=MOST_GRID_POWER)
    acceleration_time: float = Parameter(12.0, "s", "Twice the inertia constant", ge=0.1, le=1e3)
    self_regulation: float = Parameter(0.01, "1/Hz", "Share of the load that follows a hertz", ge=0, le=1)
    containment_reserve: float = Parameter(
        3e9, "W", "Containment reserve besides the plant's, full at 200 mHz", ge=0, le=MOST_GRID_POWER
    )
    containment_lag: float = Parameter(10.0, "s", "Time constant of its activation", ge=0.1, le=1e3)
    dead_band: float = Parameter(DEAD_BAND, "Hz", "Deviation that it does not answer", ge=0, le=0.2)
    restoration_reserve: float = Parameter(3e9, "W", "Restoration reserve", ge=0, le=MOST_GRID_POWER)
    restoration_time: float = Parameter(200.0, "s", "Integral time of its controller", ge=1, le=1e5)
    restoration_lag: float = Parameter(45.0, "s", "Time constant of its activation", ge=0.1, le=1e4)
    loss: float = Parameter(
        0.0,
        "W",
        "Generation lost in the incident; negative for lost load",
        ge=-MOST_GRID_POWER,
        le=MOST_GRID_POWER,
    )
    incident_time: float = Parameter(0.0, "s", "Time of the incident. Until then the grid is at rest", ge=0)

    plant_power: float = Input(
        "W", "Power that the plant takes", default=0.0, ge=-MOST_GRID_POWER, le=MOST_GRID_POWER
    )
    plant_schedule: float = Input(
        "W", "Power that is generated for the plant", default=0.0, ge=-MOST_GRID_POWER, le=MOST_GRID_POWER
    )
    plant_reserve: float = Input(
        "W",
        "The plant's reserve, for the restoration controller's gain",
        default=0.0,
        ge=0,
        le=MOST_GRID_POWER,
    )

    frequency: float = Level(50.0, "Hz", "Grid frequency", ge=40, le=70)
    rate_of_change: float = Flow("Hz/s", "Rate of change of frequency")
    lowest: float = Level(50.0, "Hz", "Lowest frequency so far", ge=40, le=70)
    highest: float = Level(50.0, "Hz", "Highest frequency so far", ge=40, le=70)
    extreme_after: float = Level(0.0, "s", "Time from the incident to the largest deviation so far", ge=0)
    steepest: float = Level(0.0, "Hz/s", "Steepest rate of change so far")
    lost: float = Flow("W", "Generation lost")
    inertia: float = Flow("W", "Power from the rotating masses")
    load_relief: float = Flow("W", "Load that falls away with the frequency")
    containment: float = Flow("W", "Containment reserve given")
    restoration: float = Flow("W", "Restoration reserve given")
    plant_relief: float = Flow("W", "Power that the plant takes below its schedule")

    momentum: float = State(0.0, "W*s/Hz", "Power that changes the frequency by a hertz a second")
    damping: float = State(0.0, "W/Hz", "Self-regulation of the whole load")
    sub_step: float = State(0.0, "s", "Longest step of the integration")
    deviation: float = State(0.0, "Hz")
    contained: float = State(0.0, "W")
    called: float = State(0.0, "W")
    restored: float = State(0.0, "W")

    plots = (Plot("Grid frequency", {"Frequency": "frequency"}, "Hz"),)

    def setup(self, run: Run) -> None:
        run.assume(
            "The grid is one rotating mass, with no load shedding. The default time constants of its reserves, "
            "and the size of its restoration reserve, are assumed."
        )

    def initialise(self) -> None:
        self.momentum = self.acceleration_time * self.system_load / self.nominal_frequency
        self.damping = self.self_regulation * self.system_load
        stiffness = self.containment_reserve / full_deviation(Product.fcr_200) + self.damping
        swing = math.sqrt(stiffness / (self.momentum * min(self.containment_lag, self.restoration_time)))
        fastest = max(swing, self.damping / self.momentum)
        if fastest * SHORTEST_TIME > 1.0:
            raise ValueError(
                "The containment reserve or the self-regulation is far too large for this grid's inertia. "
                "Give system_load and containment_reserve in W, or with their unit."
            )
        fastest = max(fastest, 1.0 / min(self.containment_lag, self.restoration_lag))
        self.sub_step = 1.0 / (SUB_STEPS * fastest)
        self.frequency = self.lowest = self.highest = self.nominal_frequency

    def slopes(self, point: Point, shortage: float) -> Point:
        """The swing equation, the containment reserve, and the restoration controller and reserve."""
        deviation, contained, called, restored = point
        wanted = -self.containment_reserve * activation(Product.fcr_200, deviation, self.dead_band)
        reserve = self.containment_reserve + self.plant_reserve
        bias = reserve / full_deviation(Product.fcr_200) + self.damping
        return (
            (contained + restored - self.damping * deviation - shortage) / self.momentum,
            (wanted - contained) / self.containment_lag,
            -bias * deviation / self.restoration_time,
            (self.within_reserve(called) - restored) / self.restoration_lag,
        )

    def within_reserve(self, power: float) -> float:
        return min(max(power, -self.restoration_reserve), self.restoration_reserve)

    def step(self, t: float, dt: float) -> None:
        span = min(dt, max(t + dt - self.incident_time, 0.0))
        relief, before = self.plant_schedule - self.plant_power, self.deviation
        self.containment = self.restoration = self.load_relief = 0.0
        if span > 1e-9:
            count = math.ceil(span / self.sub_step)
            since, h = max(t - self.incident_time, 0.0), span / count
            for done in range(count):
                if self.at_rest(self.loss - relief):
                    self.add_energy((self.deviation, self.contained, 0.0, self.restored), span - done * h)
                    break
                self.advance(self.loss - relief, since + (done + 1) * h, h)
        else:
            span = 0.0
        self.frequency = self.nominal_frequency + self.deviation
        self.rate_of_change = (self.deviation - before) / dt
        self.inertia = -self.momentum * self.rate_of_change
        self.lost, self.plant_relief = self.loss * span / dt, relief * span / dt
        self.containment /= dt
        self.restoration /= dt
        self.load_relief /= dt

    def at_rest(self, shortage: float) -> bool:
        """Whether all has returned to nominal, so that the rest of a long step needs no work."""
        small = AT_REST * self.momentum / self.containment_lag
        return (
            abs(self.deviation) < AT_REST
            and abs(self.contained) < small
            and abs(self.restored - shortage) < small
            and abs(self.restored - self.called) < small
        )

    def advance(self, shortage: float, until: float, h: float) -> None:
        """One Runge-Kutta step. The flows are integrated by the same rule, so that they add up to the loss."""
        start = (self.deviation, self.contained, self.called, self.restored)
        point = end = start
        for weight, reach in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)):
            slope = self.slopes(point, shortage)
            if reach == 0.5 and weight == 1.0 and abs(slope[0]) > abs(self.steepest):
                self.steepest = slope[0]
            self.add_energy(point, weight * h / 6.0)
            end = moved(end, slope, weight * h / 6.0)
            point = moved(start, slope, reach * h)
        self.deviation, self.contained, self.restored = end[0], end[1], end[3]
        self.called = self.within_reserve(end[2])

        if abs(self.deviation) > MOST_DEVIATION:
            raise ValueError(
                "The frequency has moved by over 2.5 Hz, where generators trip and the model no longer holds. "
                "Lower the loss, raise the reserves, or wire plant_schedule."
            )
        nominal = self.nominal_frequency
        if abs(self.deviation) > max(nominal - self.lowest, self.highest - nominal):
            self.extreme_after = until
        self.lowest = min(self.lowest, nominal + self.deviation)
        self.highest = max(self.highest, nominal + self.deviation)

    def add_energy(self, point: Point, duration: float) -> None:
        self.load_relief -= self.damping * point[0] * duration
        self.containment += point[1] * duration
        self.restoration += point[3] * duration

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        final = 1000 * (statistics.last("frequency") - self.nominal_frequency)
        return {
            "lowest_frequency": KeyFigure(statistics.last("lowest"), "Hz", "Lowest frequency"),
            "highest_frequency": KeyFigure(statistics.last("highest"), "Hz", "Highest frequency"),
            "steepest_change": KeyFigure(statistics.last("steepest"), "Hz/s", "Steepest rate of change"),
            "final_deviation": KeyFigure(final, "mHz", "Frequency deviation at the end"),
        }
