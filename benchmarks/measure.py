"""Timing, and printing what was measured."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]


def race(*contestants, rounds=5):
    """Run each in turn, `rounds` times over. Return each one's best seconds and last answer."""
    best = [float("inf")] * len(contestants)
    answers = [None] * len(contestants)
    for _ in range(rounds):
        for k, contestant in enumerate(contestants):
            answers[k] = None
            began = time.perf_counter()
            answers[k] = contestant()
            best[k] = min(best[k], time.perf_counter() - began)
    return best, answers


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def seconds(value):
    unit, name = next((u, n) for u, n in ((1, "s"), (1e-3, "ms"), (0, "µs")) if value >= u)
    return f"{float(f'{value / (unit or 1e-6):.3g}'):g} {name}"


def require(condition, what):
    if not condition:
        raise SystemExit(f"wrong answer: {what}")


def in_child(code, *arguments):
    """Run `code` in a fresh process. Return the seconds that it reports, and its peak in GiB."""
    start = "import sys, numpy as np, finclear as fc; from benchmarks.compare import *; took = 0\n"
    # Unlike getrusage, this peak does not start at the parent's.
    peak = "re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]"
    command = [sys.executable, "-c", f"{start}{code}\nprint([took, int({peak}) / 2**20])"]
    return json.loads(subprocess.check_output([*command, *map(str, arguments)], cwd=ROOT))


def mean_gain(ratios):
    return f"{np.exp(np.log(ratios).mean()):.1f}x"
