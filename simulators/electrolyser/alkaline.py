"""An alkaline electrolyser with an empirical polarisation curve."""

import math
from collections.abc import Mapping

from cosim import Flow, KeyFigure, Level, Parameter, Plot, Run, State, Statistics
from simulators.electrolyser.base import ElectrolyserBase
from simulators.physics.constants import HYDROGEN_HHV, HYDROGEN_PER_CHARGE, ZERO_CELSIUS
from simulators.physics.heat import cooled_step
from simulators.physics.polarisation import (
    Polarisation,
    density_at_power,
    loss_coefficients,
    voltage_and_slope,
)
from simulators.physics.roots import MOST_ITERATIONS

LOWEST_VOLTAGE = 1.15  # V; liquid water cannot be split below it, whatever a fitted curve says
THERMAL_INTERVAL = 60.0  # s, the longest time for which a warming stack's heat source is held
RAMP_INTERVAL = 0.05  # of rated power, the widest part of a ramp that one operating point stands for


def cell_voltage(
    current_density: float,
    temperature: float,
    e0: float,
    ra: float,
    rb: float,
    sa: float,
    sb: float,
    ma: float,
    mb: float,
    n: float,
) -> float:
    """V = e0 + (ra + rb·T)·j + (sa + sb·T)·ln j + ma·exp(mb·T)·exp(n·j), with j in A/m² and T in K."""
    r, s, m = loss_coefficients(temperature, ra, rb, sa, sb, ma, mb)
    return voltage_and_slope((e0, r, s, m, n), current_density)[0]


