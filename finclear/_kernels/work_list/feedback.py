"""Fire sales and withdrawn funding within the work list.

Both take from external assets as banks get into trouble. They move in step with the payments and
are held back by their rounding in the same way, so the iterate still never passes the answer.
Every function here does nothing if the network has no `Feedback`.
"""

import numpy as np

from ..._base.types import Array
from ..core.equations import FLOATS, ROUNDOFF, amount_to_sell, funding_loss, price_of
from ..core.rounding import DEFICIT_ROUNDINGS
from ..core.rows import Factors
from ..jit.compiling import inline, leaf, reordering
from .push import enlist, enlist_all_below
from .state import (
    BORROWED,
    BY_ASSETS,
    BY_DEBTS,
    BY_VALUE,
    CASH,
    COST,
    DOWN,
    FAILED,
    GIVEN,
    HELD,
    LISTED,
    PRICE_DOUBT,
    SCALE,
    SOLD,
    SURPLUS,
    UP,
    VALUE,
    WITHDRAWN,
    Feedback,
    Iterate,
    ListWork,
    Net,
    is_in_default,
    noise_of,
)

# The rows of `Feedback.markets`: each price, the one that the sales lead to, and its error bound
PRICE, NEXT_PRICE, PRICE_ERROR, MARKET_ROWS = range(4)
OUTCOMES = ("prices", "sold", "funding_loss")  # in the order of `write_outcomes`
_PRICE_ROUNDING = 4 * ROUNDOFF  # of a curve, whose value is at most 1
# A bound on a price's error is raised to this multiple of what it needs. A wide bound costs nothing
# as long as it is within the accuracy, and is found in fewer tries.
_WIDENING = 4.0
_BUSY_ROUNDS = 5


@inline
def _lost_funding(feedback: Feedback, bank: int) -> float:
    terms, borrowed = feedback.terms, feedback.banks[BORROWED, bank]
    return float(
        funding_loss(borrowed, terms[WITHDRAWN, bank], terms[SURPLUS, bank], terms[COST, bank])
    )


@inline
def _left(feedback: Feedback, bank: int) -> float:
    """What the channels leave of a bank's external assets. It may be negative."""
    banks = feedback.banks
    fallen = banks[SCALE, bank] * (feedback.terms[HELD, bank] - banks[VALUE, bank])
    return float(banks[GIVEN, bank] - fallen - _lost_funding(feedback, bank))


@inline
def _update_cash(feedback: Feedback, gross: Array, bank: int) -> None:
    cash = max(_left(feedback, bank), 0.0)
    gross[bank] += cash - feedback.banks[CASH, bank]
    feedback.banks[CASH, bank] = cash


@inline
def start_feedback(feedback: Feedback | None, given: Array) -> None:
    """Start a scenario with the `given` external assets."""
    if feedback is None:
        return
    banks, held = feedback.banks, feedback.terms[HELD]
    for bank in range(given.size):
        banks[GIVEN, bank] = banks[CASH, bank] = given[bank]
        banks[SCALE, bank] = min(given[bank] / max(held[bank], FLOATS.tiny), 1.0)
        banks[VALUE, bank] = held[bank]
    for row in (BORROWED, FAILED, SOLD, PRICE_DOUBT):
        for bank in range(given.size):
            banks[row, bank] = 0.0
    for market in range(feedback.impact.size):
        feedback.markets[PRICE, market], feedback.markets[PRICE_ERROR, market] = 1.0, 0.0


@inline
def iterate_at(feedback: Feedback | None, given: Array, gross: Array) -> Iterate:
    """Start a scenario, and return its iterate. Only a `leaf` may call this."""
    if feedback is None:
        return Iterate(given, gross)
    start_feedback(feedback, given)
    return Iterate(feedback.cash, gross)


