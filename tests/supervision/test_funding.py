"""Funding losses and secured claims, against brute force in rationals."""

import itertools
import pickle
from fractions import Fraction

import numpy as np
import pytest

import finclear as fc

from ..support import STATES, agrees, network, random_network


def exact(values):
    return np.array([Fraction(repr(float(value))) for value in values])


def with_extras(seed, banks=5):
    """A network that may have collateral, a minimum capital and shares; and terms of funding."""
    rng = np.random.default_rng([seed, 1])
    net = random_network(seed, banks, simple=seed % 3 == 0)
    net = net.replace(external_assets=net.external_assets + rng.integers(6, size=banks))
    if seed % 2:
        net = net.replace(
            secured=rng.integers(5, size=net.n_claims) * (rng.random(net.n_claims) < 0.5)
        )
    if seed % 4 == 1:
        net = net.replace(minimum_capital=rng.integers(2, size=banks))
    if seed % 5 == 2:
        net = net.replace(shareholdings=[(0, 1, 0.25), (2, 0, 0.5)])
    terms = rng.choice([0, 0.3, 0.5, 1], banks), rng.choice([0, 0.2, 0.5, 0.9], banks)
    return net, (*terms, rng.choice([0, 0, 1.5], banks))


def losses(net, terms, failed):
    withdrawn, discount, surplus = map(exact, terms)
    owed = np.full(net.n_banks, Fraction(0))
    np.add.at(owed, net.debtors, exact(net.amounts) * failed[net.creditors])
    return np.maximum(withdrawn * owed - surplus, 0) * discount / (1 - discount)


def brute_force(net, terms, state):
    """Tarski: the extreme state among those that keep within, or beyond, an assumed set."""
    found = []
    for failed in map(np.array, itertools.product([False, True], repeat=net.n_banks)):
        left = np.maximum(exact(net.external_assets) - losses(net, terms, failed), 0)
        result = fc.clear(net, state, left, exact=True)
        if (
            result.defaulted <= failed if state == "greatest" else result.defaulted >= failed
        ).all():
            found.append(result.assets)
    return (np.max if state == "greatest" else np.min)(found, axis=0)


@pytest.mark.parametrize("seed", range(40))
def test_funding_matches_brute_force(seed):
    plain, terms = with_extras(seed)
    net = plain.replace(funding=fc.Funding(*terms))
    for state in STATES:
        want = brute_force(plain, terms, state)
        result = fc.clear(net, state, exact=True)
        assert result.assets.tolist() == want.tolist()
        assert fc.check_state(net, assets=result.assets, exact=True)
        rounded = fc.clear(net, state)
        assert rounded.near_tie.any() or agrees(net, rounded.assets, want)


@pytest.mark.parametrize("seed", range(12))
def test_batches_match_single_scenarios(seed):
    plain, terms = with_extras(seed, 7)
    net = plain.replace(funding=fc.Funding(*terms))
    rows = np.random.default_rng(seed).random((40, 7)) * 12
    for state in STATES:
        batch = fc.clear_many(net, state, rows, threads=2)
        varied = fc.clear_many(net, state, rows[:3], amounts=np.tile(net.amounts, (3, 1)))
        assert np.allclose(varied.assets, batch.assets[:3])
        for row, assets in zip(rows[::8], batch.assets[::8], strict=True):
            assert agrees(net, assets, fc.clear(net, state, row, exact=True).assets)


