"""What the readers find in the user's tables, before it is made into a network."""

from collections.abc import Mapping, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from .._base.banks import Banks
from .._base.checks import checked
from .._base.exact import Numbers, computed, sum_by
from .._base.types import Array
from .units import Unit

EXTERNAL = ("external_assets", "external_liabilities")
INTERBANK = ("interbank_assets", "interbank_liabilities")


class Sheets(NamedTuple):
    """The banks, and the amounts of each role that was found.

    A figure that is not part of the `form` only serves as a check, and may be NaN.
    """

    banks: Banks
    numbers: dict[str, Numbers]
    form: tuple[str, ...]  # the roles that give assets and debts; none if there are only totals
    titles: Mapping[str, Any] = {}  # the header of each role, if there is a table

    @property
    def columns(self) -> dict[str, Array]:
        """The `numbers` as floats."""
        return {role: values.floats for role, values in self.numbers.items()}

    @property
    def sizes(self) -> Array:
        """About how large each bank is: the largest of its figures."""
        return np.asarray(reduce(np.fmax, map(np.abs, self.columns.values())))

    def take(self, stays: Array) -> "Sheets":
        """Those of the banks that stay."""
        columns = {role: values.take(stays) for role, values in self.numbers.items()}
        return self._replace(banks=Banks(self.banks.named(np.flatnonzero(stays))), numbers=columns)


class Matrix(NamedTuple):
    """What is known of the matrix that some claims came from."""

    name: str
    corner: Any = None  # its cell above the names of the rows
    absent_rows: Sequence[int] = ()  # the banks that have none
    absent_columns: Sequence[int] = ()


class ReadClaims(NamedTuple):
    """Claims between positions."""

    debtors: Array
    creditors: Array
    amounts: Array
    ranks: Array | None = None
    matrix: Matrix | None = None  # while its direction is open, rows stand in `debtors`
    unit: Unit = Unit()
    scale: float = 1.0  # one unit of the amounts, in units of the balance sheets
    unrounded: Array | None = None  # the amounts as they were given, if floats would round them
    secured: Array | None = None  # in the unit of the amounts

    @property
    def numbers(self) -> Numbers:
        """The amounts in the unit of the balance sheets."""
        return self.scaled(Numbers(self.amounts, self.unrounded))

    def scaled(self, given: Numbers) -> Numbers:
        """Amounts that are `given` in the unit of the claims, in that of the balance sheets."""
        return given if self.scale == 1 else computed(np.multiply, given, checked([self.scale], ""))

    def sums(self, count: int) -> dict[str, Numbers]:
        """The interbank assets and liabilities of each of `count` banks."""
        ends, amounts = zip(INTERBANK, (self.creditors, self.debtors), strict=True), self.numbers
        return {role: computed(partial(sum_by, banks, count), amounts) for role, banks in ends}

    def reversed(self) -> "ReadClaims":
        """The claims as owed the other way."""
        return self._replace(debtors=self.creditors, creditors=self.debtors)

    def take(self, index: Array) -> "ReadClaims":
        """Some of the claims."""
        per_claim = ("debtors", "creditors", "amounts", "ranks", "unrounded", "secured")
        columns = {name: getattr(self, name) for name in per_claim}
        return self._replace(**{k: v[index] for k, v in columns.items() if v is not None})
