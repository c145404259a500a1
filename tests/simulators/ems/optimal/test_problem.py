"""The programme against trying every dispatch of a small case."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from simulators.ems.optimal.bench import OperatingPoints
from simulators.ems.optimal.problem import HEAT, ClosedStore, Conditions, OpenStore, Problem, Tariff, solve
from simulators.ems.optimal.programme import NoSolution, StoppingRule

SLOTS = 6
# MW by kg/h. With whole kg everywhere, and the grid's corners at these powers, an optimum lies on this grid.
POWER = {0: 0.0, 2: 0.10, 3: 0.15, 4: 0.21, 5: 0.28}
STACK = OperatingPoints(np.array(list(POWER.values())[1:]), np.array(list(POWER)[1:], float))
CELL = OperatingPoints(np.array([0.1]), np.array([5.0]))
NO_TANKS = ClosedStore(level=0, low=0, high=0, top=0, intake=0, worth=(0.0,))


def small_case(seed):
    random = np.random.default_rng(seed)
    site = Conditions(
        hours=1.0,
        surplus=random.choice(list(POWER.values()), SLOTS),
        request=np.zeros(SLOTS),
        price=random.uniform(35, 150, SLOTS),
        vehicles=np.zeros(SLOTS),
        orders=random.integers(0, 5, SLOTS).astype(float),
        import_limit=1.0,
        export_limit=1.0,
    )
    tanks = OpenStore(level=2, low=0, high=6, top=6, intake=9, worth=(5.5, 3.5))
    tariff = Tariff(hydrogen=6, import_fee=7, deviation=30, start=random.uniform(0, 6), lost_load=2e4)
    return Problem(site, tariff, STACK, CELL, NO_TANKS, tanks, running=bool(seed % 2), whole_slots=SLOTS)


def gain_of(problem, flows):
    site, level, gain, was_on = problem.site, 2, 0.0, problem.running
    for made, surplus, price, orders in zip(flows, site.surplus, site.price, site.orders, strict=True):
        exchange, level = surplus - POWER[made], level + made - orders
        if level > 6:
            return -np.inf
        gain += price * exchange + 7 * min(exchange, 0) - 30 * abs(exchange) + 6 * min(level, 0)
        gain -= problem.tariff.start * (made > 0 and not was_on)
        level, was_on = max(level, 0), made > 0
    return gain + 5.5 * min(level, 3) + 3.5 * max(level - 3, 0)


@pytest.mark.parametrize("seed", range(8))
def test_the_plan_equals_the_best_of_all_dispatches(seed):
    problem = small_case(seed)
    best = max(itertools.product(POWER, repeat=SLOTS), key=lambda flows: gain_of(problem, flows))
    plan = solve(problem, StoppingRule())
    assert plan.gain == pytest.approx(gain_of(problem, best), abs=1e-6)
    assert plan.series["electrolyser"] == pytest.approx([POWER[made] for made in best], abs=1e-6)


def flat(**changes):
    zeros = np.zeros(SLOTS)
    return replace(Conditions(1.0, zeros, zeros, zeros + 50, zeros, zeros, 1.0, 1.0), **changes)


def test_the_connection_limits_the_electrolyser_and_makes_it_take_what_would_be_curtailed():
    tanks = OpenStore(level=0, low=0, high=99, top=99, intake=9, worth=(6.0,))
    site = flat(surplus=np.array([0, 0, 1.2, 1.2, -0.1, -0.1]), price=np.array([1, 1, 900, 900, 1, 1.0]))
    problem = replace(small_case(0), site=replace(site, import_limit=0.15), open=tanks)
    power = solve(replace(problem, tariff=Tariff(6, lost_load=2e4)), StoppingRule()).series["electrolyser"]
    assert power == pytest.approx([0.15, 0.15, 0.2, 0.2, 0, 0], abs=1e-7)


def test_the_heaters_supply_the_losses_and_the_desorption_once_the_stored_heat_is_spent():
    tanks = ClosedStore(50, 0, 50, 0, (4.0,), 50, heating=0.002, outlet=9, heat=0.01, heat_capacity=1)
    problem = replace(
        small_case(0),
        site=flat(vehicles=np.full(SLOTS, 0.02)),
        tariff=Tariff(0, lost_load=2e4, lost_charging=1e3),
        closed=tanks,
        open=OpenStore(0, 0, 0, 0, (0.0,), 0),
    )
    plan = solve(problem, StoppingRule())
    assert plan.series["used"] == pytest.approx(np.ones(SLOTS))
    assert plan.series["heater"].sum() == pytest.approx(SLOTS * (0.002 + HEAT) - 0.01)
    assert plan.series["closed_worth"] == pytest.approx(np.full(SLOTS, 4.0))


def test_an_impossible_problem_has_no_solution():
    problem = small_case(0)
    with pytest.raises(NoSolution, match="infeasible"):
        solve(replace(problem, open=replace(problem.open, level=100)), StoppingRule())


def test_the_method_for_long_periods_finds_the_same_optimum(monkeypatch):
    problem = replace(small_case(3), whole_slots=0)
    by_simplex = solve(problem, StoppingRule()).gain
    monkeypatch.setattr("simulators.ems.optimal.programme.LONG", 0)
    assert solve(problem, StoppingRule()).gain == pytest.approx(by_simplex, abs=1e-5)
