import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from cosim import CosimWarning, Flow, Input, Level, RunError, UserError
from tests.support.foreign import Scripted, Tank
from tests.support.foreign_plants import column, metered

SUPPLY = np.arange(1, 7) * 1000.0  # g/s
FLOWS = {"rate": Input("g/s"), "echo": Flow("g/s")}


@pytest.mark.parametrize(("time_unit", "step_size"), [("1s", 60), ("1s", 15), ("1min", 1), ("100ms", 200)])
def test_steps_within_the_grid_keep_units_and_totals(engine, time_unit, step_size):
    results = metered(time_unit=time_unit, init={"step_size": step_size}).run(engine)
    assert column(results, "meter.echo") == approx(SUPPLY)
    assert column(results, "meter.total") == approx(60 * SUPPLY.cumsum())


def test_a_flow_is_the_mean_of_short_steps_and_a_level_the_last():
    ports = {"mean": ("clock", Flow("s")), "last": ("clock", Level(0, "s"))}
    results = metered(ports=ports, init={"step_size": 20}, duration="2min").run()
    assert column(results, "meter.mean") == approx([20, 80])
    assert column(results, "meter.last") == [40, 100]


def test_a_flow_holds_through_steps_that_straddle_the_grid():
    results = metered(ports={"clock": Flow("s")}, init={"step_size": 90}, duration="3min").run()
    assert column(results, "meter.clock") == approx([0, 45, 90])


def test_a_long_step_gets_the_mean_and_says_what_is_late(engine):
    with pytest.warns(CosimWarning) as caught:
        results = metered(init={"step_size": 180}, own_step="3min").run(engine)
    late, levels = (str(one.message) for one in caught)
    assert "2 min late" in late and "(total) change only when it ends" in levels
    assert column(results, "meter.total") == approx([0, 0, 360e3, 360e3, 360e3, 1260e3])
    assert column(results, "meter.echo") == approx([0, 0, 2000, 2000, 2000, 5000])


