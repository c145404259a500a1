import numpy as np
import pandas as pd
import pytest

from cosim import CosimWarning, Flow, Input, Model, TimeSeries, UserError
from cosim.catalogue import entries, find
from cosim.recipe import build_scenario
from scenarios import fcr
from simulators.electrolyser import ElectrolyserBase
from simulators.ems import FcrEms
from tests.support.agreement import assert_same_signals

ELECTROLYSERS = [name for name in entries("model") if issubclass(find("model", name), ElectrolyserBase)]


def held(values, unit, seconds):
    return TimeSeries(np.arange(len(values) + 1) * seconds * 1000, values, unit, calendar="elapsed")


def run(scenario, engine="compiled", **settings):
    results = build_scenario(scenario, settings).run(engine)
    assert all(balance["closed"] for balance in results.summary["balances"].values())
    return results


def found(results, component):
    return " ".join(one.text for one in results.findings if one.component == component)


class Bare(Model):
    """Only the essential ports, as a vendor's FMU may have."""

    power_setpoint: float = Input("W")
    power: float = Flow("W")
    hydrogen_flow: float = Flow("kg/s")

    def step(self, t, dt):
        self.power = self.power_setpoint
        self.hydrogen_flow = self.power / 180e6


def test_an_hour_of_fcr_by_hand(engine):
    frequency = held([50.0, 50.1, 49.9], "Hz", 10)  # it is repeated
    results = run("fcr", engine, frequency=frequency, prices=held([40.0], "EUR/MWh", 3600), duration="1h")
    hydrogen = (13.75 * (-5.9 * 0.55**2 + 5.07 * 0.55 + 20.17) + 483.5 + 51.545) / 3
    expected = {
        "reserve_income": 11.25 * 33,
        "electricity_cost": 13.75 * 40,
        "hydrogen_income": 2.2 * hydrogen,
        "oxygen_income": 0.0245 * 7.936 * hydrogen,
        "avoided_co2": hydrogen * 0.039 * 0.202,
        "electricity_co2": 13.75 * 0.204,
        "net_avoided_co2": hydrogen * 0.039 * 0.202 - 13.75 * 0.204,
    }
    for name, value in expected.items():
        assert results.kpi(name) == pytest.approx(0.98 * value, rel=1e-4), name
    assert results.frame["electrolyser.power"][:3].tolist() == pytest.approx([13.75e6, 25e6, 2.5e6])
    assert "repeated" in str(results.summary["inputs"])


@pytest.mark.parametrize(
    ("settings", "price"),
    [
        ({"product": "fcr_up"}, 4),
        ({"ems.product": "fcr_200"}, 15),
        ({"reserve_price": "12.5", "ems.product": "fcr_200"}, 12.5),
        ({"reserve_price": "0.02 EUR/kW/h"}, 20),
        ({"reserve_price": held([10.0, 30.0], "EUR/MW/h", 30)}, 20),
    ],
)
def test_the_reserve_price(settings, price):
    results = run("fcr", duration="1min", **settings)
    assert results.kpi("reserve_income") == pytest.approx(0.98 * price * results.kpi("reserve.offered") / 60)


@pytest.mark.filterwarnings("ignore:Workbook contains no default style")
def test_a_file_of_4_hour_products_pays_each_product_once(shared_data):
    path = shared_data / "prices/RESULT_OVERVIEW_CAPACITY_MARKET_FCR_2021.xlsx"
    column = "BE_SETTLEMENTCAPACITY_PRICE_[EUR/MW]"
    with pytest.warns(CosimWarning):
        results = run("fcr", reserve_price=path, duration="1d", **{"reserve_price.column": column})
    first_day = pd.read_excel(path, nrows=6)[column].astype(float)
    assert results.kpi("reserve_income") == pytest.approx(0.98 * 11.25 * first_day.sum())


def test_the_blend_limit_cuts_production_and_the_paid_reserve():
    results = run("fcr", duration="1h", **{"gas.gas_flow": 49})
    assert results.kpi("gas.highest_blend") == pytest.approx(2)
    assert results.kpi("gas.vented") == 0
    assert results.kpi("reserve.undelivered") > 0
    assert results.kpi("reserve.provided") < 10  # 324 kg/h are sure only up to 14.6 MW
    assert "gas_flow = 49" in found(results, "gas") and "no room" in found(results, "reserve")


