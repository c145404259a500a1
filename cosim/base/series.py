"""Piecewise-constant time series, and their means over the steps of a grid.

Times are int64 milliseconds since 1970-01-01 UTC. A value holds from its edge to the next one.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from cosim.base.clock import Milliseconds
from cosim.base.errors import DataError
from cosim.base.units import convert

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.float64]
Times = NDArray[np.int64]
Calendar = Literal["dated", "typical", "elapsed"]

# A typical year is laid on this year, in UTC. It has no 29 February.
TYPICAL_YEAR = 2001


@dataclass(frozen=True)
class Origin:
    """Where a series came from, for the summary and the report."""

    description: str = "given in the script"
    path: str | None = None
    sha256: str | None = None
    synthetic: bool = False
    filled: int = 0
    """Values that were missing and have been filled."""
    warnings: tuple[str, ...] = ()


class Signal(ABC):
    """A piecewise-constant function of time, handed out a window at a time so that memory stays flat."""

    unit: str

    @abstractmethod
    def window(self, start: int, end: int) -> tuple[Times, Floats]:
        """Return n + 1 rising edges and n values, with edges[0] <= start and edges[-1] >= end."""

    def means(self, start: Milliseconds, step: Milliseconds, count: int) -> Floats:
        """Return the mean over each of `count` steps, which keeps the integral."""
        end = start + step * count
        if isinstance(end, Fraction):  # count in microseconds
            first, last = math.floor(start), math.ceil(end)
            edges, values = self.window(first, last)
            edges = 1000 * (np.clip(edges, first, last) - first) - int(1000 * (start - first))
            return _step_means(edges, values, int(1000 * step), count)
        edges, values = self.window(start, end)
        return _step_means(np.clip(edges, start, end) - start, values, step, count)


def _step_means(edges: Times, values: Floats, step: int, count: int) -> Floats:
    """Return the means over `count` steps from 0 of values that hold between edges."""
    edges = np.clip(edges, 0, step * count)
    if not (edges % step).any():
        return np.repeat(values, np.diff(edges) // step)
    grid = np.arange(count + 1, dtype=np.int64) * step
    cuts = np.union1d(edges, grid)
    pieces = values[np.searchsorted(edges, cuts[:-1], side="right") - 1] * (np.diff(cuts) / step)
    return np.add.reduceat(pieces, np.searchsorted(cuts, grid[:-1]))


@dataclass(frozen=True, eq=False)
class TimeSeries(Signal):
    """Values in one unit, each holding from its edge to the next. NaN marks a gap that was not filled.

    The edges of a "typical" series lie in `TYPICAL_YEAR`; those of an "elapsed" one count from the
    start of the run.
    """

    edges: Times
    values: Floats
    unit: str
    name: str = ""
    calendar: Calendar = "dated"
    origin: Origin = field(default_factory=Origin)

    def __post_init__(self) -> None:
        object.__setattr__(self, "edges", np.asarray(self.edges, dtype=np.int64))
        object.__setattr__(self, "values", np.asarray(self.values, dtype=np.float64))
        if not len(self.values) or len(self.edges) != len(self.values) + 1:
            raise DataError("A time series needs at least one value, and one more edge than values.")
        if (self.edges[1:] <= self.edges[:-1]).any():
            raise DataError("The edges of a time series must rise. Sort them and drop the repeated ones.")

    def __deepcopy__(self, memo: dict[int, Any]) -> TimeSeries:
        return self

    @property
    def start(self) -> int:
        return int(self.edges[0])

    @property
    def end(self) -> int:
        return int(self.edges[-1])

    def window(self, start: int, end: int) -> tuple[Times, Floats]:
        if start < self.start or end > self.end:
            raise DataError(
                f"{self.name or 'The series'} covers {span_text(self.start, self.end)}, "
                f"but {span_text(start, end)} is needed."
            )
        first = int(np.searchsorted(self.edges, start, side="right")) - 1
        last = int(np.searchsorted(self.edges, end, side="left"))
        return self.edges[first : last + 1], self.values[first:last]

    def to(self, unit: str) -> TimeSeries:
        """Return the series in another unit."""
        if unit == self.unit:
            return self
        return replace(self, values=convert(self.values, self.unit, unit), unit=unit)

    def to_pandas(self) -> pd.Series:
        """Return the values, indexed by the start of their intervals in UTC."""
        import pandas as pd

        starts = pd.DatetimeIndex(self.edges[:-1].astype("datetime64[ms]"), tz="UTC")
        return pd.Series(self.values, starts, name=self.name, copy=True)


def time_text(time: int) -> str:
    """Write a time as it appears in messages."""
    text = str(np.datetime64(int(time), "ms")).replace("T", " ")
    return f"{text.removesuffix('.000') if time % 60_000 else text[:-7]} UTC"


def span_text(start: int, end: int) -> str:
    return f"{time_text(start)} to {time_text(end)}"
