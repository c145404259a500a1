"""Made-up values in the layouts of the publishers. The fallback zone is far off, so that its use would show."""

from functools import partial

import numpy as np
import pytest

from cosim.base.errors import DataError


@pytest.fixture
def read(read):
    return partial(read, fallback_timezone="Asia/Tokyo")


def test_entsoe_old_across_the_spring_change_of_a_part_year(read, check):
    rows = [
        f'"26.03.2017 0{h}:00 - 26.03.2017 0{h + 1}:00","{p}","EUR"\n'
        for h, p in enumerate([1, 2, "", 3, "-"])
    ]
    text = '"MTU (CET/CEST)","Day-ahead Price [Currency/MWh]","Currency","BZN|BE"\n' + "".join(rows)
    series = read(text, "price")
    check(series, "2017-03-25 23:00", [1, 2, 3])
    assert series.origin.filled == 0
    with pytest.raises(DataError, match="GBP/MWh"):
        read(text.replace("EUR", "GBP"), "price")


def test_entsoe_new_with_quarter_hours_and_two_sequences(read, check):
    stamps = ["02:30:00 (CEST)", "02:45:00 (CEST)", "02:00:00 (CET)", "02:15:00 (CET)"]
    text = (
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"\n'
        + "".join(
            f'"26/10/2025 {stamps[i]} - 26/10/2025 {stamps[i + 1]}",'
            f'"BZN|DE-LU","Sequence Sequence {n}","{10 * n + i}",""\n'
            for i in range(3)
            for n in (1, 2)
        )
    )
    check(read(text, "price"), "2025-10-26 00:30", [10, 11, 12], "15min")
    check(read(text, "price", where="Sequence=2"), "2025-10-26 00:30", [20, 21, 22], "15min")


