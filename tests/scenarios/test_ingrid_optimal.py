"""The INGRID plant under the optimising EMS."""

import numpy as np
import pytest

from cosim import CosimWarning, Flow, Input, Model, TimeSeries
from cosim.base.clock import HOUR, instant
from cosim.base.errors import ParameterError
from cosim.recipe import build_scenario
from tests.support.agreement import assert_same_signals

START = instant("2024-06-04", "Europe/Rome")
SHORT = {"ems": "optimal", "duration": "2d", "step": "15min", "ems.horizon": "2 d"}
DECISIONS = ["ems.electrolyser_setpoint", "ems.fuel_cell_setpoint", "ems.closed_share"]


def ingrid(settings=()):
    return build_scenario("ingrid", SHORT | dict(settings))


def hourly(values, unit):
    return TimeSeries(START + HOUR * np.arange(len(values) + 1), values, unit)


def test_both_engines_and_a_second_run_give_the_same():
    plant = ingrid({"step": "30min"})
    results = plant.run("compiled")
    assert (results.kpi("ems.plans"), results.kpi("ems.failed_plans")) == (2, 0)
    assert results.kpi("hydrogen_produced") > 100
    assert_same_signals(plant.run("mosaik"), results)
    assert plant.run("compiled").frame.equals(results.frame)


# The second plan is made at hour 24. It knows the prices and the request to hour 48, and 16 hours of the rest.
@pytest.mark.parametrize(
    ("name", "unit", "usual", "other", "known_until"),
    [
        ("prices", "EUR/MWh", 90.0, 5.0, 48),
        ("request", "W", 0.0, 2e6, 48),
        ("load", "W", 3e5, 15e5, 40),
        ("customers.orders", "kg/s", 1e-4, 6e-3, 40),
        ("wind", "m/s", 3.0, 12.0, 40),
    ],
)
def test_a_change_in_the_future_leaves_earlier_decisions_alone(
    name, unit, usual, other, known_until, tmp_path
):
    def decisions(changed_from):
        hours = np.arange(96)
        values = np.where(hours < changed_from, usual * (1 + 0.3 * np.sin(hours)), other)
        settings = {name: hourly(values, unit)}
        if name == "wind":
            times = np.datetime64(START, "ms") + hours * np.timedelta64(1, "h")
            rows = [f"{str(time)[:19]}Z,{value}" for time, value in zip(times, values, strict=True)]
            (path := tmp_path / f"{changed_from}.csv").write_text("\n".join(["time,wind_speed (m/s)", *rows]))
            settings = {"wind.weather": path, "wind.weather.wind_height": 10}
        settings |= {f"{part}.forecast_reach": "16 h" for part in ("wind", "grid", "customers")}
        frame = ingrid(settings | {"duration": "3d"}).run("compiled").frame
        return frame[[*DECISIONS, "ems.planned_power", "ems.hydrogen_worth"]].to_numpy()

    unchanged, changed, foreseen = decisions(96), decisions(known_until), decisions(known_until - 8)
    assert np.array_equal(changed[: 4 * known_until], unchanged[: 4 * known_until])
    assert not np.array_equal(changed, unchanged)
    before = 4 * (known_until - 8)
    assert not np.array_equal(foreseen[:before], unchanged[:before]), "what is published must be used"


def test_out_of_time_the_rules_take_over_and_are_counted():
    with pytest.warns(CosimWarning, match=r"time limit.*rules took over"):
        results = ingrid({"ems.time_limit": 0}).run("compiled")
    rules = {"duration": "2d", "step": "15min", "ems.use_estimate": False}
    assert results.frame[DECISIONS].equals(build_scenario("ingrid", rules).run("compiled").frame[DECISIONS])
    assert [results.kpi(f"ems.{name}") for name in ("plans", "failed_plans", "hours_on_rules")] == [0, 2, 48]


def test_the_plan_follows_the_devices_parameters():
    settings = {"electrolyser.rated_power": "0.5 MW", "electrolyser.min_load": 0.6, "market.mean_price": 30}
    planned = ingrid(settings).run("compiled").frame["ems.planned_power"]
    assert planned.max() == pytest.approx(5e5)
    assert planned[planned > 0].min() >= 3e5 - 1


def test_a_dear_start_is_not_made_and_a_dear_deviation_not_chosen():
    assert ingrid({"ems.start_cost": 1e5}).run("compiled").kpi("electrolyser.starts") == 0
    loose, strict = (
        ingrid({"ems.deviation_price": price, "market.mean_price": 40}).run("compiled") for price in (0, 2000)
    )
    assert strict.kpi("connection.deviation") < 0.7 * loose.kpi("connection.deviation")


@pytest.mark.parametrize(
    "settings",
    [
        {"open_loop.tanks": 0},
        {"closed_loop.tanks": 0},
        {"open_loop.tanks": 0, "closed_loop.tanks": 0},
        {"open_loop.initial_fill": 1, "closed_loop.initial_fill": 1, "market.mean_price": 1},
        {"open_loop.initial_fill": 0, "closed_loop.initial_fill": 0, "open_loop.initial_backlog": 900},
        {"open_loop.sell_when_full": True, "open_loop.round_trip": 0},
        {"connection.import_limit": "400 kW", "connection.export_limit": 0, "market.mean_price": 10},
        {"market.volatility": 2, "market.hydrogen_value": 0},
        {"electrolyser": "pem", "ems.interval": "6 h", "ems.slot": "30 min", "ems.horizon": "12 h"},
        {"duration": "15min", "prices": hourly([50.0], "EUR/MWh")},
    ],
    ids=str,
)
def test_every_plan_succeeds_and_stays_inside_the_limits(settings):
    results = ingrid(settings).run("compiled")
    assert results.kpi("ems.failed_plans") == 0
    assert not results.frame[["closed_loop.vented", "open_loop.vented", "closed_loop.shortfall"]].any(
        axis=None
    )
    assert results.kpi("connection.unmet") < 1e-3 * results.kpi("grid.local_load")


class Bare(Model):
    power_setpoint: float = Input("W")
    power: float = Flow("W")
    hydrogen_flow: float = Flow("kg/s")

    def step(self, t, dt):
        self.power, self.hydrogen_flow = self.power_setpoint, self.power_setpoint / 2e8


def test_an_electrolyser_with_three_ports_needs_only_its_rating():
    with pytest.raises(ParameterError, match=r"ems\.rated_power"):
        ingrid({"electrolyser": Bare}).run("compiled")
    results = ingrid({"electrolyser": Bare, "ems.rated_power": "0.4 MW"}).run("compiled")
    assert results.frame["electrolyser.power"].max() == pytest.approx(4e5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"ems.horizon": "1 h"}, "shorter than interval"),
        ({"ems.slot": "1 min"}, "Lengthen slot"),
        ({"ems.slot": "7 h"}, "divide a day"),
        ({"open_loop.heel": 0.99}, "heel must be below"),
    ],
)
def test_settings_that_cannot_be_planned_are_refused(settings, message):
    with pytest.raises(ParameterError, match=message):
        ingrid(settings).run("compiled")
