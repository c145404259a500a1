"""What the data reader understands of an upload, for the page to show."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cosim.base.clock import duration_text
from cosim.base.errors import UserError
from cosim.base.formatting import number_text
from cosim.base.series import TimeSeries, span_text
from cosim.data import DataFile, read_weather
from cosim.data.labels import counted
from cosim.data.quantities import kind_named
from cosim.data.reader import TimedSheet
from cosim.report.page import label
from cosim.ui.fields import shown_unit

_BUCKETS = 1000
_LINES_SHOWN = 12


@dataclass
class Understanding:
    head: str
    """The file's first lines, if it is plain text."""
    columns: list[str] = field(default_factory=list)
    facts: list[tuple[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    series: dict[str, TimeSeries] = field(default_factory=dict)
    error: str = ""


def understand(path: Path, options: Mapping[str, Any], holds: str | None, timezone: str) -> Understanding:
    """Read a file as a run in `timezone` would, for a field that `holds` this kind of data."""
    found = Understanding(_head(path))
    try:
        file = DataFile(path, **options)
        timed = TimedSheet.of(file)
        found.columns = [column.label for column in timed.value_columns()]
        found.facts.append(("Publisher", timed.sheet.publisher.name or "not recognised"))
        if holds == "weather":
            _weather(found, file, timezone)
        else:
            _one_column(found, timed, holds, timezone)
    except UserError as error:
        found.error = str(error).replace(str(path), path.name)
    found.warnings = [warning.replace(str(path), path.name) for warning in found.warnings]
    return found


def _head(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(8000)
    lines = [] if b"\0" in start else start.decode("utf-8-sig", errors="replace").splitlines()
    return "\n".join(line[:400] for line in lines[:_LINES_SHOWN])


def _one_column(found: Understanding, timed: TimedSheet, holds: str | None, timezone: str) -> None:
    kind = kind_named(holds) if holds else None
    column = timed.choose(kind)
    reading = timed.reading(column, kind, None, timezone)
    series, unit = reading.series, shown_unit(reading.unit or "") or "not stated"
    if kind and series.unit != reading.unit:
        unit += f", converted to {shown_unit(series.unit)}"
    mean, lowest, highest = (number_text(v, 6) for v in (reading.mean, reading.lowest, reading.highest))
    gaps = f"{len(reading.gaps):,}, with {counted(series.origin.filled, 'value')} filled"
    if left_open := sum(not gap.rule for gap in reading.gaps):
        gaps += f". {left_open:,} left open: a run across one needs the option Gaps"
    found.facts += [
        ("Column", column.label),
        ("Unit", unit),
        ("Time zone", reading.timezone or "none"),
        ("Covers", _span(series)),
        ("Step", duration_text(reading.step)),
        ("Values", f"{reading.count:,}: mean {mean}, from {lowest} to {highest}"),
        ("Gaps", gaps if reading.gaps else "none"),
    ]
    found.warnings, found.series = list(series.origin.warnings), {column.name: series}


def _weather(found: Understanding, file: DataFile, timezone: str) -> None:
    weather = read_weather(file, fallback_timezone=timezone)
    site = "not stated" if weather.latitude is None else f"{weather.latitude}° N, {weather.longitude}° E"
    found.facts += [
        ("Site", site),
        ("Height of the wind", f"{weather.wind_height:g} m" if weather.wind_height else "not stated"),
        ("Covers", _span(next(iter(weather.series.values())))),
        ("Gaps", f"{counted(weather.origin.filled, 'value')} filled"),
    ]
    for name, series in weather.series.items():
        span = f"{number_text(np.nanmin(series.values))} to {number_text(np.nanmax(series.values))}"
        found.facts.append((name, f"{series.name}: {span} {shown_unit(series.unit)}"))
    found.warnings, found.series = list(weather.origin.warnings), weather.series


def _span(series: TimeSeries) -> str:
    if series.calendar == "elapsed":
        return f"{series.edges[0] / 1000:g} s to {series.edges[-1] / 1000:g} s from the start of the run"
    if series.calendar == "typical":
        return "a typical year, which fits any year"
    return span_text(series.start, series.end)


def preview(series: TimeSeries) -> dict[str, Any]:
    """A plotly figure. A long series is drawn by the extremes of its parts, so that no outlier hides."""
    times, values, shape = series.edges, np.r_[series.values, series.values[-1]], "hv"
    if len(values) > 2 * _BUCKETS:
        firsts = np.linspace(0, len(values) - 1, _BUCKETS, endpoint=False).astype(int)
        extremes = [np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)]
        times, values, shape = np.repeat(times[firsts], 2), np.column_stack(extremes).ravel(), "linear"
    is_elapsed = series.calendar == "elapsed"
    line = {
        "x": (times / 1000 if is_elapsed else times).tolist(),
        "y": [None if np.isnan(value) else value for value in values.tolist()],
        "mode": "lines",
        "line": {"shape": shape, "width": 1.2},
    }
    time_axis = (
        {"title": {"text": "Time (s)"}} if is_elapsed else {"type": "date", "title": {"text": "Time (UTC)"}}
    )
    return {
        "data": [line],
        "layout": {"xaxis": time_axis, "yaxis": {"title": {"text": label(shown_unit(series.unit))}}},
    }
