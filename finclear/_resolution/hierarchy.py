"""Every debt of every bank, with its place in the creditor hierarchy."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import quotient
from .._base.types import Array, Label
from .._model.channels.debt_classes import OutsideClasses
from .._model.network_data import NetworkData
from .._model.pro_rata import ProRataForm
from .._solve.solution import Solution

OTHER_OUTSIDE = "other outside debt"


class Debts(NamedTuple):
    """An entry for each of `NetworkData.outside_debts`, and then for the debts to banks.

    Claims that are paid pro rata have one entry a debtor, so an estimate's are never listed.
    """

    bank: Array
    kind: Array  # a place among the `names`
    rank: Array
    owed: Array
    unpaid: Array
    paid_on_collateral: Array
    names: list[Label]


def _to_banks(found: Solution) -> tuple[Array, ...]:
    """The debtor, rank, amount, loss and secured payment of each entry."""
    data, form = found.data, found.form
    if isinstance(form, ProRataForm):
        owed, banks = form.banks.owed, np.arange(len(data.banks))
        ranks = np.full(banks.size, data.claims.top_rank)
        return banks, ranks, owed, owed * (1 - form.shares(found.paid)), 0 * owed
    claims = data.claims.listed
    owed, secured = claims.amounts.floats, claims.secured_parts()
    covered = quotient(found.paid, np.bincount(claims.debtors, secured, claims.banks)).clip(0, 1)
    unpaid = (owed - found.payments).clip(0) * (found.shortfall > 0)[claims.debtors]
    return claims.debtors, claims.ranks, owed, unpaid, secured * covered[claims.debtors]


def debts_in(found: Solution) -> Debts:
    """Those of one state."""
    data: NetworkData = found.data
    outside, classes = data.outside_debts(), data.channel(OutsideClasses)
    kinds, banks = np.indices(outside.shape)
    debtors, ranks, *amounts = _to_banks(found)
    levels, of_claims = np.unique(ranks, return_inverse=True)
    of_outside = banks, kinds, data.outside_ranks(), outside, found.outside_losses, 0 * outside
    of_banks = debtors, len(outside) + of_claims, ranks, *amounts
    pairs: Any = zip(of_outside, of_banks, strict=True)
    bank, kind, rank, owed, unpaid, secured = (np.append(*pair) for pair in pairs)
    names = [*(classes.names if classes else ()), OTHER_OUTSIDE]
    names += [f"claims of rank {level:g}" for level in levels]
    return Debts(bank, kind, rank, owed, unpaid, secured, names)


def junior_first(debts: Debts, amounts: Array, wanted: Array) -> Array:
    """Take what is `wanted` of each bank from the `amounts` of its debts, as far as they go.

    The most junior rank comes first, and the debts of one rank give in proportion.
    """
    taken, wanted = np.zeros(amounts.size), wanted.copy()
    entries = np.flatnonzero((amounts > 0) & (wanted[debts.bank] > 0))
    entries = entries[np.argsort(-debts.rank[entries], kind="stable")]
    ranks = debts.rank[entries]
    for of_rank in np.split(entries, np.flatnonzero(ranks[1:] != ranks[:-1]) + 1):
        banks, which = np.unique(debts.bank[of_rank], return_inverse=True)
        there = np.bincount(which, amounts[of_rank], banks.size)
        part = np.minimum(wanted[banks], there)
        taken[of_rank] = amounts[of_rank] * (part / there)[which]
        wanted[banks] -= part
    return taken
