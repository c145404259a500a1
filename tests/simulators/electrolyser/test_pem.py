"""The plant of stacks: drives, sharing, ageing, replaced submodels and export."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim import CosimWarning, Fmu, Scenario, export_fmu
from cosim.base.errors import ParameterError, WiringError
from cosim.economics import replacement_years
from cosim.recipe import build_scenario
from simulators.electrolyser import PemElectrolyser, stack_replacements
from tests.support.agreement import assert_same_signals
from tests.support.devices import drive, started

HOUR = 3600.0
FULL_POWER = 60 * 400 * 1.78093
FULL_HYDROGEN = 60 * 400 / (2 * 96485.33212) * 2.01588e-3


def warm(**parameters):
    return started(PemElectrolyser, impose_temperature=True, degradation_rate=0, **parameters)


def plant_of(model, duration="3h", step="10min", **inputs):
    plant = Scenario(duration=duration, step=step)
    handle = plant.add("electrolyser", model)
    for name, value in inputs.items():
        plant.connect(value, handle[name])
    return plant


@pytest.mark.parametrize(
    ("mode", "setpoint"),
    [
        ("power", 3 * (60 * 100 * 1.63424 / 0.95 + 1100)),
        ("current", 100),
        ("current_density", 100 / 0.029),
        ("hydrogen_flow", 3 * FULL_HYDROGEN / 4),
    ],
)
def test_every_drive_finds_the_same_point(mode, setpoint):
    model = warm(stacks=3, drive=mode, rectifier_efficiency=0.95)
    drive(model, 60, 60, **{f"{mode}_setpoint": setpoint})
    assert model.current == pytest.approx(100, rel=1e-5)
    assert model.power == pytest.approx(3 * (60 * 100 * 1.63424 / 0.95 + 1100), rel=1e-5)
    assert model.values[mode] == pytest.approx(setpoint, rel=1e-10)
    assert model.efficiency == pytest.approx(1.4812 / 1.63424, rel=1e-4)


def test_the_chosen_setpoint_must_be_wired():
    with pytest.raises(WiringError, match="current_setpoint"):
        plant_of(PemElectrolyser(drive="current"), power_setpoint=1e6).check()
    with pytest.raises(WiringError, match="power_setpoint"):
        plant_of(PemElectrolyser(), current_setpoint=100).check()


def test_limits_of_power():
    model = warm(stacks=2)
    assert model.max_power == pytest.approx(2 * (FULL_POWER + 1100), rel=1e-5)
    for setpoint, taken in ((1e9, model.max_power), (model.min_power,) * 2, (0.999 * model.min_power, 0)):
        drive(model, 1, 1, power_setpoint=setpoint)
        assert model.power == pytest.approx(taken)


@pytest.mark.parametrize(("sharing", "running"), [("equal", 4), ("sequence", 2)])
def test_hydrogen_limit(sharing, running):
    model = warm(stacks=4, sharing=sharing)
    drive(model, 60, 60, power_setpoint=1e9, hydrogen_limit=1.5 * FULL_HYDROGEN)
    assert (model.hydrogen_flow, model.current) == pytest.approx((1.5 * FULL_HYDROGEN, 150))
    assert model.stacks_running == running
    drive(model, 60, 60, hydrogen_limit=0.04 * FULL_HYDROGEN)
    assert model.power == 0


@pytest.mark.parametrize(
    ("asked", "loads"),
    [(0.04, [0, 0, 0]), (1.5, [1, 0.5, 0]), (1.02, [0.97, 0.05, 0]), (3.15, [1.05] * 3), (9, [1.1] * 3)],
)
def test_stacks_are_filled_in_sequence(asked, loads):
    model = warm(stacks=3, drive="current", sharing="sequence", max_load=1.1)
    drive(model, 1, 1, current_setpoint=400 * asked / 3)
    assert model.ages[:3] == pytest.approx(loads)


def test_each_stack_of_a_sequence_behaves_as_it_would_alone():
    model = started(PemElectrolyser, stacks=3, sharing="sequence")
    drive(model, 900, 300, power_setpoint=model.max_power / 2)
    alone = [started(PemElectrolyser, stacks=1) for _ in range(3)]
    for single, share in zip(alone, (1, 0.5, 0), strict=True):
        drive(single, 900, 300, power_setpoint=share * single.max_power)
    assert model.temperatures[:3] == pytest.approx([single.temperature for single in alone])
    assert model.hydrogen_flow == pytest.approx(sum(single.hydrogen_flow for single in alone))
    assert (model.hottest, model.coldest) == pytest.approx((alone[0].temperature, 296))


def test_rotation_evens_out_the_ages():
    model = warm(stacks=3, drive="current", sharing="sequence", rotation="1 h")
    drive(model, 3 * HOUR, 600, current_setpoint=200)
    assert model.ages[:3] == pytest.approx([1.5 * HOUR] * 3)


def test_one_stack_stands_for_identical_ones():
    together, apart = (started(PemElectrolyser, stacks=5, age_spread=spread) for spread in (0, 1e-9))
    assert (together.distinct, apart.distinct) == (1, 5)
    totals = [drive(model, HOUR, 600, power_setpoint=2e5) for model in (together, apart)]
    assert totals[0] == pytest.approx(totals[1])


@pytest.mark.parametrize(("exponent", "hours"), [(0, 10), (1, 5), (2, 2.5)])
def test_ageing_with_load(exponent, hours):
    model = warm(drive="current", degradation_exponent=exponent)
    drive(model, 10 * HOUR, HOUR, current_setpoint=200)
    drive(model, 10 * HOUR, HOUR, current_setpoint=0)
    assert model.age == pytest.approx(hours * HOUR)


def test_stack_life_counts_running_hours_as_the_economics_do():
    model = warm(stacks=1, drive="current", stack_life="100.25 h")
    drive(model, 50 * HOUR, HOUR, current_setpoint=0)
    drive(model, 250 * HOUR, HOUR, current_setpoint=160)
    assert model.replacements == len(replacement_years(100.25, 250, 1)) == 2
    assert (model.last_replacement, model.age) == pytest.approx((250.5 * HOUR, 0.4 * 49.5 * HOUR))


def test_replacements_are_counted_and_dated(engine):
    model = PemElectrolyser(
        stacks=2, drive="current", stack_life="100.25 h", age_spread="30 h", life_basis="age"
    )
    results = plant_of(model, "420h", "1h", current_setpoint=200).run(engine)
    table = stack_replacements(results)
    assert list(table["time"] / HOUR) == pytest.approx([140.5, 200.5, 341, 401])
    assert list(table["stacks"]) == [1] * 4
    assert results.kpi("electrolyser.replacements") == 4
    assert results.frame["electrolyser.youngest"].iloc[-1] == pytest.approx(9.5 * HOUR)
    with pytest.raises(ParameterError, match="record both"):
        stack_replacements(results, "wind")


def test_identical_stacks_are_replaced_together():
    model = started(
        PemElectrolyser, stacks=66, drive="current", initial_age="79999.5 h", impose_temperature=True
    )
    drive(model, 1, 1, current_setpoint=400)
    assert model.voltage == pytest.approx(1.78093 + 0.08, abs=1e-5)
    drive(model, 2 * HOUR, HOUR)
    assert (model.replacements, model.last_replacement) == (66, pytest.approx(1800))
    assert model.voltage == pytest.approx(1.78093, abs=1e-5)


@settings(max_examples=40)
@given(
    st.sampled_from(["equal", "sequence"]),
    st.floats(0, 0.9),
    st.floats(0.9, 2),
    st.lists(st.tuples(st.floats(0, 3e5), st.floats(0, 1e-3), st.floats(200, 340)), min_size=1, max_size=4),
)
def test_power_and_hydrogen_stay_within_what_is_allowed(sharing, least, most, spells):
    model = started(PemElectrolyser, stacks=3, sharing=sharing, min_load=least, max_load=most)
    for setpoint, limit, ambient in spells:
        drive(model, 1800, 1800, power_setpoint=setpoint, hydrogen_limit=limit, ambient_temperature=ambient)
        assert model.power <= min(setpoint, model.max_power) * (1 + 1e-9)
        by_charge = 3 * model.current / 400 * FULL_HYDROGEN
        assert model.hydrogen_flow == pytest.approx(by_charge, rel=1e-9)
        assert by_charge <= limit * (1 + 1e-9)
        assert model.hottest < 363.15


class Replaced(PemElectrolyser):
    """All four submodels replaced."""

    def activation_voltage(self, density, temperature):
        return super().activation_voltage(density, temperature) + 0.01

    def partial_pressures(self, temperature):
        return 101325.0, 101325.0, 101325.0

    def production(self, current, temperature):
        return super().production(current, temperature) * current / (current + 10.0)

    def advance_temperature(self, temperature, integral, heat, fall, longest):
        return longest, 298.15, 0.0, 298.15, 0.0


def test_replaced_submodels_run_on_both_engines():
    plant = plant_of(
        Replaced(stacks=1, drive="hydrogen_flow"), hydrogen_flow_setpoint=FULL_HYDROGEN * 0.475 * 0.95
    )
    results = plant.run("compiled")
    assert_same_signals(plant.run("mosaik"), results)
    first, density = results.frame.iloc[0], 190 / 0.029
    activation = 8.314462618 * 298.15 / (2 * 0.7353 * 96485.33212) * np.arcsinh(density / 2.16e-4)
    assert first["electrolyser.current"] == pytest.approx(190)
    assert first["electrolyser.voltage"] == pytest.approx(1.24 + activation + density * 178e-6 / 10.31)


def test_the_fmu_gives_the_same_numbers(tmp_path):
    model = PemElectrolyser(stacks=4, sharing="sequence")
    with pytest.warns(CosimWarning, match="fixed at export.*: parameter_set"):
        export_fmu(model, tmp_path / "pem.fmu", 3)
    assert "rated_power" not in Fmu(tmp_path / "pem.fmu").variables  # it would choose another boundary
    assert_same_plant(model, Fmu(tmp_path / "pem.fmu"))


def test_the_fmu_of_a_whole_system_follows_its_rated_power_and_names_what_does_not(tmp_path):
    with pytest.warns(CosimWarning, match="defaults of .*cooling_limit.* follow from cells, .*rated_power"):
        export_fmu(PemElectrolyser(rated_power="1 MW"), tmp_path / "pem.fmu", 3)
    fmu = Fmu(tmp_path / "pem.fmu")
    fmu.configure("rated_power", "300 kW")
    assert_same_plant(PemElectrolyser(rated_power="300 kW"), fmu)


def assert_same_plant(model, fmu):
    ours, theirs = (plant_of(one, power_setpoint=1e5).run("compiled") for one in (model, fmu))
    for signal in ("power", "hydrogen_flow", "heat", "hottest"):
        np.testing.assert_allclose(
            *(one.frame[f"electrolyser.{signal}"] for one in (ours, theirs)), rtol=1e-12
        )


def test_it_fits_the_ingrid_plant():
    results = build_scenario("ingrid", {"electrolyser": "pem"}).run("compiled")
    assert all(balance["closed"] for balance in results.summary["balances"].values())
    assert 44 < results.kpi("specific_energy") < 58
    assert results.kpi("hydrogen_produced") > 50
    assert results.frame[["closed_loop.vented", "open_loop.vented"]].to_numpy().max() < 1e-12
