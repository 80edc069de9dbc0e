"""Claims trades and donations, judged by the least clearing state (Section 4)."""

from __future__ import annotations

import dataclasses
from bisect import bisect_left
from collections import deque
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base.arrays import ranges_of
from .._base.checks import one_number, whole
from .._base.errors import InputError
from .._base.exact import Numbers, public, publish, rational
from .._base.types import Array, Label, Number
from .._model.network_data import NetworkData, refuse_channels
from .._model.segment_form import SegmentForm, adopt_segments, connect, segment_form
from .._network import Network, data_of
from .._present.tables import ShownAsTable, record_table
from .._solve.clear import clear
from .._solve.flooding import flood_all
from .._solve.phase import Phase
from .._solve.result import Clearing, solution_of
from .._solve.solution import Solution
from .scope import without_default_costs

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Trade(ShownAsTable):
    """The best creditor-positive trade: the seller strictly gains and the buyer does not lose.

    If none `exists`, `price` and `after` are None and `reason` says why. For a donation `claim`
    is None, and `price` is the gift from `buyer` to `seller`.
    """

    exists: bool
    claim: int | None
    seller: Label
    buyer: Label
    price: Number | None
    before: Clearing
    after: Clearing | None
    reason: str | None = None

    def __bool__(self) -> bool:
        return self.exists

    def __repr__(self) -> str:
        deal = f"at a price of {self.price}" if self else "there is none"
        return f"<Trade between seller {self.seller!r} and buyer {self.buyer!r}: {deal}>"

    def _table(self) -> pd.DataFrame:
        names = ("exists", "claim", "seller", "buyer", "price", "reason")
        return record_table(**{name: getattr(self, name) for name in names})


class _Deal(NamedTuple):
    claim: int | None
    seller: int
    buyer: int


def _trade(net: Network, claim: Any, buyer: Label) -> _Deal:
    data = without_default_costs(net, "trades")
    claim = whole(claim, "claim")
    claims = data.claims.listed
    if claim >= claims.count:
        raise InputError(f"claim must be a position below {claims.count}; got {claim}")
    place = data.banks.place(buyer, "buyer")
    for role, ends in (("seller", claims.creditors), ("debtor", claims.debtors)):
        if ends[claim] == place:
            raise InputError(f"the buyer, bank {buyer!r}, is the {role} of claim {claim}")
    return _Deal(claim, int(claims.creditors[claim]), place)


def _donation(net: Network, donor: Label, recipient: Label) -> _Deal:
    banks = without_default_costs(net, "donations, like trades,").banks
    deal = _Deal(None, banks.place(recipient, "recipient"), banks.place(donor, "donor"))
    if deal.seller == deal.buyer:
        raise InputError(f"bank {donor!r} is both the donor and the recipient")
    return deal


def _face_value(data: NetworkData, claim: int, exact: bool) -> Number:
    return (rational if exact else float)(data.claims.listed.amounts.given[claim])


def _highest_price(data: NetworkData, deal: _Deal, exact: bool) -> Number:
    cash = (rational if exact else float)(data.external_assets.given[deal.buyer])
    return cash if deal.claim is None else min(cash, _face_value(data, deal.claim, exact))


def _resold(form: SegmentForm, deal: _Deal) -> SegmentForm:
    """`form` with the claim's new creditor; what follows from that is not yet updated."""
    if deal.claim is None:
        return form
    creditor = form.segments.creditor.copy()
    creditor[form.claim == deal.claim] = deal.buyer
    return dataclasses.replace(form, segments=form.segments._replace(creditor=creditor))


def _traded(data: NetworkData, deal: _Deal, price: Number) -> Network:
    """The network after the deal, computed in the number type of `price`."""
    claims = data.claims.listed
    exact = not isinstance(price, float)
    old, creditors = data.external_assets, claims.creditors.copy()
    floats = old.floats.copy()
    given = publish(old.get(True)).copy() if exact else None
    for bank, change in ((deal.buyer, -price), (deal.seller, price)):
        if given is None:
            floats[bank] += change
        else:
            given[bank] = public(rational(given[bank]) + change)
            floats[bank] = given[bank]
    if deal.claim is not None:
        creditors[deal.claim] = deal.buyer
    sold = dataclasses.replace(claims, creditors=creditors)
    return Network(dataclasses.replace(data, claims=sold, external_assets=Numbers(floats, given)))


def _apply(net: Network, deal: _Deal, price: Any, name: str) -> Network:
    data = refuse_channels(data_of(net), "trades")
    asked = one_number(price, name).get(True).item()
    most = _highest_price(data, deal, True)
    if asked > most:
        caps = "the donor's external assets"
        caps = (
            caps if deal.claim is None else "the claim's face value and the buyer's external assets"
        )
        raise InputError(f"{name} is capped by {caps}, at {float(most):.12g}; got {price}")
    return _traded(data, deal, asked)


