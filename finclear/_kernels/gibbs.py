"""Gandy and Veraart's Gibbs sampler for a matrix with given totals.

A step picks a cycle of entries, and moves an amount round it with alternating signs. All totals
stay.
"""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .jit import inline, kernel
from .shocks import uniforms

_TRACE = 1e-200  # left where two entries would empty at once, which has probability zero
_BUFFER = 4096


class Chain(NamedTuple):
    """The state of the sampler, and what it needs to know."""

    matrix: Array  # an entry that may not change is negative
    rows: Array  # to pick from evenly; a bank may stand there many times
    columns: Array
    longest: int  # the most rows in a cycle
    atom: (
        float  # the weight of an empty entry, in units of amount: (1 - density) / (density * rate)
    )
    state: Array  # of the random numbers


@inline
def _is_fresh(picked: Array, count: int) -> bool:
    fresh = True
    for k in range(count):
        fresh &= picked[k] != picked[count]
    return fresh


@inline
def _move(chain: Chain, rows: Array, columns: Array, length: int, draw: float) -> None:
    """Entries (k, k) gain what entries (k, k + 1) lose."""
    matrix, below, above = chain.matrix, np.inf, np.inf
    lowest = highest = empty_gaining = empty_losing = 0
    for k in range(length):
        gaining = matrix[rows[k], columns[k]]
        losing = matrix[rows[k], columns[k + 1]]
        lowest = k if gaining < below else lowest
        highest = k if losing < above else highest
        below, above = min(below, gaining), min(above, losing)
        empty_gaining = empty_gaining + (gaining == 0)
        empty_losing = empty_losing + (losing == 0)
    # With two empty entries on a side, this line holds no mass beside the point where it is now.
    held = chain.atom > 0 and max(empty_gaining, empty_losing) > 1
    if min(below, above) < 0 or below + above == 0 or held:
        return
    place = draw * (below + above + 2 * chain.atom) - chain.atom
    change = min(max(place, 0.0), below + above) - below
    for k in range(length):
        gaining = matrix[rows[k], columns[k]]
        losing = matrix[rows[k], columns[k + 1]]
        matrix[rows[k], columns[k]] = max(gaining + change, _TRACE)
        matrix[rows[k], columns[k + 1]] = max(losing - change, _TRACE)
    if place <= 0:
        matrix[rows[lowest], columns[lowest]] = 0.0
    elif place >= below + above:
        matrix[rows[highest], columns[highest + 1]] = 0.0


@kernel
def walk(chain: Chain, steps: int) -> None:
    """Take `steps` steps.

    Each row more in a cycle makes it a quarter as likely, or half as likely if they are few.
    """
    rows = np.empty(chain.longest, np.int64)
    columns = np.empty(chain.longest + 1, np.int64)
    draws, used = np.empty(_BUFFER + 3 * chain.longest + 1), _BUFFER
    longer = 0.25 if chain.longest > 4 else 0.5
    for _ in range(steps):
        if used >= _BUFFER:
            uniforms(chain.state, draws)
            used = 0
        length, fresh = 0, True
        while fresh and (length < 2 or (length < chain.longest and draws[used + 2] < longer)):
            rows[length] = chain.rows[np.uint64(draws[used] * chain.rows.size)]
            columns[length] = chain.columns[np.uint64(draws[used + 1] * chain.columns.size)]
            fresh = _is_fresh(rows, length) and _is_fresh(columns, length)
            length, used = length + 1, used + (2 if length < 2 else 3)
        if fresh:
            columns[length] = columns[0]
            _move(chain, rows, columns, length, draws[used])
        used += 3


@kernel
def trace(chain: Chain, steps: int, probes: Array, out: Array) -> None:
    """Overwrite each row of `out` after `steps` more steps, with what the chain is watched by.

    That is the number of claims, the sum of their squares, and for each of `probes` the amounts
    and the links weighted by its entries for debtor and creditor.
    """
    count = len(probes)
    for record in range(len(out)):
        walk(chain, steps)
        seen = out[record]
        for k in range(seen.size):
            seen[k] = 0.0
        for debtor in range(len(chain.matrix)):
            for creditor in range(len(chain.matrix)):
                amount = chain.matrix[debtor, creditor]
                if amount > 0:
                    seen[0], seen[1] = seen[0] + 1, seen[1] + amount * amount
                    for k in range(count):
                        weight = probes[k, 0, debtor] * probes[k, 1, creditor]
                        seen[2 + k] += weight * amount
                        seen[2 + count + k] += weight
