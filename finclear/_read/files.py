"""The tables that belong to a network: its balance sheets, and lists that name its banks."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._base.checks import listing
from .._base.errors import InputError, warn
from .._base.questions import ask_again
from .._base.shares import ShareOf
from .._base.types import Array
from .._model.channels import CHANNELS
from .._model.network_data import NetworkData, with_channels
from .._model.thresholds import base_of, capital_amounts
from .checks.unread import OF_LISTS
from .formats.cells import read_grids
from .formats.grid import BadCell
from .formats.values import is_missing, label_of
from .reading import Reading
from .tables.headers import Aliases
from .tables.lists import NamedRows
from .tables.sheets import BankTable


class NetworkFiles:
    """A network's `data`, and the means to read more about its banks.

    Each further file that is read adds its name and its notes to `data`.
    """

    def __init__(self, data: NetworkData, table: BankTable | None, reading: Reading) -> None:
        self.data = data
        self.reading = reading
        self._table = table
        self._lists: list[NamedRows] = []

    def record(self) -> NetworkData:
        """Issue the new warnings, add them and the new notes to `data`, and return that."""
        known = self.data.notes
        notes = [note for note in self.reading.notes if note not in known]
        warnings = [warning for warning in self.reading.warnings if warning not in known]
        for warning in warnings:
            warn(warning)
        digests = {**dict(self.data.digests), **self.reading.digests}
        if notes or warnings or len(digests) > len(self.data.digests):
            notes = [*known, *notes, *warnings]
            self.data = replace(self.data, notes=tuple(notes), digests=tuple(digests.items()))
        return self.data

    def refuse_unread(self) -> None:
        """Refuse the columns that look like part of the model. Call it when all are read."""
        if self._table:
            self._table.refuse_unread()
        for table in self._lists:
            if not self._is_table_of_banks(table.grid):
                table.refuse_lookalikes(OF_LISTS, ())

    def refuse_idle(self) -> None:
        """Refuse the options of the readers that have had no use. Call it when all are read."""
        ask_again(list(self.reading.idle.values()))

    def _is_table_of_banks(self, grid: Any) -> bool:
        own = self._table and self._table.grid
        return bool(own and grid.name == own.name and grid.rows[:1] == own.rows[:1])

    def table(self, source: Any, what: str, roles: Aliases, in_steps: bool = False) -> NamedRows:
        """The table in `source`, which is the argument `what` and has a column for each role."""
        grids = read_grids(source, what, self.reading)
        # In a workbook that holds the balance sheets too, another sheet is meant.
        grids = [grid for grid in grids if not self._is_table_of_banks(grid)] or grids
        table = NamedRows(grids, what, roles, self.data.banks.labels, self.reading, in_steps)
        self._lists.append(table)
        if isinstance(source, str | os.PathLike) and Path(source).name not in self.data.sources:
            self.data = replace(self.data, sources=(*self.data.sources, Path(source).name))
        return table

    def _table_with(self, header: str) -> BankTable:
        if self._table is None:
            raise InputError(f"the column {header!r} is needed, but there is no table of banks")
        return self._table

    def columns(self, headers: Sequence[str]) -> list[Array]:
        """Columns of money in the table of banks, no two of which may be the same."""
        table = self._table_with(headers[0])
        places = [table.find(header) for header in headers]
        if twice := [
            h for h, place in zip(headers, places, strict=True) if places.count(place) > 1
        ]:
            raise InputError(f"{listing(twice)} are all one column of {table.grid.name}")
        return [table.amounts(header) for header in headers]

    def shares(self, header: str) -> Array:
        """A column of shares in the table of banks, which may be written in percent."""
        table = self._table_with(header)
        place = table.find(header)
        return table.complete(place, table.read_shares(place), table.labels, of_banks=True)

    def groups(self, header: str) -> list[Any]:
        """A column of the table of banks that names a group for each, or None."""
        table = self._table_with(header)
        table.used.add(table.find(header))
        cells = table.grid.column(table.find(header), table.rows)
        # "NA" is also Namibia, and North America.
        gaps = (isinstance(cell, BadCell) or (is_missing(cell) and cell != "NA") for cell in cells)
        return [
            None if gap else label_of(cell, False) for cell, gap in zip(cells, gaps, strict=True)
        ]

    def base_of(self, share: ShareOf) -> Array:
        """What `share` is a share of: a column of the table of banks, or total assets."""
        return base_of(self.data, share)

    def capital_amounts(self, given: Any, name: str) -> Any:
        """The argument `name` in money, if it is `given` as a share."""
        return capital_amounts(self.data, given, name)

    def add_channels(self, options: Mapping[str, Any], kinds: Sequence[Any] = CHANNELS) -> None:
        """Add those of the `kinds` of channel that `options` give."""
        # Shares change a bank's external and total assets, on which the other channels build.
        for kind in sorted(kinds, key=lambda kind: not kind.pays_equity):
            if (given := kind.read(options, self)) is not None:
                self.data = with_channels(self.data, {kind.keyword: given})
