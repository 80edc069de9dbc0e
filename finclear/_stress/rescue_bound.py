"""Lower bounds on the cash that ends all defaults in the least state.

They apply once each bank could pay if it were paid in full. Going up from no payments, banks
in default turn solvent in some order, and each bound prices part of that.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from .._base.types import Array
from .._model.segment_form import segment_form
from .._solve.solution import Solution

_MOST_DENSE, _MOST_ORDERED = 1500, 120  # banks in default


def _steepest_flows(stuck: Solution, banks: Array) -> Array:
    """The most of an extra unit paid by each of `banks` (in columns) that goes to each."""
    segments = segment_form(stuck.terms).segments
    place, flows = (
        np.full(segments.debts.size + 1, banks.size),
        np.zeros((banks.size + 1, banks.size)),
    )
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
    """Some bank must close its gap while all the others are still in default."""
    books, banks = stuck.books, np.flatnonzero(stuck.defaulted)
    if banks.size > _MOST_DENSE:
        return 0.0
    flows, one = _steepest_flows(stuck, banks), np.eye(banks.size)
    try:
        rounds = np.linalg.inv(one - flows * books.beta[banks])
    except np.linalg.LinAlgError:
        return 0.0
    if not ((rounds >= -1e-12) & (rounds < 1e6)).all():  # money may go round without end
        return 0.0
    gain = one + rounds @ (flows * books.alpha[banks])
    return float((gaps[banks] / gain.max(axis=1)).min())


def best_order(stuck: Solution) -> float:
    """Of any two banks one turns solvent first, and must bear the other's default costs.

    Letting each pair split that choice gives a linear program. Its dual is evaluated here, so
    the bound does not rest on the solver's tolerances.
    """
    books, claims, banks = stuck.books, stuck.terms.claims.listed, np.flatnonzero(stuck.defaulted)
    slack = np.maximum(books.capital(stuck.external), 0)
    banks = banks[np.argsort((slack / np.maximum(books.due, 1e-300))[banks])[:_MOST_ORDERED]]
    most_paid = np.maximum(books.alpha, books.beta) * books.debts
    unpaid = claims.amounts.floats - segment_form(stuck.terms).payments(most_paid)
    shape = (slack.size, slack.size)
    loss = sparse.csr_array((unpaid, (claims.debtors, claims.creditors)), shape=shape)
    loss = np.maximum(loss[banks][:, banks].toarray(), 0)
    u, v = np.nonzero(np.triu((loss > 0) & (loss.T > 0)))
    if u.size == 0:
        return 0.0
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
