"""Containers, full disks, interrupts and other people's settings."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib as mpl
import pytest

import finclear as fc
from benchmarks import workloads
from benchmarks.common import write_sheets
from finclear._base import machine

from .test_cli import BANKS, run

COMMAND = [sys.executable, "-m", "finclear"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and a limit on file sizes")
def test_failed_writes_get_one_line(tmp_path):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    with open("/dev/full", "w") as full:
        ways = [({"stdout": full}, []), ({"stdout": full}, ["--json"])]
        ways.append(({"preexec_fn": limit}, ["--out", tmp_path / "out.xlsx"]))
        for how, more in ways:
            done = subprocess.run([*COMMAND, "check", BANKS, *more], stderr=subprocess.PIPE, **how)
            assert done.returncode and re.fullmatch(rb"Error: cannot write .*\n", done.stderr)
    assert not list(tmp_path.iterdir())


def test_a_refused_replace_is_tried_again(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(13, "in use")] * 2, Path.replace

    def busy(draft, target):
        if refusals:
            raise refusals.pop()
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", busy)
    run("check", BANKS, "--out", tmp_path / "out.csv")
    assert not refusals and (tmp_path / "out.csv").exists()


def test_a_hard_link_to_an_input_is_no_output(tmp_path):
    os.link(shutil.copy(BANKS, tmp_path / "a.csv"), tmp_path / "b.csv")
    assert (
        "overwrite" in run("check", tmp_path / "a.csv", "--out", tmp_path / "b.csv", code=2).stderr
    )


def test_the_report_ignores_matplotlib_settings(tmp_path):
    net, pages = fc.Network.from_balance_sheets(BANKS), []
    for settings in ({}, {"text.usetex": True, "font.size": 40, "svg.image_inline": False}):
        with mpl.rc_context(settings):
            fc.report(net, tmp_path / "report.html")
        pages.append((tmp_path / "report.html").read_bytes())
    assert pages[0] == pages[1]


def test_without_the_compiler():
    asks = [
        *COMMAND,
        "simulate",
        BANKS,
        "--volatility=3%",
        "--correlation=0",
        "--scenarios",
        "40",
        "--json",
    ]
    here, there = (
        json.loads(subprocess.check_output(asks, env=os.environ | more, stderr=subprocess.DEVNULL))
        for more in ({}, {"NUMBA_DISABLE_JIT": "1"})
    )
    assert there["least"]["mean_shortfall"] == pytest.approx(here["least"]["mean_shortfall"])


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGTERM")
def test_sigterm_leaves_no_temporary_file(tmp_path):
    script = """
import os, signal
os.fsync = lambda _: os.kill(os.getpid(), signal.SIGTERM)
from finclear._cli import main
main()
"""
    words = ["check", BANKS, "--out", tmp_path / "out.csv"]
    assert subprocess.run([sys.executable, "-c", script, *words]).returncode == 143
    assert not list(tmp_path.iterdir())


def test_counts_in_scientific_notation():
    words = ["sweep", BANKS, "--json", "--steps"]
    assert len(json.loads(run(*words, "1e2").stdout)["shock"]) == 101
    for absurd in ("1e999999", "2.5", "nan", "0"):
        assert "whole number" in run(*words, absurd, code=2).stderr


def test_json_is_refused_by_the_memory_that_it_takes(monkeypatch, tmp_path):
    monkeypatch.setattr(machine, "memory_limit", lambda: 2**27)
    banks = write_sheets(workloads.balance_sheets(400), tmp_path)
    assert "JSON of 159,600 rows" in run("estimate", banks, "--json", code=2).stderr
