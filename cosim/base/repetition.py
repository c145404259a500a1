"""Repeat a series beyond its own dates, keeping the seasons, the weekdays and the time of day where it can."""

from __future__ import annotations

import calendar
import datetime
from abc import abstractmethod

import numpy as np

from cosim.base.clock import DAY, Clock, duration_text
from cosim.base.errors import DataError
from cosim.base.series import Floats, Signal, Times, TimeSeries

WEEK = 7 * DAY
YEAR = round(365.2425 * DAY)
NEARLY_A_YEAR = YEAR - WEEK
SHORTEST_WITH_SEASONS = 8 * WEEK
SAME_SEASON = 31 * DAY
_LONGEST_FILLING = 4 * WEEK
_MOST_REPEATS_IN_A_WINDOW = 10**8
_EPOCH = datetime.date(1970, 1, 1)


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


class Shifted(Signal):
    """A signal pieced together from another, each piece moved by its own time."""

    def __init__(self, series: Signal) -> None:
        self.source, self.unit = series, series.unit

    @abstractmethod
    def piece(self, time: int) -> tuple[int, int]:
        """The end of the piece that holds `time`, and how much later it lies than its source."""

    def window(self, start: int, end: int) -> tuple[Times, Floats]:
        all_edges, all_values = [], []
        while start < end:
            stop, shift = self.piece(start)
            stop = min(stop, end)
            edges, values = self.source.window(start - shift, stop - shift)
            all_edges.append(np.maximum(edges[:-1] + shift, start))
            all_values.append(values)
            start = stop
        return np.concatenate([*all_edges, [end]]), np.concatenate(all_values)


class Cycled(Shifted):
    """A series whose first `period` repeats before it, and whose last `period` repeats after it."""

    def __init__(self, series: TimeSeries, period: int) -> None:
        super().__init__(series)
        self.start, self.end, self.period = series.start, series.end, period

    def piece(self, time: int) -> tuple[int, int]:
        if self.start <= time < self.end:
            return self.end, 0
        if time < self.start:
            shift = (time - self.start) // self.period * self.period
            return self.start + shift + self.period, shift
        shift = ((time - self.end) // self.period + 1) * self.period
        return self.end + shift, shift


class Yearly(Shifted):
    """A series that comes back at the same time of year. Dates that it lacks repeat its nearest weeks.

    Whole years come back on their dates, so that each keeps its total and files stay in step with one another.
    A shorter series comes back on its weekdays, within three days of its dates.
    """

    def __init__(self, series: TimeSeries) -> None:
        super().__init__(series)
        self.start, self.end = series.start, series.end
        length = self.end - self.start
        self.keeps_dates, self.years = length >= NEARLY_A_YEAR, max((length + DAY) // YEAR, 1)
        self.nearest = Cycled(series, min(max((YEAR - length) // 2 // WEEK, 1) * WEEK, _LONGEST_FILLING))

    def piece(self, time: int) -> tuple[int, int]:
        if self.start <= time < self.end:
            return self.end, 0
        stop, shifts = (time // DAY + 1) * DAY, self._shifts(time)
        for shift in shifts:
            if time < self.start + shift:
                stop = min(stop, self.start + shift)
            elif time < self.end + shift:
                return min(stop, self.end + shift), shift
        before = max(shift for shift in shifts if self.end + shift <= time)
        after = min(shift for shift in shifts if self.start + shift > time)
        middle = (self.end + before + self.start + after) // 2 // DAY * DAY
        shift = before if time < middle else after
        end, further = self.nearest.piece(time - shift)
        return min(stop, end + shift), shift + further

    def _shifts(self, time: int) -> list[int]:
        """The shifts of the repeats around a time, the smallest first."""
        day, turn = _EPOCH + datetime.timedelta(time // DAY), (time - self.start) // (self.years * YEAR)
        shifts = []
        for years in range((turn - 2) * self.years, (turn + 3) * self.years, self.years):
            if not self.keeps_dates:
                shifts.append(round(years * YEAR / WEEK) * WEEK)
                continue
            year = day.year - years
            source = day.replace(year, day=min(day.day, calendar.monthrange(year, day.month)[1]))
            shifts.append((day - source).days * DAY)
        return sorted(shifts, key=abs)


def repeated(series: TimeSeries, *, is_dated: bool = True) -> tuple[Signal, str]:
    """Return the series repeated for all time, and a sentence on what that keeps.

    A series with no dates of its own is a cycle, and repeats whole unless it is long enough to be a year.
    """
    length = series.end - series.start
    if _has_seasons(series) and length >= (SHORTEST_WITH_SEASONS if is_dated else NEARLY_A_YEAR):
        yearly = Yearly(series)
        kept = "the dates, and so not the weekdays" if yearly.keeps_dates else "the weekdays"
        return yearly, f"It comes back at the same time of year and of day, and keeps {kept}."
    if not is_dated or length < DAY:
        drift = "That is not a whole number of days, so its time of day drifts."
        return Repeated(series), drift if length % DAY and DAY % length else ""
    # Not by whole weeks: leaving out up to six of so few days would move the mean.
    period = length - length % DAY
    signal = Cycled(series, period) if period < length else Repeated(series)
    weekdays = "but not" if period % WEEK else "and"
    return signal, f"A cycle of {duration_text(period)} keeps its time of day, {weekdays} its weekdays."


def shortcoming(signal: Signal, series: TimeSeries, clock: Clock) -> str | None:
    """What a repeated series is too short to give this run, if anything."""
    if not isinstance(signal, Repeated | Cycled | Yearly) or not _has_seasons(series):
        return None
    length, is_dated = series.end - series.start, series.calendar == "dated"
    covers, first = f"covers only {duration_text(length)}", series.start if is_dated else clock.start
    if is_dated and length < DAY:
        return f"{covers}, so its repeats keep neither the time of day nor the season. Give whole days, or a year."
    days = np.arange(clock.start, clock.end, DAY)
    if isinstance(signal, Shifted):
        shifts = np.array([signal.piece(int(day))[1] for day in days])
    else:
        shifts = (days - first) // length * length
    apart = np.abs((shifts + YEAR // 2) % YEAR - YEAR // 2)
    if not (count := int((apart > SAME_SEASON).sum())):
        return None
    return (
        f"{covers}, so {count:,} of the run's {len(days):,} days take their values from another season, up to "
        f"{round(apart.max() / DAY)} days away in the year. Give a whole year if the season matters."
    )


def _has_seasons(series: TimeSeries) -> bool:
    """The grid's frequency follows the time of day, but hardly the week or the year."""
    return series.unit != "Hz"
