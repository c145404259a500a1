import pytest

from cosim.base.errors import DataError


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ("1.234,5;-7,25;3", [1234.5, -7.25, 3]),
        ("1,234.5;-7.25;3", [1234.5, -7.25, 3]),
        ("1\xa0234,5;1 000;2'500", [1234.5, 1000, 2500]),
        ("1.234;2,5;1.000.000", [1234, 2.5, 1e6]),
        ("0,123;1,234;7", [0.123, 1.234, 7]),
        ("1,5E3;2e-1;,5", [1500, 0.2, 0.5]),
        ("−1.5;(2.5);3.5-;+4.", [-1.5, -2.5, -3.5, 4]),
        ("49,987;50,012;50", [49.987, 50.012, 50]),
    ],
)
def test_numbers(read, hourly, cells, values):
    assert list(read(hourly("x", cells.split(";"), separator=";")).values) == values


@pytest.mark.parametrize(
    "mark", ["", "-", "n/e", "N/A", "NaN", "null", "#DIV/0!", "#NV", "inf", "-999", "9.97e36"]
)
def test_marks_of_missing_values(read, hourly, mark):
    series = read(hourly("x", [1, mark, 3]))
    assert (list(series.values), series.origin.filled) == ([1, 2, 3], 1)


def test_marks_of_the_user(read, hourly):
    assert list(read(hourly("x", [1, "bad", "77.0", 4]), missing="bad 77").values) == [1, 2, 3, 4]


def test_a_price_of_minus_999_is_kept_and_reported(read, hourly):
    series = read(hourly("price [EUR/MWh]", [1, -999, 3]), "price")
    assert series.values[1] == -999
    assert "option 'missing'" in series.origin.warnings[0]


def test_the_unit_beside_the_numbers(read, hourly):
    assert list(read(hourly("P", ["1.5 kW", "2kW"]), "power").values) == [1500, 2000]


@pytest.mark.parametrize("mark", ".,")
def test_decimals_or_thousands_is_asked(read, hourly, mark):
    text = hourly("x", [f"1{mark}234", "987"], separator=";")
    with pytest.raises(DataError, match=r"line 2: .* decimals or thousands.*'decimal'"):
        read(text)
    assert read(text, decimal=mark).values[0] == 1.234
    assert read(text, decimal="point" if mark == "," else "comma").values[0] == 1234


def test_another_column_settles_the_decimal_mark(read, hourly):
    assert list(read(hourly("x;y", ["1.234;2,5", "987;3"], separator=";"), column="x").values) == [1234, 987]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("1,5;2.5;3,5", "line 3: '2.5' .* decimal comma"),
        ("1;about 2;3", "line 3: 'about 2' .* not a number"),
        ("1,5;02. Mai;3,5", "turned it into a date"),
        ("1 kW;2 MW;3 kW", "mixes the units"),
        ("1.5;1.2.3;2.5", "line 3"),
    ],
)
def test_refused(read, hourly, cells, message):
    with pytest.raises(DataError, match=message):
        read(hourly("x", cells.split(";"), separator=";"))
