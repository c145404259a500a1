"""One component in one run: its inputs, its start and its steps in Python."""

from __future__ import annotations

import difflib
import dis
import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

from cosim.base.clock import Clock, exact_length, iso
from cosim.base.errors import ParameterError, RunError, UserError, WiringError
from cosim.base.series import Floats, Signal
from cosim.base.units import convert
from cosim.modelling.context import Run
from cosim.modelling.coupling import Snapshot, coupling_hook
from cosim.modelling.declarations import Role, Variable
from cosim.modelling.model import Model

_STEPS_FED_AT_ONCE = 1024


@dataclass(frozen=True)
class Link:
    signal: int
    scale: float
    delayed: bool
    """It delivers the value of the source's last finished step."""


@dataclass
class Inlet:
    """An input's value is its constant, plus its feed, plus each link's scaled signal."""

    variable: Variable
    constant: float
    feed: Signal | None = None
    links: list[Link] = field(default_factory=list)
    is_sampled: bool = False
    """It is wired to a value at an instant."""
    weight: Inlet | None = None
    """The input that weights this one's mean over a slow step."""
    _fed: list[float] = field(default_factory=list)
    _first_fed: int = 0

    def means(self, clock: Clock, tick: int, count: int) -> Floats:
        assert self.feed is not None
        last_step = clock.last_step if tick + count == clock.steps else None
        whole = count - bool(last_step)
        means = self.feed.means(clock.start + tick * clock.step, clock.step, whole) if whole else np.empty(0)
        if last_step:
            means = np.r_[means, self.feed.means(clock.start + (tick + whole) * clock.step, last_step, 1)]
        return (
            means
            if self.feed.unit == self.variable.unit
            else convert(means, self.feed.unit, self.variable.unit)
        )

    def unwired(self, clock: Clock, tick: int) -> float:
        """The value without the links."""
        if self.feed is None:
            return self.constant
        if not 0 <= tick - self._first_fed < len(self._fed):
            self._fed = self.means(clock, tick, min(_STEPS_FED_AT_ONCE, clock.steps - tick)).tolist()
            self._first_fed = tick
        return self._fed[tick - self._first_fed]


class Unit(ABC):
    """What an engine steps as one: a component, or a loop that is iterated. Its ticks count its own steps."""

    name: str
    clock: Clock
    inlets: list[Inlet]
    outputs: list[str]
    first_signal = 0
    plan_ticks = 0
    period = 1
    """Its step, as a number of the plant's."""
    is_early = False
    """Its inputs are known when its step begins, so it need not wait for their means."""

    @property
    def signals(self) -> slice:
        return slice(self.first_signal, self.first_signal + len(self.outputs))

    @abstractmethod
    def settle(self, inputs: list[float]) -> list[float]:
        """Return the start values that these inputs would give, as far as that is known before `initialise`."""

    @abstractmethod
    def initialise(self, inputs: list[float]) -> list[float]:
        """Initialise it with the start values of its inputs, and return those of its outputs."""

    @abstractmethod
    def advance(self, tick: int, inputs: list[float]) -> list[float]:
        """Take one step in Python, and return the outputs."""

    def span(self, tick: int) -> tuple[float, float]:
        """A step's `t` and `dt`."""
        clock = self.clock
        if clock.last_step and tick == clock.steps - 1:
            return clock.seconds(tick), float(clock.last_step / 1000)
        return clock.seconds(tick), clock.dt

    def when(self, tick: int) -> str:
        clock = self.clock
        moment = iso(clock.start + tick * clock.step, clock.timezone)
        return f"in the step from {moment} (t = {clock.seconds(tick):.12g} s)"


