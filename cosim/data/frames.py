"""Tables that a library has read: pandas objects, Parquet, and EPW and TMY3 weather through pvlib."""

from __future__ import annotations

import io
import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cosim.data.labels import tidy
from cosim.data.options import offset_name
from cosim.data.sheet import Column, Publisher, Sheet

# pvlib's name, ours, and the mark of a missing value.
_EPW_COLUMNS = (
    ("ghi", "ghi [W/m2]", 9999),
    ("dni", "dni [W/m2]", 9999),
    ("dhi", "dhi [W/m2]", 9999),
    ("temp_air", "temp_air [degC]", 99.9),
    ("wind_speed", "wind_speed [m/s]", 999),
    ("atmospheric_pressure", "pressure [Pa]", 999999),
    ("wind_direction", "wind_direction [deg]", 999),
    ("relative_humidity", "relative_humidity [%]", 999),
)
_TMY3_COLUMNS = (
    *((name, label, -9900) for name, label, _ in _EPW_COLUMNS if name != "atmospheric_pressure"),
    ("pressure", "pressure [mbar]", -9900),
)


def from_pandas(sheet: Sheet, data: Any) -> None:
    """Fill the sheet from a Series or a DataFrame. An index other than row numbers becomes a column."""
    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame):
        given = f"the number {data}" if isinstance(data, int | float) else f"a {type(data).__name__}"
        raise sheet.error(f"Give a file's path, or a pandas Series or DataFrame, not {given}.")
    if data.empty:
        raise sheet.error("The table is empty.")
    for level, name in enumerate(data.index.names):
        index = data.index.get_level_values(level)
        is_row_number = index.dtype.kind in "iu" and (isinstance(index, pd.RangeIndex) or index.max() < 10**7)
        if name is not None or not is_row_number or (data.shape[1] == 1 and np.gcd.reduce(index) > 1):
            _add(sheet, "time" if name is None else name, pd.Series(index))
    for position, name in enumerate(data.columns):
        _add(sheet, " ".join(map(str, name)) if isinstance(name, tuple) else name, data.iloc[:, position])
    sheet.lines = np.arange(1, len(data) + 1)


def _add(sheet: Sheet, name: Any, values: pd.Series) -> None:
    label = tidy(str(name))
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    if values.dtype.kind == "M":
        cells = pa.Array.from_pandas(values)
    elif values.dtype.kind == "m":
        label, cells = f"{label} [s]", pa.Array.from_pandas(values.dt.total_seconds())
    elif values.dtype.kind in "biuf":
        cells = pa.array(values.to_numpy(dtype=float, na_value=np.nan), from_pandas=True)
    elif pd.api.types.infer_dtype(values) in ("floating", "integer", "mixed-integer-float", "decimal"):
        cells = pa.array(pd.to_numeric(values).to_numpy(dtype=float, na_value=np.nan), from_pandas=True)
    else:
        cells = pc.utf8_trim_whitespace(pc.fill_null(pa.array(values.astype("string"), pa.string()), ""))
    sheet.columns.append(
        Column(label, cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells)
    )


def from_parquet(sheet: Sheet, content: bytes) -> None:
    try:
        frame = pd.read_parquet(io.BytesIO(content))
    except (pa.ArrowException, OSError, ValueError) as error:
        raise sheet.error(f"The Parquet file cannot be read ({error}). Write it again.") from error
    from_pandas(sheet, frame)


def from_weather_file(sheet: Sheet, content: bytes) -> bool:
    """Fill the sheet from an EPW or TMY3 file. Return False if the text is neither."""
    is_epw = bool(re.match(rb'"?LOCATION"?[,;\t][^\n]*\n"?DESIGN CONDITIONS', content))
    header = None if is_epw else re.match(rb'[^\n]*\n"?Date \(MM/DD/YYYY\)"?[,;\t]"?Time \(HH:MM\)', content)
    if not is_epw and not header:
        return False
    from pvlib import iotools

    text = content.decode()
    separator = max(",;\t", key=text.partition("\n")[0].count)
    if separator != ",":  # saved again by a spreadsheet
        text = text.replace(",", ".").replace(separator, ",")
    name = "EPW" if is_epw else "TMY3"
    try:
        if is_epw:
            frame, site = iotools.read_epw(io.StringIO(re.sub(r"(?m),+$", "", text)))
        else:
            frame, site = iotools.read_tmy3(io.StringIO(text), map_variables=True)
        columns = _EPW_COLUMNS if is_epw else _TMY3_COLUMNS
        table = pd.DataFrame({label: frame[own].to_numpy(float) for own, label, _ in columns})
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        reason = str(error).partition("\n")[0]
        raise sheet.error(f"This {name} file is damaged ({reason}). Use it as it was downloaded.") from error
    starts = frame.index.tz_localize(None)
    if not is_epw:
        # TMY3 stamps the end of each hour, and pvlib moves the end of 28 February to 1 March.
        starts -= pd.Timedelta(hours=1)
        starts = starts.where((starts.month != 2) | (starts.day != 29), starts - pd.Timedelta(days=1))
    elif starts.has_duplicates and frame["minute"].min() > 0:
        starts += pd.to_timedelta((frame["minute"] - frame["minute"].min()).to_numpy(), unit="min")
    from_pandas(sheet, table.set_index(starts))
    for column, (_, _, mark) in zip(sheet.columns[1:], columns, strict=True):
        column.missing = (mark,)
    sheet.lines, sheet.separator = sheet.lines + (8 if is_epw else 2), separator
    sheet.publisher = Publisher(
        name,
        timezone=offset_name(round(60 * site["TZ"])),
        typical=not ((starts.month == 2) & (starts.day == 29)).any(),
        latitude=site["latitude"],
        longitude=site["longitude"],
        altitude=site["altitude"],
        wind_height=10.0,
    )
    offset = re.search(r"Irradiance Time Offset \(h\):\s*(-?\d+\.?\d*)", text[:20_000])
    if offset or text.startswith("LOCATION,unknown,-,unknown,ECMWF/ERA"):
        # The rows of PVGIS are those of its CSV, in UTC, whatever zone the first line names.
        sheet.publisher.name, sheet.publisher.timezone = "PVGIS EPW", "UTC"
        sheet.publisher.irradiance_offset = 3600 * (float(offset[1]) % 1) if offset else None
    return True
