"""The tanks and fuel cell of the INGRID plant: what each design costs, and how much demand it serves."""

from __future__ import annotations

from dataclasses import astuple
from typing import Annotated, Any

import numpy as np
import pandas as pd

from cosim import Argument, KeyFigure, ParameterError, RunError, Study, build_scenario, sweep, validated
from cosim.economics import annuity_factor
from cosim.modelling import DAY, YEAR, duration_text
from cosim.report import COLOURS, GREY, STAR, figure, trace
from scenarios import ingrid
from scenarios.studies import sizing_method as method
from scenarios.studies.sizing_method import Terms

VARIED = {
    "closed_loop.tanks": "closed_tanks",
    "open_loop.tanks": "open_tanks",
    "fuel_cell.rated_power": "fuel_cells",
}
# All that is served is made within the run, so more tanks bring no free hydrogen.
EMPTY_START = {
    "closed_loop.initial_fill": 0.0,
    "open_loop.initial_fill": 0.0,
    "open_loop.initial_backlog": 0.0,
}
# Name: label and unit.
COLUMNS = {
    "closed_tanks": ("Closed-loop tanks", ""),
    "open_tanks": ("Open-loop tanks", ""),
    "fuel_cell": ("Fuel cell", "kW"),
    "tlsc": ("Life-cycle cost", "EUR"),
    "served": ("Demand served", "%"),
    "orders_served": ("Hydrogen orders served", "%"),
    "vehicles_served": ("Charging served", "%"),
    "on_front": ("On the front", ""),
    "feasible": ("Feasible", ""),
    "capital": ("Capital", "EUR"),
    "yearly_cost": ("Yearly cost", "EUR/a"),
    "margin": ("Operating margin", "EUR/a"),
    "heating": ("Heating of the tanks", "MWh/a"),
    "deviation_avoided": ("Deviation from the request avoided", "%"),
    "final_stock": ("Stock at the end", "kg"),
}


