"""Turn a column of dates and times into the readings of a wall clock, in milliseconds."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cosim.base.clock import DAY, MINUTE
from cosim.base.series import TYPICAL_YEAR, Calendar, Times
from cosim.data.cells import ZONE_ABBREVIATIONS, Cells, Fields, blocks, month_number, raw_bytes, stamp_fields
from cosim.data.sheet import Column, Mask, Sheet

NO_OFFSET = -32768
FIRST_YEAR, LAST_YEAR = 1800, 2200
_MONTH_STARTS = (
    np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="datetime64[M]")
    .astype("datetime64[D]")
    .astype(np.int32)
)
_ISO = re.compile(r"0000-00-00[T ]00:00(:00)?Z?")
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

Integers = NDArray[np.int32]


@dataclass
class Stamps:
    """The time of each row as it was written, before its zone is applied."""

    wall: Times
    offsets: NDArray[np.int16] | None = None
    """Minutes east of UTC, or NO_OFFSET in the rows that state none."""
    lengths: Times | None = None
    """The end less the start of each interval, where the file gives both."""
    since_midnight: Times | None = None
    """Time that has really passed since `wall`, for rows that are numbered through the day."""
    zone: str | None = None
    calendar: Calendar = "dated"
    ended: bool = False
    order: str | None = None


@dataclass
class _Parts:
    """The numbers of each stamp. Where `is_open`, year, month and day are in the order of writing."""

    year: Integers
    month: Integers
    day: Integers
    clock: Integers
    offsets: NDArray[np.int16]
    is_open: Mask
    is_bad: Mask

    @classmethod
    def empty(cls, count: int) -> _Parts:
        year, month, day, clock = (np.full(count, value, np.int32) for value in (1970, 1, 1, 0))
        return cls(year, month, day, clock, np.full(count, NO_OFFSET, np.int16), *np.zeros((2, count), bool))

    def fill(self, rows: Any, digits: NDArray[np.uint8], fields: Fields) -> None:
        def number(name: str, default: int = 0, most_digits: int = 4) -> Any:
            if name not in fields.spans:
                return default
            start, end = fields.spans[name]
            value = np.zeros(len(digits), np.int32)
            for position in range(start, min(end, start + most_digits)):
                value *= 10
                value += digits[:, position] - 48
            return value * 10 ** max(3 - end + start, 0) if name == "fraction" else value

        words = fields.words
        if "first" in fields.spans:
            self.is_open[rows] = True
            self.year[rows], self.month[rows] = number("first"), number("middle")
            self.day[rows] = number("last", TYPICAL_YEAR)
        elif fields.has_date:
            self.year[rows], self.day[rows] = number("year"), number("day", 1)
            self.month[rows] = (
                (month_number(words["month_name"]) or 0) if "month_name" in words else number("month")
            )
        hour, minute, second = number("hour"), number("minute"), number("second")
        if "half" in words:
            self.is_bad[rows] |= hour > 12
            hour = hour % 12 + 12 * (words["half"].lower() == "p")
        self.clock[rows] = ((hour * 60 + minute) * 60 + second) * 1000 + number("fraction", most_digits=3)
        self.is_bad[rows] |= (minute > 59) | (second > 60) | (self.clock[rows] > DAY)
        if "east" in words:
            self.offsets[rows] = int(f"{words['east']}1") * (60 * number("zone_hour") + number("zone_minute"))
        elif "zone" in words:
            self.offsets[rows] = ZONE_ABBREVIATIONS[words["zone"].upper()][0]

    def wall(self, order: str | None) -> tuple[Times, Mask]:
        """Return the clock readings with the open dates taken in this order, and which rows are impossible."""
        year, month, day = self.year, self.month, self.day
        if order:
            written = dict(zip(order, (year, month, day), strict=True))
            year, month, day = (
                np.where(self.is_open, written[key], own)
                for key, own in zip("ymd", (year, month, day), strict=True)
            )
        if year.min() < 100:
            year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
        days, is_bad = day_numbers(year, month, day)
        return days * DAY + self.clock, is_bad | self.is_bad


def day_numbers(year: Any, month: Any, day: Any) -> tuple[Times, Mask]:
    """Return the days since 1970, and which dates do not exist."""
    months = np.clip((year - FIRST_YEAR) * 12 + month - 1, 0, len(_MONTH_STARTS) - 2)
    days = _MONTH_STARTS[months] + (day - 1)
    is_bad = (year < FIRST_YEAR) | (year > LAST_YEAR) | (month < 1) | (month > 12) | (day < 1)
    return days.astype(np.int64), is_bad | (days >= _MONTH_STARTS[months + 1])


def civil(wall: Times) -> tuple[Times, Times, Times]:
    """Return the year, month and day of each clock reading."""
    days = wall // DAY
    months = np.searchsorted(_MONTH_STARTS, days, side="right") - 1
    return months // 12 + FIRST_YEAR, months % 12 + 1, days - _MONTH_STARTS[months] + 1


def _groups(cells: Cells, codes: Integers) -> Iterator[tuple[int, Any, NDArray[np.uint8]]]:
    """Yield a shape's position, some of its rows, and their bytes as a matrix, until all rows are done."""
    for start, block in blocks(cells):
        own = codes[start : start + len(block)]
        present = np.flatnonzero(np.bincount(own))
        for code in present:
            rows = np.flatnonzero(own == code) if len(present) > 1 else None
            group = block if rows is None else block.take(rows)
            offsets, data = raw_bytes(group)
            where = slice(start, start + len(block)) if rows is None else start + rows
            yield int(code), where, data[offsets[0] : offsets[-1]].reshape(len(group), -1)


