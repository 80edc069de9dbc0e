"""The form of a network whose claims are all of one rank and paid in proportion.

It needs no sorting and no segments: only each bank's totals, and the claims as they came.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.lazy import lazy
from .._base.types import Array
from .._kernels.core.equations import FLOATS, capital_of
from .._kernels.core.pro_rata import ProRata
from .._kernels.core.totals import BankTotals
from .channels.base import Channel
from .forms import Claims, RankOneClaims, Sums
from .network_data import NetworkData


@dataclass(eq=False)
class ProRataForm:
    """A network as the work list and the rank-one solvers read it."""

    claims: Claims
    sums: Sums
    banks: ProRata
    debts: Array
    channels: tuple[Channel, ...]
    external: Array  # before any shock

    @property
    def required(self) -> Array:
        """As in `totals`, which can take longer."""
        return self.banks.required

    @lazy
    def totals(self) -> BankTotals:
        """Each bank's totals."""
        banks, due = self.banks, self.banks.due
        for channel in self.channels:
            value = channel.book_value(capital_of(self.external, banks.due, self.debts))
            due = due if value is None else due + value
        return BankTotals(self.debts, banks.required, due, banks.alpha, banks.beta, FLOATS)

    @cached_property
    def has_costs(self) -> bool:
        """Whether any bank has default costs."""
        return bool(np.count_nonzero(self.totals.has_costs))

    def shares(self, paid: Array) -> Array:
        """The share of its debts to banks that each bank pays, if it pays `paid` in all."""
        senior, width = self.banks.senior, self.banks.width
        with np.errstate(all="ignore"):
            in_part = np.clip((paid - senior) / width, 0, 1)
        return np.where(paid >= np.minimum(senior + width, self.totals.debts), 1, in_part)

    def receipts(self, paid: Array) -> Array:
        """What each bank receives, for `paid` with or without a scenario axis."""
        return self.sums.receipts(self.shares(paid))

    def payments(self, paid: Array) -> Array:
        """The payment on each claim, for `paid` with or without a scenario axis."""
        listed = self.claims.listed
        return np.asarray(listed.amounts.floats * self.shares(paid)[..., listed.debtors])

    def paid_outside(self, data: NetworkData, paid: Array) -> Array:
        """The same for `NetworkData.outside_debts`."""
        outside, ranks = data.outside_debts(), data.outside_ranks()
        debts = np.vstack([outside, self.banks.owed])
        of_debts = np.vstack([ranks, np.full(ranks.shape[1], self.claims.top_rank)])
        before = (debts * (of_debts < ranks[:, None])).sum(axis=1)
        width = (debts * (of_debts == ranks[:, None])).sum(axis=1)
        paid = np.where(paid < self.debts, paid, np.inf)[..., None, :]
        return np.asarray(outside * (np.clip(paid - before, 0, width) / np.where(width, width, 1)))

    @cached_property
    def inherited_error(self) -> Array:
        """The rounding that debtors' senior debts can pass on to each bank."""
        senior = self.banks.senior
        if not senior.any():
            return senior
        width = np.maximum(self.banks.width, FLOATS.tiny)
        cash_error = np.minimum(2 * FLOATS.snap * senior, width)
        return self.sums.receipts(cash_error / width)


def _build(data: NetworkData) -> ProRataForm | None:
    if np.count_nonzero(data.rule.codes):
        return None
    sums = data.claims.summed
    if sums is None:
        return None
    width = debts = sums.owed + data.external_liabilities.floats
    if data.external_rank.equal is True and not data.channels:
        senior = np.zeros(debts.size)
    else:
        senior, beside = data.outside_around_claims()
        width = sums.owed + beside
    alpha, beta = data.alpha.floats, data.beta.floats
    minimum = data.required_capital() if data.channels else None
    required = debts if minimum is None else debts + minimum
    banks = ProRata(required, sums.due, sums.owed, senior, width, alpha, beta)
    return ProRataForm(data.claims, sums, banks, debts, data.channels, data.external())


def pro_rata_form(data: NetworkData) -> ProRataForm | None:
    """The pro rata form of `data`, if it has one."""
    if "pro rata" not in data.derived:  # as `cached` does, without its two calls
        data.derived["pro rata"] = _build(data)
    form: ProRataForm | None = data.derived["pro rata"]
    return form


def rank_one_form(data: NetworkData) -> ProRataForm | None:
    """The pro rata form of `data`, if it has one and its claims are a matrix of rank one."""
    return pro_rata_form(data) if isinstance(data.claims, RankOneClaims) else None
