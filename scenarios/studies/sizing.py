"""What size of electrolyser makes the cheapest hydrogen from excess power, and what storage INGRID needs."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np

from cosim import ParameterError, Study
from cosim.economics import checked, checked_rate, checked_years
from cosim.modelling import unknown_name
from cosim.recipe import arguments_of
from scenarios.studies import sizing_report as report
from scenarios.studies.sizing_excess import cosimulated, from_file, from_island
from scenarios.studies.sizing_ingrid import size_storage
from scenarios.studies.sizing_method import Constraints, Costs, Terms, mesh, optimum, search

MOST_SIZES = 100_000
# The arguments that belong to one plant only.
PLANTS = {
    "island": (
        *("excess", "sizes", "smallest", "largest", "least_daily", "most_daily", "unit_cost", "fixed_cost"),
        *("scale_exponent", "life", "cell_voltage", "runs"),
    ),
    "ingrid": (
        *("closed_tanks", "open_tanks", "fuel_cells", "tank_cost", "fuel_cell_cost"),
        *("vehicle_weight", "least_served"),
    ),
}


def run(
    plant: str = "island",
    excess: Any = None,
    sizes: int = 801,
    smallest: Annotated[float | None, "W"] = None,
    largest: Annotated[float | None, "W"] = None,
    budget: Annotated[float | None, "EUR"] = None,
    least_daily: Annotated[float | None, "kg"] = None,
    most_daily: Annotated[float | None, "kg"] = None,
    unit_cost: Annotated[float, "EUR/kW"] = 1000.0,
    fixed_cost: Annotated[float, "EUR"] = 0.0,
    scale_exponent: float = 1.0,
    installation_share: float = 0.1,
    running_share: float = 0.02,
    rate: float = 0.05,
    years: int = 20,
    life: Annotated[float, "h"] = 60_000.0,
    cell_voltage: Annotated[float, "V"] = 2.0,
    electrolyser: Any = None,
    runs: int = 20,
    closed_tanks: Any = "1, 2",
    open_tanks: Any = "1, 2, 3",
    fuel_cells: Any = "25 kW, 60 kW, 120 kW",
    tank_cost: Annotated[float, "EUR/kg"] = 1500.0,
    fuel_cell_cost: Annotated[float, "EUR/kW"] = 2000.0,
    vehicle_weight: float = 0.5,
    least_served: float = 0.9,
    workers: int | None = None,
    **settings: Any,
) -> Study:
    """Size an electrolyser on excess power, or the tanks and fuel cell of the INGRID plant.

    Args:
        plant: "island" sizes the electrolyser; "ingrid" sizes tanks and fuel cell.
        excess: A file of excess power, of any resolution and length; a year of the scenario island without one.
        sizes: The number of sizes on the mesh.
        smallest: The smallest size; the least excess above zero by default.
        largest: The largest size; the greatest excess by default.
        budget: The most life-cycle cost.
        least_daily: The least hydrogen that every day must give.
        most_daily: The most hydrogen that any day may give.
        unit_cost: The electrolyser's cost for each kW, at a size of 1 MW.
        fixed_cost: The part of its initial cost that does not depend on size.
        scale_exponent: The rest grows with size to this power.
        installation_share: Installation, as a share of the initial cost.
        running_share: The yearly running cost, as a share of the initial cost.
        rate: The real discount rate, as a share.
        years: The life of the project.
        life: The running hours after which the electrolyser is replaced.
        cell_voltage: The constant cell voltage of the search.
        electrolyser: A model to co-simulate beside the search, such as alkaline or pem. For ingrid, its electrolyser.
        runs: How many sizes, spread over the mesh, are co-simulated. The search's optimum is added.
        closed_tanks: For ingrid, the numbers of closed-loop tanks to try.
        open_tanks: For ingrid, the numbers of open-loop tanks to try.
        fuel_cells: For ingrid, the ratings of the fuel cell to try.
        tank_cost: For ingrid, the tanks' cost for each kg of capacity.
        fuel_cell_cost: For ingrid, the fuel cell's cost for each kW.
        vehicle_weight: For ingrid, the vehicles' weight in the demand served. Hydrogen orders have the rest.
        least_served: For ingrid, the share of demand that the chosen design must serve.
        workers: The number of processes; one a core by default.
        settings: Settings of the scenario, such as weather, duration or battery.capacity.
    """
    _refuse_what_has_no_effect(dict(locals()))
    terms = Terms(
        checked("installation_share", installation_share, ge=0, le=10),
        checked("running_share", running_share, ge=0, le=1),
        checked_rate(rate),
        checked_years(years),
    )
    budget = _optional("budget", budget, "EUR", ge=0)
    if plant == "ingrid":
        return size_storage(
            (closed_tanks, open_tanks, fuel_cells),
            checked("tank_cost", tank_cost, unit="EUR/kg", ge=0),
            checked("fuel_cell_cost", fuel_cell_cost, unit="EUR/kW", ge=0),
            terms,
            checked("vehicle_weight", vehicle_weight, ge=0, le=1),
            checked("least_served", least_served, ge=0, le=1),
            budget,
            settings if electrolyser is None else {**settings, "electrolyser": electrolyser},
            workers,
        )

    costs = Costs(
        terms,
        checked("unit_cost", unit_cost, unit="EUR/kW", ge=0),
        checked("fixed_cost", fixed_cost, unit="EUR", ge=0),
        checked("scale_exponent", scale_exponent, gt=0, le=2),
        checked("life", life, unit="h", ge=100),
    )
    limits = Constraints(
        budget,
        _optional("least_daily", least_daily, "kg", ge=0),
        _optional("most_daily", most_daily, "kg", ge=0),
    )
    cell_voltage = checked("cell_voltage", cell_voltage, unit="V", ge=1.2, le=5)
    count, runs = (
        checked("sizes", sizes, int, ge=2, le=MOST_SIZES),
        checked("runs", runs, int, ge=2, le=MOST_SIZES),
    )
    bounds = _optional("smallest", smallest, "W", gt=0), _optional("largest", largest, "W", gt=0)

    power = from_island(settings) if excess is None else from_file(excess, settings)
    watts = mesh(power.series, count, *bounds)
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


def _optional(name: str, value: Any, unit: str, **limits: Any) -> float | None:
    return None if value is None else checked(name, value, unit=unit, **limits)


def _refuse_what_has_no_effect(given: dict[str, Any]) -> None:
    plant, declared = given["plant"], arguments_of(run)
    if plant not in PLANTS:
        raise ParameterError(unknown_name("plant", str(plant), PLANTS))
    for other in PLANTS.keys() - {plant}:
        for name in PLANTS[other]:
            value, default = given[name], declared[name].default
            if value is not default and not (np.isscalar(value) and value == default):
                raise ParameterError(f"{name} applies to plant={other} only. Set that, or leave {name} out.")
    if plant == "island" and given["electrolyser"] is None:
        for name in given["settings"]:
            if name.startswith("electrolyser"):
                raise ParameterError(f"{name} needs a co-simulation. Set electrolyser too, to alkaline say.")
