import numpy as np
import pandas as pd
import pytest

from cosim.base.errors import DataError


def at_minutes(minutes, values=None):
    stamps = pd.Timestamp("2023-03-13", tz="UTC") + pd.to_timedelta(minutes, unit="min")
    return "time,x\n" + "".join(f"{t},{x}\n" for t, x in zip(stamps, values or minutes, strict=True))


def lengths(series):
    return list(np.diff(series.edges) / 60_000)


@pytest.mark.parametrize(
    "steps",
    [[60] * 3 + [15] * 12, [15] * 12 + [60] * 3, [60] * 30 + [15] * 4, [15] * 9 + [60] * 9 + [15] * 9],
)
def test_a_change_of_resolution_is_no_gap(read, steps):
    series = read(at_minutes(list(np.cumsum(steps) - steps)))
    assert (lengths(series), series.origin.filled) == (steps, 0)
    assert "step changes" in series.origin.warnings[0]


def test_absent_rows_are_no_change_of_resolution(read, check):
    series = read(at_minutes([0, 15, 30, 60, 90, 120, 135, 150, 165]))
    check(series, "2023-03-13", list(range(0, 180, 15)), "15min")
    assert series.origin.filled == 3


def test_a_logger_that_jitters(read):
    series = read(at_minutes([0, 1.02, 1.99, 3.01, 4, 5.03, 5.98]))
    assert (len(series.values), series.origin.filled, series.origin.warnings) == (7, 0, ())


def test_breakpoints_hold_until_the_next(read):
    series = read("time [s],x\n0,1\n10,2\n3600,3\n3660,4\n90000,5\n")
    assert (list(series.edges[:-1] / 1000), list(series.values)) == (
        [0, 10, 3600, 3660, 90000],
        [1, 2, 3, 4, 5],
    )


def test_one_row_needs_a_step(read):
    with pytest.raises(DataError, match="option 'step'"):
        read(at_minutes([0]))
    assert lengths(read(at_minutes([0]), step="2h")) == [120]


def test_repeated_stamps_that_agree_count_once(read, check):
    series = read(at_minutes([0, 60, 60, 60, 120], [1, 2, "", 2, 3]))
    check(series, "2023-03-13", [1, 2, 3])
    assert "Repeated stamps" in series.origin.warnings[0]


@pytest.mark.parametrize(("rule", "kept"), [("first", 2), ("last", 4), ("mean", 3)])
def test_repeated_stamps_that_differ_need_a_rule(read, check, rule, kept):
    text = at_minutes([0, 60, 60, 120], [1, 2, 4, 5])
    with pytest.raises(DataError, match=r"line 3 and line 4.*'duplicates'"):
        read(text)
    check(read(text, duplicates=rule), "2023-03-13", [1, kept, 5])


def test_several_series_in_one_column(read, check):
    text = "time,area,x\n" + "".join(
        f"2023-03-13T0{h}:00Z,{area},{h + len(area)}\n" for h in (0, 1) for area in ("BE", "DE-LU")
    )
    with pytest.raises(DataError, match="'where', as area=BE"):
        read(text)
    check(read(text, where="area=de"), "2023-03-13", [5, 6])
    with pytest.raises(DataError, match="one of 'BE', 'DE-LU'"):
        read(text, where="area=FR")
