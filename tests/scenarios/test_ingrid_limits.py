"""The INGRID plant away from its defaults: what it cannot do, what that costs, and what the run says of it."""

import numpy as np
import pandas as pd
import pytest

from cosim import Flow, Input, Model, Parameter, Replay, TimeSeries, build_scenario
from simulators.ems import Ems
from simulators.res import ConstantSource

# Only constant power: 1 MW of biomass, and no load.
STEADY = {
    "wind.turbines": 0,
    "pv.rated_power": 0,
    "biomass.rated_power": "1 MW",
    "grid.mean_load": 0,
    "vehicles.vehicles_per_day": 0,
    "duration": "6h",
}
LARGE = {"electrolyser.rated_power": "20 MW", "wind.turbines": 10, "customers.constant_flow": "1000 kg/d"}


class Careless(Ems):
    power: float = Parameter(1.2e6, "W", "Set-point")
    closed: float = Parameter(0.5, "", "Share")
    open: float = Parameter(0.5, "", "Share")
    fuel_cell: float = Parameter(0.0, "W", "Set-point")

    def step(self, t, dt):
        self.fuel_cell_setpoint = self.fuel_cell
        self.electrolyser_setpoint, self.closed_share, self.open_share = self.power, self.closed, self.open


class Vendor(Model):
    """It knows no power_limit, and never takes less than its `least`."""

    least: float = Parameter(0.0, "W", "Least power")
    specific_energy: float = Parameter(180e6, "J/kg", "Electricity for a kg")
    power_setpoint: float = Input("W")
    power: float = Flow("W")
    hydrogen_flow: float = Flow("kg/s")

    def step(self, t, dt):
        self.power = max(self.power_setpoint, self.least)
        self.hydrogen_flow = self.power / self.specific_energy


def plant_of(*parts, **settings):
    common = {"step": "10min", "grid.resolution": "60 s"}
    return build_scenario("ingrid", common | {key: part[key] for part in (*parts, settings) for key in part})


def run(*parts, **settings):
    results = plant_of(*parts, **settings).run("compiled")
    assert all(balance["closed"] for balance in results.summary["balances"].values())
    return results


def said(results, component, words):
    """The severities of a component's findings that have these words."""
    return [one.severity for one in results.findings if one.component == component and words in one.text]


def price_of(euros):
    return pd.Series(
        float(euros), pd.date_range("2024-06-04", periods=96, freq="h", tz="UTC"), name="EUR/MWh"
    )


@pytest.mark.parametrize("scenario", ["ingrid", "island"])
def test_the_default_run_is_quiet(scenario):
    assert build_scenario(scenario, {}).run("compiled").findings == []


@pytest.mark.parametrize("electrolyser", ["curve", Vendor()])
def test_the_electrolyser_gets_what_is_left_and_no_more(electrolyser):
    limits = {"biomass.rated_power": "400 kW", "connection.import_limit": "300 kW"}
    results = run(STEADY, limits, ems=Careless, electrolyser=electrolyser)
    frame = results.frame
    heaters = (frame["closed_loop.heater_power"] + frame["open_loop.next_heater_power"]).shift()
    assert list(frame["electrolyser.power"][1:]) == pytest.approx(list(700e3 - heaters[1:]))
    assert results.kpi("connection.unmet") == 0
    assert said(results, "limiter", "import_limit") == ["warning"]


@pytest.mark.parametrize("step", ["10min", "1h"])
def test_the_electrolyser_makes_way_in_time_for_the_heater_of_a_tank_that_comes_back(step):
    off_grid = {"connection.import_limit": 0, "closed_loop.tanks": 0, "customers.constant_flow": "600 kg/d"}
    results = run(STEADY, off_grid, {"ems.use_estimate": False}, step=step, duration="3d")
    assert results.frame["open_loop.heater_power"].max() > 50e3
    # Only the air's cooling is not foreseen: three tanks lose 15 W/K, and it cools by less than 5 K a step.
    assert results.frame["connection.overdrawn"].max() < 15 * 5
    assert not said(results, "connection", "overdrawn")


def test_hydrogen_beyond_the_heating_value_is_infeasible():
    wrong_unit = run(STEADY, electrolyser=Vendor(specific_energy="5 kWh/kg"))
    assert said(wrong_unit, "", "5 kWh/kg") == ["infeasible"]
    assert not said(run(STEADY, electrolyser=Vendor()), "", "kWh/kg")


