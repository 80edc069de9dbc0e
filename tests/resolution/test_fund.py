"""`rescue` within a budget. ``python -m tests.resolution.test_fund`` checks 500 networks."""

import itertools
import warnings

import numpy as np
import pytest

import finclear as fc

from ..solve.combined import random_case
from ..test_real_data import eba
from . import brute_force
from .test_classes import example

GRID = 12


def plans_on_a_grid(banks):
    """Every way of sharing the steps of the fund among up to four banks."""
    steps = np.array(list(itertools.product(range(GRID + 1), repeat=min(banks, 4))))
    return np.pad(steps[steps.sum(axis=1) <= GRID] / GRID, ((0, 0), (0, max(banks - 4, 0))))


def check(seed):
    """Return how many of the two plans are called optimal."""
    rng, of = np.random.default_rng(seed), ("shortfall", "defaults")[seed % 4 == 0]
    net = random_case(seed)[0] if seed % 3 else brute_force.random_system(seed)[1]
    external, size = net.external_assets * 0.8, net.total_assets.sum()
    budget = rng.uniform(0, 1.1) * fc.rescue(net, shock=0.2).greatest.cost
    found = fc.rescue(net, shock=0.2, budget=budget, of=of)
    grid = budget * rng.permutation(plans_on_a_grid(net.n_banks), axis=1)
    for plan, other in itertools.permutations((found.least, found.greatest)):
        rows = np.vstack([plan.injections, other.injections, grid])
        after = fc.clear_many(net, plan.after.state, external + rows)
        left = (after.shortfall if of == "shortfall" else after.defaulted).sum(axis=1)
        sure, slack = ~after.near_tie.any(axis=1), 1e-9 * size * (of == "shortfall")
        assert plan.injections.min() >= 0 and plan.cost <= budget
        assert (abs(left[:2] - [plan.left, plan.left_by_other_plan]) <= slack)[sure[:2]].all()
        assert (left[sure] >= plan.best_possible - slack).all()
        if plan.optimal:
            assert (left[sure] >= plan.left - slack - 2e-7 * left.max()).all()
    return found.least.optimal + found.greatest.optimal


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 100), marks=pytest.mark.slow)])
def test_no_plan_on_a_grid_beats_the_bound(seeds):
    with warnings.catch_warnings(action="ignore", category=fc.InputWarning):
        assert sum(map(check, seeds)) > len(seeds) / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shock", "budget", "by_program", "by_greedy_search"),
    [
        (0.03, 4000, 700_559, 880_528),
        (0.03, 8000, 414_209, 710_693),
        (0.04, 20_000, 1_755_770, 1_893_503),
    ],
)
def test_table_i(shock, budget, by_program, by_greedy_search):
    found = fc.rescue(eba(), shock=shock, budget=budget)
    assert found.greatest.left == pytest.approx(by_program, rel=1e-3)
    assert found.least.left <= by_greedy_search + 0.5


def test_the_ends_of_the_range_of_budgets():
    net = example()[0]
    full, nothing = fc.rescue(net, shock=0.06), fc.rescue(net, shock=0.06, budget=0)
    ample = fc.rescue(net, shock=0.06, budget=1e9)
    assert ample.to_frame().equals(full.to_frame()) and ample.least.left == 0
    assert nothing.greatest.cost == 0 and nothing.greatest.optimal
    assert nothing.least.left == pytest.approx(fc.clear(net, "least", shock=0.06).shortfall.sum())


def test_a_budget_that_is_just_enough():
    net = fc.Network.from_edges([0], [1], [9], external_assets=[5, 0], alpha=0.5)
    plan = fc.rescue(net, budget=4).least
    assert (plan.cost, plan.left, plan.optimal) == (4, 0, True)


def test_bad_input():
    net = example()[0]
    for options in ({"budget": -1}, {"budget": 1, "threshold": "3%"}):
        with pytest.raises(fc.InputError, match="budget"):
            fc.rescue(net, **options)
    with pytest.raises(fc.InputError, match="of must be"):
        fc.rescue(net, budget=1, of="cost")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.InputWarning)
    print(f"{sum(map(check, range(500)))} of 1,000 plans are optimal, and no bound was beaten")