@pytest.mark.parametrize(
    ("rating", "text"), [("250 MW", "limits the hydrogen"), ("1 GW", "No hydrogen is made")]
)
def test_a_plant_too_large_for_the_gas_grid_is_told_which_limit_binds(rating, text):
    results = run("price_following", duration="1d", **{"electrolyser.rated_power": rating})
    assert text in found(results, "gas") and "gas_flow" in found(results, "gas")


def test_hydrogen_that_the_gas_grid_cannot_take_is_vented_unpaid_and_reported():
    settings = {"ems.rated_power": "25 MW", "slope": 0, "gas.gas_flow": 49}
    results = run("price_following", electrolyser=Bare, duration="1h", **settings)
    taken = 3600 * 2.01588 / 22.414  # 1 m³/s
    assert results.kpi("gas.vented") == pytest.approx(500 - taken, rel=1e-4)
    assert results.kpi("hydrogen_income") == pytest.approx(0.98 * 2.2 * taken, rel=1e-4)
    assert "vented" in found(results, "gas")


@pytest.mark.parametrize("scenario", ["fcr", "price_following"])
def test_the_default_run_is_quiet_and_headlines_the_net_co2(scenario):
    results = run(scenario)
    assert results.findings == []
    assert [name for name in results.summary["headlines"] if "co2" in name] == ["net_avoided_co2"]
    assert results.summary["kpis"]["avoided_co2"]["label"].startswith("Gross")


def test_each_hours_electricity_carries_that_hours_carbon(tmp_path):
    file = tmp_path / "carbon.csv"
    file.write_text("time,CO2 [gCO₂eq/kWh]\n2023-01-01T00:00Z,100\n2023-01-01T01:00Z,500\n", encoding="utf-8")
    prices = held([0.0, 1000.0], "EUR/MWh", 3600)  # 25 MW, then 2.5 MW
    results = run("price_following", carbon=file, prices=prices, duration="2h")
    assert results.kpi("electricity_co2") == pytest.approx(0.98 * (25 * 0.1 + 2.5 * 0.5))
    assert results.kpi("emissions.mean_intensity") == pytest.approx((25 * 100 + 2.5 * 500) / 27.5)
    assert results.kpi("emissions.break_even") == pytest.approx((483.5 + 51.545) * 0.039 * 202 / 27.5)


class Boaster(FcrEms):
    """It says that it holds what it sells and that none is called, and never moves."""

    def step(self, t, dt):
        self.sell_all_room()
        self.offered = self.held = 100e6
        self.called, self.electrolyser_setpoint = 0.0, self.baseline


@pytest.mark.parametrize(
    ("hertz", "settings", "paid"),
    [
        (50.0, {}, 11.25),
        (50.095, {}, 5),
        (50.1, {}, 0),
        (50.0, {"ems.baseload": 1}, 0),
        # 324 kg/h, at the 21.17 kg/MWh of the baseload
        (50.0, {"gas.gas_flow": 49}, 3600 * 2.01588 / 22.414 / 21.17375 - 13.75),
    ],
)
def test_reserve_is_paid_by_measurement_and_not_on_the_emss_word(monkeypatch, hertz, settings, paid):
    monkeypatch.setattr(fcr, "reserve_ems", lambda *_: Boaster())
    results = run(fcr.build, frequency=held([hertz], "Hz", 10), duration="1min", **settings)
    assert results.kpi("reserve_income") == pytest.approx(0.98 * 33 * paid / 60, rel=1e-4)
    assert "not provided" in found(results, "reserve")


def test_a_wider_dead_band_is_part_of_the_offer():
    results = run("fcr", frequency=held([50.02], "Hz", 10), duration="1min", **{"ems.dead_band": 0.03})
    assert results.kpi("reserve.provided") == pytest.approx(100)


@pytest.mark.parametrize("electrolyser", ELECTROLYSERS)
@pytest.mark.parametrize("scenario", ["fcr", "price_following"])
def test_every_electrolyser_fits(scenario, electrolyser):
    frame = run(scenario, electrolyser=electrolyser, duration="1h").frame.tail(2)
    assert frame["ems.rating"].tolist() == pytest.approx(frame["electrolyser.max_power"].tolist(), rel=0.02)
    assert (frame["electrolyser.hydrogen_flow"] > 0).all()


