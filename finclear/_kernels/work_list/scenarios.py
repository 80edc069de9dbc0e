"""Clearing scenarios one after another by the work list."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.equations import FLOATS, ROUNDOFF, tie_band
from ..core.rounding import PROVED
from ..core.rows import Factors, Rows
from ..jit.compiling import inline, kernel, leaf
from ..jit.vector import next_below
from .amounts import Varied, rows_in, vary
from .feedback import iterate_at, write_outcomes
from .iterate import iterate, pay_in_full, start
from .proof import (
    RANKED_SHARE_ERROR,
    SHARE_ERROR,
    UNPROVED,
    Goal,
    assets_of,
    forget_errors,
    prove,
    proves_unlisted,
    without_allowance,
)
from .push import NONE_YET, Move, pay_debts
from .quick import climb, descend, prove_by_allowance
from .state import (
    DOWN,
    UP,
    Feedback,
    Iterate,
    ListWork,
    Net,
    Ranks,
    Stakes,
    banks_of,
    has_any,
    has_stakes,
    new_work,
    noise_of,
    unlist,
)

# What to do, as a sum of these
HAS_COSTS = 1  # some bank may have default costs
FROM_BELOW = 2
LAST_DIGIT = 4  # iterate as far as floats allow
# The next solver is the active-set method. A junior claim inherits the noise of a far larger
# debtor, so with ranks the accuracy that `clear` promises is then enough.
LAST_CHANCE = 8
# Changes of payments, relative to the debts, that are not worth passing on. A junior claim takes
# the whole of such a change, so with ranks or shares it must be smaller.
_NEGLIGIBLE, _NEGLIGIBLE_IF_STEEP, _FINEST = SHARE_ERROR / 8, 1e-13, 2 * ROUNDOFF
_MANY_LISTED = 1000  # with more, a proof without the allowance is tried before any more rounds


class ListPlan(NamedTuple):
    """How the scenarios of one call are cleared."""

    lag: float
    last_lag: float  # that of the iteration to the last digit
    negligible: float
    last_digit: bool
    goal: Goal


class Results(NamedTuple):
    """A row a scenario."""

    assets: Array
    marks: Array  # near ties; it must start all false
    residual: Array
    outcomes: tuple[Array, ...] | None  # see `feedback.write_outcomes`


@inline
def _sells_by_choice(feedback: Feedback | None) -> bool:
    if feedback is None:
        return False
    return feedback.sells_by_choice


@inline
def largest_held(rows: Rows) -> int:
    """The most terms in the sum of any bank's receipts."""
    most = 0
    for bank in range(rows.held.size):
        most = max(most, rows.held[bank])
    return most


@inline
def plan_of(net: Net, options: int, most_held: int) -> ListPlan:
    """The plan for these `options`. `most_held` is what `largest_held` gives."""
    is_steep = net.ranks is not None or net.feedback is not None
    accuracy = FLOATS.accuracy if is_steep and options & LAST_CHANCE else PROVED
    allowance = RANKED_SHARE_ERROR if is_steep else SHARE_ERROR
    lag = UP if options & FROM_BELOW else DOWN if options & HAS_COSTS else 0.0
    # Once the defaults are known there is one state left, and the iterate may lie on either side of
    # it. That is not so if solvent banks sell, since prices may then have several fixed points.
    last_lag = lag if _sells_by_choice(net.feedback) else 0.0
    negligible = _NEGLIGIBLE_IF_STEEP if is_steep or has_any(net.stakes) else _NEGLIGIBLE
    goal = Goal(accuracy, allowance, float(most_held), lag == UP)
    return ListPlan(lag, last_lag, negligible, options & LAST_DIGIT > 0, goal)


@inline
def _sum_afresh(net: Net, work: ListWork, now: Iterate, count: int) -> int:
    """Add up each bank's receipts from nothing, so that round inputs give round answers."""
    for bank in range(now.gross.size):
        now.gross[bank] = 0.0
    for bank in range(now.gross.size):
        move = Move(0.0, work.paying[bank], NONE_YET, 0.0)
        count, _ = pay_debts(net.ranks, net, work, count, now.gross, np.uint32(bank), move)
    for bank in range(now.gross.size):
        now.gross[bank] += now.external[bank]
    return count


@inline
def first_attempt(
    feedback: Feedback | None,
    net: Net,
    work: ListWork,
    now: Iterate,
    count: int,
    rounds: int,
    plan: ListPlan,
) -> tuple[int, int, float]:
    """Return the list's length, the rounds in all, and the residual."""
    if feedback is not None:
        return count, rounds, UNPROVED
    if has_any(net.stakes) or net.factors is not None:
        return count, rounds, UNPROVED
    if plan.lag == UP:
        count, rounds = climb(net, work, now, count, rounds, plan.negligible)
    else:
        count, rounds = descend(net, work, now, count, rounds, plan.negligible, plan.lag)
    if net.ranks is not None or plan.last_digit:
        return count, rounds, UNPROVED
    return count, rounds, prove_by_allowance(net, work, now, count, rounds, plan.goal)


