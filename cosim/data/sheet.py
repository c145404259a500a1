"""A table of cells as it was found, before anything is made of its numbers and times."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cosim.base.errors import DataError, unknown_name
from cosim.base.series import Origin
from cosim.data.cells import Cells, Look, look, shapes
from cosim.data.labels import fold, listing, matching, split_unit
from cosim.data.options import DataFile

Rows = NDArray[np.int64]
Mask = NDArray[np.bool_]

_SAMPLE = 200


@dataclass(eq=False)
class Column:
    """Cells of text, numbers or timestamps, with what the header and the publisher say about them."""

    label: str
    cells: Cells
    name: str = ""
    unit: str | None = None
    second_unit: str | None = None
    """A further unit, from the line below the names. It must not contradict the first."""
    named: bool = True
    ended: bool = False
    """Whether this column's values are for the interval that ends at the stamp."""
    bookkeeping: bool = False
    """A station number, a quality flag or the like, which is read only when asked for."""
    variable: str | None = None
    """The weather variable, where the publisher's name does not tell it."""
    missing: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        self.name, self.unit = split_unit(self.label)

    @property
    def is_text(self) -> bool:
        return bool(pa.types.is_string(self.cells.type))

    @cached_property
    def shapes(self) -> tuple[list[str], NDArray[np.int32]]:
        return shapes(self.cells)

    @cached_property
    def sample(self) -> list[str]:
        """Some cells from all over a column of text, leaving out the missing ones."""
        rows = np.linspace(0, len(self.cells) - 1, min(_SAMPLE, len(self.cells)), dtype=int).tolist()
        found = [cell for row in rows if look(cell := self.cells[row].as_py()) is not Look.MISSING]
        if len(found) >= min(_SAMPLE // 10, len(self.cells)):
            return found
        distinct, codes = self.shapes
        present = np.array([look(shape) is not Look.MISSING for shape in distinct])[codes]
        return list(self.cells.take(np.flatnonzero(present)[:_SAMPLE]).to_pylist())

    @cached_property
    def look(self) -> Look:
        """What the cells are. A few numbers make a column of numbers, so that the rest gets reported."""
        if self.cells.null_count == len(self.cells):
            return Look.MISSING
        if not self.is_text:
            return Look.DATE if pa.types.is_timestamp(self.cells.type) else Look.NUMBER
        counts = Counter(map(look, self.sample))
        counts[Look.TEXT] //= 4
        return (
            counts.most_common(1)[0][0]
            if any(counts.values())
            else Look(Look.TEXT if self.sample else Look.MISSING)
        )

    def set_cells(self, cells: Cells) -> None:
        self.cells = cells
        for cached in ("shapes", "sample", "look"):
            self.__dict__.pop(cached, None)

    def text(self) -> Cells:
        return self.cells if self.is_text else pc.fill_null(self.cells.cast(pa.string()), "")

    def cell(self, row: int) -> str:
        return str(self.cells[int(row)].as_py())[:80]


@dataclass
class Publisher:
    """What is known of a file from its layout and from the text around its table."""

    name: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    duplicates: str | None = None
    typical: bool = False
    latitude: float | None = None
    longitude: float | None = None
    altitude: float | None = None
    wind_height: float | None = None
    irradiance_offset: float | None = None


@dataclass(eq=False)
class Sheet:
    """The columns of one source, and the warnings gathered while reading them."""

    file: DataFile
    origin: Origin
    columns: list[Column] = field(default_factory=list)
    lines: Rows = field(default_factory=lambda: np.empty(0, np.int64))
    """The line of the file on which each row stands."""
    around: str = ""
    """The text above and below the table."""
    separator: str | None = None
    guessed_encoding: bool = False
    publisher: Publisher = field(default_factory=Publisher)
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def place(self, row: int) -> str:
        return f"{'line' if self.separator else 'row'} {self.lines[row]}"

    def error(self, message: str, row: int | None = None) -> DataError:
        title = self.origin.path or "The data given in the script"
        return DataError(f"{title}{'' if row is None else f', {self.place(row)}'}: {message}")

    def keep(self, rows: Mask) -> None:
        self.lines = self.lines[rows]
        for column in self.columns:
            column.set_cells(column.cells.filter(rows))

    def candidates(self, part: str, among: Sequence[Column]) -> list[Column]:
        """Return the columns that have `part` in their names, or the one at that position."""
        spellings = [(c.label, c.name, *([f"{c.name} ({c.unit})"] * ("(" in part))) for c in among]
        found = [among[i] for i in matching(part, spellings)]
        if part.isdecimal() and 0 < int(part) <= len(self.columns) and part not in [c.name for c in found]:
            # "2" is the second column, unless a name has it as a word, as in "Denmark 2".
            found = [c for c in found if part in c.name.split()] or [self.columns[int(part) - 1]]
        if not found:
            raise self.error(unknown_name("column", part, [column.name for column in among]))
        return found

    def only(self, found: Sequence[Column], option: str) -> Column:
        if len(found) > 1:
            numbers = ", or by its number" if len({c.label for c in found}) < len(found) else ""
            raise self.error(
                f"Several columns could be meant: {listing([column.label for column in found])}. "
                f"Choose one with the option {option!r}, by any unique part of its name{numbers}."
            )
        return found[0]

    def select(self, condition: str) -> None:
        """Keep the rows that meet a condition of the form COLUMN=TEXT."""
        part, _, wanted = (side.strip() for side in condition.partition("="))
        column = self.only(self.candidates(part, self.columns), "where")
        texts = pc.unique(column.text()).to_pylist()
        found = [text for text in texts if fold(text) == fold(wanted)]
        if not found and column.look is not Look.NUMBER:
            found = [text for text in texts if fold(wanted) in fold(text)]
        if not found:
            raise self.error(
                f"No row has {wanted!r} in {column.label!r}. Give the option 'where' one of {listing(texts, 12)}."
            )
        self.keep(pc.is_in(column.text(), pa.array(found, pa.string())).to_numpy(zero_copy_only=False))
