"""The common time grid: integer ticks of whole microseconds, anchored in UTC. Times count in milliseconds."""

from __future__ import annotations

import datetime
import math
import re
import zoneinfo
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from cosim.base.errors import ParameterError, unknown_name

Milliseconds = Any
"""An exact time: an int, or a Fraction where it is no whole number of milliseconds."""

MICROSECOND = Fraction(1, 1000)
SECOND, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000
YEAR = 365 * DAY
MILLISECONDS = {"ms": 1, "s": SECOND, "min": MINUTE, "h": HOUR, "d": DAY}
LONGEST_STEP = HOUR
LONGEST_RUN = 200 * YEAR
MOST_STEPS = 10**11
YEARS = range(1900, 2201)

_SPELLINGS: dict[str, Milliseconds] = {
    name: length
    for length, names in {
        MICROSECOND: "us \N{MICRO SIGN}s \N{GREEK SMALL LETTER MU}s microsecond microseconds",
        1: "ms millisecond milliseconds",
        SECOND: "s sec second seconds",
        MINUTE: "min minute minutes",
        HOUR: "h hr hour hours",
        DAY: "d day days",
        7 * DAY: "w week weeks",
        365 * DAY: "y a year years",
    }.items()
    for name in names.split()
}
_PART = re.compile(r"\s*(\d{1,15}(?:\.\d{0,15})?|\.\d{1,15})\s*([^\W\d_]*)\s*")
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+])(\d{1,2})(?::?(\d\d))?", re.IGNORECASE)
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


@dataclass(frozen=True)
class Clock:
    """A run's grid. `start` and `step` are in milliseconds; a step that is not whole is a Fraction."""

    start: int
    step: Milliseconds
    steps: int
    timezone: str = "UTC"
    last_step: Milliseconds | None = None
    """The length of the last step, where the run ends inside a component's own step."""

    @classmethod
    def of(cls, start: int, duration: Any, step: Any, timezone: str) -> Clock:
        length, tick = exact_length(duration, "duration"), exact_length(step, "step")
        if tick > LONGEST_STEP:
            raise ParameterError(f"The step is {duration_text(tick)}. Choose one from 1 µs to 1 h.")
        if length > LONGEST_RUN or length // tick > MOST_STEPS:
            raise ParameterError(
                f"A run is at most 200 years and {MOST_STEPS:.0e} steps. Shorten it or lengthen the step."
            )
        timezone = str(zone(timezone))  # spelt as pandas knows it
        clock = cls(start, tick, 0, timezone)
        return cls(start, tick, clock.ticks(length, "duration"), timezone)

    def every(self, ticks: int) -> Clock:
        """Return the same run in steps of so many ticks."""
        whole, rest = divmod(self.steps, ticks)
        last_step = _simplest(rest * self.step) if rest else None
        return replace(self, step=_simplest(ticks * self.step), steps=whole + bool(rest), last_step=last_step)

    @property
    def length(self) -> Milliseconds:
        return _simplest(self.step * (self.steps - 1) + (self.last_step or self.step))

    @property
    def end(self) -> int:
        """The end of the run, rounded up to a whole millisecond."""
        return self.start + math.ceil(self.length)

    @property
    def dt(self) -> float:
        return float(self.step / 1000)

    def seconds(self, tick: int) -> float:
        """Seconds since the start, from the integer tick, so that no rounding builds up."""
        return float(tick * self.step / 1000)

    def ticks(self, length: Milliseconds, what: str) -> int:
        """Return a length in milliseconds as a number of steps."""
        if length % self.step or length < self.step:
            raise ParameterError(
                f"The {what}, {duration_text(length)}, is not a whole number of steps of "
                f"{duration_text(self.step)}. Change one of them."
            )
        return length // self.step


def milliseconds(value: Any, what: str) -> int:
    """Read '15min', '1h 30min', a timedelta or a number of seconds. A day is 24 h, a year 365 days."""
    total = _read(value, what)
    if total < 1 or total.denominator != 1:
        raise ParameterError(f"The {what} {value!r} must be a whole number of milliseconds, above zero.")
    return int(total)


