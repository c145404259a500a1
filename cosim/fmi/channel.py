"""Step an FMU in another process without Python on either side: shared memory, and a bell each way.

Whoever waits for a bell first watches it for some microseconds, which is all that a step costs while each
process has a core. Where that keeps failing, on a busy machine or for a slow FMU, it is tried ever less often,
and the process sleeps on a pipe at once. The pipe also tells it when the other process has ended.
"""

from __future__ import annotations

import ctypes
import mmap
import os
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir

from cosim.fmi.machine_code import INT, REAL, STEP_ARGUMENTS, WORD, Writer, address_of, compiled
from cosim.modelling.component import NativeStep

LOST = -1
"""What a step returns if no answer came."""

# The shared words. Each bell has a cache line with the words that it announces; inputs and outputs follow.
REQUEST, IS_STEP, T, DT = range(4)
ANSWER, STATUS = range(8, 10)
VALUES = 16
SILENT, RUNG, ASLEEP = range(3)
# Each side's own words. STEPS is odd while an answer is awaited. PAUSE waits go by before the next watch.
SHARED, INPUTS, OUTPUTS, READ, WRITE, HEARS, TELLS, ON_SIGNAL, STEPS, PAUSE, LAST_PAUSE, SCRAP = range(12)
_LOOKS, _LONGEST_PAUSE = 100_000, 1023


class Channel:
    """One process's end. The parent makes it with no `files`, and hands those of `connect` to its child."""

    def __init__(self, inputs: int, outputs: int, files: list[int] | None = None) -> None:
        size = 8 * (VALUES + inputs + outputs)
        if files is None:
            with tempfile.TemporaryFile() as file:
                file.truncate(size)
                self._memory_file = os.dup(file.fileno())
        else:
            self._memory_file = files[0]
        self._shared = np.frombuffer(mmap.mmap(self._memory_file, size), np.int64)
        self._table, self._pipes = np.zeros(SCRAP + 1, np.int64), list[int]()
        self.interruption: BaseException | None = None
        signals = self._signals()
        next(signals)
        self._on_signal, libc = ctypes.CFUNCTYPE(ctypes.c_int)(signals.__next__), ctypes.CDLL(None)
        self._table[[SHARED, INPUTS, OUTPUTS]] = self._shared.ctypes.data, inputs, outputs
        self._table[[READ, WRITE, ON_SIGNAL]] = (*map(address_of, (libc.read, libc.write, self._on_signal)),)
        self._functions = compiled(__file__, _write)
        self.step = NativeStep(self._functions["step"], self._table.ctypes.data)
        if files is not None:
            self._table[[HEARS, TELLS]] = files[1:]

    def _signals(self) -> Iterator[int]:
        """Let Python handle a signal that came during a wait, and yield whether to wait on.

        A handler runs as soon as any Python does, so only a generator is already within its `try` by then.
        """
        while True:
            try:
                while True:
                    yield 1
            except (KeyboardInterrupt, SystemExit, Exception) as error:
                self.interruption = error
            yield 0

    def connect(self) -> list[int]:
        """Return the files for a new child, which the caller closes once that has them."""
        self._disconnect()
        (its_ear, mouth), (ear, its_mouth) = os.pipe(), os.pipe()
        self._pipes = [ear, mouth]
        self._table[[HEARS, TELLS, STEPS]] = ear, mouth, 0
        self._shared[:] = 0
        return [os.dup(self._memory_file), its_ear, its_mouth]

    @property
    def awaited_step(self) -> int:
        """A number that stands for the step now awaited, or 0."""
        steps = int(self._table[STEPS])
        return steps if steps % 2 else 0

    def announce(self) -> None:
        """Make the child's `serve` return, so that it reads a message."""
        self._call("announce")

    def serve(self, step: NativeStep | None) -> None:
        """Answer the parent's steps until it announces a message, or has ended."""
        self._call("serve", *((step.function, step.state) if step else (0, 0)))

    def _call(self, name: str, *addresses: int) -> None:
        signature = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * (1 + len(addresses)))
        signature(self._functions[name])(self.step.state, *addresses)

    def _disconnect(self) -> None:
        while self._pipes:
            os.close(self._pipes.pop())

    def close(self) -> None:
        self._disconnect()
        os.close(self._memory_file)


def _write(module: ir.Module) -> None:
    _Writer(module, "step", STEP_ARGUMENTS).step()
    _Writer(module, "announce", [WORD]).announce()
    _Writer(module, "serve", [WORD] * 3).serve()


