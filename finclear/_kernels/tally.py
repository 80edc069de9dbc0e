"""Adding cleared scenarios to the running totals of a simulation."""

from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array
from .books import Books
from .equations import capital_of, is_solvent, kept_in_default, size_of
from .jit import inline, leaf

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
def add_shocks(usual: Array, scale: Array, external: Array, totals: Array) -> None:
    """Add the direct losses, which are the same in both states."""
    sums, squares = totals[DIRECT_LOSS], totals[DIRECT_LOSS_SQUARED]
    for row in range(len(external)):
        cash = external[row]
        for bank in range(np.uint64(usual.size)):
            loss = max(usual[bank] - cash[bank], 0.0) * scale[bank]
            sums[bank] += loss
            squares[bank] += loss * loss


class Outcomes(NamedTuple):
    """Scenarios in one state, a row each."""

    rows: Array  # those to add
    external: Array
    marked: Array  # the same after fire sales
    assets: Array
    received: Array  # needed only if some beta is below OPAQUE, and otherwise empty
    defaults: Array  # this and the next are overwritten
    shortfall: Array


@inline
def _add_failure(
    books: Books, scale: Array, cleared: Outcomes, row: int, bank: Any, totals: Array
) -> float:
    """Add one bank in default. Return what it received, less what it lost to fire sales."""
    cash = cleared.external[row, bank]
    assets = cleared.assets[row, bank]
    direct = 0.0
    unpaid = max(books.debts[bank] - assets, 0.0)
    marked = cleared.marked[row, bank]
    if not is_solvent(cash + books.due[bank], books.required[bank], books.tol.tie):
        direct = max(-capital_of(cash, books.due[bank], books.debts[bank]), 0.0)
        totals[DIRECT_DEFAULT, bank] += 1
        _add(totals, DIRECT_SHORTFALL, bank, direct * scale[bank])
    cleared.shortfall[row] += unpaid
    totals[DEFAULT, bank] += 1
    _add(totals, SHORTFALL, bank, unpaid * scale[bank])
    totals[CONTAGION_SHORTFALL_SQUARED, bank] += ((unpaid - direct) * scale[bank]) ** 2
    if books.beta[bank] < OPAQUE:
        return float(cleared.received[row, bank] - (cash - marked))
    own = kept_in_default(books.alpha[bank], books.beta[bank], marked, 0.0)
    return float((assets - own) / books.beta[bank] - (cash - marked))


@leaf
def add_scenarios(
    books: Books,
    usual: Array,
    scale: Array,
    cleared: Outcomes,
    totals: Array,
    spills: bool,
    loss: Array,
    failed: Array,
) -> None:
    """Add to the per-bank `totals` all but the direct losses. `loss` and `failed` are for work.

    If loss `spills`, by shares or prices, banks can lose to others without any default.
    LOSS_SQUARED gets only what contagion adds to DIRECT_LOSS_SQUARED.
    """
    banks = np.uint64(usual.size)
    tie = books.tol.tie
    snap = books.tol.snap
    required, due, debts = books.required, books.due, books.debts
    hit = totals[CONTAGION_LOSS]
    hit_squared = totals[CONTAGION_LOSS_SQUARED]
    mixed = totals[LOSS_SQUARED]
    for row in cleared.rows:
        cash = cleared.external[row]
        assets = cleared.assets[row]
        count = 0
        for bank in range(banks):
            count += not is_solvent(assets[bank], required[bank], tie)
        cleared.defaults[row], cleared.shortfall[row] = count, 0.0
        if count == 0 and not spills:
            continue
        for bank in range(banks):
            loss[bank] = due[bank] - (assets[bank] - cash[bank])
        listed = np.uint64(0)
        for bank in range(banks):
            failed[listed] = bank
            listed += np.uint64(not is_solvent(assets[bank], required[bank], tie))
        for bank in failed[:count]:
            loss[bank] = due[bank] - _add_failure(books, scale, cleared, row, bank, totals)
        for bank in range(banks):
            real = loss[bank] > snap * (assets[bank] + debts[bank])
            lost = min(loss[bank], due[bank] + cash[bank] * spills) * scale[bank] * real
            hit[bank] += lost
            hit_squared[bank] += lost * lost
            mixed[bank] += lost * (lost + 2 * max(usual[bank] - cash[bank], 0.0) * scale[bank])


@leaf
def compare_states(books: Books, least: Array, greatest: Array, unlike: Array) -> int:
    """Count the rows in which the states are further apart than their accuracy.

    Only rows marked in `unlike` are looked at. Those stay marked that are apart, or have
    different defaults.
    """
    required = books.required
    due = books.due
    debts = books.debts
    tol = books.tol
    rows = 0
    for row in range(len(least)):
        if not unlike[row]:
            continue
        low, high, apart, flips = least[row], greatest[row], 0, 0
        for bank in range(np.uint64(low.size)):
            apart += high[bank] - low[bank] > tol.accuracy * size_of(
                high[bank], due[bank], debts[bank]
            )
            flips += is_solvent(low[bank], required[bank], tol.tie) != is_solvent(
                high[bank], required[bank], tol.tie
            )
        rows, unlike[row] = rows + (apart > 0), apart + flips > 0
    return rows
