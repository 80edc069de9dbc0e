"""What a solver returns, in the kernels' number types. `Clearing` shows it to users."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from .._base.lazy import lazy
from .._base.machine import check_memory
from .._base.types import Array, Label
from .._kernels.books import Books
from .._model.forms import FactoredClaims
from .._model.terms import Terms
from .._model.totals import Form, income


@dataclass(eq=False)
class Solution:
    """A clearing state, or with a leading scenario axis one for each scenario."""

    terms: Terms
    form: Form  # with the sums by which the solver judged solvency
    state: str
    assets: Array
    marks: Array | dict[int, Array]  # near ties; a mapping has only the scenarios that have any
    residual: Any
    external: Array  # empty for a batch
    prices: Array | None = None  # this and the next, with fire sales only
    sold: Array | None = None
    names: Sequence[Label] | None = None  # of a batch's scenarios

    @property
    def books(self) -> Books:
        """Each bank's totals."""
        return self.form.books

    @property
    def exact(self) -> bool:
        """Whether the numbers are rationals."""
        return bool(self.assets.dtype == object)

    @lazy
    def defaulted(self) -> Array:
        """Whether each bank is in default."""
        return ~self.books.covers(self.assets)

    @lazy
    def paid(self) -> Array:
        """What each bank pays in all."""
        return np.where(self.defaulted, np.minimum(self.assets, self.books.debts), self.books.debts)

    @property
    def shortfall(self) -> Array:
        """What each bank leaves unpaid."""
        return np.asarray(self.books.debts - self.paid)

    @property
    def equity(self) -> Array:
        """What each bank has left."""
        return np.asarray(np.maximum(self.assets - self.books.debts, 0))

    @property
    def recovery(self) -> Array:
        """The share of its debts that each bank pays."""
        debts = np.where(self.books.debts > 0, self.books.debts, 1)
        return np.where(self.defaulted & (self.books.debts > 0), self.paid / debts, 1)

    @lazy
    def near_tie(self) -> Array:
        """`marks` in the shape of `assets`."""
        if not isinstance(self.marks, dict):
            return self.marks
        marks = np.zeros(self.assets.shape, bool)
        for scenario, row in self.marks.items():
            marks[scenario] = row
        return marks

    @lazy
    def receipts(self) -> Array:
        """What each bank receives, on its claims and its shares."""
        return income(self.terms, self.form, self.assets)

    @property
    def marked(self) -> Array:
        """External assets at the prices of this state."""
        markets = self.terms.markets
        return (
            self.external
            if markets is None
            else markets.marked(self.external, cast(Array, self.prices))
        )

    @lazy
    def payments(self) -> Array:
        """The payment on each claim."""
        scenarios = len(self.assets) if self.assets.ndim == 2 else 1
        if isinstance(self.terms.claims, FactoredClaims):
            self.terms.claims.check_listable()
        check_memory(
            8 * scenarios * self.terms.claims.count, f"payments of {scenarios:,} scenarios"
        )
        return self.form.payments(self.paid)
