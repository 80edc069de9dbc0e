"""`batches` gives the scenarios of a run, and clears only what is read."""

import numpy as np
import pytest

import finclear as fc
from benchmarks import workloads
from benchmarks.common import network
from finclear._montecarlo import stream

NET = network(workloads.banking_system(12, 4, recovery=0.9))
MODEL = fc.LogNormal(volatility=0.04, correlation=0.5)


@pytest.mark.parametrize(
    ("shocks", "options"),
    [
        (MODEL, {}),
        (MODEL, {"sampling": "stratified", "around": 0.01}),
        (lambda rng, count: NET.external_assets * rng.uniform(0.9, 1, (count, 12)), {}),
        (workloads.shocked_assets(NET, 6000), {}),
    ],
)
def test_they_are_those_of_a_run(shocks, options):
    options = options | {"scenarios": 5001, "seed": 3}
    run, mean = fc.simulate(NET, shocks, **options), 0
    for batch, again in zip(fc.batches(NET, shocks, **options), run.batches(), strict=True):
        assert batch.first == again.first and np.array_equal(batch.weights, again.weights)
        assert np.array_equal(batch.external_assets, again.external_assets)
        mean += batch.weights @ batch.least.shortfall.sum(axis=1)
    assert mean == pytest.approx(run.least.mean_shortfall, rel=1e-8)


def test_a_state_is_cleared_once_and_only_if_it_is_read(monkeypatch):
    cleared, solve = [], stream.solve_many
    monkeypatch.setattr(stream, "solve_many", lambda *a: cleared.append(a[1]) or solve(*a))
    (batch,) = fc.batches(NET, MODEL, scenarios=100)
    assert not cleared and batch.greatest is batch.greatest and cleared == ["greatest"]


def test_bad_input_is_refused_at_once_or_with_its_scenario():
    with pytest.raises(fc.InputError, match="scenarios is required"):
        fc.batches(NET, MODEL)
    with pytest.raises(fc.InputError, match="sampling must be"):
        fc.batches(NET, MODEL, scenarios=9, sampling="sobol")
    rows = workloads.shocked_assets(NET, 3000)
    rows[2500, 4] = -1
    with pytest.raises(fc.InputError, match="shocks of bank 4 in scenario 2500"):
        list(fc.batches(NET, rows))
