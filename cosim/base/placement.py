"""Lay a series on a run's calendar: as dated, as a typical year, from the run's start, or repeated."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cosim.base.clock import DAY, Clock, duration_text
from cosim.base.errors import DataError
from cosim.base.repetition import Repeated, Shifted, Yearly, repeated
from cosim.base.series import TYPICAL_YEAR, Signal, TimeSeries, span_text


class TypicalYear(Shifted):
    """A typical year, matched by month, day and time in UTC. 29 February repeats the 28th."""

    def __init__(self, series: TimeSeries) -> None:
        # A year in local time overlaps the UTC year at one end and falls short at the other.
        super().__init__(Repeated(series) if series.end - series.start >= 365 * DAY else series)

    def piece(self, time: int) -> tuple[int, int]:
        year = int(np.datetime64(time, "ms").astype("datetime64[Y]").astype(int)) + 1970
        stop, shift = _new_year(year + 1), _new_year(year) - _new_year(TYPICAL_YEAR)
        if stop - _new_year(year) < 366 * DAY:
            return stop, shift
        leap_day = _new_year(year) + 59 * DAY
        return (leap_day, shift) if time < leap_day else (stop, shift + DAY)


def _new_year(year: int) -> int:
    return int(np.datetime64(f"{year}-01-01", "ms").astype(np.int64))


def place(
    series: TimeSeries, clock: Clock, label: str, repeat: bool, setting: str = "NAME"
) -> tuple[Signal, list[str]]:
    """Return the series as a signal that covers the run, and what the user should be told of that.

    `setting` is the name by which `--set` reaches the file.
    """
    notes, is_dated = [], series.calendar == "dated"
    if series.calendar == "elapsed":
        series = replace(series, edges=series.edges - series.start + clock.start, calendar="dated")
    signal: Signal = series
    if series.calendar == "typical":
        signal = TypicalYear(series)
    elif clock.start < series.start or clock.end > series.end:
        if not repeat:
            raise DataError(
                f"{label} covers {span_text(series.start, series.end)}, but the run is "
                f"{span_text(clock.start, clock.end)}. Change the start or the duration, or repeat the data "
                f"with DataFile(..., repeat=True), on the command line --set {setting}.repeat=true. "
                "With no start given, a run begins where the latest of its files does."
            )
        signal, kept = repeated(series, is_dated=is_dated)
        length = duration_text(series.end - series.start)
        notes.append(f"It covers {length} and is repeated to fill the run. {kept}".strip())
    if not np.isfinite(series.values).all():
        # Each repeat is like the first, so one cycle will do: before the series, within it, and after it.
        cycle = series.end - series.start + (367 * DAY if isinstance(signal, Yearly) else DAY)
        for start in (clock.start, series.start, series.end):
            if clock.start <= start < clock.end:
                _refuse_gaps(signal, start, min(clock.end, start + cycle), label, setting)
    return signal, notes


def _refuse_gaps(signal: Signal, start: int, end: int, label: str, setting: str) -> None:
    edges, values = signal.window(start, end)
    missing = np.flatnonzero(~np.isfinite(values))
    if len(missing):
        breaks = np.flatnonzero(np.diff(missing) > 1)
        last = missing[breaks[0]] if len(breaks) else missing[-1]
        raise DataError(
            f"{label} has no values from {span_text(edges[missing[0]], edges[last + 1])}, inside the run. "
            "Run another period, or choose a rule for long gaps with DataFile(..., gaps=RULE), on the "
            f"command line --set {setting}.gaps=RULE; 'cosim data --help' lists the rules."
        )
