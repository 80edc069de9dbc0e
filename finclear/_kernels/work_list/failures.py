"""Letting groups of banks fail in turn, at the cost of what each failure touches.

The greatest state without the failure lies above the greatest state with it. So the work list goes
on from that *base* and its proof, and afterwards puts back what it has changed.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.equations import FLOATS, is_solvent
from ..core.rows import Factors, Rows
from ..jit.compiling import inline, kernel, leaf
from ..jit.vector import DOUBLES, prefetch
from .feedback import change_solvency, end_feedback_round, start_feedback
from .iterate import follow_equity, iterate, pay_in_full, start
from .proof import assets_of, forget_errors, prove, without_allowance
from .push import THOSE_BELOW, Move, end_round, enlist, pay_debts
from .scenarios import ListPlan, go_on, largest_held, plan_of
from .state import (
    CASH,
    DOWN,
    GIVEN,
    LISTED,
    SOLVENT,
    Feedback,
    Iterate,
    ListWork,
    Net,
    Ranks,
    Stakes,
    banks_of,
    empty_work,
    new_work,
    rows_of_bank,
    unlist,
)

_UNCACHED = 2**19  # claims, from which on a network does not fit into the nearer caches


class Groups(NamedTuple):
    """Group g has the banks ``members[start[g]:start[g + 1]]``."""

    start: Array
    members: Array


class Harm(NamedTuple):
    """What the failure of each group adds to the base. All must start at zero."""

    defaults: Array  # of other banks
    shortfall: Array
    others_shortfall: Array
    near_tie: Array
    proved: Array


class _Base(NamedTuple):
    """A copy of all that a failure can change, and what else is needed to go on from there."""

    work: ListWork  # only for the banks that it has listed
    has_listed: Array
    now: Iterate
    channels: Array  # a copy of `Feedback.banks`
    external: Array  # the external assets of the iterate, as an array that may be written to
    rounds: int
    debts: Array
    in_group: Array  # all false between groups


@inline
def _copy_work(source: ListWork, target: ListWork, bank: int) -> None:
    target.limit[bank], target.paying[bank] = source.limit[bank], source.paying[bank]
    target.equity[bank], target.excess[bank] = source.equity[bank], source.excess[bank]
    target.error[bank], target.bound[bank] = source.error[bank], source.bound[bank]


@inline
def _put_back_cash(feedback: Feedback | None, base: _Base, bank: int) -> None:
    if feedback is None:
        base.external[bank] = base.now.external[bank]
        return
    for row in range(len(base.channels)):
        feedback.banks[row, bank] = base.channels[row, bank]


@inline
def _take_cash(feedback: Feedback | None, base: _Base, bank: int) -> None:
    if feedback is None:
        base.external[bank] = 0.0
        return
    feedback.banks[GIVEN, bank] = feedback.banks[CASH, bank] = 0.0


@inline
def _put_back(net: Net, work: ListWork, now: Iterate, base: _Base, count: int) -> None:
    rows = net.rows
    for bank in work.listed[:count]:
        if base.has_listed[bank]:
            _copy_work(base.work, work, bank)
        else:
            unlist(net, work, bank)
        _put_back_cash(net.feedback, base, bank)
        now.gross[bank] = base.now.gross[bank]
        work.near_tie[bank] = base.in_group[bank] = False
        if rows.creditor.size:
            first, last = rows_of_bank(net.ranks, bank)
            for k in range(np.uint64(rows.start[first]), np.uint64(rows.start[last])):
                now.gross[rows.creditor[k]] = base.now.gross[rows.creditor[k]]
    if rows.creditor.size == 0 and (rows.amount.size > 0 or net.factors is not None):
        for other in range(now.gross.size):
            now.gross[other] = base.now.gross[other]
            if net.feedback is not None:
                _put_back_cash(net.feedback, base, other)


@inline
def _tally(
    net: Net, work: ListWork, now: Iterate, base: _Base, count: int, harm: Harm, g: int
) -> None:
    for bank in work.listed[:count]:
        harm.near_tie[g] |= work.near_tie[bank]
        after, required = assets_of(net, work, now, bank), net.banks.required[bank]
        if is_solvent(after, required, FLOATS.tie):
            continue
        before, debts = np.inf, base.debts[bank]
        if base.has_listed[bank]:
            before = assets_of(net, base.work, base.now, bank)
        was_solvent = is_solvent(before, required, FLOATS.tie)
        added = max((debts if was_solvent else min(before, debts)) - after, 0.0)
        harm.shortfall[g] += added
        if not base.in_group[bank]:
            harm.defaults[g] += was_solvent
            harm.others_shortfall[g] += added


@inline
def _fetch_ahead(
    net: Net, work: ListWork, now: Iterate, base: _Base, groups: Groups, g: int
) -> None:
    """Fetch what the next three groups will read. Each of them is one step further on the way."""
    rows, banks, start = net.rows, net.banks, groups.start
    if net.ranks is not None or rows.creditor.size < _UNCACHED or g + 4 >= start.size:
        return
    for bank in groups.members[start[g + 3] : start[g + 4]]:
        prefetch(rows.start, bank)
    for bank in groups.members[start[g + 2] : start[g + 3]]:
        first = rows.start[bank]
        prefetch(rows.creditor, first)
        prefetch(rows.amount, first)
        prefetch(rows.amount, first + DOUBLES)
        for values in banks:
            prefetch(values, bank)
        for values in (work.limit, work.paying, work.excess, work.error, work.bound, work.seen):
            prefetch(values, bank)
        for values in (now.gross, base.external, base.now.gross, base.debts):
            prefetch(values, bank)
        prefetch(base.now.external, bank)
        prefetch(rows.held, bank)
    for bank in groups.members[start[g + 1] : start[g + 2]]:
        for creditor in rows.creditor[rows.start[bank] : rows.start[bank + 1]]:
            prefetch(now.gross, creditor)
            prefetch(work.limit, creditor)
            prefetch(base.now.gross, creditor)


@leaf
def _fail_each(
    net: Net,
    work: ListWork,
    now: Iterate,
    base: _Base,
    plan: ListPlan,
    groups: Groups,
    budget: int,
    harm: Harm,
) -> int:
    scanned = 0 if net.rows.creditor.size else now.gross.size  # by every round
    for g in range(harm.proved.size):
        _fetch_ahead(net, work, now, base, groups, g)
        count = 0
        for bank in groups.members[groups.start[g] : groups.start[g + 1]]:
            if work.limit[bank] > LISTED:
                count, base.in_group[bank] = enlist(work, count, bank), True
                work.excess[bank] += now.external[bank]
                now.gross[bank] -= now.external[bank]
                _take_cash(net.feedback, base, bank)
        count, _, residual = go_on(net, work, now, count, base.rounds, plan)
        harm.proved[g] = residual >= 0
        _tally(net, work, now, base, count, harm, g)
        _put_back(net, work, now, base, count)
        budget -= count + scanned
        if budget < 0:
            return g + 1
    return harm.proved.size


@inline
def _find_base(net: Net, work: ListWork, now: Iterate, plan: ListPlan) -> tuple[int, int, ListPlan]:
    """Clear the base. Return the list's length, or -1 without a proof; the rounds; and the plan."""
    count, rounds = start(net, work, now, False)
    count, rounds = iterate(net, work, now, count, rounds, plan.negligible, plan.lag)
    count, residual = prove(net, work, now, count, rounds, plan.goal)
    if residual < 0:  # as with a bank on a tie, which leaves no room for an allowance
        forget_errors(net, work, count)
        goal = without_allowance(plan.goal)
        plan = ListPlan(plan.lag, plan.last_lag, plan.negligible, False, goal)
        count, residual = prove(net, work, now, count, rounds, goal)
    return count if residual >= 0 else -1, rounds, plan


