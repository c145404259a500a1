"""One PEM stack: its parameters, and its voltage, pressure, mass-flow and temperature submodels."""

import math
from enum import IntEnum

from cosim import Parameter
from simulators.electrolyser.base import ElectrolyserBase
from simulators.electrolyser.pem_cell import (
    activation_voltage,
    arrhenius,
    hydration_conductivity,
    hydrogen_heat_capacity,
    linear_reversible_voltage,
    logarithmic_reversible_voltage,
    nernst_voltage,
    oxygen_heat_capacity,
    polynomial_conductivity,
    vapour_pressure,
)
from simulators.electrolyser.pem_cooling import Piece, cooled_piece, fastest_rate
from simulators.electrolyser.pem_sets import PARAMETER_SETS
from simulators.physics.constants import HYDROGEN_MOLAR_MASS, HYDROGEN_PER_CHARGE, ZERO_CELSIUS

THERMONEUTRAL_VOLTAGE = 1.48  # V
FASTEST_CONTROL = 2.0  # 1/s; a faster loop would take too many short steps


class ReversibleFormula(IntEnum):
    LINEAR = 0
    LOGARITHMIC = 1


class ConductivityFormula(IntEnum):
    ARRHENIUS = 0
    POLYNOMIAL = 1
    HYDRATION = 2


