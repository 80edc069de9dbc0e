"""The one flat form of every payment rule, and how to read payments from it.

docs/development.md has a glossary. As an example, bank 0 owes bank 1 the sum 6 and outsiders 2,
and after those it owes bank 2 the sum 4. Bank 1 owes bank 2 the sum 5. Then::

    bank      first   segment   low  high     piece   creditor      amount
    0         0       0         0    8        0       1             6
                                              1       3 (outside)   2
                      1         8    12       2       2             4
    1         2       2         0    5        3       2             5
    2         3       (none)

If bank 0 pays 9, its segments have the shares 1 and 1/4. Bank 2 holds pieces 2 and 3, and so
receives ``4 * share[1] + 5 * share[2]``.
"""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array, Number
from ..jit.compiling import inline, kernel, leaf
from .equations import Tolerances, kept_in_default, spared_costs

# How a rank shares out money. The value is also the offset to the segment it builds on.
PROPORTIONAL, AWARDS, LOSSES = 0, -1, 1


_RUN = 256  # pieces summed at a time; the error is then (_RUN / 2 + pieces / _RUN) roundings


class Segments(NamedTuple):
    """A network as consecutive segments of what each bank pays.

    A claim is one or more *pieces*. A piece belongs to one segment and is paid
    ``amount * share[segment]``. Under the proportional rule the share is how full the segment
    is. Under equal awards or losses a piece is paid over a run of segments, and its share is
    ``own * fullness + carry * share[segment + link]``, so d claims take d segments and d pieces
    rather than a table of d * d / 2 entries.
    """

    # One a bank
    debts: Array  # the most that a bank pays
    required: Array  # a bank with less than this is in default
    due: Array  # face value of the pieces held
    claims: Array  # face value of the claims that it holds on banks and owes to banks
    alpha: Array
    beta: Array
    secured: Array  # the secured parts of its debts
    inherited_error: Array  # the rounding error that its debtors can pass on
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
    # The pieces held by bank v are held_start[v]:held_start[v + 1]
    held_start: Array
    held_segment: Array
    held_amount: Array
    # Strongly connected groups of banks, debtors first: order[groups[g]:groups[g + 1]]
    order: Array
    groups: Array


@inline
def assets_after_costs(form: Segments, bank: int, external: Number, inflow: Number) -> Number:
    """The assets of `bank` if it is in default."""
    kept = kept_in_default(form.alpha[bank], form.beta[bank], external, inflow)
    return kept + spared_costs(form.alpha[bank], min(form.secured[bank], external))


@inline
def flow_of(form: Segments, segment: int, piece: int) -> Number:
    """What `piece` gets while `segment` fills."""
    if form.link[segment] == PROPORTIONAL:
        return form.amount[piece]
    return form.width[segment] / int(form.span_stop[segment] - form.span_start[segment])


@inline
def set_shares(form: Segments, tol: Tolerances, share: Array, bank: int, paid: Number) -> None:
    """Overwrite the shares of the segments of `bank`, which pays `paid` in all."""
    begin, end = form.first[bank], form.first[bank + 1]
    linked = False
    for s in range(begin, end):
        if paid >= form.high[s]:
            share[s] = 1
        elif paid <= form.low[s]:
            share[s] = 0
        else:
            share[s] = min(1, max(tol.tiny, (paid - form.low[s]) / form.width[s]))
        linked |= form.link[s] != PROPORTIONAL
    if linked:
        for s in range(begin + 1, end):
            if form.link[s] == AWARDS:
                share[s] = form.own[s] * share[s] + form.carry[s] * share[s - 1]
        for s in range(end - 2, begin - 1, -1):
            if form.link[s] == LOSSES:
                share[s] = form.own[s] * share[s] + form.carry[s] * share[s + 1]


@inline
def receipts(form: Segments, tol: Tolerances, share: Array, bank: int) -> Number:
    """What `bank` receives. It is zero only if none of its debtors pays it anything."""
    begin = np.uint64(form.held_start[bank])
    end = np.uint64(form.held_start[bank + 1])
    amount, segment = form.held_amount, form.held_segment
    one, two, run = np.uint64(1), np.uint64(2), np.uint64(_RUN)
    total = tol.zero
    k = begin
    while k < end:  # summing in runs keeps a million claims within the tie tolerance
        stop = min(k + run, end)
        even = odd = tol.zero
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
def all_shares(form: Segments, tol: Tolerances, paid: Array) -> Array:
    """The share of every segment when the banks pay `paid`."""
    share = np.empty(form.low.size, paid.dtype)
    for bank in range(paid.size):
        set_shares(form, tol, share, bank, paid[bank])
    return share


@kernel
def all_receipts(form: Segments, tol: Tolerances, paid: Array, out: Array) -> None:
    """Overwrite each row of `out` with what the banks receive when they pay that row of `paid`."""
    for row in range(len(paid)):
        share = all_shares(form, tol, paid[row])
        for bank in range(out.shape[1]):
            out[row, bank] = receipts(form, tol, share, bank)


@leaf
def _add_payments(form: Segments, share: Array, claim: Array, out: Array) -> None:
    for s in range(share.size):
        for piece in range(form.pieces[s], form.pieces[s + 1]):
            if claim[piece] >= 0:
                out[claim[piece]] += form.amount[piece] * share[s]


@kernel
def all_payments(form: Segments, tol: Tolerances, claim: Array, paid: Array, out: Array) -> None:
    """Add to each row of `out` the payment on each claim; `claim` names each piece's claim."""
    for row in range(len(paid)):
        _add_payments(form, all_shares(form, tol, paid[row]), claim, out[row])
