"""What a model declares so that it can be fitted. Forms are found in the entry-point group `cosim.fits`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from typing import TYPE_CHECKING, Any

from cosim.base.errors import UserError, unknown_name

if TYPE_CHECKING:
    from cosim.base.series import Floats
    from cosim.modelling.model import Model

QUANTITIES = {"current_density": "A/m^2", "temperature": "K", "pressure": "Pa"}


@dataclass(frozen=True)
class Curve:
    """Measured points of one cell, in SI units."""

    current_density: Floats
    voltage: Floats
    temperature: Floats
    pressure: Floats


@dataclass(frozen=True)
class Term:
    """One coordinate of the search, with its physical bounds. It is named after the parameter that it settles.

    Attributes:
        isothermal: For a temperature term, the value at which it is held if one temperature was measured.
        is_factor: The parameter is uncertain by a factor rather than by an amount.
    """

    name: str
    low: float
    high: float
    isothermal: float | None = None
    is_factor: bool = False


class Form(ABC):
    """A model's cell voltage as a function of the parameters to be fitted.

    Attributes:
        cell_voltages: The lowest, a typical and the highest median voltage of one cell's curve.
        rises: Whether the voltage rises with the current.
        has_constant: Whether the terms can shift the whole curve, as an unknown size of the stack does.
        pressure: The parameter that a measured pressure stands for, if the voltage depends on one.
    """

    model: type[Model]
    terms: Sequence[Term]
    cell_voltages: tuple[float, float, float]
    rises = True
    has_constant = True
    pressure: str | None = None

    def fixed(self, curve: Curve) -> dict[str, Any]:
        """The other parameters that the voltage depends on. They are saved with the fit."""
        return {}

    @abstractmethod
    def parameters(self, point: Mapping[str, float], curve: Curve) -> dict[str, float]:
        """The model's parameters at a point of the search."""

    @abstractmethod
    def voltages(self, parameters: Mapping[str, Any], curve: Curve) -> Sequence[float]:
        """The model's cell voltage under the conditions of each point."""

    def rated_point(self, model: Any) -> dict[str, tuple[float, str]]:
        """For each of the `QUANTITIES` that matters: its value at rated load, and the parameter that sets it."""
        point = {
            "current_density": self.rated_density(model),
            "temperature": (model.operating_temperature, "operating_temperature"),
        }
        return point | ({"pressure": (model.values[self.pressure], self.pressure)} if self.pressure else {})

    def rated_density(self, model: Any) -> tuple[float, str]:
        return model.rated_current_density, "rated_current_density"


def fitted_models() -> tuple[type[Model], ...]:
    return tuple(entry.load()().model for entry in metadata.entry_points(group="cosim.fits"))


def find_form(name: str) -> Form:
    entries = {entry.name: entry for entry in sorted(metadata.entry_points(group="cosim.fits"))}
    if name not in entries:
        raise UserError(unknown_name("model to fit", name, entries))
    return entries[name].load()()
