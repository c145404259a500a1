"""Settings by name, as `--set` gives them, and the data files that components were given."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator, Mapping
from enum import Enum
from typing import Any

from cosim.base.errors import ParameterError, UserError, unknown_name
from cosim.base.series import TimeSeries
from cosim.data import DataFile
from cosim.modelling.component import Component
from cosim.modelling.declarations import Role, Variable

SEED = Variable(Role.PARAMETER, 0, name="seed", type=int, ge=0)


def checked_seed(seed: Any) -> int:
    return int(SEED.validate(seed))


def apply_setting(components: Mapping[str, Component], name: str, value: Any) -> None:
    owner, _, parameter = name.partition(".")
    if owner not in components:
        raise ParameterError(unknown_name("component", owner, components))
    component = components[owner]
    file_parameter, _, option = parameter.rpartition(".")
    declared = component.variables.get(file_parameter)
    try:
        if declared is not None and declared.role is Role.DATA:
            source = component.values[file_parameter]
            component.configure(file_parameter, with_option(source, file_parameter, option, value))
        else:
            component.configure(parameter, value)
    except UserError as error:
        raise type(error)(f"{owner}: {error}") from None


def with_option(source: Any, name: str, option: str, value: Any) -> DataFile:
    """Return a data file with one of its options changed."""
    if source is None:
        raise ParameterError(f"{name}.{option} is an option of a file, but {name} has none. Set {name} too.")
    options = [field.name for field in dataclasses.fields(DataFile) if field.name != "source"]
    if option not in options:
        raise ParameterError(f"{name}: {unknown_name('option of a data file', option, options)}")
    return dataclasses.replace(
        source if isinstance(source, DataFile) else DataFile(source), **{option: value}
    )


def start_of_data(components: Mapping[str, Component], timezone: str) -> int | None:
    """Return the first time that all dated files cover. Files that repeat count only if no other does."""
    starts: dict[bool, list[int]] = {False: [], True: []}
    for series, repeats in _series_given(components, timezone):
        starts[repeats] += [series.start] if series.calendar == "dated" else []
    return max(starts[False] or starts[True], default=None)


def end_of_data(components: Mapping[str, Component], timezone: str, start: int) -> int | None:
    """Return the time at which the first file runs out, in a run from `start`."""
    ends = [
        series.end if series.calendar == "dated" else start + series.end - series.start
        for series, repeats in _series_given(components, timezone)
        if series.calendar != "typical" and not repeats
    ]
    return min(ends, default=None)


def _series_given(components: Mapping[str, Component], timezone: str) -> Iterator[tuple[TimeSeries, bool]]:
    """Each series in the components' data files, and whether it repeats."""
    from cosim.data import read_series, read_weather

    for owner, component in components.items():
        for name, variable in component.variables.items():
            if variable.role is not Role.DATA or component.values[name] is None:
                continue
            source = variable.validate(component.values[name])
            try:
                if variable.kind == "weather":
                    found = list(read_weather(source, fallback_timezone=timezone).series.values())
                else:
                    found = [read_series(source, variable.kind, fallback_timezone=timezone)]
            except UserError as error:
                raise type(error)(f"{owner}.{name}: {error}") from None
            yield from ((series, source.repeat) for series in found)


def plain(value: Any) -> Any:
    """Return a setting as JSON can hold it."""
    if isinstance(value, Enum):
        return value.name.lower()
    if isinstance(value, DataFile):
        given = (
            field for field in dataclasses.fields(value) if getattr(value, field.name) is not field.default
        )
        return {field.name: plain(getattr(value, field.name)) for field in given}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if abs(value) < float("inf") else str(value)
    if value is None or isinstance(value, bool | int | str):
        return value
    if getattr(value, "ndim", None) == 0 and hasattr(value, "dtype"):
        return plain(value.item())
    if isinstance(value, Component) or hasattr(value, "isoformat") or hasattr(value, "magnitude"):
        return str(value)
    return f"<{value.__name__ if isinstance(value, type) else type(value).__name__} given in the script>"
