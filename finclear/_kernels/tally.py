"""Adding cleared scenarios to the running totals of a simulation."""

import numpy as np

from .._types import Array
from .jit import inline, kernel, leaf
from .segments import Segments, Tolerances, receipts, set_shares

# Rows of the per-bank totals. Amounts are multiplied by the bank's `scale`.
(
    DEFAULT, DIRECT_DEFAULT, DIRECT_LOSS, DIRECT_LOSS_SQUARED, CONTAGION_LOSS,
    CONTAGION_LOSS_SQUARED, LOSS_SQUARED, SHORTFALL, SHORTFALL_SQUARED, DIRECT_SHORTFALL,
    DIRECT_SHORTFALL_SQUARED, CONTAGION_SHORTFALL_SQUARED,
) = range(12)  # fmt: skip
ROWS = 12
_OPAQUE = 1e-3  # with a lower beta, a failed bank's assets say too little about its receipts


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
    net: Segments,
    tol: Tolerances,
    usual: Array,
    scale: Array,
    external: Array,
    assets: Array,
    totals: Array,
    defaults: Array,
    shortfall: Array,
) -> None:
    """Add to the per-bank `totals`, and overwrite each scenario's `defaults` and `shortfall`.

    LOSS_SQUARED gets only what contagion adds to DIRECT_LOSS_SQUARED.
    """
    banks, share = usual.size, np.empty(net.low.size)
    sums, squares = totals[DIRECT_LOSS], totals[DIRECT_LOSS_SQUARED]
    failed, loss = np.empty(banks + 1, np.uint32), np.empty(banks)
    hit, hit_squared, mixed = (
        totals[CONTAGION_LOSS],
        totals[CONTAGION_LOSS_SQUARED],
        totals[LOSS_SQUARED],
    )
    for row in range(len(assets)):
        cash, held = external[row], assets[row]
        _add_shock(cash, usual, scale, sums, squares)
        count = 0
        for bank in range(banks):
            count += held[bank] - net.total[bank] < -tol.tie * net.total[bank]
        defaults[row], shortfall[row] = count, 0.0
        if count == 0:
            continue
        count = 0
        for bank in range(banks):
            failed[count] = bank
            count += held[bank] - net.total[bank] < -tol.tie * net.total[bank]
        for bank in range(banks):
            loss[bank] = net.due[bank] - (held[bank] - cash[bank])
        shared = False
        for bank in failed[:count]:
            total = net.total[bank]
            gap, unpaid = total - cash[bank] - net.due[bank], total - held[bank]
            direct = gap if gap > tol.tie * total else 0.0
            shortfall[row] += unpaid
            totals[DEFAULT, bank] += 1
            totals[DIRECT_DEFAULT, bank] += direct > 0
            _add(totals, SHORTFALL, bank, unpaid * scale[bank])
            _add(totals, DIRECT_SHORTFALL, bank, direct * scale[bank])
            totals[CONTAGION_SHORTFALL_SQUARED, bank] += ((unpaid - direct) * scale[bank]) ** 2
            if net.beta[bank] >= _OPAQUE:
                inflow = (held[bank] - net.alpha[bank] * cash[bank]) / net.beta[bank]
            else:
                for other in range(0 if shared else banks):
                    set_shares(net, tol, share, other, held[other])
                inflow, shared = receipts(net, tol, share, bank), True
            loss[bank] = net.due[bank] - inflow
        for bank in range(banks):
            real = loss[bank] > tol.snap * (held[bank] + net.total[bank])
            lost = min(loss[bank], net.due[bank]) * scale[bank] if real else 0.0
            hit[bank] += lost
            hit_squared[bank] += lost * lost
            mixed[bank] += lost * (lost + 2 * max(usual[bank] - cash[bank], 0.0) * scale[bank])


@leaf
def count_differences(net: Segments, tol: Tolerances, least: Array, greatest: Array) -> int:
    """The number of rows in which the two states are further apart than their accuracy."""
    rows = 0
    for row in range(len(least)):
        low, high, apart = least[row], greatest[row], 0
        for bank in range(low.size):
            size = high[bank] + net.due[bank] + net.total[bank]
            apart += high[bank] - low[bank] > tol.accuracy * size
        rows += apart > 0
    return rows
