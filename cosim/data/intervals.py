"""From stamps to intervals: repeated stamps, the length of each row, and the gaps between rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cosim.base.clock import DAY, HOUR, MINUTE, duration_text
from cosim.base.series import Calendar, Floats, Times, time_text
from cosim.data.cells import Look
from cosim.data.clock import Axis
from cosim.data.labels import counted, listing
from cosim.data.options import duration
from cosim.data.sheet import Rows, Sheet

# A row reaches to the next one unless that is this many of its own lengths away.
_JITTER = 1.5
# So many equal steps in a row are a resolution of their own, not a run of gaps.
_ROWS_FOR_A_STEP = 8
_ROWS_FOR_A_STEP_AT_AN_END = 2
_UNEVEN_GAP = 10


@dataclass(frozen=True)
class Intervals:
    """Values that do not overlap, in the order of time. There may be gaps between them."""

    starts: Times
    ends: Times
    values: Floats
    rows: Rows

    def present(self) -> Intervals:
        keep = ~np.isnan(self.values)
        return (
            self
            if keep.all()
            else Intervals(self.starts[keep], self.ends[keep], self.values[keep], self.rows[keep])
        )


def moment_text(time: int, calendar: Calendar) -> str:
    return f"{time / 1000:.12g} s" if calendar == "elapsed" else time_text(time)


def intervals(sheet: Sheet, axis: Axis, values: Floats, ended: bool) -> Intervals:
    """Give each value its interval. `values` is in the order of the sheet's rows."""
    times, rows, values, lengths = axis.times, axis.rows, values[axis.rows], axis.lengths
    is_new = np.append(True, times[1:] > times[:-1])
    if not is_new.all():
        values = _merged(sheet, axis, values, np.flatnonzero(is_new))
        times, rows, lengths = times[is_new], rows[is_new], None if lengths is None else lengths[is_new]
    if ended:  # the mirror image of stamps at the start
        lengths = _lengths(sheet, axis, -times[::-1], None, rows[::-1])[::-1]
        return Intervals(times - lengths, times, values, rows)
    return Intervals(times, times + _lengths(sheet, axis, times, lengths, rows), values, rows)


def _merged(sheet: Sheet, axis: Axis, values: Floats, firsts: Rows) -> Floats:
    """Return one value for each stamp."""
    lowest, highest = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    sizes = np.diff(firsts, append=len(values))
    differing = np.flatnonzero(lowest < highest)
    rule = sheet.file.duplicates or sheet.publisher.duplicates
    if len(differing) and not rule:
        start = firsts[differing[0]]
        raise _conflict(
            sheet,
            axis,
            axis.rows[start : start + sizes[differing[0]]],
            int(axis.times[start]),
            len(differing),
        )
    outcome = f"The {rule} value was kept." if len(differing) else "Their values agree, and each counts once."
    sheet.warn(
        f"Repeated stamps: {counted(int((sizes > 1).sum()), 'stamp')}, first on "
        f"{sheet.place(axis.rows[firsts[sizes > 1][0] + 1])}. {outcome}"
    )
    if not len(differing):
        return lowest
    present = ~np.isnan(values)
    if rule == "mean":
        counts = np.add.reduceat(present.astype(int), firsts)
        return np.where(
            counts > 0, np.add.reduceat(np.nan_to_num(values), firsts) / np.maximum(counts, 1), np.nan
        )
    # First and last are meant as in the file, which may have its newest row first.
    rank = np.where(present, axis.rows if rule == "first" else -axis.rows, len(sheet.lines))
    return values[np.lexsort((rank, axis.times))[firsts]]


