"""The statistics of one state, read from a simulation's totals."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arrays import frozen
from .._base.checks import one_number
from .._base.errors import InputError
from .._base.types import Array
from .._kernels import tally as totals
from .._present.tables import ShownAsTable, bank_index, record_table
from .store import Stored
from .tally import BIN_WIDTH, BINS

if TYPE_CHECKING:
    import pandas as pd


class Estimate(float):
    """A Monte Carlo estimate: a float with a `standard_error`."""

    standard_error: float

    def __new__(cls, value: float, standard_error: float = 0.0) -> "Estimate":
        estimate = super().__new__(cls, value)
        estimate.standard_error = float(standard_error)
        return estimate

    def _repr_html_(self) -> str:
        return str(record_table(estimate=float(self), standard_error=self.standard_error).to_html())


def mean_and_error(total: Any, squares: Any, count: int) -> tuple[Any, Any]:
    """A mean and its standard error, from a sum and a sum of squares."""
    mean = total / count
    return mean, np.sqrt(np.maximum(squares / count - mean**2, 0) / max(count - 1, 1))


class Statistics(ShownAsTable):
    """What happened in one state, over all scenarios. Shortfall is all unpaid debt."""

    #: The relative error that binning adds to a quantile or an expected shortfall, at most.
    sketch_error = float(np.expm1(BIN_WIDTH))

    def __init__(self, stored: Stored, state: int) -> None:
        self._stored, self._state = stored, state
        self._count = stored.tally.count("scenarios")
        mine = stored.tally.bins // BINS == state
        self._counts, sums = stored.tally.binned[:, mine]
        self._values = sums / self._counts  # the mean of a bin stands for all in it

    @property
    def default_counts(self) -> Array:
        """The share of scenarios with 0, 1, ... n defaults."""
        return frozen(self._stored.tally.defaults[self._state] / self._count)

    @property
    def default_probability(self) -> Array:
        """The share of scenarios in which each bank defaults."""
        return frozen(self._stored.tally.banks[self._state, totals.DEFAULT] / self._count)

    @property
    def mean_defaults(self) -> Estimate:
        """The mean number of defaults."""
        counts = self._stored.tally.defaults[self._state]
        k = np.arange(counts.size, dtype=float)
        return Estimate(*mean_and_error((counts * k).sum(), (counts * k**2).sum(), self._count))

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
        least = int(np.ceil(one_number(at_least, "at_least").floats))
        hits = self._stored.tally.defaults[self._state, least:].sum()
        return Estimate(*mean_and_error(hits, hits, self._count))

    @property
    def mean_shortfall(self) -> Estimate:
        """The mean shortfall of the whole system."""
        total, squares = self._stored.tally.moments[self._state]
        return self._money(*mean_and_error(total, squares, self._count))

    @property
    def worst_shortfall(self) -> float:
        """The largest shortfall of the whole system."""
        return float(self._stored.tally.worst[self._state] * self._stored.debts)

    @property
    def worst_scenario(self) -> int:
        """The first scenario with `worst_shortfall`, for `Simulation.replay`."""
        return int(self._stored.tally.worst_scenario[self._state])

    def _money(self, value: float, error: float) -> Estimate:
        return Estimate(value * self._stored.debts, error * self._stored.debts)

    def _at(self, level: float) -> float:
        place = np.searchsorted(self._counts.cumsum(), level * self._count * (1 - 1e-14))
        return float(self._values[min(place, self._values.size - 1)])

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
        level = float(one_number(level, "level", high=1).floats)
        spread = np.sqrt(level * (1 - level) / self._count)
        return self._money(
            self._at(level), (self._at(level + spread) - self._at(level - spread)) / 2
        )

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
        level = float(one_number(level, "level", high=1).floats)
        if level == 1:
            raise InputError("level must be below 1; the worst case is worst_shortfall")
        excess = np.maximum(self._values - self._at(level), 0)
        sums = ((self._counts * excess**power).sum() for power in (1, 2))
        mean, error = mean_and_error(next(sums), next(sums), self._count)
        return self._money(self._at(level) + mean / (1 - level), error / (1 - level))

    def exceedance(self) -> "pd.Series[float]":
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

        index = pd.Index(self._values * self._stored.debts, name="shortfall")
        return pd.Series(self._counts[::-1].cumsum()[::-1] / self._count, index, name="probability")

    @cached_property
    def _columns(self) -> dict[str, Array]:
        t, size = self._stored.tally.banks[self._state], self._stored.size
        caught = t[totals.DEFAULT] - t[totals.DIRECT_DEFAULT]
        sums = {
            "default_probability": (t[totals.DEFAULT], t[totals.DEFAULT]),
            "direct_probability": (t[totals.DIRECT_DEFAULT], t[totals.DIRECT_DEFAULT]),
            "contagion_probability": (caught, caught),
            "expected_loss": (
                t[totals.DIRECT_LOSS] + t[totals.CONTAGION_LOSS],
                t[totals.DIRECT_LOSS_SQUARED] + t[totals.LOSS_SQUARED],
            ),
            "direct_loss": (t[totals.DIRECT_LOSS], t[totals.DIRECT_LOSS_SQUARED]),
            "contagion_loss": (t[totals.CONTAGION_LOSS], t[totals.CONTAGION_LOSS_SQUARED]),
            "mean_shortfall": (t[totals.SHORTFALL], t[totals.SHORTFALL_SQUARED]),
            "direct_shortfall": (t[totals.DIRECT_SHORTFALL], t[totals.DIRECT_SHORTFALL_SQUARED]),
            "contagion_shortfall": (
                np.maximum(t[totals.SHORTFALL] - t[totals.DIRECT_SHORTFALL], 0),
                t[totals.CONTAGION_SHORTFALL_SQUARED],
            ),
        }
        means, errors = {}, {}
        for name, pair in sums.items():
            unit = 1 if name.endswith("probability") else size
            means[name], errors[f"{name}_error"] = (
                v * unit for v in mean_and_error(*pair, self._count)
            )
        return means | errors

    def to_frame(self) -> "pd.DataFrame":
        """Return each bank's default probability, loss and shortfall, direct and by contagion.

        A bank's *loss* is the fall in its external assets, if any (direct), plus what its
        debtors fail to pay it (contagion). Its *shortfall* is what it fails to pay; the direct
        part is what it would lack even if paid in full.

        Returns
        -------
        DataFrame
            A row a bank. Columns in ``_error`` are standard errors.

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

    def _table(self) -> "pd.DataFrame":
        return self.to_frame()

    def __repr__(self) -> str:
        return (
            f"<Statistics: {self.mean_defaults:.4g} defaults and a shortfall of "
            f"{self.mean_shortfall:.6g} on average>"
        )
