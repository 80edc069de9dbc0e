"""Clearing many scenarios at once."""

from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import frozen
from .._base.banks import is_pandas
from .._base.checks import LARGEST, as_array, as_floats, check_range, one_of
from .._base.errors import InputError
from .._base.machine import check_memory, thread_count
from .._base.threads import Team
from .._base.types import STATES, Array, State
from .._kernels import lanes
from .._kernels.jit import can_compile, compiled
from .._kernels.lanes import Plan, Work
from .._kernels.vector import DOUBLES, SINGLES
from .._model.segment_form import books_of, segment_form
from .._model.terms import Terms
from .._network import Network, terms_of
from .finite import settle_scenarios
from .plan import Planner
from .result import Clearing, as_clearing
from .solution import Solution
from .work import work_arrays

FEWEST = 4  # with fewer scenarios the finite method is as fast as a block of lanes
_THREAD_WORK = 200_000  # multiplications in a sweep that cost as much as starting a thread
_FINITE_WORK = 2**17  # banks and claims that the finite method takes between two chances to stop
_WINDOW = 2**23  # amounts sorted and cleared between two chances for Ctrl-C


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


def scenario_rows(terms: Terms, values: Any, name: str) -> Array:
    """`values` as an array with a column a bank, in order. Nothing is copied that need not be."""
    if isinstance(values, Mapping):
        values = as_array(terms.banks.align(values, name), name).T
    if is_pandas(values, "DataFrame"):
        order = terms.banks.order_of(values.columns, f"the columns of {name}")
        return np.asarray(values.to_numpy()[:, order])
    rows, banks = as_array(values, name), len(terms.banks)
    rows = rows.reshape(0, banks) if rows.shape == (0,) else rows
    if rows.ndim != 2 or rows.shape[1] != banks:
        turned = rows.ndim == 2 and len(rows) == banks
        raise InputError(
            f"{name} must have shape (n_scenarios, {banks}), one column per bank; got {rows.shape}."
            + (f" If rows are banks, pass {name}.T." if turned else "")
            + (" For one scenario, use clear." if rows.shape == (banks,) else "")
        )
    return rows


class Cleared(NamedTuple):
    """How a window of scenarios was cleared."""

    near_ties: dict[int, Array]  # by scenario, for those that have any
    proved: int  # by vector sweeps; the finite method found the rest


