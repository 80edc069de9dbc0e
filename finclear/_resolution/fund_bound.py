"""A bound below what any use of a fund leaves, and the banks that are best saved.

Both come from a network that is at least as well off as the true one, and from its greatest state.
So the bound holds in both states. docs/methods.md has the program.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._base.arrays import quotient, ranges_of
from .._base.exact import Numbers
from .._base.types import Array
from .._kernels.core.equations import FLOATS
from .._kernels.core.segments import PROPORTIONAL
from .._model.channels.base import FeedbackChannel
from .._model.channels.shareholdings import Shareholdings
from .._model.network_data import NetworkData
from .._model.pro_rata import pro_rata_form
from .._model.segment_form import segment_form
from .._model.totals import bank_totals, claims_due
from .._solve.select import solve_one
from .._solve.solution import Solution

# The program is solved in whole numbers for so many failed banks, and in fractions for so many.
_MOST_WHOLE, _MOST_IN_FRACTIONS = 120, 1000
_MOST_FLOWS = 25_000  # between failed banks
_MOST_NODES = 1500  # of the branching; a count, and not a time, so that one input gives one plan
# Of the shortfall without help. It covers the tolerances of HiGHS, on a program that is scaled so
# that its largest coefficients are 1.
TOLERANCE = 1e-7


class Bound(NamedTuple):
    """No plan leaves less than `left`."""

    left: float
    saved: Array  # the banks that the program saves, if it was solved in whole numbers


def _at_best(data: NetworkData, external: Array, budget: float) -> Solution:
    """The greatest state without fire sales or funding losses, and with shares at their highest."""
    alpha = data.alpha
    if owned := data.channel(Shareholdings):
        capital = external + claims_due(data) - bank_totals(data).debts + budget
        worth = owned.value(capital, np.zeros(capital.size))
        external = external + worth  # these are receipts, of which a failed bank keeps beta
        alpha = Numbers(np.maximum(alpha.floats, data.beta.floats * (worth > 0)))
    stay = tuple(c for c in data.channels if not (c.pays_equity or isinstance(c, FeedbackChannel)))
    if len(stay) < len(data.channels):
        data = replace(data, channels=stay, alpha=alpha, with_shares=None)
    return solve_one(data, "greatest", external)


def _without_contagion(best: Solution, budget: float, of: str) -> float:
    """The bound if every claim were paid. Banks then compete for the fund as in a knapsack."""
    totals = best.totals
    fails = totals.fails_directly(best.external)
    lacks = (totals.required * (1 - 2 * FLOATS.tie) - best.external - totals.due)[fails].clip(0)
    if of == "defaults":
        return float((np.sort(lacks).cumsum() > budget).sum())
    unpaid = np.maximum(totals.debts - totals.kept(best.external, totals.due), 0)[fails]
    # No part of a bank's shortfall is removed more cheaply than at the mean price of all of it.
    costs = np.minimum(lacks, unpaid)
    order = np.argsort(quotient(costs, unpaid))
    removed = np.interp(budget, np.r_[0, costs[order].cumsum()], np.r_[0, unpaid[order].cumsum()])
    return float(unpaid.sum() - removed)


class _Stretches(NamedTuple):
    """Stretches of the failed banks' debts, within each of which creditors lose in proportion."""

    owner: Array
    junior: Array  # the debts that bear losses first
    width: Array
    flows: Any  # what each failed bank, in rows, loses if all of a stretch is unpaid


def _stretches(best: Solution, banks: Array) -> _Stretches | None:
    """Those of `banks`, unless they have too many flows."""
    debts = best.totals.debts
    if form := pro_rata_form(best.data):
        junior = (debts - form.banks.senior - form.banks.width)[banks].clip(0)
        flows = sparse.csc_array(form.claims.among(banks).T)
        found = _Stretches(np.arange(banks.size), junior, form.banks.width[banks], flows)
        return found if flows.nnz <= _MOST_FLOWS else None
    whole = segment_form(best.data).segments
    counts = np.diff(whole.first)[banks]
    used, owner = ranges_of(whole.first[banks], counts), np.arange(banks.size).repeat(counts)
    sharers = (whole.span_stop - whole.span_start)[used]
    if sharers.sum() > 10 * _MOST_FLOWS:
        return None
    piece, column = ranges_of(whole.span_start[used], sharers), np.arange(used.size).repeat(sharers)
    even = (whole.width[used] / sharers)[column]
    amounts = np.where(whole.link[used][column] == PROPORTIONAL, whole.amount[piece], even)
    shape = debts.size + 1, used.size
    flows = sparse.csr_array((amounts, (whole.creditor[piece], column)), shape)[banks].tocsc()
    junior = (debts[banks][owner] - whole.high[used]).clip(0)
    return _Stretches(owner, junior, whole.width[used], flows) if flows.nnz <= _MOST_FLOWS else None


