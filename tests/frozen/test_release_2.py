"""Programs and files of the release 11bc893 keep working."""

import json
import math
import shutil

import pytest

import finclear as fc

from . import release_1 as first
from . import release_2 as release
from .checks import assert_flags_kept, assert_holds, assert_names_kept

RECORDED = json.loads((release.HERE / "release_2.json").read_text())


def test_every_name_and_argument_is_kept():
    assert_names_kept(release.surface(), RECORDED["surface"])


def test_every_flag_is_kept():
    assert_flags_kept(first.flags(), RECORDED["flags"])


@pytest.mark.parametrize("name", release.CALLS)
def test_calls_give_the_same_values(name):
    assert_holds(release.plain(release.CALLS[name]()), RECORDED["calls"][name])


@pytest.mark.parametrize("line", release.COMMANDS, ids=lambda line: line.split()[0])
def test_subcommands_give_the_same_values(line, tmp_path):
    assert_holds(
        release.plain(release.answer(line, tmp_path)), RECORDED["commands"][line], is_new=True
    )


def test_a_run_that_counted_shares_twice_replays_as_it_was_and_is_not_mixed(tmp_path):
    net, shocks = release.CHECKPOINTS["every-channel"]
    sales = release.sales(sell="leverage", max_leverage=25)
    now = first.given().replace(minimum_capital=5, shareholdings=release.STAKES, fire_sales=sales)
    loaded = fc.Simulation.load(release.STORED / "every-channel.npz", network=now)
    assert_holds(release.plain(release.statistics(loaded)), RECORDED["runs"]["every-channel"])
    assert now.external_assets.sum() < net().external_assets.sum()
    path = shutil.copy(release.STORED / "half-every-channel.npz", tmp_path)
    with pytest.raises(fc.InputError, match="on top of total assets"):
        fc.simulate(now, shocks, checkpoint=path, **release.HALF_DONE)


def test_a_rare_event_has_the_same_probability():
    value, error = RECORDED["rare event"]
    found = release.rare_event()
    assert found.reached and abs(found - value) <= 4 * math.hypot(error, found.standard_error)


@pytest.mark.parametrize("name", release.RUNS)
def test_seeds_and_saved_runs_give_the_same_values(name):
    network, shocks, _ = release.RUNS[name]
    own = shocks if name in ("array", "callable") else None
    loaded = fc.Simulation.load(release.STORED / f"{name}.npz", network=network(), shocks=own)
    for run in (loaded, release.simulated(name)):
        assert_holds(
            release.plain(release.statistics(run)), RECORDED["runs"][name], is_new=run is not loaded
        )


@pytest.mark.parametrize("name", release.CHECKPOINTS)
def test_a_half_done_checkpoint_resumes(name, tmp_path):
    path = shutil.copy(release.STORED / f"half-{name}.npz", tmp_path)
    with pytest.raises(fc.InputError, match="16,384 of 40,000"):
        fc.Simulation.load(path)
    network, shocks = release.CHECKPOINTS[name]
    run = fc.simulate(network(), shocks, checkpoint=path, **release.HALF_DONE)
    assert_holds(release.plain(first.statistics(run)), RECORDED["resumed"][name], is_new=True)
