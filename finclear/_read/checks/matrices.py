"""What a matrix leaves open: who owes whom, and what became of the banks that it lacks."""

import re
from typing import Any

import numpy as np

from ..._base.checks import listing
from ..._base.questions import ask
from ..._base.spelling import flags
from ..._base.types import Array
from ..reading import Reading
from ..records import INTERBANK, Matrix, ReadClaims, Sheets
from ..words import header_key, tokens_of
from .reconcile import fitting_directions

_SIDES = {
    "debtor": "debtors",
    "borrower": "debtors",
    "creditor": "creditors",
    "lender": "creditors",
}
_OF_A_HEADING = {"bank", "name", "id", "row", "rows", "country", "code"}


def _stated_by(corner: Any) -> str | None:
    """What the rows are, if the `corner` cell is their heading or reads like "debtor/creditor"."""
    sides = [_SIDES[word] for word in re.findall("|".join(_SIDES), header_key(corner))]
    words = tokens_of(corner)
    if len(set(sides)) == 2:
        return sides[0] if len(words) <= 2 else None
    is_heading = len(words) == 1 or (len(words) <= 3 and _OF_A_HEADING & set(words))
    return sides[0] if sides and is_heading else None


def _is_symmetric(claims: ReadClaims) -> bool:
    one, other = (np.lexsort(ends) for ends in (claims[:2], claims[1::-1]))
    return bool(
        np.array_equal(claims.debtors[one], claims.creditors[other])
        and np.array_equal(claims.creditors[one], claims.debtors[other])
        and np.allclose(claims.amounts[one], claims.amounts[other], rtol=1e-9, atol=0)
    )


def _rows_are(claims: ReadClaims, matrix: Matrix, sheets: Sheets, stays: Array) -> tuple[str, str]:
    """What the rows are, and how that is known."""
    if stated := _stated_by(matrix.corner):
        return stated, "as its corner says"
    fits = fitting_directions(sheets, claims, stays)
    if fits[0] != fits[1]:
        return "debtors" if fits[0] else "creditors", "which fits the interbank totals"
    if not _is_symmetric(claims):
        corner = f" Its corner cell, {matrix.corner!r}, does not settle that." * bool(
            re.search("|".join(_SIDES), header_key(matrix.corner))
        )
        ask(
            f"Nothing says who owes whom in {matrix.name}.{corner} If each row owes each column, "
            f"give {flags(('rows', 'debtors'))}; if each row has lent to each column, "
            + flags(("rows", "creditors")),
            ("rows", "debtors"),
        )
    return "debtors", "which makes no difference, since it is symmetric"


def _check_absent(matrix: Matrix, rows: str, sheets: Sheets, stays: Array, how: Reading) -> None:
    """A bank without a row or a column has no such claims only if its total says so."""
    totals = INTERBANK[::-1] if rows == "debtors" else INTERBANK
    sides = {"row": matrix.absent_rows, "column": matrix.absent_columns}
    for (side, absent), role in zip(sides.items(), totals, strict=True):
        may_have = stays & (sheets.columns[role] != 0) if role in sheets.numbers else stays
        if banks := sheets.banks.named([bank for bank in absent if may_have[bank]]):
            what = f"{matrix.name} has no {side} for {listing(banks)}"
            if how.missing:
                how.warn(f"{what}: taken as zero.")
            else:
                zero = ("missing", "zero")
                ask(f"{what}. If those claims are zero, give {flags(zero)}", zero)


def oriented(
    claims: ReadClaims, sheets: Sheets, stays: Array, rows: str | None, reading: Reading
) -> tuple[ReadClaims, str | None]:
    """The `claims` of a matrix by debtor and then by creditor, and what its rows were.

    `rows` is the user's option, and `stays` says which banks will be in the network.
    """
    matrix = claims.matrix
    if matrix is None:
        return claims, None
    reading.use("rows")
    rows, why = (rows, "as asked") if rows else _rows_are(claims, matrix, sheets, stays)
    verb = "owes" if rows == "debtors" else "is owed by"
    reading.note(f"The rows of {matrix.name} are {rows}, {why}: each row {verb} each column.")
    _check_absent(matrix, rows, sheets, stays, reading)
    claims = claims if rows == "debtors" else claims.reversed()
    return claims.take(np.lexsort((claims.creditors, claims.debtors))), rows
