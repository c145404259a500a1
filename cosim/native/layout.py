"""A model's values as one C record."""

from __future__ import annotations

from collections.abc import Iterable
from enum import Enum, IntEnum
from typing import Any

import numpy as np

from cosim.modelling.declarations import Role
from cosim.modelling.model import Model

LONGEST_ARRAY = 1_000_000

Kinds = frozenset[Any]
"""The types that a number can have in Python. A dtype stands for an array of no dimensions."""


def kinds_of(value: Any) -> Kinds:
    """The type of a number, or those of a sequence's elements, to which a list adds `list`."""
    if isinstance(value, np.ndarray):
        return frozenset({value.dtype.type if value.ndim else value.dtype})
    if isinstance(value, list | tuple):
        examples = dict(zip(map(type, value), value, strict=True)).values()
        return frozenset({list} if isinstance(value, list) else ()).union(*map(kinds_of, examples))
    return frozenset(
        {
            type(value)
            if isinstance(value, np.number | np.bool_ | bool)
            else float
            if isinstance(value, float)
            else int
        }
    )


def is_numpy(kind: Any) -> bool:
    return kind not in (bool, int, float, list) or isinstance(kind, np.dtype)


class Layout:
    """Every declared number, and the other numbers and lists of numbers that the code names."""

    def __init__(self, model: Model, named: Iterable[str]) -> None:
        fields: list[tuple[Any, ...]] = []
        self._enums: dict[str, type[Enum]] = {}
        for name, variable in model.variables.items():
            if variable.is_numeric:
                kind = {float: "f8", bool: "?"}.get(variable.type, "i8")
                fields.append((name, kind) if variable.size is None else (name, kind, (variable.size,)))
                if issubclass(variable.type, IntEnum) and variable.size is None:
                    self._enums[name] = variable.type
        declared = {field[0] for field in fields}
        for name in sorted(set(named) & set(model.values) - declared):
            if (field := _field_for(model.values[name])) is not None:
                fields.append((name, *field))
        self.dtype = np.dtype(fields or [("_empty", "f8")], align=True)
        self.names = [field[0] for field in fields]
        variables = model.variables.values()
        self.inputs = [variable.name for variable in variables if variable.role is Role.INPUT]
        self.outputs = [variable.name for variable in variables if variable.is_output]
        self.watched = [variable.name for variable in variables if variable.is_watched]

    def offset(self, name: str) -> int:
        return self.dtype.fields[name][1]  # type: ignore[index]

    def pack(self, values: dict[str, Any], record: Any) -> None:
        """Copy Python values into a record, refusing any that it would alter."""
        for name in self.names:
            value, kind = values[name], self.dtype[name]
            if np.shape(value) != kind.shape:
                raise TypeError(
                    f"{name} must keep its length, {kind.shape[0] if kind.shape else 'one number'}"
                )
            record[name] = value
            if kind.base.kind != "f" and not np.array_equal(record[name], value):
                raise TypeError(f"{name} holds whole numbers, but was given {value!r}")

    def unpack(self, record: Any, values: dict[str, Any]) -> None:
        for name in self.names:
            value = record[name].tolist()
            if any(map(is_numpy, kinds_of(values[name]))) and np.array_equal(values[name], value):
                continue  # it stays numpy's
            if isinstance(values[name], list | np.ndarray) and self.dtype[name].shape:
                if isinstance(values[name], list) or values[name].flags.writeable:  # pandas' arrays are not
                    values[name][:] = value
            elif isinstance(values[name], tuple):
                values[name] = tuple(value)
            elif name in self._enums and value in list(self._enums[name]):
                values[name] = self._enums[name](value)
            else:
                values[name] = value


def _field_for(value: Any) -> tuple[Any, ...] | None:
    if isinstance(value, bool | np.bool_):
        return ("?",)
    if isinstance(value, int | np.integer) and not isinstance(value, Enum) and abs(int(value)) < 2**63:
        return ("i8",)
    if isinstance(value, float):
        return ("f8",)
    is_sequence = type(value) in (list, tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)
    if is_sequence and 0 < len(value) <= LONGEST_ARRAY:
        kinds = {_field_for(item) for item in value}
        if kinds in ({("i8",)}, {("f8",)}, {("i8",), ("f8",)}):
            return ("f8" if ("f8",) in kinds else kinds.pop()[0], (len(value),))  # type: ignore[index]
    return None
