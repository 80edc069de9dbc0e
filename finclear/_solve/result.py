"""The result of clearing a network."""

from __future__ import annotations

import dataclasses
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arrays import frozen
from .._base.exact import public, publish
from .._base.lazy import lazy
from .._base.machine import check_memory
from .._base.types import Array
from .._model.channels.fire_sales import Markets
from .._network import Network
from .._present.tables import ShownAsTable, by_bank
from .solution import Solution
from .trace import Trace

if TYPE_CHECKING:
    import pandas as pd

_BYTES_A_ROW = 100  # of `to_frame`: its columns, the arrays that they copy, and its index


class Clearing(ShownAsTable):
    """A clearing state, or with a leading scenario axis one for each scenario.

    Arrays are read-only, and hold `Fraction`s after ``exact=True``. All but `assets` are
    computed on first use.

    Attributes
    ----------
    network : Network
    state : str
        ``"least"``, ``"greatest"``, or ``"between"`` for any other state.
    trace : Trace or None
        The steps taken, after ``method="flooding"``.
    """

    network: Network
    state: str
    trace: Trace | None
    _solution: Solution

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Clearing is read-only; cannot set {name!r}")

    def __reduce__(self) -> tuple[Any, ...]:
        found = self._solution
        return as_clearing, (self.network, dataclasses.replace(found), self.trace)

    @lazy
    def assets(self) -> Array:
        """Each bank's external assets and receipts, after default costs."""
        return publish(self._solution.assets)

    @lazy
    def defaulted(self) -> Array:
        """Whether each bank cannot pay all it owes."""
        return frozen(self._solution.defaulted)

    @lazy
    def paid(self) -> Array:
        """What each bank pays, outside creditors included."""
        return publish(self._solution.paid)

    @lazy
    def shortfall(self) -> Array:
        """What each bank leaves unpaid, outside creditors included."""
        return publish(self._solution.shortfall)

    @lazy
    def equity(self) -> Array:
        """What each bank has left after paying; zero in default, without a minimum capital."""
        return publish(self._solution.equity)

    @lazy
    def recovery(self) -> Array:
        """The share of its debts that each bank pays; 1 if it has none."""
        return publish(self._solution.recovery)

    @lazy
    def near_tie(self) -> Array:
        """Whether a bank's outcome depends on a difference too small for floats; see `exact`."""
        return frozen(self._solution.near_tie)

    @lazy
    def payments(self) -> Array:
        """The payment on each claim, in input order."""
        return publish(self._solution.payments)

    @lazy
    def class_losses(self) -> Array:
        """What each bank leaves unpaid in each of `Network.classes`, with a column a class."""
        return publish(self._solution.outside_losses[..., :-1, :].swapaxes(-1, -2).copy())

    @lazy
    def prices(self) -> Array:
        """The price in each of `Network.markets`; none without fire sales."""
        found = self._solution
        return frozen(found.outcomes.get("prices", np.empty((*found.assets.shape[:-1], 0))))

    @lazy
    def sold(self) -> Array:
        """The fraction of its holdings that each bank sells."""
        found = self._solution
        markets = found.data.channel(Markets)
        if markets is None or "sold" not in found.outcomes:
            return frozen(np.zeros(found.assets.shape))
        return frozen(found.outcomes["sold"] * (markets.held > 0))

    @property
    def solver(self) -> tuple[str, ...]:
        """The names of the solvers that were used. docs/methods.md describes each."""
        return tuple(self._solution.cleared_by)

    @property
    def residual(self) -> float | Fraction | Array:
        """How far the clearing equations are from holding, relative to the bank's size."""
        found = self._solution
        return frozen(found.residual) if found.assets.ndim == 2 else public(found.residual)

    def to_frame(self) -> pd.DataFrame:
        """Return the per-bank fields as a table.

        Returns
        -------
        DataFrame
            A row a bank, or for a batch a row for each scenario and bank. Scenarios that came as a
            DataFrame keep its index.

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges(["a"], ["b"], [10], external_assets={"a": 4, "b": 0})
        >>> fc.clear(net, "least").to_frame()["shortfall"].tolist()
        [6.0, 0.0]
        """
        check_memory(_BYTES_A_ROW * self._solution.assets.size, "table")
        fields = ("assets", "paid", "shortfall", "defaulted", "equity", "recovery", "near_tie")
        shown = (*fields, "sold") if self.network.markets else fields
        columns = {name: getattr(self, name) for name in shown}
        return by_bank(columns, self.network.labels, self._solution.names)

    def _table(self) -> pd.DataFrame:
        return self.to_frame()

    def __repr__(self) -> str:
        head = f"<Clearing, {self.state} state of {self.network.n_banks:,} banks"
        if self._solution.assets.ndim == 2:
            return f"{head} in {len(self._solution.assets):,} scenarios>"
        hint = "; near a tie, try exact=True" if self.near_tie.any() else ""
        return f"{head}: {self.defaulted.sum():,} in default{hint}>"


def as_clearing(net: Network, solution: Solution, trace: Trace | None = None) -> Clearing:
    """`solution` as users see it."""
    result = object.__new__(Clearing)
    fields = result.__dict__
    fields["network"], fields["_solution"] = net, solution
    fields["state"], fields["trace"] = solution.state, trace
    return result


def solution_of(result: Clearing) -> Solution:
    """What the solver returned."""
    return result._solution
