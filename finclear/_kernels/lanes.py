"""Clearing blocks of scenarios by vector sweeps, with a proof for each scenario.

Sweeps from above (below) never pass the greatest (least) state, so the iterate is one bound.
The other comes from a contraction bound where the network has one, and otherwise from pushing
past the iterate to a point that the clearing map moves strictly back. docs/methods.md has the
arguments.
"""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .dense_sweeps import converge_dense
from .equations import kept_in_default
from .jit import inline, leaf
from .margins import PROVED
from .sweeps import Tier, Vector, converge_sparse, gather, pay
from .vector import (
    DOUBLES,
    any_positive,
    fma,
    full_like,
    largest,
    load,
    magnitude,
    maximum,
    minimum,
    narrow,
    store,
    take_next,
    total_of,
    transpose,
    where_less,
    widen,
)

# Work after which a scenario is left to the finite method; sound ones need a tenth of it
_COARSE_SWEEPS, _FINE_SWEEPS, _PUSHES = 100, 200, 60
_OVERSHOOT = 0.3  # of a push; from 1 on, limits run away
_ATTEMPTS, _TIGHTEN = 3, 8  # bounds that are too far apart are tried again, this much closer
# An error bound is raised past what it needs, so that it comes to rest.
_SPREADS, _HEADROOM = 50, 1.05
_RICH = 4.0  # spare cash, in sizes, that no loss can use up; a cap keeps singles from overflowing
_UNDERFLOW = 1e-20  # times the bias, this exceeds all that the terms of a sum lose to underflow


class Proof(NamedTuple):
    """What the proof needs to know of each bank, in sweep order."""

    scale: Array  # 1 / (debts + due)
    due: Array
    claims: Array  # held and owed; errors are relative to these and the bank's assets
    headroom: Array  # the width of the segment that a solvent issuer of shares is in
    band: Array  # a bank this close to solvency is on a tie
    gain: Array  # see `Plan.contracts`
    noise: Array  # the most that rounding changes its loss
    nudge: Array  # how far a push first goes
    alpha: Array
    beta: Array


class Plan(NamedTuple):
    """Everything that vector sweeps need to know about a network, for one direction."""

    coarse: Tier  # singles, in units of each bank's size, rounded towards the start
    fine: Tier
    place: Array  # of each bank's row, in doubles
    proof: Proof
    up: bool
    contracts: bool  # the error is at most `proof.gain` times the last step, plus `proof.noise`
    bias: float  # relative; it keeps singles on the starting side of the answer
    coarse_goal: float  # sweeps stop at steps this small; that saves time, and proves nothing
    fine_goal: float
    exposure: float  # the residual is at most this times the last step


class Work(NamedTuple):
    """Aligned work arrays for one thread."""

    coarse_cash: Array
    coarse_unpaid: Array
    cash: Array  # (2, banks, DOUBLES): a block is one row of singles and two of doubles
    unpaid: Array
    losses: Array
    limits: Array
    verdict: Array  # one row
    lists: Array  # for `converge_dense`
    starts: Array


@leaf
def rank_scenarios(
    external: Array, first: int, need: Array, scale: Array, most: float, stress: Array
) -> None:
    """Fill `stress` with how short the banks are in each row from `first`; NaN if it is invalid.

    Scenarios of like stress have like defaults and take about as many sweeps.
    """
    vectors = need.size // DOUBLES
    for row in range(stress.size):
        cash = external[first + row]
        short = wrong = full_like(need, 0.0)
        for k in range(vectors):
            value = load(cash, k)
            gap = load(need, k) - value
            short = fma(where_less(0.0, gap, gap, 0.0), load(scale, k), short)
            wrong = where_less(value, 0.0, 1.0, where_less(value, most, wrong, 1.0))
        total, valid = total_of(short), largest(wrong) == 0
        for bank in range(vectors * DOUBLES, need.size):
            total += max(need[bank] - cash[bank], 0.0) * scale[bank]
            valid &= 0 <= cash[bank] < most
        stress[row] = total if valid else np.nan


