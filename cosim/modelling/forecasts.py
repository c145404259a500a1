"""Forecasts: what a component can tell of one of its outputs ahead of time. They travel along the wires."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cosim.base.series import Floats

if TYPE_CHECKING:
    from cosim.modelling.component import Component

Forecast = Callable[[int, int, int], Floats]
"""`forecast(now, slot, count)`: the means over `count` slots from `now`, as known at `now`.

Times are in ms, and values in the port's unit. It must answer for slots after the end of the run, too.
"""


@dataclass(frozen=True)
class Wire:
    """One connection into an input, as `setup` may see it. A constant has no source."""

    source: Component | None
    output: str
    scale: float
    offset: float
    offered: Mapping[str, Forecast]
    """The source's forecasts, by output."""


def along(wires: Sequence[Wire]) -> Forecast | None:
    """Add up the wires' forecasts as the engine adds up their values; None if one of them has none."""
    live = [wire for wire in wires if wire.source is not None]
    if not wires or any(wire.output not in wire.offered for wire in live):
        return None

    def forecast(now: int, slot: int, count: int) -> Floats:
        total = np.full(count, float(sum(wire.offset for wire in wires)))
        for wire in live:
            total += wire.scale * wire.offered[wire.output](now, slot, count)
        return total

    return forecast
