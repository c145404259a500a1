"""Ports and connections, and the checks that they pass before a run."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from cosim.base.errors import ParameterError, WiringError, unknown_name
from cosim.base.units import conversion, split_quantity
from cosim.modelling.component import Component
from cosim.modelling.coupling import coupling_hook
from cosim.modelling.declarations import Role, Variable


@dataclass(frozen=True)
class Port:
    """An input or output of a component in a scenario."""

    component: str
    variable: Variable

    def __str__(self) -> str:
        return f"{self.component}.{self.variable.name}"


@dataclass(frozen=True)
class ArrayPort(Port):
    """A whole array: the ports `name[1]`, `name[2]` and so on, in row-major order."""

    elements: tuple[Port, ...]
    shape: tuple[int, ...]
    """Without the dimensions of length 1."""

    @classmethod
    def find(cls, owner: str, component: Component, name: str) -> ArrayPort | None:
        pattern = re.compile(re.escape(name) + r"\[(\d+(?:, ?\d+)*)\]")
        found = {
            tuple(map(int, match[1].split(","))): Port(owner, variable)
            for key, variable in component.variables.items()
            if (match := pattern.fullmatch(key))
        }
        if not found:
            return None
        elements = tuple(found[index] for index in sorted(found))
        shape = tuple(size for axis in zip(*found, strict=False) if (size := len(set(axis))) > 1)
        return cls(owner, replace(elements[0].variable, name=name), elements, shape)


class Handle:
    """What `Scenario.add` returns: `handle.power`, or `handle["der(x)"]`, is a port; `in` asks for one."""

    _name: str
    _component: Component

    def __init__(self, name: str, component: Component) -> None:
        self.__dict__.update(_name=name, _component=component)

    def __getitem__(self, name: str) -> Port:
        if open_input := coupling_hook(self._component, "open_input"):
            open_input(name)
        variable = self._component.variables.get(name)
        port = Port(self._name, variable) if variable else ArrayPort.find(self._name, self._component, name)
        if port is None:
            raise UnknownPort(f"{self._name}: {unknown_name('input or output', name, dir(self))}")
        variable = port.variable
        if not (variable.is_output or variable.role is Role.INPUT):
            raise UnknownPort(
                f"{self._name}.{name} is of the kind {variable.role}, and only inputs and outputs can be wired."
            )
        return port

    def __contains__(self, name: str) -> bool:
        return name in dir(self)

    def __getattr__(self, name: str) -> Port:
        if name.startswith("__") or name in ("_name", "_component"):
            raise AttributeError(name)
        return self[name]

    def __setattr__(self, name: str, value: Any) -> None:
        raise WiringError(
            f"{self._name}.{name} cannot be assigned. Use connect(...) for an input, "
            f"or set('{self._name}.{name}', value) for a parameter."
        )

    def __dir__(self) -> list[str]:
        variables = self._component.variables.items()
        return [name for name, variable in variables if variable.is_output or variable.role is Role.INPUT]

    def __repr__(self) -> str:
        return f"<{self._name}: {self._component!r}>"


class UnknownPort(WiringError, AttributeError):
    """Also an AttributeError, so that `hasattr` works on a handle."""


@dataclass(frozen=True)
class Connection:
    """The target gets scale * source + offset. With no source, the offset is a constant."""

    source: Port | None
    target: Port
    delayed: bool
    scale: float
    offset: float
    iterate: bool = False
    gain: float = 1.0
    """The user's part of `scale`; the rest converts the unit."""
    shift: float = 0.0
    """The user's part of `offset`."""

    @property
    def options(self) -> dict[str, Any]:
        """The gain, offset and iterate that the user gave."""
        given = (("gain", self.gain, 1.0), ("offset", self.shift, 0.0), ("iterate", self.iterate, False))
        return {name: value for name, value, default in given if value != default}

    @property
    def waits(self) -> bool:
        """Whether the target must wait for the source's present step."""
        return bool(self.source and not (self.delayed or self.iterate or self.source.variable.sampled))


