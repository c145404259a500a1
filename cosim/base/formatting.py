"""Numbers and settings as people read them."""

from __future__ import annotations

import math
from enum import Enum
from typing import Any

TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)


def number_text(value: float | None, digits: int = 4) -> str:
    """Round to significant digits, but never round whole units away."""
    if value is None or math.isnan(value):
        return "undefined"
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e13:
        return f"{value:.{digits - 1}g}"
    text = f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def setting_text(value: Any) -> str:
    """Write a value as `--set` would take it."""
    if isinstance(value, Enum):
        return value.name.lower()
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, tuple | list):
        return ", ".join(map(setting_text, value))
    if isinstance(value, dict):
        return ", ".join(f"{key}: {setting_text(item)}" for key, item in value.items())
    return "required" if value is ... else str(value)
