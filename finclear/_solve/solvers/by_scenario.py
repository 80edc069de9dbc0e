"""Building each scenario's own network, for batches in which claims or default costs differ."""

from collections.abc import Callable
from typing import cast

from ..._model.totals import form_of
from ..._model.variation import Variation
from ..problem import DEBTS, NO_ROWS, Problem, Result, if_any


def can_clear(problem: Problem) -> bool:
    """It takes whatever the other solvers can clear as a single network."""
    return problem.variation is not None


def clear(solve: Callable[[Problem], Result], problem: Problem, so_far: Result) -> Result:
    """Hand each row that is left to `solve`."""
    variation, marks = cast(Variation, problem.variation), so_far.room_for_marks()
    variation.check(problem.data)
    for row in so_far.left.tolist():
        data = variation.network(problem.data, row)
        one = solve(Problem(data, problem.state, problem.external[row : row + 1]))
        so_far.assets[row], so_far.residual[row] = one.assets[0], one.residual[0]
        marks[row] = one.room_for_marks()[0]
        for name, values in so_far.outcomes.items():
            values[row] = one.form.totals.debts if name == DEBTS else one.outcomes[name][0]
    return so_far.after(form_of(problem.data), NO_ROWS, if_any(marks))
