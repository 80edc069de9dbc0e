"""Networks from matrices."""

from typing import Any

import numpy as np

from .._base.banks import Banks, is_labelled, is_pandas
from .._base.checks import LARGEST, WHOLE, as_array, as_floats, check_range, one_of
from .._base.errors import InputError
from .._base.types import Array
from .claims import claim_list
from .forms import MatrixClaims
from .network_data import NetworkData, read_data
from .rows import summed_matrix, summed_rows


def aligned_matrix(matrix: Any, banks: Banks, name: str) -> Any:
    """`matrix` in bank order, as an array or a CSR matrix."""
    if type(matrix) is np.ndarray and matrix.shape == (len(banks.labels),) * 2:
        return matrix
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

    if hasattr(matrix, "tocsr"):
        entries = matrix.tocoo(copy=True)
        # Entries stored twice are summed, so look at them first.
        stored = as_floats(entries.data, name, lambda _: "")
        check_range(
            stored, name, lambda k: banks.between(entries.row[k], entries.col[k]), 0, LARGEST
        )
        entries = entries.tocsr()
        entries.sum_duplicates()
        entries.eliminate_zeros()
        entries = entries.tocoo()
        return entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data
    floats = as_floats(matrix, name, lambda k: banks.between(*divmod(k, len(banks))))
    check_range(floats, name, lambda k: banks.between(*divmod(k, len(banks))), 0, LARGEST)
    debtors, creditors = np.nonzero(matrix)
    return debtors, creditors, matrix[debtors, creditors]


def _as_it_came(matrix: Any, rows: str, banks: Banks, ranks: Any) -> MatrixClaims | None:
    """`matrix` as claims without listing them, if it is valid, of one rank, and exact in floats."""
    if not (ranks is None or (type(ranks) in (int, float) and abs(ranks) <= LARGEST)):
        return None
    matrix = aligned_matrix(matrix, banks, "matrix")
    if one_of(rows, "rows", ("debtors", "creditors")) == "creditors":
        matrix = matrix.T
    kind = matrix.dtype.kind
    dense = isinstance(matrix, np.ndarray)
    if not banks.labels or kind not in "iuf" or not (dense or matrix.format in ("csr", "csc")):
        return None
    if kind != "f" and (matrix if dense else matrix.data).max(initial=0) >= WHOLE:
        return None
    if dense:
        summed = summed_matrix(matrix)
    elif (matrix := matrix.tocsr()).has_canonical_format:
        stored = slice(matrix.indptr[-1])
        summed = summed_rows(
            matrix.indptr, matrix.indices[stored], matrix.data[stored].astype(float)
        )
    else:
        return None
    return None if summed is None else MatrixClaims(summed, float(ranks or 0))


def _refuse_default_labels(matrix: Any, given: dict[str, Any]) -> None:
    """The rows of a DataFrame made from an array may have been meant by position."""
    if type(matrix.index).__name__ != "RangeIndex":
        return
    for name, value in given.items():
        is_whole = is_pandas(value, "Series") and len(value) == len(matrix)
        if is_whole and matrix.index.tolist() != value.index.tolist():
            raise InputError(
                f"matrix has pandas' default labels 0, 1, ..., and {name} is in another order. To "
                "match them by label, pass labels=matrix.index; by position, matrix.to_numpy()"
            )


def from_matrix(
    matrix: Any, rows: str, labels: Any, ranks: Any, given: dict[str, Any]
) -> NetworkData:
    """See `Network.from_matrix`."""
    is_frame = type(matrix) is not np.ndarray and is_pandas(matrix, "DataFrame")
    if labels is not None or is_labelled(given.get("external_assets")):
        banks = Banks.infer(labels, given.get("external_assets"), "external_assets")
    elif is_frame:
        banks = Banks(matrix.index, "the index of matrix")
    else:
        matrix = matrix if hasattr(matrix, "tocsr") else as_array(matrix, "matrix")
        banks = Banks(range(matrix.shape[0] if matrix.ndim else 0))
    if is_frame and labels is None:
        _refuse_default_labels(matrix, given)
    if (kept := _as_it_came(matrix, rows, banks, ranks)) is not None:
        return read_data(banks, kept, given)
    debtors, creditors, amounts = matrix_claims(matrix, rows, banks, "matrix")
    ranks = per_claim(ranks, "ranks", rows, banks, (debtors, creditors))
    return read_data(banks, claim_list(banks, debtors, creditors, amounts, ranks), given)


def per_claim(values: Any, name: str, rows: str, banks: Banks, ends: tuple[Array, Array]) -> Any:
    """If `values` is a matrix, its entry for each debtor and creditor in `ends`; or else itself."""
    if not (hasattr(values, "tocsr") or as_array(values, name).ndim == 2):
        return values
    matrix = aligned_matrix(values, banks, name)
    matrix = matrix if rows == "debtors" else matrix.T
    matrix = matrix.tocsr() if hasattr(matrix, "tocsr") else matrix
    return np.asarray(matrix[ends]).ravel() if ends[0].size else 0
