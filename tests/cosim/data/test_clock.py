import numpy as np
import pandas as pd
import pytest

from cosim.base.errors import DataError

SPRING, AUTUMN = "2023-03-25 23:00", "2023-10-28 22:00"


def table(stamps, header="time"):
    return f"{header},x\n" + "".join(f"{stamp},{i}\n" for i, stamp in enumerate(stamps))


def local(first, count=6, step="1h", zone="Europe/Berlin"):
    return pd.date_range(first, periods=count, freq=step, tz="UTC").tz_convert(zone)


@pytest.mark.parametrize(
    ("first", "zone"),
    [
        (SPRING, "Europe/Berlin"),
        (AUTUMN, "Europe/Berlin"),
        (AUTUMN, "Europe/Dublin"),
        ("2023-11-05 04:00", "America/New_York"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_clock_changes(read, check, first, zone, order):
    series = read(table(local(first, 24, "15min", zone).tz_localize(None)[::order]), timezone=zone)
    check(series, first, list(range(24))[::order], "15min")
    assert not series.origin.warnings


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M%z", "%d.%m.%Y %H:%M %Z"])
def test_offsets_need_no_zone(read, check, first, form):
    check(read(table(local(first).strftime(form)), fallback_timezone="Asia/Tokyo"), first, list(range(6)))


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
def test_hours_numbered_through_a_clock_change(read, check, first):
    days = local(first, 48 - (first == SPRING) + (first == AUTUMN)).strftime("%Y-%m-%d").to_series()
    stamps = days + "," + (days.groupby(days).cumcount() + 1).astype(str)
    check(read(table(stamps, "date,hour"), timezone="Europe/Rome"), first, list(range(len(days))))


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
def test_ends_across_a_clock_change(read, check, first):
    hour, starts = pd.Timedelta("1h"), local(first)
    for ends in ((starts + hour).tz_localize(None), starts.tz_localize(None) + hour):
        check(read(table(ends), timezone="Europe/Berlin", stamps="end"), first, list(range(6)))


@pytest.mark.parametrize(
    ("header", "first"),
    [("time (UTC)", "12:00"), ("time_utc", "12:00"), ("Zeit (MEZ)", "10:00"), ("time [UTC+1]", "11:00"),
     ("time (EET/EEST)", "09:00"), ("time Europe/London", "11:00"), ("Time zone: UTC-05:00\ntime", "17:00")],
)  # fmt: skip
def test_a_zone_in_the_header(read, check, header, first):
    series = read(table(["2023-07-01 12:00", "2023-07-01 13:00"], header), fallback_timezone="Asia/Tokyo")
    check(series, f"2023-07-01 {first}", [0, 1])
    assert not series.origin.warnings


def test_the_fallback_zone_comes_with_a_warning(read, check):
    series = read(table(["2023-07-01 12:00", "2023-07-01 13:00"]), fallback_timezone="Europe/Rome")
    check(series, "2023-07-01 10:00", [0, 1])
    assert "read as Europe/Rome" in series.origin.warnings[0]


def test_a_file_without_clock_changes(read, check):
    text = table(pd.date_range("2023-03-26", periods=4, freq="h"))
    with pytest.raises(DataError, match=r"line 4: This time does not exist.*fixed offset"):
        read(text, timezone="Europe/Berlin")
    series = read(text, fallback_timezone="Europe/Berlin")
    check(series, SPRING, [0, 1, 2, 3])
    assert "winter time" in series.origin.warnings[-1]


def test_local_time_taken_for_utc_asks_for_the_zone(read):
    with pytest.raises(DataError, match="option 'timezone'"):
        read(table(local(AUTUMN).tz_localize(None)))


def test_a_wrong_offset_is_mended_and_reported(read, check):
    series = read(table([f"2023-09-29T0{hour}:00+0{2 + (hour == 2)}:00" for hour in range(6)]))
    check(series, "2023-09-28 22:00", list(range(6)))
    assert "wrong UTC offset in 1 row from line 4" in series.origin.warnings[0]


def test_swapped_day_and_month_are_mended_and_reported(read, check):
    times = pd.date_range("2019-05-01", periods=60, freq="6h")
    series = read(table([t.strftime("%Y-%d-%m %H:%M" if t.day <= 12 else "%Y-%m-%d %H:%M") for t in times]))
    check(series, times[0], list(range(60)), "6h")
    assert "Day and month are swapped in 44 rows" in series.origin.warnings[0]


def test_disorder_is_reported(read, check):
    series = read(table([f"2023-03-13T0{hour}:00Z" for hour in (0, 1, 3, 2, 4)]))
    check(series, "2023-03-13", [0, 1, 3, 2, 4])
    assert "out of order in 1 place, first on line 5" in series.origin.warnings[0]


def test_a_typical_year_in_local_time_is_wrapped_into_the_year(read):
    times = pd.date_range("2001-01-01", periods=8760, freq="h")
    series = read(table([t.replace(year=2005 + t.month * 5 % 7) for t in times]), timezone="Asia/Kolkata")
    assert (series.calendar, series.start, series.end) == ("typical", 978_307_200_000, 1_009_843_200_000)
    assert list(series.values[[0, 1, -1]]) == [5, 6, 5]
    assert np.average(series.values, weights=np.diff(series.edges)) == pytest.approx(8759 / 2)


@pytest.mark.parametrize(("header", "form"), [("month,day,hour", "1,31,{}"), ("time", "31.01. {}:00")])
def test_dates_with_no_year_are_typical(read, check, header, form):
    series = read(table([form.format(hour) for hour in (10, 11)], header))
    check(series, "2001-01-31 10:00", [0, 1])
    assert series.calendar == "typical"
