from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from cosim import CosimWarning, Flow, Input, Model, UserError
from cosim.recipe import build_scenario


class Bare(Model):
    """Only the essential ports, and no balance terms."""

    power_setpoint: float = Input("W")
    power: float = Flow("W")
    hydrogen_flow: float = Flow("kg/s")

    def step(self, t, dt):
        self.power = min(self.power_setpoint, 2e6)
        self.hydrogen_flow = self.power / (50 * 3.6e6)


def island(**settings):
    return build_scenario("island", {"duration": "3d", **settings}).run("compiled")


def hourly(megawatts):
    index = pd.date_range("2023-01-01", periods=len(megawatts), freq="h", tz="UTC")
    return pd.Series(megawatts, index, name="power [MW]", dtype=float)


@pytest.mark.parametrize("electrolyser", ["alkaline", "pem", "curve_electrolyser", Bare])
def test_any_electrolyser_fits_and_the_balances_close(electrolyser):
    results = island(electrolyser=electrolyser)
    assert 0 < results.kpi("electrolyser_energy") < results.kpi("ems.excess")
    assert results.kpi("offtake.hydrogen") > 100
    for carrier in ("electricity", "hydrogen"):
        assert results.summary["balances"][carrier]["relative_error"] < 1e-9


def test_there_is_an_excess_only_while_the_battery_is_at_a_limit():
    frame = island(electrolyser="none", **{"battery.charge_limit": "3 MW"}).frame
    spilling = frame[frame["ems.excess"] > 0]
    full, flat_out = np.isclose(spilling["battery.fill"], 1), np.isclose(spilling["battery.charge"], 3e6)
    assert full.any()
    assert flat_out.any()
    assert (full | flat_out).all()
    np.testing.assert_allclose(frame["bus.curtailed"], frame["ems.excess"], atol=1e-4)


def test_without_a_battery_the_excess_is_pv_less_load():
    frame = island(electrolyser="none", **{"battery.capacity": 0}).frame
    surplus = frame["pv.power"] - frame["load.power"]
    np.testing.assert_allclose(frame["ems.excess"], surplus.clip(lower=0), atol=1e-4)
    np.testing.assert_allclose(frame["bus.unmet"], (-surplus).clip(lower=0), atol=1e-4)


def test_the_load_can_be_a_file():
    assert island(load=hourly([0.5] * 72)).kpi("load.energy") == pytest.approx(36)


def test_a_step_across_midnight_is_shared_between_its_days():
    results = island(excess=hourly([1] * 72), electrolyser=Bare, step="7min", duration="3500min")
    assert results.kpi("offtake.least_daily") == pytest.approx(480)
    assert results.kpi("offtake.most_daily") == pytest.approx(480)


def test_without_a_battery_there_is_no_power_for_stand_by():
    results = island(excess=hourly([1] + [0] * 5), duration="6h", step="1min")
    assert not results.frame["electrolyser.power"][60:].any()
    assert results.kpi("bus.overdrawn") == results.kpi("bus.unmet") == 0
    assert results.kpi("offtake.least_daily") is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"electrolyser": "fuel_cell"}, "makes hydrogen"),
        ({"electrolyser": "battery"}, "power_setpoint"),
        ({"excess": hourly([1] * 72), "load": hourly([1] * 72)}, "Leave out weather and load"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(UserError, match=message):
        island(**settings)


def test_weather_with_no_site_is_not_silently_put_in_mauritius():
    times = pd.date_range("2023-01-01", periods=72, freq="h", tz="UTC")
    weather = pd.DataFrame({"ghi": 0.0, "temp_air": 20.0}, times)
    with pytest.warns(CosimWarning, match="Set pv.latitude and pv.longitude"):
        island(weather=weather)


@pytest.mark.parametrize(("scenario", "noon"), [("island", 21), ("ingrid", 19)])
def test_weather_from_far_away_asks_for_its_time_zone(scenario, noon):
    # Greensboro is at 80° W, so its noon is at 17:20 UTC.
    settings = {"weather": Path(pvlib.__file__).parent / "data" / "723170TYA.CSV", "duration": "1h"}
    with pytest.warns(CosimWarning, match=f"highest at about {noon}:00"):
        build_scenario(scenario, settings).run("compiled")
    results = build_scenario(scenario, settings | {"timezone": "America/New_York"}).run("compiled")
    assert results.summary["warnings"] == []
