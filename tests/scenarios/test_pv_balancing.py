import numpy as np
import pandas as pd
import pytest

from cosim import CosimWarning, Flow, Input, Model, TimeSeries, load_results
from cosim.base.clock import HOUR, MINUTE, instant
from cosim.base.errors import UserError
from cosim.cli import main
from cosim.recipe import build_scenario
from simulators.electrolyser import CurveElectrolyser
from simulators.fuel_cell import BlendTurbine
from simulators.physics.constants import HYDROGEN_LHV

START = instant("2024-06-03T10:00", "UTC")
NO_BACKUP = {"biogas.rated_power": 0, "reserve.capacity": 0}
STRADDLING = pytest.mark.filterwarnings("ignore:.*straddle")


def run(name="pv_balancing", engine="compiled", **settings):
    results = build_scenario(name, settings).run(engine)
    assert all(balance["closed"] for balance in results.summary["balances"].values())
    return results


def series(values, unit="MW", interval=HOUR):
    return TimeSeries(START + interval * np.arange(len(values) + 1), values, unit)


def ideal(actual, declared, price=80.0, **settings):
    """Hourly values in MW, with devices that follow at once: 20 kg/MWh in, and 50 % of the LHV out."""
    hours = len(declared)
    plant = {
        "actual": series(actual, interval=hours * HOUR // len(actual)),
        "schedule": series(declared),
        "prices": series([price] * hours, "EUR/MWh"),
        "duration": f"{hours}h",
        "timezone": "UTC",
        "idealised": True,
        "electrolyser": CurveElectrolyser(
            rated_power="50 MW", min_load=0, quadratic=0, linear=0, constant=20
        ),
        "generator": BlendTurbine(
            turbines=1, unit_power="10 MW", blend=1, efficiency=0.5, idle_share=0, min_load=0
        ),
    }
    return run(**plant | settings)


def found(results, component):
    (finding,) = [one for one in results.findings if one.component == component]
    return finding


def settled(results, *names):
    return pytest.approx([results.kpi(f"settlement.{name}") for name in names], abs=1e-6)


@pytest.mark.parametrize("step", ["1min", "10min", "1h"])
def test_the_published_excess(step):
    results = run("scenarios.examples.pv_balancing_paper:excess", step=step)
    assert results.kpi("settlement.excess") == pytest.approx(2666.9, abs=0.05)
    assert results.kpi("electrolyser_energy") == pytest.approx(2666.9, abs=0.05)
    assert results.kpi("hydrogen_made") == pytest.approx(52_750, abs=5)  # given to four digits
    assert settled(results, "hours_out", "hours_out_without_hydrogen") == [0, 6]


@pytest.mark.parametrize("step", ["1min", "10min", "30min"])
def test_the_published_shortfall(step, engine):
    results = run("scenarios.examples.pv_balancing_paper:shortfall", engine, step=step)
    assert results.kpi("settlement.shortfall") == pytest.approx(1416.5, abs=0.05)
    assert results.kpi("generator_energy") == pytest.approx(1416.5, abs=0.05)
    assert results.kpi("generator.most_turbines") == 8
    assert results.kpi("hydrogen_used") == pytest.approx(19_560, rel=1e-12)


def test_hour_by_hour_the_published_shortfall_needs_more_than_8_turbines():
    gap = np.polyint(np.subtract((-148.29, 3922.4, -24278), (264.57, -7736.9, 57249)))
    lengths = np.array([1, 1, 0.5])
    needed = np.ceil(np.diff(np.polyval(gap, [13, 14, 15, 15.5])) / lengths / 73.5)
    results = run("scenarios.examples.pv_balancing_paper:shortfall", **{"pv.period": "1 h"})
    assert results.kpi("generator.most_turbines") == needed.max() > 8
    assert results.kpi("hydrogen_used") == pytest.approx(978 * needed @ lengths)


def test_the_published_fuel_cell_is_far_better_than_a_real_one():
    assert round(26.66 * 3.6e6 / HYDROGEN_LHV, 3) == 0.8
    settings = {"generator": "fuel_cell", "generator.rated_power": "600 MW"}
    results = run("scenarios.examples.pv_balancing_paper:shortfall", **settings)
    assert results.kpi("generator_energy") == pytest.approx(1416.5, abs=0.05)
    assert 45 < results.kpi("generator.efficiency") < 55


@pytest.mark.parametrize("step", ["10s", "15min", "1h"])
def test_a_day_worked_by_hand(step):
    """Inside the band; 20 over; 11 short; 30 short. The EMS corrects to 4 off."""
    results = ideal([103, 120, 89, 70], [100] * 4, step=step)
    assert results.kpi("electrolyser_energy") == pytest.approx(16)
    assert results.kpi("generator_energy") == pytest.approx(7 + 10)
    energies = [
        f"{source}.energy{case}" for case in ("", "_without_hydrogen") for source in ("biogas", "reserve")
    ]
    assert [results.kpi(name) for name in energies] == pytest.approx([2, 5, 4, 10])
    assert settled(results, "hours_out", "hours_out_without_hydrogen", "hours_out_pv_alone") == [1, 2, 3]
    penalties = [100 * 8, 100 * (15 + 18), 100 * (15 + 6 + 25)]
    assert settled(results, "penalty", "penalty_without_hydrogen", "penalty_pv_alone") == penalties
    gain = 16 * 20 - 17 * 3.6e9 / (0.5 * HYDROGEN_LHV)
    held = 4 * 5 * (80 - 50)
    cost = 800 + 2 * 120 + held + 5 * 50 - 80 * (17 + 2 - 16) - 6 * gain
    without = 3300 + 4 * 120 + held + 10 * 50 - 80 * 4
    assert settled(results, "cost", "cost_without_hydrogen", "saving") == [cost, without, without - cost]


@pytest.mark.parametrize(
    ("actual", "price", "holding", "called"),
    [(100, 80.0, 5 * 30, 0), (70, 80.0, 5 * 30, 5), (70, 30.0, 0, 5)],
)
def test_reserve_costs_the_margin_on_what_is_held_and_the_fuel_of_what_is_called(
    actual, price, holding, called
):
    results = ideal([actual], [100], price=price)
    figures = [results.kpi(f"reserve.{name}") for name in ("energy", "holding_cost", "cost")]
    assert figures == pytest.approx([called, holding, holding + 50 * called])


def test_the_headline_has_no_foresight_and_no_free_stock():
    honest, idealised = run(), run(idealised=True)
    assert [(one.severity, one.component) for one in honest.findings] == [
        ("note", "generator")
    ]  # it runs dry
    assert honest.kpi("hydrogen_used") <= honest.kpi("hydrogen_made")
    assert honest.kpi("store.gain") == honest.frame["store.stored"].iloc[-1] == 0  # and not 1e-13
    stated = run(idealised=True, **{"ems.foresight": "none", "store.initial_fill": 0})
    assert honest.kpi("settlement.hours_out") == stated.kpi("settlement.hours_out")
    assert honest.kpi("settlement.hours_out") > 5 * idealised.kpi("settlement.hours_out")
    assert [one.component for one in idealised.findings] == ["ems", "store"]


def test_hydrogen_that_cannot_be_sold_is_worth_the_electricity_that_it_gives():
    sold, kept = (ideal([120], [100], **{"settlement.saleable_stock": case}) for case in (True, False))
    assert settled(sold, "stock_value") == [16 * 20 * 6]
    assert settled(kept, "stock_value") == [16 * 20 * 0.5 * HYDROGEN_LHV / 3.6e9 * 80]
    burnt = ideal([120], [100], generator="turbine", **{"settlement.saleable_stock": False})
    assert settled(burnt, "stock_value") == [16 * 20 * 0.3 * HYDROGEN_LHV / 3.6e9 * 80]
    used = ideal([90], [100], **{"settlement.saleable_stock": False})
    assert settled(used, "stock_value") == [-6 * used.kpi("hydrogen_used")]


def test_a_saving_that_is_only_stock_gives_a_finding():
    results = ideal([120], [100], **{"settlement.penalty_price": 0})
    assert "still in store" in found(results, "settlement").text


class HeedlessGenerator(BlendTurbine):
    """It burns hydrogen whatever the store holds."""

    def step(self, t, dt):
        self.power = self.power_setpoint
        self.hydrogen_flow = self.power / 60e6


def test_hydrogen_that_was_not_there_is_paid_for_and_infeasible():
    results = ideal([90], [100], generator=HeedlessGenerator(), **{"store.initial_fill": 0})
    assert settled(results, "stock_value") == [-6 * 360]  # 6 MWh at 60 MJ/kg
    assert found(results, "store").severity == "infeasible"
    assert "360.0 kg" in found(results, "store").text


def test_devices_sized_for_another_group_give_a_finding():
    assert "reserve.capacity" in found(run(duration="1d", **{"pv.rated_power": "1 MW"}), "").text


def test_the_hours_energy_counts_and_not_the_power_within_it():
    results = ideal([50, 150], [100])
    assert results.kpi("electrolyser_energy") == results.kpi("generator_energy") == 0
    assert settled(results, "hours_out_pv_alone", "excess", "shortfall") == [0, 0, 0]


def test_without_foresight_the_ems_corrects_what_it_sees():
    results = ideal([94, 120], [100], **{"ems.foresight": "none"})
    assert results.kpi("generator_energy") == pytest.approx(1)  # 2 MW for half an hour
    assert results.kpi("electrolyser_energy") == pytest.approx(107 + 1 - 104)


def test_an_error_must_stay_under_the_band_and_may_cost_in_full():
    results = ideal([104.99, 105, 95, 110], [100] * 4, **{"settlement.whole_deviation": True})
    assert settled(results, "hours_out_pv_alone", "penalty_pv_alone") == [3, 100 * 20]


def test_the_ems_follows_the_settlements_band():
    assert ideal([120], [100], **{"settlement.band": 0.1}).kpi("electrolyser_energy") == pytest.approx(12)


def test_hours_with_nothing_declared():
    results = ideal([0, 3, 100], [0, 0, 100])
    assert settled(results, "hours_declared", "hours_undeclared", "undeclared") == [1, 1, 3]
    assert settled(results, "hours_out", "hours_out_pv_alone", "penalty", "penalty_pv_alone") == [
        0,
        0,
        0,
        300,
    ]
    assert results.kpi("electrolyser_energy") == pytest.approx(3)


def test_at_night_there_is_no_power_for_stand_by():
    results = ideal(
        [120, 0, 0], [100, 0, 0], electrolyser="alkaline", **{"electrolyser.rated_power": "30 MW"}
    )
    assert results.frame["settlement.imported"].max() == 0
    assert results.kpi("hydrogen_used") == results.kpi("settlement.penalty") == 0


def test_a_surplus_under_the_minimum_load_is_taken_in_part_of_the_hour():
    results = ideal([106], [100], step="1min", **{"electrolyser.min_load": 0.2})
    assert set(results.frame["electrolyser.power"].round()) == {0, 10e6}
    assert 2 - 1e-9 <= results.kpi("electrolyser_energy") <= 2 + 10 / 60 + 1e-9


def test_a_full_store_stops_the_electrolyser_and_an_empty_one_the_generator():
    results = ideal([130, 80], [100, 100], **{"store.capacity": 100, "store.initial_fill": 0}, **NO_BACKUP)
    assert [results.kpi("hydrogen_made"), results.kpi("hydrogen_used")] == pytest.approx([100, 100])
    assert results.frame[["store.vented", "store.shortfall"]].max().max() < 1e-12
    assert settled(results, "hours_out") == [2]


@STRADDLING
@pytest.mark.parametrize(
    ("first", "minutes", "step", "period", "zone"),
    [
        (0, 420, 7, 60, "UTC"),
        (20, 420, 60, 60, "UTC"),
        (11, 400, 10, 60, "UTC"),
        (50, 45, 45, 60, "UTC"),
        (10, 20, 5, 60, "UTC"),
        (3, 390, 13, 15, "UTC"),
        (0, 420, 10, 60, "Asia/Kolkata"),
    ],
)
def test_any_grid_is_settled_as_a_meter_would_minute_by_minute(first, minutes, step, period, zone):
    random = np.random.default_rng(first)
    actual = np.repeat(random.uniform(60, 140, 32), 15) + random.uniform(-9, 9, 480)
    declared = random.uniform(90, 110, 8)
    settings = {"step": f"{step}min", "duration": f"{minutes}min", "timezone": zone, "pv.period": 60 * period}
    results = ideal(actual, declared, start=f"2024-06-03T10:{first:02}Z", **settings)

    frame, span = results.frame, slice(first, first + minutes)
    added = (
        frame["generator.power"]
        + frame["biogas.power"]
        + frame["reserve.power"]
        - frame["electrolyser.power"]
    )
    meter = pd.DataFrame(
        {"declared": np.repeat(declared, 60)[span], "_pv_alone": actual[span], "hours": 1.0},
        pd.date_range("2024-06-03 10:00Z", periods=480, freq="min")[span].tz_convert(zone),
    )
    meter[""] = meter["_pv_alone"] + np.repeat(added.to_numpy(), step) / 1e6
    periods = meter.resample(f"{period}min").sum() / 60
    for case in ("", "_pv_alone"):
        beyond = (periods[case] - periods["declared"]).abs() - 0.05 * periods["declared"]
        expected = [periods["hours"][beyond > 0].sum(), 100 * beyond.clip(lower=0).sum()]
        assert settled(results, f"hours_out{case}", f"penalty{case}") == expected
    excess = (periods["_pv_alone"] - periods["declared"]).clip(lower=0).sum()
    assert settled(results, "excess", "hours_declared") == [excess, minutes / 60]


def test_steps_that_straddle_the_hours_still_keep_the_band():
    results = ideal([120, 90, 115, 100, 92, 125, 108], [100] * 7, step="7min")
    assert settled(results, "hours_out", "hours_out_pv_alone") == [0, 6]


@pytest.mark.parametrize("foresight", ["period", "none"])
def test_without_hydrogen_is_what_a_run_without_it_gives(foresight):
    both = run(**{"ems.foresight": foresight})
    none = run(**{"ems.foresight": foresight, "store.capacity": 0})
    names = ("hours_out", "penalty", "cost")
    assert settled(none, *names) == [both.kpi(f"settlement.{name}_without_hydrogen") for name in names]
    assert both.kpi("settlement.hours_out") < none.kpi("settlement.hours_out")


class ThreePorts(Model):
    power_setpoint: float = Input("W")
    power: float = Flow("W")
    hydrogen_flow: float = Flow("kg/s")

    def step(self, t, dt):
        self.power = min(self.power_setpoint, 2e7)
        self.hydrogen_flow = self.power / 2e8


@pytest.mark.parametrize("electrolyser", ["pem", "randles_electrolyser", "curve_electrolyser", ThreePorts])
def test_any_electrolyser_fits(electrolyser):
    results = run(electrolyser=electrolyser, generator="turbine", duration="2d")
    assert results.kpi("hydrogen_made") > 0 < results.kpi("generator.cost")
    assert results.kpi("settlement.penalty") < results.kpi("settlement.penalty_without_hydrogen")


@pytest.mark.parametrize("electrolyser", ["curve", ThreePorts])
def test_the_electrolyser_takes_no_more_than_the_pv_gives(electrolyser):
    """The hour is 10 MWh over its schedule, but its first half gives only 4 MW."""
    results = ideal([4, 36], [10], electrolyser=electrolyser, step="30min", **{"ems.aim": 0})
    assert results.frame["electrolyser.power"][0] == pytest.approx(4e6)
    assert results.frame["settlement.imported"].max() == 0


class HeedlessElectrolyser(ThreePorts):
    def step(self, t, dt):
        self.power, self.hydrogen_flow = 3e6, 3e6 / 2e8


def test_what_an_electrolyser_draws_regardless_is_paid_for_and_reported():
    results = ideal([1, 0], [0, 0], electrolyser=HeedlessElectrolyser)
    assert settled(results, "sales") == [-6 * 80]
    assert "5.00 MWh more than the group gives" in found(results, "electrolyser").text


def test_schedule_and_output_from_one_file(tmp_path):
    file = tmp_path / "group.csv"
    rows = [
        f"2024-06-03T{10 + n}:00+02:00;100,0;{actual}" for n, actual in enumerate(("110,5", "99,0", "90,0"))
    ]
    file.write_text("\n".join(["time;declared [MW];metered [MW]", *rows]))
    settings = [f"schedule={file}", "schedule.column=declared", f"actual={file}", "actual.column=metered"]
    words = [
        "run",
        "pv_balancing",
        "--engine",
        "compiled",
        "--duration",
        "3h",
        "--out",
        str(tmp_path / "out"),
    ]
    assert main([*words, *(word for setting in settings for word in ("--set", setting))]) == 0
    results = load_results(tmp_path / "out")
    assert settled(results, "excess", "shortfall", "hours_out", "hours_out_pv_alone") == [10.5, 11, 0, 2]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pv.period": "25 min"}, "divide an hour"),
        ({"pv.period": "15 min", "step": "1h"}, "at most 15 min"),
        ({"generator": "turbin"}, "turbine"),
        ({"generator": "electrolyser"}, "makes power from hydrogen"),
        ({"schedule": series([-100.0])}, "cannot be negative"),
        ({"schedule": series([100.0], interval=30 * MINUTE)}, "covers"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(UserError, match=message):
        ideal([100], [100], **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"schedule": series([100.0], "kW")}, "1e.03 times the schedule"),
        ({"actual": None}, "output is synthetic"),
        ({"start": "2024-06-03T10:20", "duration": "1h", "step": "1h"}, "straddle"),
    ],
)
def test_doubtful_input_is_warned_of(settings, message):
    with pytest.warns(CosimWarning, match=message):
        given = {"actual": series([100.0] * 2), "schedule": series([50.0] * 2), "duration": "1h"}
        run(timezone="UTC", **given | settings)
