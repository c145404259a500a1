"""Declarations: the only source of a variable's name, unit, limits and meaning."""

from __future__ import annotations

import math
import operator
import os
import re
from dataclasses import dataclass
from enum import Enum, IntEnum, StrEnum
from typing import Any, TypedDict, Unpack

from cosim.base.errors import ParameterError, unknown_name
from cosim.base.formatting import TRUTH, setting_text
from cosim.base.units import magnitude
from cosim.data import DataFile

LARGEST_WHOLE_NUMBER = 2**53  # beyond it, a signal's float no longer holds every whole number

_LIMITS = {
    "ge": (operator.ge, "at least"),
    "gt": (operator.gt, "above"),
    "le": (operator.le, "at most"),
    "lt": (operator.lt, "below"),
}

CARRIED = {"supply": 1, "draw": -1, "nothing": 0}


class Role(StrEnum):
    PARAMETER = "parameter"
    DATA = "data"
    INPUT = "input"
    FLOW = "flow"
    LEVEL = "level"
    STATE = "state"


class Bounds(TypedDict, total=False):
    ge: float
    gt: float
    le: float
    lt: float


@dataclass(frozen=True)
class Variable:
    """One declared variable. `Parameter`, `Input`, `Flow` and the others below make them."""

    role: Role
    default: Any
    unit: str = ""
    description: str = ""
    name: str = ""
    type: Any = float
    """float, int, bool or an IntEnum; a parameter may also be str, tuple, another Enum or object."""
    ge: float | None = None
    gt: float | None = None
    le: float | None = None
    lt: float | None = None
    size: int | None = None
    """The length of a state that is an array."""
    required: bool = False
    optional: bool = False
    """The parameter may be None."""
    profile: bool = False
    """The input is fed by the model's own `setup`, unless it is wired."""
    kind: str | None = None
    """What a data file holds, such as "price" or "weather"."""
    carrier: str | None = None
    sign: int = 0
    """In the carrier's balance: +1 for what enters the plant's bus, -1 for what leaves it or is stored."""
    unit_declared: bool = True
    """False for a foreign variable that states no unit: it can be wired to anything, with a warning."""
    sampled: bool = False
    """The output is a value at an instant, so a wire from it delivers the value at the start of the step."""
    weighted_by: str | None = None
    """The input that weights this input's mean over a step that is longer than the plant's."""
    carries: str | None = None
    """What a flow into this input is to the balances, where the wiring does not tell: one of `CARRIED`."""

    @property
    def is_output(self) -> bool:
        return self.role in (Role.FLOW, Role.LEVEL)

    @property
    def is_setting(self) -> bool:
        return self.role in (Role.PARAMETER, Role.DATA)

    @property
    def is_watched(self) -> bool:
        """Whether it is a state that, like every output, is checked to be finite after each step."""
        return self.role is Role.STATE and self.type is float and self.size is None

    @property
    def is_numeric(self) -> bool:
        """Whether `step` can use it in compiled code and in an FMU."""
        known = self.type in (float, int, bool) or issubclass(self.type, IntEnum)
        return known and not self.optional

    @property
    def choices(self) -> list[str]:
        return [name.lower() for name in self.type.__members__] if issubclass(self.type, Enum) else []

    def limits_text(self) -> str:
        limits = ((words, getattr(self, name)) for name, (_, words) in _LIMITS.items())
        return " and ".join(f"{words} {limit:g}" for words, limit in limits if limit is not None)

    def admits(self, number: float) -> bool:
        """Whether a number is finite and within the limits."""
        limits = ((holds, getattr(self, name)) for name, (holds, _) in _LIMITS.items())
        return math.isfinite(number) and all(limit is None or holds(number, limit) for holds, limit in limits)

    def validate(self, value: Any) -> Any:
        """Return a user's value in the declared type and unit, or say what is wrong with it."""
        try:
            return self._convert(value)
        except ParameterError as error:
            raise ParameterError(f"{self.name}: {error}") from None

    def _convert(self, value: Any) -> Any:
        if self.optional and (value is None or (isinstance(value, str) and value.lower() in ("", "none"))):
            return None
        if self.role is Role.DATA:
            return value if isinstance(value, DataFile) else DataFile(value)
        if issubclass(self.type, Enum):
            return self._member(value)
        if self.type is bool:
            if str(value).lower() not in TRUTH:
                raise ParameterError(f"{value!r} is neither true nor false.")
            return TRUTH[str(value).lower()]
        if self.type in (float, int):
            return self._number(value)
        if self.type is tuple:
            return self._numbers(value)
        if self.type is str:
            if not isinstance(value, str | os.PathLike):
                raise ParameterError(f"{value!r} is not a text.")
            return os.fspath(value)
        return value

    def _member(self, value: Any) -> Enum:
        for name, member in self.type.__members__.items():
            if str(value).lower() in (name.lower(), str(member.value).lower()) or value is member:
                return member
        raise ParameterError(unknown_name("choice", str(value), self.choices))

    def _numbers(self, value: Any) -> tuple[float, ...]:
        if isinstance(value, str):
            value = [part for part in re.split(r"[,;]", value.strip("()[] ")) if part.strip()]
        if not hasattr(value, "__iter__"):
            raise ParameterError(f"{value!r} is not a list of numbers. Write it like (1, 2, 3).")
        return tuple(self._number(item) for item in value)

    def _number(self, value: Any) -> float:
        try:
            if isinstance(value, bool):
                raise TypeError
            number = magnitude(value, self.unit)
        except ParameterError:
            raise
        except (TypeError, ValueError, OverflowError):
            raise ParameterError(f"{value!r} is not a number.") from None
        if not math.isfinite(number):
            raise ParameterError(f"{value!r} is not a finite number.")
        if not self.admits(number):
            given = f"{number:g} {self.unit}".strip()
            hint = f" A plain number is taken in {self.unit}; for another unit, write the unit after it."
            limits = f"{self.limits_text()} {self.unit}".strip()
            raise ParameterError(f"{given} is out of range: it must be {limits}.{hint if self.unit else ''}")
        if self.type is int:
            if not number.is_integer() or abs(number) > LARGEST_WHOLE_NUMBER:
                raise ParameterError(f"{value!r} is not a whole number of at most 15 digits.")
            return int(number)
        return number


