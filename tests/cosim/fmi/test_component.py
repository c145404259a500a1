import hashlib
import math
import pickle

import mosaik
import numpy as np
import pytest

from cosim import Flow, Fmu, Model, Scenario, UserError
from cosim.fmi.driver import Driver
from tests.support.fmus import FURTHER_TYPES


class Ramp(Model):
    power: float = Flow("kW")

    def step(self, t, dt):
        self.power = 1.0 + t


def alone(fmu, duration=4, step=1, **inputs):
    plant = Scenario(duration=duration, step=step)
    handle = plant.add("f", fmu)
    for name, value in inputs.items():
        plant.connect(value, handle[name])
    return plant


def driven(fmu, port="u"):
    plant = alone(fmu)
    plant.connect(plant.add("ramp", Ramp()).power, f"f.{port}")
    return plant


@pytest.mark.parametrize("exchange", [False, True])
def test_it_follows_the_closed_form(quirky, version, exchange, engine):
    fmu = Fmu(quirky(version, exchange=exchange), parameters={"k": "30 /min", "x": "1 kJ"})
    results = alone(fmu, u="0.1 kW").run(engine)
    expected = 200 + 800 * np.exp(-0.5 * np.arange(1, 5))
    np.testing.assert_allclose(results.frame["f.x"], expected, rtol=1e-6 if exchange else 1e-14)
    assert results.summary["signals"]["f.x"]["first"] == 1000
    assert results.summary["parameters"]["f"]["x.start"]["value"] == 1000


@pytest.mark.parametrize("exchange", [False, True])
def test_it_is_initialised_with_its_real_first_inputs(quirky, version, exchange, engine):
    path = quirky(version, exchange=exchange)
    for trouble in ("none", "needs_input"):
        frame = driven(Fmu(path, {"trouble": trouble})).run(engine).frame
        assert frame["f.first_u"].tolist() == [1000] * 4
        np.testing.assert_allclose(frame["f.x"], [1000, 3000, 6000, 10_000], rtol=1e-7)


def test_odd_names_are_wired_between_two_instances_of_one_file(quirky, version, engine):
    path = quirky(version)
    plant = driven(Fmu(path, outputs="der(x), a.b[1]"))
    second = plant.add("second", Fmu(path))
    plant.connect(plant["f"]["der(x)"], second.u)
    plant.connect("f.a.b[1]", second.u)
    plant.set("second.gain", "10")
    assert plant.run(engine).frame["second.a.b[1]"].tolist() == [30_000, 60_000, 90_000, 120_000]


def test_the_compiled_engine_does_not_step_through_python(quirky, version, monkeypatch):
    monkeypatch.delattr(Driver, "step")
    assert driven(Fmu(quirky(version))).run("compiled").frame["f.x"].iloc[-1] == 10_000


def test_an_input_keeps_its_start_value_unless_it_is_wired(quirky, engine):
    fmu = Fmu(quirky(), {"feed": "2 kW", "b_in": "true"}, names={"feed": "u"}, units={"feed": "kW"})
    frame = alone(fmu).run(engine).frame
    assert (frame["f.x"].iloc[0], frame["f.b_out"].iloc[0]) == (2, 0)
    results = driven(fmu, "feed").run(engine)
    assert results.frame["f.x"].iloc[0] == 1
    assert any("first_u, depend on its first inputs" in text for text in results.summary["assumptions"])


def test_integers_and_booleans(quirky, version, engine):
    frame = alone(Fmu(quirky(version)), n_in=-7, b_in=True).run(engine).frame
    assert (frame["f.n_out"].iloc[0], frame["f.b_out"].iloc[0]) == (-7, 0)


def test_every_type_of_fmi_3_at_its_limits(quirky, engine):
    values = dict(
        zip(FURTHER_TYPES, [0.1, -128, 255, -32768, 65535, 2**32 - 1, -(2**53), 2**53], strict=True)
    )
    frame = alone(Fmu(quirky(3)), **{f"{kind}_in": value for kind, value in values.items()}).run(engine).frame
    values["Float32"] = float(np.float32(0.1))
    assert {kind: frame[f"f.{kind}_out"].iloc[0] for kind in values} == values


def test_arrays_are_sized_by_structural_parameters(quirky, engine):
    plant = alone(Fmu(quirky(3), {"a_gain": [1, 2, 3], "size": 3}), **{"a_in[1]": 5, "a_in[3]": 7})
    plant.set("f.a_gain[3]", 10)
    frame = plant.run(engine).frame
    assert [frame[f"f.a_out[{index}]"].iloc[0] for index in (1, 2, 3)] == [5, 0, 70]


def test_time_and_state_events(quirky, version):
    fmu = Fmu(quirky(version, exchange=True), {"level": 1.3, "period": 0.75})
    frame = alone(fmu, u=1).run().frame
    np.testing.assert_allclose(frame["f.x"], np.arange(1, 5) % 1.3, atol=1e-7)
    assert frame["f.ticks"].tolist() == [1, 2, 4, 5]


@pytest.mark.parametrize("step", ["5min", "1h"])
def test_long_steps_skip_no_state_event(quirky, version, step):
    fmu = Fmu(quirky(version, exchange=True), {"trouble": "pump"})
    assert alone(fmu, "3h", step).run().frame["f.x"].iloc[-1] == pytest.approx(3600, rel=1e-6)


