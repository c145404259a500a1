"""The settlement periods that a run touches."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from cosim import ParameterError, TimeSeries
from cosim.modelling import HOUR, MINUTE, Clock, Floats, Signal, duration_text
from simulators.res.signals import local_times

PERIODS_AT_ONCE = 1024  # keeps memory flat over a fine signal


class Periods:
    """Periods of the local clock, the first and last cut to the run. With no length, the run is one period."""

    def __init__(self, clock: Clock, seconds: float | None) -> None:
        self.clock = clock
        self.length = clock.end - clock.start if seconds is None else round(1000 * seconds)
        first = clock.start
        if seconds is not None:
            if HOUR % self.length or self.length % MINUTE:
                raise ParameterError(
                    f"The period is {duration_text(self.length)}. Choose whole minutes that divide an hour, "
                    "such as '15 min', or none to settle the whole run at once."
                )
            first -= int(local_times(np.array([clock.start]), clock.timezone)[0]) % self.length
        if clock.step > self.length:
            raise ParameterError(
                f"The step is longer than the settlement period. Choose one of at most {duration_text(self.length)}."
            )
        self.edges = np.clip(np.arange(first, clock.end + self.length, self.length), clock.start, clock.end)

    @property
    def has_parts(self) -> bool:
        return bool((np.diff(self.edges) < self.length).any())

    @property
    def splits_steps(self) -> bool:
        return bool(((self.edges - self.clock.start) % self.clock.step).any())

    def means(self, signal: Signal) -> Floats:
        """The signal's mean over each period."""
        starts, lengths = self.edges[:-1], np.diff(self.edges)
        count = len(starts)
        cuts = sorted({0, *range(1, count, PERIODS_AT_ONCE), count - 1, count})
        return np.concatenate(
            [signal.means(int(starts[a]), int(lengths[a]), b - a) for a, b in pairwise(cuts)]
        )

    def by_step(self, values: Floats, unit: str) -> TimeSeries:
        """Give each step the value of the period in which it starts."""
        edges = self.edges + (self.clock.start - self.edges) % self.clock.step
        has_steps = np.diff(edges) > 0
        return TimeSeries(np.append(edges[:-1][has_steps], edges[-1]), values[has_steps], unit)
