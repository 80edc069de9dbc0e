"""Which rows of a table are data, and what its title and its footnotes say of their unit."""

import itertools
import re
from collections.abc import Callable, Container, Sequence
from typing import Any

import numpy as np

from ..._base.checks import listing
from ..._base.errors import InputError
from ..checks.dates import BLOCK, date_text, is_date_column
from ..formats.grid import BadCell, Coded, Grid, cell_at, coded
from ..formats.values import is_missing, is_number, label_key
from ..reading import Reading
from ..units import unit_in_sentence, unit_of
from ..words import columns_called, tokens_of

_MARKED = re.compile(r"[#*]|//|```|(sources?|notes?|quelle)\s*\d*\s*([:.\-–]|$)", re.IGNORECASE)
_SENTENCE = re.compile(r"\(|\S+(\s+\S+){3}|.*: ")
_OF_A_FOOTNOTE = re.compile(
    r"\b(amounts?|figures|values|as (of|at)|(m|b)illions?|thousands?|in(cl|cludes?)|"
    r"ex(cl|cludes?)|unaudited|provisional|preliminary)\b|: |^\(?\w\) |"
    r"^(sources?|notes?|data)( \S+){2}|\S (are|is) \S",
    re.IGNORECASE,
)


def _skip_units(
    grid: Grid, header: int, labels: Sequence[int], banks: Container[Any], reading: Reading
) -> int:
    """The row at which the data starts: a row of units may stand under the header."""
    row = grid.rows[header + 1] if header + 1 < len(grid.rows) else [0]
    named = any(cell_at(row, k) is not None for k in labels) or any(c in banks for c in row)
    if not labels or named or any(is_number(c) or isinstance(c, BadCell) for c in row):
        return header + 1
    grid.units = row
    reading.note(f"{grid.at(header + 1)} was taken as a row of units.")
    return header + 2


def selected(grid: Grid, header: int, cells_of: Callable[[int], Coded], reading: Reading) -> Any:
    """Whether each row meets the option `where`; just True if that names no column here."""
    keep: Any = True
    for name, wanted in reading.where.items():
        title = str(name).removeprefix(f"{grid.file}:")
        for column in columns_called(grid.rows[header], title):
            reading.use("where", name)
            codes, values = cells_of(column)
            goal = label_key(date_text(wanted))
            matches = np.array([label_key(date_text(value)) == goal for value in values], bool)
            if not matches.any():
                raise InputError(
                    f"no row of {grid.name} has {title}={wanted}; it has "
                    f"{listing([date_text(value) for value in values])}. To select the rows of "
                    f"one file only, write FILE:{title}={wanted}"
                )
            keep = keep & matches[codes]
            reading.note(f"Only the rows of {grid.name} with {title}={wanted} were read.")
    return keep


def _words(row: Sequence[Any]) -> list[str]:
    """The text of a row that has no number."""
    figures = any(is_number(cell) or isinstance(cell, BadCell) for cell in row)
    return [] if figures else [str(cell) for cell in row if cell is not None]


def _footnotes(grid: Grid, header: int, banks: Container[Any]) -> int:
    """The row at which the remarks below the table start."""
    end = len(grid.rows)
    for at in range(end - 1, header + 1, -1):
        if len(text := _words(grid.rows[at])) != 1 or text[0] in banks:
            break
        # A long name alone on its row is a bank without figures, unless it stands apart.
        apart = grid.lines[at] > grid.lines[at - 1] + 1
        if (
            (apart and _SENTENCE.match(text[0]))
            or _OF_A_FOOTNOTE.search(text[0])
            or unit_of(tokens_of(text[0]))
        ):
            end = at
    return end


def _is_comment(row: Sequence[Any], banks: Container[Any]) -> bool:
    """A row that starts like a comment is still data if it names a bank or marks a gap."""
    if not (isinstance(row[0], str) and _MARKED.match(row[0]) and (words := _words(row))):
        return False
    return not (words[0] in banks or any(map(is_missing, words[1:])))


def read_caption(grid: Grid, header: int, remarks: Sequence[int] = ()) -> None:
    """Set the unit of `grid` from the rows above its `header`, and from those of `remarks`."""
    for at in (*range(header), *remarks):
        grid.unit = grid.unit.or_else(unit_in_sentence(" ".join(_words(grid.rows[at]))))


def _number_blocks(grid: Grid, header: int, rows: list[int], repeats: list[int]) -> None:
    """Add a column that numbers the tables between the `repeats` of the header."""
    titles = grid.rows[header]
    if titles[-1] == BLOCK:
        return
    for at, block in zip(rows, np.searchsorted(repeats, rows).tolist(), strict=True):
        grid.rows[at] = [*(cell_at(grid.rows[at], k) for k in range(len(titles))), block + 1]
    for at in (header, *repeats):
        grid.rows[at].append(BLOCK)


def _repeat_names(grid: Grid, header: int, rows: list[int], label: int) -> None:
    """Give every row its bank's name, if that stands only beside the bank's first date."""
    names = grid.column(label, rows)
    if None not in names or names[0] is None:
        return
    filled: list[Any] = list(
        itertools.accumulate(names, lambda above, own: above if own is None else own)
    )
    for k, title in enumerate(grid.rows[header]):
        dates = grid.column(k, rows)
        is_panel = None not in dates and len(set(zip(filled, dates, strict=True))) == len(rows)
        if is_panel and is_date_column(title, dates):
            for at, name in zip(rows, filled, strict=True):
                grid.rows[at][label : label + 1] = [name]
            return


def body(
    grid: Grid, header: int, labels: Sequence[int], reading: Reading, banks: Container[Any] = ()
) -> list[int]:
    """The rows below `header` that meet `where`, without units, remarks and repeated headers.

    `labels` are the columns that name a row, and `banks` are the names that are known already.
    """
    grid.load()
    titles, end = grid.rows[header], _footnotes(grid, header, banks)
    rows, remarks, repeats = list[int](), list[int](), list[int]()
    for at in range(_skip_units(grid, header, labels, banks, reading), len(grid.rows)):
        row = grid.rows[at]
        if row == titles:
            repeats.append(at)
        elif at >= end or _is_comment(row, banks):
            remarks.append(at)
            reading.note(f"{grid.at(at)} was taken as a remark: {_words(row)[0][:40]!r}.")
        elif len(row) > len(titles) and grid.separator and any(row[len(titles) :]):
            raise InputError(
                f"{grid.at(at)} has {len(row)} cells, but the header has {len(titles)}; a name or "
                f"number that contains {grid.separator!r} must be in quotes"
            )
        else:
            rows.append(at)
    read_caption(grid, header, remarks)
    if repeats:
        _number_blocks(grid, header, rows, repeats)
    if labels and not banks:
        _repeat_names(grid, header, rows, labels[0])
    keep = selected(grid, header, lambda column: coded(grid.column(column, rows)), reading)
    rows = rows if keep is True else list(itertools.compress(rows, keep))
    if hidden := [grid.lines[at] for at in rows if grid.lines[at] in grid.hidden]:
        reading.note(f"{grid.name} has hidden rows, which were read too: {listing(hidden)}.")
    return rows