class Window:
    """Checked scenarios, sorted into blocks of like stress."""

    def __init__(self, terms: Terms, given: Array, name: str, first: int, team: Team) -> None:
        """`first` is the number of the first scenario `given`, for messages."""
        self._terms, self._team = terms, team
        banks, books = terms.banks, books_of(terms)

        def where(at: int) -> str:
            return f"{banks.of(at % len(banks))} in scenario {first + at // len(banks)}"

        self.external = frozen(np.require(as_floats(given, name, where), None, ["C", "A", "E"]))
        need, scale = books.debts - books.due, 1 / np.maximum(books.debts + books.due, 1e-300)
        stress, most = np.empty(len(given)), np.nextafter(LARGEST, np.inf)

        def rank(member: int, members: int) -> None:
            begin, end = (len(given) * k // members for k in (member, member + 1))
            run = compiled(lanes.rank_scenarios)
            run(self.external, begin, need, scale, most, stress[begin:end])

        if can_compile():
            team.run(rank)
        else:
            stress[:] = np.nan
        if np.isnan(stress).any():
            check_range(self.external, name, where, 0, LARGEST)
        order = np.argsort(-stress)  # the slowest first, so that threads finish together
        padded = np.append(order, np.repeat(order[-1:], -len(given) % SINGLES))
        self._blocks = padded.reshape(-1, 2, DOUBLES)

    def _sweep(self, plan: Plan, assets: Array, residual: Array) -> None:
        taken, spare = np.zeros(1, np.int64), self._terms.cached(("work", plan.up), list[Work])

        def sweep_blocks(*_: int) -> None:
            run = compiled(lanes.clear_blocks)
            with work_arrays(plan, spare) as work:
                run(plan, work, self.external, self._blocks, taken, assets, residual)

        self._team.run(sweep_blocks)

    def _finish(self, state: str, left: Array, assets: Array, residual: Array) -> dict[int, Array]:
        """Clear the scenarios `left` by the finite method, and return their near ties."""
        terms, near_ties = self._terms, dict[int, Array]()
        step = max(1, _FINITE_WORK // (1 + terms.claims.count + len(terms.banks)))

        def settle_some(member: int, members: int) -> None:
            mine = left[member::members]
            for begin in range(0, mine.size, step):
                self._team.check()
                some = mine[begin : begin + step]
                found = settle_scenarios(terms, state, self.external[some])
                assets[some], residual[some] = found.assets, found.residual
                for k in np.flatnonzero(found.near_tie.any(axis=1)):
                    near_ties[int(some[k])] = found.near_tie[k]

        if left.size:
            self._team.run(settle_some)
        return near_ties

    def clear(self, state: str, assets: Array, residual: Array) -> Cleared:
        """Fill `assets` and `residual`."""
        plan = plan_for(self._terms, state) if len(assets) >= FEWEST else None
        residual[:] = -1
        if plan is not None:
            self._sweep(plan, assets, residual)
        left = np.flatnonzero(~(residual >= 0))
        return Cleared(self._finish(state, left, assets, residual), len(assets) - left.size)


def solve_many(terms: Terms, state: str, given: Array, threads: int | None = None) -> Solution:
    """Clear each row of `given`, which has the right shape but is yet to be checked."""
    count, banks = given.shape
    check_memory(8 * count * (banks + 1), f"assets of {count:,} scenarios")
    worthwhile = min(-(-count // SINGLES), count * (banks + terms.claims.count) // _THREAD_WORK)
    threads = max(1, min(thread_count(threads), worthwhile))
    assets, residual, near_ties = np.empty((count, banks)), np.empty(count), dict[int, Array]()
    step = max(16 * SINGLES, min(_WINDOW // max(banks, 1), 2**30 // (1 + terms.claims.count)))
    with Team(threads) as team:
        for first in range(0, count, step):
            part = slice(first, first + step)
            window = Window(terms, given[part], "external_assets", first, team)
            cleared = window.clear(state, assets[part], residual[part])
            near_ties.update((first + k, marks) for k, marks in cleared.near_ties.items())
    return Solution(terms, books_of(terms), state, assets, near_ties, residual, np.empty(0))


def clear_many(
    net: Network, state: State, external_assets: ArrayLike, *, threads: int | None = None
) -> Clearing:
    """Find the least or the greatest clearing state in each of many scenarios.

    Vector sweeps prove each bank's assets to 1e-10 of its size. A scenario that they cannot
    prove goes to the finite method of `clear`. The result does not depend on `threads`.

    Parameters
    ----------
    net : Network
    state : {"least", "greatest"}
    external_assets : array_like, shape (n_scenarios, n_banks)
        In any layout. The columns of a DataFrame are aligned by label.
    threads : int, optional
        By default, one for each processor.

    Returns
    -------
    Clearing
        With a leading scenario axis.

    Raises
    ------
    InputError
        For a bad amount, naming its bank and scenario, or a result over half the memory.
    ConvergenceError
        If no answer could be proved.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [10], external_assets=[0, 0])
    >>> fc.clear_many(net, "least", [[4, 0], [12, 0]]).paid[:, 0]
    array([ 4., 10.])
    """
    terms = terms_of(net)
    one_of(state, "state", STATES)
    given = scenario_rows(terms, external_assets, "external_assets")
    found = solve_many(terms, state, given, threads)
    if is_pandas(external_assets, "DataFrame"):
        found.names = cast(Any, external_assets).index.tolist()
    return as_clearing(net, found)
