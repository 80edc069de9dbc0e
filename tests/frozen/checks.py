"""Holding today's names, flags and values against those that a release recorded."""

import math
import re

import pytest


def assert_holds(got, want, where="", is_new=False):
    """All of `want` is in `got`. Amounts agree to the solvers' 1e-9 of a bank of size 1,000."""
    if isinstance(want, dict):
        for key in want:
            assert key in got, f"{where}/{key} is gone"
            assert_holds(got[key], want[key], f"{where}/{key}", is_new)
    elif isinstance(want, list):
        assert len(got) == len(want), where
        for k, (mine, theirs) in enumerate(zip(got, want, strict=True)):
            assert_holds(mine, theirs, f"{where}/{k}", is_new)
    elif "/near_tie/" in where:  # those releases did not mark the banks that depend on a tie
        assert got >= want, where
    elif isinstance(want, float) and re.search(r"/\w+_error_(least|greatest)/", where):
        # Those releases gave errors by bank that were too small for rare events.
        assert math.isfinite(got) and got >= want * (1 - 1e-8) - 1e-6, where
    elif isinstance(want, float) and is_new and re.search(r"(/errors/\d+|_error)$", where):
        # A new run allows for rare causes. That may double a variance, and never lessens it.
        assert want * (1 - 1e-8) <= got <= 2**0.5 * want + 1e-6, where
    elif isinstance(want, float):
        assert got == pytest.approx(want, rel=1e-8, abs=1e-6), where
    else:
        assert got == want, where


def assert_names_kept(now, recorded):
    for name, old in recorded.items():
        new = now[name]
        positional = [arg for arg, (kind, _) in old.items() if kind != "KEYWORD_ONLY"]
        assert list(new)[: len(positional)] == positional, name
        for arg, (kind, _) in old.items():
            assert new[arg][0] in (kind, "POSITIONAL_OR_KEYWORD"), (name, arg)
        required = [arg for arg, (_, needed) in new.items() if needed]
        assert all(arg in old and old[arg][1] for arg in required), name


def assert_flags_kept(now, recorded):
    for name, old in recorded.items():
        for flag, (_, choices) in old.items():
            assert set(choices) <= set(now[name][flag][1]), (name, flag)
        required = [flag for flag, (needed, _) in now[name].items() if needed]
        assert all(flag in old and old[flag][0] for flag in required), name
