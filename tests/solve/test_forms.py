"""A list, a matrix and two factors give one answer, and it is that of exact arithmetic."""

import numpy as np
import pytest
from scipy import sparse

import finclear as fc
from finclear._model.forms import MatrixClaims, RankOneClaims
from finclear._network import data_of

from ..support import STATES, agrees, swept


def estimated(seed, banks=None):
    """Any rank of outside debt, costs by bank, and now and then a bank of nearly half the
    system."""
    rng = np.random.default_rng(seed)
    n = banks or int(rng.integers(4, 10))
    lent, borrowed = rng.uniform(1, 3, (2, n)) * (rng.random((2, n)) < 0.9)
    lent[1:4] = borrowed[1:4] = 3
    lent[0] = borrowed[0] = 0
    borrowed *= lent.sum() / borrowed.sum()
    lent[0] = borrowed[0] = lent.sum() * (
        1 - 10.0 ** -rng.integers(1, 11) if seed % 3 == 0 else 0.1
    )
    outside = rng.uniform(0, 9, n) * rng.choice([0, 1e-9, 1, 1, 1]) * (rng.random(n) < 0.9)
    cash = np.maximum(outside + borrowed - lent, 0) + rng.uniform(0, 1, n) * rng.choice([0, 1, 1])
    unit, rates = 10.0 ** rng.integers(-9, 10), rng.choice([0, 0.5, 0.9, 1 - 1e-9, 1], (2, n))
    alpha, beta = rates if rng.random() < 0.7 else (1, 1)
    return fc.Network.from_balance_sheets(
        interbank_assets=lent * unit,
        interbank_liabilities=borrowed * unit,
        external_assets=cash * unit,
        external_liabilities=outside * unit,
        external_rank=rng.choice(["equal", "senior", "junior"], n if seed % 2 else None),
        alpha=alpha,
        beta=beta,
    )


def other_forms(net):
    options = {name: data_of(net).entries(name) for name in ("external_rank", "alpha", "beta")}
    options |= {name: getattr(net, name) for name in ("external_assets", "external_liabilities")}
    matrix = sparse.csr_array((net.amounts, (net.debtors, net.creditors)), (net.n_banks,) * 2)
    return [
        fc.Network.from_edges(net.debtors[::-1], net.creditors[::-1], net.amounts[::-1], **options),
        fc.Network.from_matrix(matrix, rows="debtors", **options),
        fc.Network.from_matrix(matrix.toarray().T, rows="creditors", **options),
    ]


def assert_right_or_marked(nets, state, cash):
    """Return how many of the answers were marked."""
    exact, marked = fc.clear(nets[0], state, cash, exact=True), 0
    for net in nets:
        one, many = fc.clear(net, state, cash), fc.clear_many(net, state, np.tile(cash, (5, 1)))
        for result, row in ((one, slice(None)), (many, 4)):
            if result.near_tie[row].any():
                marked += 1
                continue
            assert (result.defaulted[row] == exact.defaulted).all()
            assert agrees(net, result.assets[row], exact.assets)
    return marked


def check_seed(seed):
    net, rng = estimated(seed), np.random.default_rng(seed)
    nets = [net, *other_forms(net)]
    assert isinstance(data_of(net).claims, RankOneClaims)
    assert isinstance(data_of(nets[-1]).claims, MatrixClaims)
    usual, marked = net.external_assets, 0
    for state in STATES:
        for spread in (0.05, 1):
            marked += assert_right_or_marked(
                nets, state, usual * rng.uniform(1 - spread, 1.1, usual.size)
            )
        assert_right_or_marked(nets, state, 0 * usual)
        low, high, count = 0.0, 1.5, rng.integers(1, usual.size)
        for _ in range(60):
            middle = (low + high) / 2
            many = fc.clear(net, state, usual * middle).defaulted.sum() >= count
            low, high = (middle, high) if many else (low, middle)
        for step in (-1e-7, -1e-10, -3e-12, 0, 3e-12, 1e-10, 1e-7):
            assert_right_or_marked(nets, state, usual * high * (1 + step))
    return marked


