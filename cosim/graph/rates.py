"""When components with steps of their own run, and what each wire then delivers.

A slow component whose inputs are known for its whole step is early: it steps as that begins. Any other is late: it
gathers its inputs, and steps with their means in the last of the plant's steps within its own.
"""

from __future__ import annotations

from collections.abc import Sequence

from cosim.base.clock import Clock, duration_text
from cosim.base.errors import WiringError, unknown_name
from cosim.graph.graph import Graph
from cosim.graph.wiring import Connection
from cosim.modelling.declarations import Role


class Rates:
    def __init__(self, graph: Graph, groups: Sequence[Sequence[str]], clock: Clock) -> None:
        self.periods = graph.periods(clock)
        """Each component's step, as a number of the plant's."""
        self.early: set[str] = set()
        self._clock, self._wires = clock, [wire for wire in graph.connections if wire.source]
        self._head = {name: group[0] for group in groups for name in group}
        self._iterated = {
            self._head[wire.target.component] for wire in self._wires if self._closes_loop(wire)
        }
        self._paired = {port for name in graph.own_steps for port in _weighted_pairs(graph, name)}
        into: dict[str, list[Connection]] = {}
        for wire in self._wires:
            if not self._is_iterated(wire):
                into.setdefault(self._head[wire.target.component], []).append(wire)
        for group in groups:
            if len({self.periods[name] for name in group}) > 1:
                steps = ", ".join(f"{name} at {self._step_text(name)}" for name in group)
                raise WiringError(
                    f"An iterated loop has several steps: {steps}. Give its members the same one."
                )
            if self.periods[group[0]] > 1 and all(map(self._is_steady, into.get(group[0], ()))):
                self.early.update(group)

    def lags(self, wire: Connection) -> bool:
        """Whether a wire delivers the value of its source's last finished step, and not of the present one."""
        assert wire.source is not None
        if self._is_iterated(wire):
            return False
        if wire.delayed or wire.source.variable.sampled:
            return True
        source, target = self.periods[wire.source.component], self.periods[wire.target.component]
        is_early = wire.source.component in self.early
        if source == 1 or (is_early and wire.source.variable.role is Role.FLOW):
            return False
        if target % source or (wire.target.variable.type is not float and target != source):
            return True
        # A flow and its share are multiplied in each of the plant's steps, so both are needed in each.
        return not is_early and str(wire.target) in self._paired

    def assumptions(self) -> list[str]:
        """What the report says of each slow component."""
        late = {wire.source.component for wire in self._wires if wire.source and self._is_late_flow(wire)}
        texts = []
        for name, period in self.periods.items():
            if period > 1:
                last = self._clock.every(period).last_step
                texts.append(
                    f"{name} steps every {self._step_text(name)}, with the means of its inputs."
                    + " Its flows reach other components one such step late." * (name in late)
                    + (f" Its last step is {duration_text(last)} long." if last else "")
                )
        return texts

    def _is_late_flow(self, wire: Connection) -> bool:
        return bool(
            wire.source and wire.source.variable.role is Role.FLOW and not wire.delayed and self.lags(wire)
        )

    def _is_inner(self, wire: Connection) -> bool:
        assert wire.source is not None
        return not wire.delayed and self._head[wire.source.component] == self._head[wire.target.component]

    def _closes_loop(self, wire: Connection) -> bool:
        return wire.iterate and self._is_inner(wire)

    def _is_iterated(self, wire: Connection) -> bool:
        return self._is_inner(wire) and self._head[wire.target.component] in self._iterated

    def _is_steady(self, wire: Connection) -> bool:
        assert wire.source is not None
        source = wire.source.component
        spans_the_step = self.periods[source] % self.periods[wire.target.component] == 0
        return spans_the_step and (source in self.early or self.lags(wire))

    def _step_text(self, name: str) -> str:
        return duration_text(self.periods[name] * self._clock.step)


def _weighted_pairs(graph: Graph, name: str) -> list[str]:
    """The inputs of a component that weight another, and the weighted ones, where wires feed both."""
    variables = graph.components[name].variables if name in graph.components else {}
    inputs = [key for key, variable in variables.items() if variable.role is Role.INPUT]
    ports: list[str] = []
    for key in inputs:
        if (weight := variables[key].weighted_by) is not None:
            if weight not in inputs:
                raise WiringError(f"{name}.{key} has weighted_by: {unknown_name('input', weight, inputs)}")
            pair = {f"{name}.{key}", f"{name}.{weight}"}
            if pair <= {str(wire.target) for wire in graph.connections if wire.source}:
                ports += pair
    return ports