def test_entsoe_from_hours_to_quarter_hours(read):
    stamps = ["30/09/2025 23:00", "01/10/2025 00:00", "01/10/2025 00:15", "01/10/2025 00:30"]
    text = "MTU (UTC),Day-ahead Price (EUR/MWh)\n" + "".join(
        f"{stamps[i]} - {stamps[i + 1]},{i}\n" for i in range(3)
    )
    series = read(text, "price")
    assert (list(np.diff(series.edges) // 60_000), series.origin.filled) == ([60, 15, 15], 0)


@pytest.mark.parametrize(
    "text",
    [
        "Datum;Uhrzeit;Belgien[€/MWh]\n01.07.2019;00:00;1.234\n01.07.2019;01:00;56\n",
        "Datum;Anfang;Ende;Belgien [€/MWh] Originalauflösungen\n01.07.2019;00:00;01:00;1.234,00\n"
        "01.07.2019;01:00;02:00;56,00\n",
        "Datum von;Datum bis;Belgien [€/MWh] Berechnete Auflösungen\n01.07.2019 00:00;01.07.2019 01:00;1.234,00\n"
        "01.07.2019 01:00;01.07.2019 02:00;56,00\n",
        "Date;Time of day;Belgium[€/MWh]\nJul 1, 2019;12:00 AM;1,234\nJul 1, 2019;1:00 AM;56\n",
        "Start date;End date;Belgium [€/MWh] Original resolutions\nJul 1, 2019 12:00 AM;Jul 1, 2019 1:00 AM;1,234.00\n"
        "Jul 1, 2019 1:00 AM;Jul 1, 2019 2:00 AM;56.00\n",
    ],
)
def test_smard(read, check, text):
    check(read(text, "price"), "2019-06-30 22:00", [1234, 56])


def test_elia(read, check):
    text = (
        "Datetime;Resolution code;System imbalance;Positive imbalance price;Negative imbalance price\n"
        "2023-05-23T05:15:00+02:00;PT15M;7.5;2.5;3.5\n2023-05-23T05:00:00+02:00;PT15M;8.5;1.5;4.5\n"
    )
    with pytest.raises(DataError, match=r"meant: 'Positive imbalance price', 'Negative imbalance price'\."):
        read(text, "price")
    check(read(text, "price", column="POSITIVE"), "2023-05-23 03:00", [1.5, 2.5], "15min")
    check(read(text, "power"), "2023-05-23 03:00", [8.5e6, 7.5e6], "15min")


def test_energy_charts(read, check):
    text = (
        'Date (GMT+1),Load,Day Ahead Auction (DE-LU)\n,Power (MW),"Price (EUR/MWh, EUR/tCO2)"\n'
        "2023-07-01T00:00+02:00,40000,1.5\n2023-07-01T01:00+02:00,41000,2.5\n"
    )
    check(read(text, "price"), "2023-06-30 22:00", [1.5, 2.5])


@pytest.mark.parametrize(("day", "hours"), [("2021-03-28", 3), ("2021-06-01", 4), ("2021-10-31", 5)])
def test_regelleistung(read, day, hours):
    text = (
        "DATE_FROM;DATE_TO;TENDER_NUMBER;PRODUCTNAME;BE_DEMAND_[MW];BE_SETTLEMENTCAPACITY_PRICE_[EUR/MW]\n"
        + "".join(
            f"{day};{day};{tender};NEGPOS_{h:02}_{h + 4:02};87;{60 * tender}\n"
            for tender in (1, 2)
            for h in range(0, 24, 4)
        )
    )
    series = read(text, "reserve_price")
    assert list(np.diff(series.edges) / 3_600_000) == [hours, 4, 4, 4, 4, 4]
    assert list(series.values) == pytest.approx([60 / hours, *[15] * 5])


def test_a_zone_in_its_own_column(read, check):
    rows = ["02:00;CEST;02:00;CET;1,5", "02:00;CET;03:00;CET;2,5", "03:00;CET;04:00;CET;3,5"]
    text = "Datum;von;Zeitzone von;bis;Zeitzone bis;Spotmarktpreis in ct/kWh\n" + "".join(
        f"29.10.2023;{row}\n" for row in rows
    )
    check(read(text, "price"), "2023-10-29 00:00", [15, 25, 35])


def test_rte(read, check):
    disclaimer = "RTE ne pourra être tenu responsable, en aucun cas\n"
    rows = "".join(f"01/03/2016 00:00:{i}0;{value};\n" for i, value in enumerate(["50,01", "N/A", "50,03"]))
    series = read(
        f"{disclaimer}DATE;FREQUENCE_RETENUE(EN Hz);\n{rows}{disclaimer}".encode("latin-1"), "frequency"
    )
    check(series, "2016-02-29 23:00", [50.01, 50.02, 50.03], "10s")


@pytest.mark.parametrize(
    "text",
    [
        "HDR,SYSTEM FREQUENCY DATA\nFREQ,20190809000000,50.039\nFREQ,20190809000015,49.988\nFTR,2\n",
        "Dataset,MeasurementTime,Frequency\nFREQ,2019-08-09T00:00:15Z,49.988\nFREQ,2019-08-09T00:00:00Z,50.039\n",
        "dtm,f\n2019-08-09 00:00:00,50.039\n2019-08-09 00:00:15,49.988\n",
    ],
)
def test_british_frequency(read, check, text):
    series = read(text, "frequency")
    check(series, "2019-08-09", [50.039, 49.988], "15s")
    assert not series.origin.warnings


def test_settlement_periods(read, check):
    text = "Settlement Date,Settlement Period,Load (MW)\n" + "".join(
        f"2023-10-29,{n},{n}\n" for n in range(1, 51)
    )
    check(read(text), "2023-10-28 23:00", list(range(1, 51)), "30min")


def test_modelica_tables(read):
    text = "#1\n# two\ndouble a(2,2)\n 0\t1.5\n 60 2.5 # remark\ndouble b(4,2) # P [kW]\n0,1\n60,1\n60,3\n120,4\n"
    with pytest.raises(DataError, match="'sheet': 'a', 'b'"):
        read(text)
    series = read(text, sheet="a")
    assert (series.calendar, list(series.edges), list(series.values)) == (
        "elapsed",
        [0, 60_000, 120_000],
        [1.5, 2.5],
    )
    assert list(read(text, "power", sheet="b").values) == [1000, 3000, 4000]


def test_mosaik_csv(read, check):
    text = (
        "House\nDate,P # [kW],Q # reactive power\n2014-01-01 00:00:00,1.5,0\n2014-01-01 00:15:00,2.5e-1,0\n"
    )
    check(read(text, "power", column="P", timezone="UTC"), "2014-01-01", [1500, 250], "15min")


def test_weekly_and_daily_reserve_products(read):
    text = "DATE_FROM;DATE_TO;PRODUCTNAME;PRICE_[EUR/MW]\n"
    text += "2019-06-24;2019-06-30;NEGPOS_00_24;1680\n2019-07-01;2019-07-01;NEGPOS_00_24;480\n"
    assert list(read(text, "reserve_price").values) == pytest.approx([10, 20])


def test_entsoe_extract_with_a_currency_column(read, check):
    text = "DateTime\tResolutionCode\tAreaCode\tPrice[Currency/MWh]\tCurrency\tUpdateTime\n" + "".join(
        f"2023-01-01 0{h}:00:00.000\tPT60M\t{area}\t{h}.5\t{currency}\t2022-12-31 12:0{h}:00\n"
        for h in (0, 1)
        for area, currency in (("BE", "EUR"), ("GB", "GBP"))
    )
    with pytest.raises(DataError, match="'Currency' changes between rows"):
        read(text, "price")
    check(read(text, "price", where="AreaCode=BE"), "2023-01-01", [0.5, 1.5])
    with pytest.raises(DataError, match="exchange rate"):
        read(text, "price", where="AreaCode=GB")
