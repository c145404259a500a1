"""What a component can offer to be coupled more tightly: start values on trial, and rolling back."""

from __future__ import annotations

import copy
import random
from collections import deque
from collections.abc import Callable, Iterable
from enum import Enum
from functools import partial
from typing import Any

import numpy as np

from cosim.base.errors import WiringError

_IMMUTABLE = (float, int, str, type(None), Enum, np.generic)


class CouplingHooks:
    """A second base for a `Component` that is no `Model`. A model needs none: its values are its state.

    The engines call these methods as they are in the class that names this base. A method of the same name in
    any other class, a subclass included, is the user's own.
    """

    def open_input(self, name: str) -> None:
        """Make an input of this parameter, or array of them, if it may change during a run. It is being wired."""

    def settle(self) -> None:
        """Update the outputs in `values` from the inputs there. It is called, often, before `initialise`."""

    def save_state(self) -> Any:
        """Return what `restore_state` needs, or raise a UserError if the component cannot roll back."""
        raise WiringError("It cannot roll back a step.")

    def restore_state(self, state: Any) -> None:
        """Go back to a saved state. The same state may be restored many times."""
        raise NotImplementedError


def coupling_hook(component: object, name: str) -> Callable[..., Any] | None:
    """Return one of the `CouplingHooks`, bound to the component, if it offers them."""
    for kind in type(component).__mro__:
        if CouplingHooks in kind.__bases__:
            return partial(getattr(kind, name), component)
    return None


class Snapshot:
    """A model's values at one moment. Lists, arrays and the like are restored in place.

    With `shared`, the objects that the model holds are copied whole, but for those listed there. Without, only
    containers, those within them, and random generators are.
    """

    def __init__(self, values: dict[str, Any], shared: Iterable[object] | None = None) -> None:
        self._values, self._held = values, dict(values)
        self._memo = {id(one): one for one in shared or ()}
        objects = {name: value for name, value in values.items() if not isinstance(value, _IMMUTABLE)}
        self._contents = self._copied({} if shared is None else objects)
        self._undoing = _undoing(objects.values()) if shared is None else []

    def _copied(self, objects: dict[str, Any]) -> dict[str, Any]:
        return copy.deepcopy(objects, dict(self._memo)) if objects else objects

    def restore(self) -> None:
        self._values.clear()
        self._values.update(self._held)
        for undo in self._undoing:
            undo()
        for name, content in self._copied(self._contents).items():
            if _is_container(self._held[name]):
                _refill(self._held[name], content)
            else:
                self._values[name] = content


def _undoing(objects: Iterable[Any]) -> list[Callable[[], Any]]:
    """The calls that bring the containers and random generators among these back to their present state."""
    calls: list[Callable[[], Any]] = []
    found, seen = list(objects), set()
    for one in found:
        if id(one) in seen:
            continue
        seen.add(id(one))
        if isinstance(one, np.random.Generator):
            calls.append(partial(setattr, one.bit_generator, "state", one.bit_generator.state))
        elif isinstance(one, np.random.RandomState):
            calls.append(partial(one.set_state, one.get_state()))
        elif type(one) is random.Random:
            calls.append(partial(one.setstate, one.getstate()))
        elif _is_container(one):
            calls.append(partial(_refill, one, copy.copy(one)))
        if type(one) in (list, tuple, deque, dict):
            inner = one.values() if isinstance(one, dict) else one
            found += [value for value in inner if not isinstance(value, _IMMUTABLE)]
    return calls


def _refill(container: Any, content: Any) -> None:
    if isinstance(container, list | np.ndarray):
        container[:] = content
    else:
        container.clear()
        (container.extend if isinstance(container, deque) else container.update)(content)


def _is_container(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return bool(value.ndim and value.flags.writeable)
    return type(value) in (list, dict, set, deque)
