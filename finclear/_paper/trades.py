"""Claims trades and donations, judged by the least clearing state (Section 4)."""

import dataclasses
from bisect import bisect_left
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._clear import clear
from .._clearing import Clearing
from .._errors import InputError
from .._flat import Flat, connect, ranges_of
from .._network import Network, refuse_default_costs
from .._numbers import Numbers, one_number, public, rational, whole
from .._types import Array, Label, Number
from .flooding import flood_all
from .phase import Phase


@dataclass(frozen=True)
class Trade:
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


class _Deal(NamedTuple):
    claim: int | None
    seller: int
    buyer: int


def _trade(network: Network, claim: Any, buyer: Label) -> _Deal:
    refuse_default_costs(network, "trades")
    terms, claim = network._terms, whole(claim, "claim")
    if claim >= network.n_claims:
        raise InputError(f"claim must be a position below {network.n_claims}; got {claim}")
    place = terms.banks.place(buyer, "buyer")
    for role, ends in (("seller", terms.creditors), ("debtor", terms.debtors)):
        if ends[claim] == place:
            raise InputError(f"the buyer, bank {buyer!r}, is the {role} of claim {claim}")
    return _Deal(claim, int(terms.creditors[claim]), place)


def _donation(network: Network, donor: Label, recipient: Label) -> _Deal:
    refuse_default_costs(network, "donations, like trades,")
    banks = network._terms.banks
    deal = _Deal(None, banks.place(recipient, "recipient"), banks.place(donor, "donor"))
    if deal.seller == deal.buyer:
        raise InputError(f"bank {donor!r} is both the donor and the recipient")
    return deal


def _face_value(network: Network, claim: int, exact: bool) -> Number:
    return (rational if exact else float)(network._terms.amounts.given[claim])


def _highest_price(network: Network, deal: _Deal, exact: bool) -> Number:
    cash = (rational if exact else float)(network._terms.external_assets.given[deal.buyer])
    return cash if deal.claim is None else min(cash, _face_value(network, deal.claim, exact))


def _resold(flat: Flat, deal: _Deal) -> Flat:
    """`flat` with the claim's new creditor; what follows from that is not yet updated."""
    if deal.claim is None:
        return flat
    creditor = flat.net.creditor.copy()
    creditor[flat.claim == deal.claim] = deal.buyer
    return dataclasses.replace(flat, net=flat.net._replace(creditor=creditor))


def _traded(network: Network, deal: _Deal, price: Number) -> Network:
    """The network after the deal, computed in the number type of `price`."""
    terms, exact = network._terms, not isinstance(price, float)
    old, creditors = terms.external_assets, terms.creditors.copy()
    floats, given = old.floats.copy(), old.given.astype(object) if exact else None
    for bank, change in ((deal.buyer, -price), (deal.seller, price)):
        if given is None:
            floats[bank] += change
        else:
            given[bank] = public(rational(given[bank]) + change)
            floats[bank] = given[bank]
    if deal.claim is not None:
        creditors[deal.claim] = deal.buyer
    changes: dict[str, Any] = {"creditors": creditors, "external_assets": Numbers(floats, given)}
    return Network(dataclasses.replace(terms, **changes))


def _apply(network: Network, deal: _Deal, price: Any, name: str) -> Network:
    asked, most = one_number(price, name).get(True).item(), _highest_price(network, deal, True)
    if asked > most:
        caps = "the donor's external assets"
        caps = (
            caps if deal.claim is None else "the claim's face value and the buyer's external assets"
        )
        raise InputError(f"{name} is capped by {caps}, at {float(most):.12g}; got {price}")
    return _traded(network, deal, asked)


def apply_trade(net: Network, claim: int, buyer: Label, price: Any) -> Network:
    """Return the network in which `buyer` has bought `claim` (a position) for `price`."""
    return _apply(net, _trade(net, claim, buyer), price, "price")


def donate(net: Network, donor: Label, recipient: Label, amount: Any) -> Network:
    """Return the network in which `donor` has given `amount` of its external assets away."""
    return _apply(net, _donation(net, donor, recipient), amount, "amount")


def _escape(phase: Phase, deal: _Deal, banks: Array) -> int | None:
    """A creditor other than the buyer that would keep some of the seller's extra money."""
    if banks.size == 0:
        return deal.seller
    net, at = phase.net, phase.at[banks]
    start, stop = net.span_start[at], net.span_stop[at]
    creditors = net.creditor[np.sort(ranges_of(start, stop - start))]
    sinks = creditors[(np.append(phase.at, -1)[creditors] < 0) & (creditors != deal.buyer)]
    return int(sinks[0]) if sinks.size else None


