"""A loop that is closed within the step: its members are rolled back and stepped again until they agree."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cosim.base.errors import RunError, StopRun, UserError, WiringError
from cosim.base.series import Floats
from cosim.engines.control import failure_of
from cosim.engines.fixed_point import TOLERANCE, FixedPoint
from cosim.engines.node import Link, Node, Unit
from cosim.modelling.context import Logbook

# An FMU's solver, or its single precision, may keep a loop from doing better.
LOOSEST_TOLERANCE = 1e-6

Turn = Callable[[Node, list[float]], list[float]]


class IteratedLoop(Unit):
    """To an engine it is one component, with its members' outputs, and their wires from outside as its own."""

    def __init__(self, members: list[Node], logbook: Logbook) -> None:
        first = members[0]
        self.members, self._logbook = members, logbook
        self.name = "+".join(node.name for node in members)
        self.clock, self.period, self.is_early = first.clock, first.period, first.is_early
        self.first_signal = first.first_signal
        self.outputs = [f"{node.name}.{name}" for node in members for name in node.outputs]
        self._values = [value for node in members for value in node.declared]
        self.inlets = [inlet for node in members for inlet in node.inlets]
        self._inner: list[list[Link]] = []
        unknown = set()
        for node in members:
            for inlet in node.inlets:
                inner = [link for link in inlet.links if self._is_inner(link)]
                inlet.links = [link for link in inlet.links if not self._is_inner(link)]
                self._inner.append([replace(link, signal=link.signal - self.first_signal) for link in inner])
                unknown |= {
                    link.signal - self.first_signal for link in inner if link.signal >= node.first_signal
                }
        self._unknown = sorted(unknown)
        """The outputs that a member needs before they are computed."""
        self._declared = np.array(self._values)[self._unknown]
        self._sizes = np.zeros(len(unknown))
        self._has_warned = False

    def _is_inner(self, link: Link) -> bool:
        return not link.delayed and self.signals.start <= link.signal < self.signals.stop

    def settle(self, inputs: list[float]) -> list[float]:
        if self._solve(Node.settle, inputs, self._declared).error > LOOSEST_TOLERANCE:
            self._pass(Node.settle, inputs, self._declared)  # the first step may still find an answer
        return self._values.copy()

    def initialise(self, inputs: list[float]) -> list[float]:
        self.settle(inputs)
        self._pass(Node.initialise, inputs, self._guess)
        for node in self.members:
            try:
                node.save()
            except UserError as error:
                raise WiringError(
                    f"{node.name} cannot be in the iterated loop {self.name}. {error} "
                    "Use delayed=True in place of iterate=True."
                ) from None
        return self._values.copy()

    def advance(self, tick: int, inputs: list[float]) -> list[float]:
        roll_back: dict[str, Callable[[], None]] = {}

        def step(node: Node, values: list[float]) -> list[float]:
            try:
                if node.name in roll_back:
                    roll_back[node.name]()
                    node.set_inputs(values)
                else:
                    node.plan(tick, values)
                    roll_back[node.name] = node.save()
                return node.step(tick)
            except StopRun:
                raise
            except Exception as error:
                failure = failure_of(node, tick, error)
                raise failure from failure.__cause__

        solution = self._solve(step, inputs, np.array(self._values)[self._unknown])
        self._sizes = np.maximum(self._sizes, np.abs(solution.result))
        if solution.error > TOLERANCE:
            self._report(solution, tick)
        return self._values.copy()

    def _solve(self, turn: Turn, inputs: list[float], guess: Floats) -> FixedPoint:
        solution = FixedPoint(lambda x: self._pass(turn, inputs, x), self._sizes)
        solution.solve(guess)
        return solution

    def _pass(self, turn: Turn, inputs: list[float], guess: Floats) -> Floats:
        """Give each member its turn, and return what comes back in place of the guess."""
        values, self._guess = self._values, guess
        for signal, value in zip(self._unknown, guess.tolist(), strict=True):
            values[signal] = value
        inlet = 0
        for node in self.members:
            own = [
                inputs[index] + sum(link.scale * values[link.signal] for link in self._inner[index])
                for index in range(inlet, inlet + len(node.inlets))
            ]
            first, inlet = node.first_signal - self.first_signal, inlet + len(own)
            values[first : first + len(node.outputs)] = turn(node, own)
        return np.array([values[signal] for signal in self._unknown])

    def _report(self, solution: FixedPoint, tick: int) -> None:
        worst = solution.worst
        signal = self.outputs[self._unknown[worst]]
        if solution.error > LOOSEST_TOLERANCE:
            raise RunError(
                f"The loop {self.name} does not converge {self.when(tick)}. In the best of {solution.passes} passes, "
                f"{signal} went in as {solution.x[worst]:.9g} and came back as {solution.result[worst]:.9g}. "
                "It may have no solution, as where a switch undoes its own cause. Check its members, or use "
                "delayed=True in place of iterate=True."
                + (f" On a trial value, {solution.failure}" if solution.failure else "")
            )
        if not self._has_warned:
            self._has_warned = True
            self._logbook.find(
                self.members[0].name,
                "note",
                f"The loop {self.name} closed only to {solution.error:.0e} of {signal}, first {self.when(tick)}. "
                "A member's own solver or precision limits it.",
            )
