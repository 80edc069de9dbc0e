"""Tables in other layouts, as grids with a row a bank and a column a figure."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from ..._base.checks import listing
from ..._base.spelling import advice, flags
from ..checks.dates import Keys, date_text, is_date_column, of_one_date
from ..checks.money import is_unit_column, stated_unit
from ..formats.grid import BadCell, Grid, cell_at, coded
from ..formats.values import is_number, label_key, label_of
from ..reading import Reading
from ..words import columns_called, header_key
from .forms import ALIASES
from .headers import HEADER_ROWS, NoTable, likely_header, match_roles
from .table import body, read_caption

# Beside the name of a line, a report often has its number or its code. That is no bank.
_REFERENCE = re.compile("(line|row|item)?(ref|reference|code|no|nr|number|id)?|notes?|units?")


def _like(grid: Grid, rows: Sequence[list[Any]], lines: Sequence[int], word: str = "") -> Grid:
    """A grid with these `rows` in place of those of `grid`."""
    return Grid(
        grid.name,
        zip(lines, rows, strict=True),
        grid.separator,
        grid.native,
        remark=grid.remark,
        is_plain=grid.is_plain,
        line_word=word,
        unit=grid.unit,
    )


def _repeat(grid: Grid, titles: list[Any], rows: list[int], amount: int) -> BadCell:
    """What stands in for an item that one bank has in all of these `rows`."""
    cells = {k: grid.column(k, rows) for k in range(len(titles)) if k != amount and titles[k]}
    telling = [k for k, column in cells.items() if len(set(column)) > 1]
    if not telling:
        return BadCell(f"given {len(rows)} times, and no column tells those rows apart")
    # The codes of a breakdown say more than the row and the sheet on which each figure stood.
    first = telling[0]
    keep = flags(("where", f"{titles[first]}={date_text(cells[first][0])}"))
    return BadCell(
        f"given {len(rows)} times, in rows that {listing([titles[k] for k in telling])} can tell "
        f"apart; keep one of them, as with {keep}"
    )


def _one_value_each(cells: list[Any], groups: Any) -> dict[int, Any] | None:
    """The value of `cells` in each of the `groups`, unless some group has several."""
    found: dict[int, Any] = {}
    for group, cell in zip(groups.tolist(), cells, strict=True):
        if found.setdefault(group, cell) != cell:
            return None
    return found


def _pivot(grid: Grid, header: int, item: int, amount: int, reading: Reading) -> Grid:
    titles = grid.rows[header]
    naming = match_roles(titles, {"bank": ALIASES["bank"]}, reading.named).get("bank")
    if not naming:
        raise NoTable(
            f"{grid.name} needs a column called bank; its columns are "
            f"{listing(likely_header(grid), most=20)}. Name one with "
            + advice("--column bank=HEADER", "columns=")
        )
    label = naming[0].column
    rows = body(grid, header, [label], reading)
    others = set(range(len(titles))) - {item, amount} - reading.ignored(titles)
    columns = {k: coded(grid.column(k, rows)) for k in sorted(others - {label})}
    dates = {k: cells for k, cells in columns.items() if is_date_column(titles[k], cells.values)}
    stays = of_one_date(grid, titles, dates, Keys(coded(rows).codes), reading)
    rows = [at for at, kept in zip(rows, stays, strict=True) if kept]

    banks = coded([label_key(cell) for cell in grid.column(label, rows)]).codes
    items = coded([label_of(cell, False) for cell in grid.column(item, rows)])
    rows_of = defaultdict[tuple[int, int], list[int]](list)
    for at, bank, which in zip(rows, banks.tolist(), items.codes.tolist(), strict=True):
        rows_of[bank, which].append(at)
    # A column with one value for each bank, such as its country, stays.
    first_rows = dict(zip(banks.tolist()[::-1], rows[::-1], strict=True))
    carried = [
        k
        for k in range(len(titles))
        if k == label or (k in columns and _one_value_each(grid.column(k, rows), banks))
    ]
    unit_columns = [k for k in columns if is_unit_column(titles[k], columns[k].values)]
    table = [[*(titles[k] for k in carried), *items.values]]
    for bank, first in sorted(first_rows.items()):
        figures = []
        for which in range(len(items.values)):
            own = rows_of.get((bank, which), [])
            cell = cell_at(grid.rows[own[0]], amount) if own else None
            figures.append(_repeat(grid, titles, own, amount) if own[1:] else cell)
        table.append([*(cell_at(grid.rows[first], k) for k in carried), *figures])
    lines = [grid.lines[header], *(grid.lines[at] for _, at in sorted(first_rows.items()))]
    for k in (k for k in unit_columns if k not in carried):
        units = _one_value_each(grid.column(k, rows), items.codes)
        if units is None:
            raise NoTable(
                f"{grid.name} mixes different units: the column {titles[k]!r} has "
                f"{listing(columns[k].values)}. Keep the rows of one with "
                f"{flags(('where', f'{titles[k]}={columns[k].values[0]}'))}; or if the amounts are "
                f"in one unit, give {flags(('ignore', str(titles[k])))}"
            )
        table.insert(1, [None] * len(carried) + [units[which] for which in sorted(units)])
        lines.insert(1, lines[0])
    grid.unit = stated_unit(grid, titles[amount], amount).or_else(grid.unit)._replace(ratio=False)
    reading.use("items")
    reading.use("columns", "bank")
    reading.note(f"Each value of {titles[item]!r} in {grid.name} was read as a column.")
    return _like(grid, table, lines)


def with_items_as_columns(grid: Grid, reading: Reading) -> Grid:
    """`grid` with a column for each item, if it has the two columns of the option `items`."""
    for header, row in enumerate(grid.rows[:HEADER_ROWS] if reading.items else ()):
        found = [columns_called(row, name) for name in reading.items or ()]
        if all(found):
            return _pivot(grid, header, found[0][0], found[1][0], reading)
    return grid


def _roles_down(grid: Grid, reading: Reading) -> tuple[int, list[list[int]]] | None:
    """A column in which the roles of a balance sheet stand one below the other, and their rows."""
    amounts = {role: names for role, names in ALIASES.items() if role != "bank"}
    for column in range(min(max(map(len, grid.rows[:HEADER_ROWS])), HEADER_ROWS)):
        cells = grid.column(column, range(len(grid.rows)))
        found = match_roles(cells, amounts, reading.named)
        if len(found) > 1:
            return column, [[match.column for match in matches] for matches in found.values()]
    return None


def items_hint(grid: Grid, reading: Reading) -> str:
    """Advice for a table that seems to have a row for each bank and item; otherwise nothing."""
    grid.load()
    down = _roles_down(grid, reading)
    if down is None or len(down[1][0]) < 2:
        return ""
    column, (rows, *_) = down
    titles = max(grid.rows[: min(rows)], key=lambda row: len(row) - row.count(None), default=[])
    figures = [k for k in range(len(titles)) if is_number(cell_at(grid.rows[rows[0]], k))]
    figures = [k for k in figures if k != column]
    named = [k for k in figures if header_key(titles[k]) in ("amount", "value", "obsvalue")]
    amount = titles[(named or figures)[-1]] if figures else "AMOUNT"
    items = flags(("items", f"{cell_at(titles, column)}={amount}"))
    return f". It seems to have a row for each bank and item; if so, give {items}"


def turned(grid: Grid, reading: Reading) -> Grid | None:
    """`grid` with rows and columns exchanged, if its banks run across and its figures down."""
    grid.load()
    down = _roles_down(grid, reading)
    if down is None or len(down[1][0]) > 1:
        return None
    label, first = down[0], min(min(rows) for rows in down[1])
    filled = [sum(c is not None for c in row[label + 1 :]) for row in grid.rows[:first]]
    if max(filled, default=0) < 2:
        return None
    header = filled.index(max(filled))
    names = grid.rows[header]
    banks = [
        k
        for k in range(label + 1, len(names))
        if names[k] is not None and not _REFERENCE.fullmatch(header_key(names[k]))
    ]
    if any(re.match(r"(19|20)\d\d\b", date_text(names[k])) for k in banks):
        return None  # these are the dates of one bank
    read_caption(grid, header, range(header + 1, len(grid.rows)))
    rows = [at for at in range(header + 1, len(grid.rows)) if cell_at(grid.rows[at], label)]
    titles = grid.column(label, rows)
    for k in (k for k, name in enumerate(names) if header_key(name) in ("unit", "units")):
        units = grid.column(k, rows)
        titles = [f"{t} ({u})" if u else t for t, u in zip(titles, units, strict=True)]
    table = [["bank", *titles], *([names[k], *grid.column(k, rows)] for k in banks)]
    reading.note(f"In {grid.name} the banks run across, so each column was read as a bank.")
    return _like(grid, table, [label + 1, *(k + 1 for k in banks)], "column")
