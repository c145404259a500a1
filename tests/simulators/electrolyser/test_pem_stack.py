"""One stack against the published and recomputed values."""

import math

import pytest
from scipy.integrate import quad

from cosim.base.errors import ParameterError
from simulators.electrolyser import PemElectrolyser, pem_cell_voltage
from tests.support.devices import drive, started

AREVA = (0.7353, 1.08e-4, 52994, 10.31, 10536)
HOUR = 3600.0


def stack(**parameters):
    return started(PemElectrolyser, **{"stacks": 1, "drive": "current", "degradation_rate": 0, **parameters})


def voltage(current, temperature, **parameters):
    model = stack(impose_temperature=True, **parameters)
    drive(model, 1, 1, current_setpoint=current, imposed_temperature=temperature)
    return model.voltage


@pytest.mark.parametrize(
    ("current", "temperature", "pressure", "expected"),
    [
        (400, 328.95, 30e5, 1.78093),
        (400, 298.15, 30e5, 1.90371),
        (100, 328.95, 30e5, 1.63424),
        (250, 313.15, 15e5, 1.74228),
        (0, 313.15, 15e5, 0.0),
    ],
)
def test_cell_voltage(current, temperature, pressure, expected):
    assert voltage(current, temperature, pressure=pressure) == pytest.approx(expected, abs=5e-6)
    assert pem_cell_voltage(current / 0.029, temperature, *AREVA, pressure) == pytest.approx(
        expected, abs=5e-6
    )


def test_alternative_formulas():
    kelvin, celsius, default = 328.95, 55.8, voltage(400, 328.95)
    logarithmic = 1.5184 - 1.5421e-3 * kelvin + 9.523e-5 * kelvin * math.log(kelvin) + 9.84e-8 * kelvin**2
    change = logarithmic - (1.23 - 0.0009 * 30.8)
    assert voltage(400, kelvin, reversible_formula="logarithmic") - default == pytest.approx(change)
    arrhenius = 10.31 * math.exp(-10536 * (1 / kelvin - 1 / 298.15) / 8.314462618)
    for formula, sigma in {
        "polynomial": 100 * (0.0480257 + 8.15178e-4 * celsius + 5.11692e-7 * celsius**2),
        "hydration": 100 * (0.005139 * 14 - 0.00326) * math.exp(1268 * (1 / 303 - 1 / kelvin)),
    }.items():
        change = 400 / 0.029 * 178e-6 * (1 / sigma - 1 / arrhenius)
        assert voltage(400, kelvin, conductivity_formula=formula) - default == pytest.approx(change)


@pytest.mark.parametrize("dt", [1, 3600])
@pytest.mark.parametrize(("pressure", "published"), [("30 bar", 6911), ("5.86 bar", 6039)])
def test_steady_cooling(pressure, published, dt):
    for imposed in (False, True):
        model = stack(pressure=pressure, impose_temperature=imposed)
        drive(model, 2 * HOUR, dt, current_setpoint=400)
        assert model.heat == pytest.approx(published, abs=5)
        assert model.temperature == pytest.approx(328.95, abs=0.05)


@pytest.mark.parametrize(("start", "hydraulic"), [(296.0, 466.7), (298.15, 466.7), (296.0, 0), (298.15, 0)])
def test_warm_up(start, hydraulic):
    def seconds_a_kelvin(kelvin):
        reaction = 60 * 400 * (pem_cell_voltage(400 / 0.029, kelvin, *AREVA) - 1.48)
        losses = (kelvin - 296) * (1 / 0.0668 + 0.12437 * (28.9 + 29.5 / 2))
        return 162116 / (reaction + 825 - hydraulic - losses)

    model, seconds = stack(initial_temperature=start, hydraulic_power=hydraulic), 0
    while model.temperature < 328.95:
        drive(model, 1, 1, current_setpoint=400)
        seconds += 1
    print(f"from {start} K, with {825 - hydraulic:.1f} W from the pump: {seconds} s")
    assert seconds == pytest.approx(quad(seconds_a_kelvin, start, 328.95)[0], abs=1.5)
    if (start, hydraulic) == (298.15, 0):  # the only one of the four that gives the recomputed "about 550 s"
        assert seconds == pytest.approx(550, rel=0.05)


def test_overload_heats_the_stack_past_60_degrees():
    model = stack(drive="power", max_load=1.1, pumps_in_setpoint=False)
    drive(model, 4 * HOUR, 600, power_setpoint=46e3)
    assert model.stack_power == pytest.approx(46e3)
    assert model.temperature > 333.15
    assert model.heat == pytest.approx(6911)


