"""The kinds of quantity that are read: their units, their names and the values that they can take."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from cosim.base.errors import ParameterError, unknown_name
from cosim.base.series import Floats
from cosim.base.units import conversion
from cosim.data.intervals import Intervals
from cosim.data.labels import FOREIGN_CURRENCIES, counted, known_unit, words
from cosim.data.sheet import Column, Sheet

_MONEY = rf"(c?EUR|{FOREIGN_CURRENCIES})"
_ENERGY = r"[kMGT]?(Wh|J)"
_AMOUNT = rf"{_ENERGY}(/c?m2)?|kg|g|t|l|m3|EUR/[kM]W"
_PLACEHOLDERS = (-999, -999.9, -9999, -9999.9, -99999, 9999, 99999, 999999)
_FREQUENCY_BAND = 5.0  # Hz either side of nominal; no grid runs outside it


@dataclass(frozen=True)
class Kind:
    name: str
    unit: str
    units: str
    """A pattern for the units in which files give it."""
    names: str
    """A pattern for the names of its columns."""
    lowest: float = -math.inf
    highest: float = math.inf
    usual_unit: str | None = None
    """The unit that is assumed, with a warning, where the file gives none."""

    def is_named(self, column: Column) -> bool:
        return bool(re.search(self.names, words(column.name))) and column.variable != ""

    def is_measured(self, column: Column) -> bool:
        return bool(re.fullmatch(self.units, column.unit or "")) and column.variable != ""


KINDS = {
    kind.name: kind
    for kind in (
        Kind("price", "EUR/MWh", rf"{_MONEY}/{_ENERGY}", r"price|preis|prix|prijs|precio|prezzo|day ?ahead|spot",
             -20_000, 20_000, "EUR/MWh"),
        Kind("reserve_price", "EUR/MW/h", rf"{_MONEY}/[kM]W(/?h)?", r"price|preis|prix|prijs", -20_000, 20_000),
        Kind("frequency", "Hz", r"m?Hz", r"freq|frecuencia|^(f|df|delta f)$"),
        Kind("power", "W", rf"[kMG]?W|{_ENERGY}", r"power|leistung|puissance|\bload\b|\blast\b|^p$"),
        Kind("mass_flow", "kg/s", r"(kg|g|t)(/(s|min|h|d))?", r"flow|hydrogen|h2"),
        Kind("wind_speed", "m/s", r"k?m/[sh]|knot|mph", r"wind(?! ?(dir|richt|gust|power|park|farm))|^ws ?\d|wspd",
             0, 75, "m/s"),
        Kind("irradiance", "W/m**2", rf"(k?W|{_ENERGY})/c?m2(/[hd])?",
             r"irradia|radiation|strahlung|^(ghi|dni|dhi|poa)", -50, 2000, "W/m2"),
        Kind("temperature", "K", r"deg[CF]|K", r"temp(?!s\b)|^t ?2 ?m$", 180, 400),
        Kind("pressure", "Pa", r"[hk]?Pa|m?bar", r"pressure|druck", 30_000, 115_000),
        Kind("carbon", "g/kWh", rf"(k?g|t)/{_ENERGY}", r"carbon|co2|emission", 0, 2000, "g/kWh"),
    )
}  # fmt: skip


@dataclass(frozen=True)
class Quantity:
    """A column's values in the unit that was asked for, with NaN in place of the impossible ones."""

    values: Floats
    unit: str
    own_unit: str | None
    zero: float | None = 0.0
    """What the gap rule "zero" fills in."""


def kind_named(name: str) -> Kind:
    if name not in KINDS:
        raise ParameterError(unknown_name("kind of data", name, KINDS))
    return KINDS[name]


def apparent_kind(column: Column) -> Kind | None:
    """Return the kind that a column's unit tells or, where it has none, its name."""
    test = Kind.is_measured if column.unit else Kind.is_named
    return next((kind for kind in KINDS.values() if test(kind, column)), None)


def without_placeholders(sheet: Sheet, column: Column, values: Floats, kind: Kind | None) -> Floats:
    """Blank -999 and its like where they stand far from all other values; report them where they may be real."""
    marked = np.isin(values, _PLACEHOLDERS)
    others = values[~marked & ~np.isnan(values)] if marked.any() else values[:0]
    if not len(others):
        return values
    low, high = others.min(), others.max()
    marked &= (values < 2 * min(low, 0)) | (values > 2 * max(high, 0))
    if not marked.any():
        return values
    row = int(marked.argmax())
    found = f"{column.label!r} has {values[row]:g} in {counted(int(marked.sum()), 'row')}, first on {sheet.place(row)}."
    if (kind and "price" in kind.name) or low < -100 or (values[marked] > 0).any():
        sheet.warn(f"{found} If it marks a missing value, say so with the option 'missing'.")
        return values
    sheet.warn(f"{found} It was taken as the mark of a missing value.")
    return np.where(marked, np.nan, values)


