from math import nan

import pytest

from cosim.base.errors import DataError

DAY_THEN_GAP = [*range(24), "", "", "", "", 8]


def test_three_hours_are_filled_by_a_straight_line(read, hourly, check):
    series = read(hourly("x", [0, "", "", "", 8]))
    check(series, "2023-03-13", [0, 2, 4, 6, 8])
    assert series.origin.filled == 3


@pytest.mark.parametrize(("missing", "filled"), [(100, 100), (101, 0)])
def test_a_short_gap_has_at_most_100_values(read, hourly, missing, filled):
    assert read(hourly("x", [0, *[""] * missing, 8], "10s")).origin.filled == filled


def test_a_long_gap_stays_open(read, hourly):
    series = read(hourly("x", DAY_THEN_GAP))
    assert list(series.values[-3:]) == pytest.approx([23, nan, 8], nan_ok=True)
    assert (series.edges[-2] - series.edges[-3], series.origin.filled) == (4 * 3_600_000, 0)
    assert "option 'gaps'" in series.origin.warnings[0]


@pytest.mark.parametrize(
    ("rule", "values"),
    [
        ("interpolate", [20, 17, 14, 11]),
        ("hold", [23] * 4),
        ("zero", [0] * 4),
        ("previous_day", [0, 1, 2, 3]),
    ],
)
def test_rules_for_long_gaps(read, hourly, check, rule, values):
    series = read(hourly("x", DAY_THEN_GAP), gaps=rule)
    check(series, "2023-03-13", [*range(24), *values, 8])
    assert series.origin.filled == 4


def test_zero_is_the_nominal_frequency_and_no_temperature(read, hourly):
    assert read(hourly("f [Hz]", [49.9, "", "", "", "", 49.9]), "frequency", gaps="zero").values[2] == 50
    with pytest.raises(DataError, match="another rule"):
        read(hourly("T [degC]", DAY_THEN_GAP), "temperature", gaps="zero")


def test_the_first_day_has_no_day_before(read, hourly):
    with pytest.raises(DataError, match="no whole day before"):
        read(hourly("x", DAY_THEN_GAP[20:]), gaps="previous_day")


def test_empty_ends_are_cut_off(read, hourly, check):
    series = read(hourly("x", ["-", 1, 2, "-", "-"]))
    check(series, "2023-03-13 01:00", [1, 2])
    assert len(series.origin.warnings) == 2


def test_a_mistyped_year_is_not_filled(read):
    text = "time,x\n" + "".join(f"{year}-03-13T00:00:0{i}Z,1\n" for i, year in enumerate([2023] * 5 + [2032]))
    with pytest.raises(DataError, match="limit"):
        read(text, gaps="hold")
