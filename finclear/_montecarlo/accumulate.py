"""Reading a stream of cleared batches into a `Tally`."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._base.arrays import frozen
from .._base.types import Array
from .._kernels.jit.compiling import compiled
from .._kernels.jit.vector import DOUBLES, aligned_zeros
from .._kernels.sampling.tally import (
    MEASURES,
    OPAQUE,
    Cleared,
    Padded,
    Pairs,
    add_breaches,
    add_pairs,
    compare_states,
)
from .._model.network_data import NetworkData
from .._model.totals import bank_totals, batch_form, income
from .fingerprint import rows_sketch
from .job import Batch, Job
from .tally import Tally

_BOTH = 2  # after the sums of each state come those of the scenarios in which the two agree


class Units(NamedTuple):
    """What a tally's amounts are divided by, so that their squares cannot overflow."""

    size: Array  # of each bank
    debts: float  # of the whole system


def units_of(data: NetworkData) -> Units:
    """The units of the tallies of a network."""

    def build() -> Units:
        totals = bank_totals(data)
        size = totals.scale(data.external())
        return Units(np.where(size > 1e-300, size, 1), float(totals.debts.sum()) or 1.0)

    return data.cached("units", build)


def _padded(*rows: Array) -> Array:
    out = aligned_zeros(np.float64, len(rows), -(-rows[0].size // DOUBLES) * DOUBLES)
    out[:, : rows[0].size] = rows
    return out


def _banks_of(data: NetworkData) -> Padded:
    totals, scale = batch_form(data).totals, 1 / units_of(data).size
    over_beta = 1 / np.maximum(totals.beta, OPAQUE)
    secured = np.zeros(scale.size) if totals.secured is None else totals.secured
    amounts = totals.required, totals.due, totals.debts, secured
    return Padded(*_padded(data.external(), scale, *amounts, totals.alpha, over_beta))


def _pairs_of(weights: Array, stratified: bool) -> Pairs:
    pairs = Pairs(weights[::2].copy(), np.full(weights[::2].size, 0.0 if stratified else 2.0))
    if weights.size % 2:
        pairs.weight[-1] /= 2
        pairs.cross[-1] /= 2
    return pairs


class Sums:
    """The per-bank sums of one block: of the least state, the greatest, and what they share."""

    def __init__(self, data: NetworkData, threshold: Array | None, stratified: bool) -> None:
        self._data, self._stratified, self._form = data, stratified, batch_form(data)
        self._banks = data.cached("tallied banks", lambda: _banks_of(data))
        self._threshold = None if threshold is None else _padded(threshold)[0]
        self._spills = float(any(channel.loss_column for channel in data.channels))
        self._is_opaque = (self._form.totals.beta < OPAQUE).any()
        vectors = self._banks.usual.size // DOUBLES
        self._sums = aligned_zeros(np.float64, 3, vectors, len(MEASURES), 2, DOUBLES)
        self._spare = np.zeros(DOUBLES)

    def by_bank(self) -> Array:
        """In the shape of `Tally.banks`."""
        sums = (self._sums[:_BOTH] + self._sums[_BOTH]).transpose(0, 3, 2, 1, 4)
        by_bank: Array = sums.reshape(2, 2, len(MEASURES), -1)
        return by_bank[..., : len(self._data.banks)]

    def _compare(self, batch: Batch) -> tuple[Array, Array]:
        """Whether the states differ in each row; and whether each pair needs a tally for each."""
        least, greatest = batch.cleared
        count = len(batch.external)
        unlike, differ = np.zeros((2, count + count % 2), bool)
        unlike[:count] = True if least.unique is None else ~least.unique
        compiled(compare_states)(self._form.totals, least.assets, greatest.assets, unlike, differ)
        apart = unlike[::2] | unlike[1::2]
        if least.unique is not None:  # the greatest state of such a row may not have been written
            rows = np.flatnonzero(apart.repeat(2)[:count] & least.unique)
            greatest.assets[rows] = least.assets[rows]
        return differ[:count], apart

    def _add_state(
        self,
        batch: Batch,
        pairs: Pairs,
        chosen: Array,
        state: int,
        part: int,
        out: Array,
        tied: Array,
    ) -> None:
        """Add the `chosen` pairs in `state` to a `part` of the sums, and fill in their outcomes."""
        chosen, found, sums = np.flatnonzero(chosen), batch.cleared[state], self._sums[part]
        if chosen.size == 0:
            return
        data, banks, assets, received = self._data, self._banks, found.assets, found.assets[:0]
        if self._is_opaque:
            received = np.ascontiguousarray(income(data, self._form, assets))
        marked = frozen(data.external_after(batch.external, found.outcomes))
        cleared = Cleared(batch.external, marked, assets, received, out[0], out[1])
        compiled(add_pairs)(banks, pairs, chosen, cleared, self._spills, sums, self._spare)
        if self._threshold is not None:
            inputs = banks, pairs, chosen, self._threshold, assets
            compiled(add_breaches)(*inputs, out[2], tied, sums, self._spare)

    def add(self, batch: Batch) -> dict[str, Array]:
        """Return the batch's `OUTCOMES`, with a row a state, and its near ties."""
        differ, apart = self._compare(batch)
        pairs = _pairs_of(batch.weights, self._stratified)
        defaults, shortfall, breaches = outcomes = np.zeros((3, 2, differ.size))
        tied = np.zeros(differ.size, bool)
        self._add_state(batch, pairs, ~apart, 0, _BOTH, outcomes[:, 0], tied)
        outcomes[:, 1] = outcomes[:, 0]
        for state in range(2):
            self._add_state(batch, pairs, apart, state, state, outcomes[:, state], tied)
        for cleared in batch.cleared:
            if cleared.marks is not None:
                tied |= cleared.marks.any(axis=1)
        found = {"shortfall": shortfall / units_of(self._data).debts, "defaults": defaults}
        found |= {"differ": differ[None] + 0.0, "near_tie": tied, "weights": batch.weights}
        return found if self._threshold is None else found | {"breaches": breaches}


def _states_iterated(batch: Batch) -> int:
    """How many of the two states of each scenario needed no solver but the iterative ones."""
    counts = (item for found in batch.cleared for item in found.cleared_by.items())
    return 2 * len(batch.external) - sum(rows for solver, rows in counts if not solver.iterative)


def tally_of(job: Job, batches: Iterable[Batch]) -> Tally:
    """The totals of consecutive `batches` of `job`."""
    stratified = job.plan.strata is not None
    tally = Tally.empty(len(job.data.banks), stratified)
    sums = Sums(job.data, job.plan.threshold, stratified)
    firsts, parts, iterated = [], [], 0
    for batch in batches:
        if callable(job.shocks):
            tally.drawn += rows_sketch(batch.first, batch.external)
        firsts.append(batch.first)
        parts.append(sums.add(batch))
        iterated += _states_iterated(batch)
    outcomes = {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}
    weights = outcomes["weights"]
    tally.counts += weights.size, outcomes["near_tie"].sum(), iterated
    tally.banks += sums.by_bank()
    tally.fill_outcomes(firsts[0], weights, outcomes)
    return tally
