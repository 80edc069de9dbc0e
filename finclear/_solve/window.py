"""Clearing a window of scenarios: by vector sweeps, and what they leave by a finite method."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import frozen
from .._base.checks import LARGEST, as_floats, check_range
from .._base.threads import Team
from .._base.types import Array
from .._kernels import lanes
from .._kernels.jit import can_compile, compiled
from .._kernels.lanes import Plan, Work
from .._kernels.vector import DOUBLES, SINGLES
from .._model.pro_rata import factored_form
from .._model.segment_form import segment_form
from .._model.terms import Terms
from .._model.totals import Form, effort_of
from .finite import settle_scenarios
from .plan import Planner
from .pool import PoolPlan, pool_plan
from .single import solve_one
from .work import work_arrays

FEWEST = 4  # with fewer scenarios the finite method is as fast as a block of lanes
_FINITE_WORK = 2**17  # banks and claims that the finite method takes between two chances to stop


def plan_for(terms: Terms, state: str) -> Plan | None:
    """The plan of vector sweeps that find `state`, if they suit the network."""
    if not can_compile():
        return None
    planner = terms.cached("planner", lambda: Planner(segment_form(terms), terms.external()))
    if not planner.usable:
        return None
    # Without default costs the proof shows that the state is unique, and from above is quicker.
    up = state == "least" and planner.costs
    return terms.cached(("plan", up), lambda: planner.build(up))


def batch_form(terms: Terms) -> Form:
    """The form on which batches are cleared."""
    return factored_form(terms) or segment_form(terms)


class Cleared(NamedTuple):
    """How a window of scenarios was cleared."""

    near_ties: dict[int, Array]  # by scenario, for those that have any
    proved: int  # by vector sweeps; the finite method found the rest


class Window:
    """Scenarios that are checked and cleared together."""

    def __init__(self, terms: Terms, given: Array, name: str, first: int, team: Team) -> None:
        """`first` is the number of the first scenario `given`, for messages."""
        self._terms, self._team, self._name, self._first = terms, team, name, first
        self._factored = factored_form(terms)
        self._unique = np.zeros(len(given), bool)  # proved to have one state
        floats = as_floats(given, name, self._where)
        self.external = frozen(np.require(floats, None, ["C", "A", "E"]))

    def _where(self, at: int) -> str:
        scenario, bank = divmod(at, len(self._terms.banks))
        return f"{self._terms.banks.of(bank)} in scenario {self._first + scenario}"

    def _check(self) -> None:
        check_range(self.external, self._name, self._where, 0, LARGEST)

    def _part(self, member: int, members: int) -> slice:
        return slice(*(len(self.external) * k // members for k in (member, member + 1)))

    @cached_property
    def _blocks(self) -> Array:
        """The scenarios in blocks of like stress."""
        books, stress = segment_form(self._terms).books, np.empty(len(self.external))
        need, scale = books.debts - books.due, 1 / np.maximum(books.debts + books.due, 1e-300)
        most = np.nextafter(LARGEST, np.inf)

        def rank(*member: int) -> None:
            part, run = self._part(*member), compiled(lanes.rank_scenarios)
            run(self.external, part.start, need, scale, most, stress[part])

        self._team.run(rank)
        if np.isnan(stress).any():
            self._check()
        order = np.argsort(-stress)  # the slowest first, so that threads finish together
        padded = np.append(order, np.repeat(order[-1:], -len(order) % SINGLES))
        return padded.reshape(-1, 2, DOUBLES)

    def _sweep_lanes(self, state: str, assets: Array, residual: Array) -> Plan | None:
        plan = plan_for(self._terms, state) if len(assets) >= FEWEST else None
        if plan is None:
            return None
        taken, spare = np.zeros(1, np.int64), self._terms.cached(("work", plan.up), list[Work])
        blocks = self._blocks

        def sweep_blocks(*_: int) -> None:
            run = compiled(lanes.clear_blocks)
            with work_arrays(plan, spare) as work:
                run(plan, work, self.external, blocks, taken, assets, residual)

        self._team.run(sweep_blocks)
        return plan

    def _sweep_pools(self, state: str, assets: Array, residual: Array) -> PoolPlan | None:
        plan = pool_plan(self._terms, self._factored, state) if self._factored else None
        if plan is None:
            return None

        def sweep_part(*member: int) -> None:
            part = self._part(*member)
            plan.clear(self.external[part], assets[part], residual[part], self._unique[part])

        self._team.run(sweep_part)
        return plan

    def _settle(self, state: str, some: Array) -> tuple[Any, Any, Any]:
        """The assets, near ties and residuals of `some` scenarios, by a finite method."""
        if self._factored is None:
            return settle_scenarios(self._terms, state, self.external[some])[:3]
        found = [solve_one(self._terms, state, row) for row in self.external[some]]
        assets, marks = [one.assets for one in found], [one.near_tie for one in found]
        return assets, np.array(marks), [one.residual for one in found]

    def _finish(self, state: str, left: Array, assets: Array, residual: Array) -> dict[int, Array]:
        """Clear the scenarios `left`, and return their near ties."""
        near_ties, step = dict[int, Array](), max(1, _FINITE_WORK // effort_of(self._terms))

        def settle_some(member: int, members: int) -> None:
            mine = left[member::members]
            for begin in range(0, mine.size, step):
                self._team.check()
                some = mine[begin : begin + step]
                assets[some], marks, residual[some] = self._settle(state, some)
                for k in np.flatnonzero(marks.any(axis=1)):
                    near_ties[int(some[k])] = marks[k]

        if left.size:
            self._check()
            self._team.run(settle_some)
        return near_ties

    def _sweep(self, state: str, assets: Array, residual: Array) -> Plan | PoolPlan | None:
        sweep = self._sweep_lanes if self._factored is None else self._sweep_pools
        return sweep(state, assets, residual)

    def _complete(self, state: str, assets: Array, residual: Array) -> Cleared:
        left = np.flatnonzero(~(residual >= 0))
        return Cleared(self._finish(state, left, assets, residual), len(assets) - left.size)

    def clear(self, state: str, assets: Array, residual: Array) -> Cleared:
        """Fill `assets` and `residual`."""
        residual[:], self._unique[:] = -1, False
        self._sweep(state, assets, residual)
        return self._complete(state, assets, residual)

    def clear_both(self, assets: Array) -> tuple[Cleared, Cleared]:
        """Fill `assets` with the least and the greatest state. One that is unique is found once."""
        residual, self._unique[:] = np.full(len(self.external), -1.0), False
        plan = self._sweep("least", assets[0], residual)
        least = self._complete("least", assets[0], residual)
        if plan is not None and not plan.up and least.proved == residual.size:
            assets[1] = assets[0]  # without default costs, a proof is one of uniqueness
            return least, least
        if self._unique.any():
            assets[1] = assets[0]
        residual[~self._unique] = -1
        self._sweep("greatest", assets[1], residual)
        return least, self._complete("greatest", assets[1], residual)
