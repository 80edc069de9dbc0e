"""Errors allow for the causes that a model states, whether or not a run meets them."""

import numpy as np
import pytest

import finclear as fc

from . import rare


@pytest.mark.parametrize("name", rare.FIRST)
def test_a_run_that_missed_the_cause_still_covers_it(name):
    assert rare.coverage(rare.FIRST[name], ["plain"], seeds=60).min(axis=None) >= 0.88


@pytest.mark.slow
@pytest.mark.parametrize("name", ["giant fails, 0.0001", "mixed signs"])
def test_stratified_and_stopped_runs_cover(name):
    assert rare.coverage(rare.FIRST[name], ["stratified", "stopped"], 200).min(axis=None) >= 0.92


def test_a_run_does_not_stop_before_a_stated_cause():
    case = rare.FIRST["giant fails, 0.0001"]
    with pytest.warns(fc.InputWarning, match="not reached"):
        run = fc.simulate(case.net, case.model, relative_error=0.02, scenarios=60_000, seed=0)
    assert not run.reached and run.scenarios == 60_000


def test_a_cause_that_is_met_often_adds_nothing():
    case = rare.FIRST["giant fails, 0.001"]
    run = fc.simulate(case.net, case.model, scenarios=500_000, seed=0)
    shortfall = np.concatenate([batch.least.shortfall.sum(axis=1) for batch in run.batches()])
    plain = shortfall.std() / np.sqrt(shortfall.size)
    assert run.least.mean_shortfall.standard_error == pytest.approx(plain, rel=0.01)


def test_a_stored_run_keeps_its_errors(tmp_path):
    case = rare.FIRST["two failures"]
    run = fc.simulate(case.net, case.model, scenarios=500, seed=0, sampling="stratified")
    run.save(tmp_path / "run.npz")
    again = fc.Simulation.load(tmp_path / "run.npz")
    assert again.least.mean_shortfall.standard_error == run.least.mean_shortfall.standard_error
    assert again.to_frame().equals(run.to_frame())


def test_own_shocks_say_what_an_error_cannot_know():
    net = rare.FIRST["two failures"].net
    run = fc.simulate(net, np.tile(net.external_assets, (5, 1)))
    assert "cannot allow for a cause" in run.notes[-1]
