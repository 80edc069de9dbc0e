"""The time that the command takes to start, and to compile."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from .common import COSTS, EBA_COLUMNS
from .measure import ROOT, race, seconds, table

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def python(folder, *words, **variables):
    """Run Python on one processor, with the finclear in `folder`."""
    env = os.environ | ONE_THREAD | {"PYTHONPATH": str(folder)} | variables
    pin = partial(os.sched_setaffinity, 0, {min(os.sched_getaffinity(0))})
    command = [sys.executable, *map(str, words)]
    return subprocess.check_output(
        command, env=env, cwd=folder, stderr=subprocess.DEVNULL, preexec_fn=pin
    )


def command(*words, cold=False, rounds=2):
    def measure(folder):
        with tempfile.TemporaryDirectory() as cache:
            variables = {"NUMBA_CACHE_DIR": cache} if cold else {}
            run = partial(python, folder, "-m", "finclear", *words, **variables)
            return race(run, rounds=1 if cold else rounds)[0][0]

    return measure


def eba_flags(path):
    return [path, *COSTS, *(f"--column={role}={header}" for role, header in EBA_COLUMNS.items())]


def start_up(options):
    jobs = {"`finclear demo`": ["demo"], "`finclear --help`": ["--help"]}
    if options.eba:
        jobs["`finclear clear` on the EBA file"] = [
            "clear",
            *eba_flags(options.eba),
            "--shock",
            "3%",
        ]
    with tempfile.TemporaryDirectory() as cache:
        fill = partial(
            subprocess.check_output,
            [sys.executable, "-m", "finclear", "compile"],
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
            cwd=ROOT,
        )
        (took,), _ = race(fill, rounds=1)
        full = {
            name: race(
                partial(python, ROOT, "-m", "finclear", *words, NUMBA_CACHE_DIR=cache), rounds=2
            )[0][0]
            for name, words in jobs.items()
        }
    rows = [
        [name, seconds(command(*words, cold=True)(ROOT)), seconds(full[name])]
        for name, words in jobs.items()
    ]
    rows.append(["`finclear compile`, on all cores", seconds(took), ""])
    return table(["Command", "Empty cache", "Full cache"], rows)