def read_stamps(
    sheet: Sheet, column: Column, order: str | None = None, clock: Stamps | None = None
) -> Stamps:
    """Read a column of dates, times of day or ranges. `clock` is the time of day from another column."""
    if not column.is_text:
        return _typed(sheet, column, clock)
    distinct, codes = column.shapes
    if clock is None and len(distinct) == 1 and _ISO.fullmatch(distinct[0]):
        with suppress(pa.ArrowInvalid):  # the commonest form is read faster; a bad date is found below
            kind = pa.timestamp("ms", "UTC" if distinct[0].endswith("Z") else None)
            return _typed(sheet, Column(column.label, column.cells.cast(kind)), None)
    found = [stamp_fields(shape) if len(shape) <= 100 else None for shape in distinct]
    dated = next((fields[0].has_date for fields in found if fields), True)
    for code, fields in enumerate(found):
        if fields is None or fields[0].has_date != dated:
            raise unreadable(sheet, column, codes == code)
    forms = [fields for fields in found if fields]
    starts = _Parts.empty(len(codes))
    ends = _Parts.empty(len(codes)) if all(end for _, end in forms) else None
    for code, rows, digits in _groups(column.cells, codes):
        start, end = forms[code]
        starts.fill(rows, digits, start)
        if ends and end:
            ends.fill(rows, digits, end)
    if clock is not None:
        starts.clock = clock.wall.astype(np.int32)
    if starts.is_open.any():
        order = order or _date_order(sheet, column, starts, [start for start, _ in forms], distinct)
    wall, is_bad = starts.wall(order if starts.is_open.any() else None)
    if is_bad.any():
        raise unreadable(sheet, column, is_bad)
    stamps = Stamps(wall, order=order)
    if ends:
        lengths = ends.wall(order)[0] - wall
        stamps.lengths = lengths if all(end and end.has_date for _, end in forms) else (lengths - 1) % DAY + 1
    elif clock is None and starts.clock.max() == DAY and starts.clock.min() > 0 and not sheet.file.stamps:
        stamps.ended = True
        sheet.warn(
            "The days end at 24:00, so each stamp was taken as the end of its interval (option 'stamps')."
        )
    _take_offsets(sheet, column, stamps, starts, [start for start, _ in forms])
    if any("first" in start.spans and "last" not in start.spans for start, _ in forms):
        stamps.calendar = "typical"
    return stamps


def unreadable(sheet: Sheet, column: Column, rows: Mask) -> Exception:
    row = int(rows.argmax())
    if column.cell(row) in ("", "None"):
        return sheet.error(f"The row has no time in {column.label!r}. Give it one, or remove the row.", row)
    return sheet.error(
        f"{column.cell(row)!r} in {column.label!r} is not a date or time that can be read. Write it like "
        "2024-01-31 23:45, or check the options 'date_order' and 'time_column'.",
        row,
    )


