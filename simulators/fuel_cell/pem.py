"""A PEM fuel cell with an empirical polarisation curve."""

import math
from collections.abc import Iterable, Mapping

from cosim import (
    Finding,
    Flow,
    Input,
    KeyFigure,
    Level,
    Model,
    Parameter,
    Plot,
    Run,
    State,
    Statistics,
    ratio,
)
from simulators.fuel_cell.findings import generator_findings
from simulators.physics.constants import (
    ATMOSPHERE,
    COLDEST_AMBIENT,
    HOTTEST_AMBIENT,
    HYDROGEN_LHV,
    HYDROGEN_PER_CHARGE,
    UNLIMITED_FLOW,
    UNLIMITED_POWER,
    ZERO_CELSIUS,
)
from simulators.physics.heat import cooled_step
from simulators.physics.plausibility import LARGE_PART, implausible_size
from simulators.physics.polarisation import (
    Polarisation,
    density_at_peak_power,
    density_at_power,
    loss_coefficients,
    voltage_and_slope,
)

THERMAL_INTERVAL = 10.0  # s, the longest time for which a warming stack's heat source is held
PEAK_INTERVAL = 0.05  # K of change before the maximum power point is sought again
DENSITY_RANGE = 5.0  # times the rated current density, within which that point is sought


def open_circuit_voltage(temperature: float, hydrogen_pressure: float, oxygen_pressure: float) -> float:
    """E0 of one cell, with the temperature in K and partial pressures in Pa."""
    return _nernst(temperature, _log_pressures(hydrogen_pressure, oxygen_pressure))


def _log_pressures(hydrogen: float, oxygen: float) -> float:
    return math.log(hydrogen / ATMOSPHERE) + 0.5 * math.log(oxygen / ATMOSPHERE)


def _nernst(temperature: float, log_pressures: float) -> float:
    return 1.229 - 8.5e-4 * (temperature - 298.15) + 4.3085e-5 * temperature * log_pressures


def _efficiency(statistics: Statistics) -> float | None:
    fuel = HYDROGEN_LHV * statistics.total("hydrogen_flow", "kg")
    return ratio(100.0 * statistics.total("power", "J"), fuel)