@inline
def assume_the_worst(feedback: Feedback | None, net: Net, now: Iterate) -> None:
    """Start from below: every bank has failed, and every price is zero."""
    if feedback is None:
        return
    for market in range(feedback.impact.size):
        feedback.markets[PRICE, market] = 0.0
    for bank in range(now.gross.size):
        feedback.banks[FAILED, bank] = net.banks.required[bank] + net.banks.due[bank] > 0
        feedback.banks[BORROWED, bank], feedback.banks[VALUE, bank] = net.banks.owed[bank], 0.0
        _update_cash(feedback, now.gross, bank)


@leaf
def _reach_borrowers(
    feedback: Feedback, net: Net, work: ListWork, now: Iterate, count: int, rounds: int, lag: float
) -> int:
    """Pass on the change of the one pending lender, and of every borrower that it changes in turn.

    Following such a chain at once keeps it from taking a round for each link.
    """
    banks, pending = feedback.banks, 1
    while pending:
        pending -= 1
        lender = feedback.pending[pending]
        for k in range(feedback.first_loan[lender], feedback.first_loan[lender + 1]):
            bank = feedback.borrower[k]
            banks[BORROWED, bank] += lag * net.rows.amount[feedback.loan[k]]
            _update_cash(feedback, now.gross, bank)
            if lag == DOWN and work.limit[bank] > LISTED:
                count = enlist(work, count, bank)
            is_past_line = lag * (now.gross[bank] - net.banks.required[bank]) < 0
            if is_past_line and banks[FAILED, bank] == (lag == UP):
                held_back = lag * noise_of(net, work, now, bank, rounds)
                gap = now.gross[bank] + held_back - net.banks.required[bank]
                if is_in_default(net, bank, gap, lag, False) == (lag == DOWN):
                    banks[FAILED, bank], feedback.pending[pending] = lag == DOWN, bank
                    pending += 1
    return count


@inline
def _reach_everyone(
    factors: Factors | None, net: Net, borrowed: Array, lender: int, lag: float
) -> None:
    """The same for claims that are not listed. `end_feedback_round` finishes the work."""
    if factors is None:
        for bank in range(borrowed.size if net.rows.amount.size else 0):
            borrowed[bank] += lag * net.rows.amount[bank * borrowed.size + lender]
        return
    # The sum over all lenders is kept behind the last bank, and this lender has not lent to itself.
    borrowed[-1] += lag * factors.holds[lender]
    borrowed[lender] -= lag * factors.holds[lender] * factors.owes[lender]


@inline
def _waits_for_round(feedback: Feedback, rounds: int, lag: float) -> bool:
    """Whether the borrowers' cash is brought up to date only when the round ends.

    That is quicker if nearly all are reached, as in the first rounds from below.
    """
    return feedback.loan.size == 0 or (lag == UP and rounds <= _BUSY_ROUNDS)


@inline
def change_solvency(
    feedback: Feedback | None,
    net: Net,
    work: ListWork,
    now: Iterate,
    count: int,
    bank: int,
    rounds: int,
    lag: float,
) -> int:
    """Note that `bank` has failed, or from below recovered. Return the list's length."""
    if feedback is None:
        return count
    if feedback.banks[FAILED, bank] == (lag == DOWN):  # `_reach_borrowers` has seen it coming
        return count
    feedback.banks[FAILED, bank] = lag == DOWN
    if feedback.withdraws and not _waits_for_round(feedback, rounds, lag):
        feedback.pending[0] = bank
        return _reach_borrowers(feedback, net, work, now, count, rounds, lag)
    if feedback.withdraws and feedback.loan.size:
        for k in range(feedback.first_loan[bank], feedback.first_loan[bank + 1]):
            lent = net.rows.amount[feedback.loan[k]]
            feedback.banks[BORROWED, feedback.borrower[k]] += lag * lent
    elif feedback.withdraws:
        borrowed = feedback.banks[BORROWED, : now.gross.size + (net.factors is not None)]
        _reach_everyone(net.factors, net, borrowed, bank, lag)
    return count


