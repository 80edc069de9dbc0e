"""The active-set method on rank-one claims: bank i owes each other j ``owes[i] * holds[j]``.

All that a bank needs to know of the others is one weighted sum: `owes` times the shares that they
pay. By Sherman and Morrison's formula a linear solve is then a few sums, whose terms are positive
but for senior debt. Shares move one way, and each round changes some bank's regime, so the method
ends.
"""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.equations import FLOATS, is_solvent, kept_in_default, scale_of, size_of, tie_band
from ..core.layout import add_exactly
from ..core.pro_rata import ProRata, clipped, unclipped_share
from ..jit.compiling import inline, kernel, leaf

# A bank's regime. Going down it starts at a share of 1 and ends at 0; going up, the reverse.
_AT_START, _MOVING, _AT_END, _ON_TRIAL = range(4)  # the last is at its end, but may yet leave it


class RankOneTerms(NamedTuple):
    """One number a bank."""

    owes: Array
    holds: Array
    outside: Array  # debt of the same rank as the claims
    inherited_error: Array  # rounding that debtors' senior debts can pass on


class RankOneState(NamedTuple):
    """One scenario while it is cleared, and its result."""

    external: Array
    shift: Array  # added to a bank's assets in default
    assets: Array
    near_tie: Array
    rounds: Array  # in which a bank changed solvency, or 0
    failed: Array
    regime: Array
    share: Array
    inflow: Array


@leaf
def sum_of_others(values: Array) -> None:
    """Replace each of `values`, none negative, by the sum of the rest, to a few roundings.

    Only the largest can be over half of the total, so only its subtraction could cancel.
    """
    top = 0
    for k in range(values.size):
        top = k if values[k] > values[top] else top
    rest = lost = 0.0
    for k in range(values.size):
        rest, lost = add_exactly(rest, lost, 0.0 if k == top else values[k])
    total = rest + lost + values[top]
    for k in range(values.size):
        values[k] = total - values[k]
    values[top] = rest + lost


@inline
def _positive_product(left: float, right: float) -> float:
    """A product that cannot underflow to zero, since any amount floods a cycle that has no leak."""
    return max(left * right, FLOATS.tiny) if left > 0 and right > 0 else left * right


@leaf
def _receive(factors: RankOneTerms, now: RankOneState) -> None:
    for bank in range(now.share.size):
        now.inflow[bank] = _positive_product(factors.owes[bank], now.share[bank])
    sum_of_others(now.inflow)
    for bank in range(now.share.size):
        now.inflow[bank] = _positive_product(factors.holds[bank], now.inflow[bank])


@inline
def _kept(banks: ProRata, now: RankOneState, bank: int, inflow: float) -> float:
    kept = kept_in_default(banks.alpha[bank], banks.beta[bank], now.external[bank], inflow)
    return float(kept + now.shift[bank])


@leaf
def _solve(factors: RankOneTerms, banks: ProRata, now: RankOneState, up: bool) -> None:
    """Put the moving banks in balance. Without a leak, they flood or drain to their ends."""
    count, lost_to = now.share.size, now.inflow
    for bank in range(count):
        keeps = banks.beta[bank] if now.regime[bank] == _MOVING else 0.0
        lost_to[bank] = factors.holds[bank] * (1 - keeps)
    sum_of_others(lost_to)
    fed = kept = leaked = fed_error = kept_error = leaked_error = 0.0
    for bank in range(count):
        owes, share = factors.owes[bank], now.share[bank]
        if now.regime[bank] == _MOVING:
            held = banks.beta[bank] * factors.holds[bank]
            pivot = 1 / (banks.width[bank] + held * owes)
            share = _positive_product(_kept(banks, now, bank, 0.0) - banks.senior[bank], pivot)
            leak = (factors.outside[bank] + owes * lost_to[bank]) * pivot
            kept, kept_error = add_exactly(kept, kept_error, held)
            leaked, leaked_error = add_exactly(leaked, leaked_error, held * leak)
        fed, fed_error = add_exactly(fed, fed_error, _positive_product(owes, share))
    fed = fed + fed_error
    kept = kept + kept_error
    leaked = leaked + leaked_error
    closed = kept > 0 and leaked == 0
    if not closed or (fed > 0 if up else fed < 0):
        weighted_sum = fed * (kept / leaked) if kept > 0 else 0.0
        for bank in range(count):
            if now.regime[bank] == _MOVING:
                held = banks.beta[bank] * factors.holds[bank]
                cash = _kept(banks, now, bank, 0.0) - banks.senior[bank]
                cash += _positive_product(held, weighted_sum) if held > 0 else 0.0
                pivot = 1 / (banks.width[bank] + held * factors.owes[bank])
                now.share[bank] = _positive_product(cash, pivot)


