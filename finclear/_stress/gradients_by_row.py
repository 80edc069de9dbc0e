"""The derivatives of a total in every scenario of a batch."""

import math
from dataclasses import replace

import numpy as np

from .._base.machine import check_memory, thread_count
from .._base.types import Array
from .._model.claims import claim_list
from .._model.network_data import change_data
from .._solve.select import differentiate_quickly, solve_one
from .._solve.solution import Solution
from .gradient import Gradient, Total


def state_in_row(batch: Solution, row: int) -> Solution:
    """One scenario, cleared alone, since finding a border takes more digits than a batch has."""
    data = batch.variation.network(batch.data, row) if batch.variation else batch.data
    return solve_one(data, batch.state, batch.external[row].copy())


def gradients_by_row(batch: Solution, total: Total, upwards: bool, threads: int | None) -> Array:
    """Those in cash. A kernel takes the scenarios that are clear of ties."""
    out, no_claims = np.zeros(batch.assets.shape), np.zeros((0, 0))
    for row in differentiate_quickly(batch, *total, out, no_claims, thread_count(threads)):
        out[row] = Gradient(state_in_row(batch, row), total.in_row(row), upwards).external
    return out


def _with_every_claim(batch: Solution, is_claim: Array, rows: Array) -> Solution:
    """Some `rows` of a batch of matrices, with each entry that `is_claim` listed, zero or not."""
    data, (debtors, creditors) = batch.data, is_claim.nonzero()
    every = claim_list(data.banks, debtors, creditors, np.ones(debtors.size), data.claims.top_rank)
    some = batch.variation and batch.variation.take(rows)
    variation = some and replace(some, amounts=np.asarray(some.amounts)[:, is_claim])
    listed = change_data(data, {}, every)
    return replace(batch, data=listed, variation=variation, external=batch.external[rows])


def claims_by_row(batch: Solution, total: Total, threads: int | None) -> Array:
    """Those in each claim; or in every entry, if the batch has matrices of claims."""
    amounts, count = batch.variation and batch.variation.amounts, len(batch.assets)
    shape = amounts.shape if isinstance(amounts, np.ndarray) else (count, batch.data.claims.count)
    check_memory(8 * math.prod(shape), f"claims in {count:,} scenarios")
    out, cash = np.zeros(shape), np.zeros(batch.assets.shape)
    flat = out.reshape(count, math.prod(shape[1:]))
    left = differentiate_quickly(batch, *total, cash, flat, thread_count(threads))
    is_claim, places = np.ones(shape[1:], bool), left
    if out.ndim == 3 and left.size:
        np.fill_diagonal(is_claim, False)
        batch, places = _with_every_claim(batch, is_claim, left), np.arange(left.size)
    for row, place in zip(left.tolist(), places.tolist(), strict=True):
        out[row][is_claim] = Gradient(state_in_row(batch, place), total.in_row(row)).claims()
    return out