@validated
def run(
    closed_tanks: Annotated[tuple[int, ...], Argument("", "Numbers of closed-loop tanks", ge=0)] = (1, 2),
    open_tanks: Annotated[tuple[int, ...], Argument("", "Numbers of open-loop tanks", ge=0)] = (1, 2, 3),
    fuel_cells: Annotated[tuple[float, ...], Argument("W", "Fuel cell ratings", ge=1e3)] = (25e3, 6e4, 12e4),
    tank_cost: Annotated[float, Argument("EUR/kg", "The tanks' cost, by capacity", ge=0)] = 1500.0,
    fuel_cell_cost: Annotated[float, Argument("EUR/kW", "The fuel cell's cost", ge=0)] = 2000.0,
    vehicle_weight: Annotated[float, Argument("", "Weight of vehicles against orders", ge=0, le=1)] = 0.5,
    least_served: Annotated[float, Argument("", "Share of demand that must be served", ge=0, le=1)] = 0.9,
    budget: method.Budget = None,
    installation_share: method.InstallationShare = 0.1,
    running_share: method.RunningShare = 0.02,
    rate: method.Rate = 0.05,
    years: method.Years = 20,
    electrolyser: method.Electrolyser = None,
    workers: method.Workers = None,
    **settings: Any,
) -> Study:
    """Run every combination of tanks and fuel cell in the scenario ingrid, which gets the other settings."""
    terms = Terms(installation_share, running_share, rate, years)
    settings |= {} if electrolyser is None else {"electrolyser": electrolyser}
    for name in settings:
        if name in VARIED:
            raise ParameterError(f"The study varies {name}. Set {VARIED[name]} instead.")
        if name in EMPTY_START:
            raise ParameterError(f"The study starts with no stock and no orders. Leave out {name}.")
    vary = {
        name: sorted(set(values))
        for name, values in zip(VARIED, (closed_tanks, open_tanks, fuel_cells), strict=True)
    }
    if empty := [VARIED[name] for name in vary if not vary[name]]:
        raise ParameterError(f"{empty[0]} is empty. Give at least one value.")
    # Without reserve the frequency decides nothing, and making it every 10 s would take most of the time.
    coarse = {} if settings.keys() & {"fcr", "frequency"} else {"grid.resolution": "60 s"}
    step = {} if "fcr" in settings else {"step": "10min"}
    settings = {"duration": "365d", **step, **coarse, **settings, **EMPTY_START}
    plant = build_scenario(ingrid.build, settings)
    runs = sweep(ingrid.build, vary, settings=settings, workers=workers)
    found, clock = runs.table, plant.clock()
    for _, row in found[found["status"] != "complete"].iterrows():
        design = ", ".join(f"{name}={row[name]}" for name in VARIED)
        raise RunError(f"The run with {design} did not finish: {row['error']}")

    length = clock.end - clock.start
    capacity = sum(
        found[f"{loop}.tanks"] * plant.components[loop].values["tank_capacity"]
        for loop in ("closed_loop", "open_loop")
    )
    initial = tank_cost * capacity + fuel_cell_cost * found["fuel_cell.rated_power"] / 1e3
    tlsc = initial * terms.life_cycle_factor([])
    orders = _share(found["hydrogen_sold"], found["customers.demand"])
    vehicles = _share(found["vehicles_from_fuel_cell"], found["vehicles.energy"])
    weights = np.array([(1 - vehicle_weight) * orders.notna().all(), vehicle_weight * vehicles.notna().all()])
    if not weights.any():
        raise ParameterError("There is no demand to serve. Run for longer, or set a demand that has weight.")
    served = (weights[0] * orders.fillna(0) + weights[1] * vehicles.fillna(0)) / weights.sum()
    table = pd.DataFrame(
        {
            "closed_tanks": found["closed_loop.tanks"],
            "open_tanks": found["open_loop.tanks"],
            "fuel_cell": found["fuel_cell.rated_power"] / 1e3,
            "tlsc": tlsc,
            "served": served,
            "orders_served": orders,
            "vehicles_served": vehicles,
            "on_front": on_front(tlsc, served),
            "feasible": (served >= 100 * least_served) & (tlsc <= (np.inf if budget is None else budget)),
            "capital": initial * (1 + installation_share),
            "yearly_cost": tlsc * annuity_factor(rate, years),
            "margin": found["margin"] * YEAR / length,
            "heating": found["heating"] / 1e3 * YEAR / length,
            "deviation_avoided": found["deviation_avoided"],
            "final_stock": found["stock_change"],
        }
    ).sort_values(["tlsc", "served"], ascending=[True, False], ignore_index=True)
    study = _study(table, least_served, budget)
    study.assumptions += [
        f"Tanks cost {tank_cost:,.0f} EUR a kg of capacity and the fuel cell {fuel_cell_cost:,.0f} EUR/kW, and "
        f"neither is replaced. {terms} The rest of the plant is the same in every design, and is left out.",
        f"Demand served weighs the share of hydrogen orders delivered by {weights[0] / weights.sum():g}, and the "
        f"share of vehicle charging from the fuel cell by {weights[1] / weights.sum():g}.",
        "The tanks start empty, so all that is served was made within the run. The final stock serves nothing.",
    ]
    if length < YEAR - DAY:
        study.warnings.append(
            f"The runs cover {duration_text(length)}. Seasons are missing, and filling the empty tanks weighs more "
            "than in a year."
        )
    if (infeasible := found["severity"] == "infeasible").any():
        study.warnings.append(
            f"The runs of {infeasible.sum()} of {len(found)} designs are infeasible, whatever they serve. "
            f"The first says: {found['findings'][infeasible].iloc[0]}"
        )
    return study.take_over(runs)


def size_storage(
    choices: tuple[Any, Any, Any],
    tank_cost: float,
    fuel_cell_cost: float,
    terms: Terms,
    vehicle_weight: float,
    least_served: float,
    budget: float | None,
    settings: dict[str, Any],
    workers: int | None,
) -> Study:
    """`run`, with its arguments in groups."""
    given: Any = *choices, tank_cost, fuel_cell_cost, vehicle_weight, least_served, budget, *astuple(terms)
    return run(*given, **{**settings, "workers": workers})


