"""Many scenarios on rank-one claims, by Newton's method, with one bank in each vector lane.

Banks affect each other through one weighted sum: `owes`, which adds up to 1, times the *unpaid*
shares. A bank is in default if that sum exceeds its `line`, and then leaves the share ``base +
slope * weighted_sum`` unpaid. The bank with the largest `owes`, the *hub*, is kept out of the sums,
since subtracting its own part could cancel. The unknown is the *rest*: the sum without the hub.
docs/methods.md has the proof.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.equations import ROUNDOFF, kept_in_default
from ..core.pro_rata import clipped
from ..core.rounding import PROVED
from ..jit.compiling import inline, leaf
from ..jit.vector import (
    DOUBLES,
    fma,
    full_like,
    largest,
    load,
    load_part,
    maximum,
    minimum,
    store,
    store_part,
    total_of,
    where_less,
)

Vector = Any
# A bank other than the hub loses at most twice its claims times the weighted sum. So this error in
# the sum keeps its assets within PROVED.
SUM_ERROR = 0.4 * PROVED
_PASSES = 200  # then the scenario is left to the active-set method
# From below, so many first steps are plain iteration. Many banks turn solvent in those steps, and
# Newton's method would have to stop at each.
_PLAIN = 3
_FAR = 1e300
# The bound from which the steps from below start is used only if this share of all money leaks out.
# It is then raised by the second factor, which exceeds the rounding of a billion terms.
_LEAKY, _ROUNDED_UP = 0.1, 1.0001


class NewtonBanks(NamedTuple):
    """One number a bank, padded to whole vectors."""

    owes: Array  # zero for the hub
    holds: Array
    over_holds: Array
    need: Array  # the external assets at which it is just solvent if paid in full
    due: Array
    alpha: Array
    beta: Array
    fixed: Array  # base = fixed - by_cash * external
    by_cash: Array
    slope: Array
    over_slope: Array
    own_part: Array  # what a unit that it leaves unpaid adds to the weighted sum
    clearance: Array  # by which a bank must cross its line to change solvency
    band: Array  # by which it must be clear of that line in the end


class Hub(NamedTuple):
    """The hub's coefficients, in terms of the rest, and the bounds on the rest's rounding."""

    bank: int
    owes: float
    fixed: float
    by_cash: float
    slope: float
    noise: float  # of the shares
    depth: float  # the roundings of the sum
    others: float  # the sum of `owes` over the other banks
    steepest: float  # and that of `owes` times `slope`


@inline
def _prepare(banks: NewtonBanks, external: Array, up: bool, most: float, work: Array) -> float:
    """Fill in each bank's cash, base and line.

    Return the rest if every bank left its base unpaid, or -1 if `external` is invalid.
    """
    wrong = rest = full_like(work, 0.0)
    for k in range(banks.owes.size // DOUBLES):
        cash = load_part(external, k * DOUBLES, min(external.size - k * DOUBLES, DOUBLES))
        wrong = where_less(cash, 0.0, 1.0, where_less(cash, most, wrong, 1.0))
        capital = cash - load(banks.need, k)
        base = load(banks.fixed, k) - load(banks.by_cash, k) * cash
        line = (capital + load(banks.clearance, k)) * load(banks.over_holds, k)
        if up:  # a bank in default adds its own unpaid debt to the weighted sum
            owes, holds = load(banks.owes, k), load(banks.holds, k)
            lost = load(banks.beta, k) * capital
            own = fma(
                load(banks.own_part, k),
                fma(base * holds * owes, load(banks.beta, k), lost),
                base * owes,
            )
            line = line + minimum(maximum(own, 0.0), owes)
            rest = fma(owes, maximum(base, 0.0), rest)
        store(work[0], k, cash)
        store(work[1], k, base)
        store(work[2], k, line)
    return float(total_of(rest)) if largest(wrong) == 0 else -1.0


@inline
def _most_rest(hub: Hub, work: Array, of_bases: float) -> float:
    """A bound on the rest in every state: what it is if all banks default and none is clipped."""
    everything, leak = (
        hub.others * (1 + ROUNDOFF * hub.depth),
        1 - hub.steepest * (1 + hub.owes * hub.slope),
    )
    if not leak > _LEAKY:
        return everything
    of_hub = hub.owes * max(hub.fixed - hub.by_cash * work[0, hub.bank], 0.0)
    return float(
        min((of_bases + hub.steepest * of_hub + hub.noise) / leak * _ROUNDED_UP, everything)
    )


@inline
def _image(banks: NewtonBanks, work: Array, weighted_sum: float) -> float:
    """The rest that follows from `weighted_sum`."""
    rest = full_like(work, 0.0)
    for k in range(banks.owes.size // DOUBLES):
        unpaid = minimum(
            maximum(fma(load(banks.slope, k), weighted_sum, load(work[1], k)), 0.0), 1.0
        )
        rest = where_less(
            load(work[2], k), weighted_sum, fma(load(banks.owes, k), unpaid, rest), rest
        )
    return float(total_of(rest))


@inline
def _sum_up(
    banks: NewtonBanks, work: Array, weighted_sum: float, up: bool
) -> tuple[float, float, float]:
    """Return the rest that `weighted_sum` gives, its slope, and the distance to the next kink."""
    rest = slope = full_like(work, 0.0)
    room = full_like(work, _FAR)
    for k in range(banks.owes.size // DOUBLES):
        steep, line = load(banks.slope, k), load(work[2], k)
        unpaid = where_less(line, weighted_sum, fma(steep, weighted_sum, load(work[1], k)), 0.0)
        owes = where_less(0.0, unpaid, load(banks.owes, k), 0.0)
        rest = fma(owes, minimum(unpaid, 1.0), rest)
        owes = where_less(unpaid, 1.0, owes, 0.0)
        slope = fma(owes, steep, slope)
        ahead = (unpaid if up else 1.0 - unpaid) * load(banks.over_slope, k)
        room = minimum(room, where_less(0.0, owes, ahead, _FAR))
    return total_of(rest), total_of(slope), -largest(0.0 - room)


@inline
def _hub_unpaid(banks: NewtonBanks, hub: Hub, work: Array, rest: float) -> tuple[bool, float]:
    """Whether the hub is in default, and the share that it would then leave unpaid, unclipped."""
    cash = work[0, hub.bank]
    failed = banks.holds[hub.bank] * rest > cash - banks.need[hub.bank] + banks.clearance[hub.bank]
    return failed, hub.fixed - hub.by_cash * cash + hub.slope * rest if failed else 0.0


@inline
def _find_rest(
    banks: NewtonBanks, hub: Hub, work: Array, up: bool, start: float
) -> tuple[float, float]:
    """Return the rest and a bound on its rounding error.

    Each step is held back by that error and stops at the next kink, so none passes the answer.
    """
    rest, sign = start, -1.0 if up else 1.0
    for _ in range(_PLAIN if up else 1):
        image = _image(
            banks, work, rest + hub.owes * clipped(_hub_unpaid(banks, hub, work, rest)[1])
        )
        if image == 0:
            return 0.0, hub.noise
        rest = max(image - sign * (hub.noise + ROUNDOFF * hub.depth * image), 0.0)
    for _ in range(_PASSES):
        unpaid = _hub_unpaid(banks, hub, work, rest)[1]
        moves = 0 < unpaid < 1 and hub.slope > 0
        gain = 1 + hub.owes * hub.slope if moves else 1.0
        image, slope, room = _sum_up(banks, work, rest + hub.owes * clipped(unpaid), up)
        noise = hub.noise + ROUNDOFF * hub.depth * image
        leak = 1 - slope * gain
        step = sign * (image - rest) - noise
        if image == 0:
            return 0.0, noise
        if step <= noise:
            return (max(rest + (image - rest) / leak, 0.0), noise) if leak > 0 else (rest, np.inf)
        room = min(room / gain, (unpaid if up else 1 - unpaid) / hub.slope if moves else _FAR)
        # The slope is a sum like the image, and so is held back by as many roundings.
        leak += ROUNDOFF * hub.depth
        rest += sign * max(step, min(step / leak, room) if leak > 0 else min(room, 1.0))
        rest = max(rest, 0.0)
    return rest, np.inf


@inline
def _finish(
    banks: NewtonBanks, hub: Hub, work: Array, rest: float, noise: float, assets: Array
) -> tuple[float, bool]:
    """Overwrite `assets`. Return the residual, or -1 without a proof; and if it is unique."""
    failed, unpaid = _hub_unpaid(banks, hub, work, rest)
    weighted_sum = rest + hub.owes * clipped(unpaid)
    gain = 1 + hub.owes * hub.slope if failed else 1.0
    image = steepest = full_like(work, 0.0)
    tied = caught = full_like(work, -1.0)
    for k in range(banks.owes.size // DOUBLES):
        cash = load(work[0], k)
        line = load(work[2], k)
        slope = load(banks.slope, k)
        owes = where_less(line, weighted_sum, load(banks.owes, k), 0.0)
        own = owes * minimum(maximum(fma(slope, weighted_sum, load(work[1], k)), 0.0), 1.0)
        image, steepest = image + own, fma(owes, slope, steepest)
        loss = load(banks.holds, k) * (weighted_sum - own)
        inflow = maximum(load(banks.due, k) - loss, 0.0)
        kept = kept_in_default(load(banks.alpha, k), load(banks.beta, k), cash, inflow)
        lanes = min(assets.size - k * DOUBLES, DOUBLES)
        store_part(assets, k * DOUBLES, lanes, where_less(line, weighted_sum, kept, cash + inflow))
        capital = cash - load(banks.need, k)
        gap = loss - capital
        caught = maximum(
            caught, where_less(line, weighted_sum, capital + load(banks.band, k), -1.0)
        )
        tied = maximum(tied, load(banks.band, k) - where_less(line, weighted_sum, gap, 0.0 - gap))
    at, cash = hub.bank, work[0, hub.bank]
    inflow = max(banks.due[at] - banks.holds[at] * rest, 0.0)
    kept = kept_in_default(banks.alpha[at], banks.beta[at], cash, inflow)
    assets[at] = kept if failed else cash + inflow
    gap = (banks.holds[at] * rest - (cash - banks.need[at])) * (1 if failed else -1)
    clear = largest(tied) < 0 and gap > abs(banks.clearance[at]) + banks.due[at] * SUM_ERROR
    off = abs(total_of(image) - rest)
    error = (off + noise) / (1 - total_of(steepest) * gain)
    proved = 0 <= error <= SUM_ERROR * hub.others and error * gain <= SUM_ERROR
    direct = largest(caught) < 0 and not (
        failed and cash + abs(banks.clearance[at]) >= banks.need[at]
    )
    return (2 * off * gain, direct) if clear and proved else (-1.0, False)


@leaf
def clear_by_newton(
    banks: NewtonBanks,
    hub: Hub,
    up: bool,
    most: float,
    work: Array,
    external: Array,
    assets: Array,
    residual: Array,
    unique: Array,
) -> None:
    """Clear each row of `external` but those marked `unique`, and mark those that turn out so.

    Where all defaults are direct, both states have the same ones, and so are equal. A row that is
    unproved, or not below `most`, gets the residual -1.
    """
    for row in range(len(external)):
        if unique[row]:
            continue
        residual[row] = -1.0
        of_bases = _prepare(banks, external[row], up, most, work)
        if of_bases >= 0:
            start = _most_rest(hub, work, of_bases) if up else 0.0
            rest, noise = _find_rest(banks, hub, work, up, start)
            residual[row], unique[row] = _finish(banks, hub, work, rest, noise, assets[row])
