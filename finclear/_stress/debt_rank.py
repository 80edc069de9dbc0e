"""DebtRank, of Battiston, Puliga, Kaushik, Tasca and Caldarelli (2012)."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from .._base.types import Array
from .._kernels.jit.compiling import can_compile, compiled
from .._kernels.jit.vector import DOUBLES, aligned_zeros
from .._kernels.sweeps.debt_rank import debt_ranks
from .._kernels.work_list.failures import Groups
from .._model.forms import RankOneClaims
from .._model.network_data import NetworkData
from .._model.totals import bank_totals, claims_due
from .._solve.failures import membership

_AT_A_TIME = 2**18  # amounts in a block of groups
_DENSE = 0.1  # from this share of all possible claims on, a matrix product is quicker than lists
_FEW_BANKS = 100  # so few do not repay compiling a kernel

# From each bank's distress, in rows of scenarios, to what that adds to the others'
Impact: TypeAlias = Callable[[Array], Array]


def _rank_one_impact(claims: RankOneClaims, capital: Array) -> Impact:
    """Sorted by `owes`, the debtors that can wipe out a creditor are those after some place."""
    order = np.argsort(claims.owes)
    owes, holds = claims.owes[order], claims.holds
    with np.errstate(all="ignore"):
        enough = np.where(holds > 0, np.maximum(capital, 0) / holds, np.inf)
        per_unit = np.where(enough > 0, 1 / enough, 0)
    place = np.searchsorted(owes, enough, "right")
    own = np.where(claims.owes > enough, 1, claims.owes * per_unit)

    def impact(distress: Array) -> Array:
        ordered = distress[:, order]
        in_part, in_full = np.zeros((2, len(distress), order.size + 1))
        np.cumsum(ordered * owes, axis=1, out=in_part[:, 1:])
        np.cumsum(ordered[:, ::-1], axis=1, out=in_full[:, -2::-1])
        passed = in_part[:, place] * per_unit + in_full[:, place]
        return np.asarray(np.maximum(passed - distress * own, 0))

    return impact


def _spread(impact: Impact, weight: Array, start: Array) -> Array:
    """DebtRank of each row of `start`, in which each bank passes on its distress once."""
    distress, fresh = start + 0.0, start
    while fresh.any():
        calm = distress == 0
        distress = np.minimum(1, distress + impact(distress * fresh))
        fresh = calm & (distress > 0)
    return np.asarray((distress - start) @ weight)


def _by_blocks(impact: Impact, weight: Array, groups: Groups) -> Array:
    count, step = groups.start.size - 1, max(1, _AT_A_TIME // max(weight.size, 1))
    blocks = (np.arange(first, min(first + step, count)) for first in range(0, count, step))
    ranks = (_spread(impact, weight, membership(groups, some, weight.size)) for some in blocks)
    return np.concatenate([np.zeros(0), *ranks])


def _by_lists(matrix: Any, weight: Array, groups: Groups) -> Array:
    count = groups.start.size - 1
    rows: tuple[Array, Array, Array] = (
        matrix.indptr.astype(np.int64),
        matrix.indices.astype(np.uint32),
        matrix.data,
    )
    work = aligned_zeros(np.float64, 3, weight.size + 1, DOUBLES)
    lists, out = (
        np.zeros((4, weight.size + 1), np.uint32),
        np.empty((-(-count // DOUBLES), DOUBLES)),
    )
    compiled(debt_ranks)(*rows, weight, groups, work, lists, out)
    return out.ravel()[:count]


def debt_rank_of(data: NetworkData, external: Array) -> Callable[[Groups], Array]:
    """A function that gives the DebtRank of each group of banks.

    A creditor's distress rises by its debtor's, times the unsecured claim's share of its capital.
    """
    capital, due = bank_totals(data).capital(external), claims_due(data)
    weight = due / (due.sum() or 1)
    if isinstance(data.claims, RankOneClaims):
        return partial(_by_blocks, _rank_one_impact(data.claims, capital), weight)
    claims, n = data.claims.listed, external.size
    at_risk = claims.amounts.floats - (0 if claims.secured is None else claims.secured.floats)
    owes = sparse.csr_array((at_risk, (claims.debtors, claims.creditors)), (n, n))
    owes.eliminate_zeros()
    owes.data /= np.maximum(capital[owes.indices], owes.data)
    is_dense = owes.nnz > _DENSE * n * n
    if n > _FEW_BANKS and not is_dense and can_compile():
        return partial(_by_lists, owes, weight)
    matrix = owes.toarray() if is_dense else owes
    return partial(_by_blocks, lambda distress: np.asarray(distress @ matrix), weight)