@leaf
def _balance(factors: RankOneTerms, banks: ProRata, now: RankOneState, up: bool) -> None:
    """Move shares until each is in balance or at its end, by policy iteration.

    The first solve ignores the ends and so overshoots. From there banks only leave their ends.
    """
    end, sign = (1.0, 1.0) if up else (0.0, -1.0)
    _solve(factors, banks, now, up)
    pinned = 0
    for bank in range(now.share.size):
        if now.regime[bank] == _MOVING and sign * (now.share[bank] - end) > 0:
            now.regime[bank], now.share[bank] = _ON_TRIAL, end
            pinned += 1
    released = pinned
    while released > 0:
        _solve(factors, banks, now, up)
        _receive(factors, now)
        released = 0
        for bank in range(now.share.size):
            if now.regime[bank] == _ON_TRIAL and pinned > 1:  # at least one bank stays at its end
                share = unclipped_share(banks, bank, _kept(banks, now, bank, now.inflow[bank]))
                if sign * (share - end) < -FLOATS.snap:
                    now.regime[bank] = _MOVING
                    released, pinned = released + 1, pinned - 1
    for bank in range(now.share.size):
        now.regime[bank], now.share[bank] = min(now.regime[bank], _AT_END), clipped(now.share[bank])
    _receive(factors, now)


@leaf
def _set_moving(banks: ProRata, now: RankOneState, up: bool) -> int:
    """Count the failed banks whose shares must now leave their start."""
    count = 0
    for bank in range(now.share.size):
        if now.failed[bank] and now.regime[bank] == _AT_START and banks.owed[bank] > 0:
            spare = _kept(banks, now, bank, now.inflow[bank]) - banks.senior[bank]
            if spare > 0 if up else spare < banks.width[bank]:
                now.regime[bank] = _MOVING
                count += 1
    return count


@leaf
def _flip(
    factors: RankOneTerms, banks: ProRata, now: RankOneState, up: bool, lenient: bool, turn: int
) -> int:
    """Change the solvency of the banks that need it, and count them.

    Going up, a bank on a tie changes only if `lenient`.
    """
    count = 0
    for bank in range(now.share.size):
        gross = now.external[bank] + now.inflow[bank]
        required = banks.required[bank]
        if now.failed[bank] == up and is_solvent(gross, required, FLOATS.tie) == up:
            close = abs(gross - required) <= tie_band(
                required, FLOATS.tie, factors.inherited_error[bank]
            )
            if lenient or not (up and close):
                now.failed[bank], now.rounds[bank] = not up, turn
                now.near_tie[bank] |= close
                count += 1
                if up:
                    now.regime[bank], now.share[bank] = _AT_END, 1.0
    return count


@kernel
def clear_rank_one(factors: RankOneTerms, banks: ProRata, now: RankOneState, up: bool) -> float:
    """Clear the scenario `now`, whose work arrays are zero, and return the residual."""
    for bank in range(now.share.size):
        now.failed[bank] = up and banks.required[bank] > 0
        now.share[bank] = 0.0 if now.failed[bank] else 1.0
    _receive(factors, now)
    turn = 0
    while True:
        # Going down, a round of defaults waits until the round before it has been cleared.
        changes = _set_moving(banks, now, up)
        if up or changes == 0:
            turn += 1
            changes += _flip(factors, banks, now, up, False, turn)
            changes += 0 if up else _set_moving(banks, now, up)
        if changes == 0 and not (up and _flip(factors, banks, now, up, True, turn)):
            break
        _balance(factors, banks, now, up)
    residual = 0.0
    for bank in range(now.share.size):
        inflow, required = now.inflow[bank], banks.required[bank]
        gross = now.external[bank] + inflow
        assets = now.assets[bank] = _kept(banks, now, bank, inflow) if now.failed[bank] else gross
        size = size_of(assets, banks.due[bank], banks.owed[bank])
        inherited_error = factors.inherited_error[bank]
        tied = required > 0 and abs(gross - required) <= tie_band(
            required, FLOATS.tie, inherited_error
        )
        now.near_tie[bank] |= tied or (turn > 1 and inherited_error > FLOATS.accuracy * size)
        if now.failed[bank] and banks.owed[bank] > 0:
            scale = scale_of(assets, banks.due[bank], required)
            off = abs(clipped(unclipped_share(banks, bank, assets)) - now.share[bank])
            residual = max(residual, off * banks.width[bank] / scale) if off == off else np.inf
    return residual
