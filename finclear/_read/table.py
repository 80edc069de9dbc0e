"""Finding a table within a grid: its header, its columns, and the rows that are data."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from .._base.checks import listing
from .._base.errors import InputError
from .cells import Grid
from .values import NumberReader, header_key, is_missing, is_number

HEADER_ROWS = 50  # the header must be among this many rows from the top
_TOTAL = re.compile(
    r"(grand|sub|column|row)?(total|totals|totale|totaal|sum|summe|suma|somme|gesamt|insgesamt)"
    r"(all|allbanks|banks|system|sum|assets|claims|liabilities|debts)?|all|allbanks"
)
_MARKED = re.compile(r"[#*]|//|```|(sources?|notes?|quelle)\b", re.IGNORECASE)
_SENTENCE = re.compile(r"\(|\S+(\s+\S+){3}|.*: ")
Found = TypeVar("Found")


class NoTable(InputError):
    """A grid lacks the header that was looked for; another sheet may have it."""


def one_sheet(grids: list[Grid], find: Callable[[Grid], Found], flag: str) -> tuple[Grid, Found]:
    """The only grid in which `find` finds its table."""
    found, errors = [], []
    for grid in grids:
        try:
            found.append((grid, find(grid)))
        except NoTable as error:
            errors.append(error)
    if len(found) > 1:
        names = " and ".join(grid.name for grid, _ in found[:3])
        raise InputError(f"{names} each hold such a table; choose one with {flag}")
    if not found:
        raise InputError(str(errors[0]))
    return found[0]


def match_roles(
    grid: Grid, row: int, aliases: Mapping[str, Sequence[str]], named: Mapping[str, str]
) -> dict[str, tuple[int, int]]:
    """Each role's column if `row` is the header, and how it was matched.

    The match is 0 by a name the user gave, 1 by the role's own name, and 2 on by an alias.
    """
    cells = grid.rows[row]
    keys, found = [header_key(cell) for cell in cells], {}
    taken = {header_key(name) for name in named.values()}
    for role, others in aliases.items():
        names = [named[role]] if role in named else [role, *others]
        for rank, name in enumerate(names, role not in named):
            columns = [k for k, cell in enumerate(cells) if cell == name] if role in named else []
            if (
                not columns
                and header_key(name)
                and (role in named or header_key(name) not in taken)
            ):
                columns = [k for k, key in enumerate(keys) if key == header_key(name)]
            if len(columns) > 1:
                raise InputError(f"{grid.at(row)}: more than one column is called {name!r}")
            if columns:
                found[role] = (columns[0], rank)
                break
    return found


def likely_header(grid: Grid) -> list[Any]:
    """The headers to show when those that were looked for are missing."""
    top = [[cell for cell in row if cell is not None] for row in grid.rows[:HEADER_ROWS]]
    return max(top, key=lambda row: sum(not is_number(cell) for cell in row))


def check_named(grid: Grid, named: Mapping[str, str], found: Mapping[str, Any]) -> None:
    """Refuse a header that the user named and the table lacks."""
    if missing := [role for role in named if role not in found]:
        role = missing[0]
        raise NoTable(
            f"{grid.name} has no column {named[role]!r} (for {role}); "
            f"its columns are {listing(likely_header(grid), most=20)}"
        )


def cell_at(row: Sequence[Any], column: int) -> Any:
    """A cell of a row that may have been cut short."""
    return row[column] if column < len(row) else None


def is_total(cell: Any) -> bool:
    """Whether `cell` is a word for a total."""
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(header_key(cell)))


def _skip_units(
    grid: Grid, header: int, labels: Sequence[int], amounts: Sequence[int], notes: list[str]
) -> int:
    """The row at which the data starts: a row of units may stand under the header."""
    row = grid.rows[header + 1] if header + 1 < len(grid.rows) else [0]
    units = {cell_at(row, column) for column in amounts if not is_missing(cell_at(row, column))}
    if not labels or any(cell_at(row, k) is not None for k in labels) or any(map(is_number, row)):
        return header + 1
    if len(units) > 1:
        raise InputError(
            f"{grid.at(header + 1)} gives different units: {listing(sorted(map(str, units)))}"
        )
    notes.append(f"{grid.at(header + 1)} was taken as a row of units.")
    return header + 2


def body(
    grid: Grid, header: int, labels: Sequence[int], amounts: Sequence[int], notes: list[str]
) -> list[int]:
    """The rows below `header`, without units, remarks and repeats of the header."""
    titles, rows, end = grid.rows[header], list[int](), len(grid.rows)

    def words(at: int) -> list[str]:
        row = grid.rows[at]
        return [] if any(map(is_number, row)) else [str(cell) for cell in row if cell is not None]

    # Sentences below the table and apart from it are remarks, as is anything marked as one.
    for at in range(end - 1, header + 1, -1):
        if len(text := words(at)) != 1:
            break
        if grid.lines[at] > grid.lines[at - 1] + 1 and _SENTENCE.match(text[0]):
            end = at
    for at in range(_skip_units(grid, header, labels, amounts, notes), len(grid.rows)):
        row = grid.rows[at]
        if row == titles:
            continue
        if at >= end or (isinstance(row[0], str) and _MARKED.match(row[0]) and words(at)):
            notes.append(f"{grid.at(at)} was taken as a remark: {words(at)[0][:40]!r}.")
        elif grid.separator and any(cell is not None for cell in row[len(titles) :]):
            raise InputError(
                f"{grid.at(at)} has {len(row)} cells, but the header has {len(titles)}; a name or "
                f"number that contains {grid.separator!r} must be in quotes"
            )
        else:
            rows.append(at)
    return rows


def adds_up(total: float | None, parts: Sequence[float | None]) -> bool:
    """Whether `total` is the sum of `parts`, give or take the rounding of a published table."""
    known = [part for part in parts if part is not None]
    return total is not None and abs(total - sum(known)) <= 1e-3 * sum(map(abs, known))


def without_totals(
    grid: Grid,
    rows: list[int],
    labels: Sequence[int],
    amounts: Sequence[int],
    reader: NumberReader,
    notes: list[str],
) -> list[int]:
    """`rows` without a first or last row that holds the sums of the others."""
    for at in (rows[-1], rows[0]) if len(rows) > 1 else ():
        names = [cell_at(grid.rows[at], column) for column in labels]
        cells = {column: cell_at(grid.rows[at], column) for column in amounts}
        # A formula that was never calculated leaves its cell empty, zero or as text.
        given = {
            column: reader.read(cell)
            for column, cell in cells.items()
            if not (is_missing(cell) or str(cell).startswith("=") or reader.read(cell) == 0)
        }
        sums = all(
            adds_up(value, [reader.read(cell_at(grid.rows[k], column)) for k in rows if k != at])
            for column, value in given.items()
        )
        worded = any(map(is_total, names)) and all(n is None or is_total(n) for n in names)
        opens = isinstance(names[0], str) and is_total(re.split(r"[\s(:]", names[0])[0])
        if sums and (worded or (given and (opens or not any(names)))):
            notes.append(f"{grid.at(at)} holds totals and was left out.")
            return [k for k in rows if k != at]
        if worded or (sums and len(given) > 1 and len(rows) > 5 and len(labels) == 1):
            raise InputError(
                f"{grid.at(at)}: {next(filter(None, names))!r} "
                + ("is the sum of the other rows" if sums else "is not the sum of the other rows")
                + "; delete the row if it holds totals"
                + (", or correct it" if worded else "")
            )
    return rows
