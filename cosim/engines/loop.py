"""The compiled engine's inner loop: one generic function that runs any plant from tables.

It calls each component by its address, so a new scenario compiles nothing. It returns to Python for
whatever it cannot do itself, and can be entered again at the same place.
"""

from __future__ import annotations

import ctypes
from typing import Any

from cosim.native import cache
from cosim.native.objects import Module
from cosim.native.program import Program

# The cursor: where the loop is, and the sizes of its tables. STEP_US is the plant's step in microseconds.
TICK, TASK, RESUMED, STATUS, PIECE, UNTIL, CHUNK_START, CHUNK_SIZE, ROW_END, ROW_SIZE = range(10)
STEP_US, TASKS, SIGNALS, FEEDS, DELAYS, PREVIOUS, CURSOR_SIZE = range(10, 17)
# A task's row. Inputs and outputs are places on the bus. With EVERY, it is due only in range(FIRST, END, EVERY),
# for a step of LENGTH ticks, and SKIP is the next task that is due in every step.
EVERY, OPERATION, MOVES, MOVES_END, FUNCTION, STATE, INPUTS, OUTPUTS, OUTPUTS_END, PLAN_TICKS = range(10)
FIRST, END, LENGTH, SKIP, TASK_SIZE = range(10, 15)
# What a task does; see schedule.py. LOG copies its moves' sources to OUTPUTS, and moves OUTPUTS on.
STEP, ADD, MULTIPLY, DIVIDE, LOG = range(5)
# Why the loop returned.
REACHED, NEEDS_PYTHON, NEEDS_PLAN, FAILED, NOT_FINITE = range(5)


def call(function: int, state: int, bus: Any, inputs: int, outputs: int, t: float, dt: float) -> int:
    """Stands for the call of a `NativeStep`, which is `native_call` once compiled."""
    raise NotImplementedError


def run_steps(
    cursor: Any,
    tasks: Any,
    moves: Any,
    scales: Any,
    slots: Any,
    busy: Any,
    bus: Any,
    fed: Any,
    sums: Any,
    lasts: Any,
    low: Any,
    high: Any,
) -> int:
    """Step until cursor[UNTIL].

    The first SIGNALS places on the bus are recorded in every step. `slots` lists the fed inputs, then the delayed
    signals among those. `busy` marks the chunk's steps in which a task with EVERY is due.
    """
    signals, feeds, delays, count = cursor[SIGNALS], cursor[FEEDS], cursor[DELAYS], cursor[TASKS]
    tick, task, resumed, step = cursor[TICK], cursor[TASK], cursor[RESUMED], cursor[STEP_US]
    plant_dt, previous = step / 1e6, cursor[PREVIOUS]
    while tick < cursor[UNTIL]:
        now, is_busy = tick * step / 1e6, busy[tick - cursor[CHUNK_START]]
        for feed in range(feeds):
            bus[slots[feed]] = fed[feed * cursor[CHUNK_SIZE] + tick - cursor[CHUNK_START]]
        while task < count:
            row, reason = task * TASK_SIZE, REACHED
            own_tick, t, dt, every = tick, now, plant_dt, tasks[row + EVERY]
            task += 1
            if every:
                if not is_busy:
                    task = tasks[row + SKIP]
                    continue
                if (
                    tick < tasks[row + FIRST]
                    or tick >= tasks[row + END]
                    or (tick - tasks[row + FIRST]) % every
                ):
                    continue
                own_tick = tick // every
                t, dt = own_tick * every * step / 1e6, tasks[row + LENGTH] * step / 1e6
            operation, move, last = tasks[row + OPERATION], tasks[row + MOVES], tasks[row + MOVES_END]
            if operation > ADD:
                while move < last:
                    target, base, source = moves[3 * move], moves[3 * move + 1], moves[3 * move + 2]
                    if operation == MULTIPLY:
                        bus[target] += bus[base] * bus[source]
                    elif operation == LOG:
                        bus[tasks[row + OUTPUTS]] = bus[source]
                        tasks[row + OUTPUTS] += 1
                    elif bus[source] != 0.0:
                        bus[target] = bus[base] / bus[source]
                    move += 1
                continue
            while move < last:
                bus[moves[3 * move]] = bus[moves[3 * move + 1]] + scales[move] * bus[moves[3 * move + 2]]
                move += 1
            if operation == ADD:
                continue
            if tasks[row + FUNCTION] == 0:
                reason = NEEDS_PYTHON
            elif tasks[row + PLAN_TICKS] and not resumed and own_tick % tasks[row + PLAN_TICKS] == 0:
                reason = NEEDS_PLAN
            else:
                outputs = tasks[row + OUTPUTS]
                status = call(
                    tasks[row + FUNCTION], tasks[row + STATE], bus, tasks[row + INPUTS], outputs, t, dt
                )
                if status:
                    cursor[STATUS], reason = status, FAILED
                else:
                    while outputs < tasks[row + OUTPUTS_END]:
                        if bus[outputs] - bus[outputs] != 0.0:
                            reason = NOT_FINITE
                            break
                        outputs += 1
            resumed = 0
            if reason != REACHED:
                cursor[TICK], cursor[TASK] = tick, task - 1
                return reason
        task, tick, piece = 0, tick + 1, cursor[PIECE] * signals
        for index in range(signals):
            value = bus[index]
            sums[piece + index] += value
            lasts[piece + index] = value
            low[index] = value if value < low[index] else low[index]
            high[index] = value if value > high[index] else high[index]
        for delay in range(delays):
            bus[previous + delay] = bus[slots[feeds + delay]]
        if tick == cursor[ROW_END]:
            cursor[PIECE] += 1
            cursor[ROW_END] += cursor[ROW_SIZE]
    cursor[TICK], cursor[TASK] = tick, 0
    return REACHED


_POINTEES = ("int64", "int64", "int64", "float64", "int64", "int64", *["float64"] * 6)


def compiled_loop() -> Any:
    """Return `run_steps` as a C function of its arrays' addresses."""
    program = Program()
    routine = program.routine(run_steps)  # type: ignore[arg-type]

    def make() -> Module:
        from cosim.native.entry_points import function_module, native_call

        routine.names["call"] = native_call
        return function_module(program, routine, _POINTEES)

    address = cache.compiled(program.fingerprint(), make).addresses["cosim_function"]
    return ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * len(_POINTEES))(address)
