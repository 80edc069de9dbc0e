"""Each bank's totals, from whichever form of the network is the cheapest to build."""

from typing import TypeAlias

import numpy as np

from .._base.exact import zeros
from .._base.types import Array
from .._kernels.books import Books
from .pro_rata import ProRataForm, factored_form, pro_rata_form
from .segment_form import SegmentForm, segment_form, without_shares
from .terms import Terms

Form: TypeAlias = SegmentForm | ProRataForm


def form_of(terms: Terms, exact: bool = False) -> Form:
    """The pro rata form if there is one, and otherwise the segment form."""
    return (None if exact else pro_rata_form(terms)) or segment_form(terms, exact)


def batch_form(terms: Terms) -> Form:
    """The form on which batches are cleared."""
    return factored_form(terms) or segment_form(terms)


def books_of(terms: Terms, exact: bool = False) -> Books:
    """Each bank's totals."""
    return form_of(terms, exact).books


def claims_due(terms: Terms) -> Array:
    """Each bank's interbank assets, without its shares."""
    return books_of(without_shares(terms)).due


def dividends(terms: Terms, assets: Array) -> Array:
    """What each bank gets on its shares, for `assets` with or without a scenario axis."""
    exact, owned = assets.dtype.hasobject, terms.shareholdings
    found = zeros(assets.shape, exact)
    if owned:
        equity = np.maximum(assets - books_of(terms, exact).debts, 0)
        np.add.at(found.T, owned.holders, (owned.shares.get(exact) * equity[..., owned.issuers]).T)
    return found


def income(terms: Terms, form: Form, assets: Array) -> Array:
    """What each bank receives on its claims and its shares."""
    receipts = form.receipts(form.books.paid(assets))
    return np.asarray(receipts + dividends(terms, assets) if terms.shareholdings else receipts)


def owed_to_banks(terms: Terms) -> Array:
    """Each bank's interbank liabilities."""
    if (sums := terms.claims.summed) is not None:
        return sums.owed
    claims = terms.claims.listed
    return np.bincount(claims.debtors, claims.amounts.floats, claims.banks)


def total_assets(terms: Terms) -> Array:
    """Each bank's assets before any shock."""
    return np.asarray(terms.external() + books_of(terms).due)


def balance_sheets(terms: Terms) -> dict[str, Array]:
    """The columns of each bank's balance sheet, as the solvers see it."""
    books, external = books_of(terms), terms.external()
    columns = {
        "external_assets": external,
        "interbank_assets": claims_due(terms),
        "external_liabilities": terms.external_liabilities.floats,
        "interbank_liabilities": owed_to_banks(terms),
        "capital": books.capital(external),
    }
    if "minimum_capital" in terms.channels:
        columns["minimum_capital"] = terms.minimum_capital.floats
    if terms.shareholdings:
        columns["shares_held"] = books.due - claims_due(terms)
    if terms.markets:
        columns["holdings"] = terms.markets.held
    return columns


def effort_of(terms: Terms) -> int:
    """About how many numbers one sweep over the network reads."""
    return 1 + len(terms.banks) + (0 if factored_form(terms) else terms.claims.count)
