import pytest

from cosim import CosimWarning, Fmu, UserError
from tests.cosim.fmi.test_component import alone

WATT, PASCAL = 'kg="1" m="2" s="-3"', 'kg="1" m="-1" s="-2"'
GAUGE = f'{PASCAL} factor="1e5" offset="101325"'
NORMAL_FLOW = f'm="3" s="-1" factor="{1 / 3600}"'


@pytest.fixture
def in_unit(quirky):
    """Makes an FMU whose input u, output x and parameter gain have one unit. `first_u` shows u as the FMU got it."""

    def make(name, definition, more="", display="", **options):
        unit = f'unit="{name}" {more}'
        change = {
            "<UnitDefinitions>": f'<UnitDefinitions><Unit name="{name}"><BaseUnit {definition}/>{display}</Unit>',
            'start="0" unit="W"': f'start="0" {unit}',
            '"exact"><Real start="0" unit="J"': f'"exact"><Real start="0" {unit}',
            '<Real start="2"': f'<Real start="2" {unit}',
        }
        return Fmu(quirky(change=change), **options)

    return make


@pytest.mark.parametrize(
    ("name", "definition", "unit", "value"),
    [
        ("Pferdestaerke", f'{WATT} factor="735.5"', "W", 4 * 735.5),
        ("Nm", 'kg="1" m="2" s="-2"', "J", 4),
        ("kW", f'{WATT} factor="1000"', "kW", 4),
        ("barg", GAUGE, "Pa", 501_325),
        ("Nm3/h", NORMAL_FLOW, "Nm3/s", 4 / 3600),
        ("Nl", 'm="3" factor="0.001"', "Nm3", 0.004),
        ("kWh/Nm3", f'{PASCAL} factor="3.6e6"', "J/Nm3", 4 * 3.6e6),
        ("widgets", "", "", 4),
    ],
)
def test_the_fmus_own_unit_definitions_count(in_unit, name, definition, unit, value):
    fmu = in_unit(name, definition, levels="x")
    assert (fmu.variables["x"].unit, fmu.variables["x"].unit_declared) == (unit, bool(unit))
    assert alone(fmu, u=1).run().frame["f.x"].iloc[-1] == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    ("name", "definition", "more", "spellings"),
    [
        ("barg", GAUGE, "", ["31.01325 bar"]),
        ("atue", GAUGE, "", ["31.01325 bar", "30 barg"]),
        ("Nm3/h", NORMAL_FLOW, "", ["500 Nl/min"]),
        ("rev/min", 's="-1" rad="1" factor="0.10471975511965977"', "", ["30 rpm"]),
        ("Ohm", 'kg="1" m="2" s="-3" A="-2"', "", ["0.03 kOhm"]),
        ("degC", 'K="1" offset="273.15"', 'relativeQuantity="true"', ["30 K", "54 degF"]),
        ("K", 'K="1"', 'relativeQuantity="true"', ["30 degC", "30 °C"]),
        ("°C", 'K="1" offset="273.15"', 'relativeQuantity="true"', ["30 K"]),
        ("bar(g)", GAUGE, 'relativeQuantity="true"', ["3 MPa"]),
    ],
)
def test_a_value_reaches_the_fmu_in_its_own_unit(in_unit, name, definition, more, spellings):
    for given in (30, f"30 {name}", *spellings):
        fmu = in_unit(name, definition, more, parameters={"gain": given})
        frame = alone(fmu, 1, u=given).run("compiled").frame
        assert (frame["f.first_u"].iloc[0], frame["f.a.b[1]"].iloc[0]) == pytest.approx((30, 900))


@pytest.mark.parametrize("given", ["30 widgets", "2.5 dozen_widgets"])
def test_a_parameter_takes_any_spelling_of_the_fmu(in_unit, given):
    display = f'<DisplayUnit name="dozen_widgets" factor="{1 / 12}"/>'
    assert in_unit("widgets", "", display=display, parameters={"gain": given}).values[
        "gain"
    ] == pytest.approx(30)


def test_a_difference_is_converted_without_an_offset(in_unit):
    fmu = in_unit("K", 'K="1"', 'relativeQuantity="true"', convert={"x": "degF"})
    assert alone(fmu, 1, u=5).run().frame["f.x"].iloc[0] == pytest.approx(9)


def test_normal_cubic_metres_are_not_plain_ones(in_unit):
    with pytest.raises(UserError, match="amount of gas"):
        in_unit("Nm3/h", NORMAL_FLOW, convert={"x": "m3/h"})


@pytest.mark.parametrize(
    ("name", "definition", "target", "used", "value"),
    [
        ("L/min", 'm="3" s="-1" factor="6e-4"', "m3/s", "definition", 6e-4),
        ("bar", GAUGE, "Pa", "definition", 201_325),
        ("kW", WATT, "W", "name", 1000),
        ("degC", 'K="1"', "K", "name", 274.15),
    ],
)
def test_a_name_and_a_definition_that_disagree(in_unit, name, definition, target, used, value):
    fmu = in_unit(name, definition, convert={"x": target}, levels="x")
    with pytest.warns(CosimWarning, match=f"defines {name} as .* The {used} is used"):
        assert alone(fmu, 1, u=f"1 {name}").run().frame["f.x"].iloc[0] == pytest.approx(value)
    stated = in_unit(name, definition, units=dict.fromkeys(("u", "x", "gain"), name))
    assert alone(stated, 1).run().summary["warnings"] == []


def test_an_assumed_unit_is_a_warning(quirky):
    with pytest.warns(CosimWarning, match="first_u has no known unit, and is taken to be in W"):
        alone(Fmu(quirky(), convert={"first_u": "W"})).run()
