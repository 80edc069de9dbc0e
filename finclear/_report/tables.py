"""Tables for the page: even digits within a column, and one column where the states agree."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import BEST_FIRST, CASES, Array

_DIGITS = 4  # of a column's largest amount
SHOWN = 10  # rows of a table that has only the first of many
_LONG_CELL = 24  # characters; no figure has as many
MOST_ROWS = 40  # of any table, so that the page stays short. The workbook has all of them.


def decimals_for(values: Any, digits: int = _DIGITS) -> int:
    """The decimals that give the largest of `values` so many `digits`."""
    sizes = np.abs(np.asarray(values, float))
    largest = sizes[np.isfinite(sizes)].max(initial=0)
    return max(0, digits - 1 - math.floor(math.log10(largest))) if largest else 0


def fixed(value: float, decimals: int) -> str:
    """`value` with so many `decimals`, which may be negative."""
    if not math.isfinite(value):
        return "none"
    return f"{round(float(value), decimals) + 0.0:,.{max(decimals, 0)}f}".replace("-", "−")


def amounts(values: Any, like: Any = None) -> list[str]:
    """A column of money, with the decimals that suit `like`: by default, itself."""
    decimals = decimals_for(values if like is None else like)
    return [fixed(value, decimals) for value in values]


def percents(values: Any, decimals: int = 1) -> list[str]:
    """A column of shares."""
    return [fixed(100 * value, decimals) + "%" * math.isfinite(value) for value in values]


def small_percent(share: float) -> str:
    """One share, which may be too small to show."""
    return "under 0.1%" if 0 < share < 0.0005 else percents([share])[0]


def counts(values: Any) -> list[str]:
    """A column of whole numbers."""
    return [fixed(value, 0) for value in values]


def steps_between(levels: Any, decimals: int) -> Array:
    """The differences along the last axis of the rounded `levels`. So rounded, they add up."""
    return np.diff(np.round(np.asarray(levels, float), decimals))


def with_total(parts: Any, decimals: int) -> list[str]:
    """A column of `parts` and then their sum, rounded so that it adds up."""
    steps = steps_between(np.r_[0, np.cumsum(parts)], decimals)
    return [fixed(value, decimals) for value in (*steps, steps.sum())]


def with_the_rest(table: Any, shown: int, what: str) -> Any:
    """The first rows of a table of amounts, and one for all the others."""
    if len(table) <= shown + 1:
        return table
    rest = table.iloc[shown:].sum().to_frame(f"The other {len(table) - shown:,} {what}").T
    return pd.concat([table.iloc[:shown], rest])


def decimals_of_error(error: float) -> int:
    """The decimals at which a positive `error` shows as 3 to 30."""
    return -math.floor(math.log10(error / 3))


def with_error(estimate: Any, scale: float = 1, unit: str = "") -> str:
    """An estimate and its standard error, both rounded to where that error begins."""
    value = scale * float(estimate)
    error = scale * estimate.standard_error
    if error == 0:
        return amounts([value])[0] + unit
    decimals = decimals_of_error(error)
    return f"{fixed(value, decimals)}{unit} ± {fixed(error, decimals)}{unit}"


@dataclass
class Table:
    """Columns of text. Those of numbers are set to the right."""

    columns: list[tuple[str, bool, Sequence[str]]] = field(default_factory=list)
    total: bool = False  # the last row is the sum of the others
    ladder: slice | None = None  # of these columns, the last is the sum of the others

    @property
    def is_wide(self) -> bool:
        """Whether it has too many columns for a phone, or long names in a third or fourth."""
        later = (cell for _, _, cells in self.columns[2:] for cell in cells)
        return len(self.columns) > 4 or any(len(cell) > _LONG_CELL for cell in later)

    def text(self, header: str, cells: Iterable[Any]) -> "Table":
        """Add a column of words."""
        self.columns.append((header, False, [str(cell) for cell in cells]))
        return self

    def numbers(self, header: str, cells: Sequence[str]) -> "Table":
        """Add a column of numbers."""
        self.columns.append((header, True, cells))
        return self

    def by_state(
        self, header: str, show: Callable[[Any], list[str]], cases: Iterable[Any], alone: str = ""
    ) -> "Table":
        """Add the best and the worst of `cases`, or one column, `alone`, if they read the same."""
        cells = show([value for case in cases for value in case])
        return self.both(header, cells[: len(cells) // 2], cells[len(cells) // 2 :], alone)

    def both(self, header: str, left: list[str], right: list[str], alone: str = "") -> "Table":
        """The same, for cells that are text already."""
        if left == right:
            return self.numbers(alone or header, left)
        names = (f"{header}, {case.lower()}" if header else case for case in CASES.values())
        return self.numbers(next(names), left).numbers(next(names), right)

    def of(self, header: str, show: Callable[[Any], list[str]], frame: Any, stem: str) -> "Table":
        """`by_state`, for the columns of `frame` that are `stem` and a state."""
        return self.by_state(header, show, (frame[f"{stem}_{state}"] for state in BEST_FIRST))

    @property
    def rows(self) -> list[list[tuple[bool, str]]]:
        """Each cell, with whether it is a number."""
        sides = [right for _, right, _ in self.columns]
        rows = zip(*(cells for _, _, cells in self.columns), strict=True)
        return [list(zip(sides, row, strict=True)) for row in rows]
