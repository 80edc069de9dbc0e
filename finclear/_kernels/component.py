"""The finite method's exact step: moving one component as far as its segments allow.

The unknowns are *levels*: how far each bank is above its lower border, as a share of its segment.
They are not steps from the current payments. A step would be the difference of two large sums,
and a slow leak magnifies its rounding.
"""

from typing import NamedTuple

from .._base.types import Array, Number
from .capped import capped_flow
from .equations import Tolerances
from .flows import Flows, flows_within
from .jit import inline, kernel, leaf
from .run import UP, Run, available, mark
from .segments import Segments, receipts, set_shares
from .settle import move

# Taking a border from a bank's assets is off by some 4 roundings of that border: 1/20 of a snap.
_SNAPS_PER_CASH_ERROR = 20


class Component(NamedTuple):
    """Banks that pass money round among each other, each within one segment."""

    banks: Array
    flows: Flows  # its `cash` is what each bank has beyond its base when all are at their bases
    base: Array  # the payment at level 0
    level: Array
    bound: Array  # the level at which a bank meets the border ahead


class Balance(NamedTuple):
    """Sums over a component, which tell whether it can move."""

    closed: bool  # no money leaks out
    spare: Number  # cash beyond the bases; negative if it is lacking
    bases: Number  # the rounding of `spare` is relative to this
    own: Number  # external assets that its banks keep
    blur: Number


@kernel
def _set_up(form: Segments, tol: Tolerances, run: Run, banks: Array) -> Component:
    """The component's linear system. This leaves each bank's shares at its base."""
    flows = flows_within(form, run.at, form.beta, run.place, banks)
    base, level, bound = flows.cash.copy(), flows.cash.copy(), flows.cash.copy()
    for k in range(banks.size):
        bank, s = banks[k], run.at[banks[k]]
        base[k] = form.low[s] if run.flags[UP] else max(form.low[s], run.floor[bank])
        level[k] = (run.paid[bank] - base[k]) / form.width[s]
        bound[k] = (form.high[s] - base[k]) / form.width[s] if run.flags[UP] else tol.zero
        set_shares(form, tol, run.share, bank, base[k])
    for k in range(banks.size):
        inflow = receipts(form, tol, run.share, banks[k])
        flows.cash[k] = available(form, run, banks[k], inflow) - base[k]
    return Component(banks, flows, base, level, bound)


@leaf
def _weigh(form: Segments, tol: Tolerances, run: Run, part: Component) -> Balance:
    closed = True
    spare = bases = own = blur = tol.zero
    for k in range(part.banks.size):
        bank = part.banks[k]
        closed &= part.flows.leak[k] == 0
        spare += part.flows.cash[k]
        bases += part.base[k]
        own += available(form, run, bank, tol.zero)
        blur += form.blur[bank]
    return Balance(closed, spare, bases, own, blur)


@inline
def _is_stuck(tol: Tolerances, up: bool, balance: Balance) -> bool:
    """Whether the component is closed, and has no cash to flood it (or lacks none, going down)."""
    rounding = tol.snap * balance.bases
    # Cash that vanishes in the rounding of the bases is still cash, if the rest is in balance.
    if up and 0 < balance.own <= rounding and balance.spare >= -rounding:
        return False
    pressure = balance.spare if up else -balance.spare
    return bool(balance.closed and pressure <= rounding)


@inline
def _is_in_doubt(tol: Tolerances, up: bool, balance: Balance) -> bool:
    """Whether rounding could have decided between a flood and none."""
    # Without bases nothing was subtracted, so only cash that came from debtors can be rounding.
    inherited = up and balance.spare > 0 and balance.own == 0
    close = abs(balance.spare) <= tol.tie * balance.bases + balance.blur
    return bool(balance.closed and close and (balance.bases > 0 or inherited))


@leaf
def _least_payment(form: Segments, tol: Tolerances, part: Component, balance: Balance) -> Number:
    """A trace of money, if cash reaches all of `part`: it must not underflow on the way."""
    has_cash, passes_on = False, True
    for k in range(part.banks.size):
        has_cash |= part.flows.cash[k] > 0
        passes_on &= form.beta[part.banks[k]] > 0
    return tol.tiny if has_cash and passes_on and balance.bases == 0 else tol.zero


@leaf
def _move_to_levels(
    form: Segments, tol: Tolerances, run: Run, part: Component, balance: Balance
) -> Number:
    """Pay what the levels say. Return the error that this may have, relative to the debts."""
    up, trace = run.flags[UP] != 0, _least_payment(form, tol, part, balance)
    moving = leaking = debts = tol.zero
    for bank in part.banks:
        debts += form.debts[bank]
    for k in range(part.banks.size):
        bank, s = part.banks[k], run.at[part.banks[k]]
        target = part.base[k] + part.level[k] * form.width[s]
        at_bound = part.level[k] >= part.bound[k] if up else part.level[k] <= part.bound[k]
        if at_bound:  # it absorbs any error, as a wide leak would
            target = form.high[s] if up else part.base[k]
            leaking += debts
        target = min(form.high[s], max(target, trace))
        moving += target - part.base[k]
        leaking += part.flows.leak[k] * max(part.level[k], tol.zero)
        move(form, tol, run, bank, target)
    if leaking == 0:
        return tol.zero
    # Each unit of cash goes round moving / leaking times, and so does its rounding.
    return moving / leaking * (tol.snap / _SNAPS_PER_CASH_ERROR * balance.bases / debts)


@kernel
def solve_component(form: Segments, tol: Tolerances, run: Run, banks: Array) -> bool:
    """Move `banks` until each is in balance or at a border. Say whether the solve succeeded."""
    up, part = run.flags[UP] != 0, _set_up(form, tol, run, banks)
    balance = _weigh(form, tol, run, part)
    stuck = _is_stuck(tol, up, balance)
    solved = stuck or capped_flow(part.flows, tol, part.bound, up, balance.closed, part.level)
    if solved and not stuck:
        mark(run.shaky, banks, _move_to_levels(form, tol, run, part, balance) > tol.accuracy)
    else:
        for bank in banks:  # puts its shares back
            move(form, tol, run, bank, run.paid[bank])
    mark(run.stuck, banks, stuck)
    if _is_in_doubt(tol, up, balance):
        mark(run.near_tie, banks, True)
    return solved
