"""Read one time series from a file or a pandas object."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cosim.base.errors import DataError, ParameterError
from cosim.base.series import Floats, TimeSeries
from cosim.data.cache import cached
from cosim.data.cells import Look
from cosim.data.clock import Axis, place
from cosim.data.files import load
from cosim.data.gaps import Gap, close_gaps, within_typical_year
from cosim.data.intervals import intervals
from cosim.data.labels import counted, listing, squash
from cosim.data.numbers import read_numbers
from cosim.data.options import DataFile
from cosim.data.publishers import recognise
from cosim.data.quantities import Kind, apparent_kind, kind_named, measure, without_placeholders
from cosim.data.sheet import Column, Sheet
from cosim.data.stamps import Stamps
from cosim.data.time_columns import find_stamps


@dataclass(frozen=True)
class Reading:
    """A series, and what was understood on the way to it. The figures are of the file's own values."""

    series: TimeSeries
    count: int
    mean: float
    lowest: float
    highest: float
    unit: str | None
    first: int
    last: int
    """The starts of the first and the last interval."""
    step: int
    """The most common length of an interval."""
    timezone: str | None
    gaps: tuple[Gap, ...]


@dataclass(frozen=True)
class TimedSheet:
    """A sheet whose columns have been sorted into those of time and those of values."""

    sheet: Sheet
    stamps: Stamps
    time_columns: list[Column]

    @classmethod
    def of(cls, file: DataFile) -> TimedSheet:
        sheet = load(file)
        recognise(sheet)
        return cls(sheet, *find_stamps(sheet))

    def value_columns(self) -> list[Column]:
        """Return the columns of numbers that may be meant when none is named."""
        found = [c for c in self.sheet.columns if c.look is Look.NUMBER and c not in self.time_columns]
        wanted = [c for c in found if not c.bookkeeping and not self._is_row_number(c)]
        if not found:
            labels = listing([column.label for column in self.sheet.columns])
            raise self.sheet.error(
                f"There is no column of numbers beside the time. The columns are {labels}."
            )
        return wanted or found

    def _is_row_number(self, column: Column) -> bool:
        is_unnamed = not column.named and column is self.sheet.columns[0]
        if not is_unnamed and not re.fullmatch(
            r"index|unnamed\d+|id|nr|no|row|record|", squash(column.label)
        ):
            return False
        return bool((np.abs(np.diff(read_numbers(self.sheet, column))) == 1).all())

    def choose(self, kind: Kind | None) -> Column:
        """Return the column that the user names, or the only one that can be of this kind."""
        sheet, part = self.sheet, self.sheet.file.column
        if part:
            found = sheet.candidates(
                part, [c for c in sheet.columns if c not in self.time_columns] or sheet.columns
            )
            found = [column for column in found if column.look is Look.NUMBER] or found
        else:
            found = self.value_columns()
        if kind and len(found) > 1:
            fitting = [
                c for c in found if kind.is_measured(c) or (c.unit in (None, "EUR") and kind.is_named(c))
            ]
            found = fitting or found
        column = sheet.only(found, "column")
        other = apparent_kind(column)
        if kind and other and not (part or column.unit or sheet.file.unit or kind.is_named(column)):
            raise sheet.error(
                f"Its column {column.label!r} seems to hold {other.name.replace('_', ' ')}, not "
                f"{kind.name.replace('_', ' ')}. If it is the right one, name it with the option 'column'."
            )
        return column

    def numbers(self, column: Column, kind: Kind | None) -> Floats:
        if column.look in (Look.DATE, Look.CLOCK):
            raise self.sheet.error(f"{column.label!r} holds times, not values. Choose another 'column'.")
        values = read_numbers(self.sheet, column)
        if np.isnan(values).all():
            raise self.sheet.error(
                f"{column.label!r} has no values. Choose another with the option 'column'."
            )
        return without_placeholders(self.sheet, column, values, kind or apparent_kind(column))

    def axis(self, values: list[Floats], fallback_timezone: str | None) -> Axis:
        present = ~np.logical_and.reduce([np.isnan(column) for column in values])
        return place(self.sheet, self.stamps, self.time_columns, present, fallback_timezone)

    def read(
        self, column: Column, values: Floats, axis: Axis, kind: Kind | None, unit: str | None
    ) -> Reading:
        sheet = self.sheet
        ended = axis.ended or (column.ended and sheet.file.stamps is None)
        written = intervals(sheet, axis, values, ended)
        quantity = measure(sheet, column, written, kind, unit)
        is_present = ~np.isnan(quantity.values)
        for count, where in ((is_present.argmax(), "start"), (is_present[::-1].argmax(), "end")):
            if count:
                sheet.warn(
                    f"{column.label!r} has no value in {counted(int(count), 'row')} at the {where}, left out."
                )
        data = replace(written, values=quantity.values).present()
        edges, filled, gaps = close_gaps(sheet, data, axis.calendar, quantity.zero, column.name)
        if axis.calendar == "typical":
            edges, filled = within_typical_year(edges, filled)
        origin = replace(
            sheet.origin, filled=sum(g.missing for g in gaps if g.rule), warnings=tuple(sheet.warnings)
        )
        if sheet.file.is_path:
            publisher = f" ({sheet.publisher.name})" if sheet.publisher.name else ""
            origin = replace(origin, description=f"{origin.description}{publisher}, column {column.label!r}")
        own = written.values if is_present.all() else written.values[is_present]
        some = slice(None, None, len(own) // 10_000 + 1)
        lengths, counts = np.unique(data.ends[some] - data.starts[some], return_counts=True)
        return Reading(
            TimeSeries(edges, filled, quantity.unit, column.name, axis.calendar, origin),
            count=len(own),
            mean=float(own.mean()),
            lowest=float(own.min()),
            highest=float(own.max()),
            unit=quantity.own_unit,
            first=int(data.starts[0]),
            last=int(data.starts[-1]),
            step=int(lengths[counts.argmax()]),
            timezone=axis.timezone,
            gaps=tuple(gaps),
        )

    def reading(
        self, column: Column, kind: Kind | None, unit: str | None, fallback_timezone: str | None
    ) -> Reading:
        values = self.numbers(column, kind)
        return self.read(column, values, self.axis([values], fallback_timezone), kind, unit)


def as_file(source: Any) -> DataFile:
    return source if isinstance(source, DataFile) else DataFile(source)


def read_series(
    source: Any, kind: str | None = None, *, unit: str | None = None, fallback_timezone: str | None = None
) -> TimeSeries:
    """Read a time series from a DataFile, or from anything that a DataFile takes.

    `kind` is "price" (EUR/MWh), "reserve_price" (EUR/MW/h), "frequency" (Hz), "power" (W), "mass_flow"
    (kg/s), "wind_speed" (m/s), "irradiance" (W/m**2), "temperature" (K) or "carbon" (g/kWh). It gives the
    unit of the result and the checks. With no kind the result is in `unit`, and with neither in the file's own.
    Stamps that name no zone are read in `fallback_timezone`. Warnings are in the result's `origin`.
    """
    file, wanted = as_file(source), kind_named(kind) if kind else None
    if isinstance(file.source, TimeSeries):
        return _in_unit(file.source, file.unit, unit or (wanted.unit if wanted else None))

    def read() -> TimeSeries:
        timed = TimedSheet.of(file)
        series = timed.reading(timed.choose(wanted), wanted, unit, fallback_timezone).series
        return series.to(unit) if wanted and unit else series

    return cached(file, ("series", kind, unit, fallback_timezone), read, lambda series: [series])


def _in_unit(series: TimeSeries, own: str | None, target: str | None) -> TimeSeries:
    series = series if own is None else replace(series, unit=own)
    try:
        return series if target is None else series.to(target)
    except ParameterError as error:
        raise DataError(f"The series {series.name!r} is in the wrong unit: {error}") from error
