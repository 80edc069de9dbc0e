"""Estimates from the histogram of one outcome, with the errors that suit how it was sampled."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import quotient
from .._base.types import Array
from .._kernels.sampling import histogram as column
from .errors import (
    Estimate,
    Z,
    chance_and_error,
    heavier_by,
    is_heavy,
    is_rare,
    mean_and_error,
    quantile_ranks,
    skewed_error,
    stratified_error,
)
from .store import Stored
from .tally import BIN_WIDTH, OUTCOMES

SKETCH_ERROR = float(np.expm1(BIN_WIDTH))
LEVEL = 0.99  # of the expected shortfall whose error can end a run
_SETTLED = 300  # With so many scenarios in a tail, one more bad one would change little.
_SEEN_OFTEN = 50  # Beyond so many scenarios in an event, the allowance for an unseen one fades.
_SYMMETRIC = 1000  # With so many scenarios beyond a quantile, its interval is about symmetric.


class Distribution:
    """Under plain sampling. The mean of a bin stands for all in it.

    Quantiles and expected shortfalls are for the shortfall, which is a share of all debts.
    """

    def __init__(self, stored: Stored, outcome: str, state: int) -> None:
        self.bins, self._rows = stored.tally.histogram(outcome, state)
        self.count = stored.tally.count("scenarios")
        self.weights = self._rows[:, column.WEIGHT]
        self._is_count = outcome != "shortfall"
        self._most = len(stored.labels) if self._is_count else 1  # that the outcome can be
        self._heaviest, self._causes = stored.heaviest_weight, stored.causes
        self._place = OUTCOMES.index(outcome), state
        if self._is_count:
            self.values = self.bins + 0.0
            self._moments = [(self.weights * self.values**power).sum() for power in (1, 2)]
        else:
            self.values = self._rows[:, column.TOTAL] / self.weights
            self._moments = list(stored.tally.moments[state])

    def _with_causes(self, error: float, term: Callable[[Array], Array]) -> float:
        """The `error` of the mean of ``term(outcome)``, with what rare causes add to it."""
        if self._causes is None:
            return error
        values = term(self._causes.pair_outcomes[self._place])
        return float(np.sqrt(error**2 + self._causes.variance(values, self.count)))

    def mean(self) -> Estimate:
        """The mean outcome."""
        seen = self._mean()
        return Estimate(seen, self._with_causes(seen.standard_error, lambda outcome: outcome))

    def chance(self, at_least: float) -> Estimate:
        """The chance of the bins whose values are `at_least` this."""
        seen = self._chance(self.values >= at_least)
        return Estimate(seen, self._with_causes(seen.standard_error, lambda each: each >= at_least))

    def _mean(self) -> Estimate:
        (total, squares), count = self._moments, self.count
        mean, error = mean_and_error(total, squares, count)
        hits, largest = self.weights[self.values > 0].sum(), self.values[-1] or self._most
        if is_rare(hits, count) or is_heavy(largest, squares, count):
            error = skewed_error(total, squares, largest, count)
        return Estimate(mean, error)

    def _chance(self, reached: Array) -> Estimate:
        return Estimate(*chance_and_error(self.weights[reached].sum(), self.count))

    def _ranked(self, rank: float) -> float:
        """The shortfall with this much weight up to it. Beyond the sample it may be 0 or 1."""
        if not 0 < rank <= self.count:
            return float(rank > 0)
        place = int(np.searchsorted(self.weights.cumsum(), rank))
        return float(self.values[min(place, self.values.size - 1)])

    def at(self, level: float) -> float:
        """The quantile."""
        return self._ranked(max(level * self.count * (1 - 1e-14), 1e-300))

    def ranks_around(self, level: float) -> tuple[float, float]:
        """The ends of a 95% interval for the quantile, as for `_ranked`."""
        return quantile_ranks(level, self.count)

    def is_beyond_sample(self, level: float) -> bool:
        """Whether so little lies beyond the quantile that its interval has no upper end."""
        return level < 1 and self.ranks_around(level)[1] > self.count

    def quantile(self, level: float) -> Estimate:
        """The quantile, with its error."""
        value, (low, high) = self.at(level), self.ranks_around(level)
        sides = (self._ranked(high) - value, value - self._ranked(low))
        far_out = min(level, 1 - level) * self.count < _SYMMETRIC
        reach = max(sides) if far_out else sum(sides) / 2
        return Estimate(value, max(reach, value * SKETCH_ERROR) / Z)

    def _error_of_excess(self, quantile: float) -> float:
        """The error of the mean amount by which the shortfall exceeds `quantile`."""
        excess = np.maximum(self.values - quantile, 0)
        total, squares = ((self.weights * excess**power).sum() for power in (1, 2))
        # If nothing lies beyond the quantile, a scenario that does could lose all debts.
        largest = excess[-1] or 1 - quantile - total / self.count
        beyond = self.weights[excess > 0].sum()
        settled = beyond >= _SETTLED and not is_heavy(largest, squares, self.count)
        return float(skewed_error(total, squares, 0 if settled else largest, self.count))

    def expected_shortfall(self, level: float) -> Estimate:
        """The mean of the worst ``1 - level``."""
        quantile = self.at(level)
        excess = (self.weights * np.maximum(self.values - quantile, 0)).sum()
        value = quantile + excess / self.count / (1 - level)
        error = max(1 - value, value) / Z
        if not self.is_beyond_sample(level):
            seen = self._error_of_excess(quantile)
            in_all = self._with_causes(seen, lambda outcome: np.maximum(outcome, quantile))
            error = min(error, in_all / (1 - level))
        return Estimate(value, error)


class StratifiedDistribution(Distribution):
    """Errors come from the differences within pairs; `histogram.py` says how."""

    def _unseen(self, size: float) -> float:
        """The error of something of this `size` that was never seen, and may lie in any stratum."""
        return float(chance_and_error(0, self.count)[1] * self._heaviest * size)

    def _usual_weight(self, bins: Array) -> float:
        """That of the scenarios in these `bins`, each counted by its weight."""
        return float(self._rows[bins, column.WEIGHT_SQUARED].sum() / self.weights[bins].sum())

    def _one_pair(self, bins: Array) -> float:
        """What a pair in these `bins` adds to the variance, each counted by how much that is."""
        sums = self._rows[bins].sum(axis=0)
        return float(quotient(sums[column.APART_FOURTH], sums[column.APART_SQUARED]))

    def _one_unseen(self, bins: Array, total: float) -> float:
        """What a further, heavier scenario would add to the variance of the `total` of `bins`."""
        weight = self._usual_weight(bins)
        seen = self.weights[bins].sum() / weight
        added = total / seen * heavier_by(weight, self._heaviest)
        return float(added**2 / (1 + (seen / _SEEN_OFTEN) ** 2))

    def _mean(self) -> Estimate:
        hits, total = self.values > 0, self._moments[0]
        if not hits.any():
            return Estimate(0, self._unseen(self._most))
        one_pair = max(self._one_pair(hits), self._one_unseen(hits, total))
        error = stratified_error(self._rows[:, column.CONSTANT].sum(), one_pair, self.count)
        return Estimate(total / self.count, error)

    def _chance(self, reached: Array) -> Estimate:
        if reached.all() or not reached.any():
            return Estimate(float(reached.any()), self._unseen(1))
        chance = self.weights[reached].sum() / self.count
        rarer = reached if chance < 0.5 else ~reached
        unseen = self._one_unseen(rarer, self.weights[rarer].sum())
        one_pair = max(self._usual_weight(rarer) ** 2, unseen)
        variance = self._rows[reached, column.STEP].sum()
        return Estimate(min(chance, 1), stratified_error(variance, one_pair, self.count))

    def ranks_around(self, level: float) -> tuple[float, float]:
        """As by Woodruff (1952), from the error of the chance of passing the quantile."""
        reach = Z * self.chance(np.nextafter(self.at(level), np.inf)).standard_error
        return (level - reach) * self.count, (level + reach) * self.count

    def _error_of_excess(self, quantile: float) -> float:
        beyond = self.values > quantile
        if not beyond.any():
            return self._unseen(1 - quantile)
        step, linear, constant = self._rows[beyond, column.STEP : column.CONSTANT + 1].sum(axis=0)
        variance = max(constant - 2 * linear * quantile + step * quantile**2, 0)
        total = (self.weights * (self.values - quantile))[beyond].sum()
        one_pair = max(min(self._one_pair(beyond), variance), self._one_unseen(beyond, total))
        return float(stratified_error(variance, one_pair, self.count))


def distribution_of(stored: Stored, outcome: str, state: int) -> Distribution:
    """That of one of `OUTCOMES`. State 0 is the least."""
    return (StratifiedDistribution if stored.plan.strata else Distribution)(stored, outcome, state)


def relative_errors_of(stored: Stored) -> tuple[float, float]:
    """Those of the mean and of the expected shortfall, each in its less precise state."""

    def largest(*estimates: Estimate) -> float:
        return max(each.standard_error / each if each > 0 else np.inf for each in estimates)

    states = [distribution_of(stored, "shortfall", state) for state in (0, 1)]
    return (
        largest(*(state.mean() for state in states)),
        largest(*(state.expected_shortfall(LEVEL) for state in states)),
    )


def relative_error_of(stored: Stored) -> float:
    """The one that can end a run. That of an estimate of zero is infinite."""
    return max(relative_errors_of(stored))
