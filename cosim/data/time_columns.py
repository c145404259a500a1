"""Find the columns that tell the time, and join them into one stamp a row."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from cosim.base.clock import DAY, HOUR, MILLISECONDS, MINUTE
from cosim.base.errors import DataError
from cosim.base.series import TYPICAL_YEAR, Floats, Times
from cosim.data.cells import ZONE_ABBREVIATIONS, Look
from cosim.data.counted_time import compact, from_number
from cosim.data.labels import listing, squash, words
from cosim.data.numbers import read_numbers
from cosim.data.options import duration
from cosim.data.sheet import Column, Sheet
from cosim.data.stamps import Stamps, day_numbers, read_stamps, unreadable

_PARTS = {
    "year": r"year|yr|yyyy|yy|jahr|annee|anno|ano|jaar",
    "month": r"month|mo|mon|mm|monat|mois|mese|mes|maand",
    "day": r"day|dy|dd|tag|jour|giorno|dia|dag",
    "day_of_year": r"doy|dayofyear",
    "hour": r"(hour|hr|hh|h|stunde|heure|ora|hora|uur)(ofday|ending|beginning)?|he",
    "minute": r"minute|min|mi|mn|minuto",
    "second": r"second|sec|ss|sekunde",
    "period": r"settlementperiod|period|periodo|sp",
}
_TIME_NAME = re.compile(
    r"^(t|ts|dtm|utc|yyyymmdd\w*|hours?|seconds?|secs?|minutes?|days?)$"
    r"|\b(time|date|datum|timestamp|datetime|zeit|zeitstempel|zeitpunkt|unix\w*|epoch|elapsed|temps|tijd|fecha)\b"
)
_END_NAME = re.compile(
    r"\b(end|ending|ende|to|bis|until|fin|eind|stop)\b|end(time|date)|(time|date|period)end"
)
_ASIDE_NAME = re.compile(r"publish|creat|updat|issue|export|modif|receiv|sunrise|sunset")


def find_stamps(sheet: Sheet) -> tuple[Stamps, list[Column]]:
    """Return the stamp of each row, and the columns that were used for it."""
    columns = [column for column in sheet.columns if not column.bookkeeping]
    chosen = sheet.file.time_column
    if chosen:
        parts = [chosen] if any(chosen in column.label for column in sheet.columns) else chosen.split("+")
        columns = [sheet.only(sheet.candidates(part.strip(), sheet.columns), "time_column") for part in parts]
    numeric = [column for column in columns if column.look is Look.NUMBER]
    named = _unnamed_parts(numeric)
    for column in numeric:
        name = squash(column.name).removesuffix("utc")
        parts = [part for part, names in _PARTS.items() if re.fullmatch(names, name) and part not in named]
        if parts or (name == "mm" and "hour" in named):
            named[parts[0] if parts else "minute"] = column
    clocks = [column for column in columns if column.look is Look.CLOCK]
    dates = [column for column in columns if column.look is Look.DATE]
    if dates:
        stamps, used = _from_dates(sheet, dates, clocks, named)
    elif {"month", "day"} <= set(named) or {"year", "day_of_year"} <= set(named):
        stamps, used = _with_time_of_day(sheet, _from_parts(sheet, named), [], clocks, named)
        used += [named[part] for part in ("year", "month", "day", "day_of_year") if part in named]
    elif counter := _counter(sheet, numeric, bool(clocks)):
        stamps, used = _with_time_of_day(sheet, from_number(sheet, counter), [counter], clocks, named)
    elif clocks:
        stamps, used = read_stamps(sheet, clocks[0]), clocks[:1]
        stamps.wall += DAY * np.cumsum(np.diff(stamps.wall, prepend=0) < -DAY // 2)
        stamps.calendar = "elapsed"
        sheet.warn("The times of day have no date. 00:00 was taken as the start of the run.")
    elif sheet.file.step and not chosen:
        return Stamps(np.arange(len(sheet.lines)) * duration(sheet.file.step), calendar="elapsed"), []
    else:
        raise sheet.error(
            f"No column of dates or times was found among {listing([c.label for c in sheet.columns])}. Name it "
            "with the option 'time_column' or, if the rows have no stamps, give their length as the option 'step'."
        )
    if len(used) == 1 and _END_NAME.search(words(used[0].name)) and stamps.lengths is None:
        stamps.ended = True
    for part, column in named.items():  # year, month and hour beside a full stamp are no values either
        if column.unit is None and len(column.name) > 2 and (part != "minute" or "hour" in named):
            column.bookkeeping = True
    return stamps, used


def is_time_name(column: Column) -> bool:
    is_part = any(re.fullmatch(names, squash(column.name)) for names in _PARTS.values())
    return is_part or bool(_TIME_NAME.search(words(column.name)))


def _unnamed_parts(columns: list[Column]) -> dict[str, Column]:
    """Return year, month, day and hour if they are the first columns of a table with no header."""
    limits = {"year": (1900, 2100), "month": (1, 12), "day": (1, 31), "hour": (0, 24)}
    found = {}
    for (part, (lowest, highest)), column in zip(limits.items(), columns[:-1], strict=False):
        if column.named or not all(
            cell.isdecimal() and lowest <= int(cell) <= highest for cell in column.sample
        ):
            break
        found[part] = column
    return found if len(found) > 2 else {}


def _without_ends(columns: list[Column]) -> tuple[list[Column], list[Column]]:
    ends = [column for column in columns if _END_NAME.search(words(column.name))]
    starts = [column for column in columns if column not in ends]
    return (starts, ends) if starts else (ends, [])


def _from_dates(
    sheet: Sheet, dates: list[Column], clocks: list[Column], named: dict[str, Column]
) -> tuple[Stamps, list[Column]]:
    starts, ends = _without_ends(dates)
    for is_better in (
        lambda c: not _ASIDE_NAME.search(words(c.name)),
        lambda c: not c.is_text or len(set(c.sample)) > 1,
        lambda c: (
            not c.is_text or any(re.search(r"\d:\d\d", cell) and "00:00:00" not in cell for cell in c.sample)
        ),
        lambda c: re.search(r"\b(utc|gmt)\b", words(c.label)),
        lambda c: not re.search(r"\blocal\b", words(c.label)),
    ):
        starts = list(filter(is_better, starts)) or starts
    start, clocks = starts[0], _without_ends(clocks)[0] + _without_ends(clocks)[1]
    has_times = start.is_text and any(
        re.search(r"[ T:][\d:]*[1-9][\d:]*:|:0?[1-9]", cell) for cell in start.sample
    )
    if not start.is_text:
        has_times = bool((read_stamps(sheet, start).wall % DAY).any() or start.cells.type.tz)
    if clocks and not has_times:
        clock = _clock(sheet, clocks)
        stamps = read_stamps(sheet, start, clock=clock)
        if ends and clock.lengths is not None and (is_whole_day := clock.lengths == DAY).any():
            # A weekly product runs from 00 on its first day to 24 on its last.
            days = read_stamps(sheet, ends[0], stamps.order, clock).wall - stamps.wall
            clock.lengths = np.where(is_whole_day & (days > DAY), days + DAY, clock.lengths)
        return replace(clock, wall=stamps.wall, calendar=stamps.calendar), [start, clocks[0]]
    stamps = read_stamps(sheet, start)
    if len(starts) > 1:
        other = read_stamps(sheet, starts[1], stamps.order)
        ahead = other.wall - stamps.wall
        if stamps.offsets is not None and other.offsets is not None:
            ahead -= (other.offsets.astype(np.int64) - stamps.offsets) * MINUTE
        step = np.median(np.abs(np.diff(stamps.wall))) if len(ahead) > 1 else abs(ahead[0])
        if ahead.any() and (len(starts) > 2 or abs(np.median(ahead)) != step or start.named):
            sheet.only(starts, "time_column")
        if ahead.any():  # an unnamed start and end, in either order
            stamps, start, ends = (
                (stamps, start, starts[1:]) if ahead[0] > 0 else (other, starts[1], starts[:1])
            )
    if not has_times:
        return _with_time_of_day(sheet, stamps, [start], [], named)
    if ends and stamps.lengths is None:
        utc = "utc" in words(start.label)
        with suppress(DataError):  # the starts are enough
            end = next((column for column in ends if ("utc" in words(column.label)) == utc), ends[0])
            stamps.lengths = read_stamps(sheet, end, stamps.order).wall - stamps.wall
    return stamps, [start]


def _clock(sheet: Sheet, clocks: list[Column]) -> Stamps:
    """Read the time of day, with its zone and the end of its interval where other columns give them."""
    start = clocks[0]
    zones = [c for c in sheet.columns if c.look is Look.TEXT and set(c.sample) <= set(ZONE_ABBREVIATIONS)]
    if zones:
        start = Column(start.label, pc.binary_join_element_wise(start.cells, zones[0].cells, " "))
    clock = read_stamps(sheet, start)
    ends = _without_ends(clocks)[1]
    if ends and clock.lengths is None:
        clock.lengths = (read_stamps(sheet, ends[0]).wall - clock.wall - 1) % DAY + 1
    elif clock.lengths is None:
        clock.ended |= bool(_END_NAME.search(words(start.name)))
    return clock


def _whole_numbers(sheet: Sheet, column: Column, highest: int) -> Times:
    values = read_numbers(sheet, column)
    if (is_bad := ~((values >= 0) & (values <= highest) & (values == np.rint(values)))).any():
        raise unreadable(sheet, column, is_bad)
    return values.astype(np.int64)


def _from_parts(sheet: Sheet, named: dict[str, Column]) -> Stamps:
    year = _whole_numbers(sheet, named["year"], 9999) if "year" in named else TYPICAL_YEAR
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    if "month" in named and "day" in named:
        column = named["day"]
        days, is_bad = day_numbers(
            year, _whole_numbers(sheet, named["month"], 12), _whole_numbers(sheet, column, 31)
        )
    else:
        column = named["day_of_year"]
        days, is_bad = day_numbers(year, 1, 1)
        days = days + _whole_numbers(sheet, column, 366) - 1
    if is_bad.any():
        raise sheet.error(
            "This date does not exist. Check the columns of year, month and day.", int(is_bad.argmax())
        )
    return Stamps(days * DAY, calendar="dated" if "year" in named else "typical")


def _with_time_of_day(
    sheet: Sheet, stamps: Stamps, used: list[Column], clocks: list[Column], named: dict[str, Column]
) -> tuple[Stamps, list[Column]]:
    """Add to whole dates the time of day from other columns."""
    if stamps.calendar == "elapsed" or (stamps.wall % DAY).any():
        return stamps, used
    if clocks:
        clocks = _without_ends(clocks)[0] + _without_ends(clocks)[1]
        clock = _clock(sheet, clocks)
        return replace(clock, wall=stamps.wall + clock.wall, calendar=stamps.calendar), [*used, clocks[0]]
    is_repeated = len(np.unique(stamps.wall)) < len(stamps.wall)
    if "hour" in named and (is_repeated or not used):
        hours = _whole_numbers(sheet, named["hour"], 25)
        finer = {part: named[part] for part in ("minute", "second") if part in named}
        rest = sum(
            _whole_numbers(sheet, c, 60) * (MINUTE if p == "minute" else 1000) for p, c in finer.items()
        )
        numbered = hours.min() > 0 and (hours.max() > 23 or "ending" in squash(named["hour"].name))
        if numbered and not sheet.file.stamps:
            sheet.warn("The hours run from 1 to 24. Hour 1 was taken as 00:00 to 01:00 (option 'stamps').")
        if numbered and sheet.file.stamps != "start" and not np.any(rest):
            _number_through_day(stamps, hours, HOUR)
        elif numbered and sheet.file.stamps != "start":
            stamps.wall, stamps.ended = stamps.wall + (hours - 1) * HOUR + rest, bool(np.min(rest) > 0)
        else:
            stamps.wall = stamps.wall + hours * HOUR + rest
        return stamps, [*used, named["hour"], *finer.values()]
    if "period" in named and is_repeated:
        periods = _whole_numbers(sheet, named["period"], 300)
        lengths = [n for n in (5, 15, 30, 60) if abs(periods.max() * n - 1440) <= 60]
        if "settlement" in squash(named["period"].name):
            lengths = lengths or [30]
        length = duration(sheet.file.step) if sheet.file.step else lengths[0] * MINUTE if lengths else 0
        if not length:
            raise sheet.error(f"Give the length of a {named['period'].label!r} as the option 'step'.")
        _number_through_day(stamps, periods + (periods.min() == 0), length)
        return stamps, [*used, named["period"]]
    return stamps, used


def _number_through_day(stamps: Stamps, numbers: Times, length: int) -> None:
    """Place periods numbered from 1. Markets count on through a clock change, to 23 or 25 hours."""
    _, day = np.unique(stamps.wall, return_inverse=True)
    counts, highest = np.bincount(day), np.zeros(day.max() + 1, np.int64)
    np.maximum.at(highest, day, numbers)
    is_counted = ((counts == highest) & (highest * length != DAY))[day]
    stamps.since_midnight = np.where(is_counted, (numbers - 1) * length, 0)
    stamps.wall = stamps.wall + np.where(is_counted, 0, (numbers - 1) * length)
    stamps.lengths = np.full(len(numbers), length)


def _counter(sheet: Sheet, numeric: list[Column], beside_clock: bool) -> Column | None:
    """Return the column of numbers that is the time, if one is."""
    if sheet.file.time_column:
        return numeric[0] if numeric else None
    named = [c for c in numeric if _TIME_NAME.search(words(c.name)) and c.unit in (None, *MILLISECONDS)]
    # "T" is a temperature more often than a time.
    named = [
        c
        for c in named
        if c.name != "T" or c.unit or (_is_ordered(read_numbers(sheet, c)) and c is numeric[0])
    ]
    if named:
        starts = _without_ends(named)[0]
        return sheet.only([c for c in starts if "local" not in words(c.name)] or starts, "time_column")
    for column in numeric if len(sheet.columns) > 1 else []:
        with suppress(DataError):
            values = read_numbers(sheet, column)
            is_date = compact(values) is not None or (not column.named and values.min() > 9e8)
            if is_date and not column.unit and (beside_clock or np.ptp(values) > 0):
                return column
            is_first = column is sheet.columns[0] and (not column.named or column.unit in MILLISECONDS)
            is_row_number = (np.diff(values) == 1).all() and not (column.unit or sheet.file.time_unit)
            if is_first and _is_ordered(values) and not is_row_number:
                return column
    return None


def _is_ordered(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))
