"""What a solver returns, in the kernels' number types. `Clearing` shows it to users."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.lazy import lazy
from .._base.machine import check_memory
from .._base.types import Array, Label
from .._kernels.core.totals import BankTotals
from .._model.channels.base import Outcomes
from .._model.dependence import with_dependents
from .._model.network_data import NetworkData
from .._model.totals import Form, income
from .._model.variation import Variation
from .problem import NO_ROWS, Problem, Result


def _names(found: Result) -> dict[str, bool]:
    return {solver.name: solver.iterative for solver in found.cleared_by}


@dataclass(eq=False)
class Solution:
    """A clearing state, or with a leading scenario axis one for each scenario."""

    data: NetworkData
    form: Form  # with the sums by which the solver judged solvency
    state: str
    assets: Array
    marks: Array | None  # near ties, unless there are none
    residual: Any
    external: Array  # empty for a batch
    outcomes: Outcomes = field(default_factory=dict)  # those of the channels
    # The names of the solvers that were used, each with whether it is iterative
    cleared_by: dict[str, bool] = field(default_factory=dict)
    names: Sequence[Label] | None = None  # of a batch's scenarios
    variation: Variation | None = None  # kept only for derivatives

    @classmethod
    def of_first_row(cls, problem: Problem, found: Result, external: Array) -> "Solution":
        """The state that was `found` for the one scenario `external`."""
        return cls(
            problem.data,
            found.form,
            problem.state if problem.floor is None else "between",
            found.assets[0],
            None if found.marks is None else found.marks[0],
            found.residual[0],
            external,
            {name: values[0] for name, values in found.outcomes.items()} if found.outcomes else {},
            _names(found),
        )

    @classmethod
    def of_batch(cls, data: NetworkData, state: str, found: Result) -> "Solution":
        """The states that were `found`. They keep no reference to their external assets."""
        results = found.assets, found.marks, found.residual, NO_ROWS, found.outcomes
        return cls(data, found.form, state, *results, _names(found))

    @property
    def totals(self) -> BankTotals:
        """Each bank's totals."""
        return self.form.totals

    @property
    def exact(self) -> bool:
        """Whether the numbers are rationals."""
        return bool(self.assets.dtype == object)

    @property
    def _has_no_tie(self) -> bool:
        """Whether no bank is solvent with a little less than it needs. Iteration would mark one."""
        return self.marks is None and min(self.cleared_by.values(), default=False)

    @lazy
    def defaulted(self) -> Array:
        """Whether each bank is in default."""
        if self._has_no_tie:
            return np.asarray(self.assets < self.form.required)
        return ~self.totals.covers(self.assets)

    @lazy
    def paid(self) -> Array:
        """What each bank pays in all."""
        if self._has_no_tie:
            return np.minimum(self.assets, self.form.totals.debts)
        return np.where(
            self.defaulted, np.minimum(self.assets, self.totals.debts), self.totals.debts
        )

    @property
    def shortfall(self) -> Array:
        """What each bank leaves unpaid."""
        if not self._has_no_tie:
            return np.asarray(self.totals.debts - self.paid)
        unpaid = self.totals.debts - self.assets
        return np.asarray(np.maximum(unpaid, 0, out=unpaid))

    @property
    def equity(self) -> Array:
        """What each bank has left."""
        return np.asarray(np.maximum(self.assets - self.totals.debts, 0))

    @property
    def recovery(self) -> Array:
        """The share of its debts that each bank pays."""
        debts = np.where(self.totals.debts > 0, self.totals.debts, 1)
        return np.where(self.defaulted & (self.totals.debts > 0), self.paid / debts, 1)

    @property
    def tied(self) -> Array:
        """The banks that the solvers have marked, in the shape of `assets`."""
        return np.zeros(self.assets.shape, bool) if self.marks is None else self.marks

    @lazy
    def near_tie(self) -> Array:
        """Those banks, and all that depend on one of them."""
        if self.marks is None:
            return self.tied
        return with_dependents(self.data, self.form, self.assets, self.marks)

    @lazy
    def receipts(self) -> Array:
        """What each bank receives, on its claims and its shares."""
        return income(self.data, self.form, self.assets)

    @property
    def marked(self) -> Array:
        """External assets after what the channels take from them in this state."""
        return self.data.external_after(self.external, self.outcomes)

    @lazy
    def outside_losses(self) -> Array:
        """What is left unpaid of `NetworkData.outside_debts`, perhaps with a scenario axis."""
        owed = self.data.outside_debts(self.exact)
        check_memory(24 * len(owed) * self.assets.size, "losses by class")
        unpaid = owed - self.form.paid_outside(self.data, self.paid)
        is_short = (self.paid < self.totals.debts)[..., None, :]
        return np.where(is_short & (unpaid > 0), unpaid, 0 * owed)

    @lazy
    def payments(self) -> Array:
        """The payment on each claim."""
        scenarios = len(self.assets) if self.assets.ndim == 2 else 1
        self.data.claims.check_listable()
        # Each amount takes 8 bytes, and so does the share that it is computed from.
        check_memory(
            16 * scenarios * self.data.claims.count, f"payments of {scenarios:,} scenarios"
        )
        return self.form.payments(self.paid)