class FuelCell(Model):
    """A PEM fuel cell: polarisation, heat balance and hydrogen use."""

    rated_power: float = Parameter(120e3, "W", "Net power at the terminals", gt=0)
    inverter_efficiency: float = Parameter(0.97, "", "Efficiency of the inverter", gt=0, le=1)
    blower_share: float = Parameter(
        0.05, "", "Share of the gross power that the air blower takes", ge=0, lt=1
    )
    auxiliary_share: float = Parameter(0.01, "", "Auxiliaries' share of rated power when on", ge=0, lt=1)
    utilisation: float = Parameter(0.98, "", "Share of the hydrogen that reacts, not purged", gt=0, le=1)
    hydrogen_pressure: float = Parameter(1.5e5, "Pa", "Partial pressure of hydrogen", ge=1e3, le=1e6)
    oxygen_pressure: float = Parameter(0.3e5, "Pa", "Partial pressure of oxygen", ge=1e3, le=1e6)

    rated_current_density: float = Parameter(8000.0, "A/m^2", "Current density at rated power", ge=10, le=1e5)
    ra: float = Parameter(5.2e-5, "ohm*m^2", "Ohmic coefficient at 0 K")
    rb: float = Parameter(-1e-7, "ohm*m^2/K", "Ohmic coefficient's change with temperature")
    sa: float = Parameter(0.0635, "V", "Activation coefficient at 0 K")
    sb: float = Parameter(-8e-5, "V/K", "Activation coefficient's change with temperature")
    ma: float = Parameter(1.5e-3, "V", "Mass-transport coefficient at 0 K")
    mb: float = Parameter(-0.008, "1/K", "Mass-transport exponent in temperature")
    n: float = Parameter(5e-4, "m^2/A", "Mass-transport exponent in current density")

    operating_temperature: float = Parameter(343.15, "K", "Temperature that cooling holds", ge=280, le=400)
    initial_temperature: float = Parameter(293.15, "K", "Stack temperature at the start", ge=200, le=400)
    heat_capacity: float = Parameter(3.0, "J/(K*W)", "Heat capacity for each watt of rated power", ge=0.1)
    heat_loss: float = Parameter(5e-4, "1/K", "Share of rated power lost for each kelvin", gt=0, le=0.01)

    power_setpoint: float = Input("W", "Net power asked for", ge=0)
    hydrogen_limit: float = Input("kg/s", "Most hydrogen that may be used", default=UNLIMITED_FLOW, ge=0)
    ambient_temperature: float = Input(
        "K", "Ambient temperature", default=293.15, ge=COLDEST_AMBIENT, le=HOTTEST_AMBIENT
    )

    power: float = Flow("W", "Fuel cell", produces="electricity", ge=0)
    hydrogen_flow: float = Flow("kg/s", "Hydrogen to the fuel cell", consumes="hydrogen", ge=0)
    heat: float = Flow("W", "Heat removed by cooling", ge=0)
    unserved: float = Flow("W", "Power asked for and not given", ge=0)
    running: float = Flow("", "Share of the step spent producing", ge=0, le=1)
    current_density: float = Flow("A/m^2", "Current density", ge=0)
    voltage: float = Level(0.0, "V", "Cell voltage, 0 when off", ge=0)
    temperature: float = Level(293.15, "K", "Stack temperature", gt=0)
    max_power: float = Level(0.0, "W", "Most net power at the present temperature", ge=0)

    area: float = State(0.0, "m^2", "Electrode area of all cells together")
    log_pressures: float = State(0.0, "", "ln pH2 + ½ ln pO2")
    density: float = State(0.0, "A/m^2", "Latest current density")
    warming: float = State(0.0, "K/s", "Latest rate of change of the temperature")
    peak_density: float = State(0.0, "A/m^2", "Current density of the maximum power point")
    peak_temperature: float = State(0.0, "K", "Temperature at which that point was found")
    time_asked: float = State(0.0, "s", "Time in which it was asked to run")
    time_short_of_hydrogen: float = State(
        0.0, "s", "Of that, the time far below the set-point for hydrogen_limit"
    )
    time_derated: float = State(0.0, "s", "Of that, the time held at the maximum power point")

    plots = (Plot("Fuel cell power", {"Net power": "power", "Not served": "unserved"}, "kW"),)

    def setup(self, run: Run) -> None:
        run.assume("The fuel cell's default coefficients are assumed values for a typical PEM stack.")

    def initialise(self) -> None:
        if self.initial_temperature > self.operating_temperature:
            raise ValueError("initial_temperature is above operating_temperature. Lower it.")
        self.log_pressures = _log_pressures(self.hydrogen_pressure, self.oxygen_pressure)
        curve = self.curve(self.operating_temperature)
        voltage, slope = voltage_and_slope(curve, self.rated_current_density)
        if not (0.0 < voltage < curve[0] and voltage + self.rated_current_density * slope > 0.0):
            raise ValueError(
                "Rated load must lie before the maximum power point, at a cell voltage below E0. Lower "
                "rated_current_density, or give the coefficients for one cell, in A/m2 and K."
            )
        self.area = self.stack_power(self.rated_power) / (voltage * self.rated_current_density)
        self.temperature = self.initial_temperature
        self.find_peak(self.temperature)

    def curve(self, temperature: float) -> Polarisation:
        """The polarisation curve. The losses are not extrapolated below 0 °C."""
        r, s, m = loss_coefficients(
            max(temperature, ZERO_CELSIUS), self.ra, self.rb, self.sa, self.sb, self.ma, self.mb
        )
        return _nernst(temperature, self.log_pressures), -r, -s, -m, self.n

    def stack_power(self, net: float) -> float:
        gross = (net + self.auxiliary_share * self.rated_power) / (1.0 - self.blower_share)
        return gross / self.inverter_efficiency

    def net_power(self, curve: Polarisation, density: float) -> float:
        stack = self.area * density * min(voltage_and_slope(curve, density)[0], curve[0])
        gross = stack * self.inverter_efficiency
        return gross * (1.0 - self.blower_share) - self.auxiliary_share * self.rated_power

    def find_peak(self, temperature: float) -> None:
        """Follow the maximum power point as the temperature moves."""
        if abs(temperature - self.peak_temperature) > PEAK_INTERVAL:
            curve = self.curve(temperature)
            highest = DENSITY_RANGE * self.rated_current_density
            self.peak_temperature = temperature
            self.peak_density = density_at_peak_power(curve, self.peak_density, highest)
            self.max_power = min(max(self.net_power(curve, self.peak_density), 0.0), self.rated_power)

    def operating_point(self, demand: float, temperature: float) -> tuple[float, float]:
        """The current density and the net power, within the maximum power point and the hydrogen limit."""
        curve = self.curve(temperature)
        allowed = max(self.hydrogen_limit, 0.0) * self.utilisation / (HYDROGEN_PER_CHARGE * self.area)
        highest = min(self.peak_density, allowed)
        if allowed < self.peak_density or self.max_power < 1.01 * demand:
            most = self.net_power(curve, highest)
            if most <= demand:
                return (highest, most) if most > 0.0 else (0.0, 0.0)
        power_density = self.stack_power(demand) / self.area
        density = density_at_power(curve, power_density, self.density, highest)
        return max(density, power_density / curve[0]), demand  # no fitted curve may beat E0

    def step(self, t: float, dt: float) -> None:
        asked = min(max(self.power_setpoint, 0.0), UNLIMITED_POWER)
        demand = min(asked, self.rated_power)
        energy = charge = removed = running = 0.0
        left = dt
        while left > 0.0:
            duration, density, power, source = left, 0.0, 0.0, 0.0
            if demand > 0.0:
                if self.warming != 0.0 or left == dt:
                    duration = min(left, THERMAL_INTERVAL)
                midway = min(self.temperature + 0.5 * duration * self.warming, self.operating_temperature)
                density, power = self.operating_point(demand, midway)
            self.voltage = 0.0
            if density > 0.0:
                stack = self.stack_power(power)
                source = HYDROGEN_LHV * HYDROGEN_PER_CHARGE * self.area * density - stack
                self.density, self.voltage = density, stack / (self.area * density)
                running += duration
            energy += power * duration
            charge += density * duration
            removed += self.exchange_heat(source, duration)
            left -= duration
        self.power = min(energy / dt, demand)
        self.unserved = asked - self.power
        self.current_density = charge / dt
        used = HYDROGEN_PER_CHARGE * self.area * self.current_density / self.utilisation
        self.hydrogen_flow = min(used, max(self.hydrogen_limit, 0.0))
        self.heat = removed / dt
        self.running = min(running / dt, 1.0)
        if demand > 0.0:
            self.time_asked += dt
            if self.power < 0.5 * min(demand, self.max_power):
                self.time_short_of_hydrogen += dt
            elif self.max_power < demand:
                self.time_derated += dt

    def exchange_heat(self, source: float, duration: float) -> float:
        """Advance the temperature. Return the heat that cooling removed."""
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
        self.find_peak(temperature)
        return removed

    def key_figures(self, statistics: Statistics) -> Mapping[str, KeyFigure]:
        return {
            "efficiency": KeyFigure(_efficiency(statistics), "%", "Fuel cell efficiency (LHV)"),
            "running_hours": KeyFigure(statistics.total("running", "h"), "h", "Fuel cell running time"),
        }

    def findings(self, statistics: Statistics) -> Iterable[Finding]:
        yield from implausible_size(self.rated_power, "rated_power")
        efficiency = _efficiency(statistics)
        yield from generator_findings(efficiency, self.time_asked, self.time_short_of_hydrogen, "power")
        if self.time_derated > LARGE_PART * self.time_asked:
            yield Finding(
                "warning",
                f"It was derated to its maximum power point for {100 * self.time_derated / self.time_asked:.0f} % "
                "of the time in which it was asked to run, since it was too cold. Lower heat_loss, heat_capacity or "
                "rated_current_density.",
            )
