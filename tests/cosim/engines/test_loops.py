"""Feedback: its start values, loops that are closed within the step, and coupling that is unstable."""

import json
import random
import threading

import numpy as np
import pytest

from cosim import (
    Component,
    Flow,
    Input,
    KeyFigure,
    Level,
    Model,
    Parameter,
    RunError,
    Scenario,
    State,
    UserError,
)
from cosim.cli import main
from cosim.engines.stability import growing_swings
from tests.support.agreement import assert_same_signals


class Line(Model):
    """y = a + b u, within limits. It counts its steps."""

    a: float = Parameter(1.0)
    b: float = Parameter(-2.0)
    limit: float = Parameter(1e300)
    u: float = Input()
    y: float = Flow()
    steps: int = Level(0)
    seen: list[float] = State(0.0, size=1)
    total: float = Level(0.0)

    def step(self, t, dt):
        self.y = min(max(self.a + self.b * self.u, -self.limit), self.limit)
        self.steps += 1
        self.seen[0] += self.u * dt
        self.total = self.seen[0]


class LineFromTheStart(Line):
    def initialise(self):
        self.y = self.a + self.b * self.u


class Body(Model):
    loss: float = Input("W")
    temperature: float = Level(0.0, "K")

    def initialise(self):
        self.temperature += 300.0  # it would show if a trial were not undone

    def step(self, t, dt):
        self.temperature -= self.loss * dt / 1e6

    def settle(self, *arguments):
        raise AssertionError("This method is the user's own.")

    save_state = restore_state = settle


class Wall(Model):
    temperature: float = Input("K")
    loss: float = Flow("W")
    settle: float = Parameter(290.0, "K")

    def initialise(self):
        if self.temperature < 200:
            raise ValueError("It is too cold.")
        self.loss = 10 * (self.temperature - self.settle)

    def step(self, t, dt):
        self.loss = 10 * (self.temperature - self.settle)


class Winding(Model):
    """A DC motor's current, which settles within the step."""

    speed: float = Input("rad/s")
    torque: float = Flow("N*m")

    def step(self, t, dt):
        self.torque = 0.1 * (9.0 - 0.1 * self.speed)


class Shaft(Model):
    inertia: float = Parameter(0.0011, "kg*m**2")
    torque: float = Input("N*m")
    speed: float = Level(0.0, "rad/s")

    def step(self, t, dt):
        self.speed += self.torque * dt / self.inertia

    def key_figures(self, statistics):
        return {"speed": KeyFigure(statistics.last("speed"), "rad/s", "Final speed")}


def build(closing: str = "delayed", inertia: float = 0.0011):
    """A motor that runs up to 90 rad/s."""
    plant = Scenario(duration="4s", step="250ms")
    winding, shaft = plant.add("winding", Winding()), plant.add("shaft", Shaft(inertia=inertia))
    plant.connect(winding.torque, shaft.torque, delayed=closing == "both")
    plant.connect(shaft.speed, winding.speed, delayed=closing != "iterate", iterate=closing == "iterate")
    return plant


def fed_back(model, duration=11, **closing):
    plant = Scenario(duration=duration, step="1s")
    line = plant.add("line", model)
    plant.connect(line.y, line.u, **closing)
    return plant


def texts(results):
    return " ".join(finding["text"] for finding in results.summary["findings"])


@pytest.mark.parametrize("order", [("body", "wall"), ("wall", "body")])
def test_start_values_do_not_depend_on_the_order_of_adding(order, engine):
    plant = Scenario(duration="1h", step="1h")
    for name in order:
        plant.add(name, {"body": Body, "wall": Wall}[name]())
    plant.connect("body.temperature", "wall.temperature", delayed=True)
    plant.connect("wall.loss", "body.loss", delayed=True)
    assert plant.run(engine).frame["body.temperature"][0] == pytest.approx(300 - 100 * 3600 / 1e6)


def test_a_model_that_fails_with_the_settled_start_values_is_named():
    plant = fed_back(Line(), delayed=True)
    plant.connect("line.total", plant.add("wall", Wall()).temperature, gain="1 K", delayed=True)
    with pytest.raises(UserError, match="wall: It is too cold"):
        plant.run()


