import numpy as np
import pandas as pd
import pytest

from cosim import CosimWarning, TimeSeries, UserError, load_results
from cosim.cli import main
from scenarios.studies.fcr_products import run
from scenarios.studies.fcr_products_search import untried_beside_peaks

# Recomputed independently from the paper's equations: baseload, reserve and hydrogen income, NPV (M€), IRR (%).
CHECKED = {
    "price_following": (1.0, 0, 4.99, -19.08, -6.9),
    "fcr_100": (0.55, 3.187, 5.49, 21.73, 9.2),
    "fcr_200": (0.55, 1.449, 5.50, -6.57, -0.6),
    "fcr_down": (0.1, 0.773, 0.974, -27.78, -13.7),
    "fcr_up": (0.7, 0.515, 6.884, -20.68, -7.9),
    "best_load": (np.nan, 0, 6.41, -12.79, -3.4),
}


def test_the_belgian_study(shared_data, tmp_path):
    files = {
        "prices": "prices/entsoe_BE_day_ahead_2017.csv",
        "frequency": "frequency/rte_2019_05_clean.csv.gz",
    }
    settings = [f"--set={name}={shared_data / file}" for name, file in files.items()]
    assert main(["study", "fcr_products", *settings, "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "table.csv", index_col="strategy")
    assert list(table.index) == list(CHECKED)
    for strategy, (baseload, reserve, hydrogen, npv, irr) in CHECKED.items():
        row = table.loc[strategy]
        assert row["baseload"] == pytest.approx(baseload, nan_ok=True), strategy
        assert row["reserve_income"] / 1e6 == pytest.approx(reserve, abs=0.0005), strategy
        assert row["hydrogen_income"] / 1e6 == pytest.approx(hydrogen, abs=0.005), strategy
        assert row["npv"] / 1e6 == pytest.approx(npv, abs=0.15), strategy
        assert 100 * row["irr"] == pytest.approx(irr, abs=0.05), strategy
    assert table.loc["price_following", "k"] == 0.29
    assert "covers 31 d, and is repeated" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert load_results(tmp_path).warnings == []


def test_a_short_period_is_scaled_openly_and_the_investment_follows_the_rating():
    prices = TimeSeries([0, 900_000, 1_800_000], [5.0, 15.0], "EUR/MWh", calendar="elapsed")
    steady = TimeSeries([0, 10_000], [50.0], "Hz", calendar="elapsed")
    # 60,000 running hours end in years 7 and 14, so two new stacks are bought.
    settings = {
        "stack_life": "60000 h",
        "electrolyser.rated_power": "10 MW",
        "electrolyser.min_load": 0.2,
        "ems.dead_band": 0,
    }
    with pytest.warns(CosimWarning, match="not a whole number of years"):
        study = run(prices, steady, price_fcr_100=100, rate=0, workers=1, **settings)
    table = study.table.set_index("strategy")
    assert table["baseload"].dropna().to_dict() == {
        "price_following": 1,
        "fcr_100": 0.6,
        "fcr_200": 1,
        "fcr_down": 1,
        "fcr_up": 1,
    }
    hourly = 4 * 100 + (2.2 + 7.9367 * 0.0245) * 6 * (-5.9 * 0.36 + 5.07 * 0.6 + 20.17) - 6 * 10
    assert table.loc["fcr_100", "npv"] == pytest.approx(20 * (0.98 * 8760 * hourly - 1e5) - 12.75e6 - 2 * 5e6)
    assert "scaled to 365 days" in " ".join(study.notes)
    assert "fcr_down, at its best settings. Warning (reserve): No reserve is sold" in " ".join(study.notes)
    net = table["avoided_co2"] - 0.204 * table["electricity_bought"]
    assert table["net_avoided_co2"].tolist() == pytest.approx(net.tolist())


def test_it_runs_with_no_files(tmp_path):
    with pytest.warns(CosimWarning, match="not a whole number of years"):
        study = run(duration="1d", objective="with_oxygen", workers=1)
    study.save(tmp_path)
    npv = study.table.set_index("strategy")["npv"]
    assert npv["best_load"] >= npv["price_following"]
    assert [entry["synthetic"] for entry in study.inputs] == [True, True]
    assert len(study.figures) == 6


def test_the_search_climbs_from_every_peak():
    assert untried_beside_peaks({2: 5.0, 5: 1.0, 8: 2.0, 11: 3.0, 14: 0.0}) == [3, 10, 12]
    assert untried_beside_peaks({2: 5.0, 3: 4.0, 5: 1.0}) == []


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rate": 2}, "0.05 is 5 %"),
        ({"stack_life": 80_000}, "plain number is taken in year"),
        ({"objective": "npv"}, "with_oxygen"),
        ({"ems.baseload": 0.5}, "sets ems.baseload itself"),
        ({"market.hydrogen_price": 3}, "not a parameter"),
        ({"prices": TimeSeries([0, 3_600_000], [5.0], "EUR/MWh"), "start": "2020-01-01"}, "start after"),
    ],
)
def test_mistakes_are_refused_before_the_runs(settings, message):
    with pytest.raises(UserError, match=message):
        run(**settings)