def test_a_dead_time_sees_each_accepted_step(quirky, version):
    """x' = (1 - x(t - 5)) / 20, solved by the method of steps."""
    exact = sum((-1) ** n * ((30 - 5 * n) / 20) ** (n + 1) / math.factorial(n + 1) for n in range(6))
    fmu = Fmu(quirky(version, exchange=True), {"trouble": "dead_time", "k": 0.05})
    assert alone(fmu, 30, 30, u=0.05).run().frame["f.x"].iloc[-1] == pytest.approx(exact, rel=1e-3)


def test_the_euler_solver(quirky):
    fmu = Fmu(quirky(exchange=True), {"k": 1, "x": 1}, solver="euler", step="250 ms")
    np.testing.assert_allclose(alone(fmu).run().frame["f.x"], 0.75 ** (4 * np.arange(1, 5)), rtol=1e-14)


def test_time_starts_where_the_fmu_says_and_does_not_drift(quirky, version):
    path = quirky(version, change={'startTime="0"': 'startTime="86400"'})
    results = alone(Fmu(path), duration=10_000, step=0.1).run("compiled", signals=["f.clock"])
    np.testing.assert_allclose(results.frame["f.clock"], 86_400 + np.arange(1, 100_001) / 10, rtol=4e-16)


def test_flows_are_averaged_over_substeps_and_levels_are_not(quirky, engine):
    fmu = Fmu(quirky(), flows=["clock"], step=0.25)
    results = alone(fmu, u=1).run(engine, record_every=2)
    assert results.frame["f.clock"].tolist() == [0.875, 2.875]  # each sample holds for the next 0.25 s
    assert results.frame["f.x"].tolist() == [2, 4]


def test_powers_are_flows_unless_the_user_says_otherwise(quirky):
    kinds = [Fmu(quirky(), levels=names).variables["a.b[1]"].role for names in ([], ["a.b[1]"])]
    assert kinds == ["flow", "level"]


def test_names_and_units_are_mapped(quirky, engine):
    fmu = Fmu(
        quirky(),
        names="feed=u, made=a.b[1]",
        units={"u": "kW", "made": "0.09 kg/h", "k": "1/h", "x": "degC"},
        convert={"feed": "W", "made": "kg/s", "x": "K"},
    )
    frame = alone(fmu, feed=3000).run(engine).frame
    assert frame["f.made"].iloc[0] == pytest.approx(6 * 0.09 / 3600, rel=1e-14)
    assert frame["f.x"].iloc[0] == pytest.approx(276.15, rel=1e-14)


def test_a_negated_alias_of_fmi_1(quirky, engine):
    alias = (
        '<ScalarVariable name="minus_x" valueReference="1" causality="output" alias="negatedAlias"><Real/>'
    )
    path = quirky(1, change={"</ModelVariables>": f"{alias}</ScalarVariable></ModelVariables>"})
    assert alone(Fmu(path), u=1).run(engine).frame["f.minus_x"].tolist() == [-1, -2, -3, -4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"gian": 1}}, "Did you mean 'gain'"),
        ({"parameters": {"k": "3 kg"}}, "cannot be converted"),
        ({"parameters": {"trouble": 99}}, "Unknown choice"),
        ({"parameters": {"clock": 1}}, "It is computed"),
        ({"parameters": {"a_gain": "1 2 3"}}, "array of 2 values, not 3"),
        ({"parameters": {"size": 10**9}}, "over 1,000,000 elements"),
        ({"names": {"p": "uu"}}, "Unknown variable"),
        ({"names": {"x": "u"}}, "its own variable 'x'"),
        ({"names": "u"}, "not a mapping"),
        ({"units": {"v": "kW"}}, "Unknown input, output or parameter 'v'"),
        ({"units": {"u": "blips"}}, "not a unit"),
        ({"convert": {"u": "kg"}}, "cannot be converted"),
        ({"flows": "x", "levels": "x"}, "Choose one"),
        ({"interface": "model-exchange"}, "Choose co-simulation"),
        ({"solver": "cvod"}, "Did you mean 'cvode'"),
        ({"inputs": "k"}, "not a tunable parameter"),
        ({"timeout": 0}, "above 0"),
    ],
)
def test_mistakes_name_their_cure(quirky, options, message):
    with pytest.raises(UserError, match=message):
        Fmu(quirky(3), **options)


def test_a_scenario_can_be_sent_away_and_run_twice(quirky):
    path = quirky()
    fmu = pickle.loads(pickle.dumps(Fmu(path, {"gain": 3})))
    plant = driven(fmu)
    first, second = plant.run(), plant.run("compiled")
    assert first.frame.equals(second.frame)
    assert first.summary["inputs"][0]["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()


def test_a_file_that_has_changed_is_refused(quirky):
    path = quirky()
    plant = alone(Fmu(path))
    path.write_bytes(quirky(3).read_bytes())
    with pytest.raises(UserError, match="has changed"):
        plant.run()


def test_a_plain_mosaik_world(quirky):
    config = {"H2": {"python": "cosim:MosaikSimulator"}}
    with mosaik.World(config, skip_greetings=True, configure_logging=False) as world:
        # The world runs for longer than the default duration of a day.
        models = Fmu(quirky(), {"x": 1}), str(quirky())
        simulators = [world.start("H2", model=model, step_size=3600) for model in models]
        first, second = simulators[0].Fmu(k=1e-5), simulators[1].Fmu(gain=3)
        world.connect(first, second, ("x", "u"))
        world.run(until=30 * 3600, print_progress=False)
        found = simulators[1]._proxy.sim.get_data({second.eid: []})[second.eid]
    assert found["a.b[1]"] == pytest.approx(3 * math.exp(-1.08), rel=1e-12)
    assert found["first_u"] == pytest.approx(math.exp(-0.036), rel=1e-12)