def test_start_values_go_round_a_loop_until_they_settle():
    results = fed_back(LineFromTheStart(b=0.5), delayed=True).run("compiled")
    assert results.summary["signals"]["line.y"]["first"] == pytest.approx(2, rel=1e-12)
    assert not texts(results)


@pytest.mark.parametrize("generator", [np.random.default_rng, np.random.RandomState, random.Random])
def test_a_trial_start_leaves_no_trace_in_random_numbers_or_nested_lists(generator):
    class Drawn(Line):
        def setup(self, run):
            self.chance, self.history = generator(1), {"starts": []}

        def initialise(self):
            self.history["starts"].append(self.u)
            self.y, self.total, self.steps = 1.0, self.chance.random(), len(self.history["starts"])

    signals = fed_back(Drawn(), duration=1, delayed=True).run().summary["signals"]
    assert (signals["line.total"]["first"], signals["line.steps"]["first"]) == (generator(1).random(), 1)


def test_start_values_that_do_not_settle_are_a_finding():
    results = fed_back(LineFromTheStart(), duration=2, delayed=True).run("compiled")
    assert results.frame["line.y"].tolist() == [-1, 3]
    assert "start values of line.y do not settle" in texts(results)


@pytest.mark.parametrize("kind", [Line, LineFromTheStart])
def test_an_iterated_loop_is_solved_and_each_member_steps_once(kind, engine):
    results = fed_back(kind(), iterate=True).run(engine)
    assert results.frame["line.y"].tolist() == pytest.approx([1 / 3] * 11, rel=1e-10)
    assert results.frame[["line.steps", "line.total"]].iloc[-1].tolist() == pytest.approx([11, 11 / 3])
    assert not texts(results)


@pytest.mark.parametrize(("a", "b", "limit"), [(1, 0.999, 1e9), (300, -1000, 1), (0, -2, 9), (1e12, 3, 1e99)])
def test_loops_that_plain_repetition_does_not_solve(a, b, limit):
    results = fed_back(Line(a=a, b=b, limit=limit), duration=1, iterate=True).run("compiled")
    assert results.frame["line.y"][0] == pytest.approx(a / (1 - b), rel=1e-7)


def test_several_unknowns_in_a_slow_loop_between_other_components():
    plant = Scenario(duration=6, step="1s")
    parts = {name: plant.add(name, Line(a=1, b=1), step="2s" if name in "pq" else None) for name in "zqpa"}
    plant.connect(1, parts["a"].u)
    gains = {("p", "p"): 3.0, ("q", "p"): -2.0, ("p", "q"): 5.0, ("q", "q"): -4.0}
    for (source, target), gain in gains.items():
        plant.connect(parts[source].y, parts[target].u, gain=gain, iterate=True)
    plant.connect(parts["a"].y, parts["p"].u)
    plant.connect(parts["q"].y, parts["z"].u)
    plant.set("p.b", 2)
    p, q = np.linalg.solve([[1 - 6, 4], [-5, 1 + 4]], [1 + 4, 1])
    results = plant.run("compiled")
    assert results.frame[["p.y", "q.y", "z.y"]].iloc[-1].tolist() == pytest.approx([p, q, 1 + q], rel=1e-9)
    assert_same_signals(plant.run("mosaik"), results)
    plant.set("q.step", "none")
    with pytest.raises(UserError, match="iterated loop has several steps"):
        plant.run()


def test_an_iterated_motor_is_integrated_by_backward_euler(engine):
    speeds = build("iterate").run(engine).frame["shaft.speed"]
    assert speeds.tolist() == pytest.approx(90 * (1 - (1 + 0.0025 / 0.0011) ** -np.arange(1.0, 17)), rel=1e-9)


def test_a_loop_with_no_solution_is_named(engine):
    with pytest.raises(RunError, match=r"loop line does not converge .*t = 0 s.*line\.y went in as"):
        fed_back(Switch(), iterate=True).run(engine)


class Switch(Line):
    def step(self, t, dt):
        self.y = 0.0 if self.u > 0.5 else 1.0


