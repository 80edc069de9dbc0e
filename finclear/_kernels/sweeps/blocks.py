"""Clearing blocks of scenarios by vector sweeps, with a proof for each scenario.

Sweeps from above (below) never pass the greatest (least) state, so the iterate is one bound.
`bounds` finds the other.
"""

import numpy as np

from ..._base.types import Array
from ..jit.compiling import inline, leaf
from ..jit.vector import (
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
from .bounds import find_far_bound, judge
from .lanes import LaneWork, SweepSetup, converge, read_lanes, write_lanes
from .rates import Rates, read_rates
from .sparse import Vector, pay

# After so many sweeps a scenario is left to the active-set method. Most need a tenth of them.
_COARSE_SWEEPS, _FINE_SWEEPS = 100, 200
# If the two bounds are too far apart, sweeps go on to a goal that is `_TIGHTEN` times smaller.
_ATTEMPTS, _TIGHTEN = 3, 8
# Spare cash is capped at this multiple of a bank's size. No loss can use up so much, and the cap
# keeps single precision from overflowing.
_RICH = 4.0
# Times the bias, this is more than a sum in single precision can lose to underflow.
_UNDERFLOW = 1e-20


@inline
def _coarse_cash(setup: SweepSetup, cash: Array, bank: int) -> Vector:
    spare = (load(cash, bank) - setup.fine.offset[bank]) * setup.proof.scale[bank]
    return minimum(fma(magnitude(spare) + _UNDERFLOW, setup.bias, spare), _RICH)


@leaf
def _sweep_coarse(setup: SweepSetup, work: LaneWork) -> None:
    matrix, cash, unpaid = setup.coarse, work.coarse_cash, work.coarse_unpaid
    left, right = work.cash[0], work.cash[1]
    for bank in range(np.uint64(len(cash))):
        store(cash, bank, narrow(_coarse_cash(setup, left, bank), _coarse_cash(setup, right, bank)))
    if setup.up or len(matrix.dense):
        # Start from the payments that follow if nothing (going up) or everything (going down) is
        # received. That needs no pass over the claims.
        for bank in range(np.uint64(len(cash))):
            lost = setup.proof.due[bank] * setup.proof.scale[bank] * (1 - setup.bias) * setup.up
            pay(matrix, cash, unpaid, bank, full_like(cash, lost))
    else:
        for s in range(len(unpaid)):
            store(unpaid, s, full_like(unpaid, 0.0))
    converge(
        matrix, cash, unpaid, cash[:0], setup.coarse_goal, _COARSE_SWEEPS, setup.up, work.lists
    )


@leaf
def _sweep_fine(setup: SweepSetup, work: LaneWork, half: int) -> None:
    """Leave the assets in `work.losses`, and fill in `work.verdict`."""
    cash = work.cash[half]
    goal = setup.fine_goal
    nudge = 1.0
    budget = _FINE_SWEEPS
    for attempt in range(_ATTEMPTS):
        if attempt == 0 or not setup.contracts:  # the far bound overwrites the iterate
            for s in range(setup.fine.slope.size):
                store(work.unpaid, s, widen(work.coarse_unpaid, s, half))
        step, budget = converge(
            setup.fine, cash, work.unpaid, work.losses, goal, budget, setup.up, work.lists
        )
        failed = (
            full_like(cash, 0.0) if setup.contracts else find_far_bound(setup, work, cash, nudge)
        )
        loose, tied, caught = judge(setup, work, cash, step)
        doubt = maximum(maximum(loose, tied), failed)
        store(work.verdict, 0, where_less(0.0, doubt, -1.0, step))
        store(work.verdict, 1, caught)
        if largest(where_less(0.0, failed, 0.0, loose)) <= 0 or budget <= 0:
            return
        goal, nudge = goal / _TIGHTEN, nudge / _TIGHTEN


@leaf
def clear_blocks(
    setup: SweepSetup,
    work: LaneWork,
    rates: Rates | None,
    external: Array,
    picked: Array,
    taken: Array,
    assets: Array,
    residual: Array,
    all_direct: Array,
) -> None:
    """Clear the scenarios `picked`, shaped (blocks, 2, DOUBLES), into those rows of the outputs.

    Threads take the blocks in turn by the counter `taken`, so a slower core just does fewer.
    A scenario that could not be proved gets the residual -1. `all_direct` says whether each one's
    defaults are all direct. With `rates`, this writes to `setup`, so each thread needs its own.
    """
    for _ in range(len(picked)):
        block = take_next(taken)
        if block >= len(picked):
            return
        for half in range(2):
            read_lanes(setup, external, picked[block, half], work.cash[half], work.starts)
            read_rates(rates, setup, picked[block, half], half, work.starts)
        _sweep_coarse(setup, work)
        for half in range(2):
            read_rates(rates, setup, picked[block, half], half, work.starts)
            _sweep_fine(setup, work, half)
            write_lanes(setup, work.losses, picked[block, half], assets, work.starts)
            for lane in range(DOUBLES):
                residual[picked[block, half, lane]] = work.verdict[0, lane]
                all_direct[picked[block, half, lane]] = work.verdict[1, lane] < 0
