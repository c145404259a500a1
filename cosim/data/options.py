"""A data source, and the options that settle what it leaves open."""

from __future__ import annotations

import math
import os
import re
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any

from cosim.base.clock import MILLISECONDS, zone
from cosim.base.errors import ParameterError
from cosim.base.formatting import TRUTH

_DURATION = re.compile(r"(\d+\.?\d*)\s*(ms|s|min|h|d)?")
_SPELLINGS = {
    "decimal": {"point": ".", "dot": ".", "comma": ","},
    "separator": {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|"},
    "date_order": {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"},
}


def _option(meaning: str, *choices: str) -> Any:
    return field(default=None, metadata={"help": meaning, "choices": choices})


@dataclass(frozen=True)
class DataFile:
    """A file, a pandas Series or DataFrame, or a TimeSeries, with the options for reading it.

    Every option may be given as text. None leaves the matter to the reader, which asks where it is unsure.
    """

    source: Any
    _: KW_ONLY
    column: str | None = _option("the column to read: any unique part of its name, or its number")
    timezone: str | None = _option("the zone of stamps that carry no offset, such as Europe/Berlin or +01:00")
    unit: str | None = _option("the unit of the values in the file, such as kW")
    gaps: str | None = _option("how to fill long gaps", "interpolate", "hold", "zero", "previous_day")
    repeat: bool = False
    duplicates: str | None = _option("what to keep where a stamp has several values", "first", "last", "mean")
    where: str | None = _option("keep only the rows with this text in a column, as COLUMN=TEXT")
    missing: str | None = _option("further marks of a missing value, separated by spaces")
    time_column: str | None = _option("the column of the time, or several joined by +")
    date_order: str | None = _option("the order of day, month and year", "dmy", "mdy", "ymd")
    stamps: str | None = _option("which end of its interval a stamp marks", "start", "end")
    time_unit: str | None = _option(
        "the unit of elapsed time; serial for a spreadsheet's days", *MILLISECONDS, "serial"
    )
    step: str | None = _option("the length of a row's interval, such as 15min, if the file does not show it")
    decimal: str | None = _option("the decimal mark", ".", ",")
    separator: str | None = _option("the character between columns", ",", ";", "\t", "|", " ")
    encoding: str | None = _option("the text encoding, such as cp1250")
    sheet: str | None = _option("the sheet of a workbook, the file in a zip archive, or the Modelica table")
    wind_height: float | None = _option("the height above ground of the wind speed, in m")

    def __post_init__(self) -> None:
        if isinstance(self.source, DataFile):
            raise ParameterError(
                "The source of a DataFile is a path or a pandas object, not another DataFile."
            )
        for option in fields(self)[1:]:
            value = getattr(self, option.name)
            if value is not None or option.name == "repeat":
                object.__setattr__(self, option.name, _checked(option.name, value, option.metadata))

    @property
    def is_path(self) -> bool:
        return isinstance(self.source, str | os.PathLike)

    def options(self) -> dict[str, Any]:
        """Return the options that were given."""
        given = {option.name: getattr(self, option.name) for option in fields(self)[1:]}
        return {name: value for name, value in given.items() if value is not None and value is not False}


def _checked(name: str, value: Any, metadata: Any) -> Any:
    text = str(value)
    if name == "repeat":
        if text.strip().lower() not in TRUTH:
            raise ParameterError(f"The option 'repeat' is true or false, not {value!r}.")
        return TRUTH[text.strip().lower()]
    if name == "wind_height":
        return _height(value)
    if choices := metadata["choices"]:
        text = text.strip().lower() or text
        text = _SPELLINGS.get(name, {}).get(text, text)
        if text not in choices:
            raise ParameterError(
                f"The option {name!r} is one of {', '.join(map(repr, choices))}, not {value!r}."
            )
        return text
    text = text.strip()
    if not text and name != "unit":
        raise ParameterError(f"The option {name!r} is empty. Give {metadata['help']}.")
    if name == "timezone":
        zone(text)
    elif name == "step":
        duration(text)
    elif name == "where" and "=" not in text:
        raise ParameterError(f"The option 'where' is written COLUMN=TEXT, such as Area=BE, not {value!r}.")
    elif name == "encoding":
        try:
            "0".encode(text)
        except (LookupError, ValueError):
            raise ParameterError(
                f"Unknown encoding {value!r}. Try utf-8, cp1252, cp1250 or utf-16."
            ) from None
    return text


def _height(value: Any) -> float:
    try:
        height = float(str(value).strip().removesuffix("m"))
    except ValueError:
        height = math.nan
    if not 0 < height <= 1000:
        raise ParameterError(
            f"The option 'wind_height' is a height of up to 1000 m, such as 10, not {value!r}."
        )
    return height


def duration(text: str) -> int:
    """Return a length of time such as '15min' in milliseconds."""
    match = _DURATION.fullmatch(text)
    length = round(float(match[1]) * MILLISECONDS[match[2] or "s"]) if match else 0
    if not 0 < length <= 366 * MILLISECONDS["d"]:
        raise ParameterError(f"The option 'step' is a length of time such as 10s, 15min or 1h, not {text!r}.")
    return length


def offset_name(minutes: int) -> str:
    """Name the zone that is this many minutes east of UTC."""
    return f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
