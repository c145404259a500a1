import pytest

from cosim.base.errors import DataError


@pytest.mark.parametrize(
    ("kind", "label", "written", "expected"),
    [
        ("power", "P [kW]", 2, 2000),
        ("power", "LOAD (MW)", 2, 2e6),
        ("power", "load [mw]", 2, 2e6),
        ("power", "P [mW]", 2, 0.002),
        ("power", "Leistung in kW", 2, 2000),
        ("power", "P/kW", 2, 2000),
        ("power", "Energy [kWh]", 2, 8000),
        ("price", "Preis [ct/kWh]", 2, 20),
        ("price", "price_eur_per_kwh", 0.2, 200),
        ("price", "price (€/MWh)", 2, 2),
        ("reserve_price", "price [(EUR/MW)/h]", 2, 2),
        ("reserve_price", "price [EUR/MW]", 2, 8),
        ("mass_flow", "demand [kg/h]", 36, 0.01),
        ("mass_flow", "demand (kg)", 9, 0.01),
        ("wind_speed", "wind (km/h)", 36, 10),
        ("wind_speed", "wind [kn]", 36, 18.52),
        ("wind_speed", "wind [m s-1]", 3, 3),
        ("wind_speed", "wind_speed_ms", 3, 3),
        ("irradiance", "G [kW/m²]", 0.5, 500),
        ("irradiance", "G [Wh/m^2]", 100, 400),
        ("irradiance", "G [J/cm2]", 9, 100),
        ("temperature", "T (°C)", 20, 293.15),
        ("temperature", "temp_F", 68, 293.15),
        ("frequency", "f [Hz]", 49.98, 49.98),
        ("frequency", "f [Hz]", 60.02, 60.02),
        ("frequency", "f [Hz]", -0.02, 49.98),
        ("frequency", "f [mHz]", 50, 50.05),
        ("frequency", "f [mHz]", 49980, 49.98),
        ("frequency", "f", 49.98, 49.98),
        ("frequency", "f", -20, 49.98),
        ("frequency", "f", -0.02, 49.98),
    ],
)
def test_units(read, hourly, kind, label, written, expected):
    assert list(read(hourly(label, [written] * 2, "15min"), kind).values) == pytest.approx([expected] * 2)


@pytest.mark.parametrize(
    ("kind", "label", "values", "message"),
    [
        ("power", "P", [1, 2], "no unit.*option 'unit'"),
        ("power", "P_min", [1, 2], "no unit"),
        ("reserve_price", "price", [10, 20], "no unit"),
        ("price", "price", [0.1, 0.2], "no unit"),
        ("price", "SpotPriceDKK", [300, 400], "no unit"),
        ("price", "price [GBP/MWh]", [10, 20], "exchange rate"),
        ("price", "price (p/kWh)", [10, 20], "not a unit like EUR/MWh"),
        ("price", "load [MW]", [10, 20], "not a unit like EUR/MWh"),
        ("price", "price [EUR/MW]", [10, 20], "not a unit like EUR/MWh"),
        ("wind_speed", "height [m]", [10, 20], "not a unit like m/s"),
        ("price", "temperature", [10, 20], "seems to hold temperature"),
        ("mass_flow", "flow [Nm3/h]", [10, 20], "not a unit like kg/s"),
        ("power", "meter [kWh]", range(30), "only ever rises"),
        ("temperature", "T [K]", [10, 20], "most of them"),
        ("frequency", "f", [1.001, 0.999], "Hz or mHz"),
        ("frequency", "f [Hz]", [0, 0], "implausible"),
    ],
)
def test_refused(read, hourly, kind, label, values, message):
    with pytest.raises(DataError, match=message):
        read(hourly(label, values), kind)


def test_the_option_gives_or_overrules_the_unit(read, hourly):
    assert read(hourly("P", [1, 2]), "power", unit="MW").values[0] == 1e6
    series = read(hourly("P [kW]", [1, 2]), "power", unit="MW")
    assert series.values[0] == 1e6
    assert "in kW by the file" in series.origin.warnings[0]


def test_an_assumed_unit_is_reported(read, hourly):
    assert "read as EUR/MWh" in read(hourly("price", [30, 40]), "price").origin.warnings[0]


@pytest.mark.parametrize("kind", ["frequency", None])
def test_zero_hertz_is_reported_and_filled(read, hourly, kind):
    series = read(hourly("frequency", [50.0, 0, 50.02], "10s"), kind)
    assert list(series.values) == pytest.approx([50, 50.01, 50.02])
    assert "1 implausible value" in series.origin.warnings[0]
    assert "line 3" in series.origin.warnings[0]


def test_an_extreme_price_is_reported_and_kept(read, hourly):
    series = read(hourly("price [EUR/MWh]", [50, 1e5, 60]), "price")
    assert series.values[1] == 1e5
    assert "implausible" in series.origin.warnings[0]


def test_a_unit_in_its_own_column_or_in_the_title(read, hourly):
    for text in (hourly("value,unit", ["5,ct/kWh"] * 2), "Prices in ct/kWh.\n" + hourly("value", [5, 5])):
        assert read(text, "price").values[0] == pytest.approx(50)
