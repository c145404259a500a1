"""What `price_following` and `fcr` share: an electrolyser that buys its power and feeds the gas grid."""

from __future__ import annotations

from typing import Any

from cosim import Finding, Scenario, Statistics
from scenarios.parts.electrolyser import Choice, add_electrolyser, wire_electrolyser
from scenarios.parts.figures import add_figure, add_total
from simulators.ems import LoadStrategy
from simulators.market import GasGrid, GridEmissions, Market, Merchant
from simulators.physics.constants import HYDROGEN_HHV, KWH

TIMEZONE, DEFAULT_START = "Europe/Brussels", "2017-01-01"
MONEY = ("hydrogen_income", "oxygen_income", "reserve_income", "electricity_cost")
# Name: signal, unit and label. Like the money, they are scaled by the availability.
AMOUNTS = {
    "electricity_bought": ("settlement.imported", "MWh", "Electricity bought"),
    "hydrogen_sold": ("gas.injected", "kg", "Hydrogen sold"),
    "avoided_co2": (
        "gas.avoided_co2",
        "t",
        "Gross CO2 avoided in the gas grid, before that of the electricity",
    ),
    "electricity_co2": ("emissions.emitted", "t", "CO2 of the electricity bought"),
    "net_avoided_co2": ("emissions.net_avoided", "t", "Net CO2 avoided (negative: added)"),
}


def add_merchant_plant(
    plant: Scenario, strategy: LoadStrategy, prices: Any, electrolyser: Choice, carbon: Any = None
) -> None:
    """Add and wire `market`, `ems`, `electrolyser`, `gas`, `settlement` and `emissions`, as in the Belgian study."""
    market = plant.add(
        "market", Market(prices=prices, mean_price=45, hydrogen_value=2.2, oxygen_value=0.0245)
    )
    ems = plant.add("ems", strategy)
    stack = add_electrolyser(plant, electrolyser, rating=25e6)
    gas = plant.add("gas", GasGrid())
    settlement = plant.add("settlement", Merchant())
    emissions = plant.add("emissions", GridEmissions(series=carbon))

    wire_electrolyser(plant, oxygen=settlement.oxygen_sold)
    plant.connect(gas.can_take, ems.can_take, delayed=True)
    plant.connect(stack.hydrogen_flow, gas.supply)
    plant.connect(stack.power, settlement.load)
    plant.connect(gas.injected, settlement.hydrogen_sold)
    plant.connect(settlement.imported, emissions.imported)
    plant.connect(gas.avoided_co2, emissions.avoided)
    for price in ("price", "hydrogen_price", "oxygen_price"):
        plant.connect(market[price], settlement[price])

    add_figure(plant, "rating", "Electrolyser rating", "MW", Statistics.mean, "ems.rating")
    for name, (signal, unit, label) in AMOUNTS.items():
        add_figure(plant, name, label, unit, _total_in_service, signal)
    for name in MONEY:
        add_total(plant, name, Merchant.variables[name].description, "EUR", f"settlement.{name}")
    add_figure(plant, "cash_flow", "Sales less electricity", "EUR", Statistics.last, "settlement.cash")
    plant.headline("net_avoided_co2")
    plant.finding(_stopped_by_the_gas_grid)


def add_sales_plots(plant: Scenario) -> None:
    plant.plot("Hydrogen", {"Made": "electrolyser.hydrogen_flow", "Injected": "gas.injected"}, "kg/h")
    plant.plot("Hydrogen in the gas grid", {"Share by volume": "gas.blend"}, "%")
    money = {Merchant.variables[name].description: f"settlement.{name}" for name in MONEY}
    if "reserve" not in plant.components:
        del money["Income from reserve"]
    plant.plot("Income and cost", money, "EUR/h")
    plant.plot("Cash", {"Earned since the start": "settlement.cash"}, "EUR")


def _total_in_service(statistics: Statistics, signal: str, unit: str) -> float:
    return statistics.total(signal, unit) * statistics.last("settlement.in_service")


def _stopped_by_the_gas_grid(statistics: Statistics) -> Finding | None:
    """The gas grid cannot see this itself: a limit below the minimum load leaves it with no hydrogen at all."""
    asked, room = (
        statistics.maximum("ems.electrolyser_setpoint", "kW"),
        statistics.last("gas.can_take", "kg/h"),
    )
    if statistics.maximum("electrolyser.hydrogen_flow") > 0 or room * HYDROGEN_HHV / KWH >= asked:
        return None
    return Finding(
        "warning",
        f"No hydrogen is made. The gas grid takes only {room:,.4g} kg/h, which may be less than the electrolyser "
        "makes at its minimum load. Raise gas.gas_flow or gas.blend_limit, or choose a smaller electrolyser.",
        "gas",
    )
