"""A scenario's way into a co-simulation FMU: one C function that sets, steps and gets from a table.

It also forms flows from the FMU's samples, as `flows` describes.
"""

from __future__ import annotations

import ctypes
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from cosim.fmi.instance import ROUNDING, CoSimulation, Experiment, Movement, Outcome, Stopped
from cosim.fmi.library import NUMBERS, FmuError, does_not_fit, limits
from cosim.fmi.machine_code import BYTE, INT, REAL, STEP_ARGUMENTS, WORD, Writer, address_of, compiled
from cosim.modelling.component import NativeStep

# The table's 64-bit words. CULPRIT is the row of the call or slot that failed, and STATUS what the call returned.
INSTANCE, DO_STEP, OUTCOME, JUDGE, START, STOP, SUBSTEPS, IS_FINAL, HAS_STOPPED, CULPRIT, STATUS = range(11)
CALLS, SETTERS, TUNERS, GETTERS, MUST_TUNE, SLOTS, INPUTS, OUTPUTS, GROUPS, GROUP_COUNT = range(11, 21)
AN_INPUT_CHANGED, TABLE_SIZE = range(21, 23)
# A call's row, and a slot's: one input or output.
FUNCTION, REFERENCES, REFERENCE_COUNT, BUFFER, VALUE_COUNT, CALL_SIZE = range(6)
ADDRESS, TYPE, SCALE, OFFSET, LOW, HIGH, IS_BOOLEAN, IS_TUNED, IS_FLOW, IS_MEAN = range(10)
# LAST is an input's previous value, or an output's previous sample, if it has one.
# The three after it are a `Movement`.
LAST, SIZE, WITH_INPUTS, ALONE, HAS_CHANGED, FOLLOWS, IS_GUESSED, SLOT_SIZE = range(10, 18)
# The row of a group of inputs that some flows follow.
MEMBERS, MEMBER_COUNT, ANY_CHANGED, GROUP_SIZE = range(4)
# What the step returns.
STOPPED, CALL_FAILED, DOES_NOT_FIT, JUDGED = range(1, 5)

_JUDGE = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, ctypes.c_double, ctypes.c_double, ctypes.c_int)
_TYPES = {
    name: {"Float64": REAL, "Float32": ir.FloatType()}.get(name) or ir.IntType(8 * ctypes.sizeof(kind))
    for name, kind in NUMBERS.items()
}