@pytest.mark.parametrize("sell", ["default", "shortfall", "leverage"])
@pytest.mark.parametrize("seed", range(8))
def test_with_fire_sales_it_matches_brute_force(seed, sell):
    """Holdings fit into what the funding loss leaves, so the loss can come off beforehand."""
    plain, terms = with_extras(seed, 4)
    rng = np.random.default_rng(seed)
    held = rng.random(4) * 8
    most = losses(plain, terms, np.ones(4, bool)).astype(float)
    plain = plain.replace(
        external_assets=held + most + rng.random(4),
        external_liabilities=(held + most) * rng.uniform(0.5, 1.3, 4),
        fire_sales=fc.FireSales(
            held, impact=0.02, sell=sell, max_leverage=5 if sell == "leverage" else None
        ),
    )
    net = plain.replace(funding=fc.Funding(*terms))
    for state, pick, side in (("least", np.min, -1), ("greatest", np.max, 1)):
        found = []
        for failed in map(np.array, itertools.product([0, 1], repeat=4)):
            left = plain.external_assets - losses(plain, terms, failed).astype(float)
            result = fc.clear(plain, state, left)
            if (side * (failed - result.defaulted) >= 0).all():
                found.append(result.assets)
        got = fc.clear(net, state)
        assert agrees(net, got.assets, pick(found, axis=0), 1e-8)
        assert fc.check_state(net, assets=got.assets)


def test_the_floor_at_zero_applies_last():
    sales = fc.FireSales({"bonds": {"a": 4}}, impact=0.05, curve="linear")
    options = {"external_liabilities": {"b": 20}, "fire_sales": sales, "funding": fc.Funding(0.4)}
    net = network([("a", "b", 10)], {"a": 4.5}, **options)
    result = fc.clear(net, "greatest")
    assert (result.assets[0], result.prices[0]) == (0, pytest.approx(0.8))
    banks = fc.explain(net).banks
    lost = banks.loc["a", ["fire_sale_loss_greatest", "funding_loss_greatest"]]
    assert lost.tolist() == pytest.approx([0.8, 3.7])


def test_ties_that_funding_makes_matter_are_marked():
    options = {"external_liabilities": {"b": 0.3}, "funding": fc.Funding(1)}
    assert fc.clear(network([("a", "b", 0.1)], {"a": 5, "b": 0.2}, **options), "greatest").near_tie[
        1
    ]
    # A discount near 1 magnifies rounding: in decimals, "a" is left with just what it owes.
    funding = fc.Funding(1, 0.9999999, {"a": 0.9999999})
    net = network(
        [("a", "b", 1)], {"a": 1.9999999}, external_liabilities={"b": 5}, funding=funding, alpha=0.5
    )
    assert not fc.clear(net, "greatest", exact=True).defaulted[0]
    assert fc.clear(net, "greatest").near_tie[0]


def test_estimated_claims_stay_of_rank_one():
    rng = np.random.default_rng(0)
    inside = rng.uniform(5, 30, 30)
    options = {
        "interbank_assets": inside,
        "interbank_liabilities": inside,
        "capital": rng.uniform(2, 9, 30),
    }
    net = fc.Network.from_balance_sheets(total_assets=100, funding=fc.Funding(0.1), **options)
    listed = net.replace(amounts=net.amounts)
    for state in STATES:
        got, want = (fc.clear(one, state, shock=0.04) for one in (net, listed))
        assert 0 < got.defaulted.sum() < 30 and agrees(net, got.assets, want.assets)