def exact_length(value: Any, what: str) -> Milliseconds:
    """Read a length as `milliseconds` does, down to '1us'."""
    total = _read(value, what)
    if total <= 0 or total % MICROSECOND:
        raise ParameterError(f"The {what} {value!r} must be a whole number of microseconds, above zero.")
    return _simplest(total)


def from_seconds(seconds: float) -> Milliseconds:
    """Return a length that a summary gives in seconds."""
    return _simplest(round(seconds * 1e6) * MICROSECOND)


def _simplest(length: Milliseconds) -> Milliseconds:
    return int(length) if length.denominator == 1 else length


def _read(value: Any, what: str) -> Fraction:
    total = Fraction(0)
    if isinstance(value, datetime.timedelta):
        total = Fraction(value // datetime.timedelta(microseconds=1), 1000)
    else:
        text = f"{value:.9f}" if isinstance(value, float) else str(value).lower()
        parts = _PART.findall(text)
        units = [unit or ("s" if len(parts) == 1 else "") for _, unit in parts]
        if not parts or _PART.sub("", text) or not all(unit in _SPELLINGS for unit in units):
            raise ParameterError(
                f"The {what} {value!r} is not understood. Write it like '10s', '15min', '6h', '7d' or '1y'."
            )
        for (number, _), unit in zip(parts, units, strict=True):
            total += Fraction(number) * _SPELLINGS[unit]
    return total


def duration_text(length: Milliseconds) -> str:
    """Write milliseconds in the largest unit that keeps them whole, or else as a fraction of seconds."""
    whole = ["ms", *(unit for unit, size in MILLISECONDS.items() if length and length % size == 0)]
    unit = "s" if whole[-1] == "ms" and length > SECOND else whole[-1]
    return f"{float(length / MILLISECONDS[unit]):.15g} {unit}"


def exact_text(length: Milliseconds) -> str:
    """Write a length so that `exact_length` reads it back unchanged."""
    whole, part = divmod(length, 1)
    return f"{whole}ms {part / MICROSECOND}us" if part else f"{whole}ms"


def zone(name: str) -> datetime.tzinfo:
    """Return the time zone with an IANA name, or with a fixed offset such as '+01:00'."""
    text = str(name)
    if text.upper() in ("UTC", "GMT", "Z"):
        return datetime.UTC
    if (match := _OFFSET.fullmatch(text)) and int(match[2]) <= 14 and int(match[3] or 0) < 60:
        offset = datetime.timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return datetime.timezone(-offset if match[1] == "-" else offset)
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        known = ["UTC", *sorted(zoneinfo.available_timezones())]
        for candidate in known:
            if candidate.lower() == text.lower():
                return zoneinfo.ZoneInfo(candidate)
        raise ParameterError(unknown_name("time zone", name, known)) from None


def instant(value: Any, timezone: str) -> int:
    """Read an ISO date or a datetime. One with no offset is local time in `timezone`."""
    try:
        moment = datetime.datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise ParameterError(
            f"The start {value!r} is not understood. Write it like '2024-06-01' or '2024-06-01T08:00+02:00'."
        ) from None
    if moment.year not in YEARS:
        raise ParameterError(f"The start {value!r} must lie between {YEARS[0]} and {YEARS[-1]}.")
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone(timezone))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise ParameterError(
                f"The clocks change at {value} in {timezone}, so that time is skipped or comes twice. "
                f"Add the offset, as in '{moment.isoformat()}'."
            )
    return (moment - _EPOCH) // datetime.timedelta(milliseconds=1)


def iso(time: Milliseconds, timezone: str = "UTC") -> str:
    return (
        (_EPOCH + datetime.timedelta(microseconds=round(time * 1000))).astimezone(zone(timezone)).isoformat()
    )
