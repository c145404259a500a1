import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim.base.errors import CosimWarning, ParameterError
from cosim.economics import Project, annuity_factor, internal_rates, irr, npv, payback, replacement_years


def test_npv_leaves_year_zero_undiscounted():
    assert npv([-100, 55, 60.5], 0.1) == pytest.approx(0, abs=1e-12)
    assert npv([-100, 55, 60.5], "0 %") == 15.5


def test_annuity_factor():
    assert annuity_factor(0.05, 20) == pytest.approx(0.05 * 1.05**20 / (1.05**20 - 1))
    assert annuity_factor(0, 20) == 0.05


@pytest.mark.parametrize(
    ("flows", "rates"),
    [
        ([-100, 0, 121], [0.1]),
        ([0, -100, 50, 0], [-0.5]),
        ([-100, 230, -132], [0.1, 0.2]),
        ([-1000, 3600, -4310, 1716], [0.1, 0.2, 0.3]),
        ([-100, 220, -121], [0.1]),  # the NPV only touches zero
        ([-100, 110, -1e-15], [0.1]),
        ([-100, 150, -100], []),
        ([-100, -5, -5], []),
        ([100, 5], []),
        ([0, 0], []),
    ],
)
def test_an_irr_is_given_only_where_there_is_exactly_one(flows, rates):
    assert internal_rates(flows) == pytest.approx(rates, abs=1e-7)
    assert irr(flows) == (pytest.approx(rates[0], abs=1e-7) if len(rates) == 1 else None)


@settings(max_examples=25)
@given(st.floats(-0.1, 0.9), st.integers(1, 200))
def test_the_irr_of_an_annuity_is_its_rate(rate, years):
    payment = 1e7 / sum((1 + rate) ** -year for year in range(1, years + 1))
    assert irr([-1e7] + [payment] * years) == pytest.approx(rate, abs=1e-6)


def test_payback_is_for_good():
    assert payback([-100, 40, 40, 40]) == 2.5
    assert payback([-100, 120, -60, 80]) == 2.5
    assert payback([-100, 55, 60.5], 0.1) == pytest.approx(2)
    assert payback([-100, 120, -60]) is None
    assert payback([0, 5]) == 0


def test_replacements_fall_in_the_year_that_they_are_due():
    assert replacement_years(60_000, 3650, 20) == [17]
    assert replacement_years(0.1 * 3 * 10_000, 1000, 7) == [3, 6]
    assert replacement_years(3000, 8000, 1) == [1, 1]
    assert replacement_years(60_000, 0, 20) == []


@pytest.mark.parametrize(
    ("megawatts", "megawatt_hours", "lcoh"), [(1, 10, 2.13855), (3, 24, 2.67319), (5, 30, 3.56426)]
)
def test_lcoh_of_the_sizing_example(megawatts, megawatt_hours, lcoh):
    capital = 1.1e6 * megawatts
    stacks = [(year, capital) for year in replacement_years(60_000, 3650, 20)]
    project = Project(capital, 20, 0.05, 20e3 * megawatts, stacks)
    mass = 365 * megawatt_hours * 3.6e9 / (2 * 2.0 * 96485.33212) * 2.01588e-3
    assert project.life_cycle_cost() == pytest.approx(1_829_171 * megawatts, rel=1e-6)
    assert project.lcoh(mass) == pytest.approx(lcoh, rel=1e-4)


def test_selling_at_the_lcoh_breaks_even():
    project, mass = Project(1000, 3, 0.07, 30, {2: 200}, residual_value=50), [100, 90, 80]
    price = project.lcoh(mass, energy_cost=40)
    assert project.appraise([price * kg - 40 for kg in mass]).npv == pytest.approx(0, abs=1e-9)
    assert project.cash_flows(500).tolist() == [-1000, 470, 270, 520]
    assert project.lcoh(0) is None


def test_an_appraisal_says_why_there_is_no_irr():
    assert "10.0 %, 20.0 %" in Project(100, 2, 0.05).appraise([230, -132]).irr_note
    loss = Project(100, 2, 0.05).appraise(-1)
    assert (loss.irr, loss.payback, loss.irr_note) == (None, None, "No rate makes the NPV zero.")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: npv([-1, 2], 5), "0.05 is 5 %"),
        (lambda: npv([-1, math.nan], 0.05), "finite"),
        (lambda: irr([]), "one cash flow for each year"),
        (lambda: irr([1] * 10**5), "year 200 at most"),
        (lambda: Project(-1, 20, 0.05), "capital"),
        (lambda: Project(1, 20.5, 0.05), "whole number"),
        (lambda: Project(1, 20, 0.05, replacements={21: 1}), "replacement year"),
        (lambda: Project(1, 20, 0.05, replacements=[10]), "pairs"),
        (lambda: Project(1, 20, 0.05).appraise([1] * 21), "Give one, or 20"),
        (lambda: replacement_years(60_000, 9000, 20), "hours_a_year"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(ParameterError, match=message):
        mistake()


def test_a_life_in_seconds_is_named():
    with pytest.warns(CosimWarning, match="for seconds"):
        assert replacement_years(80_000 * 3600, 8760, 20) == []
    assert replacement_years("2.88e8 s", 8760, 20) == [10, 19]
