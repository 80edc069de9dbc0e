"""Derivatives of a total in all external assets and all claims (Liu and Staum, 2010)."""

from typing import TYPE_CHECKING, Literal, NamedTuple, cast

import numpy as np

from .._base.arrays import frozen
from .._base.checks import listing, one_of
from .._base.errors import warn
from .._base.lazy import lazy
from .._base.types import STATES, Array, State
from .._kernels.adjoint import claim_slopes
from .._kernels.jit import quickest
from .._model.fire_sales import Markets
from .._model.scenario import Shock, shocked
from .._model.totals import claims_due
from .._network import Network, terms_of
from .._present.tables import ShownAsTable, bank_index
from .._solve.result import Clearing, as_clearing, solution_of
from .._solve.single import solve_one
from .._solve.slopes import linearise
from .._solve.solution import Solution

if TYPE_CHECKING:
    import pandas as pd

TOTALS = ("shortfall", "outside_shortfall")


def total_of(found: Solution, of: str) -> Array:
    """The system's shortfall, or the part of it that outside creditors bear."""
    total = found.shortfall.sum(axis=-1)
    if of == "outside_shortfall":
        total = total - (claims_due(found.terms) - found.form.receipts(found.paid)).sum(axis=-1)
    return np.asarray(np.maximum(total, 0))


class _Worth(NamedTuple):
    """What a unit more adds to the total, for each bank."""

    paid: Array
    received: Array
    cash: Array  # external assets, at the state's prices


class Gradient:
    """The derivatives of one total at one state."""

    def __init__(self, found: Solution, of: str) -> None:
        self._found = found
        self._linear = linearise(found)
        self._inside = float(of == "shortfall")
        books, slopes, failed = found.books, self._linear.slopes, found.defaulted
        self._keeps = np.where(failed, books.alpha, 1), np.where(failed, books.beta, 1)
        self._tied = found.near_tie.copy()
        self._tied[slopes.active[self._linear.on_border]] = True
        # A unit paid on debts takes that off the shortfall; off the outside part, unless a bank
        # gets it.
        to_banks = 0 if self._inside else slopes.onward(np.ones(failed.size))
        self._worth = self._solve((to_banks - 1.0) * self._linear.in_debt, np.zeros(failed.size))
        self.external = self._worth.cash
        self._by_debts = np.zeros(failed.size)
        if found.terms.markets:
            self._add_sales(found.terms.markets)

    def _solve(self, source: Array, direct: Array) -> _Worth:
        """`source` is the worth of the active banks' payments as such, and `direct` that of
        assets."""
        slopes, (alpha, beta) = self._linear.slopes, self._keeps
        if self._tied.any() or direct.any():
            direct = np.where(self._tied, np.nan, direct)
            source = source + slopes.onward(direct)
        paid = np.zeros(direct.size)
        paid[slopes.active] = slopes.solve(source, beta)
        received, cash = (np.where(keep > 0, keep * paid, 0) + direct for keep in (beta, alpha))
        return _Worth(np.where(self._tied, np.nan, paid), received, cash)

    def _add_sales(self, markets: Markets) -> None:
        """Sales in each market act through one price, so each takes one more solve."""
        found, external = self._found, self._found.external
        prices = cast(Array, found.prices)
        sold = cast(Array, found.sold)
        scale = markets.scale(external)
        value = markets.marketable(external, prices)
        holdings = markets.holdings * scale[:, None]
        rule = markets.selling_rule(found.books.debts)
        per_value = ((sold > 0) & (sold < 1) & (value > 0)) / np.where(value > 0, value, 1)
        if not (per_value.any() or (external < markets.held).any()):
            return  # no sale changes, and so no price
        by_assets = -rule[1] * per_value
        by_value = (rule[2] - sold) * per_value
        steep = markets.slopes(sold @ holdings)
        none = np.zeros(self._linear.in_debt.size)
        parts = [self._solve(none, column * by_assets) for column in holdings.T]
        loop = np.column_stack(
            [
                (part.cash + column * by_value) @ holdings
                for part, column in zip(parts, holdings.T, strict=True)
            ]
        )
        try:
            of_sales = np.linalg.solve(
                np.eye(prices.size) - steep[:, None] * loop, steep * (self._worth.cash @ holdings)
            )
        except np.linalg.LinAlgError:  # prices are at a fold
            of_sales = np.full(prices.size, np.nan)
        self._worth = _Worth(
            *(
                own + of_sales @ np.array(more)
                for own, *more in zip(self._worth, *parts, strict=True)
            )
        )
        of_fraction = holdings @ of_sales
        held = np.where(markets.held > 0, markets.held, 1)
        # Holdings that were scaled down to fit grow with the external assets.
        growing = (self._worth.cash + of_fraction * by_value) * (
            markets.holdings @ prices
        ) + sold * (markets.holdings @ of_sales)
        self.external = np.where(external < markets.held, growing / held, self._worth.cash)
        self._by_debts = of_fraction * per_value * markets.selling_rule(np.ones(external.size))[0]

    def claims(self) -> Array:
        """The derivative in each claim."""
        listed = self._found.terms.claims.listed
        (growth, by_debtor) = self._linear.growth()
        has_assets = (
            self._found.assets > 0
        )  # without debts or assets a bank is solvent, but pays nothing
        growth = growth * (has_assets if by_debtor else has_assets[listed.debtors])
        own = np.where(self._tied, np.nan, self._by_debts + self._inside)
        out = np.empty(listed.count)
        worth = (self._worth.received - self._inside, self._worth.paid, own)
        quickest(claim_slopes, listed.count)(
            listed.debtors, listed.creditors, growth, by_debtor, *worth, out
        )
        return out


