"""Clearing a window of scenarios: by vector sweeps, and what they leave by a finite method."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.arrays import frozen
from .._base.checks import LARGEST, as_floats, check_range
from .._base.threads import Team
from .._base.types import Array
from .._kernels.blocks import clear_blocks
from .._kernels.fire_lanes import Sold
from .._kernels.jit import compiled
from .._kernels.lanes import Plan, Work, rank_scenarios
from .._kernels.vector import DOUBLES, SINGLES
from .._model.pro_rata import factored_form
from .._model.segment_form import most_external, segment_form
from .._model.terms import Terms
from .._model.totals import effort_of
from .finite import settle_scenarios
from .fire_sales import empty_sales, sales_plan, settle_with_sales, sweep_sales
from .plan import plan_for
from .pool import PoolPlan, pool_plan
from .single import solve_one
from .work import work_arrays

FEWEST = 4  # with fewer scenarios the finite method is as fast as a block of lanes
_FINITE_WORK = 2**17  # banks and claims that the finite method takes between two chances to stop


class Cleared(NamedTuple):
    """How a window of scenarios was cleared."""

    near_ties: dict[int, Array]  # by scenario, for those that have any
    proved: int  # by vector sweeps; the finite method found the rest
    unique: Array  # the scenarios that were proved to have one state
    prices: Array  # this and the next have no columns without fire sales
    sold: Array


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
        books = segment_form(self._terms).books
        stress = np.empty(len(self.external))
        need = books.debts - books.due
        scale = 1 / np.maximum(books.debts + books.due, 1e-300)
        most = np.nextafter(LARGEST, np.inf)

        def rank(*member: int) -> None:
            part, run = self._part(*member), compiled(rank_scenarios)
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
        taken = np.zeros(1, np.int64)
        spare = self._terms.cached(("work", plan.up), list[Work])
        blocks = self._blocks

        def sweep_blocks(*_: int) -> None:
            run = compiled(clear_blocks)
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

    def _sweep_sales(self, state: str, out: Sold) -> None:
        terms = self._terms
        if len(out.assets) < FEWEST or (planned := sales_plan(terms, state)) is None:
            return
        blocks = self._blocks.reshape(-1, DOUBLES)
        taken = np.zeros(1, np.int64)
        self._team.run(lambda *_: sweep_sales(terms, planned, self.external, blocks, taken, out))

    def _settle(self, state: str, some: Array, out: Sold) -> Array:
        """Clear `some` scenarios by a finite method, and return their near ties."""
        terms, external = self._terms, self.external[some]
        if terms.markets:
            sold, marks = settle_with_sales(terms, state, external)
            for whole, part in zip(out, sold, strict=True):
                whole[some] = part
            return marks
        if self._factored is None:
            out.assets[some], marks, out.residual[some], _ = settle_scenarios(
                terms, state, external
            )
            return marks
        found = [solve_one(terms, state, row) for row in external]
        out.assets[some] = [one.assets for one in found]
        out.residual[some] = [one.residual for one in found]
        return np.array([one.near_tie for one in found])

    def _finish(self, state: str, out: Sold) -> Cleared:
        """Clear the scenarios that sweeps left unproved."""
        unproved = ~(out.residual >= 0)
        if self._terms.shareholdings:
            unproved |= (self.external > most_external(self._terms, 0)).any(axis=1)
        left, near_ties = np.flatnonzero(unproved), dict[int, Array]()
        step = max(1, _FINITE_WORK // effort_of(self._terms))

        def settle_some(member: int, members: int) -> None:
            for begin in range(member * step, left.size, members * step):
                self._team.check()
                marks = self._settle(state, some := left[begin : begin + step], out)
                for k in np.flatnonzero(marks.any(axis=1)):
                    near_ties[int(some[k])] = marks[k]

        if left.size:
            self._check()
            self._team.run(settle_some)
        return Cleared(
            near_ties, len(out.assets) - left.size, self._unique, out.prices, out.fractions
        )

    def _clear(self, state: str, assets: Array, residual: Array) -> tuple[Cleared, bool]:
        """Also say whether a proof of this state is one of its uniqueness."""
        out = empty_sales(self._terms, assets, residual)
        plan = None
        if self._terms.markets:
            self._sweep_sales(state, out)
        else:
            sweep = self._sweep_lanes if self._factored is None else self._sweep_pools
            plan = sweep(state, assets, residual)
        return self._finish(state, out), state == "least" and plan is not None and not plan.up

    def clear(self, state: str, assets: Array, residual: Array) -> Cleared:
        """Fill `assets` and `residual`."""
        residual[:], self._unique[:] = -1, False
        return self._clear(state, assets, residual)[0]

    def clear_both(self, assets: Array) -> tuple[Cleared, Cleared]:
        """Fill `assets` with the least state and, where that is not `unique`, the greatest."""
        residual = np.full(len(self.external), -1.0)
        self._unique[:] = False
        least, unique = self._clear("least", assets[0], residual)
        if unique and least.proved == residual.size:
            self._unique[:] = True
            return least, least
        residual[~self._unique] = -1
        least = least._replace(unique=self._unique.copy())
        return least, self._clear("greatest", assets[1], residual)[0]
