"""Step a simulator at its own times, and carry values between those and the grid. Times are milliseconds."""

from __future__ import annotations

import copy
import heapq
import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from cosim.base.clock import duration_text
from cosim.base.errors import ParameterError
from cosim.foreign.peer import Peer, SimulatorError
from cosim.foreign.ports import TIME_BASED, Attribute, Meta
from cosim.modelling.context import Run
from cosim.modelling.declarations import Role


@dataclass(frozen=True)
class Rules:
    """What the user said of the simulator's time and ports."""

    time_unit: int
    own_step: int | None
    sampled: Collection[str]
    held: Collection[str]
    same_time_steps: int | None = None


class Output:
    """A value that changes at given times, read as a flow's mean or a level's last value in each grid step."""

    def __init__(self, attribute: Attribute) -> None:
        self.is_flow = attribute.variable.role is Role.FLOW
        self.has_changed = self.has_moved = False
        self._value = float(attribute.variable.default)
        self._changes: list[tuple[int, int, float]] = []
        self._order = itertools.count()

    def change(self, time: int, value: float) -> None:
        heapq.heappush(self._changes, (time, next(self._order), value))

    def over(self, start: int, end: int) -> float:
        mean, since = 0.0, start
        while self._changes and self._changes[0][0] < end:
            time, _, value = heapq.heappop(self._changes)
            mean += self._value * ((time - since) / (end - start))
            self.has_moved |= self.has_changed and value != self._value
            self._value, since, self.has_changed = value, time, True
        return mean + self._value * ((end - since) / (end - start)) if self.is_flow else self._value


