"""Lay a series on a run's calendar: as dated, as a typical year, from the run's start, or repeated."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cosim.base.clock import DAY, Clock, duration_text
from cosim.base.errors import DataError
from cosim.base.series import TYPICAL_YEAR, Floats, Signal, Times, TimeSeries, span_text

_MOST_REPEATS_IN_A_WINDOW = 10**8


class Repeated(Signal):
    """A series that starts again where it ends, before and after its own dates."""

    def __init__(self, series: TimeSeries) -> None:
        self.series, self.unit = series, series.unit

    def window(self, start: int, end: int) -> tuple[Times, Floats]:
        series = self.series
        period = series.end - series.start
        first, last = (start - series.start) // period, (end - 1 - series.start) // period
        if first == last:
            edges, values = series.window(start - first * period, end - first * period)
            return edges + first * period, values
        if (last - first - 1) * len(series.values) > _MOST_REPEATS_IN_A_WINDOW:
            raise DataError(
                f"{series.name or 'The series'} is too short to repeat for so long. Give more data."
            )
        turns = np.arange(first + 1, last, dtype=np.int64) * period
        middle = (np.add.outer(turns, series.edges[:-1]).ravel(), np.tile(series.values, len(turns)))
        head = self.window(start, series.end + first * period)
        tail = self.window(series.start + last * period, end)
        return np.concatenate([head[0][:-1], middle[0], tail[0]]), np.concatenate(
            [head[1], middle[1], tail[1]]
        )


class TypicalYear(Signal):
    """A typical year, matched by month, day and time in UTC. 29 February repeats the 28th."""

    def __init__(self, series: TimeSeries) -> None:
        # A year in local time overlaps the UTC year at one end and falls short at the other.
        whole = series.end - series.start >= 365 * DAY
        self.series, self.unit = Repeated(series) if whole else series, series.unit

    def window(self, start: int, end: int) -> tuple[Times, Floats]:
        all_edges, all_values = [], []
        while start < end:
            year = int(np.datetime64(start, "ms").astype("datetime64[Y]").astype(int)) + 1970
            stop, shift = _new_year(year + 1), _new_year(year) - _new_year(TYPICAL_YEAR)
            leap_day = _new_year(year) + 59 * DAY
            if stop - _new_year(year) == 366 * DAY:
                stop, shift = (leap_day, shift) if start < leap_day else (stop, shift + DAY)
            stop = min(stop, end)
            edges, values = self.series.window(start - shift, stop - shift)
            all_edges.append(np.maximum(edges[:-1] + shift, start))
            all_values.append(values)
            start = stop
        return np.concatenate([*all_edges, [end]]), np.concatenate(all_values)


def _new_year(year: int) -> int:
    return int(np.datetime64(f"{year}-01-01", "ms").astype(np.int64))


def place(
    series: TimeSeries, clock: Clock, label: str, repeat: bool, setting: str = "NAME"
) -> tuple[Signal, list[str]]:
    """Return the series as a signal that covers the run, and what the user should be told of that.

    `setting` is the name by which `--set` reaches the file.
    """
    notes = []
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
        signal, period = Repeated(series), series.end - series.start
        drift = (
            " That is not a whole number of days, so its time of day drifts."
            if period % DAY and DAY % period
            else ""
        )
        notes.append(f"It covers {duration_text(period)} and is repeated to fill the run.{drift}")
    if not np.isfinite(series.values).all():
        _refuse_gaps(signal, clock, label, series.end - series.start, setting)
    return signal, notes


def _refuse_gaps(signal: Signal, clock: Clock, label: str, period: int, setting: str) -> None:
    edges, values = signal.window(clock.start, min(clock.end, clock.start + period + DAY))
    missing = np.flatnonzero(~np.isfinite(values))
    if len(missing):
        breaks = np.flatnonzero(np.diff(missing) > 1)
        last = missing[breaks[0]] if len(breaks) else missing[-1]
        raise DataError(
            f"{label} has no values from {span_text(edges[missing[0]], edges[last + 1])}, inside the run. "
            "Run another period, or choose a rule for long gaps with DataFile(..., gaps=RULE), on the "
            f"command line --set {setting}.gaps=RULE; 'cosim data --help' lists the rules."
        )
