import pytest

from cosim import UserError
from cosim.base.units import conversion, defined, difference, magnitude, of_hydrogen

MOLES_IN_NM3 = 101_325 / (8.314462618 * 273.15)


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("30 barg", "Pa", 3_101_325),
        ("30 bar(g)", "bara", 31.01325),
        ("31.01325 bar", "barg", 30),
        ("1 barg", "kPag", 100),
        ("0 psig", "atm", 1),
        ("3600 Nm3/h", "mol/s", MOLES_IN_NM3),
        ("60 Nm³/h", "Nl/min", 1000),
        ("200 Nm3_H2/h", "kg/h", 17.976),
        ("200 Nm3 H2/h", "kg/h", 17.976),
        ("4.8 kWh/Nm3_H2", "kWh/kg", 4.8 / 0.08988),
        ("2 kOhm", "V/A", 2000),
        ("5 degC", difference("K"), 5),
        ("9 degF", difference("degC"), 5),
        ("5 K", difference("degC"), 5),
        ("2 barg", difference("kPag"), 200),
        ("2 PS", defined("PS", 735.5, "W"), 2),
        ("1.471 kW", defined("PS", 735.5, "W"), 2),
        ("3 bar", defined("atü", 1e5, "Pa", 1e5), 2),
        ("3 bar", difference(defined("atü", 1e5, "Pa", 1e5)), 3),
    ],
)
def test_the_units_of_gas_plants_and_of_other_tools(text, unit, value):
    assert magnitude(text, unit) == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize("target", ["m3/h", "kg/h"])
def test_a_normal_cubic_metre_is_no_volume_and_has_a_mass_only_as_hydrogen(target):
    with pytest.raises(UserError, match=r"amount of gas.*Nm3_H2"):
        conversion("Nm3/h", target)
    assert conversion(of_hydrogen("Nm3/h"), "kg/h") == pytest.approx((0.08988, 0))


def test_a_difference_is_not_a_temperature():
    assert conversion(difference("degC"), "K") == (1, 0)
    with pytest.raises(UserError, match="one is a difference"):
        conversion(difference("K"), "degC")
