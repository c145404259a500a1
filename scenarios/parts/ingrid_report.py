"""What the report of the INGRID plant shows: the paper's plots, key figures and assumptions."""

from __future__ import annotations

from cosim import Finding, KeyFigure, Scenario, Statistics, ratio
from scenarios.parts.figures import add_figure, add_total, specific_energy
from scenarios.parts.reserve import add_reserve_plots
from simulators.physics.constants import HYDROGEN_HHV, SECONDS_A_DAY
from simulators.tank.bank import mass_text

LOOPS = {"Closed loop": "closed_loop", "Open loop": "open_loop"}
STOCKS = [f"{loop}.stored" for loop in LOOPS.values()]
# Name: label, unit, and the signals whose totals add up to it.
TOTALS = {
    "production": ("Renewable production", "MWh", "wind.power", "pv.power", "biomass.power"),
    "surplus_stored": ("Electricity to the electrolyser", "MWh", "electrolyser.power"),
    "hydrogen_produced": ("Hydrogen produced", "kg", "electrolyser.hydrogen_flow"),
    "hydrogen_sold": ("Hydrogen sold", "kg", "open_loop.sold"),
    "hydrogen_unmet": ("Hydrogen orders that lapsed", "kg", "open_loop.unmet"),
    "fuel_cell_energy": ("Electricity from the fuel cell", "kWh", "fuel_cell.power"),
    "vehicles_from_fuel_cell": (
        "Vehicle charging from the fuel cell",
        "kWh",
        "connection.vehicles_from_plant",
    ),
    "heating": ("Heating of the tanks", "kWh", "closed_loop.heater_power", "open_loop.heater_power"),
}
HEADLINES = (
    *("production", "surplus_stored", "hydrogen_produced", "specific_energy"),
    *("hydrogen_sold", "hydrogen_unmet", "stock_change"),
    *("fuel_cell_energy", "vehicles_from_fuel_cell", "deviation_avoided", "margin"),
)
ASSUMPTIONS = (
    "The INGRID paper gives the electrolyser's rating and the size of the store, but no coefficients. The "
    "sources, loads, grid limits, demands and the hydrogen price are assumed, unless you set them.",
    "The vehicles and the local load are there with or without the plant, and pay nothing to it.",
    "The plant's margin is the site's cash flow less that without the plant, with the change in stock at "
    "what it can earn: the hydrogen price in the open loop, and the fuel cell's electricity at the mean price in "
    "the closed loop. It leaves out capital, maintenance, water and transport.",
    "With or without the plant, nothing is exported below connection.export_price_floor, even on request. Power "
    "that the plant draws with no source costs at least settlement.overdraw_price, and unmet load at least the "
    "price of buying it.",
    "Hydrogen is sold by the tank, so a short run can sell more or less than was ordered in it.",
)


def describe(plant: Scenario) -> None:
    _add_plots(plant)
    for name, total in TOTALS.items():
        add_total(plant, name, *total)
    plant.key_figure("specific_energy", specific_energy)
    add_figure(plant, "stock_change", "Change in hydrogen stored", "kg", _gain, *STOCKS)
    plant.key_figure("deviation_avoided", deviation_avoided)
    plant.key_figure("stock_value", lambda statistics: stock_value(statistics, _sells_all(plant)))
    plant.key_figure("margin", lambda statistics: margin(statistics, _sells_all(plant)))
    plant.finding(_lives_on_stock)
    plant.finding(_outgrows_tanks)
    plant.headline(*HEADLINES)
    for text in ASSUMPTIONS:
        plant.assume(text)
    if "reserve" in plant.components:
        add_reserve_plots(plant, "kW")
        add_total(plant, "reserve_income", "Income from reserve", "EUR", "reserve.income")
        plant.headline("reserve_income", "reserve.provided", "reserve.undelivered")
        plant.assume("The margin includes the income from reserve; the settlement's cash does not.")


def deviation_avoided(statistics: Statistics) -> KeyFigure:
    left = ratio(
        statistics.mean("connection.deviation"), statistics.mean("connection.deviation_without_plant")
    )
    return KeyFigure(None if left is None else 100 * (1 - left), "%", "Deviation from the request avoided")


def margin(statistics: Statistics, sells_all: bool = False) -> KeyFigure:
    cash = statistics.last("settlement.cash") - statistics.last("settlement.cash_without_plant")
    if "reserve.income" in statistics.signals:
        cash += statistics.total("reserve.income", "EUR")
    stock = stock_value(statistics, sells_all).value or 0.0
    return KeyFigure(cash + stock, "EUR", "Margin of the plant, stock included")


