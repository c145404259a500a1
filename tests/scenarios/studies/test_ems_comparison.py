import numpy as np
import pandas as pd
import pytest

from cosim.base.errors import ParameterError
from cosim.recipe import build_scenario
from scenarios.studies.ems_comparison import run
from tests.benchmarks.optimal_ems import FILES


def rows(study):
    return [row for _, row in study.table.iterrows()]


def test_on_belgian_prices_and_the_pvgis_year_it_earns_more_and_serves_no_less(shared_data):
    study = run(
        **{name: shared_data / file for name, file in FILES.items()}, start="2017-04-03", duration="14d"
    )
    rules, optimal, bound = rows(study)
    assert rules["result"] < optimal["result"] < bound["result"]
    assert rules["margin"] < optimal["margin"]
    assert optimal["orders_lapsed"] <= rules["orders_lapsed"]
    assert optimal["hydrogen_sold"] >= rules["hydrogen_sold"]
    assert optimal["vehicles_from_fuel_cell"] >= rules["vehicles_from_fuel_cell"] - 1e-9
    assert optimal["load_unmet"] <= rules["load_unmet"]
    assert study.kpi("failed_plans") == 0


def test_all_rows_are_charged_alike_and_the_rules_get_the_shared_settings(tmp_path):
    period = {"duration": "2d", "step": "15min", "ems.reserve": 0.45}
    study = run(**period, **{"ems.deviation_price": 80, "ems.start_cost": 7, "ems.horizon": "2 d"})
    alone = build_scenario("ingrid", period | {"ems.use_estimate": False}).run("compiled")
    charges = 80 * alone.kpi("connection.deviation") + 7 * alone.kpi("electrolyser.starts")
    assert rows(study)[0]["result"] == pytest.approx(alone.kpi("margin") - charges)
    for row in rows(study):
        assert row["result"] == pytest.approx(row["margin"] - 80 * row["deviation"] - 7 * row["starts"])
    assert "The runs cover 2024-06-03 22:00 UTC to 2024-06-05 22:00 UTC." in study.notes
    assert "Cost of deviation" in study.save(tmp_path / "out").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "settings",
    [
        {"market.volatility": 2, "settlement.import_fee": 20, "market.oxygen_value": 0.1},
        {"connection.import_limit": "50 kW", "connection.export_limit": "300 kW", "ems.deviation_price": 0},
        {"open_loop.sell_when_full": True, "ems.vehicles_on_fuel_cell": False},
        {"open_loop.tanks": 0, "closed_loop.initial_fill": 0},
        {
            "electrolyser": "curve_electrolyser",
            "electrolyser.rated_power": "1 MW",
            "open_loop.initial_backlog": 900,
        },
    ],
    ids=str,
)
def test_no_run_beats_the_bound(settings):
    rules, optimal, bound = rows(run(duration="2d", step="15min", **settings, **{"ems.horizon": "2 d"}))
    assert max(rules["result"], optimal["result"]) <= bound["result"]


def test_the_bound_of_a_plant_that_can_do_nothing_is_nothing():
    study = run(
        duration="1d",
        step="1h",
        **{"open_loop.tanks": 0, "closed_loop.tanks": 0, "ems.deviation_price": 0, "market.volatility": 0},
    )
    assert list(study.table["result"]) == pytest.approx([0, 0, 0], abs=1e-6)


def test_the_ems_is_not_a_setting():
    with pytest.raises(ParameterError, match="chooses the EMS itself"):
        run(ems="rules")


def test_at_negative_prices_and_without_imports_the_bound_holds_and_the_runs_findings_are_kept():
    hours = pd.date_range("2024-06-04", periods=48, freq="h", tz="UTC")
    prices = pd.Series(np.where(hours.hour % 8 < 4, -80.0, 120.0), hours, name="EUR/MWh")
    limits = {"connection.import_limit": 0, "grid.mean_load": "900 kW", "ems.horizon": "1 d"}
    study = run(prices=prices, duration="1d", step="15min", **limits)
    rules, optimal, bound = rows(study)
    assert max(rules["result"], optimal["result"]) <= bound["result"]
    assert any(text.startswith("rules: Infeasible (connection)") for text in study.warnings)
