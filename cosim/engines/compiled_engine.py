"""The compiled engine: the same graph and the same `step` methods, in one native loop."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from cosim.base.errors import RunError, StopRun
from cosim.engines import loop
from cosim.engines.assembly import Assembly, Node
from cosim.engines.control import Control, failure_at, failure_of
from cosim.engines.recorder import Recorder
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
        self.node.set_inputs(inputs)
        self.node.component.plan(self.node.clock.seconds(tick), self.node.clock.dt)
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
    """The loop's tables for one plant."""

    def __init__(self, recorder: Recorder) -> None:
        self.recorder, self.assembly = recorder, recorder.assembly
        self.stages = [Stage(node, self.assembly) for node in self.assembly.nodes]
        self._lay_out_bus()
        signals, row = len(self.assembly.signals), recorder.ticks_a_row
        most_pieces = max(1, _VALUES_A_CHUNK // max(1, signals))
        self.chunk = min(
            1 if recorder.sink.is_live else _STEPS_A_CHUNK, most_pieces * row, self.assembly.clock.steps
        )
        self.fed = np.zeros((len(self.fed_inlets), self.chunk))
        self.sums, self.lasts = np.zeros((2, self.chunk // row + 2, signals))
        cursor = self.cursor = np.zeros(loop.CURSOR_SIZE, np.int64)
        cursor[[loop.CHUNK_SIZE, loop.ROW_END, loop.ROW_SIZE]] = self.chunk, row, row
        cursor[[loop.STEP_MS, loop.NODES, loop.SIGNALS]] = self.assembly.clock.step, len(self.stages), signals
        cursor[[loop.FEEDS, loop.DELAYS]] = len(self.fed_inlets), len(self.slots) - len(self.fed_inlets)
        arrays: list[Any] = [cursor, self.nodes, self.links, self.scales, self.slots, self.bus, self.fed]
        arrays += [self.sums, self.lasts, recorder.minimum, recorder.maximum]
        self._addresses, self._loop = [array.ctypes.data for array in arrays], loop.compiled_loop()

    def _lay_out_bus(self) -> None:
        assembly = self.assembly
        inlets = [inlet for node in assembly.nodes for inlet in node.inlets]
        delayed = sorted({link.signal for inlet in inlets for link in inlet.links if link.delayed})
        previous = {signal: len(assembly.signals) + number for number, signal in enumerate(delayed)}
        constants = [inlet.constant for inlet in inlets]
        self.bus = np.array(
            [*assembly.start_values, *(assembly.start_values[s] for s in delayed), *constants * 2], float
        )
        self.nodes = np.zeros((len(self.stages), loop.NODE_SIZE), np.int64)
        self.fed_inlets = [inlet for inlet in inlets if inlet.feed]
        place = len(assembly.signals) + len(delayed)
        links, scales, fed_slots = [], [], []
        for row, stage in zip(self.nodes, self.stages, strict=True):
            node, row[loop.INPUTS] = stage.node, place
            for inlet in node.inlets:
                for number, link in enumerate(inlet.links):
                    source = previous[link.signal] if link.delayed else link.signal
                    links.append((place, place if number else place + len(inlets), source))
                    scales.append(link.scale)
                fed_slots += [place] if inlet.feed else []
                place += 1
            row[[loop.OUTPUTS, loop.OUTPUTS_END]] = node.first_signal, node.first_signal + len(node.outputs)
            row[[loop.LINKS_END, loop.PLAN_TICKS]] = len(links), node.plan_ticks
            if stage.native:
                row[[loop.FUNCTION, loop.STATE]] = stage.native.function, stage.native.state
        self.links, self.scales = np.array(links, np.int64), np.array(scales, float)
        self.slots = np.array(fed_slots + delayed, np.int64)

    def run(self, control: Control) -> None:
        clock, cursor, recorder = self.assembly.clock, self.cursor, self.recorder
        runs_python = any(stage.native is None or stage.node.plan_ticks for stage in self.stages)
        stride = 1  # steps between looks at the clock and at Ctrl-C; it has no effect on the numbers
        while recorder.ticks < clock.steps and not control.should_stop:
            first = recorder.ticks
            end = min(first + self.chunk, clock.steps)
            for means, inlet in zip(self.fed, self.fed_inlets, strict=True):
                means[: end - first] = inlet.means(clock, first, end - first)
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
                    recorder.add_pieces(self.sums[:pieces], self.lasts[:pieces], done)
            for stage in self.stages if runs_python else ():
                stage.check_constants()

    def _advance(self, until: int, control: Control) -> None:
        """Run the loop up to a tick, doing in Python what it hands back."""
        cursor = self.cursor
        cursor[loop.UNTIL] = until
        while (reason := self._loop(*self._addresses)) != loop.REACHED:
            tick, number = int(cursor[loop.TICK]), int(cursor[loop.NODE])
            stage, first_input = self.stages[number], self.nodes[number, loop.INPUTS]
            node = stage.node
            inputs = self.bus[first_input : first_input + len(node.inlets)].tolist()
            outputs = self.bus[node.first_signal : node.first_signal + len(node.outputs)]
            try:
                if reason == loop.NEEDS_PYTHON:
                    outputs[:] = node.advance(tick, inputs)
                    cursor[loop.NODE] = number + 1
                elif reason == loop.NEEDS_PLAN:
                    stage.plan(tick, inputs)
                    if stage.native is None:  # the plan changed what was compiled, so Python takes over
                        self.nodes[number, loop.FUNCTION], reason = 0, loop.NEEDS_PYTHON
                        node.component.step(node.clock.seconds(tick), node.clock.dt)
                        outputs[:] = node.read_outputs(tick)
                        cursor[loop.NODE] = number + 1
                    else:
                        self.nodes[number, loop.FUNCTION] = stage.native.function
                elif reason == loop.NOT_FINITE:
                    index = int(np.argmin(np.isfinite(outputs)))
                    raise node.not_finite(node.outputs[index], float(outputs[index]), tick)
                else:
                    stage.raise_failure(tick, int(cursor[loop.STATUS]))
            except (Exception, SystemExit) as error:
                failure = failure_of(node, tick, error)
                raise failure from failure.__cause__
            cursor[loop.RESUMED] = reason == loop.NEEDS_PLAN
            if control.should_stop:
                cursor[loop.UNTIL] = tick + 1
        cursor[loop.RESUMED] = 0


def step_through(recorder: Recorder, control: Control) -> None:
    machine = Machine(recorder)
    try:
        with control.stepping():
            machine.run(control)
    finally:
        for stage in machine.stages:
            stage.publish()
