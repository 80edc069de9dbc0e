"""Reading claims from a matrix, with or without the names of the banks."""

import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import first_true
from ..._base.banks import Banks
from ..._base.errors import InputError
from ..._base.types import Array
from ..checks.money import OneUnit
from ..checks.sums import is_total, without_total
from ..formats.grid import HEAD_ROWS, Grid, cell_at
from ..formats.values import (
    LabelIndex,
    NumberReader,
    is_missing,
    is_nil,
    is_number,
    label_key,
    label_of,
)
from ..reading import Faults, Reading, WrongNames
from ..records import Matrix, ReadClaims
from ..units import Unit, unit_in_sentence
from ..words import columns_called
from .claim_lists import negative_remedy, own_claim_remedy, without_negatives, zero_remedy
from .headers import HEADER_ROWS
from .sheets import BankTable
from .table import body

_COUNTED = re.compile(r"(?:v|x|var|col|column)?(\d+)")  # the headers that R and pandas make up


class Layout(NamedTuple):
    """Where a matrix stands in its grid."""

    header: int  # -1 if it has none
    label: int | None  # the column that names the rows
    columns: list[int]  # of amounts
    across: Array  # the bank of each of those


def _counts(cells: Sequence[Any]) -> bool:
    """Whether `cells` only number the rows or columns."""
    found = [_COUNTED.fullmatch(label_key(cell)) for cell in cells]
    numbers = [int(match[1]) if match else -1 for match in found]
    return numbers[:1] in ([0], [1]) and numbers == list(range(numbers[0], numbers[0] + len(cells)))


def _unnamed(grid: Grid, index: LabelIndex, n: int) -> Layout | None:
    """The layout of a matrix that is in the order of the banks."""
    top = [cell for cell in grid.rows[0] if cell is not None]
    if len(grid.rows[0]) == len(grid.rows) == n and all(is_number(c) or is_missing(c) for c in top):
        return Layout(-1, None, list(range(n)), np.arange(n))
    if len(grid.rows) != n + 1 or not _counts(top[-n:]) or len(top) - n not in (0, 1):
        return None
    if all(index.place(cell) >= 0 for cell in top[-n:]) or (extra := len(grid.rows[1]) - n) not in (
        0,
        1,
    ):
        return None
    names = grid.column(0, range(1, n + 1)) if extra else []
    known = extra and not _counts(names) and all(index.place(name) >= 0 for name in names)
    if extra and not (known or _counts(names)):
        return None
    across = np.array([index.place(name) for name in names]) if known else np.arange(n)
    return Layout(0, 0 if known else None, list(range(extra, extra + n)), across)


def _named(grid: Grid, header: int, index: LabelIndex, reading: Reading) -> Layout:
    titles = grid.rows[header]
    below = range(header + 1, len(grid.rows))
    if below and len(grid.rows[header + 1]) == len(titles) + 1 and index.place(titles[0]) >= 0:
        titles = grid.rows[header] = [None, *titles]  # R writes no corner cell
    others = [k for k, cell in enumerate(titles) if cell is None or index.place(cell) < 0]
    known = {
        k: sum(index.place(cell) >= 0 for cell in grid.column(k, below)) for k in others or [0]
    }
    label, columns = max(known, key=known.__getitem__), []
    if not others and len(below) == len(titles):  # the rows are in the order of the columns
        label = -1
    for k, title in enumerate(titles):
        if k in others and k != label:
            if is_total(title):
                reading.note(f"The column {title!r} of {grid.name} holds totals and was left out.")
                continue
            if reading.ignored([title]) or any(columns_called([title], n) for n in reading.where):
                continue
            cells = grid.column(k, below)
            if (title is None and k < label and _counts(cells)) or not any(map(is_number, cells)):
                continue
            if title is None:
                raise InputError(f"{grid.at(header)}: column {k + 1} has amounts but no bank name")
        columns += [] if k == label else [k]
    across = _places(grid.name, "column", [titles[k] for k in columns], index)
    return Layout(header, None if label < 0 else label, columns, across)


def _places(name: str, side: str, cells: list[Any], index: LabelIndex) -> Array:
    if unknown := index.unknown(name, cells):
        raise WrongNames(unknown)
    places = np.array([index.place(cell) for cell in cells], np.int64)
    if (bank := first_true(np.bincount(places, minlength=1) > 1)) is not None:
        repeated = label_of(cells[int(np.argmax(places == bank))], False)
        raise InputError(f"{name} has more than one {side} for bank {repeated!r}")
    return places


def _is_list_header(row: Sequence[Any], index: LabelIndex) -> bool:
    words = {cell for cell in row if isinstance(cell, str) and not is_number(cell)}
    return 3 <= len(words) >= len(row) - 1 and all(index.place(cell) < 0 for cell in row)


def find_matrix(grid: Grid, banks: Banks) -> int | Layout | None:
    """The row of the banks' names, or the layout of a matrix without them, or None."""
    index, n = LabelIndex(banks.labels), len(banks)
    grid.load(max(n + 2, HEAD_ROWS + 1) if len(grid.rows[0]) >= n else HEAD_ROWS + 1)
    if layout := _unnamed(grid, index, n):
        return layout
    for at, row in enumerate(grid.rows[:HEADER_ROWS]):
        heads = [cell for cell in row if cell is not None]
        known = sum(index.place(cell) >= 0 for cell in heads)
        if 2 * known >= len(heads) - 1 and known >= min(2, n, len(row) - 1 or 2):
            # Under the unknown headers of a list, a row of bank numbers looks like names.
            listed = at > 0 and len(row) == len(grid.rows[at - 1]) and row[0] is not None
            return None if listed and _is_list_header(grid.rows[at - 1], index) else at
    return None


