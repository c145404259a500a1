"""Each value of these series is its own time, so a repeat shows where it came from."""

import numpy as np
import pandas as pd
import pytest

from cosim import DataFile, Replay, Scenario, TimeSeries, UserError
from cosim.base.clock import HOUR, Clock, instant
from cosim.base.placement import place


def stamps(start, hours, unit="W", calendar="dated"):
    edges = instant(start, "UTC") + HOUR * np.arange(hours + 1)
    return TimeSeries(edges, edges[:-1], unit, calendar=calendar)


def sources(series, start="2019-01-01", days=2900):
    """The run's hours, and the hour of the series that each one takes."""
    clock = Clock(instant(start, "UTC"), HOUR, 24 * days)
    signal, _ = place(series, clock, "data", repeat=True)
    taken = signal.means(clock.start, HOUR, clock.steps)
    return pd.date_range(start, periods=clock.steps, freq="h"), pd.to_datetime(taken.astype(int), unit="ms")


def days_apart(run, taken):
    return np.abs((run.day_of_year - taken.day_of_year + 182) % 365 - 182)


@pytest.mark.parametrize("start", ["2021-11-22T05:00", "2022-12-31T23:00", "2020-02-29"])
@pytest.mark.parametrize("hours", [8784, 13_012, 17_544, 24_000])
def test_a_year_or_more_keeps_the_date_and_the_hour(start, hours):
    series = stamps(start, hours)
    run, taken = sources(series)
    leap_day = (run.month == 2) & (run.day == 29)
    assert (taken.month == run.month).all() and (taken.hour == run.hour).all()
    assert (taken.day == run.day)[~leap_day].all() and (taken.day[leap_day] >= 28).all()
    own = (run >= start) & (run < pd.Timestamp(start) + pd.Timedelta(hours=hours))
    assert (taken == run)[own].all()


def test_several_years_take_turns():
    run, taken = sources(stamps("2021-01-01", 2 * 8760))
    assert (taken.year == 2021 + (run.year - 2021) % 2).all()


def test_a_year_that_lacks_some_hours_fills_them_from_a_week_away():
    run, taken = sources(stamps("2023-01-01T02:00", 8755))
    assert (taken.hour == run.hour).all()
    assert days_apart(run, taken).max() <= 8


@pytest.mark.parametrize("hours", [30, 100, 168, 250, 744, 1500, 4400, 8000, 8590])
def test_less_than_a_year_keeps_the_hour_and_in_whole_weeks_or_from_eight_the_weekday(hours):
    run, taken = sources(stamps("2022-03-09T07:00", hours))
    assert (taken.hour == run.hour).all()
    assert (taken.day_of_week == run.day_of_week).all() == (hours == 168 or hours >= 8 * 168)


@pytest.mark.parametrize("days", [13, 31])
def test_a_few_weeks_repeat_whole_and_so_keep_their_mean(days):
    _, taken = sources(stamps("2022-01-01", 24 * days), "2022-01-01", 3 * days)
    assert taken.day[::24].tolist() == [*range(1, days + 1)] * 3


def test_nine_months_keep_their_seasons_and_lend_their_nearest_weeks():
    run, taken = sources(stamps("2022-01-01", 273 * 24))
    assert days_apart(run, taken)[(run.month > 1) & (run.month < 9)].max() <= 4
    assert set(taken.month[run.month == 10]) == {9} and set(taken.month[run.month == 12]) == {1}


@pytest.mark.parametrize("hours", [30, 250, 4400, 8755, 13_012, 24_000])
def test_a_value_does_not_depend_on_the_window_asked_for(hours):
    clock = Clock(instant("2020-11-01", "UTC"), HOUR, 24 * 1600)
    signal, _ = place(stamps("2021-11-22T05:00", hours), clock, "data", repeat=True)
    whole = signal.means(clock.start, HOUR, clock.steps)
    for index in range(0, clock.steps, 19):
        assert signal.means(clock.start + index * HOUR, HOUR, 1) == whole[index]


@pytest.mark.parametrize("settings", [{"unit": "Hz"}, {"calendar": "elapsed"}])
def test_a_month_of_frequency_or_without_dates_repeats_whole(settings):
    _, taken = sources(stamps("2019-05-01", 744, **settings), "2019-05-01", 93)
    assert taken.day[::24].tolist() == [*range(1, 32)] * 3


def test_a_gap_is_refused_in_whichever_repeat_it_falls():
    series = stamps("2022-01-01", 13_000)
    series.values[12_000] = np.nan  # May 2023, which no year before the series takes
    sources(series, "2018-01-01", 1800)
    with pytest.raises(UserError, match="no values from 2023-05-16"):
        sources(series, "2018-01-01", 2000)
    with pytest.raises(UserError, match="no values from 2024-05-16"):
        sources(series, "2023-08-01", 400)


@pytest.mark.parametrize(
    ("series", "days", "found"),
    [
        (stamps("2022-01-01", 13_000), 1000, None),
        (stamps("2022-01-01", 340 * 24), 1000, None),
        (stamps("2022-01-01", 168), 30, None),
        (stamps("2022-06-01", 168, "Hz"), 365, None),
        (stamps("2022-01-01", 168), 100, "65 of the run's 100 days take their values from another season"),
        (stamps("2022-07-01", 24), 2, "2 of the run's 2 days"),
        (stamps("2022-01-01", 4400), 365, "another season"),
        (stamps("2022-01-01", 6), 1, "neither the time of day"),
    ],
)
def test_a_series_too_short_for_the_season_gives_a_finding(series, days, found):
    plant = Scenario(start="2022-01-01", timezone="UTC", duration=f"{days}d", step="1h")
    plant.add("load", Replay(DataFile(series, repeat=True), series.unit))
    findings = plant.run("compiled").findings
    assert [found in one.text for one in findings] == ([True] if found else [])
