"""Reading claims, from a list or from a matrix."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import first_true
from .._base.banks import Banks
from .._base.checks import listing
from .._base.errors import InputError
from .._base.types import Array
from . import table
from .cells import Grid
from .table import NoTable, cell_at
from .values import LabelIndex, NumberReader, header_key, is_missing, is_number, label_of

ALIASES = {
    "debtor": ("borrower", "debtors"),
    "creditor": ("lender", "creditors"),
    "amount": ("amounts", "exposure"),
    "rank": ("ranks",),
}
_SIDES = {
    "debtor": "debtors",
    "borrower": "debtors",
    "creditor": "creditors",
    "lender": "creditors",
}


class ReadClaims(NamedTuple):
    """Claims between positions."""

    debtors: Array
    creditors: Array
    amounts: Array
    ranks: Array | None = None
    rows: str | None = None  # how a matrix was read; None for a list
    assumed: bool = False  # nothing said which way round the matrix is


class Remarks(NamedTuple):
    """What was assumed, and what looks wrong."""

    notes: list[str]
    warnings: list[str]


def _find_header(grid: Grid, named: Mapping[str, str], banks: Banks) -> tuple[int, dict[str, int]]:
    """The header of a list with its columns, or that of a matrix with none."""
    top = range(min(len(grid.rows), table.HEADER_ROWS))
    matches = [table.match_roles(grid, row, ALIASES, named) for row in top]
    found = max(matches, key=len)
    table.check_named(grid, named, found)
    if found.keys() >= {"debtor", "creditor", "amount"}:
        return matches.index(found), {role: column for role, (column, _) in found.items()}
    index = LabelIndex(banks.labels)
    for row in top if len(found) < 2 else ():
        heads = [cell for cell in grid.rows[row] if cell is not None]
        known = sum(index.find(cell) >= 0 for cell in heads)
        if 2 * known >= len(heads) - 1 and known >= min(
            2, len(banks), len(grid.rows[row]) - 1 or 2
        ):
            return row, {}
    raise NoTable(
        f"{grid.name} is neither a list with the columns debtor, creditor and amount, nor a matrix "
        f"headed by the banks ({listing(banks.labels, most=3)}). Its columns are "
        f"{listing(table.likely_header(grid), most=12)}; for a list, name them with "
        "--column ROLE=HEADER (columns= in Python)"
    )


def _read_list(
    grid: Grid,
    header: int,
    columns: dict[str, int],
    banks: Banks,
    decimal: str | None,
    notes: list[str],
) -> ReadClaims:
    ends, amount = [columns["debtor"], columns["creditor"]], columns["amount"]
    rows = table.body(grid, header, ends[:1], [amount], notes)
    reader = NumberReader(grid, (cell_at(grid.rows[at], amount) for at in rows), decimal)
    rows = table.without_totals(grid, rows, ends, [amount], reader, notes)
    index, places, amounts = LabelIndex(banks.labels), [], []
    for at in rows:
        debtor, creditor = (cell_at(grid.rows[at], column) for column in ends)
        if debtor is None or creditor is None:
            raise InputError(f"{grid.at(at)} has no {'debtor' if debtor is None else 'creditor'}")
        places.append((index.find(debtor), index.find(creditor)))
        value = reader.read(cell := cell_at(grid.rows[at], amount))
        if value is None or value < 0:
            what = f"{grid.at(at)}: the amount that {debtor!r} owes {creditor!r}"
            raise InputError(f"{what} is negative: {reader.require(cell, what):g}")
        if places[-1][0] == places[-1][1] >= 0:
            raise InputError(f"{grid.at(at)}: bank {debtor!r} owes itself")
        amounts.append(value)
    index.check(grid.name)
    ranks = None
    if "rank" in columns:
        cells = ((at, cell_at(grid.rows[at], columns["rank"])) for at in rows)
        ranks = np.array([reader.require(cell, f"{grid.at(at)}: the rank") for at, cell in cells])
    debtors, creditors = np.array(places, np.int64).reshape(-1, 2).T
    return ReadClaims(debtors, creditors, np.array(amounts), ranks)


def _orientation(grid: Grid, corner: Any, rows: str | None) -> str | None:
    word = re.search("|".join(_SIDES), header_key(corner))
    stated = _SIDES[word[0]] if word else None
    if rows and stated and rows != stated:
        raise InputError(f"rows is {rows!r}, but the corner of {grid.name} says {corner!r}")
    return rows or stated


def _places(name: str, side: str, cells: list[Any], index: LabelIndex, banks: Banks) -> Array:
    places = np.array([index.find(cell) for cell in cells], np.int64)
    index.check(name)
    if (bank := first_true(np.bincount(places, minlength=1) > 1)) is not None:
        raise InputError(f"{name} has more than one {side} for bank {banks.labels[bank]!r}")
    return places


def _matrix_columns(
    grid: Grid, header: int, index: LabelIndex, notes: list[str]
) -> tuple[int, list[int]]:
    """The column that names the rows, and the columns of amounts."""
    titles, below = grid.rows[header], grid.rows[header + 1 :]
    if below and len(below[0]) == len(titles) + 1 and index.find(titles[0]) >= 0:
        titles = grid.rows[header] = [None, *titles]  # R writes no corner cell
    others = [k for k, cell in enumerate(titles) if cell is None or index.find(cell) < 0]
    label = max(others or [0], key=lambda k: sum(index.find(cell_at(row, k)) >= 0 for row in below))
    columns = []
    for k, title in enumerate(titles):
        if k in others and k != label:
            if table.is_total(title):
                notes.append(f"The column {title!r} of {grid.name} holds totals and was left out.")
                continue
            cells = [str(cell_at(row, k)) for row in below]
            counter = title is None and k < label and cells == list(map(str, range(len(below))))
            if counter or not any(is_number(cell_at(row, k)) for row in below):
                continue
            if title is None:
                raise InputError(f"{grid.at(header)}: column {k + 1} has amounts but no bank name")
        columns += [] if k == label else [k]
    return label, columns


def _read_matrix(
    grid: Grid, header: int, banks: Banks, rows: str | None, decimal: str | None, remarks: Remarks
) -> ReadClaims:
    probe = LabelIndex(banks.labels)  # for cells that need not be banks, unlike those of `index`
    label, columns = _matrix_columns(grid, header, probe, remarks.notes)
    index, titles = LabelIndex(banks.labels), grid.rows[header]
    lines = table.body(grid, header, [label], columns, remarks.notes)
    if not lines or not columns:
        raise InputError(f"{grid.name} has a header but no rows")
    reader = NumberReader(
        grid, (cell_at(grid.rows[at], k) for at in lines for k in columns), decimal
    )
    ends = (cell_at(grid.rows[at], label) for at in (lines[0], lines[-1]))
    if any(probe.find(name) < 0 for name in ends):
        lines = table.without_totals(grid, lines, [label], columns, reader, remarks.notes)
    names = [cell_at(grid.rows[at], label) for at in lines]
    if None in names:
        raise InputError(f"{grid.at(lines[names.index(None)])} has no bank name")
    across = _places(grid.name, "column", [titles[k] for k in columns], index, banks)
    down = _places(grid.name, "row", names, index, banks)
    values, blanks = np.zeros((len(lines), len(columns))), []
    for i, at in enumerate(lines):
        for j, column in enumerate(columns):
            value = reader.read(cell := cell_at(grid.rows[at], column))
            if value is not None and value >= 0:
                values[i, j] = value
            elif not is_missing(cell):
                what = f"{grid.at(at)}: the entry of {names[i]!r} under {titles[column]!r}"
                raise InputError(f"{what} is negative: {reader.require(cell, what):g}")
            elif down[i] != across[j]:
                blanks.append((i, column))
    if blanks:
        shown = [f"{label_of(names[i], False)}/{label_of(titles[k], False)}" for i, k in blanks[:6]]
        remarks.warnings.append(
            f"{len(blanks):,} empty or missing cells of {grid.name} were taken as zero "
            f"(row/column): {', '.join(shown)}{', ...' if len(blanks) > 6 else '.'}"
        )
    for side, places in (("row", down), ("column", across)):
        if absent := banks.named(np.setdiff1d(np.arange(len(banks)), places)):
            remarks.warnings.append(
                f"{grid.name} has no {side} for {listing(absent)}: taken as zero."
            )
    stated = _orientation(grid, titles[label], rows)
    rows = stated or "debtors"
    y, x = np.nonzero(values)
    if (k := first_true(down[y] == across[x])) is not None:
        raise InputError(
            f"{grid.at(lines[y[k]])}: bank {names[y[k]]!r} owes itself {values[y[k], x[k]]:g}"
        )
    debtors, creditors = (down[y], across[x]) if rows == "debtors" else (across[x], down[y])
    order = np.lexsort((creditors, debtors))
    return ReadClaims(debtors[order], creditors[order], values[y, x][order], None, rows, not stated)


def read_claims(
    grids: list[Grid],
    named: Mapping[str, str],
    banks: Banks,
    rows: str | None,
    decimal: str | None,
    remarks: Remarks,
) -> ReadClaims:
    """The claims in the one grid that has them."""
    grid, (header, columns) = table.one_sheet(
        grids, lambda grid: _find_header(grid, named, banks), "--claims-sheet"
    )
    if columns:
        claims = _read_list(grid, header, columns, banks, decimal, remarks.notes)
    else:
        claims = _read_matrix(grid, header, banks, rows, decimal, remarks)
    if claims.amounts.size == 0:
        remarks.warnings.append(f"{grid.name} has no claims.")
    return claims


def read_pairs(
    grids: list[Grid], named: Mapping[str, str], banks: Banks, decimal: str | None, notes: list[str]
) -> dict[tuple[Any, ...], float]:
    """A list's amounts by (debtor, creditor). A matrix could not say which entries are open."""
    listed = read_claims(grids, named, banks, None, decimal, Remarks(notes, []))
    if listed.rows:
        raise InputError(
            f"{grids[0].name} must be a list with the columns debtor, creditor, amount"
        )
    pairs: dict[tuple[Any, ...], float] = {}
    for *ends, amount in zip(listed.debtors, listed.creditors, listed.amounts, strict=True):
        pairs[banks.named(ends)] = pairs.get(banks.named(ends), 0) + amount
    return pairs
