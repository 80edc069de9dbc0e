"""The columns of a list of claims that give each claim's rank and its collateral."""

from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import first_true
from ..._base.banks import Banks
from ..._base.errors import InputError
from ..._base.questions import ask
from ..._base.shares import COLLATERAL, looks_like_shares
from ..._base.spelling import Setting, flags
from ..._base.types import Array
from ..checks.money import OneUnit, factor_for, stated_unit
from ..formats.grid import Coded, Grid
from ..formats.values import NumberReader, is_missing, is_nil, is_percent
from ..reading import Reading, to_ignore
from ..records import ReadClaims
from ..words import header_key

COLLATERAL_ROLES = {
    "secured": (
        "collateral",
        "collateral value",
        "collateral amount",
        "eligible collateral",
        "secured amount",
        "secured part",
        "amount secured",
    ),
    "secured_share": ("secured fraction", "collateral share", "is secured", "secured flag"),
}
_WHETHER = {
    **dict.fromkeys(("yes", "y", "true", "secured"), 1.0),
    **dict.fromkeys(("no", "n", "false", "unsecured", "none"), 0.0),
}
# The usual creditor hierarchy of a bank, from the claims that are paid first
_RANKS = {
    **dict.fromkeys(("senior", "seniorunsecured", "seniorpreferred"), 0.0),
    "seniornonpreferred": 1.0,
    **dict.fromkeys(("subordinated", "junior", "tier2"), 2.0),
    **dict.fromkeys(("juniorsubordinated", "at1", "additionaltier1"), 3.0),
}


def rank_of(cell: Any, reader: NumberReader) -> float | None:
    """The rank in `cell`, which is a number or a word such as "subordinated"."""
    number = reader.read(cell)
    return _RANKS.get(header_key(cell)) if number is None else number


class Collateral(NamedTuple):
    """A column that says how much of each claim is secured."""

    grid: Grid
    title: Any
    column: int
    cells: Coded
    is_share: bool  # by its role; its header or its cells may say so too

    def _refuse(self, at: int, claims: ReadClaims, banks: Banks, fault: str) -> str:
        claim = banks.between(claims.debtors[at], claims.creditors[at])
        return f"In the column {self.title!r} of {self.grid.name}, the collateral{claim} {fault}"

    def _ask_if_shares(self, amounts: Array, claims: Array, reading: Reading) -> None:
        # Naming a column that would be found anyway confirms that it holds amounts.
        usual = map(header_key, ("secured", *COLLATERAL_ROLES["secured"]))
        if "secured" in reading.named and header_key(self.title) in usual:
            return
        says_whether = amounts.any() and np.isin(amounts, (0, 1)).all() and claims.max() > 1
        if says_whether or looks_like_shares(amounts, abs(claims), COLLATERAL):
            as_shares: list[Setting] = [("column", f"secured_share={self.title}")]
            as_shares += [("scale", f"{self.title}=0.01")] * bool(amounts.max() > 1)
            is_usual = header_key(self.title) in map(header_key, ("secured", "collateral"))
            as_money = (
                ("column", f"secured={self.title}") if is_usual else ("scale", f"{self.title}=1")
            )
            ask(
                f"The column {self.title!r} of {self.grid.name} is at most {amounts.max():g}, "
                f"beside claims of up to {claims.max():g}. If it holds the share of each claim "
                f"that is secured, give {flags(*as_shares)}; if it holds money, {flags(as_money)}",
                *(to_ignore(self.title) if says_whether else [as_money]),
            )

    def amounts(
        self, claims: ReadClaims, banks: Banks, money: OneUnit, mark: str | None, reading: Reading
    ) -> Array:
        """The secured amount of each claim, in the unit of the amounts. `mark` is the decimal."""
        codes, values = self.cells
        reader = NumberReader(self.grid, values, reading, mark)
        unit = stated_unit(self.grid, self.title, self.column)
        in_percent = unit.ratio and "ratio" not in header_key(self.title)
        words = [_WHETHER.get(str(value).lower()) for value in values]
        is_share = self.is_share or unit.ratio or any(map(is_percent, values)) or 1 in words
        numbers = np.array([reader.share(value, in_percent) for value in values], float)
        for k, value in enumerate(values):
            if words[k] is not None or is_nil(value, self.grid):
                numbers[k] = words[k] or 0
        are_gaps = (np.isnan(numbers) & np.array(list(map(is_missing, values)), bool))[codes]
        if (at := first_true(are_gaps)) is not None and not reading.missing:
            fault = self._refuse(at, claims, banks, reader.fault(values[codes[at]]))
            zero = ("missing", "zero")
            ask(f"{fault}. If such claims are unsecured, give {flags(zero)}", zero)
        figures = np.where(are_gaps, 0, numbers[codes])
        if (at := first_true(~(figures >= 0))) is not None:
            fault = self._refuse(at, claims, banks, reader.fault(values[codes[at]]))
            raise InputError(
                f"{fault}. To leave the column out, give {flags(*to_ignore(self.title))}"
            )
        factor = factor_for(self.title, reading)
        what = "share" if is_share else "part"
        reading.note(f"{self.title!r} of {self.grid.name} is the secured {what} of each claim.")
        if is_share:
            return np.asarray(figures * (1 if factor is None else factor) * abs(claims.amounts))
        if factor is None and not any(unit):
            self._ask_if_shares(figures, claims.amounts, reading)
        cells = [values[code] for code in codes] if reader.has_currencies else None
        return money.converted(self.column, figures, cells)
