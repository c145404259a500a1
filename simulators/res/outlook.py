"""Forecasts of a series that use no more of its future than would be known at the time."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from cosim import DataError, Run
from cosim.modelling import DAY, HOUR, Clock, Floats, Forecast, Signal
from simulators.res.signals import local_times

DAYS_REMEMBERED = 7
ERROR_PERSISTENCE = 4 * HOUR
REACH = 3 * 86_400.0


def expectation(run: Run, signal: Signal) -> Forecast:
    """For a signal that is itself an expectation, and so is known for all time."""
    return lambda now, slot, count: _filled(_means(signal, run.clock, now, slot, count), slot, 0.0)


def day_ahead(run: Run, signal: Signal, hour: float) -> Forecast:
    """Exact to the end of the local day, or of the next one from `hour` on. Beyond that, the usual day."""

    def forecast(now: int, slot: int, count: int) -> Floats:
        local = local_times(now + slot * np.arange(count + 1, dtype=np.int64), run.clock.timezone)
        days = 2 if local[0] % DAY >= hour * HOUR else 1
        late = local[:-1] + slot > (local[0] // DAY + days) * DAY
        published = int(np.argmax(late)) if late.any() else count
        values = _usual(signal, run.clock, now, slot, count, known=published)
        exact = _means(signal, run.clock, now, slot, published)
        values[:published] = np.where(np.isnan(exact), values[:published], exact)
        return _filled(values, slot, _present(signal, run.clock, now))

    return forecast


def fading(
    run: Run, label: str, signal: Signal, error: float, reach: float, most: float = math.inf
) -> Forecast:
    """A stand-in for a forecasting service, whose skill fades to nothing at a lead of `reach` seconds.

    It is the true series with a relative error that starts at `error` and grows by as much each day,
    blended into the usual day. Each issue has errors of its own.
    """

    def forecast(now: int, slot: int, count: int) -> Floats:
        seen = min(count, int(1000 * reach) // slot)
        lead = (np.arange(seen) + 0.5) * slot
        noise = _persistent(run.random("forecast", label, now // 1000).standard_normal, seen, slot)
        foreseen = _means(signal, run.clock, now, slot, seen) * (1 + error * (1 + lead / DAY) * noise)
        values = _usual(signal, run.clock, now, slot, count)
        usual, skill = values[:seen], 1 - (lead / max(1000 * reach, 1)) ** 2
        blend = np.where(np.isnan(usual), foreseen, skill * foreseen + (1 - skill) * usual)
        values[:seen] = np.where(np.isnan(foreseen), usual, blend)
        return np.clip(_filled(values, slot, _present(signal, run.clock, now)), 0.0, most)

    return forecast


def _persistent(normal: Callable[[int], Floats], count: int, slot: int) -> Floats:
    noise, kept = normal(count), math.exp(-slot / ERROR_PERSISTENCE)
    for index in range(1, count):
        noise[index] = kept * noise[index - 1] + math.sqrt(1 - kept * kept) * noise[index]
    return noise


def _present(signal: Signal, clock: Clock, now: int) -> float:
    return float(signal.means(now, clock.step, 1)[0])


def _usual(signal: Signal, clock: Clock, now: int, slot: int, count: int, known: int = 0) -> Floats:
    """The mean at each time of day over the week that ends `known` slots from now; NaN with no data."""
    a_day = max(DAY // slot, 1)
    week = DAYS_REMEMBERED * a_day
    past = _means(signal, clock, now + (known - week) * slot, slot, week).reshape(-1, a_day)
    days = np.isfinite(past).sum(axis=0)
    usual = np.where(days > 0, np.nansum(past, axis=0) / np.maximum(days, 1), np.nan)
    return usual[(np.arange(count) - known) % a_day]


def _means(signal: Signal, clock: Clock, start: int, slot: int, count: int) -> Floats:
    """The means over slots, with NaN where there are no data. Data are only sure to cover the run."""
    if count == 0:
        return np.zeros(0)
    try:
        return signal.means(start, slot, count)
    except DataError:
        values = np.full(count, np.nan)
        first, last = max(-((start - clock.start) // slot), 0), min((clock.end - start) // slot, count)
        if first < last:
            values[first:last] = signal.means(start + first * slot, slot, last - first)
        return values


def _filled(values: Floats, slot: int, present: float) -> Floats:
    """Fill each gap from the day before, or else from the slot before."""
    a_day = max(DAY // slot, 1)
    for index in np.flatnonzero(np.isnan(values)):
        values[index] = values[index - a_day] if index >= a_day else values[index - 1] if index else present
    return values
