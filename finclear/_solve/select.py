"""The one place that chooses a solver. Every call that clears a network comes through here."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from .._base.errors import InputError
from .._base.spelling import argument
from .._base.types import Array
from .._kernels.core.equations import FLOATS
from .._kernels.jit.compiling import can_compile, can_put_off
from .._kernels.jit.vector import SINGLES
from .._kernels.rank_one.newton import clear_by_newton
from .._kernels.sweeps.blocks import clear_blocks
from .._kernels.sweeps.fire_sales import clear_with_sales
from .._kernels.work_list.gradients import Derivatives
from .._model.channels.debt_classes import OutsideClasses
from .._model.channels.fire_sales import Markets
from .._model.network_data import NetworkData, is_secured
from .._model.pro_rata import pro_rata_form, rank_one_form
from .._model.segment_form import segment_form
from .._model.totals import effort_of
from .._model.variation import NO_VALUES
from .problem import Problem, Result, Solver, unsolved
from .solution import Solution
from .solvers import (
    active_set,
    by_scenario,
    feedback,
    fire_sale_sweeps,
    matrix_sweeps,
    rank_one_active_set,
    rank_one_newton,
    vector_sweeps,
    work_list,
)
from .solvers.work_list_gradients import differentiate_rows

# These sizes were measured. They decide only which solver is quickest.
# A batch of few scenarios leaves lanes idle. It repays their set-up only if claims are many.
FEWEST_SWEPT, _FEWEST_ON_MANY, _MANY_CLAIMS = SINGLES, 4, 5000
_FEWEST_FOR_NEWTON = 200  # banks times scenarios; fewer do not repay the set-up
# Sweeps go through all of a bank's ranks, and the work list only through those that change.
_MOST_SEGMENTS = 8  # a bank
# With fire sales, sweeps over the listed claims of a small estimated network beat the work list.
_MOST_LISTED = 300  # banks
_MOST_IN_LANES = 24  # banks; in a larger matrix the work list skips enough to be quicker
_SOON_SETTLED = 7000  # banks times scenarios that an uncompiled kernel clears in half a second
_SOON_DONE = 2**28  # scenarios times claims that the work list clears in about a second at most


def _always(problem: Problem, rows: int) -> bool:
    return True


def _is_for_rank_one_solvers(problem: Problem) -> bool:
    return rank_one_active_set.can_clear(problem) and problem.spared is None


def _fills_lanes(problem: Problem, rows: int) -> bool:
    if rows < _FEWEST_ON_MANY:
        return False
    return rows >= FEWEST_SWEPT or problem.data.claims.count >= _MANY_CLAIMS


def _lists_few_banks(problem: Problem) -> bool:
    """From below every bank starts in trouble, and falling prices reach every bank."""
    return not problem.data.feeds_back and work_list.starts_from_above(problem)


def _is_small(problem: Problem, rows: int) -> bool:
    """Whether the work list takes every row at once."""
    count = len(problem.external)
    if count >= FEWEST_SWEPT or _is_for_rank_one_solvers(problem):
        return False
    return not _fills_lanes(problem, count) or _lists_few_banks(problem)


def _suits_lanes(problem: Problem, rows: int) -> bool:
    """Vector lanes need enough rows, and claims that are listed and the same in all of them."""
    data = problem.data
    is_worth_listing = data.feeds_back and len(data.banks) <= _MOST_LISTED
    is_listed = is_worth_listing or not rank_one_form(data)
    return problem.amounts is None and is_listed and _fills_lanes(problem, rows)


def _has_calm_rows(problem: Problem, rows: int) -> bool:
    return _suits_lanes(problem, rows) and _lists_few_banks(problem)


def _is_done_before_compiling(kernel: Callable[..., object], problem: Problem, rows: int) -> bool:
    """Whether the work list should do the job, since `kernel` has yet to be compiled."""
    return problem.hurried and rows * effort_of(problem.data) <= _SOON_DONE and can_put_off(kernel)


def _repays_newton(problem: Problem, rows: int) -> bool:
    amounts = rows * len(problem.data.banks)
    # An analysis or a simulation clears batch after batch on one network, and so repays the set-up.
    is_one_of_many = problem.is_batch and not problem.hurried
    is_tiny = amounts < _FEWEST_FOR_NEWTON and not is_one_of_many
    if is_tiny or not _is_for_rank_one_solvers(problem):
        return False
    return not (problem.hurried and amounts <= _SOON_SETTLED and can_put_off(clear_by_newton))


def _repays_sweeps(problem: Problem, rows: int) -> bool:
    data = problem.data
    if data.feeds_back or not _suits_lanes(problem, rows):
        return False
    if _is_done_before_compiling(clear_blocks, problem, rows):
        return False
    if pro_rata_form(data):
        return True
    form = segment_form(data).segments
    return bool(form.link.any()) or form.low.size <= _MOST_SEGMENTS * form.debts.size


def _repays_sale_sweeps(problem: Problem, rows: int) -> bool:
    if not (problem.data.feeds_back and _suits_lanes(problem, rows)):
        return False
    return not _is_done_before_compiling(clear_with_sales, problem, rows)


def _are_small_matrices(problem: Problem, rows: int) -> bool:
    return rows >= FEWEST_SWEPT and len(problem.data.banks) <= _MOST_IN_LANES


def _is_yet_to_be_listed(problem: Problem, rows: int) -> bool:
    return not (_is_small(problem, rows) or _is_for_rank_one_solvers(problem))


def solve(
    problem: Problem, so_far: Result | None = None, solvers: Sequence[Solver] | None = None
) -> Result:
    """Clear the rows of `problem` that are left. What one solver cannot prove goes to the next."""
    found = unsolved(problem) if so_far is None else so_far
    for solver in solvers or SOLVERS:
        rows = found.left.size
        if not (solver.is_worthwhile(problem, rows) and solver.can_clear(problem)):
            continue
        if problem.source and not solver.iterative:
            problem.check()
            problem = problem._replace(source=None)
        found = solver.clear(problem, found)
        if found.left.size < rows:
            found.cleared_by[solver] = rows - found.left.size
        if found.left.size == 0:
            return found
    channels = " and ".join(argument(channel.keyword) for channel in problem.data.channels)
    raise InputError(f"no solver clears a network with {channels} in this way")


_WORK_LIST = Solver("work list", work_list.can_clear, _is_small, work_list.clear, iterative=True)
# The quickest come first. The last three clear whatever is left: `by_scenario` takes out what
# differs by scenario, `feedback` takes out the channels, and the active-set method does the rest.
SOLVERS: tuple[Solver, ...] = (
    _WORK_LIST,
    _WORK_LIST._replace(is_worthwhile=_has_calm_rows, clear=work_list.clear_calm_rows),
    Solver(
        "rank-one Newton",
        rank_one_newton.can_clear,
        _repays_newton,
        rank_one_newton.clear,
        iterative=True,
    ),
    Solver(
        "rank-one active set",
        rank_one_active_set.can_clear,
        _always,
        rank_one_active_set.clear,
        default_rounds=rank_one_active_set.default_rounds,
    ),
    Solver(
        "vector sweeps",
        vector_sweeps.can_clear,
        _repays_sweeps,
        vector_sweeps.clear,
        iterative=True,
    ),
    Solver(
        "fire-sale sweeps",
        fire_sale_sweeps.can_clear,
        _repays_sale_sweeps,
        fire_sale_sweeps.clear,
        iterative=True,
    ),
    Solver(
        "matrix sweeps",
        matrix_sweeps.can_clear,
        _are_small_matrices,
        matrix_sweeps.clear,
        iterative=True,
    ),
    _WORK_LIST._replace(is_worthwhile=_is_yet_to_be_listed),
    Solver(
        "a network a scenario", by_scenario.can_clear, _always, partial(by_scenario.clear, solve)
    ),
    Solver("feedback iteration", feedback.can_clear, _always, partial(feedback.clear, solve)),
    Solver("active set", active_set.can_clear, _always, active_set.clear),
)


def rounds_in_one_clearing(data: NetworkData, external: Array) -> Array | None:
    """The round in which each bank fails in the greatest state, if some solver can tell at once."""
    problem = Problem(data, "greatest", external[None])
    for solver in SOLVERS:
        if solver.default_rounds and solver.can_clear(problem):
            return solver.default_rounds(problem)
    return None


def are_failures_local(base: Solution) -> bool:
    """Whether the work list can go on from `base` as more banks fail.

    A least state with jumps must be climbed to afresh, and prices reach every bank.
    """
    problem = Problem(base.data, base.state, base.external[None])
    has_markets = base.data.channel(Markets) is not None
    return not has_markets and work_list.can_clear(problem) and work_list.starts_from_above(problem)


def differentiate_quickly(
    batch: Solution, weights: Array, is_outside: bool, cash: Array, claims: Array, threads: int
) -> Array:
    """Fill in the derivatives that a kernel can find, and return the rows that are left.

    `claims` has no rows if those derivatives are not wanted.
    """
    data, variation = batch.data, batch.variation
    done = np.zeros(len(cash), bool)
    suits = can_compile() and not (data.feeds_back or data.pays_equity)
    amounts = NO_VALUES if variation is None or variation.amounts is None else variation.amounts
    if len(claims) or len(amounts):
        suits = (
            suits and (claims if len(claims) else amounts).size > 0 and not data.rule.codes.any()
        )
    if suits and not ((len(claims) or len(amounts)) and is_secured(data)):
        out = Derivatives(cash, claims, done)
        differentiate_rows(batch, np.atleast_2d(weights), is_outside, out, threads)
    if is_secured(data):
        # The kernel takes it that no failed bank has pledged all of its external assets.
        totals = batch.totals
        most = (totals.due + (0 if totals.secured is None else totals.secured)) * (
            1 + FLOATS.accuracy
        )
        done &= ~(batch.defaulted & (batch.assets <= most)).any(axis=1)
    return np.flatnonzero(~done if batch.marks is None else ~done | batch.marks.any(axis=1))


def suits_a_workspace(data: NetworkData) -> bool:
    """Whether a workspace's own kernels can clear `data`, whatever its amounts and ranks."""
    has_terms = data.rule.codes.any() or is_secured(data) or data.channel(OutsideClasses)
    return not (data.feeds_back or has_terms)


def solve_one(
    data: NetworkData,
    state: str,
    external: Array,
    *,
    floor: Array | None = None,
    spared: Array | None = None,
    precise: bool = False,
) -> Solution:
    """Clear one scenario of valid `external` assets. The options are those of `Problem`."""
    rows = external[None]
    rows.setflags(write=False)
    problem = Problem(data, state, rows, floor=floor, spared=spared, precise=precise)
    return Solution.of_first_row(problem, solve(problem), external)


def solve_unchecked(data: NetworkData, state: str, external: Array) -> Solution:
    """Clear one row of floats that the user gave. The solvers check it, which is quicker."""
    rows = data.with_solvent_rest(external[None].copy())
    rows.setflags(write=False)
    problem = Problem(data, state, rows, ("external_assets", None))
    return Solution.of_first_row(problem, solve(problem), rows[0])