class _Writer(Writer):
    def __init__(self, module: ir.Module, name: str, arguments: list[Any]) -> None:
        super().__init__(module, name, arguments)
        code, self.table = self.code, self.arguments[0]
        self.shared = self.word(self.table, SHARED)
        self.inputs = code.add(self.shared, WORD(8 * VALUES))
        self.outputs = code.add(self.inputs, code.mul(self.word(self.table, INPUTS), WORD(8)))

    def step(self) -> None:
        table, inputs, outputs, t, dt = self.arguments
        self.copy(inputs, self.inputs, INPUTS)
        for index, value in ((IS_STEP, WORD(1)), (T, t), (DT, dt)):
            self.put(self.shared, index, value)
        self.put(table, STEPS, self.code.add(self.word(table, STEPS), WORD(1)))
        self.ring(REQUEST)
        self.wait(ANSWER)
        self.put(table, STEPS, self.code.add(self.word(table, STEPS), WORD(1)))
        status = self.word(self.shared, STATUS, INT)
        with self.code.if_then(self.code.icmp_signed("==", status, INT(0))):
            self.copy(self.outputs, outputs, OUTPUTS)
        self.code.ret(status)

    def announce(self) -> None:
        self.put(self.shared, IS_STEP, WORD(0))
        self.ring(REQUEST)
        self.code.ret(INT(0))

    def serve(self) -> None:
        code, (_, function, state) = self.code, self.arguments
        again = code.append_basic_block()
        code.branch(again)
        code.position_at_end(again)
        self.wait(REQUEST)
        with code.if_then(code.not_(self.is_set(self.shared, IS_STEP))):
            code.ret(INT(0))
        times = [self.word(self.shared, index, REAL) for index in (T, DT)]
        self.put(self.shared, STATUS, self.call(function, [state, self.inputs, self.outputs, *times]))
        self.ring(ANSWER)
        code.branch(again)

    def copy(self, source: Any, target: Any, count: int) -> None:
        with self.repeat(self.word(self.table, count)) as index:
            self.put(target, index, self.word(source, index))

    def swap(self, bell: int, state: int) -> Any:
        return self.code.atomic_rmw("xchg", self.place(self.shared, bell), WORD(state), "seq_cst")

    def one_byte(self, function: int, pipe: int) -> Any:
        scrap = self.code.add(self.table, WORD(8 * SCRAP))
        return self.call(self.word(self.table, function), [self.word(self.table, pipe, INT), scrap, WORD(1)])

    def ring(self, bell: int) -> None:
        with self.code.if_then(self.code.icmp_signed("==", self.swap(bell, RUNG), WORD(ASLEEP))):
            self.one_byte(WRITE, TELLS)

    def wait(self, bell: int) -> None:
        code = self.code
        sleep, heard = code.append_basic_block(), code.append_basic_block()
        self.watch(bell, heard)
        code.cbranch(code.icmp_signed("==", self.swap(bell, ASLEEP), WORD(RUNG)), heard, sleep)
        code.position_at_end(sleep)
        count = self.one_byte(READ, HEARS)
        with code.if_then(code.icmp_signed("<", count, INT(0)), likely=False):
            goes_on = code.icmp_signed("!=", self.call(self.word(self.table, ON_SIGNAL), []), INT(0))
            with code.if_then(goes_on):
                code.branch(sleep)
        with code.if_then(code.icmp_signed("<", count, INT(1)), likely=False):
            code.ret(INT(LOST))
        code.branch(heard)
        code.position_at_end(heard)
        self.swap(bell, SILENT)

    def watch(self, bell: int, heard: Any) -> None:
        """Go to `heard` if the bell rings soon. Each failure doubles the pause, and each success shortens it."""
        code, table = self.code, self.table
        pause, last = self.word(table, PAUSE), self.word(table, LAST_PAUSE)
        with code.if_else(code.icmp_signed(">", pause, WORD(0))) as (pausing, watching):
            with pausing:
                self.put(table, PAUSE, code.sub(pause, WORD(1)))
            with watching:
                with self.repeat(WORD(_LOOKS)):
                    state = code.load_atomic(self.place(self.shared, bell), "acquire", 8)
                    with code.if_then(code.icmp_signed("==", state, WORD(RUNG))):
                        self.put(table, LAST_PAUSE, code.lshr(code.mul(last, WORD(7)), WORD(3)))
                        code.branch(heard)
                longer = code.add(code.add(last, last), WORD(1))
                limit = WORD(_LONGEST_PAUSE)
                longer = code.select(code.icmp_signed(">", longer, limit), limit, longer)
                self.put(table, PAUSE, longer)
                self.put(table, LAST_PAUSE, longer)
