"""Reading claims from a list."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._base.banks import Banks
from ..._base.errors import InputError
from ..._base.spelling import flags
from ..._base.types import Array
from ..checks.dates import Keys, check_same_date, of_one_date
from ..checks.money import OneUnit, factor_for, stated_unit
from ..checks.sums import without_total
from ..checks.unread import OF_CLAIMS, refuse_lookalikes, refuse_rivals, unread_columns
from ..formats.grid import HEAD_ROWS, Coded, Grid, cell_at, coded
from ..formats.values import LabelIndex, NumberReader, is_missing, label_of
from ..reading import Faults, Reading, WrongNames, leave_out
from ..records import ReadClaims
from ..units import Unit
from .claim_terms import COLLATERAL_ROLES, Collateral, rank_of
from .headers import Match, note_roles
from .table import body, read_caption, selected

ROLES = {
    "debtor": ("borrower", "debtors"),
    "creditor": ("lender", "creditors"),
    "amount": ("amounts", "exposure"),
    "rank": ("ranks",),
    **COLLATERAL_ROLES,
}


def negative_remedy() -> str:
    """What can be done about negative claims."""
    return (
        f"Leave negative claims out with {flags(('negative', 'drop'))}, or read them as owed the "
        f"other way with {flags(('negative', 'reverse'))}"
    )


def own_claim_remedy() -> str:
    """What can be done about a claim of a bank on itself."""
    return (
        "If these are sectors or groups, leave such claims out and keep the totals with "
        + flags(("drop-own-claims", True))
    )


def zero_remedy() -> str:
    """What can be done about a missing claim."""
    return f"If these are zero, give {flags(('missing', 'zero'))}"


def without_negatives(claims: ReadClaims, name: str, reading: Reading) -> ReadClaims:
    """`claims` with the negative ones dropped or turned round, as the user chose."""
    negative = claims.amounts < 0
    if not negative.any():
        return claims
    done = "read as owed the other way" if reading.negative == "reverse" else "left out"
    reading.note(f"{negative.sum():,} negative claims of {name} were {done}.")
    if reading.negative != "reverse":
        return claims.take(~negative)
    return claims._replace(
        debtors=np.where(negative, claims.creditors, claims.debtors),
        creditors=np.where(negative, claims.debtors, claims.creditors),
        amounts=np.abs(claims.amounts),
        unrounded=None if claims.unrounded is None else np.abs(claims.unrounded),
    )


class _Rows(NamedTuple):
    """The body of a list."""

    claims: ReadClaims
    columns: dict[int, Coded]  # all but the amounts, unless some of those name a currency
    reader: NumberReader

    def take(self, stays: Array) -> "_Rows":
        columns = {k: column.take(stays) for k, column in self.columns.items()}
        return _Rows(self.claims.take(stays), columns, self.reader)


class ListReader:
    """Reads one list, given the columns that fit each role."""

    def __init__(
        self, grid: Grid, header: int, found: dict[str, list[Match]], banks: Banks, reading: Reading
    ) -> None:
        self._grid = grid
        self._header = header
        self._reading = reading
        self._banks = banks
        self._index = LabelIndex(banks.labels)
        self._titles = grid.rows[header]
        self._fitting = {role: [m.column for m in matches] for role, matches in found.items()}
        self._used = set(itertools.chain(*self._fitting.values()))
        # Both roles of collateral say the same, so their columns are rivals unless one is named.
        kinds = [role for role in COLLATERAL_ROLES if role in found]
        kinds = [role for role in kinds if role in reading.named] or kinds
        self._is_share = kinds[:1] == ["secured_share"]
        either = {role: self._fitting.pop(role, []) for role in COLLATERAL_ROLES}
        if kinds:
            self._fitting["secured"] = list(dict.fromkeys(k for r in kinds for k in either[r]))
        self._roles = {role: columns[0] for role, columns in self._fitting.items()}

    def _claims(
        self, columns: Mapping[int, Coded], amounts: Array, reader: NumberReader
    ) -> ReadClaims:
        """An unknown bank is at -1, and an unreadable number is NaN."""
        ends = []
        for role in ("debtor", "creditor"):
            codes, values = columns[self._roles[role]]
            ends.append(self._index.places(values)[codes])
        ranks = None
        if "rank" in self._roles:
            codes, values = columns[self._roles["rank"]]
            factor = factor_for(self._titles[self._roles["rank"]], self._reading) or 1
            ranks = factor * np.array([rank_of(value, reader) for value in values], float)[codes]
        return ReadClaims(ends[0], ends[1], amounts, ranks)

    def _wrong(self, claims: ReadClaims) -> Array:
        wrong = (claims.debtors < 0) | (claims.creditors < 0) | ~np.isfinite(claims.amounts)
        if not self._reading.drop_own_claims:
            wrong |= (claims.debtors == claims.creditors) & (claims.amounts != 0)
        wrong |= (claims.amounts < 0) & (self._reading.negative is None)
        return np.asarray(wrong if claims.ranks is None else wrong | np.isnan(claims.ranks))

    def _at_once(self) -> _Rows | None:
        """The quick way, for a long list in which nothing is amiss."""
        grid, amount = self._grid, self._roles["amount"]
        has_rivals = any(columns[1:] for columns in self._fitting.values())
        if len(grid.rows) != HEAD_ROWS or grid.whole is None or has_rivals:
            return None
        head = grid.column(amount, range(self._header + 1, HEAD_ROWS))
        reader = NumberReader(grid, head, self._reading)
        settled = reader.proved or grid.separator in (",", "")
        frame = grid.whole(self._header, amount, reader.mark) if settled else None
        if frame is None:
            return None
        everything = frame
        keep = selected(grid, self._header, lambda k: coded(everything.iloc[:, k]), self._reading)
        frame = frame if keep is True else frame[keep]
        try:
            columns = {k: coded(frame.iloc[:, k]) for k in range(frame.shape[1]) if k != amount}
        except (TypeError, ValueError):  # a nested column
            return None
        claims = self._claims(
            columns, frame.iloc[:, amount].to_numpy(float, na_value=np.nan), reader
        )
        read_caption(grid, self._header)
        return None if self._wrong(claims).any() else _Rows(claims, columns, reader)

    def _row_by_row(self) -> _Rows:
        grid = self._grid
        reading = self._reading
        amount = self._roles["amount"]
        ends = [self._roles["debtor"], self._roles["creditor"]]
        rows = body(grid, self._header, ends[:1], reading, self._index)
        cells = grid.column(amount, rows)
        reader = NumberReader(grid, cells, reading)
        amounts = reader.column(cells)
        stays = without_total(grid, rows, ends, amounts[:, None], reading)
        rows = list(itertools.compress(rows, stays))
        amounts = amounts[stays]
        columns = {
            k: coded(grid.column(k, rows))
            for k in range(len(self._titles))
            if k != amount or reader.has_currencies
        }
        if reading.missing:
            gaps = np.array([is_missing(cell) for cell in grid.column(amount, rows)], bool)
            amounts[gaps] = 0
            if gaps.any():
                reading.warn(f"{gaps.sum():,} missing amounts of {grid.name} were taken as zero.")
        claims = self._claims(columns, amounts, reader)
        refuse_rivals(grid, self._header, rows, self._fitting)
        self._refuse([rows[k] for k in np.flatnonzero(self._wrong(claims))], reader)
        return _Rows(claims._replace(amounts=np.nan_to_num(amounts)), columns, reader)

    def _refuse(self, rows: list[int], reader: NumberReader) -> None:
        """Refuse all that is wrong with `rows`."""
        grid, reading, faults, names = self._grid, self._reading, Faults(), []
        for at in rows:
            cells = {role: cell_at(grid.rows[at], column) for role, column in self._roles.items()}
            debtor, creditor, amount = cells["debtor"], cells["creditor"], cells["amount"]
            value = reader.read(amount)
            names += [name for name in (debtor, creditor) if name is not None]
            what = f"{grid.at(at)}: the amount that {debtor!r} owes {creditor!r}"
            if debtor is None or creditor is None:
                faults.add(f"{grid.at(at)} has no {'debtor' if debtor is None else 'creditor'}")
                continue
            if value is None and not (reading.missing and is_missing(amount)):
                faults.add(f"{what} {reader.fault(amount)}", zero_remedy() * is_missing(amount))
            elif value and value < 0 and reading.negative is None:
                faults.add(f"{what} {reader.fault(amount)}", negative_remedy())
            is_own = self._index.place(debtor) == self._index.place(creditor) >= 0
            if value and is_own and not reading.drop_own_claims:
                faults.add(f"{grid.at(at)}: bank {debtor!r} owes itself", own_claim_remedy())
            if "rank" in cells and rank_of(cells["rank"], reader) is None:
                faults.add(f"{grid.at(at)}: the rank {reader.fault(cells['rank'])}")
        if unknown := self._index.unknown(grid.name, names):
            strange = dict.fromkeys(label_of(n, False) for n in names if n not in self._index)
            faults.add(unknown, f"Leave such banks out with {leave_out(*strange)}")
        faults.check(WrongNames if unknown else InputError)

    def _further(self, found: _Rows) -> dict[int, Coded]:
        unread = unread_columns(self._titles, self._used, self._reading)
        return {k: found.columns[k] for k in unread if k in found.columns}

    def _in_money(self, found: _Rows, unit: Unit) -> ReadClaims:
        """The claims with their collateral, all in one unit."""
        grid, reading, amount = self._grid, self._reading, self._roles["amount"]
        grid.unit = stated_unit(grid, self._titles[amount], amount).or_else(grid.unit)
        money = OneUnit(grid, self._titles, self._further(found), unit, reading)
        written = found.columns.get(amount)
        cells = written and [written.values[code] for code in written.codes]
        amounts = money.converted(amount, found.claims.amounts, cells)
        claims = found.claims._replace(amounts=amounts)
        if (k := self._roles.get("secured")) is not None:
            column = Collateral(grid, self._titles[k], k, found.columns[k], self._is_share)
            secured = column.amounts(claims, self._banks, money, found.reader.proved, reading)
            claims = claims._replace(secured=secured)
        return claims._replace(unit=money.unit)

    def titles_of(self, *roles: str) -> list[Any]:
        """The headers of the columns that have these `roles`."""
        return [self._titles[self._roles[role]] for role in roles if role in self._roles]

    def read(self, unit: Unit, is_dated: bool) -> ReadClaims:
        """The claims, in the `unit` as far as that is stated. They may share the sheets' date."""
        grid, reading = self._grid, self._reading
        shown = {role: k for role, k in self._roles.items() if role != "secured"}
        note_roles(grid, self._header, shown, reading)
        found = self._at_once() or self._row_by_row()
        pairs = Keys(found.claims.debtors * len(self._banks) + found.claims.creditors)
        stays = of_one_date(grid, self._titles, self._further(found), pairs, reading)
        found = found if stays.all() else found.take(stays)
        further = self._further(found)
        if is_dated:
            check_same_date(grid, self._titles, further, reading)
        unread = {k: self._titles[k] for k in further}
        settled = {*reading.settled, *self._roles}
        refuse_lookalikes(grid.name, unread, lambda k: further[k].values, OF_CLAIMS, settled)
        return without_negatives(self._in_money(found, unit), grid.name, reading)
