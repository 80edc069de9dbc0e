"""Any table with a bank in each row. All of them read their numbers through this module."""

import itertools
from collections.abc import Collection, Container, Sequence
from typing import Any

import numpy as np

from ..._base.checks import listing
from ..._base.errors import InputError
from ..._base.questions import ask
from ..._base.shares import EXPOSURE, Plausible
from ..._base.spelling import flags
from ..._base.types import Array, Label
from ..checks.dates import Keys, is_date_column, of_one_date
from ..checks.money import OneUnit, factor_for, refuse_shares, stated_unit
from ..checks.unread import Lookalike, refuse_lookalikes, unread_columns
from ..formats.grid import Coded, Grid, cell_at, coded
from ..formats.values import LabelIndex, NumberReader, is_missing, is_number, is_percent, label_key
from ..reading import Faults, Incomplete, Reading
from ..units import PERCENT
from ..words import tokens_of
from .headers import columns_starting
from .table import body

MOST_BANKS = 1_000_000


def gap_remedy() -> str:
    """What can be done about a missing amount."""
    return (
        f"Leave such banks out with {flags(('missing', 'drop'))}, or read the gaps as zero with "
        + flags(("missing", "zero"))
    )


def are_left_out(labels: Sequence[Label], reading: Reading) -> Array:
    """Whether the option `without` names each of `labels`."""
    if not reading.without:
        return np.zeros(len(labels), bool)
    places = LabelIndex(reading.without).places(list(labels))
    for place in np.unique(places[places >= 0]):
        reading.use("without", reading.without[place])
    return np.asarray(places >= 0)


