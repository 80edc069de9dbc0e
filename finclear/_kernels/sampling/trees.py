"""Drawing a sparse network with given totals."""

from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.layout import add_exactly
from ..jit.compiling import kernel, leaf

_NO_SLACK = 1e-14  # relative to the total that is left to place
_USED_UP = 1e-13  # of a bank's total


class TreeLinks(NamedTuple):
    """Room for five claims a bank."""

    debtor: Array
    creditor: Array
    amount: Array


@leaf
def _survey(owes: Array, owed: Array, debtor: int, creditor: int) -> tuple[float, float, int]:
    """All that is left to place; and the most that one other bank is party to, and which."""
    total = lost = most = 0.0
    hub = 0
    for bank in range(owes.size):
        total, lost = add_exactly(total, lost, owes[bank])
        if owes[bank] + owed[bank] > most and bank != debtor and bank != creditor:
            most, hub = owes[bank] + owed[bank], bank
    return total + lost, most, hub


@leaf
def _take(left: Array, whole: Array, live: Array, count: int, at: int, value: float) -> int:
    """Take `value` from the bank ``live[at]``, and drop it if it is used up. Return the count."""
    bank = live[at]
    left[bank] -= value
    if left[bank] > _USED_UP * whole[bank]:
        return count
    left[bank], later = 0.0, live[at + 1 : count]
    for k in range(later.size):
        live[np.uint64(at + k)] = later[k]
    return count - 1


@leaf
def _pick(owed: Array, live: Array, debtor: int, debt: float, draw: float, odds: Array) -> int:
    """Choose a creditor, as a position in `live` other than the debtor's.

    The choice is uniform if `odds` is empty. Otherwise it favours pairs that lead to few links.
    """
    if odds.size == 0:
        at = int(draw * (live.size - (owed[debtor] > 0)))
        return int(at + (owed[debtor] > 0 and live[at] >= debtor))
    total = 0.0
    for k in range(live.size):
        ratio = max(owed[live[k]] / debt, debt / owed[live[k]])
        if live[k] != debtor:  # a pair that uses up both banks, or else one of unlike size
            total += 1e9 if ratio < 1 + 1e-13 else min(ratio, np.exp(10.0))
        odds[k] = total
    at = 0
    while odds[at] <= draw * total and odds[at] < total:
        at += 1
    return at


@kernel
def random_tree(debts: Array, claims: Array, rng: Any, frugal: bool, links: TreeLinks) -> int:
    """Fill `links` with at most 2n - 1 claims that have these totals, and count them.

    Each is as large as it can be, so it uses up a debtor or a creditor. No step may leave a bank
    party to more than all that is left, since it would have to owe itself.
    """
    owes = debts.copy()
    owed = claims.copy()
    odds = np.empty(debts.size * frugal)
    payers = np.empty(debts.size, np.int32)
    payees = np.empty(debts.size, np.int32)
    paying = paid = used = 0
    for bank in range(debts.size):
        payers[paying] = payees[paid] = bank
        paying = paying + int(owes[bank] > 0)
        paid = paid + int(owed[bank] > 0)
    total = most = surveyed = 0.0
    while paying > 0 and paid > 0:
        # `most` only falls, so a fresh survey is needed only if slack may be running out.
        tight = total <= 3 * most + 1e-6 * surveyed
        if tight:
            total, most, hub = _survey(owes, owed, -1, -1)
            surveyed = total
            if total - most <= _NO_SLACK * total:
                for bank in range(debts.size):
                    for debtor, creditor, value in (
                        (hub, bank, owed[bank]),
                        (bank, hub, owes[bank]),
                    ):
                        if value > 0 and bank != hub:
                            links.debtor[used], links.creditor[used] = debtor, creditor
                            links.amount[used] = value
                            used += 1
                return used
        place = rng.integers(0, paying)
        debtor = int(payers[place])
        if paid == (owed[debtor] > 0):  # only rounding is left
            paying = _take(owes, debts, payers, paying, place, owes[debtor])
            continue
        at = _pick(owed, payees[:paid], debtor, owes[debtor], rng.random(), odds)
        creditor = int(payees[at])
        value = min(owes[debtor], owed[creditor])
        if tight:
            value = min(value, total - _survey(owes, owed, debtor, creditor)[1])
        links.debtor[used], links.creditor[used], links.amount[used] = debtor, creditor, value
        used, total = used + 1, total - value
        paying = _take(owes, debts, payers, paying, place, value)
        paid = _take(owed, claims, payees, paid, at, value)
        assert used + 2 * debts.size <= links.amount.size
    return used
