"""The columns, plots and findings of the study ems_comparison."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from cosim import Results
from cosim.report import figure, trace

# Name: unit and label.
COLUMNS = {
    "ems": ("", "EMS"),
    "result": ("EUR", "Result"),
    "margin": ("EUR", "Margin, stock included"),
    "deviation_cost": ("EUR", "Cost of deviation"),
    "start_cost": ("EUR", "Cost of starts"),
    "deviation": ("MWh", "Deviation from the profile"),
    "orders_lapsed": ("kg", "Orders that lapsed"),
    "vehicles_from_fuel_cell": ("MWh", "Charging from the fuel cell"),
    "load_unmet": ("MWh", "Unmet load"),
    "starts": ("", "Starts"),
    "hydrogen_produced": ("kg", "Hydrogen produced"),
    "hydrogen_sold": ("kg", "Hydrogen sold"),
    "stock_change": ("kg", "Change in stock"),
}
# Column: the sign of "worse", and what then happens.
SERVICES = {
    "orders_lapsed": (1, "lets {:,.0f} kg more orders lapse than the rules. Raise ems.lapse_penalty."),
    "vehicles_from_fuel_cell": (-1, "charges {:,.3g} MWh less from the fuel cell than the rules."),
    "load_unmet": (1, "leaves {:,.3g} MWh more load unmet than the rules."),
}
POINTS_DRAWN = 2000


def findings(table: pd.DataFrame) -> list[str]:
    more = table.loc["optimal"] - table.loc["rules"]
    notes = [
        f"The optimal EMS {text.format(abs(more[name]))}"
        for name, (sign, text) in SERVICES.items()
        if sign * more[name] > 1e-6
    ] or ["The optimal EMS serves orders, vehicles and load no less than the rules."]
    if more["deviation"] > 0:
        notes.append(
            f"It deviates {more['deviation']:,.0f} MWh more from the operator's profile, and pays "
            f"{more['deviation_cost']:,.0f} EUR for that. Raise ems.deviation_price to hold it closer."
        )
    return notes


def figures(table: pd.DataFrame, runs: Mapping[str, Results], seconds: float) -> dict[str, Any]:
    bars = [
        trace(COLUMNS[name][1], table.index, sign * table[name], mode="bars")
        for name, sign in (("margin", 1), ("deviation_cost", -1), ("start_cost", -1), ("result", 1))
    ]
    stock, by_price = [], []
    for name, results in runs.items():
        frame = results.frame
        stored = (frame["closed_loop.stored"] + frame["open_loop.stored"])[:: len(frame) // POINTS_DRAWN + 1]
        days = stored.index * seconds / len(frame) / 86_400
        stock.append(trace(name, days, stored))
        tenths = frame.groupby((10 * frame["market.price"].rank(pct=True) - 1e-9).astype(int)).mean()
        power = tenths["electrolyser.power"] / 1e3
        by_price.append(trace(name, tenths["market.price"], power, mode="lines+markers"))
    return {
        "Accounts": figure(bars, "", "EUR"),
        "Electrolyser by tenths of the price": figure(by_price, "Price (EUR/MWh)", "Mean power (kW)"),
        "Hydrogen in the tanks": figure(stock, "Days from the start", "kg"),
    }
