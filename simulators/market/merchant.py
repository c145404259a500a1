"""The accounts of a plant that lives on the markets alone."""

from __future__ import annotations

from cosim import Flow, Input, Level, Model, Parameter, Plot, Run
from simulators.market.prices import HIGHEST_PRICE
from simulators.physics.constants import MWH


class Merchant(Model):
    """Buys all of a plant's power from the grid, and sells its hydrogen, oxygen and reserve."""

    availability: float = Parameter(0.98, "", "Share of the time in service; it scales all money", ge=0, le=1)

    price: float = Input("EUR/MWh", "Electricity price", ge=-HIGHEST_PRICE, le=HIGHEST_PRICE)
    hydrogen_price: float = Input("EUR/kg", "Hydrogen price", default=0.0, ge=0, le=1e3)
    oxygen_price: float = Input("EUR/kg", "Oxygen price", default=0.0, ge=0, le=1e3)
    load: float = Input("W", "Power of the plant", ge=0, le=1e12)
    hydrogen_sold: float = Input("kg/s", "Hydrogen sold", default=0.0, ge=0, le=1e6)
    oxygen_sold: float = Input("kg/s", "Oxygen sold", default=0.0, ge=0, le=1e6)
    reserve_payment: float = Input("EUR/s", "Payment for reserve", default=0.0, ge=-1e9, le=1e9)

    imported: float = Flow("W", "Import from the grid", produces="electricity", ge=0)
    electricity_cost: float = Flow("EUR/s", "Cost of electricity")
    hydrogen_income: float = Flow("EUR/s", "Income from hydrogen", ge=0)
    oxygen_income: float = Flow("EUR/s", "Income from oxygen", ge=0)
    reserve_income: float = Flow("EUR/s", "Income from reserve")
    cash: float = Level(0.0, "EUR", "Cash earned since the start")
    in_service: float = Level(1.0, "", "The availability", ge=0, le=1)

    plots = (Plot("Cash", {"Earned since the start": "cash"}, "EUR"),)

    def setup(self, run: Run) -> None:
        run.assume(
            f"An availability of {100 * self.availability:g} % scales all sales and the electricity bill. "
            "Power and flows are those of the plant in service. Electricity carries no fees or taxes."
        )

    def initialise(self) -> None:
        self.in_service = self.availability

    def step(self, t: float, dt: float) -> None:
        self.imported = max(self.load, 0.0)  # a load has no power to sell
        self.electricity_cost = self.availability * self.price * self.imported / MWH
        self.hydrogen_income = self.availability * self.hydrogen_price * max(self.hydrogen_sold, 0.0)
        self.oxygen_income = self.availability * self.oxygen_price * max(self.oxygen_sold, 0.0)
        self.reserve_income = self.availability * self.reserve_payment
        self.cash += (
            self.hydrogen_income + self.oxygen_income + self.reserve_income - self.electricity_cost
        ) * dt