@leaf
def _adopt_base(net: Net, work: ListWork, now: Iterate, assets: Array) -> tuple[int, int]:
    """Make the `assets` that another solver has found the iterate. Return the length and rounds."""
    count, rounds = start(net, work, now, False)
    for place in range(assets.size):
        bank: Any = np.uint32(place)
        if not is_solvent(assets[bank], net.banks.required[bank], FLOATS.tie):
            count = enlist(work, count, bank) if work.limit[bank] > LISTED else count
            move = Move(SOLVENT, assets[bank], THOSE_BELOW, 0.0)
            count, _ = pay_debts(net.ranks, net, work, count, now.gross, bank, move)
            work.paying[bank] = assets[bank]
            count = change_solvency(net.feedback, net, work, now, count, bank, rounds, DOWN)
        count, _ = follow_equity(net.stakes, work, now, count, bank, assets[bank], 0.0, 0.0)
    count = end_round(net, work, count, now.gross, THOSE_BELOW)
    count, _ = end_feedback_round(net.feedback, net, work, now, count, rounds, True, DOWN)
    return count, rounds + 1


@kernel
def _copy_of_channels(feedback: Feedback | None) -> Array:
    if feedback is None:
        return np.empty((0, 0))
    return feedback.banks.copy()


@kernel
def fail_groups(
    plain_rows: tuple[Array, ...],
    table: Array,
    ranks: Ranks | None,
    factors: Factors | None,
    stakes: Stakes | None,
    feedback: Feedback | None,
    options: int,
    cash: tuple[Array, Array, Array, Array, Array],
    assets: Array,
    debts: Array,
    groups: Groups,
    budget: int,
    harm: Harm,
) -> int:
    """Fill in `harm`, where each group loses all of its external assets. Return how many are done.

    It stops once it has looked at `budget` banks. It finds the base itself unless its `assets` are
    given, and returns -1 if it cannot. `cash` has two copies of the external assets, each as an
    array and as a read-only view of that. Between them is the `Iterate.external` to use.
    """
    net = Net(Rows(*plain_rows), banks_of(table), ranks, factors, stakes, feedback)
    own, own_view, following, kept_cash, kept_view = cash
    plan, work, kept = (
        plan_of(net, options, largest_held(net.rows)),
        new_work(net),
        empty_work(own.size),
    )
    start_feedback(feedback, own_view)
    now = Iterate(following, np.empty(own.size))
    pay_in_full(work, now, net.banks.due)
    if assets.size:
        count, rounds = _adopt_base(net, work, now, assets)
    else:
        count, rounds, plan = _find_base(net, work, now, plan)
    if count < 0:
        return -1
    has_listed, in_group = np.zeros(own.size, np.bool_), np.zeros(own.size, np.bool_)
    for bank in work.listed[:count]:  # their proofs must be gone over whenever they are touched
        work.limit[bank], work.near_tie[bank], has_listed[bank] = np.inf, False, True
        _copy_work(work, kept, bank)
    for other in range(own.size):
        kept_cash[other] = now.external[other]
    then, channels = Iterate(kept_view, now.gross.copy()), _copy_of_channels(feedback)
    base = _Base(kept, has_listed, then, channels, own, rounds, debts, in_group)
    return _fail_each(net, work, now, base, plan, groups, budget, harm)