class Shim:
    """The table of one component. The engine keeps its address, whichever instance it is pointed at."""

    def __init__(self, experiment: Experiment) -> None:
        assert experiment.signals
        self._signals, self._error = experiment.signals, Exception()
        self._table, self._judge = np.zeros(TABLE_SIZE, np.int64), _JUDGE(self._on_trouble)
        self._table[[SUBSTEPS, JUDGE]] = self._signals.substeps, address_of(self._judge)
        self._table[[INPUTS, OUTPUTS]] = self._signals.counts
        stop = math.inf if experiment.stop is None else experiment.stop
        self._table.view(float)[[START, STOP]] = experiment.start, stop
        self._members = [np.array(group, np.int64) for group in self._signals.groups]
        self._groups = np.array(
            [(members.ctypes.data, len(members), 0) for members in self._members], np.int64
        )
        self._table[[GROUPS, GROUP_COUNT]] = self._groups.ctypes.data, len(self._groups)
        addresses = compiled(__file__, _write, repr((_outcome(), ROUNDING)))
        self.step = NativeStep(addresses["step"], self._table.ctypes.data)

    def point_at(self, instance: CoSimulation, settled_inputs: Sequence[float]) -> None:
        """Take over an instance that has just been initialised."""
        self._instance, self._calls = instance, instance.inputs.calls + instance.outputs.calls
        self._call_rows = np.array(
            [
                (
                    address_of(function),
                    ctypes.addressof(names),
                    len(names),
                    ctypes.addressof(values),
                    len(values),
                )
                for _, function, names, values, _ in self._calls
            ],
            np.int64,
        )
        self._places = instance.inputs.places + instance.outputs.places
        self._slots = np.zeros((len(self._places), SLOT_SIZE), np.int64)
        slots = self._signals.inputs + self._signals.outputs
        for row, slot, (buffer, index, access) in zip(self._slots, slots, self._places, strict=True):
            row[ADDRESS] = ctypes.addressof(buffer) + index * ctypes.sizeof(buffer._type_)
            row[TYPE] = list(NUMBERS.values()).index(buffer._type_)
            row[[IS_BOOLEAN, IS_TUNED]] = access.type == "Boolean", access.is_tuned
            row[[IS_FLOW, IS_MEAN, FOLLOWS]] = slot.is_flow, slot.is_mean, slot.follows
            row[IS_GUESSED] = slot.is_guessed
            bounds = limits(access.type) if "Int" in access.type else (0, 2)
            last = math.nan if slot.starts_blind else buffer[index]
            row.view(float)[[SCALE, OFFSET, LAST, LOW, HIGH]] = (
                slot.scale,
                slot.offset,
                last,
                *map(float, bounds),
            )
        self._slots.view(float)[: len(settled_inputs), LAST] = settled_inputs
        table, tuners = self._table, sum(call.is_tuned for call in instance.inputs.calls)
        table[[INSTANCE, DO_STEP]] = instance.fmi.component, address_of(instance.do_step)
        table[[SETTERS, TUNERS]] = len(instance.inputs.calls) - tuners, tuners
        table[[CALLS, SLOTS]] = self._call_rows.ctypes.data, self._slots.ctypes.data
        table[[GETTERS, OUTCOME]] = len(instance.outputs.calls), ctypes.addressof(instance.outcome)
        table[[IS_FINAL, MUST_TUNE]] = True

    def movements(self) -> list[Movement]:
        rows = self._slots.view(float)[len(self._signals.inputs) :, SIZE : ALONE + 1]
        return [Movement(*row) for row in rows.tolist()]

    def save(self) -> Any:
        self._table[IS_FINAL] = False
        return self._slots[:, LAST : ALONE + 1].copy()

    def restore(self, saved: Any) -> None:
        self._slots[:, LAST : ALONE + 1] = saved
        self._table[HAS_STOPPED], self._table[MUST_TUNE] = self._instance.stopped_at is not None, True

    def _on_trouble(self, status: int, t: float, length: float, is_last: int) -> int:
        """Called from the shim after a step that did not simply succeed. 0 lets it fetch the outputs."""
        try:
            self._instance.judge(status, t, length, bool(is_last))
        except Exception as error:
            self._error = error
            return JUDGED
        self._table[HAS_STOPPED] = self._instance.stopped_at is not None
        return 0

    def failure(self, result: int) -> Exception:
        instance, culprit, error = self._instance, self._table[CULPRIT], self._error
        if result == STOPPED:
            return Stopped(instance.stopped_at)
        if result == CALL_FAILED:
            error = instance.library.failure(self._calls[culprit].name, int(self._table[STATUS]))
        elif result == DOES_NOT_FIT:
            error = does_not_fit(self._places[culprit][2])
        return instance.explained(error) if isinstance(error, FmuError) else error


def _outcome() -> dict[str, int]:
    return {field[0]: getattr(Outcome, field[0]).offset for field in Outcome._fields_}


def _write(module: ir.Module) -> None:
    _Writer(module).write()


