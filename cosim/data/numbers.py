"""Read a column of numbers, whichever marks it uses for decimals, thousands and missing values."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cosim.base.series import Floats
from cosim.data.cells import Cells, Look, blocks, look, numeral, shapes
from cosim.data.sheet import Column, Sheet

_LARGEST = 1e30  # beyond it lie infinity and the fill values of NetCDF and GRIB
_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}
_FITS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}(\{other}\d{{3}})+)(\{mark}\d*)?")
    for mark, other in _OTHER.items()
}
_PLAIN = {mark: re.compile(rf"-?0+(\{mark}0+)?([eE][-+]?0+)?") for mark in _OTHER}


def read_numbers(sheet: Sheet, column: Column) -> Floats:
    """Return the column's numbers, with NaN for the missing ones. A unit beside them becomes the column's."""
    marks = (sheet.file.missing or "").split()
    if column.is_text:
        cells = column.cells
        if sheet.file.missing:
            cells = pc.if_else(pc.is_in(cells, pa.array([*marks, sheet.file.missing])), "", cells)
        values = _parse(sheet, column, cells)
    else:
        values = np.array(column.cells.to_numpy(zero_copy_only=False), dtype=float)
    numeric_marks = [float(mark) for mark in marks if re.fullmatch(r"-?\d+(\.\d*)?", mark)]
    values[
        (values > _LARGEST) | (values < -_LARGEST) | np.isin(values, [*column.missing, *numeric_marks])
    ] = np.nan
    return values


def _parse(sheet: Sheet, column: Column, cells: Cells) -> Floats:
    if sheet.file.decimal != "," and "." in _proven_marks(column.sample):
        with suppress(pa.ArrowInvalid):  # a clean column needs no closer look
            return _floats(cells)
    distinct, codes = shapes(cells)
    for code, shape in enumerate(distinct):
        if look(shape) not in (Look.NUMBER, Look.MISSING):
            row = int((codes == code).argmax())
            cure = "If it marks a missing value, say so with the option 'missing'; else mend it."
            if look(shape) is Look.DATE or re.fullmatch(r"00?\.? ?[^\W\d]{3}|[^\W\d]{3}[ -]00", shape):
                cure = "A spreadsheet may have turned it into a date: use the file as it was downloaded."
            raise sheet.error(f"{column.cell(row)!r} in {column.label!r} is not a number. {cure}", row)
    _take_unit(sheet, column, distinct)
    mark = _decimal_mark(sheet, column, cells, distinct)
    plain = np.array([bool(_PLAIN[mark].fullmatch(shape)) for shape in distinct])
    simple = cells if plain.all() else pc.if_else(plain[codes], cells, "nan")
    if mark == ",":
        simple = pc.replace_substring(simple, ",", ".")
    values = _floats(simple)
    dressed = ~plain & np.array([look(shape) is Look.NUMBER for shape in distinct])
    if dressed.any():
        rows = np.flatnonzero(dressed[codes])
        texts = cells.take(rows).to_pylist()
        known = {text: _value(text, mark) for text in set(texts)}
        values[rows] = [known[text] for text in texts]
        if len(bad := rows[np.isnan(values[rows])]):
            raise sheet.error(
                f"{column.cell(bad[0])!r} in {column.label!r} is not a number with a decimal "
                f"{_MARK_NAMES[mark]}. Mend it, or set the option 'decimal'.",
                bad[0],
            )
    return values


def _floats(cells: Cells) -> Floats:
    values = np.empty(len(cells))
    for start, block in blocks(cells):
        values[start : start + len(block)] = block.cast(pa.float64()).to_numpy()
    return values


def _value(text: str, mark: str) -> float:
    parts = numeral(text)
    if parts is None or not _FITS[mark].fullmatch(parts.digits):
        return np.nan
    value = float(parts.digits.replace(_OTHER[mark], "").replace(mark, ".") + parts.exponent)
    return -value if parts.negative else value


def _take_unit(sheet: Sheet, column: Column, distinct: list[str]) -> None:
    units = {parts.unit for shape in distinct if (parts := numeral(shape)) and parts.unit}
    if len(units) > 1:
        raise sheet.error(
            f"{column.label!r} mixes the units {' and '.join(sorted(units))}. Convert it to one."
        )
    if units:
        column.second_unit = units.pop()
        column.unit = column.unit or column.second_unit


def _proven_marks(texts: Iterable[str]) -> list[str]:
    """Return the decimal mark of each number that can be read in only one way."""
    fitting = (
        [mark for mark in _OTHER if _FITS[mark].fullmatch(parts.digits)] if not parts.exponent
        else [mark for mark in _OTHER if mark in parts.digits]
        for text in texts
        if (parts := numeral(text))
    )  # fmt: skip
    return [marks[0] for marks in fitting if len(marks) == 1]


def _decimal_mark(sheet: Sheet, column: Column, cells: Cells, distinct: list[str]) -> str:
    if sheet.file.decimal:
        return sheet.file.decimal
    examples = [shape.replace("0", "1") for shape in distinct if look(shape) is Look.NUMBER]
    used = [mark for mark in _OTHER if any(mark in example for example in examples)]
    if not used:
        return "."
    if proven := _proven_marks(examples):
        in_sample = _proven_marks(column.sample) or proven
        return max(sorted(set(proven)), key=in_sample.count)
    # Every number is like 1.234 now, unless one starts with a zero.
    if len(used) == 1 and pc.any(pc.match_substring_regex(cells, r"^\D*0[.,]")).as_py():
        return used[0]
    others = (other.sample for other in sheet.columns if other.is_text and other.look is Look.NUMBER)
    elsewhere = {mark for sample in others for mark in _proven_marks(sample)}
    if len(elsewhere) == 1:
        return elsewhere.pop()
    if sheet.publisher.decimal:
        return sheet.publisher.decimal
    mark = used[0]
    row = pc.index(pc.match_substring(cells, mark), True).as_py()
    if len(used) == 1:
        is_frequency = all(re.match(r"(49|50|59|60)([.,]|$)", cell) for cell in column.sample)
        is_english = mark == "." and sheet.separator in (",", " ", None)
        # Among numbers with three decimals each, a bare 987 suggests that the others are thousands.
        is_everywhere = all(mark in example for example in examples)
        if is_frequency or (is_english and is_everywhere):
            return mark
        dotted_dates = any(
            c.is_text and c.look is Look.DATE and "." in c.sample[0][:6] for c in sheet.columns
        )
        is_usual = not dotted_dates if mark == "." else sheet.separator == ";"
        if is_english or (is_usual and is_everywhere):
            sheet.warn(
                f"The {_MARK_NAMES[mark]} in numbers like {column.cell(row)} was read as a decimal mark. "
                "If it marks thousands, set the option 'decimal'."
            )
            return mark
    raise sheet.error(
        f"The {_MARK_NAMES[mark]} in {column.cell(row)!r} may mark decimals or thousands. "
        "Set the option 'decimal' to point or comma.",
        row,
    )
