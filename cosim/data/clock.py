"""Place the stamps on the UTC axis: their zone, its clock changes, and the order of the rows."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise

import numpy as np
import pandas as pd

from cosim.base.clock import DAY, HOUR, MINUTE, zone
from cosim.base.errors import ParameterError
from cosim.base.series import TYPICAL_YEAR, Calendar, Times
from cosim.data.cells import ZONE_ABBREVIATIONS
from cosim.data.labels import counted, words
from cosim.data.options import offset_name
from cosim.data.sheet import Column, Mask, Rows, Sheet
from cosim.data.stamps import NO_OFFSET, Integers, Stamps, civil, day_numbers, irregularity

_QUARTER = 15 * MINUTE
_LEAP = 21 * DAY
_ZONE_NAME = re.compile(
    r"(?i:UTC|GMT) ?[-+]\d\d?(:?\d\d)?|\b(Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[A-Za-z_]+"
)


@dataclass(frozen=True)
class Axis:
    """The rows in the order of time, with their stamps in UTC."""

    rows: Rows
    times: Times
    lengths: Times | None
    calendar: Calendar
    ended: bool
    timezone: str | None


def place(sheet: Sheet, stamps: Stamps, used: list[Column], present: Mask, fallback: str | None) -> Axis:
    """Return the time axis. `present` marks the rows that have a value."""
    direction, has_leaps = _course(stamps)
    direction = 1 if sheet.publisher.typical else direction
    rows = np.arange(len(stamps.wall))[::direction]
    wall, calendar, name = stamps.wall[::direction], stamps.calendar, None
    # Periods that are numbered through the day are placed by their starts already.
    ended = sheet.file.stamps == "end" if sheet.file.stamps else stamps.ended
    ended = ended and stamps.lengths is None
    may_be_typical = calendar == "dated" and (has_leaps or sheet.publisher.typical)
    if may_be_typical and (typical := _typical(sheet, wall, ended)) is not None:
        calendar, (wall, kept) = "typical", typical
        wall, rows = wall[kept], rows[kept]
    elif calendar == "dated" and has_leaps and not sheet.file.date_order:
        wall = _unswapped(sheet, wall, rows)
    offsets = None if stamps.offsets is None else stamps.offsets[rows].astype(np.int32)
    if calendar == "elapsed":
        times = wall
    elif offsets is not None and (offsets != NO_OFFSET).all():
        name = "as stamped"
        times = (
            wall - _mended_offsets(sheet, wall, offsets, rows) * np.int64(MINUTE) if offsets.any() else wall
        )
    else:
        name, is_certain = _zone_name(sheet, stamps, used, fallback)
        times, exists = _from_local(wall, zone(name), ended, calendar)
        if offsets is not None:
            times, exists = (
                np.where(offsets == NO_OFFSET, times, wall - offsets * MINUTE),
                exists | (offsets != NO_OFFSET),
            )
        if (skipped := ~exists & present[rows]).any():
            problem = f"This time does not exist in {name}, whose clocks went forward then."
            if is_certain:
                raise sheet.error(
                    f"{problem} If the file has no clock changes, set the option 'timezone' to its fixed offset, "
                    "such as UTC or +01:00.",
                    rows[skipped][0],
                )
            shift = _standard_offset(zone(name))
            times, exists = wall - shift, np.ones(len(wall), bool)
            name = offset_name(shift // MINUTE)
            sheet.warn(
                f"{sheet.place(rows[skipped][0]).capitalize()}: {problem} So the whole file was read in "
                f"winter time, {name}. If that is wrong, set the option 'timezone'."
            )
        if not exists.all():
            times, rows = times[exists], rows[exists]
    if stamps.since_midnight is not None:
        times = times + stamps.since_midnight[rows]
    if len(back := np.flatnonzero(times[1:] < times[:-1])):
        sheet.warn(
            f"The rows are out of order in {counted(len(back), 'place')}, first on "
            f"{sheet.place(rows[back[0] + 1])}, and were sorted by time. Check that their dates are right."
        )
        order = np.argsort(times, kind="stable")
        times, rows = times[order], rows[order]
    return Axis(rows, times, None if stamps.lengths is None else stamps.lengths[rows], calendar, ended, name)


def _course(stamps: Stamps) -> tuple[int, bool]:
    """Return 1, or -1 if the newest row comes first, and whether the stamps leap by weeks anywhere."""
    steps = np.diff(stamps.wall if stamps.since_midnight is None else stamps.wall + stamps.since_midnight)
    is_backwards = np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0)
    return -1 if is_backwards else 1, max(steps.max(initial=0), -steps.min(initial=0)) > _LEAP


def _zone_name(sheet: Sheet, stamps: Stamps, used: list[Column], fallback: str | None) -> tuple[str, bool]:
    """Return the zone of the stamps, and whether it is known to have clock changes as it says."""
    if sheet.file.timezone:
        return sheet.file.timezone, True
    labels = " ".join(column.label for column in used)
    if stated := stamps.zone or _zone_in(labels):
        return stated, False
    if sheet.publisher.timezone and not re.search(r"\blocal\b", words(labels)):
        return sheet.publisher.timezone, True
    remark = re.search(r"(?i)(time ?zone|zeitzone|times? (?:are |is )?in)\b([^\n]*)", sheet.around)
    if remark and (stated := _zone_in(remark[2])):
        return stated, False
    sheet.warn(
        f"The stamps name no time zone and were read as {fallback or 'UTC'}. "
        "If that is wrong, set the option 'timezone'."
    )
    return fallback or "UTC", False


def _zone_in(text: str) -> str | None:
    if match := _ZONE_NAME.search(text):
        try:
            zone(match[0])
        except ParameterError:
            return None
        return match[0]
    # "west" and "wet" are zones only in capitals.
    names = [
        w.upper()
        for w in words(text).split()
        if w not in ("z", "west", "wet") or (w.upper() in text and w != "z")
    ]
    zones = [ZONE_ABBREVIATIONS[name][1] for name in names if name in ZONE_ABBREVIATIONS]
    return next((name for name in zones if name != "UTC"), zones[0] if zones else None)


def _standard_offset(local: tzinfo) -> int:
    offsets = (local.utcoffset(datetime(2020, month, 15)) or timedelta() for month in (1, 7))
    return min(offsets) // timedelta(milliseconds=1)


def _from_local(wall: Times, local: tzinfo, ended: bool, calendar: Calendar) -> tuple[Times, Mask]:
    """Return the UTC times, and which readings a clock in that zone ever showed."""
    if calendar == "typical" or local.utcoffset(None) is not None:
        return wall - _standard_offset(local), np.ones(len(wall), bool)
    readings = [_localized(wall, local)]
    if ended:  # the hour before the clocks go forward may be said to end at 02:00 or at 03:00
        times, exists = _localized(wall - 1, local)
        readings.append((times + 1, exists))
        readings.sort(key=lambda reading: ((~reading[1]).sum(), irregularity(reading[0])))
    return readings[0]


def _localized(wall: Times, local: tzinfo) -> tuple[Times, Mask]:
    # Clocks change on a quarter of an hour, so one look-up serves all the rows within each.
    quarters = wall // _QUARTER
    firsts = np.flatnonzero(np.diff(quarters, prepend=quarters[0] - 1))
    counts, starts = np.diff(firsts, append=len(wall)), quarters[firsts] * _QUARTER
    index = pd.DatetimeIndex(starts.astype("datetime64[ms]"))
    one, other = (index.tz_localize(local, np.full(len(index), dst), "NaT") for dst in (True, False))
    exists = ~one.isna()
    earlier = np.where(exists, np.minimum(one.asi8, other.asi8), starts)
    repeated = np.abs(one.asi8 - other.asi8)
    times = wall + np.repeat(earlier - starts, counts)
    if repeated.any():
        # In the hour that comes twice, the second pass begins where the clock does not advance.
        delays = np.repeat(repeated, counts)
        twice = np.flatnonzero(delays)
        for day in np.unique(wall[twice] // DAY):
            rows = twice[wall[twice] // DAY == day]
            second = rows[1:][wall[rows[1:]] <= np.maximum.accumulate(wall[rows])[:-1]]
            times[second] += delays[second]
    return times, np.repeat(exists, counts)


def _mended_offsets(sheet: Sheet, wall: Times, offsets: Integers, rows: Rows) -> Integers:
    """Overrule an offset that changes for a few hours while the clock runs on evenly."""
    changes = np.flatnonzero(np.diff(offsets)) + 1
    step = np.median(np.diff(wall)) if len(changes) > 1 else 0
    for start, end in pairwise(changes):
        is_brief = wall[end] - wall[start] <= 2 * DAY and offsets[start - 1] == offsets[end] != offsets[start]
        if is_brief and (np.diff(wall[start - 1 : end + 1]) == step).all():
            sheet.warn(
                f"A wrong UTC offset in {counted(int(end - start), 'row')} from {sheet.place(rows[start])}, on "
                f"{np.datetime64(int(wall[start]), 'ms').astype('datetime64[D]')}: {offsets[start] / 60:+g} h amid "
                f"{offsets[end] / 60:+g} h, which would repeat some stamps. They were read as {offsets[end] / 60:+g} h."
            )
            offsets[start:end] = offsets[end]
    return offsets


def _leaps(wall: Times) -> Rows:
    """Return the rows that the next one follows by more than three weeks, forwards or back."""
    return np.flatnonzero(np.abs(np.diff(wall)) > _LEAP)


def _typical(sheet: Sheet, wall: Times, ended: bool) -> tuple[Times, Mask] | None:
    """Lay a year whose months come from different years on one year. None if it is not of that kind."""
    leaps = _leaps(wall)
    if not sheet.publisher.typical and not (0 < len(leaps) < min(12, len(wall) // 20)):
        return None
    year, month, day = civil(wall - ended)
    days, is_leap_day = day_numbers(TYPICAL_YEAR, month, day)
    laid = days * DAY + (wall - ended) % DAY + ended
    if not sheet.publisher.typical:
        steps = np.diff(laid[~is_leap_day])
        between_months = (month[leaps] + 1 == month[leaps + 1]) & (year[leaps] != year[leaps + 1])
        if not between_months.all() or steps.min() < 0 or steps.max() > DAY:
            return None
        sheet.warn("The months come from different years, so the file was read as a typical year.")
    if is_leap_day.all():
        raise sheet.error("A typical year has no 29 February, and the file has no other day.")
    if is_leap_day.any():
        sheet.warn("29 February was left out: a typical year has none.")
    return laid, ~is_leap_day


def _unswapped(sheet: Sheet, wall: Times, rows: Rows) -> Times:
    """Mend dates whose day and month were swapped wherever both are 12 or less, as spreadsheets do."""
    year, month, day = civil(wall)
    swapped = (day <= 12) & (day != month)
    mended = np.where(swapped, day_numbers(year, day, month)[0] * DAY + wall % DAY, wall)
    steps = np.diff(mended)
    if not swapped.any() or steps.min() < -HOUR or len(_leaps(mended)) or (day <= 12).all():
        return wall
    first, last = (
        np.datetime64(int(time), "ms").astype("datetime64[D]") for time in mended[swapped][[0, -1]]
    )
    sheet.warn(
        f"Day and month are swapped in {counted(int(swapped.sum()), 'row')} from {sheet.place(rows[swapped][0])}: "
        f"as written they are out of order or months apart. They were read as {first} to {last}, which makes "
        "the file continuous. To take them as written, set the option 'date_order'."
    )
    return mended
