"""A fixed photovoltaic plant, by pvlib."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from cosim import Flow, Parameter, ParameterError, Profile, Run
from cosim.modelling import HOUR, Floats, Signal, Times
from simulators.physics.constants import COLDEST_AMBIENT, HOTTEST_AMBIENT, ZERO_CELSIUS
from simulators.res.signals import constant, local_times
from simulators.res.synthetic_weather import Location
from simulators.res.weather import MAURITIUS, TROIA, Weather, WeatherSource

# For a weather file that lacks them.
STANDARD_AIR = 293.15
STANDARD_WIND = 1.0
SAME_PLACE = 0.5  # degrees
FARTHEST_CLOCK = 3.0  # h from solar time; western Spain in summer is at 2.6
# Huld's k1, k2 and k4 to k6 for crystalline silicon, as in PVGIS 5. k3 is the temperature coefficient.
WEAK_LIGHT = (-0.017237, -0.040465)
HEAT_AND_LIGHT = (0.000149, 0.000170, 0.000005)


class PvPlant(WeatherSource):
    """Fixed crystalline modules behind an inverter."""

    rated_power: float = Parameter(1.5e6, "W", "Peak power of the modules", ge=0, le=1e11)
    tilt: float = Parameter(30.0, "deg", "Tilt from the horizontal", ge=0, le=90)
    azimuth: float | None = Parameter(
        None, "deg", "Direction faced, clockwise from north; the equator by default", ge=0, le=360
    )
    albedo: float = Parameter(0.2, "", "Reflectance of the ground", ge=0, le=1)
    temperature_coefficient: float = Parameter(-0.004702, "1/K", "Change of power with heat", ge=-0.01, le=0)
    losses: float = Parameter(0.1, "", "Share lost to dirt, reflection, mismatch and cables", ge=0, le=1)
    dc_ac_ratio: float = Parameter(1.15, "", "Peak power over the inverter's rating", ge=0.5, le=3)
    inverter_efficiency: float = Parameter(0.96, "", "Nominal efficiency of the inverter", ge=0.5, le=0.99)
    irradiation: float | None = Parameter(
        None,
        "kWh/m^2",
        "A year's global horizontal irradiation in synthetic weather; by latitude without it",
        gt=0,
    )

    air: float = Profile(
        "K", "Air temperature over the step", default=STANDARD_AIR, ge=COLDEST_AMBIENT, le=HOTTEST_AMBIENT
    )

    power: float = Flow("W", "PV power", produces="electricity", ge=0)
    air_temperature: float = Flow(
        "K", "Air temperature", start=STANDARD_AIR, ge=COLDEST_AMBIENT, le=HOTTEST_AMBIENT
    )

    usual_capacity_factors = (0.06, 0.27)

    def peak_power(self) -> float:
        return self.rated_power / self.dc_ac_ratio

    def installed_power(self) -> float:
        return self.rated_power

    def production(self, run: Run) -> Signal:
        if self.weather is not None and self.irradiation is not None:
            raise ParameterError(
                "irradiation sets the synthetic weather, but weather names a file. Keep one."
            )
        weather = Weather(self, run, self.irradiation)
        if self.weather is None and self.rated_power:
            self._state_the_error(run)
        irradiance = self._irradiance_names(weather, run)
        _warn_of_a_distant_clock(weather, run)
        if "temp_air" in weather.names:
            run.feed("air", weather.convert(["temp_air"], lambda _, columns: columns["temp_air"], "K"))
        else:
            run.feed("air", constant(STANDARD_AIR, "K"))
            run.warn(f"{weather.label} has no air temperature, so 20 °C is assumed.")
        if "wind_speed" not in weather.names:
            run.assume(f"{run.name}: the weather has no wind, so the modules are cooled by 1 m/s.")
        names = [*irradiance, "temp_air", "wind_speed"]
        return weather.convert(names, partial(self.ac_power, weather.site), "W")

    def initialise(self) -> None:
        self.air_temperature = self.air

    def step(self, t: float, dt: float) -> None:
        super().step(t, dt)
        self.air_temperature = self.air

    def ac_power(self, site: Location, edges: Times, weather: Mapping[str, Floats]) -> Floats:
        """Faiman's module temperature, Huld's module and the PVWatts inverter."""
        from pvlib import inverter, pvarray, temperature

        on_plane = weather["poa_global"] if "poa_global" in weather else self.transposed(site, edges, weather)
        on_plane = np.maximum(on_plane, 0.0)
        air = weather.get("temp_air", STANDARD_AIR) - ZERO_CELSIUS
        module = temperature.faiman(on_plane, air, weather.get("wind_speed", STANDARD_WIND))
        coefficients = (*WEAK_LIGHT, self.temperature_coefficient, *HEAT_AND_LIGHT)
        dc = (1 - self.losses) * np.maximum(pvarray.huld(on_plane, module, 1.0, coefficients), 0.0)
        dc_limit = 1 / (self.dc_ac_ratio * self.inverter_efficiency)
        return self.rated_power * inverter.pvwatts(dc, dc_limit, self.inverter_efficiency)

    def transposed(self, site: Location, edges: Times, weather: Mapping[str, Floats]) -> Floats:
        """Irradiance on the modules by Hay and Davies. Erbs splits a lone global irradiance."""
        from pvlib import irradiance

        sun = site.sun(edges)
        zenith, day = sun["apparent_zenith"].to_numpy(), sun.index.day_of_year.to_numpy()
        height = np.maximum(np.cos(np.radians(zenith)), 0.0)
        ghi, dni, dhi = (weather.get(name) for name in ("ghi", "dni", "dhi"))
        if ghi is None:
            ghi = weather["dni"] * height + weather["dhi"]
        elif dni is None and dhi is None:
            parts = irradiance.erbs(ghi, zenith, day)
            dni, dhi = parts["dni"], parts["dhi"]
        elif dni is None:  # near the horizon the quotient means nothing
            dni = np.where(zenith < 87, np.maximum(ghi - weather["dhi"], 0.0) / np.maximum(height, 0.05), 0.0)
        elif dhi is None:
            dhi = np.maximum(ghi - dni * height, 0.0)
        azimuth = (180.0 if site.latitude >= 0 else 0.0) if self.azimuth is None else self.azimuth
        total = irradiance.get_total_irradiance(
            *(self.tilt, azimuth, zenith, sun["azimuth"].to_numpy(), dni, ghi, dhi),
            dni_extra=irradiance.get_extra_radiation(day),
            albedo=self.albedo,
            model="haydavies",
        )
        return np.asarray(total["poa_global"])

    def _state_the_error(self, run: Run) -> None:
        """The errors are those of docs/validation/inputs-and-plant.md. The built-in plants' sites go unremarked."""
        if self.irradiation is not None:
            run.find(
                "note",
                f"The weather is synthetic, with {self.irradiation:g} kWh/m² a year. Expect a mean year's PV yield "
                "within about 4 %, and within 13 % at the sites checked. Single months are less sure.",
            )
        elif all(
            math.dist((self.latitude, self.longitude), site) > SAME_PLACE for site in (TROIA, MAURITIUS)
        ):
            run.find(
                "warning",
                f"The synthetic clouds follow the latitude of {self.latitude:g}°, and not the local climate. Expect a "
                f"year's PV yield to be off by about 11 %, and by up to 27 % at the sites checked. Give "
                f"{run.name}.weather a file, or set {run.name}.irradiation from a solar atlas.",
            )

    def _irradiance_names(self, weather: Weather, run: Run) -> list[str]:
        """Choose the series to use, and state what that choice implies."""
        horizontal: list[str] = [name for name in ("ghi", "dni", "dhi") if name in weather.names]
        if "ghi" not in horizontal and len(horizontal) < 2:
            if "poa_global" not in weather.names:
                raise weather.lacks("global irradiance")
            run.assume(
                f"{run.name}: the file's irradiance is on the modules, so tilt and azimuth are not used."
            )
            return ["poa_global"]
        place = f"latitude {weather.site.latitude:g}°, longitude {weather.site.longitude:g}°"
        if weather.states_site:
            run.assume(f"{run.name}: the sun's position is that of the weather file's site, {place}.")
        elif weather.file is not None:
            text = f"{weather.label} states no site, so it is taken to be at {place}."
            if (self.latitude, self.longitude) == TROIA:
                run.warn(f"{text} Set {run.name}.latitude and {run.name}.longitude.")
            else:
                run.assume(f"{run.name}: {text}")
        return horizontal


def _warn_of_a_distant_clock(weather: Weather, run: Run) -> None:
    """Loads follow the scenario's clock, so weather from far away would put the sun at the wrong hours."""
    zone, start = run.clock.timezone, run.clock.start
    if not weather.states_site or zone == "UTC":
        return
    offset = (local_times(np.array([start]), zone)[0] - start) / HOUR
    noon = (12 + offset - weather.site.longitude / 15) % 24
    if abs(noon - 12) > FARTHEST_CLOCK:
        run.warn(
            f"At the site of {weather.label}, the sun is highest at about {noon:.0f}:00 in {zone}, the clock that "
            "daily profiles follow. Set timezone to the site's own."
        )