@inline
def go_on(
    net: Net, work: ListWork, now: Iterate, count: int, rounds: int, plan: ListPlan
) -> tuple[int, int, float]:
    """Iterate and prove. Return the list's length, the rounds in all, and the residual."""
    count, rounds, residual = first_attempt(net.feedback, net, work, now, count, rounds, plan)
    if residual >= 0:
        return count, rounds, residual
    if plan.lag != 0 or not plan.last_digit:
        count, rounds = iterate(net, work, now, count, rounds, plan.negligible, plan.lag)
    if not plan.last_digit:
        count, residual = prove(net, work, now, count, rounds, plan.goal)
    return count, rounds, residual


@inline
def clear_one(net: Net, work: ListWork, now: Iterate, plan: ListPlan) -> tuple[int, int, float]:
    """Go on from `pay_in_full`, and return what `go_on` does. `finish` must follow.

    If the first bounds are too wide, the iteration goes on to the last digit for a second proof.
    """
    count, rounds = start(net, work, now, plan.lag == UP)
    count, rounds, residual = go_on(net, work, now, count, rounds, plan)
    if residual < 0 and count > _MANY_LISTED and not plan.last_digit:
        forget_errors(net, work, count)
        count, residual = prove(net, work, now, count, rounds, without_allowance(plan.goal))
    if residual < 0:
        forget_errors(net, work, count)
        count, rounds = iterate(net, work, now, count, rounds, _FINEST, plan.last_lag)
        has_only_claims = not has_any(net.stakes) and net.factors is None
        if plan.last_digit and has_only_claims and plan.last_lag == 0:
            count = _sum_afresh(net, work, now, count)
        count, residual = prove(net, work, now, count, rounds, without_allowance(plan.goal))
    return count, rounds, residual


@inline
def finish(net: Net, work: ListWork, now: Iterate, count: int, marks: Array, proved: bool) -> bool:
    """Leave the assets in `now.gross`, and `work` as it was found. Say if there are any `marks`."""
    marked = False
    for bank in work.listed[:count]:
        now.gross[bank] = assets_of(net, work, now, bank)
        if work.near_tie[bank] and proved:
            marks[bank] = marked = True
        unlist(net, work, bank)
    return marked


@inline
def _marks_idle_ties(net: Net, work: ListWork, now: Iterate, short: int, marks: Array) -> bool:
    """If all `short` banks that are below their limits are idle and on a tie, mark them and say so.

    A bank that holds no claims has no error in its assets, so nothing is left to prove.
    """
    bank = -1
    for place in range(short):
        bank = next_below(now.gross, work.limit, bank + 1)
        required = net.banks.required[bank]
        band = tie_band(required, FLOATS.tie, 0.0)
        is_idle = net.banks.due[bank] == 0 and not has_stakes(net.stakes, bank)
        is_tied = 0 <= now.gross[bank] - required <= band
        if not (is_idle and is_tied and 2 * noise_of(net, work, now, bank, 0) < band):
            return False
        work.listed[place] = bank
    for tied in work.listed[:short]:
        marks[tied] = True
    return True


@leaf
def _clear_rows(
    usual: Net,
    varied: Varied | None,
    work: ListWork,
    plan: ListPlan,
    most_short: int,
    chosen: Array,
    external: Array,
    out: Results,
) -> tuple[int, int]:
    left = marked = 0
    calm_is_proved = plan.lag != UP and proves_unlisted(0, plan.goal.most_held)
    calm_is_proved &= usual.feedback is None
    idle = 0  # the most banks that `_marks_idle_ties` could settle
    for due in usual.banks.due:
        idle += calm_is_proved and due == 0
    for row in chosen:
        rows = rows_in(varied, usual.rows, row)
        net = Net(rows, usual.banks, usual.ranks, usual.factors, usual.stakes, usual.feedback)
        now = iterate_at(net.feedback, external[row], out.assets[row])
        short = pay_in_full(work, now, net.banks.due) if vary(varied, net, work.limit, row) else -1
        residual = UNPROVED
        if short == 0 and calm_is_proved:
            residual = 0.0
        elif 0 < short <= idle and _marks_idle_ties(net, work, now, short, out.marks[row]):
            residual, marked = 0.0, marked + 1
        elif 0 <= short <= most_short:
            count, _, residual = clear_one(net, work, now, plan)
            write_outcomes(net.feedback, net, work, now, row, out.outcomes)
            marked += finish(net, work, now, count, out.marks[row], residual >= 0)
        out.residual[row] = residual if residual >= 0 else UNPROVED - max(short, 0)
        left += residual < 0
    return left, marked


@kernel
def clear_scenarios(
    plain_rows: tuple[Array, ...],
    table: Array,
    ranks: Ranks | None,
    factors: Factors | None,
    stakes: Stakes | None,
    feedback: Feedback | None,
    varied: Varied | None,
    options: int,
    most_short: int,
    chosen: Array,
    external: Array,
    assets: Array,
    marks: Array,
    residual: Array,
    outcomes: tuple[Array, ...] | None,
) -> tuple[int, int]:
    """Clear the `chosen` rows of `external`. Count those that are left, and those with `marks`.

    A row is left if it is invalid, has no proof, or has over `most_short` banks in trouble. Its
    `residual` is then negative, and the lower the more banks are in trouble. With `varied`, the
    network is written to.
    """
    net = Net(Rows(*plain_rows), banks_of(table), ranks, factors, stakes, feedback)
    out = Results(assets, marks, residual, outcomes)
    plan, work = plan_of(net, options, largest_held(net.rows)), new_work(net)
    return _clear_rows(net, varied, work, plan, most_short, chosen, external, out)
