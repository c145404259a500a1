"""Both engines give the same signals."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim import CosimWarning, Flow, Input, Level, Model, Parameter, Profile, Scenario, TimeSeries
from cosim.catalogue import entries, find
from cosim.engines import mosaik_engine
from cosim.modelling.component import Component
from cosim.native.models import ModelCode
from cosim.recipe import build_scenario
from tests.support.agreement import assert_same_signals
from tests.support.toys import build


@pytest.mark.parametrize("name", entries("scenario"))
def test_every_built_in_scenario(name):
    plant = build_scenario(name, {})
    compiled = plant.run("compiled")
    assert not [text for text in compiled.summary["warnings"] if "runs in Python" in text]
    for finding in compiled.summary["findings"]:
        assert "looks unstable" not in finding["text"] and "do not settle" not in finding["text"]
    assert_same_signals(plant.run("mosaik"), compiled)


@pytest.mark.parametrize("name", entries("model"))
def test_every_built_in_model_compiles(name):
    code = ModelCode(find("model", name)())
    assert code.load().addresses["cosim_step"]


class Mixer(Model):
    gain: float = Parameter(1.0)
    flows: float = Input("kW", default=0.25)
    level: float = Input("kg", default=2.0)
    noise: float = Profile("W")
    power: float = Flow("W", start=3.0)
    other: float = Flow("MW", start=-1e-3)
    stored: float = Level(5.0, "t")

    def setup(self, run):
        edges = run.clock.start + np.arange(200) * 700
        run.feed("noise", TimeSeries(edges, run.random().normal(size=199), "kW"))

    def step(self, t, dt):
        self.power = 900 * math.sin(self.gain * self.flows + t) + self.noise
        self.other = 1e-3 * math.cos(self.level / 1000)
        self.stored += self.flows * dt / 100


class InPython(Component):
    """The same model behind a plain component, which the compiled engine must call back."""

    variables = Mixer.variables

    def __init__(self, **parameters):
        self.model = Mixer(**parameters)

    values = property(lambda self: self.model.values)

    def setup(self, run):
        self.model.setup(run)

    def step(self, t, dt):
        self.model.step(t, dt)


@settings(max_examples=40)
@given(st.data())
def test_random_wirings_with_delays_and_sums(data):
    count = data.draw(st.integers(1, 6))
    plant = Scenario(duration="30s", step=data.draw(st.sampled_from(["500ms", "1s", "3s"])))
    for number in data.draw(st.permutations(range(count))):
        kind = data.draw(st.sampled_from([Mixer, Mixer, InPython]))
        plant.add(f"n{number}", kind(gain=data.draw(st.floats(-2, 2))))
    node = st.integers(0, count - 1)
    wires = data.draw(
        st.lists(
            st.tuples(node, st.sampled_from(["power", "other", "stored"]), node, st.booleans()), max_size=16
        )
    )
    made = set()
    for source, output, target, delayed in wires:
        delayed = delayed or source >= target
        key = target if output == "stored" else (source, output, target, delayed)
        if key not in made:
            made.add(key)
            plant.connect(
                f"n{source}.{output}",
                f"n{target}.{'level' if output == 'stored' else 'flows'}",
                delayed=delayed,
            )
    assert_same_signals(plant.run("mosaik"), plant.run("compiled"))


@pytest.mark.parametrize("every", [1, 7, 16_384, 50_000])
def test_rows_and_totals_across_the_compiled_engines_chunks(every):
    plant, steps = build(rate=0, slope=1, capacity=1e12), 120_001
    plant.duration = steps
    results = plant.run("compiled", record_every=every)
    firsts = np.arange(0, steps, every)
    ends = np.minimum(firsts + every, steps)
    assert (results.frame["source.flow"] == (firsts + ends - 1) / 2).all()
    assert (results.frame["buffer.stored"] == ends * (ends - 1) / 2).all()
    assert results.summary["signals"]["source.flow"]["mean"] == 60_000


def test_a_long_mosaik_run_tells_of_the_faster_engine(monkeypatch):
    monkeypatch.setattr(mosaik_engine, "LONG_RUN", 199)
    with pytest.warns(CosimWarning, match="--engine compiled"):
        build().run()


def test_many_simulators_on_mosaik_are_warned_of(monkeypatch):
    monkeypatch.setattr(mosaik_engine, "MANY_SIMULATORS", 25)
    plant = Scenario(duration=1, step=1)
    for number in range(26):
        plant.add(f"n{number}", Mixer())
    with pytest.warns(CosimWarning, match="26 simulators .* grows with the square"):
        plant.run()
