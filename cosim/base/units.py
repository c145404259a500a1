"""Units, parsed by pint and converted at the edges, never in a step."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import cache
from typing import Any

from cosim.base.errors import ParameterError

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_BARE_EXPONENT = re.compile(r"(?<=[A-Za-z])(-?[1-4])(?![\w.])")
_POWER_TOWER = re.compile(r"(\*\*|\^)[\s(]*[-+\d.]+[\s)]*(\*\*|\^)|\d[\s)]*(\*\*|\^)")
_LONGEST_UNIT = 80
_TON = re.compile(r"\b[kM]?tons?\b")  # pint takes it for the US ton of 907 kg
_NORMAL = re.compile(r"\bN(m(?:3|³|\^3|\*\*3)|[lL])([ _]?H[2₂])?(?![\w.])")  # pint's Nm is a yarn count
_GAUGE_OR_ABSOLUTE = re.compile(r"\b(m?bar|[kM]?Pa|psi) ?\(([ga])\)")
_DEFINED = re.compile(r"(.+) \[(\S+) (\S*)(?: \+ (\S+))?\]")
_DIFFERENCE = re.compile(r"delta_(?=[\w°]+(?: ?\(g\))?$|.+\]$)")

ATMOSPHERE = 101_325.0
"""Pa. Gauge pressures count from it, and a normal cubic metre is gas at it and 0 °C."""
HYDROGEN_NORMAL_DENSITY = 0.08988
"""kg in a normal cubic metre of hydrogen, the real gas."""


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("EUR = [currency] = euro")
    registry.define("@alias ohm = Ohm")
    registry.define(f"normal_m = {ATMOSPHERE} * Pa * m**3 / molar_gas_constant / (273.15 * K)")
    registry.define("normal_l = normal_m / 1000")
    registry.define(f"normal_m_of_hydrogen = {HYDROGEN_NORMAL_DENSITY} * kg")
    registry.define("normal_l_of_hydrogen = normal_m_of_hydrogen / 1000")
    for name in ("bar", "mbar", "Pa", "kPa", "MPa", "psi"):
        pascals = registry.Quantity(1.0, name).m_as("Pa")
        registry.define(f"{name}g = {pascals} * pascal; offset: {ATMOSPHERE}")
        registry.define(f"{name}a = {name}")
    return registry


@cache
def _parse(unit: str) -> Any:
    text = _GAUGE_OR_ABSOLUTE.sub(r"\1\2", unit.strip().replace("€", "EUR"))
    text = _NORMAL.sub(lambda found: f"normal_{found[1][0].lower()}{'_of_hydrogen' * bool(found[2])}", text)
    if text in ("", "1", "-"):
        return _registry().dimensionless
    if _TON.search(text):
        raise ParameterError(f"{unit!r} is ambiguous. Write 't' for 1,000 kg, or 'short_ton' for 907 kg.")
    try:
        if len(text) > _LONGEST_UNIT or _POWER_TOWER.search(text):
            raise ValueError(text)
        # Modelica and FMI write m2 for m**2 and N.m for N*m.
        text = re.sub(r"(?<=[\w)])\.(?=[A-Za-z(])", "*", _BARE_EXPONENT.sub(r"**\1", text))
        return _registry().parse_units(text)
    except Exception as error:  # pint's parser raises many kinds
        raise ParameterError(
            f"{unit!r} is not a unit. Write it like 'kW', 'kg/h', 'degC', 'bar' or 'EUR/MWh'."
        ) from error


def is_unit(text: str) -> bool:
    """Whether `text` names a unit."""
    try:
        _parse(_resolved(text)[0])
    except ParameterError:
        return False
    return True


def of_hydrogen(unit: str) -> str:
    """Read a unit's normal volumes as hydrogen, which makes them masses: 'Nm3/h' gives 'Nm3_H2/h'.

    'Nm3' alone is an amount of any gas, 44.615 mol, and converts neither to m3 nor to kg.
    """
    return _NORMAL.sub(r"N\1_H2", unit)


def as_plain_volume(unit: str) -> str:
    """'Nm3/h' gives 'm3/h', which is how a list of SI exponents usually describes it."""
    return _NORMAL.sub(r"\1", unit)


def defined(name: str, factor: float, unit: str, offset: float = 0.0) -> str:
    """Spell another tool's unit together with its definition, as in 'PS [735.5 W]', so that it converts."""
    numbers = [repr(float(number)).removesuffix(".0") for number in (factor, offset)]
    return f"{name} [{numbers[0]} {unit}{f' + {numbers[1]}' if offset else ''}]"


def difference(unit: str) -> str:
    """The unit of a difference of two values in `unit`, to which no offset applies: 'delta_degC'."""
    plain, _, offset = _resolved(unit)
    base = si_base(plain)
    can_shift = offset or (base and (base[2] or base[0] == {"K": 1}))
    return (
        f"delta_{unit}" if can_shift and _DIFFERENCE.match(f"delta_{unit}") and "delta_" not in unit else unit
    )


