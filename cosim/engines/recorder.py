"""Turn steps into result rows, and keep every signal's statistics at the full rate."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from cosim.base.errors import RunError
from cosim.base.series import Floats, Times
from cosim.engines.assembly import Assembly
from cosim.engines.stability import watched_stretches
from cosim.modelling.declarations import Role
from cosim.output.storage import Sink


class Columns:
    """Signals of one rate. It takes pieces: runs of steps within one row, each with its sums and its last values."""

    def __init__(self, assembly: Assembly, signals: slice, ticks_a_row: int, recorded: Sequence[int]) -> None:
        self.signals, self.count, self._ticks_a_row = signals, signals.stop - signals.start, ticks_a_row
        self._recorded = np.array(
            [one - signals.start for one in recorded if signals.start <= one < signals.stop], np.intp
        )
        self._is_level = np.array(
            [port.variable.role is Role.LEVEL for port in assembly.signals[signals]], bool
        )
        self.ticks = 0
        self.last = np.array(assembly.start_values[signals], dtype=np.float64)
        self.minimum, self.maximum = np.full(self.count, np.inf), np.full(self.count, -np.inf)
        self.sums = np.zeros(self.count)
        self._open_row = np.zeros(len(self._recorded))
        self.rows: list[Floats] = []
        """Finished rows that wait for those of slower signals."""

    def piece_ends(self, ticks: int) -> Times:
        next_row = (self.ticks // self._ticks_a_row + 1) * self._ticks_a_row
        return np.r_[np.arange(next_row, self.ticks + ticks, self._ticks_a_row), self.ticks + ticks]

    def note_extremes(self, steps: Floats) -> None:
        np.minimum(self.minimum, steps.min(axis=0), out=self.minimum)
        np.maximum(self.maximum, steps.max(axis=0), out=self.maximum)

    @np.errstate(over="ignore", invalid="ignore")  # `overflow` reports it
    def add_pieces(self, sums: Floats, lasts: Floats, ticks: int) -> None:
        """Take the next `ticks` steps, cut at the ends of rows. The caller keeps the extremes up to date."""
        self.ticks += ticks
        self.last = lasts[-1].copy()
        self.sums += sums.sum(axis=0)
        row_sums = sums[:, self._recorded]
        row_sums[0] += self._open_row
        whole = len(sums) - bool(self.ticks % self._ticks_a_row)
        self._open_row = row_sums[whole:].sum(axis=0)
        self._add_rows(row_sums[:whole], lasts[:whole], self._ticks_a_row)

    def finish(self, ticks: int) -> None:
        """Add the last row, which may be shorter than the others."""
        if rest := ticks % self._ticks_a_row:
            self._add_rows(self._open_row[None], self.last[None], rest)

    def _add_rows(self, sums: Floats, lasts: Floats, length: int) -> None:
        if len(sums):
            self.rows.append(
                np.where(self._is_level[self._recorded], lasts[:, self._recorded], sums / length)
            )

    def take_rows(self, count: int) -> Floats:
        rows = self.rows[0] if len(self.rows) == 1 else np.concatenate(self.rows)
        self.rows = [rows[count:]] if len(rows) > count else []
        return rows[:count]

    def held_back(self, start_values: Floats) -> Floats:
        """How much more each flow gave than a delayed wire from it delivered, in its unit times the plant's step."""
        return self.last - start_values


class SlowColumns(Columns):
    """A flow is recorded over the slow step that it belongs to, and a level from that step's end."""

    def __init__(self, assembly: Assembly, signals: slice, ticks_a_row: int, recorded: Sequence[int]) -> None:
        super().__init__(assembly, signals, ticks_a_row, recorded)
        self.period, self._end = assembly.owners[signals.start].period, assembly.clock.steps
        self._is_early = np.array([unit.is_early for unit in assembly.owners[signals]])
        self._before_last = self.present = self.last
        """`present` is what the signals hold now, which counts if the run ends inside a slow step."""

    @np.errstate(over="ignore", invalid="ignore")
    def add_own_steps(self, steps: Floats) -> None:
        """Take the next slow steps, one in each row of the array."""
        if not len(steps):
            return
        self.note_extremes(steps)
        edges = np.minimum(self.ticks + self.period * np.arange(len(steps) + 1), self._end)
        ends = self.piece_ends(int(edges[-1]) - self.ticks)
        cuts = np.union1d(edges, ends)
        parts = steps[np.searchsorted(edges, cuts[:-1], side="right") - 1] * np.diff(cuts)[:, None]
        sums = np.add.reduceat(parts, np.searchsorted(cuts, np.r_[self.ticks, ends[:-1]]))
        finished = np.vstack([self.last, steps])
        self._before_last = finished[-2]
        self.add_pieces(
            sums, finished[np.searchsorted(edges, ends, side="right") - 1], int(edges[-1]) - self.ticks
        )

    def finish(self, ticks: int) -> None:
        if ticks > self.ticks:  # the run ended early. A late component has not taken this step.
            self._end = ticks
            flows = np.where(self._is_early, self.present, 0.0)
            extremes = self.minimum.copy(), self.maximum.copy()
            self.add_own_steps(np.where(self._is_level, self.last, flows)[None])
            if ticks > self.period:
                self.minimum, self.maximum = (
                    np.where(self._is_early, now, before)
                    for now, before in zip((self.minimum, self.maximum), extremes, strict=True)
                )
        super().finish(ticks)

    def held_back(self, start_values: Floats) -> Floats:
        last_step = self.ticks % self.period or self.period
        return (
            (self.period - last_step) * self._before_last + last_step * self.last - self.period * start_values
        )


