"""The natural-gas grid as a buyer of hydrogen."""

from __future__ import annotations

from collections.abc import Iterator

from cosim import Finding, Flow, Input, KeyFigure, Level, Model, Parameter, Plot, Run, Statistics
from simulators.physics.constants import ATMOSPHERE, GAS_CONSTANT, HYDROGEN_MOLAR_MASS, KWH, MWH, ZERO_CELSIUS

NORMAL_DENSITY = HYDROGEN_MOLAR_MASS * ATMOSPHERE / (GAS_CONSTANT * ZERO_CELSIUS)  # kg/m³
NEAR_THE_LIMIT = 0.99
ROUNDING = 1e-9  # of the hydrogen supplied


class GasGrid(Model):
    """A pipeline that takes hydrogen up to a share of the blend's volume. The rest is vented."""

    gas_flow: float = Parameter(120.0, "m^3/s", "Natural gas that passes, at 0 °C and 1 atm", gt=0, le=1e6)
    blend_limit: float = Parameter(0.02, "", "Most hydrogen in the blend, by volume", ge=0, le=0.99)
    heating_value: float = Parameter(
        39 * KWH, "J/kg", "Energy of the natural gas that a kg replaces", ge=30 * KWH, le=40 * KWH
    )
    emission_factor: float = Parameter(202.0, "kg/MWh", "CO2 from burning natural gas", ge=0, le=1e3)

    supply: float = Input("kg/s", "Hydrogen supplied", ge=0, le=1e6)

    injected: float = Flow("kg/s", "Hydrogen into the gas grid", consumes="hydrogen", ge=0)
    vented: float = Flow("kg/s", "Hydrogen vented", consumes="hydrogen", ge=0)
    blend: float = Flow("", "Hydrogen in the blend, by volume", ge=0, le=1)
    avoided_co2: float = Flow("kg/s", "CO2 of the natural gas replaced, gross", ge=0)
    at_limit: float = Flow("", "Share of the step at the blend limit", ge=0, le=1)
    can_take: float = Level(0.0, "kg/s", "Hydrogen at the blend limit", ge=0)

    plots = (Plot("Hydrogen in the gas grid", {"Share by volume": "blend"}, "%"),)

    def setup(self, run: Run) -> None:
        run.assume(
            f"A steady {self.gas_flow * 3600:,.0f} m³/h of natural gas passes the injection point. "
            "The gross CO2 avoided is that of the gas replaced."
        )

    def initialise(self) -> None:
        self.can_take = NORMAL_DENSITY * self.gas_flow * self.blend_limit / (1.0 - self.blend_limit)

    def step(self, t: float, dt: float) -> None:
        supply = max(self.supply, 0.0)
        self.injected = min(supply, self.can_take)
        self.vented = supply - self.injected
        self.at_limit = 1.0 if supply >= NEAR_THE_LIMIT * self.can_take else 0.0
        self.blend = self.injected / (self.injected + NORMAL_DENSITY * self.gas_flow)
        self.avoided_co2 = self.injected * self.heating_value * self.emission_factor / MWH

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        return {
            "highest_blend": KeyFigure(statistics.maximum("blend", "%"), "%", "Most hydrogen in the blend"),
            "vented": KeyFigure(statistics.total("vented", "kg"), "kg", "Hydrogen vented at the blend limit"),
        }

    def findings(self, statistics: Statistics) -> Iterator[Finding]:
        vented, injected = statistics.total("vented", "kg"), statistics.total("injected", "kg")
        limit = (
            f"takes at most {statistics.last('can_take', 'kg/h'):,.4g} kg/h, by blend_limit = {self.blend_limit:g} "
            f"and gas_flow = {self.gas_flow:g} m³/s"
        )
        if vented > ROUNDING * injected:
            share = 100 * vented / (vented + injected)
            yield Finding(
                "warning",
                f"{vented:,.1f} kg of hydrogen are vented, {share:.3g} % of all. The gas grid {limit}.",
            )
        elif share := 100 * statistics.mean("at_limit"):
            yield Finding(
                "warning" if share > 10 else "note",
                f"The gas grid limits the hydrogen for {share:.3g} % of the time. It {limit}.",
            )
