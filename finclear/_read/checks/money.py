"""Amounts of several units are never added up, and a share is not money."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base.checks import listing
from ..._base.errors import InputError
from ..._base.questions import ask
from ..._base.shares import Plausible, looks_like_shares
from ..._base.spelling import flags
from ..._base.types import Array
from ..formats.grid import Coded, Grid, cell_at, coded
from ..formats.values import currency_of, is_missing
from ..reading import Reading, to_ignore
from ..units import CODES, Unit, header_unit, unit_of
from ..words import columns_called, header_key, tokens_of

_UNIT_HEADER = re.compile(".*(currenc|ccy|denominat|w(ae|ä)hrung|devise|moneda).*|curr?|units?")
_SHARE_WORDS = {"weight", "share", "rate", "fraction", "pd", "lgd", "haircut", "proportion"}


def is_unit_column(title: Any, values: list[Any]) -> bool:
    """Whether a column gives the currency, or the unit, of each row."""
    given = [value for value in values if not is_missing(value)]
    if not given or not all(isinstance(value, str) for value in given):
        return False
    return bool(_UNIT_HEADER.fullmatch(header_key(title))) or CODES.issuperset(given)


def stated_unit(grid: Grid, title: Any, column: int) -> Unit:
    """The unit that a column's header states, or the row of units below it."""
    below = unit_of(tokens_of(cell_at(grid.units, column))) or Unit()
    return below if below.ratio else header_unit(title).or_else(below)


def factor_for(title: Any, reading: Reading) -> float | None:
    """The factor that the option `scale` gives a column, if it names it."""
    for name, factor in reading.scale.items():
        if columns_called([title], name):
            reading.use("scale", name)
            return factor
    return None


def _unit_in_cell(value: Any) -> Unit:
    if is_missing(value):
        return Unit()
    return unit_of(tokens_of(value)) or Unit(str(value).upper())


class OneUnit:
    """Brings the columns of money of one table into one unit, as far as the user has said how.

    `unit` is that one unit. It starts as the one that other tables have, if this one must share it.
    """

    def __init__(
        self, grid: Grid, titles: list[Any], further: Mapping[int, Coded], unit: Unit, how: Reading
    ) -> None:
        self.unit = unit
        self._grid, self._titles, self._reading = grid, titles, how
        self._unit_columns = {
            titles[k]: column
            for k, column in further.items()
            if is_unit_column(titles[k], column.values)
        }

    def _units_by_row(self, column: int, cells: list[Any] | None, count: int) -> Coded:
        """The unit of each amount in `column`. Its `cells` are given if some name a currency."""
        own = stated_unit(self._grid, self._titles[column], column)
        if own.ratio:
            raise InputError(
                f"in {self._grid.name}, {self._titles[column]!r} is a ratio, and an amount is "
                "needed"
            )
        # Where the header or the caption states a currency, a column of currencies only says in
        # which one each contract is written.
        sources = [] if own.currency or self._grid.unit.currency else self._unit_columns.values()
        sources = [coded(list(map(currency_of, cells))), *sources] if cells else sources
        codes, units = np.zeros(count, np.int64), [Unit()]
        for source in sources:
            pairs, codes = np.unique(codes * len(source.values) + source.codes, return_inverse=True)
            places = zip(*np.divmod(pairs, len(source.values)), strict=True)
            units = [units[k].or_else(_unit_in_cell(source.values[j])) for k, j in places]
        return Coded(codes, [unit.or_else(own).or_else(self._grid.unit) for unit in units])

    def _factor_for(self, unit: Unit) -> float | None:
        for name, factor in self._reading.scale.items():
            if str(unit) and header_key(name) == header_key(unit):
                self._reading.use("scale", name)
                self._reading.note(f"Amounts in {unit} were multiplied by {factor:g}.")
                return factor
        return None

    def _ask_for_factors(self, column: int, units: list[Unit], is_mixed: bool) -> None:
        title = self._titles[column]
        factors = [("scale", f"{unit}={unit.factor_to(self.unit)}") for unit in units]
        if is_mixed:
            what = f"{self._grid.name} mixes different units in one column: {self.unit} and "
            what += " and ".join(map(str, units))
            as_they_are = to_ignore(*self._unit_columns) or [("scale", f"{title}=1")]
            what += f", as {listing(list(self._unit_columns))} says" * bool(self._unit_columns)
        else:
            what = (
                f"The amounts have different units: {units[0]} in {self._grid.name}, and "
                f"{self.unit} in those read before"
            )
            is_own = stated_unit(self._grid, title, column).conflicts(self.unit)
            what += f". The header {title!r} says so" if is_own else ""
            as_they_are = [("scale", f"{unit}=1") for unit in units]
        ask(
            f"{what}. Convert them with {flags(*factors)}; or if they are in one unit already, "
            f"give {flags(*as_they_are)}",
            *as_they_are,
        )

    def converted(self, column: int, values: Array, cells: list[Any] | None = None) -> Array:
        """The `values` of `column` in the one unit. See `_units_by_row` for `cells`."""
        title = self._titles[column]
        if (factor := factor_for(title, self._reading)) is not None:
            self._reading.note(f"{title!r} of {self._grid.name} was multiplied by {factor:g}.")
            return values * factor
        codes, units = self._units_by_row(column, cells, len(values))
        factors = [self._factor_for(unit) for unit in units]
        left = [unit for unit, factor in zip(units, factors, strict=True) if factor is None]
        for unit in sorted(left, key=self._reading.unit.conflicts):  # that of other tables wins
            self.unit = self.unit if unit.conflicts(self.unit) else self.unit.or_else(unit)
        if others := list(dict.fromkeys(unit for unit in left if unit.conflicts(self.unit))):
            self._ask_for_factors(column, others, is_mixed=len(set(left)) > 1)
        if len(left) == len(units):
            return values
        return np.asarray(values * np.array([1 if f is None else f for f in factors])[codes])


def refuse_shares(
    title: Any, source: str, values: Array, sizes: Array, least: Plausible, reading: Reading
) -> None:
    """Refuse a column that should hold money and seems to hold shares, beside banks of `sizes`."""
    if factor_for(title, reading) is not None:
        return
    largest = np.abs(values).max(initial=0)
    says_so = bool(_SHARE_WORDS & set(tokens_of(title))) and 0 < largest <= 1
    if says_so or looks_like_shares(values, sizes, least):
        as_it_is = ("scale", f"{title}=1")
        ask(
            f"{title!r} of {source} seems to hold shares or ratios, and not money: it is at most "
            f"{largest:g}, for banks of a typical size of {np.median(sizes):,.6g}. Give amounts; "
            f"or if these are amounts, say so with {flags(as_it_is)}, or with the factor that "
            "brings them to the unit of the balance sheets",
            as_it_is,
        )
