"""Reading a table with a balance sheet a row."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.banks import Banks
from ..._base.checks import listing
from ..._base.errors import InputError
from ..._base.exact import Numbers
from ..._base.fields import NAMED_RANKS, RULES
from ..._base.questions import ask
from ..._base.shares import CAPITAL
from ..._base.spelling import Setting, flags
from ..._base.types import Array, Label
from ..._present.text import in_full
from ..checks.dates import check_same_date, is_date_column
from ..checks.money import factor_for, stated_unit
from ..checks.sums import Summary, find_summaries, is_total
from ..checks.unread import OF_BANKS, ask_which_column, refuse_rivals
from ..formats.grid import BadCell, Grid, cell_at
from ..formats.values import is_missing, is_number, label_key, label_of
from ..reading import Faults, Reading, WrongNames, leave_out, to_ignore
from ..records import EXTERNAL, INTERBANK, Sheets
from ..words import header_key
from .forms import ALIASES, FIELDS, RATES, Needs, choose_form
from .headers import EXACT, Match
from .rows import BankRows, are_left_out, gap_remedy
from .sheet_headers import find_sheets, like_role, naming

_MOST_GROUPS = 50  # values of a column by which rows may have been summed
_NO_AMOUNTS = ("", "unnamed0", "index", "no", "nr", "number", "rank", "code")  # as headers


class BankTable(BankRows):
    """The balance sheets in the one grid that has them."""

    labels: Sequence[Label]  # of the rows that `settle` has kept
    sizes: Array

    def __init__(self, grids: list[Grid], needs: Needs, reading: Reading) -> None:
        grid, (header, found, self.form) = find_sheets(grids, needs, reading)
        self._needs = needs
        names = [match.column for match in found.pop("bank", [])]
        self.roles = {role: matches[0].column for role, matches in found.items() if role in ALIASES}
        self.fields = {role: matches[0].column for role, matches in found.items() if role in FIELDS}
        super().__init__(grid, header, names[:1], list(self.roles.values()), reading)
        self.used.update(match.column for matches in found.values() for match in matches)
        self.name_columns: list[int | None] = [k for k in names if not self._is_date(k)] or [None]
        self._keep_one_date()
        self.used.update(k for k in self.name_columns if k is not None)
        self._bring_to_one_unit()
        self._check_liabilities(found)
        self._check_rivals(found)
        self._summaries = self._find_summaries()
        for name in FIELDS.keys() & reading.settled - self.fields.keys():
            if self.has(name):
                reading.note(f"The column {name} of {grid.name} was not used: an option sets it.")

    def _is_date(self, column: int) -> bool:
        cells = self.further.get(column)
        return cells is not None and is_date_column(self.titles[column], cells.values)

    def _keep_one_date(self) -> None:
        """Where the rows are only numbered, the column of text with the most values names them."""
        first = self.name_columns[0]
        is_numbered = first is None or (
            header_key(self.titles[first]) in _NO_AMOUNTS
            and all(map(is_number, self.grid.column(first, self.rows)))
        )
        texts = [k for k in self.further if not self._is_date(k)] if is_numbered else []
        first = max(texts, key=lambda k: len(self.further[k].values), default=first)
        if first is None:
            self.keep_one_date(self.keys([next(iter(self.roles.values()))])._replace(title=None))
        else:
            self.keep_one_date(self.keys([first]), besides=[first])
        check_same_date(self.grid, self.titles, self.further, self.reading)

    def _bring_to_one_unit(self) -> None:
        """Columns that state no unit are in that of the title, or of the first that states one."""
        for column in self.roles.values():
            stated = stated_unit(self.grid, self.titles[column], column)
            self.grid.unit = self.grid.unit.or_else(stated)
        for place, column in enumerate(self.roles.values()):
            self.values[:, place] = self.in_one_unit(column, self.values[:, place], self.reader)
        for title in self.titles:  # a later call may read any column, so its factor has a use
            factor_for(title, self.reading)

    def _values(self, role: str) -> Array:
        return self.values[:, list(self.roles).index(role)]

    def _check_liabilities(self, found: dict[str, list[Match]]) -> None:
        """Many balance sheets count equity among the liabilities, so that both sides are equal."""
        if not {"total_assets", "total_liabilities"} <= self.roles.keys():
            return
        assets, title = self._values("total_assets"), self.titles[self.roles["total_liabilities"]]
        are_equal = (abs(assets - self._values("total_liabilities")) <= 1e-6 * assets) & (
            assets > 0
        )
        if are_equal.mean() <= 0.5 or factor_for(title, self.reading) is not None:
            return
        why = f"{title!r} of {self.grid.name} equals total assets, so it seems to include equity"
        others = {role: found[role][0].fit for role in self.roles if role != "total_liabilities"}
        if form := choose_form(others):
            self.reading.note(f"{why}. It was not used.")
            self.values = np.delete(self.values, list(self.roles).index("total_liabilities"), 1)
            self.form = form
            del self.roles["total_liabilities"]
        elif self._needs != "totals":
            as_it_is = ("scale", f"{title}=1")
            ask(
                f"{why}. Name the column of equity with "
                f"{flags(*naming(['capital'], list(self.unread().values())))}; or if the banks "
                f"have no capital, give {flags(as_it_is)}",
                as_it_is,
            )

    def _check_rivals(self, found: dict[str, list[Match]]) -> None:
        needed = (*INTERBANK, *(() if self._needs == "totals" else (*self.form, *self.fields)))
        fitting = {role: [m.column for m in found[role]] for role in needed if role in found}
        refuse_rivals(self.grid, self.header, self.rows, fitting)
        # In supervisory data, a column "Equity" is often a class of exposures.
        is_checked = self.roles.keys() & {"total_liabilities", "external_liabilities"}
        if "capital" in fitting and found["capital"][0].fit > EXACT and not is_checked:
            rivals = like_role("capital", list(self._unread_amounts().values()))
            if rivals := [title for title in rivals if not header_key(title).endswith("equity")]:
                titles = [self.titles[self.roles["capital"]], *rivals]
                ask_which_column(self.grid.name, "capital", titles)

    def _unread_amounts(self) -> dict[int, Any]:
        """The titles of the unread columns that may hold money."""
        return {
            k: title
            for k, title in self.unread().items()
            if k not in self.further
            and header_key(title) not in _NO_AMOUNTS
            and not header_key(title).endswith("id")
        }

    def _find_summaries(self) -> dict[int, Summary]:
        """The rows of the grid that may be no banks. Those with no name at all are left out."""
        rows = self.rows
        if self.name_columns[0] is None or len(rows) < 2:
            return {}
        names = self.grid.column(self.name_columns[0], rows)
        groups = [column.codes for column in list(self.further.values())[:9]]
        groups = [codes for codes in groups if 0 < codes.max() < min(_MOST_GROUPS, len(rows) / 2)]
        found = find_summaries(names, self.values, groups)
        # Claims cannot name these rows, so they need not wait for the claims to be read.
        counts = Counter(names) if found else Counter()
        sums = [
            k for k in found if found[k].is_certain and (names[k] is None or counts[names[k]] > 1)
        ]
        for k in sums:
            self.reading.note(f"{self.grid.at(rows[k])} {found.pop(k).words} and was left out.")
        self.keep(~np.isin(np.arange(len(rows)), sums))
        self.reading.use("keep_sums")
        return {} if self.reading.keep_sums else {rows[k]: found[k] for k in found}

    def _labels(self, column: int | None, faults: Faults) -> list[Label]:
        """The banks, as `column` names them."""
        if column is None:
            return list(range(len(self.rows)))
        grid, labels, seen = self.grid, [], dict[str, int]()
        for at, cell in zip(self.rows, grid.column(column, self.rows), strict=True):
            labels.append(label_of(cell, grid.native))
            if cell is None or isinstance(cell, BadCell):
                faults.add(f"{grid.at(at)} has no bank name" + (f", but {cell}" if cell else ""))
            elif (first := seen.setdefault(label_key(labels[-1]), at)) != at:
                faults.add(
                    f"{grid.at(at)} repeats bank {labels[-1]!r}, first seen at {grid.lines[first]}"
                )
        return labels

    def _check_figures(
        self, labels: Sequence[Label], needed: dict[str, Array], excused: Array, faults: Faults
    ) -> Array:
        """Record what is wrong with the rows that are not `excused`, and return those with gaps."""
        columns, policy = (
            [(self.roles | self.fields)[role] for role in needed],
            self.reading.missing,
        )
        values, signed = np.column_stack(list(needed.values())), [r == "capital" for r in needed]
        wrong = (np.isnan(values) | ((values < 0) & ~np.array(signed))) & ~excused[:, None]
        blank = np.zeros(wrong.shape, bool)
        # A missing alpha or beta is never read as zero, which would be the harshest assumption.
        may_lack = [policy == "drop" or (policy == "zero" and r not in RATES) for r in needed]
        for place in np.flatnonzero(wrong.any(axis=1)).tolist():
            row = self.grid.rows[self.rows[place]]
            blank[place] = [is_missing(cell_at(row, column)) for column in columns]
            if (bad := wrong[place] & ~(blank[place] & may_lack)).any():
                only_gaps = policy is None and (blank[place] | ~bad).all()
                fault = self.fault(place, [columns[k] for k in np.flatnonzero(bad)], labels[place])
                faults.add(fault, gap_remedy() * bool(only_gaps))
        if self.form == ("total_assets", "capital"):
            assets, capital = (needed[role] for role in self.form)
            too_rich = (capital > assets) & ~excused & ~wrong.any(axis=1)
            for k in np.flatnonzero(too_rich).tolist():
                faults.add(
                    f"{self.grid.at(self.rows[k])}: the capital of bank {labels[k]!r}, "
                    f"{in_full(capital[k])}, exceeds its assets of {in_full(assets[k])}",
                    f"Correct it, or leave the bank out with {leave_out()}",
                )
        return np.asarray(blank.any(axis=1))

    def sheets(self, name_column: int | None) -> tuple[Sheets, Array]:
        """The balance sheets with the labels in `name_column`, and which of them have gaps."""
        faults = Faults()
        labels = self._labels(name_column, faults)
        faults_of_names = bool(faults)
        columns = {role: self._values(role) for role in self.roles}
        needed = {role: columns[role] for role in (*self.form, *INTERBANK) if role in columns}
        needed |= {
            role: self.read_shares(self.fields[role]) for role in RATES if role in self.fields
        }
        sums = [row for row, summary in self._summaries.items() if summary.is_certain]
        excused = np.isin(self.rows, sums) | are_left_out(labels, self.reading)
        incomplete = self._check_figures(labels, needed, excused, faults)
        faults.check(WrongNames if faults_of_names else InputError)
        columns |= {role: np.nan_to_num(values) for role, values in needed.items()}
        numbers = {role: Numbers(values.copy()) for role, values in columns.items()}
        banks = Banks(range(len(labels)) if name_column is None else labels)
        titles = {role: self.titles[column] for role, column in self.roles.items()}
        return Sheets(banks, numbers, self.form, titles), incomplete

    def _are_sums(self, labels: Sequence[Label], stays: Array, has_claims: Array) -> Array:
        """Which of the rows that stay so far are no banks. The user is asked about any doubt."""
        are_sums, sure, doubts = np.zeros(stays.size, bool), [], {}
        places = {row: place for place, row in enumerate(self.rows)} if self._summaries else {}
        for row, summary in sorted(self._summaries.items()):
            place = places[row]
            what = f"{self.grid.at(row)}: {labels[place]!r} {summary.words}"
            if not stays[place]:
                continue
            # A matrix may have a row of totals too, so claims do not make the largest row a bank.
            may_be_total = is_total(labels[place]) and place == np.nanargmax(self.values[:, 0])
            if has_claims[place] and not summary.is_certain and not may_be_total:
                self.reading.note(f"{what}, but it has claims, so it was kept as a bank.")
            elif summary.is_certain and not has_claims[place]:
                are_sums[place] = True
                sure.append(labels[place])
                self.reading.note(f"{what} and was left out.")
            else:
                are_sums[place] = True
                is_no_sum = is_total(labels[place]) and summary.has_only_the_name
                what = (
                    what.replace(summary.words, "is not the sum of the other rows")
                    if is_no_sum
                    else what
                )
                doubts[labels[place]] = what
        if doubts:
            keep: list[Setting] = [("keep-sums", True), *(("without", str(name)) for name in sure)]
            ask(
                f"{'; '.join(list(doubts.values())[:8])}. If that is no bank, give "
                f"{leave_out(*doubts)}; if it is one, {flags(*keep)}",
                *keep,
            )
        return are_sums

    def settle(self, sheets: Sheets, incomplete: Array, has_claims: Array) -> Array:
        """Say what becomes of doubtful rows, now that the claims are known. Return which stay."""
        reading, banks = self.reading, sheets.banks
        labels = banks.labels[: len(self.rows)]
        stays = ~are_left_out(labels, reading)
        if not stays.all():
            reading.note(f"Left out, as asked: {listing(banks.named(np.flatnonzero(~stays)))}.")
        stays &= ~self._are_sums(labels, stays, has_claims)
        if gaps := banks.named(np.flatnonzero(incomplete & stays)):
            done = "had them read as zero" if reading.missing == "zero" else "were left out"
            reading.warn(f"{len(gaps):,} banks with missing amounts {done}: {listing(gaps)}.")
            stays &= ~incomplete | (reading.missing == "zero")
        if not stays.any():
            raise InputError(f"{self.grid.name} has no complete balance sheet")
        self.keep(stays)
        kept = np.flatnonzero(stays)
        self.labels, self.sizes = banks.named(kept), sheets.sizes[kept]
        if "capital" in self.form and self._needs != "totals":
            self.refuse_shares(self.roles["capital"], self._values("capital"), self.sizes, CAPITAL)
        return stays

    def amounts(self, header: str) -> Array:
        """A column of money, with an entry for each bank that has stayed."""
        return self.money(self.find(header), self.labels, self.sizes)

    def _words(self, role: str, choices: Sequence[str], default: str) -> list[Any]:
        """The cells of a field whose values are among the `choices`, or are numbers for a rank."""
        column, entries = self.fields[role], list[Any]()
        for cell in self.grid.column(column, self.rows):
            word = default if cell is None else "_".join(str(cell).lower().split())
            number = self.reader.read(cell) if role == "external_rank" else None
            if word not in choices and number is None:
                title = self.titles[column]
                ask(
                    f"The column {title!r} of {self.grid.name} has {cell!r}, and {role} must be "
                    f"{listing(choices, 'or')}. If it means something else, give "
                    + flags(*to_ignore(title)),
                    *to_ignore(title),
                )
                return [default] * len(self.rows)
            entries.append(word if number is None else number)
        return entries

    def options(self) -> dict[str, Any]:
        """The per-bank options that further columns give. The rates are among the `sheets`."""
        found: dict[str, Any] = {}
        if "minimum_capital" in self.fields:
            column = self.fields["minimum_capital"]
            found["minimum_capital"] = self.money(column, self.labels, self.sizes, CAPITAL)
        if "external_rank" in self.fields:
            found["external_rank"] = self._words("external_rank", NAMED_RANKS, "equal")
        if "rule" in self.fields:
            found["rule"] = self._words("rule", RULES, RULES[0])
        if "rest_of_world" in self.fields:
            marks = self._words("rest_of_world", ("true", "false"), "false")
            found |= {"rest_of_world": marks.index("true")} if "true" in marks else {}
        return found

    def refuse_unread(self) -> None:
        """Refuse the columns that may be part of the model. Call it when all others are read."""
        if self._needs == "totals":
            return
        self.refuse_lookalikes(OF_BANKS, {*self.reading.settled, *self.fields})
        if self.form == EXTERNAL[:1] and (titles := list(self._unread_amounts().values())):
            ask(
                f"{self.grid.name} has no column for outside debt or capital, and "
                f"{listing(titles)} was not read. Name it, as with "
                f"{flags(('column', f'external_liabilities={titles[0]}'))}; or if the banks have "
                f"no outside debt, give {flags(*to_ignore(*titles))}",
                *to_ignore(*titles),
            )
