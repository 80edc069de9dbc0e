"""Programs and files of the release 18fa9ac keep working."""

import inspect
import json
import shutil

import pytest
from click.testing import CliRunner

import finclear as fc

from . import release_1 as release
from .checks import assert_flags_kept, assert_holds, assert_names_kept

RECORDED = json.loads((release.HERE / "release_1.json").read_text())
STORED = release.HERE / "stored"


def test_every_name_and_argument_is_kept():
    assert_names_kept(release.surface(), RECORDED["surface"])


@pytest.mark.parametrize("name", release.KEYWORDS)
def test_open_ended_keywords_are_kept(name):
    keywords = dict.fromkeys(release.KEYWORDS[name].split())
    assert inspect.signature(getattr(fc.Network, name)).bind_partial(**keywords).arguments


def test_every_flag_is_kept():
    assert_flags_kept(release.flags(), RECORDED["flags"])


@pytest.mark.parametrize("name", release.CALLS)
def test_calls_give_the_same_values(name):
    assert_holds(release.plain(release.CALLS[name]()), RECORDED["calls"][name])


@pytest.mark.parametrize("with_claims", [False, True])
@pytest.mark.parametrize("name", release.OPTIONS)
def test_subcommands_give_the_same_values(name, with_claims, tmp_path):
    got = release.plain(release.answer(name, with_claims, tmp_path))
    assert_holds(got, RECORDED["commands"][name][with_claims], is_new=True)


def test_the_demo_gives_the_same_values():
    printed = CliRunner().invoke(release.command(), ["demo", "--json"]).stdout
    assert_holds(json.loads(printed), RECORDED["demo"])


@pytest.mark.parametrize("name", release.RUNS)
def test_seeds_and_saved_runs_give_the_same_values(name):
    network, shocks, _ = release.RUNS[name]
    own = shocks if name in ("array", "callable") else None
    loaded = fc.Simulation.load(STORED / f"{name}.npz", network=network(), shocks=own)
    for run in (loaded, release.simulated(name)):
        assert_holds(
            release.plain(release.statistics(run)), RECORDED["runs"][name], is_new=run is not loaded
        )


@pytest.mark.parametrize("name", ["given", "estimated"])
def test_a_half_done_checkpoint_resumes(name, tmp_path):
    path = shutil.copy(STORED / f"half-{name}.npz", tmp_path)
    with pytest.raises(fc.InputError, match="16,384 of 40,000"):
        fc.Simulation.load(path)
    net = getattr(release, name)()
    run = fc.simulate(net, release.MARKET, checkpoint=path, **release.HALF_DONE)
    assert_holds(release.plain(release.statistics(run)), RECORDED["resumed"][name], is_new=True)
