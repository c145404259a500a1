"""The other end of mosaik's simulator API, and the form it takes in this process."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Generator
from types import SimpleNamespace
from typing import Any, Protocol


class SimulatorError(Exception):
    """A foreign simulator failed, or broke the rules of mosaik's API."""


class Peer(Protocol):
    progress: float
    """Percent of the run, for a simulator that asks."""

    def open(self, until: int) -> None:
        """Start it, for a run that ends at this time of the simulator's."""

    def call(self, method: str, /, *arguments: Any, **options: Any) -> Any: ...

    def close(self) -> None: ...


def answer(request: str, progress: float) -> float:
    """Answer a request that the simulator makes of mosaik."""
    if request != "get_progress":
        raise SimulatorError(
            f"It called mosaik's {request}(), which reaches past the scenario's connections and is not offered. "
            "Exchange the values through its inputs and outputs."
        )
    return progress


class _Mosaik:
    """What a simulator finds as `self.mosaik`. It yields each answer, and is sent it back."""

    def __init__(self, peer: Peer, until: int) -> None:
        self._peer = peer
        self.world = SimpleNamespace(until=until)  # no part of the API, but some simulators look there

    def __getattr__(self, request: str) -> Callable[..., float]:
        if request not in ("get_progress", "get_related_entities", "get_data", "set_data", "set_event"):
            raise AttributeError(f"self.mosaik.{request} is not part of mosaik's simulator API")
        return lambda *arguments, **options: answer(request, self._peer.progress)


class InProcess:
    def __init__(self, make: Callable[[], Any]) -> None:
        self.progress = 0.0
        self._make = make
        self._simulator: Any = None
        self._is_initialised = False

    def open(self, until: int) -> None:
        self._simulator = self._make()
        self._simulator.mosaik = _Mosaik(self, until)

    def call(self, method: str, /, *arguments: Any, **options: Any) -> Any:
        function = getattr(self._simulator, method)
        if method == "init" and not _takes(function, "time_resolution"):  # as before version 3 of the API
            del options["time_resolution"]
        try:
            result = function(*arguments, **options)
            if inspect.isgenerator(result):
                result = _finish(result)
        except SystemExit as error:
            raise SimulatorError(f"It called exit({error.code!r}) in {method}().") from error
        self._is_initialised = True
        return result

    def close(self) -> None:
        if self._is_initialised:
            self.call("finalize")


def _takes(function: Callable[..., Any], keyword: str) -> bool:
    parameters = inspect.signature(function).parameters
    return keyword in parameters or any(one.kind is one.VAR_KEYWORD for one in parameters.values())


def _finish(requests: Generator[Any, Any, Any]) -> Any:
    reply = None
    try:
        while True:
            reply = requests.send(reply)
    except StopIteration as end:
        return end.value
