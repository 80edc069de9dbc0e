"""Whole jobs, beside the same jobs in a checkout of an earlier release."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from . import workloads
from .common import EBA_COLUMNS, write_sheets
from .measure import ROOT, race, seconds, table

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
COSTS = ["--alpha", "0.9", "--beta", "0.9"]
TIMED = """
import time, finclear as fc
{prepare}
best = float("inf")
for _ in range({rounds}):
    began = time.perf_counter(); {call}; best = min(best, time.perf_counter() - began)
print(best)
"""


def python(folder, *words, **variables):
    """Run Python on one processor, with the finclear in `folder`."""
    env = os.environ | ONE_THREAD | {"PYTHONPATH": str(folder)} | variables
    pin = partial(os.sched_setaffinity, 0, {min(os.sched_getaffinity(0))})
    command = [sys.executable, *map(str, words)]
    return subprocess.check_output(
        command, env=env, cwd=folder, stderr=subprocess.DEVNULL, preexec_fn=pin
    )


def call(prepare, code, rounds):
    script = TIMED.format(prepare=prepare, call=code, rounds=rounds)
    return lambda folder: float(python(folder, "-c", script))


def command(*words, cold=False, rounds=2):
    def measure(folder):
        with tempfile.TemporaryDirectory() as cache:
            variables = {"NUMBA_CACHE_DIR": cache} if cold else {}
            run = partial(python, folder, "-m", "finclear", *words, **variables)
            return race(run, rounds=1 if cold else rounds)[0][0]

    return measure


def eba_flags(path):
    return [path, *COSTS, *(f"--column={role}={header}" for role, header in EBA_COLUMNS.items())]


def write_claims(folder):
    work = workloads.banking_system(100_000, 10)
    banks = Path(folder, "many.csv")
    claims = Path(folder, "claims.csv")
    names = np.char.add("B", np.arange(100_000).astype(str))
    outside = {
        "external_assets": work.external_assets,
        "external_liabilities": work.external_liabilities,
    }
    pd.DataFrame({"bank": names, **outside}).to_csv(banks, index=False)
    ends = {"debtor": names[work.debtors], "creditor": names[work.creditors]}
    pd.DataFrame({**ends, "amount": work.amounts}).to_csv(claims, index=False)
    return str(banks), str(claims)


def against_release(options):
    if options.release is None or options.eba is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        sheets = write_sheets(workloads.balance_sheets(2000), folder)
        page = Path(folder, "page.html")
        read = (
            f"fc.Network.from_balance_sheets({options.eba!r}, columns={EBA_COLUMNS}, alpha=0.9, "
            "beta=0.9"
        )
        model = "fc.LogNormal(volatility=0.02, correlation=0.5)"
        simulate = f"fc.simulate(net, {model}, scenarios=200_000, seed=1, threads=1)"
        jobs = {
            f"`simulate`, 200,000 EBA scenarios, {rank} outside debt": call(
                f"net = {read}, external_rank={rank!r})", simulate, 9
            )
            for rank in ("equal", "senior")
        }
        jobs |= {
            "`report` on `balance_sheets(2000)`": command("report", sheets, *COSTS, "--out", page),
            "`report` on the EBA file, empty cache": command(
                "report", *eba_flags(options.eba), "--out", page, cold=True
            ),
            "`ensemble` on `balance_sheets(2000)`": command(
                "ensemble", sheets, *COSTS, "--shock", "3%"
            ),
            "Reading a million claims from CSV": call(
                "", f"fc.Network.from_balance_sheets(*{write_claims(folder)})", 4
            ),
        }
        times = {name: (job(options.release), job(ROOT)) for name, job in jobs.items()}
    rows = [
        [name, *map(seconds, pair), f"{pair[0] / pair[1]:.1f}x"] for name, pair in times.items()
    ]
    return table(["Work", "The release", "Now", "Gain"], rows)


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
        (took,), _ = race(
            partial(python, ROOT, "-m", "finclear", "compile", NUMBA_CACHE_DIR=cache), rounds=1
        )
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
    rows.append(["`finclear compile`", seconds(took), ""])
    return table(["Command", "Empty cache", "Full cache"], rows)
