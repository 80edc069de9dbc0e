"""A linear flow system, and its solution by dense LU."""

from typing import NamedTuple

import numpy as np

from .._types import Array
from .jit import kernel


class Flows(NamedTuple):
    """Banks that pass on money in proportion to their levels.

    At level 1, bank v sends ``flow[k]`` to ``target[k]`` for k in ``start[v]:start[v + 1]``,
    and ``leak[v]`` out of the system. The solution is the levels at which each bank sends what
    it receives plus ``cash[v]``. Every bank must have a path to a leak.
    """

    start: Array
    target: Array
    flow: Array
    leak: Array
    cash: Array


@kernel
def outflows(system: Flows) -> Array:
    """All that each bank sends at level 1: the diagonal of the system."""
    out = system.leak.copy()
    for v in range(out.size):
        for k in range(system.start[v], system.start[v + 1]):
            out[v] += system.flow[k]
    return out


@kernel
def solve_dense(system: Flows, level: Array) -> bool:
    """Overwrite `level` with the solution, and say whether it is finite.

    Each pivot is a sum of flows and a leak, as in Grassmann, Taksar and Heyman (1985). Nothing
    is subtracted, so a leak far below the rounding of the flows keeps its relative accuracy.
    """
    count = level.size
    sends = np.zeros((count, count))
    for v in range(count):
        for k in range(system.start[v], system.start[v + 1]):
            sends[v, system.target[k]] += system.flow[k]
    leak, cash, pivot = system.leak.copy(), system.cash.copy(), np.empty(count)
    for last in range(count - 1, -1, -1):
        onward = sends[last]
        total = leak[last]
        for w in range(last):
            total += onward[w]
        pivot[last] = total
        for w in range(last):
            onward[w] /= total
            cash[w] += cash[last] * onward[w]
        lost = leak[last] / total
        for v in range(last):
            row, through = sends[v], sends[v, last]
            if through != 0:
                leak[v] += through * lost
                for w in range(last):
                    row[w] += through * onward[w]
    finite = True
    for v in range(count):
        level[v] = cash[v] / pivot[v]
        finite &= np.isfinite(level[v])
        for w in range(v + 1, count):
            cash[w] += level[v] * sends[v, w]
    return finite
