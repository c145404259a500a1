"""What the report of the study `fcr_products` shows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cosim.economics import Appraisal, discounted
from cosim.report import COLOURS, STAR, figure, trace
from scenarios.studies.fcr_products_search import SLOPE_UNIT, SLOPES, Search
from simulators.ems import Product

# Name: label and unit.
COLUMNS = {
    "strategy": ("Strategy", ""),
    "baseload": ("Baseload or P0", ""),
    "k": ("K", "MW/(EUR/MWh)"),
    "offered": ("Reserve", "MW"),
    "reserve_income": ("Reserve income", "EUR/a"),
    "hydrogen_income": ("Hydrogen income", "EUR/a"),
    "oxygen_income": ("Oxygen income", "EUR/a"),
    "electricity_cost": ("Electricity", "EUR/a"),
    "cash_flow": ("Cash flow", "EUR/a"),
    "npv": ("NPV", "EUR"),
    "irr": ("IRR, as a share", ""),
    "payback": ("Payback", "a"),
    "lcoh": ("Break-even hydrogen price", "EUR/kg"),
    "hydrogen_sold": ("Hydrogen sold", "kg/a"),
    "electricity_bought": ("Electricity bought", "MWh/a"),
    "avoided_co2": ("Gross CO2 avoided", "t/a"),
    "net_avoided_co2": ("Net CO2 avoided (negative: added)", "t/a"),
    "provided": ("Reserve provided", "%"),
    "undelivered": ("Reserve not delivered", "MWh/a"),
    "objective": ("Cash flow that is maximised", "EUR/a"),
}
LABELS = {name: label for name, (label, _) in COLUMNS.items()}
UNITS = {name: unit for name, (_, unit) in COLUMNS.items() if unit}
SHOWN = ["strategy", "baseload", "k", "reserve_income", "hydrogen_income", "cash_flow", "npv", "irr", "lcoh"]
NAMES = {
    "price_following": "Price following",
    "fcr_100": "100 mHz",
    "fcr_200": "200 mHz",
    "fcr_down": "Down",
    "fcr_up": "Up",
    "best_load": "Best load",
}


def findings(table: pd.DataFrame, runs: pd.DataFrame, appraisals: Mapping[str, Appraisal]) -> list[str]:
    best = table.loc[table["npv"].idxmax()]
    paying = table.loc[table["npv"] > 0, "strategy"]
    notes = [
        f"{best['strategy']} has the highest NPV, {best['npv'] / 1e6:.2f} million EUR. "
        + (f"A positive NPV: {', '.join(paying)}." if len(paying) else "No strategy has a positive NPV.")
    ]
    for row in table.itertuples():
        own = runs[runs["strategy"] == row.strategy]
        richest = own.loc[own["cash_flow"].idxmax()]
        if richest["cash_flow"] - row.cash_flow > 1.0:
            notes.append(
                f"{row.strategy}: with oxygen counted, {_setting(richest)} already earns "
                f"{richest['cash_flow'] - row.cash_flow:,.0f} EUR a year more. Try objective=with_oxygen."
            )
        if row.findings:
            notes.append(f"{row.strategy}, at its best settings. {row.findings}")
        if row.strategy == "price_following" and (
            row.baseload == 1.0 or row.slope >= SLOPES[-1] * SLOPE_UNIT
        ):
            notes.append(
                "price_following: the optimum is on the edge of the search. best_load has no such bound."
            )
        if appraisals[row.strategy].irr is None:
            notes.append(f"{row.strategy}: the IRR is undefined. {appraisals[row.strategy].irr_note}")
    return notes


def _setting(row: pd.Series) -> str:
    load = f"{100 * row['baseload']:.0f} %"
    return f"a baseload of {load}" if pd.isna(row["k"]) else f"P0 = {load} and K = {row['k']:g}"


def figures(
    search: Search,
    table: pd.DataFrame,
    surface: pd.DataFrame,
    baseloads: pd.DataFrame,
    appraisals: Mapping[str, Appraisal],
    rate: float,
) -> dict[str, Any]:
    rows = {row["strategy"]: row for row in table.to_dict("records")}
    cash = f"Cash flow {search.objective.replace('_', ' ')} (M€ a year)"
    optima = table[table["strategy"].isin(Product.__members__)]
    by_baseload = [
        _line(name, 100 * own["baseload"], own["objective"] / 1e6, "lines+markers")
        for name, own in baseloads.groupby("strategy", sort=False)
    ]
    by_baseload.append(_optimum(100 * optima["baseload"], optima["objective"] / 1e6))
    balances = [
        _line(name, range(len(one.cash_flows)), discounted(one.cash_flows, rate).cumsum() / 1e6)
        for name, one in appraisals.items()
    ]

    def responses(names: tuple[str, ...], values: np.ndarray, x_title: str) -> dict[str, Any]:
        lines = [_line(name, values, search.response(name, rows[name], values) / 1e6) for name in names]
        return figure(lines, x_title, "Set-point (MW)")

    hertz, prices = 50 + np.arange(-250, 251) / 1000, np.arange(-20.0, 200.1, 0.5)
    return {
        "Price following: cash flow over P0 and K": _surface(surface, rows["price_following"], "M€ a year"),
        "Reserve: cash flow against baseload": figure(by_baseload, "Baseload (%)", cash),
        "Power against frequency: symmetric products": responses(
            ("fcr_100", "fcr_200"), hertz, "Frequency (Hz)"
        ),
        "Power against frequency: one-sided products": responses(
            ("fcr_down", "fcr_up"), hertz, "Frequency (Hz)"
        ),
        "Power against price": responses(("price_following", "best_load"), prices, "Price (EUR/MWh)"),
        "Discounted cash flows, added up": figure(balances, "Year", "M€"),
    }


def _surface(runs: pd.DataFrame, best: Mapping[str, Any], title: str) -> dict[str, Any]:
    grid = runs[runs["coarse"]].pivot(index="baseload", columns="slope", values="objective") / 1e6
    contour = {
        "type": "contour",
        "x": list(grid.columns * best["rating"]),
        "y": list(grid.index * best["rating"]),
        "z": grid.to_numpy().tolist(),
        "colorscale": "Viridis",
        "contours": {"showlabels": True, "labelfont": {"color": "white"}},
        "colorbar": {"title": {"text": title}},
    }
    point = _optimum([best["k"]], [best["baseload"] * best["rating"]])
    span = list(grid.index[[0, -1]] * best["rating"])
    return figure([contour, point], "K (MW for each EUR/MWh)", "P0 (MW)", range=span)


def _optimum(x: Any, y: Any) -> dict[str, Any]:
    return trace("Optimum", x, y, mode="markers", marker=STAR, cliponaxis=False)


def _line(strategy: str, x: Any, y: Any, mode: str = "lines") -> dict[str, Any]:
    return trace(NAMES[strategy], x, y, COLOURS[list(NAMES).index(strategy)], mode)
