"""Sources that follow the weather, from a file or synthetic."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cosim import Data, DataError, Parameter, Run, TimeSeries
from cosim.modelling import HOUR, Floats, Signal, Times, duration_text
from simulators.res.signals import Blocks
from simulators.res.sources import Source
from simulators.res.synthetic_weather import Location, SyntheticWeather

Conversion = Callable[[Times, Mapping[str, Floats]], Floats]
TROIA = (41.36, 15.31)
MAURITIUS = (-20.2, 57.5)


class WeatherSource(Source):
    """A source at a site. The default is Troia, in Puglia."""

    weather: Any = Data("weather", "Weather file; synthetic weather without one")
    latitude: float = Parameter(TROIA[0], "deg", "Latitude, unless the file states one", ge=-90, le=90)
    longitude: float = Parameter(
        TROIA[1], "deg", "Longitude east, unless the file states one", ge=-180, le=180
    )
    altitude: float = Parameter(400.0, "m", "Altitude, unless the file states one", ge=-500, le=6000)
    mean_wind_speed: float = Parameter(4.8, "m/s", "Mean of the synthetic wind, at 10 m", ge=0, le=20)


class Weather:
    """One source's weather in one run."""

    def __init__(self, source: WeatherSource, run: Run, irradiation: float | None = None) -> None:
        from cosim.data import read_weather

        self.run, self.file = run, source.weather
        self.site = Location(source.latitude, source.longitude, source.altitude)
        self.synthetic = SyntheticWeather(run, self.site, source.mean_wind_speed, irradiation)
        self.names, self.states_site = ["wind_speed", "ghi", "temp_air"], False
        if self.file is None:
            run.synthetic(
                "weather",
                f"Synthetic weather at latitude {source.latitude:g}°, longitude {source.longitude:g}°, "
                f"with a mean wind of {source.mean_wind_speed:g} m/s at 10 m"
                + ("" if irradiation is None else f" and {irradiation:g} kWh/m² of sun a year"),
            )
            return
        data = read_weather(self.file, fallback_timezone=run.clock.timezone)
        self.series, self.names, self.label = (
            data.series,
            list(data.series),
            data.origin.path or "The weather",
        )
        self.states_site = data.latitude is not None and data.longitude is not None
        stated = {name: getattr(data, name) for name in ("latitude", "longitude", "altitude")}
        self.site = replace(
            self.site,
            wind_height=data.wind_height,
            irradiance_offset=data.irradiance_offset,
            **{name: value for name, value in stated.items() if value is not None},
        )

    def lacks(self, what: str) -> DataError:
        name = self.run.name
        return DataError(
            f"{self.label} has no {what}, only {', '.join(self.names)}. Give this source another file with "
            f"--set {name}.weather=FILE, or synthetic weather with --set {name}.weather=none."
        )

    def convert(self, names: Sequence[str], conversion: Conversion, unit: str) -> Signal:
        """Apply a conversion on the weather's own intervals, so that the run's step cannot change the result.

        The first name sets the intervals. Further names that the weather lacks are left out.
        """
        if self.file is None:

            def make(number: int) -> tuple[Times, Floats]:
                edges, columns = self.synthetic.block(number, names)
                return edges, conversion(edges, columns)

            return Blocks(unit, make)
        lead, clock = self.series[names[0]], self.run.clock
        shift = clock.start - lead.start if lead.calendar == "elapsed" else 0
        edges = lead.edges
        if lead.calendar != "typical" and lead.start + shift <= clock.start and clock.end <= lead.end + shift:
            edges, _ = lead.window(clock.start - shift, clock.end - shift)
        if (interval := int(np.median(np.diff(edges)))) > HOUR:
            self.run.warn(
                f"{self.label} has a value every {duration_text(interval)}. Power does not follow from means "
                "that long, and may be far off. Give hourly or finer weather."
            )
        columns = {name: _sampled(self.series[name], edges) for name in names if name in self.series}
        # A gap stays a gap, so that it is refused where it falls inside the run.
        gaps = ~np.isfinite(list(columns.values())).all(axis=0)
        values = conversion(edges + shift, {name: np.nan_to_num(column) for name, column in columns.items()})
        converted = replace(lead, edges=edges, values=np.where(gaps, np.nan, values), unit=unit)
        return self.run.place(converted, "weather", repeat=self.file.repeat)


def _sampled(series: TimeSeries, edges: Times) -> Floats:
    """The values in the middle of each interval. Columns stamped at opposite ends may be one row apart."""
    middles, lengths = edges[:-1] + np.diff(edges) // 2, np.diff(edges)
    rows = np.clip(np.searchsorted(series.edges, middles, side="right") - 1, 0, len(series.values) - 1)
    covered = (middles > series.start - lengths) & (middles < series.end + lengths)
    return np.where(covered, series.values[rows], np.nan)