def measure(sheet: Sheet, column: Column, data: Intervals, kind: Kind | None, target: str | None) -> Quantity:
    """Convert the values to the unit of `kind`, or else to `target`, and check that they are possible."""
    own, apparent = _stated_unit(sheet, column), apparent_kind(column)
    target = kind.unit if kind else target
    if kind and kind.name == "price" and own == "EUR":
        own = None
    if kind and own is None:
        own = _unit_in_title(sheet, column, kind)
    # In a weather table of pandas, temperature is in degC by pvlib's custom and in K by windpowerlib's.
    if own is None and not sheet.file.is_path and column.variable not in ("temp_air", "pressure"):
        own = target
    if KINDS["frequency"] in (kind, apparent if target is None else None):
        frequency = _frequency(sheet, column, data, own, is_asked=kind is not None)
        if frequency is not None:
            return frequency
    if own is None and target is not None:
        own = _assumed_unit(sheet, column, data.values, kind, target)
    if own is None or target is None:
        # Nothing is known of its use, so only a unit that tells the kind brings a check.
        if own and apparent and own in ("EUR/MWh", "m/s", "W/m2") and own == column.unit:
            _checked(sheet, column, data, data.values, own, apparent, blank=False)
        return Quantity(data.values, own or "", own)
    values = _converted(sheet, column, data, own, target)
    if kind is None:
        return Quantity(values, target, own)
    values = _checked(sheet, column, data, values, own, kind, "price" not in kind.name)
    if kind.name == "irradiance" and (values < 0).any():
        sheet.warn(
            f"{column.label!r} is a little below zero in {counted(int((values < 0).sum()), 'row')}, read as 0."
        )
        values = np.maximum(values, 0.0)
    return Quantity(values, target, own, None if kind.lowest > 0 else 0.0)


def _stated_unit(sheet: Sheet, column: Column) -> str | None:
    if sheet.file.unit is not None:
        given = known_unit(sheet.file.unit) or sheet.file.unit
        if column.unit and given != column.unit:
            sheet.warn(
                f"{column.label!r} is in {column.unit} by the file, and was read in {given} as the option 'unit' says."
            )
        return given
    unit, second = column.unit, column.second_unit
    if unit and second and unit != second and not unit.startswith(f"{second}/"):
        if second.startswith(f"{unit}/"):
            return second
        raise sheet.error(
            f"{column.label!r} is said to be in both {unit} and {second}. Set the option 'unit'."
        )
    return unit


def _unit_in_title(sheet: Sheet, column: Column, kind: Kind) -> str | None:
    """Return the one fitting unit that the text around the table states, as in "Prices in ct/kWh"."""
    stated = re.findall(
        r"(?i)(?:\b(?:in|en) +|\b(?:units?|einheit)[:,;= \t]+|[\[(])([^\s,;\"\])]{2,12})", sheet.around
    )
    units = {unit for text in stated if re.fullmatch(kind.units, unit := known_unit(text.rstrip(".")) or "")}
    if len(units) != 1 or not (unit := units.pop()) or kind.name in ("power", "mass_flow"):
        return None  # a title may give a plant's rating in kW, whatever its column is in
    sheet.warn(f"{column.label!r} has no unit and was read as {unit}, from the text around the table.")
    return unit


def _assumed_unit(sheet: Sheet, column: Column, values: Floats, kind: Kind | None, target: str) -> str:
    if target in ("", "1"):
        return target
    middle, top = np.nanmedian(values), np.nanquantile(np.abs(values), 0.95)
    unit = kind.usual_unit if kind else None
    if kind and kind.name == "temperature":
        unit = "K" if middle > 180 else "degC" if top < 50 or not sheet.file.is_path else None
    elif kind and kind.name == "pressure":
        unit = "Pa" if middle > 10_000 else "hPa" if middle > 300 else "kPa"
    elif kind and kind.name in ("price", "irradiance", "carbon") and 0 < top < 2:  # per kWh, or in kW
        unit = None
    if unit is None or re.search(rf"\b({FOREIGN_CURRENCIES}|CT|CENTS?)\b", words(column.label).upper()):
        raise sheet.error(
            f"{column.label!r} has no unit, and its values are about {middle:.4g}. "
            f"Say what they are in with the option 'unit', such as {_example(target)}."
        )
    if sheet.file.is_path:
        sheet.warn(
            f"{column.label!r} has no unit and was read as {unit}. If that is wrong, set the option 'unit'."
        )
    return unit


def _example(target: str) -> str:
    examples = {
        "W": "kW or MW",
        "kg/s": "kg/h",
        "EUR/MWh": "EUR/MWh or EUR/kWh",
        "K": "degC",
        "W/m**2": "W/m2 or kW/m2",
    }
    return examples.get(target, target) + (
        " or, for a price per product, EUR/MW" if target == "EUR/MW/h" else ""
    )


