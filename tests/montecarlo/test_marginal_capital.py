"""`marginal_capital` against clearing everything again for each bank."""

import warnings

import numpy as np
import pytest

import finclear as fc

from ..solve.combined import random_case
from .coverage import MODELS, NET

MODEL = MODELS["correlation 0.5"]


def by_definition(net, run, amount, state, level):
    batches = list(run.batches())
    external = np.vstack([batch.external_assets for batch in batches])
    weights = np.concatenate([batch.weights for batch in batches])

    def figures(extra):
        shortfall = fc.clear_many(net, state, external + extra).shortfall.sum(axis=1)
        order = np.argsort(-shortfall)
        in_tail = np.diff(np.minimum(weights[order].cumsum(), 1 - level), prepend=0)
        return np.array([weights @ shortfall, in_tail @ shortfall[order] / (1 - level)])

    before = figures(0)
    return before, np.array([before - figures(row) for row in amount * np.eye(net.n_banks)])


def check(net, run, amount, state, level):
    table = run.marginal_capital(amount, state, level)
    (mean, tail), falls = by_definition(net, run, amount, state, level)
    size = net.total_assets.sum()
    assert np.allclose(table["mean_shortfall"], falls[:, 0], 0, 1e-8 * (mean + size))
    assert np.allclose(table["expected_shortfall"], falls[:, 1], 1e-3, 1e-4 * tail + 1e-8 * size)


@pytest.mark.parametrize("state", ["least", "greatest"])
@pytest.mark.parametrize("sampling", ["plain", "stratified"])
@pytest.mark.parametrize("amount", [1, 30, 1e4])
def test_small_and_large_steps(state, sampling, amount):
    run = fc.simulate(NET, MODEL, scenarios=20_001, seed=1, sampling=sampling)
    check(NET, run, amount, state, 0.99)


@pytest.mark.parametrize("seed", range(30))
def test_with_every_channel(seed):
    net = random_case(seed)[0]
    with warnings.catch_warnings(action="ignore", category=fc.InputWarning):
        run = fc.simulate(net, fc.LogNormal(volatility=0.3, correlation=0.4), scenarios=60, seed=1)
        check(net, run, 0.1 * net.total_assets.mean(), ["least", "greatest"][seed % 2], 0.8)


@pytest.mark.parametrize("sampling", ["plain", "stratified"])
def test_errors_cover(sampling):
    def table(scenarios, seed):
        run = fc.simulate(NET, MODEL, scenarios=scenarios, seed=seed, sampling=sampling, threads=1)
        return run.marginal_capital(10, "greatest").to_numpy()

    true = table(400_000, 10**6)[:, :2]
    found = np.array([table(4000, seed) for seed in range(40)])
    assert (abs(found[..., :2] - true) <= 1.96 * found[..., 2:]).mean(axis=(0, 1)).min() >= 0.92


def test_bad_input(tmp_path):
    run = fc.simulate(NET, MODEL, scenarios=2000, seed=1)
    for amount in (0, -1, np.nan):
        with pytest.raises(fc.InputError, match="amount"):
            run.marginal_capital(amount, "least")
    for level in (-0.1, 1, 99):
        with pytest.raises(fc.InputError, match="level"):
            run.marginal_capital(1, "least", level)
    run.save(tmp_path / "run.npz")
    with pytest.raises(fc.InputError, match="network="):
        fc.Simulation.load(tmp_path / "run.npz").marginal_capital(1, "least")
