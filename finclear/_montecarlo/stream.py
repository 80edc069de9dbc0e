"""A simulation's scenarios, cleared a batch at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np

from .._base.arrays import frozen, quotient
from .._base.lazy import lazy
from .._base.types import Array
from .._model.thresholds import Threshold
from .._network import Network, data_of
from .._present.progress import track
from .._present.tables import ShownAsTable, bank_index
from .._shocks.models import ShockModel
from .._solve.batch import problem_of, solve_many
from .._solve.result import Clearing, as_clearing, solution_of
from .accumulate import units_of
from .errors import mean_and_error, stratified_error, widened_if_rare
from .job import Job
from .statistics import Tail
from .tally import bin_of

if TYPE_CHECKING:
    import pandas as pd

_GROUPS = 4  # of bins: all that are well within the tail, and the three around its start


@dataclass(frozen=True, repr=False, eq=False)
class SimulatedBatch(ShownAsTable):
    """Consecutive scenarios of a `Simulation`.

    Attributes
    ----------
    first : int
        The number of the first.
    external_assets : ndarray, shape (n_scenarios, n_banks)
    weights : ndarray, shape (n_scenarios,)
        The probability that each stands for. Over a whole run they add up to 1.
    """

    first: int
    external_assets: Array
    weights: Array
    _network: Network
    _threads: int | None

    def _cleared(self, state: str) -> Clearing:
        data, rows = data_of(self._network), self.external_assets
        return as_clearing(self._network, solve_many(data, state, rows, self._threads))

    @lazy
    def least(self) -> Clearing:
        """The least states. They are found when they are first read."""
        return self._cleared("least")

    @lazy
    def greatest(self) -> Clearing:
        """The greatest states. They are found when they are first read."""
        return self._cleared("greatest")

    def __repr__(self) -> str:
        return (
            f"<SimulatedBatch of {len(self.external_assets):,} scenarios from number "
            f"{self.first:,}>"
        )

    def _table(self) -> pd.DataFrame:
        return totals_of(self)


def totals_of(
    batch: SimulatedBatch, weighted: bool = True, threshold: Threshold | None = None
) -> pd.DataFrame:
    """A row a scenario, with the totals of the whole system."""
    import pandas as pd

    results = batch.greatest, batch.least
    columns = {
        "direct_loss": (batch.least.network.external_assets - batch.external_assets).sum(axis=1),
        **{f"defaults_{r.state}": r.defaulted.sum(axis=1) for r in results},
        **{f"shortfall_{r.state}": r.shortfall.sum(axis=1) for r in results},
        "near_tie": (batch.least.near_tie | batch.greatest.near_tie).any(axis=1),
    }
    for result in map(solution_of, results if threshold else ()):
        breached = cast(Threshold, threshold).breached(result.totals, result.assets)
        columns[f"breaches_{result.state}"] = breached.sum(axis=1)
    return pd.DataFrame(
        columns | ({"weight": batch.weights} if weighted else {}),
        pd.RangeIndex(batch.first, batch.first + len(batch.external_assets), name="scenario"),
    )


def scenarios_of(job: Job, rows: Array | None, name: str) -> Iterator[tuple[int, Array]]:
    """Each chunk's first number and its external assets. A bar shows if there is a display."""
    for first in track(range(0, job.scenarios, job.chunk), name):
        if isinstance(job.shocks, ShockModel):
            yield first, frozen(job.draw(first))
            continue
        given = job.draw(first) if rows is None else rows[: job.scenarios][first:][: job.chunk]
        problem = problem_of(job.data, "least", np.array(given), "shocks", first)
        problem.check()
        yield first, problem.external


def batches_of(job: Job, rows: Array | None, threads: int | None) -> Iterator[SimulatedBatch]:
    """Every scenario of `job`, in order."""
    net = Network(job.data)
    for first, external in scenarios_of(job, rows, "Replaying"):
        weights = frozen(job.weights(first) / job.scenarios)
        yield SimulatedBatch(first, external, weights, net, threads)


