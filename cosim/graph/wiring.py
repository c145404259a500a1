"""Ports and connections, and the checks that they pass before a run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from cosim.base.errors import ParameterError, WiringError, unknown_name
from cosim.base.units import conversion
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
        if variable is None:
            raise UnknownPort(f"{self._name}: {unknown_name('input or output', name, dir(self))}")
        if not (variable.is_output or variable.role is Role.INPUT):
            raise UnknownPort(
                f"{self._name}.{name} is of the kind {variable.role}, and only inputs and outputs can be wired."
            )
        return Port(self._name, variable)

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


def make_connection(
    source: Port | float, target: Port, delayed: bool, others: Sequence[Connection]
) -> Connection:
    """Check one new connection against its ports and against those already made."""
    if target.variable.role is not Role.INPUT:
        raise WiringError(f"{target} is an output. Write connect(output, input).")
    rivals = [other for other in others if str(other.target) == str(target)]
    if not isinstance(source, Port):
        connection = Connection(None, target, False, 0.0, source)
    elif not source.variable.is_output:
        raise WiringError(f"{source} is an input. Write connect(output, input).")
    elif any(str(other.source) == str(source) and other.delayed == delayed for other in rivals):
        raise WiringError(f"{source} is already connected to {target}, and would count twice. Remove one.")
    else:
        connection = Connection(source, target, delayed, *_unit_conversion(source, target))
    for rival in rivals:
        for one in (rival, connection):
            if one.source and (one.source.variable.role is Role.LEVEL or one.offset):
                raise WiringError(
                    f"{target} would get both {rival.source or 'a constant'} and {source}. Only flows add up, "
                    f"and {one.source} is a level or a temperature. Connect one, or give each its own input."
                )
    return connection


def _unit_conversion(source: Port, target: Port) -> tuple[float, float]:
    if not (source.variable.unit_declared and target.variable.unit_declared):
        return 1.0, 0.0
    try:
        return conversion(source.variable.unit, target.variable.unit)
    except ParameterError as error:
        raise WiringError(
            f"{source} cannot be connected to {target}: {error} Connect ports of the same kind of quantity."
        ) from None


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


def execution_order(names: Sequence[str], connections: Sequence[Connection]) -> list[str]:
    """Order the components so that each runs after those whose present step it needs."""
    sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(names, ()))
    edges = {}
    for connection in connections:
        if connection.source and not connection.delayed:
            sorter.add(connection.target.component, connection.source.component)
            edges[connection.source.component, connection.target.component] = connection
    try:
        return list(sorter.static_order())
    except CycleError as error:
        cycle = "; ".join(f"{edges[pair].source} -> {edges[pair].target}" for pair in pairwise(error.args[1]))
        raise WiringError(
            f"These connections form a cycle with no delay: {cycle}. "
            "Add delayed=True to the one that is feedback; it then delivers the previous step's value."
        ) from None
