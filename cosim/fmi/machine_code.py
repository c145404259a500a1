"""Write small functions in LLVM's language, for the steps of an FMU that must not pass through Python."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from llvmlite import ir

from cosim.modelling.component import NativeStep
from cosim.native import cache
from cosim.native.objects import Module

BYTE, INT, WORD, REAL = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
STEP_ARGUMENTS = [WORD, WORD, WORD, REAL, REAL]
_STEP = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 3, *[ctypes.c_double] * 2)


class Caller:
    """Calls a `NativeStep` from Python. `ask("raise_failure", status)` raises what a result other than 0 means."""

    def __init__(self, step: NativeStep, inputs: int, outputs: int, ask: Callable[[str, int], Any]) -> None:
        self._inputs, self._outputs = (ctypes.c_double * inputs)(), (ctypes.c_double * outputs)()
        places = step.state, ctypes.addressof(self._inputs), ctypes.addressof(self._outputs)
        self._step, self._ask = partial(_STEP(step.function), *places), ask

    def __call__(self, t: float, dt: float, inputs: Sequence[float]) -> list[float]:
        self._inputs[:] = list(inputs)
        if status := self._step(t, dt):
            self._ask("raise_failure", status)
        return self._outputs[:]


def address_of(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def compiled(source: str, write: Callable[[ir.Module], None], key: str = "") -> Any:
    """Return the addresses, by name, of the functions that `write` in the file `source` puts into a module."""

    def make() -> Module:
        module = ir.Module()
        write(module)
        return Module(str(module), [one.name for one in module.functions if not one.is_declaration], [])

    texts = [Path(file).read_text(encoding="utf-8") for file in (__file__, source)]
    return cache.compiled("".join([*texts, key]), make).addresses


class Writer:
    """One function that returns an int. Addresses are plain 64-bit integers, and tables hold 64-bit words."""

    def __init__(self, module: ir.Module, name: str, arguments: list[Any]) -> None:
        function = ir.Function(module, ir.FunctionType(INT, arguments), name)
        self.code, self.arguments = ir.IRBuilder(function.append_basic_block()), function.args

    @contextmanager
    def repeat(self, count: Any) -> Iterator[Any]:
        """Yield the index of a loop."""
        code, before = self.code, self.code.block
        head, body, after = (code.append_basic_block() for _ in range(3))
        code.branch(head)
        code.position_at_end(head)
        index = code.phi(WORD)
        index.add_incoming(WORD(0), before)
        code.cbranch(code.icmp_signed("<", index, count), body, after)
        code.position_at_end(body)
        yield index
        index.add_incoming(code.add(index, WORD(1)), code.block)
        code.branch(head)
        code.position_at_end(after)

    def call(self, address: Any, arguments: list[Any]) -> Any:
        signature = ir.FunctionType(INT, [argument.type for argument in arguments])
        return self.code.call(self.code.inttoptr(address, signature.as_pointer()), arguments)

    def place(self, address: Any, index: Any, kind: Any = WORD) -> Any:
        offset = WORD(8 * index) if isinstance(index, int) else self.code.mul(index, WORD(8))
        return self.code.inttoptr(self.code.add(address, offset), kind.as_pointer())

    def word(self, address: Any, index: Any, kind: Any = WORD) -> Any:
        return self.code.load(self.place(address, index, kind))

    def put(self, address: Any, index: Any, value: Any) -> None:
        self.code.store(value, self.place(address, index, value.type))

    def is_set(self, address: Any, index: int) -> Any:
        return self.code.icmp_unsigned("!=", self.word(address, index), WORD(0))