class _TailSums:
    """Each bank's shortfall, and its square, summed over the bins of the histogram near a tail.

    A scenario on the edge of a bin may land in the next one when it is cleared again. So the bins
    around the start of the tail are kept apart, and the tail is filled from their new counts.
    """

    def __init__(self, tail: Tail, banks: int) -> None:
        self._tail = tail
        self._counts = np.zeros(_GROUPS)
        self._sums = np.zeros((_GROUPS, 2, banks))
        self._near_count = 0.0
        self._near_sum = np.zeros(banks)
        # Over the pairs of a stratified run, the products of two weighted differences: that of a
        # bank's share in the tail, and that of being in the tail
        self._pairs = np.zeros((3, banks))

    def add(self, shares: Array, weights: Array) -> None:
        """Add scenarios whose banks leave these `shares` of all debts unpaid."""
        bins, tail, weighted = bin_of(shares.sum(axis=1)), self._tail, shares * weights[:, None]
        # Group 0 is clearly within the tail, and the others are the bins around its start.
        groups = np.maximum(tail.edge + 2 - bins, 0)
        for group in range(_GROUPS):
            rows = groups == group
            self._counts[group] += weights[rows].sum()
            self._sums[group] += (
                weighted[rows].sum(axis=0),
                (weighted[rows] * shares[rows]).sum(axis=0),
            )
        near = (tail.low <= bins) & (bins <= tail.high)
        self._near_count += weights[near].sum()
        self._near_sum += weighted[near].sum(axis=0)
        inside = ((bins > tail.edge) * weights)[:, None]
        share, step = (each[:-1:2] - each[1::2] for each in (shares * inside, inside))
        for sums, product in zip(self._pairs, (share**2, share * step, step**2), strict=True):
            sums += product.sum(axis=0)

    def variance_from_pairs(self, at_edge: Array) -> Array:
        """That of the sum of each bank's excess over its share `at_edge`, in a stratified run."""
        return np.asarray(
            self._pairs[0] - 2 * at_edge * self._pairs[1] + at_edge**2 * self._pairs[2]
        )

    def in_tail(self) -> Array:
        """The sums and the sums of squares over the tail."""
        wanted = self._tail.size - (self._counts.cumsum() - self._counts)
        parts = np.clip(quotient(wanted, self._counts), 0, 1)
        return np.asarray(np.tensordot(parts, self._sums, 1))

    def at_edge(self) -> Array:
        """Each bank's mean share where the tail begins."""
        if self._near_count:
            return self._near_sum / self._near_count
        return np.asarray(self._sums[1:, 0].sum(axis=0) / (self._counts[1:].sum() or 1))


def contributions(
    job: Job, rows: Array | None, state: str, tail: Tail, threads: int | None
) -> pd.DataFrame:
    """Each bank's mean shortfall in the `tail`."""
    import pandas as pd

    sums, unit = _TailSums(tail, len(job.data.banks)), units_of(job.data).debts
    for first, external in scenarios_of(job, rows, "Replaying"):
        found = solve_many(job.data, state, external, threads)
        sums.add(found.shortfall / unit, job.weights(first))
    # Where the tail begins is random too. So what counts is the excess over a bank's share there.
    total, squares = sums.in_tail()
    at_edge = sums.at_edge()
    if job.plan.strata:
        variance = np.maximum(sums.variance_from_pairs(at_edge), 0)
        error = stratified_error(variance, 0, 1)
    else:
        excess = total - tail.size * at_edge
        variance = squares - 2 * at_edge * total + tail.size * at_edge**2
        error = mean_and_error(excess, variance, job.scenarios)[1] * job.scenarios
    widened = widened_if_rare(error / job.scenarios, total, np.maximum(variance, 0), job.scenarios)
    error = np.maximum(error, widened * job.scenarios)
    columns = {
        "contribution": total * (unit / tail.size),
        "standard_error": error * (unit / tail.size),
        "share": total / (total.sum() or 1),
    }
    table = pd.DataFrame(columns, bank_index(job.data.banks.labels))
    table.attrs["method"] = "tail contribution"
    return table
