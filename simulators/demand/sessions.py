"""Customers who arrive at random and draw at a fixed rate for a while."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cosim import ParameterError, Run
from cosim.modelling import DAY, SECOND, Floats, Signal, Times
from simulators.res.signals import BLOCK, QUARTER_HOUR, Blocks, block_edges, daily

QUARTERS = DAY // QUARTER_HOUR
_QUANTILES = (np.arange(2000) + 0.5) / 2000


@dataclass(frozen=True)
class Sessions:
    """Poisson arrivals by the local hour. Each draws `rate` for its own duration, and nobody has to wait."""

    run: Run
    per_day: float
    by_hour: Sequence[float]
    duration: Callable[[Floats], Floats]
    """The duration in s at each quantile of its distribution; at most a few days."""
    rate: float
    unit: str

    def __post_init__(self) -> None:
        if len(self.by_hour) != 24 or not sum(self.by_hour):
            raise ParameterError("arrivals_by_hour needs 24 weights, one for each hour from 0, not all zero.")

    def drawn(self, block: int) -> tuple[Times, Times]:
        """When the sessions that arrive in a block start and end."""
        random, quarters = self.run.random("arrivals", block), block_edges(block, QUARTER_HOUR)[:-1]
        expected = daily(self._arrivals(), "", self.run.clock.timezone)
        counts = random.poisson(expected.means(int(quarters[0]), QUARTER_HOUR, len(quarters)))
        starts = np.repeat(quarters, counts) + random.integers(QUARTER_HOUR, size=counts.sum())
        return starts, starts + np.rint(SECOND * self.duration(random.random(len(starts)))).astype(np.int64)

    def actual(self) -> Signal:
        def make(block: int) -> tuple[Times, Floats]:
            starts, ends = np.sort(np.concatenate([self.drawn(block - 1), self.drawn(block)], axis=1))
            bounds = block_edges(block, BLOCK)
            edges = np.unique(np.clip(np.concatenate([bounds, starts, ends]), *bounds))
            present = np.searchsorted(starts, edges[:-1], "right") - np.searchsorted(
                ends, edges[:-1], "right"
            )
            return edges, self.rate * present

        return Blocks(self.unit, make)

    def expected(self) -> Signal:
        """The mean of `actual` over many days, for each quarter hour of the day."""
        lengths = self.duration(_QUANTILES) * SECOND / QUARTER_HOUR
        # Arrivals are spread over their quarter hour, so the time that one spends in each later
        # quarter is the second difference of half the squared overlap.
        lags = np.arange(-1, int(lengths.max()) + 4)[:, None]
        integral = (np.maximum(lags, 0) ** 2 - np.maximum(lags - lengths, 0) ** 2).mean(axis=1) / 2
        stays, arrivals = np.maximum(np.diff(integral, 2), 0.0), self._arrivals()
        present = np.sum([stay * np.roll(arrivals, lag) for lag, stay in enumerate(stays)], axis=0)
        return daily(self.rate * present, self.unit, self.run.clock.timezone)

    def mean_amount(self) -> float:
        """What a session draws on average."""
        return self.rate * float(self.duration(_QUANTILES).mean())

    def _arrivals(self) -> Floats:
        """Expected in each quarter hour of the day."""
        weights = np.repeat(np.asarray(self.by_hour, dtype=np.float64), QUARTERS // 24)
        return self.per_day * weights / weights.sum()
