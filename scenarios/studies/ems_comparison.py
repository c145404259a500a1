"""The INGRID plant under its rules and under the optimising EMS, against the bound of perfect foresight."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cosim import KeyFigure, ParameterError, Results, Scenario, Study, build_scenario, ratio, validated
from cosim.modelling import span_text
from scenarios.parts.arguments import Prices, Weather
from scenarios.studies import ems_comparison_report as report
from simulators.ems import RuleEms
from simulators.ems.optimal import OptimalEms
from simulators.ems.optimal.bench import MW
from simulators.ems.optimal.bound import perfect_foresight
from simulators.ems.optimal.planner import Planner
from simulators.ems.optimal.problem import Conditions, Tariff
from simulators.ems.optimal.programme import NoSolution
from simulators.physics.constants import OXYGEN_PER_HYDROGEN, SECONDS_AN_HOUR

MOST_STEPS = 3_200_000
MOST_SLOTS = 110_000
DEVICES = ("electrolyser", "fuel_cell", "closed_loop", "open_loop")
SIGNALS = (
    *("market.price", "grid.requested_export", "vehicles.power", "customers.demand", "pv.air_temperature"),
    *("connection.surplus_without_plant", "electrolyser.hydrogen_flow", "electrolyser.power"),
    *("closed_loop.stored", "open_loop.stored"),
)


@validated
def run(
    prices: Prices = None,
    weather: Weather = None,
    start: str | None = None,
    duration: str = "28d",
    step: str = "5min",
    **settings: Any,
) -> Study:
    """Compare the rules and the optimising EMS of the INGRID plant with the bound of perfect foresight.

    Args:
        start: The first day; that of the files by default.
        duration: The period.
        step: The step of both runs.
        settings: Settings of the scenario ingrid, such as ems.deviation_price. The rules get those they have.
    """
    if taken := [name for name in ("ems", "fcr") if name in settings]:
        raise ParameterError(
            f"This study chooses the EMS itself, and sells no reserve. Leave {taken[0]} out."
        )
    common = {"prices": prices, "weather": weather, "duration": duration, "step": step, **settings}
    common |= {"start": start} if start else {}
    plant = build_scenario("ingrid", {**common, "ems": "optimal"})
    clock = plant.clock()
    if clock.steps > MOST_STEPS:
        raise ParameterError(f"The study keeps at most {MOST_STEPS:,} steps. Lengthen the step.")
    ems = plant.components["ems"]
    assert isinstance(ems, OptimalEms)
    shared = {f"ems.{name}": ems.values[name] for name, one in RuleEms.variables.items() if one.is_setting}
    others = {name: value for name, value in common.items() if not name.startswith("ems.")}
    plants = {"rules": build_scenario("ingrid", others | shared), "optimal": plant}
    runs = {name: one.run("compiled", signals=SIGNALS) for name, one in plants.items()}

    rows = {name: _accounts(results) for name, results in runs.items()}
    least_charging = min(row["vehicles_from_fuel_cell"] for row in rows.values()) * ems.vehicles_on_fuel_cell
    rows["bound"] = _bound(
        plant,
        ems,
        runs["optimal"],
        least_charging,
        max(row["load_unmet"] + row["overdrawn"] for row in rows.values()),
    )
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("ems")
    table["deviation_cost"] = ems.deviation_price * table["deviation"]
    table["start_cost"] = ems.start_cost * table["starts"]
    table["result"] = table["margin"] - table["deviation_cost"] - table["start_cost"]

    rules, optimal, bound = table["result"]
    study = Study(
        "Rules, optimal dispatch and perfect foresight",
        table.reset_index()[list(report.COLUMNS)],
        description="The same plant, inputs and accounts under each EMS.",
        units={name: unit for name, (unit, _) in report.COLUMNS.items() if unit},
        labels={name: label for name, (_, label) in report.COLUMNS.items()},
        kpis={
            "gain": KeyFigure(optimal - rules, "EUR", "Gain over the rules"),
            "distance_closed": KeyFigure(
                ratio(100 * (optimal - rules), bound - rules), "%", "Distance to the bound closed"
            ),
            "failed_plans": KeyFigure(runs["optimal"].kpi("ems.failed_plans"), "", "Plans that failed"),
        },
        figures=report.figures(table, runs, clock.steps * clock.dt),
        notes=[*report.findings(table), f"The runs cover {span_text(clock.start, clock.end)}."],
        assumptions=[
            f"The result is the margin, with the change in stock at what it can earn, less "
            f"{ems.deviation_price:g} EUR for each MWh of deviation from the operator's profile and "
            f"{ems.start_cost:g} EUR for each start. All rows are charged alike.",
            f"Both EMSs act on the {'estimated' if ems.use_estimate else 'measured'} production of the step.",
        ],
    )
    for name, results in runs.items():
        for finding in results.findings:
            (study.warnings if finding.severity == "infeasible" else study.notes).append(f"{name}: {finding}")
    return study.take_over(*runs.values())


def _accounts(results: Results) -> dict[str, float]:
    def figure(name: str) -> float:
        return results.kpi(name) or 0.0

    producing = results.frame["electrolyser.hydrogen_flow"].to_numpy() > 0
    return {
        **{name: figure(name) for name in ("margin", "hydrogen_produced", "hydrogen_sold", "stock_change")},
        "deviation": figure("connection.deviation"),
        "starts": float(np.sum(np.diff(producing.astype(int), prepend=0) > 0)),
        "orders_lapsed": figure("hydrogen_unmet"),
        "vehicles_from_fuel_cell": figure("vehicles_from_fuel_cell") / 1e3,
        "load_unmet": figure("connection.unmet"),
        "overdrawn": figure("connection.overdrawn"),
    }


def _bound(
    plant: Scenario, ems: OptimalEms, results: Results, least_charging: float, most_unmet: float
) -> dict[str, float]:
    """The accounts of the best dispatch that serves vehicles and load as well as the worse of the two runs."""
    parts, frame = plant.components, results.frame
    market, connection = parts["market"].values, parts["connection"].values
    devices: list[Any] = [parts[name].fresh() for name in DEVICES]
    planner = Planner(ems, *devices)
    steps = _steps_at_one_price(frame["market.price"].to_numpy(), plant.clock().dt)

    exporting = frame["market.price"].to_numpy() >= connection["export_price_floor"]
    export_limit = np.where(exporting, connection["export_limit"] / MW, 0.0)
    has_buyers = (
        planner.sales.sell_when_full
        or planner.sales.backlog > 0
        or any(
            results.summary["signals"][f"customers.{name}"]["maximum"] > 0
            for name in ("demand", "daily_estimate")
        )
    )

    def means(signal: str) -> np.ndarray:
        return frame[signal].to_numpy().reshape(-1, steps).mean(axis=1)

    site = Conditions(
        hours=steps * plant.clock().dt / SECONDS_AN_HOUR,
        surplus=means("connection.surplus_without_plant") / MW,
        request=means("grid.requested_export") / MW,
        price=means("market.price"),
        vehicles=means("vehicles.power") / MW,
        orders=means("customers.demand") * SECONDS_AN_HOUR,
        import_limit=connection["import_limit"] / MW,
        export_limit=export_limit.reshape(-1, steps).max(axis=1),
    )
    tariff = Tariff(
        hydrogen=market["hydrogen_value"] * has_buyers,
        oxygen=OXYGEN_PER_HYDROGEN * market["oxygen_value"] * ("oxygen_flow" in plant["electrolyser"]),
        import_fee=parts["settlement"].values["import_fee"],
        deviation=ems.deviation_price,
        start=ems.start_cost,
        lost_load=parts["settlement"].values["lost_load_price"],
        closed_stock=results.summary["signals"]["settlement.fuel_value"]["mean"],
    )
    beyond_limit = np.maximum(frame["connection.surplus_without_plant"].to_numpy() / MW - export_limit, 0.0)
    try:
        plan = perfect_foresight(
            *(planner, site, tariff, means("pv.air_temperature")),
            *(beyond_limit.reshape(-1, steps).mean(axis=1), least_charging, most_unmet),
        )
    except NoSolution as reason:
        raise ParameterError(f"The bound was not found ({reason}). Check the plant's sizes.") from None
    total = {name: float(values.sum()) * site.hours for name, values in plan.series.items()}
    exchange = site.price * (plan.series["sold"] - plan.series["bought"]) * site.hours
    cash = exchange.sum() - tariff.import_fee * total["bought"] + tariff.oxygen * total["made"]
    cash -= (tariff.unmet(site.price) * plan.series["unmet"]).sum() * site.hours
    kept = tariff.hydrogen * total["to_open"]
    kept += tariff.closed_stock * (plan.series["closed"][-1] - planner.closed.stored)
    return {
        "margin": cash + kept - (results.kpi("settlement.cash_flow_without_plant") or 0.0),
        "hydrogen_produced": total["made"],
        "deviation": total["deviation"],
        "starts": float(plan.series["starts"].sum()),
    }


def _steps_at_one_price(price: np.ndarray, dt: float) -> int:
    """The longest slot, up to an hour, in which the price never changes. Means over it keep the bound true."""
    changes = np.flatnonzero(~np.isclose(price[1:], price[:-1], rtol=1e-12, atol=1e-12)) + 1
    common = int(np.gcd.reduce(np.append(changes, len(price))))
    steps = max(count for count in range(1, max(int(SECONDS_AN_HOUR / dt), 1) + 1) if common % count == 0)
    if len(price) > MOST_SLOTS * steps:
        raise ParameterError(
            f"The bound would have over {MOST_SLOTS:,} slots. Shorten the period, or start and end it on the hour."
        )
    return steps
