"""A network's claims as the threshold cascades read them."""

from typing import Any, cast

import numpy as np

from .._base.checks import as_array, checked, one_number
from .._base.errors import InputError
from .._base.types import Array
from .._kernels.work_list.contagion import Links
from .._model.forms import RankOneClaims
from .._model.network_data import NetworkData
from .cascades import Cascades

_NO_BANKS = np.zeros(0, np.int32)
_DENSE = 0.2  # with more of all pairs linked, whole rows are quicker than lists
# With estimated claims every failure reaches every bank. So many banks then take about a minute.
_MOST_ESTIMATED = 200_000


def _no_links(count: int) -> Links:
    none = np.zeros(count, np.int64)
    return Links(none, none, _NO_BANKS, np.zeros(0), np.ones(count))


def _of_rank_one(factor: Array, row: Array) -> Links:
    first = np.zeros(row.size, np.int64)
    return Links(first, first + row.size, _NO_BANKS, np.array(row), np.array(factor))


def _of_list(count: int, sources: Array, targets: Array, amounts: Array) -> Links:
    if amounts.size > _DENSE * count**2:
        matrix = np.bincount(sources * count + targets, amounts, count**2)
        first = np.arange(count) * count
        return Links(first, first + count, _NO_BANKS, matrix, np.ones(count))
    order, last = np.argsort(sources, kind="stable"), np.bincount(sources, minlength=count).cumsum()
    first = np.append(0, last[:-1])
    return Links(first, last, targets[order].astype(np.int32), amounts[order], np.ones(count))


def _build(data: NetworkData, lost: Any) -> tuple[Links, Links]:
    claims, count = data.claims, len(data.banks)
    hits_debtors = bool(data.feeds_back)
    if isinstance(claims, RankOneClaims) and np.ndim(lost) == 0:
        if count > _MOST_ESTIMATED:
            raise InputError(
                f"contagion indices on estimated claims are for up to {_MOST_ESTIMATED:,} banks; "
                f"the network has {count:,}"
            )
        loans = _of_rank_one(claims.holds, claims.owes) if hits_debtors else _no_links(count)
        return _of_rank_one(lost * claims.owes, claims.holds), loans
    listed = claims.listed
    ends, amounts = (listed.debtors, listed.creditors), listed.amounts.floats
    loans = _of_list(count, ends[1], ends[0], amounts) if hits_debtors else _no_links(count)
    return _of_list(count, *ends, lost * (amounts - listed.secured_parts())), loans


def cascades_of(data: NetworkData, loss_given_default: Any) -> Cascades:
    """On links that say what the creditors of each failed bank lose, and what its debtors owe."""
    name = "loss_given_default"
    kept, cascades = data.derived.get("cascades", (None, None))  # those of the last call
    if type(loss_given_default) in (int, float) and loss_given_default == kept:
        return cast(Cascades, cascades)
    if as_array(loss_given_default, name).ndim == 0:
        share = float(one_number(loss_given_default, name, high=1).floats)
        data.derived["cascades"] = share, (cascades := Cascades(*_build(data, share)))
        return cascades
    listed, shares = data.claims.listed, as_array(loss_given_default, name)
    if shares.shape != (listed.count,):
        raise InputError(
            f"{name} must be one number, or have one entry a claim ({listed.count}); got shape "
            f"{shares.shape}"
        )

    def where(claim: int) -> str:
        return (
            f" of claim {claim}{data.banks.between(listed.debtors[claim], listed.creditors[claim])}"
        )

    return Cascades(*_build(data, checked(shares, name, where, high=1).floats))