class Recorder:
    """Joins the signals of every rate into rows on the common grid. `recorded` rises."""

    def __init__(self, assembly: Assembly, ticks_a_row: int, recorded: Sequence[int], sink: Sink) -> None:
        self.assembly, self.ticks_a_row, self.sink, self._recorded = (
            assembly,
            ticks_a_row,
            sink,
            set(recorded),
        )
        spans, start = {1: slice(0, 0)}, 0
        for period, owners in groupby(assembly.owners, lambda unit: unit.period):
            spans[period] = slice(start, start := start + len(list(owners)))
        self.fast = Columns(assembly, spans.pop(1), ticks_a_row, recorded)
        self.slow = [SlowColumns(assembly, signals, ticks_a_row, recorded) for signals in spans.values()]
        self._columns = [self.fast, *self.slow]
        self.stretches = watched_stretches(assembly)
        self._written = 0

    @property
    def ticks(self) -> int:
        return self.fast.ticks

    @np.errstate(over="ignore", invalid="ignore")
    def add_steps(self, steps: Floats) -> None:
        """Take the next steps, with all signals of one in each row of the array."""
        if not len(steps):
            return
        ticks = self.ticks + np.arange(len(steps))
        for columns in self.slow:
            are_last = ((ticks + 1) % columns.period == 0) | (ticks + 1 == self.assembly.clock.steps)
            columns.add_own_steps(steps[are_last, columns.signals])
            columns.present = steps[-1, columns.signals]
        for stretch in self.stretches:
            stretch.take(ticks, steps)
        fast, ends = steps[:, self.fast.signals], self.fast.piece_ends(len(steps)) - self.ticks
        self.fast.note_extremes(fast)
        self.add_pieces(np.add.reduceat(fast, np.r_[0, ends[:-1]]), fast[ends - 1], len(steps))

    def add_pieces(self, sums: Floats, lasts: Floats, ticks: int) -> None:
        """Take the next steps of the signals at the plant's rate, as `Columns` does."""
        self.fast.add_pieces(sums, lasts, ticks)
        self._write()

    def finish(self) -> None:
        for columns in self._columns:
            columns.finish(self.ticks)
        self._write()

    def _write(self) -> None:
        if count := min(sum(map(len, columns.rows)) for columns in self._columns):
            parts = [columns.take_rows(count) for columns in self._columns]
            edges = np.minimum((self._written + np.arange(count + 1)) * self.ticks_a_row, self.ticks)
            self._written += count
            clock, per_millisecond = self.assembly.clock, 1000 if self.sink.time_unit == "us" else 1
            times = clock.start * per_millisecond + edges * int(clock.step * per_millisecond)
            self.sink.write(times[:-1], times[1:], np.hstack(parts) if self.slow else parts[0])

    def _joined(self, statistic: str) -> Floats:
        return np.concatenate([getattr(columns, statistic) for columns in self._columns])

    def held_back(self) -> dict[str, float]:
        """What delayed wires from each flow have yet to deliver, in its unit times seconds."""
        start = np.array(self.assembly.start_values)
        amounts = np.concatenate([columns.held_back(start[columns.signals]) for columns in self._columns])
        return dict(
            zip(map(str, self.assembly.signals), (amounts * self.assembly.clock.dt).tolist(), strict=True)
        )

    def overflow(self) -> RunError | None:
        """The error for a signal whose values are finite, but whose sum is not."""
        for index in np.flatnonzero(~np.isfinite(self._joined("sums"))):
            return RunError(
                f"{self.assembly.signals[index]} is too large to add up over the run. "
                "Where it stands for no limit, use a number such as 1e30."
            )
        return None

    def statistics(self) -> dict[str, dict[str, Any]]:
        sums, last, minimum, maximum = map(self._joined, ("sums", "last", "minimum", "maximum"))
        signals = {}
        for index, port in enumerate(self.assembly.signals):
            first, variable = self.assembly.start_values[index], port.variable
            reached = [float(minimum[index]), float(maximum[index])] if self.ticks else []
            if variable.role is Role.LEVEL or not reached:
                reached.append(first)
            signals[str(port)] = {
                "unit": variable.unit,
                "kind": str(variable.role),
                "description": variable.description,
                "recorded": index in self._recorded,
                "first": first,
                "last": float(last[index]),
                "mean": float(np.nan_to_num(sums[index] / self.ticks)) if self.ticks else first,
                "minimum": min(reached),
                "maximum": max(reached),
            }
        return signals
