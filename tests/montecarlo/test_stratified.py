"""Stratified sampling, and runs that stop when they are precise enough."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import finclear as fc
from finclear._montecarlo.job import Job

from ..cli.test_cli import FILES, run
from ..stress.definitions import random_system
from ..support import STATES
from .coverage import MODELS
from .test_simulate import FULL, LOADINGS, MODEL, NET, assert_same

pytestmark = pytest.mark.filterwarnings("ignore:.*(never seen|lies beyond)")
STRATIFIED = {"sampling": "stratified", "seed": 1}


def replayed(run):
    """All scenarios' external assets and weights."""
    batches = list(run.batches())
    return (
        np.concatenate([getattr(b, name) for b in batches])
        for name in ("external_assets", "weights")
    )


@pytest.mark.parametrize("seed", range(16))
def test_statistics_are_the_weighted_ones_of_the_cleared_scenarios(seed):
    net, _, rng = random_system(seed)
    line, around = rng.uniform(0, 8, net.n_banks), rng.uniform(0, 0.05, net.n_banks)
    model, count = fc.LogNormal(volatility=0.1, correlation=0.5), 600 + seed
    found = fc.simulate(net, model, scenarios=count, threshold=line, around=around, **STRATIFIED)
    rows, weights = replayed(found)
    assert found.sampling == "stratified" and weights.sum() == pytest.approx(1) and np.ptp(weights)
    debts = np.bincount(net.debtors, net.amounts, net.n_banks) + net.external_liabilities

    def check(estimate, error, values):
        assert estimate == pytest.approx(weights @ values, rel=1e-6, abs=1e-8)
        apart = (values[:-1:2] - values[1::2]).T * weights[:-1:2]
        assert np.all(error >= np.sqrt((apart**2).sum(axis=-1)) - 1e-8)

    for state in STATES:
        summary, result = getattr(found, state), fc.clear_many(net, state, rows)
        total, breached = result.shortfall.sum(axis=1), result.assets - debts < line
        for estimate, values in (
            (summary.mean_shortfall, total),
            (summary.mean_defaults, result.defaulted.sum(axis=1)),
            (summary.mean_breaches, breached.sum(axis=1)),
            (summary.probability_of_defaults(2), result.defaulted.sum(axis=1) >= 2),
            (summary.probability_of_breaches(2), breached.sum(axis=1) >= 2),
        ):
            check(estimate, estimate.standard_error, values + 0.0)
        table = summary.to_frame()
        for name, values in {
            "default_probability": result.defaulted,
            "breach_probability": breached,
            "mean_shortfall": result.shortfall,
            "direct_loss": np.maximum(net.external_assets - rows, 0),
        }.items():
            check(table[name].to_numpy(), table[f"{name}_error"].to_numpy(), values + 0.0)
        quantile = np.quantile(total, 0.9, weights=weights, method="inverted_cdf")
        assert summary.quantile(0.9) == pytest.approx(quantile, rel=summary.sketch_error)
        tail = quantile + weights @ np.maximum(total - quantile, 0) / 0.1
        assert summary.expected_shortfall(0.9) == pytest.approx(tail, rel=summary.sketch_error)
        parts = found.tail_contributions(0.9, state)["contribution"]
        assert parts.sum() == pytest.approx(tail, rel=summary.sketch_error)


@pytest.mark.parametrize(
    ("model", "correlation", "law"),
    [
        (fc.LogNormal(volatility=0.02, correlation=0), np.eye(12), stats.norm),
        (fc.LogNormal(volatility=0.02, loadings=LOADINGS), FULL, stats.norm),
        (fc.LogNormal(volatility=0.02, correlation=FULL), FULL, stats.norm),
        (
            fc.StudentT(volatility=0.02, degrees_of_freedom=8, loadings=LOADINGS),
            FULL,
            stats.t(8, scale=0.75**0.5),
        ),
    ],
)
def test_the_weighted_scenarios_have_the_law_of_the_model(model, correlation, law):
    rows, weights = replayed(fc.simulate(NET, model, scenarios=150_000, **STRATIFIED))
    z = np.log(rows / NET.external_assets) / 0.02 + 0.01
    assert np.cov(z.T, aweights=weights) == pytest.approx(correlation, abs=0.03)
    for chance, within in ((1e-3, 0.15), (0.02, 0.04), (0.5, 0.01), (0.99, 0.002)):
        assert (weights @ (z < law.ppf(chance))).mean() == pytest.approx(chance, rel=within)


@pytest.mark.parametrize(("correlation", "least_gain"), [(0, 0.9), (0.5, 2)])
def test_it_lowers_the_variance_and_states_it(correlation, least_gain):
    model = fc.LogNormal(volatility=0.02, correlation=correlation)

    def estimates(sampling):
        runs = [
            fc.simulate(NET, model, scenarios=2000, seed=k, sampling=sampling) for k in range(400)
        ]
        return [(r.least.mean_shortfall, r.least.expected_shortfall(0.9)) for r in runs]

    plain, stratified = estimates("plain"), estimates("stratified")
    assert (np.var(plain, axis=0) > least_gain * np.var(stratified, axis=0)).all()
    stated = np.mean([[each.standard_error for each in pair] for pair in stratified], axis=0)
    assert stated / np.std(stratified, axis=0) == pytest.approx(1.2, abs=0.35)


