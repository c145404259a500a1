"""Units, parsed by pint and converted at the edges, never in a step."""

from __future__ import annotations

import re
from functools import cache
from typing import Any

from cosim.base.errors import ParameterError

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_BARE_EXPONENT = re.compile(r"(?<=[A-Za-z])(-?[1-4])(?![\w.])")
_POWER_TOWER = re.compile(r"(\*\*|\^)[\s(]*[-+\d.]+[\s)]*(\*\*|\^)|\d[\s)]*(\*\*|\^)")
_LONGEST_UNIT = 80
_TON = re.compile(r"\b[kM]?tons?\b")  # pint takes it for the US ton of 907 kg


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("EUR = [currency] = euro")
    return registry


@cache
def _parse(unit: str) -> Any:
    text = unit.strip().replace("€", "EUR")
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
        _parse(text)
    except ParameterError:
        return False
    return True


@cache
def conversion(source: str, target: str) -> tuple[float, float]:
    """Return (scale, offset), so that a value in `target` is scale * value in `source` + offset."""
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
        raise ParameterError(f"{refusal}.") from error
    return scale, offset


def si_base(unit: str) -> tuple[dict[str, int], float, float] | None:
    """Return a unit's exponents of kg, m, s, A, K, mol, cd and rad, and its scale and offset to them, if it has any."""
    if not is_unit(unit):
        return None
    registry = _registry()
    powers = dict(registry.Quantity(1.0, _parse(unit)).to_base_units().unit_items())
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


def magnitude(value: Any, unit: str) -> float:
    """Return a number, a text such as '0.2 t' or a pint quantity as a number in `unit`."""
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        return float(convert(value.magnitude, str(value.units), unit))
    if not isinstance(value, str):
        return float(value)
    match = _QUANTITY.fullmatch(value)
    if match is None or (re.match(r"[\d,.'_]", match[2]) and not match[2].startswith("1/")):
        example = f"'1.5 {unit}'" if unit else "0.5"
        raise ParameterError(
            f"{value!r} is not a number. Write it like {example}, with a decimal point and no thousands mark."
        )
    number, given = float(match[1]), match[2]
    return float(convert(number, f"1{given}" if given.startswith("/") else given, unit)) if given else number
