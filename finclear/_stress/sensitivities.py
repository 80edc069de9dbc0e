"""Derivatives of a total in all external assets and all claims (Liu and Staum, 2010)."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import frozen
from .._base.checks import LARGEST, checked, listing, one_of
from .._base.errors import InputError, warn
from .._base.machine import thread_count
from .._base.types import STATES, Array, PerBank, State
from .._model.network_data import NetworkData
from .._model.scenario import Scenario, Shock
from .._network import Network, data_of
from .._present.tables import ShownAsTable, by_bank
from .._solve.batch import solve_many, solve_varied
from .._solve.problem import in_scenario
from .._solve.result import Clearing, as_clearing, solution_of
from .._solve.scenario_input import has_rows, one_or_many, scenario_names, scenario_rows
from .._solve.select import solve_one
from .._solve.solution import Solution
from .gradient import TOTALS, Gradient, Total
from .gradients_by_row import claims_by_row, gradients_by_row, state_in_row

if TYPE_CHECKING:
    import pandas as pd


def _of_each(found: Solution, figure: Callable[[Solution], Array]) -> Array:
    """The `figure` of a state or a batch. If its network varies, that goes row by row."""
    if found.variation is None:
        return figure(found)
    return np.array([figure(state_in_row(found, row)) for row in range(len(found.assets))])


def _total_from(data: NetworkData, of: Any, external: Array) -> Total:
    """The argument `of`, for the scenarios that have these `external` assets."""
    if isinstance(of, str):
        return Total.named(one_of(of, "of", TOTALS), len(data.banks))
    if not has_rows(of, "of"):
        return Total(data.banks.numbers(of, "of", 0, low=-LARGEST).floats)
    rows = scenario_rows(data, of, "of", 0)
    if rows.shape != external.shape:
        count = len(external) if external.ndim == 2 else 1
        raise InputError(f"of has weights for {len(rows):,} scenarios, and there are {count:,}")
    return Total(checked(rows, "of", in_scenario(data, 0), low=-LARGEST).floats)


def _distance(found: Solution) -> Array:
    gap = abs(found.marked + found.receipts - found.totals.required)
    return np.where(found.totals.required > 0, gap, np.inf)


class Sensitivities(ShownAsTable):
    """Derivatives of one total at one state, or in each of a batch.

    They are NaN where there is none.

    Attributes
    ----------
    of : str, or ndarray of weights
    state : Clearing
    """

    def __init__(
        self, state: Clearing, total: Total, of: Any, upwards: bool, threads: int | None
    ) -> None:
        self.state = state
        self.of = of if isinstance(of, str) else frozen(total.weights)
        self._total, self._threads, self._gradient = total, threads, None
        found = solution_of(state)
        if found.assets.ndim == 2:
            self._external = gradients_by_row(found, total, upwards, threads)
        elif upwards:
            self._external = Gradient(found, total, upwards=True).external
        else:
            self._gradient = Gradient(found, total)
            self._external = self._gradient.external

    @property
    def total(self) -> float | Array:
        """The total itself."""
        found, total = solution_of(self.state), self._total
        value = _of_each(found, total.at) if total.is_outside else total.at(found)
        return frozen(value) if value.ndim else float(value)

    @property
    def external_assets(self) -> Array:
        """The derivative in each bank's external assets after the shock."""
        return frozen(self._external)

    @cached_property
    def claims(self) -> Array:
        """The derivative in each claim, which raises its debtor's debts and leaves all else."""
        found = solution_of(self.state)
        if found.assets.ndim == 1:
            return frozen((self._gradient or Gradient(found, self._total)).claims())
        return frozen(claims_by_row(found, self._total, self._threads))

    @cached_property
    def distance(self) -> Array:
        """How far each bank's assets, before default costs, are from its line of solvency.

        There the derivative changes or the state jumps. Feedback can bring that about sooner.
        """
        return frozen(_of_each(solution_of(self.state), _distance))

    def __repr__(self) -> str:
        none = np.isnan(np.atleast_2d(self.external_assets)).any(axis=0).sum()
        hint = f"; none for {none:,} banks" if none else ""
        total = self.of.replace("_", " ") if isinstance(self.of, str) else "weighted shortfall"
        return f"<Sensitivities of the {total}, {self.state.state} state{hint}>"

    def to_frame(self) -> pd.DataFrame:
        """The `derivative` in external assets and the `distance`, by bank and any scenario.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> fc.sensitivities(net, "least", shock=0.2).to_frame()["derivative"].tolist()
        [-1.0, 0.0]
        """
        columns = {"derivative": self.external_assets, "distance": self.distance}
        return by_bank(columns, self.state.network.labels, solution_of(self.state).names)

    _table = to_frame


def sensitivities(
    net: Network,
    state: State,
    external_assets: PerBank | ArrayLike | None = None,
    *,
    shock: Shock | ArrayLike | Sequence[Scenario] = 0,
    amounts: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    beta: ArrayLike | None = None,
    of: Literal["shortfall", "outside_shortfall"] | PerBank | ArrayLike = "shortfall",
    side: Literal["up"] | None = None,
    threads: int | None = None,
) -> Sensitivities:
    """Find the derivatives of a total in every bank's external assets and in every claim.

    One transposed solve gives them all. They hold until some bank changes segment or solvency.
    Under a `Piecewise` rule, a claim grows with its whole column of the table.

    Parameters
    ----------
    net : Network
    state : {"least", "greatest"}
    external_assets : per bank, or array_like of shape (n_scenarios, n_banks), optional
        In place of the network's own. With rows, every result has a leading scenario axis.
    shock : per bank, or Scenario; or rows of these
    amounts, alpha, beta : array_like, optional
        With a row for each scenario, as in `clear_many`. `claims` has the shape of `amounts`.
    of : {"shortfall", "outside_shortfall"}, or weights per bank, or rows of those
        All unpaid debt; that owed outside the network; or each bank's shortfall times its weight.
        With a loss function's derivatives as the weights, the result is that function's gradient.
    side : {"up"}, optional
        Give the derivative for more cash where a kink, but no jump, stands in the way.
    threads : int, optional
        For a batch. By default, one for each processor.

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
        If some derivatives do not exist: at a tie, on a border, in a dry cycle, or at a kink of
        the fire sales.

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
    data = data_of(net)
    one_of(state, "state", STATES)
    if side is not None:
        one_of(side, "side", ["up"])
    if threads is not None:
        thread_count(threads)  # which checks it
    external, variation = one_or_many(data, external_assets, shock, amounts, alpha, beta)
    total = _total_from(data, of, external)
    if external.ndim == 1:
        solution = solve_one(data, state, external)
    else:
        if variation is None:
            solution = solve_many(data, state, external, threads)
        else:  # the caller may change its arrays before `claims` is read
            variation = copy.deepcopy(variation)
            solution = solve_varied(data, state, external, threads, variation)
        solution.external, solution.variation = external, variation
        solution.names = scenario_names(external_assets, shock)
    found = Sensitivities(as_clearing(net, solution), total, of, side == "up", threads)
    if np.isnan(found.external_assets.sum()):
        none = np.isnan(np.atleast_2d(found.external_assets)).any(axis=0)
        banks = listing(data.banks.named(np.flatnonzero(none)))
        warn(
            f"There is no derivative for {banks}: their money reaches a tie, a border, a "
            "dry cycle, or a kink of the fire sales."
        )
    return found
