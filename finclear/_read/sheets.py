"""Reading a table with a balance sheet a row."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base.banks import Banks
from .._base.checks import listing
from .._base.errors import InputError
from .._base.types import Array, Label
from . import table
from .cells import Grid
from .table import NoTable, cell_at
from .values import NumberReader, header_key, label_key, label_of

MOST_BANKS = 1_000_000
EXTERNAL = ("external_assets", "external_liabilities")
INTERBANK = ("interbank_assets", "interbank_liabilities")
RATES = ("alpha", "beta")  # read only when named: a column called beta is seldom this one
ALIASES = {
    "bank": ("bank name", "bank id", "banks", "name", "label", "id"),
    "external_assets": ("external asset", "ext assets", "ext asset"),
    "external_liabilities": ("external liability", "ext liabilities", "ext liability"),
    "total_assets": ("total asset",),
    "capital": ("equity", "total equity"),
    "total_liabilities": ("total liability",),
    "interbank_assets": ("interbank asset", "claims on banks", "claim on banks"),
    "interbank_liabilities": ("interbank liability", "liabilities to banks", "liability to banks"),
}


class Sheets(NamedTuple):
    """The banks, and the amounts of each role that is used."""

    banks: Banks
    columns: dict[str, Array]


def _choose_form(found: dict[str, tuple[int, int]]) -> dict[str, int] | None:
    """The columns to use: the external amounts or the totals, whichever are named more plainly."""
    forms = [EXTERNAL, ("total_assets", "capital"), ("total_assets", "total_liabilities")]
    whole = [form for form in forms if all(role in found for role in form)]
    if not whole:
        return None
    form = min(whole, key=lambda form: sorted(min(found[role][1], 2) for role in form))
    extra = () if form == EXTERNAL else ("capital", "total_liabilities")
    return {r: found[r][0] for r in ("bank", *form, *extra, *INTERBANK, *RATES) if r in found}


def _find_header(grid: Grid, named: Mapping[str, str]) -> tuple[int, dict[str, int]]:
    roles = {**ALIASES, **{rate: () for rate in RATES if rate in named}}
    rows = range(min(len(grid.rows), table.HEADER_ROWS))
    row, found = max(
        ((row, table.match_roles(grid, row, roles, named)) for row in rows),
        key=lambda pair: len(pair[1]),
    )
    table.check_named(grid, named, found)
    columns = _choose_form(found)
    if columns is None:
        have = f"Found {listing(list(found))}. " if found else ""
        raise NoTable(
            f"{grid.name} needs the columns external_assets and external_liabilities, or "
            f"total_assets and capital (or total_liabilities). {have}Its columns are "
            f"{listing(table.likely_header(grid), most=20)}; name them with --column ROLE=HEADER "
            "(columns= in Python)"
        )
    if "bank" not in columns:
        untitled = grid.rows[row][0] is None or header_key(grid.rows[row][0]) == "unnamed0"
        if not (untitled or grid.native):
            raise NoTable(
                f"{grid.name} needs a column called bank; its columns are "
                f"{listing(table.likely_header(grid), most=20)}. Name one with --column bank=HEADER"
            )
        columns.update({"bank": 0} if untitled else {})
    return row, columns


def _labels(grid: Grid, rows: list[int], column: int) -> list[Label]:
    labels, seen = [], dict[str, int]()
    for at in rows:
        cell = cell_at(grid.rows[at], column)
        if cell is None:
            raise InputError(f"{grid.at(at)} has no bank name")
        labels.append(label_of(cell, grid.native))
        if seen.setdefault(label_key(labels[-1]), at) != at:
            first = grid.lines[seen[label_key(labels[-1])]]
            raise InputError(f"{grid.at(at)} repeats bank {labels[-1]!r}, first seen at {first}")
    return labels


def read_sheets(
    grids: list[Grid], named: Mapping[str, str], decimal: str | None, notes: list[str]
) -> Sheets:
    """The balance sheets in the one grid that has them."""
    grid, (header, columns) = table.one_sheet(grids, lambda g: _find_header(g, named), "--sheet")
    if len(grid.rows) - header - 2 > MOST_BANKS:
        raise InputError(f"{grid.name} has over {MOST_BANKS:,} banks, which is the limit")
    label, titles = columns.pop("bank", None), grid.rows[header]
    amounts = list(columns.values())
    rows = table.body(grid, header, [] if label is None else [label], amounts, notes)
    if not rows:
        raise InputError(f"{grid.name} has a header but no banks")
    reader = NumberReader(grid, (cell_at(grid.rows[k], c) for k in rows for c in amounts), decimal)
    if label is not None:
        summed = [column for role, column in columns.items() if role not in RATES]
        rows = table.without_totals(grid, rows, [label], summed, reader, notes)
    banks = Banks(range(len(rows)) if label is None else _labels(grid, rows, label))

    def read(role: str, place: int, cell: Any) -> float:
        value = reader.read(cell)
        if value is not None and (value >= 0 or role == "capital"):
            return value
        what = f"{grid.at(rows[place])}: {titles[columns[role]]!r}{banks.of(place)}"
        raise InputError(f"{what} is negative: {reader.require(cell, what):g}")

    for rate in RATES:
        if rate not in named and rate in map(header_key, titles):
            notes.append(f"The column {rate} was not used; to use it, give --column {rate}={rate}.")
    return Sheets(
        banks,
        {
            role: np.array(
                [read(role, p, cell_at(grid.rows[k], column)) for p, k in enumerate(rows)]
            )
            for role, column in columns.items()
        },
    )
