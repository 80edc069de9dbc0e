"""Reading claims, from a list or from a matrix."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._base.banks import Banks
from ..._base.checks import LARGEST, as_floats, check_range, listing
from ..._base.errors import InputError
from ..._base.questions import ask
from ..._base.spelling import flags
from ..._model.matrices import aligned_matrix
from ..formats.cells import read_grids
from ..formats.grid import Grid
from ..formats.values import is_number
from ..reading import Reading, to_ignore
from ..records import Matrix, ReadClaims
from ..units import Unit
from .claim_lists import ROLES, ListReader, own_claim_remedy, without_negatives
from .claim_matrices import Layout, find_matrix, read_matrix
from .headers import Match, NoTable, best_header, likely_header, one_sheet


def _find(
    grid: Grid, banks: Banks, reading: Reading
) -> tuple[int, dict[str, list[Match]]] | int | Layout:
    """The header of a list with its columns, or what `find_matrix` finds."""
    header, found = best_header(grid, ROLES, reading.named, reading)
    if found.keys() >= {"debtor", "creditor", "amount"}:
        return header, found
    if len(found) < 2 and (matrix := find_matrix(grid, banks)) is not None:
        return matrix
    titles = likely_header(grid)
    if len(grid.rows) == len(grid.rows[0]) and all(map(is_number, titles)):
        size = len(grid.rows)
        raise NoTable(
            f"{grid.name} is a {size} by {size} matrix without names, but there are {len(banks):,} "
            "banks"
        )
    lacking = [role for role in ("debtor", "creditor", "amount") if role not in found]
    naming = flags(*(("column", f"{role}=HEADER") for role in lacking))
    raise NoTable(
        f"{grid.name} is neither a list with the columns debtor, creditor and amount, nor a matrix "
        f"headed by the banks ({listing(banks.labels, most=3)}). Its columns are "
        f"{listing(titles, most=12)}. If it is a list, which is the {lacking[0]}? "
        f"Say so with {naming}",
        len(found),
    )


def is_claim_list(grid: Grid) -> bool:
    """Whether `grid` has the headers of a list of claims."""
    return best_header(grid, ROLES, {}, Reading())[1].keys() >= {"debtor", "creditor", "amount"}


def _from_array(matrix: Any, banks: Banks, reading: Reading) -> ReadClaims:
    from scipy import sparse

    matrix = aligned_matrix(matrix, banks, "claims")
    floats = matrix if hasattr(matrix, "tocsr") else as_floats(matrix, "claims", lambda _: "")
    entries = sparse.coo_array(floats, dtype=float, copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    ends = entries.row.astype(np.int64), entries.col.astype(np.int64)
    low = 0 if reading.negative is None else -LARGEST
    check_range(
        entries.data, "claims", lambda k: f" in row {ends[0][k]}, column {ends[1][k]}", low, LARGEST
    )
    reading.note("The matrix of claims has no names, and was taken in the order of the banks.")
    if not reading.drop_own_claims and (own := ends[0][ends[0] == ends[1]]).size:
        ask(f"In the matrix, bank {listing(banks.named(own))} owes itself. {own_claim_remedy()}")
    unrounded = matrix[ends] if matrix.dtype.hasobject else None
    found = ReadClaims(*ends, entries.data, None, Matrix("the matrix"), unrounded=unrounded)
    return without_negatives(found, "the matrix", reading)


def _from_table(source: Any, what: str, banks: Banks, reading: Reading) -> ReadClaims:
    grids = read_grids(source, what, reading)
    grid, found = one_sheet(
        grids, lambda grid: _find(grid, banks, reading), f"{what}_sheet", reading
    )
    if isinstance(found, int | Layout):
        return read_matrix(grid, found, banks, reading)
    reader = ListReader(grid, *found, banks, reading)
    # The unit of the claims themselves is compared later, since `claims_unit` may convert it.
    claims = reader.read(reading.unit if what == "known" else Unit(), is_dated=what != "prior")
    has_terms = {
        "secured": claims.secured is not None and claims.secured.any(),
        "rank": claims.ranks is not None and np.unique(claims.ranks).size > 1,
    }
    titles = reader.titles_of(*(role for role, has in has_terms.items() if has))
    if titles and what != "claims":
        ask(
            f"{listing(titles)} of {grid.name} cannot be used, since estimated claims are "
            f"unsecured and of one rank. To estimate them so, give {flags(*to_ignore(*titles))}",
            *to_ignore(*titles),
        )
    if claims.amounts.size == 0:
        reading.note(f"{grid.name} has no claims.")
    return claims


def read_claims(source: Any, what: str, banks: Banks, reading: Reading) -> ReadClaims:
    """The claims in `source`, which is the argument `what`. A matrix is yet to be oriented."""
    reading.use("negative")
    reading.use("drop_own_claims")
    if isinstance(source, np.ndarray | list | tuple) or hasattr(source, "tocsr"):
        return _from_array(source, banks, reading)
    return _from_table(source, what, banks, reading)


def read_pairs(
    source: Any, what: str, banks: Banks, reading: Reading
) -> dict[tuple[Any, ...], float]:
    """A list's amounts by (debtor, creditor). A matrix could not say which entries are open."""
    listed = read_claims(source, what, Banks([*banks.labels, *reading.without]), reading)
    if listed.matrix:
        raise InputError(
            f"{Path(source).name} must be a list with the columns debtor, creditor, amount"
        )
    inside = np.maximum(listed.debtors, listed.creditors) < len(banks)
    listed = listed.take(inside & (listed.debtors != listed.creditors))
    pairs: dict[tuple[Any, ...], float] = {}
    for *ends, amount in zip(listed.debtors, listed.creditors, listed.amounts, strict=True):
        pairs[banks.named(ends)] = pairs.get(banks.named(ends), 0) + amount
    return pairs
