import numpy as np
import pytest
from scipy.optimize import minimize

from cosim import load_results
from cosim.base.errors import ParameterError
from cosim.cli import main
from scenarios.studies.reserve_mix import run

NAMES = ["cost", "hydrogen", "system_reserve", "line"]


def cost(k, ph, pps, ptr):
    return k[0] / ph + k[1] * pps + k[2] * ptr + k[3] * ph**2 / (pps**2 * ptr)


def closed_form(k1, k2, k3, k4):
    least = 3 * (4 * k1**2 * k2**2 * k3 * k4) ** (1 / 6)
    return [least, 3 * k1 / least, least / (3 * k2), least / (6 * k3)]


def test_the_checked_optimum():
    study = run()
    assert study.kpi("cost") == pytest.approx(12.42204, abs=5e-6)
    for column in ("optimum", "numerical"):
        assert list(study.table[column]) == pytest.approx([0.724519, 2.070340, 0.414068], abs=5e-7)
    shares = study.tables["Cost shares"]
    assert list(shares["share"]) == pytest.approx([1 / 3, 1 / 3, 1 / 6, 1 / 6])
    assert list(shares["cost"]) == pytest.approx(list(shares["share"] * study.kpi("cost")))


@pytest.mark.parametrize("seed", range(12))
def test_any_coefficients_agree_with_the_closed_form_and_scipy(seed):
    k = 10 ** np.random.default_rng(seed).uniform(-seed, seed, 4)
    study = run(*k)
    assert [study.kpi(name) for name in NAMES] == pytest.approx(closed_form(*k), rel=1e-11, abs=0)
    assert study.kpi("numerical_difference") < 1e-6
    assert study.warnings == []


@pytest.mark.parametrize("exponent", [0.5, 2])
def test_the_biogas_term_against_a_search_of_its_own(exponent):
    def with_biogas(logs):
        ph, pps, ptr, pb = np.exp(logs)
        return cost((3, 2, 5, 7 * pb**exponent), ph, pps, ptr) + 4 / pb

    options = {"xatol": 1e-9, "fatol": 1e-13, "maxiter": 5000}
    found = minimize(with_biogas, np.ones(4), method="Nelder-Mead", options=options)
    study = run(k5=4, biogas_exponent=exponent)
    assert [study.kpi(name) for name in (*NAMES, "biogas")] == pytest.approx([found.fun, *np.exp(found.x)])
    assert list(study.tables["Cost shares"]["share"] * (6 + exponent)) == pytest.approx(
        [2, 2, 1, 1, exponent]
    )


def test_sensitivity_to_each_capacity():
    study, (least, *optimum) = run(tolerance=0.1), closed_form(3, 2, 5, 7)
    lines = study.figures["Relative cost against relative capacity"]["data"]
    assert len(lines) == 3
    for number, line in enumerate(lines):

        def relative_cost(capacity, number=number):
            return cost((3, 2, 5, 7), *optimum[:number], capacity, *optimum[number + 1 :]) / least

        assert line["y"] == pytest.approx(relative_cost(np.array(line["x"]) * optimum[number]))
        edges = study.table.loc[number, ["lowest", "highest"]].to_numpy(float)
        assert edges[0] < optimum[number] < edges[1]
        assert relative_cost(edges) == pytest.approx([1.1, 1.1])


def test_how_the_optimum_moves_with_each_coefficient(tmp_path):
    assert main(["study", "reserve_mix", "--set", "k2_range=1,9", "--out", str(tmp_path)]) == 0
    study = load_results(tmp_path)
    slopes = study.tables["Elasticities"].set_index("coefficient")
    for number, limits in enumerate([(1.5, 6), (1, 9), (2.5, 10), (3.5, 14)]):
        symbol, k = f"K{number + 1}", [3, 2, 5, 7]
        rows = study.tables["Ranges"].query("coefficient == @symbol")
        k[number] = rows["value"].to_numpy()
        assert k[number][[0, -1]] == pytest.approx(limits)
        expected = np.array(closed_form(*k))
        np.testing.assert_allclose(rows[NAMES].T, expected)
        slope = np.log(expected[:, -1] / expected[:, 0]) / np.log(limits[1] / limits[0])
        assert list(slopes.loc[symbol, NAMES]) == pytest.approx(slope)
        assert f"The optimum against {symbol}" in study.figures


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"k1": 0}, "k1: 0 is out of range"),
        ({"k4": float("nan")}, "k4: .* finite"),
        ({"k5": -1}, "k5: -1 is out of range"),
        ({"k2_range": (4, 1)}, "the lower first"),
        ({"k2_range": (1, 2, 3)}, "two numbers"),
        ({"k3_range": (0, 1)}, "k3_range: 0 is out of range"),
        ({"k5_range": (1, 2)}, "Set k5"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(ParameterError, match=message):
        run(**settings)
