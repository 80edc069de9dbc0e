"""Each bank's totals, from whichever form of the network is the cheapest to build."""

from typing import TypeAlias

import numpy as np

from .._base.types import Array
from .._kernels.books import Books
from .pro_rata import ProRataForm, factored_form, pro_rata_form
from .segment_form import SegmentForm, segment_form
from .terms import Terms

Form: TypeAlias = SegmentForm | ProRataForm


def form_of(terms: Terms, exact: bool = False) -> Form:
    """The pro rata form if there is one, and otherwise the segment form."""
    return (None if exact else pro_rata_form(terms)) or segment_form(terms, exact)


def books_of(terms: Terms, exact: bool = False) -> Books:
    """Each bank's totals."""
    return form_of(terms, exact).books


def owed_to_banks(terms: Terms) -> Array:
    """Each bank's interbank liabilities."""
    if (sums := terms.claims.summed) is not None:
        return sums.owed
    claims = terms.claims.listed
    return np.bincount(claims.debtors, claims.amounts.floats, claims.banks)


def balance_sheets(terms: Terms) -> dict[str, Array]:
    """The columns of each bank's balance sheet, as the solvers see it."""
    books, external = books_of(terms), terms.external()
    return {
        "external_assets": external,
        "interbank_assets": books.due,
        "external_liabilities": terms.external_liabilities.floats,
        "interbank_liabilities": owed_to_banks(terms),
        "capital": books.capital(external),
    }


def effort_of(terms: Terms) -> int:
    """About how many numbers one sweep over the network reads."""
    return 1 + len(terms.banks) + (0 if factored_form(terms) else terms.claims.count)
