"""A plant's wires and rates as data: tasks on a bus of numbers, each due in certain steps.

The bus holds this step's signals, then the previous values of the delayed ones, then inputs, constants and sums.
The compiled loop runs all tasks; a slow simulator on mosaik runs its own.
"""

from __future__ import annotations

from collections.abc import Iterable, MutableMapping
from dataclasses import dataclass, field
from typing import NamedTuple

from cosim.engines.assembly import Assembly
from cosim.engines.loop import ADD, DIVIDE, MULTIPLY, STEP
from cosim.engines.node import Inlet, Link, Unit


class Move(NamedTuple):
    """Places on the bus, and a factor.

    STEP, ADD: target = base + scale * source. MULTIPLY: target += base * source.
    DIVIDE: target = base / source, unless that is 0.
    """

    target: int
    base: int
    source: int
    scale: float = 1.0


class When(NamedTuple):
    """The plant's steps in which a task is due, and the length of the slow step that it belongs to."""

    ticks: range
    length: int


@dataclass
class Task:
    """Moves, after which a STEP task steps its unit. With no `when`, it is due in every step."""

    operation: int
    moves: list[Move]
    when: When | None = None

    def apply(self, bus: MutableMapping[int, float]) -> None:
        for target, base, source, scale in self.moves:
            if self.operation == MULTIPLY:
                bus[target] += bus[base] * bus[source]
            elif self.operation != DIVIDE:
                bus[target] = bus[base] + scale * bus[source]
            elif bus[source] != 0.0:
                bus[target] = bus[base] / bus[source]


def slow_steps(period: int, steps: int, *, at_start: bool) -> list[When]:
    """The first or the last of the plant's steps in each whole slow step, and in a shorter last one."""
    whole = steps - steps % period
    spans = [(0, whole, period), (whole, steps, steps - whole)]
    return [
        When(range(start if at_start else start + length - 1, end, period), length)
        for start, end, length in spans
        if end > start
    ]


@dataclass
class _Gathering:
    """The tasks of a late unit, as they are collected inlet by inlet."""

    sums: list[Task] = field(default_factory=list)
    products: list[Move] = field(default_factory=list)
    means: list[tuple[int, int]] = field(default_factory=list)
    quotients: list[Move] = field(default_factory=list)
    inputs: list[Move] = field(default_factory=list)
    resets: list[Move] = field(default_factory=list)


class Schedule:
    def __init__(self, assembly: Assembly) -> None:
        self._owners, self._steps = assembly.owners, assembly.clock.steps
        self.bus = list(assembly.start_values)
        delayed = {
            link.signal
            for unit in assembly.units
            for inlet in unit.inlets
            for link in inlet.links
            if link.delayed
        }
        self.previous = {signal: self._place(self.bus[signal]) for signal in sorted(delayed)}
        """Where each delayed signal's value of its last finished step is."""
        self.inputs = {
            unit.name: [self._place(inlet.constant) for inlet in unit.inlets] for unit in assembly.units
        }
        self.zero = self._place(0.0)
        self.tasks = {unit.name: self._tasks_of(unit) for unit in assembly.units}

    def place_of(self, link: Link) -> int:
        return self.previous[link.signal] if link.delayed else link.signal

    def _place(self, value: float) -> int:
        self.bus.append(value)
        return len(self.bus) - 1

    def _sum(self, target: int, base: int, links: Iterable[Link]) -> list[Move]:
        return [
            Move(target, target if number else base, self.place_of(link), link.scale)
            for number, link in enumerate(links)
        ]

    def _tasks_of(self, unit: Unit) -> list[Task]:
        wired = [pair for pair in zip(unit.inlets, self.inputs[unit.name], strict=True) if pair[0].links]
        if unit.period > 1 and not unit.is_early:
            return self._late_tasks(unit, wired)
        moves = [
            move
            for inlet, place in wired
            for move in self._sum(place, self._place(inlet.constant), inlet.links)
        ]
        if unit.period == 1:
            return [Task(STEP, moves)]
        return [Task(STEP, moves, when) for when in slow_steps(unit.period, self._steps, at_start=True)]

    def _late_tasks(self, unit: Unit, wired: list[tuple[Inlet, int]]) -> list[Task]:
        found = _Gathering([Task(ADD, [])])
        for inlet, place in wired:
            total, mean = self._place(0.0), self._place(0.0)
            for link in inlet.links:
                self._gather(found, unit, inlet, link, total)
            if inlet.variable.type is float:
                found.means.append((mean, total))
            else:
                found.quotients.append(Move(mean, total, self._place(1.0)))
            if inlet.weight and inlet.weight.links:
                self._weight(found, inlet, inlet.weight, mean)
            found.inputs.append(Move(place, self._place(inlet.constant), mean))
            found.resets.append(Move(total, self.zero, self.zero))
        tasks = [*found.sums, Task(MULTIPLY, found.products)]
        for when in slow_steps(unit.period, self._steps, at_start=False):
            length = self._place(float(when.length))
            means = [Move(mean, total, length) for mean, total in found.means]
            tasks += [
                Task(DIVIDE, means + found.quotients, when),
                Task(STEP, found.inputs + found.resets, when),
            ]
        return [task for task in tasks if task.moves or task.operation == STEP]

    def _gather(self, found: _Gathering, unit: Unit, inlet: Inlet, link: Link, total: int) -> None:
        source, move = self._owners[link.signal], Move(total, total, self.place_of(link), link.scale)
        is_mean = inlet.variable.type is float
        if source.period > 1 and not (
            source.is_early or link.delayed
        ):  # known only as the source's step ends
            for when in slow_steps(source.period, self._steps, at_start=False):
                found.sums.append(
                    Task(ADD, [move._replace(scale=link.scale * (when.length if is_mean else 1))], when)
                )
        elif is_mean:
            found.sums[0].moves.append(move)
        else:  # a switch or a mode has no mean
            found.sums += [
                Task(ADD, [move], when) for when in slow_steps(unit.period, self._steps, at_start=True)
            ]

    def _weight(self, found: _Gathering, inlet: Inlet, weight: Inlet, mean: int) -> None:
        value_now, weight_now, products, weights = (self._place(0.0) for _ in range(4))
        found.sums[0].moves += self._sum(value_now, self.zero, inlet.links)
        found.sums[0].moves += self._sum(weight_now, self._place(weight.constant), weight.links)
        found.sums[0].moves.append(Move(weights, weights, weight_now))
        found.products.append(Move(products, value_now, weight_now))
        found.quotients.append(Move(mean, products, weights))
        found.resets += [Move(total, self.zero, self.zero) for total in (products, weights)]
