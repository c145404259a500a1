"""Time that is written as one number: compact digits, Unix time, a spreadsheet's days or elapsed time."""

from __future__ import annotations

import re

import numpy as np

from cosim.base.clock import DAY, HOUR, MILLISECONDS, MINUTE
from cosim.base.series import Floats, Times
from cosim.data.labels import words
from cosim.data.numbers import read_numbers
from cosim.data.sheet import Column, Mask, Sheet
from cosim.data.stamps import Stamps, day_numbers, unreadable

_SERIAL_DAYS = (25569, 73051)  # a spreadsheet's numbers for the years 1970 to 2099
_UNIX_SECONDS = (1e8, 7e9)
_LONGEST_ELAPSED = 400 * 366 * DAY


def compact(values: Floats) -> tuple[Times, Mask] | None:
    """Read numbers like 2024013123 as YYYYMMDDHH, with or without hours, minutes and seconds.

    Also return which are no dates. None if many are not, as with Unix time, which is as large from 2030.
    """
    middle = values[len(values) // 2]
    length = len(str(int(middle))) if 1.9e7 < middle < 2.2e13 else 0
    if length not in (8, 10, 12, 14):
        return None
    fits = (values > 0) & (values < 10**length) & (values == np.rint(values))
    digits = np.where(fits, values, 0).astype(np.int64) * 10 ** (14 - length)
    date, hour, minute, second = digits // 10**6, digits // 10**4 % 100, digits // 100 % 100, digits % 100
    days, is_bad = day_numbers(date // 10**4, date // 100 % 100, date % 100)
    is_bad |= (date < 19000000) | (hour > 24) | (minute > 59) | (second > 59)
    return (
        None if is_bad.mean() > 0.4 else (days * DAY + hour * HOUR + minute * MINUTE + second * 1000, is_bad)
    )


def from_number(sheet: Sheet, column: Column) -> Stamps:
    values, name = read_numbers(sheet, column), words(column.name)
    if np.isnan(values).any():
        raise unreadable(sheet, column, np.isnan(values))
    unit, lowest, highest = sheet.file.time_unit or column.unit, values.min(), values.max()
    if unit is None and (digits := compact(values)):
        if digits[1].any():
            raise unreadable(sheet, column, digits[1])
        return Stamps(digits[0])
    if re.fullmatch(r"\d[.,]\d{1,5}E\+(09|1\d)", column.cell(0)) and len(np.unique(values)) < len(values):
        raise sheet.error(
            f"A spreadsheet has rounded the stamps to the like of {column.cell(0)!r}. Use the file as downloaded."
        )
    step = float(np.median(np.abs(np.diff(values)))) if len(values) > 1 else 0.0
    for per_second in {None: (1, 1e3, 1e6, 1e9), "s": (1,), "ms": (1e3,)}.get(unit, ()):
        if _UNIX_SECONDS[0] < lowest / per_second and highest / per_second < _UNIX_SECONDS[1]:
            return Stamps(
                np.rint(values / per_second * 1000).astype(np.int64), np.zeros(len(values), np.int16)
            )
    if unit in (None, "d") and _SERIAL_DAYS[0] <= lowest and highest < _SERIAL_DAYS[1] and step <= 31:
        if re.search(r"dat[eu]", name) or abs(step * 20 - round(step * 20)) > 1e-3:
            unit = "serial"
        elif unit is None:
            raise sheet.error(
                f"{column.cell(0)!r} in {column.label!r} may be a spreadsheet's date or elapsed seconds. "
                "Set the option 'time_unit' to serial or s."
            )
    if unit == "serial":
        if not 0 < lowest <= highest < _SERIAL_DAYS[1]:
            raise unreadable(sheet, column, (values <= 0) | (values >= _SERIAL_DAYS[1]))
        # Five decimals of a day are good to a second, and rows a minute or more apart lie on whole minutes.
        grain = MINUTE if step * DAY > 0.98 * MINUTE else 1000 if step * DAY > 900 else 1
        return Stamps(np.rint((values - _SERIAL_DAYS[0]) * DAY / grain).astype(np.int64) * grain)
    return _elapsed(sheet, column, values, unit, step)


def _elapsed(sheet: Sheet, column: Column, values: Floats, unit: str | None, step: float) -> Stamps:
    name = words(column.name)
    spelled = (
        ("h", r"\b(hours?|h|hr|stunde)\b"),
        ("min", r"\bminutes?\b"),
        ("s", r"\bsec"),
        ("d", r"^days?$"),
    )
    unit = unit or next((symbol for symbol, pattern in spelled if re.search(pattern, name)), None)
    if unit not in MILLISECONDS:
        if unit or re.search(r"dat[eu]", name) or (step in (1, 0.25) and len(values) * step in (8760, 8784)):
            raise sheet.error(
                f"{column.label!r} holds numbers like {column.cell(-1)}, which are no dates. If they count time, "
                "set the option 'time_unit' to s, min, h or d; else set 'time_column'."
            )
        unit = "s"
        sheet.warn(
            f"{column.label!r} has no unit and was read as seconds from the start (option 'time_unit')."
        )
    if (is_bad := np.abs(values) > _LONGEST_ELAPSED / MILLISECONDS[unit]).any():
        raise unreadable(sheet, column, is_bad)
    grain = 1000 if unit in ("h", "d") and step * MILLISECONDS[unit] >= 10_000 else 1
    stamps = Stamps(np.rint(values * MILLISECONDS[unit] / grain).astype(np.int64) * grain, calendar="elapsed")
    if unit in ("h", "d") and values.min() == step == 1 and not sheet.file.stamps:
        stamps.ended = True
        sheet.warn(
            f"{column.label!r} counts from 1, so each stamp was taken as the end of its interval (option 'stamps')."
        )
    return stamps
