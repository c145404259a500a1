"""The base class of every model written in Python."""

from __future__ import annotations

import copy
import inspect
import numbers
import re
from collections.abc import Mapping
from dataclasses import replace
from enum import Enum
from typing import TYPE_CHECKING, Any, Self

from cosim.base.errors import ParameterError, unknown_name
from cosim.modelling.component import Component
from cosim.modelling.declarations import Role, Variable
from cosim.modelling.fit_form import fitted_models
from cosim.modelling.parameter_files import ParameterFile, read_parameter_file, typed_values

if TYPE_CHECKING:
    from cosim.modelling.context import Run

_ANNOTATED_TYPES = {"float": float, "int": int, "bool": bool, "str": str}
_SEQUENCE_OF_FLOATS = re.compile(r"[\w.]*(list|List|Sequence)\[float\]|(typing\.)?Tuple\[float.*")
# Released models may use the names of later members for their own ends.
_RESERVED = {name for name in dir(Component) if not name.startswith("_")} - {"findings"} | {"variables"}


class Model(Component):
    """Subclass it, declare variables as class attributes, and write `step`."""

    variables: dict[str, Variable] = {}  # noqa: RUF012 (each subclass gets its own)

    named_parameter_sets: Mapping[str, Mapping[str, Any]] = {}
    """Where each set differs from the defaults. The model's parameter `parameter_set` names one, or a TOML file."""

    # These are replaced, never changed in place, so that copies may share them.
    _given: tuple[str, ...] = ()  # the parameters that the user set
    _configured: Mapping[str, Any] = {}  # a value that differs from this was assigned directly
    _loaded: Mapping[str, ParameterFile] = {}  # by the setting that named it

    def __init_subclass__(cls) -> None:
        variables: dict[str, Variable] = {}
        for base in reversed(cls.__mro__):
            annotations = inspect.get_annotations(base)
            for name, value in vars(base).items():
                if isinstance(value, Variable):
                    if name in _RESERVED:
                        raise ParameterError(f"{cls.__name__}.{name}: Model uses this name. Choose another.")
                    variables[name] = _complete(value, name, annotations.get(name))
                elif name in variables:  # a subclass gives an inherited variable another default
                    default = variables[name].validate(value)
                    variables[name] = replace(variables[name], default=default, required=False)
        cls.variables = variables

    def __new__(cls, *arguments: Any, **parameters: Any) -> Self:
        if "__dataclass_fields__" in vars(cls):
            raise ParameterError(
                f"{cls.__name__} is a dataclass, which hides its declarations. Remove @dataclass: "
                "a Model takes its parameters as keywords already."
            )
        model = super().__new__(cls)
        for name, variable in cls.variables.items():
            start = variable.default
            setattr(model, name, start if variable.size is None else [start] * variable.size)
        return model

    def __init__(self, **parameters: Any) -> None:
        try:
            for name, value in parameters.items():
                self.configure(name, value)
        except ParameterError as error:
            raise ParameterError(f"{type(self).__name__}: {error}") from None

    @property
    def values(self) -> dict[str, Any]:
        return self.__dict__

    @property
    def parameter_file(self) -> str | None:
        """A file from `cosim fit`, or a TOML file. It gives the parameters that are not set, before or after."""
        file = self._loaded.get("parameter_file")
        return file.path if file else None

    @parameter_file.setter
    def parameter_file(self, path: Any) -> None:
        is_none = path is None or (isinstance(path, str) and path.lower() in ("", "none"))
        self._load("parameter_file", None if is_none else read_parameter_file(path, type(self)))

    @classmethod
    def takes_parameter_file(cls) -> bool:
        """Whether `cosim fit` can write a `parameter_file` for it."""
        return "parameter_file" not in cls.variables and issubclass(cls, fitted_models())

    def configure(self, name: str, value: Any) -> None:
        if name == "parameter_file" and name not in self.variables:
            self.parameter_file = value
            return
        super().configure(name, value)
        self._given = tuple(sorted({*self._given, name}))
        self._configured = {**self._configured, name: self.values[name]}
        if name == "parameter_set":
            self._load_set()
        self._follow_defaults()

    def dependent_defaults(self) -> Mapping[str, Any]:
        """Return defaults that follow from other parameters. A value that `is_given` wins over them."""
        return {}

    def is_given(self, name: str) -> bool:
        """Whether the user, a parameter set or a file gave the parameter its value."""
        is_loaded = any(name in one.values for one in self._loaded.values())
        return name in self._given or is_loaded or self._was_assigned(name)

    def _was_assigned(self, name: str) -> bool:
        return bool(self.values[name] != self._configured.get(name, self.variables[name].default))

    def _follow_defaults(self) -> None:
        if type(self).dependent_defaults is Model.dependent_defaults:
            return
        for name, variable in self.variables.items():  # what was assigned directly may still be text
            if variable.is_setting and variable.type in (float, int) and self._was_assigned(name):
                self.values[name] = variable.validate(self.values[name])
        for name, value in self.dependent_defaults().items():
            if value != self.values[name] and not self.is_given(name):
                self.values[name] = self.variables[name].validate(value)
                self._configured = {**self._configured, name: self.values[name]}

    def _load_set(self) -> None:
        name, sets, loaded = (
            self.values.get("parameter_set"),
            self.named_parameter_sets,
            self._loaded.get("parameter_set"),
        )
        if not sets or name is None or (loaded and loaded.path == name):
            return
        if name in sets:
            self._load("parameter_set", ParameterFile(name, "", typed_values(sets[name], type(self))))
        elif name.lower().endswith(".toml"):
            self._load("parameter_set", read_parameter_file(name, type(self)))
        else:
            raise ParameterError(f"{unknown_name('parameter set', name, sets)} Or give a .toml file.")

    def _load(self, setting: str, file: ParameterFile | None) -> None:
        """The user's own values win over the parameter file's, those over the set's, and those over defaults."""
        values = {name: self.variables[name].default for one in self._loaded.values() for name in one.values}
        loaded = {**self._loaded, setting: file}
        self._loaded = {key: one for key in ("parameter_set", "parameter_file") if (one := loaded.get(key))}
        for one in self._loaded.values():
            values |= one.values
        given = self._given
        for name, value in values.items():
            if name not in given and not self._was_assigned(name) and value is not ...:
                self.configure(name, value)
        self._given = given
        self._follow_defaults()

    def record_parameter_file(self, run: Run) -> None:
        for setting, file in self._loaded.items():
            if file.sha256:
                file.record(run, setting)

    def fresh(self) -> Self:
        model = copy.deepcopy(self)
        model._load_set()  # like any value below, it may have been assigned directly
        given, configured = model._given, model._configured
        # Checking makes each value look given, which must not move the defaults that depend on it.
        model._given = tuple(self.variables)
        for name, variable in self.variables.items():
            if variable.is_setting:
                value = model.values[name]
                if variable.required and (value is ... or value is None):
                    raise ParameterError(f"{name} has no default. Give it a value.")
                model.configure(name, value)
        model._given, model._configured = given, configured  # checking a value does not make it the user's
        model._follow_defaults()
        return model

    def __repr__(self) -> str:
        changed = (
            f"{name}={self.values[name]!r}"
            for name, variable in self.variables.items()
            if variable.is_setting and self.values[name] is not variable.default
        )
        return f"{type(self).__name__}({', '.join(changed)})"