def stock_value(statistics: Statistics, sells_all: bool = False) -> KeyFigure:
    """The change in what the stock can earn. Unless every tank is sold, it finds buyers for a year's orders."""
    signal = "open_loop.saleable" if "open_loop.saleable" in statistics.signals else "open_loop.stored"
    first, last = statistics.first(signal, "kg"), statistics.last(signal, "kg")
    if not sells_all:
        ordered = statistics.total("customers.demand", "kg")
        daily = (
            max(ordered, statistics.total("customers.daily_estimate", "kg"))
            / statistics.seconds
            * SECONDS_A_DAY
        )
        buyers = statistics.first("open_loop.backlog", "kg") + ordered + 365 * daily
        first, last = (
            min(first, buyers),
            min(last, max(buyers - statistics.total("open_loop.sold", "kg"), 0.0)),
        )
    value = (last - first) * statistics.mean("market.hydrogen_price")
    if "settlement.fuel_value" in statistics.signals:
        value += _gain(statistics, "closed_loop.stored", "kg") * statistics.mean("settlement.fuel_value")
    return KeyFigure(value, "EUR", "Change in what the stock can earn")


def _sells_all(plant: Scenario) -> bool:
    return bool(plant.components["open_loop"].values.get("sell_when_full"))


def _lives_on_stock(statistics: Statistics) -> Finding | None:
    spent = -sum(_gain(statistics, stock, "kg") for stock in STOCKS)
    used = statistics.total("open_loop.sold", "kg") + statistics.total("fuel_cell.hydrogen_flow", "kg")
    if spent <= 0.5 * used or used <= 0.0:
        return None
    return Finding(
        "warning",
        f"{mass_text(spent)}, or {100 * spent / used:.0f} % of the hydrogen that was sold or used, came from the "
        "initial stock, so the plant cannot keep this up. Run for longer, or lower the loops' initial_fill.",
    )


def _outgrows_tanks(statistics: Statistics) -> Finding | None:
    rates = [f"{loop}.rated_intake" for loop in LOOPS.values()]
    if any(signal not in statistics.signals for signal in (*rates, "electrolyser.max_power")):
        return None
    intake = sum(statistics.first(rate, "kg/s") for rate in rates)
    rating = statistics.maximum("electrolyser.max_power", "W")
    if intake * HYDROGEN_HHV >= 0.5 * rating:  # even at the heating value it would reach half of its rating
        return None
    return Finding(
        "warning",
        f"All tanks together take at most {mass_text(3600 * intake)}/h, too little for an electrolyser of "
        f"{rating / 1e6:.4g} MW to reach its rating. Raise the loops' tanks or tank_capacity, or lower "
        "electrolyser.rated_power.",
    )


def _gain(statistics: Statistics, signal: str, unit: str) -> float:
    return statistics.last(signal, unit) - statistics.first(signal, unit)


def _add_plots(plant: Scenario) -> None:
    surplus = {
        "Without the plant": "connection.surplus_without_plant",
        "With the plant": "connection.surplus",
        "Requested by the operator": "grid.requested_export",
    }
    plant.plot("Surplus power", surplus, "kW")
    plant.plot(
        "Electrolyser", {"Set-point": "ems.electrolyser_setpoint", "Power": "electrolyser.power"}, "kW"
    )
    plant.plot("Hydrogen in the tanks", {label: f"{loop}.stored" for label, loop in LOOPS.items()}, "kg")
    plant.plot("Fill of the tanks", {label: f"{loop}.fill" for label, loop in LOOPS.items()}, "%")
    plant.plot("Fuel cell and vehicles", {"Fuel cell": "fuel_cell.power", "Vehicles": "vehicles.power"}, "kW")
    sources = {"Wind": "wind.power", "PV": "pv.power", "Biomass": "biomass.power"}
    plant.plot("Production and local load", {**sources, "Local load": "grid.local_load"}, "kW")
    plant.plot("Heating of the tanks", {label: f"{loop}.heater_power" for label, loop in LOOPS.items()}, "kW")
    plant.plot("Electricity price", {"Price": "market.price"}, "EUR/MWh")
    plant.plot("Grid frequency", {"Frequency": "grid.frequency"}, "Hz")
