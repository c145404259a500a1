"""When an FMU's values act, how they start, and how they are rolled back."""

import signal
import threading
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

from cosim import CosimWarning, Fmu, Scenario, UserError
from cosim.base.clock import Clock
from cosim.engines.assembly import set_up
from cosim.modelling.context import Logbook
from tests.cosim.fmi.test_component import Ramp, alone, driven
from tests.cosim.fmi.test_quirks import linux_only
from tests.support.fmus import library_place

HOURS = {"duration": "3h", "step": "1h"}


@contextmanager
def running(fmu):
    with ExitStack() as stack:
        yield set_up("f", fmu, Clock.of(0, 10, 1, "UTC"), 0, Logbook(), stack).component


@pytest.mark.parametrize("exchange", [False, True])
def test_a_schedule_acts_in_its_hour_while_a_set_point_is_answered_at_once(quirky, version, exchange, engine):
    path, plant = quirky(version, exchange=exchange), Scenario(**HOURS)
    plant.connect(plant.add("plan", Fmu(path)).scheduled, plant.add("f", Fmu(path)).u)
    frame = plant.run(engine).frame
    assert frame["plan.scheduled"].tolist() == frame["f.scheduled"].tolist() == [0, 1e6, 0]
    assert frame["f.a.b[1]"].tolist() == [0, 2e6, 0]
    assert frame["f.x"].tolist() == pytest.approx([0, 3.6e9, 3.6e9])


def test_a_level_acts_from_the_start_of_the_step(quirky, version, engine):
    path, plant = quirky(version), Scenario(**HOURS)
    source = plant.add("source", Fmu(path, {"x": 20}, units={"x": "W"}, levels="x"))
    plant.connect(1, source.u)
    plant.connect(source.x, plant.add("f", Fmu(path)).u)
    frame = plant.run(engine).frame
    assert frame["source.x"].tolist() == [3620, 7220, 10_820]
    assert (frame["f.a.b[1]"].tolist(), frame["f.first_u"].iloc[0]) == ([40, 7240, 14_440], 20)


@pytest.mark.parametrize(("exchange", "isolate"), [(False, False), (True, False), (False, True)])
def test_a_loop_through_an_fmu_closes_within_the_step(quirky, exchange, isolate, engine):
    """u = 1 - 2 u."""
    plant = alone(Fmu(quirky(3, exchange=exchange), isolate=isolate))
    plant.connect("f.a.b[1]", "f.u", gain=-1, offset=1, iterate=True)
    np.testing.assert_allclose(plant.run(engine).frame["f.x"], np.arange(1, 5) / 3, rtol=1e-6)


@pytest.mark.parametrize("isolate", [False, True])
def test_steps_of_a_microsecond(quirky, isolate):
    fmu = Fmu(quirky(), {"fixed_step": 1e-6}, isolate=isolate)
    assert alone(fmu, 0.001, 1e-6, u=1).run("compiled").frame["f.x"].iloc[-1] == pytest.approx(
        1e-3, rel=1e-12
    )


UNDECLARED = {' dependencies=""': ""}


def behind_a_schedule(quirky, fmu):
    plant = Scenario(**HOURS)
    plant.connect(plant.add("plan", Fmu(quirky(), outputs="scheduled")).scheduled, plant.add("f", fmu).u)
    return plant


def test_half_steps_tell_a_schedule_from_an_answer_without_declared_dependencies(quirky):
    results = behind_a_schedule(quirky, Fmu(quirky(change=UNDECLARED), step="30min")).run("compiled")
    frame = results.frame
    assert (frame["f.scheduled"].tolist(), frame["f.a.b[1]"].tolist()) == ([0, 1e6, 0], [0, 2e6, 0])
    assert not results.findings


@pytest.mark.parametrize("isolate", [False, True])
def test_a_flow_that_may_be_a_step_early_is_a_finding(quirky, engine, isolate):
    fmu = Fmu(quirky(change=UNDECLARED), means="a.b[1]", isolate=isolate)
    (finding,) = behind_a_schedule(quirky, fmu).run(engine).findings
    assert (finding.severity, finding.component) == ("warning", "f")
    assert "early or late: scheduled (100 %)." in finding.text and "step=1800 " in finding.text


def test_a_flow_that_only_moves_with_the_inputs_is_a_note_unless_that_is_declared(quirky):
    outputs = '<Outputs><Unknown index="2" /><Unknown index="4"'
    declared = {outputs: f'{outputs} dependencies="1"'}
    for change, severities in ((None, ["note"]), (declared, [])):
        plant = behind_a_schedule(quirky, Fmu(quirky(change=change), outputs="a.b[1]"))
        assert [finding.severity for finding in plant.run("compiled").findings] == severities


@pytest.mark.parametrize(
    ("version", "output", "derivative", "state", "input"),
    [
        (2, '<Outputs><Unknown index="2"', '<Derivatives><Unknown index="3"', 2, 1),
        (3, '<Output valueReference="1"', '<ContinuousStateDerivative valueReference="8"', 1, 0),
    ],
)
def test_a_flow_behind_a_short_lag_answers_in_the_same_step(
    quirky, version, output, derivative, state, input
):
    """x' = u - x, so an hour's mean is within 1/3600 of the step in u."""
    change = {
        output: f'{output} dependencies="{state}"',
        derivative: f'{derivative} dependencies="{input} {state}"',
    }
    fmu = Fmu(quirky(version, change=change), {"k": 1}, units={"x": "W"})
    frame = behind_a_schedule(quirky, fmu).run("compiled").frame
    assert frame["f.x"].tolist() == pytest.approx([0, 1e6, 0], abs=1e6 / 3600)


