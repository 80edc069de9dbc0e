"""Markets in which banks sell assets, and in which prices fall as they do."""

from __future__ import annotations

import copy
import numbers
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._base.arrays import first_true, hashed_weights
from ..._base.banks import Banks, is_labelled, is_pandas
from ..._base.checks import LARGEST, as_array, check_range, checked, listing, one_of
from ..._base.errors import InputError
from ..._base.fields import Flag
from ..._base.spelling import argument
from ..._base.types import Array, Label, PerBank
from ..._kernels.core.equations import FLOATS, ROUNDOFF, amount_to_sell, price_of
from ..._kernels.core.rounding import DEFICIT_ROUNDINGS
from ..._kernels.core.totals import BankTotals
from ..._kernels.work_list.state import BY_ASSETS, BY_DEBTS, BY_VALUE, HELD, Feedback
from ..._present.tables import ShownAsTable
from .base import Edges, FeedbackChannel, Files, Host, Outcomes, Standing

if TYPE_CHECKING:
    import pandas as pd

CURVES = ("exponential", "linear", "square_root")  # in the order of `equations.price_of`
SELLING = ("default", "shortfall", "leverage")
Curve: TypeAlias = Callable[[Array], ArrayLike]
_STEP = 1e-5  # of the amount sold; a central difference is then right to about 1e-10
_KINK = 1e-3  # two neighbouring differences that are further apart, relatively, show a kink
_SAMPLES = 65  # amounts at which a user's curve is checked before it is used


def refuse_exact(values: Array) -> None:
    """Refuse `values` that are rationals."""
    if values.dtype.hasobject:
        raise InputError("exact=True cannot be used with fire_sales, since prices are not rational")


def _columns(holdings: Any) -> dict[Label, Any]:
    """A private copy of each market's holdings, which are yet to be aligned with the banks."""
    if is_pandas(holdings, "DataFrame"):
        return {name: holdings[name].copy() for name in Banks(holdings.columns, "holdings").labels}
    if isinstance(holdings, Mapping):
        return copy.deepcopy(dict(holdings))
    if is_pandas(holdings, "Series"):
        return {0 if holdings.name is None else holdings.name: holdings.copy()}
    table = np.array(as_array(holdings, "holdings"))
    if table.ndim not in (1, 2):
        raise InputError(
            f"holdings must have a row a bank and a column a market; got shape {table.shape}"
        )
    return dict(enumerate(table.T if table.ndim == 2 else [table]))


def _impacts(markets: list[Label], impact: Any) -> Array:
    if is_labelled(impact):
        given = dict(impact.items())
        if strange := [name for name in given if name not in markets]:
            raise InputError(
                f"impact names an unknown market, {strange[0]!r}; the markets are "
                f"{listing(markets)}"
            )
        if lacking := [name for name in markets if name not in given]:
            raise InputError(f"impact has no entry for market {listing(lacking)}")
        impact = [given[name] for name in markets]
    array = as_array(impact, "impact")
    if array.ndim and array.shape != (len(markets),):
        raise InputError(
            f"impact must have one entry a market ({len(markets)}); got shape {array.shape}"
        )
    return checked(
        np.broadcast_to(array, len(markets)), "impact", lambda k: f" of market {markets[k]!r}"
    ).floats


