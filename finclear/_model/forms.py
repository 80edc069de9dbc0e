"""Claims keep the form in which they came: a list, a matrix, or two factors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .._base.arrays import all_but_own, frozen, quotient
from .._base.banks import Banks
from .._base.checks import LARGEST, one_number
from .._base.errors import InputError
from .._base.exact import Numbers
from .._base.machine import check_memory
from .._base.types import Array
from .._kernels.core.rows import Factors, Rows
from .channels.base import Edges
from .claims import MOST_CLAIMS, ClaimList, rank_mark
from .rows import SummedRows

_BYTES_A_CLAIM = 40  # its two banks and its amount, and the copies that making them takes
_BY_BANK = "estimated claims are cleared without listing them, so ask for figures by bank"
# NumPy halves a sum down to blocks of 128, where a term meets at most 25 additions. `receipts`
# then has four more roundings.
_PAIRWISE_DEPTH = 29
# In a kernel, a creditor gets the pool of all payments less its own part. Those take eight
# roundings in all, each of at most what it would hold if it were its own creditor too.
_POOL_ROUNDINGS = 8
_MOST_HELD = 2**31  # far beyond what any proof allows


def through_one_node(is_source: Array, is_target: Array) -> Edges:
    """Edges by which every source reaches every target."""
    sources, targets, node = np.flatnonzero(is_source), np.flatnonzero(is_target), is_source.size
    return Edges(
        np.r_[sources, np.full(targets.size, node)], np.r_[np.full(sources.size, node), targets]
    )


@dataclass(frozen=True)
class MatrixClaims:
    """The entries of a matrix that are not zero, all of one rank."""

    summed: SummedRows
    top_rank: float

    @cached_property
    def count(self) -> int:
        """The number of claims."""
        return int(np.count_nonzero(self.summed.rows.amount))

    @cached_property
    def listed(self) -> ClaimList:
        """These claims as a list, by debtor and then by creditor."""
        start, creditor, amount, held = self.summed.rows
        at = np.flatnonzero(amount)
        debtors = np.arange(held.size).repeat(np.diff(np.searchsorted(at, start)))
        creditors = creditor[at].astype(np.int64) if creditor.size else at - debtors * held.size
        ranks = np.broadcast_to(self.top_rank, at.size)
        return ClaimList(debtors, creditors, Numbers(amount[at]), ranks, held.size)

    def check_listable(self, bytes_a_claim: int = 0, remedy: str = "") -> None:
        """As for a list."""

    def __getattr__(self, name: str) -> Any:
        """All else is as for the list of these claims."""
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.listed, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return MatrixClaims, (self.summed, self.top_rank)


@dataclass(frozen=True)
class RankOneClaims:
    """Bank i owes each other bank j ``owes[i] * holds[j]``, all at one rank."""

    owes: Array  # adds up to 1
    holds: Array
    top_rank: float = 0.0

    @cached_property
    def count(self) -> int:
        """The number of claims."""
        debtors, creditors = self.owes > 0, self.holds > 0
        return int(debtors.sum()) * int(creditors.sum()) - int((debtors & creditors).sum())

    @cached_property
    def owed(self) -> Array:
        """What each bank owes in all."""
        return np.asarray(self.owes * all_but_own(self.holds))

    @cached_property
    def due(self) -> Array:
        """What each bank is owed in all."""
        return self.receipts(np.ones(1))

    @property
    def summed(self) -> "RankOneClaims":
        """These claims with each bank's totals, which they already have."""
        return self

    @property
    def depth(self) -> float:
        """The most roundings that one payment passes through in a bank's `receipts`."""
        # A bank's own term is at most half of the sum, so taking it out can double the error.
        return 2 * (_PAIRWISE_DEPTH + float(np.log2(self.owes.size)))

    def receipts(self, share: Array) -> Array:
        """What each bank receives if each pays its `share`, with or without a scenario axis."""
        return np.asarray(self.holds * all_but_own(self.owes * share))

    def owed_to(self, chosen: Array) -> Array:
        """As for a list."""
        return np.asarray(self.owes * all_but_own(self.holds * chosen))

    def edges(self) -> Edges:
        """From each debtor to one shared node, and from there to each creditor."""
        return through_one_node(self.owes > 0, self.holds > 0)

    def for_kernels(self) -> tuple[Rows, Factors]:
        """The claims as `add_row` takes them."""
        held = np.ceil(_POOL_ROUNDINGS * quotient(self.holds, self.due))
        held[(self.due == 0) & (self.holds > 0)] = _MOST_HELD
        none = np.zeros(0, np.int64), np.zeros(0, np.uint32), frozen(np.zeros(0))
        rows = Rows(*none, np.minimum(held, _MOST_HELD).astype(np.uint32))
        return rows, Factors(self.owes, self.holds)

    def among(self, banks: Array) -> Array:
        """What each of `banks`, in rows, owes each."""
        matrix = np.outer(self.owes[banks], self.holds[banks])
        np.fill_diagonal(matrix, 0)
        return matrix

    def with_ranks(self, banks: Banks, ranks: Any) -> "RankOneClaims | ClaimList":
        """As for a list. Factors stay factors if there is only one rank."""
        if np.ndim(ranks):
            return self.listed.with_ranks(banks, ranks)
        return replace(self, top_rank=float(one_number(ranks, "ranks", low=-LARGEST).floats))

    def largest_held(self) -> Array:
        """As for a list."""
        second, first = np.argsort(self.owes)[-2:]
        others = np.where(np.arange(self.owes.size) == first, second, first)
        return np.asarray(self.holds * self.owes[others])

    def weighted(self, by_debtor: Array, by_creditor: Array, most: int) -> tuple[Array, ...]:
        """As for a list."""
        owes, holds, banks = self.owes * by_debtor, self.holds * by_creditor, self.owes.size
        # One more is taken, since a bank may be among the largest itself.
        large_debtors, large_creditors = (
            np.argsort(-factor, kind="stable")[: most + 1] for factor in (owes, holds)
        )
        everyone = np.arange(banks)[:, None]
        pairs = np.union1d(large_debtors * banks + everyone, everyone * banks + large_creditors)
        debtors, creditors = np.divmod(pairs, banks)
        return debtors, creditors, owes[debtors] * holds[creditors] * (debtors != creditors)

    def check_listable(self, bytes_a_claim: int = _BYTES_A_CLAIM, remedy: str = _BY_BANK) -> None:
        """Refuse to go through the claims one by one if there are too many."""
        check_memory(bytes_a_claim * self.count, f"{self.count:,} estimated claims", remedy)
        if self.count > MOST_CLAIMS:
            raise InputError(f"at most {MOST_CLAIMS:,} claims can be listed; {remedy}")

    @cached_property
    def listed(self) -> ClaimList:
        """These claims as a list, by debtor and then by creditor."""
        self.check_listable()
        rows = np.flatnonzero(self.owes)
        columns = np.flatnonzero(self.holds)
        apart = rows[:, None] != columns
        debtors = rows.repeat(apart.sum(axis=1))
        creditors = np.broadcast_to(columns, apart.shape)[apart]
        amounts = Numbers(np.outer(self.owes[rows], self.holds[columns])[apart])
        ranks = np.broadcast_to(self.top_rank, debtors.size)
        return ClaimList(debtors, creditors, amounts, ranks, self.owes.size)

    @property
    def arrays(self) -> tuple[Array, ...]:
        """All that defines the claims."""
        return self.owes, self.holds, np.array([self.top_rank])

    def weighted_sums(self, weight: Array) -> tuple[Array, ...]:
        """As for a list."""
        weight = weight * rank_mark(self.top_rank)
        return self.owes * all_but_own(self.holds * weight), self.receipts(weight)

    def __reduce__(self) -> tuple[Any, ...]:
        return RankOneClaims, (self.owes, self.holds, self.top_rank)


Sums: TypeAlias = SummedRows | RankOneClaims  # claims of one rank, with each bank's totals
Claims: TypeAlias = ClaimList | MatrixClaims | RankOneClaims
