"""Any piecewise-linear network as a priority-proportional one (Lemma 6)."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from .._base.arrays import ranges_of
from .._base.errors import InputError
from .._base.exact import publish
from .._kernels.core.segments import PROPORTIONAL
from .._model.network_data import refuse_channels
from .._model.rules import MOST_ENTRIES
from .._model.segment_form import segment_form
from .._network import Network, data_of


def to_priority_proportional(net: Network, *, exact: bool = False) -> Network:
    """Return a network with the same clearing states in which every rule is ranks alone.

    Each claim becomes parallel claims, one for each segment of its debtor in which it is paid,
    ranked by segment and listed in the order of the claims they come from. If a bank's outside
    debt is paid in more than one segment, it becomes claims on an added last bank, "outside".
    With `exact`, the new amounts are unrounded.

    Parameters
    ----------
    net : Network
    exact : bool

    Returns
    -------
    Network

    Raises
    ------
    InputError
        If it would have over 20 million claims.

    References
    ----------
    Besting, Hoefer and Huth, *Computing Tarski Fixed Points in Financial Networks*,
    Lemma 6.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0, 0], [1, 2], [1, 3], external_assets=[2, 0, 0])
    >>> ranked = fc.to_priority_proportional(net.replace(rule="equal_awards"))
    >>> ranked.creditors, ranked.amounts, ranked.ranks
    (array([1, 2, 2]), array([1., 1., 2.]), array([0., 0., 1.]))
    """
    data = refuse_channels(data_of(net), "equivalent ranks")
    form = segment_form(data, bool(exact))
    if form.totals.spares_collateral.any():
        raise InputError("no ranks are equivalent to collateral that is safe from default costs")
    segments, n = form.segments, net.n_banks
    counts = segments.span_stop - segments.span_start
    if counts.sum() > max(MOST_ENTRIES, segments.amount.size):
        raise InputError(f"net would get {counts.sum():,} claims; the limit is {MOST_ENTRIES:,}")
    piece = ranges_of(segments.span_start, counts)
    segment = np.repeat(np.arange(counts.size), counts)
    outside_last = np.where(form.claim < 0, form.claims, form.claim)
    order = np.argsort(outside_last[piece], kind="stable")
    piece, segment = piece[order], segment[order]
    even = segments.width / counts.astype(segments.width.dtype)
    amount = np.where(segments.link[segment] == PROPORTIONAL, segments.amount[piece], even[segment])
    debtor = np.searchsorted(segments.first, segment, "right") - 1
    creditor = segments.creditor[piece].astype(np.int64)
    rank = segment - segments.first[debtor]
    stays = (creditor == n) & (np.bincount(debtor[creditor == n], minlength=n)[debtor] == 1)
    owed, owed_rank = form.zeros(n), np.zeros(n)
    owed[debtor[stays]] = amount[stays]
    owed_rank[debtor[stays]] = rank[stays]
    labels = list(net.labels)
    options: dict[str, Any] = {
        "external_assets": [*data.external_assets.given, 0],
        "external_liabilities": [*publish(owed), 0],
        "external_rank": [*owed_rank, 0],
        "alpha": [*data.alpha.given, 1],
        "beta": [*data.beta.given, 1],
    }
    if (creditor[~stays] == n).any():
        labels.append("outside")
        while labels.count(labels[-1]) > 1:
            labels[-1] = f"{labels[-1]}'"
    ranked = Network.from_edges(
        [labels[k] for k in debtor[~stays]],
        [labels[k] for k in creditor[~stays]],
        publish(amount[~stays]),
        ranks=rank[~stays],
        labels=labels,
        **{name: values[: len(labels)] for name, values in options.items()},
    )
    return Network(dataclasses.replace(data_of(ranked), rest_of_world=data.rest_of_world))
