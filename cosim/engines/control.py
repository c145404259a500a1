"""What both engines share: the line to the outside, and the wording of a component's failure."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from cosim.base.errors import RunError, StopRun
from cosim.base.tracebacks import line_to_blame
from cosim.engines.node import Unit


@dataclass
class Control:
    """The engine's line to the outside: whether to stop, and how far it is."""

    stops: list[threading.Event]
    report: Callable[[int], None]
    seconds: float = 0.0

    @property
    def should_stop(self) -> bool:
        return any(event.is_set() for event in self.stops)

    @contextmanager
    def stepping(self) -> Iterator[None]:
        """Time the steps, without set-up and compilation."""
        began = time.perf_counter()
        try:
            yield
        finally:
            self.seconds += time.perf_counter() - began


def failure_of(node: Unit, tick: int, error: BaseException) -> RunError | StopRun:
    """Say which component raised the error, and when."""
    if isinstance(error, StopRun):
        return StopRun(f"{node.name} asked to stop {node.when(tick)}. {error}".strip())
    if isinstance(error, RunError):
        return error
    failure = failure_at(node, tick, f"{type(error).__name__}: {error}{line_to_blame(error, built_in=True)}")
    failure.__cause__ = error
    return failure


def failure_at(node: Unit, tick: int, cause: str) -> RunError:
    return RunError(f"{node.name} failed {node.when(tick)}: {cause}")