@pytest.mark.parametrize("dt", [1, 3600])
def test_a_stack_without_cooling_is_derated(dt):
    model = stack(cooling_limit=0)
    drive(model, HOUR, dt, current_setpoint=400)
    drive(model, 1, 1)
    assert 358.15 < model.temperature < 363.15
    assert model.current == pytest.approx(400 * (363.15 - model.temperature) / 5, rel=1e-4)


def test_faradays_law():
    model = stack(faraday_efficiency=0.98)
    drive(model, 60, 60, current_setpoint=400)
    moles = 60 * 400 * 0.98 / (2 * 96485.33212)
    assert model.hydrogen_flow == pytest.approx(moles * 2.01588e-3)
    assert model.oxygen_flow == pytest.approx(moles / 2 * 31.9988e-3)
    assert model.water_flow == pytest.approx(moles * 18.01528e-3)


def test_degradation_at_one_ampere_a_square_centimetre():
    """The published rise of 80 mV holds. The published cell is another one: see docs/validation/pem.md."""
    ageing = {"rated_current": 290, "degradation_rate": "1 uV/h", "stack_life": "90000 h"}
    new, old = voltage(290, 298.15), voltage(290, 298.15, initial_age="80000 h", **ageing)
    assert old - new == pytest.approx(1.88 - 1.80)
    assert voltage(145, 298.15, initial_age="80000 h", **ageing) - voltage(145, 298.15) == pytest.approx(0.04)
    ohmic = 1e4 * 178e-6 / 10.31
    assert new - voltage(290, 298.15, membrane_thickness=1e-15) == pytest.approx(ohmic)
    assert (old - new) / ohmic == pytest.approx(0.463, abs=5e-4)  # published: 0.827
    assert new == pytest.approx(1.80, rel=0.02)
    assert voltage(290, 353.15) == pytest.approx(1.72, rel=0.031)


def test_the_published_degradation_follows_from_the_published_new_cell():
    class Published(PemElectrolyser):
        def cell_voltage(self, current, temperature, age):
            return 1.80 + current / self.cell_area * self.ageing_resistance(age)

    model = started(
        Published, stacks=1, drive="current", rated_current=290, impose_temperature=True, stack_life="90000 h"
    )
    drive(model, 80_000 * HOUR, 1000 * HOUR, current_setpoint=290, imposed_temperature=298.15)
    drive(model, 1, 1)
    assert model.voltage == pytest.approx(1.88)


def test_the_set_as_printed_misses_the_measurements():
    model = stack(parameter_set="areva_as_printed", impose_temperature=True)
    drive(model, 1, 1, current_setpoint=400)
    factor = math.exp(10536 / 8.314462618 * (1 / 298.15 - 1 / 328.95))
    excess = 400 / 0.029 * 178e-6 / 10.31 * (factor - 1 / factor)
    assert model.voltage == pytest.approx(1.78093 + excess, abs=1e-5)
    assert model.heat == pytest.approx(6911 + 466.7 + 60 * 400 * excess, abs=5)


def test_given_values_overrule_a_set_in_any_order(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text('cells = 100\ncell_area = "300 cm^2"\n')
    for model in (
        PemElectrolyser(cells=60, parameter_set=path),
        PemElectrolyser(parameter_set=path, cells=60),
    ):
        assert (model.cells, model.cell_area) == (60, pytest.approx(0.03))
    model = PemElectrolyser().fresh()
    model.configure("parameter_set", path)
    assert model.fresh().cells == 100
    model.configure("parameter_set", "areva")
    assert model.cells == 60


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cels = 3", "cells"),
        ("cells = ", "is damaged.*Give it lines"),
        ("cells = -1", "out of range"),
        (None, "Cannot read"),
    ],
)
def test_a_bad_set_is_refused(tmp_path, text, message):
    path = tmp_path / "mine.toml"
    if text:
        path.write_text(text)
    with pytest.raises(ParameterError, match=message):
        PemElectrolyser(parameter_set=path)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"pressure": "1 bar"}, "boils"),
        ({"sigma": 0.1031}, "cell voltage"),
        ({"cooling_gain": 1e7}, "cooling_gain"),
        ({"cooling_threshold": 340}, "cooling_threshold"),
        ({"pump_rating": 0}, "hydraulic_power"),
        ({"min_load": 0.9, "max_load": 0.5}, "min_load"),
        ({"operating_temperature": 360}, "max_temperature"),
        ({"initial_age": "80000 h"}, "stack_life"),
        ({"rotation": 0.1}, "rotation"),
    ],
)
def test_parameters_that_do_not_go_together(parameters, message):
    with pytest.raises(ValueError, match=message):
        stack(**parameters)


def test_an_imposed_temperature_in_celsius_is_refused():
    with pytest.raises(ValueError, match="Check its unit"):
        voltage(400, 55.8)
