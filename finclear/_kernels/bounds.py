"""The bound on the far side of an iterate.

It comes from a contraction where the network has one, and otherwise from pushing past the iterate
to a point that the clearing map moves strictly back. docs/methods.md has the arguments.
"""

import numpy as np

from .._base.types import Array
from .equations import kept_in_default
from .jit import leaf
from .lanes import Plan, Work
from .margins import PROVED
from .sweeps import Vector, gather, pay
from .vector import (
    any_positive,
    fma,
    full_like,
    largest,
    load,
    magnitude,
    maximum,
    store,
    where_less,
)

_PUSHES = 60  # sweeps after which a push gives up; sound scenarios need a tenth of them
_OVERSHOOT = 0.3  # of a push; from 1 on, limits run away
# An error bound is raised past what it needs, so that it comes to rest.
_SPREADS, _HEADROOM = 50, 1.05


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
                # Without a step, the checks of the banks before this one still stand.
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