@inline
def _share_out_loans(factors: Factors | None, borrowed: Array) -> None:
    if factors is None:
        return
    for bank in range(factors.owes.size):
        borrowed[bank] += factors.owes[bank] * borrowed[-1]
    borrowed[-1] = 0.0


@reordering
def _amount_sold(holdings: Array, sold: Array, scale: Array) -> float:
    total = 0.0
    for bank in range(holdings.size):
        total += holdings[bank] * sold[bank] * scale[bank]
    return total


@inline
def _find_sales(
    feedback: Feedback, net: Net, work: ListWork, now: Iterate, rounds: int, side: float
) -> None:
    """Fill in the fraction of its holdings that each bank sells."""
    banks, terms = feedback.banks, feedback.terms
    if not feedback.sells_by_choice:
        for bank in range(now.gross.size):
            banks[SOLD, bank] = banks[FAILED, bank]
        return
    for bank in range(now.gross.size):
        assets = now.gross[bank] + min(_left(feedback, bank), 0.0) * feedback.sells_for_overdraft
        assets += side * (noise_of(net, work, now, bank, rounds) + work.bound[bank])
        value = banks[SCALE, bank] * banks[VALUE, bank] + side * banks[PRICE_DOUBT, bank]
        by_debts = terms[BY_DEBTS, bank] * feedback.debts[bank]
        amount = amount_to_sell(
            (by_debts, terms[BY_ASSETS, bank], terms[BY_VALUE, bank]), assets, value
        )
        fraction = min(max(amount, 0.0) / max(value, FLOATS.tiny), 1.0)
        banks[SOLD, bank] = max(fraction, banks[FAILED, bank])


@leaf
def _find_next_prices(
    feedback: Feedback, net: Net, work: ListWork, now: Iterate, rounds: int, side: float
) -> None:
    """Fill in the sales and the prices that follow. Every doubt favours prices if `side` is 1."""
    banks, count = feedback.banks, now.gross.size
    _find_sales(feedback, net, work, now, rounds, side)
    slip = 1 - side * ROUNDOFF * (count + DEFICIT_ROUNDINGS)
    for market in range(feedback.impact.size):
        sold = _amount_sold(feedback.holdings[market], banks[SOLD], banks[SCALE]) * slip
        price = price_of(feedback.curve, feedback.impact[market], sold)
        rounding = side * _PRICE_ROUNDING if 0 < price < 1 else 0.0
        feedback.markets[NEXT_PRICE, market] = min(max(price + rounding, 0.0), 1.0)


@inline
def _value_holdings(holdings: Array, prices: Array, value: Array) -> None:
    for bank in range(holdings.shape[1]):
        value[bank] = 0.0
    for market in range(len(holdings)):
        for bank in range(holdings.shape[1]):
            value[bank] += holdings[market, bank] * prices[market]


@inline
def _move_prices(
    feedback: Feedback, net: Net, work: ListWork, now: Iterate, rounds: int, lag: float
) -> float:
    """Return the largest step of a price."""
    _find_next_prices(feedback, net, work, now, rounds, lag)
    markets, step = feedback.markets, 0.0
    for market in range(feedback.impact.size):
        change = markets[NEXT_PRICE, market] - markets[PRICE, market]
        if not lag * change > 0:
            markets[PRICE, market], step = markets[NEXT_PRICE, market], max(step, abs(change))
    if step > 0:
        _value_holdings(feedback.holdings, markets[PRICE], feedback.banks[VALUE])
    return step


