"""Keep flows whole in a plain mosaik world whose simulators take different steps. Times are mosaik's.

mosaik hands a simulator only the latest value of each input, so a slow one has to be called at each change.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

from cosim.engines.node import Inlet

_STEP_SIZES: WeakKeyDictionary[Any, dict[str, int]] = WeakKeyDictionary()


class Sources:
    """Tells when a simulator's inputs can change next."""

    def __init__(self, proxy: Any, sid: str, step_size: int, input_step: int | None) -> None:
        # mosaik's API does not say when others step, but a simulator in the world's own process can look.
        self._remote = getattr(proxy, "_remote", proxy)
        self._input_step, self._sizes = input_step, {}
        if hasattr(self._remote, "world"):
            self._sizes = _STEP_SIZES.setdefault(self._remote.world, {})
            self._sizes[sid] = step_size

    def next_change(self, time: int, latest: int) -> int:
        times, steps = [latest], [self._input_step]
        for source, delays in self._remote.sim.input_delays.items() if self._sizes else ():
            steps.append(self._sizes.get(source.sid))
            if source.next_steps and delays.contains_zero():  # so it has taken its step at this time
                times.append(source.next_steps[0].time)
        times += [time - time % step + step for step in steps if step]
        return min(later for later in times if later > time)


class Means:
    """The means of a component's inputs over one of its steps. A switch or a mode keeps its first value."""

    def __init__(self, inlets: Sequence[Inlet]) -> None:
        self._inlets = inlets
        self._parts: list[tuple[int, dict[str, float]]] = []

    def add(self, values: Sequence[float], length: int) -> None:
        names = (inlet.variable.name for inlet in self._inlets)
        self._parts.append((length, dict(zip(names, values, strict=True))))

    def take(self) -> list[float]:
        parts, self._parts = self._parts, []
        means = []
        for variable in (inlet.variable for inlet in self._inlets):
            values = [part[variable.name] for _, part in parts]
            if variable.type is not float or len(set(values)) == 1:
                means.append(values[0])
                continue
            weights = [length * part.get(variable.weighted_by or "", 1.0) for length, part in parts]
            weights = weights if sum(weights) else [length for length, _ in parts]
            means.append(
                sum(value * weight for value, weight in zip(values, weights, strict=True)) / sum(weights)
            )
        return means
