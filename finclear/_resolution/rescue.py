"""Rescues: the cash that leaves no default, or the best use of a limited fund."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._base.checks import one_number, one_of
from .._base.errors import InputError
from .._base.spelling import argument
from .._base.types import BEST_FIRST, Array, PerBank
from .._kernels.jit.compiling import patient_at_first
from .._model.scenario import Shock, shocked
from .._model.thresholds import threshold_of
from .._model.totals import bank_totals
from .._network import Network, data_of
from .._present.tables import ShownAsTable, bank_index
from .._present.text import figure
from .._solve.result import Clearing, as_clearing
from .._solve.select import solve_one
from .full_rescue import SEARCH_WORK, Goal, full_rescues, top_up
from .fund import MEASURES, Spending, left_in, spend


@dataclass(frozen=True, repr=False)
class Rescue(ShownAsTable):
    """Cash injections for one state.

    Attributes
    ----------
    injections : Series
    cost : float
    after : Clearing
    lower_bound : float
        No injections that end all defaults cost less.
    budget : float or None
    of : {"shortfall", "defaults"}
        What `left`, `best_possible` and `left_by_other_plan` measure.
    left : float
        After the injections.
    best_possible : float
        A proved bound. No plan within the budget leaves less.
    left_by_other_plan : float
        In this state, after the injections that were chosen for the other one.
    optimal : bool
        Whether `left` meets `best_possible`; or without a budget, whether `cost` meets
        `lower_bound`.
    """

    injections: pd.Series[float]
    cost: float
    lower_bound: float
    optimal: bool
    after: Clearing
    budget: float | None
    of: str
    left: float
    best_possible: float
    left_by_other_plan: float

    def __repr__(self) -> str:
        start = f"<Rescue of the {self.after.state} state for {figure(self.cost)}"
        proof = f"none costs less than {figure(self.lower_bound)}"
        if self.budget is not None:
            show = figure if self.of == "shortfall" else "{:,.0f}".format
            start += f", {self.of} left: {show(self.left)}"
            proof = f"none leaves less than {show(self.best_possible)}"
        return f"{start}; {'optimal' if self.optimal else proof}>"

    def _table(self) -> pd.DataFrame:
        return self.injections[self.injections > 0].to_frame()


@dataclass(frozen=True, repr=False)
class Rescues(ShownAsTable):
    """A `Rescue` for each state."""

    least: Rescue
    greatest: Rescue

    def to_frame(self) -> pd.DataFrame:
        """Return the injections.

        Returns
        -------
        DataFrame
            A row a bank and a column a state.

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> fc.rescue(net, shock=0.5).to_frame()["least"].round(9).tolist()
        [4.0, 0.0]
        """
        return pd.DataFrame({"greatest": self.greatest.injections, "least": self.least.injections})

    def __repr__(self) -> str:
        best = figure(self.greatest.cost)
        worst = figure(self.least.cost)
        return f"<Rescues: {best} for the greatest state, {worst} for the least>"

    def _table(self) -> pd.DataFrame:
        return self.to_frame()


def _checked_budget(budget: float | None, threshold: Any) -> float | None:
    if budget is not None and threshold is not None:
        raise InputError(
            f"a fund is spent on defaults or on the shortfall, so {argument('budget')} cannot be "
            f"used with {argument('threshold')}. Leave that out, or make it a minimum capital"
        )
    return None if budget is None else float(one_number(budget, "budget").floats)


def _plans(
    goal: Goal, external: Array, budget: float | None, of: str
) -> dict[str, tuple[Spending, float]]:
    """Each state's plan, and the bound below the cost of a full rescue."""
    least_cost = float(top_up(goal, external).sum())
    if budget is not None:  # most of the time is then kept for spending the fund
        goal = goal._replace(work=SEARCH_WORK // 8)
    full = full_rescues(goal, external) if budget is None or budget >= least_cost else {}
    plans = {
        state: Spending(plan.cash, 0.0, plan.optimal or budget is not None)
        for state, plan in full.items()
        if budget is None or plan.cash.sum() <= budget
    }
    if budget is not None and len(plans) < len(BEST_FIRST):
        plans = spend(goal.data, external, budget, of, goal.cushion()) | plans
    return {state: (plans[state], full[state].bound if full else least_cost) for state in plans}


@patient_at_first
def rescue(
    net: Network,
    *,
    shock: Shock = 0,
    threshold: PerBank | None = None,
    budget: float | None = None,
    of: Literal["shortfall", "defaults"] = "shortfall",
) -> Rescues:
    """Find cash injections that leave no default after `shock`, or do most within a budget.

    For the greatest state the cheapest rescue tops each bank up to zero equity at face value.
    In the least state that may leave banks waiting for each other, and more cash must get them
    started. That rescue is found by a search, and comes with a lower bound. Injections include
    a few parts in 1e12 of the bank's debts, so that none ends on a tie. With fire sales both
    rescues are searched for.

    If a `budget` does not cover that, each state gets its own plan, with a proved bound on what
    any plan could leave.

    Parameters
    ----------
    net : Network
    shock : per bank, or Scenario
        The share of its external assets that a bank loses.
    threshold : per bank, optional
        The capital that each bank must be left with: in money, or as text such as ``"3%"``.
    budget : float, optional
        The most that may be spent, in money. It cannot be given with a `threshold`.
    of : {"shortfall", "defaults"}
        What a limited budget is to reduce.

    Returns
    -------
    Rescues

    Raises
    ------
    InputError
        For a bad argument, which the message names.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> plan = fc.rescue(net, shock=0.5).greatest
    >>> round(plan.cost, 9), plan.optimal
    (4.0, True)
    """
    data = data_of(net)
    external = shocked(data, shock)
    totals = bank_totals(data)
    line = threshold_of(data, threshold)
    most, measure = _checked_budget(budget, threshold), one_of(of, "of", MEASURES)
    needed = np.maximum(totals.required, totals.debts + line.amounts) if line else totals.required
    plans, rescues = _plans(Goal(data, needed), external, most, measure), {}
    for state, other in zip(BEST_FIRST, reversed(BEST_FIRST), strict=True):
        (plan, lower_bound), other_cash = plans[state], plans[other][0].cash
        after = otherwise = solve_one(data, state, external + plan.cash)
        if not np.array_equal(plan.cash, other_cash):
            otherwise = solve_one(data, state, external + other_cash)
        rescues[state] = Rescue(
            injections=pd.Series(plan.cash, bank_index(net.labels), name="injection"),
            cost=float(plan.cash.sum()),
            lower_bound=lower_bound,
            optimal=plan.optimal,
            after=as_clearing(net, after),
            budget=most,
            of=measure,
            left=left_in(after, measure),
            best_possible=plan.best_possible,
            left_by_other_plan=left_in(otherwise, measure),
        )
    return Rescues(**rescues)
