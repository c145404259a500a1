"""Where the plant and the outside EMS meet: set-points, requests for steps, and the watchdog.

All of it runs in the server's event loop, so a client never sees half a step and no lock is needed.
"""

from __future__ import annotations

import asyncio
import datetime
import time
from collections.abc import Callable, Mapping
from typing import Any

from asyncua import ua

from cosim.base.clock import Clock, iso
from cosim.modelling.declarations import Role, Variable
from cosim.opcua.layout import NAMESPACE, Layout
from cosim.opcua.nodes import Nodes, refusal
from cosim.opcua.pacing import POLL
from cosim.opcua.security import Security
from cosim.opcua.server import listen, make_server

Status = ua.StatusCodes

STEP_NUMBER, HEARTBEAT, SAFE_STATE = "Simulation.StepNumber", "Simulation.Heartbeat", "Simulation.SafeState"
_FAREWELL = 2.0  # s, in which clients can read the last values
_SIMULATION = {
    name: Variable(Role.LEVEL, 0, unit, description, name, kind)
    for name, kind, unit, description in (
        ("Simulation.Time", datetime.datetime, "", "Simulated time at the start of the coming step"),
        ("Simulation.Seconds", float, "s", "Simulated time since the start"),
        ("Simulation.StepLength", float, "s", "Simulated length of a step"),
        (STEP_NUMBER, int, "", "Steps done. In lockstep, write the next number to take a step"),
        ("Simulation.Lockstep", bool, "", "Whether the client asks for each step"),
        ("Simulation.Speed", float, "", "Simulated seconds in a real second; 0 in lockstep"),
        ("Simulation.Running", bool, "", "False once the run has ended"),
        ("Simulation.Watchdog", float, "s", "Real time of silence that leads to the safe state; 0 if off"),
        ("Simulation.WatchdogTrips", int, "", "Times that the EMS fell silent"),
        (SAFE_STATE, bool, "", "Whether the set-points are the safe ones, for want of an EMS"),
        (HEARTBEAT, int, "", "Write any number to keep the watchdog quiet"),
    )
}