def test_an_integer_input_changes_only_when_its_rounded_value_does(quirky, engine):
    plant = alone(Fmu(quirky(), flows="clock"))
    plant.connect(plant.add("ramp", Ramp()).power, "f.n_in", gain=0.1)
    with pytest.warns(CosimWarning, match="unit"):
        assert plant.run(engine).frame["f.clock"].tolist() == [0, 1, 2, 3]


def test_an_fmu_in_python_gives_its_flows_for_the_step_just_taken(quirky, quirky_library):
    path = quirky(files={library_place(2): quirky_library(2), "resources/model.py": ""})
    assert alone(Fmu(path, flows="clock")).run("compiled").frame["f.clock"].tolist() == [1, 2, 3, 4]


def test_a_flow_that_the_fmu_averages_itself_is_read_after_the_step(quirky):
    assert alone(Fmu(quirky(), means="clock")).run().frame["f.clock"].tolist() == [1, 2, 3, 4]


def test_model_exchange_gives_true_means(quirky):
    frame = alone(Fmu(quirky(exchange=True), {"k": 1}, outputs="x, der(x)"), u=1).run().frame
    np.testing.assert_allclose(frame["f.der(x)"], -np.diff(np.exp(-np.arange(5))), atol=1e-6)


@pytest.mark.parametrize("trouble", ["none", "no_early_get"])
def test_start_values_follow_trial_inputs(quirky, version, trouble):
    with running(Fmu(quirky(version), {"trouble": trouble})) as fmu:
        for power in (3.0, 5.0):
            fmu.values["u"] = power
            fmu.settle()
            assert fmu.values["a.b[1]"] == 2 * power
        fmu.initialise()
        assert fmu.values["first_u"] == 5


@pytest.mark.parametrize(
    ("version", "exchange", "isolate"),
    [(2, False, False), (3, False, False), (2, True, False), (3, True, False), (3, False, True)],
)
def test_steps_are_rolled_back_and_no_state_is_left(quirky, version, exchange, isolate):
    """The FMU aborts if it is freed while it holds a state."""
    options = {"outputs": "x, clock, states_held", "flows": "clock", "isolate": isolate}
    with running(Fmu(quirky(version, exchange=exchange), **options)) as fmu:
        fmu.initialise()
        for t in range(6):
            state = fmu.save_state()
            for power in (100.0, 2.0):
                fmu.restore_state(state)
                fmu.values["u"] = power
                fmu.step(t, 1.0)
            assert fmu.values["x"] == pytest.approx(2 * (t + 1), rel=1e-6)
            assert t <= fmu.values["clock"] <= t + 1
            assert 1 <= fmu.values["states_held"] <= 2


@pytest.mark.parametrize(
    ("version", "change", "cause"),
    [(1, None, "FMI 1"), (2, {'canGetAndSetFMUstate="true"': ""}, "does not declare canGetAndSetFMUstate")],
)
def test_an_fmu_that_cannot_roll_back_says_why(quirky, version, change, cause):
    with running(Fmu(quirky(version, change=change))) as fmu, pytest.raises(UserError, match=cause):
        fmu.save_state()


@pytest.mark.parametrize(("version", "exchange"), [(2, False), (3, False), (2, True), (3, True)])
def test_a_tunable_parameter_is_wired_and_set_only_when_it_changes(quirky, version, exchange, engine):
    path, plant = quirky(version, exchange=exchange), Scenario(duration="5h", step="1h")
    fmu = plant.add("f", Fmu(path, units={"gain": "W"}, outputs="a.b[1], tunings"))
    plant.connect(plant.add("plan", Fmu(path)).scheduled, fmu.gain)
    plant.connect(3, fmu.u)
    frame = plant.run(engine).frame
    assert frame["f.a.b[1]"].tolist() == [0, 3e6, 0, 0, 0]
    assert frame["f.tunings"].diff().tolist()[1:] == [1, 1, 0, 0]


def test_a_tunable_parameter_keeps_its_given_value_unless_it_is_wired(quirky):
    plant = alone(
        Fmu(quirky(3), {"gain": 5, "a_gain": [3, 4]}), u=1, **{"a_gain[1]": 7, "a_in[1]": 1, "a_in[2]": 1}
    )
    assert plant["f"].gain.variable.role == "input"
    row = plant.run().frame.iloc[0]
    assert (row["f.a.b[1]"], row["f.a_out[1]"], row["f.a_out[2]"]) == (5, 7, 4)
    with pytest.raises(UserError, match="of the kind parameter"):
        driven(Fmu(quirky()), "k")


@linux_only
def test_ctrl_c_ends_the_wait_for_an_isolated_step(quirky):
    with running(Fmu(quirky(), {"trouble": "hang", "trouble_time": 1}, isolate=True)) as fmu:
        fmu.initialise()
        fmu.step(0.0, 1.0)
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.2, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()
            fmu.step(1.0, 1.0)