def on_front(cost: pd.Series, served: pd.Series) -> pd.Series:
    """Whether no other design serves more for as little, or as much for less."""
    best_at_cost = served.astype(float).groupby(cost).max()
    best_for_less = best_at_cost.cummax().shift(fill_value=-np.inf)
    return (served == cost.map(best_at_cost)) & (served > cost.map(best_for_less) + 1e-9)


def _share(delivered: pd.Series, wanted: pd.Series) -> pd.Series:
    """In per cent, and undefined without demand. A whole tank may leave ahead of its orders."""
    return (100 * delivered / wanted.replace(0.0, np.nan)).clip(upper=100.0)


def _study(table: pd.DataFrame, least_served: float, budget: float | None) -> Study:
    front, feasible = table[table["on_front"]], table[table["feasible"]]
    best = None if feasible.empty else feasible.iloc[0]
    kpis = {
        name: KeyFigure(None if best is None else float(best[name]), unit, f"{label}, as chosen")
        for name, (label, unit) in list(COLUMNS.items())[:7]
    }
    return Study(
        "Tanks and fuel cell of the INGRID plant",
        table,
        description="The cost of each design, against the share of demand that it serves.",
        units={name: unit for name, (_, unit) in COLUMNS.items() if unit},
        labels={name: label for name, (label, _) in COLUMNS.items()},
        columns=list(COLUMNS)[:9],
        kpis=kpis,
        figures=_figures(table, front, best),
        notes=_findings(table, best, least_served, budget),
        tables={"Front of best trade-offs": front[list(COLUMNS)[:7]]},
    )


def _design(row: pd.Series) -> str:
    return (
        f"{row['closed_tanks']} closed-loop and {row['open_tanks']} open-loop tanks, {row['fuel_cell']:g} kW"
    )


def _findings(
    table: pd.DataFrame, best: pd.Series | None, least_served: float, budget: float | None
) -> list[str]:
    aim = f"{100 * least_served:g} % of demand" + ("" if budget is None else " within the budget")
    most = table.loc[table["served"].idxmax()]
    reach = f"The most that any design serves is {most['served']:.1f} %, for {most['tlsc']:,.0f} EUR ({_design(most)})."
    if best is None:
        return [f"No design is feasible: none serves {aim}.", reach]
    notes = [f"The cheapest design that serves {aim} costs {best['tlsc']:,.0f} EUR ({_design(best)}).", reach]
    edges = [
        COLUMNS[name][0].lower()
        for name in ("closed_tanks", "open_tanks", "fuel_cell")
        if table[name].nunique() > 1
        and best[name] > 0
        and best[name] in (table[name].min(), table[name].max())
    ]
    if edges:
        notes.append(f"The chosen design lies on the edge of the mesh in: {', '.join(edges)}.")
    return notes


def _figures(table: pd.DataFrame, front: pd.DataFrame, best: pd.Series | None) -> dict[str, Any]:
    def points(
        name: str, rows: pd.DataFrame, column: str, colour: str, mode: str = "markers"
    ) -> dict[str, Any]:
        texts = [_design(row) for _, row in rows.iterrows()]
        return trace(name, rows["tlsc"] / 1e6, rows[column], colour, mode, text=texts)

    cost = "Life-cycle cost of tanks and fuel cell (M€)"
    steps = points("Front", front, "served", COLOURS[0], "lines+markers")
    steps["line"]["shape"] = "hv"
    designs = [points("Other designs", table[~table["on_front"]], "served", GREY), steps]
    if best is not None:
        designs.append(trace("Chosen", [best["tlsc"] / 1e6], [best["served"]], mode="markers", marker=STAR))
    parts = [
        points("Hydrogen orders", front, "orders_served", COLOURS[0], "lines+markers"),
        points("Vehicle charging", front, "vehicles_served", COLOURS[1], "lines+markers"),
    ]
    return {
        "Cost against demand served": figure(designs, cost, "Demand served (%)"),
        "Each demand along the front": figure(parts, cost, "Served (%)"),
    }
