"""Each bank's totals, from whichever form of the network is the cheapest to build."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from .._base.checks import listing
from .._base.exact import sum_by
from .._base.types import Array
from .._kernels.core.equations import FLOATS, capital_of, size_of
from .._kernels.core.totals import BankTotals
from .channels.base import Channel
from .forms import Claims
from .network_data import NetworkData
from .pro_rata import ProRataForm, pro_rata_form, rank_one_form
from .segment_form import SegmentForm, segment_form, without_shares

Form: TypeAlias = SegmentForm | ProRataForm
_WORK_A_BANK, _WITH_FEEDBACK = 8, 4  # measured, as multiples of the work for a claim


def form_of(data: NetworkData, exact: bool = False) -> Form:
    """The pro rata form if there is one, and otherwise the segment form."""
    return (None if exact else pro_rata_form(data)) or segment_form(data, exact)


def batch_form(data: NetworkData) -> Form:
    """The form on which batches are cleared."""
    return rank_one_form(data) or segment_form(data)


def bank_totals(data: NetworkData, exact: bool = False) -> BankTotals:
    """Each bank's totals."""
    return form_of(data, exact).totals


def claims_due(data: NetworkData) -> Array:
    """Each bank's interbank assets, without its shares."""
    return bank_totals(without_shares(data)).due


def book_value(data: NetworkData, channel: Channel) -> Array:
    """What `channel` adds to each bank's assets before the shock."""

    def build() -> Array:
        value = channel.book_value(bank_totals(without_shares(data)).capital(data.external()))
        return np.zeros(len(data.banks)) if value is None else value

    return data.cached(("book value", channel.keyword), build)


def income(data: NetworkData, form: Form, assets: Array) -> Array:
    """What each bank receives on its claims and through the channels, in a state with `assets`."""
    received = form.receipts(form.totals.paid(assets))
    for channel in data.channels:
        more = channel.income(np.maximum(assets - form.totals.debts, 0))
        received = received if more is None else received + more
    return received


def owed_to_banks(data: NetworkData) -> Array:
    """Each bank's interbank liabilities."""
    if (sums := data.claims.summed) is not None:
        return sums.owed
    claims = data.claims.listed
    return np.bincount(claims.debtors, claims.amounts.floats, claims.banks)


def sizes(data: NetworkData, assets: Array) -> Array:
    """Each bank's size if it has these `assets`. Accuracy is relative to it."""
    return np.asarray(size_of(assets, claims_due(data), owed_to_banks(data)))


def total_assets(data: NetworkData) -> Array:
    """Each bank's assets before any shock."""
    return np.asarray(data.external() + bank_totals(data).due)


def balance_sheets(data: NetworkData) -> dict[str, Array]:
    """The columns of each bank's balance sheet, as the solvers see it."""
    totals, external = bank_totals(data), data.external()
    columns = {
        "external_assets": external,
        "interbank_assets": claims_due(data),
        "external_liabilities": data.external_liabilities.floats,
        "interbank_liabilities": owed_to_banks(data),
        "capital": totals.capital(external),
    }
    for channel in data.channels:
        columns |= channel.balance_sheet(book_value(data, channel))
    return columns


def effort_of(data: NetworkData) -> int:
    """About how many numbers one sweep over the network reads."""
    return 1 + len(data.banks) + (0 if rank_one_form(data) else data.claims.count)


def work_of_a_clearing(data: NetworkData) -> int:
    """A measure of what one scenario of a batch takes. A unit is about a nanosecond."""
    work = effort_of(data) + _WORK_A_BANK * len(data.banks)
    return work * _WITH_FEEDBACK if data.feeds_back else work


def absorb_rounding(claims: Claims, outside: Array, held: Array, owed: Array) -> Array:
    """`outside` debts that keep each bank's capital, though estimated claims miss their totals.

    The `claims` meet the totals `held` and `owed` only to rounding. In floats that is within the
    band of a near tie. In rationals it would decide one, so outside debt takes up the difference.
    """
    if not outside.dtype.hasobject:
        return outside
    listed = claims.listed
    amounts = listed.amounts.get(True)
    more_held = sum_by(listed.creditors, listed.banks, amounts) - held
    more_owed = sum_by(listed.debtors, listed.banks, amounts) - owed
    return np.where(outside > 0, np.maximum(outside + more_held - more_owed, 0), 0)


def unshocked_trouble(data: NetworkData, due: Array, owed: Array) -> Iterator[str]:
    """Warnings of all that happens with no shock, given each bank's interbank totals."""
    external, debts = data.external(), owed + data.external_liabilities.floats
    capital = capital_of(external, due, debts)
    values = [channel.book_value(capital) for channel in data.channels]
    due = due + sum(value for value in values if value is not None)
    totals = BankTotals(debts, debts, due, data.alpha.floats, data.beta.floats, FLOATS)
    found = [("In default before any shock, even if paid in full", totals.fails_directly(external))]
    if (minimum := data.required_capital()) is not None:
        totals = totals._replace(required=debts + minimum)
    found += filter(None, (channel.starts_unshocked(totals, external) for channel in data.channels))
    for words, banks in found:
        if banks.any():
            yield f"{words}: {listing(data.banks.named(np.flatnonzero(banks)))}."


def harm_guess(data: NetworkData) -> Array:
    """A rough measure of what each bank's default does: its share of all debts, and of claims."""
    parts = bank_totals(data).debts, owed_to_banks(data)
    return np.asarray(sum(part / (part.sum() or 1) for part in parts))