@pytest.mark.parametrize("seed", range(40))
def test_secured_parts_are_a_rank_of_their_own(seed):
    rng = np.random.default_rng(seed)
    net = random_network(seed, 6).replace(rule="proportional")
    sides = rng.choice(["equal", "senior", "junior"], 6).tolist()
    collateral = rng.integers(8, size=net.n_claims) / 2
    net = net.replace(
        external_rank=sides, secured=collateral, external_liabilities=rng.integers(4, size=6)
    )
    covered = np.minimum(collateral, net.amounts)
    pledged = np.minimum(np.bincount(net.debtors, covered, 6), net.external_assets)
    alpha, cash, pledged = (
        [Fraction(str(value)) for value in each]
        for each in (net.alpha, net.external_assets, pledged)
    )
    split = fc.Network.from_edges(
        np.tile(net.debtors, 2),
        np.tile(net.creditors, 2),
        np.r_[covered, net.amounts - covered],
        ranks=np.r_[np.full(net.n_claims, -9), net.ranks],
        external_rank=[
            {"equal": net.ranks.min(), "senior": -5, "junior": 9}[side] for side in sides
        ],
        external_assets=net.external_assets,
        external_liabilities=net.external_liabilities,
        alpha=[a + (1 - a) * k / (x or 1) for a, k, x in zip(alpha, pledged, cash, strict=True)],
        beta=net.beta,
    )
    for state in STATES:
        got, want = (fc.clear(one, state, exact=True) for one in (net, split))
        assert got.assets.tolist() == want.assets.tolist()
        assert got.payments.tolist() == want.payments.reshape(2, -1).sum(axis=0).tolist()
        assert (
            fc.clear(net, state, exact=True, method="flooding").assets.tolist()
            == want.assets.tolist()
        )
        batch = fc.clear_many(net, state, np.tile(net.external_assets, (20, 1)))
        assert batch.near_tie.any() or agrees(net, batch.assets[-1], want.assets)


@pytest.mark.parametrize(
    ("rule", "cash", "payments"),
    [
        ("equal_awards", 3, [2, 1]),
        ("equal_awards", 10, [6, 4]),
        ("equal_losses", 10, [4, 6]),
        ("talmud", 10, [5.5, 4.5]),
    ],
)
def test_only_the_rest_follows_the_rule(rule, cash, payments):
    net = network([("a", "b", 7), ("a", "c", 12)], {"a": cash}, secured=[4, 2], rule=rule)
    assert fc.clear(net, "least").payments.tolist() == pytest.approx(payments)


