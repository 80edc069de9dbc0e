"""Building `Segments` from pieces that are sorted by debtor and rank."""

import numpy as np

from .._types import Array, Number
from .graph import components
from .jit import inline, kernel, leaf
from .segments import AWARDS, LOSSES, PROPORTIONAL, Segments, flow_of


@inline
def add_exactly(total: Number, lost: Number, value: Number) -> tuple[Number, Number]:
    """Add `value` to a sum kept as its rounded `total` and what rounding has `lost` (Knuth)."""
    result = total + value
    part = result - total
    return result, lost + ((total - (result - part)) + (value - part))


@kernel
def cut_segments(net: Segments, debtor: Array, rule: Array, ranks: Array) -> int:
    """Fill in the segments and totals of `net`, and return the number of segments.

    Pieces ``ranks[r]:ranks[r + 1]`` form one rank of bank ``debtor[r]`` under ``rule[r]``. They
    are sorted by amount: upwards for equal awards, downwards for equal losses.
    """
    amount, s = net.amount, 0
    for r in range(debtor.size):
        bank, begin, end = debtor[r], int(ranks[r]), int(ranks[r + 1])
        zero = amount[begin] * 0
        if r == 0 or bank != debtor[r - 1]:
            total = lost = zero
        piece = begin
        while piece < end:
            stop = piece + 1
            net.link[s], net.own[s], net.carry[s] = rule[r], 1, 0
            if rule[r] == PROPORTIONAL:
                width, error, stop = zero, zero, end
                for k in range(begin, end):
                    width, error = add_exactly(width, error, amount[k])
                width += error
                net.span_start[s], net.span_stop[s] = begin, end
            else:
                while stop < end and amount[stop] == amount[piece]:
                    stop += 1
                if rule[r] == AWARDS:
                    smaller = amount[piece - 1] if piece > begin else zero
                    span_start, span_stop = piece, end
                else:
                    smaller = amount[stop] if stop < end else zero
                    span_start, span_stop = begin, stop
                step = amount[piece] - smaller
                width = step * (span_stop - span_start)
                net.span_start[s], net.span_stop[s] = span_start, span_stop
                # The larger weight is the complement of the smaller, so they add up to 1.
                light = min(step, smaller) / amount[piece]
                net.own[s] = light if step < smaller else 1 - light
                net.carry[s] = 1 - light if step < smaller else light
            net.pieces[s], net.low[s], net.width[s] = piece, net.total[bank], width
            total, lost = add_exactly(total, lost, width)
            net.high[s] = net.total[bank] = total + lost
            net.first[bank + 1] += 1
            s += 1
            piece = stop
    net.pieces[s] = amount.size
    for bank in range(net.total.size):
        net.first[bank + 1] += net.first[bank]
    return s


@leaf
def count_held(creditor: Array, held: Array) -> None:
    """Fill in `held`, which must be all zero."""
    for holder in creditor:
        if holder + 1 < held.size:
            held[holder + 1] += 1
    for bank in range(1, held.size):
        held[bank] += held[bank - 1]


@kernel
def index_creditors(net: Segments) -> None:
    """Fill in the pieces each bank holds and their face value; `net.held` must be set."""
    banks = net.total.size
    place = net.held.astype(np.int32)
    for s in range(net.low.size):
        for piece in range(net.pieces[s], net.pieces[s + 1]):
            creditor = net.creditor[piece]
            if creditor < banks:
                k = place[creditor]
                place[creditor] = k + 1
                net.held_segment[k], net.held_amount[k] = s, net.amount[piece]
    for bank in range(banks):
        due = lost = net.due[bank]
        for k in range(net.held[bank], net.held[bank + 1]):
            due, lost = add_exactly(due, lost, net.held_amount[k])
        net.due[bank] = due + lost


@kernel
def group_banks(start: Array, stop: Array, creditor: Array) -> tuple[Array, Array]:
    """Return ``order`` and ``groups``.

    A thin group is listed depth first, so that one sweep goes all the way round a ring. In any
    other the banks keep their order, which suits the cache.
    """
    banks = start.size
    found, ends = components(start, stop, creditor, np.arange(banks))
    count = ends.size - 1
    order, group = np.empty(banks, np.int64), np.full(banks, -1)
    groups = np.zeros(count + 1, np.int64)
    for g in range(count):
        members, edges = found[ends[count - 1 - g] : ends[count - g]], 0
        groups[g + 1] = groups[g] + members.size
        for bank in members:
            edges += stop[bank] - start[bank]
        for k in range(members.size):
            order[groups[g] + k] = members[k]
            group[members[k]] = g if edges > 5 * members.size else -1
    place = groups.copy()
    for bank in range(banks):
        if group[bank] >= 0:
            order[place[group[bank]]] = bank
            place[group[bank]] += 1
    return order, groups


@leaf
def spread_blur(net: Segments, rounding: float) -> None:
    """Fill in `net.blur`. A junior piece gets a difference of amounts as large as its debtor."""
    for _ in range(64):
        grew = False
        for bank in net.order:
            for s in range(net.first[bank], net.first[bank + 1]):
                border = net.total[bank] if net.link[s] == LOSSES else net.low[s]
                blur = max(rounding * border, net.blur[bank]) / net.width[s]
                for piece in range(net.pieces[s], net.pieces[s + 1]):
                    creditor, passed = net.creditor[piece], blur * flow_of(net, s, piece)
                    if creditor < net.total.size and passed > net.blur[creditor]:
                        grew |= passed > 2 * net.blur[creditor]
                        net.blur[creditor] = passed
        if not grew:
            return
