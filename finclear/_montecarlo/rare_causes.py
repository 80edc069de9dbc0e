"""What the model knows of causes that a run may have met too seldom to show in its errors.

Each cause is measured by pairs of scenarios, alike but for that cause. The squares of their
differences give the variance that it adds to a run. That is added to the run's own, until the run
is so long that it must have met the cause often.
"""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._kernels.sampling.tally import MEASURES
from .tally import OUTCOMES

_MET_OFTEN = 10  # times; from about here on, the sample's own variance shows a cause


def _share_unseen(rates: Array, count: int) -> Array:
    """How much of each cause's variance to add, in a run of `count` scenarios.

    Causes that most runs never meet need only cover what they add to the mean. By Cauchy and
    Schwarz, the square of that is at most their variance times the number of times they are met.
    """
    own, with_rarer = rates * count
    return np.asarray(np.minimum(with_rarer, 1) / (1 + (own / _MET_OFTEN) ** 2))


class RareCauses(NamedTuple):
    """*Rates* are in two rows: how often a scenario meets a cause, and that or any rarer one."""

    pair_rates: Array
    pair_weights: Array  # the chance that a pair stands for, times its weight in the run
    pair_outcomes: Array  # by `OUTCOMES`; state; pair; with and without the cause
    # For single banks, the causes are grouped by the decade of their rates.
    group_rates: Array
    group_squares: Array  # by group; state; `MEASURES`; bank

    def fits(self, banks: int) -> bool:
        """Whether the shapes agree with each other, and with so many banks."""
        pairs, groups = self.pair_weights.size, len(self.group_squares)
        shapes = [(2, pairs), (pairs,), (len(OUTCOMES), 2, pairs, 2)]
        shapes += [(2, groups), (groups, 2, len(MEASURES), banks)]
        return [part.shape for part in self] == shapes

    def variance(self, values: Array, count: int) -> float:
        """What they add to that of a run's mean of the `values` that `pair_outcomes` give."""
        squares = (values[:, 0] * 1.0 - values[:, 1]) ** 2
        return float((self.pair_weights * _share_unseen(self.pair_rates, count)) @ squares / count)

    def variance_by_bank(self, state: int, measure: int, count: int) -> Array:
        """The same for each bank's mean of one of `MEASURES`."""
        squares = self.group_squares[:, state, measure]
        return np.asarray(_share_unseen(self.group_rates, count) @ squares / count)
