"""The result of clearing a network."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ._limits import check_memory
from ._network import Network
from ._numbers import frozen, public, publish
from ._types import Array

if TYPE_CHECKING:
    import pandas as pd

    from ._paper.trace import Trace


def bank_index(labels: Any) -> "pd.Index[Any]":
    """The index of a table with a row a bank."""
    import pandas as pd

    return pd.Index(labels, name="bank", tupleize_cols=False)


class Clearing:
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
    trace: "Trace | None"
    _assets: Array
    _near_tie: Array | dict[int, Array]
    _residual: Any
    _external: Array  # empty for a batch

    def __init__(
        self,
        network: Network,
        state: str,
        assets: Array,
        near_tie: Array | dict[int, Array],
        residual: Any,
        external: Array,
        trace: "Trace | None" = None,
    ) -> None:
        vars(self).update(
            network=network, state=state, trace=trace,
            _assets=assets, _near_tie=near_tie, _residual=residual, _external=external,
        )  # fmt: skip

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Clearing is read-only; cannot set {name!r}")

    def __reduce__(self) -> tuple[Any, ...]:
        parts = (self._assets, self._near_tie, self._residual, self._external, self.trace)
        return Clearing, (self.network, self.state, *parts)

    @property
    def _exact(self) -> bool:
        return bool(self._assets.dtype == object)

    @property
    def _total(self) -> Array:
        return self.network._flat(self._exact).net.total

    @cached_property
    def _paid(self) -> Array:
        return np.where(self.defaulted, self._assets, self._total)

    @cached_property
    def _payments(self) -> Array:
        scenarios = len(self._assets) if self._assets.ndim == 2 else 1
        check_memory(8 * scenarios * self.network.n_claims, f"payments of {scenarios:,} scenarios")
        return self.network._flat(self._exact).payments(self._paid)

    @cached_property
    def assets(self) -> Array:
        """Each bank's external assets and receipts, after default costs."""
        return publish(self._assets)

    @cached_property
    def defaulted(self) -> Array:
        """Whether each bank cannot pay all it owes."""
        return frozen(~self.network._flat(self._exact).covers(self._assets))

    @cached_property
    def paid(self) -> Array:
        """What each bank pays, outside creditors included."""
        return publish(self._paid)

    @cached_property
    def shortfall(self) -> Array:
        """What each bank leaves unpaid, outside creditors included."""
        return publish(self._total - self._paid)

    @cached_property
    def equity(self) -> Array:
        """What each bank has left after paying; zero in default."""
        return publish(np.maximum(self._assets - self._total, 0))

    @cached_property
    def recovery(self) -> Array:
        """The share of its debts that each bank pays; 1 if it has none."""
        total = np.where(self._total > 0, self._total, 1)
        return publish(np.where(self.defaulted, self._assets / total, 1))

    @cached_property
    def near_tie(self) -> Array:
        """Whether a bank's outcome hung on a margin that floats cannot settle; see `exact`."""
        if not isinstance(self._near_tie, dict):
            return frozen(self._near_tie)
        marks = np.zeros(self._assets.shape, bool)
        for scenario, row in self._near_tie.items():
            marks[scenario] = row
        return frozen(marks)

    @cached_property
    def payments(self) -> Array:
        """The payment on each claim, in input order."""
        return publish(self._payments)

    @property
    def residual(self) -> Any:
        """How far the clearing equations are from holding, relative to the bank's size."""
        return frozen(self._residual) if self._assets.ndim == 2 else public(self._residual)

    def to_frame(self) -> "pd.DataFrame":
        """Return the per-bank fields as a table, with a row a bank (and scenario)."""
        import pandas as pd

        index: Any = bank_index(self.network.labels)
        if self._assets.ndim == 2:
            scenarios = pd.RangeIndex(len(self._assets), name="scenario")
            index = pd.MultiIndex.from_product([scenarios, index])
        fields = ("assets", "paid", "shortfall", "defaulted", "equity", "recovery", "near_tie")
        return pd.DataFrame({name: getattr(self, name).ravel() for name in fields}, index=index)

    def __repr__(self) -> str:
        head = f"<Clearing, {self.state} state of {self.network.n_banks:,} banks"
        if self._assets.ndim == 2:
            return f"{head} in {len(self._assets):,} scenarios>"
        hint = "; near a tie, try exact=True" if self.near_tie.any() else ""
        return f"{head}: {self.defaulted.sum():,} in default{hint}>"
