"""What pandas 2.3 and 3 do differently. `.ci/run` runs this file under both."""

import numpy as np
import pandas as pd
import pytest

from cosim import DataError, Study, TimeSeries, load_results
from cosim.data import DataFile, read_series
from cosim.modelling import HOUR, instant
from simulators.res.signals import local_times

HOURS = pd.date_range("2024-03-30", periods=48, freq="h", tz="Europe/Rome")


def read(data):
    return read_series(DataFile(data, unit="W"), "power")


@pytest.mark.parametrize("resolution", ["s", "ms", "us", "ns"])
def test_every_resolution_of_time_gives_the_same_edges(resolution):
    series = read(pd.Series(np.arange(48.0), HOURS.as_unit(resolution)))
    assert series.edges.tolist() == [instant("2024-03-29T23:00Z", "UTC") + n * HOUR for n in range(49)]


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("missing", [None, pd.NA, pd.NaT, np.nan])
def test_a_missing_text_is_an_empty_cell(dtype, missing):
    frame = pd.DataFrame({"time": pd.Series([*map(str, HOURS), missing], dtype=dtype), "power": range(49)})
    with pytest.raises(DataError, match="row 49: The row has no time"):
        read(frame)


def test_summer_time_goes_on_after_2037():
    noon = instant("2040-07-01T12:00Z", "UTC")
    assert local_times(np.array([noon]), "Europe/Rome") == noon + 2 * HOUR


def test_a_series_given_to_pandas_is_a_copy_in_milliseconds():
    series = TimeSeries(instant("2070-01-01", "UTC") + HOUR * np.arange(3), np.array([1.0, 2.0]), "W")
    given = series.to_pandas()
    given.iloc[0] = 9.0
    assert series.values.tolist() == [1, 2]
    assert (given.index.unit, given.index[1].isoformat()) == ("ms", "2070-01-01T01:00:00+00:00")


def test_a_studys_table_comes_back_from_its_files_and_leaves_the_users_alone(tmp_path):
    table = pd.DataFrame(
        {"text": ["=a", None], "when": HOURS[:2], "long": HOURS[1:3] - HOURS[0], "cost": [1.5, None]}
    )
    before = table.copy()
    Study("Tables", table=table).save(tmp_path)
    pd.testing.assert_frame_equal(table, before)
    pd.testing.assert_frame_equal(load_results(tmp_path).table, before.fillna({"text": ""}))