def _amounts(
    grid: Grid, lines: list[int], layout: Layout, reading: Reading
) -> tuple[Array, NumberReader]:
    cells = [[cell_at(grid.rows[at], k) for k in layout.columns] for at in lines]
    reader = NumberReader(grid, itertools.chain(*cells), reading)
    return np.array([reader.column(row) for row in cells]), reader


class _Entries(NamedTuple):
    """The body of a matrix."""

    lines: list[int]  # of the grid
    columns: Sequence[int]
    down: Array  # the bank of each line
    across: Array
    values: Array  # NaN where a cell is no number


def _check_entries(
    grid: Grid, entries: _Entries, banks: Banks, reader: NumberReader, reading: Reading
) -> None:
    """Refuse cells that are no claims. Empty ones and dashes are zero."""
    lines, columns, down, across, values = entries
    faults, blanks, gaps = Faults(), 0, 0
    for y, x in np.argwhere(np.isnan(values) | ((values < 0) & (reading.negative is None))):
        cell = cell_at(grid.rows[lines[y]], columns[x])
        row, column = banks.named((down[y], across[x]))
        what = f"{grid.at(lines[y])}: the entry of {row!r} under {column!r} {reader.fault(cell)}"
        if not is_missing(cell):
            faults.add(what, negative_remedy() if values[y, x] < 0 else "")
        elif down[y] == across[x]:
            continue
        elif is_nil(cell, grid):
            blanks += 1
        elif reading.missing:
            gaps += 1
        else:
            faults.add(what, zero_remedy())
    for y, x in np.argwhere((down[:, None] == across) & (abs(values) > 0)):
        if not reading.drop_own_claims:
            owes = f"bank {banks.labels[down[y]]!r} owes itself {values[y, x]:g}"
            faults.add(f"{grid.at(lines[y])}: {owes}", own_claim_remedy())
    faults.check(former=[("missing", "zero")])
    if blanks:
        reading.note(f"{blanks:,} empty cells of {grid.name} were taken as zero.")
    if gaps:
        reading.warn(f"{gaps:,} missing amounts of {grid.name} were taken as zero.")


def _in_one_unit(grid: Grid, layout: Layout, entries: _Entries, money: OneUnit) -> Array:
    """The values of a matrix whose title, row of units or cells state a unit."""
    converted = [
        money.converted(k, entries.values[:, x], grid.column(k, entries.lines))
        for x, k in enumerate(layout.columns)
    ]
    return np.column_stack(converted)


def read_matrix(grid: Grid, found: int | Layout, banks: Banks, reading: Reading) -> ReadClaims:
    """The entries of the matrix that `find_matrix` has `found`, with its rows as the debtors."""
    grid.load()
    index = LabelIndex(banks.labels)
    layout = found if isinstance(found, Layout) else _named(grid, found, index, reading)
    header, label, columns, across = layout
    lines = list(range(header + 1, len(grid.rows)))
    lines = lines if label is None else body(grid, header, [label], reading, index)
    if not lines or not columns:
        raise InputError(f"{grid.name} has a header but no rows")
    values, reader = _amounts(grid, lines, layout, reading)
    if label is None:
        down = across
        order = "the balance sheets" if isinstance(found, Layout) else "its columns"
        reading.note(
            f"The rows of {grid.name} have no bank names, and were taken in the order of {order}."
        )
    else:
        if any(index.place(name) < 0 for name in grid.column(label, (lines[0], lines[-1]))):
            stays = without_total(grid, lines, [label], values, reading)
            lines = list(itertools.compress(lines, stays))
            values = values[stays]
        if None in (names := grid.column(label, lines)):
            raise InputError(f"{grid.at(lines[names.index(None)])} has no bank name")
        down = _places(grid.name, "row", names, index)
    entries = _Entries(lines, columns, down, across, values)
    _check_entries(grid, entries, banks, reader, reading)
    corner = None if label is None else cell_at(grid.rows[header], label)
    grid.unit = grid.unit.or_else(unit_in_sentence(corner))
    # The headers are banks, so they state no unit.
    money = OneUnit(grid, [None] * (max(columns) + 1), {}, Unit(), reading)
    if any(grid.unit) or grid.units or reader.has_currencies:
        values = _in_one_unit(grid, layout, entries, money)
    absent = (np.setdiff1d(np.arange(len(banks)), places).tolist() for places in (down, across))
    y, x = np.nonzero(np.nan_to_num(values))
    matrix = Matrix(grid.name, corner, *absent)
    claims = ReadClaims(down[y], across[x], values[y, x], None, matrix, money.unit)
    return without_negatives(claims, grid.name, reading)


def matrix_beside(table: BankTable, banks: Banks, name_column: int | None) -> Layout | None:
    """The layout of a matrix in the table of banks itself, if each bank has a column there."""
    if name_column is None or len(table.titles) <= len(banks) or len(banks) < 2:
        return None
    index = LabelIndex(banks.labels)
    used = {name_column, *table.roles.values()}
    places = {
        k: index.place(title)
        for k, title in enumerate(table.titles)
        if k not in used and title is not None
    }
    places = {k: place for k, place in places.items() if place >= 0}
    if sorted(places.values()) != list(range(len(banks))):
        return None
    table.used.update(places)
    return Layout(table.header, name_column, list(places), np.array(list(places.values())))
