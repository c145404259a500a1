"""An FMU's variables as a component's: their names, units and kinds."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from cosim.base.errors import ParameterError, unknown_name
from cosim.base.units import conversion, difference
from cosim.fmi.description import Description, Entry, is_true
from cosim.fmi.units import is_rate, is_relative, unit_of
from cosim.modelling.declarations import Role, Variable

MOST_ELEMENTS = 1_000_000
LOCALS_SHOWN = 100
START = ".start"
_SEPARATOR = re.compile(r"[,;](?![^\[(]*[\])])")  # not the comma in a[1,2]


@dataclass(frozen=True)
class Binding:
    """A component's variable, which is scale * the FMU's value + offset."""

    variable: Variable
    entry: Entry
    element: str
    scale: float = 1.0
    offset: float = 0.0
    doubt: str = ""
    """What the user should be warned of about its unit."""
    is_mean: bool = False
    """The FMU itself gives this flow as the mean over the step that it has just taken."""

    def from_fmu(self, value: Any) -> Any:
        return value if (self.scale, self.offset) == (1, 0) else value * self.scale + self.offset

    def to_fmu(self, value: Any) -> Any:
        return value if (self.scale, self.offset) == (1, 0) else (value - self.offset) / self.scale


@dataclass
class Choices:
    """The user's say. A variable is named as in the FMU, or by its new name."""

    names: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    convert: dict[str, str] = field(default_factory=dict)
    kinds: dict[str, Role] = field(default_factory=dict)
    means: dict[str, bool] = field(default_factory=dict)
    outputs: list[str] | None = None
    starts: list[str] = field(default_factory=list)
    sizes: dict[str, int] = field(default_factory=dict)


def seconds(name: str, value: Any) -> float:
    return Variable(Role.PARAMETER, 0.0, "s", name=name).validate(value)


def listed(names: str | Iterable[str]) -> list[str]:
    parts = _SEPARATOR.split(names) if isinstance(names, str) else names
    return [part.strip() for part in parts if part.strip()]


def mapped(pairs: str | Mapping[str, str] | None) -> dict[str, str]:
    """Take a mapping, or the text 'a=b, c=d' that the command line gives."""
    if not isinstance(pairs, str):
        return dict(pairs or {})
    found: dict[str, str] = {}
    for pair in listed(pairs):
        key, _, value = (part.strip() for part in pair.partition("="))
        if not (key and value) or key in found:
            raise ParameterError(
                f"{pairs!r} is not a mapping. Write it like 'a=b, c=d', with each name once."
            )
        found[key] = value
    return found


def elements(description: Description, entry: Entry, sizes: Mapping[str, int]) -> list[str]:
    """A scalar's name, or an array's elements in row-major order, counted from 1."""
    if not entry.dimensions:
        return [entry.name]
    shape = [
        one if isinstance(one, int) else sizes.get(one, sum(description.entries[one].start))
        for one in entry.dimensions
    ]
    if math.prod(shape) > MOST_ELEMENTS:
        raise ParameterError(f"The array {entry.name} has over {MOST_ELEMENTS:,} elements. Make it smaller.")
    indices = itertools.product(*(range(1, length + 1) for length in shape))
    return [f"{entry.name}[{','.join(map(str, index))}]" for index in indices]


def find(description: Description, name: str) -> Entry:
    """The variable of that name, or the array that it is an element of."""
    array = description.entries.get(name.rpartition("[")[0])
    entry = description.entries.get(name) or (array if array and array.dimensions else None)
    if entry is None:
        raise ParameterError(unknown_name(f"variable of {description.path.name}", name, description.entries))
    return entry


def readable(description: Description, wanted: Iterable[str] | None) -> list[Entry]:
    """The variables asked for, or the outputs, or for lack of any the first local variables."""
    if wanted is not None:
        return list({entry.name: entry for entry in (find(description, name) for name in wanted)}.values())
    entries = description.entries.values()
    local = [entry for entry in entries if entry.causality == "local"]
    return [entry for entry in entries if entry.causality == "output"] or local[:LOCALS_SHOWN]


