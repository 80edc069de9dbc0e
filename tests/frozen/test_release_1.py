"""Programs and files of the release 18fa9ac keep working. Later releases may only add."""

import inspect
import json
import shutil

import pytest
from click.testing import CliRunner

import finclear as fc

from . import release_1 as release

RECORDED = json.loads((release.HERE / "release_1.json").read_text())
STORED = release.HERE / "stored"


def assert_holds(got, want, where=""):
    """All of `want` is in `got`. Amounts agree to the solvers' 1e-9 of a bank of size 1,000."""
    if isinstance(want, dict):
        for key in want:
            assert key in got, f"{where}/{key} is gone"
            assert_holds(got[key], want[key], f"{where}/{key}")
    elif isinstance(want, list):
        assert len(got) == len(want), where
        for k, (mine, theirs) in enumerate(zip(got, want, strict=True)):
            assert_holds(mine, theirs, f"{where}/{k}")
    elif isinstance(want, float):
        assert got == pytest.approx(want, rel=1e-8, abs=1e-6), where
    else:
        assert got == want, where


def test_every_name_and_argument_is_kept():
    now = release.surface()
    for name, old in RECORDED["surface"].items():
        new = now[name]
        positional = [arg for arg, (kind, _) in old.items() if kind != "KEYWORD_ONLY"]
        assert list(new)[: len(positional)] == positional, name
        for arg, (kind, _) in old.items():
            assert new[arg][0] in (kind, "POSITIONAL_OR_KEYWORD"), (name, arg)
        required = [arg for arg, (_, needed) in new.items() if needed]
        assert all(arg in old and old[arg][1] for arg in required), name


@pytest.mark.parametrize("name", release.KEYWORDS)
def test_open_ended_keywords_are_kept(name):
    keywords = dict.fromkeys(release.KEYWORDS[name].split())
    assert inspect.signature(getattr(fc.Network, name)).bind_partial(**keywords).arguments


def test_every_flag_is_kept():
    now = release.flags()
    for name, old in RECORDED["flags"].items():
        for flag, (_, choices) in old.items():
            assert set(choices) <= set(now[name][flag][1]), (name, flag)
        required = [flag for flag, (needed, _) in now[name].items() if needed]
        assert all(flag in old and old[flag][0] for flag in required), name


@pytest.mark.parametrize("name", release.CALLS)
def test_calls_give_the_same_values(name):
    assert_holds(release.plain(release.CALLS[name]()), RECORDED["calls"][name])


@pytest.mark.parametrize("with_claims", [False, True])
@pytest.mark.parametrize("name", release.OPTIONS)
def test_subcommands_give_the_same_values(name, with_claims, tmp_path):
    got = release.plain(release.answer(name, with_claims, tmp_path))
    assert_holds(got, RECORDED["commands"][name][with_claims])


def test_the_demo_gives_the_same_values():
    printed = CliRunner().invoke(release.command(), ["demo", "--json"]).stdout
    assert_holds(json.loads(printed), RECORDED["demo"])


@pytest.mark.parametrize("name", release.RUNS)
def test_seeds_and_saved_runs_give_the_same_values(name):
    network, shocks, _ = release.RUNS[name]
    own = shocks if name in ("array", "callable") else None
    loaded = fc.Simulation.load(STORED / f"{name}.npz", network=network(), shocks=own)
    for run in (loaded, release.simulated(name)):
        assert_holds(release.plain(release.statistics(run)), RECORDED["runs"][name])


@pytest.mark.parametrize("name", ["given", "estimated"])
def test_a_half_done_checkpoint_resumes(name, tmp_path):
    path = shutil.copy(STORED / f"half-{name}.npz", tmp_path)
    with pytest.raises(fc.InputError, match="16,384 of 40,000"):
        fc.Simulation.load(path)
    net = getattr(release, name)()
    run = fc.simulate(net, release.MARKET, checkpoint=path, **release.HALF_DONE)
    assert_holds(release.plain(release.statistics(run)), RECORDED["resumed"][name])
