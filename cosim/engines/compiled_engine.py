"""The compiled engine: the same graph and the same `step` methods, in one native loop."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from cosim.base.errors import RunError, StopRun
from cosim.engines import loop
from cosim.engines.assembly import Assembly
from cosim.engines.control import Control, failure_at, failure_of
from cosim.engines.node import Node
from cosim.engines.recorder import Recorder
from cosim.engines.tables import Tables
from cosim.modelling.component import NativeStep
from cosim.modelling.model import Model
from cosim.native.models import ModelCode
from cosim.native.objects import NOT_FINITE
from cosim.native.program import NotCompilable

# Chunks are fixed, so that sums come out the same in every run. Their arrays stay within the processor's cache.
_STEPS_A_CHUNK = 16_384
_VALUES_A_CHUNK = 250_000
_SECONDS_BETWEEN_CHECKS = 0.05


class Stage:
    """How the loop steps one node: by its compiled model, by a C function of its own, or through Python."""

    def __init__(self, node: Node, assembly: Assembly) -> None:
        self.node, self.logbook, self.native = node, assembly.logbook, node.component.native_step()
        self.code: ModelCode | None = None
        if self.native is None and isinstance(node.component, Model):
            try:
                self._load(ModelCode(node.component))
            except NotCompilable as error:
                self._fall_back(error)

    def _load(self, code: ModelCode) -> None:
        self.code, self.loaded = code, code.load()
        self.native = NativeStep(self.loaded.addresses["cosim_step"], code.record.ctypes.data)

    def _fall_back(self, error: NotCompilable) -> None:
        self.code = self.native = None
        self.logbook.warn(
            f"{self.node.name} runs in Python, which is slower but gives the same results, because "
            f"{type(self.node.component).__name__} does not compile: {error}."
        )

    def publish(self) -> None:
        """Bring the Python object up to date with the compiled state."""
        if self.code:
            self.code.layout.unpack(self.code.record, self.node.values)

    def plan(self, tick: int, inputs: list[float]) -> None:
        self.publish()
        self.node.plan(tick, inputs)
        if self.code:
            try:
                if self.code.refresh():
                    self._load(self.code)
            except NotCompilable as error:
                self._fall_back(error)

    def check_constants(self) -> None:
        if self.code and (name := self.code.changed()):
            raise RunError(
                f"{self.node.name} reads {name}, which other code changed during the run. Compiled code keeps "
                "the first value, so these results are wrong. Pass it through a connection, or run on mosaik."
            )

    def raise_failure(self, tick: int, status: int) -> None:
        node = self.node
        if self.code is None:
            node.component.native_failure(status, node.clock.seconds(tick))
        elif status == NOT_FINITE:
            self.publish()
            node.read_outputs(tick)
        elif status <= len(self.loaded.faults):
            fault = self.loaded.faults[status - 1]
            if fault.kind == "StopRun":
                raise StopRun(fault.message)
            place = f" ({fault.file}, line {fault.line})" if fault.file else ""
            raise failure_at(node, tick, f"{fault.kind}: {fault.message}{place}")
        raise RuntimeError(f"its step returned the status {status}")


class Machine:
    """Runs the loop on one plant's tables, a chunk at a time."""

    def __init__(self, recorder: Recorder) -> None:
        self.recorder, assembly = recorder, recorder.assembly
        self.stages = {unit.name: Stage(unit, assembly) for unit in assembly.units if isinstance(unit, Node)}
        signals, row = recorder.fast.count, recorder.ticks_a_row
        most_pieces = max(1, _VALUES_A_CHUNK // max(1, len(assembly.signals)))
        self.chunk = min(
            1 if recorder.sink.is_live else _STEPS_A_CHUNK, most_pieces * row, assembly.clock.steps
        )
        if recorder.slow:  # the log of their steps is as large as their pieces
            self.chunk = min(self.chunk, most_pieces * recorder.slow[0].period)
        natives = {name: stage.native for name, stage in self.stages.items() if stage.native}
        tables = self.tables = Tables(recorder, natives, self.chunk)
        self.sums, self.lasts = np.zeros((2, self.chunk // row + 2, signals))
        cursor = self.cursor = tables.cursor
        cursor[[loop.ROW_END, loop.ROW_SIZE]] = row
        arrays: list[Any] = [cursor, tables.tasks, tables.moves, tables.scales, tables.slots, tables.busy]
        arrays += [tables.bus, tables.fed, self.sums, self.lasts]
        arrays += [recorder.fast.minimum, recorder.fast.maximum]
        self._addresses, self._loop = [array.ctypes.data for array in arrays], loop.compiled_loop()

    def run(self, control: Control) -> None:
        cursor, recorder = self.cursor, self.recorder
        clock, stages = recorder.assembly.clock, self.stages.values()
        runs_python = len(stages) < len(recorder.assembly.units) or any(
            stage.native is None or stage.node.plan_ticks for stage in stages
        )
        stride = 1  # steps between looks at the clock and at Ctrl-C; it has no effect on the numbers
        while recorder.ticks < clock.steps and not control.should_stop:
            first = recorder.ticks
            end = min(first + self.chunk, clock.steps)
            self.tables.begin_chunk(first, end)
            self.sums[:] = 0.0
            cursor[[loop.CHUNK_START, loop.PIECE]] = first, 0
            try:
                while cursor[loop.TICK] < end and not control.should_stop:
                    began = time.perf_counter()
                    self._advance(min(end, int(cursor[loop.TICK]) + stride), control)
                    is_quick = time.perf_counter() - began < _SECONDS_BETWEEN_CHECKS
                    stride = min(4 * stride, self.chunk) if is_quick else max(1, stride // 4)
                    control.report(int(cursor[loop.TICK]))
            finally:
                if done := int(cursor[loop.TICK]) - first:
                    pieces = int(cursor[loop.PIECE]) + bool((first + done) % recorder.ticks_a_row)
                    self.tables.hand_over_logs()
                    recorder.add_pieces(self.sums[:pieces], self.lasts[:pieces], done)
            for stage in stages if runs_python else ():
                stage.check_constants()

    def _advance(self, until: int, control: Control) -> None:
        """Run the loop up to a tick, doing in Python what it hands back."""
        cursor, tables = self.cursor, self.tables
        cursor[loop.UNTIL] = until
        while (reason := self._loop(*self._addresses)) != loop.REACHED:
            plant_tick, number = int(cursor[loop.TICK]), int(cursor[loop.TASK])
            unit, first_input = tables.units[number], tables.tasks[number, loop.INPUTS]
            inputs = tables.bus[first_input : first_input + len(unit.inlets)].tolist()
            tick, outputs = plant_tick // unit.period, tables.bus[unit.signals]
            try:
                if reason == loop.NEEDS_PYTHON:
                    outputs[:] = unit.advance(tick, inputs)
                    cursor[loop.TASK] = number + 1
                elif reason == loop.NEEDS_PLAN:
                    stage = self.stages[unit.name]
                    stage.plan(tick, inputs)
                    tables.set_function(unit, stage.native.function if stage.native else 0)
                    if stage.native is None:  # the plan changed what was compiled, so Python takes over
                        outputs[:], reason = stage.node.step(tick), loop.NEEDS_PYTHON
                        cursor[loop.TASK] = number + 1
                elif reason == loop.NOT_FINITE:
                    index = int(np.argmin(np.isfinite(outputs)))
                    raise self.stages[unit.name].node.not_finite(
                        unit.outputs[index], float(outputs[index]), tick
                    )
                else:
                    self.stages[unit.name].raise_failure(tick, int(cursor[loop.STATUS]))
            except (Exception, SystemExit) as error:
                failure = failure_of(unit, tick, error)
                raise failure from failure.__cause__
            cursor[loop.RESUMED] = reason == loop.NEEDS_PLAN
            if control.should_stop:
                cursor[loop.UNTIL] = plant_tick + 1
        cursor[loop.RESUMED] = 0


def step_through(recorder: Recorder, control: Control) -> None:
    machine = Machine(recorder)
    try:
        with control.stepping():
            machine.run(control)
    finally:
        for stage in machine.stages.values():
            stage.publish()
