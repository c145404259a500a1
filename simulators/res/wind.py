"""Wind turbines from windpowerlib's library."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from importlib import resources

import numpy as np

from cosim import Flow, Parameter, ParameterError, Run
from cosim.modelling import Floats, Signal, unknown_name
from simulators.res.synthetic_weather import WIND_HEIGHT
from simulators.res.weather import Weather, WeatherSource

ROTOR_SLICES = 64
LOWEST_CUT_OUT = 20.0  # m/s


class Speed(IntEnum):
    """The wind speed that goes into the power curve."""

    ROTOR = 0
    HUB = 1
    RECORDED = 2


@dataclass(frozen=True)
class Turbine:
    speeds: Floats
    powers: Floats
    rotor_diameter: float


class WindFarm(WeatherSource):
    """Equal wind turbines, each on its maker's power curve."""

    turbine: str = Parameter("V112/3000", "", "Turbine type in windpowerlib's library")
    turbines: int = Parameter(1, "", "Number of turbines", ge=0, le=10_000)
    hub_height: float = Parameter(94.0, "m", "Hub height", ge=10, le=300)
    speed: Speed = Parameter(
        Speed.ROTOR, "", "Wind speed used: mean over the rotor, at the hub, or as recorded"
    )
    shear_exponent: float = Parameter(1 / 7, "", "Exponent of the wind's rise with height", ge=0, le=0.6)
    losses: float = Parameter(0.0, "", "Share lost to wakes, cables and outages", ge=0, le=1)

    power: float = Flow("W", "Wind power", produces="electricity", ge=0)

    usual_capacity_factors = (0.1, 0.65)

    def peak_power(self) -> float:
        return self.turbines * float(_turbine(self.turbine).powers.max())

    def production(self, run: Run) -> Signal:
        from windpowerlib.power_output import power_curve

        turbine, weather = _turbine(self.turbine), Weather(self, run)
        if "wind_speed" not in weather.names:
            raise weather.lacks("wind speed")
        if weather.site.wind_height is None and self.speed != Speed.RECORDED:
            run.warn(
                f"{weather.label} does not state the height of its wind speed, so {WIND_HEIGHT:g} m is "
                f"assumed. State it with --set {run.name}.weather.wind_height=HEIGHT."
            )
        if turbine.speeds[-1] < LOWEST_CUT_OUT:
            run.warn(
                f"The library's power curve of {self.turbine} ends at {turbine.speeds[-1]:g} m/s, so it gives "
                "nothing in stronger wind. Choose a type with a whole curve if the site has such wind."
            )
        factor = self.speed_factor(weather.site.wind_height or WIND_HEIGHT)
        count = self.turbines * (1 - self.losses)
        return weather.convert(
            ["wind_speed"],
            lambda _, wind: count * power_curve(factor * wind["wind_speed"], turbine.speeds, turbine.powers),
            "W",
        )

    def speed_factor(self, measured_at: float) -> float:
        """The speed that the turbine sees, for 1 m/s at the height of the measurement."""
        from windpowerlib.wind_speed import hellman

        if self.speed == Speed.RECORDED:
            return 1.0
        radius = _turbine(self.turbine).rotor_diameter / 2
        if self.hub_height <= radius:
            raise ParameterError(
                f"The blades of {self.turbine} are {radius:g} m long. Set hub_height above that."
            )
        # Horizontal slices of the disc, at equal angles: each has an area proportional to sin².
        angles = (np.arange(ROTOR_SLICES) + 0.5) * np.pi / ROTOR_SLICES
        heights = self.hub_height + (radius if self.speed == Speed.ROTOR else 0.0) * np.cos(angles)
        speeds = hellman(1.0, measured_at, heights, hellman_exponent=self.shear_exponent)
        return float(np.average(speeds, weights=np.sin(angles) ** 2))


@cache
def _turbine(name: str) -> Turbine:
    import pandas as pd

    # windpowerlib's own loader uses calls that pandas has deprecated.
    library = resources.files("windpowerlib") / "oedb"
    curves = pd.read_csv(str(library / "power_curves.csv"), index_col=0)
    if name not in curves.index:
        raise ParameterError(unknown_name("turbine", name, curves.index))
    curve = curves.loc[name].dropna()
    diameter = pd.read_csv(str(library / "turbine_data.csv"), index_col=0).loc[name, "rotor_diameter"]
    return Turbine(curve.index.to_numpy(float), curve.to_numpy(float), float(diameter))
