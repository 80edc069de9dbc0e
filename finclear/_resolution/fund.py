"""Where a limited fund does most good."""

from typing import NamedTuple

import numpy as np

from .._base.types import BEST_FIRST, Array
from .._model.network_data import NetworkData
from .._solve.select import solve_one
from .._solve.solution import Solution
from .fund_bound import TOLERANCE, fund_bound
from .fund_search import Plan, Search

MEASURES = ("shortfall", "defaults")


def left_in(after: Solution, of: str) -> float:
    """The shortfall, or the number of defaults."""
    return float((after.defaulted if of == "defaults" else after.shortfall).sum())


class Spending(NamedTuple):
    """One state's use of the fund."""

    cash: Array
    best_possible: float
    optimal: bool


def _within(budget: float, cash: Array) -> Array:
    """`cash`, less whatever rounding has added to its sum beyond the `budget`."""
    while cash.sum() > budget:
        cash = cash * (np.nextafter(budget / cash.sum(), 0))
    return cash


def spend(
    data: NetworkData, external: Array, budget: float, of: str, cushion: Array
) -> dict[str, Spending]:
    """The best plan that is found for each state."""
    bound, searches = fund_bound(data, external, budget, of), {}
    plans, slack = dict[str, Plan](), dict[str, float]()

    def is_optimal(plan: Plan) -> bool:
        return bool(left_in(plan.after, of) <= bound.left + slack[plan.after.state])

    for state in BEST_FIRST:
        unhelped = solve_one(data, state, external)
        slack[state] = 0 if of == "defaults" else 2 * TOLERANCE * unhelped.shortfall.sum()
        search = searches[state] = Search(unhelped, budget, of, cushion)
        starts = [search.plan(other.cash) for other in plans.values()]
        starts += [search.saving(bound.saved)] if bound.saved.size else []
        starts.append(nothing := search.plan(0 * external))
        if search.is_thorough_affordable():
            starts.append(search.spent(nothing, thorough=True))
        found = [search.spent(search.tightened(start)) for start in starts]
        for plan in sorted(found, key=lambda plan: plan.score)[:2]:
            found.append(search.finished(plan))
            if not any(map(is_optimal, found)):
                found.append(search.finished(search.exchanged(plan)))
        plans[state] = min(found, key=lambda plan: (plan.score, plan.cash.sum()))
    # Whatever works in the least state does so in the greatest.
    of_least = searches["greatest"].plan(plans["least"].cash)
    plans["greatest"] = min(plans["greatest"], of_least, key=lambda plan: plan.score)
    return {
        state: Spending(_within(budget, plan.cash), bound.left, is_optimal(plan))
        for state, plan in plans.items()
    }
