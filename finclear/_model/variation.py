"""Claims and default costs that differ from scenario to scenario."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arrays import frozen
from .._base.checks import LARGEST, check_range
from .._base.errors import InputError
from .._base.exact import Numbers
from .._base.types import Array
from .._kernels.core.totals import BankTotals
from .channels.base import Edges
from .claims import claim_list
from .network_data import NetworkData, change_data
from .totals import form_of

NO_VALUES = frozen(np.zeros((0, 0)))


@dataclass(frozen=True)
class Variation:
    """Each array has a row a scenario. The rates are checked, and the amounts not yet."""

    scenarios: Array  # the number of each, for messages
    amounts: Array | None  # in the order of the claims, or matrices with debtors in rows
    alpha: Array | None  # with one column, or one a bank
    beta: Array | None

    def take(self, rows: Any) -> "Variation":
        """Some of the scenarios."""
        parts = (
            None if part is None else part[rows] for part in (self.amounts, self.alpha, self.beta)
        )
        return Variation(self.scenarios[rows], *parts)

    def rates(self) -> tuple[Array, Array]:
        """Alpha and beta as the kernels take them. One that does not vary has no rows."""
        alpha, beta = (
            NO_VALUES if given is None else frozen(np.ascontiguousarray(given))
            for given in (self.alpha, self.beta)
        )
        return alpha, beta

    def check(self, data: NetworkData) -> None:
        """Refuse an amount that is negative, missing or owed to oneself."""
        if self.amounts is None:
            return
        amounts, banks = self.amounts, data.banks

        def where(at: int) -> str:
            row, *claim = np.unravel_index(at, amounts.shape)
            if amounts.ndim == 2:
                listed = data.claims.listed
                claim = [listed.debtors[claim[0]], listed.creditors[claim[0]]]
            return f" in scenario {self.scenarios[row]}{banks.between(*map(int, claim))}"

        check_range(amounts, "amounts", where, 0, LARGEST)
        if amounts.ndim == 3 and (own := np.argwhere(amounts.diagonal(0, 1, 2))).size:
            row, bank = own[0]
            raise InputError(
                f"amounts: bank {banks.labels[bank]!r} owes itself in scenario "
                f"{self.scenarios[row]}"
            )

    def network(self, data: NetworkData, row: int) -> NetworkData:
        """`data` as it is in one scenario."""
        rates = {
            name: Numbers(np.broadcast_to(given[row], len(data.banks)).copy())
            for name, given in (("alpha", self.alpha), ("beta", self.beta))
            if given is not None
        }
        if self.amounts is None:
            return change_data(data, rates)
        amounts = self.amounts[row]
        if amounts.ndim == 2:
            ends = np.nonzero(amounts)
            claims = claim_list(data.banks, ends[0], ends[1], amounts[ends], data.claims.top_rank)
        else:
            claims = dataclasses.replace(data.claims.listed, amounts=Numbers(amounts + 0.0))
        return change_data(data, rates, claims)


@dataclass(frozen=True)
class VariedForm:
    """In place of a network's form, in the result of a batch whose amounts differ by scenario.

    The amounts are the caller's own array, since copying it would take as long as clearing.
    """

    data: NetworkData
    variation: Variation
    totals: BankTotals  # with a row a scenario of `debts` and `required`

    @property
    def required(self) -> Array:
        """As in `totals`."""
        return self.totals.required

    def edges(self) -> Edges:
        """From each debtor to those who are its creditors in any scenario."""
        is_owed = np.asarray(self.variation.amounts).any(axis=0)
        if is_owed.ndim == 2:
            return Edges(*np.nonzero(is_owed))
        listed = self.data.claims.listed
        return Edges(listed.debtors[is_owed], listed.creditors[is_owed])

    def _by_row(self, paid: Array) -> Iterator[tuple[int, NetworkData, Array]]:
        """Each scenario's number and network, and what is paid in it."""
        for row, debts in enumerate(self.totals.debts):
            data = self.variation.network(self.data, row)
            if not np.allclose(form_of(data).totals.debts, debts, rtol=1e-10, atol=0):
                raise InputError("amounts was changed after clear_many; read payments before that")
            yield row, data, np.where(paid[row] < debts, paid[row], np.inf)

    def payments(self, paid: Array) -> Array:
        """The payment on each claim, in the shape of the amounts."""
        amounts = np.asarray(self.variation.amounts)
        out = np.zeros(amounts.shape)
        for row, data, own in self._by_row(paid):
            claims = np.nonzero(amounts[row]) if amounts.ndim == 3 else ...
            out[row][claims] = form_of(data).payments(own)
        return out

    def paid_outside(self, data: NetworkData, paid: Array) -> Array:
        """The payments on `NetworkData.outside_debts`."""
        out = np.zeros((len(paid), *data.outside_ranks().shape))
        for row, varied, own in self._by_row(paid):
            out[row] = form_of(varied).paid_outside(varied, own)
        return out