@pytest.mark.parametrize(("price", "paid"), [(-200, 1000), (80, 1000), (2500, 2500)])
def test_what_a_device_draws_all_the_same_is_paid_for_and_infeasible(price, paid):
    dark = {"biomass.rated_power": 0, "connection.import_limit": 0, "grid.mean_load": "300 kW"}
    results = run(STEADY, dark, ems=Careless, electrolyser=Vendor(least="500 kW"), prices=price_of(price))
    overdrawn = 0.5 * 6 + results.kpi("heating") / 1e3
    assert results.kpi("connection.overdrawn") == pytest.approx(overdrawn)
    assert results.kpi("connection.unmet") == pytest.approx(results.kpi("grid.local_load"))
    assert results.kpi("settlement.overdraw_cost") == pytest.approx(paid * overdrawn)
    assert results.kpi("settlement.unmet_cost") == pytest.approx(
        max(price, 0) * results.kpi("grid.local_load")
    )
    assert results.kpi("margin") < -2000
    assert said(results, "connection", "overdrawn") == said(results, "connection", "unmet") == ["infeasible"]


def test_a_fuel_cell_that_ignores_its_empty_tanks_pays_for_the_hydrogen():
    empty = {"closed_loop.initial_fill": 0, "ems.power": 0, "ems.fuel_cell": "100 kW"}
    plant = plant_of(STEADY, empty, ems=Careless, prices=price_of(80))
    plant.connections = [wire for wire in plant.connections if str(wire.target) != "fuel_cell.hydrogen_limit"]
    results = plant.run("compiled")
    drawn = 600 * results.frame["fuel_cell.hydrogen_flow"].sum()
    assert results.kpi("settlement.overdraw_cost") == pytest.approx(39.4 * drawn, rel=1e-3)
    assert results.kpi("margin") < -1000
    assert said(results, "closed_loop", "could not give") == ["infeasible"]


def test_the_electrolyser_keeps_to_the_grids_room_in_the_step_in_which_it_falls():
    plant = plant_of(STEADY, {"biomass.rated_power": 0}, ems=Careless)
    room = TimeSeries([0, 3_600_000, 21_600_000], [1500, 400], "kW", calendar="elapsed")
    plant.connect(plant.add("room", Replay(room, "W")).value, "connection.import_room")
    frame = plant.run().frame
    assert frame["electrolyser.power"][5] > 1e6 and 300e3 < frame["electrolyser.power"][6] <= 400e3
    assert frame["connection.overdrawn"].max() < 10e3  # a rise in heating


def test_a_source_that_is_added_to_the_built_plant_counts():
    unheated = {"biomass.rated_power": 0, "connection.import_limit": 0, "open_loop.tanks": 0}
    plant = plant_of(STEADY, unheated, ems=Careless)
    plant.connect(plant.add("hydro", ConstantSource(rated_power="2 MW")).power, "connection.generation")
    for _ in range(2):  # and only once, however often the plant is run
        assert plant.run("compiled").frame["limiter.available"][0] == 2e6


@pytest.mark.parametrize(
    ("closed", "opened", "part"), [(1, 1, 0.5), (0.1, 0.3, 0.25), (0, 0, 0.5), (-2, 3, 0), (1e20, 1, 1)]
)
def test_shares_are_scaled_to_add_up_to_one(closed, opened, part):
    results = run(STEADY, ems=Careless(power="500 kW", closed=closed, open=opened), electrolyser=Vendor())
    assert list(results.frame["closed_loop.inflow"]) == pytest.approx([part * 500e3 / 180e6] * 36, abs=1e-15)
    assert bool(said(results, "closed_loop", "add up to 1")) == (max(closed, 0) + opened != 1)


def test_hydrogen_for_which_there_is_no_room_is_vented_and_earns_nothing():
    full = {"closed_loop.initial_fill": 1, "open_loop.tanks": 0, "ems.closed": 1, "ems.open": 0}
    results = run(STEADY, full, ems=Careless, prices=price_of(80))
    assert results.kpi("margin") < 0
    assert said(results, "closed_loop", "100 % of its supply, was vented") == ["warning"]


def test_a_large_electrolyser_runs_where_its_minimum_load_fits_and_the_limits_are_named():
    results = run(LARGE, duration="15d")
    told = run(LARGE, {"ems.least_specific_energy": "54 kWh/kg"}, duration="15d")
    assert results.kpi("hydrogen_sold") > 0.9 * told.kpi("hydrogen_sold") > 2000
    assert not results.frame[["closed_loop.vented", "open_loop.vented"]].any(axis=None)
    assert said(results, "open_loop", "min_load") and said(results, "open_loop", "The tanks limit the sales")
    assert said(results, "limiter", "idle") and said(results, "connection", "export_limit of 2.5 MW")
    assert said(results, "", "too little for an electrolyser of 20 MW")