def _break_even_prices(
    flat: Flat, before: Clearing, deal: _Deal, lowest: Number, highest: Number
) -> tuple[list[Number], int | None]:
    """Raise the price from border to border while all of the rise comes back to the buyer.

    The buyer is held at its old payments. Return the prices, and the creditor that ended it.
    """
    phase, prices, left = Phase(flat, before._paid), list[Number](), highest - lowest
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


def _best(before: Clearing, deal: _Deal) -> Trade:
    network, exact = before.network, before._exact
    seller, buyer = network._terms.banks.named([deal.seller, deal.buyer])
    flat = _resold(network._flat(exact), deal)

    def none(reason: str) -> Trade:
        return Trade(False, deal.claim, seller, buyer, None, before, None, reason)

    lowest = flat.tol.tie * 0 if deal.claim is None else before._payments[deal.claim]
    highest = _highest_price(network, deal, exact)
    if highest - lowest <= flat.tol.tie * highest:
        face = None if deal.claim is None else _face_value(network, deal.claim, exact)
        if face is not None and lowest >= face * (1 - flat.tol.tie):
            return none("the claim is paid in full, so no price can be better for the seller")
        return none(
            f"bank {buyer!r} has external assets of {float(highest):g}, and only more than "
            f"{float(lowest):g} would help bank {seller!r}"
        )
    prices, sink = _break_even_prices(flat, before, deal, lowest, highest)
    prices = [price for price in prices if price - lowest > flat.tol.tie * price]
    if not prices:
        keeper = "another creditor" if sink is None else "outside creditors"
        if sink is not None and sink < network.n_banks:
            keeper = f"bank {network.labels[sink]!r}, which is solvent"
        return none(f"bank {buyer!r} would lose: some of what it pays would stay with {keeper}")
    flat = flat if deal.claim is None else dataclasses.replace(flat, net=connect(flat.net, exact))

    @cache
    def after(k: int) -> Clearing:
        traded = _traded(network, deal, prices[k] if exact else float(prices[k]))
        traded._cache["flat", exact] = flat
        return clear(traded, "least", exact=exact)

    # Holding the buyer's payments fixed hides a cycle through it that the trade leaves dry. So
    # the least state decides. The buyer's assets never rise with the price.
    held = before._assets[deal.buyer]
    enough = held - 10 * flat.tol.tie * flat.size(before._assets)[deal.buyer]

    def loses(k: int) -> bool:
        return bool(after(k)._assets[deal.buyer] < enough)

    last = len(prices) - 1
    best = bisect_left(range(last), True, key=loses) - 1 if loses(last) else last
    if best < 0:
        return none(f"bank {buyer!r} would lose: a cycle through it would run dry")
    return Trade(True, deal.claim, seller, buyer, public(prices[best]), before, after(best))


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

    Examples
    --------
    u cannot pay v, so v cannot pay w. If w buys the bad claim, its money comes back to it.

    >>> net = Network.from_edges(
    ...     ["u", "v"], ["v", "w"], [5, 3], external_assets={"u": 0, "v": 0, "w": 4}
    ... )
    >>> best_trade(net, 0, "w").price
    3.0
    """
    deal = _trade(net, claim, buyer)
    return _best(clear(net, "least", exact=exact), deal)


def best_donation(net: Network, donor: Label, recipient: Label, *, exact: bool = False) -> Trade:
    """Find the gift that helps `recipient` most and costs `donor` nothing in the end."""
    deal = _donation(net, donor, recipient)
    return _best(clear(net, "least", exact=exact), deal)


def find_trades(net: Network, seller: Label, *, exact: bool = False) -> list[Trade]:
    """Try each claim of `seller` with each buyer, and list the trades that exist, best first."""
    refuse_default_costs(net, "trades")
    terms, before = net._terms, clear(net, "least", exact=exact)
    place = terms.banks.place(seller, "seller")
    claims = np.flatnonzero((terms.creditors == place) & before.defaulted[place])
    trades = (
        _best(before, _Deal(int(claim), place, buyer))
        for claim in claims
        for buyer in range(net.n_banks)
        if buyer not in (place, terms.debtors[claim])
    )
    gains = [(trade.after.assets[place], trade) for trade in trades if trade.after is not None]
    return [trade for _, trade in sorted(gains, key=lambda pair: -pair[0])]
