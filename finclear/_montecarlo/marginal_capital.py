"""What more capital for one bank takes off the system's mean and expected shortfall.

Each bank gets a finite step on the run's own scenarios, since most of the gain lies in jumps.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._base.types import Array
from .._model.channels.fire_sales import Markets
from .._model.network_data import NetworkData
from .._present.tables import bank_index
from .._solve.batch import solve_many
from .accumulate import units_of
from .errors import stratified_error, widened_if_rare
from .job import Job
from .stream import scenarios_of
from .tally import BIN_WIDTH

if TYPE_CHECKING:
    import pandas as pd

_AT_A_TIME = 2**17  # external assets; so many stay in the cache
# Each bank has a histogram of the logarithm of the shortfall. Its bins are as fine as the run's
# within `_NEAR` of the run's quantile. Further off they widen, as does the gain that they measure.
_NEAR, _FURTHEST = 0.05, 50.0
_EACH_SIDE = int(np.log1p(_FURTHEST / _NEAR) * _NEAR / BIN_WIDTH) + 1
_MEASURES = ("mean_shortfall", "expected_shortfall")


class Question(NamedTuple):
    """The arguments of `Simulation.marginal_capital`, and the run's quantile at that level."""

    state: str
    amount: float
    level: float
    quantile: float


def helps_through_solvent_banks(data: NetworkData) -> bool:
    """Whether a solvent bank's cash can reach others: through its shares, or through its sales."""
    markets = data.channel(Markets)
    return data.pays_equity or (markets is not None and markets.sells_by_choice)


def _may_help(data: NetworkData, external: Array, defaulted: Array, amount: float) -> Array:
    """For each scenario and bank, whether more cash can change the shortfall."""
    if not helps_through_solvent_banks(data):
        return defaulted
    is_monotone = data.worst_between(external.min(axis=0), external.max(axis=0) + amount) is data
    may_help = np.zeros(defaulted.shape, bool)
    may_help[:, data.real_banks] = defaulted.any(axis=1, keepdims=True) | (not is_monotone)
    return may_help


def _shortfalls(data: NetworkData, external: Array, asked: Question, threads: int | None) -> Array:
    """A row a scenario: the system's shortfall if each bank gets the amount, and if none does."""
    found, banks = solve_many(data, asked.state, external, threads), len(data.banks)
    shortfalls = found.shortfall.sum(axis=1, keepdims=True).repeat(banks + 1, axis=1)
    scenarios, helped = np.nonzero(_may_help(data, external, found.defaulted, asked.amount))
    step = max(64, _AT_A_TIME // banks)
    for first in range(0, scenarios.size, step):
        rows, columns = scenarios[first : first + step], helped[first : first + step]
        richer = external[rows]
        richer[np.arange(rows.size), columns] += asked.amount
        shortfalls[rows, columns] = solve_many(data, asked.state, richer, threads).shortfall.sum(1)
    return np.asarray(shortfalls)


def _blocks(
    job: Job, rows: Array | None, asked: Question, threads: int | None
) -> Iterator[tuple[Array, Array]]:
    """The `_shortfalls`, as shares of all debts, and the weights of each complete sample."""
    chunks, debts = scenarios_of(job, rows, "Adding capital"), units_of(job.data).debts
    for _, block in groupby(chunks, lambda chunk: job.block_of(chunk[0])):
        parts = [
            (_shortfalls(job.data, external, asked, threads) / debts, job.weights(first))
            for first, external in block
        ]
        shortfalls, weights = map(np.concatenate, zip(*parts, strict=True))
        yield shortfalls, weights


class _Histograms:
    """One for each column of the shortfalls, with the worst bin first."""

    def __init__(self, columns: int, middle: float) -> None:
        self._middle = max(middle, 1e-20)
        self._weights, self._totals = np.zeros((2, columns, 2 * _EACH_SIDE))

    def add(self, shortfalls: Array, weights: Array) -> None:
        """Add scenarios. Those without a shortfall add nothing to any tail."""
        rows, columns = np.nonzero(shortfalls)
        values, shape = shortfalls[rows, columns], self._weights.shape
        below = np.log(self._middle / values).clip(-_FURTHEST, _FURTHEST)
        steps = np.copysign(np.log1p(abs(below) / _NEAR) * (_NEAR / BIN_WIDTH), below)
        bins = columns * shape[1] + (steps + _EACH_SIDE).astype(np.int64)
        for sums, terms in ((self._weights, weights[rows]), (self._totals, weights[rows] * values)):
            sums += np.bincount(bins, terms, sums.size).reshape(shape)

    def tails(self, size: float) -> tuple[Array, Array]:
        """For each column, where the worst scenarios of this total weight begin, and their mean."""
        up_to = self._weights.cumsum(axis=1)
        values = self._totals / np.maximum(self._weights, 1e-300)
        inside = np.diff(np.minimum(up_to, size), axis=1, prepend=0)
        edges = values[np.arange(len(values)), (up_to >= size).argmax(axis=1)]
        return edges * (up_to[:, -1] >= size), (inside * values).sum(axis=1) / size


def _sums(gains: Array, weights: Array, stratified: bool) -> Array:
    """The weighted sums of `gains`, and the sums of squares from which their variances follow."""
    weighted = gains * weights[:, None]
    apart = weighted[:-1:2] - weighted[1::2] if stratified else weighted
    return np.array([weighted.sum(axis=0), np.einsum("sn,sn->n", apart, apart)])


def _error(total: Array, squares: Array, job: Job) -> Array:
    count = job.scenarios
    variance = squares if job.plan.strata else squares - total**2 / count
    error = stratified_error(variance, 0, count)
    return np.asarray(np.maximum(error, widened_if_rare(error, abs(total), squares, count)))


def marginal_capital(
    job: Job, rows: Array | None, asked: Question, threads: int | None
) -> pd.DataFrame:
    """The table of `Simulation.marginal_capital`."""
    import pandas as pd

    banks, debts, share = len(job.data.banks), units_of(job.data).debts, 1 - asked.level
    histograms = _Histograms(banks + 1, asked.quantile / debts)
    sums, done = np.zeros((len(_MEASURES), 2, banks)), 0
    for shortfalls, weights in _blocks(job, rows, asked, threads):
        histograms.add(shortfalls, weights)
        done += weights.size
        # An expected shortfall varies as the mean excess over its quantile does. For the errors,
        # the quantiles of the scenarios so far are good enough.
        quantiles, tails = histograms.tails(share * done)
        for place, terms in enumerate((shortfalls, np.maximum(shortfalls - quantiles, 0))):
            sums[place] += _sums(terms[:, -1:] - terms[:, :-1], weights, bool(job.plan.strata))
    gains = np.array([sums[0, 0] / done, tails[-1] - tails[:-1]])
    errors = np.array([_error(total, squares, job) for total, squares in sums])
    errors[1] /= share
    columns = dict(zip(_MEASURES, gains * debts, strict=True))
    columns |= {f"{name}_error": each * debts for name, each in zip(_MEASURES, errors, strict=True)}
    table = pd.DataFrame(columns, bank_index(job.data.banks.labels))
    table.attrs |= {"amount": asked.amount, "level": asked.level}
    return table
