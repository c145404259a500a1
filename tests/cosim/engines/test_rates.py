"""Components with steps of their own, and steps below a millisecond."""

import random

import numpy as np
import pandas as pd
import pytest

from cosim import Flow, Input, Level, Model, Parameter, Replay, Scenario, TimeSeries, UserError, load_results
from cosim.recipe import build_scenario
from simulators.tank import GasStore
from tests.support.agreement import assert_same_signals
from tests.support.toys import Buffer, Faulty, Probe, Source


class Leaky(Model):
    """A store that lets a share of its content go in each second."""

    rate: float = Parameter(0.02, "1/s")
    inflow: float = Input("kg/s", default=0.0)
    stored: float = Level(3.0, "kg", stores="hydrogen")
    outflow: float = Flow("kg/h")

    def step(self, t, dt):
        gone = self.stored * min(self.rate * dt, 1.0)
        self.stored += self.inflow * dt - gone
        self.outflow = 3600 * gone / dt


class Pipe(Model):
    inflow: float = Input("kg/s", default=0.0)
    outflow: float = Flow("kg/s")

    def step(self, t, dt):
        self.outflow = self.inflow


class Stopwatch(Model):
    """Shows the steps that it is given."""

    switch: bool = Input(default=False)
    start: float = Flow("s")
    length: float = Flow("s")
    on: float = Flow()
    clock_step: float = Level(0.0, "s")
    plans: int = Level(0)

    def setup(self, run):
        self.clock_step = run.clock.dt

    def plan_every(self):
        return 2 * self.clock_step

    def plan(self, t, dt):
        self.plans += 1

    def step(self, t, dt):
        self.start, self.length, self.on = t, dt, 1.0 if self.switch else 0.0


def ramp_into(component, port, step, duration=10, source_step=None, gain=1):
    """The source gives t kg/s in the step from t."""
    plant = Scenario(duration=duration, step="1s")
    source = plant.add("source", Source(rate=0, slope=1), step=source_step)
    plant.connect(source.flow, plant.add("slow", component, step=step)[port], gain=gain)
    return plant


def test_a_slow_store_gets_all_and_shows_it_only_as_its_step_ends(engine):
    results = ramp_into(Buffer(capacity=25), "inflow", "4s").run(engine)
    assert results.frame["slow.stored"].tolist() == [0, 0, 0, 6, 6, 6, 6, 25, 25, 25]
    assert results.frame["slow.vented"].tolist() == [0] * 4 + [3 / 4] * 4 + [17 / 2] * 2
    assert results.kpi("slow.vented") == pytest.approx(0.020)
    assert results.summary["balances"]["hydrogen"]["relative_error"] < 1e-15


def test_a_slow_source_gives_its_flow_during_its_own_step(engine):
    frame = ramp_into(Probe(), "flow", None, source_step="4s").run(engine).frame
    assert frame["slow.seen_flow"].tolist() == frame["source.flow"].tolist() == [0] * 4 + [4] * 4 + [8] * 2


def test_a_slow_flow_arrives_a_step_late_and_the_rest_is_in_transit(engine):
    plant = ramp_into(Pipe(), "inflow", "4s")
    plant.connect("slow.outflow", plant.add("store", Buffer()).inflow)
    results = plant.run(engine)
    assert results.frame["slow.outflow"].tolist() == [1.5] * 4 + [5.5] * 4 + [8.5] * 2
    assert results.frame["store.stored"].tolist() == [0, 0, 0, 0, 1.5, 3, 4.5, 6, 11.5, 17]
    balance = results.summary["balances"]["hydrogen"]
    assert [(term["label"], term["amount"]) for term in balance["terms"] if term.get("in_transit")] == [
        ("In transit to store.inflow", -28)
    ]
    assert balance["closed"]
    assert "one such step late" in results.summary["assumptions"][0]


def test_what_is_in_transit_hides_no_leak():
    plant = ramp_into(Pipe(), "inflow", "4s")
    plant.connect("slow.outflow", plant.add("store", Buffer()).inflow, offset=-1e-6)
    balance = plant.run("compiled").summary["balances"]["hydrogen"]
    assert balance["supplied"] - balance["used"] == pytest.approx(1e-5)


class LosingPipe(Pipe):
    def step(self, t, dt):
        self.outflow = self.inflow if t else 0.0


class Steady(Model):
    flow: float = Flow("kg/s", produces="hydrogen")
    request: float = Flow("kg/s")
    trigger: float = Input("kg/s", default=0.0)

    def step(self, t, dt):
        self.flow = self.request = 1.0


class Meter(Buffer):
    reading: float = Input("kg/s", carries="nothing")


