"""Going round the work list until payments rest.

With default costs the iteration *lags*: each bank's receipts are held back by their noise, and
payments move one way only. The iterate then never passes the answer, so each change of solvency is
certain. docs/methods.md has the argument.
"""

import numpy as np

from ..._base.types import Array
from ..core.equations import FLOATS, tie_band
from ..jit.compiling import inline, leaf
from .feedback import assume_the_worst, change_solvency, end_feedback_round
from .push import (
    NONE_YET,
    THOSE_BELOW,
    Move,
    end_round,
    enlist,
    enlist_all_below,
    is_issuer,
    pay_debts,
    pay_equity,
    sort_list,
)
from .state import (
    SOLVENT,
    UP,
    Iterate,
    ListWork,
    Net,
    Stakes,
    assets_in_default,
    has_any,
    is_in_default,
    limit_of,
    noise_of,
)

GAVE_UP = 2**30  # in place of a number of rounds, if the iteration crawls
# These steer the iteration and prove nothing.
MOST_ROUNDS = 200
# Prices may take far longer, near a point at which their fall feeds on itself. The next solver for
# fire sales is also far slower, so the iteration has more patience with them.
_MOST_ROUNDS_WITH_FEEDBACK, _DECAY_WITH_FEEDBACK = 2000, 0.99
# From `GRACE` rounds after the last change of solvency on, steps must shrink at the rate `DECAY`.
# Otherwise the scenario is left to a later solver.
GRACE, DECAY = 12, 0.8
# With more than this share of the banks listed, one scan a round is quicker than a test a claim.
LONG = 1 / 64
UNSORTED = 1.02  # a long list is sorted again when it has grown by this factor
_NOISY = 1e-13  # steps this small may be rounding, which never dies down
# An equity that starts too low is raised this share of its bank's assets past what it needs.
_OVERSHOOT = 1e-3
LARGEST = 1e300  # as `checks.LARGEST`
_ROUNDED_UP = 1 + 1e-9  # more than the noise of any scenario that is accepted


@inline
def _raise_equities(
    stakes: Stakes | None, net: Net, work: ListWork, now: Iterate, count: int
) -> int:
    """Raise each equity above what it is worth if no bank fails. Return the rounds taken."""
    if stakes is None:
        return 0
    if not has_any(stakes):
        return 0
    for rounds in range(1, MOST_ROUNDS):
        raised = False
        for bank in work.listed[:count]:
            need = now.gross[bank] * _ROUNDED_UP - stakes.debts[bank]
            if is_issuer(stakes, bank) and need > work.equity[bank]:
                change = need + _OVERSHOOT * now.gross[bank] - work.equity[bank]
                pay_equity(stakes, work, count, now.gross, bank, change, THOSE_BELOW)
                work.equity[bank] += change
                raised = True
        if not raised:
            for bank in work.listed[:count]:
                work.excess[bank] = max(
                    now.gross[bank] - now.external[bank] - net.banks.due[bank], 0.0
                )
            return rounds
    return GAVE_UP


@inline
def pay_in_full(work: ListWork, now: Iterate, due: Array) -> int:
    """Pay every claim. Count the banks then below their limits, or give -1 for invalid assets."""
    short = invalid = 0
    for bank in range(due.size):
        cash = now.external[bank]
        now.gross[bank] = gross = cash + due[bank]
        short += gross < work.limit[bank]
        invalid += not ((cash >= 0) & (cash <= LARGEST))
    return -1 if invalid else short


@inline
def start(net: Net, work: ListWork, now: Iterate, up: bool) -> tuple[int, int]:
    """Go on from `pay_in_full`, or start from no payments at all.

    Return the list's length and the rounds taken.
    """
    count = enlist_all_below(work, 0, now.gross) if not up or has_any(net.stakes) else 0
    rounds = _raise_equities(net.stakes, net, work, now, count)
    if up:
        assume_the_worst(net.feedback, net, now)
        for bank in range(now.gross.size):
            now.gross[bank] = now.external[bank]
            if work.limit[bank] > 0:  # it has claims or debts, and is not on the list yet
                count = enlist(work, count, np.uint32(bank))
        for bank in work.listed[:count]:
            work.paying[bank] = work.equity[bank] = 0.0
    return count, rounds


