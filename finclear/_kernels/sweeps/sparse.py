"""Gauss-Seidel sweeps with one scenario in each vector lane, in singles or in doubles.

The unknowns are the *unpaid* shares of the segments. They are small numbers, so singles hold
them to about 1e-9 of a bank's size, and they are zero for a bank that is solvent.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.segments import AWARDS, LOSSES
from ..jit.compiling import inline, leaf
from ..jit.vector import (
    fma,
    full_like,
    largest,
    load,
    magnitude,
    maximum,
    minimum,
    of_bank,
    store,
    where_less,
)

Vector = Any


class SweepMatrix(NamedTuple):
    """A network in one precision, with banks and segments numbered in sweep order."""

    start: Array  # bank v loses weight[k] * unpaid[column[k]] for k in start[v]:start[v + 1]
    column: Array
    weight: Array
    dense: Array  # the same as (banks, segments) if the network is dense, else empty
    # One a bank. With need = offset - cash, it is in default if need + loss > threshold, and
    # then leaves fixed + alpha * need + beta * loss unpaid, and otherwise need + loss. Where
    # default costs differ by scenario, `fixed`, `alpha` and `beta` have a column a lane.
    offset: Array
    threshold: Array
    fixed: Array
    alpha: Array
    beta: Array
    # A bank with less cash than its secured debts leaves more unpaid: as much as with an alpha of
    # 1, and with this in place of `fixed`.
    fixed_if_pledged: Array
    first: Array
    # One a segment
    junior: Array  # the debts that are paid after it
    slope: Array  # 1 / width
    # A sweep's *step* is the largest change of a share times this weight. It bounds the residual.
    step_weight: Array
    link: Array
    own: Array
    carry: Array
    costs: bool
    secured: bool
    linked: bool
    plain: bool  # bank v has the one segment v


@inline
def gather(matrix: SweepMatrix, unpaid: Array, bank: Any) -> Vector:
    """What `bank` loses on the claims it holds. Its entries come in pairs."""
    one, two = np.uint64(1), np.uint64(2)
    even = odd = full_like(unpaid, 0.0)
    k = np.uint64(matrix.start[bank])
    end = np.uint64(matrix.start[bank + one])
    while k < end:
        even = fma(matrix.weight[k], load(unpaid, matrix.column[k]), even)
        odd = fma(matrix.weight[k + one], load(unpaid, matrix.column[k + one]), odd)
        k += two
    return even + odd


@inline
def _unpaid_share(matrix: SweepMatrix, s: Any, deficit: Vector) -> Vector:
    share = (deficit - matrix.junior[s]) * matrix.slope[s]
    return minimum(maximum(share, 0.0), 1.0)


@inline
def _step(matrix: SweepMatrix, unpaid: Array, s: Any, share: Vector) -> Vector:
    return magnitude(share - load(unpaid, s)) * matrix.step_weight[s]


@leaf
def _pay_linked(matrix: SweepMatrix, unpaid: Array, bank: Any, deficit: Vector) -> Vector:
    step = full_like(unpaid, 0.0)
    begin = np.int64(matrix.first[bank])
    end = np.int64(matrix.first[np.int64(bank) + 1])
    for turn in range(2 * (end - begin)):  # equal losses build on the next segment, so go back
        s = begin + turn if turn < end - begin else 2 * end - begin - 1 - turn
        if (matrix.link[s] == LOSSES) != (turn < end - begin):
            share = _unpaid_share(matrix, s, deficit)
            if matrix.link[s] == AWARDS or matrix.link[s] == LOSSES:
                carried = matrix.carry[s] * load(unpaid, s + matrix.link[s])
                share = fma(matrix.own[s], share, carried)
            step = maximum(step, _step(matrix, unpaid, s, share))
            store(unpaid, s, share)
    return step


@inline
def deficit_of(matrix: SweepMatrix, cash: Array, bank: Any, loss: Vector) -> Vector:
    """What `bank` leaves unpaid, if positive: its debts less `equations.kept_in_default`."""
    need = matrix.offset[bank] - load(cash, bank)
    deficit = need + loss
    if matrix.costs:
        failed = fma(of_bank(matrix.alpha, bank), need, of_bank(matrix.fixed, bank))
        if matrix.secured:
            failed = maximum(failed, need + of_bank(matrix.fixed_if_pledged, bank))
        failed = fma(of_bank(matrix.beta, bank), loss, failed)
        deficit = where_less(matrix.threshold[bank], deficit, failed, deficit)
    return deficit


@inline
def _pay_plain(matrix: SweepMatrix, cash: Array, unpaid: Array, bank: Any, loss: Vector) -> Vector:
    share = _unpaid_share(matrix, bank, deficit_of(matrix, cash, bank, loss))
    step = _step(matrix, unpaid, bank, share)
    store(unpaid, bank, share)
    return step


@inline
def _pay_ranked(matrix: SweepMatrix, cash: Array, unpaid: Array, bank: Any, loss: Vector) -> Vector:
    deficit = deficit_of(matrix, cash, bank, loss)
    step = full_like(unpaid, 0.0)
    one = np.uint64(1)
    s = np.uint64(matrix.first[bank])
    end = np.uint64(matrix.first[bank + one])
    while s < end:
        share = _unpaid_share(matrix, s, deficit)
        step = maximum(step, _step(matrix, unpaid, s, share))
        store(unpaid, s, share)
        s += one
    return step


@inline
def pay(matrix: SweepMatrix, cash: Array, unpaid: Array, bank: Any, loss: Vector) -> Vector:
    """Set the unpaid shares of `bank` for this `loss`, and return the step."""
    if matrix.plain:
        return _pay_plain(matrix, cash, unpaid, bank, loss)
    if matrix.linked:
        return _pay_linked(matrix, unpaid, bank, deficit_of(matrix, cash, bank, loss))
    return _pay_ranked(matrix, cash, unpaid, bank, loss)


@inline
def _gather_and_keep(matrix: SweepMatrix, unpaid: Array, bank: Any, losses: Array) -> Vector:
    loss = gather(matrix, unpaid, bank)
    if len(losses):
        store(losses, bank, loss)
    return loss


@leaf
def _sweep(matrix: SweepMatrix, cash: Array, unpaid: Array, losses: Array) -> Vector:
    """One sweep. Return each lane's step, and fill `losses` unless it is empty."""
    step, banks = full_like(unpaid, 0.0), np.uint64(len(cash))
    # A loop for each way of paying keeps its operands in registers.
    if matrix.plain:
        for bank in range(banks):
            loss = _gather_and_keep(matrix, unpaid, bank, losses)
            step = maximum(step, _pay_plain(matrix, cash, unpaid, bank, loss))
    elif matrix.linked:
        for bank in range(banks):
            loss = _gather_and_keep(matrix, unpaid, bank, losses)
            step = maximum(step, pay(matrix, cash, unpaid, bank, loss))
    else:
        for bank in range(banks):
            loss = _gather_and_keep(matrix, unpaid, bank, losses)
            step = maximum(step, _pay_ranked(matrix, cash, unpaid, bank, loss))
    return step


@inline
def is_done(step: float, before: float, goal: float, final: bool) -> bool:
    """Whether `step` is within `goal`, given the step `before` it.

    Unless the result is `final`, it is enough that the next step is expected to be within it.
    """
    return step <= goal or (not final and step * step <= goal * before)


@leaf
def converge_sparse(
    matrix: SweepMatrix, cash: Array, unpaid: Array, losses: Array, goal: float, budget: int
) -> tuple[Vector, int]:
    """Sweep until steps are within `goal`. Return the last, and the `budget` of sweeps left.

    Unlike `converge_dense` it skips no bank: the processor learns the lengths of rows that always
    come in one order, and that saves more.
    """
    before = 0.0
    while True:
        step, budget = _sweep(matrix, cash, unpaid, losses), budget - 1
        if is_done(largest(step), before, goal, len(losses) > 0) or budget <= 0:
            return step, budget
        before = largest(step)
