"""Which way of running a 25 MW electrolyser pays best: following the price, or one of four reserve products."""

from __future__ import annotations

from typing import Annotated, Any, Literal

import pandas as pd

from cosim import Argument, KeyFigure, Study, validated
from cosim.economics import Project, replacement_years
from scenarios.parts.arguments import Frequency, Prices, ReservePrice
from scenarios.studies import fcr_products_report as report
from scenarios.studies.fcr_products_search import Search
from simulators.ems import Product

HOURS_A_YEAR = 8766
Share = Annotated[float, Argument(ge=0, le=1)]


@validated
def run(
    prices: Prices = None,
    frequency: Frequency = None,
    price_fcr_100: ReservePrice = None,
    price_fcr_200: ReservePrice = None,
    price_fcr_down: ReservePrice = None,
    price_fcr_up: ReservePrice = None,
    electrolyser: Any = "curve",
    objective: Literal["without_oxygen", "with_oxygen"] = "without_oxygen",
    unit_cost: Annotated[float, Argument("EUR/kW", ge=0)] = 1000.0,
    connection_cost: Annotated[float, Argument("EUR", ge=0)] = 2.75e6,
    running_share: Share = 0.01,
    stack_share: Share = 0.5,
    stack_life: Annotated[float, Argument("year", ge=1, le=1000)] = 10,
    years: int = 20,
    rate: float = 0.02,
    start: str | None = None,
    duration: str | None = None,
    step: str = "10s",
    workers: int | None = None,
    **settings: Any,
) -> Study:
    """Find the best settings of price following and of each reserve product, and appraise the investment.

    Args:
        frequency: A file of grid frequency, repeated to fill the year; synthetic without one.
        price_fcr_100: The product's price in EUR/MW/h, or a file; 33 by default.
        price_fcr_200: The same; 15 by default.
        price_fcr_down: The same; 4 by default.
        price_fcr_up: The same; 4 by default.
        electrolyser: As in the scenario fcr.
        objective: The cash flow to maximise: "without_oxygen", as published, or "with_oxygen", which is the NPV.
        unit_cost: The electrolyser's cost in EUR/kW.
        connection_cost: The power and gas connections, in EUR.
        running_share: The yearly running cost, as a share of the electrolyser's cost.
        stack_share: A new stack's cost, as a share of the electrolyser's.
        stack_life: The running time after which the stacks are replaced, in years or as in "80000 h".
            The plant never stops. No stack is bought in the last year.
        years: The life of the project.
        rate: The real discount rate, as a share.
        start: The first day; that of the prices by default.
        duration: The period, which is scaled to a year; all of the prices, or 365 d, by default.
        step: The step of the runs with reserve.
        workers: The number of processes; one a core by default.
        settings: Settings of the scenarios, such as market.hydrogen_value or electrolyser.rated_power.
    """
    years = Project(0.0, years, rate).years  # refuse bad terms before the runs, not after them
    due = replacement_years(stack_life * HOURS_A_YEAR, HOURS_A_YEAR, years)

    def project(megawatts: float) -> Project:
        cost = unit_cost * 1e3 * megawatts
        stacks = [(year, stack_share * cost) for year in due if year < years]
        return Project(cost + connection_cost, years, rate, running_share * cost, stacks)

    reserve_prices = dict(
        zip(Product, (price_fcr_100, price_fcr_200, price_fcr_down, price_fcr_up), strict=True)
    )
    settings = {"prices": prices, "electrolyser": electrolyser, **settings}
    search = Search(settings, frequency, reserve_prices, start, duration, step, objective, workers)
    surface, baseloads, best_load = search.price_following(), search.products(), search.best_load()
    runs = pd.concat([surface, baseloads, best_load], ignore_index=True)
    table = runs.loc[runs.groupby("strategy", sort=False)["objective"].idxmax()].reset_index(drop=True)

    appraisals = {}
    for index, row in table.iterrows():
        terms = project(row["rating"])
        appraisal = appraisals[row["strategy"]] = terms.appraise(row["cash_flow"])
        net_cost = row["hydrogen_income"] - row["cash_flow"]  # electricity, less oxygen and reserve
        measures = {name: getattr(appraisal, name) for name in ("npv", "irr", "payback")}
        for name, value in {**measures, "lcoh": terms.lcoh(row["hydrogen_sold"], net_cost)}.items():
            table.loc[index, name] = float("nan") if value is None else value

    best = table.loc[table["npv"].idxmax()]
    study = Study(
        "Reserve products for an electrolyser",
        table[list(report.COLUMNS)],
        description="The best settings of each strategy, its yearly flows, and the worth of the investment.",
        units=report.UNITS,
        labels=report.LABELS,
        columns=report.SHOWN,
        kpis={
            "best_npv": KeyFigure(best["npv"], "EUR", f"Best net present value ({best['strategy']})"),
            "capital": KeyFigure(project(best["rating"]).capital, "EUR", "Investment"),
            "runs": KeyFigure(len(runs), "", "Runs of the scenarios"),
        },
        figures=report.figures(search, table, surface, baseloads, appraisals, rate),
        notes=[*report.findings(table, runs, appraisals), *search.notes],
        tables={"All runs": runs[[name for name in report.COLUMNS if name in runs]]},
        warnings=search.warnings,
        assumptions=[
            f"The electrolyser costs {unit_cost:,.0f} EUR/kW and its connections {connection_cost:,.0f} EUR. Running "
            f"costs {100 * running_share:g} % of the electrolyser a year, and a new stack {100 * stack_share:g} % "
            f"every {stack_life:.3g} years of running. {years} equal years are discounted at "
            f"{100 * rate:g} %, before tax."
        ],
    )
    return study.take_over(*search.sweeps)
