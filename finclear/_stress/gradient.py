"""The derivatives of a total at one state, from a transposed solve."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import quotient
from .._base.types import Array
from .._kernels.core.equations import FLOATS, amount_to_sell, tie_band
from .._kernels.jit.compiling import compiled_if_worthwhile
from .._kernels.linalg.adjoint import claim_slopes
from .._model.channels.fire_sales import Markets
from .._model.channels.funding import FundingLosses
from .._model.network_data import refuse_channels
from .._model.totals import claims_due
from .._solve.slopes import linearise
from .._solve.solution import Solution

_CHANNELS = ("minimum_capital", "shareholdings", "fire_sales", "funding")
TOTALS = ("shortfall", "outside_shortfall")


class Total(NamedTuple):
    """What is differentiated: the shortfalls times `weights`, or what outside creditors lose."""

    weights: Array  # one a bank, with or without a scenario axis; zero if it `is_outside`
    is_outside: bool = False

    @classmethod
    def named(cls, of: str, banks: int) -> "Total":
        """One of `TOTALS`."""
        return cls(np.full(banks, float(of == "shortfall")), of != "shortfall")

    def in_row(self, row: int) -> "Total":
        """That of one scenario."""
        return self if self.weights.ndim == 1 else self._replace(weights=self.weights[row])

    def at(self, found: Solution) -> Array:
        """Its value in a state, or in each of a batch."""
        if not self.is_outside:
            return np.asarray((found.shortfall * self.weights).sum(axis=-1))
        inside = (claims_due(found.data) - found.form.receipts(found.paid)).sum(axis=-1)
        return np.asarray(np.maximum(found.shortfall.sum(axis=-1) - inside, 0))


def _kinks_of_sales(found: Solution, markets: Markets) -> Array:
    """Two rows: the solvent banks that just start to sell, and those that just sell everything."""
    if not markets.sells_by_choice:
        return np.zeros((2, found.assets.size), bool)
    value = markets.marketable(found.external, found.outcomes["prices"])
    rule = markets.selling_rule(found.totals.debts)
    amount = amount_to_sell(rule, found.assets, value)
    accuracy = FLOATS.accuracy * (1 + rule[1]) * found.totals.scale(found.assets)
    at_kink = np.abs([amount, amount - value]) <= accuracy
    return np.asarray(at_kink & ~found.defaulted & (markets.held > 0))


def _is_at_a_kink_only(found: Solution, markets: Markets | None) -> Array:
    """Whether each bank has just what it owes, and nothing would jump if it had a little less."""
    required = found.totals.required
    jumps = found.totals.has_costs | (markets is not None and markets.held > 0)
    if found.data.channel(FundingLosses):
        jumps = jumps | (claims_due(found.data) > 0)
    return np.asarray(~jumps & (abs(found.assets - required) <= tie_band(required, FLOATS.tie, 0)))


def _times(one: Any, other: Array) -> Array:
    """The product, in which zero times an unknown is zero."""
    return np.where((one == 0) | (other == 0), 0, one * other)


def _reaching_assets(found: Solution, upwards: bool) -> Array:
    """The part of a unit more of external assets that a bank's funding loss leaves to it."""
    if FundingLosses.loss_column not in found.outcomes:
        return np.ones(found.assets.size)
    markets, loss = found.data.channel(Markets), found.outcomes[FundingLosses.loss_column]
    before = markets.external_after(found.external, found.outcomes) if markets else found.external
    at_kink = (loss > 0) & (abs(before - loss) <= FLOATS.accuracy * loss)
    return np.where(at_kink, 1 if upwards else np.nan, before >= loss)


class _Adjoint(NamedTuple):
    """The derivatives of the total in what each bank pays, receives and holds outside."""

    paid: Array
    received: Array
    cash: Array  # external assets, at the state's prices


def _pledged(found: Solution) -> tuple[Array, Array]:
    """Whether more external assets would be collateral for a failed bank; and if it is a kink."""
    totals = found.totals
    may_be = found.defaulted & totals.spares_collateral
    if not may_be.any():
        return may_be, may_be
    free = found.marked - totals.secured
    at_a_kink = may_be & (abs(free) <= FLOATS.tie * totals.secured)
    return may_be & (free < 0) & ~at_a_kink, at_a_kink


