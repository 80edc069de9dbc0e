"""Errors claim no false certainty, and stored runs are matched with their own inputs only."""

import json

import numpy as np
import pytest

import finclear as fc
from finclear._montecarlo import job

from ..frozen import release_1 as release
from .coverage import MODELS, coverage
from .test_simulate import MODEL, NET, STORED


def test_beyond_the_sample():
    s = fc.simulate(
        NET, fc.LogNormal(volatility=0.01, correlation=0), scenarios=1000, seed=1
    ).greatest
    for ask, what in (
        (s.quantile, 0.99999),
        (s.expected_shortfall, 0.99999),
        (s.probability_of_defaults, 12),
    ):
        with pytest.warns(fc.InputWarning, match="1,000 scenarios"):
            assert ask(what).standard_error > 1e-3
    assert (s.to_frame().filter(like="_error") > 0).all(axis=None)
    assert s.probability_of_defaults(13).standard_error == 0


def test_amounts_by_bank_cover_in_a_short_stratified_run():
    """With a strong factor, only the strata in which a bank begins to fail show its variance."""
    assert coverage(MODELS["correlation 0.9"], ["small"], reference=400_000).min(axis=None) >= 0.93


def test_intervals_cover():
    assert (
        coverage(MODELS["correlation 0.5"], ["plain", "small"], reference=400_000).min(axis=None)
        >= 0.93
    )


def test_a_checkpoint_of_another_callable_is_refused(tmp_path):
    net = fc.Network.from_edges([0], [1], [10], external_assets=[11, 0])

    def mean(chance):
        def crash(rng, count):
            return np.outer(rng.random(count) > chance, [11.0, 0])

        options = {"scenarios": 200_000, "seed": 1, "checkpoint": tmp_path / "run.npz"}
        return fc.simulate(net, crash, **options).least.mean_defaults

    assert mean(1e-5) == mean(1e-5)
    with pytest.raises(fc.InputError, match="other settings: shocks"):
        mean(1e-4)


def test_other_labels_are_another_network(tmp_path):
    one, other = (
        fc.Network.from_edges([a], [b], [10], external_assets={a: 11, b: 0})
        for a, b in ("ab", "ba")
    )
    fc.simulate(one, MODEL, scenarios=100).save(tmp_path / "run.npz")
    with pytest.raises(fc.InputError, match="network is not the one"):
        fc.Simulation.load(tmp_path / "run.npz", network=other)


@pytest.mark.parametrize("folder", ["stored", "stored-2"])
def test_rounding_is_forgiven_and_nothing_else(folder):
    net, path = release.estimated(), release.HERE / folder / "estimated.npz"

    def copy(amounts, creditors=net.creditors, alpha=0.8):
        fields = {
            name: getattr(net, name)
            for name in ("external_assets", "external_liabilities", "labels")
        }
        ends = (np.array(net.labels)[side] for side in (net.debtors, creditors))
        return fc.Network.from_edges(*ends, amounts, alpha=alpha, beta=0.8, **fields)

    noise = np.random.default_rng(0).uniform(-7e-16, 7e-16, net.n_claims)
    assert fc.Simulation.load(path, network=copy(net.amounts * (1 + noise))).scenarios == 300
    for other in (copy(net.amounts * (1 + noise * 1e7)), copy(net.amounts, alpha=0.801)):
        with pytest.raises(fc.InputError, match="network is not the one"):
            fc.Simulation.load(path, network=other)


def test_a_changed_random_stream_is_noticed(tmp_path, monkeypatch):
    fc.simulate(NET, MODEL, scenarios=300, seed=7).save(tmp_path / "run.npz")
    monkeypatch.setattr(job.np.random, "SFC64", lambda _, kind=np.random.SFC64: kind(0))
    for path in (tmp_path / "run.npz", STORED):
        with pytest.raises(fc.InputError, match="other scenarios"):
            fc.Simulation.load(path, network=NET)


@pytest.mark.parametrize("value", [None, -1, "x", [], {}, 1.5])
@pytest.mark.parametrize(
    "key", ["version", "labels", "settings", "scenarios", "seed", "chunk", "shocks"]
)
def test_a_damaged_header_is_an_input_error(tmp_path, key, value):
    arrays = dict(np.load(STORED))
    header = json.loads(arrays["header"].tobytes())
    (header if key in header else header["settings"])[key] = value
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(tmp_path / "run.npz", **arrays)
    with pytest.raises(fc.InputError, match="damaged"):
        fc.simulate(NET, MODEL, scenarios=300, checkpoint=tmp_path / "run.npz")