@inline
def follow_equity(
    stakes: Stakes | None,
    work: ListWork,
    now: Iterate,
    count: int,
    bank: int,
    assets: float,
    negligible: float,
    lag: float,
) -> tuple[int, float]:
    """Pass on a change in the equity of `bank`. Return the list's length and the step."""
    if stakes is None:
        return count, 0.0
    if not is_issuer(stakes, bank):
        return count, 0.0
    equity = max(assets - stakes.debts[bank], 0.0)
    change, size = equity - work.equity[bank], max(equity, work.equity[bank]) + stakes.debts[bank]
    if abs(change) <= negligible * size * (equity > 0) or lag * change > 0:
        return count, 0.0
    work.equity[bank], work.bound[bank] = equity, 0.0
    return pay_equity(stakes, work, count, now.gross, bank, change, THOSE_BELOW), abs(change) / size


@leaf
def iterate(
    net: Net,
    work: ListWork,
    now: Iterate,
    count: int,
    rounds: int,
    negligible: float,
    lag: float,
) -> tuple[int, int]:
    """Go on until no change is more than `negligible`, relative to the bank's debts.

    `lag` is `DOWN`, `UP`, or zero to keep the defaults as they are. Return the list's length and
    the rounds taken in all, which are `GAVE_UP` if the iteration crawls.
    """
    most = MOST_ROUNDS if net.feedback is None else _MOST_ROUNDS_WITH_FEEDBACK
    decay = DECAY if net.feedback is None else _DECAY_WITH_FEEDBACK
    allowed, before, first = decay**-GRACE, np.inf, rounds + 1
    ties = any_tied = False
    in_order = 0
    while rounds < most:
        rounds += 1
        step, news, kept, at = 0.0, False, 0, 0
        is_long = count > LONG * now.gross.size and (rounds > first or lag == UP)
        lists = NONE_YET if is_long else THOSE_BELOW
        if is_long and count > UNSORTED * in_order:
            sort_list(work, count)
            in_order = count
        while at < count:
            bank, at = work.listed[np.uint64(at)], at + 1
            gross = now.gross[bank]
            if gross == work.seen[bank] and rounds > first and not ties:
                work.listed[np.uint64(kept)], kept = bank, kept + 1
                continue
            old, work.seen[bank] = work.paying[bank], gross
            held_back = lag * noise_of(net, work, now, bank, rounds) if lag else 0.0
            failed = old < SOLVENT
            if failed == (lag == UP):
                gap = gross + held_back - net.banks.required[bank]
                is_tied = abs(gap) <= tie_band(net.banks.required[bank], FLOATS.tie, 0.0)
                failed, any_tied = is_in_default(net, bank, gap, lag, ties), any_tied or is_tied
                if failed != (old < SOLVENT):
                    news, work.near_tie[bank] = True, ties and is_tied
                    count = change_solvency(net.feedback, net, work, now, count, bank, rounds, lag)
            assets = (assets_in_default(net, now, bank) if failed else gross) + held_back
            new = assets if failed else SOLVENT
            # On the way up, a bank that is above its limit stays there, and so leaves the list.
            if failed or lag != UP or work.near_tie[bank] or not gross >= limit_of(net, bank):
                work.listed[np.uint64(kept)], kept = bank, kept + 1
            else:
                work.limit[bank] = limit_of(net, bank)
            change, width = new - old, net.banks.width[bank]
            if new != old and abs(change) > negligible * width and not lag * change > 0:
                move = Move(old, new, lists, 0.0)
                count, moved = pay_debts(net.ranks, net, work, count, now.gross, bank, move)
                work.paying[bank], work.bound[bank] = new, 0.0
                step = max(step, min(abs(change) / width, 1.0) if moved else 0.0)
            count, of_equity = follow_equity(
                net.stakes, work, now, count, bank, assets, negligible, lag
            )
            step = max(step, of_equity)
        count = end_round(net, work, kept, now.gross, lists) if step > 0 else kept
        count, of_channels = end_feedback_round(
            net.feedback, net, work, now, count, rounds, news, lag
        )
        step = max(step, of_channels if of_channels > negligible else 0.0)
        allowed = decay**-GRACE if news else allowed * decay
        if step > max(allowed, _NOISY):
            return count, GAVE_UP
        at_rest, before = step == 0 or before <= step < _NOISY, step
        if at_rest and (ties or lag == 0 or not any_tied):
            return count, rounds
        ties = at_rest  # banks on a tie are decided when nothing else moves
    return count, GAVE_UP
