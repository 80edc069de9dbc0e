"""The networks that meet the totals, the known claims and the limit on single claims."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.arrays import all_but_own, first_true
from .._base.banks import is_labelled
from .._base.checks import LARGEST, as_array, listing
from .._base.errors import InputError
from .._base.machine import check_memory
from .._base.spelling import advice, argument
from .._base.types import Array
from .._kernels.bounds.holdings import Room, fill_lender
from .._kernels.core.equations import FLOATS
from .._kernels.jit.compiling import compiled_if_worthwhile
from .._model.network_data import NetworkData
from .._model.thresholds import limit_amounts
from .._model.totals import claims_due, owed_to_banks
from .._present.text import in_full
from .._reconstruct.estimate import beyond_known

MOST_BANKS = 5000  # for which a whole matrix is built, and filled in seconds
_BYTES_A_PAIR = 40  # of the matrices that a search holds at once


def _limits(data: NetworkData, limit: Any) -> Array:
    """The checked limit of each lender. A mapping may leave out those that have none."""
    if limit is None:
        return np.full(len(data.banks), LARGEST)
    limit = limit_amounts(data, limit)
    if not is_labelled(limit) and (limit := as_array(limit, "limit")).dtype.kind == "f":
        limit = np.minimum(limit, LARGEST)  # infinity means none
    limits = np.array(data.per_real_bank(limit, "limit", LARGEST))
    if data.rest_of_world is not None:  # it stands for many lenders
        limits[data.rest_of_world] = LARGEST
    return limits


class Feasible:
    """All networks that `data` could be. `room` is None if only the totals restrict them."""

    def __init__(self, data: NetworkData, limit: Any) -> None:
        self.data = data
        self.borrowed, self.lent = owed_to_banks(data), claims_due(data)
        self.limit = _limits(data, limit)
        self._known = None  # with debtors in rows, and NaN where a claim is open
        if data.known is not None and self.lent.any():
            self._known = beyond_known(data.banks, self.borrowed, self.lent, data.known)[0]
        self.is_limited = bool((self.limit < self.lent).any())
        self.room = self._room() if self.is_limited or self._known is not None else None
        self.has_own = not self.is_limited or self._own_claims_fit()
        if self.room and not self.has_own:
            self._check_limit(self.room)

    def _room(self) -> Room:
        count = self.lent.size
        known = np.zeros((0, 0)) if self._known is None else self._known.T
        lenders, debtors = np.nonzero(~np.isnan(known))
        amounts = known[lenders, debtors]
        fixed_debt, fixed_claims = (
            np.bincount(ends, amounts, count) for ends in (debtors, lenders)
        )
        # What cancels here could be large for a small lender. More debt only widens the bounds.
        to_borrow = np.maximum(self.borrowed - fixed_debt * (1 - FLOATS.snap), 0)
        start = np.searchsorted(lenders, np.arange(count + 1))
        to_lend = np.maximum(self.lent - fixed_claims, 0)
        return Room(to_borrow, to_lend, self.limit, start, np.array(debtors), amounts)

    def _own_claims_fit(self) -> bool:
        return bool((self.data.claims.largest_held() <= self.limit * (1 + FLOATS.tie)).all())

    def _no_network(self, bank: int, reason: str) -> InputError:
        label = self.data.banks.labels[bank]
        return InputError(f"no network meets the {argument('limit')}: bank {label!r} {reason}")

    def _cannot_lend(self, bank: int, most: float, others: Sequence[int] = ()) -> InputError:
        also = (
            f". The same goes for {listing(self.data.banks.named(others))}" if len(others) else ""
        )
        remedy = advice("--exempt BANK", "a mapping without them")
        return self._no_network(
            bank,
            f"has lent {in_full(self.lent[bank])}, but claims of at most "
            f"{in_full(self.limit[bank])} leave it room for {in_full(most)}{also}. Raise the "
            f"limit, or exempt such lenders with {remedy}",
        )

    def _check_limit(self, room: Room) -> None:
        """Refuse a limit that no network meets, naming the bank at fault if it is one alone."""
        lenders = np.arange(self.lent.size).repeat(np.diff(room.start))
        if (at := first_true(room.amount > self.limit[lenders] * (1 + FLOATS.tie))) is not None:
            debtor = self.data.banks.labels[room.debtor[at]]
            raise self._no_network(lenders[at], f"has a known claim on {debtor!r} above it")
        debts = np.sort(self.borrowed)
        below = np.searchsorted(debts, self.limit)
        may_lend = np.append(0, debts.cumsum())[below] + (debts.size - below) * np.minimum(
            self.limit, debts[-1]
        )
        may_lend = may_lend * (1 + FLOATS.accuracy) - np.minimum(self.limit, self.borrowed)
        if (stuck := np.flatnonzero(may_lend < self.lent)).size:
            most = np.delete(np.minimum(self.borrowed, self.limit[stuck[0]]), stuck[0]).sum()
            raise self._cannot_lend(stuck[0], most, stuck[1:].tolist())
        may_borrow = all_but_own(np.minimum(self.limit, self.lent))
        if (bank := first_true(may_borrow * (1 + FLOATS.accuracy) < self.borrowed)) is not None:
            raise self._no_network(
                bank,
                f"has borrowed {in_full(self.borrowed[bank])}, but the others may lend it only "
                f"{in_full(may_borrow[bank])}",
            )
        self.complete(*self.blank(f"a {argument('limit')} that the network's own claims break"))

    def blank(self, purpose: str) -> tuple[Array, Array]:
        """A matrix of the known claims, with debtors in rows, and which of its entries are open."""
        count = self.lent.size
        if count > MOST_BANKS:
            raise InputError(
                f"{purpose} is for up to {MOST_BANKS:,} banks; the network has {count:,}"
            )
        check_memory(_BYTES_A_PAIR * count**2, f"matrices of {count:,} banks")
        known = np.full((count, count), np.nan) if self._known is None else self._known
        return np.array(np.nan_to_num(known), order="C"), np.array(
            np.isnan(known) & ~np.eye(count, dtype=bool), order="C"
        )

    def complete(self, claims: Array, is_open: Array) -> Array:
        """Add to the open `claims` until they meet the totals, moving others if need be."""
        to_borrow = np.maximum(self.borrowed - claims.sum(axis=1), 0)
        to_lend = np.maximum(self.lent - claims.sum(axis=0), 0)
        # Both totals have the same sum only to rounding. The largest lender comes last, and bears
        # the difference.
        rounding = FLOATS.tie * self.lent.sum()
        fill = compiled_if_worthwhile(fill_lender, 3 * self.lent.size, cost=4)
        for lender in np.argsort(self.lent, kind="stable").tolist():
            left = fill(claims, is_open, self.limit, to_borrow, lender, to_lend[lender])
            if left > max(rounding, FLOATS.accuracy * self.lent[lender]):
                raise self._cannot_lend(lender, self.lent[lender] - left)
        return claims
