"""Small tables with named columns: shareholdings, markets, and the losses of a scenario."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.banks import Banks, is_pandas
from .._base.checks import listing
from .._base.errors import InputError
from .._base.types import Array, Label
from .cells import read_grids
from .grid import BadCell, Grid, cell_at
from .headers import Aliases, Match, NoTable, best_header, likely_header, match_roles, one_sheet
from .reading import Reading
from .sheets import BankRows
from .sums import adds_up, is_total
from .values import LabelIndex, is_number, label_of


class NamedRows(BankRows):
    """A table that has a column for each of `roles`. The first of them names its rows."""

    def __init__(self, source: Any, what: str, roles: Aliases, reading: Reading) -> None:
        def find(grid: Grid) -> tuple[int, dict[str, list[Match]]]:
            named = {role: header for role, header in reading.named.items() if role in roles}
            header, found = best_header(grid, roles, named)
            if named and found.keys() < roles.keys():  # the name may be for the other table only
                header, found = best_header(grid, roles, {})
            if lacking := [role for role in roles if role not in found]:
                shown = listing(likely_header(grid), most=20)
                raise NoTable(
                    f"{grid.name} needs the column {lacking[0]}; its columns are {shown}",
                    len(found),
                )
            return header, found

        grid, (header, found) = one_sheet(
            read_grids(source, what, None, reading), find, what, reading
        )
        self.roles = {role: found[role][0].column for role in roles}
        below = grid.rows[header + 1 : header + 3]
        amounts = sorted({k for row in below for k, cell in enumerate(row) if is_number(cell)})
        first = self.roles[next(iter(roles))]
        super().__init__(grid, header, first, [k for k in amounts if k != first], reading)
        for place in {0, len(self.rows) - 1} if len(self.rows) > 2 else ():
            others = np.arange(len(self.rows)) != place
            if is_total(cell_at(grid.rows[self.rows[place]], first)) and adds_up(
                self.values[place], self.values[others]
            ):
                reading.note(f"{grid.at(self.rows[place])} holds totals and was left out.")
                self.keep(others)
                break

    def names(self, role: str) -> list[Label]:
        """The labels under `role`, which every row must have."""
        cells = self.grid.column(self.roles[role], self.rows)
        for row, cell in zip(self.rows, cells, strict=True):
            if cell is None or isinstance(cell, BadCell):
                raise InputError(f"{self.grid.at(row)} has no {role}")
        return [label_of(cell, self.grid.native) for cell in cells]

    def places(self, role: str, banks: Sequence[Label]) -> list[int]:
        """The positions among `banks` of those under `role`."""
        index, names = LabelIndex(banks), self.names(role)
        if fault := index.unknown(self.grid.name, names):
            raise InputError(fault)
        return [index.place(name) for name in names]

    def shares(self, header: str, labels: Sequence[Label]) -> Array:
        """Like `column`, where a cell or its header may say that it is in percent."""
        at = match_roles(self.titles, {"": ()}, {"": header})[""][0].column
        percent = np.full(len(self.rows), "%" in str(self.titles[at]))
        for place, cell in enumerate(self.grid.column(at, self.rows)):
            if isinstance(cell, str) and cell.endswith("%"):
                self.grid.rows[self.rows[place]][at] = cell[:-1].strip()
                percent[place] = True
        return np.asarray(self.column(self.titles[at], labels) / np.where(percent, 100, 1))


def read_shareholdings(source: Any, banks: Banks, reading: Reading) -> Any:
    """Rows of (issuer, holder, share), from a file or a DataFrame; anything else as it is."""
    roles = {"issuer": ("issuing bank",), "holder": ("owner", "shareholder"), "share": ("stake",)}
    if is_pandas(source, "DataFrame") and set(source.columns) >= roles.keys():
        return list(source[list(roles)].itertuples(index=False, name=None))
    if not (isinstance(source, str | os.PathLike) or is_pandas(source, "DataFrame")):
        return source
    table = NamedRows(source, "shareholdings", roles, reading)
    issuers, holders = (
        banks.named(table.places(role, banks.labels)) for role in ("issuer", "holder")
    )
    return list(
        zip(
            issuers,
            holders,
            table.shares(table.titles[table.roles["share"]], issuers).tolist(),
            strict=True,
        )
    )