class Opaque(Component):
    variables = Line.variables
    values = property(lambda self: self.__dict__.setdefault("held", Line().values))

    def step(self, t, dt):
        pass


class Locked(Line):
    def setup(self, run):
        self.lock = threading.Lock()


@pytest.mark.parametrize(("kind", "cause"), [(Opaque, "Only models and FMUs"), (Locked, "cannot be copied")])
def test_what_cannot_roll_back_is_refused_before_the_run(kind, cause):
    with pytest.raises(UserError, match=f"line cannot be in the iterated loop.*{cause}.*delayed=True"):
        fed_back(kind(), iterate=True).run()


def test_the_objects_that_a_model_holds_are_rolled_back_too():
    class Noisy(Line):
        def setup(self, run):
            self.random = np.random.default_rng(1)

        def step(self, t, dt):
            self.y = self.random.random() - 2 * self.u

    found = fed_back(Noisy(), iterate=True).run().frame["line.y"]
    assert found.tolist() == pytest.approx(np.random.default_rng(1).random(11) / 3, rel=1e-9)


@pytest.mark.parametrize(
    "plant",
    [
        fed_back(Line(), delayed=True),
        build(),
        build("both", 0.002),
        fed_back(Line(b=-1.01), 5000, delayed=True),
    ],
)
def test_unstable_coupling_is_a_finding(plant):
    found = plant.run("compiled").summary["findings"]
    assert [(one["severity"], "looks unstable" in one["text"]) for one in found] == [("warning", True)]
    if plant.clock().steps < 100:
        assert plant.run("mosaik").summary["findings"] == found


def test_a_run_that_overflows_says_that_it_was_unstable():
    with pytest.raises(RunError) as failure:
        fed_back(Line(limit=1.7e308), duration=1_000_000, delayed=True).run("compiled", signals=[])
    assert "looks unstable" in texts(failure.value.results)


@pytest.mark.parametrize(
    "plant", [build(inertia=0.0013), build("both", 0.003), fed_back(Line(b=-1), delayed=True)]
)
def test_swings_that_do_not_grow_are_no_finding(plant):
    assert not texts(plant.run("compiled"))


def test_swings_are_seen_where_a_value_takes_several_steps_to_go_round():
    assert growing_swings(np.repeat((-2.0) ** np.arange(8), 3))


def test_noise_and_weather_are_not_taken_for_instability():
    chance = np.random.default_rng(0)
    day = np.sin(np.linspace(0, np.pi, 24)) ** 2
    for _ in range(30):
        noise = chance.normal(size=2048)
        pulses = np.where(chance.random(2048) < 0.02, 10.0 ** (3 * noise), 0.0)
        for values in (noise, noise.cumsum(), pulses, np.outer(chance.random(85), day).ravel()):
            assert growing_swings(values) is None


def test_the_step_check_gives_the_figures_at_half_the_step(tmp_path, capsys):
    assert main(["run", f"{__name__}:build", "--check-step", "--out", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    (row,) = summary["step_check"]["figures"]
    expected = [90 * (1 - (1 - 0.01 * step / 0.0011) ** (4 / step)) for step in (0.25, 0.125)]
    assert [row["value"], row["half_step"]] == pytest.approx(expected)
    assert "Final speed' moves most" in summary["findings"][-1]["text"]
    assert "At 125 ms" in capsys.readouterr().out


def test_the_step_check_halves_own_steps_too():
    plant = fed_back(Line(b=0), delayed=True)
    plant.duration, plant.step = "4ms", "1ms"
    plant.set("line.step", "2ms")
    summary = plant.run("compiled", check_step=True).summary
    rows = {
        row["name"]: (row["value"], row["half_step"], row["change"])
        for row in summary["step_check"]["figures"]
    }
    assert (rows["line.y"], rows["line.steps"]) == ((1, 1, 0), (2, 4, 0.5))
    assert (plant.step, plant.own_steps) == ("1ms", {"line": "2ms"})


def test_the_step_check_never_drives_a_live_plant_twice():
    class Live(Line):
        keeps_real_time = True

    with pytest.raises(UserError, match="cannot be checked with line in the plant"):
        fed_back(Live(), delayed=True).run(check_step=True)
