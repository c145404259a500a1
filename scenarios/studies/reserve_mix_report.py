"""What the report of the study `reserve_mix` shows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cosim.report import COLOURS, figure, trace
from scenarios.studies.reserve_mix_criterion import CostSum

CAPACITIES = {
    "hydrogen": "Hydrogen, Ph",
    "system_reserve": "System reserve, Pps",
    "line": "Line, Ptr",
    "biogas": "Biogas, Pb",
}
TERMS = ("Hydrogen", "System reserve", "Line", "Coupling", "Biogas")
LINES = {"cost": "Cost", **CAPACITIES}
DASHES = ("solid", "solid", "dash", "dot", "dashdot")  # several lines coincide


def labels(tolerance: float) -> dict[str, str]:
    within = f"within {100 * tolerance:g} % of the least cost"
    plain = ("capacity", "optimum", "term", "coefficient", "value", "share")
    return {
        **LINES,
        **{name: name.capitalize() for name in plain},
        "numerical": "By scipy",
        "lowest": f"Lowest {within}",
        "highest": f"Highest {within}",
    }


def findings(table: pd.DataFrame, shares: pd.DataFrame, tolerance: float) -> list[str]:
    parts = ", ".join(f"{row.term.lower()} {100 * row.share:.1f} %" for row in shares.itertuples())
    spans = ", ".join(
        f"{row.capacity.replace('_', ' ')} {row.lowest / row.optimum:.2f} to {row.highest / row.optimum:.2f}"
        for row in table.itertuples()
    )
    return [
        f"The shares of the least cost do not depend on the coefficients: {parts}.",
        f"The cost stays within {100 * tolerance:g} % of its least while one capacity keeps to these multiples of "
        f"its optimum: {spans}.",
    ]


def figures(cost_sum: CostSum, names: list[str], shares: pd.DataFrame, moves: pd.DataFrame) -> dict[str, Any]:
    relative = np.linspace(0.4, 2.5, 106)
    costs = {name: cost_sum.relative_cost(number, relative) for number, name in enumerate(names)}
    bars = trace("Share", shares["term"], 100 * shares["share"], mode="bars")
    drawn = {
        "Relative cost against relative capacity": _lines(
            relative, costs, "Capacity over its optimum", "Cost over its least"
        ),
        "Shares of the least cost": figure([bars], "", "Share (%)"),
    }
    cost, capacities = cost_sum.optimum()
    base = {"cost": cost, **dict(zip(names, capacities, strict=True))}
    for symbol, own in moves.groupby("coefficient"):
        lines = {name: own[name] / value for name, value in base.items()}
        drawn[f"The optimum against {symbol}"] = _lines(
            own["value"], lines, str(symbol), "Over the base case"
        )
    return drawn


def _lines(x: Any, lines: Mapping[str, Any], x_title: str, y_title: str) -> dict[str, Any]:
    data = [
        trace(label, x, lines[name], colour, line={"dash": dash})
        for (name, label), colour, dash in zip(LINES.items(), COLOURS, DASHES, strict=False)
        if name in lines
    ]
    return figure(data, x_title, y_title)
