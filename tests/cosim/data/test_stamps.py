import pandas as pd
import pytest

from cosim.base.errors import DataError

TIMES = pd.date_range("2023-03-13 22:00", periods=4, freq="h")


def table(header, stamps, separator=";"):
    return f"{header}{separator}x\n" + "".join(f"{stamp}{separator}{i}.5\n" for i, stamp in enumerate(stamps))


def halves(count):
    return [i + 0.5 for i in range(count)]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.000000Z"),
        ("time", "%Y/%m/%d %H:%M"),
        ("time", "%d.%m.%Y %H:%M"),
        ("time", "%d.%m.%y %H.%M Uhr"),
        ("time", "%d/%m/%y %H:%M"),
        ("time", "%m/%d/%Y %I:%M:%S %p"),
        ("time", "%d-%m-%Y %H:%M"),
        ("time", "%d-%b-%y %H:%M"),
        ("time", "%b %d, %Y %I:%M\u202f%p"),
        ("time", "%a, %d %B %Y %H:%M:%S GMT"),
        ("Zeit", "%d. März %Y %H:%M"),
        ("time", "%Y%m%d%H"),
        ("when", "%Y%m%d%H%M"),
        ("time", "%Y%m%d%H%M%S"),
        ("time", "%Y%m%d:%H%M"),
        ("time", "%Y%m%dT%H%M%SZ"),
        ("date;time", "%d.%m.%Y;%H:%M"),
        ("time;date", "%H:%M:%S;%Y-%m-%d 00:00:00"),
        ("date;time", "%Y%m%d;%H:%M"),
        ("date;hour", "%Y-%m-%d;%H"),
        ("year;month;day;hour", "%Y;%m;%d;%H"),
        ("Jahr;Monat;Tag;Stunde;Minute", "%Y;%m;%d;%H;%M"),
        ("YY;MM;DD;hh;mm", "%Y;%m;%d;%H;%M"),
        ("YEAR;DOY;HR", "%Y;%j;%H"),
        ("published;time", "2023-04-01 12:00;%Y-%m-%d %H:%M"),
    ],
)
def test_forms(read, check, header, form):
    check(read(table(header, TIMES.strftime(form))), TIMES[0], halves(4))


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}"),
        ("time", "{0:%d.%m.%Y %H:%M} - {1:%H:%M}"),
        ("time", "{0:%Y-%m-%d %H:%M}-{1:%H:%M}"),
        ("time", "{0:%Y-%m-%dT%H:%MZ}/{1:%Y-%m-%dT%H:%MZ}"),
        ("date;hours", "{0:%d-%m-%Y};{0:%H}\xa0-\xa0{1:%H}"),
        ("date;to;from", "{0:%Y-%m-%d};{1:%H:%M};{0:%H:%M}"),
        ("end;start", "{1};{0}"),
        ("period_end", "{1}"),
        ("HourDK;HourUTC", "{1};{0}"),
    ],
)
def test_starts_and_ends(read, check, header, form):
    check(read(table(header, [form.format(t, t + pd.Timedelta("1h")) for t in TIMES])), TIMES[0], halves(4))


@pytest.mark.parametrize("per_second", [1, 1000, 10**9])
def test_unix_time(read, check, per_second):
    series = read(
        table("timestamp", [int(t.timestamp()) * per_second for t in TIMES]), fallback_timezone="Asia/Tokyo"
    )
    check(series, TIMES[0], halves(4))


def test_serial_dates_of_a_spreadsheet(read, check):
    check(read(table("time", ["44998.91667", "44998.95833", "44999", "44999.04167"])), TIMES[0], halves(4))
    with pytest.raises(DataError, match="'time_unit' to serial or s"):
        read(table("time", [44998, 44999]))
    check(read(table("time", [44998, 44999]), time_unit="serial"), "2023-03-13", halves(2), "1D")


@pytest.mark.parametrize(
    ("header", "stamps", "step"),
    [("time", [0, 10], 10), ("t [min]", [0, 15], 900), ("time_h", [0, 0.5], 1800), ("hour", [1, 2], 3600),
     ("time", ["00:00", "00:15"], 900), ("t (ms)", [0, 20], 0.02)],
)  # fmt: skip
def test_elapsed_time(read, header, stamps, step):
    series = read(table(header, stamps))
    assert (series.calendar, list(series.edges)) == ("elapsed", [0, 1000 * step, 2000 * step])


def test_8760_numbered_rows_are_not_taken_for_seconds(read):
    with pytest.raises(DataError, match="time_unit"):
        read(table("time", range(8760)))


def test_day_or_month_first_is_asked(read, check):
    text = table("time", ["01/02/2023 00:00", "01/02/2023 01:00"])
    with pytest.raises(DataError, match=r"line 2: .* day first or month first.*'date_order'"):
        read(text)
    check(read(text, date_order="dmy"), "2023-02-01", halves(2))
    check(read(text, date_order="mdy"), "2023-01-02", halves(2))
    with pytest.raises(DataError, match="date_order"):
        read(table("date", ["01/01/2023", "01/02/2023", "01/03/2023"]))


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_midnight_shows_the_order(read, check, form):
    times = pd.date_range("2023-02-01 22:00", periods=4, freq="h")
    series = read(table("time", times.strftime(form)))
    check(series, times[0], halves(4))
    assert "date_order" in series.origin.warnings[0]


def test_days_that_end_at_24(read, check):
    stamps = ["2023-03-13;23:00", "2023-03-13;24:00", "2023-03-14;01:00"]
    check(read(table("date;time", stamps)), TIMES[0], halves(3))
    check(read(table("time", [stamp.replace(";", " ") for stamp in stamps])), TIMES[0], halves(3))
    check(read(table("date;hour", [stamp.removesuffix(":00") for stamp in stamps])), TIMES[0], halves(3))


def test_stamps_at_the_end(read, check):
    check(read(table("time", TIMES), stamps="end"), "2023-03-13 21:00", halves(4))


def test_two_columns_of_time_are_listed(read, check):
    text = table("ordered;delivered", [f"{t - pd.Timedelta('2D')};{t}" for t in TIMES])
    with pytest.raises(DataError, match=r"'ordered', 'delivered'.*'time_column'"):
        read(text)
    check(read(text, time_column="deliv"), TIMES[0], halves(4))


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["2023-02-28", "2023-02-29", "2023-03-01"], "line 3: '2023-02-29'"),
        (["2023-02-28 00:00", "2023-02-28 25:00", "2023-02-28 02:00"], "line 3"),
        (["13/02/2023", "02/14/2023", "15/02/2023"], "line 3"),
        ([2023022822, 2023022899, 2023030100], "line 3"),
        (["2.02303E+11"] * 3, "spreadsheet has rounded"),
    ],
)
def test_impossible_stamps(read, stamps, message):
    with pytest.raises(DataError, match=message):
        read(table("time", stamps))


def test_year_month_day_and_hour_with_no_header(read, check):
    check(read(table("", TIMES.strftime("%Y;%m;%d;%H")).partition("\n")[2]), TIMES[0], halves(4))
