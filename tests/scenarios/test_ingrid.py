import numpy as np
import pandas as pd
import pytest

from cosim import Flow, Input, Model, UserError
from scenarios.ingrid import build
from simulators.ems import Ems

OWN_EMS = """
from simulators.ems import Ems

class Steady(Ems):
    def step(self, t, dt):
        self.run_electrolyser(600e3, closed_share=0.25)
"""


class Steady(Ems):
    def step(self, t, dt):
        self.run_electrolyser(600e3, closed_share=0.25)


class VendorElectrolyser(Model):
    """Only the essential ports, in other units, and with no balance terms."""

    power_setpoint: float = Input("kW")
    power: float = Flow("kW")
    hydrogen_flow: float = Flow("kg/h")

    def step(self, t, dt):
        self.power = min(self.power_setpoint, 800.0)
        self.hydrogen_flow = self.power / 50


def run(plant=None, settings=None, **grid):
    plant = plant or build()
    for name, value in (settings or {}).items():
        plant.set(name, value)
    vars(plant).update(grid)
    results = plant.run()
    for carrier in ("hydrogen", "electricity"):
        assert results.summary["balances"][carrier]["relative_error"] <= 1e-9
    return results


@pytest.fixture(scope="module")
def default_day():
    return run()


def test_the_default_day_shows_every_component_at_work(default_day):
    frame, summary = default_day.frame, default_day.summary
    assert len(frame) == 1440
    assert frame["electrolyser.power"].max() == pytest.approx(1.2e6)
    assert frame["closed_loop.inflow"].max() > 0 and frame["open_loop.inflow"].max() > 0
    assert default_day.kpi("hydrogen_sold") == pytest.approx(frame["open_loop.sold"].sum() * 60)
    assert default_day.kpi("hydrogen_sold") > 150
    assert default_day.kpi("vehicles_from_fuel_cell") > 0.9 * default_day.kpi("vehicles.energy") > 0
    assert frame["ems.grid_support"].max() > 0
    assert 50 < default_day.kpi("specific_energy") < 58
    assert default_day.kpi("deviation_avoided") > 50
    assert len(summary["headlines"]) == 11 and not summary["warnings"]
    assert summary["inputs"] and all(entry["synthetic"] for entry in summary["inputs"])


def test_cash_flows_pair_each_steps_power_with_its_own_price(default_day):
    frame = default_day.frame
    net = frame["connection.exported"] - frame["connection.imported"]
    cash = (net * frame["market.price"]).sum() / 60e6 + 6 * default_day.kpi("hydrogen_sold")
    assert default_day.kpi("settlement.cash_flow") == pytest.approx(cash, rel=1e-12)
    alone = frame["connection.surplus_without_plant"].clip(-1.5e6, 2.5e6)
    closed = (frame["closed_loop.inflow"] - frame["fuel_cell.hydrogen_flow"]).sum() * 60
    kept = 6 * frame["open_loop.inflow"].sum() * 60 + 0.015 * frame["market.price"].mean() * closed
    margin = kept + ((net - alone) * frame["market.price"]).sum() / 60e6
    assert default_day.kpi("margin") == pytest.approx(margin, rel=1e-9)


@pytest.mark.parametrize(("seed", "start"), [(1, "2023-01-15"), (2, "2024-04-10"), (3, "2025-10-26")])
def test_other_days_and_seeds_show_the_same(seed, start):
    results = run(build(seed=seed), start=start, step="30min")
    for figure in ("hydrogen_produced", "hydrogen_sold", "vehicles_from_fuel_cell"):
        assert results.kpi(figure) > 0


def daily_totals(step):
    """Each signal's integral over the default day."""
    plant = build()
    plant.step = step
    return {
        name: signal["mean"] * 86_400 for name, signal in plant.run("compiled").summary["signals"].items()
    }


def test_full_tanks_do_not_make_the_electrolyser_chatter():
    plant = build()
    plant.duration, plant.step = "20d", "10s"
    for loop in ("closed_loop", "open_loop"):
        plant.set(f"{loop}.initial_fill", 1)
    frame = plant.run("compiled", signals=["electrolyser.running", "*.can_take", "*.min_hydrogen_flow"]).frame
    running, least = frame["electrolyser.running"].to_numpy() > 0, frame["electrolyser.min_hydrogen_flow"][0]
    assert 240e3 / least / 3.6e6 == pytest.approx(54, abs=2)  # kWh/kg at minimum load
    too_full = (frame["closed_loop.can_take"] + frame["open_loop.can_take"]).to_numpy() < least
    stops = np.flatnonzero(running[:-1] & too_full[:-1])
    assert len(stops) > 5
    assert not any(running[stop + 1 : stop + 181].any() for stop in stops)  # the default pause of 30 min


