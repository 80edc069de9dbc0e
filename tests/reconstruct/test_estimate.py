"""Estimating claims from totals."""

import numpy as np
import pytest

import finclear as fc

METHODS = ["maximum_entropy", "minimum_density", "sparse"]


def fit(debts, claims, **options):
    frame = fc.estimate_claims(interbank_liabilities=debts, interbank_assets=claims, **options)
    matrix = frame.to_numpy()
    assert matrix.sum(axis=1) == pytest.approx(debts, rel=1e-11, abs=0)
    assert matrix.sum(axis=0) == pytest.approx(claims, rel=1e-11, abs=0)
    assert not matrix.diagonal().any() and (matrix >= 0).all()
    return matrix


@pytest.mark.parametrize("method", METHODS)
def test_totals_that_break_other_fitters(method):
    with pytest.raises(fc.InputError, match=r"add up to 10 .* to 11"):
        fit([4, 3, 3], [4, 4, 3], method=method)
    with pytest.raises(fc.InputError, match="bank 0 owes 8 while the other banks are owed 2"):
        fit([8, 1, 1], [8, 1, 1], method=method)
    fit([0.1, 0.2, 0.3], [0.3, 0.2, 0.1], method=method)
    small, large = (
        fit(np.multiply([4, 3, 1], unit), np.multiply([2, 3, 3], unit), method=method) / unit
        for unit in (1e-5, 1e9)
    )
    assert small == pytest.approx(large, rel=1e-11)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("slack", [0, 1e-10, 1e-6, 1e-3])
def test_a_bank_that_is_party_to_nearly_every_claim(method, slack):
    totals = [3 - slack, 1, 2]
    assert fit(totals, totals, method=method)[1:, 1:].sum() == pytest.approx(slack, abs=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_any_feasible_totals_are_met(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 30)
    true = rng.lognormal(0, 2, (n, n)) * (rng.random((n, n)) < rng.random()) * (1 - np.eye(n))
    totals = true.sum(axis=1), true.sum(axis=0)
    fit(*totals)
    assert not fit(*totals, prior=(true > 0) * 1.0)[true == 0].any()
    for method in METHODS[1:]:
        assert np.count_nonzero(fit(*totals, method=method, seed=seed)) < 2 * n


def test_maximum_entropy_keeps_the_cross_ratios_of_its_prior():
    x = fit([4, 3, 2, 5], [2, 3, 5, 4], prior={(0, 2): 10})
    assert x[0, 2] * x[1, 3] / (x[0, 3] * x[1, 2]) == pytest.approx(10)


def test_known_claims_are_kept():
    x = fit([4, 3, 2, 5], [2, 3, 5, 4], known={(0, 2): 3.5, (1, 0): 0})
    assert (x[0, 2], x[1, 0]) == (3.5, 0)
    with pytest.raises(fc.InputError, match="bank 0 owes 5, more than its total of 4"):
        fit([4, 3, 2, 5], [2, 3, 5, 4], known={(0, 2): 5})
    with pytest.raises(fc.InputError, match="no network fits"):
        fit([4, 3, 2, 5], [2, 3, 5, 4], prior={(0, 2): 0, (0, 3): 0})


def test_sparse_draws_follow_the_seed():
    totals = np.arange(1.0, 21), np.arange(20.0, 0, -1)
    first, again, other = (
        fit(*totals, method="sparse", seed=s, links_per_bank=6) for s in (1, 1, 2)
    )
    assert (first == again).all() and (first != other).any() and 60 < np.count_nonzero(first) < 120


@pytest.mark.parametrize("policy", ["scale-assets", "scale-liabilities", "rest-of-world"])
@pytest.mark.parametrize("sides", [([4, 3, 3], [4, 4, 3]), ([4, 4, 3], [4, 3, 3])])
def test_balancing_keeps_each_banks_capital(policy, sides):
    interbank = dict(
        zip(["interbank_assets", "interbank_liabilities"], map(np.array, sides), strict=True)
    )
    external = {
        "external_assets": 20 - np.array(sides[0]),
        "external_liabilities": 18 - np.array(sides[1]),
    }
    for form in ({"total_assets": 20, "capital": 2}, external):
        with pytest.raises(fc.InputError, match="--balance"):
            fc.Network.from_balance_sheets(**interbank, **form)
        net = fc.Network.from_balance_sheets(**interbank, **form, balance=policy, alpha=[1, 0.5, 1])
        assert fc.clear(net, "greatest").equity[:3] == pytest.approx([2, 2, 2])
        assert "add up to" in net.notes[0] and net.n_banks == 3 + (policy == "rest-of-world")
        assert fc.explain(net, shock=1).least.defaulted.tolist() == [True] * 3 + [False] * (
            net.n_banks - 3
        )
