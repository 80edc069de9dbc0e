"""The arrays that vector sweeps read, and copying scenarios into vector lanes and out again."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..jit.compiling import inline, leaf
from ..jit.vector import (
    DOUBLES,
    fma,
    full_like,
    largest,
    load,
    total_of,
    transpose,
    where_less,
)
from .dense import converge_dense
from .sparse import SweepMatrix, Vector, converge_sparse


class Proof(NamedTuple):
    """What the proof needs to know of each bank, in sweep order."""

    scale: Array  # 1 / (debts + due)
    due: Array
    claims: Array  # held and owed; errors are relative to these and the bank's assets
    headroom: Array  # for an issuer of shares, the width of its segment of equity
    band: Array  # a bank this close to the line of default is a near tie
    gain: Array  # see `SweepSetup.contracts`
    noise: Array  # the most that rounding changes its loss
    nudge: Array  # how far beyond the iterate the far bound is first tried


class SweepSetup(NamedTuple):
    """Everything that vector sweeps need to know about a network, for one direction."""

    coarse: SweepMatrix  # singles, in units of each bank's size, rounded towards the start
    fine: SweepMatrix
    place: Array  # where each bank's row starts in a work array, counted in doubles
    proof: Proof
    secured: Array  # debts
    unsecured: Array
    lagging_due: Array  # the dues as `fine` has them: moved by their noise, if it must lag
    up: bool
    contracts: bool  # the error is at most `proof.gain` times the last step, plus `proof.noise`
    bias: float  # the relative shift that keeps singles from passing the answer
    coarse_goal: float  # sweeps stop at steps this small; that saves time, and proves nothing
    fine_goal: float


class LaneWork(NamedTuple):
    """Aligned work arrays for one thread."""

    coarse_cash: Array
    coarse_unpaid: Array
    cash: Array  # (2, banks, DOUBLES): a block is one row of singles and two of doubles
    unpaid: Array
    losses: Array
    limits: Array
    verdict: Array  # a row of residuals, -1 if unproved; and the last vector of `bounds.judge`
    lists: Array  # for `converge_dense`
    starts: Array


@leaf
def rank_scenarios(
    external: Array, first: int, need: Array, scale: Array, most: float, stress: Array
) -> None:
    """Fill `stress` with how short the banks are in each row from `first`; NaN if it is invalid.

    Scenarios of like stress have like defaults and take about as many sweeps.
    """
    vectors = need.size // DOUBLES
    for row in range(stress.size):
        cash = external[first + row]
        short = wrong = full_like(need, 0.0)
        for k in range(vectors):
            value = load(cash, k)
            gap = load(need, k) - value
            short = fma(where_less(0.0, gap, gap, 0.0), load(scale, k), short)
            wrong = where_less(value, 0.0, 1.0, where_less(value, most, wrong, 1.0))
        total, valid = total_of(short), largest(wrong) == 0
        for bank in range(vectors * DOUBLES, need.size):
            total += max(need[bank] - cash[bank], 0.0) * scale[bank]
            valid &= 0 <= cash[bank] < most
        stress[row] = total if valid else np.nan


@inline
def read_lanes(
    setup: SweepSetup, external: Array, picked: Array, cash: Array, starts: Array
) -> None:
    """Copy the rows `picked` of `external` into the lanes of `cash`."""
    banks = setup.place.size
    for lane in range(DOUBLES):
        starts[lane] = picked[lane] * banks
    whole = banks - banks % DOUBLES
    for bank in range(0, whole, DOUBLES):
        transpose(external, starts, bank, cash, setup.place[bank:], 0)
    for bank in range(whole, banks):
        for lane in range(DOUBLES):
            cash[setup.place[bank] // DOUBLES, lane] = external[picked[lane], bank]


@inline
def write_lanes(setup: SweepSetup, assets: Array, picked: Array, out: Array, starts: Array) -> None:
    """Copy the lanes of `assets` into the rows `picked` of `out`."""
    banks = setup.place.size
    for lane in range(DOUBLES):
        starts[lane] = picked[lane] * banks
    whole = banks - banks % DOUBLES
    for bank in range(0, whole, DOUBLES):
        transpose(assets, setup.place[bank:], 0, out, starts, bank)
    for bank in range(whole, banks):
        for lane in range(DOUBLES):
            out[picked[lane], bank] = assets[setup.place[bank] // DOUBLES, lane]


@inline
def converge(
    matrix: SweepMatrix,
    cash: Array,
    unpaid: Array,
    losses: Array,
    goal: float,
    budget: int,
    up: bool,
    lists: Array,
) -> tuple[Vector, int]:
    """Sweep in the way that suits the network."""
    if len(matrix.dense):
        return converge_dense(matrix, cash, unpaid, losses, goal, budget, up, lists)
    return converge_sparse(matrix, cash, unpaid, losses, goal, budget)
