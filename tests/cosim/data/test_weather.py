from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

from cosim.base.errors import DataError
from cosim.data import DataFile, read_weather


@pytest.fixture
def weather(write):
    return lambda text, **options: read_weather(
        DataFile(write(text), **options), fallback_timezone="Asia/Tokyo"
    )


def site(data):
    return data.latitude, data.longitude, data.altitude, data.wind_height


PVGIS_SITE = "Latitude (decimal degrees):\t55.5\nLongitude (decimal degrees):\t-4.25\nElevation (m):\t26\n"


def test_pvgis_typical_year(weather, check):
    data = weather(
        f"{PVGIS_SITE}Irradiance Time Offset (h): 0.25\nmonth,year\n"
        + "".join(f"{month},2010\n" for month in range(1, 13))
        + "time(UTC),T2m,G(h),Gb(n),Gd(h),IR(h),WS10m,SP\n"
        "20180131:2300,1.5,10,20,30,280,4.5,99000\n20070201:0000,2.5,11,21,31,281,5.5,99100\n"
        "\nT2m: 2-m air temperature (degree Celsius)\n\nPVGIS (c) European Union, 2001-2025"
    )
    first = {name: series.values[0] for name, series in data.series.items()}
    assert first == pytest.approx(
        {"temp_air": 274.65, "ghi": 10, "dni": 20, "dhi": 30, "wind_speed": 4.5, "pressure": 99000}
    )
    check(data.series["ghi"], "2001-01-31 23:00", [10, 11])
    assert (data.series["ghi"].calendar, site(data), data.irradiance_offset) == (
        "typical",
        (55.5, -4.25, 26, 10),
        900,
    )
    assert not data.origin.warnings


def test_pvgis_hourly_with_components(weather, check):
    data = weather(
        f"{PVGIS_SITE}\ntime,P,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int\n"
        "20230601:1011,900,100,20,3,40,15,3,0.0\n20230601:1111,950,200,30,4,45,16,3,0.0\n"
    )
    check(data.series["poa_global"], "2023-06-01 10:00", [123, 234])
    check(data.series["pv_power"], "2023-06-01 10:00", [900, 950])
    assert data.irradiance_offset == 660


def test_dwd(weather, check):
    rows = "".join(
        f"   183;202111220{h};   10; {speed};  40;eor\n" for h, speed in enumerate([5.5, -999, 3.5])
    )
    check(
        weather("STATIONS_ID;MESS_DATUM;QN_3;   F;   D;eor\n" + rows).series["wind_speed"],
        "2021-11-22",
        [5.5, 4.5, 3.5],
    )


def test_dwd_radiation_is_a_sum_up_to_the_stamp(weather, check):
    data = weather(
        "STATIONS_ID;MESS_DATUM;QN_592;FD_LBERG;FG_LBERG;ZENIT;MESS_DATUM_WOZ;eor\n"
        "183;2023060110:04;1;36.0;180.0;35.5;2023060111:00;eor\n183;2023060111:04;1;72.0;216.0;33.0;2023060112:00;eor\n"
    )
    check(data.series["ghi"], "2023-06-01 09:04", [500, 600])


@pytest.mark.parametrize(("standard", "first"), [("UTC", "10:00"), ("LST", "16:00")])
def test_nasa_power(weather, check, standard, first):
    data = weather(
        "-BEGIN HEADER-\nNASA/POWER Source Native Resolution Hourly Data\n"
        f"Dates (month/day/year): 06/01/2023 through 06/01/2023 in {standard}\n"
        "Location: Latitude  32.5   Longitude -97.25\n"
        "Elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = 170.5 meters\nParameter(s):\n"
        "ALLSKY_SFC_SW_DWN     CERES SYN1deg All Sky Surface Shortwave Downward Irradiance (Wh/m^2)\n"
        "T2M       MERRA-2 Temperature at 2 Meters (C)\nWS10M     MERRA-2 Wind Speed at 10 Meters (m/s)\n"
        "WS50M     MERRA-2 Wind Speed at 50 Meters (m/s)\nPS        MERRA-2 Surface Pressure (kPa)\n-END HEADER-\n"
        "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,T2M,WS10M,WS50M,PS\n"
        "2023,6,1,10,500,25,3,5,99.5\n2023,6,1,11,-999,26,3,6,99.5\n2023,6,1,12,700,27,3,7,99.5\n"
    )
    check(data.series["ghi"], f"2023-06-01 {first}", [500, 600, 700])
    check(data.series["wind_speed"], f"2023-06-01 {first}", [5, 6, 7])
    assert (site(data), data.series["pressure"].values[0]) == ((32.5, -97.25, 170.5, 50), 99500)


OPEN_METEO = (
    "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    "53.5,9.75,11.0,7200,Europe/Berlin,GMT+2\n\n"
    "time,temperature_2m (°C),wind_speed_10m (km/h),wind_speed_100m (km/h),shortwave_radiation (W/m²)\n"
    "2023-01-01T10:00,1.5,18,36,50\n2023-01-01T11:00,2.5,18,72,100\n2023-01-01T12:00,3.5,18,36,150\n"
    "\ntime,temperature_2m_max (°C)\n2023-01-01,3.5\n"
)