def make_connection(
    source: Port | float,
    target: Port,
    delayed: bool,
    others: Sequence[Connection],
    gain: Any = 1.0,
    offset: Any = 0.0,
    iterate: bool = False,
) -> Connection:
    """Check one new connection against its ports and against the others into the same input."""
    if target.variable.role is not Role.INPUT:
        raise WiringError(f"{target} is an output. Write connect(output, input).")
    if iterate and (delayed or not isinstance(source, Port)):
        kind = "delayed" if delayed else "a constant"
        raise WiringError(f"The wire into {target} is {kind}, so there is nothing to iterate. Remove one.")
    try:
        factor, unit = _gain(gain)
        shift = _offset(offset, target.variable.unit)
    except ParameterError as error:
        raise WiringError(f"The wire into {target}: {error}") from None
    if not isinstance(source, Port):
        if unit:
            raise WiringError(f"The gain on a constant into {target} has a unit. Give a plain number.")
        connection = Connection(None, target, False, 0.0, factor * source + shift)
    elif not source.variable.is_output:
        raise WiringError(f"{source} is an input. Write connect(output, input).")
    elif any(str(other.source) == str(source) and other.delayed == delayed for other in others):
        raise WiringError(f"{source} is already connected to {target}, and would count twice. Remove one.")
    else:
        scale, zero = _unit_conversion(source, target, unit)
        connection = Connection(
            source, target, delayed, factor * scale, factor * zero + shift, iterate, factor, shift
        )
    for rival in others:
        for one in (rival, connection):
            if one.source and (one.source.variable.role is Role.LEVEL or one.offset != one.shift):
                raise WiringError(
                    f"{target} would get both {rival.source or 'a constant'} and {source}. Only flows add up, "
                    f"and {one.source} is a level or a temperature. Connect one, or give each its own input."
                )
    return connection


def _finite(name: str, value: Any) -> float:
    return float(Variable(Role.PARAMETER, 0.0, name=name).validate(value))


def _gain(gain: Any) -> tuple[float, str]:
    """A gain's number, and its unit unless that is a plain number's, such as %."""
    with suppress(ParameterError):
        return _finite("gain", gain), ""
    number, unit = split_quantity(gain)
    return _finite("gain", number), unit


def _offset(offset: Any, unit: str) -> float:
    """An offset is a difference: '5 K' adds 5 to a temperature in degC."""
    number, given = split_quantity(offset)
    return _finite("offset", number) * (conversion(given, unit)[0] if given else 1.0)


def _unit_conversion(source: Port, target: Port, gain_unit: str) -> tuple[float, float]:
    unit = source.variable.unit
    if not (source.variable.unit_declared and target.variable.unit_declared):
        if gain_unit:
            raise WiringError(
                f"{source} or {target} declares no unit, so the gain cannot have one. Give a plain number."
            )
        return 1.0, 0.0
    try:
        return conversion(f"({unit or 1})*({gain_unit})" if gain_unit else unit, target.variable.unit)
    except ParameterError as error:
        raise WiringError(
            f"{source} cannot be connected to {target}: {error} Connect ports of the same kind of quantity."
        ) from None


def element_pairs(source: Any, target: Port) -> list[tuple[Any, Port]]:
    """Pair the elements of two arrays, or of a list and an array. One constant serves every element."""
    sources = source.elements if isinstance(source, ArrayPort) else source
    is_list = isinstance(sources, list | tuple) or (isinstance(sources, np.ndarray) and sources.ndim > 0)
    targets = target.elements if isinstance(target, ArrayPort) else (target,)
    if not (is_list or isinstance(source, Port)):
        return [(source, element) for element in targets]
    sources = list(sources.ravel() if isinstance(sources, np.ndarray) else sources) if is_list else [source]
    are_arrays = isinstance(source, ArrayPort) and isinstance(target, ArrayPort)
    if len(sources) != len(targets) or (are_arrays and source.shape != cast(ArrayPort, target).shape):
        sizes = [
            " by ".join(map(str, getattr(end, "shape", None) or [len(items)]))
            for end, items in ((source, sources), (target, targets))
        ]
        raise WiringError(
            f"{source if isinstance(source, Port) else 'The list'} has the size {sizes[0]}, and {target} has "
            f"{sizes[1]}. Connect arrays of one shape, or their elements one by one."
        )
    return list(zip(sources, targets, strict=True))


def check_inputs(components: Mapping[str, Component], connections: Sequence[Connection]) -> None:
    connected = {str(connection.target) for connection in connections}
    open_inputs = [
        f"{name}.{variable.name}" + (f" [{variable.unit}]" if variable.unit else "")
        for name, component in components.items()
        for variable in component.variables.values()
        if variable.role is Role.INPUT and variable.required and f"{name}.{variable.name}" not in connected
    ]
    if open_inputs:
        raise WiringError(
            f"Required inputs are left open: {', '.join(open_inputs)}. Connect an output or a constant to each."
        )
