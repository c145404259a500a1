"""The PEM plant's boundary and size."""

import pytest

from cosim import ParameterError
from simulators.electrolyser import PemElectrolyser
from tests.support.devices import drive, started

HOUR = 3600.0
# A published stack at 400 A and 1.78093 V, in W and kg/h, and with the assumed balance of plant.
DIRECT, HYDROGEN = 60 * 400 * 1.78093, 60 * 400 / (2 * 96485.33212) * 2.01588e-3 * HOUR
DRYING, COOLING = 1000 * HYDROGEN, 0.05 * 60 * 400 * (1.78093 - 1.48)
WHOLE = DIRECT / 0.97 + 1100 + DRYING + COOLING
LARGE_STACK = {"cells": 200, "cell_area": "1500 cm2", "rated_current": "2700 A"}
NEW_AND_WARM = {"impose_temperature": True, "degradation_rate": 0}


@pytest.mark.parametrize(
    ("mode", "setpoint"), [("power", 1e6), ("current", 400), ("hydrogen_flow", 1e6 / WHOLE * HYDROGEN / HOUR)]
)
def test_the_whole_system_counts_rectifier_pumps_drying_and_cooling(mode, setpoint):
    model = started(PemElectrolyser, rated_power="1 MW", drive=mode, **NEW_AND_WARM)
    drive(model, 60, 60, **{f"{mode}_setpoint": setpoint})
    found = (
        model.power,
        model.stack_power,
        model.pump_power,
        model.auxiliary_power,
        model.hydrogen_flow * HOUR,
    )
    of_a_stack = WHOLE, DIRECT, 1100, DRYING + COOLING, HYDROGEN
    assert found == pytest.approx([one * 1e6 / WHOLE for one in of_a_stack], rel=1e-5)


@pytest.mark.parametrize(("rating", "stacks"), [(1e3, 1), (60e3, 1), (1e7, 215), (1e9, 1000)])
@pytest.mark.parametrize("age", [0, "79000 h"])
def test_it_takes_its_rated_power_at_any_size_and_age_and_stays_cool(rating, stacks, age):
    model = started(PemElectrolyser, rated_power=rating, initial_age=age)
    totals = drive(model, 6 * HOUR, HOUR, power_setpoint=2 * rating, ambient_temperature=318.0)
    assert (model.stacks, model.max_power, totals["power"]) == pytest.approx(
        (stacks, rating, rating * 6 * HOUR)
    )
    assert model.hottest == pytest.approx(328.95, abs=0.01)


def test_stand_by_follows_running_and_ends_with_time_or_power():
    model = started(PemElectrolyser, rated_power="1 MW")
    assert drive(model, HOUR, HOUR)["power"] == 0
    for supply, hours in ((5000, 2), (4999, 0)):
        drive(model, 60, 60, power_setpoint=1e6, power_limit=1e6)
        idle = drive(model, 4.5 * HOUR, 1.5 * HOUR, power_setpoint=0, power_limit=supply)
        assert idle["power"] == pytest.approx(5000 * hours * HOUR)


@pytest.mark.parametrize("stack", [LARGE_STACK, {"cells": 5}, {"rated_current": 600}])
def test_the_equipment_follows_the_size_of_a_stack(stack):
    model = started(PemElectrolyser, stacks=10, **stack)
    drive(model, 6 * HOUR, HOUR, power_setpoint=1e9)
    assert (model.power, model.hottest) == pytest.approx((model.max_power, 328.95), rel=1e-4)
    area = model.cells * model.cell_area / (60 * 0.029)
    assert (model.pump_rating, model.heat_capacity) == pytest.approx((1100 * area, 162116 * area))


def test_what_is_given_wins_in_any_order_and_by_any_way(tmp_path):
    given = {"rectifier_efficiency": 1.0, "pump_rating": 1100.0}
    sizes = {"rated_power": 5e6, "cells": 120}
    (file := tmp_path / "set.toml").write_text("rectifier_efficiency = 1.0\npump_rating = 1100")
    assigned = PemElectrolyser(**given)
    assigned.values.update(sizes)
    for model in (
        PemElectrolyser(**given, **sizes),
        PemElectrolyser(**sizes, **given),
        PemElectrolyser(**sizes, parameter_set=file),
        type("Subclass", (PemElectrolyser,), sizes)(**given),
        assigned,
    ):
        run = model.fresh().fresh()
        assert (run.rectifier_efficiency, run.pump_rating, run.hydraulic_power) == (1, 1100, 466.7)
        assert (run.drying_energy, run.heat_capacity, run.stacks) == (1, 2 * 162116, 54)


def test_values_assigned_directly_are_checked_before_anything_follows_from_them():
    model = PemElectrolyser()
    model.cell_area = "580 cm2"
    assert model.fresh().heat_capacity == pytest.approx(2 * 162116)
    model.cells = 0
    with pytest.raises(ParameterError, match="cells: 0 is out of range"):
        model.fresh()


def test_the_published_boundary_can_be_kept_at_any_size():
    model = started(PemElectrolyser, rated_power="100 MW", boundary="stacks", **NEW_AND_WARM)
    drive(model, 60, 60, power_setpoint=1e8)
    assert model.hydrogen_flow * HOUR == pytest.approx(1e8 / (DIRECT + 1100) * HYDROGEN, rel=1e-5)


@pytest.mark.parametrize(
    ("parameters", "cure"),
    [
        ({"rated_power": 0}, "above 0 W"),
        ({"stacks": 1370}, "set rated_power"),
        ({"stack_life": 80000}, "taken in s"),
    ],
)
def test_mistakes_name_their_cure(parameters, cure):
    with pytest.raises(ParameterError, match=cure):
        started(PemElectrolyser, **parameters)