def _has_only_collateral(found: Solution, alpha: Array) -> Array:
    """Whether a bank's assets are its collateral, and stay so after any small change."""
    totals = found.totals
    if not (may_be := totals.spares_collateral & (alpha == 0)).any():
        return np.asarray(may_be)
    claims = found.data.claims.listed
    may_receive = found.receipts > 0
    may_receive[claims.creditors[claims.amounts.floats == 0]] = True
    return np.asarray(may_be & ((totals.beta == 0) | ~may_receive))


class Gradient:
    """The derivatives of one total at one state."""

    def __init__(self, found: Solution, total: Total, upwards: bool = False) -> None:
        """With `upwards`, the derivatives in cash are those for a little more of it."""
        refuse_channels(found.data, "derivatives", _CHANNELS)
        self._found = found
        self._upwards = upwards
        self._linear = linearise(found, upwards)
        self._weights = total.weights
        totals, slopes, failed = found.totals, self._linear.slopes, found.defaulted
        is_pledged, at_a_kink = _pledged(found)
        alpha = np.where(failed & ~is_pledged, totals.alpha, 1)
        self._keeps = alpha, np.where(failed, totals.beta, 1)
        self._tied = found.tied.copy()
        markets = found.data.channel(Markets)
        self._reaching = _reaching_assets(found, upwards)
        # A bank that sells to meet its shortfall does so for all of its funding loss.
        self._reaching_sales = 1 if markets and markets.sell == "shortfall" else self._reaching
        if upwards:
            self._tied &= ~_is_at_a_kink_only(found, markets)
        else:
            on_border = slopes.active[self._linear.on_border]
            self._tied[on_border[~_has_only_collateral(found, alpha)[on_border]]] = True
            self._tied |= at_a_kink
        if markets and not upwards:
            self._tied |= _kinks_of_sales(found, markets).any(axis=0)
        # A unit paid on debts lowers the shortfall; its outside part only if no bank gets it.
        effect = -total.weights[slopes.active]
        if total.is_outside:
            effect = slopes.onward(np.ones(failed.size)) - 1
        self._adjoint = self._solve(effect * self._linear.in_debt, np.zeros(failed.size))
        self.external = self._adjoint.cash
        self._by_debts = np.zeros(failed.size)
        if markets:
            self._add_sales(markets)

    def _solve(self, source: Array, direct: Array) -> _Adjoint:
        """Solve the adjoint system.

        `source` is the direct effect on the total of a unit that an active bank pays, and `direct`
        that of a unit more of any bank's assets.
        """
        slopes = self._linear.slopes
        alpha, beta = self._keeps
        if self._tied.any() or direct.any():
            direct = np.where(self._tied, np.nan, direct)
            source = source + slopes.onward(direct)
        paid = np.zeros(direct.size)
        paid[slopes.active] = slopes.solve(source, beta)
        received, cash = (np.where(keep > 0, keep * paid, 0) for keep in (beta, alpha))
        received = received + direct
        cash = _times(self._reaching, cash) + _times(self._reaching_sales, direct)
        return _Adjoint(np.where(self._tied, np.nan, paid), received, cash)

    def _feed_back(self, holdings: Array, steep: Array, by_assets: Array, by_value: Array) -> Array:
        """Add to the adjoints what acts through prices. Return the derivative in the sales.

        Prices have the slopes `steep`. The fraction that a bank sells has the slopes `by_assets`
        and `by_value`, in its assets and in the value of its holdings.
        """
        none = np.zeros(self._linear.in_debt.size)
        parts = [self._solve(none, column * by_assets) for column in holdings.T]
        # How each price, in rows, changes the sales in each market
        cash = np.array([part.cash for part in parts])
        loop = ((cash + holdings.T * by_value) @ holdings).T
        system = np.eye(len(steep)) - steep.T @ loop
        try:
            of_sales = np.linalg.solve(system, steep.T @ (self._adjoint.cash @ holdings))
        except np.linalg.LinAlgError:  # prices are at a fold
            of_sales = np.full(len(steep), np.nan)
        fields = zip(self._adjoint, *parts, strict=True)
        self._adjoint = _Adjoint(*(own + of_sales @ np.array(more) for own, *more in fields))
        return of_sales

    def _add_sales(self, markets: Markets) -> None:
        """Sales in each market act through one price, so each takes one more solve."""
        found = self._found
        external = found.external
        prices = found.outcomes["prices"]
        sold = found.outcomes["sold"]
        value = markets.marketable(external, prices)
        in_part = (sold > 0) & (sold < 1)
        scaled_down = external < markets.held * (1 + FLOATS.tie)
        just_fits = scaled_down & (external > markets.held * (1 - FLOATS.tie))
        if self._upwards:  # with more cash a bank sells less, and its holdings fit
            starts, sells_all = _kinks_of_sales(found, markets)
            in_part = (in_part | sells_all) & ~starts
            scaled_down, just_fits = scaled_down & ~just_fits, np.zeros_like(just_fits)
        per_value = quotient(1.0 * in_part, value)
        if not (per_value.any() or scaled_down.any()):
            return  # no sale changes, and so no price

        holdings = markets.holdings * markets.scale(external)[:, None]
        of_debts, of_assets, of_value = markets.selling_rule(np.ones(external.size))
        by_value = (of_value - sold) * per_value
        steep = markets.slopes(sold @ holdings, moving=sold @ markets.holdings > 0)
        of_sales = self._feed_back(holdings, steep, -of_assets * per_value, by_value)
        of_fraction = holdings @ of_sales
        self._by_debts = of_fraction * per_value * of_debts

        # Holdings that were scaled down to fit grow with the external assets.
        growing = (self._adjoint.cash + of_fraction * by_value) * (markets.holdings @ prices)
        growing += sold * (markets.holdings @ of_sales)
        with_holdings, with_cash = quotient(growing, markets.held), self._adjoint.cash
        self.external = np.where(scaled_down, with_holdings, with_cash)
        # Where the holdings just fit, more assets are cash and less are holdings.
        agree = np.isclose(with_holdings, with_cash, FLOATS.accuracy, FLOATS.accuracy)
        self.external[just_fits & ~agree] = np.nan

    def claims(self) -> Array:
        """The derivative in each claim."""
        listed = self._found.data.claims.listed
        growth, by_debtor = self._linear.growth()
        # Without debts or assets a bank is solvent, but pays nothing on a new claim.
        has_assets = self._found.assets > 0
        growth = growth * (has_assets if by_debtor else has_assets[listed.debtors])
        own = np.where(self._tied, np.nan, self._by_debts + self._weights)
        out = np.empty(listed.count)
        adjoint = (self._adjoint.received, self._adjoint.paid + self._weights, own)
        compiled_if_worthwhile(claim_slopes, listed.count)(
            listed.debtors, listed.creditors, growth, by_debtor, *adjoint, out
        )
        if listed.secured:  # a claim that has collateral to spare takes more of that from the costs
            spared = _times(1 - self._keeps[0], self._adjoint.paid)[listed.debtors]
            out += np.where(listed.secured.floats > listed.amounts.floats, spared, 0)
        if funding := self._found.data.channel(FundingLosses):
            to_failed = self._found.defaulted[listed.creditors]
            out += np.where(to_failed, self._by_funding(funding)[listed.debtors], 0)
        return out

    def _by_funding(self, funding: FundingLosses) -> Array:
        """The derivative, through its funding loss, in what each bank owes to failed banks."""
        withdrawn, surplus, cost = funding.terms()
        lost = withdrawn * self._found.data.owed_to(self._found.defaulted)
        at_kink = (surplus > 0) & (abs(lost - surplus) <= FLOATS.accuracy * surplus)
        rate = _times(withdrawn * cost, np.where(at_kink, np.nan, lost >= surplus))
        return -_times(rate, self._adjoint.cash)
