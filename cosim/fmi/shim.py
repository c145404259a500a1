"""The compiled engine's way into a co-simulation FMU: one C function that sets, steps and gets from a table.

It does in machine code what `Instance.step` does in Python, with the same arithmetic.
"""

from __future__ import annotations

import ctypes
import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import ir

from cosim.fmi.instance import CoSimulation, Outcome, Stopped
from cosim.fmi.library import NUMBERS, FmuError, does_not_fit, limits
from cosim.fmi.ports import Binding
from cosim.modelling.component import NativeStep
from cosim.modelling.declarations import Role
from cosim.native import cache
from cosim.native.objects import Module

# The table's 64-bit words. CULPRIT is the row of the call or slot that failed, and STATUS what the call returned.
INSTANCE, DO_STEP, OUTCOME, JUDGE, START, SUBSTEPS, HAS_STOPPED, CULPRIT, STATUS = range(9)
CALLS, SETTERS, GETTERS, SLOTS, INPUTS, OUTPUTS, TABLE_SIZE = range(9, 16)
# A call's row, and a slot's: one input or output.
FUNCTION, REFERENCES, REFERENCE_COUNT, BUFFER, VALUE_COUNT, CALL_SIZE = range(6)
ADDRESS, TYPE, SCALE, OFFSET, LOW, HIGH, IS_BOOLEAN, IS_AVERAGED, SLOT_SIZE = range(9)
# What the step returns.
STOPPED, CALL_FAILED, DOES_NOT_FIT, JUDGED = range(1, 5)

_SYMBOL = "cosim_fmu_step"
_JUDGE = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, ctypes.c_double, ctypes.c_double, ctypes.c_int)
_BYTE, _INT, _WORD, _REAL = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_TYPES = {
    name: {"Float64": _REAL, "Float32": ir.FloatType()}.get(name) or ir.IntType(8 * ctypes.sizeof(kind))
    for name, kind in NUMBERS.items()
}


class Shim:
    """The table of one component. The engine keeps its address, whichever instance it is pointed at."""

    def __init__(
        self, inputs: Sequence[Binding], outputs: Sequence[Binding], start: float, substeps: int
    ) -> None:
        self._bindings, self._error = [*inputs, *outputs], Exception()
        self._table, self._judge = np.zeros(TABLE_SIZE, np.int64), _JUDGE(self._on_trouble)
        self._table[[SUBSTEPS, INPUTS, OUTPUTS, JUDGE]] = (
            substeps,
            len(inputs),
            len(outputs),
            _address(self._judge),
        )
        self._table.view(float)[START] = start
        self._loaded = cache.compiled(Path(__file__).read_text(encoding="utf-8") + repr(_outcome()), _module)
        self.step = NativeStep(self._loaded.addresses[_SYMBOL], self._table.ctypes.data)

    def point_at(self, instance: CoSimulation) -> None:
        self._instance, self._calls = instance, instance.inputs.calls + instance.outputs.calls
        self._call_rows = np.array(
            [
                (
                    _address(function),
                    ctypes.addressof(names),
                    len(names),
                    ctypes.addressof(values),
                    len(values),
                )
                for _, function, names, values in self._calls
            ],
            np.int64,
        )
        self._places = instance.inputs.places + instance.outputs.places
        self._slots = np.zeros((len(self._places), SLOT_SIZE), np.int64)
        for row, binding, (buffer, index, access) in zip(
            self._slots, self._bindings, self._places, strict=True
        ):
            row[ADDRESS] = ctypes.addressof(buffer) + index * ctypes.sizeof(buffer._type_)
            row[TYPE] = list(NUMBERS.values()).index(buffer._type_)
            row[[IS_BOOLEAN, IS_AVERAGED]] = access.type == "Boolean", binding.variable.role is Role.FLOW
            bounds = limits(access.type) if "Int" in access.type else (0, 2)
            row.view(float)[[SCALE, OFFSET, LOW, HIGH]] = binding.scale, binding.offset, *map(float, bounds)
        table = self._table
        table[[INSTANCE, DO_STEP]] = instance.fmi.component, _address(instance.do_step)
        table[[SETTERS, GETTERS]] = len(instance.inputs.calls), len(instance.outputs.calls)
        table[[CALLS, SLOTS]] = self._call_rows.ctypes.data, self._slots.ctypes.data
        table[OUTCOME] = ctypes.addressof(instance.outcome)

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


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _outcome() -> dict[str, int]:
    return {field[0]: getattr(Outcome, field[0]).offset for field in Outcome._fields_}


