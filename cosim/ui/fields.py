"""The kinds of field that the form has. What is of none of these kinds cannot be set from the page."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from cosim.base import clock
from cosim.base.errors import ParameterError, unknown_name
from cosim.base.formatting import number_text
from cosim.base.units import convert
from cosim.modelling.declarations import Variable
from cosim.report.page import unit_text

LONGEST_TEXT = 5000
_PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_/-]{0,79}")
# For a declared unit: the units that people use, each from a size on.
_FAMILIAR = {
    "W": ((1e9, "GW"), (1e6, "MW"), (1e3, "kW")),
    "J": ((3.6e9, "MWh"), (3.6e4, "kWh")),
    "J/kg": ((3.6e5, "kWh/kg"),),
    "Pa": ((1e3, "bar"),),
    "s": ((3600, "h"), (120, "min")),
    "kg/s": ((1e-9, "kg/h"),),
    "K": ((200, "degC"),),
}


class Kind(Enum):
    NUMBER = auto()
    """A number or a list of them, with any unit that converts."""
    CHOICE = auto()
    """One of a closed list that the installed code gave."""
    FILE = auto()
    """An upload, which is handed on as a `DataFile` and so reaches only the data reader."""
    LENGTH = auto()
    """A length of time."""
    MOMENT = auto()
    NAME = auto()
    """A plain name, such as a type in a library: no dot, no colon, and not a file's."""


@dataclass(frozen=True)
class Field:
    """One setting. Its name is the one that `--set` takes, and its values are texts."""

    name: str
    kind: Kind
    meaning: str
    default: str = ""
    choices: tuple[str, ...] = ()
    variable: Variable | None = None
    """The declaration of a number."""
    holds: str | None = None
    """The kind of data in a file, such as "price"."""
    as_number: bool = False
    """The receiver would also take text for something else, so it is given the number itself."""

    @property
    def label(self) -> str:
        return title(self.name.rpartition(".")[2])

    @property
    def unit(self) -> str:
        return shown_unit(self.variable.unit) if self.variable else ""

    @property
    def limits(self) -> str:
        if self.variable is None:
            return ""
        least, most = self.variable.ge, self.variable.le
        text = self.variable.limits_text() if least is None or most is None else f"{least:g} to {most:g}"
        return text and f"{text} {self.unit}".strip()

    def checked(self, text: str, timezone: str = "UTC") -> Any:
        """Return the value to hand on for a text, or say what is wrong with it. Files are the form's matter."""
        if len(text) > LONGEST_TEXT:
            raise ParameterError(f"A value has at most {LONGEST_TEXT:,} characters. Shorten it.")
        if self.kind is Kind.NUMBER and self.variable:
            number = self.variable.validate(text)
            return number if self.as_number else text
        if self.kind is Kind.LENGTH:
            clock.exact_length(text, "length of time")
        elif self.kind is Kind.MOMENT:
            clock.instant(text, timezone)
        elif self.kind is Kind.NAME:
            if not _PLAIN_NAME.fullmatch(text) or os.path.lexists(text):
                raise ParameterError(
                    "The page takes a plain name here, of letters, digits, _, - and /, and not a file's. "
                    "For anything else use cosim run."
                )
        elif text not in self.choices:
            raise ParameterError(unknown_name("choice", text, self.choices))
        return text

    def reading(self, text: str) -> str:
        """Say how a valid number was understood, where that is not plain from the text."""
        value = self.variable.validate(text) if self.variable else None
        if self.variable is None or not isinstance(value, float):
            return ""
        unit = self.variable.unit
        if has_unit(text):
            return f"{number_text(value, 6)} {self.unit}".strip()
        familiar = next((other for least, other in _FAMILIAR.get(unit, ()) if abs(value) >= least), None)
        return f"{number_text(convert(value, unit, familiar), 5)} {shown_unit(familiar)}" if familiar else ""


def has_unit(text: str) -> bool:
    return bool(re.search(r"[^-+\d.,;eE\s]", text))


def title(name: str) -> str:
    """'closed_loop' as 'Closed loop'. A short word with no underscore is most likely an abbreviation."""
    return name.upper() if len(name) <= 3 else name.replace("_", " ").capitalize()


def shown_unit(unit: str) -> str:
    return unit_text(unit.replace("^", "**"))
