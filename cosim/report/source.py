"""What a report is drawn from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Protocol


class Recorded(Protocol):
    """A run's summary and its rows."""

    summary: dict[str, Any]

    @property
    def signals(self) -> list[str]: ...

    def batches(self, signals: Sequence[str] | None = None) -> Iterator[Any]: ...
