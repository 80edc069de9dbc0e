"""The transposed system of a state's segments: what a unit more paid by each bank is worth."""

import numpy as np

from .._base.types import Array
from .jit import kernel, leaf

_SWEEPS = 400
_LEFT = 1e-14


@kernel
def pass_back(start: Array, target: Array, weight: Array, source: Array, worth: Array) -> bool:
    """Solve ``worth[v] = source[v] + sum(weight[k] * worth[target[k]])`` over the entries of row v.

    Sweeps from zero leave an error of at most `left` times the largest worth, where `left` is the
    same sweeps from ones without a source. Say whether that has vanished.
    """
    left = np.ones(source.size)
    for _ in range(_SWEEPS):
        most = 0.0
        for v in range(source.size):
            total, rest = source[v], 0.0
            for k in range(np.uint64(start[v]), np.uint64(start[v + 1])):
                total += weight[k] * worth[target[k]]
                rest += weight[k] * left[target[k]]
            worth[v], left[v], most = total, rest, max(most, rest)
        if most <= _LEFT:
            return True
    return False


@leaf
def claim_slopes(
    debtors: Array,
    creditors: Array,
    growth: Array,
    by_debtor: bool,
    received: Array,
    paid: Array,
    own: Array,
    out: Array,
) -> None:
    """What a claim's creditor gets more, its debtor's last segment gets less.

    `growth` is that amount, for each claim or `by_debtor`. `own` is what a debtor's debts add as
    such.
    """
    for k in range(out.size):
        debtor = np.uint64(debtors[k])
        grows = growth[debtor] if by_debtor else growth[k]
        moved = received[np.uint64(creditors[k])] - paid[debtor]
        out[k] = own[debtor] + (grows * moved if grows != 0 else 0.0)