def test_errors_of_tail_contributions_match_their_spread():
    runs = [
        fc.simulate(NET, MODEL, scenarios=2000, seed=k, sampling="stratified") for k in range(50)
    ]
    tables = np.array([found.tail_contributions(0.95, "least").to_numpy() for found in runs])
    assert tables[:, :, 1].mean(axis=0) / tables[:, :, 0].std(axis=0) == pytest.approx(
        1.2, abs=0.45
    )


@pytest.mark.parametrize(
    "shocks", [fc.BankFailures(probability=0.1), lambda rng, count: 900 * rng.random((count, 12))]
)
def test_other_shocks_get_plain_sampling_and_a_note(shocks):
    found = fc.simulate(NET, shocks, scenarios=500, **STRATIFIED)
    assert found.sampling == "plain" and "sampling was plain" in found.notes[0]
    assert_same(found, fc.simulate(NET, shocks, scenarios=500, seed=1))


@pytest.mark.parametrize("sampling", ["plain", "stratified"])
def test_a_run_stops_soon_after_it_is_precise_enough(sampling):
    runs = [
        fc.simulate(NET, MODEL, relative_error=e, sampling=sampling, seed=1) for e in (0.03, 0.004)
    ]
    assert runs[0].scenarios < runs[1].scenarios and runs[1].reached and not runs[1].notes
    states = runs[1].least, runs[1].greatest
    figures = [each for s in states for each in (s.mean_shortfall, s.expected_shortfall(0.99))]
    assert 0.0025 < max(each.standard_error / each for each in figures) <= 0.004
    assert sum(len(batch.weights) for batch in runs[0].batches()) == runs[0].scenarios


@pytest.mark.parametrize(("volatility", "words"), [(0.03, "it is "), (1e-4, "no debt went unpaid")])
def test_a_run_that_reaches_its_cap_says_so(volatility, words, tmp_path):
    model = fc.LogNormal(volatility=volatility, correlation=0.5)
    with pytest.warns(fc.InputWarning, match=f"not reached in 5,001 scenarios.*{words}"):
        found = fc.simulate(NET, model, scenarios=5001, relative_error=1e-4)
    found.save(tmp_path / "run.npz")
    loaded = fc.Simulation.load(tmp_path / "run.npz")
    assert not found.reached and not loaded.reached and loaded.notes == found.notes


@pytest.mark.parametrize("name", ["correlation 0.5", "Student t", "factors", "failures"])
def test_a_seed_gives_one_result_however_it_is_run(name, tmp_path, monkeypatch):
    options = {
        "relative_error": 0.01,
        "seed": 3,
        "around": 0.01,
        "threshold": 0.02 * NET.total_assets,
    }
    model, path = MODELS[name], tmp_path / "run.npz"
    want = fc.simulate(NET, model, threads=1, **options)
    assert_same(want, fc.simulate(NET, model, threads=3, **options))
    with ThreadPoolExecutor(2) as pool:
        assert_same(want, fc.simulate(NET, model, executor=pool, **options))
    batches = Job.batches

    def interrupted(job, block, *others):
        if block == 1:
            raise KeyboardInterrupt
        return batches(job, block, *others)

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(Job, "batches", interrupted)
        fc.simulate(NET, model, checkpoint=path, threads=1, **options)
    for change in (
        {"around": 0.02},
        {"threshold": None},
        {"relative_error": 0.02},
        {"sampling": "plain"},
    ):
        with pytest.raises(fc.InputError, match=f"other settings: {next(iter(change))}"):
            fc.simulate(NET, model, checkpoint=path, **options | change)
    for _ in range(2):  # the second time it is finished already
        assert_same(want, fc.simulate(NET, model, checkpoint=path, **options))
    loaded = fc.Simulation.load(path, network=NET)
    assert (loaded.scenarios, loaded.reached) == (want.scenarios, True)
    worst = loaded.replay(loaded.least.worst_scenario, "least")
    assert worst.shortfall.sum() == pytest.approx(want.least.worst_shortfall, rel=1e-9)


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_units_do_not_matter(unit):
    scaled = NET.replace(
        amounts=NET.amounts * unit,
        external_assets=NET.external_assets * unit,
        external_liabilities=NET.external_liabilities * unit,
    )
    one, other = (
        fc.simulate(net, MODEL, relative_error=0.02, seed=1).least for net in (NET, scaled)
    )
    assert other.mean_shortfall / unit == pytest.approx(one.mean_shortfall, rel=1e-6)


@pytest.mark.parametrize("value", [0, -0.1, 2, np.nan, "1%"])
def test_a_relative_error_must_be_positive(value):
    with pytest.raises(fc.InputError, match="relative_error must be"):
        fc.simulate(NET, MODEL, relative_error=value)


def test_the_command_writes_weights(tmp_path):
    words = ["--volatility=3%", "--correlation=0.5", "--relative-error=2%", "--threshold=2%"]
    path = tmp_path / "totals.csv"
    found = json.loads(run("simulate", *FILES, *words, "--totals", path, "--json").stdout)
    totals = pd.read_csv(path)
    assert found["reached"] and found["scenarios"] == len(totals)
    for name in ("shortfall", "breaches"):
        assert totals["weight"] @ totals[f"{name}_least"] == pytest.approx(
            found["least"][f"mean_{name}"]
        )