def bind(description: Description, choices: Choices) -> dict[str, Binding]:
    """Return the component's variables by name. The elements of an array follow each other."""
    new_names = {old: new for new, old in choices.names.items()}
    if len(new_names) < len(choices.names):
        raise ParameterError("Two names are mapped to one variable of the FMU. Give each its own.")
    outputs = choices.outputs and [choices.names.get(name, name) for name in choices.outputs]
    read = {entry.name for entry in readable(description, outputs) + readable(description, new_names)}
    bindings: dict[str, Binding] = {}
    for entry in description.entries.values():
        roles = [(Role.PARAMETER, START)] if entry.name in choices.starts else []
        if is_setting(entry) or entry.causality == "input":
            roles.append((Role.PARAMETER if is_setting(entry) else Role.INPUT, ""))
        elif entry.name in read and not entry.is_text:
            roles.append((Role.LEVEL, ""))
        for role, suffix in roles:
            names = elements(description, entry, choices.sizes)
            for element, start in zip(names, starts(entry, len(names)), strict=True):
                name = element + suffix if suffix else new_names.get(element, element)
                if name in bindings:
                    raise ParameterError(
                        f"The FMU has its own variable {name!r}. Map that to another name too."
                    )
                bindings[name] = _binding(description, choices, entry, element, name, role, start)
    known = {name for key, one in bindings.items() for name in (key, one.element, one.entry.name)}
    for name in (*new_names, *choices.units, *choices.convert, *choices.kinds):
        if name not in known or (name in new_names and new_names[name] not in bindings):
            raise ParameterError(unknown_name("input, output or parameter", name, bindings))
    return bindings


def is_setting(entry: Entry) -> bool:
    """Signals are numbers, so a text input is set once, like a parameter."""
    return entry.causality in ("parameter", "structuralParameter") or (
        entry.causality == "input" and entry.is_text
    )


def starts(entry: Entry, count: int) -> list[Any]:
    """One start value may stand for a whole array. What a resized array lacks is zero."""
    if len(entry.start) == 1:
        return list(entry.start * count)
    return [*entry.start, *["" if entry.is_text else 0] * count][:count]


def _binding(
    description: Description, choices: Choices, entry: Entry, element: str, name: str, role: Role, start: Any
) -> Binding:
    def chosen(options: Mapping[str, Any]) -> Any:
        renamed = [new for new, old in choices.names.items() if old == element]
        return next((options[key] for key in (*renamed, element, entry.name) if key in options), None)

    hints = entry.hints or {}
    try:
        unit, scale, offset, doubt = unit_of(description, entry, chosen(choices.units), role is Role.LEVEL)
        target = chosen(choices.convert)
        if target is not None:
            if unit is None:
                doubt = (
                    f"{name} has no known unit, and is taken to be in {target}. If it is not, state its unit."
                )
            target = difference(target) if is_relative(entry) else target
            factor, shift = conversion(target if unit is None else unit, target)
            unit, scale, offset = target, scale * factor, offset * factor + shift
    except ParameterError as error:
        raise ParameterError(
            f"{element}: {error} State its unit in `units`, such as 'kW' or '0.09 kg/h'."
        ) from None
    if entry.attributes.get("alias") == "negatedAlias":
        scale, offset = -scale, 1.0 if entry.type == "Boolean" else offset
    is_plain = (scale, offset) == (1, 0)
    kind: type = float if entry.is_float or not is_plain else bool if entry.type == "Boolean" else int
    if role is Role.LEVEL:
        guess = Role.FLOW if entry.is_float and is_rate(unit) else Role.LEVEL
        role = chosen(choices.kinds) or {"flow": Role.FLOW, "level": Role.LEVEL}.get(
            hints.get("kind", ""), guess
        )
        start = float(hints.get("start", start))
    limits = [entry.attributes.get(key) for key in ("min", "max")][:: 1 if scale > 0 else -1]
    low, high = (None if limit is None else float(limit) * scale + offset for limit in limits)
    items = ", ".join(f"{value} {item}" for item, value in entry.items.items())
    variable = Variable(
        role,
        start if entry.is_text else kind(start if is_plain else start * scale + offset),
        unit or "",
        entry.attributes.get("description", "") + (f" ({items})" if items else ""),
        name,
        str if entry.is_text else kind,
        ge=low,
        le=high,
        required=role is Role.INPUT and is_true(hints.get("required")),
        carrier=hints.get("carrier"),
        sign=int(hints.get("sign", 0)),
        unit_declared=unit is not None,
        sampled=role is Role.LEVEL and not description.is_ours,
    )
    is_mean = description.is_ours or bool(chosen(choices.means))
    return Binding(variable, entry, element, scale, offset, doubt, is_mean)
