"""Whose outcome depends on whose."""

import numpy as np

from .._base.types import Array
from .._kernels.core.dependents import mark_dependents
from .._kernels.jit.compiling import compiled_if_worthwhile
from .channels.base import Edges
from .network_data import NetworkData
from .totals import Form
from .variation import VariedForm


def _graph(data: NetworkData, of_claims: Edges) -> tuple[Array, Array]:
    """Where the edges of each node start, and their targets. The banks are the first nodes."""
    banks = nodes = len(data.banks)
    parts = []
    for edges in filter(None, [of_claims, *(kind.edges(of_claims) for kind in data.channels)]):
        ends = np.array(edges, np.int64)
        ends[ends >= banks] += nodes - banks  # no two channels share a node
        nodes = max(nodes, ends.max(initial=0) + 1)
        parts.append(ends)
    sources, targets = np.hstack(parts)
    start = np.append(0, np.bincount(sources, minlength=nodes).cumsum())
    return start, targets[np.argsort(sources, kind="stable")].astype(np.uint32)


def _is_safe(data: NetworkData, form: Form, assets: Array) -> Array | bool:
    """Whether a bank would pay the same even if it received nothing at all."""
    if data.feeds_back or data.pays_equity or isinstance(form, VariedForm):
        return False
    return np.asarray(form.totals.covers(assets - form.totals.due))


def with_dependents(data: NetworkData, form: Form, assets: Array, marks: Array) -> Array:
    """`marks`, and every bank that a marked one can reach by a payment or through a channel.

    The arrays have a column a bank, with or without a scenario axis.
    """
    if isinstance(form, VariedForm):
        start, target = _graph(data, form.edges())
    else:
        start, target = data.cached("dependence", lambda: _graph(data, data.claims.edges()))
    found, banks = np.array(marks, ndmin=2), len(data.banks)
    rows = np.flatnonzero(found.any(axis=1))
    marked, is_safe = np.zeros((2, rows.size, start.size - 1), bool)
    marked[:, :banks] = found[rows]
    is_safe[:, :banks] = _is_safe(data, form, np.atleast_2d(assets)[rows])
    run = compiled_if_worthwhile(mark_dependents, rows.size * (start.size + target.size))
    run(start, target, ~is_safe, marked, np.empty(start.size, np.uint32))
    found[rows] = marked[:, :banks]
    return found.reshape(marks.shape)
