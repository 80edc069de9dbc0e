"""What the release 00e140c stored still opens, replays, resumes and runs."""

import json
import shutil

import pytest

import finclear as fc

from . import release_1 as first
from . import release_3 as release
from .checks import assert_holds

RECORDED = json.loads((release.HERE / "release_3.json").read_text())


@pytest.mark.parametrize("name", release.RUNS)
def test_saved_runs_give_the_same_values(name):
    loaded = fc.Simulation.load(release.STORED / f"{name}.npz", network=release.RUNS[name]()[0])
    assert_holds(first.plain(release.statistics(loaded)), RECORDED["runs"][name])


def test_a_run_that_charged_default_costs_on_collateral_opens_but_does_not_go_on(tmp_path):
    path, net = shutil.copy(release.STORED / "collateral.npz", tmp_path), release.with_collateral()
    loaded = fc.Simulation.load(path, network=net)
    assert_holds(first.plain(release.without_replaying(loaded)), RECORDED["collateral"])
    with pytest.raises(fc.InputError, match="equation has changed"):
        loaded.replay(0, "least")
    with pytest.raises(fc.InputError, match="equation has changed"):
        fc.simulate(net, first.MARKET, scenarios=300, checkpoint=path, **release.STRATIFIED)


def test_a_half_done_checkpoint_resumes(tmp_path):
    path = shutil.copy(release.STORED / "half.npz", tmp_path)
    with pytest.raises(fc.InputError, match="of 40,000"):
        fc.Simulation.load(path)
    run = fc.simulate(first.given(), first.MARKET, checkpoint=path, **release.HALF_DONE)
    assert_holds(first.plain(first.statistics(run)), RECORDED["resumed"], is_new=True)


@pytest.mark.parametrize("name", release.SETTINGS)
def test_saved_settings_give_the_same_values(name):
    found = release.answer(name, "--settings", release.STORED / f"{name}.toml")
    assert_holds(first.plain(found), RECORDED["settings"][name], is_new=True)
