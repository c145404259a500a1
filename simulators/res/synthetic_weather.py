"""Seeded weather for any site. It is plausible, and no substitute for a site's record."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from cosim import Run
from cosim.modelling import DAY, HOUR, MINUTE, Floats, Times
from simulators.physics.constants import COLDEST_AMBIENT
from simulators.res.clouds import CALENDAR_YEAR, Clouds, clouds_for
from simulators.res.signals import Noise, block_edges

if TYPE_CHECKING:
    import pandas as pd

RESOLUTION = 10 * MINUTE
WIND_HEIGHT = 10.0
WARMEST_DAY_IN_THE_NORTH = 203 * DAY
# Shares of the variance, and how long each persists: weather systems, then gusts and single clouds.
SCALES = {
    "wind": [(0.93, 20 * HOUR), (0.07, HOUR)],
    "cloud": [(0.85, 20 * HOUR), (0.15, 40 * MINUTE)],
    "temperature": [(1.0, 2 * DAY)],
}
SAMPLED_YEAR = np.arange(0, 365 * DAY + 1, 5 * HOUR)
"""Edges that meet every hour of the day in every season."""


@dataclass(frozen=True)
class Location:
    """Where the weather is. `irradiance_offset` is when in its interval an irradiance was sampled, in s."""

    latitude: float
    longitude: float
    altitude: float
    wind_height: float | None = WIND_HEIGHT
    irradiance_offset: float | None = None

    def sun(self, edges: Times) -> pd.DataFrame:
        """The sun's position for each interval: at the sampling time, or else in the middle."""
        offset = self.irradiance_offset
        times = edges[:-1] + (np.diff(edges) // 2 if offset is None else round(1000 * offset))
        position = _remembered_sun if len(times) <= MOST_TIMES_REMEMBERED else _sun
        return position(self, times.astype(np.int64).tobytes()).copy()


def _sun(site: Location, times: bytes) -> pd.DataFrame:
    import pandas as pd
    from pvlib import atmosphere, solarposition

    moments = pd.DatetimeIndex(np.frombuffer(times, "datetime64[ms]"), tz="UTC").as_unit("ns")
    pressure = atmosphere.alt2pres(site.altitude)
    return solarposition.spa_python(moments, site.latitude, site.longitude, site.altitude, pressure)


# The sun is half of a year's set-up, and is the same in every case of a sweep.
MOST_TIMES_REMEMBERED = 10_000
_remembered_sun = lru_cache(maxsize=16)(_sun)


class SyntheticWeather:
    """The same seed gives every source of a scenario the same weather."""

    def __init__(
        self, run: Run, site: Location, mean_wind_speed: float, irradiation: float | None = None
    ) -> None:
        self.run, self.site, self.mean_wind_speed = run, site, mean_wind_speed
        self.clouds = Clouds(site.latitude)
        if irradiation is not None:
            self.clouds = clouds_for(
                irradiation, site.latitude, SAMPLED_YEAR[:-1], self._clear_sky(SAMPLED_YEAR)
            )

    def block(self, number: int, names: Sequence[str]) -> tuple[Times, dict[str, Floats]]:
        """The edges of a block, and those of the named series that this weather has."""
        edges = block_edges(number, RESOLUTION)
        makers = {"wind_speed": self._wind_speed, "ghi": self._ghi, "temp_air": self._temperature}
        return edges, {name: makers[name](number, edges) for name in names if name in makers}

    def _noise(self, name: str, number: int) -> Floats:
        noise = Noise(lambda block: self.run.random(name, block, shared=True), SCALES[name], RESOLUTION)
        return noise.block(number)

    def _wind_speed(self, number: int, edges: Times) -> Floats:
        """Weibull with shape 2."""
        from scipy.special import log_ndtr

        return self.mean_wind_speed / math.gamma(1.5) * np.sqrt(-log_ndtr(-self._noise("wind", number)))

    def _clear_sky(self, edges: Times) -> Floats:
        from pvlib.clearsky import haurwitz

        return haurwitz(self.site.sun(edges)["apparent_zenith"])["ghi"].to_numpy()

    def _ghi(self, number: int, edges: Times) -> Floats:
        return self._clear_sky(edges) * self.clouds.transmittance(edges[:-1], self._noise("cloud", number))

    def _temperature(self, number: int, edges: Times) -> Floats:
        site, times = self.site, edges[:-1] + RESOLUTION // 2
        mean = 300.15 - 0.0065 * site.latitude**2 - 0.0065 * site.altitude
        season = 0.2 * site.latitude * np.cos(2 * np.pi * (times - WARMEST_DAY_IN_THE_NORTH) / CALENDAR_YEAR)
        solar_hour = times % DAY / HOUR + site.longitude / 15
        day = 4.0 * np.cos(2 * np.pi * (solar_hour - 15) / 24)
        return np.maximum(mean + season + day + 2.5 * self._noise("temperature", number), COLDEST_AMBIENT)