def apply_trade(net: Network, claim: int, buyer: Label, price: float | Fraction) -> Network:
    """Return the network in which `buyer` has bought `claim` (a position) for `price`.

    Parameters
    ----------
    net : Network
        Without default costs.
    claim : int
        A position in input order.
    buyer : label
    price : number
        At most the claim's face value and the buyer's external assets. It is not rounded.

    Returns
    -------
    Network

    Raises
    ------
    InputError
        If a bank has default costs, or for a bad argument.

    References
    ----------
    Besting, Hoefer and Huth, *Computing Tarski Fixed Points in Financial Networks*,
    Section 4.

    Examples
    --------
    >>> import finclear as fc
    >>> cash = {"u": 0, "v": 0, "w": 4}
    >>> net = fc.Network.from_edges(["u", "v"], ["v", "w"], [5, 3], external_assets=cash)
    >>> fc.apply_trade(net, 0, "w", 3).external_assets
    array([0., 3., 1.])
    """
    return _apply(net, _trade(net, claim, buyer), price, "price")


def donate(net: Network, donor: Label, recipient: Label, amount: float | Fraction) -> Network:
    """Return the network in which `donor` has given `amount` of its external assets away.

    Parameters
    ----------
    net : Network
        Without default costs.
    donor, recipient : label
    amount : number
        It is not rounded.

    Returns
    -------
    Network

    Raises
    ------
    InputError
        If a bank has default costs, or for a bad argument.

    References
    ----------
    Besting, Hoefer and Huth, *Computing Tarski Fixed Points in Financial Networks*,
    Section 4.

    Examples
    --------
    >>> import finclear as fc
    >>> cash = {"u": 0, "v": 0, "w": 4}
    >>> net = fc.Network.from_edges(["u", "v"], ["v", "w"], [5, 3], external_assets=cash)
    >>> fc.donate(net, "w", "u", 1).external_assets
    array([1., 0., 3.])
    """
    return _apply(net, _donation(net, donor, recipient), amount, "amount")


def _escape(phase: Phase, deal: _Deal, banks: Array) -> int | None:
    """A creditor other than the buyer that would keep some of the seller's extra money."""
    if banks.size == 0:
        return deal.seller
    segments, at = phase.segments, phase.at[banks]
    start, stop = segments.span_start[at], segments.span_stop[at]
    creditors = segments.creditor[np.sort(ranges_of(start, stop - start))]
    sinks = creditors[(np.append(phase.at, -1)[creditors] < 0) & (creditors != deal.buyer)]
    return int(sinks[0]) if sinks.size else None


def _possible_buyers(before: Solution, seller: int) -> list[int]:
    """The banks on one path by which the seller's extra money leaves, or all if there is none.

    A buyer must get all of that money back, and so must stand in the way of every such path.
    """
    phase = Phase(segment_form(before.data, before.exact), before.paid)
    segments, count = phase.segments, before.paid.size
    paths, queue = {seller: [seller]}, deque([seller])
    while queue:
        bank = queue.popleft()
        if bank == count or phase.at[bank] < 0:
            return sorted(set(paths[bank]) - {seller, count})
        span = slice(segments.span_start[phase.at[bank]], segments.span_stop[phase.at[bank]])
        for creditor in segments.creditor[span].tolist():
            if creditor not in paths:
                paths[creditor] = [*paths[bank], creditor]
                queue.append(creditor)
    return [bank for bank in range(count) if bank != seller]


def _break_even_prices(
    form: SegmentForm, before: Solution, deal: _Deal, lowest: Number, highest: Number
) -> tuple[list[Number], int | None]:
    """Raise the price from border to border while all of the rise comes back to the buyer.

    The buyer is held at its old payments. Return the prices, and the creditor that ended it.
    """
    phase = Phase(form, before.paid)
    prices = list[Number]()
    left = highest - lowest
    phase.at[deal.buyer] = -1
    while left > 0:
        flood_all(phase, deal.seller)
        sink = _escape(phase, deal, phase.reached(deal.seller))
        if sink is not None:
            return prices, sink
        move = phase.advance(phase.slopes(deal.seller), left)
        left -= move.length
        prices.append(highest - left)
    return prices, None


