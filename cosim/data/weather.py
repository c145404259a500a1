"""Read the weather of a site: whichever of irradiance, temperature, wind and pressure a file has."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cosim.base.clock import HOUR
from cosim.base.errors import DataError
from cosim.base.series import Origin, TimeSeries
from cosim.data.cache import cached
from cosim.data.labels import listing, squash, words
from cosim.data.options import DataFile
from cosim.data.quantities import KINDS
from cosim.data.reader import TimedSheet, as_file
from cosim.data.sheet import Column, Sheet

# Variable: its kind, and a pattern for its names, which are in lower case with nothing between the words.
_VARIABLES = {
    "ghi": (
        "irradiance",
        r"ghi|global(horizontal|solar)?(irradian(ce|z)|radiation|strahlung)?|(shortwave|solar)(radiation|irradiance)"
        r"(instant)?|allskysfcswdwn|swgdn|radiationsurface|irradiancesurface|irradiance|ssrd",
    ),
    "dni": ("irradiance", r"dni|(direct|beam)normal(irradiance|radiation)?(instant)?|allskysfcswdni"),
    "dhi": (
        "irradiance",
        r"dhi|diffuse?(horizontal)?(irradiance|radiation|strahlung)?(instant)?|allskysfcswdiff",
    ),
    "poa_global": ("irradiance", r"poa(global|irradiance)?|gti|globaltiltedirradiance(instant)?"),
    "temp_air": (
        "temperature",
        r"(air|ambient|outdoor|luft|aussen|drybulb)?temp(eratur|erature)?(air|ambient)?(2m?)?|t2m|tair|tamb|drybulb",
    ),
    "wind_speed": ("wind_speed", r"(wind(speed|velocity|geschwindigkeit)?|ws|wspd|vwind)(at)?(\d+m?)?"),
    "pressure": ("pressure", r"(surface|air|atmospheric|station)?pressure0?|ps|luftdruck"),
    "pv_power": ("power", r"pv(power|output|leistung)?"),
}
_UNIT_AT_THE_END = r"(in)?(k?wh?m2|ms|mps|kmh|kn|knots|mph|degc|degf|c|f|k|[hk]?pa|mbar|[km]?wh?)"


@dataclass(frozen=True)
class WeatherData:
    """The weather series of a file, and what it says of the site. What it does not say is None."""

    series: dict[str, TimeSeries]
    """Any of ghi, dni, dhi, poa_global (W/m**2), temp_air (K), wind_speed (m/s), pressure (Pa), pv_power (W)."""
    latitude: float | None = None
    longitude: float | None = None
    altitude: float | None = None
    wind_height: float | None = None
    """Metres above ground."""
    irradiance_offset: float | None = None
    """Seconds from an interval's start to the instant at which to take the sun's position. None: the middle."""
    origin: Origin = field(default_factory=Origin)


def read_weather(source: Any, *, fallback_timezone: str | None = None) -> WeatherData:
    """Read the weather from a DataFile, a path, or a DataFrame with pvlib's column names and units."""
    file = as_file(source)
    if isinstance(file.source, WeatherData):
        return file.source
    if isinstance(file.source, TimeSeries):
        series = file.source
        name = next(
            (n for n in _VARIABLES if n == series.name), "wind_speed" if series.unit == "m/s" else None
        )
        if name is None:
            raise DataError(f"Name the series after the weather that it holds: {listing(list(_VARIABLES))}.")
        series = series.to(KINDS[_VARIABLES[name][0]].unit)
        return WeatherData({name: series}, wind_height=file.wind_height, origin=series.origin)
    weather = cached(
        file,
        ("weather", fallback_timezone),
        lambda: _read(file, fallback_timezone),
        lambda w: w.series.values(),
    )
    return replace(weather, series=dict(weather.series))


def _read(file: DataFile, fallback_timezone: str | None) -> WeatherData:
    timed = TimedSheet.of(file)
    sheet, site = timed.sheet, timed.sheet.publisher
    chosen = _variables(timed)
    if file.unit is not None and len(chosen) > 1:
        # The option is for one column: the one that is named, or the only one that has no unit.
        meant = (
            [timed.choose(None)]
            if file.column
            else [c for cs in chosen.values() for c in cs if c.unit is None]
        )
        if len(meant) != 1:
            raise sheet.error(
                "Say with the option 'column' which of the weather columns the option 'unit' is for."
            )
        meant[0].unit, meant[0].second_unit, sheet.file = file.unit, None, replace(file, unit=None)
    kinds = {name: KINDS[_VARIABLES[name][0]] for name in chosen}
    values = {
        name: np.sum([timed.numbers(c, kinds[name]) for c in cs], axis=0) for name, cs in chosen.items()
    }
    axis, offset = timed.axis(list(values.values()), fallback_timezone), site.irradiance_offset
    past = axis.times % HOUR
    if site.name == "PVGIS" and past[0] and (past == past[0]).all():
        # PVGIS stamps each hour with the minute at which the satellite passed.
        axis, offset = replace(axis, times=axis.times - past), (offset or 0.0) + past[0] / 1000
    series = {}
    for name, (column, *_) in chosen.items():
        column.variable = name
        series[name] = timed.read(column, values[name], axis, kinds[name], None).series
        if column.ended and site.name == "Open-Meteo" and not file.stamps:
            series[name] = _on_span(series[name], int(axis.times[0]), int(axis.times[-1]))
    publisher = f" ({site.name})" if site.name else ""
    origin = replace(
        sheet.origin,
        description=sheet.origin.description + publisher,
        filled=sum(one.origin.filled for one in series.values()),
        warnings=tuple(sheet.warnings),
    )
    height = file.wind_height
    if "wind_speed" in chosen:
        height = height or _height(chosen["wind_speed"][0]) or site.wind_height or _height_in_text(sheet)
    return WeatherData(series, site.latitude, site.longitude, site.altitude, height, offset, origin)


