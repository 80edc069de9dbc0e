"""What claims are worth before they fall due (Barucca and others, 2020)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import frozen
from .._base.checks import listing, one_of
from .._base.errors import InputError, warn
from .._base.fields import MODELS
from .._base.questions import ask
from .._base.shares import read_rates
from .._base.spelling import advice, argument, flags
from .._base.types import STATES, Array, Label, PerBank, State
from .._kernels.core.equations import FLOATS, is_solvent
from .._model.network_data import NetworkData, is_secured, refuse_channels
from .._model.pro_rata import pro_rata_form
from .._model.scenario import Scenario, Shock
from .._model.totals import bank_totals
from .._network import Network, data_of
from .._present.tables import ShownAsTable, by_bank
from .._solve.scenario_input import one_or_many, scenario_names
from .valuation_points import FixedPoints

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Valuation(ShownAsTable):
    """A fixed point of the banks' equities and the values of the claims on them.

    For a batch, the arrays have a leading scenario axis.

    Attributes
    ----------
    equity : ndarray
        It may be negative.
    claim_value : ndarray
        What a claim on each bank is worth, as a share of its face value.
    near_tie : ndarray
        The banks whose values could not be bounded to 1e-9.
    network : Network
    state, model : str
    """

    equity: Array
    claim_value: Array
    near_tie: Array
    network: Network
    state: str
    model: str
    _names: list[Label] | None = None  # of the scenarios

    def __repr__(self) -> str:
        hint = "; not proved, see near_tie" if self.near_tie.any() else ""
        head = f"<Valuation by {self.model}, {self.state} state"
        if self.equity.ndim == 2:
            return f"{head} in {len(self.equity):,} scenarios{hint}>"
        return f"{head}: {(self.equity < 0).sum():,} banks below zero{hint}>"

    def to_frame(self) -> pd.DataFrame:
        """A row a bank, or for a batch a row for each scenario and bank.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> fc.value(net, "greatest", model="furfine").to_frame()["equity"].tolist()
        [1.0, 9.0]
        """
        columns = {name: getattr(self, name) for name in ("equity", "claim_value", "near_tie")}
        return by_bank(columns, self.network.labels, self._names)

    _table = to_frame


@dataclass(frozen=True)
class _Models:
    """Each method is a model: what a claim on each bank is worth, given its equity."""

    external: Array
    capital: Array  # before the shock
    debts: Array
    recovery: Array
    volatility: Array

    def _below(self, strike: Array, shift: float = 0) -> Array:
        """N(d - shift * s); with no shift, the chance that external assets end below `strike`."""
        from scipy.special import ndtr

        spread = self.volatility
        with np.errstate(all="ignore"):
            d = np.log(strike / self.external) / spread + (0.5 - shift) * spread
        return np.where(strike > 0, np.where(np.isnan(d), 0, ndtr(d)), 0)

    def _put(self, strike: Array) -> Array:
        return np.asarray(strike * self._below(strike) - self.external * self._below(strike, 1))

    def furfine(self, equity: Array) -> Array:
        return np.where(is_solvent(equity + self.debts, self.debts, FLOATS.tie), 1, self.recovery)

    def debt_rank(self, equity: Array) -> Array:
        share = np.clip(equity, 0, self.capital) / np.where(self.capital > 0, self.capital, 1)
        return np.where(self.capital > 0, share, 0)

    def black_cox(self, equity: Array) -> Array:
        strike = self.external - equity
        mirrored = self.external * self._below(strike, 1) / np.where(strike > 0, strike, 1)
        fails = np.where(equity > 0, np.minimum(self._below(strike) + mirrored, 1), 1)
        return np.asarray(1 - (1 - self.recovery) * fails)

    def merton(self, equity: Array) -> Array:
        strike = self.external - equity
        fails = self._below(strike)
        lost = (self._put(strike) - self._put(strike - self.debts)) / np.where(
            self.debts > 0, self.debts, 1
        )
        return np.asarray(np.clip(1 - fails + self.recovery * (fails - lost), 0, 1))


def _check_terms(data: NetworkData, model: str, has_recovery: bool) -> None:
    """Refuse the terms of the claims that a valuation would pass over."""
    if is_secured(data):
        raise InputError(
            "a valuation treats all claims on a bank alike, so it cannot use collateral. Clear the "
            f"network, or leave the collateral out with {advice('--ignore COLUMN', 'secured=0')}"
        )
    is_ranked = (
        data.rule.codes.any()
        or pro_rata_form(data) is None
        or (data.outside_ranks() != data.claims.top_rank).any()
    )
    if is_ranked and model == "merton":
        raise InputError("the model merton pays all debts in proportion, with no ranks or rules")
    if not has_recovery and (is_ranked or bank_totals(data).has_costs.any()):
        unused = "ranks and rules" if is_ranked else "default costs"
        ask(
            f"a valuation clears no debts, so it cannot use {unused}. Say what a claim on a "
            f"failed bank is worth, as in {flags(('recovery', '0'))}",
            ("recovery", "0"),
        )


def _models(data: NetworkData, model: str, recovery: Any, volatility: Any) -> _Models:
    """The models at the network's own external assets."""
    totals = bank_totals(data)
    diffuses = model in ("black_cox", "merton")
    if diffuses != (volatility is not None):
        raise InputError(
            f"{argument('volatility')} goes with the models black_cox and merton, and only "
            "with them"
        )
    rates = data.banks.numbers(0 if recovery is None else recovery, "recovery", 0, high=1).floats
    if model == "debt_rank" and rates.any():
        raise InputError(f"the model debt_rank has no {argument('recovery')}; leave it out")
    volatility = read_rates(volatility, "volatility") if diffuses else 0
    spread = data.banks.numbers(volatility, "volatility", high=10).floats
    _check_terms(data, model, recovery is not None)
    return _Models(data.external(), totals.capital(data.external()), totals.debts, rates, spread)