def _best(untraded: Clearing, deal: _Deal) -> Trade:
    before = solution_of(untraded)
    data, exact = before.data, before.exact
    seller, buyer = data.banks.named([deal.seller, deal.buyer])
    form = _resold(segment_form(data, exact), deal)

    def none(reason: str) -> Trade:
        return Trade(False, deal.claim, seller, buyer, None, untraded, None, reason)

    lowest = form.tol.zero if deal.claim is None else before.payments[deal.claim]
    highest = _highest_price(data, deal, exact)
    if highest - lowest <= form.tol.tie * highest:
        face = None if deal.claim is None else _face_value(data, deal.claim, exact)
        if face is not None and lowest >= face * (1 - form.tol.tie):
            return none("the claim is paid in full, so no price can be better for the seller")
        return none(
            f"bank {buyer!r} has external assets of {float(highest):g}, and only more than "
            f"{float(lowest):g} would help bank {seller!r}"
        )
    prices, sink = _break_even_prices(form, before, deal, lowest, highest)
    prices = [price for price in prices if price - lowest > form.tol.tie * price]
    if not prices:
        keeper = "another creditor" if sink is None else "outside creditors"
        if sink is not None and sink < len(data.banks):
            keeper = f"bank {data.banks.labels[sink]!r}, which is solvent"
        return none(f"bank {buyer!r} would lose: some of what it pays would stay with {keeper}")
    if deal.claim is not None:
        form = dataclasses.replace(form, segments=connect(form.segments, exact))

    @cache
    def after(k: int) -> Clearing:
        traded = _traded(data, deal, prices[k] if exact else float(prices[k]))
        adopt_segments(data_of(traded), form)
        return clear(traded, "least", exact=exact)

    # Holding the buyer's payments fixed hides a cycle through it that the trade leaves dry. So
    # the least state decides. The buyer's assets never rise with the price.
    size = form.totals.scale(before.assets)[deal.buyer]
    enough = before.assets[deal.buyer] - 10 * form.tol.tie * size

    def loses(k: int) -> bool:
        return bool(solution_of(after(k)).assets[deal.buyer] < enough)

    last = len(prices) - 1
    best = bisect_left(range(last), True, key=loses) - 1 if loses(last) else last
    if best < 0:
        return none(f"bank {buyer!r} would lose: a cycle through it would run dry")
    return Trade(True, deal.claim, seller, buyer, public(prices[best]), untraded, after(best))


def best_trade(net: Network, claim: int, buyer: Label, *, exact: bool = False) -> Trade:
    """Find the price at which selling `claim` helps its creditor most and costs `buyer` nothing.

    Parameters
    ----------
    net : Network
        Without default costs.
    claim : int
        A position in input order.
    buyer : label
        Neither the claim's creditor nor its debtor. It pays from its external assets.
    exact : bool
        Compute in rationals, as in `clear`.

    Returns
    -------
    Trade
        False if there is no such price.

    Raises
    ------
    InputError
        If a bank has default costs, or for a bad argument.

    References
    ----------
    Besting, Hoefer and Huth, *Computing Tarski Fixed Points in Financial Networks*,
    Theorem 4.

    Examples
    --------
    u cannot pay v, so v cannot pay w. If w buys the bad claim, its money comes back to it.

    >>> import finclear as fc
    >>> net = fc.Network.from_edges(
    ...     ["u", "v"], ["v", "w"], [5, 3], external_assets={"u": 0, "v": 0, "w": 4}
    ... )
    >>> fc.best_trade(net, 0, "w").price
    3.0
    """
    deal = _trade(net, claim, buyer)
    return _best(clear(net, "least", exact=exact), deal)


def best_donation(net: Network, donor: Label, recipient: Label, *, exact: bool = False) -> Trade:
    """Find the gift that helps `recipient` most and costs `donor` nothing in the end.

    Parameters
    ----------
    net : Network
        Without default costs.
    donor, recipient : label
    exact : bool
        Compute in rationals, as in `clear`.

    Returns
    -------
    Trade
        Its `price` is the gift.

    Raises
    ------
    InputError
        If a bank has default costs, or for a bad argument.

    References
    ----------
    Besting, Hoefer and Huth, *Computing Tarski Fixed Points in Financial Networks*,
    Section 4.

    Examples
    --------
    >>> import finclear as fc
    >>> cash = {"u": 0, "v": 0, "w": 4}
    >>> net = fc.Network.from_edges(["u", "v"], ["v", "w"], [5, 3], external_assets=cash)
    >>> fc.best_donation(net, "w", "v").price
    3.0
    """
    deal = _donation(net, donor, recipient)
    return _best(clear(net, "least", exact=exact), deal)


def find_trades(net: Network, seller: Label, *, exact: bool = False) -> list[Trade]:
    """Try each claim of `seller` with each buyer, and list the trades that exist, best first.

    Parameters
    ----------
    net : Network
        Without default costs.
    seller : label
    exact : bool
        Compute in rationals, as in `clear`.

    Returns
    -------
    list of Trade

    Raises
    ------
    InputError
        If a bank has default costs, or for a bad argument.

    References
    ----------
    Besting, Hoefer and Huth, *Computing Tarski Fixed Points in Financial Networks*,
    Section 4.

    Examples
    --------
    >>> import finclear as fc
    >>> cash = {"u": 0, "v": 0, "w": 4}
    >>> net = fc.Network.from_edges(["u", "v"], ["v", "w"], [5, 3], external_assets=cash)
    >>> fc.find_trades(net, "v")
    [<Trade between seller 'v' and buyer 'w': at a price of 3.0>]
    """
    data = without_default_costs(net, "trades")
    before = clear(net, "least", exact=exact)
    place = data.banks.place(seller, "seller")
    claims = np.flatnonzero((net.creditors == place) & before.defaulted[place])
    buyers = _possible_buyers(solution_of(before), place)
    trades = (
        _best(before, _Deal(int(claim), place, buyer))
        for claim in claims
        for buyer in buyers
        if buyer != net.debtors[claim]
    )
    gains = [(trade.after.assets[place], trade) for trade in trades if trade.after is not None]
    return [trade for _, trade in sorted(gains, key=lambda pair: -pair[0])]
