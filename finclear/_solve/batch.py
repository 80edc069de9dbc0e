"""Clearing many scenarios at once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import frozen
from .._base.checks import as_floats, one_of
from .._base.machine import check_memory, thread_count
from .._base.threads import Team
from .._base.types import STATES, Array, State
from .._kernels.jit.vector import SINGLES
from .._model.network_data import NetworkData
from .._model.scenario import Scenario, Shock
from .._model.totals import effort_of, form_of
from .._model.variation import Variation, VariedForm
from .._network import Network, data_of
from .problem import DEBTS, NO_ROWS, Problem, Result, in_scenario, unsolved
from .result import Clearing, as_clearing
from .scenario_input import read_scenarios, refuse_shares_as_assets, scenario_names, scenario_rows
from .select import solve
from .solution import Solution

_THREAD_WORK = 200_000  # multiplications in a sweep that cost as much as starting a thread
_DOUBLE = np.dtype(float)
_WINDOW = 2**23  # amounts that are converted to floats and sorted by stress at a time


def problem_of(data: NetworkData, state: str, given: Array, name: str, first: int) -> Problem:
    """The rows `given` as the argument `name`, which are the scenarios from number `first` on."""
    if not (given.dtype == _DOUBLE and given.flags.c_contiguous and given.flags.aligned):
        given = np.require(as_floats(given, name, in_scenario(data, first)), None, ["C", "A", "E"])
    return Problem(data, state, frozen(data.with_solvent_rest(given)), (name, first))


def _join(whole: Result, rows: slice, part: Result) -> Result:
    """Add the result of some `rows`, whose arrays are views of those of the `whole`."""
    marks = None if part.marks is None else whole.room_for_marks()
    if marks is not None:
        marks[rows] = part.marks
    for solver, count in part.cleared_by.items():
        whole.cleared_by[solver] = whole.cleared_by.get(solver, 0) + count
    # Only a tie depends on whose sums are used, and iterative solvers decide none by those.
    decides_ties = rows.start == 0 or not all(solver.iterative for solver in part.cleared_by)
    return whole.after(part.form if decides_ties else whole.form, NO_ROWS, marks)


def _solve_large(
    data: NetworkData,
    state: str,
    given: Array,
    threads: int | None,
    variation: Variation | None = None,
    hurried: bool = False,
) -> Result:
    """Many scenarios, on several threads and a window at a time."""
    count, banks = given.shape
    widths = [width for channel in data.channels for width in channel.outcome_widths().values()]
    check_memory(8 * count * (banks + 1 + sum(widths)), f"assets of {count:,} scenarios")
    worthwhile = min(-(-count // SINGLES), count * effort_of(data) // _THREAD_WORK)
    step = max(16 * SINGLES, _WINDOW // max(banks, 1))
    shaped = Problem(data, state, np.broadcast_to(0.0, given.shape), variation=variation)
    whole = unsolved(shaped).after(form_of(data), NO_ROWS)
    with Team(min(thread_count(threads), worthwhile) if worthwhile > 1 else 1) as team:
        for first in range(0, count, step):
            rows = slice(first, first + step)
            problem = problem_of(data, state, given[rows], "external_assets", first)._replace(
                variation=variation and variation.take(rows), team=team, hurried=hurried
            )
            outcomes = {name: values[rows] for name, values in whole.outcomes.items()}
            everything = np.arange(len(problem.external))
            room = Result(whole.assets[rows], whole.residual[rows], outcomes, {}, everything)
            part = solve(problem, room)
            whole = part if count <= step else _join(whole, rows, part)
    return whole


def solve_many(
    data: NetworkData, state: str, given: Array, threads: int | None = None, hurried: bool = False
) -> Solution:
    """Clear each row of `given`, which has the right shape but is yet to be checked."""
    if threads is not None:
        thread_count(threads)  # which checks it
    if 0 < len(given) < SINGLES:  # this has as little overhead as `clear`
        problem = problem_of(data, state, given, "external_assets", 0)
        found = solve(problem._replace(hurried=True) if hurried else problem)
    else:
        found = _solve_large(data, state, given, threads, hurried=hurried)
    return Solution.of_batch(data, state, found)


def solve_varied(
    data: NetworkData, state: str, given: Array, threads: int | None, variation: Variation
) -> Solution:
    """Clear each row of `given` on the network as `variation` has it in that row."""
    result = _solve_large(data, state, given, threads, variation, hurried=True)
    found = Solution.of_batch(data, state, result)
    if variation.amounts is not None:
        debts, minimum = found.outcomes[DEBTS], data.required_capital()
        required = debts if minimum is None else debts + minimum
        totals = found.totals._replace(debts=debts, required=required)
        found.form = cast(Any, VariedForm(data, variation, totals))
    return found


def solve_both(least: Problem, assets: Array) -> tuple[Result, Result]:
    """The least and the greatest states, which are written to the two halves of `assets`.

    Rows that are `unique` in the least state may be left unwritten in the greatest.
    """
    low = solve(least, unsolved(least, assets[0]))
    if low.unique is not None and low.unique.all():
        return low, low
    greatest = least._replace(state="greatest", source=None)
    high = unsolved(greatest, assets[1])
    if low.unique is not None:
        high = high._replace(left=np.flatnonzero(~low.unique))
    return low, solve(greatest, high)


def clear_many(
    net: Network,
    state: State,
    external_assets: ArrayLike | None = None,
    *,
    shock: Shock | ArrayLike | Sequence[Scenario] | None = None,
    amounts: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    beta: ArrayLike | None = None,
    threads: int | None = None,
) -> Clearing:
    """Find the least or the greatest clearing state in each of many scenarios.

    Each bank's assets are proved to 1e-10 of its size, or found as by `clear`. The result does
    not depend on `threads`.

    Parameters
    ----------
    net : Network
    state : {"least", "greatest"}
    external_assets : array_like, shape (n_scenarios, n_banks), optional
        In any layout. The columns of a DataFrame, and a list of Series, are aligned by label. By
        default every scenario has the network's own.
    shock : array_like, shape (n_scenarios, n_banks), or list of Scenario, optional
        The share of those external assets that each bank loses. One shock, as for `clear`, stands
        for all scenarios.
    amounts : array_like, shape (n_scenarios, n_claims) or (n_scenarios, n_banks, n_banks), optional
        In the order of `Network.amounts`, or as matrices with debtors in rows. Matrices need claims
        of one rank that are paid in proportion. The result's `payments` have the same shape, and
        are computed from this array when they are first read.
    alpha, beta : array_like, shape (n_scenarios, 1) or (n_scenarios, n_banks), optional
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
    data = data_of(net)
    one_of(state, "state", STATES)
    if shock is amounts is alpha is beta is None and external_assets is not None:
        given, variation = scenario_rows(data, external_assets, "external_assets"), None
        refuse_shares_as_assets(data, given, "external_assets")
    else:
        given, variation = read_scenarios(data, external_assets, shock, amounts, alpha, beta)
    if variation is None:
        found = solve_many(data, state, given, threads, hurried=True)
    else:
        found = solve_varied(data, state, given, threads, variation)
    if given is not external_assets:
        found.names = scenario_names(external_assets, shock)
    return as_clearing(net, found)
