"""The cash flows of a site."""

from __future__ import annotations

from cosim import Flow, Input, KeyFigure, Level, Model, Parameter, Plot, Statistics
from simulators.market.prices import HIGHEST_PRICE
from simulators.physics.constants import HYDROGEN_HHV, KWH, MWH


class Settlement(Model):
    """Values each step's exchange and sales at that same step's prices."""

    import_fee: float = Parameter(0.0, "EUR/MWh", "Network charges and taxes on imports", ge=0, le=1e4)
    overdraw_price: float = Parameter(
        1000.0, "EUR/MWh", "Least price of power that the plant draws with no source", ge=0, le=1e6
    )
    lost_load_price: float = Parameter(0.0, "EUR/MWh", "Least price of unmet load", ge=0, le=1e6)
    fuel_cell_yield: float = Parameter(
        15 * KWH, "J/kg", "Electricity for which a kg of closed-loop stock counts", ge=0, le=33 * KWH
    )

    price: float = Input("EUR/MWh", "Electricity price", ge=-HIGHEST_PRICE, le=HIGHEST_PRICE)
    hydrogen_price: float = Input("EUR/kg", "Hydrogen price", default=0.0, ge=0, le=1e3)
    oxygen_price: float = Input("EUR/kg", "Oxygen price", default=0.0, ge=0, le=1e3)
    imported: float = Input("W", "Electricity bought", default=0.0, ge=0, le=1e12)
    exported: float = Input("W", "Electricity sold", default=0.0, ge=0, le=1e12)
    hydrogen_sold: float = Input("kg/s", "Hydrogen sold", default=0.0, ge=0, le=1e6)
    oxygen_sold: float = Input("kg/s", "Oxygen sold", default=0.0, ge=0, le=1e6)
    imported_without_plant: float = Input("W", "Bought without the plant", default=0.0, ge=0, le=1e12)
    exported_without_plant: float = Input("W", "Sold without the plant", default=0.0, ge=0, le=1e12)
    overdrawn: float = Input("W", "Drawn by the plant with no source", default=0.0, ge=0, le=1e12)
    hydrogen_overdrawn: float = Input("kg/s", "Hydrogen drawn that was not there", default=0.0, ge=0, le=1e6)
    unmet: float = Input("W", "Unmet load", default=0.0, ge=0, le=1e12)
    unmet_without_plant: float = Input("W", "Unmet load without the plant", default=0.0, ge=0, le=1e12)

    electricity_cost: float = Flow("EUR/s", "Cost of electricity bought")
    electricity_income: float = Flow("EUR/s", "Income from electricity sold")
    hydrogen_income: float = Flow("EUR/s", "Income from hydrogen", ge=0)
    oxygen_income: float = Flow("EUR/s", "Income from oxygen", ge=0)
    overdraw_cost: float = Flow("EUR/s", "Cost of power and hydrogen drawn with no source", ge=0)
    unmet_cost: float = Flow("EUR/s", "Cost of unmet load", ge=0)
    fuel_value: float = Flow("EUR/kg", "What a kg earns in the fuel cell", ge=0)
    cash_flow: float = Flow("EUR/s", "Cash flow of the site")
    cash_flow_without_plant: float = Flow("EUR/s", "Cash flow without the plant")
    fee: float = Level(0.0, "EUR/MWh", "Fee on imports, for an EMS to plan on", ge=0)
    stock_yield: float = Level(0.0, "J/kg", "fuel_cell_yield, for an EMS to plan on", ge=0)
    cash: float = Level(0.0, "EUR", "Cash earned since the start")
    cash_without_plant: float = Level(0.0, "EUR", "Cash earned without the plant")

    plots = (Plot("Cash", {"Earned since the start": "cash"}, "EUR"),)

    def initialise(self) -> None:
        self.fee, self.stock_yield = self.import_fee, self.fuel_cell_yield

    def step(self, t: float, dt: float) -> None:
        buying = (self.price + self.import_fee) / MWH
        selling = self.price / MWH
        self.electricity_cost = buying * self.imported
        self.electricity_income = selling * self.exported
        self.hydrogen_income = self.hydrogen_price * self.hydrogen_sold
        self.oxygen_income = self.oxygen_price * self.oxygen_sold
        income = self.electricity_income + self.hydrogen_income + self.oxygen_income
        # Power that is not supplied is never cheaper than power that is, and never earns.
        lost_load = max(buying, self.lost_load_price / MWH)
        self.unmet_cost = lost_load * self.unmet
        overdrawn = self.overdrawn + HYDROGEN_HHV * self.hydrogen_overdrawn
        self.overdraw_cost = max(lost_load, self.overdraw_price / MWH) * overdrawn
        self.fuel_value = max(selling, 0.0) * self.fuel_cell_yield
        self.cash_flow = income - self.electricity_cost - self.overdraw_cost - self.unmet_cost
        self.cash_flow_without_plant = (
            selling * self.exported_without_plant
            - buying * self.imported_without_plant
            - lost_load * self.unmet_without_plant
        )
        self.cash += self.cash_flow * dt
        self.cash_without_plant += self.cash_flow_without_plant * dt

    def key_figures(self, statistics: Statistics) -> dict[str, KeyFigure]:
        return {
            name: KeyFigure(statistics.total(name, "EUR"), "EUR", variable.description)
            for name, variable in self.variables.items()
            if variable.unit == "EUR/s"
        }
