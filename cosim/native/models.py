"""A model as machine code: loaded for the engine, or as a module for an FMU."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.modelling.model import Model
from cosim.native import cache
from cosim.native.layout import Kinds, Layout, is_numpy, kinds_of
from cosim.native.objects import Module
from cosim.native.program import NotCompilable, Program


class ModelCode:
    """Some of a model's methods, with the record that they work on. Raises NotCompilable."""

    def __init__(self, model: Model, methods: Sequence[str] = ("step",)) -> None:
        self._program = Program(model)
        self._methods = {name: self._program.method(name) for name in methods}
        self.layout: Layout = self._program.layout()
        self.record = np.zeros((), self.layout.dtype)
        self._values = model.values
        self._kinds: dict[str, Kinds] = dict.fromkeys(self.layout.names, frozenset())
        self._pack()

    def refresh(self) -> bool:
        """Take over what Python has done to the model. Raises NotCompilable if no code can follow that.

        Return whether the code must be loaded again, because a variable now holds another kind of number.
        """
        before = self._numpy_kinds()
        if name := self.changed():
            raise NotCompilable(f"{name} changes during the run; keep it in a State")
        self._pack()
        return self._numpy_kinds() != before

    def _numpy_kinds(self) -> dict[str, Kinds] | None:
        """The types that each variable has had so far, if numpy has any part in the code."""
        has_numpy = any(map(is_numpy, frozenset().union(*self._kinds.values())))
        return dict(self._kinds) if has_numpy or self._program.uses_numpy else None

    def changed(self) -> str | None:
        """The name of something that the code holds as a constant, and that has changed since."""
        return self._program.changed()

    def _pack(self) -> None:
        try:
            self.layout.pack(self._values, self.record)
        except (TypeError, ValueError, OverflowError) as error:
            raise NotCompilable(str(error)) from None
        for name in self.layout.names:
            self._kinds[name] |= kinds_of(self._values[name])
        if self._program.writes_elements():  # each field is a copy, so a write would not show in the other
            seen = list(self._program.sequences.values())
            for name in self.layout.names:
                if isinstance(value := self._values[name], list | np.ndarray):
                    if any(_share_elements(value, other) for other in seen):
                        raise NotCompilable(
                            f"{name} shares its elements with another variable; give it a copy"
                        )
                    seen.append(value)

    def module(self) -> Module:
        from cosim.native.entry_points import model_module

        return model_module(self._program, self.layout, self._methods, self._numpy_kinds())

    @property
    def attributes(self) -> set[str]:
        """Every attribute name that the code uses, of the model or of anything else."""
        return self._program.attributes()

    def load(self) -> cache.Loaded:
        return cache.compiled(self.fingerprint(), self.module)

    def fingerprint(self) -> str:
        layout = self.layout
        shape = repr((layout.dtype.descr, layout.inputs, layout.outputs, layout.watched))
        return self._program.fingerprint(self._methods, shape, self._numpy_kinds())


def _share_elements(one: Any, other: Any) -> bool:
    are_arrays = isinstance(one, np.ndarray) and isinstance(other, np.ndarray)
    return one is other or (are_arrays and np.shares_memory(one, other))