def test_daily_hydrogen_does_not_depend_on_the_step(default_day):
    days = [daily_totals(step) for step in ("10s", "1min", "15min")]
    hydrogen = [day["electrolyser.hydrogen_flow"] for day in days]
    assert hydrogen[1] == pytest.approx(default_day.kpi("hydrogen_produced"), rel=1e-12)  # as on mosaik
    assert max(hydrogen) / min(hydrogen) < 1.02
    for signal in ("wind.power", "pv.estimate", "vehicles.power", "customers.demand", "market.price"):
        assert [day[signal] for day in days] == pytest.approx([days[0][signal]] * 3, rel=1e-9)


@pytest.mark.parametrize("start", [None, "2017-03-23", "2017-10-26"])
def test_a_week_on_real_prices_and_weather(shared_data, start):
    prices = shared_data / "prices/entsoe_BE_day_ahead_2017.csv"
    weather = shared_data / "weather/pvgis_tmy_45.000_8.000_2005_2023.csv"
    results = run(build(prices=prices, weather=weather), start=start, duration="7d", step="1h")
    # The file's filled rows are the consecutive hours of the Belgian year.
    expected = pd.read_csv(prices).iloc[:, 1].dropna()
    expected.index = pd.date_range("2016-12-31 23:00", periods=8760, freq="h", tz="UTC")
    frame = results.frame
    assert frame["start"][0] == pd.Timestamp(start or "2017-01-01", tz="Europe/Brussels")
    assert list(frame["market.price"]) == list(expected[frame["start"]])
    assert results.kpi("pv.energy") > 0 and results.kpi("hydrogen_produced") > 0


@pytest.mark.parametrize(
    ("day", "rows"),
    [
        ("26.03.2017", [(0, "10"), (1, "11"), (2, ""), (3, "12"), (4, "13"), (5, "14")]),
        ("29.10.2017", [(0, "10"), (1, "11"), (2, "12"), (2, "13"), (3, "14")]),
    ],
)
def test_prices_across_a_clock_change(tmp_path, day, rows):
    lines = [f'"{day} {hour:02}:00 - {day} {hour + 1:02}:00","{price}"' for hour, price in rows]
    path = tmp_path / "prices.csv"
    path.write_text("\n".join(['"MTU (CET)","Day-ahead Price [EUR/MWh]"', *lines]))
    frame = run(build(prices=path), duration="5h", step="30min").frame
    assert list(frame["market.price"]) == list(np.repeat([10, 11, 12, 13, 14], 2))


