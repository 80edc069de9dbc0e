"""The far bound: a bound on the side of the answer opposite to the iterate.

If the clearing map contracts, it follows from the last step. Otherwise we look for a point just
beyond the iterate that the map moves strictly back. docs/methods.md has the arguments.
"""

import numpy as np

from ..._base.types import Array
from ..core.equations import kept_in_default, spared_costs
from ..core.rounding import PROVED
from ..jit.compiling import leaf
from ..jit.vector import (
    any_positive,
    fma,
    full_like,
    largest,
    load,
    magnitude,
    maximum,
    minimum,
    of_bank,
    store,
    where_less,
)
from .lanes import LaneWork, SweepSetup
from .sparse import Vector, gather, pay

_FAR_BOUND_SWEEPS = 60  # the search then gives up; most scenarios need a tenth of this
# A limit that is too low is raised past what it needs by this share of the gap. From 1 on, the
# limits would diverge.
_OVERSHOOT = 0.3
# An error bound is raised 5% past what it needs, so that the search for it ends in few rounds.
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
def find_far_bound(setup: SweepSetup, work: LaneWork, cash: Array, nudge: float) -> Vector:
    """Find `work.limits`, losses strictly beyond the answer. Return 1 in the lanes that failed."""
    sign = -1.0 if setup.up else 1.0
    for bank in range(np.uint64(len(cash))):
        limit = load(work.losses, bank) + sign * nudge * setup.proof.nudge[bank]
        store(work.limits, bank, limit)
        pay(setup.fine, cash, work.unpaid, bank, limit)
    for _ in range(_FAR_BOUND_SWEEPS):
        moved = full_like(cash, 0.0)
        for bank in range(np.uint64(len(cash))):
            loss = gather(setup.fine, work.unpaid, bank) + sign * setup.proof.noise[bank]
            limit = load(work.limits, bank)
            room = (limit - loss) * sign
            beyond = loss + (nudge * setup.proof.nudge[bank] - room * _OVERSHOOT) * sign
            if any_positive(where_less(0.0, room, 0.0, 1.0)):
                limit = where_less(0.0, room, limit, beyond)
                store(work.limits, bank, limit)
                # If no share changes, the banks that were already checked need no second check.
                moved = maximum(moved, pay(setup.fine, cash, work.unpaid, bank, limit))
        if largest(moved) == 0:
            break
    return where_less(0.0, moved, 1.0, 0.0)


@leaf
def judge(setup: SweepSetup, work: LaneWork, cash: Array, step: Vector) -> tuple[Vector, ...]:
    """Turn `work.losses` into assets, and check their error bounds.

    Return three vectors. The first is positive in the lanes where some bound is too wide, and the
    second where some bank is too close to default for its bound to decide. The third is negative
    where every bank in default would surely be so even if it were paid in full.
    """
    loose = tied = caught = full_like(cash, -1.0)
    for bank in range(np.uint64(len(cash))):
        own, loss = load(cash, bank), load(work.losses, bank)
        if setup.contracts:
            error = fma(step, setup.proof.gain[bank], setup.proof.noise[bank])
        else:
            error = magnitude(load(work.limits, bank) - loss) + setup.proof.noise[bank]
        gap = setup.fine.offset[bank] - setup.proof.headroom[bank] - own + loss
        inflow = maximum(setup.proof.due[bank] - loss, 0.0)
        assets = own + inflow
        if setup.fine.costs:
            alpha, beta = of_bank(setup.fine.alpha, bank), of_bank(setup.fine.beta, bank)
            kept = kept_in_default(alpha, beta, own, inflow)
            if setup.fine.secured:
                kept = kept + spared_costs(alpha, minimum(own, setup.secured[bank]))
            assets = where_less(0.0, gap, kept, assets)
        store(work.losses, bank, assets)
        loose = maximum(loose, fma(assets + setup.proof.claims[bank], -PROVED, error))
        tied = maximum(tied, error + setup.proof.band[bank] - magnitude(gap))
        caught = maximum(
            caught, where_less(0.0, gap, error + setup.proof.band[bank] + loss - gap, -1.0)
        )
    return loose, tied, caught