class Electrolyser(ElectrolyserBase):
    """An alkaline electrolyser: polarisation, heat balance, start-up, ramp limit and auxiliaries."""

    rated_power: float = Parameter(1.2e6, "W", "Power at the terminals, auxiliaries included", gt=0)
    min_load: float = Parameter(0.2, "", "Least share of rated power at which it runs", ge=0, le=1)
    ramp_rate: float = Parameter(0.05, "1/s", "Fastest change of load, as a share of rated power", gt=0)
    auxiliary_share: float = Parameter(0.03, "", "Auxiliaries' share of rated power when on", ge=0, lt=1)
    rectifier_efficiency: float = Parameter(0.97, "", "Efficiency of the rectifier", gt=0, le=1)
    standby_share: float = Parameter(0.005, "", "Share of rated power taken in stand-by", ge=0, lt=1)
    standby_time: float = Parameter(7200.0, "s", "Time in stand-by before it shuts down", ge=0)
    warm_start_time: float = Parameter(30.0, "s", "Time from stand-by to production", ge=0)
    cold_start_time: float = Parameter(600.0, "s", "Time from shut-down to production", ge=0)
    initial_standby: bool = Parameter(False, "", "Whether it begins in stand-by rather than shut down")

    rated_current_density: float = Parameter(4000.0, "A/m^2", "Current density at rated power", ge=10, le=1e5)
    e0: float = Parameter(1.23, "V", "Constant term of the cell voltage")
    ra: float = Parameter(2.9e-4, "ohm*m^2", "Ohmic coefficient at 0 K")
    rb: float = Parameter(-6.5e-7, "ohm*m^2/K", "Ohmic coefficient's change with temperature")
    sa: float = Parameter(0.081, "V", "Activation coefficient at 0 K")
    sb: float = Parameter(-1e-4, "V/K", "Activation coefficient's change with temperature")
    ma: float = Parameter(0.085, "V", "Mass-transport coefficient at 0 K")
    mb: float = Parameter(-0.008, "1/K", "Mass-transport exponent in temperature")
    n: float = Parameter(4e-4, "m^2/A", "Mass-transport exponent in current density")
    faraday_loss: float = Parameter(
        2.5e-4, "1/K", "Faraday efficiency lost for each kelvin above 0 °C", ge=0, le=5e-3
    )
    shunt_density: float = Parameter(
        160.0, "A/m^2", "Current density at which stray currents halve the Faraday efficiency", ge=0, le=1e4
    )

    operating_temperature: float = Parameter(353.15, "K", "Temperature that cooling holds", ge=280, le=400)
    initial_temperature: float = Parameter(293.15, "K", "Stack temperature at the start", ge=200, le=400)
    heat_capacity: float = Parameter(15.0, "J/(K*W)", "Heat capacity for each watt of rated power", ge=0.1)
    heat_loss: float = Parameter(3e-4, "1/K", "Share of rated power lost for each kelvin", gt=0, le=0.01)

    temperature: float = Level(293.15, "K", "Stack temperature", gt=0)
    current_density: float = Flow("A/m^2", "Current density", ge=0)
    voltage: float = Level(0.0, "V", "Cell voltage, 0 when not producing", ge=0)
    faraday_efficiency: float = Level(0.0, "", "Faraday efficiency, 0 when not producing", ge=0, le=1)
    auxiliary_power: float = Flow("W", "Power of auxiliaries, start-up and stand-by", ge=0)
    starts: int = Level(0, "", "Starts so far", ge=0)

    area: float = State(0.0, "m^2", "Electrode area of all cells together")
    load: float = State(0.0, "W", "Power at this instant while producing, else 0")
    density: float = State(0.0, "A/m^2", "Latest current density")
    warming: float = State(0.0, "K/s", "Latest rate of change of the temperature")
    start_left: float = State(0.0, "s", "Start-up time still to pass")
    standby_left: float = State(0.0, "s", "Stand-by time still to pass")

    plots = (
        *ElectrolyserBase.plots,
        Plot("Electrolyser temperature", {"Stack": "temperature"}, "degC"),
    )

    def setup(self, run: Run) -> None:
        run.assume("The electrolyser's default coefficients are assumed values for a typical alkaline stack.")
        run.assume(
            "The alkaline electrolyser's boundary is the whole system at its AC terminals: stack, rectifier, "
            "auxiliaries (pumps, drying and cooling), start-up and stand-by."
        )

    def initialise(self) -> None:
        if self.initial_temperature > self.operating_temperature:
            raise ValueError("initial_temperature is above operating_temperature. Lower it.")
        if self.cold_start_time < self.warm_start_time:
            raise ValueError("cold_start_time is shorter than warm_start_time. Lower warm_start_time too.")
        voltage, slope = voltage_and_slope(self.curve(self.operating_temperature), self.rated_current_density)
        if not (1.48 <= voltage <= 3.0 and slope >= 0.0):
            raise ValueError(
                "The cell voltage at rated load must lie between 1.48 and 3 V and rise with the current. "
                "Give the polarisation coefficients for one cell, with current density in A/m2 and T in K."
            )
        self.area = self.stack_power(self.rated_power) / (voltage * self.rated_current_density)
        self.max_power = self.rated_power
        # The stack must get some power, however low the minimum load is set.
        least_share = self.auxiliary_share + 1e-6 * (1.0 - self.auxiliary_share)
        self.min_power = max(self.min_load, least_share) * self.rated_power
        self.min_hydrogen_flow = max(
            self.flow_at_min_power(self.initial_temperature),
            self.flow_at_min_power(self.operating_temperature),
        )
        self.temperature = self.initial_temperature
        self.start_left = self.warm_start_time if self.initial_standby else self.cold_start_time
        self.standby_left = self.standby_time if self.initial_standby else 0.0

    def curve(self, temperature: float) -> Polarisation:
        """The polarisation curve. Coefficients are not extrapolated below 0 °C."""
        r, s, m = loss_coefficients(
            max(temperature, ZERO_CELSIUS), self.ra, self.rb, self.sa, self.sb, self.ma, self.mb
        )
        return self.e0, r, s, m, self.n

    def stack_power(self, power: float) -> float:
        return (power - self.auxiliary_share * self.rated_power) * self.rectifier_efficiency

    def faraday(self, density: float, temperature: float) -> float:
        """The share of the current that ends up as hydrogen."""
        if density <= 1e-100:
            return 0.0
        best = 1.0 - self.faraday_loss * max(temperature - ZERO_CELSIUS, 0.0)
        return best * density * density / (density * density + self.shunt_density * self.shunt_density)

    def flow_at_min_power(self, temperature: float) -> float:
        power_density = self.stack_power(self.min_power) / self.area
        density = density_at_power(
            self.curve(temperature), power_density, 0.0, power_density / LOWEST_VOLTAGE
        )
        return HYDROGEN_PER_CHARGE * self.area * density * self.faraday(density, temperature)

    def point_at_hydrogen_limit(self, temperature: float) -> tuple[float, float]:
        """The current density and the power at which production equals `hydrogen_limit`."""
        ideal = self.hydrogen_limit / (HYDROGEN_PER_CHARGE * self.area * self.faraday(1e12, temperature))
        if ideal <= 1e-100:
            return 0.0, 0.0
        # j³ = ideal·(j² + shunt²) is convex beyond its root, so Newton's method descends on it from above.
        shunt_squared = self.shunt_density * self.shunt_density
        density = ideal + self.shunt_density
        for _ in range(MOST_ITERATIONS):
            residual = density * density * (density - ideal) - ideal * shunt_squared
            change = residual / (density * (3.0 * density - 2.0 * ideal))
            density -= change
            if change <= 1e-8 * density:
                break
        voltage = max(voltage_and_slope(self.curve(temperature), density)[0], LOWEST_VOLTAGE)
        stack = self.area * density * voltage
        return density, stack / self.rectifier_efficiency + self.auxiliary_share * self.rated_power

    def step(self, t: float, dt: float) -> None:
        # The parts of the step add their integrals to the flows, which become means at the end.
        self.power = self.auxiliary_power = self.hydrogen_flow = self.heat = 0.0
        self.running = self.current_density = 0.0
        left = dt
        if self.power_setpoint >= self.min_power * (1.0 - 1e-9) and self.is_supplied(self.min_power):
            target = self.supplied_load(min(max(self.power_setpoint, self.min_power), self.max_power))
            self.load = self.supplied_load(self.load)  # power that is not there cannot wait for the ramp
            if self.load == 0.0 and self.point_at_hydrogen_limit(self.temperature)[1] >= self.min_power:
                left -= self.start_up(left)
            while left > 0.0 and self.load > 0.0:
                left -= self.produce(target, left)
        if left > 0.0:
            self.stand_by(left)
        self.power /= dt
        self.auxiliary_power /= dt
        self.heat /= dt
        self.current_density /= dt
        self.running = min(self.running / dt, 1.0)
        self.set_production(min(self.hydrogen_flow / dt, max(self.hydrogen_limit, 0.0)))
        self.count_shortages(self.power_setpoint, dt)

    def start_up(self, left: float) -> float:
        """Purge and pressurise on auxiliary power. Return the time taken."""
        duration = min(self.start_left, left)
        self.start_left -= duration
        self.standby_left = self.standby_time
        self.run_auxiliaries(self.auxiliary_share, duration)
        self.exchange_heat(0.0, duration)
        if self.start_left <= 1e-9:
            self.start_left = self.warming = 0.0
            self.load = self.min_power
        return duration

    def ramp(self, target: float, duration: float) -> tuple[float, float, float]:
        """The next piece of the way to the target: its length, its mean power and its final power."""
        gap = abs(target - self.load)
        if gap == 0.0:
            return duration, target, target
        rate, widest = self.ramp_rate * self.rated_power, RAMP_INTERVAL * self.rated_power
        if gap < 0.1 * widest and gap < rate * duration:  # a slight ramp and the hold after it are one piece
            return duration, target + 0.5 * (self.load - target) * gap / (rate * duration), target
        change = min(gap, widest, rate * duration)
        end = target if change == gap else self.load + math.copysign(change, target - self.load)
        return change / rate if change < rate * duration else duration, 0.5 * (self.load + end), end

    def produce(self, target: float, left: float) -> float:
        """Run at one operating point, on the ramp or at the target. Return the time taken."""
        steady = self.load == target and self.warming == 0.0 and self.running > 0.0
        duration = left if steady else min(left, THERMAL_INTERVAL)
        span, power, end = self.ramp(target, duration)

        midway = min(self.temperature + 0.5 * span * self.warming, self.operating_temperature)
        power_density = self.stack_power(power) / self.area
        density = density_at_power(
            self.curve(midway), power_density, self.density, power_density / LOWEST_VOLTAGE
        )
        efficiency = self.faraday(density, midway)
        if HYDROGEN_PER_CHARGE * self.area * density * efficiency > self.hydrogen_limit:
            density, power = self.point_at_hydrogen_limit(midway)
            if power < self.min_power:
                self.load = 0.0
                return 0.0
            span, end, efficiency = duration, power, self.faraday(density, midway)

        hydrogen = HYDROGEN_PER_CHARGE * self.area * density * efficiency
        stack = self.stack_power(power)
        if self.voltage == 0.0:
            self.starts += 1
        self.load, self.density, self.faraday_efficiency = end, density, efficiency
        self.voltage = stack / (self.area * density)
        self.run_auxiliaries(self.auxiliary_share, span)
        self.power += (power - self.auxiliary_share * self.rated_power) * span
        self.hydrogen_flow += hydrogen * span
        self.current_density += density * span
        self.running += span
        self.exchange_heat(stack - HYDROGEN_HHV * hydrogen, span)
        return span

    def stand_by(self, duration: float) -> None:
        """Stop at once, stay ready for `standby_time`, then shut down. Without power it shuts down now."""
        self.load = self.voltage = self.faraday_efficiency = 0.0
        if not self.is_supplied(self.standby_share * self.rated_power):
            self.standby_left = 0.0
        ready = min(self.standby_left, duration)
        self.standby_left -= ready
        self.run_auxiliaries(self.standby_share, ready)
        self.start_left = (
            max(self.start_left, self.warm_start_time) if self.standby_left > 1e-9 else self.cold_start_time
        )
        self.exchange_heat(0.0, duration)

    def run_auxiliaries(self, share: float, duration: float) -> None:
        energy = share * self.rated_power * duration
        self.auxiliary_power += energy
        self.power += energy

    def exchange_heat(self, source: float, duration: float) -> None:
        if duration <= 0.0:
            return
        temperature, removed = cooled_step(
            self.temperature,
            source,
            self.ambient_temperature,
            self.heat_capacity * self.rated_power,
            self.heat_loss * self.rated_power,
            self.operating_temperature,
            duration,
        )
        self.warming = (temperature - self.temperature) / duration
        self.temperature = temperature
        self.heat += removed

    def key_figures(self, statistics: Statistics) -> Mapping[str, KeyFigure]:
        starts = KeyFigure(statistics.last("starts"), "", "Electrolyser starts")
        return {**super().key_figures(statistics), "starts": starts}
