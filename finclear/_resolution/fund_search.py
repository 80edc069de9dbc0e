"""Searching for the best use of a fund in one state. Every trial is a clearing."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._model.network_data import NetworkData
from .._model.totals import work_of_a_clearing
from .._solve.batch import solve_many
from .._solve.select import solve_one
from .._solve.solution import Solution

# These steer the search. Work is counted in claims read, so that one input gives one plan.
_WORK_A_CALL = 150_000
_CLEARINGS, _LEAST_WORK, _MOST_WORK = 10**5, 10**9, 8 * 10**9  # the search is worth so many
_FEWEST_ROUNDS = 12  # a round tries only as many injections as leaves work for so many
_AT_A_TIME = 2**19  # external assets
# The shares of what is left of the fund that a thorough round offers to each failed bank
_STEPS = np.array([0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6, 0.8, 1])
_SPENT = 1e-9  # share of the fund that is too small to spend
# During the search a saved bank is kept this share of its size above its line. Nearer to it, the
# quick solvers could not prove its solvency, and would leave every trial to a slow one.
_ROOM, _WITH_SLOW_SOLVER = 1e-8, 10
_SLIGHT = 1e-9  # of the shortfall without help; a smaller gain may be rounding


class Plan(NamedTuple):
    """Injections, with what they lead to."""

    cash: Array
    after: Solution
    score: float  # lower is better


class Search:
    """Greedy spending, and then exchanges, for as long as its work lasts."""

    def __init__(self, unhelped: Solution, budget: float, of: str, cushion: Array) -> None:
        """`cushion` lifts a bank from its line of solvency to beyond the tie band."""
        data: NetworkData = unhelped.data
        self._unhelped, self._budget, self._cushion = unhelped, budget, cushion
        self._room = cushion + _ROOM * unhelped.totals.scale(unhelped.external)
        self._counts_defaults, self._unit = of == "defaults", unhelped.shortfall.sum() or 1.0
        self._effort = work_of_a_clearing(data)
        self._work = float(np.clip(_CLEARINGS * self._effort, _LEAST_WORK, _MOST_WORK))

    def _score(self, found: Solution) -> Array:
        """The shortfall. If defaults are counted, it decides only between equal counts."""
        shortfall = found.shortfall.sum(axis=-1) / self._unit
        defaults = found.defaulted.sum(axis=-1) if self._counts_defaults else 0
        return np.asarray(shortfall + 2 * defaults)

    def plan(self, cash: Array) -> Plan:
        """Clear with these injections."""
        self._work -= _WORK_A_CALL + 4 * self._effort  # a single clearing fills no vector lanes
        start = self._unhelped
        after = solve_one(start.data, start.state, start.external + cash)
        return Plan(cash, after, float(self._score(after)))

    def _scores(self, plan: Plan, banks: Array, amounts: Array) -> Array:
        """If each of `banks` in turn gets its amount more, as far as the work lasts."""
        after, scores = plan.after, np.full(banks.size, np.inf)
        step = max(16, _AT_A_TIME // after.external.size)
        for first in range(0, banks.size, step):
            some = slice(first, first + step)
            rows = np.tile(after.external, (banks[some].size, 1))
            rows[np.arange(len(rows)), banks[some]] += amounts[some]
            found = solve_many(after.data, after.state, rows)
            scores[some] = self._score(found)
            factor = 1 if all(found.cleared_by.values()) else _WITH_SLOW_SOLVER
            self._work -= _WORK_A_CALL + factor * len(rows) * self._effort
            if self._work <= 0:
                break
        return scores

    def _lacks(self, after: Solution) -> Array:
        """What would take each bank just beyond its line. It is negative for a surplus."""
        return np.asarray(after.totals.required + self._room - after.marked - after.receipts)

    def tightened(self, plan: Plan) -> Plan:
        """Take back what solvent banks can spare, if that does no harm."""
        spare = np.minimum(-self._lacks(plan.after), plan.cash).clip(0) * ~plan.after.defaulted
        if spare.sum() <= _SPENT * self._budget:
            return plan
        tighter = self.plan(plan.cash - spare)
        return tighter if tighter.score <= plan.score + _SLIGHT else plan

    def saving(self, banks: Array) -> Plan:
        """The plan that gives these `banks` just what they need if all of them pay in full."""
        rich = np.zeros(self._cushion.size)
        rich[banks] = 2 * self._unhelped.totals.required[banks]
        needs = (self._lacks(self.plan(rich).after) + rich).clip(0) * (rich > 0)
        if needs.sum() > self._budget:  # the fund may still be just enough
            needs = (needs - self._room + self._cushion).clip(0)
        return self.plan(needs * min(1, self._budget / (needs.sum() or 1)))

    def _offers(self, plan: Plan, left: float, thorough: bool, barred: int) -> tuple[Array, Array]:
        """The injections to try next, as banks and amounts. The likeliest to pay come first."""
        failed = np.flatnonzero(plan.after.defaulted)
        failed = failed[failed != barred]
        lacks = self._lacks(plan.after)[failed]
        order = np.argsort(-plan.after.shortfall[failed] / np.maximum(lacks, 1e-300), kind="stable")
        shares = np.broadcast_to(left * _STEPS, (failed.size, _STEPS.size))
        amounts = shares if thorough else np.minimum(lacks[order, None], left)
        most = max(1, int(self._work / (_FEWEST_ROUNDS * self._effort)))
        return failed[order].repeat(amounts.shape[1])[:most], amounts.ravel()[:most]

    def spent(self, plan: Plan, thorough: bool = False, barred: int = -1) -> Plan:
        """Again and again, add the injection that gains most for each unit. `barred` gets none.

        A `thorough` round tries many amounts. Any other tries what each bank lacks.
        """
        while (left := self._budget - plan.cash.sum()) > _SPENT * self._budget and self._work > 0:
            banks, amounts = self._offers(plan, left, thorough, barred)
            gains = plan.score - self._scores(plan, banks, amounts)
            useful = np.flatnonzero(gains > _SLIGHT)
            if useful.size == 0:
                break
            # Of offers that pay equally well, the largest is taken.
            rates = gains[useful] / amounts[useful] * (1 + 1e-6 * amounts[useful] / left)
            best = useful[np.argsort(-rates, kind="stable")]
            best = best[np.sort(np.unique(banks[best], return_index=True)[1])]
            # If few rounds are left, each must take several offers.
            rounds = max(self._work / (banks.size * self._effort + 2 * _WORK_A_CALL), 1)
            taken = best[: max(1, np.searchsorted(amounts[best].cumsum(), left / rounds))]
            cash = plan.cash + np.bincount(banks[taken], amounts[taken], plan.cash.size)
            plan = self.plan(cash) if thorough else self.tightened(self.plan(cash))
        return plan

    def is_thorough_affordable(self) -> bool:
        """Whether the work allows for a thorough search besides the others."""
        offers = _STEPS.size * self._unhelped.defaulted.sum()
        return bool(8 * _FEWEST_ROUNDS * offers * self._effort < self._work)

    def exchanged(self, plan: Plan) -> Plan:
        """Take back one bank's injection and spend it on others, for as long as that helps."""
        untried = np.flatnonzero(plan.cash).tolist()
        while untried and self._work > 0:
            bank, cash = untried.pop(), plan.cash.copy()
            cash[bank] = 0
            other = self.spent(self.spent(self.plan(cash), barred=bank))
            if other.score < plan.score - _SLIGHT:
                plan, untried = other, np.flatnonzero(other.cash).tolist()
        return plan

    def finished(self, plan: Plan) -> Plan:
        """Move the room that saved banks were given to the failed bank that has got most."""
        after = plan.after
        spare = np.minimum(self._room - self._cushion - self._lacks(after), plan.cash).clip(0)
        spare *= ~after.defaulted
        cash, helped = plan.cash - spare, plan.cash * after.defaulted
        cash[helped.argmax()] += spare.sum() * helped.any()
        other = self.plan(cash)
        return other if other.score <= plan.score and not other.after.tied.any() else plan
