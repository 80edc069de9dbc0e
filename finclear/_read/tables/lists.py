"""Small tables with named columns, such as the lists of a channel and the losses of a scenario."""

import copy
from collections.abc import Iterator, Sequence

import numpy as np

from ..._base.checks import listing
from ..._base.errors import InputError
from ..._base.spelling import advice
from ..._base.types import Array, Label
from ..checks.dates import check_same_date, date_text, in_order_of_time, stacking_column
from ..checks.sums import is_total, without_total
from ..checks.unread import refuse_rivals
from ..formats.grid import BadCell, Grid
from ..formats.values import LabelIndex, is_number, label_of
from ..reading import Reading, leave_out
from ..words import header_key
from .headers import Aliases, Match, NoTable, best_header, likely_header, one_sheet
from .reshape import with_items_as_columns
from .rows import BankRows, are_left_out

_ROLES_OF_BANKS = ("bank", "issuer", "holder")


def _find(grid: Grid, roles: Aliases, reading: Reading) -> tuple[int, dict[str, list[Match]]]:
    try:
        header, found = best_header(grid, roles, reading.named, reading)
    except NoTable:  # the name may be for the other table only
        header, found = best_header(grid, roles, {}, reading)
    if lacking := [role for role in roles if role not in found]:
        raise NoTable(
            f"{grid.name} needs the column {lacking[0]}; its columns are "
            f"{listing(likely_header(grid), most=20)}. Name it with "
            + advice(f"--column {lacking[0]}=HEADER", "columns="),
            len(found),
        )
    return header, found


class NamedRows(BankRows):
    """A table that has a column for each of `roles`. The first of them names its rows.

    If it is read `in_steps`, it may have the rows of several dates, which `steps` takes apart.
    """

    def __init__(
        self,
        grids: list[Grid],
        what: str,
        roles: Aliases,
        banks: Sequence[Label],
        reading: Reading,
        in_steps: bool = False,
    ) -> None:
        if "bank" in roles:
            grids = [with_items_as_columns(grid, reading) for grid in grids]
        grid, (header, found) = one_sheet(
            grids, lambda grid: _find(grid, roles, reading), f"{what}_sheet", reading
        )
        self._banks, self._index, self.noun = banks, LabelIndex(banks), next(iter(roles))
        if "bank" in found:  # of a name and a number, the one that the balance sheets use
            found["bank"].sort(key=lambda match: -self._count_known(grid, header, match.column))
        self._roles = {role: found[role][0].column for role in roles}
        naming = [self._roles[role] for role in _ROLES_OF_BANKS if role in roles]
        naming = naming or [self._roles[self.noun]]
        below = grid.rows[header + 1 : header + 3]
        amounts = {k for row in below for k, cell in enumerate(row) if is_number(cell)}
        super().__init__(grid, header, naming, sorted(amounts - {*naming}), reading, self._index)
        self.used.update(self._roles.values())
        fitting = {role: [m.column for m in found[role]] for role in roles if role != "bank"}
        refuse_rivals(grid, header, self.rows, fitting)

        self._step_column = self._find_steps(naming) if in_steps else None
        steps = [] if self._step_column is None else [self._step_column]
        self.keep_one_date(self.keys([*naming, *steps]), besides=steps)
        if "issuer" in roles:  # stakes are part of the balance sheets, and so of their date
            check_same_date(grid, self.titles, self.further, reading)
        if not steps:
            self._drop_total()
        for role in roles.keys() & _ROLES_OF_BANKS:
            self.keep(~are_left_out(grid.column(self._roles[role], self.rows), reading))

    def _count_known(self, grid: Grid, header: int, column: int) -> int:
        cells = grid.column(column, range(header + 1, len(grid.rows)))
        return sum(cell in self._index for cell in cells)

    def _drop_total(self) -> None:
        first = self._roles[self.noun]
        ends = self.grid.column(first, (self.rows[0], self.rows[-1]))
        if any(is_total(name) and name not in self._index for name in ends):
            self.keep(without_total(self.grid, self.rows, [first], self.values, self.reading))

    def _find_steps(self, naming: list[int]) -> int | None:
        """The column of dates. If the table also has one of scenarios, the dates are the steps."""
        keys = self.keys(naming)
        columns = self.alternatives(keys)
        dates = {k: c for k, c in columns.items() if "scenario" not in header_key(self.titles[k])}
        found = (stacking_column(self.titles, some, keys) for some in (dates, columns))
        return next((column for column in found if column is not None), None)

    def steps(self) -> Iterator[tuple[str, "NamedRows"]]:
        """Each date, in order, with its rows. A table without dates is one step with no name."""
        if self._step_column is None:
            yield "", self
            return
        if None in self.coded(self._step_column).values:
            self._drop_total()  # a total of all dates has no date of its own
        codes, values = self.coded(self._step_column)
        if None in values:
            row = self.rows[int(np.argmax(codes == values.index(None)))]
            raise InputError(f"{self.grid.at(row)} has no {self.titles[self._step_column]!r}")
        for date in in_order_of_time(values):
            part = copy.copy(self)
            part.keep(np.array([date_text(value) == date for value in values])[codes])
            part._drop_total()
            yield date, part

    def names(self, role: str) -> list[Label]:
        """The labels under `role`, which every row must have."""
        cells = self.grid.column(self._roles[role], self.rows)
        for row, cell in zip(self.rows, cells, strict=True):
            if cell is None or isinstance(cell, BadCell):
                raise InputError(f"{self.grid.at(row)} has no {role}")
        return [label_of(cell, self.grid.native) for cell in cells]

    def banks(self, role: str) -> list[Label]:
        """The banks that the column of `role` names, spelled as in the network."""
        names = self.names(role)
        if fault := self._index.unknown(self.grid.name, names):
            strange = dict.fromkeys(name for name in names if name not in self._index)
            raise InputError(
                f"{fault.rstrip('.')}. Leave such banks out with {leave_out(*strange)}"
            )
        return [self._banks[self._index.place(name)] for name in names]

    def _column(self, role: str) -> int:
        """The column that has this role, or this header."""
        return self._roles[role] if role in self._roles else self.find(role)

    def _completed(self, column: int, values: Array) -> Array:
        return self.complete(column, values, self.names(self.noun), of_banks=self.noun == "bank")

    def numbers(self, role: str) -> Array:
        """The numbers in the column that has this role."""
        return self._completed(self._column(role), self.read_numbers(self._column(role)))

    def shares(self, role: str, bare_below: float = np.inf) -> Array:
        """The same as fractions, where they may be written in percent."""
        column = self._column(role)
        return self._completed(column, self.read_shares(column, bare_below))
