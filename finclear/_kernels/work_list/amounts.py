"""Bringing a network up to date after the amounts of its claims have changed."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.layout import add_exactly
from ..core.matrix_sums import sum_matrix
from ..core.rows import MOST_AMOUNT, Rows
from ..jit.compiling import inline, leaf
from .state import Net, Ranks, limit_of

SECURED = -np.inf  # the rank of the secured part of a claim
SENIOR = -1e308  # that of senior outside debt, which comes after those and before every other rank


class Terms(NamedTuple):
    """All about a network's debts that stays as it is when amounts change.

    An *entry* of `Net.rows` is a claim, or its secured or its unsecured part. Each bank's entries
    are in the order of their ranks. With `Ranks`, those of one rank make up one segment.
    """

    # One an entry. With dense rows these are empty.
    claim: Array
    debtor: Array
    rank: Array
    collateral: Array  # of its claim; empty if no claim has any
    amount: Array  # `Net.rows.amount`, as an array that may be written to
    # One a bank
    outside: Array
    outside_rank: Array  # without `Ranks`, its sign says on which side of the claims it lies
    minimum: Array  # of capital
    debts: Array  # which is written to
    # Classes of debt come on top of `outside`. Their ranks are like `outside_rank`.
    class_ranks: Array
    class_amounts: Array  # flat, with a stretch for each class


class Varied(NamedTuple):
    """What differs by scenario has a row for each. What does not has no rows."""

    amounts: Array  # a column a claim, or a flat matrix
    alpha: Array  # with one column, or one a bank
    beta: Array
    terms: Terms
    debts: Array  # where each scenario's debts are written, if its amounts differ


@inline
def set_totals(terms: Terms, net: Net, limit: Array, first: int, stop: int) -> None:
    """Fill in what follows from the interbank totals of some banks, and their `ListWork.limit`.

    LLVM puts a loop into vector lanes only if it writes to few arrays, so there are several.
    """
    banks, outside, some = net.banks, terms.outside, range(np.uint64(first), np.uint64(stop))
    for bank in some:
        terms.debts[bank] = debts = banks.owed[bank] + outside[bank]
        banks.required[bank] = debts + terms.minimum[bank]
    for bank in some:
        rank = terms.outside_rank[bank] if net.ranks is None else 0.0
        banks.senior[bank] = outside[bank] if rank < 0 else 0.0
        banks.width[bank] = banks.owed[bank] + (outside[bank] if rank == 0 else 0.0)
    for k in range(terms.class_ranks.size):
        rank = terms.class_ranks[k] if net.ranks is None else 0.0
        for bank in some:
            amount = terms.class_amounts[np.uint64(k * banks.due.size) + bank]
            terms.debts[bank] += amount
            banks.required[bank] += amount
            banks.senior[bank] += amount * (rank < 0)
            banks.width[bank] += amount * (rank == 0)
    for bank in some:
        limit[bank] = limit_of(net, bank)


@inline
def _sum_exactly(amount: Array, begin: int, end: int) -> float:
    total = lost = 0.0
    for k in range(np.uint64(begin), np.uint64(end)):
        total, lost = add_exactly(total, lost, amount[k])
    return total + lost


@inline
def lay_out(ranks: Ranks | None, terms: Terms, net: Net, bank: int) -> float:
    """Fill in the borders of a bank's segments, if it has any. Return what it owes to banks."""
    if ranks is None:
        return _sum_exactly(terms.amount, net.rows.start[bank], net.rows.start[bank + 1])
    outside, outside_rank = terms.outside[bank], terms.outside_rank[bank]
    total = lost = 0.0
    for s in range(np.uint64(ranks.first[bank]), np.uint64(ranks.first[bank + 1])):
        begin, end = net.rows.start[s], net.rows.start[s + np.uint64(1)]
        rank, owed = terms.rank[begin], _sum_exactly(terms.amount, begin, end)
        ranks.low[s] = total + lost + outside * (outside_rank < rank)
        ranks.width[s] = owed + outside * (outside_rank == rank)
        for k in range(terms.class_ranks.size):
            amount = terms.class_amounts[k * net.banks.due.size + np.int64(bank)]
            ranks.low[s] += amount * (terms.class_ranks[k] < rank)
            ranks.width[s] += amount * (terms.class_ranks[k] == rank)
        if rank == SECURED and ranks.secured.size:
            ranks.secured[bank] = owed
        total, lost = add_exactly(total, lost, owed)
    return total + lost


@inline
def _take_entries(terms: Terms, amounts: Array) -> bool:
    wrong = 0
    for k in range(amounts.size):
        wrong += not ((amounts[k] >= 0) & (amounts[k] <= MOST_AMOUNT))
    for k in range(terms.claim.size):
        terms.amount[k] = amounts[terms.claim[k]]
    for k in range(terms.collateral.size):
        secured = min(terms.amount[k], terms.collateral[k])
        terms.amount[k] = secured if terms.rank[k] == SECURED else terms.amount[k] - secured
    return wrong == 0


@inline
def sum_entries(terms: Terms, net: Net, limit: Array) -> None:
    """Bring all up to date that follows from the amounts of the entries.

    Without ranks, debts are added up plainly, so `Rows.held` must count those terms too.
    """
    banks, count = net.banks, net.banks.due.size
    for bank in range(count):
        banks.due[bank] = banks.owed[bank] = 0.0
    for k in range(terms.claim.size):
        amount = terms.amount[k]
        banks.due[net.rows.creditor[k]] += amount
        if net.ranks is None:
            banks.owed[terms.debtor[k]] += amount
    for bank in range(0 if net.ranks is None else count):
        banks.owed[bank] = lay_out(net.ranks, terms, net, bank)
    set_totals(terms, net, limit, 0, count)


@leaf
def set_amounts(terms: Terms, net: Net, limit: Array, amounts: Array) -> bool:
    """Give the claims these `amounts`, and say whether they are valid.

    Dense rows are not copied, so `net` must have `amounts` as its rows.
    """
    if terms.claim.size:
        valid = _take_entries(terms, amounts)
        sum_entries(terms, net, limit)
        return valid
    valid = sum_matrix(amounts, MOST_AMOUNT, net.banks.owed, net.banks.due)
    set_totals(terms, net, limit, 0, net.banks.due.size)
    return valid


@inline
def _set_rates(given: Array, row: int, rates: Array) -> None:
    if len(given) and given.shape[1] == 1:
        for bank in range(rates.size):
            rates[bank] = given[row, 0]
    elif len(given):
        for bank in range(rates.size):
            rates[bank] = given[row, bank]


@inline
def rows_in(varied: Varied | None, rows: Rows, row: int) -> Rows:
    """The claims in one scenario. A matrix is read where the user has it."""
    if varied is None:
        return rows
    if len(varied.amounts) == 0 or rows.creditor.size > 0:
        return rows
    return Rows(rows.start, rows.creditor, varied.amounts[row], rows.held)


@inline
def vary(varied: Varied | None, net: Net, limit: Array, row: int) -> bool:
    """Make `net` the network of one scenario, and say whether that is valid."""
    if varied is None:
        return True
    _set_rates(varied.alpha, row, net.banks.alpha)
    _set_rates(varied.beta, row, net.banks.beta)
    if len(varied.amounts) == 0:
        return True
    valid = set_amounts(varied.terms, net, limit, varied.amounts[row])
    for bank in range(net.banks.due.size):
        varied.debts[row, bank] = varied.terms.debts[bank]
    return valid
