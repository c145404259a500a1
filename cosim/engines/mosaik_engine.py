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
from cosim.engines.assembly import Assembly, Node
from cosim.engines.control import Control, failure_of
from cosim.engines.recorder import Recorder

# About a minute of mosaik, at 150 µs for each simulator and step.
LONG_RUN = 400_000
_ROWS_A_BATCH = 64
_ENTITY = "component"
_PACE = "keep pace"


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

    def put(self, node: Node, tick: int, outputs: list[float]) -> None:
        if tick not in self._open:
            self._open[tick] = self.recorder.assembly.start_values.copy()
            self._missing[tick] = len(self.recorder.assembly.nodes)
        self._open[tick][node.first_signal : node.first_signal + len(outputs)] = outputs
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

    def fail(self, node: Node, tick: int, error: BaseException) -> None:
        """End the run at `tick`. The other simulators still finish the steps before it."""
        self.end, self.failure = tick, failure_of(node, tick, error)
        self._leave_if_ended()

    def flush(self) -> None:
        finished, self._finished = self._finished, []
        self.recorder.add_steps(np.array(finished))
        self.control.report(self.recorder.ticks)

    def _leave_if_ended(self) -> None:
        if self._done >= self.end < self.recorder.assembly.clock.steps:
            raise _Ended


class NodeSimulator(mosaik_api_v3.Simulator):
    """One node as a simulator. Each link has its own attribute, as mosaik keeps one value for each source."""

    def __init__(self) -> None:
        super().__init__({"type": "time-based", "models": {}})

    def init(self, sid: str, time_resolution: float = 1.0, **parameters: Any) -> Any:
        self.node: Node = parameters["node"]
        self.rows: Rows = parameters["rows"]
        self.links = [
            [(f"{inlet.variable.name} <- {number}", link) for number, link in enumerate(inlet.links)]
            for inlet in self.node.inlets
        ]
        attributes = [name for links in self.links for name, _ in links] + self.node.outputs + [_PACE]
        self.meta["models"] = {"Component": {"public": True, "params": [], "attrs": attributes}}
        self.outputs = self.rows.recorder.assembly.start_values[self.node.first_signal :]
        return self.meta

    def create(self, num: int, model: str, **parameters: Any) -> Any:
        return [{"eid": _ENTITY, "type": model}]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        node, received = self.node, inputs.get(_ENTITY)
        if time >= self.rows.end:
            return node.clock.steps
        try:
            values = []
            for inlet, links in zip(node.inlets, self.links, strict=True):
                value = inlet.unwired(node.clock, time)
                for attribute, link in links:
                    (signal,) = received[attribute].values()
                    value += link.scale * signal
                values.append(value)
            self.outputs = node.advance(time, values)
        except (Exception, SystemExit) as error:
            self.rows.fail(node, time, error)
        else:
            self.rows.put(node, time, self.outputs)
        return time + 1

    def get_data(self, outputs: Any) -> Any:
        return {_ENTITY: {_PACE: 0, **dict(zip(self.node.outputs, self.outputs, strict=False))}}


def step_through(recorder: Recorder, control: Control) -> None:
    assembly = recorder.assembly
    if assembly.clock.steps * len(assembly.nodes) > LONG_RUN:
        warnings.warn(
            f"{assembly.clock.steps:,} steps of {len(assembly.nodes)} simulators will take a while on mosaik. "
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
        {"Node": {"python": f"{__name__}:NodeSimulator"}},
        time_resolution=assembly.clock.dt,
        cache=False,
        skip_greetings=True,
        configure_logging=False,
        asyncio_loop=loop,
    )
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
    entities = {
        node.name: world.start("Node", sim_id=node.name, node=node, rows=rows).Component()
        for node in assembly.nodes
    }
    for node in assembly.nodes:
        for inlet in node.inlets:
            for number, link in enumerate(inlet.links):
                source, attribute = assembly.signals[link.signal], f"{inlet.variable.name} <- {number}"
                name = source.variable.name
                world.connect(
                    entities[source.component],
                    entities[node.name],
                    (name, attribute),
                    time_shifted=link.delayed,
                    initial_data={name: assembly.start_values[link.signal]} if link.delayed else {},
                )
    # mosaik would let an unconnected part run to the end alone, and its rows would pile up.
    for one, other in pairwise(_one_of_each_part(assembly)):
        world.connect(entities[one], entities[other], _PACE)


def _one_of_each_part(assembly: Assembly) -> list[str]:
    graph = networkx.Graph()
    for node in assembly.nodes:
        graph.add_node(node.name)
        sources = (assembly.signals[link.signal].component for inlet in node.inlets for link in inlet.links)
        graph.add_edges_from((source, node.name) for source in sources)
    return [min(part) for part in networkx.connected_components(graph)]


def _cancel_tasks(loop: asyncio.AbstractEventLoop) -> None:
    """mosaik leaves the other simulators' tasks waiting when one of them raises."""
    tasks = [task for task in asyncio.all_tasks(loop) if not task.done()]
    for task in tasks:
        task.cancel()
    if tasks:
        loop.run_until_complete(asyncio.gather(*tasks, return_exceptions=True))