@pytest.mark.parametrize("seed", range(16))
def test_derivatives_match_differences(seed):
    plain, terms = with_extras(seed, 6)
    rng = np.random.default_rng(seed)
    plain = plain.replace(
        amounts=plain.amounts + rng.random(plain.n_claims), external_assets=rng.random(6) * 9
    )
    if seed % 4 == 3:
        holdings = plain.external_assets * 0.6
        plain = plain.replace(fire_sales=fc.FireSales(holdings, impact=0.02, sell="shortfall"))
    net = plain.replace(funding=fc.Funding(*terms))
    found, step = fc.sensitivities(net, "greatest"), 1e-6
    base = fc.clear(net, "greatest").shortfall.sum()
    for name, slopes in (("external_assets", found.external_assets), ("amounts", found.claims)):
        for k, slope in enumerate(np.asarray(slopes)):
            moved = net.replace(**{name: getattr(net, name) + step * (np.arange(len(slopes)) == k)})
            difference = (fc.clear(moved, "greatest").shortfall.sum() - base) / step
            assert slope == pytest.approx(difference, abs=1e-4, rel=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_every_analysis_sees_them(seed):
    plain, terms = with_extras(seed, 6)
    net = plain.replace(funding=fc.Funding(*terms), external_assets=plain.external_assets + 1.37)
    found = fc.explain(net, shock=0.3)
    assert found.losses.loc["from", "total"].tolist() == pytest.approx(
        found.losses.loc["to", "total"].tolist()
    )
    plans = fc.rescue(net, shock=0.3)
    swept = fc.sweep(net, [0, 0.3])
    ranking = fc.rank_systemic(net, failures=[[0]])
    run = fc.simulate(net, np.tile(0.7 * net.external_assets, (20, 1)))
    for state in STATES:
        result = fc.clear(net, state, shock=0.3)
        assert swept[f"shortfall_{state}"][0.3] == pytest.approx(result.shortfall.sum())
        assert getattr(run, state).mean_shortfall == pytest.approx(result.shortfall.sum())
        cash = 0.7 * net.external_assets + getattr(plans, state).injections.to_numpy()
        assert not fc.clear(net, state, cash).defaulted.any()
        added = (
            fc.clear(net, state, shock={0: 1}).shortfall.sum()
            - fc.clear(net, state).shortfall.sum()
        )
        assert ranking[f"shortfall_{state}"][0] == pytest.approx(added)


def test_they_survive_copies():
    plain, terms = with_extras(1)
    net = plain.replace(funding=fc.Funding(*terms))
    want = fc.clear(net, "least", exact=True).assets.tolist()
    for copy in (
        pickle.loads(pickle.dumps(net)),
        fc.Network.from_networkx(net.to_networkx()),
        net.replace(amounts=net.amounts),
    ):
        assert fc.clear(copy, "least", exact=True).assets.tolist() == want
    assert not net.replace(secured=0).secured.any()
    assert (
        fc.clear(net.replace(funding=False), "least").assets.tolist()
        == fc.clear(plain, "least").assets.tolist()
    )
    matrix = fc.Network.from_matrix(
        [[0, 5], [3, 0]], rows="creditors", external_assets=0, secured=[[0, 2], [0, 0]]
    )
    assert matrix.secured.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (lambda: {"funding": fc.Funding(1.5)}, "withdrawn must be between 0 and 1"),
        (lambda: {"funding": fc.Funding({"b": -0.1})}, "withdrawn of bank 'b'"),
        (lambda: {"funding": fc.Funding(0.1, 1)}, "discount must be below 1"),
        (lambda: {"funding": fc.Funding(0.1, [0.5, 1])}, "discount of bank 'b' must be below 1"),
        (lambda: {"funding": fc.Funding(0.1, surplus=-1)}, "surplus"),
        (lambda: {"funding": 0.3}, "finclear.Funding"),
        (lambda: {"secured": [-1]}, "secured of claim 0 .bank 'a' owes bank 'b'"),
        (lambda: {"secured": [1, 2]}, "one entry a claim"),
        (
            lambda: {"secured": [1], "rule": {"a": fc.Piecewise([[0], [5]])}},
            "Piecewise rule of bank 'a'",
        ),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(fc.InputError, match=words):
        network([("a", "b", 5)], **options())


def read(tmp_path, header, *cells, **options):
    (tmp_path / "banks.csv").write_text(
        "bank,external_assets,external_liabilities\na,20,1\nb,9,1\nc,1,1\n"
    )
    rows = [f"{claim},{cell}" for claim, cell in zip(("a,b,5", "a,c,6"), cells, strict=True)]
    (tmp_path / "claims.csv").write_text("\n".join([f"debtor,creditor,amount,{header}", *rows]))
    return fc.Network.from_balance_sheets(
        tmp_path / "banks.csv", tmp_path / "claims.csv", **options
    )


def test_a_column_of_collateral(tmp_path):
    assert read(tmp_path, "collateral", 2, "").secured.tolist() == [2, 0]
    assert read(tmp_path, "Secured", 2, 3, claims_unit=0.5).secured.tolist() == [1, 1.5]
    above = read(tmp_path, "collateral", 9, 3)
    assert above.secured.tolist() == [5, 3] and "above the claim" in " ".join(above.notes)
    for cell in (-2, "much"):
        with pytest.raises(fc.InputError, match=r"collateral .bank 'a' owes bank 'c'"):
            read(tmp_path, "collateral", 2, cell)
    assert read(tmp_path, "secured", "yes", "no").secured.tolist() == [5, 0]
    with pytest.raises(fc.InputError, match="--column secured_share=secured"):
        read(tmp_path, "secured", 1, 0)
    assert read(tmp_path, "secured", 1, 0, columns={"secured": "secured"}).secured.tolist() == [
        1,
        0,
    ]


def test_claims_above_a_total_name_the_way_out():
    claims = [[0, 50, 0], [0, 0, 1], [0, 0, 0]]
    with pytest.raises(fc.InputError, match="--without"):
        fc.Network.from_balance_sheets(
            claims=claims, rows="debtors", total_assets=[99, 9, 9], capital=1
        )
