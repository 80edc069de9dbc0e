"""Furfine's threshold cascade: a claim is worth all, or its recovery if its debtor has failed.

Each bank changes once at most, and only then are its claims read.
"""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.rows import Factors, Rows, add_row, share_out
from ..jit.compiling import inline, leaf
from ..jit.vector import next_below


class Cascade(NamedTuple):
    """One number a bank. Going up all amounts have the other sign, and the code is the same."""

    sign: float  # 1 from above, and -1 from below
    equity: Array  # at the start, without the external assets
    line: Array  # a bank changes when its equity falls below this
    before: Array  # the value of a claim on it
    after: Array
    doubt: Array  # a bank this close to the line, besides the rounding of its cash, is in doubt
    rounding: Array  # of its cash, relative to that


@inline
def _change_all_below(
    rows: Rows,
    factors: Factors | None,
    cascade: Cascade,
    first: int,
    equity: Array,
    limit: Array,
    value: Array,
) -> None:
    pool = 0.0
    while first < equity.size:
        bank = np.uint32(first)
        limit[bank], value[bank] = -np.inf, cascade.after[bank]
        pool += add_row(rows, factors, bank, -abs(cascade.before[bank] - value[bank]), equity)
        first = next_below(equity, limit, first + 1)
    share_out(factors, pool, equity)


@leaf
def follow_thresholds(
    rows: Rows,
    factors: Factors | None,
    cascade: Cascade,
    external: Array,
    limit: Array,
    equities: Array,
    values: Array,
    done: Array,
) -> None:
    """Fill in each row of `equities` and `values`. A row is `done` unless some bank is in doubt.

    `limit` is for work.
    """
    banks = limit.size
    for row in range(len(external)):
        cash, equity, value = external[row], equities[row], values[row]
        for bank in range(banks):
            equity[bank] = cascade.sign * cash[bank] + cascade.equity[bank]
            # A bank changes only where no rounding could explain it.
            doubt = cascade.doubt[bank] + cascade.rounding[bank] * abs(cash[bank])
            limit[bank], value[bank] = cascade.line[bank] - doubt, cascade.before[bank]
        first = next_below(equity, limit, 0)
        while first < banks:
            _change_all_below(rows, factors, cascade, first, equity, limit, value)
            first = next_below(equity, limit, 0)
        in_doubt = 0
        for bank in range(banks):
            doubt = cascade.doubt[bank] + cascade.rounding[bank] * abs(cash[bank])
            in_doubt += abs(equity[bank] - cascade.line[bank]) <= doubt
            equity[bank] *= cascade.sign
        done[row] = in_doubt == 0
