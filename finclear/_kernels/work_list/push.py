"""Passing a change at one bank on to its creditors and shareholders.

The same code passes on payments and error bounds. A bank that this takes below its limit joins the
work list, and so does any bank that an error reaches. Each function returns the list's new length.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.layout import add_exactly
from ..core.rows import Factors, Rows, add_row, share_out
from ..core.segments import LOSSES
from ..jit.compiling import inline, leaf
from ..jit.vector import next_below
from .state import LISTED, ListWork, Net, Ranks, Stakes

# Which of the banks that a change reaches join the list. A payment lists `THOSE_BELOW` their
# limits, and an error lists `ALL`. With `NONE_YET`, `end_round` looks for them in one scan.
THOSE_BELOW, ALL, NONE_YET = range(3)


class Move(NamedTuple):
    """A bank's assets, or the bound on their error, go from `old` to `new`."""

    old: float
    new: float
    lists: int
    allowance: float  # see `proof.SHARE_ERROR`


@inline
def enlist(work: ListWork, count: int, bank: Any) -> int:
    """Add `bank`, which is not on the list."""
    work.listed[np.uint64(count)], work.limit[bank], work.seen[bank] = bank, LISTED, np.nan
    return count + 1


@inline
def enlist_all_below(work: ListWork, count: int, gross: Array) -> int:
    """Add each bank that is below its limit."""
    bank = next_below(gross, work.limit, 0)
    while bank < gross.size:
        count = enlist(work, count, np.uint32(bank))
        bank = next_below(gross, work.limit, bank + 1)
    return count


@inline
def sort_list(work: ListWork, count: int) -> None:
    """Put the list into the order of the banks, so that a round reads memory from end to end."""
    at = bank = np.uint64(0)
    while at < np.uint64(count):
        work.listed[at] = bank  # which is kept only if it is listed
        at += np.uint64(work.limit[bank] == LISTED)
        bank += np.uint64(1)


@inline
def _add(work: ListWork, count: int, totals: Array, bank: int, amount: float, lists: int) -> int:
    totals[bank] = total = totals[bank] + amount
    if lists != NONE_YET and work.limit[bank] > (LISTED if lists == ALL else total):
        return enlist(work, count, bank)
    return count


@inline
def _add_row(
    rows: Rows, work: ListWork, count: int, totals: Array, row: Any, change: float, lists: int
) -> int:
    begin, end = np.uint64(rows.start[row]), np.uint64(rows.start[row + 1])
    if rows.creditor.size == 0:  # `end_round` lists the creditors of a dense row
        add_row(rows, None, row, change, totals)
    elif end - begin == 1:  # as when each claim has its own rank; this saves setting up a loop
        count = _add(work, count, totals, rows.creditor[begin], change * rows.amount[begin], lists)
    elif lists == NONE_YET:
        add_row(rows, None, row, change, totals)
    else:
        for k in range(begin, end):
            count = _add(work, count, totals, rows.creditor[k], change * rows.amount[k], lists)
    return count


@inline
def _change_of_share(low: float, width: float, paying: float, move: Move, ranked: bool) -> float:
    """How much fuller a segment gets in a `move` of a bank's assets.

    If the move is one of the error bound, this is how much more the segment's share may be off
    while the assets are `paying`. The segment is then measured from those assets, and the part of
    the error that creditors have allowed for is skipped.
    """
    if move.lists == ALL:
        allowed_for = min(max(low + width - paying, 0.0), width) if ranked else width
        low = max(low - paying, paying - low - width, 0.0) + move.allowance * allowed_for
    change = min(max(move.new - low, 0.0), width) - min(max(move.old - low, 0.0), width)
    return change / width if change else 0.0


@inline
def _pay_pro_rata(
    factors: Factors | None,
    net: Net,
    work: ListWork,
    count: int,
    totals: Array,
    bank: int,
    move: Move,
) -> tuple[int, bool]:
    banks = net.banks
    change = _change_of_share(banks.senior[bank], banks.width[bank], work.paying[bank], move, False)
    if change == 0 or banks.owed[bank] == 0:
        return count, False
    if factors is None:
        return _add_row(net.rows, work, count, totals, bank, change, move.lists), True
    part = add_row(net.rows, factors, bank, change, totals)
    work.pool[0], work.pool[1] = add_exactly(work.pool[0], work.pool[1], part)
    return count, True


