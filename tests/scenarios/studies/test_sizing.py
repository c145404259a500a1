import json

import numpy as np
import pandas as pd
import pytest

from cosim import CosimWarning, TimeSeries, UserError, load_results
from cosim.cli import main
from cosim.cli.study import print_study
from cosim.economics import replacement_years
from cosim.recipe import build_scenario
from scenarios.studies.sizing import run
from scenarios.studies.sizing_excess import cosimulated, from_file
from scenarios.studies.sizing_ingrid import on_front
from scenarios.studies.sizing_method import Constraints, Costs, production, search

HOUR = 3_600_000
DAY = [0] * 7 + [1, 2, 3, 4, 5, 5, 4, 3, 2, 1] + [0] * 7
LCOH = {1: 2.13855, 3: 2.67319, 5: 3.56426}
KG_A_MWH = 3.6e9 / (2 * 2.0 * 96485.33212) * 2.01588e-3

pytestmark = pytest.mark.filterwarnings("ignore:The excess covers", "ignore:The battery's content")


def elapsed(megawatts, step=HOUR):
    return TimeSeries(
        np.arange(len(megawatts) + 1) * step, 1e6 * np.array(megawatts), "W", calendar="elapsed"
    )


def excess_file(folder, days, minutes=60):
    values = np.repeat(DAY * days, 60 // minutes)
    times = pd.date_range("2023-01-01", periods=len(values), freq=f"{minutes}min", tz="UTC")
    pd.DataFrame({"time": times, "excess [MW]": values}).to_csv(folder / "excess.csv", index=False)
    return folder / "excess.csv"


def assert_checked_values(table):
    table = table.set_index("size")
    for size, lcoh in LCOH.items():
        assert table.loc[size, "lcoh"] == pytest.approx(lcoh, abs=5e-6)
    assert table.loc[1, "tlsc"] == pytest.approx(1_829_171, abs=0.5)
    assert (table["replacements"] == 1).all()
    assert replacement_years(60_000, table.loc[1, "running_hours"], 20) == [17]


def said(study):
    return " ".join(study.notes)


def test_the_method_gives_the_checked_values():
    assert_checked_values(search(elapsed(DAY * 365), 1e6 * np.arange(1, 6), 2.0, Costs(), Constraints()))


@pytest.mark.parametrize(("days", "minutes"), [(365, 60), (1, 60), (7, 5), (731, 60)])
def test_the_study_gives_them_from_a_file_of_any_length_and_resolution(tmp_path, days, minutes):
    study = run(excess=excess_file(tmp_path, days, minutes), sizes=5)
    assert_checked_values(study.table)
    assert ("multiplied by" in said(study) + " ".join(study.warnings)) == (days != 365)
    assert study.inputs[0]["sha256"]


def test_the_command_gives_them_and_writes_a_report(tmp_path):
    out = tmp_path / "out"
    file = excess_file(tmp_path, 365)
    assert main(["study", "sizing", "--set", f"excess={file}", "--set", "budget=2e7", "--out", str(out)]) == 0
    study = load_results(out)
    assert_checked_values(study.table)
    assert study.kpi("size") == 1
    assert "lower edge" in said(study)
    assert "Distribution of the excess" in (out / "report.html").read_text(encoding="utf-8")


def test_the_fast_sums_equal_a_plain_loop_on_uneven_intervals():
    random = np.random.default_rng(0)
    minutes = random.integers(1, 200, 60)
    power = np.maximum(random.normal(1e6, 2e6, 60), 0)
    sizes = np.array([1.0, 5e5, power.max(), 1e8])
    table = production(TimeSeries(np.r_[0, minutes.cumsum()] * 60_000, power, "W"), sizes, 2.0)
    for size, row in zip(sizes, table.itertuples(), strict=True):
        kg = np.minimum(np.repeat(power, minutes), size) / 60e6 * KG_A_MWH
        days = kg[: len(kg) // 1440 * 1440].reshape(-1, 1440).sum(axis=1)
        expected = (kg.mean() * 525_600, days.min(), days.max())
        assert (row.hydrogen, row.least_daily, row.most_daily) == pytest.approx(expected)


def test_a_fixed_cost_and_a_scale_exponent_move_the_optimum_inside():
    study = run(excess=elapsed(DAY), sizes=5, fixed_cost=2e6, scale_exponent=0.9)
    sizes, daily_energy = np.arange(1, 6), np.array([10, 18, 24, 28, 30])
    expected = LCOH[1] * (2 + sizes**0.9) * 10 / daily_energy
    assert list(study.table["lcoh"]) == pytest.approx(expected, rel=3e-6)
    assert study.kpi("size") == sizes[expected.argmin()] == 3
    assert "edge" not in said(study)
    assert "upper edge" in said(run(excess=elapsed(DAY), fixed_cost=2e6, largest="2 MW"))


@pytest.mark.parametrize(
    ("limits", "feasible"),
    [
        ({"budget": 4e6}, [1, 2]),
        ({"least_daily": 24 * KG_A_MWH}, [3, 4, 5]),
        ({"most_daily": 29 * KG_A_MWH}, [1, 2, 3, 4]),
    ],
)
def test_limits_rule_out_sizes(limits, feasible):
    study = run(excess=elapsed(DAY * 2), sizes=5, **limits)
    assert list(study.table.query("feasible")["size"]) == feasible
    assert study.kpi("size") == feasible[0]


def test_it_says_when_nothing_is_feasible_and_why(tmp_path):
    study = run(excess=elapsed(DAY), sizes=5, budget=4e6, least_daily=400)
    assert study.notes == [
        "No size is feasible.",
        "Sizes from 1 to 2 MW keep to budget.",
        "Sizes from 3 to 5 MW keep to least_daily.",
    ]
    study.save(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["kpis"]["size"]["value"] is None
    assert "the worst day gives at most 0.0 kg" in said(run(excess=elapsed(DAY + [0] * 24), least_daily=1))


def test_20_mw_cannot_make_the_published_272_million_tonnes():
    study = run(excess=elapsed([20] * 8760))
    assert study.kpi("hydrogen") == pytest.approx(3.3e6, rel=0.005)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (elapsed([1, 2, 3]), "whole number of days"),
        (elapsed([-1, *DAY[1:]]), "1 MWh in all"),
        (elapsed([1, 2], 24 * HOUR), "hide the peaks"),
    ],
)
def test_doubtful_data_are_warned_of(series, message):
    with pytest.warns(CosimWarning) as caught:
        study = run(excess=series)
    assert any(message in str(one.message) for one in caught)
    assert message in " ".join(study.warnings)


@pytest.mark.filterwarnings("ignore:The excess is not a whole")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"excess": elapsed([0] * 24)}, "no excess at any time"),
        ({"excess": elapsed([1, np.nan] * 12)}, "excess.gaps"),
        ({"excess": elapsed([1, 2]), "least_daily": 1}, "whole day"),
        ({"excess": elapsed(DAY), "largest": 3}, "with a unit"),
        ({"excess": elapsed(DAY), "duration": "1h"}, "does not apply"),
        ({"excess": elapsed(DAY), "electrolyser": "alkaline", "electrolyser.rated_power": 1}, "study varies"),
        ({"electrolyser.min_load": 0}, "Set electrolyser too"),
        ({"rate": 5}, "0.05 is 5 %"),
        ({"sizes": 10**9}, "sizes"),
        ({"plant": "ingrid", "open_tanks": []}, "open_tanks is empty"),
        ({"plant": "ingrid", "fuel_cells": "25 kW, 3"}, "fuel_cells"),
        ({"plant": "ingird"}, "ingrid"),
        ({"open_tanks": [1, 2]}, "plant=ingrid only"),
        ({"plant": "ingrid", "fixed_cost": 1}, "plant=island only"),
        ({"plant": "ingrid", "open_loop.initial_fill": 1}, "no stock"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(UserError, match=message):
        run(**arguments)


def test_an_electrolyser_without_a_size_is_refused():
    with pytest.raises(UserError, match="cannot be sized"):
        cosimulated(from_file(elapsed(DAY * 365), {}), "none", np.array([1e6]), 1)


def test_arguments_keep_their_positions_and_the_other_studys_defaults_do_no_harm():
    study = run("island", elapsed(DAY * 365), 5, "1 MW", "5 MW", open_tanks="1, 2, 3", tank_cost=1500)
    assert_checked_values(study.table)


def test_the_island_yields_the_excess_and_a_balance_that_closes():
    study = run(duration="3d", electrolyser="alkaline", runs=2, smallest="3 MW", largest="4 MW", workers=1)
    alone = build_scenario("island", {"duration": "3d", "electrolyser": "none"}).run("compiled")
    assert study.kpi("excess") == pytest.approx(alone.kpi("ems.excess") * 365 / 3)
    assert study.tables["Power balance"]["energy"].sum() == pytest.approx(0, abs=1e-6)
    whole = build_scenario("island", {"duration": "3d"}).run("compiled")
    assert study.tables["Co-simulation"]["hydrogen"][0] == pytest.approx(
        whole.kpi("offtake.hydrogen") * 365 / 3
    )


def test_an_ideal_electrolyser_cosimulates_to_the_checked_values(tmp_path):
    ideal = {"quadratic": 0, "linear": 0, "constant": KG_A_MWH, "min_load": 0}
    settings = {f"electrolyser.{name}": value for name, value in ideal.items()}
    study = run(
        excess=excess_file(tmp_path, 2), sizes=5, electrolyser="curve_electrolyser", workers=1, **settings
    )
    table = study.tables["Co-simulation"]
    assert_checked_values(table)
    assert list(table["least_daily"]) == pytest.approx(list(study.table["least_daily"]))
    assert table["lcoh_difference"].abs().max() < 1e-9


def test_a_minimum_load_shows_as_the_difference():
    flat = {"quadratic": 0, "linear": 0, "constant": KG_A_MWH, "min_load": 0.3}
    settings = {f"electrolyser.{name}": value for name, value in flat.items()}
    study = run(excess=elapsed(DAY), sizes=2, electrolyser="curve_electrolyser", workers=1, **settings)
    # 5 MW cannot run on the two hours of 1 MW.
    assert list(study.tables["Co-simulation"]["hydrogen_difference"]) == pytest.approx(
        [0, -200 / 30], abs=1e-9
    )


def test_a_pem_plant_is_compared_at_the_size_asked_for():
    table = run(excess=elapsed(DAY), sizes=2, electrolyser="pem", workers=1).tables["Co-simulation"]
    assert list(table["size"]) == pytest.approx([1, 5])
    taken = [np.minimum(DAY, size).sum() * 365 * KG_A_MWH for size in table["size"]]
    assert list(table["search_hydrogen"]) == pytest.approx(taken)


def test_the_front_holds_what_no_other_design_beats():
    cost, served = pd.Series([3, 1, 2, 2, 4, 5]), pd.Series([60, 50, 70, 65, 70, 90])
    assert list(on_front(cost, served)) == [False, True, True, False, False, True]


def storage(**settings):
    mesh = {"closed_tanks": 1, "open_tanks": "1, 3", "fuel_cells": "10 kW, 120 kW"}
    return run(plant="ingrid", workers=1, **{**mesh, "duration": "6d", **settings})


def test_ingrid_trades_cost_against_demand_served(tmp_path):
    study = storage(least_served=0.6)
    table = study.table
    # Installation, and 2 % a year for 20 years at 5 %.
    assert table["tlsc"][0] == pytest.approx((400 * 1500 + 10 * 2000) * (1.1 + 0.02 * 12.46221), rel=1e-6)
    assert table["vehicles_served"][1] > table["vehicles_served"][0]
    assert study.kpi("tlsc") == table.query("served >= 60")["tlsc"].min()
    assert study.tables["Front of best trade-offs"]["served"].is_monotonic_increasing
    study.save(tmp_path)


def test_without_production_no_design_serves_anything():
    study = storage(duration="2d", **{"electrolyser.cold_start_time": "3 d"})
    assert (study.table["served"] == 0).all()
    assert "No design is feasible" in said(study)


def test_linear_costs_say_first_why_the_smallest_size_wins(tmp_path, capsys):
    print_study(run(excess=elapsed(DAY), sizes=5), tmp_path)
    first = capsys.readouterr().out.splitlines()[1]
    assert "no economy of scale" in first and "--set fixed_cost" in first
    assert "economy of scale" not in run(excess=elapsed(DAY), sizes=5, fixed_cost=3e5).description
