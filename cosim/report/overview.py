"""Reduce results of any length to a bounded number of points, without losing totals or peaks."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from cosim.base.series import Floats

_FINEST_GRID = 1000  # cells along each axis: about a pixel each


class Recorded(Protocol):
    """A run's summary and its rows."""

    summary: dict[str, Any]

    @property
    def signals(self) -> list[str]: ...

    def batches(self, signals: Sequence[str] | None = None) -> Iterator[Any]: ...


@dataclass
class Overview:
    """Buckets of rows. Each array has a row for each bucket and a column for each signal."""

    signals: list[str]
    rows_a_bucket: int
    edges: Floats
    """In milliseconds."""
    mean: Floats
    last: Floats
    low: Floats
    high: Floats


def overview(results: Recorded, signals: Sequence[str], points: int) -> Overview:
    rows = results.summary["timeseries"]["rows"]
    size = _bucket_size(rows, points, results.summary["timeseries"]["row_seconds"])
    shape = (math.ceil(rows / size), len(signals))
    edges = np.zeros(shape[0] + 1, dtype=np.int64)
    integral, last = np.zeros(shape), np.zeros(shape)
    low, high = np.full(shape, np.inf), np.full(shape, -np.inf)
    done = 0
    for batch in results.batches(signals):
        if not len(batch):
            continue
        start, end = (
            np.frombuffer(column.cast("int64").to_numpy(), np.int64) for column in batch.columns[:2]
        )
        values = np.array([column.to_numpy() for column in batch.columns[2:]]).reshape(-1, len(batch)).T
        buckets, firsts = np.unique((done + np.arange(len(batch))) // size, return_index=True)
        lasts = np.r_[firsts[1:], len(batch)] - 1
        if not done:
            edges[0] = start[0]
        edges[buckets + 1], last[buckets] = end[lasts], values[lasts]
        integral[buckets] += np.add.reduceat(values * (end - start)[:, None], firsts)
        low[buckets] = np.minimum(low[buckets], np.minimum.reduceat(values, firsts))
        high[buckets] = np.maximum(high[buckets], np.maximum.reduceat(values, firsts))
        done += len(batch)
    per_millisecond = 1000 if results.summary["timeseries"].get("time_unit") == "us" else 1
    return Overview(
        list(signals), size, edges / per_millisecond, integral / np.diff(edges)[:, None], last, low, high
    )


def scatter(results: Recorded, x: str, y: str, where: str | None, points: int) -> Floats:
    """At most `points` true pairs of x and y, from the rows in which `where` is above zero.

    Where there are more, one is kept from each cell of a grid over the plot. A random sample would lose what is
    brief, such as the rise after a step.
    """
    names = list(dict.fromkeys(name for name in (x, y, where) if name))
    kept, cells = np.empty((0, 2)), _FINEST_GRID
    for batch in results.batches(names):
        pairs = np.column_stack([batch.column(x).to_numpy(), batch.column(y).to_numpy()])
        kept = np.r_[kept, pairs[batch.column(where).to_numpy() > 0] if where else pairs]
        while len(kept) > points:
            kept = _one_a_cell(kept, cells)
            if len(kept) > points:
                cells = int(cells * 0.8)
    return kept


def _one_a_cell(pairs: Floats, cells: int) -> Floats:
    low, span = pairs.min(axis=0), np.ptp(pairs, axis=0)
    column, row = np.rint((pairs - low) / np.where(span > 0, span, 1.0) * cells).T
    return pairs[np.unique(column * (cells + 1) + row, return_index=True)[1]]


def _bucket_size(rows: int, points: int, row_seconds: float) -> int:
    """The fewest rows that keep to `points`, rounded up to a round length of time if one is near."""
    least = max(1, math.ceil(rows / points))
    for seconds in (1, 10, 60, 300, 900, 1800, 3600, 3 * 3600, 6 * 3600, 86400, 7 * 86400):
        size = seconds / row_seconds
        if least > 1 and least <= size <= 6 * least and size.is_integer():
            return int(size)
    return least
