"""Monte Carlo estimates and their errors.

An estimate plus or minus 1.96 standard errors is meant to hold the truth in 95% of runs. Where few
scenarios decide an estimate, its distribution is skewed and the usual error is too small. The
error is then the longer side of a proper 95% interval, divided by 1.96.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from .._base.arrays import quotient
from .._base.errors import warn
from .._base.types import Array
from .._present.tables import record_table

Z, TAIL = 1.959964, 0.025  # a normal variable exceeds Z with probability TAIL
_FEW = 100  # with fewer hits than this, and in under a tenth of the scenarios, an event is rare
# A variance that few pairs make up is more often too small than too large. So many more are added.
_UNSEEN_PAIRS = 3
# A run that stops when its error is small enough picks the moments at which that is understated.
# Errors are widened by this factor, with which `tests.montecarlo.coverage` finds them honest.
_ALLOWANCE = 1.08
OWN_SHOCKS = (
    "The errors show only how these scenarios vary. They cannot allow for a cause that none of "
    "them contains."
)


class Estimate(float):
    """A Monte Carlo estimate: a float with a `standard_error`."""

    standard_error: float

    def __new__(cls, value: float, standard_error: float = 0.0) -> Estimate:
        estimate = super().__new__(cls, value)
        estimate.standard_error = float(standard_error)
        return estimate

    def _repr_html_(self) -> str:
        return str(record_table(estimate=float(self), standard_error=self.standard_error).to_html())


def mean_and_error(total: Any, squares: Any, count: int) -> tuple[Any, Any]:
    """A mean and its standard error, from a sum and a sum of squares."""
    mean = total / count
    return mean, np.sqrt(np.maximum(squares / count - mean**2, 0) / max(count - 1, 1))


def is_rare(hits: Any, count: int) -> Any:
    """Whether the normal approximation is poor for an event seen in `hits` of `count` scenarios."""
    return (hits < _FEW) & (10 * hits < count)


def is_heavy(largest: float, squares: float, count: int) -> bool:
    """Whether one scenario of a thousand or more makes up over a twentieth of their variance."""
    return count >= 1000 and 20 * largest**2 > squares


def chance_and_error(hits: Any, count: int) -> tuple[Any, Any]:
    """A probability and its error, which for a rare event comes from Clopper and Pearson (1934)."""
    chance, error = mean_and_error(hits, hits, count)
    rarer = np.minimum(hits, count - hits)
    most = special.betaincinv(rarer + 1, count - rarer, 1 - TAIL)
    return chance, np.where(is_rare(rarer, count), (most - rarer / count) / Z, error)


def skewed_error(total: Any, squares: Any, largest: Any, count: int) -> Any:
    """The error of a mean of mostly zeros, from the gamma interval of Fay and Feuer (1997).

    It allows for one more scenario, twice as bad as the `largest`: tails are often heavy.
    """
    mean = total + 2 * largest
    variance = squares + (2 * largest) ** 2
    most = special.gammaincinv(quotient(mean**2, variance, 1.0), 1 - TAIL) * quotient(
        variance, mean
    )
    return (most - total) / count / Z


def widened_if_rare(
    error: Array, total: Array, squares: Array, count: int, heavier: Any = 1
) -> Array:
    """Each `error` of a mean, or `skewed_error` where few scenarios make up its `total`.

    The largest of those is not known, so their mean, weighted by size, stands in for it. In a
    stratified run, one that was not seen may be `heavier` by a factor.
    """
    rare = is_rare(quotient(total**2, squares, np.inf), count)
    largest, error = quotient(squares, total) * heavier, error.copy()
    error[rare] = skewed_error(total[rare], squares[rare], largest[rare], count)
    return error


def heavier_by(weight: Any, heaviest: float) -> Any:
    """How much more a scenario that was not seen may weigh than the `weight` of those that were.

    A rare event is seen in the light strata, which are sampled most. It is less likely in the
    heavier ones, but not impossible. This allows for half the way to the `heaviest`, in logarithms.
    """
    return np.sqrt(heaviest / np.minimum(weight, heaviest))


def stratified_error(variance: Any, one_pair: Any, count: int) -> Any:
    """The error of a weighted mean, from the `variance` of its sum, and `one_pair`'s part in it."""
    return _ALLOWANCE * np.sqrt(np.maximum(variance, 0) + _UNSEEN_PAIRS * one_pair) / count


def quantile_ranks(level: float, count: int) -> tuple[int, int]:
    """The ranks, from 1, of the scenarios that bound a quantile. They may be out of range."""
    if level in (0, 1):
        return (0, 1) if level == 0 else (count, count + 1)
    low, high = (special.bdtrik(p, count, level) for p in (TAIL, 1 - TAIL))
    return int(np.ceil(low)), int(np.ceil(high)) + 1


def warn_unseen(what: str, count: int) -> None:
    """Say that the sample does not reach as far as the question."""
    warn(f"{what} in {count:,} scenarios, so its error is only a bound; run more scenarios")
