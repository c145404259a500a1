"""Read a table that needs no time axis, such as a polarisation curve."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow.compute as pc

from cosim.base.errors import DataError, unknown_name
from cosim.base.series import Floats, Origin
from cosim.data.cells import Look
from cosim.data.files import load
from cosim.data.labels import listing, matching
from cosim.data.numbers import read_numbers
from cosim.data.publishers import recognise
from cosim.data.reader import as_file
from cosim.data.sheet import Column, Sheet


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of numbers, with NaN where a value is missing.

    `names` come without a bracketed unit. A unit is None where the file gives none.
    """

    names: tuple[str, ...]
    units: tuple[str | None, ...]
    columns: tuple[Floats, ...]
    origin: Origin = field(default_factory=Origin)

    def index(self, part: str) -> int:
        """Return the position of the column with this name, or with this unique part of a name."""
        spellings = [
            (name, *[f"{name} [{unit}]"] * ("[" in part))
            for name, unit in zip(self.names, self.units, strict=True)
        ]
        found = matching(part, spellings)
        title = self.origin.path or "The table"
        if not found:
            raise DataError(f"{title}: {unknown_name('column', part, self.names)}")
        if len(found) > 1:
            raise DataError(
                f"{title}: {part!r} may be {listing([self.names[i] for i in found])}. Give more of its name."
            )
        return found[0]

    def column(self, part: str) -> Floats:
        return self.columns[self.index(part)]

    def unit(self, part: str) -> str | None:
        return self.units[self.index(part)]


def read_table(source: Any) -> Table:
    """Read the columns of numbers, and of true and false, from a DataFile, a path or a DataFrame."""
    sheet = load(as_file(source))
    recognise(sheet)
    for column in sheet.columns:
        _count_truth(column)
    columns = [column for column in sheet.columns if column.look is Look.NUMBER]
    if not columns:
        raise sheet.error(f"None of the columns {listing([c.label for c in sheet.columns])} holds numbers.")
    values = tuple(read_numbers(sheet, column) for column in columns)
    if empty := [column.label for column in sheet.columns if column.named and column.look is Look.MISSING]:
        sheet.warn(f"Left out for having no values: {listing(empty)}.")
    units = tuple(_unit(sheet, column) for column in columns)
    return Table(
        tuple(c.name for c in columns), units, values, replace(sheet.origin, warnings=tuple(sheet.warnings))
    )


def _count_truth(column: Column) -> None:
    if column.look is Look.TEXT and {cell.lower() for cell in column.sample} <= {"true", "false"}:
        lower = pc.utf8_lower(column.cells)
        column.set_cells(pc.replace_substring(pc.replace_substring(lower, "true", "1"), "false", "0"))


def _unit(sheet: Sheet, column: Column) -> str | None:
    if column.second_unit not in (None, column.unit):
        raise sheet.error(
            f"{column.label!r} is said to be in both {column.unit} and {column.second_unit}. Remove one."
        )
    return column.unit
