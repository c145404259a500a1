"""Column names: the units that people write into them, and finding a column by part of its name.

Units are matched against a list of our own. pint would take almost any short word for one: 'P' for poise.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

FOREIGN_CURRENCIES = "GBP|USD|CHF|DKK|SEK|NOK|PLN|CZK|HUF|RON|BGN|AUD|CAD|UAH"
_SYMBOLS = (
    "W|kW|MW|GW|mW|Wh|kWh|MWh|GWh|TWh|J|kJ|MJ|GJ|Hz|mHz|V|mV|kV|A|mA|kA|K|degC|degF|Pa|hPa|kPa|MPa|bar|mbar|m|cm"
    f"|mm|km|s|ms|min|h|d|kg|g|t|l|knot|mph|%|deg|EUR|cEUR|kvar|Mvar|kVA|MVA|ohm|{FOREIGN_CURRENCIES}"
).split("|")
# Where letter case was lost, the earlier symbol is the likelier: MW before mW.
_BY_LOWER_CASE = {symbol.lower(): symbol for symbol in reversed(_SYMBOLS)}
_SYNONYMS = {
    "degC": "c|celsius",
    "degF": "f|fahrenheit",
    "K": "kelvin",
    "EUR": "€|euro|euros",
    "cEUR": "ct|cent|cents|€ct|€cent|c€|eurct|eurocent",
    "GBP": "£",
    "USD": "$",
    "s": "sec|second|seconds",
    "min": "minute|minutes",
    "h": "hr|hrs|hour|hours",
    "d": "day|days",
    "W": "watt|watts",
    "V": "volt|volts",
    "A": "amp|amps|ampere",
    "knot": "kn|kt|kts|knots",
    "deg": "°|degree|degrees",
    "km/h": "kmh|kph",
    "m/s": "mps",
    "W/m2": "wm2",
}
_BY_LOWER_CASE |= {word: symbol for symbol, words in _SYNONYMS.items() for word in words.split("|")}
_REWRITES = (
    (r"^(in|en)\s+|\^|\*\*|[\[\]()]", ""),
    (r"(°|\bo(?=C)|\bdeg(rees?)?|\bgrad)[ _.]?(c|f)(elsius|ahrenheit)?\b", r"deg\3"),
    (r"w[- ]hr", "Wh"),
    (r"(?<=Wh)_?el?\b|(?<=[kM]W)_?el?\b", ""),
    (r"(?<=[gt])[ _]?CO2([-_ ]?eq?)?", ""),
    (r"mp/h", "mph"),
    (r"^c(?=/kWh)", "ct"),
    (r"[ _](per|pro|par)[ _]", "/"),
)
_FACTOR = re.compile(r"(\D+?)(-?[1-3])?")
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)")
# Units that cannot be mistaken for a word when they end a name, as in power_kW.
_SUFFIX = re.compile(
    rf"[kMG]?Wh?|m?Hz|deg[CF]|[hkM]Pa|m?bar|m[VA]|kA|knot|mph|(c?EUR|{FOREIGN_CURRENCIES})(/[kM]Wh?(/h)?|/kg)?"
    r"|k?m/[sh]|k?Wh?/m2|(kg|g|t)/(s|min|h|d)|m?A/c?m2"
)
# The others count only after a fitting word: I_A is in amperes, price_A is not.
_SUFFIX_AFTER = {
    "A": r"i\b|current|strom",
    "V": r"[uve]\b|volt|spannung",
    "degC|degF|K": r"t\b|temp",
    "Pa": r"p\b|pressure|druck",
    "(k?g|t)/[kM]Wh": r"carbon|co2|emission|intensity",
    "ms|s|min|h|d": r"t$|time|zeit|elapsed",
}


def fold(text: str) -> str:
    """Drop letter case and accents."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def squash(text: str) -> str:
    """Keep only letters and digits, so that 'Day-ahead price' and 'DAY_AHEAD_PRICE' are the same."""
    return re.sub(r"[\W_]", "", fold(text))


def words(text: str) -> str:
    """Return the words of a name in lower case with spaces between: 'HourUTC' gives 'hour utc'."""
    return " ".join(re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))))


def tidy(label: str) -> str:
    """Trim a name, and mend it if a spreadsheet has read its UTF-8 as Windows-1252."""
    with suppress(UnicodeError):
        label = label.encode("cp1252").decode("utf-8")
    label = re.sub("[\uff01-\uff5e]", lambda wide: unicodedata.normalize("NFKC", wide[0]), label)
    return " ".join("".join(c if c.isprintable() else " " for c in label).split())


def known_unit(text: str) -> str | None:
    """Return a unit in the spelling that `cosim.base.units` reads, or None if the text is not a usual unit."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip()
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
    above: list[str] = []
    below: list[str] = []
    for position, part in enumerate(text.split("/")):
        for factor in re.split(r"[ *·.]+", part.strip()):
            match = _FACTOR.fullmatch(factor)
            symbol = match and (match[1] if match[1] in _SYMBOLS else _BY_LOWER_CASE.get(match[1].lower()))
            if not match or not symbol:
                return None
            power = int(match[2] or 1) * (-1 if position else 1)
            (above if power > 0 else below).append(f"{symbol}{abs(power) if abs(power) > 1 else ''}")
    return "/".join(["*".join(above), *below]) if above else None


def split_unit(label: str) -> tuple[str, str | None]:
    """Return a column's name without the bracketed unit, and the unit that it states, if any."""
    for match in reversed(list(_BRACKETS.finditer(label))):
        inside = match[1] or match[2] or ""
        unit = known_unit(inside) or known_unit(inside.split(", ")[0])
        set_apart = match[1] and label[: match.start()][-1:] in (" ", "_")
        if unit is None and (set_apart or re.search(r"/\s*[kM]Wh?\b", inside, re.IGNORECASE)):
            unit = inside.strip()  # kept, so that it is converted or refused, but never overlooked
        if unit is not None:
            name = f"{label[: match.start()].rstrip(' _#/')} {label[match.end() :].strip()}".strip()
            return name or label, unit
    return label.split(" #")[0], _suffix_unit(label)


def _suffix_unit(label: str) -> str | None:
    starts = [0, *(mark.end() for mark in re.finditer(r"[ _/,(]+", label))]
    for start in starts[-5:]:
        tail, stem = label[start:], words(label[:start]).removesuffix(" in")
        unit = known_unit(tail) or known_unit(tail.replace("_", "/"))
        if unit is None or "*" in unit:
            continue
        if unit == "ms" and re.search(r"wind|speed|^ws", stem):
            return "m/s"
        if (_SUFFIX.fullmatch(unit) and len(tail) > 1) or (
            unit == "W" and re.match(r"p\b|.*(power|load)", stem)
        ):
            return unit
        for units, after in _SUFFIX_AFTER.items():
            if re.fullmatch(units, unit) and re.search(rf"\b({after})", stem):
                return unit
    return None


def matching(part: str, names: Sequence[Sequence[str]]) -> list[int]:
    """Return the positions of the columns that `part` names. Each column comes with its spellings.

    A whole name wins over a part of one, so that 'P' is found beside 'PV'.
    """
    tests = (
        lambda name: part == name,
        lambda name: fold(part) == fold(name),
        lambda name: squash(part) and squash(part) == squash(name),
        lambda name: fold(part) in fold(name),
        lambda name: squash(part) and squash(part) in squash(name),
    )
    for test in tests:
        if found := [i for i, spellings in enumerate(names) if any(map(test, spellings))]:
            return found
    return []


def listing(names: Sequence[str], most: int = 40) -> str:
    """Write names for a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