def value(
    net: Network,
    state: State,
    external_assets: PerBank | ArrayLike | None = None,
    *,
    model: Literal["furfine", "debt_rank", "black_cox", "merton"],
    shock: Shock | ArrayLike | Sequence[Scenario] = 0,
    amounts: ArrayLike | None = None,
    recovery: PerBank | None = None,
    volatility: PerBank | str | None = None,
    threads: int | None = None,
) -> Valuation:
    """Value the claims on weak banks before they fall due, at the least or greatest fixed point.

    A bank's equity counts each claim that it holds at that claim's value, which rises with the
    debtor's equity. The cascades of the literature are the greatest fixed point.

    Parameters
    ----------
    net : Network
        For the first two models, capital and claims are enough.
    state : {"least", "greatest"}
    external_assets : per bank, or array_like of shape (n_scenarios, n_banks), optional
        In place of the network's own. With rows, every result has a leading scenario axis.
    model : {"furfine", "debt_rank", "black_cox", "merton"}
        A claim is worth `recovery` if its debtor's equity is negative, and otherwise all; the
        share of its capital that the debtor has left; or its expected payoff, if the debtor fails
        as soon as its equity is gone, or only at the horizon.
    shock : per bank, or Scenario; or rows of these
    amounts : array_like, optional
        A row of claims, or a matrix, for each scenario, as in `clear_many`.
    recovery : per bank, optional
        Of a claim on a bank that has failed. For ``"merton"``, of what that bank has left. It is 0
        by default, and must be given if the network has default costs, ranks or rules.
    volatility : per bank
        Of external assets up to the horizon, for the last two models.
    threads : int, optional
        For a batch. By default, one for each processor.

    Returns
    -------
    Valuation

    Raises
    ------
    InputError
        For a bad argument, or a network with channels or collateral.

    Warns
    -----
    InputWarning
        If the values could not be bounded to 1e-9.

    References
    ----------
    Barucca and others (2020).

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [8], external_assets=[10, 0])
    >>> fc.value(net, "greatest", model="debt_rank", shock=0.1).claim_value.round(9)
    array([0.5, 0.5])
    """
    one_of(state, "state", STATES)
    one_of(model, "model", MODELS)
    data = refuse_channels(data_of(net, to_clear=model in ("black_cox", "merton")), "valuations")
    external, variation = one_or_many(data, external_assets, shock, amounts)
    rows = np.atleast_2d(external)
    if variation is not None:
        variation.check(data)

    def solve(network: NetworkData, some: Array) -> FixedPoints:
        models = _models(network, model, recovery, volatility)

        def worth(cash: Array, equity: Array) -> Array:
            return np.asarray(getattr(replace(models, external=cash), model)(equity))

        rates = models.recovery if model == "furfine" else None
        return FixedPoints(network, state, some, worth).find(rates, threads)

    if variation is None or not len(rows):
        found = solve(data, rows)
    else:
        found = FixedPoints.stacked(
            [solve(variation.network(data, row), rows[row : row + 1]) for row in range(len(rows))]
        )
    if found.unbounded.any():
        banks = listing(data.banks.named(np.flatnonzero(found.unbounded)))
        warn(f"The valuation did not converge for {banks}; see near_tie. Their values are bounds.")
    arrays = (
        frozen(part.reshape(external.shape))
        for part in (found.equity, found.values, found.near_tie)
    )
    names = scenario_names(external_assets, shock)
    return Valuation(next(arrays), next(arrays), next(arrays), net, state, model, names)
