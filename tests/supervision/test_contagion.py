"""Contagion indices against their definition."""

import numpy as np
import pytest

import finclear as fc
from finclear._supervision import cascades

from ..test_real_data import command, eba


def cascade(net, lost, room, terms, failed):
    withdrawn, discount, surplus = terms
    while True:
        credit = np.bincount(net.creditors, lost * failed[net.debtors], net.n_banks)
        owed = np.bincount(net.debtors, net.amounts * failed[net.creditors], net.n_banks)
        funding = np.maximum(withdrawn * owed - surplus, 0) * discount / (1 - discount)
        if not ((credit + funding > room) & ~failed).any():
            return np.array([failed, credit, funding], float)
        failed = failed | (credit + funding > room)


def definition(net, capital, share, room, terms):
    n, lost = net.n_banks, share * (net.amounts - net.secured)
    alone = cascade(net, lost, room, terms, np.zeros(n, bool))
    added = np.array([cascade(net, lost, room, terms, np.arange(n) == t) - alone for t in range(n)])
    added *= 1 - np.eye(n)[:, None]
    caused, borne = added.sum(axis=2).T, added.sum(axis=0)
    caused[1:] /= capital.sum() - capital
    borne[1:] /= (n - 1) * capital
    headline = caused[0], caused[1] + caused[2], borne[0], borne[1] + borne[2]
    return np.where(alone[0], np.nan, [*headline, *caused[1:], *borne[1:]]).T


@pytest.mark.parametrize("large", [0, 10**9])
@pytest.mark.parametrize("seed", range(30))
def test_it_matches_the_definition(seed, large, monkeypatch):
    monkeypatch.setattr(cascades, "_LARGE_WORK", large)
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 40))
    matrix = (
        rng.exponential(size=(n, n))
        * (rng.random((n, n)) < (0.08, 0.6)[seed % 2])
        * (1 - np.eye(n))
    )
    capital = rng.uniform(0.3, 3, n)
    terms = rng.random(n) * (seed % 3 > 0), rng.random(n) * 0.6, rng.random(n) * (seed % 2)
    given = {"claims": matrix, "rows": "debtors"}
    if seed % 5 == 0:
        inside = rng.uniform(1, 2, n) * n / 3
        given = {"interbank_assets": inside, "interbank_liabilities": inside}
    net = fc.Network.from_balance_sheets(
        total_assets=200, capital=capital, funding=fc.Funding(*terms), **given
    )
    share = rng.random(net.n_claims) if seed % 4 == 1 else 0.8
    if seed % 6 == 1:
        net = net.replace(secured=rng.random(net.n_claims))
    threshold, loss = rng.random((2, n)) * 0.25 * (seed % 7 < 4)
    table = fc.contagion_indices(net, share, threshold + 1e-9 * n, fc.Scenario(loss=loss))
    want = definition(net, capital, share, capital - threshold - loss - 1e-9 * n, terms)
    assert table.drop(columns="near_tie").to_numpy() == pytest.approx(want, abs=1e-9, nan_ok=True)


def test_a_loss_of_just_the_capital_is_survived_and_marked():
    net = fc.Network.from_balance_sheets(
        claims=[[0, 0.3], [0, 0]], rows="debtors", capital=[1, 0.3]
    )
    table = fc.contagion_indices(net)
    assert table["induced_failures"].tolist() == [0, 0]
    assert table["near_tie"].tolist() == [True, False]


def test_the_rest_of_the_world_is_left_out():
    net = fc.Network.from_balance_sheets(
        total_assets=[100] * 3,
        capital=1,
        interbank_assets=5,
        interbank_liabilities=9,
        balance="rest-of-world",
    )
    table = fc.contagion_indices(net)
    assert table["induced_failures"].tolist() == [2, 2, 2]
    assert table["contagion_index"].tolist() == pytest.approx([5] * 3)


def test_a_chain_of_100_000_banks():
    n = 100_000
    net = fc.Network.from_edges(
        np.arange(n - 1),
        np.arange(1, n),
        np.full(n - 1, 2.0),
        external_assets=np.r_[3, np.ones(n - 1)],
        external_liabilities=np.r_[np.zeros(n - 1), 2],
    )
    table = fc.contagion_indices(net)
    assert (table["induced_failures"] == np.arange(n)[::-1]).all()
    assert (table["times_failed"] == np.arange(n)).all()


@pytest.mark.parametrize(
    ("withdrawn", "want"),
    [(0, (6, 396, 3.142529, 2.002511)), (0.35, (13, 884, 4.275511, 5.456318))],
)
def test_table_g_indices(withdrawn, want):
    table = fc.contagion_indices(eba().replace(funding=fc.Funding(withdrawn)))
    for found in (table, command("contagion", "--withdrawn", withdrawn, "--loss-given-default=1")):
        induced = np.array(found["induced_failures"])
        largest = max(found["contagion_index"]), max(found["vulnerability_index"])
        assert ((induced > 0).sum(), induced.sum(), *largest) == pytest.approx(want, abs=1e-6)


@pytest.mark.parametrize(
    ("withdrawn", "state", "defaults", "shortfall"),
    [
        (0.035, "greatest", 29, 1_678_077.80),
        (0.035, "least", 33, 1_915_347.36),
        (0.35, "greatest", 67, 3_657_224.86),
        (0.35, "least", 67, 3_657_224.86),
    ],
)
def test_table_g_states(withdrawn, state, defaults, shortfall):
    result = fc.clear(eba().replace(funding=fc.Funding(withdrawn)), state, shock=0.03)
    printed = command("clear", "--shock", "3%", "--withdrawn", withdrawn)[state]
    assert result.defaulted.sum() == printed["defaults"] == defaults
    assert [result.shortfall.sum(), printed["shortfall"]] == pytest.approx(
        [shortfall] * 2, abs=0.01
    )


@pytest.mark.parametrize("share", [1.5, -0.1, [0.5, 0.5], [2]])
def test_a_bad_loss_given_default(share):
    net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    with pytest.raises(fc.InputError, match="loss_given_default"):
        fc.contagion_indices(net, share)
