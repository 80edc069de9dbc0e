"""The statistics of one state, read from a simulation's totals."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._base.arrays import frozen, quotient
from .._base.checks import one_number
from .._base.errors import InputError
from .._base.types import Array
from .._kernels.sampling.tally import MEASURES, SUMS
from .._present.tables import ShownAsTable, bank_index
from .._shocks.strata import Strata
from .distribution import SKETCH_ERROR, Distribution, distribution_of
from .errors import (
    Estimate,
    chance_and_error,
    heavier_by,
    mean_and_error,
    stratified_error,
    warn_unseen,
    widened_if_rare,
)
from .store import Stored

if TYPE_CHECKING:
    import pandas as pd


_WITHOUT_JUMPS = ("expected_loss", "direct_loss")  # these are mostly the shock itself
# The event on which an amount depends, if that is not the bank's default
_EVENTS = {"direct_shortfall": "direct_probability"}
# A bank's weights are only guessed from its chance, which for a very rare event would overstate
# them.
_MOST_HEAVIER = 10


class _NotCounted(InputError, AttributeError):
    """As an `AttributeError`, it lets `hasattr` pass over the property."""


class Statistics(ShownAsTable):
    """What happened in one state, over all scenarios. Shortfall is all unpaid debt."""

    #: The relative error that binning adds to a quantile or an expected shortfall, at most.
    sketch_error = SKETCH_ERROR

    def __init__(self, stored: Stored, state: int) -> None:
        self._stored, self._state = stored, state
        self._count = stored.tally.count("scenarios")
        self._shortfall = distribution_of(stored, "shortfall", state)
        self._defaults = distribution_of(stored, "defaults", state)

    def __dir__(self) -> list[str]:
        """A program that reads every attribute must not meet those that need a threshold."""
        hidden = (
            () if self._stored.settings["threshold"] else ("mean_breaches", "breach_probability")
        )
        return [name for name in super().__dir__() if name not in hidden]

    def _need_threshold(self) -> None:
        if self._stored.plan.threshold is None:
            raise _NotCounted("breaches were not counted; pass threshold= to simulate")

    @property
    def _breaches(self) -> Distribution:
        self._need_threshold()
        return distribution_of(self._stored, "breaches", self._state)

    @property
    def default_counts(self) -> Array:
        """The probability of 0, 1, ... n defaults."""
        weights = np.bincount(
            self._defaults.bins, self._defaults.weights, len(self._stored.labels) + 1
        )
        return frozen(weights / self._count)

    @property
    def default_probability(self) -> Array:
        """The probability that each bank defaults."""
        return frozen(self._of_banks("default_probability")[0])

    @property
    def breach_probability(self) -> Array:
        """The probability that each bank ends below its threshold."""
        self._need_threshold()
        return frozen(self._of_banks("breach_probability")[0])

    @property
    def mean_defaults(self) -> Estimate:
        """The mean number of defaults."""
        return self._defaults.mean()

    @property
    def mean_breaches(self) -> Estimate:
        """The mean number of banks that end below their threshold."""
        return self._breaches.mean()

    def _at_least(self, counts: Distribution, at_least: int, what: str) -> Estimate:
        least = int(np.ceil(one_number(at_least, "at_least").floats))
        if not 0 < least <= len(self._stored.labels):
            return Estimate(least == 0)
        if counts.bins[-1] < least:
            warn_unseen(f"the event of {least:,} or more {what} was never seen", self._count)
        return counts.chance(least)

    def probability_of_breaches(self, at_least: int) -> Estimate:
        """Estimate the probability that this many banks end below their threshold, or more.

        Parameters
        ----------
        at_least : int

        Returns
        -------
        Estimate

        Raises
        ------
        InputError
            If the run had no `threshold`.

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> model = fc.LogNormal(volatility=0.1)
        >>> run = fc.simulate(net, model, scenarios=10_000, seed=1, threshold=1)
        >>> round(run.least.probability_of_breaches(1), 1)
        0.5
        """
        return self._at_least(self._breaches, at_least, "breaches")

    def probability_of_defaults(self, at_least: int) -> Estimate:
        """Estimate the probability that this many banks default, or more.

        Parameters
        ----------
        at_least : int

        Returns
        -------
        Estimate

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> run = fc.simulate(net, fc.LogNormal(volatility=0.1), scenarios=10_000, seed=1)
        >>> round(run.least.probability_of_defaults(1), 1)
        0.2
        """
        return self._at_least(self._defaults, at_least, "defaults")

    def probability_of_shortfall(self, at_least: float) -> Estimate:
        """Estimate the probability of this shortfall or more, to within `sketch_error` of it.

        Parameters
        ----------
        at_least : float

        Returns
        -------
        Estimate

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> run = fc.simulate(net, fc.LogNormal(volatility=0.1), scenarios=10_000, seed=1)
        >>> round(run.least.probability_of_shortfall(1), 2)
        0.01
        """
        amount = float(one_number(at_least, "at_least").floats)
        return self._shortfall.chance(amount / self._stored.debts)

    @property
    def mean_shortfall(self) -> Estimate:
        """The mean shortfall of the whole system."""
        return self._in_money(self._shortfall.mean())

    @property
    def worst_shortfall(self) -> float:
        """The largest shortfall of the whole system."""
        return float(self._stored.tally.worst[self._state] * self._stored.debts)

    @property
    def worst_scenario(self) -> int:
        """The first scenario with `worst_shortfall`, for `Simulation.replay`."""
        return int(self._stored.tally.worst_scenario[self._state])

    def _in_money(self, share: Estimate) -> Estimate:
        return Estimate(share * self._stored.debts, share.standard_error * self._stored.debts)

    def _level(self, given: float) -> float:
        level = float(one_number(given, "level", high=1).floats)
        if self._shortfall.is_beyond_sample(level):
            warn_unseen(f"too little lies beyond the {level:g} quantile", self._count)
        return level

    def quantile(self, level: float) -> Estimate:
        """Estimate the least shortfall that the share `level` of scenarios does not exceed.

        Parameters
        ----------
        level : float
            Such as 0.99.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> run = fc.simulate(net, fc.LogNormal(volatility=0.1), scenarios=10_000, seed=1)
        >>> round(run.least.quantile(0.99), 1)
        1.1
        """
        return self._in_money(self._shortfall.quantile(self._level(level)))

    def expected_shortfall(self, level: float) -> Estimate:
        """Estimate the mean shortfall in the worst ``1 - level`` of scenarios.

        Parameters
        ----------
        level : float
            Such as 0.99.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> run = fc.simulate(net, fc.LogNormal(volatility=0.1), scenarios=10_000, seed=1)
        >>> round(run.least.expected_shortfall(0.99), 1)
        1.4
        """
        if (level := self._level(level)) == 1:
            raise InputError("level must be below 1; the worst case is worst_shortfall")
        return self._in_money(self._shortfall.expected_shortfall(level))

    def exceedance(self) -> pd.Series[float]:
        """Return the probability of reaching each shortfall.

        Returns
        -------
        Series
            The index holds the shortfalls, in rising order.

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> run = fc.simulate(net, fc.LogNormal(volatility=0.1), scenarios=10_000, seed=1)
        >>> run.least.exceedance().tolist()[-1]
        0.0001
        """
        import pandas as pd

        values, weights = self._shortfall.values, self._shortfall.weights
        index = pd.Index(values * self._stored.debts, name="shortfall")
        return pd.Series(weights[::-1].cumsum()[::-1] / self._count, index, name="probability")

    def _stratified_error(
        self, strata: Strata, measure: str, total: Array, squares: Array
    ) -> Array:
        count, is_chance = self._count, measure.endswith("probability")
        event = measure if is_chance else _EVENTS.get(measure, "default_probability")
        chance = self._stored.tally.banks[self._state, SUMS, MEASURES.index(event)] / count
        weight = strata.weight_at(chance)
        # By luck, the two scenarios of every stratum may agree on whether an event happened, which
        # would give an error of zero. So the variance gets one more pair that disagrees, with the
        # weight of the stratum in which the event stops being likely. An amount that jumps with the
        # event gets the same, at its mean given the event. Runs before format 4, which have no
        # `causes`, keep the errors that they had.
        jumps = self._stored.causes is not None and measure not in _WITHOUT_JUMPS
        step = 1 if is_chance else quotient(total, chance * count) * jumps
        error = stratified_error(squares, (weight * step) ** 2, count)
        rarer = np.minimum(total, np.maximum(count - total, 0)) if is_chance else total
        heavier = np.minimum(heavier_by(weight, strata.heaviest_weight), _MOST_HEAVIER)
        return np.asarray(np.maximum(error, widened_if_rare(error, rarer, squares, count, heavier)))

    def _of_banks(self, measure: str) -> tuple[Array, Array]:
        """Each bank's mean of one of `MEASURES`, and its error."""
        stored, count, is_chance = self._stored, self._count, measure.endswith("probability")
        total, squares = stored.tally.banks[self._state, :, MEASURES.index(measure)]
        mean = np.minimum(total / count, 1) if is_chance else total / count
        if stored.plan.strata:
            error = self._stratified_error(stored.plan.strata, measure, total, squares)
        elif is_chance:
            error = chance_and_error(total, count)[1]
        else:
            error = widened_if_rare(mean_and_error(total, squares, count)[1], total, squares, count)
        unseen = chance_and_error(0, count)[1] * stored.heaviest_weight
        unit = 1 if is_chance else stored.size
        error = np.where(total == 0, unseen, error)
        if stored.causes:
            more = stored.causes.variance_by_bank(self._state, MEASURES.index(measure), count)
            error = np.sqrt(error**2 + more)
        return mean * unit, error * unit

    @cached_property
    def _columns(self) -> dict[str, Array]:
        counted = MEASURES[:-1] if self._stored.plan.threshold is None else MEASURES
        found = {measure: self._of_banks(measure) for measure in counted}
        means = {measure: mean for measure, (mean, _) in found.items()}
        return means | {f"{measure}_error": error for measure, (_, error) in found.items()}

    def to_frame(self) -> pd.DataFrame:
        """Return each bank's default probability, loss and shortfall, direct and by contagion.

        A bank's *loss* is the fall in its external assets, if any (direct), plus what its
        debtors fail to pay it (contagion). Its *shortfall* is what it fails to pay; the direct
        part is what it would lack even if paid in full.

        Returns
        -------
        DataFrame
            A row a bank. Columns in ``_error`` are standard errors. They are widened for what
            happened in only a few scenarios, and for what never happened they are a bound. With a
            threshold there is also `breach_probability`.

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> run = fc.simulate(net, fc.LogNormal(volatility=0.1), scenarios=10_000, seed=1)
        >>> run.least.to_frame()["direct_probability"].round(1).tolist()
        [0.2, 0.0]
        """
        import pandas as pd

        return pd.DataFrame(self._columns, index=bank_index(self._stored.labels))

    def _table(self) -> pd.DataFrame:
        return self.to_frame()

    def __repr__(self) -> str:
        return (
            f"<Statistics: {self.mean_defaults:.4g} defaults and a shortfall of "
            f"{self.mean_shortfall:.6g} on average>"
        )


class Tail(NamedTuple):
    """The scenarios that make up an expected shortfall, by the bins of the histogram."""

    size: float  # their number, or weight
    edge: int  # the bin in which they begin
    low: int  # the bins from here to `high` are near the edge
    high: int


def tail_of(statistics: Statistics, level: float) -> Tail:
    """The worst ``1 - level`` of the scenarios."""
    statistics.expected_shortfall(level)  # which checks `level`, and warns of a thin tail
    bins, weights = statistics._shortfall.bins, statistics._shortfall.weights
    size = (1 - level) * statistics._count
    ranks = statistics._count * (1 - 1e-14) - size * np.array([1.2, 1, 0.8])
    low, edge, high = bins[np.searchsorted(weights.cumsum()[:-1], ranks)]
    return Tail(size, int(edge), int(low), int(high))
