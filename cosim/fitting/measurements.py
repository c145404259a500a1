"""From a user's table to the curve of one cell: columns, units, the stack's size and the rows left out."""

from __future__ import annotations

import re
from dataclasses import fields
from typing import Any

import numpy as np

from cosim.base.errors import DataError, ParameterError
from cosim.base.series import Floats
from cosim.base.units import conversion, convert
from cosim.data.labels import counted, listing, words
from cosim.data.table import read_table
from cosim.fitting.options import Options
from cosim.modelling.declarations import Role, Variable
from cosim.modelling.fit_form import Curve, Form

MOST_ROWS = 50_000
LEAST_DENSITY = 1.0  # A/m², below which no form has an activation term
PLAUSIBLE_PEAK_DENSITY = (50.0, 2e5)  # A/m²
LIQUID_WATER = (273.15, 400.0)  # K
_UNITS = {"current": ("A/m^2", "A"), "voltage": ("V",), "temperature": ("K",), "pressure": ("Pa",)}
_NAMES = {
    "current": r"^[ij]\b|curr|strom|courant|corrente",
    "voltage": r"^[uve]\b|^[uv](cell|stack)|volt|spannung|tension|potential",
    "temperature": r"^t\b|temp",
    "pressure": r"press|druck",
}


class Measurements:
    """A file's usable rows as the curve of one cell, and the way back to the file's own units.

    Attributes:
        missing: The options that were needed to find one cell's curve. A nominal size stands in for them.
        assumed: What a model that loads the fit must be told.
        current, voltage: The rows used, as the file has them.
    """

    def __init__(self, source: Any, form: Form, options: Options) -> None:
        self._table, self._form, self._options = read_table(source), form, options
        self._rated = form.rated_point(form.model())
        self.origin = self._table.origin
        self.warnings = list(self.origin.warnings)
        self.assumed: list[str] = []
        self.missing: list[str] = []
        self.notes: list[str] = []
        self.columns: dict[str, str] = {}
        self.rows = len(self._table.columns[0])
        if self.rows > MOST_ROWS:
            raise self.error(f"It has over {MOST_ROWS:,} rows. Average each steady operating point first.")
        current, self.current_unit = self._required("current")
        voltage, self.voltage_unit = self._required("voltage")
        temperature, pressure = self._temperature(), self._pressure()
        if (current < 0).any() and not (current > 0).any():
            current = -current
            self.warnings.append("No current is positive, so their sign was turned.")
        used = self._keep(np.isfinite(current + voltage + temperature + pressure), "with a value missing")
        used &= self._keep(
            ~used | (current > 0), "at zero or reversed current, which the form cannot describe"
        )
        used &= self._keep(~used | (voltage > 0), "without a positive voltage")
        if not used.any():
            raise self.error("No row has a positive current and voltage. Check the columns.")
        density = current * self._density_scale(current[used].max())
        used &= self._keep(~used | (density >= LEAST_DENSITY), "below 1 A/m², where the form ends")
        self.current, self.voltage = current[used], voltage[used]
        self.voltage_scale = self._voltage_scale(float(np.median(self.voltage)))
        self.curve = Curve(
            density[used], self.voltage / self.voltage_scale, temperature[used], pressure[used]
        )

    def error(self, text: str) -> DataError:
        return DataError(f"{self.origin.path or 'The table'}: {text}")

    def _keep(self, keep: Any, reason: str) -> Any:
        if not keep.all():
            self.warnings.append(f"Left out: {counted(int((~keep).sum()), 'row')} {reason}.")
        return keep

    def _find(self, quantity: str) -> int | None:
        table, chosen = self._table, getattr(self._options, f"{quantity}_column")
        if chosen is not None:
            is_number = str(chosen) in map(str, range(1, len(table.names) + 1)) and chosen not in table.names
            return int(chosen) - 1 if is_number else table.index(str(chosen))
        named = [i for i, name in enumerate(table.names) if re.search(_NAMES[quantity], words(name))]
        found = [i for i, unit in enumerate(table.units) if unit and _target(quantity, unit)]
        found += [i for i in named if not table.units[i]]
        if quantity == "temperature":  # the room's says nothing of the stack's
            found = [i for i in found if not re.search(r"amb|room|umgebung", words(table.names[i]))]
        if len(found) > 1:
            names = listing([table.names[i] for i in found])
            raise self.error(f"The {quantity} may be {names}. Choose one with --{quantity}-column.")
        return found[0] if found else None

    def _column(self, quantity: str) -> tuple[Floats, str | None] | None:
        index = self._find(quantity)
        if index is None:
            return None
        name = self._table.names[index]
        if name in self.columns.values():
            raise self.error(f"{name!r} cannot be the {quantity} too. Choose with --{quantity}-column.")
        self.columns[quantity] = name
        unit = getattr(self._options, f"{quantity}_unit") or self._table.units[index]
        if unit and not _target(quantity, unit):
            raise self.error(
                f"{name!r} is in {unit}, which is no unit of {quantity}. Give --{quantity}-unit."
            )
        return self._table.columns[index], unit

    def _required(self, quantity: str) -> tuple[Floats, str]:
        found = self._column(quantity)
        if found is None:
            raise self.error(
                f"None of the columns {listing(self._table.names)} is known to be the {quantity}. "
                f"Name it with --{quantity}-column and --{quantity}-unit."
            )
        values, unit = found
        if not unit:
            name, unit = self.columns[quantity], _UNITS[quantity][-1]
            if quantity == "current" and re.search(r"^j\b|dens|dichte|\bc?m ?2", words(name)):
                raise self.error(f"{name!r} has no unit. Give it with --current-unit, such as A/cm2.")
            self.assumed.append(f"{name!r} has no unit, and is taken to be in {unit}. See --{quantity}-unit.")
        return values, unit

    def _condition(self, quantity: str, low: float, high: float) -> Floats:
        """A temperature or pressure for each row: from the option, the file, or else the model's default."""
        given, target = getattr(self._options, quantity), _UNITS[quantity][0]
        if given is not None:
            if getattr(self._options, f"{quantity}_column") is not None:
                raise ParameterError(f"Give either --{quantity} or --{quantity}-column, not both.")
            if any(unit and _target(quantity, unit) for unit in self._table.units):
                self.warnings.append(f"--{quantity} overrules the {quantity} in the file.")
            return np.full(self.rows, _number(quantity, given, target, low, high))
        found = self._column(quantity)
        if found is None:
            value = self._rated[quantity][0]
            self.assumed.append(
                f"The {quantity} of the measurements is not known, and is taken to be the model's default, "
                f"{value:g} {target}. Give it with --{quantity}."
            )
            return np.full(self.rows, value)
        (values, unit), name = found, self.columns[quantity]
        if not unit and quantity == "temperature":
            unit = "K" if (values > 200).any() else "degC"
            self.assumed.append(
                f"{name!r} has no unit, and is taken to be in {unit}. See --temperature-unit."
            )
        if not unit:
            raise self.error(f"{name!r} has no unit. Give it with --{quantity}-unit.")
        values = convert(values, unit, target)
        if (wrong := values[(values < low) | (values > high)]).size:
            raise self.error(
                f"{name!r} has {wrong[0]:g} {target}, outside {low:g} to {high:g} {target}. "
                f"Mend the value, or give --{quantity}-unit or --{quantity}."
            )
        return values

    def _temperature(self) -> Floats:
        return self._condition("temperature", *LIQUID_WATER)

    def _pressure(self) -> Floats:
        if self._form.pressure:
            declared = self._form.model.variables[self._form.pressure]
            return self._condition("pressure", declared.ge or 0.0, declared.le or np.inf)
        table = self._table
        varies = any(
            unit and _target("pressure", unit) and len(np.unique(values[np.isfinite(values)])) > 1
            for unit, values in zip(table.units, table.columns, strict=True)
        )
        if varies or self._options.pressure is not None or self._options.pressure_column is not None:
            self.warnings.append("The pressure is not used: this model's voltage does not depend on it.")
        return np.zeros(self.rows)

    def _density_scale(self, peak: float) -> float:
        """A/m² for each unit of the file's current."""
        given, target = self._options.area, _target("current", self.current_unit)
        area = None if given is None else _number("area", given, "m^2", 1e-7, 10)
        scale = conversion(self.current_unit, str(target))[0]
        if target == "A":
            if area is None:
                area = float(f"{peak * scale / self._rated['current_density'][0]:.2g}")
                self.missing.append("area")
                self.notes.append(f"A nominal cell area of {area * 1e4:g} cm² stands in for the real one.")
            scale /= area
        if not PLAUSIBLE_PEAK_DENSITY[0] <= peak * scale <= PLAUSIBLE_PEAK_DENSITY[1]:
            raise self.error(
                f"The highest current density would be {peak * scale / 1e4:.3g} A/cm², which is not plausible. "
                "Check --current-unit, and write --area with its unit, such as 240cm2."
            )
        return scale

    def _voltage_scale(self, median: float) -> float:
        """The file's voltage for each volt of one cell."""
        given, (low, typical, high) = self._options.cells, self._form.cell_voltages
        cells = None if given is None else _number("cells", given, "", 1, 10_000, int)
        per_volt = conversion("V", self.voltage_unit)[0]
        volts, name = median / per_volt, words(self.columns["voltage"])
        is_cell = "cell" in name and "stack" not in name
        if cells and low <= volts / cells <= high and not (is_cell and low <= volts <= high):
            return per_volt * cells
        if low <= volts <= high and not (cells and "stack" in name):
            self.notes.append(f"{self.columns['voltage']!r} is taken to be the voltage of one cell.")
            return per_volt
        if cells or volts < low:
            raise self.error(
                f"A cell would have about {volts / (cells or 1):.3g} V, where this model's has {low:g} to "
                f"{high:g} V. Check the model's name, --cells and --voltage-unit."
            )
        nominal = round(volts / typical)
        self.missing.insert(0, "cells")
        self.notes.append(f"A nominal {nominal} cells stand in for the real number.")
        return per_volt * nominal


def rows_of(curve: Curve, rows: Any) -> Curve:
    return Curve(*(getattr(curve, column.name)[rows] for column in fields(curve)))


def _target(quantity: str, unit: str) -> str | None:
    """The SI unit of the quantity that `unit` converts to, if any."""
    for target in _UNITS[quantity]:
        try:
            conversion(unit, target)
        except ParameterError:
            continue
        return target
    return None


def _number(name: str, value: Any, unit: str, low: float, high: float, kind: type = float) -> float:
    return Variable(Role.PARAMETER, None, unit, name=name, type=kind, ge=low, le=high).validate(value)