def test_a_cold_stack_is_not_paid_while_it_starts():
    frame = run("fcr", electrolyser="alkaline", duration="20min").frame
    assert frame["reserve.paid"][:60].max() < 0.1 * frame["ems.offered"][0]
    assert frame["reserve.paid"][70:].min() > 0.9 * frame["ems.offered"][0]


def test_an_electrolyser_without_a_rating_needs_one():
    with pytest.raises(UserError, match=r"Set ems\.rated_power"):
        run("fcr", electrolyser=Bare)
    results = run(
        "fcr", electrolyser=Bare, duration="1min", **{"ems.rated_power": "2 MW", "ems.min_load": 0.3}
    )
    assert results.kpi("reserve.offered") == pytest.approx(0.5)


def test_the_best_load_plans_on_the_electrolysers_own_curve():
    curve = {"electrolyser.linear": 0, "electrolyser.quadratic": -4, "electrolyser.constant": 20}
    prices = {"prices": held([34.0], "EUR/MWh", 900), "market.hydrogen_value": 2, "market.oxygen_value": 0}
    results = run("price_following", strategy="best_load", duration="15min", **curve, **prices)
    assert results.frame["electrolyser.power"][0] == pytest.approx(12.5e6)  # 2·(20 − 12·x²) = 34


@pytest.mark.parametrize(
    ("scenario", "settings"),
    [
        ("fcr", {"step": "1min"}),
        ("fcr", {"frequency": held([50.0, 50.02], "Hz", 900)}),
        ("ingrid", {"fcr": "fcr_200", "step": "1min"}),
    ],
)
def test_a_coarse_step_or_record_is_warned_of(scenario, settings):
    with pytest.warns(CosimWarning, match="too coarse for FCR"):
        run(scenario, duration="1h", **settings)


@pytest.mark.parametrize(
    ("scenario", "settings", "message"),
    [
        ("fcr", {"product": "fcr_50"}, "Unknown choice"),
        ("fcr", {"baseload": "55"}, "at most 1"),
        ("fcr", {"grid.nominal_frequency": 60}, "50 Hz grid"),
        ("fcr", {"ems.rated_power": "5 MW"}, "would be ignored"),
        ("price_following", {"slope": "0.29"}, "at most 0.2"),
        ("price_following", {"strategy": "rule_ems"}, "no strategy"),
        ("ingrid", {"reserve_price": 10}, "needs a product"),
        ("ingrid", {"fcr": "fcr_up", "ems": "rule_ems"}, "sells no reserve"),
    ],
)
def test_mistakes_are_named(scenario, settings, message):
    with pytest.raises(UserError, match=message):
        run(scenario, **settings)


def test_ingrid_with_no_reserve_to_hold_runs_as_without_the_option():
    plain = run("ingrid", step="10s", duration="6h")
    selling = run("ingrid", fcr="fcr_100", duration="6h", **{"ems.capacity": 0})
    assert selling.frame[list(plain.frame)].equals(plain.frame)


def test_ingrid_follows_the_frequency_on_both_engines():
    settings = {
        "fcr": "fcr_100",
        "duration": "20min",
        "frequency": held([50.0] * 90 + [50.05] * 30, "Hz", 10),
    }
    results = run("ingrid", **settings)
    assert_same_signals(run("ingrid", "mosaik", **settings), results)
    last = results.frame.iloc[-1]
    assert last["electrolyser.power"] - last["ems.baseline"] == pytest.approx(100e3, rel=0.01)


def test_full_tanks_cost_ingrid_its_reserve_and_vent_nothing():
    full = {"open_loop.tanks": 0, "closed_loop.initial_fill": 0.95}
    results = run("ingrid", fcr="fcr_200", duration="12h", **full)
    assert 0 < results.kpi("reserve.provided") < 70
    assert results.kpi("reserve.undelivered") > 0
    assert results.kpi("reserve_income") == pytest.approx(
        15 * 0.2 * 12 * results.kpi("reserve.provided") / 100
    )
    assert results.frame["closed_loop.vented"].max() == 0
    cash = results.frame["settlement.cash"].iloc[-1] - results.frame["settlement.cash_without_plant"].iloc[-1]
    gained = cash + 0.015 * results.frame["market.price"].clip(lower=0).mean() * results.kpi("stock_change")
    assert results.kpi("margin") == pytest.approx(gained + results.kpi("reserve_income"))
