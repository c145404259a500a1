"""How models are written. Beyond what `cosim` offers, these are the tools of `setup`: time, series, forecasts.

SECOND, MINUTE, HOUR and DAY are lengths on the clock, in milliseconds.
"""

from cosim.base.clock import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    YEAR,
    Clock,
    duration_text,
    instant,
    iso,
    milliseconds,
    zone,
)
from cosim.base.errors import unknown_name
from cosim.base.formatting import setting_text
from cosim.base.series import Floats, Origin, Signal, Times, span_text
from cosim.modelling.forecasts import Forecast

__all__ = [
    "DAY",
    "HOUR",
    "MINUTE",
    "SECOND",
    "YEAR",
    "Clock",
    "Floats",
    "Forecast",
    "Origin",
    "Signal",
    "Times",
    "duration_text",
    "instant",
    "iso",
    "milliseconds",
    "setting_text",
    "span_text",
    "unknown_name",
    "zone",
]