def test_a_leak_stays_open_even_if_it_equals_what_a_lagging_signal_holds(engine):
    """The pipe loses the 4 kg of its first step, and the late wire of `request` holds as much."""
    plant = Scenario(duration=12, step="1s")
    source, pipe = plant.add("source", Steady(), step="4s"), plant.add("pipe", LosingPipe(), step="4s")
    plant.connect(plant.add("fast", Probe()).seen_flow, source.trigger)
    plant.connect(source.flow, pipe.inflow)
    plant.connect(pipe.outflow, plant.add("store", Buffer()).inflow)
    plant.connect(source.request, plant.add("display", Probe()).flow)
    balance = plant.run(engine).summary["balances"]["hydrogen"]
    assert balance["supplied"] - balance["used"] == pytest.approx(4)
    assert not balance["closed"]


@pytest.mark.parametrize("watcher", ["declared", "controller"])
def test_a_late_wire_that_only_measures_a_flow_holds_nothing(watcher):
    plant = ramp_into(Meter(), "inflow", None)
    gauge = plant.add("gauge", Leaky() if watcher == "declared" else Pipe(), step="4s")
    plant.connect("source.flow", gauge.inflow)
    plant.connect(gauge.outflow if watcher == "declared" else 0, "slow.reading")
    if watcher == "controller":
        plant.connect(gauge.outflow, plant.add("valve", Leaky()).inflow)
    balance = plant.run("compiled").summary["balances"]["hydrogen"]
    assert not [term for term in balance["terms"] if term.get("in_transit")]


def test_an_unknown_word_for_what_an_input_carries_is_refused():
    with pytest.raises(UserError, match=r"carries.*supply"):
        Input("W", carries="suply")


@pytest.mark.parametrize(("store_step", "user_step"), [("7s", None), ("3s", "3s"), (None, "7s")])
def test_hydrogen_that_is_not_there_is_never_used_in_silence(store_step, user_step):
    """A user that takes all it may is safe on a slow store. If it is the slower one, it is late, and is told."""
    plant = Scenario(duration=42, step="1s")
    store = plant.add("store", GasStore(capacity=10, initial_fill=1), step=store_step)
    user = plant.add("user", Pipe(), step=user_step)
    plant.connect(store.can_give, user.inflow, delayed=True)
    plant.connect(user.outflow, store.draw)
    plant.balance("hydrogen", consumes=user.outflow)
    summary = plant.run("compiled").summary
    assert summary["balances"]["hydrogen"]["closed"]
    assert any(one["severity"] == "infeasible" for one in summary["findings"]) == (store_step is None)
    if store_step:
        assert 42 * summary["signals"]["user.outflow"]["mean"] == pytest.approx(10)


def test_a_slow_component_sees_its_own_clock_and_a_switch_as_its_step_began(engine):
    plant = ramp_into(Stopwatch(), "switch", "3s", gain="1 s/kg")
    frame = plant.run(engine).frame.iloc[[2, 5, 8, 9]]
    assert frame["slow.start"].tolist() == [0, 3, 6, 9]
    assert frame["slow.length"].tolist() == [3, 3, 3, 1]
    assert frame["slow.on"].tolist() == [0, 1, 1, 1]
    assert frame["slow.plans"].tolist() == [1, 1, 2, 2]
    assert set(frame["slow.clock_step"]) == {3}


def test_a_series_need_not_reach_beyond_the_run_for_a_short_last_step(engine):
    plant = Scenario(duration="5h", step="1h")
    series = pd.Series([1.0, 2, 3, 4, 8], pd.date_range("2020-05-01", periods=5, freq="h", tz="UTC"))
    plant.add("load", Replay(series, "kW"), step="3h")
    assert plant.run(engine).frame["load.value"].tolist() == pytest.approx([2, 2, 2, 6, 6])


def random_plant(seed):
    """Sources, then a tree of stores and pipes that ends in buffers; some stores send a share back."""
    chance = random.Random(seed)
    plant = Scenario(duration=chance.randint(1, 90), step="1s")

    def add(name, component):
        return plant.add(name, component, step=chance.choice([1, 1, 2, 3, 4, 6, 7, 12, 100]))

    ends = [
        add(f"source{n}", Source(rate=chance.random(), slope=0.01)).flow for n in range(chance.randint(1, 2))
    ]
    stores = []
    for n in range(chance.randint(1, 5)):
        part = add(f"part{n}", chance.choice([Leaky, Leaky, Pipe])())
        for _ in range(chance.randint(1, len(ends))):
            plant.connect(ends.pop(chance.randrange(len(ends))), part.inflow)
        ends.append(part.outflow)
        stores += [part] * ("stored" in part)
    for n, end in enumerate(ends):
        back = 0.25 if stores and max(plant.own_steps.values()) > 1 and chance.random() < 0.5 else 0.0
        plant.connect(end, add(f"buffer{n}", Buffer(capacity=5)).inflow, gain=1 - back)
        if back:
            plant.connect(end, chance.choice(stores).inflow, gain=back, delayed=True)
    return plant


