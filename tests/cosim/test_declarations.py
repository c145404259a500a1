from enum import IntEnum

import pytest

from cosim import Flow, Level, Model, Parameter, Scenario, UserError
from cosim.base.units import conversion, magnitude
from tests.support.toys import Buffer


class Mode(IntEnum):
    SLOW = 0
    FAST = 1


class Settings(Model):
    count: int = Parameter(2, ge=1, le=9)
    mode: Mode = Parameter(Mode.SLOW)
    enabled: bool = Parameter(True)
    temperature: float = Parameter("20 degC", "K", gt=0)
    limit: float | None = Parameter(None, "W")
    shares: tuple[float, ...] = Parameter((0.5, 0.5), ge=0)
    unannotated = Parameter(3)


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("count", "3", 3),
        ("mode", "Fast", Mode.FAST),
        ("enabled", "no", False),
        ("temperature", "25 °C", 298.15),
        ("limit", "1.2 MW", 1.2e6),
        ("limit", "none", None),
        ("shares", "25 %, 0.75", (0.25, 0.75)),
        ("unannotated", 0.5, 0.5),
    ],
)
def test_values_take_the_declared_type_and_unit(name, given, expected):
    value = getattr(Settings(**{name: given}), name)
    assert type(value) is type(expected)
    assert value == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("count", 2.5, "whole number"),
        ("count", 10, "at least 1 and at most 9"),
        ("count", True, "not a number"),
        ("mode", "fats", "Did you mean 'fast'"),
        ("enabled", "maybe", "neither true nor false"),
        ("temperature", "3 kg", "kg cannot be converted to K"),
        ("temperature", float("nan"), "finite"),
        ("temperature", "1,5", "decimal point"),
        ("limit", "1 200 W", "thousands"),
        ("limit", "3 bananas", "not a unit"),
        ("limit", "1 W**9**9**9", "not a unit"),
        ("temprature", 300, "Did you mean 'temperature'"),
    ],
)
def test_bad_values_are_refused_with_the_cause(name, given, message):
    with pytest.raises(UserError, match=message):
        Settings(**{name: given})


def test_a_subclass_can_change_a_default():
    class Large(Buffer):
        capacity = "2 t"

    assert (Large().capacity, Buffer().capacity) == (2000.0, 50.0)


def test_a_parameter_assigned_directly_is_checked_before_the_run():
    plant, buffer = Scenario(), Buffer()
    plant.connect(1, plant.add("buffer", buffer).inflow)
    buffer.capacity = -1
    with pytest.raises(UserError, match="buffer: capacity: -1 kg is out of range"):
        plant.run()


def test_a_name_that_the_framework_uses_is_refused():
    with pytest.raises(UserError, match="Choose another"):

        class Clashing(Model):
            plan: float = Flow("W")


def test_a_balance_term_needs_the_right_unit():
    class Wrong(Model):
        stored: float = Level(0.0, "W", stores="hydrogen")

        def step(self, t, dt): ...

    plant = Scenario()
    plant.add("wrong", Wrong())
    with pytest.raises(UserError, match="hydrogen balance needs kg"):
        plant.run()


def test_units_as_fmus_write_them():
    assert magnitude("2 kW/m2", "W/m**2") == 2000
    assert magnitude("3600 kg.h-1", "kg/s") == pytest.approx(1)


def test_hertz_is_not_taken_for_radians_a_second():
    with pytest.raises(UserError, match="cannot be converted"):
        conversion("Hz", "rad/s")
