"""The work list's first attempt, for networks that have nothing but claims.

It is the iteration of `iterate` and the first pass of `prove`, without all that ties, shares and
feedback need. It keeps to the same side of the answer, so those two can go on from where it stops.
"""

from typing import Any

import numpy as np

from ..core.equations import FLOATS, size_of, tie_band
from ..jit.compiling import inline, leaf
from ..jit.vector import next_below
from .iterate import DECAY, GAVE_UP, GRACE, LONG, MOST_ROUNDS, UNSORTED
from .proof import UNPROVED, Goal, proves_unlisted
from .push import NONE_YET, THOSE_BELOW, Move, end_round, pay_debts, sort_list
from .state import (
    LISTED,
    SOLVENT,
    UP,
    Iterate,
    ListWork,
    Net,
    assets_in_default,
    is_in_default,
    limit_of,
    noise_of,
    spared_by_collateral,
)

# With default costs, each bank is held back from the start by the noise of so many rounds. The
# attempt then ends.
_LAGGING_ROUNDS = 40
_FEWEST_SORTED = 1000  # a shorter list stays in the cache in any order
_NEWS = 1e-3


@inline
def _constant_term(
    net: Net, work: ListWork, now: Iterate, bank: int, rounds: int, lag: float
) -> float:
    """What a bank's assets in default are, less beta times its gross assets.

    It is NaN if the bank is to count as solvent so far.
    """
    held_back = lag * noise_of(net, work, now, bank, rounds)
    if work.paying[bank] == SOLVENT:
        gap = now.gross[bank] + held_back - net.banks.required[bank]
        if not is_in_default(net, bank, gap, lag, False):
            return np.nan
    work.bound[bank] = 0.0
    of_external = (net.banks.alpha[bank] - net.banks.beta[bank]) * now.external[bank]
    return float(of_external + spared_by_collateral(net.ranks, net, now, bank) + held_back)


@inline
def descend(
    net: Net, work: ListWork, now: Iterate, count: int, rounds: int, negligible: float, lag: float
) -> tuple[int, int]:
    """Lower the payments of the listed banks. Return the list's length and the rounds in all."""
    beta, width, constant = net.banks.beta, net.banks.width, work.seen
    first, last = rounds, rounds + _LAGGING_ROUNDS if lag else MOST_ROUNDS
    allowed, in_order = DECAY**-GRACE, 0
    while rounds < last:
        is_long = count > LONG * now.gross.size and rounds > first
        lists = NONE_YET if is_long else THOSE_BELOW
        if is_long and count > max(UNSORTED * in_order, _FEWEST_SORTED):
            sort_list(work, count)
            in_order = count
        rounds, at, before, unsettled = rounds + 1, 0, count, False
        has_moved = False
        while at < count:
            bank, at = work.listed[np.uint64(at)], at + 1
            if np.isnan(constant[bank]):
                constant[bank] = _constant_term(net, work, now, bank, last, lag)
            old, new = work.paying[bank], beta[bank] * now.gross[bank] + constant[bank]
            if old - new > negligible * width[bank]:
                move = Move(old, new, lists, 0.0)
                count, moved = pay_debts(net.ranks, net, work, count, now.gross, bank, move)
                work.paying[bank], has_moved = new, has_moved | moved
                unsettled |= moved & (allowed * width[bank] < old - new < SOLVENT)
        if not has_moved:
            break
        count = end_round(net, work, count, now.gross, lists)
        # A few more failures among very many are no sign that the iteration is getting anywhere.
        is_news = count > before * (1 + _NEWS)
        allowed = DECAY**-GRACE if is_news else allowed * DECAY
        if unsettled and allowed < 1:
            return count, GAVE_UP
    return count, rounds


@leaf
def climb(
    net: Net, work: ListWork, now: Iterate, count: int, rounds: int, negligible: float
) -> tuple[int, int]:
    """Raise the payments of the listed banks. Those that get above their limits leave the list.

    Nearly all banks are listed at first, so each round is a vector scan for those whose gross
    assets have passed the level at which they must be looked at again.
    """
    beta, width, constant, wake = net.banks.beta, net.banks.width, work.seen, work.limit
    last, has_moved = rounds + _LAGGING_ROUNDS, True
    for v in range(wake.size):
        constant[v] = _constant_term(net, work, now, v, last, UP)
        wake[v] = -np.inf if wake[v] == LISTED else np.inf
    while has_moved and rounds < last:
        rounds, has_moved, at = rounds + 1, False, next_below(wake, now.gross, 0)
        while at < wake.size:
            bank: Any = np.uint32(at)
            gross, old, limit = now.gross[bank], work.paying[bank], limit_of(net, bank)
            new = SOLVENT if gross >= limit else max(beta[bank] * gross + constant[bank], old)
            move = Move(old, new, NONE_YET, 0.0)
            has_moved |= pay_debts(net.ranks, net, work, count, now.gross, bank, move)[1]
            work.paying[bank] = new
            wake[bank] = np.inf if gross >= limit else gross + negligible * width[bank]
            at = next_below(wake, now.gross, at + 1)
    count = 0
    for v in range(wake.size):
        is_listed = work.paying[v] < SOLVENT
        work.limit[v] = LISTED if is_listed else limit_of(net, v)
        work.listed[np.uint64(count)], count = v, count + is_listed
    return count, rounds


@inline
def prove_by_allowance(
    net: Net, work: ListWork, now: Iterate, count: int, rounds: int, goal: Goal
) -> float:
    """The residual, or `UNPROVED`, for claims that are paid pro rata.

    Every listed bank must be clearly in default, with an error that its creditors have allowed for.
    """
    banks, residual, scale = net.banks, 0.0, 1.0
    holds = rounds < GAVE_UP and proves_unlisted(rounds, goal.most_held)
    for bank in work.listed[:count]:
        required, due, owed = banks.required[bank], banks.due[bank], banks.owed[bank]
        assets, noise = assets_in_default(net, now, bank), noise_of(net, work, now, bank, rounds)
        of_receipts, off = goal.allowance * due + work.error[bank], abs(assets - work.paying[bank])
        error, bound = noise + of_receipts, noise + banks.beta[bank] * of_receipts + off
        is_covered = (bound < goal.allowance * banks.width[bank]) | (owed == 0)
        is_covered |= max(assets, work.paying[bank]) + bound < banks.senior[bank]
        holds &= is_covered & (off < np.inf)
        holds &= (error <= goal.accuracy * size_of(assets, due, owed)) | (due == 0)
        holds &= required - now.gross[bank] > tie_band(required, FLOATS.tie, 2 * error)
        if off * scale > residual * (required + due):  # this saves a division for each bank
            residual, scale = off, required + due
    return residual / scale if holds else UNPROVED