class Node(Unit):
    """One component in one run."""

    def __init__(self, run: Run) -> None:
        self.name, self.component, self.clock = run.name, run.component, run.clock
        self.values, self.stops, self.warn = self.component.values, run.stops, run.warn
        variables = list(self.component.variables.values())
        self.inlets = [
            Inlet(variable, float(self.values[variable.name]), run.feeds.get(variable.name))
            for variable in variables
            if variable.role is Role.INPUT
        ]
        by_name: dict[str | None, Inlet] = {inlet.variable.name: inlet for inlet in self.inlets}
        for inlet in self.inlets:
            inlet.weight = by_name.get(inlet.variable.weighted_by)
        self.outputs = [variable.name for variable in variables if variable.is_output]
        self.watched_states = [variable.name for variable in variables if variable.is_watched]
        self._run = run
        self._settle, self._save_state, self._restore_state = (
            coupling_hook(self.component, name) for name in ("settle", "save_state", "restore_state")
        )
        self._untouched: Snapshot | None = None
        self._trial_inputs: list[float] | None = None
        self._trial_holds = False
        self.declared = [float(self.values[name]) for name in self.outputs]
        """The outputs' start values before any input is known."""

    def settle(self, inputs: list[float]) -> list[float]:
        """A model is initialised on trial, and that is undone if other inputs come."""
        if inputs != self._trial_inputs:
            self._trial_inputs = inputs
            if self._settle:
                with blaming(self.name, ValueError):
                    self.set_inputs(inputs)
                    self._settle()
            elif isinstance(self.component, Model):
                self._untouched = self._untouched or Snapshot(self.values)
                self._trial_holds = False
                try:
                    self.initialise(inputs)
                    self._trial_holds = True
                except Exception:  # it may need other inputs; if not, `initialise` raises this again
                    self._untouched.restore()
        found = (self.values[name] for name in self.outputs)
        return [float(new) if _is_finite(new) else old for new, old in zip(found, self.declared, strict=True)]

    def initialise(self, inputs: list[float]) -> list[float]:
        self._start_inputs = inputs
        if not (self._trial_holds and inputs == self._trial_inputs):
            if self._untouched:
                self._untouched.restore()
            with blaming(self.name, ValueError):
                self.set_inputs(inputs)
                self.component.initialise()
                if interval := self.component.plan_every():
                    what = "planning interval"
                    self.plan_ticks = self.clock.ticks(exact_length(interval, what), what)
        return self.read_outputs(0)

    def set_inputs(self, inputs: list[float]) -> None:
        for inlet, value in zip(self.inlets, inputs, strict=True):
            kind = inlet.variable.type
            if kind is not float:
                value = value != 0 if kind is bool else math.floor(value + 0.5)
                if issubclass(kind, IntEnum):
                    with suppress(
                        ValueError
                    ):  # a number that is no member stays a number, as in compiled code
                        value = kind(value)
            self.values[inlet.variable.name] = value

    def advance(self, tick: int, inputs: list[float]) -> list[float]:
        self.plan(tick, inputs)
        return self.step(tick)

    def plan(self, tick: int, inputs: list[float]) -> None:
        """Set the inputs, and plan if that is due."""
        self.set_inputs(inputs)
        if self.plan_ticks and tick % self.plan_ticks == 0:
            if tick == 0 and self._settle:  # an FMU starts anew here, and a level's mean lies in its future
                starts = zip(self.inlets, self._start_inputs, inputs, strict=True)
                self.set_inputs([start if inlet.is_sampled else value for inlet, start, value in starts])
            self.component.plan(*self.span(tick))
            if tick == 0 and self._settle:
                self.set_inputs(inputs)

    def step(self, tick: int) -> list[float]:
        self.component.step(*self.span(tick))
        return self.read_outputs(tick)

    def save(self) -> Callable[[], None]:
        """Return a function that brings the component back to its present state."""
        if self._save_state and self._restore_state:
            return partial(self._restore_state, self._save_state())
        if not isinstance(self.component, Model):
            raise WiringError("Only models and FMUs can roll back a step.")
        try:
            return Snapshot(self.values, shared=(self.component, self._run, self._run.logbook)).restore
        except (TypeError, ValueError) as error:
            raise WiringError(f"It holds an object that cannot be copied ({error}).") from None

    def read_outputs(self, tick: int) -> list[float]:
        values = self.values
        try:
            outputs = [float(values[name]) for name in self.outputs]
            if math.isfinite(sum(outputs) + sum([values[name] for name in self.watched_states])):
                return outputs
        except (TypeError, ValueError):
            pass
        for name in self.outputs + self.watched_states:
            if not _is_finite(values[name]):
                raise self.not_finite(name, values[name], tick)
        return outputs  # only their sum overflowed

    def final_check(self) -> RunError | None:
        """Look, after the run, for what would cost too much at every step."""
        variables = self.component.variables
        declared = [name for name, variable in variables.items() if variable.role is not Role.DATA]
        for name in sorted(name for name in self.values if name not in variables and name[:1] != "_"):
            for meant in difflib.get_close_matches(name, declared, n=1, cutoff=0.8):
                words = set(name.split("_")), set(meant.split("_"))
                if not (words[0] > words[1] or _is_read(name, type(self.component))):
                    self.warn(f"{name!r} is assigned, but never declared or used. Did you mean {meant!r}?")
        for name, variable in variables.items():
            if variable.size is not None and not all(map(_is_finite, self.values[name])):
                return RunError(
                    f"{self.name}.{name} holds a value that is not a finite number at the end of the run. "
                    "Check this component's parameters and inputs."
                )
        return None

    def not_finite(self, name: str, value: Any, tick: int) -> RunError:
        return RunError(
            f"{self.name}.{name} is {value!r}, not a finite number, {self.when(tick)}. "
            "Check this component's parameters and inputs."
        )


def _is_read(attribute: str, kind: type) -> bool:
    members = (getattr(member, "fget", member) for base in kind.__mro__ for member in vars(base).values())
    codes = [member.__code__ for member in members if inspect.isfunction(member)]
    for code in codes:
        codes += filter(inspect.iscode, code.co_consts)
        if attribute in code.co_names and any(
            each.opname in ("LOAD_ATTR", "LOAD_METHOD") and each.argval == attribute
            for each in dis.get_instructions(code)
        ):
            return True
    return False


def _is_finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except TypeError:
        return False


@contextmanager
def blaming(component: str, *mistakes: type[Exception]) -> Iterator[None]:
    """Put the component's name before the message of a user's mistake."""
    try:
        yield
    except UserError as error:
        raise type(error)(f"{component}: {error}") from None
    except mistakes as error:
        raise ParameterError(f"{component}: {error}") from error