@inline
def end_feedback_round(
    feedback: Feedback | None,
    net: Net,
    work: ListWork,
    now: Iterate,
    count: int,
    rounds: int,
    news: bool,
    lag: float,
) -> tuple[int, float]:
    """Move the prices, and bring all external assets up to date.

    `news` says that some bank has changed solvency. Return the list's length and the step.
    """
    if feedback is None:
        return count, 0.0
    step = _move_prices(feedback, net, work, now, rounds, lag) if feedback.impact.size else 0.0
    is_pooled = news and feedback.withdraws and _waits_for_round(feedback, rounds, lag)
    if is_pooled:
        _share_out_loans(net.factors, feedback.banks[BORROWED])
    if step > 0 or is_pooled:
        for bank in range(now.gross.size):
            _update_cash(feedback, now.gross, bank)
        count = enlist_all_below(work, count, now.gross)
    return count, 1.0 if news else step


@inline
def enlist_exposed(
    feedback: Feedback | None, net: Net, work: ListWork, count: int, up: bool
) -> int:
    """Before a proof, list every bank whose external assets a channel may have rounded."""
    if feedback is None:
        return count
    if not up and feedback.impact.size == 0 and feedback.loan.size > 0:
        return count  # `_reach_borrowers` has listed them
    for bank in range(work.limit.size):
        has_borrowed = feedback.terms[WITHDRAWN, bank] * net.banks.owed[bank] > 0
        if (has_borrowed or feedback.terms[HELD, bank] > 0) and work.limit[bank] > LISTED:
            count = enlist(work, count, np.uint32(bank))
    return count


@inline
def price_doubt(feedback: Feedback | None, bank: int) -> float:
    """The error that the bounds on the prices allow in the external assets of `bank`."""
    if feedback is None:
        return 0.0
    return float(feedback.banks[PRICE_DOUBT, bank])


@inline
def widen_prices(
    feedback: Feedback | None, net: Net, work: ListWork, now: Iterate, rounds: int, up: bool
) -> float:
    """Raise the bounds on the prices' errors to what the banks' bounds can do to the sales.

    Return the largest bound if any has grown, and otherwise zero.
    """
    if feedback is None:
        return 0.0
    if feedback.impact.size == 0:
        return 0.0
    _find_next_prices(feedback, net, work, now, rounds, 1.0 if up else -1.0)
    markets, banks, grown = feedback.markets, feedback.banks, 0.0
    for market in range(feedback.impact.size):
        need = abs(markets[NEXT_PRICE, market] - markets[PRICE, market])
        if not need <= markets[PRICE_ERROR, market]:
            markets[PRICE_ERROR, market] = _WIDENING * need
            grown = max(grown, _WIDENING * need)
    if grown > 0:
        _value_holdings(feedback.holdings, markets[PRICE_ERROR], banks[PRICE_DOUBT])
        for bank in range(now.gross.size):
            banks[PRICE_DOUBT, bank] *= banks[SCALE, bank]
            work.seen[bank] = np.nan  # so that its bound is looked at again
    return grown


@inline
def forget_price_errors(feedback: Feedback | None) -> None:
    """Make ready for another proof."""
    if feedback is None:
        return
    for market in range(feedback.impact.size):
        feedback.markets[PRICE_ERROR, market] = 0.0
    for bank in range(feedback.cash.size if feedback.impact.size else 0):
        feedback.banks[PRICE_DOUBT, bank] = 0.0


@inline
def write_outcomes(
    feedback: Feedback | None,
    net: Net,
    work: ListWork,
    now: Iterate,
    row: int,
    outcomes: tuple[Array, ...] | None,
) -> None:
    """Fill in a `row` of the prices, the fractions sold and the lost funding, where they exist."""
    if feedback is None or outcomes is None:
        return
    prices, sold, lost = outcomes
    if feedback.impact.size:  # the proof has left the sales at its far bound
        _find_next_prices(feedback, net, work, now, 0, 0.0)
    for market in range(prices.shape[1]):
        prices[row, market] = feedback.markets[PRICE, market]
    for bank in range(sold.shape[1]):
        sold[row, bank] = feedback.banks[SOLD, bank]
    for bank in range(lost.shape[1]):
        lost[row, bank] = _lost_funding(feedback, bank)