def _conflict(sheet: Sheet, axis: Axis, rows: Rows, time: int, count: int) -> Exception:
    cures = ["set the option 'duplicates' to first, last or mean"]
    for column in sheet.columns:
        cells = list(dict.fromkeys(column.cell(row) for row in rows[:50]))
        is_label = (
            column.look is Look.TEXT or column.bookkeeping or (column.look is Look.CLOCK and "_" in cells[0])
        )
        if is_label and len(cells) > 1:
            if column.look is Look.CLOCK:  # the direction of a reserve product, as in POS_00_04
                cells = [cell.partition("_")[0] for cell in cells]
            cures.insert(
                0, f"choose among {listing(cells, 6)} with the option 'where', as {column.name}={cells[0]}"
            )
            break
    else:
        is_weekend = (time // DAY) % 7 in (2, 3)
        if is_weekend and axis.timezone not in (None, "as stamped"):
            cures.insert(0, "if the clocks went back then, name the file's zone with the option 'timezone'")
        if len(rows) > 2 and not (axis.times % MINUTE).any():
            cures.insert(
                0, "if a spreadsheet has dropped the seconds or the hours, use the file as downloaded"
            )
    advice = "; or ".join(cures)
    return sheet.error(
        f"The stamp {moment_text(time, axis.calendar)} is repeated with different values, on "
        f"{sheet.place(rows[0])} and {sheet.place(rows[1])} ({counted(count, 'such stamp')} in all). "
        f"{advice[0].upper()}{advice[1:]}."
    )


def _lengths(sheet: Sheet, axis: Axis, times: Times, stated: Times | None, rows: Rows) -> Times:
    steps = np.diff(times)
    if stated is not None and (stated > 0).any():
        own = _stated_lengths(sheet, stated, steps, rows)
    elif sheet.file.step:
        own = np.full(len(times), duration(sheet.file.step))
    elif not len(steps):
        raise sheet.error(
            "It has a single row, which does not show how long it holds. Set the option 'step'."
        )
    elif steps.min() == steps.max():
        return np.broadcast_to(steps[0], len(times))
    else:
        own = _usual_lengths(sheet, axis, times, steps)
    return np.append(np.where(steps < _JITTER * own[:-1], steps, own[:-1]), own[-1])


def _stated_lengths(sheet: Sheet, stated: Times, steps: Times, rows: Rows) -> Times:
    # An end may be written as 00:59 or 00:59:59.
    stated = np.where((stated + 1000) % MINUTE == 0, stated + 1000, stated)
    stated = np.where((stated > MINUTE) & ((stated + MINUTE) % (15 * MINUTE) == 0), stated + MINUTE, stated)
    is_good = stated > 0
    is_good[:-1] &= stated[:-1] <= steps + HOUR
    if len(wrong := np.flatnonzero(~is_good & ((stated <= -HOUR) | (stated > 0)))):
        sheet.warn(
            f"The end of the interval does not fit the starts in {counted(len(wrong), 'row')}, first on "
            f"{sheet.place(rows[wrong[0]])}. The starts were used."
        )
    if not is_good.any():
        return stated
    return stated[np.maximum.accumulate(np.where(is_good, np.arange(len(stated)), is_good.argmax()))]


def _usual_lengths(sheet: Sheet, axis: Axis, times: Times, steps: Times) -> Times:
    """Return the resolution at each row, which may change within the file."""
    usual = int(np.quantile(steps, 0.5, method="lower"))
    firsts = np.flatnonzero(np.diff(steps, prepend=0))
    sizes, run_steps = np.diff(firsts, append=len(steps)), steps[firsts]
    is_resolution = (sizes >= _ROWS_FOR_A_STEP) | (run_steps == usual)
    is_resolution |= (sizes > _ROWS_FOR_A_STEP_AT_AN_END) & (run_steps < usual)
    is_resolution[[0, -1]] |= sizes[[0, -1]] >= _ROWS_FOR_A_STEP_AT_AN_END
    latest = np.maximum.accumulate(np.where(is_resolution, np.arange(len(sizes)), is_resolution.argmax()))
    own = np.repeat(run_steps[latest], sizes)
    on_grid = np.abs(steps / own - np.rint(steps / own)) < 0.2
    if np.mean(on_grid & (steps > 0.8 * own)) < 0.75 or (
        axis.calendar == "elapsed" and np.mean(steps == own) < 0.6
    ):
        sheet.warn(
            f"The rows are unevenly spaced, from {duration_text(steps.min())} to {duration_text(steps.max())} apart. "
            "Each value holds until the next. If they have a fixed length, set the option 'step'."
        )
        is_held = (steps <= _UNEVEN_GAP * usual) | (axis.calendar == "elapsed")
        return np.append(np.where(is_held, steps, usual), usual)
    changes = np.flatnonzero(np.maximum(own[1:] / own[:-1], own[:-1] / own[1:]) > 1.2)
    if len(changes):
        at = changes[0] + 1
        pair = [duration_text(own[at - 1]), duration_text(own[at])]
        more = f", and {counted(len(changes) - 1, 'more time')}" if len(changes) > 1 else ""
        sheet.warn(
            f"The step changes between {pair[0]} and {pair[1]} at {moment_text(abs(times[at]), axis.calendar)}{more}."
        )
    return np.append(own, own[-1])
