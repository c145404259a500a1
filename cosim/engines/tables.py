"""A plant's schedule as the arrays that the compiled loop reads."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from cosim.base.clock import MICROSECOND
from cosim.base.series import Floats
from cosim.engines import loop
from cosim.engines.node import Unit
from cosim.engines.recorder import Recorder
from cosim.engines.schedule import Move, Schedule, Task, When, slow_steps
from cosim.modelling.component import NativeStep


class Tables:
    def __init__(self, recorder: Recorder, natives: Mapping[str, NativeStep], chunk: int) -> None:
        self._recorder, assembly = recorder, recorder.assembly
        schedule = Schedule(assembly)
        self._rows: list[list[int]] = []
        self._moves: list[Move] = []
        self._timed: list[range] = []
        self._bus_size = len(schedule.bus)
        self.units: dict[int, Unit] = {}
        """The unit that each task steps, by the task's number."""
        for unit in assembly.units:
            for task in schedule.tasks[unit.name]:
                row = self._add(task)
                if task.operation == loop.STEP:
                    self.units[len(self._rows) - 1] = unit
                    row[loop.INPUTS] = next(iter(schedule.inputs[unit.name]), 0)
                    row[loop.OUTPUTS], row[loop.OUTPUTS_END] = unit.signals.start, unit.signals.stop
                    row[loop.PLAN_TICKS] = unit.plan_ticks
                    if native := natives.get(unit.name):
                        row[loop.FUNCTION], row[loop.STATE] = native.function, native.state
        self._add_closing_tasks(schedule, chunk)
        self._link_tasks_of_every_step()
        self.tasks = np.array(self._rows, np.int64)
        self.moves = np.array([move[:3] for move in self._moves], np.int64)
        self.scales = np.array([move.scale for move in self._moves], float)
        self.bus = np.r_[schedule.bus, np.zeros(self._bus_size - len(schedule.bus))]

        fed = [
            (unit, inlet, place)
            for unit in assembly.units
            for inlet, place in zip(unit.inlets, schedule.inputs[unit.name], strict=True)
            if inlet.feed
        ]
        self._fed_inlets = [(unit, inlet) for unit, inlet, _ in fed]
        delayed = [signal for signal in schedule.previous if signal < recorder.fast.count]
        self.slots = np.array([place for _, _, place in fed] + delayed, np.int64)
        self.fed, self.busy = np.zeros((len(fed), chunk)), np.zeros(chunk, np.int64)
        cursor = self.cursor = np.zeros(loop.CURSOR_SIZE, np.int64)
        cursor[[loop.CHUNK_SIZE, loop.STEP_US]] = chunk, int(assembly.clock.step / MICROSECOND)
        cursor[[loop.TASKS, loop.SIGNALS, loop.FEEDS]] = len(self.tasks), recorder.fast.count, len(fed)
        cursor[[loop.DELAYS, loop.PREVIOUS]] = len(delayed), len(assembly.signals)

    def _add(self, task: Task) -> list[int]:
        row = [0] * loop.TASK_SIZE
        row[loop.OPERATION], row[loop.MOVES] = task.operation, len(self._moves)
        self._moves += task.moves
        row[loop.MOVES_END] = len(self._moves)
        if task.when:
            ticks, row[loop.LENGTH] = task.when
            row[loop.FIRST], row[loop.END], row[loop.EVERY] = ticks.start, ticks.stop, ticks.step
            if ticks not in self._timed:
                self._timed.append(ticks)
        self._rows.append(row)
        return row

    def _add_log(self, signals: Iterable[int], when: When, entries: int) -> tuple[int, int]:
        """Add a task that logs signals at the end of the bus, and return its number and its log's place."""
        moves = [Move(0, 0, signal) for signal in signals]
        place = self._add(Task(loop.LOG, moves, when))[loop.OUTPUTS] = self._bus_size
        self._bus_size += entries * len(moves)
        return len(self._rows) - 1, place

    def _add_closing_tasks(self, schedule: Schedule, chunk: int) -> None:
        """As a slow step ends, its outputs are logged, and become the previous values."""
        self._slow_logs, self._watch_logs = [], []
        for columns in self._recorder.slow:
            signals = range(columns.signals.start, columns.signals.stop)
            keep = [
                Move(schedule.previous[one], schedule.zero, one)
                for one in signals
                if one in schedule.previous
            ]
            for when in slow_steps(columns.period, self._recorder.assembly.clock.steps, at_start=False):
                self._add(Task(loop.ADD, keep, when))
                self._slow_logs.append(
                    (columns, when.ticks, *self._add_log(signals, when, chunk // columns.period + 1))
                )
        for stretch in self._recorder.stretches:
            _, place = self._add_log(stretch.signals, When(stretch.ticks, 1), len(stretch.ticks))
            self._watch_logs.append((stretch, place))

    def _link_tasks_of_every_step(self) -> None:
        following = len(self._rows)
        for number, row in reversed(list(enumerate(self._rows))):
            row[loop.SKIP] = following
            following = following if row[loop.EVERY] else number

    def set_function(self, unit: Unit, address: int) -> None:
        """Change the code that steps a unit; 0 leaves it to Python."""
        self.tasks[[number for number, stepped in self.units.items() if stepped is unit], loop.FUNCTION] = (
            address
        )

    def begin_chunk(self, first: int, end: int) -> None:
        """Fill in the inputs that series feed, and mark the steps in which slow tasks are due."""
        self._first, steps = first, self._recorder.assembly.clock.steps
        for means, (unit, inlet) in zip(self.fed, self._fed_inlets, strict=True):
            for when in slow_steps(unit.period, steps, at_start=unit.is_early):
                if due := _within(when.ticks, first, end):
                    places = slice(due.start - first, due[-1] - first + 1, due.step)
                    tick = due.start // unit.period
                    if self._recorder.sink.is_live:  # its chunks are single steps, so take means made in bulk
                        means[places] = inlet.unwired(unit.clock, tick)
                    else:
                        means[places] = inlet.means(unit.clock, tick, len(due))
        self.busy[:] = 0
        for ticks in self._timed:
            if due := _within(ticks, first, end):
                self.busy[due.start - first : due[-1] - first + 1 : due.step] = 1
        for _, _, task, place in self._slow_logs:
            self.tasks[task, loop.OUTPUTS] = place

    def hand_over_logs(self) -> None:
        """Give the recorder what was logged in the chunk's finished steps."""
        first, end = self._first, int(self.cursor[loop.TICK])
        for columns, ticks, _, place in self._slow_logs:
            columns.add_own_steps(self._log(place, len(_within(ticks, first, end)), columns.count))
            columns.present = self.bus[columns.signals].copy()
        for stretch, place in self._watch_logs:
            if _within(stretch.ticks, first, end):
                stretch.samples = self._log(place, len(_within(stretch.ticks, 0, end)), len(stretch.signals))

    def _log(self, place: int, entries: int, width: int) -> Floats:
        return self.bus[place : place + entries * width].reshape(entries, width).copy()


def _within(ticks: range, first: int, end: int) -> range:
    return ticks[len(range(ticks.start, first, ticks.step)) : len(range(ticks.start, end, ticks.step))]
