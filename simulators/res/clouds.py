"""How much of the clear sky's irradiance the synthetic clouds let through, by latitude and season."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cosim import ParameterError
from cosim.modelling import DAY, Floats, Times

CALENDAR_YEAR = 365.2425 * DAY
NORTHERN_MIDWINTER = -10 * DAY
OVERCAST = 0.2
"""The share of the clear-sky irradiance that passes the thickest cloud."""
# The odds of a clear sky are log-normal. Their logarithm has this mean and spread in the subtropics (assumed).
SUBTROPICS, SPREAD = 1.3, 2.2
# How much lower that mean lies, by least squares on the monthly PV yields of 19 sites. They are named in
# docs/validation/inputs-and-plant.md.
EQUATOR, STORM_TRACK, STORM_TRACK_IN_WINTER = 1.29, 1.24, 0.76
EQUATOR_ENDS, STORM_TRACK_BEGINS = (5.0, 18.0), (42.0, 48.0)  # degrees of latitude, chosen by hand
MOST_ADJUSTMENT = 5.0
CLEAREST_AIR = 1.25  # of Haurwitz's clear sky, which high deserts exceed


@dataclass(frozen=True)
class Clouds:
    """The clouds of a latitude. `adjustment` makes a clear sky likelier, and `gain` makes it brighter."""

    latitude: float
    adjustment: float = 0.0
    gain: float = 1.0

    def transmittance(self, times: Times, noise: Floats) -> Floats:
        """The share of the clear-sky irradiance that arrives, for Gaussian noise of unit variance."""
        equatorial = np.interp(abs(self.latitude), EQUATOR_ENDS, (1.0, 0.0))
        stormy = np.interp(abs(self.latitude), STORM_TRACK_BEGINS, (0.0, 1.0))
        winter = np.sign(self.latitude) * np.cos(2 * np.pi * (times - NORTHERN_MIDWINTER) / CALENDAR_YEAR)
        cloudier = EQUATOR * equatorial + stormy * (STORM_TRACK + STORM_TRACK_IN_WINTER * winter)
        clearness = 1 / (1 + np.exp(cloudier - SUBTROPICS - self.adjustment - SPREAD * noise))
        return self.gain * (OVERCAST + (1 - OVERCAST) * clearness)

    def irradiation(self, times: Times, clear_sky: Floats) -> float:
        """The expected kWh/m² a year, from the clear-sky irradiance at times spread evenly over one."""
        noise, weights = np.polynomial.hermite_e.hermegauss(31)
        expected = np.average(self.transmittance(times, noise[:, None]), axis=0, weights=weights)
        return 8.766 * float(np.mean(expected * clear_sky))


def clouds_for(irradiation: float, latitude: float, times: Times, clear_sky: Floats) -> Clouds:
    """The clouds under which a year is expected to bring this global horizontal irradiation, in kWh/m²."""
    from scipy.optimize import brentq

    def expected(adjustment: float) -> float:
        return Clouds(latitude, adjustment).irradiation(times, clear_sky)

    least, clear = expected(-MOST_ADJUSTMENT), expected(MOST_ADJUSTMENT)
    if not least <= irradiation <= CLEAREST_AIR * clear:
        raise ParameterError(
            f"An irradiation of {irradiation:g} kWh/m² does not occur at latitude {latitude:g}°. Give the global "
            f"horizontal irradiation of a year, from {least:.0f} to {CLEAREST_AIR * clear:.0f}, or check latitude."
        )
    if irradiation >= clear:
        return Clouds(latitude, MOST_ADJUSTMENT, irradiation / clear)
    return Clouds(latitude, brentq(lambda x: expected(x) - irradiation, -MOST_ADJUSTMENT, MOST_ADJUSTMENT))