def test_open_meteo(weather, check):
    data = weather(OPEN_METEO)
    check(data.series["wind_speed"], "2023-01-01 08:00", [10, 20, 10])
    check(data.series["ghi"], "2023-01-01 08:00", [100, 150, 150])
    assert site(data) == (53.5, 9.75, 11, 100)


@pytest.mark.parametrize("options", [{"column": "10m"}, {"wind_height": "10"}])
def test_choosing_among_heights(weather, options):
    data = weather(OPEN_METEO, **options)
    assert (data.wind_height, data.series["wind_speed"].values[0]) == (10, pytest.approx(5))


def test_renewables_ninja(weather, check):
    def ninja(what, units, rows):
        return weather(
            f"# Renewables.ninja {what} (Point API) - 52.5, 13.25 - Version: 1.3\n"
            "# Units: time in UTC, local_time in Europe/Berlin, "
            + ", ".join(f"{name} in {unit}" for name, unit in units.items())
            + '\n# {"params": {"lat": "52.5", "lon": "13.25", "height": "80"}}\n'
            + f"time,local_time,{','.join(units)}\n"
            + "".join(f"2019-01-01 1{h}:00,2019-01-01 1{h + 1}:00,{row}\n" for h, row in enumerate(rows))
        )

    wind = ninja("Wind", {"electricity": "kW", "wind_speed": "m/s"}, ["0.5,7.5", "0.6,8.5"])
    check(wind.series["wind_speed"], "2019-01-01 10:00", [7.5, 8.5])
    assert (list(wind.series), site(wind)) == (["wind_speed"], (52.5, 13.25, None, 80))
    units = {"electricity": "kW", "irradiance_direct": "kW/m²", "irradiance_diffuse": "kW/m²"}
    solar = ninja("Solar PV", units, ["0.5,0.4,0.1", "0.6,0.5,0.2"])
    check(solar.series["pv_power"], "2019-01-01 10:00", [500, 600])
    check(solar.series["poa_global"], "2019-01-01 10:00", [500, 700])


@pytest.mark.parametrize(
    ("location", "first"), [("Town,-,ITA,IWEC,1", "10:00"), ("unknown,-,unknown,ECMWF/ERA,unknown", "11:00")]
)
def test_epw(weather, check, location, first):
    head = f"LOCATION,{location},45.5,8.25,1.0,250\nDESIGN CONDITIONS,0\n" + "COMMENTS\n" * 6
    rows = "".join(
        f"1999,6,1,{hour},60,?,{temp},5,50,98000,0,0,300,{ghi},400,100,0,0,0,0,180,3.5" + ",0" * 13 + "\n"
        for hour, temp, ghi in [(12, 20, 500), (13, 99.9, 9999), (14, 22, 700)]
    )
    data = weather(head + rows)
    check(data.series["ghi"], f"2001-06-01 {first}", [500, 600, 700])
    check(data.series["temp_air"], f"2001-06-01 {first}", [293.15, 294.15, 295.15])
    assert (data.series["ghi"].calendar, site(data)) == ("typical", (45.5, 8.25, 250, 10))


def test_tmy3_that_pvlib_ships():
    path = files("pvlib") / "data" / "723170TYA.CSV"
    data, frame = read_weather(path), pd.read_csv(path, skiprows=1)
    # The first row is for the hour up to 01:00 at UTC-5.
    np.testing.assert_array_equal(data.series["ghi"].values, np.roll(frame["GHI (W/m^2)"], 5))
    np.testing.assert_allclose(data.series["pressure"].values, np.roll(frame["Pressure (mbar)"], 5) * 100)
    assert (data.series["ghi"].start, site(data), data.origin.warnings) == (
        978_307_200_000,
        (36.1, -79.95, 273, 10),
        (),
    )


def test_frames_of_pvlib_and_windpowerlib(check):
    index = pd.date_range("2023-06-01", periods=2, freq="h", tz="Europe/Rome")
    data = read_weather(pd.DataFrame({"ghi": [0, 1], "temp_air": [20, 55], "pressure": [1e5, 1e5]}, index))
    check(data.series["temp_air"], "2023-05-31 22:00", [293.15, 328.15])
    assert (list(data.series["ghi"].values), site(data), data.origin.warnings) == ([0, 1], (None,) * 4, ())
    data = read_weather(pd.DataFrame({("wind_speed", 80): [5, 6], ("temperature", 2): [280, 281]}, index))
    assert (data.wind_height, list(data.series["temp_air"].values)) == (80, [280, 281])


def test_columns_of_other_names(weather, hourly):
    assert weather(hourly("v [km/h]", [36, 72])).series["wind_speed"].values[0] == pytest.approx(10)
    assert weather(hourly("v", [36, 72]), unit="km/h").series["wind_speed"].values[0] == pytest.approx(10)
    with pytest.raises(DataError, match="None of the columns 'v' is known as weather"):
        weather(hourly("v", [36, 72]))
    data = weather(hourly("ghi,module temperature [degC]", ["100,50", "200,60"]))
    assert list(data.series) == ["ghi"]
    assert "not read: 'module temperature [degC]'" in data.origin.warnings[0]
