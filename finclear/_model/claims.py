"""Who owes whom, as a list. Claims in every other form can be read as one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.arrays import first_true, frozen
from .._base.banks import Banks
from .._base.checks import LARGEST, Where, as_array, checked, one_number
from .._base.errors import InputError
from .._base.exact import Numbers, zeros
from .._base.types import Array
from .._kernels.core.rows import sort_by_debtor
from .._kernels.jit.compiling import compiled_if_worthwhile
from .channels.base import Edges
from .rows import SummedRows, summed_rows

MOST_CLAIMS = 500_000_000  # the kernels number the pieces of claims with 32 bits


def rank_mark(ranks: Any) -> Any:
    """A positive number that tells ranks apart, for fingerprints."""
    return 1 + np.arctan(ranks) / 2


@dataclass(frozen=True)
class ClaimList:
    """``debtors[k]`` owes ``creditors[k]`` the sum ``amounts[k]``. Banks are positions."""

    debtors: Array
    creditors: Array
    amounts: Numbers
    ranks: Array
    banks: int
    secured: Numbers | None = None  # the collateral of each claim, unless all have none

    @property
    def count(self) -> int:
        """The number of claims."""
        return self.debtors.size

    @property
    def top_rank(self) -> float:
        """The most senior rank of any claim."""
        return float(self.ranks.min()) if self.count else 0.0

    @property
    def listed(self) -> "ClaimList":
        """These claims as a list."""
        return self

    @property
    def arrays(self) -> tuple[Array, ...]:
        """All that defines the claims."""
        arrays = self.debtors, self.creditors, self.amounts.floats, self.ranks
        return (*arrays, self.secured_parts()) if self.secured else arrays

    def secured_parts(self, exact: bool = False) -> Array:
        """The part of each claim that its collateral covers."""
        if self.secured is None:
            return zeros(self.count, exact)
        return np.asarray(np.minimum(self.secured.get(exact), self.amounts.get(exact)))

    def with_secured(self, banks: Banks, secured: Any) -> "ClaimList":
        """These claims with the collateral `secured`, which is checked."""
        where = _where(banks, self.debtors, self.creditors)
        amounts = _per_claim(secured, "secured", self.count, where, 0)
        return replace(self, secured=amounts if amounts.floats.any() else None)

    def check_listable(self, bytes_a_claim: int = 0, remedy: str = "") -> None:
        """Refuse to go through the claims one by one if there are too many. A list is never so."""

    def with_ranks(self, banks: Banks, ranks: Any) -> "ClaimList":
        """These claims with these `ranks`, which are checked."""
        return claim_list(banks, self.debtors, self.creditors, self.amounts, ranks)

    def among(self, banks: Array) -> Array:
        """What each of `banks`, in rows, owes each."""
        return np.asarray(self.matrix[banks][:, banks].toarray())

    def largest_held(self) -> Array:
        """The most that each bank is owed by any one other."""
        return np.asarray(self.matrix.max(axis=0).toarray().ravel())

    def weighted(self, by_debtor: Array, by_creditor: Array, most: int) -> tuple[Array, ...]:
        """Debtors, creditors, and each claim times the weights of its two banks.

        Claims may be left out that are among the `most` largest of neither bank.
        """
        weight = by_debtor[self.debtors] * by_creditor[self.creditors]
        return self.debtors, self.creditors, self.amounts.floats * weight

    @cached_property
    def matrix(self) -> Any:
        """The claims as a SciPy sparse matrix, with debtors in rows."""
        from scipy import sparse

        entries = self.amounts.floats, (self.debtors, self.creditors)
        return sparse.csr_array(entries, (self.banks, self.banks))

    def owed_to(self, chosen: Array) -> Array:
        """What each bank owes to the banks that are `chosen`, with or without a scenario axis."""
        return np.asarray(self.matrix @ (chosen.T + 0.0)).T

    def edges(self) -> Edges:
        """From each debtor to its creditors."""
        is_owed = self.amounts.floats > 0
        return Edges(self.debtors[is_owed], self.creditors[is_owed])

    def weighted_sums(self, weight: Array) -> tuple[Array, ...]:
        """What each bank owes and is owed, times the other party's `weight` and a mark of rank."""
        amounts = self.amounts.floats * rank_mark(self.ranks)
        if self.secured:  # the factor is beyond any mark of rank
            amounts = amounts + np.pi * self.secured_parts()
        ends = (self.debtors, self.creditors)
        return tuple(
            np.bincount(a, amounts * weight[b], weight.size) for a, b in (ends, ends[::-1])
        )

    @cached_property
    def summed(self) -> "SummedRows | None":
        """These claims by debtor, if they are all of one rank and none is secured."""
        if self.secured or (self.count and self.ranks.min() < self.ranks.max()):
            return None
        start = np.zeros(self.banks + 2, np.int64)
        creditor, amount = np.empty(self.count, np.uint32), np.empty(self.count)
        debtors, creditors, amounts = (
            frozen(np.ascontiguousarray(part)) for part in self.arrays[:3]
        )
        sort = compiled_if_worthwhile(sort_by_debtor, 3 * self.count)
        sort(debtors, creditors, amounts, start, creditor, amount)
        return summed_rows(start[:-1], creditor, amount)

    @cached_property
    def _by_debtor(self) -> tuple[Array, Array]:
        order = np.argsort(self.debtors, kind="stable")
        return order, self.debtors[order]

    def owed_by(self, bank: int) -> Array:
        """The claims that `bank` owes, in input order."""
        order, debtors = self._by_debtor
        return order[slice(*np.searchsorted(debtors, [bank, bank + 1]))]


def _where(banks: Banks, debtors: Array, creditors: Array) -> Where:
    return lambda claim: f" of claim {claim}{banks.between(debtors[claim], creditors[claim])}"


def _per_claim(values: Any, name: str, count: int, where: Where, low: float) -> Numbers:
    if isinstance(values, Numbers):  # they are checked already
        return values
    array = as_array(values, name)
    if array.ndim == 0 and name != "amounts":
        return Numbers(np.broadcast_to(one_number(values, name, low=low).floats, count))
    if array.shape != (count,):
        raise InputError(f"{name} must have shape ({count},), one entry a claim; got {array.shape}")
    return checked(array, name, where, low=low)


def claim_list(
    banks: Banks, debtors: Array, creditors: Array, amounts: Any, ranks: Any = None
) -> ClaimList:
    """Check claims between positions."""
    if debtors.size != creditors.size:
        raise InputError(
            "debtors and creditors must have one entry a claim; "
            f"got {debtors.size} and {creditors.size}"
        )
    if debtors.size > MOST_CLAIMS:
        raise InputError(f"amounts has {debtors.size:,} claims; the limit is {MOST_CLAIMS:,}")
    where = _where(banks, debtors, creditors)
    owed = _per_claim(amounts, "amounts", debtors.size, where, 0)
    order = _per_claim(0.0 if ranks is None else ranks, "ranks", debtors.size, where, -LARGEST)
    if (claim := first_true(debtors == creditors)) is not None:
        raise InputError(f"bank {banks.labels[debtors[claim]]!r} owes itself (claim {claim})")
    return ClaimList(debtors, creditors, owed, order.floats, len(banks))
