"""A grid's carbon intensity, as its publishers name the column."""

import pytest
from pytest import approx

from cosim import DataError
from cosim.data import read_series


def read(tmp_path, label, value):
    file = tmp_path / "grid.csv"
    file.write_text(f"time,{label}\n2023-01-01T00:00Z,{value}\n2023-01-01T01:00Z,0\n", encoding="utf-8")
    return read_series(file, "carbon").values[0]


@pytest.mark.parametrize(
    ("label", "value"),
    [
        ("CO2 [g CO₂-eq/kWh]", 360),
        ("CO2 (kg CO2/kWh)", 0.36),
        ("CO2 (kgCO2 per kWh)", 0.36),
        ("CO2 (g/MJ)", 100),
        ("co2_g_per_kWh", 360),
        ("intensity_tCO2_per_MWh", 0.36),
    ],
)
def test_the_stated_unit_is_converted(tmp_path, label, value):
    assert read(tmp_path, label, value) == approx(360)


def test_small_values_with_no_unit_are_refused(tmp_path):
    with pytest.raises(DataError, match="has no unit"):
        read(tmp_path, "carbon", 0.36)
