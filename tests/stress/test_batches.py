"""Groups of failures, and derivatives and values in batches, against one scenario at a time."""

import numpy as np
import pytest

import finclear as fc
from benchmarks import workloads
from benchmarks.common import from_sheets

from ..support import STATES, network
from .definitions import random_system

pytestmark = pytest.mark.filterwarnings("ignore::finclear.InputWarning")


def larger(form, recovery):
    if form == "estimated":
        return from_sheets(workloads.balance_sheets(130)).replace(alpha=recovery, beta=recovery)
    work = workloads.banking_system(130, 129 if form == "dense" else 6, classes=3)
    return fc.Network.from_edges(
        work.debtors,
        work.creditors,
        work.amounts,
        ranks=work.ranks * (form == "ranked"),
        external_rank="equal",
        external_assets=work.external_assets,
        external_liabilities=work.external_liabilities,
        rule="talmud" if form == "talmud" else "proportional",
        shareholdings=[(k, k + 1, 0.3) for k in range(0, 120, 5)] if form == "shares" else None,
        alpha=recovery,
        beta=recovery,
    )


FORMS = ["sparse", "dense", "estimated", "ranked", "talmud", "shares"]


def check_groups(net, groups, shock):
    table = fc.rank_systemic(net, shock=shock, failures=groups, debt_rank=False)
    for state in STATES:
        base = fc.clear(net, state, shock=shock)
        for row, group in enumerate(groups):
            failing = np.isin(np.arange(net.n_banks), group)
            found = fc.clear(net, state, shock=np.where(failing, 1, shock))
            if table["near_tie"][row] or found.near_tie.any():
                continue
            added = found.shortfall - base.shortfall
            felled = found.defaulted & ~base.defaulted & ~failing
            assert table[f"defaults_{state}"][row] == felled.sum()
            assert np.isclose(table[f"shortfall_{state}"][row], added.sum(), 1e-8, 1e-6)
            assert np.isclose(table[f"others_shortfall_{state}"][row], added @ ~failing, 1e-8, 1e-6)


def test_groups_on_random_systems_with_every_channel():
    for seed in range(120):
        net, _, rng = random_system(seed)
        groups = [rng.integers(net.n_banks, size=size).tolist() for size in (1, 2, 0, 3, 1, 2)]
        check_groups(net, groups, rng.choice([0, 0.1, 0.25], net.n_banks))


@pytest.mark.parametrize("recovery", [1, 0.9])
@pytest.mark.parametrize("form", FORMS)
def test_groups_beside_many_earlier_defaults(form, recovery):
    rng = np.random.default_rng(0)
    shock = rng.choice([0, 0.02, 0.09], 130, p=[0.5, 0.4, 0.1])
    check_groups(larger(form, recovery), rng.integers(130, size=(25, 2)), shock)


@pytest.mark.parametrize("form", ["sparse", "dense", "estimated"])
def test_debt_rank_of_groups_follows_its_definition(form):
    net, groups = larger(form, 1), [[k, (5 * k) % 130] for k in range(19)] + [[], [3]]
    matrix = np.zeros((130, 130))
    np.add.at(matrix, (net.debtors, net.creditors), net.amounts)
    capital = net.total_assets - matrix.sum(axis=1) - net.external_liabilities
    impact, weight = np.minimum(matrix / capital, 1), matrix.sum(axis=0) / matrix.sum()
    for group, found in zip(
        groups, fc.rank_systemic(net, failures=groups)["debt_rank"], strict=True
    ):
        start = np.isin(np.arange(130), group)
        distress, fresh = 1.0 * start, start
        while fresh.any():
            following = np.minimum(1, distress + (distress * fresh) @ impact)
            distress, fresh = following, (distress == 0) & (following > 0)
        assert found == pytest.approx((distress - start) @ weight, abs=1e-12)


def test_the_options_of_rank_systemic():
    net = network([("a", "b", 9), ("b", "c", 9)], {"a": 10, "b": 1, "c": 1})
    table = fc.rank_systemic(net, state="least", debt_rank=False)
    assert list(table) == [
        "defaults_least",
        "shortfall_least",
        "near_tie",
        "others_shortfall_least",
    ]
    assert table.index[0] == "a"
    assert fc.rank_systemic(net, failures=["c", ("a", "b")])["shortfall_least"].tolist() == [0, 18]
    assert len(fc.rank_systemic(net, failures=[])) == 0
    with pytest.raises(fc.InputError, match=r"scenario 1, names an unknown bank, 'x'"):
        fc.rank_systemic(net, failures=[["a"], ["b", "x"]])


