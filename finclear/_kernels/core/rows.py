"""Claims as the rows of a matrix: compressed, dense, or the product of two factors."""

from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array
from ..jit.compiling import inline, leaf, reordering
from .layout import add_exactly

MOST_AMOUNT = 1e280  # larger amounts could overflow as they are added up


class Rows(NamedTuple):
    """Bank v owes the sums ``amount[start[v]:start[v + 1]]``."""

    start: Array
    creditor: Array  # of each amount; empty if each row has an entry for every bank
    amount: Array
    held: Array  # the most claims that each bank holds


class Factors(NamedTuple):
    """Bank v owes each other bank w ``owes[v] * holds[w]``. The `Rows` are then empty."""

    owes: Array
    holds: Array


@inline
def add_row(rows: Rows, factors: Factors | None, row: Any, change: float, totals: Array) -> float:
    """Add `change` times each claim of a `row` to its creditor's entry of `totals`.

    With `factors` the changes of many rows are pooled. The row's part of the pool is returned, and
    `share_out` later gives the pool to all creditors.
    """
    if factors is not None:
        part = change * factors.owes[row]
        totals[row] -= part * factors.holds[row]  # a bank gets nothing of its own part
        return float(part)
    begin, end = np.uint64(rows.start[row]), np.uint64(rows.start[row + 1])
    if rows.creditor.size == 0:
        for creditor in range(end - begin):
            totals[creditor] += change * rows.amount[begin + np.uint64(creditor)]
    else:
        for k in range(begin, end):
            totals[rows.creditor[k]] += change * rows.amount[k]
    return 0.0


@inline
def share_out(factors: Factors | None, pool: float, totals: Array) -> None:
    """Finish the work of `add_row`, whose parts add up to `pool`."""
    if factors is None:
        return
    for bank in range(totals.size):
        totals[bank] += factors.holds[bank] * pool


@leaf
def sum_rows(rows: Rows, owed: Array, due: Array) -> bool:
    """Add up compressed `rows` and count what each bank holds, unless one is owed by itself."""
    for bank in range(owed.size):
        total = lost = 0.0
        for k in range(np.uint64(rows.start[bank]), np.uint64(rows.start[bank + 1])):
            creditor, amount = rows.creditor[k], rows.amount[k]
            if creditor >= owed.size or (creditor == bank and amount > 0):
                return False
            total, lost = add_exactly(total, lost, amount)
            due[creditor] += amount
            rows.held[creditor] += 1
        owed[bank] = total + lost
    return True


@reordering
def _take_row(row: Array, copy: Array, due: Array, most: float) -> float:
    total = 0.0
    for creditor in range(np.uint64(row.size)):
        copy[creditor] = amount = row[creditor]
        total += amount if amount >= 0 else np.inf
        due[creditor] += amount
    return total if total <= most else np.nan


@leaf
def take_matrix(matrix: Array, most: float, copy: Array, owed: Array, due: Array) -> bool:
    """Check, copy and add up a dense matrix in one pass. Say whether it is sound."""
    for bank in range(owed.size):
        owed[bank] = _take_row(matrix[bank], copy[bank], due, most)
        if not owed[bank] >= 0 or matrix[bank, bank] != 0:
            return False
    return True


@leaf
def count_into_starts(banks: Array, start: Array) -> None:
    """Prepare a counting sort of `banks`. `start` must be zero, and be two longer than the banks.

    Once `next_place` has been called for each, bank v has the places ``start[v]:start[v + 1]``.
    """
    for bank in banks:
        start[np.uint64(bank + 2)] += 1
    for later in range(2, start.size):
        start[later] += start[later - 1]


@inline
def next_place(start: Array, bank: int) -> Any:
    """Take the next place of `bank`, after `count_into_starts`."""
    after = np.uint64(bank + 1)
    start[after] += 1
    return np.uint64(start[after] - 1)


@leaf
def sort_by_debtor(
    debtors: Array, creditors: Array, amounts: Array, start: Array, creditor: Array, amount: Array
) -> None:
    """Fill in the last three arrays, which make `Rows`, by a counting sort."""
    count_into_starts(debtors, start)
    for claim in range(debtors.size):
        place = next_place(start, debtors[claim])
        creditor[place], amount[place] = creditors[claim], amounts[claim]
