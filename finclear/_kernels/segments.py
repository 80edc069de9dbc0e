"""The one flat form of every payment rule, and how to read payments from it."""

from typing import Any, NamedTuple

import numpy as np

from .._types import Array, Number
from .jit import inline, kernel, leaf

# How a rank shares out money. The value is also the offset to the segment it builds on.
PROPORTIONAL, AWARDS, LOSSES = 0, -1, 1


class Tolerances(NamedTuple):
    """What floats may treat as equal. All are zero in exact arithmetic."""

    tie: Any  # a bank this close to its debts, relative to them, is solvent
    snap: Any  # a payment this close to a border, relative to it, is on the border
    tiny: Any  # stands in for a positive amount that would underflow
    accuracy: Any  # assets that may be further off, relative to the bank's size, are marked


FLOATS = Tolerances(1e-12, 1e-14, 1e-306, 1e-9)


class Segments(NamedTuple):
    """A network as consecutive segments of what each bank pays.

    A claim is one or more *pieces*. A piece belongs to one segment and is paid
    ``amount * share[segment]``. Under the proportional rule the share is how full the segment
    is. Under equal awards or losses a piece is paid over a run of segments, and its share is
    ``own * fullness + carry * share[segment + link]``, so d claims take d segments and d pieces
    rather than a table of d * d / 2 entries.
    """

    # One a bank
    total: Array  # all debts
    due: Array  # face value of the claims held
    alpha: Array
    beta: Array
    blur: Array  # rounding that larger banks upstream can pass on to this one
    first: Array  # bank v owns segments first[v]:first[v + 1]
    # One a segment
    low: Array
    high: Array
    width: Array  # high - low, without the cancellation
    link: Array
    own: Array
    carry: Array
    pieces: Array  # segment s owns pieces pieces[s]:pieces[s + 1]
    span_start: Array  # the pieces whose payment grows within the segment
    span_stop: Array
    # One a piece, by debtor
    creditor: Array  # the number of banks stands for outside creditors
    amount: Array
    # The pieces held by bank v are held[v]:held[v + 1]
    held: Array
    held_segment: Array
    held_amount: Array
    # Strongly connected groups of banks, debtors first: order[groups[g]:groups[g + 1]]
    order: Array
    groups: Array


@inline
def flow_of(net: Segments, segment: int, piece: int) -> Number:
    """What `piece` gets while `segment` fills."""
    if net.link[segment] == PROPORTIONAL:
        return net.amount[piece]
    return net.width[segment] / int(net.span_stop[segment] - net.span_start[segment])


@inline
def set_shares(net: Segments, tol: Tolerances, share: Array, bank: int, paid: Number) -> None:
    """Overwrite the shares of the segments of `bank`, which pays `paid` in all."""
    begin, end = net.first[bank], net.first[bank + 1]
    linked = False
    for s in range(begin, end):
        if paid >= net.high[s]:
            share[s] = 1
        elif paid <= net.low[s]:
            share[s] = 0
        else:
            share[s] = min(1, max(tol.tiny, (paid - net.low[s]) / net.width[s]))
        linked |= net.link[s] != PROPORTIONAL
    if linked:
        for s in range(begin + 1, end):
            if net.link[s] == AWARDS:
                share[s] = net.own[s] * share[s] + net.carry[s] * share[s - 1]
        for s in range(end - 2, begin - 1, -1):
            if net.link[s] == LOSSES:
                share[s] = net.own[s] * share[s] + net.carry[s] * share[s + 1]


@inline
def receipts(net: Segments, tol: Tolerances, share: Array, bank: int) -> Number:
    """What `bank` receives. It is zero only if none of its debtors pays it anything."""
    begin, end = np.uint64(net.held[bank]), np.uint64(net.held[bank + 1])
    amount, segment = net.held_amount, net.held_segment
    one, two, run = np.uint64(1), np.uint64(2), np.uint64(256)
    total = tol.tie * 0
    k = begin
    while k < end:  # summing in runs keeps a million claims within the tie tolerance
        stop = min(k + run, end)
        even = odd = tol.tie * 0
        while k + one < stop:
            even += amount[k] * share[segment[k]]
            odd += amount[k + one] * share[segment[k + one]]
            k += two
        if k < stop:
            even += amount[k] * share[segment[k]]
            k += one
        total += even + odd
    if total < tol.tiny:
        for j in range(begin, end):
            if share[segment[j]] > 0:
                return tol.tiny
    return total


@kernel
def all_shares(net: Segments, tol: Tolerances, paid: Array) -> Array:
    """The share of every segment when the banks pay `paid`."""
    share = np.empty(net.low.size, paid.dtype)
    for bank in range(paid.size):
        set_shares(net, tol, share, bank, paid[bank])
    return share


@kernel
def all_receipts(net: Segments, tol: Tolerances, paid: Array, out: Array) -> None:
    """Overwrite each row of `out` with what the banks receive when they pay that row of `paid`."""
    for row in range(len(paid)):
        share = all_shares(net, tol, paid[row])
        for bank in range(out.shape[1]):
            out[row, bank] = receipts(net, tol, share, bank)


@leaf
def _add_payments(net: Segments, share: Array, claim: Array, out: Array) -> None:
    for s in range(share.size):
        for piece in range(net.pieces[s], net.pieces[s + 1]):
            if claim[piece] >= 0:
                out[claim[piece]] += net.amount[piece] * share[s]


@kernel
def all_payments(net: Segments, tol: Tolerances, claim: Array, paid: Array, out: Array) -> None:
    """Add to each row of `out` the payment on each claim; `claim` names each piece's claim."""
    for row in range(len(paid)):
        _add_payments(net, all_shares(net, tol, paid[row]), claim, out[row])