class FireSales(ShownAsTable):
    """Marketable assets whose prices fall as banks sell them.

    Holdings are part of external assets, at a price of 1. A bank sells the same fraction of all
    its holdings, and a bank in default sells them all.

    Parameters
    ----------
    holdings : array_like or DataFrame of shape (n_banks, n_markets)
        Or a mapping from each market to its holdings, per bank.
    impact : float, or one a market
        In the curve's own unit; see `curve`.
    curve : {"exponential", "linear", "square_root"} or callable
        With S the amount sold, the price is ``exp(-impact * S)``, ``1 - impact * S`` or
        ``1 - impact * sqrt(S)``, and never below 0. A callable takes the amounts sold, one a
        market, and returns the prices. It needs no `impact`, and must not rise.
    sell : {"default", "shortfall", "leverage"}
        What a solvent bank sells: nothing; what it cannot pay without selling; or what brings
        its assets down to `max_leverage` times its equity.
    max_leverage : per bank, optional
        At least 1. For ``sell="leverage"``.

    Raises
    ------
    InputError
        For a bad argument, naming it and the market.

    References
    ----------
    Amini, Filipović and Minca for ``"shortfall"``; Breuer, Summer and Urošević for ``"leverage"``.

    Examples
    --------
    >>> import finclear as fc
    >>> sales = fc.FireSales([[4], [5]], impact=0.05, curve="linear")
    >>> net = fc.Network.from_edges(
    ...     [], [], [], external_assets=[8, 10], external_liabilities=[9, 5], fire_sales=sales
    ... )
    >>> fc.clear(net, "greatest").prices.round(9)
    array([0.8])
    """

    def __init__(
        self,
        holdings: ArrayLike | Mapping[Any, PerBank],
        *,
        impact: ArrayLike | Mapping[Any, float] | None = None,
        curve: Literal["exponential", "linear", "square_root"] | Curve = "exponential",
        sell: Literal["default", "shortfall", "leverage"] = "default",
        max_leverage: PerBank | None = None,
    ) -> None:
        self._holdings = _columns(holdings)
        if not self._holdings:
            raise InputError("holdings has no market")
        self._curve = curve if callable(curve) else one_of(curve, "curve", CURVES)
        if impact is None and not callable(curve):
            raise InputError(f"impact is required with the curve {curve!r}")
        self._impact = _impacts(list(self._holdings), 1 if impact is None else impact)
        if callable(curve) and (self._impact != 1).any():
            raise InputError("impact cannot be used: a callable curve gives the prices itself")
        self._sell = one_of(sell, "sell", SELLING)
        self._max_leverage = copy.deepcopy(max_leverage)
        if (max_leverage is None) == (sell == "leverage"):
            raise InputError(
                f"{argument('max_leverage')} goes with {argument('sell')} 'leverage', and "
                "only with that"
            )
        if isinstance(max_leverage, numbers.Real) and not max_leverage >= 1:
            raise InputError(f"{argument('max_leverage')} must be at least 1; got {max_leverage!r}")

    def __repr__(self) -> str:
        curve = "own" if callable(self._curve) else self._curve
        return f"<FireSales in {len(self._holdings):,} markets: {curve} curve, sell={self._sell!r}>"

    def _table(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame({"impact": self._impact}, pd.Index(list(self._holdings), name="market"))


@dataclass(frozen=True)
class Markets(FeedbackChannel):
    """Checked `FireSales`, in bank order. Its methods take a row a scenario, or just one."""

    names: tuple[Label, ...]
    holdings: Array
    impact: Array
    curve: str | Curve
    sell: str
    max_leverage: Array

    keyword = "fire_sales"
    name = "fire sales"
    loss_column = "fire_sale_loss"
    loss_row = "fire sales"
    flags: ClassVar[Mapping[str, Flag]] = {
        keyword: Flag("file", "A list with market, which is a header of BANKS, and impact."),
        "curve": Flag(CURVES, "How prices fall.  [default: exponential]"),
        "sell": Flag(SELLING, "When a bank sells.  [default: default]"),
        "max_leverage": Flag("number", "Assets over equity, for --sell leverage."),
    }

    @classmethod
    def read(cls, options: Mapping[str, Any], files: Files) -> Any:
        source = options.get(cls.keyword)
        rule = {
            name: options[name] for name in cls.flags if name in options and name != cls.keyword
        }
        if not isinstance(source, str | os.PathLike):
            if rule:
                raise InputError(f"{argument(next(iter(rule)))} goes with {argument(cls.keyword)}")
            return source
        table = files.table(source, cls.keyword, {"market": (), "impact": ()})
        names = Banks(table.names("market"), f"the column of markets in {source}").labels
        holdings = dict(zip(names, files.columns([str(name) for name in names]), strict=True))
        return FireSales(holdings, impact=table.numbers("impact"), **rule)

    @classmethod
    def check(cls, given: Any, host: Host) -> Markets | None:
        return None if given is False else _check_markets(given, host)

    def as_given(self, banks: Banks) -> FireSales:
        def by_label(values: Array) -> dict[Label, float]:
            return dict(zip(banks.labels, values.tolist(), strict=True))

        rule: dict[str, Any] = {"curve": self.curve, "sell": self.sell}
        return FireSales(
            dict(zip(self.names, map(by_label, self.holdings.T), strict=True)),
            impact=None if callable(self.curve) else self.impact,
            max_leverage=by_label(self.max_leverage) if self.sell == "leverage" else None,
            **rule,
        )

    def fingerprint(self, count: int) -> list[Array]:
        samples, rule = self.samples(), SELLING.index(self.sell)
        falls = hashed_weights(np.arange(len(samples))) @ (1 - samples)
        return [*self.holdings.T, *(self.holdings * falls).T, self.max_leverage * (1 + rule) + rule]

    def describe(self, total_assets: Array, real_banks: Array) -> str:
        sells = {
            "default": "only in default",
            "shortfall": "what it cannot pay without selling",
            "leverage": f"to keep its leverage within {self.max_leverage.max():g}",
        }
        curve = "user's own" if callable(self.curve) else self.curve.replace("_", " ")
        return f"A bank sells {sells[self.sell]}, and prices fall by the {curve} curve."

    def balance_sheet(self, book_value: Array) -> dict[str, Array]:
        return {"holdings": self.held}

    def starts_unshocked(self, totals: BankTotals, external: Array) -> tuple[str, Array]:
        fractions = self.fractions(totals, external + totals.due, self.held)
        sells = (fractions > FLOATS.accuracy) | totals.fails_directly(external)
        return "Selling assets before any shock, so that prices fall without one", sells & (
            self.held > 0
        )

    def worst_between(self, low: Array, high: Array) -> Markets:
        """Holdings shrink to fit into external assets, so a poorer bank may have less to sell.

        The bound counts all holdings that lie between the two as sold by someone else.
        """
        extra = (self.scale(high) - self.scale(low)) @ self.holdings
        return replace(self, curve=lambda sold: self.prices(sold + extra)) if extra.any() else self

    def outcome_widths(self) -> dict[str, int]:
        return {"prices": len(self.names), "sold": len(self.holdings)}

    def external_after(self, external: Array, outcomes: Outcomes) -> Array:
        return self.marked(external, outcomes["prices"])

    def edges(self, of_claims: Edges) -> Edges:
        banks, markets = np.nonzero(self.holdings * (self.impact > 0))
        markets = markets + len(self.holdings)
        return Edges(np.r_[banks, markets], np.r_[markets, banks])

    @property
    def needs_last_digits(self) -> bool:
        return self.sells_by_choice

    def range_of_unknowns(self, external: Array) -> tuple[Array, Array]:
        """The unknowns are the prices."""
        refuse_exact(external)
        everything = self.scale(external) @ self.holdings
        return self.prices(everything), self.prices(0 * everything)

    def outcomes_at(self, unknowns: Array, host: Host, exact: bool) -> dict[str, Array]:
        return {"prices": unknowns}

    def taken(self, external: Array, outcomes: Outcomes) -> Array:
        return np.asarray(self.scale(external) * ((1 - outcomes["prices"]) @ self.holdings.T))

    def rounding(self, external: Array, outcomes: Outcomes) -> Array:
        roundings = len(self.names) + DEFICIT_ROUNDINGS
        return np.asarray(roundings * ROUNDOFF * external * (self.taken(external, outcomes) > 0))

    def next_unknowns(self, standing: Standing) -> Array:
        return self.prices((self.sold(standing) * self.scale(standing.external)) @ self.holdings)

    def outcomes_of(self, standing: Standing) -> Outcomes:
        return {"prices": standing.outcomes["prices"], "sold": self.sold(standing)}

    def exposed_to(self, chosen: Array) -> Array:
        return np.asarray(chosen @ (self.holdings.T > 0))

    def check_monotone(self, step_back: Array) -> None:
        if callable(self.curve):
            self.check_falling(0 * step_back, step_back)

    @property
    def sells_by_choice(self) -> bool:
        """Whether solvent banks may sell too."""
        return self.sell != "default"

    def added_to(self, feedback: Feedback) -> Feedback | None:
        if callable(self.curve):
            return None
        terms = feedback.terms.copy()
        terms[HELD] = self.held
        terms[[BY_DEBTS, BY_ASSETS, BY_VALUE]] = self.selling_rule(np.ones(self.held.size))
        return feedback._replace(
            terms=terms,
            holdings=np.array(self.holdings.T, order="C"),
            impact=np.array(self.impact),
            curve=CURVES.index(self.curve),
            sells_by_choice=self.sells_by_choice,
            sells_for_overdraft=self.sell == "shortfall",
        )

    def sold(self, standing: Standing) -> Array:
        """The fraction of its holdings that each bank sells."""
        external, assets = standing.external, standing.assets
        if not self.sells_by_choice:
            return standing.failed + 0.0
        if self.sell == "shortfall":
            # A bank also sells to cover a loss beyond its external assets. Otherwise lower prices
            # could make it sell less.
            assets = assets - np.maximum(standing.taken - external, 0)
        marketable = self.marketable(external, standing.outcomes["prices"])
        return np.where(standing.failed, 1, self.fractions(standing.totals, assets, marketable))

    @cached_property
    def held(self) -> Array:
        """All that each bank holds."""
        return np.asarray(self.holdings.sum(axis=1))

    def scale(self, external: Array) -> Array:
        """What holdings are multiplied by, so that they fit into `external`."""
        return np.asarray(np.minimum(external, self.held) / np.where(self.held > 0, self.held, 1))

    def marketable(self, external: Array, prices: Array) -> Array:
        """The value of each bank's holdings."""
        return np.asarray(self.scale(external) * (prices @ self.holdings.T))

    def marked(self, external: Array, prices: Array) -> Array:
        """External assets at `prices`, by whichever of two sums does not cancel."""
        loss = self.taken(external, {"prices": prices})
        marked = external - loss
        if (cancels := loss > marked).any():
            left = np.maximum(external - self.held, 0) + self.marketable(external, prices)
            marked = np.where(cancels, left, marked)
        return np.asarray(marked)

    def selling_rule(self, debts: Array) -> tuple[Array, Array, Array]:
        """The coefficients of `equations.amount_to_sell`."""
        one = np.ones(debts.size)
        if self.sell == "leverage":  # assets less max_leverage times equity
            return self.max_leverage * debts, self.max_leverage - 1, 0 * one
        return (debts, one, one) if self.sell == "shortfall" else (0 * one, 0 * one, 0 * one)

    def fractions(self, totals: BankTotals, assets: Array, marketable: Array) -> Array:
        """The fraction of its holdings that each bank sells, if it is solvent with `assets`."""
        amount = amount_to_sell(self.selling_rule(totals.debts), assets, marketable)
        with np.errstate(over="ignore"):
            return np.asarray(np.clip(amount / np.maximum(marketable, FLOATS.tiny), 0, 1))

    def prices(self, sold: Array) -> Array:
        """The prices after the amounts `sold` in each market."""
        if not callable(self.curve):
            return np.asarray(price_of(CURVES.index(self.curve), self.impact, sold))
        rows = [
            as_array(self.curve(row.copy()), "what curve returns") for row in np.atleast_2d(sold)
        ]
        if any(row.shape != (len(self.names),) for row in rows):
            raise InputError(f"curve must return one price a market ({len(self.names)})")

        def where(at: int) -> str:
            return f" for market {self.names[at % len(self.names)]!r}"

        found = checked(np.array(rows), "the price from curve", where, low=-LARGEST).floats
        check_range(np.maximum(found, 0), "the price from curve", where, 0, 1)
        return np.asarray(np.maximum(found, 0).reshape(sold.shape))

    def slopes(self, sold: Array, moving: Array) -> Array:
        """The derivative of each price, in rows, in the amount `sold` in each market.

        Only the columns of the markets in which sales are `moving` are filled in. They come from
        differences, since the curve may be the user's, and are NaN at a kink or an infinite slope.
        """
        here, slopes = self.prices(sold), np.zeros((sold.size, sold.size))
        for market in np.flatnonzero(moving):
            step = np.zeros(sold.size)
            step[market] = _STEP * (sold[market] or self.holdings[:, market].sum())
            ahead = self.prices(sold + step)
            if sold[market] > 0:
                first, second = here - self.prices(sold - step), ahead - here
            else:
                first, second = ahead - here, self.prices(sold + 2 * step) - ahead
            smooth = abs(first - second) <= _KINK * abs(first + second) + FLOATS.snap
            slopes[:, market] = np.where(smooth, (first + second) / (2 * step[market]), np.nan)
        return slopes

    def samples(self) -> Array:
        """Prices from no sales to the sale of everything, in rows."""
        return self.prices(np.outer(np.linspace(0, 1, _SAMPLES), self.holdings.sum(axis=0)))

    def check_falling(self, before: Array, after: Array) -> None:
        """Refuse a curve that gave higher prices `after` more was sold."""
        if (at := first_true(after > before + FLOATS.tie)) is not None:
            market = self.names[at % len(self.names)]
            raise InputError(f"curve must not rise as more is sold, but does for market {market!r}")

    def scaled(self, multiple: float) -> Markets:
        """These markets with `multiple` times the impact, or the fall of a user's curve."""
        if not callable(curve := self.curve):
            return replace(self, impact=self.impact * multiple)
        return replace(self, curve=lambda sold: 1 - multiple * (1 - np.asarray(curve(sold))))


def _check_markets(given: Any, host: Host) -> Markets:
    """Check the user's `FireSales` against the network, and put it in bank order."""
    read, banks, external = host.per_real_bank, host.banks, host.external()
    if not isinstance(given, FireSales):
        raise InputError(f"fire_sales must be a finclear.FireSales; got {type(given).__name__}")
    columns = [
        read(values, f"holdings in market {name!r}", 0) for name, values in given._holdings.items()
    ]
    leverage = read(1 if given._max_leverage is None else given._max_leverage, "max_leverage", None)
    markets = Markets(
        tuple(given._holdings),
        np.column_stack(columns),
        given._impact,
        given._curve,
        given._sell,
        leverage,
    )
    if (bank := first_true((leverage < 1) & (markets.held > 0))) is not None:
        raise InputError(
            f"{argument('max_leverage')}{banks.of(bank)} must be at least 1; got {leverage[bank]:g}"
        )
    if (bank := first_true(markets.held > external * (1 + FLOATS.tie))) is not None:
        raise InputError(
            f"the holdings{banks.of(bank)}, {markets.held[bank]:g}, exceed its external "
            f"assets, {external[bank]:g}"
        )
    samples = markets.samples()
    markets.check_falling(samples[:-1], samples[1:])
    return markets
