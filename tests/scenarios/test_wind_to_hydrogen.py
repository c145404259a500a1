import numpy as np
import pandas as pd
import pytest

from cosim import CosimWarning
from cosim.base.errors import ParameterError
from cosim.recipe import build_scenario


def run(**settings):
    results = build_scenario("wind_to_hydrogen", settings).run("compiled")
    assert all(balance["closed"] for balance in results.summary["balances"].values())
    return results


def dwd_year(folder, **settings):
    weather = folder / "weather" / "produkt_ff_stunde_20211122_20230525_00183.txt"
    settings |= {"weather.gaps": "zero", "wind.speed": "recorded"}
    with pytest.warns(CosimWarning, match=f"lacks {8760 - 8572} values"):
        return run(weather=weather, start="2022-01-01", **settings)


def test_the_checked_year_is_that_of_new_stacks_held_at_the_set_point(shared_data):
    results = dwd_year(
        shared_data, **{"electrolyser.impose_temperature": True, "electrolyser.degradation_rate": 0}
    )
    assert results.kpi("electrolyser.efficiency_hhv") == pytest.approx(85.3, abs=0.05)
    assert results.kpi("electrolyser.hydrogen_per_stack") == pytest.approx(3020, abs=5)


def test_the_checked_year(shared_data):
    results = dwd_year(shared_data)
    assert results.kpi("electrolyser.efficiency_hhv") == pytest.approx(85.3, abs=1)
    assert results.kpi("electrolyser.mean_efficiency_hhv") == pytest.approx(88.9, abs=1)
    assert results.kpi("electrolyser.mean_efficiency_lhv") == pytest.approx(75.3, abs=1)
    assert results.kpi("electrolyser.hydrogen_per_stack") == pytest.approx(3020, rel=0.01)
    assert results.kpi("site.curtailed") == 0


def test_figures_follow_from_the_time_series():
    results = run()
    frame = results.frame[results.frame["electrolyser.running"] > 0]
    fuel, power = 141.79e6 * frame["electrolyser.hydrogen_flow"], frame["wind.power"]
    for name, expected in {
        "efficiency_hhv": 100 * fuel.sum() / power.sum(),
        "efficiency_lhv": 100 * fuel.sum() / power.sum() * 119.96 / 141.79,
        "mean_efficiency_hhv": 100 * (fuel / power).mean(),
        "system_efficiency_hhv": 100 * fuel.sum() / (power + 66 * 1100).sum(),
        "hydrogen_per_stack": 3600 * frame["electrolyser.hydrogen_flow"].sum() / 66,
    }.items():
        assert results.kpi(f"electrolyser.{name}") == pytest.approx(expected, rel=1e-4), name
    assert results.kpi("site.imported") == pytest.approx(66 * 1100e-6 * len(frame))


def test_the_step_does_not_matter():
    hours = pd.date_range("2023-01-01", periods=240, freq="h", tz="UTC")
    weather = pd.DataFrame({"wind_speed": np.random.default_rng(1).uniform(0, 15, 240)}, hours)
    hourly = {"weather": weather, "duration": "10d", "wind.speed": "recorded"}
    coarse, fine = (run(**hourly, step=step) for step in ("1h", "5s"))
    for name in ("hydrogen", "mean_efficiency_hhv", "recoverable_heat"):
        assert coarse.kpi(f"electrolyser.{name}") == pytest.approx(fine.kpi(f"electrolyser.{name}"), rel=1e-4)


def test_a_small_plant_with_pumps_on_wind_curtails_and_imports_nothing():
    results = run(duration="30d", stacks="20", pumps="wind")
    assert results.kpi("site.imported") == 0
    assert results.kpi("site.curtailed") > 0


def test_another_electrolyser():
    assert 50 < run(duration="30d", electrolyser="electrolyser").kpi("electrolyser.specific_energy") < 60


@pytest.mark.parametrize("settings", [{"pumps": "sun"}, {"electrolyser": "electrolyser", "stacks": 3}])
def test_bad_settings_are_refused(settings):
    with pytest.raises(ParameterError, match="pumps"):
        run(**settings)


def test_the_polarisation_plot_leaves_idle_hours_out():
    results = run(duration="30d")
    voltage = results.frame["electrolyser.voltage"]
    drawn = next(trace for trace in results.plot().data if trace.name == "Cell voltage")
    assert (voltage == 0).any()
    assert drawn.y == pytest.approx(voltage[voltage > 0].to_numpy(), rel=1e-6)