class Sensitivities(ShownAsTable):
    """Derivatives of one total at one state. They are NaN where there is none.

    Attributes
    ----------
    of : str
    state : Clearing
    """

    def __init__(self, state: Clearing, of: str) -> None:
        self.state = state
        self.of = of
        self._gradient = Gradient(solution_of(state), of)

    @property
    def total(self) -> float:
        """The total itself."""
        return float(total_of(solution_of(self.state), self.of))

    @property
    def external_assets(self) -> Array:
        """The derivative in each bank's external assets after the shock."""
        return frozen(self._gradient.external)

    @lazy
    def claims(self) -> Array:
        """The derivative in each claim, which raises its debtor's debts and leaves all else."""
        return frozen(self._gradient.claims())

    @lazy
    def distance(self) -> Array:
        """How far each bank's assets, before default costs, are from its line of solvency.

        There the derivative changes or the state jumps. Feedback can bring that about sooner.
        """
        found = solution_of(self.state)
        gap = abs(found.marked + found.receipts - found.books.required)
        return frozen(np.where(found.books.required > 0, gap, np.inf))

    def __repr__(self) -> str:
        none = np.isnan(self.external_assets).sum()
        hint = f"; none for {none:,} banks" if none else ""
        return f"<Sensitivities of the {self.of.replace('_', ' ')}, {self.state.state} state{hint}>"

    def _table(self) -> "pd.DataFrame":
        import pandas as pd

        columns = {"derivative": self.external_assets, "distance": self.distance}
        return pd.DataFrame(columns, bank_index(self.state.network.labels))


def sensitivities(
    net: Network,
    state: State,
    *,
    shock: Shock = 0,
    of: Literal["shortfall", "outside_shortfall"] = "shortfall",
) -> Sensitivities:
    """Find the derivatives of a total in every bank's external assets and in every claim.

    One transposed solve gives them all. They hold until some bank changes segment or solvency.
    Under a `Piecewise` rule, a claim grows with its whole column of the table.

    Parameters
    ----------
    net : Network
    state : {"least", "greatest"}
    shock : per bank, or Scenario
    of : {"shortfall", "outside_shortfall"}
        All unpaid debt, or that owed outside the network.

    Returns
    -------
    Sensitivities

    Raises
    ------
    InputError
        For a bad argument, which the message names.

    Warns
    -----
    InputWarning
        If some derivatives do not exist: at a tie, on a border, or in a dry cycle.

    References
    ----------
    Liu and Staum (2010).

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> found = fc.sensitivities(net, "greatest", shock=0.2)
    >>> found.external_assets, found.claims
    (array([-1.,  0.]), array([1.]))
    """
    terms = terms_of(net)
    solution = solve_one(terms, one_of(state, "state", STATES), shocked(terms, shock))
    found = Sensitivities(as_clearing(net, solution), one_of(of, "of", TOTALS))
    if (none := np.isnan(found.external_assets)).any():
        banks = listing(terms.banks.named(np.flatnonzero(none)))
        warn(
            f"There is no derivative for {banks}: their money reaches a tie, a border or a "
            "dry cycle."
        )
    return found
