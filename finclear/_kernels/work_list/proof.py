"""Proving the iterate of the work list, by looking at the listed banks alone.

With the defaults fixed, a bound on the error of each listed bank's assets is raised until it
exceeds the bank's residual, its noise and all that the others' bounds pass on. docs/methods.md
shows that the clearing state then lies within those bounds.
"""

from typing import NamedTuple

import numpy as np

from ..core.equations import FLOATS, ROUNDOFF, size_of, tie_band
from ..core.rounding import DEFICIT_ROUNDINGS, PROVED
from ..jit.compiling import inline, leaf
from .feedback import enlist_exposed, forget_price_errors, price_doubt, widen_prices
from .iterate import GAVE_UP
from .push import ALL, Move, end_round, is_issuer, pay_debts, pay_equity
from .state import (
    SOLVENT,
    Iterate,
    ListWork,
    Net,
    Stakes,
    assets_in_default,
    has_jump,
    has_stakes,
    noise_of,
)

# Every bank first allows for this error in each share that it is paid. Most bounds are smaller, and
# so need not be passed on. It leaves over half of PROVED for noise.
SHARE_ERROR = 4e-11
# With ranks, one small creditor can inherit all of a large debtor's error. So the allowance is
# smaller there, and is relative to the unpaid part of the share.
RANKED_SHARE_ERROR = 2e-12
# A bound is raised 5% past what it needs, so that the search for it ends in few rounds.
_SPREADS, _HEADROOM = 60, 1.05
UNPROVED = -1.0  # in place of a residual


class Goal(NamedTuple):
    """What a proof aims for."""

    accuracy: float  # relative to a bank's size
    allowance: float  # `SHARE_ERROR`, or zero
    most_held: float  # the largest of `Rows.held`
    up: bool  # the iteration came from below


@inline
def without_allowance(goal: Goal) -> Goal:
    """The goal of a second try. It takes longer, but banks that no loss reaches have no error."""
    return Goal(goal.accuracy, 0.0, goal.most_held, goal.up)


@inline
def assets_of(net: Net, work: ListWork, now: Iterate, bank: int) -> float:
    """The assets of a listed bank at the iterate, after any default costs."""
    if work.paying[bank] < SOLVENT and has_jump(net, bank):
        return assets_in_default(net, now, bank)
    return float(max(now.gross[bank], now.external[bank]))


@inline
def _error_of_receipts(
    net: Net, work: ListWork, now: Iterate, bank: int, allowance: float
) -> float:
    claims = net.banks.due[bank]
    if net.ranks is not None:
        unpaid = now.external[bank] + claims + work.excess[bank] - now.gross[bank]
        claims = min(claims, max(unpaid, 0.0))
    return float(allowance * claims + work.error[bank])


@inline
def _error_of_equity(stakes: Stakes | None, work: ListWork, bank: int, assets: float) -> float:
    if stakes is None:
        return 0.0
    equity = max(assets - stakes.debts[bank], 0.0)
    return float(abs(equity - work.equity[bank])) if is_issuer(stakes, bank) else 0.0


@inline
def _pass_error_to_holders(
    stakes: Stakes | None, work: ListWork, count: int, bank: int, move: Move
) -> tuple[int, bool]:
    if stakes is None:
        return count, False
    # While the holders count on no equity, an error moves none until it has covered the deficit.
    below = max(stakes.debts[bank] - work.paying[bank], 0.0) if work.equity[bank] == 0 else 0.0
    change = max(move.new - below, 0.0) - max(move.old - below, 0.0)
    if change == 0 or not is_issuer(stakes, bank):
        return count, False
    return pay_equity(stakes, work, count, work.error, bank, change, ALL), True


