"""What `setup` derives is never silently wrong in an FMU, and every built-in model exports."""

import math

import numpy as np
import pytest

from cosim import Input, Level, Model, Parameter, Profile, State, TimeSeries, UserError
from cosim.base.clock import Clock, instant
from cosim.catalogue import entries, find_model
from cosim.modelling.context import Run
from cosim.modelling.declarations import Role
from tests.support.exporting import exported, hosting


class Lag(Model):
    time_constant: float = Parameter(100.0, "s")
    gain: float = Parameter(1.0)
    price: float = Parameter(5.0, "EUR")
    label: str = Parameter("lag")
    target: float = Profile()
    value: float = Level(1.0)

    def setup(self, run):
        self.decay = math.exp(-run.clock.dt / self.time_constant)
        self.noise = run.random("noise").uniform()
        run.feed("target", TimeSeries([0, 10**13], [1.0], ""))

    def step(self, t, dt):
        self.value = self.value * self.decay + self.gain * self.target + 0 * self.noise * self.time_constant


class Follower(Model):
    horizon: float = State(1.0, "s")
    rate: float = Level(0.0, "1/s")

    def setup(self, run):
        self.horizon = run.clock.dt

    def initialise(self):
        self.rate = 1 / self.horizon

    def step(self, t, dt):
        self.horizon = dt
        self.initialise()


class Forgetful(Follower):
    def step(self, t, dt):
        self.initialise()


class Choosy(Model):
    def setup(self, run):
        if run.clock.dt > 60:
            raise ValueError("Too long a step.")

    def step(self, t, dt):
        pass


class Square(Model):
    side: float = Parameter(2.0, "m")
    height: float = Input("m", default=1.0)
    volume: float = Level(0.0, "m^3")

    def __init__(self, **parameters):
        super().__init__(**parameters)
        self.area = self.side**2

    def step(self, t, dt):
        self.volume = self.area * self.height + 0 * self.side


class Planner(Follower):
    def plan(self, t, dt):
        pass


@pytest.mark.parametrize("fmi", [2, 3])
def test_what_setup_used_is_fixed_and_said(tmp_path, fmi):
    notices = exported(Lag(time_constant=20), tmp_path / "lag.fmu", fmi, step="10s")
    for part in (
        "inputs: target.",
        ": time_constant, price.",
        "FMU: label.",
        "derives decay",
        "values of noise",
    ):
        assert part in notices
    with hosting(tmp_path / "lag.fmu") as host:
        assert "only steps of 10 s" in host.description.description
        assert not host.description.coSimulation.canHandleVariableCommunicationStepSize
        assert host["time_constant"] == 20
        with host.refusing("a constant, fixed at export"):
            host["time_constant"] = 50.0
        host["gain"], host["target"] = 2.0, 3.0
        host.start()
        with host.refusing("only steps of 10 s"):
            host.fmu.doStep(0.0, 5.0)
        host.fmu.doStep(0.0, 10.0)
        assert host["value"] == math.exp(-0.5) + 6


def test_a_copy_of_the_step_that_is_kept_up_to_date_becomes_a_parameter(tmp_path):
    assert "set its parameter horizon" in exported(Follower, tmp_path / "it.fmu", 2)
    with hosting(tmp_path / "it.fmu") as host:
        assert host["rate"] == 1 / 60
        host["horizon"] = 4.0
        host.start()
        assert host["rate"] == 0.25
        host.fmu.doStep(0.0, 2.0)
        assert host["rate"] == 0.5


@pytest.mark.parametrize("kind", [Forgetful, Choosy])
def test_any_other_use_of_the_step_fixes_it(tmp_path, kind):
    assert "only steps of 60 s" in exported(kind, tmp_path / "it.fmu", 2)


def test_parameters_that_a_constructor_used_are_constants(tmp_path):
    assert ": side. Set them at export" in exported(Square(side=3), tmp_path / "it.fmu", 3)


def test_a_model_that_plans_is_refused(tmp_path):
    with pytest.raises(UserError, match="`plan` runs in Python"):
        exported(Planner, tmp_path / "it.fmu", 2)


@pytest.mark.filterwarnings("ignore:.*too coarse for FCR")
@pytest.mark.parametrize("name", entries("model"))
def test_every_model_gives_the_same_bits_as_in_python(name, tmp_path):
    kind, random, path = find_model(name), np.random.default_rng(1), tmp_path / "it.fmu"
    start = instant("2021-03-01", "UTC")
    series = TimeSeries([start, start + 600_000], [1e5], "W")
    model = kind(
        **{key: series for key, it in kind.variables.items() if it.role is Role.DATA and it.required}
    )
    if kind.plan is not Model.plan:
        with pytest.raises(UserError, match="`plan` runs in Python"):
            exported(model, path, 3)
        return
    exported(model, path, 2 + len(name) % 2)
    model.setup(Run(Clock(start, 60_000, 1, "UTC"), 0, name, model))
    inputs = [it for it in kind.variables.values() if it.role is Role.INPUT and it.type is float]
    outputs = [key for key, it in kind.variables.items() if it.is_output]
    with hosting(path) as host:
        host.start()
        model.initialise()
        for tick in range(200):
            assert [host[key] for key in outputs] == [model.values[key] for key in outputs]
            for variable in inputs if tick % 10 == 0 else ():
                value = {"W": 1e6, "kg/s": 0.004, "K": 320, "Hz": 60}.get(variable.unit, 1) * random.uniform()
                if variable.admits(value):
                    host[variable.name] = model.values[variable.name] = value
            host.fmu.doStep(60.0 * tick, 60.0)
            model.step(60.0 * tick, 60.0)