def _on_span(series: TimeSeries, first: int, last: int) -> TimeSeries:
    """Bring means of the preceding step onto the span of the other columns, holding the last for one step."""
    if series.edges[1] != first or series.end != last or len(series.values) < 2:
        return series
    edges = np.append(series.edges[1:], 2 * series.edges[-1] - series.edges[-2])
    origin = replace(series.origin, filled=series.origin.filled + 1)
    return replace(series, edges=edges, values=np.append(series.values[1:], series.values[-1]), origin=origin)


def _variable(column: Column) -> str | None:
    if column.variable is not None:
        return column.variable or None
    for name, (kind, pattern) in _VARIABLES.items():
        is_named = re.fullmatch(
            f"({pattern}){f'({_UNIT_AT_THE_END})?' if column.unit else ''}", squash(column.name)
        )
        if is_named and (column.unit is None or KINDS[kind].is_measured(column)):
            return name
    return None


def _variables(timed: TimedSheet) -> dict[str, list[Column]]:
    """Return the column of each weather variable, or the columns that add up to it."""
    sheet, columns = timed.sheet, timed.value_columns()
    found: dict[str, list[Column]] = {}
    for column in columns:
        if variable := _variable(column):
            found.setdefault(variable, []).append(column)
    named = timed.choose(None) if sheet.file.column else None
    others = [named] if named else columns
    for column in [c for c in others if _variable(c) is None and (c.variable is None or named)]:
        # A column of another name is known by its unit, if no other has that unit.
        unit = sheet.file.unit if column is named or len(columns) == 1 else None
        for name in ("wind_speed", "ghi", "temp_air"):
            units = KINDS[_VARIABLES[name][0]].units
            alike = [c for c in others if re.fullmatch(units, unit or c.unit or "")]
            is_other = re.search(
                r"gust|max|dew|diff|direct|module|cell|soil|terrestrial|clr", words(column.name)
            )
            if alike == [column] and (named or not (name in found or is_other)):
                found[name] = [column]
                sheet.warn(f"{column.label!r} was read as {name}, by its unit.")
    parts = found.pop("+poa_global", [])
    chosen = {name: [_one_of(sheet, name, candidates, named)] for name, candidates in found.items()}
    if len(parts) > 1:
        chosen.setdefault("poa_global", parts)
    if not chosen:
        raise sheet.error(
            f"None of the columns {listing([column.label for column in columns])} is known as weather. Name them "
            f"{listing(list(_VARIABLES))}, with their units in brackets, or set the options 'column' and 'unit'."
        )
    used = [column for group in chosen.values() for column in group]
    if unknown := [c.label for c in columns if c not in used and _variable(c) is None and _may_be_weather(c)]:
        sheet.warn(
            f"Not known as weather, so not read: {listing(unknown)}. To use one, name it with the option 'column'."
        )
    return chosen


def _may_be_weather(column: Column) -> bool:
    kinds = (KINDS[kind] for kind in ("irradiance", "temperature", "wind_speed", "pressure"))
    return any(kind.is_named(column) or kind.is_measured(column) for kind in kinds)


def _one_of(sheet: Sheet, variable: str, candidates: list[Column], named: Column | None) -> Column:
    if named in candidates:
        return named
    candidates = [column for column in candidates if "instant" not in words(column.name)] or candidates
    heights = [_height(column) for column in candidates]
    if (
        variable == "wind_speed"
        and len(candidates) > 1
        and all(heights)
        and len(set(heights)) == len(heights)
    ):
        if sheet.file.wind_height in heights:
            return candidates[heights.index(sheet.file.wind_height)]
        if sheet.file.wind_height is None:
            highest = max(candidates, key=lambda column: _height(column) or 0)
            sheet.warn(
                f"Of the wind at several heights, the highest was read: {highest.label!r} (option 'column')."
            )
            return highest
    return sheet.only(candidates, "column")


def _height(column: Column) -> float | None:
    match = re.search(r"(?i)(?:wind|speed|ws|at|keit)[ _]?(\d{1,3}) ?(m(?![/a-z])|$)", column.name)
    return float(match[1]) or None if match else None


def _height_in_text(sheet: Sheet) -> float | None:
    match = re.search(
        r"(?i)(height of wind measurement[a-z ]*|(wind|measurement|hub) height)\W*(\d+\.?\d*) ?m\b",
        sheet.around,
    )
    return float(match[3]) or None if match else None
