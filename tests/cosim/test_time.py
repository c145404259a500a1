import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim import DataFile, Replay, Scenario, TimeSeries, UserError
from cosim.base.clock import DAY, HOUR, Clock, instant, milliseconds
from cosim.base.placement import place
from cosim.base.repetition import Repeated


def utc(text):
    return pd.Timestamp(text, tz="UTC").value // 10**6


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("1h 30min", 5_400_000),
        ("0.1s", 100),
        (0.1, 100),
        (60, 60_000),
        ("1y", 365 * DAY),
        (datetime.timedelta(hours=1), HOUR),
    ],
)
def test_durations(given, expected):
    assert milliseconds(given, "step") == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"step": "1m"}, "not understood"),
        ({"step": "-1s"}, "not understood"),
        ({"step": "0.5us"}, "whole number of microseconds"),
        ({"step": "2h"}, "from 1 µs to 1 h"),
        ({"step": "7min"}, "not a whole number of steps"),
        ({"duration": "900y"}, "at most 200 years"),
        ({"start": "01/02/2024"}, "not understood"),
        ({"timezone": "Europe/Rom"}, "Europe/Rome"),
        ({"start": "2024-10-27 02:30", "timezone": "Europe/Rome"}, "clocks change"),
        ({"start": "2024-03-31 02:30", "timezone": "Europe/Rome"}, "clocks change"),
    ],
)
def test_bad_grids_are_refused(arguments, message):
    with pytest.raises(UserError, match=message):
        Scenario(**arguments)


def test_a_start_is_local_unless_it_has_an_offset():
    assert instant("2024-06-01", "Europe/Rome") == utc("2024-05-31 22:00")
    assert instant("2024-06-01T00:00Z", "Europe/Rome") == utc("2024-06-01")


@given(
    st.lists(st.tuples(st.integers(1, 40), st.floats(-100, 100)), min_size=1, max_size=8),
    st.integers(-300, 300),
    st.integers(1, 50),
    st.integers(1, 12),
)
def test_means_equal_those_of_every_millisecond(pieces, start, step, count):
    lengths, values = zip(*pieces, strict=True)
    series = TimeSeries(np.cumsum([0, *lengths]), values, "W")
    each = np.repeat(values, lengths)[np.arange(start, start + step * count) % sum(lengths)]
    assert Repeated(series).means(start, step, count) == pytest.approx(
        each.reshape(count, step).mean(axis=1), abs=1e-10
    )


def test_a_typical_year_follows_the_calendar_through_leap_days():
    days = pd.date_range("2001-01-01", periods=365)
    year = TimeSeries(
        utc("2001-01-01") + np.arange(366) * DAY, days.month * 100 + days.day, "", calendar="typical"
    )
    signal, _ = place(year, Clock(utc("2023-12-30"), HOUR, 24 * 400), "weather", repeat=False)
    dates = pd.date_range("2023-12-30", periods=400)
    expected = np.where((dates.month == 2) & (dates.day == 29), 228, dates.month * 100 + dates.day)
    assert signal.means(utc("2023-12-30"), DAY, 400).tolist() == expected.tolist()


def replayed(source, **grid):
    plant = Scenario(**grid)
    plant.add("load", Replay(source, "kW"))
    return plant


HOURLY = pd.Series([1.0, 2.0, 6.0], pd.date_range("2020-05-01", periods=3, freq="h", tz="UTC"))


@pytest.mark.parametrize("step", ["10min", "45min", "1h"])
def test_a_series_keeps_its_energy_and_sets_the_start(step, engine):
    results = replayed(HOURLY, duration="3h", step=step).run(engine)
    assert results.frame["start"][0] == HOURLY.index[0]
    assert results.frame["load.value"].mean() * 3 == pytest.approx(9.0, rel=1e-14)


def test_data_that_does_not_cover_the_run_names_both_spans():
    spans = (
        "2020-05-01 00:00 UTC to 2020-05-01 03:00 UTC.*2020-05-01 00:00 UTC to 2020-05-01 05:00 UTC.*repeat"
    )
    with pytest.raises(UserError, match=spans):
        replayed(HOURLY, duration="5h", step="1h").run()


def test_data_is_repeated_on_request_and_the_summary_says_so():
    results = replayed(DataFile(HOURLY, repeat=True), duration="5h", step="1h").run()
    assert results.frame["load.value"].tolist() == [1, 2, 6, 1, 2]
    assert "repeated" in results.summary["inputs"][0]["notes"][0]


def test_a_gap_matters_only_inside_the_run():
    series = TimeSeries(np.arange(5) * HOUR, [1, 2, np.nan, 4], "W")
    assert place(series, Clock(0, HOUR, 2), "load", False)[0].means(0, HOUR, 2).tolist() == [1, 2]
    with pytest.raises(UserError, match="no values from 1970-01-01 02:00 UTC to 1970-01-01 03:00 UTC"):
        place(series, Clock(0, HOUR, 3), "load", False)
