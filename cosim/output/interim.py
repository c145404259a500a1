"""What a study has finished so far, which is kept if the study does not reach its end."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Interim:
    journal: Any
    """Shared by the sweeps that have no folder of their own."""
    runs: list[dict[str, Any]] = field(default_factory=list)
    """Of each run's summary, what a table of runs needs."""
    sweeps: list[Any] = field(default_factory=list)

    def add_run(self, summary: dict[str, Any]) -> None:
        if summary["run"]["complete"]:
            parts = ("scenario", "kpis", "inputs", "assumptions", "warnings")
            self.runs.append({part: summary[part] for part in parts})


_current: ContextVar[Interim | None] = ContextVar("interim", default=None)


def current() -> Interim | None:
    return _current.get()


@contextmanager
def gathering(interim: Interim | None) -> Iterator[None]:
    """Let the runs and sweeps that end meanwhile report to `interim`, or to none."""
    before = _current.set(interim)
    try:
        yield
    finally:
        _current.reset(before)
