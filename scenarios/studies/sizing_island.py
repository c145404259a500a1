"""What size of electrolyser makes the cheapest hydrogen from excess power."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np

from cosim import Argument, Data, ParameterError, Study, validated
from scenarios.studies import sizing_method as method
from scenarios.studies import sizing_report as report
from scenarios.studies.sizing_excess import cosimulated, from_file, from_island
from scenarios.studies.sizing_method import Constraints, Costs, Terms, mesh, optimum, search

MOST_SIZES = 100_000


@validated
def run(
    excess: Annotated[Any, Data("power", "Excess power; a year of the scenario island without it")] = None,
    sizes: Annotated[int, Argument("", "The number of sizes on the mesh", ge=2, le=MOST_SIZES)] = 801,
    smallest: Annotated[float | None, Argument("W", "The smallest size; else the least excess", gt=0)] = None,
    largest: Annotated[float | None, Argument("W", "The largest size; else the most excess", gt=0)] = None,
    budget: method.Budget = None,
    least_daily: Annotated[float | None, Argument("kg", "Hydrogen that every day must give", ge=0)] = None,
    most_daily: Annotated[float | None, Argument("kg", "Most hydrogen that any day may give", ge=0)] = None,
    unit_cost: Annotated[float, Argument("EUR/kW", "The electrolyser's cost, at 1 MW", ge=0)] = 1000.0,
    fixed_cost: Annotated[float, Argument("EUR", "Initial cost that does not depend on size", ge=0)] = 0.0,
    scale_exponent: Annotated[
        float, Argument("", "Other cost grows as size to this power", gt=0, le=2)
    ] = 1.0,
    installation_share: method.InstallationShare = 0.1,
    running_share: method.RunningShare = 0.02,
    rate: method.Rate = 0.05,
    years: method.Years = 20,
    life: Annotated[float, Argument("h", "Running time until a new electrolyser", ge=100)] = 60_000.0,
    cell_voltage: Annotated[float, Argument("V", "The search's constant cell voltage", ge=1.2, le=5)] = 2.0,
    electrolyser: method.Electrolyser = None,
    runs: Annotated[int, Argument("", "Sizes co-simulated, besides the optimum", ge=2, le=MOST_SIZES)] = 20,
    workers: method.Workers = None,
    **settings: Any,
) -> Study:
    """Size an electrolyser on excess power. Other settings, such as weather, go to the scenario island."""
    for name in settings:
        if electrolyser is None and name.startswith("electrolyser"):
            raise ParameterError(f"{name} needs a co-simulation. Set electrolyser too, to alkaline say.")
    terms = Terms(installation_share, running_share, rate, years)
    costs = Costs(terms, unit_cost, fixed_cost, scale_exponent, life)
    limits = Constraints(budget, least_daily, most_daily)

    power = from_island(settings) if excess is None else from_file(excess, settings)
    watts = mesh(power.series, sizes, smallest, largest)
    table = search(power.series, watts, cell_voltage, costs, limits)
    study = report.search_study(table, power, costs, limits, cell_voltage)
    if electrolyser is not None:
        picked = set(np.linspace(0, len(watts) - 1, runs).round().astype(int))
        if (best := optimum(table)) is not None:
            picked.add(best.name)
        physical, sweep = cosimulated(power, electrolyser, watts[sorted(picked)], workers)
        same_sizes = search(power.series, 1e6 * physical["size"].to_numpy(), cell_voltage, costs, limits)
        report.add_comparison(study, limits.judged(costs.appraised(physical)), same_sizes, cell_voltage)
        study.take_over(sweep)
    return study