def check_sensitivities(net, state, rows, **options):
    batch = fc.sensitivities(net, state, rows, threads=2, **options)
    for row, cash in enumerate(rows):
        one = fc.sensitivities(net, state, cash, **options)
        for name in ("external_assets", "distance", "total", "claims")[: 4 if row < 2 else 3]:
            found, wanted = getattr(batch, name)[row], getattr(one, name)
            assert np.allclose(found, wanted, 1e-8, 1e-7, equal_nan=True), name


@pytest.mark.parametrize("of", ["shortfall", "outside_shortfall"])
def test_sensitivities_in_rows(of):
    for seed in range(80):
        net, state, rng = random_system(seed)
        rows = net.external_assets * rng.choice([0, 0.5, 0.75, 0.9, 1], (4, net.n_banks))
        check_sensitivities(net, state, rows, of=of, side=[None, "up"][seed % 3 == 0])
    for k, form in enumerate(FORMS):
        net = larger(form, 0.9)
        rows = net.external_assets * np.random.default_rng(k).uniform(0.9, 1.02, (20, 130))
        check_sensitivities(net, STATES[k % 2], rows, of=of)


def test_the_derivative_for_more_cash_matches_a_difference():
    at_kinks = 0
    for seed in range(300):
        net, state, rng = random_system(seed, jumps=seed % 4 == 0)
        cash = np.round(net.external_assets * rng.choice([0.5, 0.75, 0.9, 1], net.n_banks))
        bank, found = rng.integers(net.n_banks), fc.clear(net, state, cash)
        cash[bank] = max(cash[bank] + found.shortfall[bank] - found.equity[bank], 0)  # onto a tie
        up = fc.sensitivities(net, state, cash, side="up").external_assets
        at_kinks += (
            np.isnan(fc.sensitivities(net, state, cash).external_assets) > np.isnan(up)
        ).sum()
        rows = np.vstack([cash, cash + 1e-5 * np.eye(net.n_banks)])
        totals = fc.clear_many(net, state, rows).shortfall.sum(axis=1)
        assert (np.isnan(up) | np.isclose(up, (totals[1:] - totals[0]) / 1e-5, 2e-3, 5e-3)).all()
    assert at_kinks > 100


def test_there_is_no_derivative_at_a_jump():
    net = network([("a", "b", 4)], {"a": 4})
    assert fc.sensitivities(net, "least", side="up").external_assets.tolist() == [0, 0]
    assert np.isnan(fc.sensitivities(net.replace(alpha=0.5), "least", side="up").external_assets[0])


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("form", ["sparse", "dense", "estimated"])
def test_a_threshold_cascade_follows_its_definition(form, state):
    net = larger(form, 1)
    rows = net.external_assets * np.random.default_rng(0).normal(0.99, 0.02, (40, 130))
    debts = np.bincount(net.debtors, net.amounts) + net.external_liabilities
    found = fc.value(net, state, rows, model="furfine", recovery=0.85, threads=2)
    for row, cash in enumerate(rows):
        worth = np.full(130, 0.85 if state == "least" else 1)
        for _ in range(131):
            equity = (
                cash + np.bincount(net.creditors, net.amounts * worth[net.debtors], 130) - debts
            )
            worth = np.where(equity >= 0, 1, 0.85)
        assert np.array_equal(found.claim_value[row], worth)
        assert np.allclose(found.equity[row], equity, 0, 1e-12 * debts.max())
    assert 0.85 < found.claim_value.mean() < 1 and not found.near_tie.any()


@pytest.mark.parametrize("model", ["furfine", "debt_rank", "black_cox", "merton"])
def test_values_in_rows(model):
    options = {"volatility": 0.05} if model in ("black_cox", "merton") else {}
    for seed in range(30):
        net, state, rng = random_system(seed, jumps=False)
        net = net.replace(
            shareholdings=(), ranks=0, secured=0, rule="proportional", external_rank="equal"
        )
        rows = net.external_assets * rng.choice([0.5, 0.75, 0.9, 1], (5, net.n_banks))
        batch = fc.value(net, state, rows, model=model, shock=0.5 * (seed % 5 == 0), **options)
        for row, cash in enumerate(rows):
            one = fc.value(net, state, cash, model=model, shock=0.5 * (seed % 5 == 0), **options)
            if not (one.near_tie.any() or batch.near_tie[row].any()):
                assert np.allclose(batch.claim_value[row], one.claim_value, 0, 1e-9)
    assert "5 scenarios" in repr(batch)
    with pytest.raises(fc.InputError, match="bank 0 in scenario 1"):
        fc.value(net, state, rows * [[1], [np.nan], [1], [1], [1]], model=model, **options)


def test_a_result_is_never_negative_where_all_claims_are_lost():
    net = network([("a", "c", 0.1), ("b", "c", 0.2)], {"a": 0, "b": 0}, rule="equal_losses")
    for state in STATES:
        found = fc.clear_many(net, state, np.zeros((20, 3)))
        assert found.assets.min() == 0 and found.defaulted.sum() == 40