class PemStack(ElectrolyserBase):
    """The physics of one stack. Every submodel is a method that a subclass may replace."""

    parameter_set: str = Parameter(
        "areva", "", "Values for the parameters not given: areva, areva_as_printed or a TOML file"
    )

    cells: int = Parameter(60, "", "Cells in a stack", ge=1, le=10_000)
    cell_area: float = Parameter(0.029, "m^2", "Active area of a cell", ge=1e-5, le=10)
    rated_current: float = Parameter(400.0, "A", "Current of a stack at full load", gt=0, le=1e6)
    pressure: float = Parameter(30e5, "Pa", "Absolute pressure of the cathode", ge=1e4, le=1e8)
    pressure_difference: float = Parameter(1e5, "Pa", "How far the anode's pressure lies below it", ge=0)

    reversible_formula: ReversibleFormula = Parameter(
        ReversibleFormula.LINEAR, "", "Formula of the reversible voltage"
    )
    conductivity_formula: ConductivityFormula = Parameter(
        ConductivityFormula.ARRHENIUS, "", "Formula of the membrane's conductivity"
    )
    alpha: float = Parameter(0.7353, "", "Charge-transfer coefficient", ge=0.01, le=10)
    i0: float = Parameter(1.08e-4, "A/m^2", "Exchange current density at 25 °C", ge=1e-30, le=1e5)
    i0_energy: float = Parameter(52994.0, "J/mol", "Activation energy of i0", ge=-1e6, le=1e6)
    sigma: float = Parameter(10.31, "S/m", "Membrane conductivity at 25 °C (Arrhenius formula)", gt=0)
    sigma_energy: float = Parameter(10536.0, "J/mol", "Activation energy of sigma", ge=-1e6, le=1e6)
    water_content: float = Parameter(
        14.0, "", "Water molecules an acid site (hydration formula)", ge=1, le=30
    )
    membrane_thickness: float = Parameter(178e-6, "m", "Thickness of the membrane", gt=0, le=0.01)
    faraday_efficiency: float = Parameter(1.0, "", "Share of the current that makes hydrogen", ge=0.1, le=1)

    heat_capacity: float = Parameter(162116.0, "J/K", "Heat capacity of a stack", ge=1)
    thermal_resistance: float = Parameter(0.0668, "K/W", "Resistance from a stack to the air", ge=1e-6)
    pump_rating: float = Parameter(1100.0, "W", "Electricity for a running stack's pump", ge=0)
    pump_efficiency: float = Parameter(0.75, "", "Share of it that reaches the water", ge=0, le=1)
    hydraulic_power: float = Parameter(466.7, "W", "Work of the pump that does not heat the stack", ge=0)

    operating_temperature: float = Parameter(328.95, "K", "Set-point of the cooling", ge=280, le=400)
    cooling_threshold: float = Parameter(318.95, "K", "Temperature that enables the cooling", ge=200, le=400)
    cooling_gain: float = Parameter(500.0, "W/K", "Proportional gain of the cooling", ge=0)
    cooling_integral_gain: float = Parameter(1292.0, "W/(K*s)", "Integral gain of the cooling", ge=1e-3)
    cooling_limit: float = Parameter(6911.0, "W", "Most heat that a stack's cooler removes", ge=0, le=1e9)

    degradation_rate: float = Parameter(
        1e-6 / 3600, "V/s", "Rise of the cell voltage at full load (1 uV/h)", ge=0, le=1e-6
    )
    degradation_exponent: float = Parameter(
        1.0, "", "Exponent of the load in ageing; 0 counts running hours", ge=0, le=3
    )

    ambient_temperature = 296.0

    named_parameter_sets = PARAMETER_SETS

    def check_stack(self) -> None:
        if self.cooling_threshold >= self.operating_temperature:
            raise ValueError("cooling_threshold must lie below operating_temperature. Lower it.")
        if self.hydraulic_power > self.pump_efficiency * self.pump_rating:
            raise ValueError("hydraulic_power is more than the pump gives. Lower it with pump_rating.")
        if fastest_rate(self.heat_capacity, self.cooling_gain, self.cooling_integral_gain) > FASTEST_CONTROL:
            raise ValueError(
                "The cooling would answer in under 0.5 s. Lower cooling_gain and cooling_integral_gain "
                "in proportion to heat_capacity."
            )
        if not 1.3 <= self.cell_voltage(self.rated_current, self.operating_temperature, 0.0) <= 3.5:
            raise ValueError(
                "The cell voltage at rated_current must lie between 1.3 and 3.5 V. Check cell_area (m2), "
                "i0 (A/m2), sigma (S/m) and membrane_thickness (m)."
            )

    # Voltage

    def cell_voltage(self, current: float, temperature: float, age: float) -> float:
        """The voltage at a current in A and an age in s. The formulas are not extrapolated below 0 °C."""
        if current <= 0.0:
            return 0.0
        density, liquid = current / self.cell_area, max(temperature, ZERO_CELSIUS)
        return (
            self.open_circuit_voltage(liquid)
            + self.activation_voltage(density, liquid)
            + density * (self.membrane_thickness / self.conductivity(liquid) + self.ageing_resistance(age))
        )

    def open_circuit_voltage(self, temperature: float) -> float:
        hydrogen, oxygen, water = self.partial_pressures(temperature)
        return self.reversible_voltage(temperature) + nernst_voltage(temperature, hydrogen, oxygen, water)

    def reversible_voltage(self, temperature: float) -> float:
        if self.reversible_formula == ReversibleFormula.LOGARITHMIC:
            return logarithmic_reversible_voltage(temperature)
        return linear_reversible_voltage(temperature)

    def activation_voltage(self, density: float, temperature: float) -> float:
        exchange_density = arrhenius(self.i0, self.i0_energy, temperature)
        return activation_voltage(density, temperature, self.alpha, exchange_density)

    def conductivity(self, temperature: float) -> float:
        if self.conductivity_formula == ConductivityFormula.POLYNOMIAL:
            return polynomial_conductivity(temperature)
        if self.conductivity_formula == ConductivityFormula.HYDRATION:
            return hydration_conductivity(temperature, self.water_content)
        return arrhenius(self.sigma, self.sigma_energy, temperature)

    # Degradation

    def ageing_resistance(self, age: float) -> float:
        """What a cell's resistance has gained, in Ω m²."""
        return self.degradation_rate * age * self.cell_area / self.rated_current

    def ageing_speed(self, current: float, temperature: float) -> float:
        """Seconds of age for each second of running."""
        return math.pow(current / self.rated_current, self.degradation_exponent)

    # Pressure

    def partial_pressures(self, temperature: float) -> tuple[float, float, float]:
        """Those of hydrogen, oxygen and water vapour, in Pa."""
        water = vapour_pressure(temperature)
        return self.pressure - water, self.pressure - self.pressure_difference - water, water

    # Mass flow

    def production(self, current: float, temperature: float) -> float:
        """A stack's hydrogen, in kg/s. Oxygen and water follow from it."""
        return HYDROGEN_PER_CHARGE * self.cells * current * self.faraday_efficiency

    # Temperature

    def net_heat(self, current: float, voltage: float, temperature: float) -> float:
        """The heat that a stack gains before cooling, in W."""
        above_ambient = temperature - self.ambient_temperature
        loss = above_ambient / self.thermal_resistance
        if current <= 0.0:
            return -loss
        hydrogen = self.production(current, temperature)
        reaction = self.cells * current * voltage - THERMONEUTRAL_VOLTAGE * hydrogen / HYDROGEN_PER_CHARGE
        pump = self.pump_efficiency * self.pump_rating - self.hydraulic_power
        gases = hydrogen_heat_capacity(temperature) + 0.5 * oxygen_heat_capacity(temperature)
        return reaction + pump - loss - hydrogen / HYDROGEN_MOLAR_MASS * gases * above_ambient

    def advance_temperature(
        self, temperature: float, integral: float, heat: float, fall: float, longest: float
    ) -> Piece:
        """Advance by up to `longest`, with a net heat that drops by `fall` for each kelvin of warming.

        Return the time taken, the final temperature and controller state, the mean temperature, and the heat
        removed in J.
        """
        controller = (
            self.operating_temperature,
            self.cooling_threshold,
            self.cooling_gain,
            self.cooling_integral_gain,
            self.cooling_limit,
        )
        return cooled_piece(controller, self.heat_capacity, temperature, integral, heat, fall, longest)
