"""The form of a network whose claims are all of one rank and paid in proportion.

It needs no sorting and no segments: only each bank's totals, and the claims as they came.
"""

from dataclasses import dataclass

import numpy as np

from .._base.lazy import lazy
from .._base.types import Array
from .._kernels.books import Books
from .._kernels.equations import FLOATS
from .._kernels.pro_rata import ProRata
from .forms import Claims, FactoredClaims
from .rows import SummedRows
from .terms import Terms


@dataclass(eq=False)
class ProRataForm:
    """A network ready for the kernels of the relay and of the pool."""

    claims: Claims
    sums: SummedRows | FactoredClaims
    banks: ProRata
    books: Books

    @lazy
    def has_costs(self) -> bool:
        """Whether any bank has default costs."""
        return bool(np.count_nonzero(self.books.has_costs))

    def shares(self, paid: Array) -> Array:
        """The share of its debts to banks that each bank pays, if it pays `paid` in all."""
        senior, width = self.banks.senior, self.banks.width
        with np.errstate(all="ignore"):
            in_part = np.clip((paid - senior) / width, 0, 1)
        return np.where(paid >= np.minimum(senior + width, self.books.debts), 1, in_part)

    def receipts(self, paid: Array) -> Array:
        """What each bank receives, for `paid` with or without a scenario axis."""
        return self.sums.receipts(self.shares(paid))

    def payments(self, paid: Array) -> Array:
        """The payment on each claim, for `paid` with or without a scenario axis."""
        listed = self.claims.listed
        return np.asarray(listed.amounts.floats * self.shares(paid)[..., listed.debtors])

    @lazy
    def blur(self) -> Array:
        """The rounding that debtors' senior debts can pass on to each bank."""
        senior = self.banks.senior
        if not senior.any():
            return senior
        width = np.maximum(self.banks.width, FLOATS.tiny)
        doubt = np.minimum(2 * FLOATS.snap * senior, width)
        return self.sums.receipts(doubt / width)


def _build(terms: Terms) -> ProRataForm | None:
    if terms.shareholdings or np.count_nonzero(terms.rule.codes):
        return None
    sums = terms.claims.summed
    if sums is None:
        return None
    outside, side = terms.external_liabilities.floats, terms.external_rank.floats
    width = debts = sums.owed + outside
    if terms.external_rank.equal is True:
        senior = np.zeros(debts.size)
    else:
        senior = outside * (side < terms.claims.top_rank)
        width = sums.owed + outside * (side == terms.claims.top_rank)
    alpha, beta = terms.alpha.floats, terms.beta.floats
    minimum = terms.minimum_capital.floats
    required = debts + minimum if np.count_nonzero(minimum) else debts
    banks = ProRata(required, sums.due, sums.owed, senior, width, alpha, beta)
    return ProRataForm(
        terms.claims, sums, banks, Books(debts, required, sums.due, alpha, beta, FLOATS)
    )


def pro_rata_form(terms: Terms) -> ProRataForm | None:
    """The pro rata form of `terms`, if it has one."""
    return terms.cached("pro rata", lambda: _build(terms))


def factored_form(terms: Terms) -> ProRataForm | None:
    """The pro rata form of `terms`, if it has one and its claims are factors."""
    return pro_rata_form(terms) if isinstance(terms.claims, FactoredClaims) else None
