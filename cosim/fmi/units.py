"""The unit of an FMU's variable, from its name, the FMU's definition of that name, and the user's say."""

from __future__ import annotations

import math
import re
from functools import cache
from typing import Any, NamedTuple

from cosim.base.errors import ParameterError
from cosim.base.units import as_plain_volume, conversion, defined, difference, is_unit
from cosim.fmi.description import Description, Entry, is_true

_RATES = ("W", "kg/s", "m3/s", "mol/s")
_NORMAL_SI = {"m3/s": "Nm3/s", "m**3": "Nm3", "Pa": "J/Nm3"}
_BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?[\d.]*\d(?:[eE][-+]?\d+)?)(\s*)([^\s/].*?)\s*")


class Unit(NamedTuple):
    """A value in `name` is scale * the FMU's value + offset."""

    name: str | None
    scale: float = 1.0
    offset: float = 0.0
    doubt: str = ""


def unit_of(description: Description, entry: Entry, stated: str | None, is_output: bool) -> Unit:
    """What the user gives stays in the FMU's own unit. An output in a unit that only the FMU knows is in SI."""
    unit = _declared(description, entry, is_output) if stated is None else _stated(stated)
    if unit.name is None or not is_relative(entry):
        return unit
    name = difference(unit.name)
    if is_output and (kelvins := _conversion(name, "K")):
        return Unit(difference("K"), unit.scale * kelvins[0], 0.0, unit.doubt)
    return Unit(name, unit.scale, 0.0, unit.doubt)


def is_relative(entry: Entry) -> bool:
    return is_true(entry.attributes.get("relativeQuantity"))


def is_rate(unit: str | None) -> bool:
    return bool(unit) and any(_conversion(unit or "", rate) for rate in _RATES)


def respelt(description: Description, entry: Entry, value: Any) -> Any:
    """Give a value such as '1500 rev/min' the definition of its unit, if only the FMU knows that."""
    match = _NUMBER_AND_UNIT.fullmatch(value) if isinstance(value, str) and not entry.is_text else None
    if match is None or is_unit(match[3]):
        return value
    number, name, own = float(match[1]), match[3], entry.attributes.get("unit", "")
    if shown := description.display_units.get((own, name)):
        factor, offset = float(shown.get("factor", 1)), float(shown.get("offset", 0))
        if is_true(shown.get("inverse")):
            number = factor / number if number else math.inf
        else:
            number = (number - (0 if is_relative(entry) else offset)) / factor
        name = own
    if name == own:
        return f"{number!r} {_declared(description, entry, False).name or ''}"
    si, factor, offset = _definition(description, name)
    return f"{number!r} {defined(name, factor, si, offset)}" if si else value


def _stated(text: str) -> Unit:
    match = _NUMBER_AND_UNIT.fullmatch(text)
    unit, factor = (match[3], float(match[1])) if match and match[2] else (text, 1.0)
    if not (is_unit(unit) and factor):
        raise ParameterError(f"{text!r} is not a unit.")
    return Unit(unit, factor)


def _definition(description: Description, name: str) -> tuple[str, float, float]:
    base = description.base_units.get(name, {})
    si = "*".join(f"{unit}**{int(base[unit])}" for unit in _BASE_UNITS if int(base.get(unit, 0)))
    return _usual(si), float(base.get("factor", 1)), float(base.get("offset", 0))


@cache
def _usual(si: str) -> str:
    return next((unit for unit in (*_RATES, "J", "Pa", "K", "kg") if _conversion(si, unit)), si)


def _declared(description: Description, entry: Entry, is_output: bool) -> Unit:
    name = entry.attributes.get("unit", "")
    if description.is_ours and entry.is_float and is_unit(name):
        return Unit("" if name == "1" else name)
    si, factor, offset = _definition(description, name)
    by_definition = Unit(si, factor, offset) if is_output else Unit(defined(name, factor, si, offset))
    if not (name and is_unit(name)):
        return by_definition if (si or factor != 1) and factor else Unit(None)
    meant = _conversion(name, si) or _conversion(as_plain_volume(name), si)
    if meant is None:  # pint may know the name as something else: its Nm is a yarn count
        return Unit(name) if not si or "rad" in si else by_definition
    base = description.base_units.get(name, {})
    has_factor = math.isclose(meant[0], factor, rel_tol=1e-3)
    has_offset = is_relative(entry) or math.isclose(meant[1], offset, rel_tol=1e-4)
    is_normal = not _conversion(name, si)
    by_name = Unit(name)
    if is_output and is_normal and si in _NORMAL_SI:
        by_name = Unit(_NORMAL_SI[si], *meant)
    elif is_output and si == "Pa" and meant[1]:  # never gauge
        by_name = Unit(si, *meant)
    if (has_factor and has_offset) or not (si or "factor" in base) or not factor:
        return by_name
    # A factor or offset that was left out is more likely forgotten than meant.
    is_meant = ("factor" in base and not has_factor) or (bool(offset) and not has_offset)
    is_meant = is_meant and not is_normal  # or normal cubic metres would become plain ones
    doubt = (
        f"{description.path.name} defines {name} as {_formula(factor, si, offset)}, but that name means "
        f"{_formula(meant[0], si, meant[1])}. The {'definition' if is_meant else 'name'} is used. "
        "State the unit of each variable that has it in `units`."
    )
    return (by_definition if is_meant else by_name)._replace(doubt=doubt)


def _formula(factor: float, si: str, offset: float) -> str:
    return f"{factor:.6g} {si}".strip() + (f" from {offset:.6g} {si}" if offset else "")


@cache
def _conversion(source: str, target: str) -> tuple[float, float] | None:
    try:
        return conversion(source, target)
    except ParameterError:
        return None