class BankRows:
    """The rows of a table with a bank in each, and their numbers.

    `values` has the numbers of the columns `amounts`. `further` has the columns that describe a
    row, such as its date or its currency, and `used` are all columns that have been read.
    """

    noun = "bank"  # what a row stands for, in messages

    def __init__(
        self,
        grid: Grid,
        header: int,
        labels: Sequence[int],
        amounts: Sequence[int],
        reading: Reading,
        banks: Container[Any] = (),
    ) -> None:
        self.grid = grid
        self.header = header
        self.titles = grid.rows[header]
        self.reading = reading
        self.used = set(labels)
        self.rows = body(grid, header, labels[:1], reading, banks)
        if len(self.rows) - 1 > MOST_BANKS:
            raise InputError(f"{grid.name} has over {MOST_BANKS:,} banks, which is the limit")
        if not self.rows:
            raise InputError(f"{grid.name} has a header but no {self.noun}s")
        cells = [grid.column(column, self.rows) for column in amounts]
        self.reader = NumberReader(grid, itertools.chain(*cells), reading)
        self.values = (
            np.array([self.reader.column(column) for column in cells]).reshape(-1, len(self.rows)).T
        )
        first = grid.rows[self.rows[0]]
        self.further = {
            k: self.coded(k)
            for k, title in self.unread().items()
            if not is_number(cell_at(first, k)) or is_date_column(title, [])
        }

    def coded(self, column: int) -> Coded:
        """The cells of a column."""
        return coded(self.grid.column(column, self.rows))

    def unread(self) -> dict[int, Any]:
        """The titles of the columns that have been neither read nor ignored."""
        return unread_columns(self.titles, self.used, self.reading)

    def keep(self, stays: Array) -> None:
        """Leave out the other rows."""
        self.rows = np.array(self.rows)[stays].tolist()
        self.values = self.values[stays]
        self.further = {k: column.take(stays) for k, column in self.further.items()}

    def keys(self, columns: Sequence[int]) -> Keys:
        """What each row is about, by its cells in `columns`. A row without a name is like none."""
        cells = zip(*(self.grid.column(k, self.rows) for k in columns), strict=True)
        names = [
            "\n".join(map(label_key, row)) if None not in row else place
            for place, row in enumerate(cells)
        ]
        title = self.titles[columns[0]] or "the first column"
        if len(columns) > 1 or len(set(names)) < len(names):
            return Keys(coded(names).codes, title if len(columns) == 1 else None)
        return Keys(np.arange(len(names)), title)

    def alternatives(self, keys: Keys, besides: Collection[int] = ()) -> dict[int, Coded]:
        """The columns that could tell rows apart. Numbers count only where the `keys` repeat."""
        repeat = np.unique(keys.codes).size < keys.codes.size
        columns = {k: self.coded(k) for k in self.unread() if k not in self.further and repeat}
        return {k: cells for k, cells in (self.further | columns).items() if k not in besides}

    def keep_one_date(self, keys: Keys, besides: Collection[int] = ()) -> None:
        """Refuse rows of several dates, or of other alternatives, in any column but `besides`."""
        columns = self.alternatives(keys, besides)
        if not (stays := of_one_date(self.grid, self.titles, columns, keys, self.reading)).all():
            self.keep(stays)

    def refuse_lookalikes(self, lookalikes: Sequence[Lookalike], settled: Collection[str]) -> None:
        """Refuse the unread columns that look like part of the model."""
        refuse_lookalikes(
            self.grid.name, self.unread(), lambda k: self.coded(k).values, lookalikes, settled
        )

    def fault(self, place: int, columns: Sequence[int], label: Label) -> str:
        """What is wrong with these cells of one bank."""
        row = self.grid.rows[self.rows[place]]
        first, *others = ((self.titles[k], self.reader.fault(cell_at(row, k))) for k in columns)
        more = "".join(f"; {title!r} {fault}" for title, fault in others[:3])
        return (
            f"{self.grid.at(self.rows[place])}: {first[0]!r} of {self.noun} {label!r} "
            f"{first[1]}{more}"
        )

    def has(self, header: str) -> bool:
        """Whether there is such a column."""
        return bool(columns_starting(self.titles, header))

    def find(self, header: str) -> int:
        """The one column with this `header`."""
        found = columns_starting(self.titles, header)
        if len(found) != 1:
            titles = listing([title for title in self.titles if title is not None], most=30)
            count = "more than one" if found else "no"
            raise InputError(
                f"{self.grid.name} has {count} column {header!r}; its columns are {titles}"
            )
        return found[0]

    def _cells(self, column: int) -> tuple[list[Any], NumberReader]:
        self.used.add(column)
        cells = self.grid.column(column, self.rows)
        return cells, NumberReader(self.grid, cells, self.reading, self.reader.proved)

    def read_numbers(self, column: int) -> Array:
        """The number in each row of `column`, or NaN."""
        cells, reader = self._cells(column)
        factor = factor_for(self.titles[column], self.reading)
        return reader.column(cells) * (1 if factor is None else factor)

    def read_shares(self, column: int, bare_below: float = np.inf) -> Array:
        """The same as fractions. Without a percent sign, each must be below `bare_below`."""
        cells, reader = self._cells(column)
        title = self.titles[column]
        in_percent = bool(
            PERCENT & {*tokens_of(title), *tokens_of(cell_at(self.grid.units, column))}
        )
        shares = np.array([reader.share(cell, in_percent) for cell in cells], float)
        if (factor := factor_for(title, self.reading)) is not None:
            return np.asarray(shares * factor)
        as_it_is, what = ("scale", f"{title}=1"), f"{title!r} of {self.grid.name}"
        bare = shares[[not (in_percent or is_percent(cell)) for cell in cells]]
        if (large := bare[bare >= bare_below]).size:
            ask(
                f"{what} has {large[0]:g}, which would be {100 * large[0]:g}%. If these are "
                f"percentages, give {flags(('scale', f'{title}=0.01'))}; if not, {flags(as_it_is)}",
                as_it_is,
            )
        if in_percent and self.grid.is_plain and 0 < np.nanmax(abs(shares), initial=0) <= 0.01:
            ask(
                f"{what} is in percent, and this kind of workbook does not say whether a cell with "
                f"0.4 shows 40%. If so, give {flags(('scale', f'{title}=100'))}; if not, "
                + flags(as_it_is),
                as_it_is,
            )
        return shares

    def in_one_unit(self, column: int, values: Array, reader: NumberReader) -> Array:
        """The `values` of a column of money, in the unit of all other amounts."""
        money = OneUnit(self.grid, self.titles, self.further, self.reading.unit, self.reading)
        cells = self.grid.column(column, self.rows) if reader.has_currencies else None
        values = money.converted(column, values, cells)
        self.reading.unit = money.unit
        return values

    def refuse_shares(self, column: int, values: Array, sizes: Array, least: Plausible) -> None:
        """Refuse a column of money that seems to hold shares, unless it states its unit."""
        title = self.titles[column]
        if not (self.grid.is_graph or any(stated_unit(self.grid, title, column))):
            refuse_shares(title, self.grid.name, values, sizes, least, self.reading)

    def complete(
        self, column: int, values: Array, labels: Sequence[Label], of_banks: bool
    ) -> Array:
        """`values` with their gaps treated as the user chose. Only banks can be left out."""
        policy, faults, gaps = self.reading.missing, Faults(), []
        for place in np.flatnonzero(np.isnan(values)).tolist():
            is_gap = is_missing(cell_at(self.grid.rows[self.rows[place]], column))
            if is_gap and policy:
                gaps.append(labels[place])
            else:
                faults.add(self.fault(place, [column], labels[place]), gap_remedy() * is_gap)
        faults.check()
        what = (
            f"The column {self.titles[column]!r} of {self.grid.name} has no figure for "
            f"{listing(gaps)}"
        )
        if gaps and policy == "drop" and of_banks:
            raise Incomplete(what, gaps)
        if gaps:
            self.reading.warn(f"{what}: taken as zero.")
        return np.nan_to_num(values)

    def money(
        self, column: int, labels: Sequence[Label], sizes: Array, least: Plausible = EXPOSURE
    ) -> Array:
        """The amounts in `column`, for banks with these `labels` and `sizes`."""
        cells, reader = self._cells(column)
        values = self.in_one_unit(column, reader.column(cells), reader)
        values = self.complete(column, values, labels, of_banks=True)
        self.refuse_shares(column, values, sizes, least)
        return values
