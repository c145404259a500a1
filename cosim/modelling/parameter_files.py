"""Files of parameter values that a model loads: the JSON that `cosim fit` writes, or TOML that people type."""

from __future__ import annotations

import hashlib
import json
import math
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.base.errors import ParameterError, UserError
from cosim.base.files import write_whole
from cosim.base.series import Origin
from cosim.base.units import convert
from cosim.modelling.fit_form import QUANTITIES, Form, find_form

if TYPE_CHECKING:
    from cosim.modelling.context import Run
    from cosim.modelling.model import Model

FORMAT_VERSION = 1
LARGEST_FILE = 1_000_000  # bytes
_MARGINS = {"current_density": 0.02, "temperature": 0.003, "pressure": 0.05}  # shares; 1 K for temperature
_SIZES = {"cells": "the number of cells", "area": "the cell area"}


@dataclass(frozen=True)
class ParameterFile:
    """A file's values, in the model's units, and the conditions under which they were measured."""

    path: str
    sha256: str
    values: Mapping[str, Any]
    form: Form | None = None
    measured: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def record(self, run: Run, label: str) -> None:
        """List the file among the run's inputs, and warn where the run goes beyond the measurements."""
        model = run.component
        changed = [name for name, value in self.values.items() if model.values[name] != value]
        origin = Origin(
            "fitted parameters" if self.form else "parameters", self.path, self.sha256, warnings=self.warnings
        )
        run.record(label, origin, [f"Overruled by your settings: {', '.join(changed)}."] * bool(changed))
        if used := [name for name in self.values if name not in changed]:
            run.assume(f"{run.name} takes {', '.join(used)} from {self.path}, in place of the defaults.")
        for quantity, (value, parameter) in self.form.rated_point(model).items() if self.form else ():
            (low, high), margin, unit = self.measured[quantity], _MARGINS[quantity], QUANTITIES[quantity]
            if not low * (1.0 - margin) <= value <= high * (1.0 + margin):
                span = f"{low:g}" if low == high else f"{low:g} to {high:g}"
                run.warn(
                    f"Its rated {quantity.replace('_', ' ')}, {value:g} {unit}, lies outside what was measured "
                    f"for {self.path} ({span} {unit}), so the curve is extrapolated. Set {parameter} to stay within."
                )


def missing_text(missing: Sequence[str]) -> str:
    sizes, flags = (
        " and ".join(parts) for parts in ([_SIZES[m] for m in missing], [f"--{m}" for m in missing])
    )
    return (
        f"The fit lacks {sizes}. It describes the measured curve, but its parameters are not those of a real "
        f"cell, so no model will load it. Fit again with {flags}."
    )


def write_parameter_file(path: str | os.PathLike[str], content: Mapping[str, Any]) -> Path:
    """Write the file whole, or leave the earlier one as it was."""
    text = json.dumps({"format_version": FORMAT_VERSION, **content}, indent=2, allow_nan=False) + "\n"
    target = Path(path)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        write_whole(target, text.encode())
    except OSError as error:
        raise UserError(f"Cannot write {target}: {error.strerror}. Choose another place.") from None
    return target


def read_parameter_file(path: Any, model: type[Model]) -> ParameterFile:
    """Read a file for a model, or say why the model cannot use it."""
    if not isinstance(path, str | os.PathLike):
        raise ParameterError(f"parameter_file is a path, not a {type(path).__name__}. Save the fit first.")
    path = os.fspath(path)
    try:
        with open(path, "rb") as file:
            raw = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise ParameterError(
            f"Cannot read the parameter file {path}: {error.strerror}. Check the path."
        ) from None
    sha256, is_typed = hashlib.sha256(raw).hexdigest(), path.lower().endswith(".toml")
    try:
        if len(raw) > LARGEST_FILE:
            raise ValueError("it is larger than 1 MB")
        if is_typed:
            return ParameterFile(path, sha256, typed_values(tomllib.loads(raw.decode("utf-8-sig")), model))
        return _fitted(json.loads(raw, object_pairs_hook=_unique), model, path, sha256)
    except UserError as error:
        raise ParameterError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        cure = (
            'Give it lines such as: pressure = "30 bar"' if is_typed else "Write it again with 'cosim fit'."
        )
        raise ParameterError(f"{path} is damaged, or is no parameter file ({cause}). {cure}") from None


def typed_values(values: Mapping[str, Any], model: type[Model]) -> dict[str, Any]:
    """Return values by name in the model's types and units."""
    probe = model.__new__(model)
    for name, value in values.items():
        if name in ("parameter_set", "parameter_file"):
            raise ParameterError("one set cannot name another. Remove that line.")
        probe.configure(name, value)
    return {name: probe.values[name] for name in values}


def _fitted(content: Any, model: type[Model], path: str, sha256: str) -> ParameterFile:
    if not isinstance(content, dict):
        raise ValueError("it is not a JSON object")
    version = content["format_version"]
    if type(version) not in (int, float) or not version >= 1:
        raise ValueError(f"its format_version is {version!r}")
    if version > FORMAT_VERSION:
        raise UserError(
            f"Its format_version is {version}, and this h2-cosim reads up to {FORMAT_VERSION}. "
            "Update h2-cosim, or fit again with this one."
        )
    form = find_form(content["model"])
    if not issubclass(model, form.model):
        raise UserError(
            f"It is a fit of {content['model']} ({form.model.__name__}), which {model.__name__} cannot use. "
            "Give it to that model, or fit this one."
        )
    if content["missing"]:
        raise UserError(missing_text(content["missing"]))
    entries, warnings = content["parameters"], content["warnings"]
    if not (isinstance(warnings, list) and all(isinstance(text, str) for text in warnings)):
        raise ValueError("its warnings are not a list of texts")
    values = {}
    for name in dict.fromkeys([*(term.name for term in form.terms), *entries]):
        variable = model.variables.get(name)
        if variable is None or not (variable.is_setting and variable.is_numeric):
            raise ValueError(f"{model.__name__} has no parameter {name!r}")
        value, unit = entries[name]["value"], entries[name]["unit"]
        values[name] = variable.validate(
            convert(_number(value), unit, variable.unit) if variable.type is float else value
        )
    measured = {}
    for quantity in form.rated_point(form.model()):
        low, high = map(_number, content["measured"][quantity])
        measured[quantity] = low, high
    return ParameterFile(path, sha256, values, form, measured, tuple(warnings))


def _number(value: Any) -> float:
    if type(value) not in (int, float) or not math.isfinite(value):
        raise ValueError(f"{value!r} is not a number")
    return float(value)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in pairs:
        if name in found:
            raise ValueError(f"it gives {name!r} twice")
        found[name] = value
    return found
