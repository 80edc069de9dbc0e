"""Clearing a stack of small matrices, with one in each vector lane."""

import numpy as np

from ..._base.arrays import frozen
from ..._base.types import Array
from ..._kernels.jit.compiling import can_compile, compiled
from ..._kernels.jit.vector import DOUBLES, aligned_zeros
from ..._kernels.sweeps.matrices import WORK_ROWS, StackedBanks, clear_matrices
from ..._model.totals import form_of
from ..problem import DEBTS, Problem, Result

_FEWEST_BANKS = 3  # a matrix must fill one vector
_WORK_A_PART = 2**24  # banks and claims that are cleared between two chances for Ctrl-C


def can_clear(problem: Problem) -> bool:
    """It takes matrices with no channel but a minimum capital, and with the same default costs."""
    data, variation = problem.data, problem.variation
    if variation is None or variation.amounts is None or variation.amounts.ndim != 3:
        return False
    if len(data.banks) < _FEWEST_BANKS:
        return False
    has_same_rates = variation.alpha is None and variation.beta is None
    return has_same_rates and not (data.feeds_back or data.pays_equity) and can_compile()


def clear(problem: Problem, so_far: Result) -> Result:
    """Clear the rows from the first to the last that is left, as far as they can be proved."""
    data, stack = problem.data, np.asarray(problem.amounts)
    outside, minimum = data.external_liabilities.floats, data.required_capital()
    by_bank = outside, *data.outside_around_claims(), 0 * outside if minimum is None else minimum
    banks = StackedBanks(*np.array([*by_bank, data.alpha.floats, data.beta.floats]))
    # Without default costs the proof shows that the state is unique, and from above is quicker.
    up = problem.state == "least" and bool(form_of(data).totals.has_costs.any())

    def clear_part(some: Array) -> None:
        rows = slice(some[0], some[-1] + 1)
        matrices = np.ascontiguousarray(stack[rows]).reshape(-1, outside.size**2)
        out = so_far.assets[rows], so_far.outcomes[DEBTS][rows], so_far.residual[rows]
        claims = aligned_zeros(np.float64, outside.size**2, DOUBLES)
        work = aligned_zeros(np.float64, WORK_ROWS, outside.size, DOUBLES)
        given, places = (
            (frozen(matrices), frozen(problem.external[rows])),
            np.empty((2, DOUBLES), np.int64),
        )
        compiled(clear_matrices)(banks, up, given, out, claims, work, places)

    problem.in_parts(so_far.left, _WORK_A_PART, clear_part)
    return so_far.after(form_of(data), so_far.unproved())
