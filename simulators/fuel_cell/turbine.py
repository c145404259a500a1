"""Gas turbines that burn a blend of hydrogen and natural gas. They have a fuel cell's essential ports."""

from __future__ import annotations

import math
from collections.abc import Iterable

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
from simulators.physics.constants import HYDROGEN_LHV, HYDROGEN_MOLAR_MASS, MWH, UNLIMITED_FLOW
from simulators.physics.plausibility import implausible_size, power_text

METHANE_MOLAR_LHV = 802.3e3  # J/mol
CO2_MOLAR_MASS = 44.01e-3  # kg/mol
ROUNDING = 1e-9  # of a turbine; so little more demand starts no further one


def hydrogen_heat_share(blend: float) -> float:
    """Hydrogen's share of the heat of a blend with methane, from its share of the volume."""
    hydrogen = blend * HYDROGEN_LHV * HYDROGEN_MOLAR_MASS
    return hydrogen / (hydrogen + (1.0 - blend) * METHANE_MOLAR_LHV)


# What the published turbine implies: 73.5 MW from 978 kg/h of hydrogen in a 25 % blend.
PUBLISHED_EFFICIENCY = 73.5e6 * hydrogen_heat_share(0.25) / (978 / 3600 * HYDROGEN_LHV)


def _efficiency(statistics: Statistics) -> float | None:
    heat = statistics.total("gas", "J") + HYDROGEN_LHV * statistics.total("hydrogen_flow", "kg")
    return ratio(100 * statistics.total("power", "J"), heat)


class BlendTurbine(Model):
    """Equal gas turbines on a blend of hydrogen and natural gas. As few run as can meet the demand."""

    turbines: int = Parameter(8, "", "Number of turbines", ge=0, le=10_000)
    unit_power: float = Parameter(73.5e6, "W", "Rated power of one turbine", ge=1, le=1e10)
    blend: float = Parameter(0.25, "", "Hydrogen's share of the fuel, by volume", ge=0, le=1)
    efficiency: float = Parameter(
        PUBLISHED_EFFICIENCY, "", "Efficiency at rated power (LHV)", ge=0.05, le=0.7
    )
    idle_share: float = Parameter(0.25, "", "Fuel at no load, as a share of that at rated power", ge=0, le=1)
    min_load: float = Parameter(0.2, "", "Least share of its rated power at which one runs", ge=0, le=1)
    gas_price: float = Parameter(35.0, "EUR/MWh", "Price of natural gas (LHV)", ge=0, le=1e4)

    power_setpoint: float = Input("W", "Power asked for", ge=0)
    hydrogen_limit: float = Input("kg/s", "Most hydrogen that may be used", default=UNLIMITED_FLOW, ge=0)

    power: float = Flow("W", "Gas turbines", produces="electricity", ge=0)
    hydrogen_flow: float = Flow("kg/s", "Hydrogen to the turbines", consumes="hydrogen", ge=0)
    gas: float = Flow("W", "Natural gas burnt (LHV)", ge=0)
    co2: float = Flow("kg/s", "CO2 emitted", ge=0)
    cost: float = Flow("EUR/s", "Cost of natural gas", ge=0)
    units_running: int = Level(0, "", "Turbines running", ge=0)

    time_asked: float = State(0.0, "s", "Time in which it was asked to run")
    time_short_of_hydrogen: float = State(
        0.0, "s", "Of that, the time far below the set-point for hydrogen_limit"
    )

    plots = (Plot("Turbines running", {"Turbines": "units_running"}, ""),)

    def setup(self, run: Run) -> None:
        run.assume(
            f"The turbines start at once. Their {100 * self.blend:g} % of hydrogen by volume is "
            f"{100 * hydrogen_heat_share(self.blend):.3g} % of the heat; the rest is methane at "
            f"{self.gas_price:g} EUR/MWh."
        )

    def most_output(self, units: int, fuel: float) -> float:
        """What so many turbines give at most. Output and fuel are counted in turbines at rated power."""
        if fuel >= units:
            return float(units)
        spare = fuel - self.idle_share * units
        return spare / (1.0 - self.idle_share) if spare > 0.0 else 0.0

    def commit(self, demand: float, fuel: float) -> tuple[int, float]:
        """The number of turbines that comes nearest to the demand with this fuel, and their output."""
        most = int(math.ceil(min(demand - ROUNDING, fuel, float(self.turbines))))  # noqa: RUF046 (compiled)
        best_units, best_output = 0, 0.0
        for units in range(max(most - 1, 1), most + 1):
            output = min(demand, self.most_output(units, fuel))
            if output > best_output and output >= (self.min_load - ROUNDING) * units:
                best_units, best_output = units, output
        return best_units, best_output

    def step(self, t: float, dt: float) -> None:
        share, rated_heat = hydrogen_heat_share(self.blend), self.unit_power / self.efficiency
        rated_hydrogen = share * rated_heat / HYDROGEN_LHV
        limit = max(self.hydrogen_limit, 0.0)
        allowed = limit / rated_hydrogen if share > 0.0 else float(self.turbines)
        demand = max(self.power_setpoint, 0.0) / self.unit_power
        units, output = self.commit(demand, allowed)
        unlimited = self.commit(demand, float(self.turbines))[1]
        if unlimited > 0.0:
            self.time_asked += dt
            if output < 0.5 * unlimited:
                self.time_short_of_hydrogen += dt
        fuel = self.idle_share * units + (1.0 - self.idle_share) * output  # the Willans line
        self.units_running = units
        self.power = output * self.unit_power
        self.hydrogen_flow = min(fuel * rated_hydrogen, limit)
        self.gas = (1.0 - share) * fuel * rated_heat
        self.co2 = self.gas * CO2_MOLAR_MASS / METHANE_MOLAR_LHV
        self.cost = self.gas_price * self.gas / MWH

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        return {
            "most_turbines": KeyFigure(statistics.maximum("units_running"), "", "Most turbines running"),
            "efficiency": KeyFigure(_efficiency(statistics), "%", "Turbine efficiency (LHV)"),
            "gas": KeyFigure(statistics.total("gas", "MWh"), "MWh", "Natural gas burnt (LHV)"),
            "cost": KeyFigure(statistics.total("cost", "EUR"), "EUR", "Cost of natural gas"),
            "co2": KeyFigure(statistics.total("co2", "t"), "t", "CO2 emitted"),
        }

    def findings(self, statistics: Statistics) -> Iterable[Finding]:
        if self.turbines == 0:
            return
        yield from implausible_size(self.unit_power, "unit_power")
        least = f"{power_text(self.min_load * self.unit_power)} (min_load)"
        yield from generator_findings(
            _efficiency(statistics), self.time_asked, self.time_short_of_hydrogen, least
        )
