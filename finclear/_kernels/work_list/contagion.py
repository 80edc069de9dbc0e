"""Threshold cascades: a failed bank's creditors lose a fixed sum, and its debtors lose funding."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.equations import funding_loss
from ..jit.compiling import inline, leaf

NO_LEAD = -1


class Links(NamedTuple):
    """When bank v fails, others get ``factor[v] * amount[first[v]:last[v]]``."""

    first: Array
    last: Array
    bank: Array  # that gets each amount; empty if a row has an entry for every bank
    amount: Array
    factor: Array


class Start(NamedTuple):
    """The banks as a cascade finds them."""

    failed: Array
    room: Array  # the most that a bank can lose and survive; infinite if it is no real bank
    band: Array  # a loss this close to the room is a near tie
    withdrawn: Array
    surplus: Array
    cost: Array


class CascadeWork(NamedTuple):
    """One cascade. Between two of them `failed` is as at the start, and the rest is zero."""

    failed: Array
    credit: Array  # each bank's loss on its claims
    owed: Array  # by each bank to those that have failed
    queue: Array  # the banks in the order in which they fail
    touched: Array  # the banks that links have reached, unless the rows are full
    is_touched: Array


class Sums(NamedTuple):
    """A bank's own failure counts in none of its entries."""

    induced: Array
    credit_caused: Array
    funding_caused: Array
    near_tie: Array
    times_failed: Array
    credit_lost: Array
    funding_lost: Array


@inline
def _funding(start: Start, work: CascadeWork, bank: int) -> float:
    terms = start.withdrawn[bank], start.surplus[bank], start.cost[bank]
    return float(funding_loss(work.owed[bank], *terms))


@inline
def _excess(start: Start, work: CascadeWork, bank: int) -> float:
    """By how much a bank's loss is beyond its room."""
    return float(work.credit[bank] + _funding(start, work, bank) - start.room[bank])


@inline
def _add_full_row(links: Links, bank: int, sums: Array) -> None:
    row, factor, own = (
        links.amount[links.first[bank] : links.last[bank]],
        links.factor[bank],
        sums[bank],
    )
    for other in range(row.size):
        sums[other] += factor * row[other]
    sums[bank] = own


@inline
def _is_at_risk(start: Start, work: CascadeWork, bank: int) -> bool:
    """Whether a bank that has not failed yet does so now, or nearly."""
    return bool((_excess(start, work, bank) >= -start.band[bank]) & (not work.failed[bank]))


@inline
def _decide(start: Start, work: CascadeWork, bank: int, count: int) -> tuple[int, bool]:
    """Queue a bank at risk if it fails. Return the new `count`, and whether it was a near tie."""
    excess = _excess(start, work, bank)
    if excess > 0:
        work.failed[bank], work.queue[count] = True, bank
        count += 1
    return count, excess <= start.band[bank] and excess + start.room[bank] > 0


@inline
def _any_at_risk(start: Start, work: CascadeWork) -> bool:
    """Without a branch, this loop is vectorised."""
    count = 0
    for bank in range(work.failed.size):
        count += _is_at_risk(start, work, bank)
    return count > 0


@inline
def _spread_full(
    credit: Links, funding: Links, start: Start, work: CascadeWork, leads: Array, count: int
) -> tuple[int, int, int, bool]:
    """`spread`, a round at a time, for rows that have an entry for every bank."""
    done, near_tie = 0, False
    while done < count:
        for bank in work.queue[done:count]:
            _add_full_row(credit, bank, work.credit)
            _add_full_row(funding, bank, work.owed)
        done = count
        for bank in range(work.failed.size if _any_at_risk(start, work) else 0):
            if _is_at_risk(start, work, bank):
                count, is_tie = _decide(start, work, bank, count)
                near_tie |= is_tie
                if work.failed[bank] and leads[bank] != NO_LEAD:
                    return count, work.failed.size, bank, near_tie
    return count, work.failed.size, NO_LEAD, near_tie