def _module() -> Module:
    module = ir.Module()
    signature = ir.FunctionType(_INT, [_WORD, _WORD, _WORD, _REAL, _REAL])
    _Writer(ir.Function(module, signature, _SYMBOL)).write()
    return Module(str(module), [_SYMBOL], [])


class _Writer:
    """Writes the shim in LLVM's language. Addresses are plain 64-bit integers."""

    def __init__(self, function: ir.Function) -> None:
        self.code = ir.IRBuilder(function.append_basic_block())
        self.table, self.inputs, self.outputs, self.t, self.dt = function.args
        self.value = self.code.alloca(_REAL)
        self.floor = function.module.declare_intrinsic("llvm.floor", [_REAL])

    def write(self) -> None:
        code = self.code
        with code.if_then(self.is_set(self.table, HAS_STOPPED), likely=False):
            code.ret(_INT(STOPPED))
        with self.repeat(self.word(self.table, INPUTS)) as loop:
            self.put_input(loop.index)
        self.call_all(_WORD(0), self.word(self.table, SETTERS))
        count = self.word(self.table, SUBSTEPS)
        start, parts = code.fadd(self.word(self.table, START, _REAL), self.t), code.sitofp(count, _REAL)
        with self.repeat(count) as substep:
            elapsed = code.fdiv(code.fmul(self.dt, code.sitofp(substep.index, _REAL)), parts)
            is_first = code.icmp_signed("==", substep.index, _WORD(0))
            is_last = code.icmp_signed("==", code.add(substep.index, _WORD(1)), count)
            self.do_step(code.fadd(start, elapsed), code.fdiv(self.dt, parts), is_last)
            self.call_all(self.word(self.table, SETTERS), self.word(self.table, GETTERS))
            with self.repeat(self.word(self.table, OUTPUTS)) as loop:
                self.take_output(loop.index, is_first, is_last, parts)
        code.ret(_INT(0))

    def put_input(self, index: Any) -> None:
        code, slot = self.code, self.row(SLOTS, index, SLOT_SIZE)
        given = self.word(self.inputs, index, _REAL)
        value = code.fdiv(code.fsub(given, self.word(slot, OFFSET, _REAL)), self.word(slot, SCALE, _REAL))
        for name, kind, place in self.each_type(slot):
            if name.startswith("Float"):
                code.store(value if kind is _REAL else code.fptrunc(value, kind), place)
                continue
            truth = code.uitofp(code.fcmp_unordered("!=", value, _REAL(0.0)), _REAL)
            rounded = code.call(self.floor, [code.fadd(value, _REAL(0.5))])
            whole = code.select(self.is_set(slot, IS_BOOLEAN), truth, rounded)
            too_low = code.fcmp_unordered("<", whole, self.word(slot, LOW, _REAL))
            with code.if_then(
                code.or_(too_low, code.fcmp_unordered(">=", whole, self.word(slot, HIGH, _REAL)))
            ):
                self.fail(DOES_NOT_FIT, index)
            code.store((code.fptoui if name.startswith("U") else code.fptosi)(whole, kind), place)

    def take_output(self, index: Any, is_first: Any, is_last: Any, parts: Any) -> None:
        code = self.code
        slot = self.row(SLOTS, code.add(index, self.word(self.table, INPUTS)), SLOT_SIZE)
        for name, kind, place in self.each_type(slot):
            widen = {"F": code.fpext, "U": code.uitofp, "I": code.sitofp}[name[0]]
            code.store(code.load(place) if kind is _REAL else widen(code.load(place), _REAL), self.value)
        value, output = code.load(self.value), self.place(self.outputs, index, _REAL)
        is_averaged = self.is_set(slot, IS_AVERAGED)
        total = code.select(
            code.and_(is_averaged, code.not_(is_first)), code.fadd(code.load(output), value), value
        )
        mean = code.select(is_averaged, code.fdiv(total, parts), total)
        scaled = code.fadd(code.fmul(mean, self.word(slot, SCALE, _REAL)), self.word(slot, OFFSET, _REAL))
        code.store(code.select(is_last, scaled, total), output)

    def do_step(self, t: Any, length: Any, is_last: Any) -> None:
        code, outcome = self.code, self.word(self.table, OUTCOME)
        reports = {name: code.add(outcome, _WORD(offset)) for name, offset in _outcome().items()}
        code.store(_REAL(math.nan), self.place(reports["time"], 0, _REAL))
        arguments = [self.word(self.table, INSTANCE), t, length, _INT(1), *reports.values()]
        status = self.call(self.word(self.table, DO_STEP), arguments)
        flags = code.or_(self.word(reports["terminate"], 0, _BYTE), self.word(reports["early"], 0, _BYTE))
        with code.if_then(
            code.or_(self.is_bad(status), code.icmp_unsigned("!=", flags, _BYTE(0))), likely=False
        ):
            verdict = self.call(self.word(self.table, JUDGE), [status, t, length, code.zext(is_last, _INT)])
            with code.if_then(code.icmp_unsigned("!=", verdict, _INT(0))):
                code.ret(verdict)

    def call_all(self, first: Any, count: Any) -> None:
        with self.repeat(count) as loop:
            index = self.code.add(first, loop.index)
            row = self.row(CALLS, index, CALL_SIZE)
            arguments = [
                self.word(row, column) for column in (REFERENCES, REFERENCE_COUNT, BUFFER, VALUE_COUNT)
            ]
            status = self.call(self.word(row, FUNCTION), [self.word(self.table, INSTANCE), *arguments])
            with self.code.if_then(self.is_bad(status), likely=False):
                self.code.store(self.code.sext(status, _WORD), self.place(self.table, STATUS))
                self.fail(CALL_FAILED, index)

    def each_type(self, slot: Any) -> Any:
        """Open one case of a switch for each type, and yield the slot's value as a place of that type."""
        code, address = self.code, self.word(slot, ADDRESS)
        after = code.append_basic_block()
        switch = code.switch(self.word(slot, TYPE), after)
        for number, (name, kind) in enumerate(_TYPES.items()):
            code.position_at_end(code.append_basic_block())
            switch.add_case(_WORD(number), code.block)
            yield name, kind, self.place(address, 0, kind)
            code.branch(after)
        code.position_at_end(after)

    def repeat(self, count: Any) -> AbstractContextManager[Any]:
        from numba.core.cgutils import for_range

        return for_range(self.code, count)

    def call(self, address: Any, arguments: list[Any]) -> Any:
        signature = ir.FunctionType(_INT, [argument.type for argument in arguments])
        return self.code.call(self.code.inttoptr(address, signature.as_pointer()), arguments)

    def fail(self, result: int, culprit: Any) -> None:
        self.code.store(culprit, self.place(self.table, CULPRIT))
        self.code.ret(_INT(result))

    def row(self, rows: int, index: Any, size: int) -> Any:
        return self.code.add(self.word(self.table, rows), self.code.mul(index, _WORD(8 * size)))

    def place(self, address: Any, index: Any, kind: Any = _WORD) -> Any:
        offset = _WORD(8 * index) if isinstance(index, int) else self.code.mul(index, _WORD(8))
        return self.code.inttoptr(self.code.add(address, offset), kind.as_pointer())

    def word(self, address: Any, index: Any, kind: Any = _WORD) -> Any:
        return self.code.load(self.place(address, index, kind))

    def is_set(self, address: Any, index: int) -> Any:
        return self.code.icmp_unsigned("!=", self.word(address, index), _WORD(0))

    def is_bad(self, status: Any) -> Any:
        return self.code.icmp_unsigned(">", status, _INT(1))
