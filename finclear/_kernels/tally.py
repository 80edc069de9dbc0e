"""Adding cleared scenarios to the running totals of a simulation."""

import numpy as np

from .._base.types import Array
from .books import Books
from .equations import capital_of, is_solvent, kept_in_default, size_of
from .jit import inline, kernel, leaf

# Rows of the per-bank totals. Amounts are multiplied by the bank's `scale`.
(
    DEFAULT,
    DIRECT_DEFAULT,
    DIRECT_LOSS,
    DIRECT_LOSS_SQUARED,
    CONTAGION_LOSS,
    CONTAGION_LOSS_SQUARED,
    LOSS_SQUARED,
    SHORTFALL,
    SHORTFALL_SQUARED,
    DIRECT_SHORTFALL,
    DIRECT_SHORTFALL_SQUARED,
    CONTAGION_SHORTFALL_SQUARED,
) = range(12)
ROWS = 12
OPAQUE = 1e-3  # with a lower beta, a failed bank's assets say too little about its receipts


@inline
def _add(totals: Array, row: int, bank: int, value: float) -> None:
    totals[row, bank] += value
    totals[row + 1, bank] += value * value


@leaf
def _add_shock(external: Array, usual: Array, scale: Array, sums: Array, squares: Array) -> None:
    for bank in range(usual.size):
        loss = max(usual[bank] - external[bank], 0.0) * scale[bank]
        sums[bank] += loss
        squares[bank] += loss * loss


@kernel
def add_scenarios(
    books: Books,
    usual: Array,
    scale: Array,
    external: Array,
    assets: Array,
    received: Array,
    totals: Array,
    defaults: Array,
    shortfall: Array,
) -> None:
    """Add to the per-bank `totals`, and overwrite each scenario's `defaults` and `shortfall`.

    What banks `received` is needed only if some beta is below OPAQUE, and may otherwise be empty.
    LOSS_SQUARED gets only what contagion adds to DIRECT_LOSS_SQUARED.
    """
    banks, tol = usual.size, books.tol
    sums, squares = totals[DIRECT_LOSS], totals[DIRECT_LOSS_SQUARED]
    failed, loss = np.empty(banks + 1, np.uint32), np.empty(banks)
    hit, hit_squared, mixed = (
        totals[CONTAGION_LOSS],
        totals[CONTAGION_LOSS_SQUARED],
        totals[LOSS_SQUARED],
    )
    for row in range(len(assets)):
        cash, cleared = external[row], assets[row]
        _add_shock(cash, usual, scale, sums, squares)
        count = 0
        for bank in range(banks):
            count += not is_solvent(cleared[bank], books.required[bank], tol.tie)
        defaults[row], shortfall[row] = count, 0.0
        if count == 0:
            continue
        count = 0
        for bank in range(banks):
            failed[count] = bank
            count += not is_solvent(cleared[bank], books.required[bank], tol.tie)
        for bank in range(banks):
            loss[bank] = books.due[bank] - (cleared[bank] - cash[bank])
        for bank in failed[:count]:
            unpaid, direct = books.debts[bank] - cleared[bank], 0.0
            if not is_solvent(cash[bank] + books.due[bank], books.required[bank], tol.tie):
                direct = -capital_of(cash[bank], books.due[bank], books.debts[bank])
            shortfall[row] += unpaid
            totals[DEFAULT, bank] += 1
            totals[DIRECT_DEFAULT, bank] += direct > 0
            _add(totals, SHORTFALL, bank, unpaid * scale[bank])
            _add(totals, DIRECT_SHORTFALL, bank, direct * scale[bank])
            totals[CONTAGION_SHORTFALL_SQUARED, bank] += ((unpaid - direct) * scale[bank]) ** 2
            if books.beta[bank] >= OPAQUE:
                own = kept_in_default(books.alpha[bank], books.beta[bank], cash[bank], 0.0)
                inflow = (cleared[bank] - own) / books.beta[bank]
            else:
                inflow = received[row, bank]
            loss[bank] = books.due[bank] - inflow
        for bank in range(banks):
            real = loss[bank] > tol.snap * (cleared[bank] + books.debts[bank])
            lost = min(loss[bank], books.due[bank]) * scale[bank] if real else 0.0
            hit[bank] += lost
            hit_squared[bank] += lost * lost
            mixed[bank] += lost * (lost + 2 * max(usual[bank] - cash[bank], 0.0) * scale[bank])


@leaf
def count_differences(books: Books, least: Array, greatest: Array) -> int:
    """The number of rows in which the two states are further apart than their accuracy."""
    rows = 0
    for row in range(len(least)):
        low, high, apart = least[row], greatest[row], 0
        for bank in range(low.size):
            size = size_of(high[bank], books.due[bank], books.debts[bank])
            apart += high[bank] - low[bank] > books.tol.accuracy * size
        rows += apart > 0
    return rows
