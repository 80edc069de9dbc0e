"""The active-set method on rank-one claims, which never lists them."""

from typing import cast

import numpy as np

from ..._base.arrays import all_but_own
from ..._base.types import Array
from ..._kernels.core.equations import FLOATS, ROUNDOFF, size_of
from ..._kernels.core.pro_rata import ProRata
from ..._kernels.jit.compiling import compiled_if_worthwhile
from ..._kernels.rank_one.active_set import RankOneState, RankOneTerms, clear_rank_one
from ..._model.forms import RankOneClaims
from ..._model.network_data import NetworkData
from ..._model.pro_rata import ProRataForm, rank_one_form
from ..problem import Problem, Result, if_any

# If no bank passes on more than this share of what it pays, rounding stays within the tie band.
_SLOW = 1 - 1 / 32
_STEPS = 80  # turns of a loop for each bank, roughly
_COMPILING = 4  # seconds
_WORK_A_PART = 2**17  # banks that are cleared between two chances for Ctrl-C


def _factors(data: NetworkData, form: ProRataForm) -> tuple[RankOneTerms, bool]:
    """The factors for the active-set method, and whether money may leak out slowly."""
    claims = cast(RankOneClaims, form.sums)
    passed = claims.owes * all_but_own(claims.holds * form.banks.beta)
    slow = bool((passed > _SLOW * form.banks.width).any())
    beside = data.outside_around_claims()[1]
    return RankOneTerms(claims.owes, claims.holds, beside, form.inherited_error), slow


def _run(
    factors: RankOneTerms, banks: ProRata, state: str, external: Array, shift: Array
) -> tuple[RankOneState, float]:
    count = external.size
    now = RankOneState(
        external,
        shift,
        assets=np.empty(count),
        near_tie=np.zeros(count, bool),
        rounds=np.zeros(count, np.int32),
        failed=np.empty(count, bool),
        regime=np.zeros(count, np.int8),
        share=np.empty(count),
        inflow=np.empty(count),
    )
    run = compiled_if_worthwhile(clear_rank_one, _STEPS * count, cost=_COMPILING)
    return now, float(run(factors, banks, now, state == "least"))


def _clear_row(problem: Problem, row: int) -> tuple[RankOneState, float]:
    """One scenario, and its residual.

    Where money leaks out slowly it is cleared twice more, as in `method.clear_scenarios`.
    """
    data, state = problem.data, problem.state
    form = cast(ProRataForm, rank_one_form(data))
    factors, slow = data.cached("factors", lambda: _factors(data, form))
    banks, totals = form.banks, form.totals
    if problem.spared is not None:  # a bank of which nothing is required never fails
        banks = banks._replace(required=np.where(problem.spared, 0, banks.required))
    external = np.require(problem.external[row], float, ["C", "W"])
    found, residual = _run(factors, banks, state, external, np.zeros(external.size))
    if not slow:
        return found, residual
    cash_error = 2 * FLOATS.snap * banks.senior + 2 * ROUNDOFF * found.assets * (totals.beta < 1)
    allowed = FLOATS.accuracy * size_of(found.assets, banks.due, banks.owed)
    for side in (-1, 1) if cash_error.any() else ():
        other = _run(factors, banks, state, external, side * cash_error)[0]
        apart = ~(abs(other.assets - found.assets) <= allowed)
        found.near_tie[apart | (other.failed != found.failed)] = True
    return found, residual


def can_clear(problem: Problem) -> bool:
    """It settles the ties and slow leaks that Newton's method leaves."""
    data = problem.data
    if type(data.claims) is not RankOneClaims or data.pays_equity or data.feeds_back:
        return False
    is_usual = problem.variation is None and problem.floor is None and not problem.exact
    return is_usual and bool(rank_one_form(data))


def clear(problem: Problem, so_far: Result) -> Result:
    """Clear the rows that are left, as far as their residuals are small enough."""
    marks = so_far.room_for_marks()

    def clear_part(rows: Array) -> None:
        for row in rows.tolist():
            found, residual = _clear_row(problem, row)
            proved = residual <= FLOATS.accuracy
            so_far.assets[row], marks[row] = found.assets, found.near_tie & proved
            so_far.residual[row] = residual if proved else -1

    problem.in_parts(so_far.left, _WORK_A_PART, clear_part)
    form = cast(ProRataForm, rank_one_form(problem.data))
    return so_far.after(form, so_far.unproved(), if_any(marks))


def default_rounds(problem: Problem) -> Array:
    """The round in which each bank fails in the first row."""
    return _clear_row(problem, 0)[0].rounds