def random_plant(seed):
    random = np.random.default_rng(seed)
    settings = {
        "wind.turbines": random.integers(4),
        "wind.estimate_error": random.uniform(0, 0.5),
        "pv.rated_power": random.uniform(0, 3e6),
        "biomass.rated_power": random.uniform(0, 1.5e6),
        "grid.mean_load": random.uniform(0, 1e6),
        "grid.daily_request": tuple(random.uniform(-1e6, 1e6, 48)),
        "vehicles.vehicles_per_day": random.uniform(0, 100),
        "customers.constant_flow": random.uniform(0, 0.05),
        "ems.reserve": random.choice([0, random.random()]),
        "electrolyser.rated_power": random.uniform(1e5, 3e6),
        "electrolyser.initial_standby": True,
        "fuel_cell.rated_power": random.uniform(1e4, 5e5),
        "connection.import_limit": random.choice([0, random.uniform(0, 1e6)]),
        "connection.export_limit": random.choice([0, random.uniform(0, 2e6)]),
    }
    for loop, case in (("closed_loop", seed % 3), ("open_loop", seed // 3 % 3)):
        settings[f"{loop}.tanks"] = random.integers(5)
        settings[f"{loop}.tank_capacity"] = random.choice([5, 30, 200])
        settings[f"{loop}.initial_fill"] = (0.0, 1.0, random.random())[case]
    step = int(random.choice([1, 60, 900, 3600]))
    return settings, {"start": f"2024-{seed % 12 + 1:02}-10T14:00", "step": step, "duration": 48 * step}


@pytest.mark.parametrize("seed", range(27))
def test_random_plants_balance_in_every_step_and_keep_every_limit(seed):
    plant, (settings, grid) = build(seed=seed), random_plant(seed)
    results = run(plant, settings, **grid)
    frame, signals = results.frame, results.summary["signals"]

    def total(*names):
        return frame[list(names)].sum(axis=1).to_numpy()

    def before(name):
        return np.r_[signals[name]["first"], frame[name][:-1]]

    def within(values, limit):
        return (values <= limit * (1 + 1e-9) + 1e-15).all()

    for name in signals:
        owner, _, variable = name.partition(".")
        declared = plant.components[owner].variables[variable]
        assert declared.admits(frame[name].min()) and declared.admits(frame[name].max()), name

    supplied = total("wind.power", "pv.power", "biomass.power", "fuel_cell.power", "connection.imported")
    used = total("grid.local_load", "vehicles.power", "electrolyser.power", "connection.exported")
    used = used + total("closed_loop.heater_power", "open_loop.heater_power", "connection.curtailed")
    assert supplied + total("connection.unmet", "connection.overdrawn") == pytest.approx(used, rel=1e-9)
    net = total("electrolyser.hydrogen_flow") - total("fuel_cell.hydrogen_flow", "open_loop.sold")
    stock = before("closed_loop.stored") + before("open_loop.stored") + net * grid["step"]
    assert total("closed_loop.stored", "open_loop.stored") == pytest.approx(stock, rel=1e-9, abs=1e-9)

    assert total("closed_loop.vented", "open_loop.vented", "closed_loop.shortfall").max() < 1e-15
    assert within(total("fuel_cell.hydrogen_flow"), before("closed_loop.can_give"))
    assert within(total("connection.imported"), settings["connection.import_limit"])
    assert within(total("connection.exported"), settings["connection.export_limit"])
    for device in ("electrolyser", "fuel_cell"):
        assert within(total(f"{device}.power"), settings[f"{device}.rated_power"])
        assert within(total(f"ems.{device}_setpoint"), settings[f"{device}.rated_power"])
    for loop in ("closed_loop", "open_loop"):
        assert within(total(f"{loop}.stored"), settings[f"{loop}.tanks"] * settings[f"{loop}.tank_capacity"])
        share = total(f"ems.{loop.removesuffix('_loop')}_share")
        assert within(share * total("electrolyser.hydrogen_flow"), before(f"{loop}.can_take"))


def test_a_lone_tank_is_filled_for_sale_at_the_longest_step():
    # 4 kg are free, and an hour at minimum load makes more.
    settings = {"closed_loop.tanks": 0, "open_loop.tanks": 1, "open_loop.initial_fill": 0.98}
    assert run(settings=settings, step="1h").kpi("hydrogen_sold") > 190


def test_the_ems_follows_the_electrolysers_rating():
    settings = {"electrolyser.rated_power": "2 MW", "biomass.rated_power": "3 MW"}
    assert run(settings=settings, duration="2min").frame["ems.electrolyser_setpoint"].min() == 2e6


def test_an_ems_is_replaced_by_one_class(tmp_path):
    script = tmp_path / "mine.py"
    script.write_text(OWN_EMS)
    for ems in (Steady, Steady(), f"{script}:Steady"):
        last = run(build(ems=ems), duration="1h", step="15min").frame.iloc[-1]
        assert last["electrolyser.power"] == pytest.approx(600e3)
        assert last["open_loop.inflow"] == pytest.approx(3 * last["closed_loop.inflow"])


def test_an_electrolyser_with_only_the_essential_ports_fits_and_never_overfills_the_tanks():
    settings = {"biomass.rated_power": "2 MW", "closed_loop.initial_fill": 0.95, "open_loop.tanks": 0}
    results = run(build(electrolyser=VendorElectrolyser), settings, duration="6h", step="10min")
    assert results.kpi("specific_energy") == pytest.approx(50)
    assert results.frame["closed_loop.fill"].max() > 0.99
    assert not results.frame["closed_loop.vented"].any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ems": "rule"}, "Did you mean 'rules'"),
        ({"ems": "market"}, "not an EMS"),
        ({"ems": 3}, "a model, its class or its name"),
        ({"electrolyser": "wind_farm"}, "lacks power_setpoint, hydrogen_flow"),
        ({"electrolyser": "fuel_cell"}, "consumes hydrogen"),
    ],
)
def test_a_part_that_does_not_fit_is_refused(arguments, message):
    with pytest.raises(UserError, match=message):
        build(**arguments)
