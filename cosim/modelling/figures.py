"""Key figures and plots, as models and scenarios declare them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from cosim.base.errors import ParameterError, unknown_name
from cosim.base.units import convert


@dataclass(frozen=True)
class KeyFigure:
    """A number for the summary. Its value is None where it is undefined."""

    value: float | None
    unit: str
    label: str
    text: str = ""
    """Words to show in place of the number, such as a verdict."""


@dataclass(frozen=True)
class Plot:
    """Signals, by their labels, drawn in one unit against time or against the signal `x`."""

    title: str
    lines: Mapping[str, Any]
    unit: str
    x: Any = None
    x_unit: str | None = None
    where: Any = None
    """With `x`: only the rows in which this signal is above zero are drawn."""


def ratio(numerator: float, denominator: float) -> float | None:
    """Divide, or return None where the ratio is undefined."""
    return numerator / denominator if denominator else None


@dataclass(frozen=True)
class Statistics:
    """What every signal did over the whole run, taken at the full rate whatever was recorded.

    Each method takes an output's name or a port, and the unit wanted.
    """

    signals: Mapping[str, Mapping[str, Any]]
    seconds: float
    """Simulated time."""
    prefix: str = ""

    def of(self, component: str) -> Statistics:
        """Return the view in which a component's outputs go by their short names."""
        return replace(self, prefix=f"{component}.")

    def total(self, signal: Any, unit: str) -> float:
        """The integral over time: W gives MWh, kg/s gives kg, and a share of the time gives h."""
        entry = self._entry(signal)
        return float(convert(entry["mean"] * self.seconds, f"({entry['unit'] or 1})*s", unit))

    def mean(self, signal: Any, unit: str | None = None) -> float:
        return self._value(signal, "mean", unit)

    def minimum(self, signal: Any, unit: str | None = None) -> float:
        return self._value(signal, "minimum", unit)

    def maximum(self, signal: Any, unit: str | None = None) -> float:
        return self._value(signal, "maximum", unit)

    def first(self, signal: Any, unit: str | None = None) -> float:
        """The start value, before the first step."""
        return self._value(signal, "first", unit)

    def last(self, signal: Any, unit: str | None = None) -> float:
        return self._value(signal, "last", unit)

    def _value(self, signal: Any, statistic: str, unit: str | None) -> float:
        entry = self._entry(signal)
        return float(convert(entry[statistic], entry["unit"], entry["unit"] if unit is None else unit))

    def _entry(self, signal: Any) -> Mapping[str, Any]:
        name = f"{self.prefix}{signal}"
        if name not in self.signals:
            raise ParameterError(unknown_name("signal", name, self.signals))
        return self.signals[name]
