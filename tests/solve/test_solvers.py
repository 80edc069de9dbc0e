"""Every solver, run directly on every kind of network that it can clear, against exact answers."""

import numpy as np
import pytest

import finclear as fc
from benchmarks import workloads
from benchmarks.common import from_sheets
from finclear._network import data_of
from finclear._solve.problem import Problem, unsolved
from finclear._solve.select import SOLVERS
from finclear._solve.solvers import work_list
from finclear._solve.solvers.active_set import settle_scenarios

from ..stress.definitions import random_system
from ..support import RULES, STATES, agrees, network

BANKS, SCENARIOS = 9, 6


def listed(rng):
    debtors = np.arange(BANKS).repeat(3)
    creditors = (debtors + rng.integers(1, BANKS, debtors.size)) % BANKS
    return fc.Network.from_edges(
        debtors,
        creditors,
        rng.uniform(1, 4, debtors.size).round(2),
        external_assets=rng.uniform(15, 25, BANKS).round(2),
        external_liabilities=rng.uniform(12, 18, BANKS).round(2),
    )


def dense(rng):
    matrix = rng.uniform(0, 2, (BANKS, BANKS)).round(2) * (1 - np.eye(BANKS))
    return fc.Network.from_matrix(
        matrix, rows="debtors", external_assets=20, external_liabilities=16
    )


def estimated(rng):
    return from_sheets(workloads.balance_sheets(BANKS, seed=int(rng.integers(100))))


def ranked(rng):
    return listed(rng).replace(ranks=rng.integers(3, size=3 * BANKS), external_rank=1)


def ruled(rng):
    return listed(rng).replace(rule=rng.choice(RULES, BANKS).tolist())


FORMS = [listed, dense, estimated, ranked, ruled]
OPTIONS = {
    "plain": lambda net: {"alpha": 1, "beta": 1},
    "costs": lambda net: {"alpha": 0.8, "beta": 0.6},
    "senior": lambda net: {"alpha": 0.9, "external_rank": "senior"},
    "minimum_capital": lambda net: {"beta": 0.7, "minimum_capital": 0.02 * net.total_assets},
    "shareholdings": lambda net: {"alpha": 0.9, "shareholdings": [(0, 1, 0.3), (1, 0, 0.2)]},
    "fire_sales": lambda net: {
        "alpha": 0.9,
        "fire_sales": fc.FireSales(0.3 * net.external_assets, impact=1 / net.external_assets.sum()),
    },
    "funding": lambda net: {"alpha": 0.9, "funding": fc.Funding(0.4, 0.3)},
    "secured": lambda net: {"alpha": 0.5, "beta": 0.5, "secured": (0.4 * net.amounts).round(2)},
}


def exactly(net, state, external):
    """The assets in rationals. Prices are not rational, so they are iterated to rest around it."""
    if not net.markets:
        return fc.clear(net, state, external, exact=True).assets
    debts_alone, held = net.replace(fire_sales=False), 0.3 * net.external_assets
    failed = np.full(net.n_banks, state == "least")
    while True:
        price = np.exp(-held[failed].sum() / net.external_assets.sum())
        found = fc.clear(debts_alone, state, external - (1 - price) * held, exact=True)
        if (found.defaulted == failed).all():
            return found.assets
        failed = found.defaulted


def build(form, option):
    rng = np.random.default_rng([FORMS.index(form), list(OPTIONS).index(option)])
    net = form(rng)
    external = net.external_assets * rng.uniform(0.7, 1.05, (SCENARIOS, BANKS))
    return net.replace(**OPTIONS[option](net)), external.round(3)


def solvers_for(net, state, external):
    problem = Problem(data_of(net), state, external)
    return [s for s in SOLVERS if s.can_clear(problem)]


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize("form", FORMS)
def test_each_solver_agrees_with_exact_arithmetic(form, option, state):
    net, external = build(form, option)
    wanted = np.array([exactly(net, state, row) for row in external], float)
    solvers = solvers_for(net, state, external)
    assert len(solvers) >= 2
    for solver in solvers:
        problem = Problem(data_of(net), state, external)
        found = solver.clear(problem, unsolved(problem))
        proved = np.setdiff1d(np.arange(SCENARIOS), found.left)
        takes_all = solver.clear is not work_list.clear_calm_rows
        assert proved.size >= takes_all * (SCENARIOS - 2), solver.name
        assert agrees(net, found.assets[proved], wanted[proved]), solver.name


def test_the_table_reaches_every_solver():
    cases = [build(form, option) for form in FORMS for option in OPTIONS]
    used = {solver for net, rows in cases for solver in solvers_for(net, "least", rows)}
    # These two are run in test_varied.py.
    unused = {solver.name for solver in set(SOLVERS) - used}
    assert unused == {"matrix sweeps", "a network a scenario"}


@pytest.mark.parametrize("form", FORMS)
def test_a_small_batch_takes_the_solver_of_a_single_call(form):
    net, external = build(form, "costs")
    alone = {name for row in external for name in fc.clear(net, "least", row).solver}
    assert set(fc.clear_many(net, "least", external).solver) == alone


def test_a_result_names_its_solvers():
    net = network([("a", "b", 4)], {"a": 1})
    assert fc.clear(net, "least").solver == ("work list",)
    assert fc.clear(net, "least", exact=True).solver == ("active set",)
    assert fc.clear(net, "least", method="flooding").solver == ("flooding",)
    fc.clear_many(net, "least", [[1, 0]] * 20)  # the first batch may not wait for the compiler
    assert fc.clear_many(net, "least", [[9, 0]] * 20).solver == ("work list",)
    assert fc.clear_many(net, "least", [[1, 0]] * 20).solver == ("vector sweeps",)


@pytest.mark.parametrize(("banks", "solver"), [(50, "fire-sale sweeps"), (400, "work list")])
def test_a_batch_with_fire_sales_lists_only_a_small_estimate(banks, solver):
    net = from_sheets(workloads.balance_sheets(banks))
    sales = fc.FireSales(0.2 * net.external_assets, impact=0.1 / net.external_assets.sum())
    net, rows = net.replace(fire_sales=sales), workloads.shocked_assets(net, 32)
    fc.clear_many(net, "least", rows)  # the first batch may not wait for the compiler
    batch, alone = fc.clear_many(net, "least", rows), [fc.clear(net, "least", row) for row in rows]
    assert batch.solver[0] == solver
    assert batch.assets == pytest.approx(np.array([one.assets for one in alone]), rel=1e-9)


def test_explain_does_not_list_estimated_claims_that_clear_does_not():
    net = from_sheets(workloads.balance_sheets(400))
    sales = fc.FireSales(0.2 * net.external_assets, impact=0.3 / net.external_assets.sum())
    net = net.replace(fire_sales=sales)
    assert fc.explain(net, shock=0.04).banks["round"].max() > 1
    assert "listed" not in vars(data_of(net).claims)


def test_the_active_set_method_clears_rows_with_shares_as_it_would_each_alone():
    for seed in range(12):
        net, state, rng = random_system(seed)
        owned = [(0, 1, 0.25), (1, 2, 0.5), (2, 0, 0.1)]
        data = data_of(net.replace(shareholdings=owned, fire_sales=False, funding=False))
        rows = net.external_assets * rng.choice([0, 0.5, 0.9, 1, 1, 1, 1, 3], (12, net.n_banks))
        together = settle_scenarios(data, state, rows)
        for row in range(len(rows)):
            alone = settle_scenarios(data, state, rows[row : row + 1])
            assert all(np.array_equal(a[row], b[0]) for a, b in zip(together, alone, strict=True))
