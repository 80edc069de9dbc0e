"""Clearing blocks of scenarios by vector sweeps, with a proof for each scenario.

Sweeps from above (below) never pass the greatest (least) state, so the iterate is one bound.
The other comes from a contraction bound where the network has one, and otherwise from pushing
past the iterate to a point that the clearing map moves strictly back. docs/methods.md has the
arguments.
"""

from typing import NamedTuple

import numpy as np

from .._types import Array
from .jit import inline, leaf
from .sweeps import Tier, Vector, gather, pay, sweep
from .vector import (
    DOUBLES,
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

PROVED = 1e-10  # the most that a bank's assets may be off, relative to its size
# Columns of `Plan.proof`
SCALE, DUE, CLAIMS, BAND, GAIN, NOISE, NUDGE, KEPT, PASSED = range(9)
_COARSE_SWEEPS, _FINE_SWEEPS, _PUSHES = 100, 200, 60
_OVERSHOOT = 0.3  # of a push; from 1 on, limits run away


class Plan(NamedTuple):
    """Everything that vector sweeps need to know about a network, for one direction."""

    coarse: Tier  # singles, in units of each bank's size, rounded towards the start
    fine: Tier
    place: Array  # of each bank's row, in doubles
    proof: Array
    up: bool
    contracts: bool  # the error is at most GAIN times the last step, plus NOISE
    bias: float  # relative; it keeps singles on the starting side of the answer
    coarse_goal: float
    fine_goal: float
    exposure: float  # the residual is at most this times the last step


class Rows(NamedTuple):
    """Aligned work arrays for one thread."""

    coarse_cash: Array
    coarse_unpaid: Array
    cash: Array  # (2, banks, DOUBLES): a block is one row of singles and two of doubles
    unpaid: Array
    losses: Array
    limits: Array
    verdict: Array  # one row
    active: Array
    starts: Array


@leaf
def rank_rows(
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
def _read(plan: Plan, external: Array, picked: Array, cash: Array, starts: Array) -> None:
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
def _write(plan: Plan, assets: Array, picked: Array, out: Array, starts: Array) -> None:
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
    spare = (load(cash, bank) - plan.fine.offset[bank]) * plan.proof[bank, SCALE]
    return minimum(fma(magnitude(spare) + 1e-20, plan.bias, spare), 4.0)


@leaf
def _sweep_coarse(plan: Plan, rows: Rows) -> None:
    left, right = rows.cash[0], rows.cash[1]
    for bank in range(len(left)):
        both = narrow(_coarse_cash(plan, left, bank), _coarse_cash(plan, right, bank))
        store(rows.coarse_cash, bank, both)
    for s in range(len(rows.coarse_unpaid)):
        store(rows.coarse_unpaid, s, full_like(rows.coarse_unpaid, 1.0 if plan.up else 0.0))
    if plan.up:  # paying from cash alone needs no gather, and saves most of a sweep
        for row in range(np.uint64(len(left))):
            lost = plan.proof[row, DUE] * plan.proof[row, SCALE] * (1 - plan.bias)
            pay(
                plan.coarse,
                rows.coarse_cash,
                rows.coarse_unpaid,
                row,
                full_like(rows.coarse_cash, lost),
            )
    none = rows.coarse_cash[:0]
    for _ in range(_COARSE_SWEEPS):
        step = sweep(plan.coarse, rows.coarse_cash, rows.coarse_unpaid, none, rows.active)
        if largest(step) <= plan.coarse_goal:
            return


@leaf
def _push(plan: Plan, rows: Rows, cash: Array, nudge: float) -> Vector:
    """Find `rows.limits`, losses strictly beyond the answer. Return 1 in the lanes that failed."""
    sign = -1.0 if plan.up else 1.0
    for bank in range(np.uint64(len(cash))):
        limit = load(rows.losses, bank) + sign * nudge * plan.proof[bank, NUDGE]
        store(rows.limits, bank, limit)
        pay(plan.fine, cash, rows.unpaid, bank, limit)
    for _ in range(_PUSHES):
        moved = full_like(cash, 0.0)
        for bank in range(np.uint64(len(cash))):
            loss = gather(plan.fine, rows.unpaid, bank) + sign * plan.proof[bank, NOISE]
            limit = load(rows.limits, bank)
            room = (limit - loss) * sign
            beyond = loss + (nudge * plan.proof[bank, NUDGE] - room * _OVERSHOOT) * sign
            limit = where_less(0.0, room, limit, beyond)
            store(rows.limits, bank, limit)
            # A limit that moves no payment leaves every other bank's check as it was.
            moved = maximum(moved, pay(plan.fine, cash, rows.unpaid, bank, limit))
        if largest(moved) == 0:
            break
    return where_less(0.0, moved, 1.0, 0.0)


@leaf
def _judge(plan: Plan, rows: Rows, cash: Array, step: Vector) -> tuple[Vector, Vector]:
    """Turn `rows.losses` into assets. Say, by a positive lane, where they are loose or tied."""
    loose = tied = full_like(cash, -1.0)
    for bank in range(np.uint64(len(cash))):
        own, loss = load(cash, bank), load(rows.losses, bank)
        if plan.contracts:
            error = fma(step, plan.proof[bank, GAIN], plan.proof[bank, NOISE])
        else:
            error = magnitude(load(rows.limits, bank) - loss) + plan.proof[bank, NOISE]
        gap = plan.fine.offset[bank] - own + loss
        inflow = maximum(plan.proof[bank, DUE] - loss, 0.0)
        assets = own + inflow
        if plan.fine.costs:
            kept = fma(own, plan.proof[bank, KEPT], inflow * plan.proof[bank, PASSED])
            assets = where_less(0.0, gap, kept, assets)
        store(rows.losses, bank, assets)
        loose = maximum(loose, fma(assets + plan.proof[bank, CLAIMS], -PROVED, error))
        tied = maximum(tied, error + plan.proof[bank, BAND] - magnitude(gap))
    return loose, tied


@leaf
def _sweep_fine(plan: Plan, rows: Rows, half: int) -> None:
    """Leave the assets in `rows.losses`, and in `rows.verdict` the residual, or -1 if unproved."""
    cash, goal, nudge, budget = rows.cash[half], plan.fine_goal, 1.0, _FINE_SWEEPS
    for attempt in range(3):
        if attempt == 0 or not plan.contracts:  # pushing overwrites the iterate
            for s in range(len(rows.unpaid)):
                store(rows.unpaid, s, widen(rows.coarse_unpaid, s, half))
        while True:
            step, budget = sweep(plan.fine, cash, rows.unpaid, rows.losses, rows.active), budget - 1
            if largest(step) <= goal or budget <= 0:
                break
        failed = full_like(cash, 0.0) if plan.contracts else _push(plan, rows, cash, nudge)
        loose, tied = _judge(plan, rows, cash, step)
        doubt = maximum(maximum(loose, tied), failed)
        store(rows.verdict, 0, where_less(0.0, doubt, -1.0, step * plan.exposure))
        if largest(where_less(0.0, failed, 0.0, loose)) <= 0 or budget <= 0:
            return
        goal, nudge = goal / 8, nudge / 8


@leaf
def clear_blocks(
    plan: Plan,
    rows: Rows,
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
            _read(plan, external, picked[block, half], rows.cash[half], rows.starts)
        _sweep_coarse(plan, rows)
        for half in range(2):
            _sweep_fine(plan, rows, half)
            _write(plan, rows.losses, picked[block, half], assets, rows.starts)
            for lane in range(DOUBLES):
                residual[picked[block, half, lane]] = rows.verdict[0, lane]


@leaf
def spread_errors(tier: Tier, slope: Array, owner: Array, source: Array, error: Array) -> bool:
    """Find an `error` above ``source + A @ error``, A being the steepest that payments can be.

    There is one exactly when the clearing map contracts.
    """
    for _ in range(50):
        grew = False
        for bank in range(source.size):
            passed = source[bank]
            for k in range(tier.start[bank], tier.start[bank + 1]):
                passed += tier.weight[k] * slope[tier.column[k]] * error[owner[tier.column[k]]]
            if passed > error[bank]:
                error[bank], grew = 1.05 * passed, True
        if not grew:
            return True
    return False