def _converted(sheet: Sheet, column: Column, data: Intervals, own: str, target: str) -> Floats:
    try:
        scale, offset = conversion(own, target)
        return data.values if (scale, offset) == (1, 0) else data.values * scale + offset
    except ParameterError:
        pass
    scale = 0.0
    if re.fullmatch(_AMOUNT, own) and target != KINDS["price"].unit:
        with suppress(ParameterError):
            scale, _ = conversion(f"({own})/s", target)
    if not scale:
        cure = "Choose another with the option 'column', or correct the unit with the option 'unit'."
        if re.match(FOREIGN_CURRENCIES, own):
            cure = "No exchange rate is assumed: convert it, or set the option 'unit' to take its figures as euros."
        raise sheet.error(f"{column.label!r} is in {own}, which is not a unit like {target}. {cure}")
    # An amount in each interval: energy, mass, or the price of a whole reserve product.
    rises = np.diff(data.values[~np.isnan(data.values)])
    if "EUR" not in own and len(rises) >= 24 and (rises >= 0).all() and np.mean(rises > 0) > 0.3:
        raise sheet.error(
            f"{column.label!r} only ever rises, like the reading of a meter. Give the {own} of each interval instead."
        )
    if "EUR" in own and sheet.publisher.name != "regelleistung.net":
        sheet.warn(
            f"{own} was taken as the price of a row's whole interval. "
            f"If it is per hour, set the option 'unit' to {own}/h."
        )
    return data.values * scale / ((data.ends - data.starts) / 1000)


def _checked(
    sheet: Sheet, column: Column, data: Intervals, values: Floats, own: str, kind: Kind, blank: bool
) -> Floats:
    is_bad = (values < kind.lowest) | (values > kind.highest)
    if not is_bad.any():
        return values
    at, count = int(is_bad.argmax()), int(is_bad.sum())
    found = (
        f"{column.label!r} has {counted(count, 'implausible value')} (outside {kind.lowest:g} to {kind.highest:g} "
        f"{kind.unit}), first {data.values[at]:g} {own} on {sheet.place(data.rows[at])}."
    )
    if blank and count > np.count_nonzero(~np.isnan(values)) / 2:
        raise sheet.error(f"{found} That is most of them: check the options 'column', 'unit' and 'decimal'.")
    sheet.warn(f"{found} {'Taken as missing.' if blank else 'Kept as written.'}")
    return np.where(is_bad, np.nan, values) if blank else values


def _frequency(
    sheet: Sheet, column: Column, data: Intervals, own: str | None, is_asked: bool
) -> Quantity | None:
    """Read absolute frequency or its deviation. None if it was not asked for and is not that of a grid."""
    sample = data.values[:: len(data.values) // 20_000 + 1]
    sample = sample[~np.isnan(sample) & (sample != 0)]
    if not len(sample):  # a recorder that has dropped out writes zeros
        sample = data.values[~np.isnan(data.values)]
    middle, size = float(np.median(sample)), float(np.quantile(np.abs(sample), 0.9))
    is_steady = np.quantile(np.abs(sample - middle), 0.75) < 0.01 * abs(middle)
    unit = own
    if unit is None:
        is_absolute = is_steady and 45 < middle < 65
        unit = (
            "Hz"
            if is_absolute or size < 0.5
            else "mHz"
            if 3 < size < 500 or 45_000 < middle < 65_000
            else None
        )
    if unit is None and is_asked:
        raise sheet.error(f"{column.label!r} has no unit, and may be in Hz or mHz. Set the option 'unit'.")
    if unit is None:
        return None
    values = data.values if unit == "Hz" else _converted(sheet, column, data, unit, "Hz")
    middle *= 1 if unit == "Hz" else conversion(unit, "Hz")[0]
    if not is_asked and not (45 < middle < 65 or abs(middle) < 1):
        return None
    nominal = 60.0 if 55 < middle < 65 else 50.0
    # Values near 1 are per unit, and all zeros are a dead recorder: neither is a deviation.
    is_deviation = (
        abs(middle) < 0.8 and (size > 0 or unit != "Hz") and (size < _FREQUENCY_BAND or unit != "Hz")
    )
    if is_deviation and (
        own is None or (is_asked and not re.search(r"dev|delta|abweich|\bdf\b|Δ", words(column.name)))
    ):
        sheet.warn(f"{column.label!r} was read as the deviation from 50 Hz, in {unit} (option 'unit').")
    band = replace(KINDS["frequency"], lowest=nominal - _FREQUENCY_BAND, highest=nominal + _FREQUENCY_BAND)
    values = _checked(sheet, column, data, values + nominal if is_deviation else values, unit, band, True)
    if is_asked:
        return Quantity(values, "Hz", unit, nominal)
    return Quantity(
        np.where(np.isnan(values), np.nan, data.values), unit, unit, 0.0 if is_deviation else middle
    )
