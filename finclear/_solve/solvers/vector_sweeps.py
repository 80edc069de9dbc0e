"""Clearing a batch by Gauss-Seidel sweeps, with one scenario in each vector lane."""

from collections.abc import Callable
from typing import cast

import numpy as np

from ..._base.arrays import frozen
from ..._base.checks import LARGEST
from ..._base.types import Array
from ..._kernels.core.equations import FLOATS, tie_band
from ..._kernels.jit.compiling import compiled
from ..._kernels.jit.vector import DOUBLES, SINGLES
from ..._kernels.sweeps.blocks import clear_blocks
from ..._kernels.sweeps.lanes import LaneWork, rank_scenarios
from ..._kernels.sweeps.rates import Rates
from ..._model.segment_form import most_external, segment_form
from ..._model.totals import effort_of
from ..problem import Problem, Result
from .sweep_setup import SetupBuilder, builder_of
from .work_arrays import with_rates_in_lanes, work_arrays

# Banks and claims that are cleared between two chances for Ctrl-C
_WORK_A_PART, _WORK_WITH_SALES = 2**27, 2**24


def _stress(problem: Problem) -> Array:
    """How short of money the banks are in each scenario, or NaN if the scenario is invalid."""
    totals = segment_form(problem.data).totals
    external = frozen(problem.external)
    stress = np.empty(len(external))
    need = totals.debts - totals.due
    scale = 1 / np.maximum(totals.debts + totals.due, 1e-300)
    most = np.nextafter(LARGEST, np.inf)

    def measure(member: int, members: int) -> None:
        first, stop = (len(external) * k // members for k in (member, member + 1))
        compiled(rank_scenarios)(external, first, need, scale, most, stress[first:stop])

    problem.team.run(measure)
    return stress


def _in_order(problem: Problem, so_far: Result, lanes: int) -> Array:
    """The rows that are left, by falling stress. This checks them too."""
    if so_far.trouble is not None:
        stress, is_valid = so_far.trouble, bool(so_far.trouble.all())
    elif so_far.left.size > lanes:
        stress = _stress(problem)[so_far.left]
        is_valid = not np.isnan(stress).any()
    else:
        stress, is_valid = np.zeros(so_far.left.size), False
    if not is_valid:
        problem.check()
    return np.asarray(so_far.left[np.argsort(-stress)])


def sweep_in_blocks(
    problem: Problem, so_far: Result, lanes: int, sweep: Callable[[Array, Array], None]
) -> Array:
    """Have each thread call ``sweep(blocks, taken)``. Return the rows that are left after that.

    A block is a row of `lanes` scenarios that are under similar stress, and `taken` counts those
    that some thread has begun. The slowest come first, so that the threads end together.
    """
    order = _in_order(problem, so_far, lanes)
    blocks = np.append(order, np.repeat(order[-1:], -len(order) % lanes)).reshape(-1, lanes)
    work = _WORK_WITH_SALES if problem.data.feeds_back else _WORK_A_PART
    step = problem.team.members * max(1, work // (lanes * effort_of(problem.data)))

    def sweep_together(some: Array) -> None:
        taken = np.zeros(1, np.int64)
        problem.team.run(lambda *_: sweep(some, taken))

    for first in range(0, len(blocks), step):
        sweep_together(blocks[first : first + step])
    if problem.data.pays_equity:  # the equity of a very rich bank overflows its last segment
        too_rich = (problem.external[order] > most_external(problem.data, 0)).any(axis=1)
        so_far.residual[order[too_rich]] = -1
    return so_far.unproved()


def rates_of(problem: Problem) -> Rates | None:
    """The default costs, if they differ by scenario."""
    return None if problem.variation is None else Rates(*problem.variation.rates())


def has_same_claims(problem: Problem) -> bool:
    """Whether the problem asks nothing that sweeps cannot do, whatever its channels."""
    return problem.amounts is None and problem.is_plain and builder_of(problem.data) is not None


def _idle_ties(problem: Problem, so_far: Result, idle: Array) -> Array | None:
    """The marks, with those of the `idle` banks that are on a tie in the rows just proved."""
    required, marks = segment_form(problem.data).totals.required[idle], so_far.room_for_marks()
    cells = np.ix_(so_far.left[so_far.residual[so_far.left] >= 0], idle)
    marks[cells] = abs(problem.external[cells] - required) <= tie_band(required, FLOATS.tie, 0)
    return marks if marks[cells].any() else None


def can_clear(problem: Problem) -> bool:
    """Each claim that is read serves sixteen scenarios."""
    return not problem.data.feeds_back and has_same_claims(problem)


def clear(problem: Problem, so_far: Result) -> Result:
    """Clear the rows that are left, as far as they can be proved."""
    data, rates = problem.data, rates_of(problem)
    builder = cast(SetupBuilder, builder_of(data))
    costs = builder.costs or rates is not None
    # Without default costs the proof shows that the state is unique, and from above is quicker.
    up = problem.state == "least" and costs
    setup = data.cached(("sweep set-up", up, costs), lambda: builder.build(up, any_costs=costs))
    spare = data.cached(("sweep work", up), list[LaneWork])
    external, all_direct = frozen(problem.external), np.zeros(len(problem.external), bool)
    results = so_far.assets, so_far.residual, all_direct

    def sweep(blocks: Array, taken: Array) -> None:
        own = setup if rates is None else with_rates_in_lanes(setup)
        halves = blocks.reshape(-1, 2, DOUBLES)
        with work_arrays(setup, spare) as work:
            compiled(clear_blocks)(own, work, rates, external, halves, taken, *results)

    left, unique = sweep_in_blocks(problem, so_far, SINGLES, sweep), None
    marks = _idle_ties(problem, so_far, builder.idle) if builder.idle.size else None
    if problem.state == "least" and not up:
        unique = so_far.residual >= 0
    elif up and setup.contracts and not data.pays_equity:
        # Both states then have the same defaults, and a contraction has one fixed point.
        unique = all_direct & (so_far.residual >= 0)
    return so_far.after(segment_form(data), left, marks, unique)