def test_the_forms_agree_with_exact_arithmetic_even_at_cliffs():
    marked = [check_seed(seed) for seed in range(60)]
    assert np.mean(marked) < 0.15 * 32


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 6, 7])
def test_each_question_has_the_same_answer_on_factors(seed):
    net = estimated(seed, 230)
    listed = other_forms(net)[0]
    for ask in (
        lambda n: fc.explain(n, shock=0.2).banks.drop(columns="default").astype(float),
        lambda n: fc.rank_systemic(n, shock=0.01).sort_index().astype(float),
        lambda n: fc.sweep(n, np.linspace(0, 0.5, 9)).astype(float),
    ):
        mine, theirs = ask(net), ask(listed)
        sure = (mine["near_tie"] + theirs["near_tie"]) == 0
        for name in mine:
            unit = 1 if name.startswith(("debt_rank", "recovery")) else net.amounts.sum()
            unit = 0 if name.startswith(("defaults", "round", "direct ")) else unit
            np.testing.assert_allclose(mine[name][sure], theirs[name][sure], 1e-9, 1e-9 * unit)


def sheets(banks, **options):
    rng = np.random.default_rng(0)
    size = rng.lognormal(8, 1, banks)
    return fc.Network.from_balance_sheets(
        total_assets=size,
        capital=size * rng.uniform(0.03, 0.08, banks),
        interbank_assets=size / 8,
        interbank_liabilities=size / 8,
        **options,
    )


@pytest.mark.parametrize("rank", ["equal", "senior", "junior"])
def test_an_estimated_network_never_lists_its_claims(rank, tmp_path):
    net = sheets(300, alpha=0.9, beta=np.linspace(0, 1, 300), external_rank=rank)
    fc.report(net, tmp_path / "page.html", shock=0.035)
    assert "listed" not in vars(data_of(net).claims)
    external = net.external_assets * np.random.default_rng(1).uniform(0.9, 1, (50, 300))
    assert [swept(net, state, external) for state in STATES] == [50, 50]


def test_a_large_estimated_network_is_cleared_on_a_tie_and_refuses_its_payments():
    net = sheets(100_000, alpha=0.9, beta=0.9)
    cash = net.external_assets * 0.965
    for state in STATES:
        before, tied = fc.clear(net, state, cash), cash.copy()
        bank = before.equity.argmax()
        tied[bank] -= before.equity[bank]
        after = fc.clear(net, state, tied)
        assert not before.near_tie.any()
        # From below, it may never get to the payments on which its tie rests.
        assert after.near_tie[bank] or (state == "least" and after.defaulted[bank])
    with pytest.raises(fc.InputError, match="9,999,900,000 estimated claims"):
        _ = after.payments


def test_a_network_keeps_its_own_copy_of_a_matrix():
    for matrix in (np.array([[0, 4.0], [0, 0]]), sparse.csr_array([[0, 4.0], [0, 0]])):
        net = fc.Network.from_matrix(matrix, rows="debtors", external_assets=9)
        matrix *= 2
        assert fc.clear(net, "least").payments.tolist() == [4]


def test_relayed_changes_that_all_round_one_way_stay_within_their_margin():
    """Each of many tiny losses vanishes beside the creditor's dues; together they sink it."""
    count = 60_000
    amounts = np.append(np.full(count, 0.49 * 2.0**-52), 1)[::-1]
    cash, outside = np.zeros((2, count + 2))
    cash[0], outside[-1] = 2, 1 + amounts[1:].sum() / 2
    net = fc.Network.from_edges(
        np.arange(count + 1),
        np.full(count + 1, count + 1),
        amounts,
        external_assets=cash,
        external_liabilities=outside,
        beta=0.5,
    )
    assert fc.clear(net, "greatest").defaulted[-1]
    cash[1:-1] = 1
    for state in STATES:
        result = fc.clear(net, state, cash)
        assert not result.defaulted[-1] or result.near_tie[-1]


def test_the_rounds_of_a_long_cascade():
    n = 3000
    down, up = np.arange(n - 1), np.arange(1, n)
    net = fc.Network.from_edges(
        np.r_[down, up],
        np.r_[up, down],
        np.r_[np.full(n - 1, 10.0), np.ones(n - 1)],
        external_assets=np.r_[0, np.full(n - 1, 0.1)],
        external_liabilities=np.r_[np.zeros(n - 1), 9],
        alpha=0.5,
        beta=0.5,
    )
    assert fc.explain(net).banks["round"].tolist() == list(range(1, n + 1))


pytestmark = pytest.mark.filterwarnings("ignore:In default before any shock")
