"""Networks from networkx graphs, and back."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.banks import Banks
from .._base.checks import listing
from .._base.errors import InputError
from .._base.fields import BANK_FIELDS
from .claims import claim_list
from .fire_sales import as_given
from .terms import Terms, add_channels, read_terms

if TYPE_CHECKING:
    import networkx as nx


def from_networkx(graph: Any, labels: Any, ranks: Any, given: dict[str, Any]) -> Terms:
    """See `Network.from_networkx`."""
    import networkx as nx

    if not isinstance(graph, nx.DiGraph):
        raise InputError(
            "graph must be a networkx DiGraph or MultiDiGraph, with edges from debtor to "
            f"creditor; got {type(graph).__name__}"
        )
    banks = Banks(graph.nodes if labels is None else labels)
    banks.places(graph.nodes, "graph")
    edges = sorted(graph.edges(data=True), key=lambda edge: edge[2].get("claim", np.inf))
    claims = claim_list(
        banks,
        banks.places([debtor for debtor, _, _ in edges], "graph"),
        banks.places([creditor for _, creditor, _ in edges], "graph"),
        [data.get("amount", data.get("weight")) for *_, data in edges],
        [data.get("rank", 0) for *_, data in edges] if ranks is None else ranks,
    )
    found = {name: nx.get_node_attributes(graph, name) for name in BANK_FIELDS}
    terms = read_terms(banks, claims, found | given)
    added = [node for node, flag in graph.nodes(data="rest_of_world") if flag]
    if len(added) > 1:
        raise InputError(f"only one bank can be the rest_of_world; got {listing(added)}")
    terms = dataclasses.replace(
        terms, rest_of_world=banks.place(added[0], "graph") if added else None
    )
    return add_channels(terms, graph.graph.get("shareholdings"), graph.graph.get("fire_sales"))


def to_networkx(terms: Terms) -> "nx.MultiDiGraph[Any]":
    """See `Network.to_networkx`."""
    import networkx as nx

    graph: nx.MultiDiGraph[Any] = nx.MultiDiGraph()
    labels, claims = terms.banks.labels, terms.claims.listed
    fields = {name: terms.entries(name) for name in BANK_FIELDS}
    for bank, label in enumerate(labels):
        graph.add_node(label, **{name: entries[bank] for name, entries in fields.items()})
    if terms.rest_of_world is not None:
        graph.nodes[labels[terms.rest_of_world]]["rest_of_world"] = True
    if owned := terms.shareholdings:
        ends = terms.banks.named(owned.issuers), terms.banks.named(owned.holders)
        graph.graph["shareholdings"] = list(zip(*ends, owned.shares.given.tolist(), strict=True))
    if terms.markets:
        graph.graph["fire_sales"] = as_given(terms.markets, terms.banks)
    columns = (claims.debtors, claims.creditors, claims.amounts.given, claims.ranks)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    for claim, (debtor, creditor, amount, rank) in enumerate(rows):
        graph.add_edge(labels[debtor], labels[creditor], amount=amount, rank=rank, claim=claim)
    return graph
