"""Sensitivities, attribution and tail contributions."""

import json
import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import finclear as fc
from finclear._cli.demo import demo_network
from finclear._network import data_of

from ..cli.test_cli import FILES, run
from ..solve.test_channels import with_random_channels
from ..solve.test_forms import estimated, other_forms
from ..support import STATES, cases, from_case, network, random_network

pytestmark = pytest.mark.filterwarnings("ignore:In default before any shock")


def total(net, state, of, exact):
    result = fc.clear(net, state, exact=exact)
    amounts = [
        Fraction(x) if not isinstance(x, float) else Fraction(repr(x))
        for x in data_of(net).claims.listed.amounts.given.tolist()
    ]
    inside = sum(amounts) - result.payments.sum() if of == "outside_shortfall" else 0
    return result.shortfall.sum() - inside


def assert_matches_differences(net, state, of, exact=True):
    """Return how many derivatives exist."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "There is no derivative")
        found = fc.sensitivities(net, state, of=of)
    step, base, checked = Fraction(1, 10**30 if exact else 10**6), total(net, state, of, exact), 0
    assert found.total == pytest.approx(float(base), abs=1e-9 * net.total_assets.sum())
    for name, slopes in (("external_assets", found.external_assets), ("amounts", found.claims)):
        for at in np.flatnonzero(~np.isnan(slopes)):
            values = [Fraction(repr(x)) for x in getattr(net, name).tolist()]
            values[at] += step
            difference = (total(net.replace(**{name: values}), state, of, exact) - base) / step
            assert slopes[at] == pytest.approx(
                float(difference), abs=1e-8 if exact else 1e-3, rel=1e-6
            ), (name, at)
            checked += 1
    return checked


@pytest.mark.parametrize("of", ["shortfall", "outside_shortfall"])
@pytest.mark.parametrize("state", STATES)
def test_sensitivities_match_exact_differences(state, of):
    checked = 0
    for seed in range(24):
        net, rng = random_network(seed, 6, simple=seed % 4 == 0), np.random.default_rng(seed)
        if seed % 3:  # the others keep their ties
            net = net.replace(
                external_assets=net.external_assets + rng.random(6),
                amounts=net.amounts * rng.uniform(1, 2, net.n_claims),
            )
        checked += assert_matches_differences(net, state, of)
    assert checked > 250


@pytest.mark.parametrize("seed", range(10))
def test_sensitivities_with_channels_and_on_every_form(seed):
    state, of = STATES[seed % 2], ("shortfall", "outside_shortfall")[seed // 2 % 2]
    assert assert_matches_differences(with_random_channels(seed, sales=False), state, of)
    net = with_random_channels(seed)
    nets = (net, net.replace(external_assets=net.external_assets * 0.45))
    assert sum(assert_matches_differences(one, state, of, exact=False) for one in nets)
    net = estimated(3 * seed + 1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "There is no derivative")
        first, *others = (
            fc.sensitivities(n, state, shock=0.3, of=of) for n in (net, *other_forms(net)[1:])
        )
    for other in others:
        both = (
            np.r_[first.external_assets, first.claims],
            np.r_[other.external_assets, other.claims],
        )
        np.testing.assert_allclose(*both, rtol=1e-5, atol=1e-8)


def test_there_is_no_derivative_at_a_tie_or_in_a_dry_cycle():
    for net in (network([(0, 1, 5), (1, 0, 5)]), network([(0, 1, 5)], {0: 5}, alpha=0.5)):
        with pytest.warns(fc.InputWarning, match="no derivative"):
            assert np.isnan(fc.sensitivities(net, "least").external_assets[0])
    assert fc.sensitivities(network([(0, 1, 5)], {0: 7}), "least").distance.tolist() == [2, np.inf]


def test_the_published_attribution():
    (case,) = cases("attribution")
    net, options = from_case(case), {"shock": fc.Scenario(loss=case["loss"]), "of": case["of"]}
    for method in ("shapley", "aumann_shapley"):
        table = fc.attribute(net, "greatest", method=method, **options)
        assert table["contribution"].tolist() == pytest.approx(case[method], abs=case["tolerance"])
        assert not table["standard_error"].any() and set(table["method"]) == {method}
    slopes = fc.sensitivities(net, "greatest", **options).external_assets
    assert slopes == pytest.approx(case["by_external_assets"], abs=case["derivative_tolerance"])


@pytest.mark.parametrize("state", STATES)
def test_contributions_add_up_and_samples_agree_with_all_orders(state):
    net = demo_network()
    exact, sampled = (
        fc.attribute(net, state, shock=0.04, orders=orders) for orders in (None, 2000)
    )
    for table in (exact, sampled):
        assert table["contribution"].sum() == pytest.approx(
            fc.clear(net, state, shock=0.04).shortfall.sum()
        )
    gap = abs(sampled["contribution"] - exact["contribution"])
    assert (gap <= 4 * sampled["standard_error"]).all()
    assert exact["contribution"]["Bank K"] == sampled["contribution"]["Bank K"] == 0
    with pytest.raises(fc.InputError, match="default costs"):
        fc.attribute(net, state, shock=0.04, method="aumann_shapley")
    free = net.replace(alpha=1, beta=1, rule="talmud")
    path = (np.arange(600) + 0.5) / 600 * 0.2
    slopes = np.mean([fc.sensitivities(free, state, shock=s).external_assets for s in path], axis=0)
    found = fc.attribute(free, state, shock=0.2, method="aumann_shapley")["contribution"]
    assert found.sum() == pytest.approx(fc.clear(free, state, shock=0.2).shortfall.sum(), rel=1e-8)
    assert found.tolist() == pytest.approx(-slopes * 0.2 * free.external_assets, rel=0.01)


def test_a_simulation_opens_up():
    net = demo_network()
    simulation = fc.simulate(
        net, fc.LogNormal(volatility=0.02, correlation=0.5), scenarios=9000, seed=2
    )
    batches = list(simulation.batches())
    assert [batch.first for batch in batches] == list(range(0, 9000, 2048))
    assert (batches[1].external_assets[3] == simulation.external_assets(2051)).all()
    for state in STATES:
        shortfall = np.vstack([getattr(batch, state).shortfall for batch in batches])
        assert shortfall.sum(axis=1).mean() == pytest.approx(
            getattr(simulation, state).mean_shortfall
        )
        for level in (0, 0.5, 0.9871, 0.99):
            table = simulation.tail_contributions(level, state)
            assert table["contribution"].sum() == pytest.approx(
                getattr(simulation, state).expected_shortfall(level), rel=1e-9
            )
        worst = shortfall[np.argsort(shortfall.sum(axis=1))[-90:]].mean(axis=0)
        assert (abs(table["contribution"] - worst) <= table["standard_error"]).all()
    assert len(fc.plots.contributions(table, banks=5).patches) == 5


@pytest.mark.parametrize("name", ["totals.csv", "totals.parquet"])
def test_the_commands(name, tmp_path):
    options = [
        "--correlation=0",
        "--volatility",
        "3%",
        "--totals",
        tmp_path / name,
        "--contributions",
        "99%",
        "--json",
    ]
    data = json.loads(run("simulate", *FILES, *options).stdout)["least"]
    totals = (pd.read_csv if name.endswith("csv") else pd.read_parquet)(tmp_path / name)
    assert totals["scenario"].tolist() == list(range(10_000)) and (
        name.endswith("csv") or totals.attrs
    )
    assert totals["shortfall_least"].mean() == pytest.approx(data["mean_shortfall"])
    assert sum(data["tail_contributions"]) == pytest.approx(data["expected_shortfall_99"])
    shocked = [*FILES, "--shock", "3%"]
    assert "method shapley" in run("attribute", *shocked).stdout
    assert (
        len(
            json.loads(run("sensitivities", *shocked, "--by", "claim", "--json").stdout)["least"][
                "derivative"
            ]
        )
        == 48
    )
