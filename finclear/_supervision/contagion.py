"""The table of contagion and vulnerability indices."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.arrays import all_but_own
from .._base.questions import ask
from .._base.spelling import argument
from .._base.types import Array, PerBank
from .._kernels.core.equations import FLOATS, solvency_margin, tie_band
from .._kernels.work_list.contagion import Start, Sums
from .._model.channels.funding import FundingLosses
from .._model.network_data import NetworkData
from .._model.scenario import Shock, shocked
from .._model.thresholds import threshold_of
from .._model.totals import bank_totals
from .._network import Network, data_of
from .._present.tables import bank_index
from .links import cascades_of

_CHANNELS = ("minimum_capital", "funding", "debt_classes")
_COLUMNS = pd.Index(
    [
        "induced_failures",
        "contagion_index",
        "times_failed",
        "vulnerability_index",
        "contagion_credit",
        "contagion_funding",
        "vulnerability_credit",
        "vulnerability_funding",
        "near_tie",
    ]
)


def _is_zero(value: Any) -> bool:
    return type(value) in (int, float) and value == 0


def _start(data: NetworkData, threshold: Any, shock: Any) -> Start:
    """The banks after the shock, before any has failed."""
    totals, count = bank_totals(data), len(data.banks)
    external = data.external() if _is_zero(shock) else shocked(data, shock)
    required = totals.required
    if not _is_zero(threshold) and (line := threshold_of(data, threshold)):
        minimum = data.required_capital()
        has_minimum = minimum is not None and minimum > 0
        required = totals.debts + line.amounts
        required = np.where(has_minimum, np.maximum(required, totals.required), required)
    room = solvency_margin(external + totals.due, required, FLOATS.tie * np.sign(required))
    if data.rest_of_world is not None:
        room[data.rest_of_world] = np.inf
    funding, none = data.channel(FundingLosses), np.zeros(count)
    terms = map(np.array, funding.terms()) if funding else (none, none, none)
    band = tie_band(abs(required), FLOATS.tie, FLOATS.snap * (external + totals.due))
    return Start(np.zeros(count, bool), room, band, *terms)


def _divisors(data: NetworkData) -> tuple[Array, Array]:
    """What the losses that a bank causes, and those that it bears, are divided by."""
    real = data.real_banks
    capital = np.maximum(bank_totals(data).capital(data.external())[real], 0)
    others, own = all_but_own(capital) if real.size else capital, capital * (real.size - 1)
    return np.where(others > 0, others, np.nan), np.where(own > 0, own, np.nan)


def _table(data: NetworkData, sums: Sums) -> pd.DataFrame:
    if data.rest_of_world is not None:
        sums = Sums(*(column[data.real_banks] for column in sums))
    others, own = data.cached("divisors of indices", lambda: _divisors(data))
    caused = sums.credit_caused / others, sums.funding_caused / others
    borne = sums.credit_lost / own, sums.funding_lost / own
    headline = sums.induced, caused[0] + caused[1], sums.times_failed, borne[0] + borne[1]
    index = data.cached("real banks", lambda: bank_index(data.banks.named(data.real_banks)))
    columns = [*headline, *caused, *borne, sums.near_tie]
    # Reading the names of the columns would take pandas as long as the cascades of 100 banks.
    table = pd.DataFrame(dict(enumerate(columns)), index.copy(), copy=False)
    table.columns = _COLUMNS.copy()
    return table


def contagion_indices(
    net: Network,
    loss_given_default: float | ArrayLike = 1,
    threshold: PerBank = 0,
    shock: Shock = 0,
) -> pd.DataFrame:
    """Fail each bank in turn, and measure the losses that it causes and that it bears.

    The creditors of a failed bank lose a fixed share of their claims, and with `Funding` its
    debtors lose funding. A bank fails when its losses take its capital below its threshold. No
    debts are cleared, so alpha, beta, ranks and rules play no part.

    Parameters
    ----------
    net : Network
        It needs only capital and claims.
    loss_given_default : float or array_like of shape (n_claims,)
        The share of a claim that is lost if its debtor fails. The secured part loses nothing.
    threshold : per bank
        In money, or as text such as ``"3%"``: the capital below which a bank fails, unless its
        minimum capital is higher.
    shock : per bank, or Scenario
        Only what a failure adds to the cascade that this sets off alone is counted.

    Returns
    -------
    DataFrame
        A row a bank. `induced_failures` are the other banks that fail when it does, and
        `contagion_index` is the other banks' losses over their capital. `times_failed` counts the
        other banks whose failure brings it down, and `vulnerability_index` is its mean loss when
        another bank fails, over its capital. Four more columns split both indices into credit and
        funding losses. Losses are not capped, and capital is that before the shock. An index is
        NaN where that capital is not positive. `near_tie` says that rounding could have changed
        the bank's cascade. A bank that the shock or the threshold brings down before any is made
        to fail has NaN throughout, and ``attrs["failed_before"]`` lists such banks.

    Raises
    ------
    InputError
        For a bad argument, or a channel other than a minimum capital and `Funding`.

    References
    ----------
    Espinosa-Vega and Solé, IMF Working Paper 10/105; Covi, Gorpe and Kok, *CoMap*.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0], external_liabilities=1)
    >>> fc.contagion_indices(net)["induced_failures"].tolist()
    [1, 0]
    """
    data = data_of(net, to_clear=False)
    for channel in data.channels:
        if channel.keyword not in _CHANNELS:
            flag = argument(channel.keyword)
            ask(
                f"contagion indices count no losses through {flag}. Leave it out; or rank the "
                "banks by their systemic harm, which counts every channel",
                ("unset", flag.lstrip("-")),
            )
    cascades, start = cascades_of(data, loss_given_default), _start(data, threshold, shock)
    near_tie = False
    if (start.room <= start.band).any():
        near_tie = bool(((abs(start.room) <= start.band) & (start.band > 0)).any())
        start, _, _, on_the_way = cascades.after(start, np.flatnonzero(start.room < 0))
        near_tie |= on_the_way
    sums = cascades.of_each(start, data.real_banks)
    sums.near_tie[:] |= near_tie
    table, failed = _table(data, sums), start.failed[data.real_banks]
    table.attrs["failed_before"] = table.index[failed].tolist() if failed.any() else []
    if failed.any():
        figures = table.columns.drop("near_tie")
        table[figures] = table[figures].mask(np.outer(failed, np.ones(len(figures), bool)))
    return table
