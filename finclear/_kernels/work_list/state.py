"""What the work list reads, and what it keeps while it clears one scenario.

The last four parts of a `Net` may be None. Numba compiles a function without the branches that a
None argument rules out, so a network pays only for what it has. That works only for a function's
own arguments, which is why some functions take such a part beside the whole `Net`.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.equations import (
    FLOATS,
    ROUNDOFF,
    has_default_costs,
    kept_in_default,
    spared_costs,
    tie_band,
)
from ..core.pro_rata import ProRata
from ..core.rounding import DEFICIT_ROUNDINGS, PROVED
from ..core.rows import Factors, Rows
from ..jit.compiling import inline, kernel

SOLVENT = np.inf  # the `ListWork.paying` of a bank that pays all its debts
LISTED = -np.inf  # the `ListWork.limit` of a bank that is on the list already
DOWN, UP = 1.0, -1.0  # the side of the answer on which a lagging iterate stays
_UNDERFLOW = 1e-280  # exceeds all that the terms of a sum lose to underflow


class Ranks(NamedTuple):
    """The segments of banks that do not pay pro rata. Each has a row in `Net.rows`."""

    first: Array  # bank v owns segments first[v]:first[v + 1]; the rest is as in `Segments`
    low: Array
    width: Array
    link: Array
    own: Array
    carry: Array
    secured: Array  # one a bank; empty if no claim is secured
    one_claim_each: bool  # each segment is one claim, and no outside debt shares it
    linked: bool  # some segment is shared by equal awards or losses


class Stakes(NamedTuple):
    """Banks ``holder[start[v]:start[v + 1]]`` each own a `share` of the equity of bank v."""

    start: Array
    holder: Array
    share: Array
    debts: Array  # a bank's equity is what it has beyond these
    involved: Array  # whether each bank issues or holds any


class Feedback(NamedTuple):
    """The channels that take from external assets as banks get into trouble.

    A channel that the network lacks has zeros for its terms. `feedback.py` works on all of this.
    """

    terms: Array  # a column a bank, and the rows that `feedback.py` names
    holdings: Array  # a row a market
    impact: Array
    curve: int
    sells_by_choice: bool  # solvent banks may sell too
    sells_for_overdraft: bool  # a bank also sells to cover a loss beyond its external assets
    withdraws: bool  # the lenders that fail take their money away
    # Bank v has lent the entries ``loan[first_loan[v]:first_loan[v + 1]]`` of `Net.rows`, each to
    # its `borrower`. These three are empty if the claims are dense or factors.
    first_loan: Array
    loan: Array
    borrower: Array
    debts: Array
    # Work arrays, of which each thread needs its own
    banks: Array  # a column a bank
    markets: Array  # a column a market
    pending: Array  # lenders whose change of solvency is yet to reach their borrowers
    cash: Array  # a read-only view of the row of `banks` that has what the channels leave


class Net(NamedTuple):
    """A network."""

    rows: Rows
    banks: ProRata
    ranks: Ranks | None
    factors: Factors | None
    stakes: Stakes | None
    feedback: Feedback | None


class ListWork(NamedTuple):
    """One number a bank. Between scenarios no bank is listed, and all are `SOLVENT`."""

    listed: Array  # the work list; its length is passed beside it
    limit: Array  # a bank whose gross assets fall below this joins the list
    paying: Array  # the assets from which its current payments to creditors were computed
    equity: Array  # the equity from which the current value of its shares was computed
    excess: Array  # how far its gross assets may ever have exceeded its external assets and dues
    error: Array  # a bound on the error of its receipts, on top of `proof.SHARE_ERROR`
    bound: Array  # the bound on the error of its assets that has been passed on to its creditors
    seen: Array  # its gross assets, or in a proof its `error`, when it was last looked at
    near_tie: Array
    segment: Array  # with `Ranks`, the one of its segments that was looked at last
    pool: Array  # with `Factors`, the payments yet to be shared out, as a compensated sum


class Iterate(NamedTuple):
    """Where the iteration stands in one scenario. There is one number a bank."""

    external: (
        Array  # after any `Feedback`. It is always a read-only array, so that it has one type.
    )
    gross: Array  # external assets and receipts


# The rows of `Feedback.banks`
(
    GIVEN,  # external assets before the channels
    SCALE,  # by which holdings are multiplied to fit into those
    VALUE,  # of the holdings at the current prices, before they are scaled
    BORROWED,  # from the banks that count as failed
    FAILED,  # 1 for a bank that counts so, and otherwise 0
    SOLD,  # the fraction of its holdings
    PRICE_DOUBT,  # how far the error of the prices can move its external assets
    CASH,  # what the channels leave of its external assets
    FEEDBACK_ROWS,
) = range(9)
# The rows of `Feedback.terms`
HELD, BY_DEBTS, BY_ASSETS, BY_VALUE, WITHDRAWN, SURPLUS, COST, ROUNDING, TERM_ROWS = range(9)


@kernel
def banks_of(table: Array) -> ProRata:
    """The rows of `table` by name. One array is quicker to hand to a kernel than seven."""
    return ProRata(table[0], table[1], table[2], table[3], table[4], table[5], table[6])


@inline
def rows_of_bank(ranks: Ranks | None, bank: int) -> tuple[int, int]:
    """The first of the rows that `bank` owes, and the one after its last."""
    if ranks is None:
        return bank + 0, bank + 1
    return ranks.first[bank], ranks.first[bank + 1]


@inline
def has_any(stakes: Stakes | None) -> bool:
    """Whether any bank owns a part of another."""
    if stakes is None:
        return False
    return stakes.holder.size > 0


@inline
def has_stakes(stakes: Stakes | None, bank: int) -> bool:
    """Whether `bank` issues or holds shares. Such a bank is listed whenever it is touched."""
    if stakes is None:
        return False
    return bool(stakes.involved[bank])


@inline
def limit_of(net: Net, bank: int) -> float:
    """The gross assets above which `bank` is solvent by more than any error that is accepted."""
    required = net.banks.required[bank]
    limit = required + 3 * PROVED * (required + net.banks.due[bank])
    return np.inf if has_stakes(net.stakes, bank) else float(limit)


@inline
def unlist(net: Net, work: ListWork, bank: Any) -> None:
    """Put `bank` back as it is between scenarios."""
    work.limit[bank], work.paying[bank], work.near_tie[bank] = limit_of(net, bank), SOLVENT, False
    work.equity[bank] = work.excess[bank] = work.error[bank] = work.bound[bank] = 0.0
    if net.ranks is not None:
        work.segment[bank] = 0


@kernel
def empty_work(count: int) -> ListWork:
    """Work arrays for so many banks, which are yet to be filled in."""
    room, listed, pool = np.empty((7, count)), np.empty(count, np.uint32), np.empty(2)
    near_tie, segment = np.empty(count, np.bool_), np.empty(count, np.uint32)
    return ListWork(
        listed,
        room[0],
        room[1],
        room[2],
        room[3],
        room[4],
        room[5],
        room[6],
        near_tie,
        segment,
        pool,
    )


@kernel
def new_work(net: Net) -> ListWork:
    """Work arrays, as they are between scenarios."""
    work = empty_work(net.banks.due.size)
    work.pool[0] = work.pool[1] = 0.0
    for bank in range(net.banks.due.size):
        unlist(net, work, np.uint32(bank))
    return work


@inline
def has_jump(net: Net, bank: int) -> bool:
    """Whether anything jumps as `bank` defaults: its payment, or what the channels take."""
    has_costs = has_default_costs(net.banks.alpha[bank], net.banks.beta[bank])
    return bool(has_costs) or net.feedback is not None


@inline
def is_in_default(net: Net, bank: int, gap: float, lag: float, ties: bool) -> bool:
    """Whether `bank`, which has not changed solvency yet, is in default at `gap` above its line.

    It changes only beyond the tie band; or with `ties`, as soon as `equations.is_solvent` says so.
    Without a jump there is nothing to decide, since its payment follows its assets either way.
    """
    required = net.banks.required[bank]
    line = -FLOATS.tie * required if ties else -lag * tie_band(required, FLOATS.tie, 0.0)
    if lag == UP:
        return bool(required > 0 and not gap > line)
    return bool(required > 0 and (not has_jump(net, bank) or (lag == DOWN and gap < line)))


@inline
def spared_by_collateral(ranks: Ranks | None, net: Net, now: Iterate, bank: int) -> float:
    """The `spared_costs` of `bank` at the iterate. Secured debts are always a rank of their own."""
    if ranks is None:
        return 0.0
    if ranks.secured.size == 0:
        return 0.0
    return float(spared_costs(net.banks.alpha[bank], min(ranks.secured[bank], now.external[bank])))


@inline
def assets_in_default(net: Net, now: Iterate, bank: int) -> float:
    """What default costs leave `bank` at the iterate."""
    external = now.external[bank]
    receipts = max(now.gross[bank] - external, 0.0)
    kept = kept_in_default(net.banks.alpha[bank], net.banks.beta[bank], external, receipts)
    return float(kept + spared_by_collateral(net.ranks, net, now, bank))


@inline
def _most_external(feedback: Feedback | None, net: Net, now: Iterate, bank: int) -> float:
    """The largest amount that is rounded in finding the external assets of `bank`."""
    if feedback is None:
        return float(now.external[bank])
    return float(
        feedback.banks[GIVEN, bank] + feedback.terms[ROUNDING, bank] * net.banks.owed[bank]
    )


@inline
def noise_of(net: Net, work: ListWork, now: Iterate, bank: int, rounds: int) -> float:
    """The most by which rounding has moved what `bank` has beside what it owes.

    Each claim held is added once to its dues, and at most once in each round. No partial sum
    exceeds `most`. The debts of a dense row take as many additions as its dues.
    """
    due, excess = net.banks.due[bank], work.excess[bank]
    is_moved = due + excess > 0 or net.feedback is not None
    turns = rounds + 1.0 if is_moved else 1.0  # zeros are added without error
    held, most = net.rows.held[bank], _most_external(net.feedback, net, now, bank) + due + excess
    of_receipts = (turns * held + DEFICIT_ROUNDINGS) * most
    of_debts = (held + DEFICIT_ROUNDINGS) * net.banks.required[bank]
    return float(ROUNDOFF * (of_receipts + of_debts) + _UNDERFLOW)