@inline
def read_lanes(plan: Plan, external: Array, picked: Array, cash: Array, starts: Array) -> None:
    """Copy the rows `picked` of `external` into the lanes of `cash`."""
    banks = plan.place.size
    for lane in range(DOUBLES):
        starts[lane] = picked[lane] * banks
    whole = banks - banks % DOUBLES
    for bank in range(0, whole, DOUBLES):
        transpose(external, starts, bank, cash, plan.place[bank:], 0)
    for bank in range(whole, banks):
        for lane in range(DOUBLES):
            cash[plan.place[bank] // DOUBLES, lane] = external[picked[lane], bank]


@inline
def write_lanes(plan: Plan, assets: Array, picked: Array, out: Array, starts: Array) -> None:
    """Copy the lanes of `assets` into the rows `picked` of `out`."""
    banks = plan.place.size
    for lane in range(DOUBLES):
        starts[lane] = picked[lane] * banks
    whole = banks - banks % DOUBLES
    for bank in range(0, whole, DOUBLES):
        transpose(assets, plan.place[bank:], 0, out, starts, bank)
    for bank in range(whole, banks):
        for lane in range(DOUBLES):
            out[picked[lane], bank] = assets[plan.place[bank] // DOUBLES, lane]


@inline
def _coarse_cash(plan: Plan, cash: Array, bank: int) -> Vector:
    spare = (load(cash, bank) - plan.fine.offset[bank]) * plan.proof.scale[bank]
    return minimum(fma(magnitude(spare) + _UNDERFLOW, plan.bias, spare), _RICH)


@inline
def converge(
    tier: Tier,
    cash: Array,
    unpaid: Array,
    losses: Array,
    goal: float,
    budget: int,
    up: bool,
    lists: Array,
) -> tuple[Vector, int]:
    """Sweep in the way that suits the network."""
    if len(tier.matrix):
        return converge_dense(tier, cash, unpaid, losses, goal, budget, up, lists)
    return converge_sparse(tier, cash, unpaid, losses, goal, budget)


@leaf
def _sweep_coarse(plan: Plan, work: Work) -> None:
    tier, cash, unpaid = plan.coarse, work.coarse_cash, work.coarse_unpaid
    left, right = work.cash[0], work.cash[1]
    for bank in range(np.uint64(len(cash))):
        store(cash, bank, narrow(_coarse_cash(plan, left, bank), _coarse_cash(plan, right, bank)))
    if plan.up or len(tier.matrix):
        # Paying as if nothing, or everything, were received needs no gather.
        for bank in range(np.uint64(len(cash))):
            lost = plan.proof.due[bank] * plan.proof.scale[bank] * (1 - plan.bias) * plan.up
            pay(tier, cash, unpaid, bank, full_like(cash, lost))
    else:
        for s in range(len(unpaid)):
            store(unpaid, s, full_like(unpaid, 0.0))
    converge(tier, cash, unpaid, cash[:0], plan.coarse_goal, _COARSE_SWEEPS, plan.up, work.lists)


@leaf
def push(plan: Plan, work: Work, cash: Array, nudge: float) -> Vector:
    """Find `work.limits`, losses strictly beyond the answer. Return 1 in the lanes that failed."""
    sign = -1.0 if plan.up else 1.0
    for bank in range(np.uint64(len(cash))):
        limit = load(work.losses, bank) + sign * nudge * plan.proof.nudge[bank]
        store(work.limits, bank, limit)
        pay(plan.fine, cash, work.unpaid, bank, limit)
    for _ in range(_PUSHES):
        moved = full_like(cash, 0.0)
        for bank in range(np.uint64(len(cash))):
            loss = gather(plan.fine, work.unpaid, bank) + sign * plan.proof.noise[bank]
            limit = load(work.limits, bank)
            room = (limit - loss) * sign
            beyond = loss + (nudge * plan.proof.nudge[bank] - room * _OVERSHOOT) * sign
            if any_positive(where_less(0.0, room, 0.0, 1.0)):
                limit = where_less(0.0, room, limit, beyond)
                store(work.limits, bank, limit)
                # A limit that moves no payment leaves every other bank's check as it was.
                moved = maximum(moved, pay(plan.fine, cash, work.unpaid, bank, limit))
        if largest(moved) == 0:
            break
    return where_less(0.0, moved, 1.0, 0.0)


@leaf
def judge(plan: Plan, work: Work, cash: Array, step: Vector) -> tuple[Vector, Vector]:
    """Turn `work.losses` into assets. Say, by a positive lane, where they are loose or tied."""
    loose = tied = full_like(cash, -1.0)
    for bank in range(np.uint64(len(cash))):
        own, loss = load(cash, bank), load(work.losses, bank)
        if plan.contracts:
            error = fma(step, plan.proof.gain[bank], plan.proof.noise[bank])
        else:
            error = magnitude(load(work.limits, bank) - loss) + plan.proof.noise[bank]
        gap = plan.fine.offset[bank] - plan.proof.headroom[bank] - own + loss
        inflow = maximum(plan.proof.due[bank] - loss, 0.0)
        assets = own + inflow
        if plan.fine.costs:
            kept = kept_in_default(plan.proof.alpha[bank], plan.proof.beta[bank], own, inflow)
            assets = where_less(0.0, gap, kept, assets)
        store(work.losses, bank, assets)
        loose = maximum(loose, fma(assets + plan.proof.claims[bank], -PROVED, error))
        tied = maximum(tied, error + plan.proof.band[bank] - magnitude(gap))
    return loose, tied


@leaf
def _sweep_fine(plan: Plan, work: Work, half: int) -> None:
    """Leave the assets in `work.losses`, and in `work.verdict` the residual, or -1 if unproved."""
    cash, goal, nudge, budget = work.cash[half], plan.fine_goal, 1.0, _FINE_SWEEPS
    for attempt in range(_ATTEMPTS):
        if attempt == 0 or not plan.contracts:  # pushing overwrites the iterate
            for s in range(plan.fine.slope.size):
                store(work.unpaid, s, widen(work.coarse_unpaid, s, half))
        step, budget = converge(
            plan.fine, cash, work.unpaid, work.losses, goal, budget, plan.up, work.lists
        )
        failed = full_like(cash, 0.0) if plan.contracts else push(plan, work, cash, nudge)
        loose, tied = judge(plan, work, cash, step)
        doubt = maximum(maximum(loose, tied), failed)
        store(work.verdict, 0, where_less(0.0, doubt, -1.0, step * plan.exposure))
        if largest(where_less(0.0, failed, 0.0, loose)) <= 0 or budget <= 0:
            return
        goal, nudge = goal / _TIGHTEN, nudge / _TIGHTEN


@leaf
def clear_blocks(
    plan: Plan,
    work: Work,
    external: Array,
    picked: Array,
    taken: Array,
    assets: Array,
    residual: Array,
) -> None:
    """Clear the scenarios `picked`, shaped (blocks, 2, DOUBLES), into those rows of the outputs.

    Threads take the blocks in turn by the counter `taken`, so a slower core just does fewer.
    A scenario that could not be proved gets the residual -1.
    """
    for _ in range(len(picked)):
        block = take_next(taken)
        if block >= len(picked):
            return
        for half in range(2):
            read_lanes(plan, external, picked[block, half], work.cash[half], work.starts)
        _sweep_coarse(plan, work)
        for half in range(2):
            _sweep_fine(plan, work, half)
            write_lanes(plan, work.losses, picked[block, half], assets, work.starts)
            for lane in range(DOUBLES):
                residual[picked[block, half, lane]] = work.verdict[0, lane]


@leaf
def spread_errors(start: Array, debtor: Array, gain: Array, source: Array, error: Array) -> bool:
    """Find an `error` above ``source + A @ error``, A being the steepest that payments can be.

    Row v of A has the entries ``gain[k]`` at ``debtor[k]``, for k in ``start[v]:start[v + 1]``.
    There is such an `error` exactly when the clearing map contracts.
    """
    for _ in range(_SPREADS):
        grew = False
        for bank in range(source.size):
            passed = source[bank]
            for k in range(start[bank], start[bank + 1]):
                passed += gain[k] * error[debtor[k]]
            if passed > error[bank]:
                error[bank], grew = _HEADROOM * passed, True
        if not grew:
            return True
    return False