@inline
def _spread_listed(
    credit: Links, funding: Links, start: Start, work: CascadeWork, leads: Array, count: int
) -> tuple[int, int, int, bool]:
    """`spread`, a link at a time."""
    done, touched, near_tie = 0, 0, False
    while done < count:
        source = work.queue[done]
        done += 1
        for links, sums in ((credit, work.credit), (funding, work.owed)):
            for k in range(links.first[source], links.last[source]):
                bank = links.bank[k]
                sums[bank] += links.amount[k]
                if not work.is_touched[bank]:
                    work.is_touched[bank], work.touched[touched] = True, bank
                    touched += 1
                if _is_at_risk(start, work, bank):
                    count, is_tie = _decide(start, work, bank, count)
                    near_tie |= is_tie
                    if work.failed[bank] and leads[bank] != NO_LEAD:
                        return count, touched, bank, near_tie
    return count, touched, NO_LEAD, near_tie


@leaf
def spread(
    credit: Links, funding: Links, start: Start, work: CascadeWork, leads: Array, count: int
) -> tuple[int, int, int, bool]:
    """Follow the failure of the first `count` banks of the queue, or until one with a lead fails.

    Return the numbers of failed and of touched banks, that bank, and whether there was a near tie.
    """
    if credit.bank.size == 0 and credit.amount.size:
        return _spread_full(credit, funding, start, work, leads, count)
    return _spread_listed(credit, funding, start, work, leads, count)


@inline
def _add_losses(start: Start, work: CascadeWork, sums: Sums, bank: int) -> None:
    """Add a bank's losses to the `sums`. Its funding loss takes the place of what it owed."""
    is_real = start.room[bank] < np.inf
    work.credit[bank] *= is_real
    work.owed[bank] = _funding(start, work, bank) * is_real
    sums.credit_lost[bank] += work.credit[bank]
    sums.funding_lost[bank] += work.owed[bank]


@inline
def _total(values: Array) -> float:
    """Four running sums, so that an addition need not wait for the one before."""
    a = b = c = d = 0.0
    whole = values.size - values.size % 4
    for k in range(0, whole, 4):
        a, b, c, d = a + values[k], b + values[k + 1], c + values[k + 2], d + values[k + 3]
    for k in range(whole, values.size):
        a += values[k]
    return a + b + c + d


@inline
def _tally(start: Start, work: CascadeWork, count: int, touched: int, sums: Sums) -> None:
    trigger, credit, funding = work.queue[0], 0.0, 0.0
    work.credit[trigger] = work.owed[trigger] = 0
    if touched == work.failed.size:
        for bank in range(touched):
            _add_losses(start, work, sums, bank)
        credit, funding = _total(work.credit), _total(work.owed)
    else:
        for bank in work.touched[:touched]:
            _add_losses(start, work, sums, bank)
            credit, funding = credit + work.credit[bank], funding + work.owed[bank]
    for bank in work.queue[1:count]:
        sums.times_failed[bank] += 1
    sums.induced[trigger] += count - 1
    sums.credit_caused[trigger] += credit
    sums.funding_caused[trigger] += funding


@inline
def _undo(work: CascadeWork, count: int, touched: int) -> None:
    for bank in work.queue[:count]:
        work.failed[bank] = False
    if touched == work.failed.size:
        for bank in range(touched):
            work.credit[bank] = work.owed[bank] = 0
            work.is_touched[bank] = False
    else:
        for bank in work.touched[:touched]:
            work.credit[bank] = work.owed[bank] = 0
            work.is_touched[bank] = False


@leaf
def fail_each(
    credit: Links,
    funding: Links,
    start: Start,
    work: CascadeWork,
    triggers: Array,
    leads: Array,
    large: int,
    sums: Sums,
) -> None:
    """Fail each of the `triggers` in turn, and add what follows to the `sums`.

    A trigger that brings down over `large` banks becomes its own entry of `leads`. If a trigger
    brings down a bank whose cascade is known in that way, it gets the same entry, and the caller
    goes on from the end of that cascade.
    """
    for trigger in triggers:
        if work.failed[trigger]:
            continue
        work.failed[trigger], work.queue[0] = True, trigger
        count, touched, leading, near_tie = spread(credit, funding, start, work, leads, 1)
        sums.near_tie[trigger] |= near_tie
        if leading == NO_LEAD:
            _tally(start, work, count, touched, sums)
            leads[trigger] = trigger if count > large else NO_LEAD
        else:
            leads[trigger] = leads[leading]
            sums.near_tie[trigger] |= sums.near_tie[leading]
        _undo(work, count, touched)