class Stepper:
    def __init__(
        self, peer: Peer, meta: Meta, attributes: Sequence[Attribute], rules: Rules, run: Run
    ) -> None:
        self.peer, self.meta, self.rules, self.run = peer, meta, rules, run
        if run.clock.step % 1 or run.clock.last_step:
            raise ParameterError(
                f"Its step, {duration_text(run.clock.step)}, must be whole milliseconds, and the run a whole number "
                "of such steps. Change the duration, or its step with add(..., step=)."
            )
        self.grid, self.duration = run.clock.step, run.clock.step * run.clock.steps
        self.inputs = [one for one in attributes if not one.variable.is_output]
        self.outputs = {one: Output(one) for one in attributes if one.variable.is_output}
        self.averaged = [
            one.variable.name
            for one in self.inputs
            if one.variable.type is float and one.variable.name not in rules.sampled
        ]
        self.is_triggered = any(one.is_event for one in self.inputs)
        self.now = 0
        self._due = {0}
        self._given: dict[str, Any] = {}
        self._has_stepped = self._has_overrun = self._has_asked = False
        self._check_fit()
        self.repeats = rules.same_time_steps or 1
        if self.repeats > 1:
            if meta.type == TIME_BASED:
                raise ParameterError(
                    "A time-based simulator steps once at each time. Remove same_time_steps."
                )
            run.assume(f"{run.name} is stepped {self.repeats} times at each time, with the same inputs.")
        # A step that spans grid steps waits for its inputs' means. This is the longest that it has to wait.
        own = rules.own_step
        self.lag = own - math.gcd(own, self.grid) if own and self.averaged else 0
        if self.lag and any(output.is_flow for output in self.outputs.values()):
            run.warn(
                f"Its flows reach the plant {duration_text(self.lag)} late, since each of its steps waits for the "
                "mean of its inputs. A scenario step that is a whole number of its own avoids this."
            )
        if self.lag and self.duration % (own or 1):
            run.warn("The run ends inside one of its steps, and the inputs of that step never reach it.")

    def _check_fit(self) -> None:
        for what, length in (("time_unit", self.rules.time_unit), ("own_step", self.rules.own_step)):
            if self.is_triggered and length and self.grid % length:
                raise ParameterError(
                    f"Its inputs trigger it in every step of {duration_text(self.grid)}, which is not a whole "
                    f"number of its {what}, {duration_text(length)}. Change one of them."
                )

    def advance(self, values: dict[str, Any]) -> None:
        """Take one grid step, reading the inputs from `values` and writing the outputs there."""
        start, end = self.now, self.now + self.grid
        self.peer.progress = 100 * start / self.duration
        inputs = {one.variable.name: values[one.variable.name] for one in self.inputs}
        if self.lag:
            self._step_when_inputs_are_known(start, end, inputs)
        else:
            self._step_when_due(start, end, inputs)
        for attribute, output in self.outputs.items():
            values[attribute.variable.name] = output.over(start, end)
            if end == self.duration and not output.has_changed:
                self.run.warn(f"No value came for {attribute.variable.name}, which kept its start value.")
        if end == self.duration and start:
            self._check_movement()
        self.now = end

    def _check_movement(self) -> None:
        """Nothing in its meta tells that a simulator waits for a second step at the same time."""
        given = [one for one in self.outputs.values() if one.has_changed]
        levels = [one for one in given if not one.is_flow]  # its flows may follow the inputs all the same
        is_frozen = given and not any(one.has_moved for one in levels or given)
        if is_frozen and self.meta.type != TIME_BASED and not (self._has_asked or self.rules.same_time_steps):
            self.run.warn(
                f"Its {'levels' if levels else 'flows'} never changed, and it never asked for a step. If it moves on "
                "only within a same-time loop, these values are frozen: state same_time_steps=2. If they are right, "
                "state same_time_steps=1.",
            )

    def _step_when_due(self, start: int, end: int, inputs: dict[str, Any]) -> None:
        if self.is_triggered:
            self._due.add(start)
        if start not in self._due:
            for name in self.averaged:
                if inputs[name] != self._given[name]:
                    raise SimulatorError(
                        f"Its input {name} changed inside one of its own steps, and the change would be lost. "
                        "State own_step, so that it gets each step's mean; or, if the value at the start of "
                        f"its step is enough, add sampled=[{name!r}]."
                    )
        while (time := min(self._due, default=end)) < end:
            self._due.remove(time)
            self._given = inputs
            if (following := self._step(time, inputs)) is not None:
                self._due.add(following)

    def _step_when_inputs_are_known(self, start: int, end: int, inputs: dict[str, Any]) -> None:
        own = self.rules.own_step
        assert own is not None
        for time in range(start - start % own, end, own):
            if time >= start:
                self._given = inputs | dict.fromkeys(self.averaged, 0.0)
            share = (min(end, time + own) - max(start, time)) / own
            for name in self.averaged:
                self._given[name] += share * inputs[name]
            if time + own <= end:
                self._step(time, self._given)

    def _step(self, time: int, inputs: Mapping[str, Any]) -> int | None:
        """Call the simulator's step, take its outputs, and return when it wants to step next."""
        unit = self.rules.time_unit
        message: dict[Any, dict[str, dict[str, Any]]] = {}
        for one in self.inputs:
            sources = message.setdefault(one.entity, {}).setdefault(one.name, {})
            sources[f"cosim.{one.variable.name}"] = inputs[one.variable.name]
        max_advance = (self.now + self.grid) // unit - 1 if self.is_triggered else -(-self.duration // unit)
        arguments = (time // unit, message, max_advance)
        following = None
        for still_to_come in reversed(range(self.repeats)):
            given = copy.deepcopy(arguments) if still_to_come else arguments  # it may empty its inputs
            reply = self.peer.call("step", *(given if self.meta.version >= (3,) else given[:2]))
            is_owed = self.meta.type == TIME_BASED or (
                self.rules.own_step and not (still_to_come or following)
            )
            if reply is not None or is_owed:
                following = self._time(reply, time + unit, "the time of its next step")
                self._check_step(time, following)
            if self.outputs:
                self._take_outputs(time, following)
        return following

    def _time(self, reply: Any, earliest: int, what: str) -> int:
        unit = self.rules.time_unit
        number = _number(reply)
        if number is None or not number.is_integer() or int(number) * unit < earliest:
            raise SimulatorError(
                f"It gave {reply!r:.80} as {what}, which must be a whole number from {earliest // unit} on."
            )
        return int(number) * unit

    def _check_step(self, time: int, following: int) -> None:
        length, unit, own = following - time, self.rules.time_unit, self.rules.own_step
        if own and length != own:
            raise SimulatorError(
                f"It stepped by {length // unit} units of {duration_text(unit)}, but own_step is "
                f"{duration_text(own)}. Check time_unit, own_step and its own setting of the step."
            )
        if self.repeats > 1 and self.is_triggered and self.grid % length and not self._has_asked:
            self.run.warn(
                f"It asks for its next step after {duration_text(length)}, but its inputs also trigger it every "
                f"{duration_text(self.grid)}. If it moves on by a fixed length each time, it runs too fast: make "
                "the scenario's step a whole number of its own.",
            )
        self._has_asked = True
        if self.meta.type != TIME_BASED:
            return
        if not self._has_stepped:
            self._has_stepped = True
            self.run.assume(f"The first step of {self.run.name} is thus {duration_text(length)} long.")
        if not self._has_overrun and time // self.grid != (following - 1) // self.grid:
            self._has_overrun = True
            if levels := [one.variable.name for one, output in self.outputs.items() if not output.is_flow]:
                self.run.warn(
                    f"Its step of {duration_text(length)} spans the scenario's, and its levels "
                    f"({', '.join(levels)}) change only when it ends. Declare as a Flow what holds during the step."
                )

    def _take_outputs(self, time: int, following: int | None) -> None:
        wanted: dict[Any, list[str]] = {}
        for one in self.outputs:
            if one.name not in wanted.setdefault(one.entity, []):
                wanted[one.entity].append(one.name)
        data = self.peer.call("get_data", wanted) or {}
        if not isinstance(data, Mapping) or not all(isinstance(data.get(e) or {}, Mapping) for e in wanted):
            raise SimulatorError(f"Its get_data() returned {data!r:.80}, not attributes by entity.")
        stamp = data.get("time")
        valid_from = time if stamp is None else self._time(stamp, time, "the time of its outputs")
        for one, output in self.outputs.items():
            port, value = one.variable.name, (data.get(one.entity) or {}).get(one.name)
            if value is None:
                if one.is_event or port in self.rules.held:
                    continue
                raise SimulatorError(
                    f"It gave no value for {one.name} of {one.entity}. If that means no change, add held=[{port!r}]."
                )
            if (number := _number(value)) is None:
                raise SimulatorError(
                    f"It gave {value!r:.80} for {one.name} of {one.entity}, not a finite number."
                )
            if output.is_flow:
                output.change(valid_from + self.lag, number)
            elif self.meta.type == TIME_BASED and following:
                output.change(following - 1, number)  # the last instant of its step
            else:
                output.change(valid_from, number)


def _number(value: Any) -> float | None:
    if getattr(value, "size", None) == 1 and hasattr(value, "dtype") and not hasattr(value, "units"):
        value = value.item()
    return float(value) if isinstance(value, Real) and math.isfinite(value) else None
