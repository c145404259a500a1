from importlib import resources

import numpy as np
import pandas as pd
import pytest

from cosim import DataFile, Scenario, UserError
from cosim.data import read_weather
from cosim.modelling import HOUR, instant
from simulators.res import PvPlant, WindFarm
from simulators.res.synthetic_weather import SAMPLED_YEAR, Location, SyntheticWeather
from tests.support.feeds import fed, prepared

YEAR = {"start": "2023-01-01", "duration": "1y"}


def sunny_year(watts, start="2023-01-01"):
    hours = pd.date_range(start, periods=8760, freq="h", tz="UTC")
    return pd.DataFrame({"poa_global": watts, "temp_air": 20.0, "wind_speed": 1.0}, hours)


def run(source, duration="1y"):
    plant = Scenario(start="2023-01-01", duration=duration, step="1h", timezone="UTC")
    plant.add("it", source)
    return plant.run("compiled")


def synthetic_yield(site, irradiation=None, tilt=30):
    """kWh/kWp of a mean year: each hour of the sampled year gets every quantile of the clouds."""
    weather, plant = SyntheticWeather(None, site, 4.8, irradiation), PvPlant(rated_power=1, tilt=tilt)
    weather._noise = lambda *_: 0.0
    noise, weights = np.polynomial.hermite_e.hermegauss(9)
    sky, air = weather._clear_sky(SAMPLED_YEAR), weather._temperature(0, SAMPLED_YEAR)
    powers = [
        plant.ac_power(
            site,
            SAMPLED_YEAR,
            {
                "ghi": sky * weather.clouds.transmittance(SAMPLED_YEAR[:-1], one),
                "temp_air": air,
                "wind_speed": 4.3,
            },
        ).mean()
        for one in noise
    ]
    return 8760 * np.average(powers, weights=weights)


@pytest.mark.filterwarnings("ignore::cosim.CosimWarning")  # the reader's remarks on these files
@pytest.mark.parametrize(
    ("file", "tilt"),
    [
        ("703165TY.csv", 30),
        ("723170TYA.CSV", 30),
        ("weather/pvgis_tmy_45.000_8.000_2005_2023.csv", 30),
        ("weather/pvgis_hourly_Glasgow_2023.csv", 35),
    ],
)
def test_sites_held_out_of_the_fit_are_within_the_errors_that_the_findings_state(request, file, tilt):
    folder = request.getfixturevalue("shared_data") if "/" in file else resources.files("pvlib") / "data"
    record = read_weather(folder / file)
    plant = PvPlant(weather=DataFile(folder / file, repeat=True), rated_power=1, tilt=tilt)
    site, real = (
        Location(record.latitude, record.longitude, record.altitude),
        fed(plant, "available", **YEAR).sum(),
    )
    assert synthetic_yield(site, tilt=tilt) == pytest.approx(real, rel=0.27)
    if "ghi" in record.series:
        irradiation = 8.76 * record.series["ghi"].values.mean()
        assert round(synthetic_yield(site, irradiation) / real - 1, 2) == pytest.approx(0, abs=0.13)


def test_a_run_in_glasgow_is_near_the_904_kwh_of_its_record():
    results = run(PvPlant(rated_power="1 MW", latitude=55.83, longitude=-4.28, tilt=35))
    assert results.kpi("it.energy") == pytest.approx(904, rel=0.15)
    assert ["up to 27 %" in one.text for one in results.findings] == [True]


@pytest.mark.parametrize(("latitude", "irradiation"), [(55, 850), (0, 1900), (-24, 2700)])
def test_the_synthetic_sun_brings_the_irradiation_asked_for(latitude, irradiation):
    weather = SyntheticWeather(None, Location(latitude, 10, 0), 4.8, irradiation)
    edges = instant("2023-01-01", "UTC") + HOUR * np.arange(8761)
    passing = weather.clouds.transmittance(edges[:-1], np.random.default_rng(0).standard_normal((50, 8760)))
    assert (passing * weather._clear_sky(edges)).sum() / 50e3 == pytest.approx(irradiation, rel=0.01)


@pytest.mark.parametrize("latitude", [41.36, -20.2])
def test_the_built_in_sites_keep_their_released_clouds(latitude):
    clouds, noise = SyntheticWeather(None, Location(latitude, 0, 0), 4.8).clouds, np.linspace(-3, 3, 1752)
    released = 0.2 + 0.8 * (1 / (1 + np.exp(-1.3 - 2.2 * noise)))
    assert (clouds.transmittance(SAMPLED_YEAR[:-1], noise) == released).all()


def test_winters_are_cloudier_than_summers_in_either_storm_track():
    january, july = (np.array([instant(day, "UTC")]) for day in ("2023-01-01", "2023-07-01"))
    for latitude, winter, summer in ((55, january, july), (-55, july, january)):
        clouds = SyntheticWeather(None, Location(latitude, 0, 0), 4.8).clouds
        assert clouds.transmittance(winter, np.zeros(1)) < clouds.transmittance(summer, np.zeros(1))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"irradiation": 4.5}, "does not occur"),
        ({"irradiation": 1500, "weather": sunny_year(0.0)}, "Keep one"),
    ],
)
def test_a_mistaken_irradiation_is_refused(settings, message):
    with pytest.raises(UserError, match=message):
        prepared(PvPlant(**settings))


def test_the_capacity_factor_is_on_the_modules_and_falls_with_the_energy():
    small, large = (run(PvPlant(rated_power="1 MW", dc_ac_ratio=ratio), "7d") for ratio in (2.5, 1.0))
    for results in (small, large):
        assert results.kpi("it.capacity_factor") == pytest.approx(100 * results.kpi("it.energy") / 168)
    assert small.kpi("it.capacity_factor") < large.kpi("it.capacity_factor")


def test_the_capacity_factor_of_wind_falls_with_its_losses():
    whole, lossy = (run(WindFarm(losses=losses), "2d").kpi("it.capacity_factor") for losses in (0, 0.2))
    assert lossy == pytest.approx(0.8 * whole)


@pytest.mark.parametrize(
    ("source", "duration", "text"),
    [
        (PvPlant(), "1d", None),
        (PvPlant(latitude=-20.2, longitude=57.5), "1d", None),
        (PvPlant(irradiation=1500), "1d", "within about 4 %"),
        (PvPlant(rated_power=50), "1d", "only 50 W"),
        (PvPlant(weather=sunny_year(150.0)), "1y", None),
        (PvPlant(weather=sunny_year(600.0)), "1y", "plants reach 6 to 27 %"),
        (WindFarm(mean_wind_speed=2), "1y", "plants reach 10 to 65 %"),
    ],
)
def test_findings(source, duration, text):
    assert [text in one.text for one in run(source, duration).findings] == ([True] if text else [])
