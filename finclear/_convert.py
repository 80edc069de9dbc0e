"""Networks from matrices and graphs, and back."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ._banks import Banks, is_labelled, is_pandas
from ._errors import InputError
from ._numbers import LARGEST, as_array, as_floats, check_range, listing, one_of
from ._terms import Terms, read_terms
from ._types import Array

if TYPE_CHECKING:
    import networkx as nx

BANK_OPTIONS = ("external_assets", "external_liabilities", "external_rank", "rule", "alpha", "beta")


def check_options(options: dict[str, Any]) -> None:
    """Refuse what is not an option of `Network.from_edges`."""
    unknown = [name for name in options if name not in (*BANK_OPTIONS, "ranks")]
    if unknown:
        raise TypeError(f"unexpected keyword argument {listing(unknown)}")


def aligned_matrix(matrix: Any, banks: Banks, name: str) -> Any:
    """`matrix` in bank order, as an array or a CSR matrix."""
    if is_pandas(matrix, "DataFrame"):
        rows = banks.order_of(matrix.index, f"the index of {name}")
        columns = banks.order_of(matrix.columns, f"the columns of {name}")
        return matrix.to_numpy()[np.ix_(rows, columns)]
    if not hasattr(matrix, "tocsr"):
        matrix = as_array(matrix, name)
        matrix = matrix.reshape(0, 0) if matrix.shape == (0,) else matrix
    if matrix.shape != (len(banks), len(banks)):
        raise InputError(
            f"{name} must have shape {(len(banks), len(banks))}, a row and a column a bank; "
            f"got {matrix.shape}"
        )
    return matrix


def matrix_claims(matrix: Any, rows: str, banks: Banks, name: str) -> tuple[Array, Array, Array]:
    """The debtors, creditors and amounts of the entries that are not zero."""
    matrix = aligned_matrix(matrix, banks, name)
    if one_of(rows, "rows", ("debtors", "creditors")) == "creditors":
        matrix = matrix.T

    def where(debtor: int, creditor: int) -> str:
        return f" (bank {banks.labels[debtor]!r} owes bank {banks.labels[creditor]!r})"

    if hasattr(matrix, "tocsr"):
        entries = matrix.tocoo(copy=True)
        # Entries stored twice are summed, so look at them first.
        stored = as_floats(entries.data, name, lambda _: "")
        check_range(stored, name, lambda k: where(entries.row[k], entries.col[k]), 0, LARGEST)
        entries = entries.tocsr()
        entries.sum_duplicates()
        entries.eliminate_zeros()
        entries = entries.tocoo()
        return entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data
    floats = as_floats(matrix, name, lambda k: where(*divmod(k, len(banks))))
    check_range(floats, name, lambda k: where(*divmod(k, len(banks))), 0, LARGEST)
    debtors, creditors = np.nonzero(matrix)
    return debtors, creditors, matrix[debtors, creditors]


def from_matrix(matrix: Any, rows: str, labels: Any, options: dict[str, Any]) -> Terms:
    """See `Network.from_matrix`."""
    check_options(options)
    if "external_assets" not in options:
        raise InputError("external_assets is required: one amount a bank, or 0")
    if labels is not None or is_labelled(options["external_assets"]):
        banks = Banks.infer(labels, options["external_assets"], "external_assets")
    elif is_pandas(matrix, "DataFrame"):
        banks = Banks(matrix.index, "the index of matrix")
    else:
        matrix = matrix if hasattr(matrix, "tocsr") else as_array(matrix, "matrix")
        banks = Banks(range(matrix.shape[0] if matrix.ndim else 0))
    debtors, creditors, amounts = matrix_claims(matrix, rows, banks, "matrix")
    ranks = options.get("ranks", 0)
    if hasattr(ranks, "tocsr") or as_array(ranks, "ranks").ndim == 2:
        ranks = aligned_matrix(ranks, banks, "ranks")
        ranks = ranks if rows == "debtors" else ranks.T
        ranks = ranks.tocsr() if hasattr(ranks, "tocsr") else ranks
        picked = np.asarray(ranks[debtors, creditors]).ravel() if debtors.size else 0
        options = {**options, "ranks": picked}
    return read_terms(banks, debtors, creditors, amounts, **options)


def from_networkx(graph: Any, labels: Any, options: dict[str, Any]) -> Terms:
    """See `Network.from_networkx`."""
    import networkx as nx

    check_options(options)
    if not isinstance(graph, nx.DiGraph):
        raise InputError(
            "graph must be a networkx DiGraph or MultiDiGraph, with edges from debtor to "
            f"creditor; got {type(graph).__name__}"
        )
    banks = Banks(graph.nodes if labels is None else labels)
    banks.places(graph.nodes, "graph")
    edges = list(graph.edges(data=True))
    edges.sort(key=lambda edge: edge[2].get("claim", np.inf))
    amounts = [data.get("amount", data.get("weight")) for *_, data in edges]
    found: dict[str, Any] = {"ranks": [data.get("rank", 0) for *_, data in edges]}
    for name in BANK_OPTIONS:
        found[name] = {node: data[name] for node, data in graph.nodes(data=True) if name in data}
    debtors, creditors = (banks.places([edge[k] for edge in edges], "graph") for k in (0, 1))
    return read_terms(banks, debtors, creditors, amounts, **{**found, **options})


def to_networkx(terms: Terms) -> "nx.MultiDiGraph[Any]":
    """See `Network.to_networkx`."""
    import networkx as nx

    graph: nx.MultiDiGraph[Any] = nx.MultiDiGraph()
    labels = terms.banks.labels
    names = ("external_assets", "external_liabilities", "alpha", "beta")
    columns = {name: getattr(terms, name).given.tolist() for name in names}
    for bank, label in enumerate(labels):
        numbers = {name: column[bank] for name, column in columns.items()}
        graph.add_node(
            label, **numbers, rule=terms.rule_of(bank), external_rank=terms.external_rank_of(bank)
        )
    claims = (terms.debtors, terms.creditors, terms.amounts.given, terms.ranks)
    for claim, (debtor, creditor, amount, rank) in enumerate(
        zip(*(column.tolist() for column in claims), strict=True)
    ):
        graph.add_edge(labels[debtor], labels[creditor], amount=amount, rank=rank, claim=claim)
    return graph