@pytest.mark.parametrize("seed", range(60))
def test_balances_close_over_random_mixed_rates(seed):
    plant = random_plant(seed)
    results = plant.run("compiled", record_every=1 + seed % 5)
    assert results.summary["balances"]["hydrogen"]["relative_error"] < 1e-9
    assert not results.summary["findings"]
    lengths = (results.frame["end"] - results.frame["start"]).dt.total_seconds()
    for name, signal in results.summary["signals"].items():
        if signal["kind"] == "flow":
            assert np.average(results.frame[name], weights=lengths) == pytest.approx(
                signal["mean"], rel=1e-12
            )
    if seed < 12:
        assert_same_signals(plant.run("mosaik", record_every=1 + seed % 5), results)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scenario", ["ingrid", "island"])
def test_a_plants_balances_close_over_random_mixed_rates(scenario, seed):
    chance, plant = random.Random(seed), build_scenario(scenario, {"duration": "787min", "step": "1min"})
    for name in plant.components:
        plant.set(f"{name}.step", chance.choice(["1min", "1min", "2min", "3min", "5min", "15min"]))
    summary = plant.run("compiled").summary
    assert "unstable" not in str(summary["findings"])
    balances = summary["balances"]
    assert max(balances[carrier]["relative_error"] for carrier in ("electricity", "hydrogen")) < 1e-9


def test_a_step_is_set_by_name_even_where_an_argument_or_a_file_has_that_name():
    steps = {"electrolyser.step": "2min", "ems.step": "3min", "open_loop.step": "4min"}
    plant = build_scenario("ingrid", {**steps, "electrolyser": "pem", "prices": "p.csv", "prices.step": "1h"})
    assert plant.own_steps == {name.removesuffix(".step"): step for name, step in steps.items()}
    assert plant.components["market"].prices.step == "1h"
    with pytest.raises(UserError, match="Set prices too"):
        build_scenario("ingrid", {"prices.step": "1h"})


def test_one_own_step_for_all_is_the_plant_at_that_step():
    fine = build_scenario("ingrid", {"step": "20s"})
    for name in fine.components:
        fine.set(f"{name}.step", "1min")
    coarse = build_scenario("ingrid", {}).run("compiled")
    pd.testing.assert_frame_equal(fine.run("compiled", record_every="1min").frame, coarse.frame, rtol=1e-14)


@pytest.mark.parametrize("every", [1, 7, 50_000])
def test_slow_steps_across_the_compiled_engines_chunks(every):
    steps, plant = 70_001, ramp_into(Buffer(capacity=1e12), "inflow", "20000s", duration=70_001)
    frame = plant.run("compiled", record_every=every).frame
    ends = np.minimum(np.arange(0, steps, every) + every, steps)
    taken = np.where(ends == steps, steps, ends - ends % 20_000)
    np.testing.assert_allclose(frame["slow.stored"], taken * (taken - 1) / 2, rtol=1e-14)


def test_a_run_that_ends_inside_a_slow_step_keeps_its_rows_and_says_so(engine):
    plant = ramp_into(Buffer(), "inflow", "4s", source_step="4s")
    plant.add("fault", Faulty(at=6, fault=2))
    results = plant.run(engine)
    assert results.frame["source.flow"].tolist() == [0, 0, 0, 0, 4, 4]
    assert results.frame["slow.stored"].tolist() == [0] * 6
    assert "ended 2 s into" in results.summary["findings"][0]["text"]


def test_a_slow_components_failure_names_its_own_step(engine):
    plant = Scenario(duration=20, step="1s")
    plant.add("fault", Faulty(at=8, fault=1), step="4s")
    with pytest.raises(Exception, match=r"fault failed .*t = 8 s"):
        plant.run(engine)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("1500ms", "step of slow, 1.5 s, is not a whole number of steps of 1 s"),
        ("100ms", "not a whole number of steps"),
        (0, "above zero"),
        ("soon", "not understood"),
        ("1y", "over 1,000,000 times"),
    ],
)
def test_a_step_that_does_not_fit_is_refused(step, message):
    with pytest.raises(UserError, match=message):
        ramp_into(Buffer(), "inflow", step).run()


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_steps_of_microseconds(engine, format, tmp_path):
    plant = Scenario(start="2024-06-01", duration="2.1ms", step="300 µs")
    plant.add("watch", Stopwatch())
    plant.add("load", Replay(TimeSeries([0, 1, 3], [3.0, 6.0], "W", calendar="elapsed"), "W"))
    plant.run(engine, out=tmp_path, format=format)
    results = load_results(tmp_path)
    assert results.summary["format_version"] == 1
    assert results.summary["scenario"]["end"] == "2024-06-01T00:00:00.002100+00:00"
    assert results.frame["watch.start"].tolist() == [0, 0.0003, 0.0006, 0.0009, 0.0012, 0.0015, 0.0018]
    assert results.frame["load.value"].tolist() == pytest.approx([3, 3, 3, 5, 6, 6, 6])
    assert results.frame["end"].dt.microsecond.tolist() == list(range(300, 2101, 300))
    assert "0.3 ms" in (tmp_path / "report.html").read_text()


def test_a_clock_of_whole_milliseconds_holds_integers():
    clock = Scenario(duration="1s", step="2000us").clock()
    assert [type(time) for time in (clock.start, clock.step, clock.end, clock.every(3).step)] == [int] * 4
