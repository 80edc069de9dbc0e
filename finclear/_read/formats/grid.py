"""A table as rows of cells, whatever file it came from."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._base.banks import is_pandas
from ..._base.errors import InputError
from ..._base.types import Array
from ..._present.text import without_direction_marks
from ..units import Unit

if TYPE_CHECKING:
    import pandas as pd

MOST_BYTES = 256 * 2**20  # of a file; a workbook may unpack to twice that
MOST_CELLS = 16_000_000
HEAD_ROWS = 200  # read at once; the others are read when needed, or by `Grid.whole`

Rows = Iterator[tuple[int, Iterable[Any]]]  # each with its line


class BadCell(str):
    """A cell that cannot be read, such as a spreadsheet's error. Its text says why."""


class Percent(float):
    """A number that a workbook shows in percent. Its value is the fraction, such as 0.08."""


@dataclass
class Grid:
    """The rows of a table that are not empty. A cell is text, a number or None."""

    name: str  # for messages
    unread: Rows
    separator: str = ""  # of a text file
    native: bool = False  # a DataFrame, whose labels are kept as they are
    # Reads all rows below a header at once, given its row, the column of amounts and the decimal
    # mark. It returns None if they are not plain enough.
    whole: "Callable[[int, int, str], pd.DataFrame | None] | None" = None
    hidden: Collection[int] = ()  # lines
    remark: str = ""  # to be noted if this grid is used
    is_plain: bool = False  # its reader shows errors as empty cells, and percentages as numbers
    is_graph: bool = False  # its columns are the attributes of a network's nodes
    line_word: str = ""  # what `lines` count in the file, unless those are its lines or rows
    unit: Unit = field(default_factory=Unit)  # of the amounts whose own column states none

    def __post_init__(self) -> None:
        self.rows: list[list[Any]] = []
        self.lines: list[int] = []  # where each row stands in the file
        self.units: list[Any] = []  # the row of units under the header, once it is found
        self.load(HEAD_ROWS)

    def load(self, most: int | None = None) -> None:
        """Read on, until there are `most` rows."""
        for line, cells in self.unread:
            row = [tidy(cell) for cell in cells]
            if row.count(None) < len(row):
                self.rows.append(row)
                self.lines.append(line)
                if len(self.rows) == most:
                    return

    @property
    def file(self) -> str:
        """The name of its file, without the sheet."""
        return re.split(", (?:sheet|key) ", self.name)[0]

    def at(self, row: int) -> str:
        """Words that locate a row."""
        word = self.line_word or ("line" if self.separator else "row")
        return f"{self.name}, {word} {self.lines[row]}"

    def column(self, column: int, rows: Iterable[int]) -> list[Any]:
        """The cells of one column."""
        cells = self.rows
        return [cells[at][column] if column < len(cells[at]) else None for at in rows]


def tidy(cell: Any) -> Any:
    """A cell without the white space around it; None if it is empty."""
    if type(cell) is str:
        cell = cell.strip()
        if not cell.isascii():
            cell = without_direction_marks(cell).strip("\ufeff\u200b").strip()
        return cell or None
    if isinstance(cell, np.ndarray | list | dict):  # a nested column is no name and no amount
        return f"<{type(cell).__name__}>"
    return None if isinstance(cell, float) and cell != cell else cell


class Coded(NamedTuple):
    """A column as its distinct values, and each row's position among them."""

    codes: Array
    values: list[Any]

    def take(self, rows: Array) -> "Coded":
        """Some of the rows, with only the values that they have."""
        kept, codes = np.unique(self.codes[rows], return_inverse=True)
        return Coded(codes, [self.values[k] for k in kept])


def coded(cells: Any) -> Coded:
    """`cells`, a list or a Series, as a `Coded` column."""
    import pandas as pd

    series = cells if is_pandas(cells, "Series") else pd.Series(cells, dtype=object)
    codes, values = pd.factorize(series, use_na_sentinel=False)
    cells = zip(values.tolist(), pd.isna(values).tolist(), strict=True)
    return Coded(codes, [None if missing else tidy(value) for value, missing in cells])


def cell_at(row: Sequence[Any], column: int) -> Any:
    """A cell of a row that may have been cut short."""
    return row[column] if column < len(row) else None


def check_cells(name: str, count: int) -> None:
    """Refuse a table that is too large."""
    if count > MOST_CELLS:
        raise InputError(f"{name} has {count:,} cells; the limit is {MOST_CELLS:,}")
