"""Containers, full disks, interrupts and other people's settings."""

import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import matplotlib as mpl
import pytest

import finclear as fc
from finclear._base import machine

from .test_cli import BANKS, run

COMMAND = [sys.executable, "-m", "finclear"]


@pytest.mark.parametrize(
    "files",
    [
        {
            "../../../proc/self/cgroup": "0::/jobs/7",
            "jobs/7/memory.max": "max",
            "jobs/memory.max": "4096",
            "jobs/7/cpu.max": "max 100000",
            "jobs/cpu.max": "150000 100000",
        },
        {
            "../../../proc/self/cgroup": "5:memory:/jobs/7\n4:cpu,cpuacct:/docker/1",
            "memory/jobs/7/memory.limit_in_bytes": "9999",
            "memory/jobs/memory.limit_in_bytes": "4096",
            "cpu/cpu.cfs_quota_us": "150000",
            "cpu/cpu.cfs_period_us": "100000",
        },
    ],
)
def test_nested_control_groups(tmp_path, files):
    assert machine.cgroup_memory(tmp_path) == machine.cgroup_processors(tmp_path) == math.inf
    for name, text in files.items():
        path = (tmp_path / "sys/fs/cgroup" / name).resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    assert (machine.cgroup_memory(tmp_path), machine.cgroup_processors(tmp_path)) == (4096, 1.5)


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


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
@pytest.mark.parametrize("module", ["numpy", "numba", "pandas"])
def test_an_interrupt_within_an_import(module):
    script = f"""
import os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def hook(event, args):
    if event == "import" and args[0].startswith("{module}."):
        os.kill(os.getpid(), {int(signal.SIGINT)})
sys.addaudithook(hook)
from finclear._cli import main
main()
"""
    done = subprocess.run([sys.executable, "-c", script, "demo"], capture_output=True)
    assert (done.returncode, done.stderr.strip()) == (130, b"Stopped.")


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
    asks = [*COMMAND, "simulate", BANKS, "--volatility", "3%", "--scenarios", "40", "--json"]
    here, there = (
        json.loads(subprocess.check_output(asks, env=os.environ | more, stderr=subprocess.DEVNULL))
        for more in ({}, {"NUMBA_DISABLE_JIT": "1"})
    )
    assert there["least"]["mean_shortfall"] == pytest.approx(here["least"]["mean_shortfall"])