@pytest.mark.parametrize("electrolyser", ["alkaline", "pem", "curve", "randles"])
@pytest.mark.parametrize(("step", "rating"), [("1min", 9e6), ("1h", 4e6), ("1h", 9e6)])
def test_a_lone_tank_never_stalls_short_of_sale(electrolyser, step, rating):
    lone = {
        "closed_loop.tanks": 0,
        "open_loop.tanks": 1,
        "open_loop.initial_fill": 0.6,
        "open_loop.sale_fill": 0.999,
    }
    sizes = {"electrolyser.rated_power": rating, "electrolyser.min_load": 0.1, "biomass.rated_power": rating}
    orders = {"customers.constant_flow": "1000 kg/d", "duration": "2d"}
    results = run(STEADY, lone, sizes, orders, step=step, electrolyser=electrolyser)
    assert results.kpi("open_loop.tanks_sold") >= 2


def test_a_plant_that_outgrows_its_customers_says_so():
    results = run(
        STEADY, {"customers.constant_flow": "20 kg/d", "customers.orders_per_day": 0}, duration="8d"
    )
    assert said(results, "open_loop", "demand of 20 kg a day limits the sales")


def test_a_result_that_lives_on_its_stock_says_so():
    assert said(run(STEADY, {"biomass.rated_power": 0}, duration="1d"), "", "100 % of the hydrogen")


@pytest.mark.parametrize(
    ("closed", "orders", "value"),
    [(1, "150 kg/d", 0.015 * 80), (0, "1 kg/d", None), (0, "150 kg/d", 6), (0, 0, 0)],
)
def test_stock_counts_for_what_it_can_earn(closed, orders, value):
    stores = {"open_loop.tanks": 9, "open_loop.initial_fill": 0.02, "customers.orders_per_day": 0}
    ems = Careless(power="1 MW", closed=closed, open=1 - closed)
    settings = {"customers.constant_flow": orders, "duration": "4d" if value is None else "6h"}
    results = run(STEADY, stores, settings, ems=ems, electrolyser=Vendor(), prices=price_of(80))
    cash = results.kpi("settlement.cash_flow") - results.kpi("settlement.cash_flow_without_plant")
    # Of 1,700 kg, a customer for 1 kg a day takes a year's orders and those of the run.
    expected = 6 * 369 if value is None else value * 120
    assert results.kpi("margin") - cash == pytest.approx(expected) == results.kpi("stock_value")


def test_more_closed_tanks_do_not_rank_higher_as_cash_falls():
    few, many = (
        run(settings, duration="7d").kpi("margin")
        for settings in ({}, {"closed_loop.tanks": 10, "closed_loop.initial_fill": 0.3})
    )
    assert many < few


def test_the_optimal_ems_buys_no_power_for_stock_that_cannot_be_sold():
    settings = {"open_loop.tanks": 0, "ems.deviation_price": 0, "ems.horizon": "1 d"}
    assert run(STEADY, settings, ems="optimal", prices=price_of(50)).kpi("hydrogen_produced") == 0


@pytest.mark.parametrize("ems", ["rules", "optimal"])
def test_nothing_is_exported_at_a_negative_price_and_the_plant_gets_no_credit(ems):
    results = run(STEADY, {"grid.daily_request": "200 kW"}, ems=ems, prices=price_of(-50))
    assert not results.frame[["connection.exported", "connection.exported_without_plant"]].any(axis=None)
    assert results.kpi("settlement.cash_flow_without_plant") == 0
    assert results.kpi("settlement.electricity_cost") == pytest.approx(
        -50 * results.kpi("connection.imported")
    )
    # The request is missed with and without the plant.
    assert results.kpi("connection.deviation_without_plant") == pytest.approx(0.2 * 6)
    assert results.kpi("deviation_avoided") <= 1e-9
    if ems == "rules":  # to the plans, all hours are alike here, and hydrogen is worth nothing
        assert results.kpi("fuel_cell_energy") == 0
        assert np.median(results.frame["electrolyser.power"]) > 980e3


def test_a_site_that_must_export_can_say_so():
    results = run(STEADY, {"connection.export_price_floor": -1e6}, prices=price_of(-50))
    assert results.kpi("settlement.cash_flow_without_plant") == pytest.approx(-50 * 6)


@pytest.mark.parametrize(
    ("scenario", "name", "value"),
    [
        ("ingrid", "connection.import_limit", 1.5),
        ("ingrid", "open_loop.tank_capacity", 0.01),
        ("island", "battery.capacity", 40),
        ("island", "battery.discharge_limit", 5),
    ],
)
def test_a_size_in_the_wrong_unit_is_named(scenario, name, value):
    results = build_scenario(scenario, {name: value, "duration": "1h"}).run("compiled")
    component, parameter = name.split(".")
    assert said(results, component, f"{parameter} with its")


def test_an_island_that_lives_on_its_battery_says_so():
    results = build_scenario("island", {"pv.rated_power": 0, "duration": "1d"}).run("compiled")
    assert said(results, "battery", "initial charge") and said(results, "bus", "unmet") == ["infeasible"]
