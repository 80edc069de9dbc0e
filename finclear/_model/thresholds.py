"""Amounts of capital that may be given as shares, and thresholds. A breach changes no payment."""

import math
import numbers
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import LARGEST
from .._base.errors import InputError
from .._base.shares import CAPITAL, Plausible, ShareOf, looks_like_shares, share_of_from_text
from .._base.spelling import advice, argument
from .._base.types import Array
from .._kernels.core.equations import is_solvent
from .._kernels.core.rounding import PROVED
from .._kernels.core.totals import BankTotals
from .._present.text import percent
from .network_data import NetworkData
from .totals import bank_totals, total_assets

# No rule on large exposures allows a claim of less than a twentieth of the lender's capital.
_LIMIT = Plausible(0.05)


class Threshold(NamedTuple):
    """The capital below which each bank is in breach."""

    amounts: Array
    base: Array  # of capital ratios
    words: str

    def breached(self, totals: BankTotals, assets: Array) -> Array:
        """Whether `assets` leave each bank below its threshold."""
        return ~np.asarray(is_solvent(assets, totals.debts + self.amounts, totals.tol.tie), bool)

    def is_close(self, totals: BankTotals, assets: Array) -> Array:
        """Whether the accuracy of `assets` leaves that open."""
        line = totals.debts + self.amounts
        return np.asarray(
            (self.amounts != 0) & (abs(assets - line) <= PROVED * totals.scale(assets))
        )


def _as_share(given: Any, name: str, most: float = 1) -> ShareOf | None:
    """The share that the argument `name` gives, if it is text as in the command."""
    if not isinstance(given, str):
        return given if isinstance(given, ShareOf) else None
    try:
        return share_of_from_text(given, most)
    except InputError as error:
        raise InputError(f"{argument(name)}: {error}") from None


def _is_bare_fraction(given: Any) -> bool:
    is_bare = isinstance(given, numbers.Real | Decimal) or getattr(given, "shape", None) == ()
    return bool(is_bare and 0 < given < 1)


def _refuse_bare_share(given: Any, name: str, sizes: Array, of: str, least: Plausible) -> None:
    """Numbers are money, so one that could only be meant as a share is refused."""
    if looks_like_shares(np.full(sizes.size, float(given)), sizes, least):
        raise InputError(
            f"{name}={given} would be money, and looks like a share. For a share of {of}, write "
            f'{name}="{percent(float(given), 12)}"; for money, {name}=[{given}] * net.n_banks'
        )


def base_of(data: NetworkData, share: ShareOf) -> Array:
    """What `share` is a share of: a column of the table of banks, or total assets."""
    if not share.column:
        if data.why_not_clearable and share.share:
            raise InputError(
                "the balance sheets have no total assets, so give the share of a column, as in "
                + advice("COLUMN=SHARE", "the same text")
            )
        base = total_assets(data)
    elif data.column is None:
        raise InputError(
            f"the column {share.column!r} is needed, but the network has no table of banks; give "
            "the amounts themselves"
        )
    else:
        base = data.column(share.column)
    return data.per_real_bank(base, share.column or "total assets")


def capital_amounts(data: NetworkData, given: Any, name: str) -> Any:
    """The argument `name` in money. As text it is a share of total assets, or of a column."""
    if share := _as_share(given, name):
        return share.share * base_of(data, share)
    if _is_bare_fraction(given):
        _refuse_bare_share(given, name, total_assets(data), "total assets", CAPITAL)
    return given


def limit_amounts(data: NetworkData, given: Any) -> Any:
    """The argument `limit` in money. As text it is a share of the lender's capital."""
    capital = np.maximum(bank_totals(data).capital(data.external()), 0)
    if share := _as_share(given, "limit", math.inf):
        return share.share * (base_of(data, share) if share.column else capital)
    if _is_bare_fraction(given):
        _refuse_bare_share(given, "limit", capital, "the lender's capital", _LIMIT)
    return given


def threshold_of(data: NetworkData, given: Any) -> Threshold | None:
    """The argument `threshold`, checked."""
    if given is None or isinstance(given, Threshold):
        return given
    if share := _as_share(given, "threshold"):
        base = base_of(data, share)
        words = f"{percent(share.share)} of {share.column or 'total assets'}"
        return Threshold(share.share * base, base, words)
    amounts = data.per_real_bank(
        capital_amounts(data, given, "threshold"), "threshold", 0, low=-LARGEST
    )
    total = total_assets(data)
    shares = (amounts / np.where(total > 0, total, 1))[data.real_banks]
    alike = shares.size and np.allclose(shares, shares[0], 1e-9, 0)
    return Threshold(
        amounts, total, f"{percent(shares[0])} of total assets" if alike else "their thresholds"
    )