def _constraints(
    best: Solution, banks: Array, parts: _Stretches, budget: float
) -> tuple[Any, Array]:
    """The rows A and b of ``A @ unknowns >= b``. Each unknown is a share of the most it can be.

    The unknowns are each failed bank's shortfall, its injection and whether it is saved, and then
    how much of each stretch is unpaid.
    """
    totals, diagonal = best.totals, sparse.diags_array
    unpaid, external, due = best.shortfall[banks], best.external[banks], totals.due[banks]
    alpha, beta, debts = totals.alpha[banks], totals.beta[banks], totals.debts[banks]
    reach = unpaid[parts.owner] - parts.junior
    hit = np.flatnonzero((reach > 0) & (np.diff(parts.flows.indptr) > 0))
    losses = parts.flows[:, hit] @ diagonal(np.minimum(reach[hit] / parts.width[hit], 1))
    lacks = totals.required[banks] * (1 - 2 * FLOATS.tie) - external - due
    most_needed, one = np.maximum(losses.sum(axis=1) + lacks, 0), sparse.eye_array(banks.size)
    owners = sparse.csr_array(one)[parts.owner[hit]]

    def unless_saved(slope: Array, of_external: Array) -> tuple[list[Any], Array]:
        """A bank in default leaves unpaid what default costs do not let it pay."""
        excused = diagonal(np.maximum(unpaid - slope * lacks.clip(0), 0))
        row = [diagonal(unpaid), diagonal(slope * budget), excused, diagonal(-beta) @ losses]
        return row, debts - of_external - beta * due

    secured = 0 if totals.secured is None else totals.secured[banks]
    rows = [
        unless_saved(alpha, alpha * external + (1 - alpha) * secured),
        ([None, one * budget, diagonal(-most_needed), -losses], lacks - most_needed),
        ([None, one * budget, diagonal(-lacks.clip(0)), None], 0 * lacks),
        ([owners @ diagonal(-unpaid), None, None, diagonal(reach[hit])], -parts.junior[hit]),
        ([None, sparse.csr_array(-np.ones((1, banks.size))), None, None], -np.ones(1)),
    ]
    if totals.spares_collateral.any():  # no bank keeps more than all of its external assets
        rows.append(unless_saved(np.ones(banks.size), external))
    matrix = sparse.block_array([row for row, _ in rows], format="csr")
    scale = quotient(np.ones(1), abs(matrix).max(axis=1).toarray().ravel())
    return diagonal(scale) @ matrix, np.concatenate([low for _, low in rows]) * scale


def _by_program(best: Solution, budget: float, of: str) -> Bound:
    banks, unhelped = np.flatnonzero(best.defaulted), best.shortfall.sum()
    count, none = banks.size, banks[:0]
    parts = _stretches(best, banks) if 0 < count <= _MOST_IN_FRACTIONS else None
    if parts is None:
        return Bound(0.0, none)
    from scipy.optimize import LinearConstraint, milp  # slow to import, and seldom needed

    matrix, low = _constraints(best, banks, parts, budget)
    kind = np.arange(matrix.shape[1]) // count
    weight = 1 / TOLERANCE**0.5  # HiGHS stops at an absolute gap of 1e-6
    costs = np.zeros(kind.size)
    if of == "defaults":
        costs[kind == 2] = -1
    else:
        costs[kind == 0] = weight * quotient(best.shortfall[banks], unhelped)
    is_whole = count <= _MOST_WHOLE
    found = milp(
        costs,
        constraints=LinearConstraint(matrix, low),
        integrality=(kind == 2) & is_whole,
        bounds=(0, 1),
        # Presolving could cut off plans on its own tolerances, and the bound must hold for all.
        options={"presolve": False, "node_limit": _MOST_NODES, "mip_rel_gap": TOLERANCE / 10},
    )
    if found.x is None:
        return Bound(0.0, none)
    least = found.mip_dual_bound if is_whole else found.fun if found.success else -np.inf
    saved = banks[found.x[kind == 2] > 1 - 1e-3]
    return Bound(
        count + np.ceil(least - 1e-3) if of == "defaults" else least / weight * unhelped, saved
    )


def fund_bound(data: NetworkData, external: Array, budget: float, of: str) -> Bound:
    """For the shortfall, or for the number of defaults."""
    best = _at_best(data, external, budget)
    if budget == 0:
        found = Bound(best.defaulted.sum() if of == "defaults" else best.shortfall.sum(), np.r_[:0])
    else:
        found = _by_program(best, budget, of)
    left = max(found.left, _without_contagion(best, budget, of))
    margin = 0 if of == "defaults" else TOLERANCE * best.shortfall.sum()
    return found._replace(left=float(max(left - margin, 0)))