@settings(max_examples=25)
@given(st.integers(7, 200), st.sampled_from([10, 45, 60]))
def test_any_own_step_keeps_the_integral(own, grid):
    with warnings.catch_warnings(action="ignore", category=CosimWarning):
        results = metered(init={"step_size": own}, own_step=own, grid=grid, duration=900).run()
    supplied = np.repeat(column(results, "source.flow"), grid) * 1000  # second by second
    means = supplied[: 900 // own * own].reshape(-1, own).mean(axis=1)
    assert column(results, "meter.total")[-1] == approx(own * means.sum())
    echoed = np.concatenate([np.zeros(own - np.gcd(own, grid)), np.repeat(means, own)])[:900]
    assert column(results, "meter.echo") == approx(echoed.reshape(-1, grid).mean(axis=1))


def test_a_change_that_would_be_lost_is_refused():
    with pytest.raises(RunError, match=r"t = 60 s.*rate changed inside.*own_step"):
        metered(ports=FLOWS, init={"step_size": 180}).run()


def test_a_sampled_input_is_read_when_the_step_starts():
    results = metered(ports=FLOWS, init={"step_size": 180}, sampled=["rate"]).run()
    assert column(results, "meter.echo") == approx([1000] * 3 + [4000] * 3)


def test_a_wrong_time_unit_shows_against_own_step():
    with pytest.raises(RunError, match="stepped by 60 units of 1 min, but own_step is 1 min"):
        metered(time_unit="1min", own_step="1min").run()


def scripted(kind, script, ports, lists=(), **options):
    calls = []
    init = {"type": kind, "script": script, "note": lambda call: calls.append(call), **dict(lists)}
    return metered(Scripted, ports, model="Script", init=init, duration="3min", **options), calls


def test_events_hold_until_the_next_and_may_be_announced(engine):
    script = {0: (30, {}, None), 30: (100, {"y": 4}, None), 100: (None, {"y": 10}, 150)}
    plant, calls = scripted("event-based", script, {"y": Flow(), "last": ("y", Level(-1))})
    results = plant.run(engine)
    assert calls == [(0, 180), (30, 180), (100, 180)]
    assert column(results, "meter.y") == approx([2, 4, 7])
    assert column(results, "meter.last") == [4, 4, 10]


@pytest.mark.parametrize(
    ("kind", "lists"),
    [("event-based", {}), ("hybrid", {"trigger": ["x"]}), ("hybrid", {"non-trigger": ["y"]})],
)
def test_a_trigger_steps_it_on_the_grid_and_its_own_events_remain(kind, lists):
    plant, calls = scripted(kind, {0: (70, {}, None)}, {"rate": ("x", Input("kg/s"))}, lists)
    plant.run()
    assert calls == [(0, 59, 1), (60, 119, 2), (70, 119, 2), (120, 179, 3)]


def test_a_hybrid_without_triggers_keeps_its_own_times():
    ports = {"x": Input(default=True), "y": Level(0)}
    script = {0: (130, {"y": np.array([5])}, None)}
    plant, calls = scripted("hybrid", script, ports, {"non-persistent": ["y"]})
    assert column(plant.run(), "meter.y") == [5, 5, 5]
    assert calls == [(0, 180, True), (130, 180, True)] and calls[0][2] is True


def test_triggers_need_a_grid_that_its_time_can_express():
    plant, _ = scripted("event-based", {}, {"rate": ("x", Input("kg/s"))}, grid="500ms")
    with pytest.raises(UserError, match="500 ms, which is not a whole number of its time_unit"):
        plant.run()


def tank(init, **options):
    ports = {"rate": Input("g/s"), "total": Level(0, "g"), "inflow": Flow("g/s")}
    return metered(Tank, ports, model="Tank", init={"step_size": 60} | init, **options)


@pytest.mark.parametrize(
    ("init", "options"),
    [
        ({"same_time_loop": True}, {}),
        ({}, {"same_time_steps": 2}),
        ({"step_size": 20}, {"same_time_steps": 2, "own_step": "20s"}),
    ],
)
def test_a_simulator_for_a_same_time_loop_moves_on(engine, init, options):
    assert column(tank(init, **options).run(engine), "meter.total") == approx(60 * SUPPLY.cumsum())


@pytest.mark.parametrize(
    ("init", "options", "text"),
    [
        ({}, {}, "frozen: state same_time_steps=2"),
        ({"step_size": 180}, {"same_time_steps": 2}, "after 3 min.*every 1 min.*too fast"),
    ],
)
def test_a_same_time_loop_that_goes_wrong_is_named(init, options, text):
    with pytest.warns(CosimWarning, match=text):
        tank(init, **options).run()


def test_constant_outputs_can_be_confirmed():
    assert tank({}, same_time_steps=1).run().summary["warnings"] == []


@pytest.mark.parametrize(("steps", "text"), [(2, "time-based"), (0, "out of range"), (1.5, "whole number")])
def test_same_time_steps_that_make_no_sense_are_refused(steps, text):
    with pytest.raises(UserError, match=text):
        metered(same_time_steps=steps).run()


def test_an_output_that_never_comes_is_named():
    with pytest.warns(CosimWarning, match="No value came for y"):
        scripted("event-based", {}, {"y": Flow()})[0].run()


@pytest.mark.parametrize("following", [None, 0, 1.5, "60"])
def test_a_bad_next_step_is_refused(following):
    with pytest.raises(RunError, match=f"gave {following!r} as the time of its next step"):
        scripted("time-based", {0: (following, {"y": 1}, None)}, {"y": Flow()})[0].run()


@pytest.mark.parametrize("bad", [None, "1.5", [1, 2], float("nan"), 1j])
def test_a_bad_output_names_itself_and_the_time(engine, bad):
    plant = metered(ports=FLOWS, init={"step_size": 60, "fault": {"echo": bad}, "at": 120})
    with pytest.raises(RunError, match=r"meter failed.*t = 120 s.*for echo of meter") as caught:
        plant.run(engine)
    assert column(caught.value.results, "meter.echo") == approx(SUPPLY[:2])


def test_a_held_output_bridges_gaps():
    plant = metered(ports=FLOWS, init={"step_size": 60, "fault": {}, "at": 120}, held=["echo"])
    assert column(plant.run(), "meter.echo") == approx([1000] + [2000] * 5)