@inline
def _spread_errors(
    net: Net, work: ListWork, now: Iterate, count: int, rounds: int, goal: Goal
) -> tuple[int, bool]:
    """Raise the bounds until they hold. Return the list's length, and whether they do."""
    banks, allowance = net.banks, goal.allowance
    for spread in range(_SPREADS):
        grew, at = False, 0
        while at < count:
            bank, at = work.listed[np.uint64(at)], at + 1
            if spread > 0 and work.error[bank] == work.seen[bank]:
                continue
            work.seen[bank] = work.error[bank]
            assets, failed = assets_of(net, work, now, bank), work.paying[bank] < SOLVENT
            of_receipts = _error_of_receipts(net, work, now, bank, allowance)
            need = noise_of(net, work, now, bank, rounds) + price_doubt(net.feedback, bank)
            need += banks.beta[bank] * of_receipts if failed else of_receipts
            off = abs(assets - work.paying[bank]) if failed else 0.0
            need += max(off, _error_of_equity(net.stakes, work, bank, assets))
            if not need < work.bound[bank]:
                move = Move(work.bound[bank], _HEADROOM * need, ALL, allowance)
                work.bound[bank] = move.new
                count, to_creditors = pay_debts(net.ranks, net, work, count, work.error, bank, move)
                count, to_holders = _pass_error_to_holders(net.stakes, work, count, bank, move)
                grew |= to_creditors | to_holders
        of_prices = widen_prices(net.feedback, net, work, now, rounds, goal.up)
        if not (grew or of_prices > 0) or not of_prices <= FLOATS.accuracy:
            return count, of_prices == 0
        count = end_round(net, work, count, work.error, ALL)
    return count, False


@inline
def forget_errors(net: Net, work: ListWork, count: int) -> None:
    """Make ready for another proof."""
    forget_price_errors(net.feedback)
    for bank in work.listed[:count]:
        work.error[bank] = work.bound[bank] = 0.0


@inline
def proves_unlisted(rounds: int, most_held: float) -> bool:
    """Whether noise is so small that any bank above its limit is solvent, with the right assets."""
    return 2 * ROUNDOFF * ((rounds + 1) * most_held + DEFICIT_ROUNDINGS) <= PROVED


@leaf
def prove(
    net: Net, work: ListWork, now: Iterate, count: int, rounds: int, goal: Goal
) -> tuple[int, float]:
    """Return the list's length and the residual, or `UNPROVED`. Mark the banks on a tie."""
    banks, allowance = net.banks, goal.allowance
    if rounds >= GAVE_UP or not proves_unlisted(rounds, goal.most_held):
        return count, UNPROVED
    count = enlist_exposed(net.feedback, net, work, count, goal.up)
    count, bounded = _spread_errors(net, work, now, count, rounds, goal)
    residual = 0.0 if bounded else UNPROVED
    for bank in work.listed[: count if bounded else 0]:
        required, due = banks.required[bank], banks.due[bank]
        assets, failed = assets_of(net, work, now, bank), work.paying[bank] < SOLVENT
        error = noise_of(net, work, now, bank, rounds) + price_doubt(net.feedback, bank)
        error += _error_of_receipts(net, work, now, bank, allowance)
        receives = due > 0 or has_stakes(net.stakes, bank) or net.feedback is not None
        if receives and not error <= goal.accuracy * size_of(assets, due, banks.owed[bank]):
            return count, UNPROVED
        gap = now.gross[bank] - required
        above = gap + FLOATS.tie * required  # the line that `equations.is_solvent` draws
        is_decided = abs(above) > error and (failed == (above < 0) or not has_jump(net, bank))
        # The active-set method would only mark such a bank too, and would have to list the factors.
        may_mark = net.factors is not None and allowance == 0 and abs(above) <= 2 * error
        if required > 0 and not (is_decided or may_mark):
            return count, UNPROVED
        work.near_tie[bank] |= required > 0 and abs(gap) <= tie_band(
            required, FLOATS.tie, 2 * error
        )
        if failed and required > 0:
            off = abs(min(assets, required) - min(work.paying[bank], required))
            residual = max(residual, off / (required + due))
    return count, residual
