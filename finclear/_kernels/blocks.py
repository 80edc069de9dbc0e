"""Clearing blocks of scenarios by vector sweeps, with a proof for each scenario.

Sweeps from above (below) never pass the greatest (least) state, so the iterate is one bound.
`bounds` finds the other.
"""

import numpy as np

from .._base.types import Array
from .bounds import judge, push
from .jit import inline, leaf
from .lanes import Plan, Work, converge, read_lanes, write_lanes
from .sweeps import Vector, pay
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
    where_less,
    widen,
)

# Work after which a scenario is left to the finite method; sound ones need a tenth of it
_COARSE_SWEEPS, _FINE_SWEEPS = 100, 200
_ATTEMPTS, _TIGHTEN = 3, 8  # bounds that are too far apart are tried again, this much closer
_RICH = 4.0  # spare cash, in sizes, that no loss can use up; a cap keeps singles from overflowing
_UNDERFLOW = 1e-20  # times the bias, this exceeds all that the terms of a sum lose to underflow


@inline
def _coarse_cash(plan: Plan, cash: Array, bank: int) -> Vector:
    spare = (load(cash, bank) - plan.fine.offset[bank]) * plan.proof.scale[bank]
    return minimum(fma(magnitude(spare) + _UNDERFLOW, plan.bias, spare), _RICH)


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
def _sweep_fine(plan: Plan, work: Work, half: int) -> None:
    """Leave the assets in `work.losses`, and in `work.verdict` the residual, or -1 if unproved."""
    cash = work.cash[half]
    goal = plan.fine_goal
    nudge = 1.0
    budget = _FINE_SWEEPS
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
        store(work.verdict, 0, where_less(0.0, doubt, -1.0, step))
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