def Parameter(default: Any, unit: str = "", description: str = "", **limits: Unpack[Bounds]) -> Any:
    """A value that the user sets before the run. With `...` as its default, the user must give it."""
    return Variable(Role.PARAMETER, default, unit, description, required=default is ..., **limits)


def Data(kind: str | None, description: str = "", *, required: bool = False) -> Any:
    """A file or pandas object that `setup` reads. It holds a `DataFile`, or None where none was given."""
    return Variable(
        Role.DATA, None, "", description, type=object, kind=kind, required=required, optional=not required
    )


def Input(
    unit: str = "",
    description: str = "",
    *,
    default: Any = None,
    weighted_by: str | None = None,
    carries: str | None = None,
    **limits: Unpack[Bounds],
) -> Any:
    """A value from other components. With no default it must be connected.

    A share of a flow names that flow's input in `weighted_by`, so that their product is kept over a long step.
    `carries` is "supply", "draw", or "nothing" for a set-point or a measurement. It tells the balances what is in
    transit between different steps, where the wiring does not.
    """
    if carries is not None and carries not in CARRIED:
        raise ParameterError(f"carries: {unknown_name('value', carries, CARRIED)}")
    start = 0 if default is None else default
    return Variable(
        Role.INPUT,
        start,
        unit,
        description,
        required=default is None,
        weighted_by=weighted_by,
        carries=carries,
        **limits,
    )


def Profile(unit: str = "", description: str = "", *, default: Any = 0, **limits: Unpack[Bounds]) -> Any:
    """An input that `setup` feeds from a time series: each step sees the series' mean over that step."""
    return Variable(Role.INPUT, default, unit, description, profile=True, **limits)


def Flow(
    unit: str = "",
    description: str = "",
    *,
    start: Any = 0,
    produces: str | None = None,
    consumes: str | None = None,
    **limits: Unpack[Bounds],
) -> Any:
    """An output that is the mean over the step. `produces` or `consumes` names the balance it counts in."""
    if produces and consumes:
        raise ParameterError("A flow either produces or consumes. Declare one flow for each.")
    sign = 1 if produces else -1 if consumes else 0
    return Variable(Role.FLOW, start, unit, description, carrier=produces or consumes, sign=sign, **limits)


def Level(
    start: Any, unit: str = "", description: str = "", *, stores: str | None = None, **limits: Unpack[Bounds]
) -> Any:
    """An output that is the value at the end of the step. `stores` names the balance it counts in."""
    return Variable(Role.LEVEL, start, unit, description, carrier=stores, sign=-1 if stores else 0, **limits)


def State(start: Any, unit: str = "", description: str = "", *, size: int | None = None) -> Any:
    """A value that the model keeps to itself. With `size`, an array of that fixed length."""
    return Variable(Role.STATE, start, unit, description, size=size)


def variable_row(variable: Variable, value: Any) -> list[str]:
    """Name, kind, value, unit, limits and meaning."""
    kind = "profile" if variable.profile else str(variable.role)
    shown = "required" if variable.required and variable.role is Role.INPUT else setting_text(value)
    if variable.is_output or variable.profile:
        shown = ""
    limits = " | ".join(variable.choices) or variable.limits_text()
    return [variable.name, kind, shown, variable.unit, limits, variable.description]


VARIABLE_HEADER = ("Name", "Kind", "Value", "Unit", "Limits", "Meaning")