def _complete(variable: Variable, name: str, annotation: Any) -> Variable:
    """Give a declaration its name, and the type that its annotation or default shows."""
    variable = replace(variable, name=name)
    if variable.role is Role.DATA:
        return variable
    text = annotation.__name__ if type(annotation) is type else str(annotation).replace(" ", "")
    text = re.sub(r"^(?:typing\.)?Optional\[(.*)\]$|^None\|(.*)", r"\1\2|None", text)
    optional = variable.role is Role.PARAMETER and (variable.default is None or text.endswith("|None"))
    text = text.removesuffix("|None")
    if variable.size is not None:
        text = text.removeprefix("list[").removesuffix("]")
    variable = replace(variable, type=_type_of(variable, text, annotation), optional=optional)
    if variable.role is not Role.PARAMETER and not variable.is_numeric:
        raise ParameterError(f"{name}: only a parameter can be other than a float, int, bool or IntEnum.")
    if variable.default is ...:
        return variable
    if variable.role is Role.PARAMETER:
        return replace(variable, default=variable.validate(variable.default))
    # A start value may lie outside the limits, since `initialise` may replace it.
    unlimited = replace(variable, ge=None, gt=None, le=None, lt=None)
    return replace(variable, default=unlimited.validate(variable.default))


def _type_of(variable: Variable, text: str, annotation: Any) -> type:
    default = variable.default
    if isinstance(default, Enum):
        return type(default)
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return annotation
    if text in _ANNOTATED_TYPES:
        return _ANNOTATED_TYPES[text]
    if text.startswith(("tuple[float", "tuple[int")) or _SEQUENCE_OF_FLOATS.fullmatch(text):
        return tuple
    if annotation is None:  # a unit, a limit or a default of numbers still shows that text must be converted
        if isinstance(default, tuple | list):
            return (
                tuple
                if any(isinstance(item, float) for item in default) and _are_numbers(default)
                else object
            )
        if variable.unit or variable.limits_text():
            return bool if isinstance(default, bool) else float
    if isinstance(default, bool | str):
        return type(default)
    return float if isinstance(default, numbers.Real) else object


def _are_numbers(items: Any) -> bool:
    return all(isinstance(item, numbers.Real) for item in items)
