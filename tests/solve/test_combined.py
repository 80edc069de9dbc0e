"""Features combine: in the proof, in the marks, and in the work that a failure takes."""

import numpy as np
import pytest

import finclear as fc
from benchmarks import pairs, workloads
from benchmarks.common import from_sheets, network
from finclear._solve import failures

from ..support import STATES, agrees, size
from . import combined

edges = fc.Network.from_edges


@pytest.mark.filterwarnings("ignore::finclear.InputWarning")
def test_every_unmarked_bank_is_right_on_random_networks():
    # In the last two, the rounding of a large bank's equity outlives that equity.
    compared, total = sum(map(combined.check, [*range(120), 747, 1275]))
    assert compared > 0.8 * total


def right_or_marked(net, found, assets, defaulted):
    is_right = abs(found.assets - assets) <= 1e-9 * size(net, assets)
    return ((is_right & (found.defaulted == defaulted)) | found.near_tie).all()


HALF = {"alpha": [1, 1, 0.5], "beta": [1, 1, 0.5]}
ROUNDED = {
    # Bank 0 loses 0.7 * 100,000 * 0.2 / 0.8 = 17,500, and pays 0.05 to bank 2, which owes that.
    "funding reaches a secured creditor": (
        lambda: edges(
            [0, 0], [1, 2], [100_000, 0.1], secured=[0, 0.1], external_assets=[17_500.05, 0, 0],
            external_liabilities=[0, 200_000, 0.05], funding=fc.Funding(0.7, 0.2), **HALF,
        ),
        [0.05, 0, 0.05],
        [True, True, False],
    ),
    # The price is 0, so bank 0 has 0.07 and pays it to bank 2.
    "a price reaches a senior creditor": (
        lambda: edges(
            [0, 0], [1, 2], [1e6, 1], ranks=[1, 0], external_rank="junior",
            external_assets=[1_000_000.07, 0, 0], external_liabilities=[0, 0, 0.07],
            fire_sales=fc.FireSales([1e6, 0, 0], impact=2e-6, curve="linear"), **HALF,
        ),
        [0.07, 0, 0.07],
        [True, False, False],
    ),
    "junior outside debt hides nothing": (
        lambda: edges(
            [0], [1], [1], external_assets=[999_999.5, 0], external_liabilities=[1e12, 5],
            external_rank="junior", funding=fc.Funding(1, 0.999999),
        ),
        [0.5, 0.5],
        [True, True],
    ),
    "a stake in a thin issuer": (
        lambda: edges(
            [], [], [], external_assets=[10_000_000.027, 0], external_liabilities=[1e7, 0],
            shareholdings=[(0, 1, 0.25), (1, 0, 0.25)],
        ),
        [10_000_000.0288, 0.0072],
        [False, False],
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", ROUNDED)
def test_the_rounding_of_a_channel_reaches_every_creditor(name):
    build, assets, defaulted = ROUNDED[name]
    net = build()
    assert right_or_marked(net, fc.clear(net, "greatest"), assets, defaulted)
    many = fc.clear_many(net, "greatest", np.tile(net.external_assets, (20, 1)))
    assert right_or_marked(net, many, assets, defaulted)


def test_one_shock_and_rows_of_shocks_are_rounded_alike():
    rng = np.random.default_rng(0)
    cash = np.r_[1e6, rng.uniform(1, 1e6, 7)]
    net = edges([], [], [], external_assets=cash, external_liabilities=cash * [0, 1e-9, *[0.5] * 6])
    shocks = np.r_[rng.random((20, 8)), 1 - 10.0 ** -rng.integers(1, 12, (20, 8))]
    many = fc.clear_many(net, "greatest", shock=shocks)
    for shock, assets in zip(shocks, many.assets, strict=True):
        assert np.array_equal(fc.clear(net, "greatest", shock=shock).assets, assets)


@pytest.mark.parametrize(
    ("options", "marked"),
    [
        ({}, [0, 1, 1, 1, 0, 0]),  # bank 3 pays in full whatever it gets, so bank 4 is sure
        ({"shareholdings": [(3, 5, 0.5)]}, [0, 1, 1, 1, 1, 1]),
        ({"funding": fc.Funding(0.5)}, [1, 1, 1, 1, 1, 0]),
        ({"fire_sales": fc.FireSales([0, 1, 0, 0, 0, 1], impact=0.1)}, [0, 1, 1, 1, 1, 1]),
    ],
)
def test_a_mark_reaches_all_that_depend_on_it(options, marked):
    """In a chain of claims, bank 1 has just what it owes. Bank 5 has no claims and no debts."""
    cash = [9, 1, 0.5, 9, 1, 1]
    net = edges([0, 1, 2, 3], [1, 2, 3, 4], [1, 2, 2, 2], external_assets=cash, **options)
    assert fc.clear(net, "greatest").near_tie.tolist() == marked
    rows = fc.clear_many(net, "greatest", [cash, np.add(cash, 1)], amounts=[net.amounts] * 2)
    assert (rows.near_tie[0] >= marked).all() and not rows.near_tie[1].any()


def test_a_mark_among_estimated_claims_does_not_list_them():
    sheets = workloads.balance_sheets(30_000)
    cash = sheets.external_assets
    cash[0] -= sheets.capital[0]
    assert fc.clear(from_sheets(sheets), "greatest", cash).near_tie.all()


@pytest.mark.parametrize("state", STATES)
def test_all_features_at_once_stay_in_the_kernels(state):
    net, external, varied = pairs.case(*pairs.FEATURES)
    many = fc.clear_many(net, state, external[:24], **{k: v[:24] for k, v in varied.items()})
    assert many.solver == ("work list",)
    for row in (0, 23):
        own = net.replace(amounts=varied["amounts"][row], alpha=varied["alpha"][row, 0])
        assert agrees(own, many.assets[row], fc.clear(own, state, external[row]).assets)


@pytest.mark.parametrize("state", STATES)
def test_a_chain_of_funding_failures_takes_one_clearing(state):
    """Each bank has borrowed from the one before. Only the first fails by itself."""
    lenders = np.arange(49_999)
    cash = np.r_[0, np.full(lenders.size, 10.5)]
    net = edges(
        lenders + 1, lenders, np.ones(lenders.size), external_assets=cash, external_liabilities=10,
        external_rank="junior", funding=fc.Funding(1, 0.5),
    )  # fmt: skip
    found = fc.clear(net, state)
    assert found.defaulted.all() and found.solver == ("work list",)
    cash[[0, -1]] = 12
    found = fc.clear(net, state, cash)
    assert not found.defaulted.any() and found.solver == ("work list",)


def with_a_slow_pair(work):
    """Two more banks, in default, that owe each other most of their debts."""
    n = work.external_assets.size
    rates = np.r_[np.full(n, work.alpha), 1, 1]
    return edges(
        np.r_[work.debtors, n, n + 1], np.r_[work.creditors, n + 1, n],
        np.r_[work.amounts, 100, 100], external_assets=np.r_[work.external_assets, 4, 4],
        external_liabilities=np.r_[work.external_liabilities, 5, 5], alpha=rates, beta=rates,
    )  # fmt: skip


@pytest.mark.parametrize(
    "build", [with_a_slow_pair, lambda work: network(work).replace(funding=fc.Funding(0.1, 0.3))]
)
def test_failures_stay_local(build, monkeypatch):
    net, whole = build(workloads.banking_system(300, 4, recovery=0.9)), []
    by_whole_scenarios = failures._by_whole_scenarios
    monkeypatch.setattr(
        failures,
        "_by_whole_scenarios",
        lambda *given: (whole.extend(given[2]), by_whole_scenarios(*given)),
    )
    table = fc.rank_systemic(net, state="greatest", debt_rank=False).sort_index()
    assert len(whole) <= 10
    base = fc.clear(net, "greatest").shortfall.sum()
    each = fc.clear_many(net, "greatest", shock=np.eye(net.n_banks)).shortfall.sum(axis=1)
    assert table["shortfall_greatest"].to_numpy() == pytest.approx(each - base, abs=1e-7)
