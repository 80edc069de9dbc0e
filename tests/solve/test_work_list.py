"""The work list against exact answers, on inputs that strain each of its margins."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import finclear as fc
from benchmarks import workloads
from benchmarks.common import from_sheets
from finclear._network import data_of
from finclear._solve.problem import Problem, unsolved
from finclear._solve.result import solution_of
from finclear._solve.select import solve
from finclear._solve.solvers import work_list

from ..stress.definitions import random_system
from ..support import STATES, agrees, random_network


def by_work_list(net, state, rows):
    """The result, and the rows that were proved. As in a batch, it stops early."""
    problem = Problem(data_of(net), state, np.resize(rows, (max(len(rows), 16), net.n_banks)) + 0.0)
    found = work_list.clear(problem, unsolved(problem))
    return found, np.setdiff1d(np.arange(len(rows)), found.left)


def check_against_exact(net, state, rows):
    found, proved = by_work_list(net, state, rows)
    for row in proved:
        exact = fc.clear(net, state, rows[row], exact=True)
        defaulted = ~found.form.totals.covers(found.assets[row])
        is_right = agrees(net, found.assets[row], exact.assets)
        assert (is_right and (defaulted == exact.defaulted).all()) or found.room_for_marks()[
            row
        ].any()
    return proved.size


@pytest.mark.parametrize("state", STATES)
def test_random_systems_with_ranks_rules_shares_and_ties(state):
    proved = 0
    for seed in range(150):
        net, _, rng = random_system(seed)
        rows = net.external_assets * rng.choice([0, 0.5, 0.75, 0.9, 1], (3, net.n_banks))
        proved += check_against_exact(net.replace(fire_sales=False, funding=False), state, rows)
    assert proved > 400


@pytest.mark.parametrize("state", STATES)
def test_small_networks_full_of_ties_and_dry_cycles(state):
    nets = [random_network(seed) for seed in range(200)]
    assert sum(check_against_exact(net, state, [net.external_assets]) for net in nets) > 100


@pytest.mark.parametrize("leak", [0.3, 1e-2, 1e-4, 1e-8, 1e-13, 0])
@pytest.mark.parametrize("ranks", [0, [0, 0, 1]])
def test_a_small_step_behind_a_slow_leak_is_no_proof(leak, ranks):
    # From above, each round takes off only `leak` / 2 of the way to the answer.
    net = fc.Network.from_edges(
        [0, 1, 2],
        [1, 0, 0],
        [1, 1, 0.5 * leak],
        ranks=ranks,
        external_assets=[0, 0, 0],
        external_liabilities=[leak, 0, 0],
        external_rank="equal",
    )
    proved = check_against_exact(net, "least", [[leak / 2, 0, 0]])
    assert proved == 0 or leak >= 0.3


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("gap", [-1e-9, -3e-11, -3e-12, 0, 3e-12, 3e-11, 1e-9])
def test_additions_that_all_round_one_way_do_not_decide_a_default(gap, state):
    # Each failed debtor's loss is just under half a unit in the last place of bank 0's assets.
    count, loss = 2000, 0.49 * 2.0**-52
    amounts = np.r_[1.5, np.full(count, 4 * loss)]
    owed = 1.5 + 3 * count * loss + gap
    net = fc.Network.from_edges(
        np.arange(1, count + 2),
        np.zeros(count + 1, int),
        amounts,
        external_assets=np.r_[0, 2, 0.75 * amounts[1:] / 0.5],
        external_liabilities=np.r_[owed, 0, amounts[1:]],
        alpha=np.r_[0.5, np.ones(count + 1)],
        beta=np.r_[0.5, np.ones(count + 1)],
    )
    found, proved = by_work_list(net, state, [net.external_assets])
    assert proved.size or abs(gap) < 1e-10
    if proved.size and found.marks is None:
        assert (found.assets[0, 0] < 1) == (gap > 0)


@pytest.mark.parametrize("size", [1e3, 1e9, 1e15])
def test_a_junior_creditor_inherits_the_error_of_a_giant(size):
    net = fc.Network.from_edges(
        [0, 1],
        [1, 2],
        [1, 0.3],
        ranks=[1, 0],
        external_assets=[size + 0.3, 0, 0],
        external_liabilities=[size, 0, 0],
        external_rank=0,
        beta=0.5,
    )
    for cash in (size + 0.3, size + 0.31, size + 0.29):
        check_against_exact(net, "greatest", [[cash, 0, 0]])


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("recovery", [1, 0.9])
@pytest.mark.parametrize("classes", [1, 3])
def test_a_bank_on_a_tie_is_marked_and_slows_no_scenario(state, recovery, classes):
    work = workloads.banking_system(60, 5, classes=classes)
    net = fc.Network.from_edges(
        work.debtors,
        work.creditors,
        work.amounts,
        ranks=work.ranks,
        external_assets=np.r_[work.external_assets, 0.3],
        external_liabilities=np.r_[work.external_liabilities, 0.1 + 0.2],
        external_rank="equal",
        alpha=recovery,
        beta=recovery,
    )
    rows = np.c_[workloads.shocked_assets(work, 200), np.full(200, 0.3)]
    rows[::7, -1] = 0.2
    found = solve(Problem(data_of(net), state, rows))
    names = {solver.name for solver in found.cleared_by}
    assert "active set" not in names and "vector sweeps" in names
    assert np.array_equal(found.marks[:, -1], rows[:, -1] == 0.3)
    assert not found.marks[:, :-1].any()
    assert np.array_equal(found.assets[:, -1], np.where(rows[:, -1] < 0.3, 0.2 * recovery, 0.3))


def estimated_with_shares(banks, **options):
    net = from_sheets(workloads.balance_sheets(banks))
    stakes = [(k, (7 * k + 1) % banks, 0.2) for k in range(0, banks, 3)]
    return net.replace(external_assets=net.external_assets, shareholdings=stakes, **options)


def as_list(net):
    return net.replace(amounts=net.amounts)


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("sell", [None, "default", "leverage"])
def test_estimated_claims_with_shares_agree_with_their_list(state, sell):
    net = estimated_with_shares(40)
    if sell:
        impact, most = 0.1 / net.external_assets.sum(), 30 if sell == "leverage" else None
        sales = fc.FireSales(0.2 * net.external_assets, impact=impact, sell=sell, max_leverage=most)
        net = net.replace(fire_sales=sales)
    found, wanted = (fc.clear(one, state, shock=0.04) for one in (net, as_list(net)))
    assert found.defaulted.any() and agrees(net, found.assets, wanted.assets)
    slopes = [fc.sensitivities(one, state, shock=0.04) for one in (net, as_list(net))]
    assert np.allclose(slopes[0].external_assets, slopes[1].external_assets, 1e-7, 1e-9)
    assert np.allclose(slopes[0].claims, slopes[1].claims, 1e-7, 1e-9)


@pytest.mark.parametrize("with_sales", [False, True])
def test_no_call_lists_estimated_claims_beside_shares(with_sales):
    net = estimated_with_shares(400)
    if with_sales:
        impact = 0.1 / net.external_assets.sum()
        net = net.replace(fire_sales=fc.FireSales(0.2 * net.external_assets, impact=impact))
    assert fc.explain(net, shock=0.04).banks["round"].max() > 1
    fc.sweep(net, np.linspace(0, 0.1, 20))
    fc.simulate(net, fc.LogNormal(volatility=0.03, correlation=0.5), scenarios=40, seed=1)
    fc.rank_systemic(net, shock=0.02)
    fc.sensitivities(net, "least", shock=0.04)
    fc.reverse_stress(net, defaults=30)
    fc.rescue(net, shock=0.035)
    assert "listed" not in vars(data_of(net).claims)


def test_shareholdings_as_a_matrix():
    net = fc.Network.from_edges([], [], [], external_assets={"a": 4, "b": 2, "c": 1})
    wanted = fc.clear(net.replace(shareholdings=[("a", "b", 0.5), ("c", "a", 0.1)]), "least").assets
    matrix = np.array([[0, 0.5, 0], [0, 0, 0], [0.1, 0, 0]])
    frame = pd.DataFrame(matrix, list("abc"), list("abc")).iloc[::-1, [1, 0, 2]]
    for given in (sparse.csr_array(matrix), sparse.coo_matrix(matrix), frame):
        assert np.allclose(fc.clear(net.replace(shareholdings=given), "least").assets, wanted)
    for wrong, words in (
        (sparse.eye_array(3) / 2, "bank 'a' holds its own"),
        (sparse.eye_array(2), r"shape \(3, 3\)"),
        (frame.where(frame != 0.5), "bank 'a' that 'b' holds"),
    ):
        with pytest.raises(fc.InputError, match=words):
            net.replace(shareholdings=wrong)


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("alpha", [1, 0.5])
def test_a_bank_without_claims_on_a_tie_is_marked_with_its_creditors(alpha, state):
    """Bank 0 holds no claims and owes 1. The others are sound, unless bank 0 fails."""
    net = fc.Network.from_edges(
        [0, 1], [1, 2], [1, 2], external_assets=[1, 1.2, 1], external_liabilities=0, alpha=alpha
    )
    gaps = np.array([0, 1e-13, -1e-13, 1e-12, 1e-10, -1e-10, 0.1, -0.1] * 4)
    rows = np.c_[1 + gaps, np.full((gaps.size, 2), [1.2, 1])]
    for _ in range(2):  # the first batch may not wait for vector sweeps to be compiled
        batch = fc.clear_many(net, state, rows)
        assert np.array_equal(batch.defaulted[:, 0], gaps < -1e-12)
        assert np.array_equal(batch.defaulted[:, 1], (gaps < -1e-12) & (alpha < 1))
        assert np.array_equal(batch.near_tie[:, 0], abs(gaps) <= 1e-12)
        assert (batch.near_tie == batch.near_tie[:, :1]).all()
        assert not solution_of(batch).tied[:, 1:].any()
