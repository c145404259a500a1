"""Close the gaps of a series: the short ones by a straight line, the long ones by the user's rule."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cosim.base.clock import DAY, HOUR, duration_text
from cosim.base.series import TYPICAL_YEAR, Calendar, Floats, Times
from cosim.data.intervals import Intervals, moment_text
from cosim.data.labels import counted
from cosim.data.sheet import Sheet

LONGEST_SHORT_GAP = 3 * HOUR
MOST_STEPS_IN_A_SHORT_GAP = 100
MOST_FILLED = 50_000_000


@dataclass(frozen=True)
class Gap:
    start: int
    end: int
    missing: int
    """The number of values that it lacks."""
    rule: str | None
    """How it was filled; None if it was not."""


def close_gaps(
    sheet: Sheet, data: Intervals, calendar: Calendar, zero: float | None, label: str
) -> tuple[Times, Floats, list[Gap]]:
    """Return edges and values that cover the whole span, and the gaps. `zero` is the value for that rule."""
    edges, values = np.append(data.starts, data.ends[-1]), data.values
    before = np.flatnonzero(data.ends[:-1] < data.starts[1:])
    if not len(before):
        return edges, values, []
    starts, ends = data.ends[before], data.starts[before + 1]
    missing = np.maximum(np.rint((ends - starts) / (starts - data.starts[before])), 1).astype(np.int64)
    is_short = (ends - starts <= LONGEST_SHORT_GAP) & (missing <= MOST_STEPS_IN_A_SHORT_GAP)
    rule = sheet.file.gaps
    pieces = np.where(is_short | (rule is not None), missing, 1)
    if pieces.sum() > MOST_FILLED:
        raise sheet.error(f"Its gaps lack more than the limit of {MOST_FILLED:,} values. Check its dates.")
    gap = np.repeat(np.arange(len(before)), pieces)
    number = np.arange(len(gap)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    new_edges = starts[gap] + np.rint((ends - starts)[gap] * (number / pieces[gap])).astype(np.int64)
    left, right = values[before][gap], values[before + 1][gap]
    new_values = left + (right - left) * (number + 1) / (pieces[gap] + 1)
    is_long = ~is_short[gap]
    if rule == "zero" and zero is None and is_long.any():
        raise sheet.error(f"Zero is no value for {label!r}. Set the option 'gaps' to another rule.")
    if rule != "interpolate":
        new_values[is_long] = left[is_long] if rule == "hold" else zero if rule == "zero" else np.nan
    edges, values = (
        np.insert(edges, before[gap] + 1, new_edges),
        np.insert(values, before[gap] + 1, new_values),
    )
    if rule == "previous_day":
        for start, end in zip(starts[~is_short], ends[~is_short], strict=True):
            if start - DAY < edges[0]:
                raise sheet.error(
                    f"The gap at {moment_text(start, calendar)} has no whole day before it. "
                    "Set the option 'gaps' to another rule."
                )
            inside = slice(*np.searchsorted(edges, [start, end]))
            earlier = start - DAY + (edges[inside] - start) % DAY
            values[inside] = values[np.searchsorted(edges, earlier, side="right") - 1]
    rules = ["interpolate" if short else rule for short in is_short]
    gaps = list(map(Gap, starts.tolist(), ends.tolist(), missing.tolist(), rules))
    for kind, chosen in (("short", is_short), ("long", ~is_short)):
        if chosen.any():
            _report(sheet, [gaps[i] for i in np.flatnonzero(chosen)], kind, calendar, label)
    return edges, values, gaps


def _report(sheet: Sheet, gaps: list[Gap], kind: str, calendar: Calendar, label: str) -> None:
    longest = max(gaps, key=lambda gap: gap.end - gap.start)
    if kind == "short":
        outcome = "Filled by linear interpolation."
    elif longest.rule:
        outcome = f"Filled by the rule {longest.rule!r}."
    else:
        outcome = "A run across it needs the option 'gaps': interpolate, hold, zero or previous_day."
    sheet.warn(
        f"{label!r} lacks {counted(sum(gap.missing for gap in gaps), 'value')} in {counted(len(gaps), f'{kind} gap')}"
        f"{', the longest' if len(gaps) > 1 else ''} of {duration_text(longest.end - longest.start)} from "
        f"{moment_text(longest.start, calendar)}. {outcome}"
    )


def within_typical_year(edges: Times, values: Floats) -> tuple[Times, Floats]:
    """Move to the other end of the typical year the hours that a time zone has pushed out of it."""
    start = int(np.datetime64(f"{TYPICAL_YEAR}-01-01", "ms").astype(np.int64))
    year = 365 * DAY
    if edges[0] >= start and edges[-1] <= start + year:
        return edges, values
    cuts = np.union1d((edges - start) % year + start, [start, start + year])
    at = np.searchsorted(edges, (cuts[:-1] - edges[0]) % year + edges[0], side="right") - 1
    return cuts, np.append(values, np.nan)[at]
