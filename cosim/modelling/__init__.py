"""How models are written. Beyond what `cosim` offers, these are the tools of `setup`: time, series, forecasts."""

import lazy_loader

_LENGTHS = ["SECOND", "MINUTE", "HOUR", "DAY", "YEAR"]  # on the clock, in milliseconds
_TOOLS = {
    "base.clock": [*_LENGTHS, "Clock", "duration_text", "instant", "iso", "milliseconds", "zone"],
    "base.errors": ["unknown_name"],
    "base.formatting": ["setting_text"],
    "base.series": ["Floats", "Origin", "Signal", "Times", "span_text"],
    "modelling.coupling": ["CouplingHooks"],
    "modelling.forecasts": ["Forecast"],
}
__getattr__, __dir__, __all__ = lazy_loader.attach("cosim", submod_attrs=_TOOLS)
