"""Bail-in: debts are written down to absorb losses, and converted to give new capital."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import first_true
from .._base.checks import LARGEST, listing, one_number, one_of
from .._base.errors import InputError
from .._base.spelling import argument
from .._base.types import STATES, Array, Label, PerBank, State
from .._kernels.core.equations import FLOATS
from .._model.channels.debt_classes import OutsideClasses
from .._model.network_data import NetworkData
from .._model.scenario import Shock, shocked
from .._model.thresholds import capital_amounts
from .._model.totals import total_assets
from .._network import Network, data_of
from .._present.tables import ShownAsTable, bank_index
from .._present.text import figure, in_full
from .._solve.result import Clearing, as_clearing
from .._solve.select import solve_one
from .hierarchy import Debts, debts_in, junior_first


@dataclass(frozen=True, repr=False)
class BailIn(ShownAsTable):
    """A bail-in of every bank that fails in one state.

    Attributes
    ----------
    banks : DataFrame
        A row a bank: whether it is `resolved`, what is `written_down` and `converted`, the `gap`
        that a deposit insurer or a fund must fill, and `near_tie`.
    classes : DataFrame
        A row for each class of debt, for the other outside debt, and for the banks' claims of each
        rank, in the order of payment. It has the `rank`, what all banks `owed`, what is
        `written_down` and `converted`, the `loss_in_liquidation`, and whether the class is
        `worse_off` than in liquidation. A rank that differs by bank is NaN.
    after : Clearing
        With the default costs of resolution.
    """

    banks: pd.DataFrame
    classes: pd.DataFrame
    after: Clearing

    def __repr__(self) -> str:
        return (
            f"<BailIn of {self.banks['resolved'].sum():,} banks in the {self.after.state} state, "
            f"with a gap of {figure(self.banks['gap'].sum())}>"
        )

    def _table(self) -> pd.DataFrame:
        return self.classes


def _targets(data: NetworkData, target: Any) -> Array:
    amounts = data.per_real_bank(capital_amounts(data, target, "target"), "target", 0)
    assets = total_assets(data)
    if (bank := first_true(amounts > assets * (1 + FLOATS.tie))) is not None:
        raise InputError(
            f"{argument('target')}{data.banks.of(bank)}, {in_full(amounts[bank])}, is above its "
            f"total assets, {in_full(assets[bank])}"
        )
    return amounts


def _is_protected(data: NetworkData, protected: Any, ranks: Array) -> Array:
    if protected is None:
        return np.zeros(ranks.size, bool)
    if not isinstance(protected, str):
        return np.asarray(ranks <= one_number(protected, "protected", low=-LARGEST).floats)
    classes = data.channel(OutsideClasses)
    if classes is None or protected not in classes.names:
        known = f" The classes are {listing(classes.names, most=12)}" if classes else ""
        raise InputError(
            f"{argument('protected')} must be a rank or a class of debt; got {protected!r}.{known}"
        )
    return np.asarray(ranks <= classes.ranks[classes.names.index(protected)])


def _by_class(debts: Debts, converted: Array, in_liquidation: Array, classes: int) -> pd.DataFrame:
    count = len(debts.names)
    amounts = {"owed": debts.owed, "written_down": debts.unpaid, "converted": converted}
    amounts["loss_in_liquidation"] = in_liquidation
    sums = {name: np.bincount(debts.kind, values, count) + 0.0 for name, values in amounts.items()}
    counts = (debts.owed > 0) | (sums["owed"] == 0)[debts.kind]
    ranks = pd.Series(debts.rank[counts]).groupby(debts.kind[counts])
    first, last = (ends.reindex(range(count)).to_numpy() for ends in (ranks.min(), ranks.max()))
    is_worse = sums["written_down"] > sums["loss_in_liquidation"] + FLOATS.accuracy * sums["owed"]
    columns = {"rank": np.where(first == last, first, np.nan), **sums, "worse_off": is_worse}
    table = pd.DataFrame(columns, bank_index(debts.names).rename("class"))
    order = np.lexsort((last, first))
    return table.iloc[order[(order <= classes) | (sums["owed"][order] > 0)]]


def bail_in(
    net: Network,
    state: State,
    *,
    shock: Shock = 0,
    target: PerBank | str,
    protected: float | Label | None = None,
    alpha: PerBank = 1,
    beta: PerBank = 1,
) -> BailIn:
    """Resolve every bank that fails, by writing down and converting its debts.

    Debt is converted at fair value, so only write-downs spread to other banks.

    Parameters
    ----------
    net : Network
        Its own alpha and beta are those of liquidation.
    state : {"least", "greatest"}
    shock : per bank, or Scenario
        The share of its external assets that a bank loses.
    target : per bank, or text
        The capital that a resolved bank must end with: in money, or as text such as ``"5%"`` of
        total assets or ``"rwa=12%"``.
    protected : rank, or name of a class, optional
        Debts up to and including this rank are never converted, and their write-down counts
        towards the gap. Secured parts are never converted either.
    alpha, beta : per bank
        The share of its external assets, and of its receipts, that a bank keeps in resolution.

    Returns
    -------
    BailIn

    Raises
    ------
    InputError
        For a bad argument, or a target above a bank's assets.

    Examples
    --------
    >>> import finclear as fc
    >>> classes = fc.DebtClasses({"deposits": 80, "bonds": 15}, ranks={"deposits": -1, "bonds": 1})
    >>> net = fc.Network.from_edges(
    ...     [], [], [], external_assets=[100], external_liabilities=95, debt_classes=classes
    ... )
    >>> fc.bail_in(net, "least", shock=0.125, target=10, protected="deposits").banks["gap"].tolist()
    [2.5]
    """
    data, state = data_of(net), one_of(state, "state", STATES)
    external, targets = shocked(data, shock), _targets(data, target)
    resolving = net.replace(alpha=alpha, beta=beta)
    after, wound_up = (solve_one(each, state, external) for each in (data_of(resolving), data))
    debts = debts_in(after)
    is_protected = _is_protected(data, protected, debts.rank)
    needs = np.maximum(targets - after.equity, 0) * after.defaulted
    convertible = (debts.owed - debts.unpaid - debts.paid_on_collateral).clip(0) * ~is_protected
    converted = junior_first(debts, convertible, needs)

    def by_bank(amounts: Array) -> Array:
        return np.bincount(debts.bank, amounts, needs.size) + 0.0

    columns = {
        "resolved": after.defaulted,
        "written_down": after.shortfall,
        "converted": by_bank(converted),
        "gap": np.maximum(needs - by_bank(convertible), 0) + by_bank(debts.unpaid * is_protected),
        "near_tie": after.near_tie | wound_up.near_tie,
    }
    classes = _by_class(debts, converted, debts_in(wound_up).unpaid, len(net.classes))
    return BailIn(
        pd.DataFrame(columns, bank_index(net.labels)), classes, as_clearing(resolving, after)
    )