def _resolved(unit: str) -> tuple[str, float, float]:
    """Return a unit for pint, with the scale and offset that lead to it."""
    text = _DIFFERENCE.sub("", unit, 1) if _DIFFERENCE.match(unit) else unit
    if match := _DEFINED.fullmatch(text):
        with suppress(ValueError):
            if float(match[2]):
                return match[3], float(match[2]), float(match[4] or 0)
    return text, 1.0, 0.0


@cache
def conversion(source: str, target: str) -> tuple[float, float]:
    """Return (scale, offset), so that a value in `target` is scale * value in `source` + offset."""
    if of_hydrogen(source) == of_hydrogen(target):
        return 1.0, 0.0
    (old, up, lift), (new, down, drop) = _resolved(source), _resolved(target)
    scale, offset = _pint_conversion(old, new)
    scale, offset = up * scale / down, (lift * scale + offset - drop) / down
    if not (_DIFFERENCE.match(source) or _DIFFERENCE.match(target)):
        return scale, offset
    for unit, plain, shift in ((source, old, lift), (target, new, drop)):
        base = si_base(plain)
        if not _DIFFERENCE.match(unit) and (shift or (base and base[2])):
            raise ParameterError(
                f"{source} cannot be converted to {target}: one is a difference, and {unit} counts from its own zero."
            )
    return scale, 0.0


def _pint_conversion(source: str, target: str) -> tuple[float, float]:
    if source == target:
        return 1.0, 0.0
    import pint

    quantity, old, new = _registry().Quantity, _parse(source), _parse(target)
    refusal = f"{source or 'a plain number'} cannot be converted to {target or 'a plain number'}"
    # pint counts the radian as 1, which would take Hz for rad/s and miss a factor of 2π.
    if len({"radian" in str(quantity(1.0, unit).to_root_units().units) for unit in (old, new)}) > 1:
        raise ParameterError(f"{refusal}.")
    try:
        offset = float(quantity(0.0, old).to(new).magnitude)
        difference = quantity(1.0, old) - quantity(0.0, old)
        scale = float(difference.to((quantity(1.0, new) - quantity(0.0, new)).units).magnitude)
    except pint.PintError as error:
        if any(not found[2] for found in _NORMAL.finditer(f"{source}, {target}")):
            refusal += (
                ". A normal cubic metre is an amount of gas, not a volume or a mass. "
                f"For hydrogen, write Nm3_H2, which is {HYDROGEN_NORMAL_DENSITY} kg"
            )
        raise ParameterError(f"{refusal}.") from error
    return scale, offset


def si_base(unit: str) -> tuple[dict[str, int], float, float] | None:
    """Return a unit's exponents of kg, m, s, A, K, mol, cd and rad, and its scale and offset to them, if it has any."""
    if not is_unit(unit):
        return None
    registry = _registry()
    powers = dict(registry.Quantity(1.0, _parse(_resolved(unit)[0])).to_base_units().unit_items())
    exponents = {
        registry.get_symbol(name): int(power) for name, power in powers.items() if power == int(power)
    }
    if len(exponents) < len(powers) or set(exponents) - {"kg", "m", "s", "A", "K", "mol", "cd", "rad"}:
        return None
    return exponents, *conversion(unit, "*".join(f"{name}**({power})" for name, power in exponents.items()))


def convert(value: Any, source: str, target: str) -> Any:
    """Convert a number or an array from one unit to another."""
    scale, offset = conversion(source, target)
    return value * scale + offset


def split_quantity(value: Any) -> tuple[Any, str]:
    """Return the number and the unit of a text such as '0.2 t' or of a pint quantity. Others have no unit."""
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        return value.magnitude, str(value.units)
    if isinstance(value, str) and (match := _QUANTITY.fullmatch(value)):
        unit = f"1{match[2]}" if match[2].startswith("/") else match[2]
        if unit.startswith("1/") or not re.match(r"[\d,.'_]", unit):
            return float(match[1]), unit
    return value, ""


def magnitude(value: Any, unit: str) -> float:
    """Return a number, a text such as '0.2 t' or a pint quantity as a number in `unit`."""
    number, given = split_quantity(value)
    if isinstance(number, str):
        example = f"'1.5 {unit}'" if unit else "0.5"
        raise ParameterError(
            f"{value!r} is not a number. Write it like {example}, with a decimal point and no thousands mark."
        )
    return float(_given(number, given, unit)) if given else float(number)


def _given(number: Any, given: str, unit: str) -> Any:
    """A value for a difference is itself one, and a unit that carries its definition goes by its name too."""
    own = _DEFINED.fullmatch(unit.removeprefix("delta_"))
    if own and given == own[1]:
        return number
    return convert(number, difference(given) if _DIFFERENCE.match(unit) else given, unit)