def _typed(sheet: Sheet, column: Column, clock: Stamps | None) -> Stamps:
    if column.cells.null_count:
        raise unreadable(sheet, column, column.cells.is_null().to_numpy(zero_copy_only=False))
    ticks = column.cells.cast(pa.int64()).to_numpy()
    per_second = {"s": 1, "ms": 1000, "us": 10**6, "ns": 10**9}[column.cells.type.unit]
    if per_second > 1000:
        wall = (ticks + per_second // 2000) // (per_second // 1000)
    else:
        wall = ticks * 1000 if per_second == 1 else ticks
    for row in (int(wall.argmin()), int(wall.argmax())):
        if not _MONTH_STARTS[0] <= wall[row] // DAY < _MONTH_STARTS[-1]:
            raise sheet.error(f"The date is not between {FIRST_YEAR} and {LAST_YEAR}.", row)
    offsets = np.zeros(len(wall), np.int16) if column.cells.type.tz else None
    return Stamps(wall if clock is None else wall + clock.wall, offsets)


def _take_offsets(sheet: Sheet, column: Column, stamps: Stamps, parts: _Parts, forms: list[Fields]) -> None:
    stated = parts.offsets != NO_OFFSET
    if not stated.any():
        return
    if stated.all() and parts.offsets.max() <= 0 and len(np.unique(parts.offsets[:200])) > 2:
        # "00:15-00:30" is a range, though it looks like a time and its offset.
        stamps.lengths = (-parts.offsets.astype(np.int64) * MINUTE - parts.clock - 1) % DAY + 1
        return
    if (is_bad := stated & (np.abs(parts.offsets) > 14 * 60)).any():
        raise unreadable(sheet, column, is_bad)
    names = {
        form.words["zone"].upper() for form in forms if "zone" in form.words and "east" not in form.words
    }
    stamps.zone = next((ZONE_ABBREVIATIONS[name][1] for name in sorted(names)), None)
    # "CET" with never a "CEST" is how many write local time, in summer too.
    if not (names and names <= {"CET", "MEZ", "EET", "WET"} and stated.all()):
        stamps.offsets = parts.offsets


def irregularity(wall: Times) -> float:
    """Return the time that the stamps jump over, forwards or back, beyond their usual step."""
    steps = np.abs(np.diff(wall))
    return float(np.maximum(steps - np.median(steps[steps > 0]), 0).sum()) if steps.any() else 0.0


def _date_order(sheet: Sheet, column: Column, parts: _Parts, forms: list[Fields], distinct: list[str]) -> str:
    if sheet.file.date_order:
        return sheet.file.date_order
    marks = {form.words.get("mark") for form in forms} - {None}
    short_year = all("last" in f.spans and np.diff(f.spans["last"]) == 2 for f in forms if "first" in f.spans)
    orders = ["dmy", *["mdy"] * (marks != {"."}), *["ymd"] * (short_year and marks != {"."})]
    readings = {order: parts.wall(order) for order in orders}
    possible = {order: wall for order, (wall, is_bad) in readings.items() if not is_bad.any()}
    if not possible:
        return min(readings, key=lambda order: int(readings[order][1].sum()))
    first = next(iter(possible))
    if len(possible) == 1 or all(np.array_equal(wall, possible[first]) for wall in possible.values()):
        return first
    jumps = {order: irregularity(wall) for order, wall in possible.items()}
    spans = {order: int(np.ptp(wall)) for order, wall in possible.items()}
    # Whole days in a row may as well be the first days of months, so they prove nothing.
    has_times = bool(parts.clock.any()) or len(parts.clock) > 12
    left = [order for order in possible if not has_times or jumps[order] < min(jumps.values()) + 20 * DAY]
    if "ymd" in left and len(left) > 1 and (marks == {"/"} or spans["ymd"] > 300 * DAY > min(spans.values())):
        left.remove("ymd")
    if len(left) > 1 and sheet.publisher.date_order and not any(re.search("[AP]M|^0/", s) for s in distinct):
        left = [sheet.publisher.date_order]
    row = int(parts.is_open.argmax())
    if len(left) > 1 and not all(np.array_equal(possible[order], possible[left[0]]) for order in left):
        raise sheet.error(
            f"The date {column.cell(row)!r} may be {' or '.join(_ORDER_NAMES[order] for order in left)}. "
            f"Set the option 'date_order' to {' or '.join(left)}.",
            row,
        )
    if {"dmy", "mdy"} <= set(possible) and left[0] != sheet.publisher.date_order:
        sheet.warn(
            f"Dates like {column.cell(row)!r} were read {_ORDER_NAMES[left[0]]}, which puts the rows closest "
            "together. If that is wrong, set the option 'date_order'."
        )
    return left[0]
