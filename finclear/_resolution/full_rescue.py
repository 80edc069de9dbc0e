"""The least cash that leaves no bank in default."""

from typing import NamedTuple

import numpy as np

from .._base.types import BEST_FIRST, Array
from .._kernels.core.equations import FLOATS, is_solvent
from .._model.channels.fire_sales import Markets
from .._model.channels.shareholdings import Shareholdings
from .._model.network_data import NetworkData
from .._model.pro_rata import rank_one_form
from .._model.totals import bank_totals, claims_due, effort_of, form_of
from .._solve.select import solve_one
from .._solve.solution import Solution
from . import rescue_bound

SEARCH_WORK = 2**28  # claims times clearings that are spent on finding a rescue
# On hundreds of banks, trimming saves less than a thousandth of the cost, so it gets less time.
_TRIM_SHARE = 0.25
# A trial leaves many banks on a tie, so it goes to an active-set method. With rank-one claims, fire
# sales and shares, that takes so many times the work of one sweep.
_RANK_ONE_PASSES, _SALES_PASSES, _SHARES_PASSES = 256, 16, 16
_TRIALS, _TRIALS_WITH_SALES = 3000, 300  # at most, however small the network is
_BISECTIONS = 44
# A bank that is still on a tie, as it can be behind a slow leak, gets a cushion this much larger.
_CUSHION_GROWTH = 4


class Goal(NamedTuple):
    """The assets that each bank must be left with: enough for its debts and its capital."""

    data: NetworkData
    assets: Array
    work: int = SEARCH_WORK

    def short(self, result: Solution) -> Array:
        """Whether each bank misses it."""
        return np.asarray(result.defaulted | ~is_solvent(result.assets, self.assets, FLOATS.tie))

    def gaps(self, result: Solution) -> Array:
        """What each bank that misses it lacks."""
        return np.where(self.short(result), self.assets - result.marked - result.receipts, 0)

    def unsafe(self, result: Solution) -> Array:
        """The banks that miss it or, if there are none, those that rounding may have saved."""
        return np.flatnonzero(short if (short := self.short(result)).any() else result.tied)

    def cushion(self) -> Array:
        """Cash that lifts a bank from its goal to beyond the tie band."""
        form = form_of(self.data)
        size = np.where(self.assets > 0, self.assets, form.totals.due)
        return np.asarray(3 * FLOATS.tie * size + 2 * form.inherited_error)


def top_up(goal: Goal, external: Array) -> Array:
    """The least cash that meets the `goal` if all claims are paid and no price falls."""
    data, totals = goal.data, bank_totals(goal.data)
    gross = external + claims_due(data)
    # The shares that a bank holds are worth at least what the goals imply.
    if owned := data.channel(Shareholdings):
        gross = gross + owned.value(gross - totals.debts, goal.assets - totals.debts)
    return np.where(is_solvent(gross, goal.assets, FLOATS.tie), 0, goal.assets - gross)


def _effort(data: NetworkData) -> int:
    passes = _RANK_ONE_PASSES if rank_one_form(data) else 1
    passes *= _SALES_PASSES if data.channel(Markets) else 1
    passes *= _SHARES_PASSES if data.pays_equity else 1
    return effort_of(data) * passes


def _unblock(goal: Goal, stuck: Solution) -> Array:
    """More cash, given to the banks that lack least until all are solvent, and on no tie."""
    extra = np.zeros(stuck.assets.size)
    result = stuck
    cushion = goal.cushion()
    # Each step helps 1 / `parts` of the failed banks. The slower a clearing is, the more it helps.
    parts = int(np.clip(goal.work // _effort(stuck.data) // 2, 2, 100))
    while (failed := goal.unsafe(result)).size:
        gaps = goal.gaps(result)
        cheapest = failed[np.argsort(gaps[failed])[: 1 + failed.size // parts]]
        cheapest = cheapest if goal.short(result).any() else failed
        extra[cheapest] += gaps[cheapest] + cushion[cheapest]
        cushion[cheapest] *= _CUSHION_GROWTH
        result = solve_one(stuck.data, stuck.state, stuck.external + extra)
    return extra


def _trim(goal: Goal, stuck: Solution, extra: Array) -> Array:
    """Cut each of the `extra` injections in turn as far as clearing allows."""
    data, extra = stuck.data, extra.copy()
    affordable = int(_TRIM_SHARE * goal.work) // _effort(data)
    budget = min(_TRIALS_WITH_SALES if data.channel(Markets) else _TRIALS, affordable)

    def works(bank: int, amount: float) -> bool:
        nonlocal budget
        budget -= 1
        trial = extra.copy()
        trial[bank] = amount
        return goal.unsafe(solve_one(data, stuck.state, stuck.external + trial)).size == 0

    for bank in np.argsort(-extra)[: np.count_nonzero(extra)]:
        if budget <= 0:
            break
        if works(bank, 0):
            extra[bank] = 0
        elif works(bank, extra[bank] * (1 - 1e-8)):
            low, high = 0.0, extra[bank]
            for _ in range(min(_BISECTIONS, max(budget, 0))):
                middle = (low + high) / 2
                low, high = (low, middle) if works(bank, middle) else (middle, high)
            extra[bank] = high
    return extra


class FullRescue(NamedTuple):
    """Injections for one state, with a bound below the cost of any others."""

    cash: Array
    bound: float
    optimal: bool


def _verified(goal: Goal, state: str, external: Array, cash: Array, bound: float) -> FullRescue:
    """The rescue, cleared as its user would clear it, and topped up if that sum rounds short."""
    while goal.unsafe(after := solve_one(goal.data, state, external + cash)).size:
        cash = cash + _unblock(goal, after)
    cost, size = float(cash.sum()), after.totals.scale(external)
    band = 1e-8 if goal.data.pays_equity else 1e-10  # an issuer's tie band is wider
    meets = cost - bound <= 1e-9 * cost + band * size[cash > 0].sum()
    return FullRescue(cash, min(bound, cost), bool(meets))


def full_rescues(goal: Goal, external: Array) -> dict[str, FullRescue]:
    """One for each state."""
    data, lacks = goal.data, top_up(goal, external)
    cash, bound = lacks + goal.cushion() * (lacks > 0), float(lacks.sum())
    plans: dict[str, FullRescue] = {}
    for state in BEST_FIRST:
        if state == "least" or data.channel(Markets):
            stuck = solve_one(data, state, external + cash)
            cash = cash + _trim(goal, stuck, _unblock(goal, stuck))
        if state == "least" and stuck.defaulted.any() and not data.acting_channels:
            gaps = bank_totals(data).required - stuck.external - stuck.receipts
            bound += max(rescue_bound.first_step(stuck, gaps), rescue_bound.best_order(stuck), 0)
        plans[state] = _verified(goal, state, external, cash, bound)
        cash = plans[state].cash
    return plans