@leaf
def _pay_linked(
    ranks: Ranks, rows: Rows, work: ListWork, count: int, totals: Array, bank: int, move: Move
) -> tuple[int, bool]:
    begin, end = ranks.first[bank], ranks.first[bank + 1]
    moved, change = False, 0.0
    # Equal losses build on the next segment, so a second pass goes back over those.
    for turn in range(2 * (end - begin)):
        forwards = turn < end - begin
        s = np.uint32(begin + turn if forwards else 2 * end - begin - 1 - turn)
        if (ranks.link[s] == LOSSES) != forwards:
            own = _change_of_share(ranks.low[s], ranks.width[s], work.paying[bank], move, True)
            change = ranks.own[s] * own + ranks.carry[s] * change
            if change != 0:
                count, moved = _add_row(rows, work, count, totals, s, change, move.lists), True
    return count, moved


@inline
def _pay_in_turn(
    ranks: Ranks, rows: Rows, work: ListWork, count: int, totals: Array, bank: int, move: Move
) -> tuple[int, bool]:
    """Pay claims that each have a rank of their own.

    The bank's `segment` is the claim that it reached last, so only those that change are read.
    """
    begin, end = np.uint64(ranks.first[bank]), np.uint64(ranks.first[bank + 1])
    if begin == end:
        return count, False
    low, one, moved = ranks.low, np.uint64(1), 0.0
    s = begin + np.uint64(work.segment[bank])
    while s > begin and low[s] > min(move.old, move.new):
        s -= one
    while True:
        width = ranks.width[s]
        change = min(max(move.new - low[s], 0.0), width) - min(max(move.old - low[s], 0.0), width)
        totals[rows.creditor[s]] += change
        moved += change
        if s + one == end or low[s + one] >= max(move.old, move.new):
            break
        s += one
    work.segment[bank] = s - begin
    return count, moved != 0


@inline
def pay_debts(
    ranks: Ranks | None, net: Net, work: ListWork, count: int, totals: Array, bank: Any, move: Move
) -> tuple[int, bool]:
    """Add to `totals` what `move` means for the creditors of `bank`. Also say if that is any."""
    if ranks is None:
        return _pay_pro_rata(net.factors, net, work, count, totals, bank, move)
    if ranks.linked:
        return _pay_linked(ranks, net.rows, work, count, totals, bank, move)
    if ranks.one_claim_each and move.lists == NONE_YET:
        return _pay_in_turn(ranks, net.rows, work, count, totals, bank, move)
    paying, moved = work.paying[bank], False
    lower, upper = min(move.old, move.new), max(move.old, move.new)
    if move.lists == ALL:  # twice as wide as need be, so that rounding cannot hide a segment
        lower, upper = paying - 2 * move.new, paying + 2 * move.new
    begin, end = ranks.first[bank], ranks.first[bank + 1]
    at = begin + work.segment[bank]
    while at > begin and ranks.low[np.uint32(at - 1)] + ranks.width[np.uint32(at - 1)] >= lower:
        at -= 1
    while at < end and ranks.low[np.uint32(at)] < upper:
        s = np.uint32(at)
        change = _change_of_share(ranks.low[s], ranks.width[s], paying, move, True)
        if change != 0 and ranks.one_claim_each:  # this saves two reads from far away in memory
            creditor, amount = net.rows.creditor[s], change * ranks.width[s]
            count, moved = _add(work, count, totals, creditor, amount, move.lists), True
        elif change != 0:
            count, moved = _add_row(net.rows, work, count, totals, s, change, move.lists), True
        work.segment[bank], at = at - begin, at + 1
    return count, moved


@inline
def is_issuer(stakes: Stakes, bank: int) -> bool:
    """Whether other banks own a part of `bank`."""
    return bool(stakes.start[bank] < stakes.start[bank + 1])


@inline
def pay_equity(
    stakes: Stakes, work: ListWork, count: int, totals: Array, bank: int, change: float, lists: int
) -> int:
    """Add to `totals` each shareholder's part of a `change` in the equity of `bank`."""
    for k in range(np.uint64(stakes.start[bank]), np.uint64(stakes.start[bank + 1])):
        count = _add(work, count, totals, stakes.holder[k], change * stakes.share[k], lists)
    return count


@inline
def end_round(net: Net, work: ListWork, count: int, totals: Array, lists: int) -> int:
    """Finish the payments of a round, and list the banks that they have yet to list."""
    if net.rows.creditor.size > 0 and lists != NONE_YET:
        return count
    share_out(net.factors, work.pool[0] + work.pool[1], totals)
    work.pool[0] = work.pool[1] = 0.0
    if lists != ALL:
        return enlist_all_below(work, count, totals)
    for bank in range(totals.size):
        if totals[bank] > 0 and work.limit[bank] > LISTED:
            count = enlist(work, count, np.uint32(bank))
    return count