class Exchange:
    """`speed` is None in lockstep, and `watchdog` is in real seconds, or 0 for none."""

    def __init__(
        self, layout: Layout, clock: Clock, speed: float | None, watchdog: float, say: Callable[[str], None]
    ) -> None:
        self.layout, self.clock, self.speed, self.watchdog, self._say = layout, clock, speed, watchdog, say
        self.url = ""
        self.trips = self.refused_writes = 0
        self.written: set[str] = set()
        self._safe_values = {name: variable.default for name, variable in layout.setpoints.items()}
        self._setpoints, self._is_safe = dict(self._safe_values), True
        self._writable = {**layout.setpoints, HEARTBEAT: _SIMULATION[HEARTBEAT]}
        if speed is None:
            self._writable[STEP_NUMBER] = _SIMULATION[STEP_NUMBER]
        self._tick, self._is_running, self._last_heard = 0, False, 0.0
        self._first_write = asyncio.Event()
        self._requests: asyncio.Queue[tuple[dict[str, Any], bool]] = asyncio.Queue()
        self._step_done: asyncio.Future[bool] | None = None

    async def start(self, title: str, host: str, port: int, security: Security, trusted: list[Any]) -> None:
        self._server = await make_server(title, security, trusted, self._write)
        self._nodes = Nodes(self._server)
        for name, variable in {**_SIMULATION, **self.layout.setpoints, **self.layout.readings}.items():
            await self._nodes.add(name, variable, writable=name in self._writable)
        running = Variable(Role.LEVEL, 0, "", "Whether there is a further step", "Running", bool)
        await self._nodes.add_method("Simulation.Step", self._call_step, running)
        constants = {
            "Simulation.StepLength": self.clock.dt,
            "Simulation.Lockstep": self.speed is None,
            "Simulation.Speed": self.speed or 0.0,
            "Simulation.Watchdog": self.watchdog,
        }
        await self._show({**constants, HEARTBEAT: 0})
        await self._go_safe()
        self.url = await listen(self._server, host, port)
        self._watching = asyncio.create_task(self._watch())

    async def stop(self) -> None:
        await self.end()
        deadline = time.monotonic() + _FAREWELL
        while self._server.iserver.asyncio_transports and time.monotonic() < deadline:
            await asyncio.sleep(POLL)
        await self._server.stop()

    # What the plant calls

    async def publish(self, tick: int, readings: Mapping[str, Any], *, running: bool = True) -> None:
        """Show the state after `tick` steps, and answer the client that asked for the last of them."""
        stepped, self._tick, self._is_running = tick > self._tick, tick, running
        times = {"Simulation.Time": self._now(), "Simulation.Seconds": self.clock.seconds(tick)}
        await self._show({**readings, **times, "Simulation.Running": running, STEP_NUMBER: tick})
        if self._step_done:
            self._step_done.set_result(stepped)
            self._step_done, self._last_heard = None, time.monotonic()
        if running and tick == 0:
            self._say(f"Ready at {self.url} (namespace 2, {NAMESPACE}). Ctrl-C ends the run.")

    async def end(self) -> None:
        self._watching.cancel()
        await self.publish(self._tick, {}, running=False)

    async def first_write(self) -> None:
        await self._first_write.wait()

    async def setpoints(self) -> tuple[dict[str, Any], bool]:
        """The coming step's set-points, and whether they are the safe state. In lockstep, wait to be asked."""
        return await self._requests.get() if self.speed is None else (dict(self._setpoints), self._is_safe)

    # What clients call

    async def _write(self, requests: list[ua.WriteValue]) -> list[int]:
        """Take the good values of one request together, and then its step, if nothing in it was refused."""
        statuses = [self._check(request) for request in requests]
        self.refused_writes += sum(status != Status.Good for status in statuses)
        names = [Nodes.name_of(request.NodeId) for request in requests]
        values = {
            name: request.Value.Value.Value
            for name, request, status in zip(names, requests, statuses, strict=True)
            if status == Status.Good and request.Value.Value
        }
        asks_for_step = values.pop(STEP_NUMBER, None) is not None
        if values:
            self._last_heard = time.monotonic()
            self.written.update(values)
            self._first_write.set()
        if setpoints := {name: value for name, value in values.items() if name in self._setpoints}:
            if self._is_safe:
                self._say(f"The EMS took control at {self._local_time()}.")
            self._setpoints, self._is_safe = self._setpoints | setpoints, False
        await self._show({**values, SAFE_STATE: self._is_safe})
        if asks_for_step:
            is_whole = all(status == Status.Good for status in statuses)
            outcome = await self._step() if is_whole else Status.BadInvalidState
            statuses = [
                outcome if name == STEP_NUMBER and status == Status.Good else status
                for name, status in zip(names, statuses, strict=True)
            ]
        return statuses

    def _check(self, request: ua.WriteValue) -> int:
        name = Nodes.name_of(request.NodeId)
        if request.NodeId not in self._server.iserver.aspace:
            return Status.BadNodeIdUnknown
        if name not in self._writable or request.AttributeId != ua.AttributeIds.Value:
            return Status.BadNotWritable
        if status := refusal(self._writable[name], request):
            return status
        # Only the next number, so that a request which is sent twice takes one step.
        if name == STEP_NUMBER and request.Value.Value and request.Value.Value.Value != self._tick + 1:
            return Status.BadOutOfRange
        return Status.Good

    async def _call_step(self, parent: ua.NodeId, *arguments: ua.Variant) -> Any:
        status = Status.BadTooManyArguments if arguments else await self._step()
        return [ua.Variant(self._is_running)] if status == Status.Good else ua.StatusCode(status)

    async def _step(self) -> int:
        if self.speed is not None or not self._is_running or self._step_done:
            return Status.BadInvalidState
        self._step_done = asyncio.get_running_loop().create_future()
        self._requests.put_nowait((dict(self._setpoints), self._is_safe))
        # Shielded, because the step goes on if its client dies.
        return Status.Good if await asyncio.shield(self._step_done) else Status.BadShutdown

    # The watchdog

    async def _watch(self) -> None:
        while self.watchdog:
            await asyncio.sleep(min(POLL, self.watchdog))
            is_expected = self._is_running and not self._is_safe and not self._step_done
            if is_expected and time.monotonic() - self._last_heard > self.watchdog:
                self.trips += 1
                await self._go_safe()
                self._say(f"The EMS fell silent. The set-points are the safe ones from {self._local_time()}.")

    async def _go_safe(self) -> None:
        self._setpoints, self._is_safe = dict(self._safe_values), True
        await self._show({**self._setpoints, SAFE_STATE: True, "Simulation.WatchdogTrips": self.trips})

    async def _show(self, values: Mapping[str, Any]) -> None:
        await self._nodes.show(values, self._now())

    def _now(self) -> datetime.datetime:
        return datetime.datetime.fromisoformat(self._local_time()).astimezone(datetime.UTC)

    def _local_time(self) -> str:
        return iso(self.clock.start + self._tick * self.clock.step, self.clock.timezone)
