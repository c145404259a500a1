"""Turn steps into result rows, and keep every signal's statistics at the full rate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.base.errors import RunError
from cosim.base.series import Floats
from cosim.engines.assembly import Assembly
from cosim.modelling.declarations import Role
from cosim.output.storage import Sink


class Recorder:
    """Takes pieces: runs of steps that lie within one row, each with its sums and its last values."""

    def __init__(self, assembly: Assembly, ticks_a_row: int, recorded: Sequence[int], sink: Sink) -> None:
        self.assembly, self.ticks_a_row, self.sink = assembly, ticks_a_row, sink
        self.recorded = np.array(recorded, dtype=np.intp)
        self.is_level = np.array(
            [assembly.signals[index].variable.role is Role.LEVEL for index in recorded], bool
        )
        self.ticks = 0
        self.last = np.array(assembly.start_values, dtype=np.float64)
        self.minimum = np.full(len(self.last), np.inf)
        self.maximum = np.full(len(self.last), -np.inf)
        self._sums = np.zeros(len(self.last))
        self._open_row = np.zeros(len(recorded))

    @np.errstate(over="ignore", invalid="ignore")  # `overflow` reports it
    def add_steps(self, steps: Floats) -> None:
        """Take the next steps, one in each row of the array."""
        if len(steps):
            np.minimum(self.minimum, steps.min(axis=0), out=self.minimum)
            np.maximum(self.maximum, steps.max(axis=0), out=self.maximum)
            ends = self._piece_ends(len(steps)) - self.ticks
            self.add_pieces(np.add.reduceat(steps, np.r_[0, ends[:-1]]), steps[ends - 1], len(steps))

    @np.errstate(over="ignore", invalid="ignore")
    def add_pieces(self, sums: Floats, lasts: Floats, ticks: int) -> None:
        """Take the next `ticks` steps, cut at the ends of rows. The caller keeps the extremes up to date."""
        ends = self._piece_ends(ticks)
        self.ticks += ticks
        self.last = lasts[-1].copy()
        self._sums += sums.sum(axis=0)
        row_sums = sums[:, self.recorded]
        row_sums[0] += self._open_row
        whole = len(ends) - bool(self.ticks % self.ticks_a_row)
        self._open_row = row_sums[whole:].sum(axis=0)
        self._write(ends[:whole], self.ticks_a_row, row_sums[:whole], lasts[:whole, self.recorded])

    def finish(self) -> None:
        """Write the last row, which may be shorter than the others."""
        if rest := self.ticks % self.ticks_a_row:
            self._write(np.array([self.ticks]), rest, self._open_row[None], self.last[None, self.recorded])

    def overflow(self) -> RunError | None:
        """The error for a signal whose values are finite, but whose sum is not."""
        for index in np.flatnonzero(~np.isfinite(self._sums)):
            return RunError(
                f"{self.assembly.signals[index]} is too large to add up over the run. "
                "Where it stands for no limit, use a number such as 1e30."
            )
        return None

    def statistics(self) -> dict[str, dict[str, Any]]:
        recorded, signals = set(self.recorded.tolist()), {}
        for index, port in enumerate(self.assembly.signals):
            first, variable = self.assembly.start_values[index], port.variable
            reached = [float(self.minimum[index]), float(self.maximum[index])] if self.ticks else []
            if variable.role is Role.LEVEL or not reached:
                reached.append(first)
            signals[str(port)] = {
                "unit": variable.unit,
                "kind": str(variable.role),
                "description": variable.description,
                "recorded": index in recorded,
                "first": first,
                "last": float(self.last[index]),
                "mean": float(np.nan_to_num(self._sums[index] / self.ticks)) if self.ticks else first,
                "minimum": min(reached),
                "maximum": max(reached),
            }
        return signals

    def _piece_ends(self, ticks: int) -> NDArray[np.int64]:
        next_row = (self.ticks // self.ticks_a_row + 1) * self.ticks_a_row
        return np.r_[np.arange(next_row, self.ticks + ticks, self.ticks_a_row), self.ticks + ticks]

    def _write(self, ends: NDArray[np.int64], length: int, sums: Floats, lasts: Floats) -> None:
        if len(ends):
            clock = self.assembly.clock
            end = clock.start + ends * clock.step
            self.sink.write(end - length * clock.step, end, np.where(self.is_level, lasts, sums / length))
