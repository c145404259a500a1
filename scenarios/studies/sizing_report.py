"""What the report of the study `sizing` shows of an electrolyser's size."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cosim import KeyFigure, Study, TimeSeries
from cosim.modelling import DAY, HOUR, YEAR
from cosim.report import COLOURS, GREY, STAR, figure, trace
from scenarios.studies.sizing_excess import Excess
from scenarios.studies.sizing_method import Constraints, Costs, optimum

# Name: label and unit.
COLUMNS = {
    "size": ("Size", "MW"),
    "lcoh": ("LCOH", "EUR/kg"),
    "tlsc": ("Life-cycle cost", "EUR"),
    "hydrogen": ("Hydrogen", "kg/a"),
    "least_daily": ("Least in a day", "kg"),
    "most_daily": ("Most in a day", "kg"),
    "excess_used": ("Excess used", "%"),
    "feasible": ("Feasible", ""),
    "breaks": ("Limits broken", ""),
    "capital": ("Capital", "EUR"),
    "replacements": ("Replacements", ""),
    "electricity": ("Electricity", "MWh/a"),
    "running_hours": ("Running time", "h/a"),
    "full_load_hours": ("Full-load time", "h/a"),
}
FURTHER_COLUMNS = {
    "search_lcoh": ("LCOH by the search", "EUR/kg"),
    "lcoh_difference": ("Difference in LCOH", "%"),
    "search_hydrogen": ("Hydrogen by the search", "kg/a"),
    "hydrogen_difference": ("Difference in hydrogen", "%"),
    "specific_energy": ("Specific energy", "kWh/kg"),
    "overdrawn": ("Drawn without a source", "MWh/a"),
    "term": ("Term", ""),
    "energy": ("Energy", "MWh/a"),
}
# Signal: label, and +1 for what supplies the busbar.
BALANCE = {
    "pv.power": ("PV", 1),
    "battery.discharge": ("Battery discharge", 1),
    "bus.unmet": ("Unmet load", 1),
    "load.power": ("Load", -1),
    "battery.charge": ("Battery charge", -1),
    "ems.excess": ("Excess", -1),
}
SIZE_AXIS = "Size (MW)"
MOST_POINTS = 1000
DESCRIPTION = "Every size on a mesh, with the hydrogen that it makes of the excess and what that costs."
NO_OPTIMUM = (
    "These costs have no best size. With no economy of scale the smallest size always wins, since it has the most "
    "full-load hours. For a real answer give your own costs, as in --set fixed_cost=300000 --set scale_exponent=0.9."
)


def search_study(
    table: pd.DataFrame, excess: Excess, costs: Costs, limits: Constraints, voltage: float
) -> Study:
    best, series = optimum(table), excess.series
    headlines = ("size", "lcoh", "tlsc", "hydrogen", "excess_used")
    yearly = series.values @ np.diff(series.edges) / (series.end - series.start) * YEAR / HOUR / 1e6
    is_trivial = _smallest_must_win(table, best, costs)
    where = "at the smallest size tried" if is_trivial else "at the optimum"
    labels = {name: f"{COLUMNS[name][0]} {where}" for name in headlines}
    if is_trivial:
        labels["size"] = "Smallest size tried"
    study = Study(
        "Size of an electrolyser on excess power",
        table[list(COLUMNS)],
        description=NO_OPTIMUM if is_trivial else DESCRIPTION,
        units={name: unit for name, (_, unit) in (COLUMNS | FURTHER_COLUMNS).items() if unit},
        labels={name: label for name, (label, _) in (COLUMNS | FURTHER_COLUMNS).items()},
        columns=list(COLUMNS)[:9],
        kpis={
            **{name: _at(best, name, label) for name, label in labels.items()},
            "feasible_sizes": KeyFigure(int(table["feasible"].sum()), "", "Feasible sizes"),
            "excess": KeyFigure(float(yearly), "MWh/a", "Excess"),
        },
        figures=_size_figures(table, best, limits) | _excess_figures(excess, best),
        notes=[*_findings(table, best, costs, limits), *excess.notes],
        assumptions=[
            f"The electrolyser costs {costs.fixed_cost:,.0f} EUR + {1e3 * costs.unit_cost:,.0f} EUR × (size in MW)"
            f"^{costs.scale_exponent:g}, and is bought and installed anew after {costs.life:,.0f} running hours. "
            f"{costs.terms}",
            f"The search takes any power up to the size, at {voltage:g} V a cell with no other loss. The excess is "
            "free, and water, compression and storage are left out.",
        ],
    )
    if excess.run is not None:
        means = excess.run.frame[list(BALANCE)].mean()
        rows = [(label, sign * means[name] * YEAR / HOUR / 1e6) for name, (label, sign) in BALANCE.items()]
        study.tables["Power balance"] = pd.DataFrame(rows, columns=["term", "energy"])
    return study.take_over(excess.context)


def _smallest_must_win(table: pd.DataFrame, best: pd.Series | None, costs: Costs) -> bool:
    """Whether the form of the costs alone puts the optimum on the lower edge of the mesh."""
    on_edge = best is not None and best.name == table.index[0]
    return on_edge and costs.fixed_cost == 0 and costs.scale_exponent >= 1


def _at(row: pd.Series | None, name: str, label: str) -> KeyFigure:
    return KeyFigure(None if row is None else float(row[name]), COLUMNS[name][1], label)


def _findings(table: pd.DataFrame, best: pd.Series | None, costs: Costs, limits: Constraints) -> list[str]:
    if best is None:
        return ["No size is feasible.", *_reach_of_limits(table, limits)]
    notes = [f"{best['size']:.4g} MW makes the cheapest hydrogen, at {best['lcoh']:.4g} EUR/kg."]
    if len(table) == 1:
        notes.append("The mesh has this one size, so the optimum lies on its edge. Set smallest and largest.")
    elif best.name == table.index[0]:
        notes.append(
            "The optimum lies on the lower edge of the mesh, so a smaller size may be cheaper still."
        )
    elif best.name == table.index[-1]:
        notes.append("The optimum lies on the upper edge of the mesh, so a larger size may be cheaper still.")
    if table["lcoh"].min() < best["lcoh"] * (1 - 1e-9):
        free = table.loc[table["lcoh"].idxmin()]
        notes.append(
            f"The limits decide: {free['size']:.4g} MW gives {free['lcoh']:.4g} EUR/kg, but breaks {free['breaks']}."
        )
    elif costs.fixed_cost == 0 and costs.scale_exponent >= 1:
        notes.append(
            "With no economy of scale, no size beats the smallest, since it has the most full-load hours. "
            "Set fixed_cost, a scale_exponent below 1, or least_daily."
        )
    return notes


def _reach_of_limits(table: pd.DataFrame, limits: Constraints) -> list[str]:
    nearest = {
        "budget": f"the lowest life-cycle cost is {table['tlsc'].min():,.0f} EUR",
        "least_daily": f"the worst day gives at most {table['least_daily'].max():,.1f} kg",
        "most_daily": f"the best day gives at least {table['most_daily'].min():,.1f} kg",
    }
    notes = []
    for name, text in nearest.items():
        if getattr(limits, name) is not None:
            kept = table.loc[~table["breaks"].str.contains(name), "size"]
            span = f"Sizes from {kept.min():.4g} to {kept.max():.4g} MW keep to {name}."
            notes.append(span if len(kept) else f"No size keeps to {name}: {text}.")
    return notes


def _size_figures(table: pd.DataFrame, best: pd.Series | None, limits: Constraints) -> dict[str, Any]:
    shown = table.iloc[np.unique(np.linspace(0, len(table) - 1, MOST_POINTS).round().astype(int))]
    size, ends = shown["size"], table["size"].iloc[[0, -1]]

    def limit(name: str, value: float | None, colour: str) -> list[dict[str, Any]]:
        return [] if value is None else [trace(name, ends, [value] * 2, colour, line={"dash": "dot"})]

    lcoh = [trace("Search", size, shown["lcoh"].where(shown["feasible"]), COLOURS[0])]
    if not table["feasible"].all():
        lcoh.insert(0, trace("Not feasible", size, shown["lcoh"], GREY))
    if best is not None:
        lcoh.append(trace("Optimum", [best["size"]], [best["lcoh"]], mode="markers", marker=STAR))
    # A fixed cost sends the smallest sizes off to infinity, which would flatten the rest.
    top = max(table["lcoh"].iloc[len(table) // 20 :].max(), 0.0 if best is None else best["lcoh"])
    cost = [
        trace("Life-cycle cost", size, shown["tlsc"], COLOURS[0]),
        *limit("Budget", limits.budget, COLOURS[1]),
    ]
    daily = [
        trace("Best day", size, shown["most_daily"], COLOURS[2]),
        trace("Mean", size, shown["hydrogen"] / 365, COLOURS[0]),
        trace("Worst day", size, shown["least_daily"], COLOURS[1]),
        *limit("Most allowed", limits.most_daily, COLOURS[2]),
        *limit("Least needed", limits.least_daily, COLOURS[1]),
    ]
    return {
        "Cost of hydrogen": figure(lcoh, SIZE_AXIS, "LCOH (EUR/kg)", range=[0, 1.3 * top]),
        "Daily production": figure(daily, SIZE_AXIS, "Hydrogen (kg a day)"),
        "Life-cycle cost": figure(cost, SIZE_AXIS, "EUR"),
    }


def _excess_figures(excess: Excess, best: pd.Series | None) -> dict[str, Any]:
    series = excess.series
    megawatts = series.values / 1e6
    hours = np.diff(series.edges) * (YEAR / HOUR / (series.end - series.start))
    counts, bins = np.histogram(
        megawatts[megawatts > 0], 40, (0, megawatts.max()), weights=hours[megawatts > 0]
    )
    bars = trace("Excess", (bins[1:] + bins[:-1]) / 2, counts, mode="bars")
    order, times = np.argsort(-megawatts), np.linspace(0, YEAR / HOUR, MOST_POINTS, endpoint=False)
    falling = megawatts[order][np.searchsorted(np.cumsum(hours[order]), times)]
    duration = [trace("Excess", times, falling, COLOURS[0])]
    if best is not None:
        duration.append(
            trace("Taken at the optimum", times, falling.clip(max=best["size"]), COLOURS[1], fill="tozeroy")
        )
    return {
        "Power balance of the mean day": _mean_day(excess, 0.0 if best is None else 1e6 * best["size"]),
        "Distribution of the excess, while there is any": figure([bars], "Excess (MW)", "Hours a year"),
        "Duration curve of the excess": figure(duration, "Hours a year", "MW"),
    }


def _mean_day(excess: Excess, size: float) -> dict[str, Any]:
    """Supply above the axis, and use below it."""
    series, taken = excess.series, np.minimum(excess.series.values, size)
    terms = {"Excess": series.values}
    if excess.run is not None:
        frame = excess.run.frame
        terms = {label: sign * frame[name].to_numpy() for name, (label, sign) in BALANCE.items()}
        del terms["Excess"]
    terms |= {"Electrolyser at the optimum": -taken, "Excess left": taken - series.values}
    step = min(HOUR, series.end - series.start)
    count = (series.end - series.start) // step
    hour = np.arange(count) % (DAY // HOUR)
    bars = []
    for number, (label, values) in enumerate(terms.items()):
        means = TimeSeries(series.edges, values, "W").means(series.start, step, count)
        day = np.bincount(hour, means) / np.bincount(hour) / 1e6
        colour = GREY if label == "Excess left" else COLOURS[number % len(COLOURS)]
        bars.append(trace(label, np.arange(len(day)) + 0.5, day, colour, "bars"))
    x_title = "Hour of the day, counted from the start of the data"
    return figure(bars, x_title, "Supply (+) and use (−), MW", {"barmode": "relative"})


def add_comparison(study: Study, physical: pd.DataFrame, searched: pd.DataFrame, voltage: float) -> None:
    """Set the co-simulated sizes beside the search's results for the same sizes."""
    table, best, paper = physical.copy(), optimum(physical), optimum(study.table)
    for name in ("lcoh", "hydrogen"):
        table[f"search_{name}"] = searched[name]
        table[f"{name}_difference"] = 100 * (physical[name] / searched[name].replace(0.0, np.nan) - 1)
    first = ["size", "lcoh", "search_lcoh", "lcoh_difference", "hydrogen"]
    ordered = dict.fromkeys([*first, "search_hydrogen", "hydrogen_difference", *table])
    study.tables = {"Co-simulation": table[list(ordered)], **study.tables}
    study.kpis["cosimulated_size"] = _at(best, "size", "Best co-simulated size")
    study.kpis["cosimulated_lcoh"] = _at(best, "lcoh", "LCOH of the best co-simulated size")

    points = trace("Co-simulation", table["size"], table["lcoh"], COLOURS[1], "markers")
    points["marker"]["symbol"] = ["circle" if feasible else "circle-open" for feasible in table["feasible"]]
    cost = study.figures["Cost of hydrogen"]
    cost["data"].append(points)
    cost["layout"]["showlegend"] = True
    limits = cost["layout"]["yaxis"]["range"]
    limits[1] = float(np.fmax(limits[1], 1.05 * table["lcoh"].iloc[1:].max()))
    differences = [
        trace(label, table["size"], table[f"{name}_difference"], colour, "lines+markers")
        for name, label, colour in (("lcoh", "LCOH", COLOURS[1]), ("hydrogen", "Hydrogen", COLOURS[0]))
    ]
    study.figures["Co-simulation against the search"] = figure(differences, SIZE_AXIS, "Difference (%)")

    change = table["hydrogen_difference"]
    study.notes.append(
        f"At {len(table)} co-simulated sizes, the hydrogen differs from the search's at {voltage:g} V by "
        f"{change.min():+.1f} to {change.max():+.1f} %."
    )
    if best is None:
        study.notes.append("No co-simulated size is feasible.")
    else:
        edge = ", on the edge of the sizes run" if best.name in table.index[[0, -1]] else ""
        study.notes.append(
            f"The best co-simulated size is {best['size']:.4g} MW, at {best['lcoh']:.4g} EUR/kg{edge}."
        )
    if paper is not None:
        near = table.loc[(table["size"] - paper["size"]).abs().idxmin()]
        if not near["feasible"]:
            study.notes.append(
                f"Co-simulated, the search's optimum ({near['size']:.4g} MW) fails: {near['breaks']}."
            )
