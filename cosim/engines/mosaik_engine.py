"""The mosaik engine: every component is a separate simulator in a `mosaik.World`."""

from __future__ import annotations

import asyncio
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise
from typing import Any

import mosaik
import mosaik_api_v3
import networkx
import numpy as np

from cosim.base.errors import CosimWarning
from cosim.engines.assembly import Assembly
from cosim.engines.control import Control, failure_of
from cosim.engines.loop import STEP
from cosim.engines.node import Unit
from cosim.engines.recorder import Recorder
from cosim.engines.schedule import Schedule

# About a minute of mosaik, at 150 µs for each simulator and step.
LONG_RUN = 400_000
# After each simulator's step, mosaik looks at all the others. So many of those looks cost as much as the step.
_LOOKS_A_STEP = 25
MANY_SIMULATORS = 200
_ROWS_A_BATCH = 64
_ENTITY = "component"
_PACE = "keep pace"
_FINISHED = " of the last finished step"


class _Ended(Exception):
    """Leaves mosaik's scheduler once every step before the early end is recorded."""


class Rows:
    """Gathers each step's signals from simulators that may be some steps apart."""

    def __init__(self, recorder: Recorder, control: Control) -> None:
        self.recorder, self.control = recorder, control
        self.end = recorder.assembly.clock.steps
        self.failure: Exception | None = None
        self._done = 0
        self._open: dict[int, list[float]] = {}
        self._missing: dict[int, int] = {}
        self._finished: list[list[float]] = []

    def put(self, unit: Unit, tick: int, outputs: list[float]) -> None:
        if tick not in self._open:
            self._open[tick] = self.recorder.assembly.start_values.copy()
            self._missing[tick] = len(self.recorder.assembly.units)
        self._open[tick][unit.signals] = outputs
        self._missing[tick] -= 1
        if not self._missing[tick]:
            del self._missing[tick]
            self._finished.append(self._open.pop(tick))
            self._done += 1
            if len(self._finished) >= _ROWS_A_BATCH or self.recorder.sink.is_live:
                self.flush()
            if self.control.should_stop:
                self.end = self._done
            self._leave_if_ended()

    def fail(self, unit: Unit, tick: int, error: BaseException) -> None:
        """End the run at `tick`. The other simulators still finish the steps before it."""
        self.end, self.failure = tick, failure_of(unit, tick // unit.period, error)
        self._leave_if_ended()

    def flush(self) -> None:
        finished, self._finished = self._finished, []
        self.recorder.add_steps(np.array(finished))
        self.control.report(self.recorder.ticks)

    def _leave_if_ended(self) -> None:
        if self._done >= self.end < self.recorder.assembly.clock.steps:
            raise _Ended


class NodeSimulator(mosaik_api_v3.Simulator):
    """One unit as a simulator. Each link has its own attribute, as mosaik keeps one value for each source."""

    def __init__(self) -> None:
        super().__init__({"type": "time-based", "models": {}})

    def init(self, sid: str, time_resolution: float = 1.0, **parameters: Any) -> Any:
        self.unit: Unit = parameters["unit"]
        self.rows: Rows = parameters["rows"]
        self.links = [
            [(_attribute(port, number), link) for number, link in enumerate(inlet.links)]
            for port, inlet in enumerate(self.unit.inlets)
        ]
        self.outputs = self.rows.recorder.assembly.start_values[self.unit.signals]
        attributes = [name for links in self.links for name, _ in links] + list(self.published())
        self.meta["models"] = {"Component": {"public": True, "params": [], "attrs": attributes}}
        return self.meta

    def create(self, num: int, model: str, **parameters: Any) -> Any:
        return [{"eid": _ENTITY, "type": model}]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        if time >= self.rows.end:
            return self.rows.recorder.assembly.clock.steps
        try:
            self.advance(time, inputs.get(_ENTITY))
        except (Exception, SystemExit) as error:
            self.rows.fail(self.unit, time, error)
        else:
            self.rows.put(self.unit, time, self.outputs)
        return time + 1

    def advance(self, time: int, received: Any) -> None:
        unit, values = self.unit, []
        for inlet, links in zip(unit.inlets, self.links, strict=True):
            value = inlet.unwired(unit.clock, time)
            for attribute, link in links:
                (signal,) = received[attribute].values()
                value += link.scale * signal
            values.append(value)
        self.outputs = unit.advance(time, values)

    def published(self) -> dict[str, float]:
        return {_PACE: 0, **dict(zip(self.unit.outputs, self.outputs, strict=True))}

    def get_data(self, outputs: Any) -> Any:
        return {_ENTITY: self.published()}


class SlowSimulator(NodeSimulator):
    """A unit with a step of its own. mosaik calls it in each of the plant's, since it has no way to average."""

    def init(self, sid: str, time_resolution: float = 1.0, **parameters: Any) -> Any:
        self.schedule: Schedule = parameters["schedule"]
        unit = parameters["unit"]
        self.tasks, self.inputs = self.schedule.tasks[unit.name], self.schedule.inputs[unit.name]
        places = [place for task in self.tasks for move in task.moves for place in move[:3]]
        self.bus = {place: self.schedule.bus[place] for place in places + self.inputs}
        self.finished = self.schedule.bus[unit.signals]
        return super().init(sid, time_resolution, **parameters)

    def advance(self, time: int, received: Any) -> None:
        unit, bus = self.unit, self.bus
        for links in self.links:
            for attribute, link in links:
                (bus[self.schedule.place_of(link)],) = received[attribute].values()
        for task in self.tasks:
            if task.when is None or time in task.when.ticks:
                task.apply(bus)
                if task.operation == STEP:
                    tick = time // unit.period
                    values = [
                        bus[place] if inlet.links else inlet.unwired(unit.clock, tick)
                        for inlet, place in zip(unit.inlets, self.inputs, strict=True)
                    ]
                    self.outputs = unit.advance(tick, values)
        if (time + 1) % unit.period == 0:
            self.finished = self.outputs

    def published(self) -> dict[str, float]:
        finished = zip(self.unit.outputs, self.finished, strict=True)
        return super().published() | {name + _FINISHED: value for name, value in finished}


def _attribute(port: int, link: int) -> str:
    return f"input {port} <- {link}"


def step_through(recorder: Recorder, control: Control) -> None:
    assembly = recorder.assembly
    count = len(assembly.units)
    if assembly.clock.steps * count * max(1, count / _LOOKS_A_STEP) > LONG_RUN or count > MANY_SIMULATORS:
        why = ", whose time grows with the square of their number" * (count > _LOOKS_A_STEP)
        warnings.warn(
            f"{assembly.clock.steps:,} steps of {count} simulators will take a while on mosaik{why}. "
            "The compiled engine gives the same numbers far faster: --engine compiled, or run(engine='compiled').",
            CosimWarning,
            stacklevel=4,
        )
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:  # a notebook's event loop is running here, and mosaik needs its own
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(_run_world, recorder, control).result()
    return _run_world(recorder, control)


def _run_world(recorder: Recorder, control: Control) -> None:
    assembly, rows, loop = recorder.assembly, Rows(recorder, control), asyncio.new_event_loop()
    world = mosaik.World(
        {kind.__name__: {"python": f"{__name__}:{kind.__name__}"} for kind in (NodeSimulator, SlowSimulator)},
        time_resolution=assembly.clock.dt,
        cache=False,
        skip_greetings=True,
        configure_logging=False,
        asyncio_loop=loop,
    )
    # The graph has no cycle without a delay. mosaik would check that again, in a time that grows with its cube.
    world._async_world.ensure_no_dataflow_cycles = lambda: None  # type: ignore[method-assign]
    try:
        _wire(world, rows)
        with control.stepping(), suppress(_Ended):
            world.run(until=assembly.clock.steps, print_progress=False, shutdown=False)
    finally:
        rows.flush()
        _cancel_tasks(loop)
        world.shutdown()
    if rows.failure:
        raise rows.failure


def _wire(world: mosaik.World, rows: Rows) -> None:
    assembly = rows.recorder.assembly
    schedule, entities = Schedule(assembly), {}
    for unit in assembly.units:
        kind = NodeSimulator if unit.period == 1 else SlowSimulator
        simulator = world.start(kind.__name__, sim_id=unit.name, unit=unit, rows=rows, schedule=schedule)
        entities[unit.name] = simulator.Component()
    for unit in assembly.units:
        for port, inlet in enumerate(unit.inlets):
            for number, link in enumerate(inlet.links):
                source = assembly.owners[link.signal]
                name = source.outputs[link.signal - source.first_signal]
                name += _FINISHED * (link.delayed and source.period > 1)
                world.connect(
                    entities[source.name],
                    entities[unit.name],
                    (name, _attribute(port, number)),
                    time_shifted=link.delayed,
                    initial_data={name: assembly.start_values[link.signal]} if link.delayed else {},
                )
    # mosaik would let an unconnected part run to the end alone, and its rows would pile up.
    for one, other in pairwise(_one_of_each_part(assembly)):
        world.connect(entities[one], entities[other], _PACE)


def _one_of_each_part(assembly: Assembly) -> list[str]:
    graph = networkx.Graph()
    for unit in assembly.units:
        graph.add_node(unit.name)
        sources = (assembly.owners[link.signal].name for inlet in unit.inlets for link in inlet.links)
        graph.add_edges_from((source, unit.name) for source in sources)
    return [min(part) for part in networkx.connected_components(graph)]


def _cancel_tasks(loop: asyncio.AbstractEventLoop) -> None:
    """mosaik leaves the other simulators' tasks waiting when one of them raises."""
    tasks = [task for task in asyncio.all_tasks(loop) if not task.done()]
    for task in tasks:
        task.cancel()
    if tasks:
        loop.run_until_complete(asyncio.gather(*tasks, return_exceptions=True))
