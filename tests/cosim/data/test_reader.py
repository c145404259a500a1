import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cosim.base.errors import DataError, ParameterError
from cosim.base.series import TimeSeries
from cosim.data import DataFile, cache, read_series, read_table

INDEX = pd.date_range("2023-03-13 01:00", periods=3, freq="h", tz="Europe/Rome")
COLUMNS = "P [kW],PV [kW],Dänemark 1 [€/MWh],Dänemark 2 [€/MWh],wind [m/s]"


@pytest.mark.parametrize(
    ("part", "kind", "value"),
    [("p", None, 1), ("pv", None, 2), ("DANEMARK_2", None, 4), ("6", None, 5), (None, "wind_speed", 5)],
)
def test_choosing_a_column(read, hourly, part, kind, value):
    assert read(hourly(COLUMNS, ["1,2,3,4,5"] * 2), kind, column=part).values[0] == value


@pytest.mark.parametrize(
    ("part", "kind", "message"),
    [
        (None, None, "Several columns"),
        (None, "power", r"meant: 'P \[kW\]', 'PV \[kW\]'\."),
        ("däne", "price", "Dänemark 1.*Dänemark 2"),
        ("wynd", None, "Did you mean 'wind"),
    ],
)
def test_a_column_is_never_guessed(read, hourly, part, kind, message):
    with pytest.raises(DataError, match=message):
        read(hourly(COLUMNS, ["1,2,3,4,5"] * 2), kind, column=part)


@pytest.mark.parametrize(
    "data",
    [
        pd.Series([1, 2, 3], INDEX),
        pd.Series([1, None, 3], INDEX.as_unit("ns"), dtype="Int64"),
        pd.Series([1.0, 2, 3], INDEX, dtype=object),
        pd.Series([3, 2, 1], INDEX[::-1]),
        pd.Series([0.001, 0.002, 0.003], INDEX, name="P [kW]"),
        pd.Series([1, 2, 3], INDEX.tz_localize(None)),
        pd.Series([1, 2, 3], INDEX.tz_localize(None).to_period()),
        pd.DataFrame({"load": ["1", "2,0", "3"], "time": INDEX.astype(str)}),
        pd.DataFrame({"when": INDEX, "load": [1, 2, 3]}, index=[4, 8, 12]),
    ],
)
def test_pandas(check, data):
    check(read_series(data, "power", fallback_timezone="Europe/Rome"), "2023-03-13", [1, 2, 3])


@pytest.mark.parametrize(
    "index", [[0, 60], [0.0, 60.0], pd.to_timedelta([0, 1], unit="min"), pd.RangeIndex(0, 120, 60)]
)
def test_pandas_with_elapsed_time(index):
    series = read_series(pd.Series([1, 2], index), unit="kg")
    assert (series.calendar, list(series.edges), series.unit) == ("elapsed", [0, 60_000, 120_000], "kg")


@pytest.mark.parametrize(
    ("data", "message"),
    [([1, 2], "not a list"), (pd.DataFrame(), "empty"), (pd.Series([1, 2]), "option 'step'"),
     (pd.Series([1, 2], [INDEX[0], pd.NaT]), "row 2: The row has no time")],
)  # fmt: skip
def test_objects_that_are_no_series(data, message):
    with pytest.raises(DataError, match=message):
        read_series(data)


def test_a_time_series_is_converted():
    assert read_series(TimeSeries([0, 1000], [2.0], "kW"), "power").values[0] == 2000
    with pytest.raises(DataError, match="wrong unit"):
        read_series(TimeSeries([0, 1000], [2.0], "kW"), "price")


def test_a_file_is_read_again_only_when_it_or_the_options_change(write, hourly, monkeypatch):
    path = write(hourly("P [kW]", [1, 2]), "load.csv")
    series = read_series(path)
    assert read_series(DataFile(path, repeat=True)) is series
    assert not series.values.flags.writeable
    assert read_series(DataFile(path, unit="MW")).unit == "MW"
    write(hourly("P [kW]", [10, 2]), "load.csv")
    assert read_series(path).values[0] == 10
    monkeypatch.setattr(cache, "MOST_BYTES", 10)
    assert read_series(path, "power") is not read_series(path, "power")


def test_options_take_text():
    file = replace(
        DataFile("a.csv"), repeat="True", wind_height="80 m", decimal="comma", separator="tab", gaps="HOLD"
    )
    assert file.options() == {
        "repeat": True,
        "wind_height": 80,
        "decimal": ",",
        "separator": "\t",
        "gaps": "hold",
    }


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [("repeat", "often", "true or false"), ("gaps", "guess", "'interpolate'"),
     ("timezone", "Europe/Berln", "Europe/Berlin"),
     ("timezone", "Europe", "time zone"), ("encoding", "hex", "Unknown encoding"), ("step", "0s", "length of time"),
     ("wind_height", "nan", "height"), ("where", "BE", "COLUMN=TEXT"), ("column", " ", "empty")],
)  # fmt: skip
def test_bad_options(option, value, message):
    with pytest.raises(ParameterError, match=message):
        DataFile("a.csv", **{option: value})


def test_the_options_and_the_command_load_no_heavy_library():
    code = "import sys, cosim.cli.data, cosim.data; print({'pandas', 'pyarrow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_table(write):
    text = "Stack 7\n\nStrom;Spannung;Note;on;u[1]\nA;mV;;;\n1,5;1.800,5;ok;true;1\n;1.900;ok;False;2\nMean;1.850;;;\n"
    table = read_table(write(text))
    assert (table.names, table.units) == (("Strom", "Spannung", "on", "u[1]"), ("A", "mV", None, None))
    np.testing.assert_array_equal(table.columns, [[1.5, np.nan], [1800.5, 1900], [1, 0], [1, 2]])
    assert (table.unit("SPAN"), table.column("span")[1]) == ("mV", 1900)
    with pytest.raises(DataError, match="'Strom', 'Spannung'"):
        table.column("s")
