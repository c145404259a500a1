"""Lazy signals for sources, grid, market and demand. They depend on absolute time, never on the run's grid."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from cosim import DataError, Run
from cosim.modelling import DAY, MINUTE, Floats, Signal, Times, zone

BLOCK = 32 * DAY
QUARTER_HOUR = 15 * MINUTE


class Blocks(Signal):
    """A signal made block by block. `make(n)` gives the edges and values from n * length to (n + 1) * length."""

    def __init__(self, unit: str, make: Callable[[int], tuple[Times, Floats]], length: int = BLOCK) -> None:
        self.unit, self.length, self._make = unit, length, lru_cache(maxsize=4)(make)

    def window(self, start: int, end: int) -> tuple[Times, Floats]:
        blocks = [self._make(n) for n in range(start // self.length, (end - 1) // self.length + 1)]
        edges = np.concatenate([*(edges[:-1] for edges, _ in blocks), blocks[-1][0][-1:]])
        values = np.concatenate([values for _, values in blocks])
        first, last = np.searchsorted(edges, start, side="right") - 1, np.searchsorted(edges, end)
        return edges[first : last + 1], values[first:last]

    def means(self, start: int, step: int, count: int) -> Floats:
        # Long steps over a fine signal would otherwise hold years of it at once.
        batch, means = max(self.length // step, 1), super().means
        return np.concatenate(
            [means(start + done * step, step, min(batch, count - done)) for done in range(0, count, batch)]
        )


class Combined(Signal):
    """A function of other signals, value by value."""

    def __init__(self, unit: str, function: Callable[..., Floats], *signals: Signal) -> None:
        self.unit, self.function, self.signals = unit, function, signals

    def window(self, start: int, end: int) -> tuple[Times, Floats]:
        windows = [signal.window(start, end) for signal in self.signals]
        edges = np.unique(np.clip(np.concatenate([own for own, _ in windows]), start, end))
        aligned = [values[np.searchsorted(own, edges[:-1], side="right") - 1] for own, values in windows]
        return edges, self.function(*aligned)


class Noise:
    """Stationary Gaussian noise of unit variance that runs on from block to block.

    Its autocorrelation is the sum of share * exp(-lag / time) over `scales`, with times in ms.
    `random(n)` is the generator of block n.
    """

    def __init__(
        self,
        random: Callable[[int], np.random.Generator],
        scales: Sequence[tuple[float, float]],
        resolution: int,
        length: int = BLOCK,
    ) -> None:
        self.random, self.count = random, length // resolution
        reach = min(int(8 * max(time for _, time in scales) / resolution) + 1, self.count // 2)
        lags = np.abs(np.arange(-reach, reach)) * resolution
        correlation = np.sum([share * np.exp(-lags / time) for share, time in scales], axis=0)
        # White noise averaged with the root of the spectrum has that spectrum.
        kernel = np.fft.fftshift(np.fft.irfft(np.sqrt(np.abs(np.fft.rfft(correlation)))))
        self.overlap = len(kernel) - 1
        self.size = 1024 * -(-(self.count + self.overlap) // 1024)
        self.response = np.fft.rfft(kernel / np.linalg.norm(kernel), self.size)

    def block(self, number: int) -> Floats:
        own, following = self.random(number), self.random(number + 1)
        white = np.concatenate([own.standard_normal(self.count), following.standard_normal(self.overlap)])
        return np.fft.irfft(np.fft.rfft(white, self.size) * self.response)[self.overlap :][: self.count]


def block_edges(number: int, resolution: int, length: int = BLOCK) -> Times:
    return np.arange(number * length, (number + 1) * length + 1, resolution, dtype=np.int64)


def constant(value: float, unit: str) -> Signal:
    return Blocks(unit, lambda number: (block_edges(number, BLOCK), np.array([value])))


def local_times(times: Times, timezone: str) -> Times:
    """What the local clock reads, in ms since 1970."""
    import pandas as pd

    moments = pd.DatetimeIndex(times.astype("datetime64[ms]"), tz="UTC")
    # Given a name, pandas 2 would use pytz, which knows no summer time after 2037.
    return moments.tz_convert(zone(timezone)).tz_localize(None).as_unit("ms").asi8


def daily(values: Sequence[float] | Floats, unit: str, timezone: str) -> Signal:
    """The same values every day by the local clock, in equal parts of a whole number of quarter hours."""
    day = np.asarray(values, dtype=np.float64)

    def make(number: int) -> tuple[Times, Floats]:
        edges = block_edges(number, QUARTER_HOUR)
        return edges, day[local_times(edges[:-1], timezone) % DAY * len(day) // DAY]

    return Blocks(unit, make)


def read_non_negative(run: Run, parameter: str) -> Signal:
    """Read a production or a demand. Meters show a little below zero at rest, which is reported and dropped."""
    from cosim.data import read_series

    source, kind = run.component.values[parameter], run.component.variables[parameter].kind
    series = read_series(source, kind, fallback_timezone=run.clock.timezone)
    amounts = np.nan_to_num(series.values) * np.diff(series.edges)
    below, above = -amounts[amounts < 0].sum(), amounts[amounts > 0].sum()
    name = series.origin.path or parameter
    if below > 0.05 * above:
        raise DataError(
            f"{name} goes down to {np.nanmin(series.values):g} {series.unit}, but {parameter} cannot be "
            "negative. Check its sign, and give production and demand as separate series."
        )
    if below:
        run.warn(f"Negative values in {name}, {100 * below / above:.2g} % of its total, are taken as zero.")
    series = replace(series, values=np.maximum(series.values, 0.0))
    return run.place(series, parameter, repeat=source.repeat)
