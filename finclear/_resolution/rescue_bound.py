"""Lower bounds on the cash that ends all defaults in the least state.

They apply once each bank could pay if it were paid in full. Going up from no payments, banks
in default turn solvent in some order, and each bound prices part of that.
"""

import numpy as np
from scipy import sparse

from .._base.arrays import quotient
from .._base.types import Array
from .._model.pro_rata import pro_rata_form
from .._model.segment_form import segment_form
from .._solve.solution import Solution

_MOST_DENSE, _MOST_ORDERED = 1500, 120  # banks in default


def _steepest_flows(stuck: Solution, banks: Array) -> Array:
    """The most of an extra unit paid by each of `banks` (in columns) that goes to each."""
    if form := pro_rata_form(stuck.data):
        open_stretch = quotient(form.shares(stuck.paid) < 1, form.banks.width)
        return np.asarray(form.claims.among(banks).T * open_stretch[banks])
    segments = segment_form(stuck.data).segments
    place = np.full(segments.debts.size + 1, banks.size)
    flows = np.zeros((banks.size + 1, banks.size))
    place[banks] = np.arange(banks.size)
    for column, bank in enumerate(banks):
        for s in range(segments.first[bank], segments.first[bank + 1]):
            if segments.high[s] > stuck.paid[bank]:
                span = slice(segments.span_start[s], segments.span_stop[s])
                weights = (
                    np.ones(span.stop - span.start) if segments.link[s] else segments.amount[span]
                )
                shares = np.bincount(place[segments.creditor[span]], weights, banks.size + 1)
                flows[:, column] = np.maximum(flows[:, column], shares / weights.sum())
    return flows[:-1]


def first_step(stuck: Solution, gaps: Array) -> float:
    """A bound from the first bank to turn solvent, which does so while all others fail."""
    totals, banks = stuck.totals, np.flatnonzero(stuck.defaulted)
    if banks.size > _MOST_DENSE:
        return 0.0
    flows, one = _steepest_flows(stuck, banks), np.eye(banks.size)
    try:
        rounds = np.linalg.inv(one - flows * totals.beta[banks])
    except np.linalg.LinAlgError:
        return 0.0
    if not ((rounds >= -1e-12) & (rounds < 1e6)).all():  # money may go round without end
        return 0.0
    gain = one + rounds @ (flows * totals.most_kept[banks])
    return float((gaps[banks] / gain.max(axis=1)).min())


def _least_losses(stuck: Solution, banks: Array) -> Array:
    """The least that each of `banks`, in rows, leaves unpaid to each while it is in default."""
    totals = stuck.totals
    most_paid = np.maximum(totals.most_kept, totals.beta) * totals.debts
    if form := pro_rata_form(stuck.data):
        return np.asarray(form.claims.among(banks) * (1 - form.shares(most_paid)[banks, None]))
    claims = stuck.data.claims.listed
    unpaid = claims.amounts.floats - stuck.form.payments(most_paid)
    loss = sparse.csr_array((unpaid, (claims.debtors, claims.creditors)), (claims.banks,) * 2)
    return np.asarray(np.maximum(loss[banks][:, banks].toarray(), 0))


def best_order(stuck: Solution) -> float:
    """A bound from the order in which banks turn solvent.

    Of any two banks one is first, and must bear the other's default costs. Letting each pair split
    that choice gives a linear program. Its dual is evaluated here, so the bound does not rest on
    the solver's tolerances.
    """
    totals, banks = stuck.totals, np.flatnonzero(stuck.defaulted)
    slack = np.maximum(totals.capital(stuck.external), 0)
    banks = banks[np.argsort(quotient(slack, totals.due, np.inf)[banks])[:_MOST_ORDERED]]
    loss = _least_losses(stuck, banks)
    u, v = np.nonzero(np.triu((loss > 0) & (loss.T > 0)))
    if u.size == 0:
        return 0.0
    from scipy.optimize import linprog  # slow to import, and seldom needed

    # Maximise the sum over pairs of min(y_v loss_uv, y_u loss_vu), less y . slack, for y in [0, 1].
    unit, k, pairs = loss.max(), banks.size, np.arange(u.size)
    borne = [sparse.coo_array((loss[a, b], (pairs, b)), (u.size, k)) for a, b in ((u, v), (v, u))]
    rows = [sparse.hstack([-part / unit, sparse.eye_array(u.size)]) for part in borne]
    found = linprog(
        np.append(slack[banks] / unit, -np.ones(u.size)),
        A_ub=sparse.vstack(rows),
        b_ub=np.zeros(2 * u.size),
        bounds=(0, 1),
    )
    y = np.zeros(k) if found.x is None else found.x[:k].clip(0, 1)
    return float(np.minimum(y[v] * loss[u, v], y[u] * loss[v, u]).sum() - y @ slack[banks])
