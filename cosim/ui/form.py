"""A scenario's form with the user's texts in it: its fields, their errors, and the run that they ask for."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields as dataclass_fields
from typing import Any

from cosim.base.clock import Clock, duration_text, exact_length
from cosim.base.errors import ParameterError, UserError, unknown_name
from cosim.catalogue import entries, find
from cosim.data import DataFile
from cosim.engines import ENGINES
from cosim.graph.settings import SEED
from cosim.output.storage import FORMATS
from cosim.recipe import RUN_SETTINGS, arguments_of, build_scenario
from cosim.scenario import Scenario
from cosim.ui.arguments import arguments
from cosim.ui.fields import Field, Kind
from cosim.ui.parameters import Group, group_of
from cosim.ui.request import Request
from cosim.ui.uploads import Uploads

MOST_STEPS = {"mosaik": 1_000_000, "compiled": 1_000_000_000}
MOST_VALUES = 200_000_000
FILE_OPTIONS = tuple(option.name for option in dataclass_fields(DataFile) if option.name != "source")
_HOW_TO_RUN = ("engine", "record_every", "format")


class Form:
    """`texts` holds the changed settings only. A name that is not one of the form's fields is an error."""

    def __init__(self, scenario: str, texts: Mapping[str, str], uploads: Uploads) -> None:
        if scenario not in entries("scenario"):  # `find` would also take a script
            raise UserError(unknown_name("scenario", scenario, entries("scenario")))
        self.scenario, self.texts, self._uploads = scenario, dict(texts), uploads
        self.errors: dict[str, str] = {}
        """By the name of the setting, or under "" where no single one is at fault."""
        self.size, self.timezone = "", "UTC"
        self._values: dict[str, Any] = {}
        self._build = find("scenario", scenario)
        self.arguments, self.left_out = arguments(self._build)
        self.fields = {field.name: field for field in self.arguments}
        self._accept(self.arguments)
        plant = self._plant()
        self.timezone = plant.timezone if plant else "UTC"
        self.grid = _grid_fields(plant or Scenario())
        self.groups = self._groups(plant) if plant else []
        others = [*self.grid, *(field for group in self.groups for field in group.fields)]
        self.fields |= {field.name: field for field in others}
        self._accept(self.grid)
        for name in self.texts:
            owner, _, option = name.rpartition(".")
            of_a_file = owner in self.texts and owner in self.fields and self.fields[owner].kind is Kind.FILE
            if name not in self.fields and not (of_a_file and option in FILE_OPTIONS):
                self.errors[name] = "The page has no such setting for this plant. Reset it."
        if plant:
            self._check_size(plant)

    def options_of(self, name: str) -> dict[str, str]:
        """The reader's options for a file field."""
        return {key: self.texts[f"{name}.{key}"] for key in FILE_OPTIONS if f"{name}.{key}" in self.texts}

    def request(self, label: str = "") -> Request:
        if self.errors:
            name, error = next(iter(self.errors.items()))
            raise ParameterError(f"{name}: {error}" if name else error)
        values = dict(self._values)
        how = {name: values.pop(name) for name in _HOW_TO_RUN if name in values}
        files = {name: values.pop(name) for name in list(values) if isinstance(values[name], DataFile)}
        return Request(
            self.scenario,
            label.strip()[:200],
            self.texts,
            values,
            {name: {"file": self.texts[name], **file.options()} for name, file in files.items()},
            **how,
        )

    @contextmanager
    def _blaming(self, name: str) -> Iterator[None]:
        try:
            yield
        except UserError as error:
            prefix = "".join(f"({re.escape(part)}: )?" for part in name.split("."))
            self.errors.setdefault(name, re.sub(f"^{prefix}", "", str(error)))

    def _accept(self, fields: Iterable[Field], plant: Scenario | None = None) -> None:
        for field in fields:
            name, text = field.name, self.texts.get(field.name)
            if text is None:
                continue
            with self._blaming(name):
                if field.kind is Kind.FILE:
                    options: dict[str, Any] = self.options_of(name)
                    value = DataFile(self._uploads.path(text), **options)
                else:
                    value = field.checked(text, self.timezone)
                if plant:
                    plant.set(name, value)
                self._values[name] = value

    def _plant(self) -> Scenario | None:
        """Build with the arguments or, where they do not go together, without them."""
        for values in (self._values, {}):
            try:
                return build_scenario(self._build, values)
            except Exception as error:  # a scenario's own slip must not take the page down
                message = str(error) if isinstance(error, UserError) else f"{type(error).__name__}: {error}"
                places = {name: re.search(rf"\b{name}\b", message) for name in self.fields}
                named = sorted((place.start(), name) for name, place in places.items() if place)
                if values or not self.errors:
                    self.errors.setdefault(named[0][1] if named else "", message)
        return None

    def _groups(self, plant: Scenario) -> list[Group]:
        groups = []
        for owner, component in plant.components.items():
            first = group_of(owner, component)
            # A choice, such as a named set of parameters, may change the defaults of the others.
            choices = {field.name: field for field in first.fields if field.kind is Kind.CHOICE}
            self._accept(choices.values(), plant)
            group = group_of(owner, component) if choices.keys() & self.texts.keys() else first
            fields = tuple(choices.get(field.name, field) for field in group.fields)
            self._accept((field for field in fields if field.name not in choices), plant)
            groups.append(Group(owner, group.meaning, fields, group.sizes, group.stores))
        return groups

    def _check_size(self, plant: Scenario) -> None:
        def value(name: str) -> Any:
            return self._values.get(name, self.fields[name].default)

        if self.errors.keys() & {"duration", "step", "record_every", "engine"}:
            return
        with self._blaming("step"):
            Clock.of(0, value("step"), value("step"), "UTC")
        if "step" in self.errors:
            return
        with self._blaming("duration" if "duration" in self.texts else "step"):
            clock, engine = Clock.of(0, value("duration"), value("step"), "UTC"), value("engine")
            if clock.steps > MOST_STEPS[engine]:
                other = "choose the compiled engine" if engine == "mosaik" else "use cosim run"
                raise ParameterError(
                    f"That is {clock.steps:,} steps, and the page runs at most {MOST_STEPS[engine]:,} on "
                    f"{engine}. Shorten the run, lengthen the step, or {other}."
                )
            with self._blaming("record_every"):
                row = exact_length(value("record_every") or value("step"), "recording interval")
                rows = -(-clock.steps // clock.ticks(row, "recording interval"))
                signals = sum(
                    v.is_output for part in plant.components.values() for v in part.variables.values()
                )
                self.size = f"{clock.steps:,} steps, recorded as {rows:,} rows of {signals} signals"
                if rows * signals > MOST_VALUES:
                    raise ParameterError(
                        f"That is {rows * signals:,} values, and the page records at most {MOST_VALUES:,}. "
                        "Record less often; totals do not depend on it."
                    )
        if not self.errors and set(RUN_SETTINGS) & set(arguments_of(self._build)) & set(self._values):
            with self._blaming(""):  # these are arguments too, which `build` has not seen yet
                build_scenario(self._build, {k: v for k, v in self._values.items() if k not in _HOW_TO_RUN})


def _grid_fields(plant: Scenario) -> tuple[Field, ...]:
    duration, step = (duration_text(exact_length(length, "time")) for length in (plant.duration, plant.step))
    start = f"Local time in {plant.timezone}"
    if plant.start is None:
        start += f". If empty, where the files start, or {plant.default_start}"
    return (
        Field("start", Kind.MOMENT, start, "" if plant.start is None else str(plant.start)),
        Field("duration", Kind.LENGTH, "Such as 6 h, 7 d or 1 y", duration),
        Field("step", Kind.LENGTH, "From 1 µs to 1 h", step),
        Field("record_every", Kind.LENGTH, "If empty, every step"),
        Field("engine", Kind.CHOICE, "compiled for long runs", "mosaik", tuple(ENGINES)),
        Field("seed", Kind.NUMBER, "Of the synthetic series", str(plant.seed), variable=SEED),
        Field("format", Kind.CHOICE, "Of the time series", "csv", FORMATS),
    )
