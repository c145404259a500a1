"""Natural code to which plain numba gives another meaning. Each expected value is Python's."""

import math
import random
from enum import Enum, IntEnum

import numpy as np
import pytest

from cosim import CosimWarning, Input, Level, Model, Parameter, RunError, Scenario, State
from cosim.native.models import ModelCode


class Phase(IntEnum):
    COLD = 0
    HOT = 3


SINGLE = np.array([0.1], np.float32)
SETPOINT = [1.0]


def scaled(x, shift=1.0, *, gain=2.0):
    return gain * x + shift


class Base(Model):
    GAIN = 3.0
    order: Phase = Input(default=Phase.HOT)
    value: float = Level(0.0)
    phase: Phase = State(Phase.HOT)
    flag: bool = State(True)
    large: int = State(2**53)
    cells: list[float] = State(1.0, size=2)
    spare: list[float] = State(1.0, size=2)


def model_of(body):
    names = dict(globals())
    exec("class It(Base):\n def step(self, t, dt):\n  " + body.replace("\n", "\n  "), names)
    return names["It"]()


def plant_of(model, steps=3):
    plant = Scenario(duration=steps, step="1s")
    plant.add("it", model)
    return plant


def values(model, engine="compiled", steps=3):
    return plant_of(model, steps).run(engine).frame["it.value"].tolist()


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("self.value = self.phase.value + self.order.value", [6, 6, 6]),
        ("self.value = scaled(t) + scaled(t, gain=3.0)", [2, 7, 12]),
        ("if t < 9: x = t\nfor i in range(2): y = x + i\nself.value = y", [1, 2, 3]),
    ],
)
def test_code_that_compiles(engine, body, expected):
    assert values(model_of(body), engine) == expected


@pytest.mark.parametrize(
    ("body", "expected", "reason"),
    [
        ("self.value = self.phase is Phase.HOT and self.order is Phase.HOT", [1, 1, 1], "write =="),
        ("old = self.cells[:]\nself.cells[0] += 1\nself.value = old[0]", [1, 2, 3], "slice"),
        ("cells = self.cells\ncells *= 1\nself.value = t", [0, 1, 2], "whole array|needs Python"),
        ("self.value = isinstance(self.phase, Phase)", [1, 1, 1], "isinstance"),
        ("self.value = hasattr(self, 'GAIN')", [1, 1, 1], "hasattr"),
        ("self.value = float(SINGLE[0] * 3.0)", [float(SINGLE[0] * 3.0)] * 3, "float32"),
    ],
)
def test_code_that_would_differ_runs_in_python(body, expected, reason):
    with pytest.warns(CosimWarning, match=reason):
        assert values(model_of(body)) == expected


@pytest.mark.parametrize("body", ["if t < 2: x = 5.0", "for x in range(2 - int(t)): pass"])
def test_a_local_variable_that_no_branch_set_is_not_zero(engine, body):
    with pytest.raises(RunError, match=r"t = 2 s.*UnboundLocalError.*'x'.*line 4"):
        values(model_of(f"{body}\nself.value = x"), engine)


@pytest.mark.parametrize("expression", ["self.large + 1 > 2.0**53", "math.floor(self.large + 1)"])
def test_a_large_int_never_loses_digits(expression):
    with pytest.raises(RunError, match=r"above 2\*\*53"):
        values(model_of(f"self.value = {expression}"))


class Rounder(Model):
    numbers: tuple[float, ...] = Parameter(())
    value: float = Level(0.0)

    def step(self, t, dt):
        self.value = round(self.numbers[int(t) // 7], int(t) % 7 - 2)


def test_rounding_to_digits_is_pythons():
    chance = random.Random(1)
    numbers = [2.675, 0.125, -0.5, 250.0, 1e300, 2.0**52 + 1]
    numbers += [(10 * chance.randrange(-9999, 9999) + 5) / 10 ** chance.randrange(6) for _ in range(500)]
    expected = [round(number, digits) for number in numbers for digits in range(-2, 5)]
    assert values(Rounder(numbers=numbers), steps=len(expected)) == expected


def test_two_names_for_one_list_stay_one_list():
    class Aliased(Base):
        def initialise(self):
            self.spare = self.cells

        def step(self, t, dt):
            self.cells[0] += 1
            self.value = self.spare[0]

    with pytest.warns(CosimWarning, match="shares its elements"):
        assert values(Aliased()) == [2, 3, 4]


def test_a_state_that_is_a_list_of_bools_runs_in_python():
    class Switches(Base):
        closed: list[bool] = State(False, size=2)

        def step(self, t, dt):
            self.closed[1] = not self.closed[1]
            self.value = self.closed[1]

    with pytest.warns(CosimWarning, match="closed is a list of bools"):
        assert values(Switches()) == [1, 0, 1]


def test_a_read_only_array_such_as_pandas_gives():
    class Table(Base):
        def setup(self, run):
            self.table = np.array([4.0, 5.0, 6.0])
            self.table.flags.writeable = False

        def step(self, t, dt):
            self.value = self.table[int(t)]

    assert values(Table()) == [4, 5, 6]


class Planner(Base):
    def plan_every(self):
        return 2.0

    def plan(self, t, dt):
        self.value += 100  # shows a plan that is called twice
        if t:
            self.replan()


class ChangesTable(Planner):
    def setup(self, run):
        self.table = np.ones((2, 2))

    def replan(self):
        self.table[1, 1] = 0.5

    def step(self, t, dt):
        self.value += self.table[1, 1]


class ChangesConstant(Planner):
    GAIN = 1.0

    def replan(self):
        self.GAIN = 0.5

    def step(self, t, dt):
        self.value += self.GAIN


class ChangesType(ChangesConstant):
    def setup(self, run):
        self.GAIN = 1


@pytest.mark.parametrize("model", [ChangesTable, ChangesConstant, ChangesType])
def test_python_takes_over_when_a_plan_changes_what_was_compiled(model):
    with pytest.warns(CosimWarning, match="it runs in Python.*(table|GAIN)"):
        assert values(model(), steps=5) == [101, 102, 202.5, 203, 303.5]


def test_a_global_that_another_component_changes_fails_the_run(monkeypatch):
    monkeypatch.setitem(globals(), "SETPOINT", [1.0])
    plant = plant_of(model_of("self.value = SETPOINT[0]"))
    plant.add("writer", model_of("SETPOINT[0] = t"))
    with pytest.warns(CosimWarning, match="writer"), pytest.raises(RunError, match="it reads SETPOINT"):
        plant.run("compiled")


def test_the_key_follows_all_that_a_redefined_class_can_change():
    def key(member=1.0, constant=1.0, cell=1.0, default=1.0, keyword=1.0):
        class Gas(Enum):
            HYDROGEN = member

            def __repr__(self):
                return self.name

        def helper(x=default, *, y=keyword):
            return x + y + cell

        class Redefined(Base):
            GAIN, GAS = constant, Gas.HYDROGEN

            def step(self, t, dt):
                self.value = helper() + self.GAIN + self.GAS.value + math.pi

        return ModelCode(Redefined()).fingerprint()

    assert key() == key()
    changed = [key(**{name: 2.0}) for name in ("member", "constant", "cell", "default", "keyword")]
    assert len({key(), *changed}) == 6