class _Writer(Writer):
    def __init__(self, module: ir.Module) -> None:
        super().__init__(module, "step", STEP_ARGUMENTS)
        self.table, self.inputs, self.outputs, self.t, self.dt = self.arguments
        self.value = self.code.alloca(REAL)
        self.floor = module.declare_intrinsic("llvm.floor", [REAL])
        self.fabs = module.declare_intrinsic("llvm.fabs", [REAL])

    def write(self) -> None:
        code, table = self.code, self.table
        with code.if_then(self.is_set(table, HAS_STOPPED), likely=False):
            code.ret(INT(STOPPED))
        self.put(table, AN_INPUT_CHANGED, WORD(0))
        with self.repeat(self.word(table, INPUTS)) as index:
            self.put_input(index)
        with self.repeat(self.word(table, GROUP_COUNT)) as index:
            self.note_changes(self.row(GROUPS, index, GROUP_SIZE))
        setters = code.add(self.word(table, SETTERS), self.word(table, TUNERS))
        self.call_all(WORD(0), code.select(self.is_set(table, MUST_TUNE), setters, self.word(table, SETTERS)))
        self.put(table, MUST_TUNE, WORD(0))
        count = self.word(table, SUBSTEPS)
        start, parts = code.fadd(self.word(table, START, REAL), self.t), code.sitofp(count, REAL)
        with self.repeat(count) as substep:
            elapsed = code.fdiv(code.fmul(self.dt, code.sitofp(substep, REAL)), parts)
            is_first = code.icmp_signed("==", substep, WORD(0))
            is_last = code.icmp_signed("==", code.add(substep, WORD(1)), count)
            self.do_step(code.fadd(start, elapsed), code.fdiv(self.dt, parts), is_last)
            self.call_all(setters, self.word(table, GETTERS))
            with self.repeat(self.word(table, OUTPUTS)) as index:
                self.take_output(index, is_first, is_last, parts)
        code.ret(INT(0))

    def put_input(self, index: Any) -> None:
        code, slot = self.code, self.row(SLOTS, index, SLOT_SIZE)
        given = self.word(self.inputs, index, REAL)
        scale, offset = self.word(slot, SCALE, REAL), self.word(slot, OFFSET, REAL)
        value = code.fdiv(code.fsub(given, offset), scale)
        code.store(given, self.value)
        for name, kind, place in self.each_type(slot):
            if name.startswith("Float"):
                code.store(value if kind is REAL else code.fptrunc(value, kind), place)
                continue
            truth = code.uitofp(code.fcmp_unordered("!=", value, REAL(0.0)), REAL)
            rounded = code.call(self.floor, [code.fadd(value, REAL(0.5))])
            whole = code.select(self.is_set(slot, IS_BOOLEAN), truth, rounded)
            too_low = code.fcmp_unordered("<", whole, self.word(slot, LOW, REAL))
            with code.if_then(
                code.or_(too_low, code.fcmp_unordered(">=", whole, self.word(slot, HIGH, REAL)))
            ):
                self.fail(DOES_NOT_FIT, index)
            code.store((code.fptoui if name.startswith("U") else code.fptosi)(whole, kind), place)
            code.store(code.fadd(code.fmul(whole, scale), offset), self.value)
        self.note_input(slot, code.load(self.value))

    def note_input(self, slot: Any, given: Any) -> None:
        """A whole number counts as it was rounded, which only one of the engines has done before."""
        code = self.code
        has_changed = code.zext(code.fcmp_unordered("!=", given, self.word(slot, LAST, REAL)), WORD)
        self.put(slot, LAST, given)
        self.put(slot, HAS_CHANGED, has_changed)
        self.put(self.table, AN_INPUT_CHANGED, code.or_(self.word(self.table, AN_INPUT_CHANGED), has_changed))
        tunes = code.and_(has_changed, self.word(slot, IS_TUNED))
        self.put(self.table, MUST_TUNE, code.or_(self.word(self.table, MUST_TUNE), tunes))

    def note_changes(self, group: Any) -> None:
        self.put(group, ANY_CHANGED, WORD(0))
        with self.repeat(self.word(group, MEMBER_COUNT)) as index:
            slot = self.row(SLOTS, self.word(self.word(group, MEMBERS), index), SLOT_SIZE)
            self.put(
                group, ANY_CHANGED, self.code.or_(self.word(group, ANY_CHANGED), self.word(slot, HAS_CHANGED))
            )

    def take_output(self, index: Any, is_first: Any, is_last: Any, parts: Any) -> None:
        code = self.code
        slot = self.row(SLOTS, code.add(index, self.word(self.table, INPUTS)), SLOT_SIZE)
        for name, kind, place in self.each_type(slot):
            widen = {"F": code.fpext, "U": code.uitofp, "I": code.sitofp}[name[0]]
            code.store(code.load(place) if kind is REAL else widen(code.load(place), REAL), self.value)
        value, output = code.load(self.value), self.place(self.outputs, index, REAL)
        is_averaged = self.is_set(slot, IS_FLOW)
        value = self.held(slot, value, is_first)
        total = code.select(
            code.and_(is_averaged, code.not_(is_first)), code.fadd(code.load(output), value), value
        )
        mean = code.select(is_averaged, code.fdiv(total, parts), total)
        scaled = code.fadd(code.fmul(mean, self.word(slot, SCALE, REAL)), self.word(slot, OFFSET, REAL))
        code.store(code.select(is_last, scaled, total), output)

    def held(self, slot: Any, sample: Any, is_first: Any) -> Any:
        """The value that stands for the substep just taken: this sample or, for a flow, the one before."""
        code, last = self.code, self.word(slot, LAST, REAL)
        self.put(slot, LAST, sample)
        is_sampled_flow = code.and_(self.is_set(slot, IS_FLOW), code.not_(self.is_set(slot, IS_MEAN)))
        both = code.fadd(last, sample)  # a sample that is not finite must end the run now
        is_unusable = code.fcmp_unordered("!=", code.fsub(both, both), REAL(0.0))
        with code.if_then(self.is_set(slot, IS_GUESSED)):
            column = code.select(self.is_set(self.table, AN_INPUT_CHANGED), WORD(WITH_INPUTS), WORD(ALONE))
            self.add_magnitude(slot, column, code.select(is_unusable, REAL(0.0), code.fsub(sample, last)))
            self.add_magnitude(slot, SIZE, sample)
        group = self.row(GROUPS, self.word(slot, FOLLOWS), GROUP_SIZE)
        is_outdated = code.or_(is_unusable, code.and_(is_first, self.is_set(group, ANY_CHANGED)))
        return code.select(code.or_(is_outdated, code.not_(is_sampled_flow)), sample, last)

    def add_magnitude(self, slot: Any, column: Any, value: Any) -> None:
        magnitude = self.code.call(self.fabs, [value])
        self.put(slot, column, self.code.fadd(self.word(slot, column, REAL), magnitude))

    def do_step(self, t: Any, length: Any, is_last: Any) -> None:
        code, outcome = self.code, self.word(self.table, OUTCOME)
        reports = {name: code.add(outcome, WORD(offset)) for name, offset in _outcome().items()}
        code.store(REAL(math.nan), self.place(reports["time"], 0, REAL))
        over = code.fsub(code.fadd(t, length), self.word(self.table, STOP, REAL))  # as in Instance.overshoot
        is_rounding = code.and_(
            code.fcmp_ordered(">", over, REAL(0.0)),
            code.fcmp_ordered("<", over, code.fmul(length, REAL(ROUNDING))),
        )
        t = code.select(is_rounding, code.fsub(t, code.fadd(over, over)), t)
        is_final = code.trunc(self.word(self.table, IS_FINAL), INT)
        arguments = [self.word(self.table, INSTANCE), t, length, is_final, *reports.values()]
        status = self.call(self.word(self.table, DO_STEP), arguments)
        flags = code.or_(self.word(reports["terminate"], 0, BYTE), self.word(reports["early"], 0, BYTE))
        with code.if_then(
            code.or_(self.is_bad(status), code.icmp_unsigned("!=", flags, BYTE(0))), likely=False
        ):
            verdict = self.call(self.word(self.table, JUDGE), [status, t, length, code.zext(is_last, INT)])
            with code.if_then(code.icmp_unsigned("!=", verdict, INT(0))):
                code.ret(verdict)

    def call_all(self, first: Any, count: Any) -> None:
        with self.repeat(count) as number:
            index = self.code.add(first, number)
            row = self.row(CALLS, index, CALL_SIZE)
            arguments = [
                self.word(row, column) for column in (REFERENCES, REFERENCE_COUNT, BUFFER, VALUE_COUNT)
            ]
            status = self.call(self.word(row, FUNCTION), [self.word(self.table, INSTANCE), *arguments])
            with self.code.if_then(self.is_bad(status), likely=False):
                self.code.store(self.code.sext(status, WORD), self.place(self.table, STATUS))
                self.fail(CALL_FAILED, index)

    def each_type(self, slot: Any) -> Any:
        """Open one case of a switch for each type, and yield the slot's value as a place of that type."""
        code, address = self.code, self.word(slot, ADDRESS)
        after = code.append_basic_block()
        switch = code.switch(self.word(slot, TYPE), after)
        for number, (name, kind) in enumerate(_TYPES.items()):
            code.position_at_end(code.append_basic_block())
            switch.add_case(WORD(number), code.block)
            yield name, kind, self.place(address, 0, kind)
            code.branch(after)
        code.position_at_end(after)

    def fail(self, result: int, culprit: Any) -> None:
        self.code.store(culprit, self.place(self.table, CULPRIT))
        self.code.ret(INT(result))

    def row(self, rows: int, index: Any, size: int) -> Any:
        return self.code.add(self.word(self.table, rows), self.code.mul(index, WORD(8 * size)))

    def is_bad(self, status: Any) -> Any:
        return self.code.icmp_unsigned(">", status, INT(1))
