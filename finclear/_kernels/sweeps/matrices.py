"""A stack of small matrices, with one in each vector lane.

Each sweep adds up every bank's receipts afresh, so no rounding builds up. If each bank's error is
less than its creditors allow for, as in `work_list/quick.py`, that also bounds how far any iterate
can have passed the answer. A bank that changes solvency by a wider margin has certainly done so.
"""

from typing import Any, NamedTuple

from ..._base.types import Array
from ..core.equations import FLOATS, ROUNDOFF, kept_in_default, size_of, tie_band
from ..core.rounding import DEFICIT_ROUNDINGS, PROVED
from ..core.rows import MOST_AMOUNT
from ..jit.compiling import inline, leaf
from ..jit.vector import (
    DOUBLES,
    fma,
    full_like,
    largest,
    load,
    magnitude,
    maximum,
    minimum,
    store,
    transpose,
    where_less,
)
from ..work_list.proof import SHARE_ERROR, UNPROVED

Vector = Any
_SWEEPS = 60  # a scenario that needs more is left to the work list
_AT_REST = SHARE_ERROR / 4
# The rows of the work array. Each has a vector a bank.
_CASH, _DUE, _OWED, _REQUIRED, _OVER_WIDTH, _LINE, _SHARE, _NEXT, _ASSETS, WORK_ROWS = range(10)


class StackedBanks(NamedTuple):
    """One number a bank, which is the same in all matrices."""

    outside: Array
    senior: Array  # the part of `outside` that is paid before the claims
    beside: Array  # and the part that ranks with them
    minimum: Array  # of capital
    alpha: Array
    beta: Array


@inline
def _noise(work: Array, bank: int) -> Vector:
    amounts = load(work[_CASH], bank) + load(work[_DUE], bank) + load(work[_REQUIRED], bank)
    return amounts * (ROUNDOFF * (work.shape[1] + DEFICIT_ROUNDINGS))


@inline
def _margin(work: Array, bank: int) -> Vector:
    error = fma(load(work[_DUE], bank), SHARE_ERROR, _noise(work, bank))
    return tie_band(load(work[_REQUIRED], bank), FLOATS.tie, 2.0 * error)


@inline
def _add_up(banks: StackedBanks, claims: Array, up: bool, work: Array) -> Vector:
    """Fill in each bank's totals. Return 1 in the lanes whose input is invalid, and otherwise 0."""
    count, zero = banks.outside.size, full_like(claims, 0.0)
    lowest = total = zero
    for bank in range(count):
        owed, due, cash = zero, zero, load(work[_CASH], bank)
        for other in range(count):
            amount = load(claims, bank * count + other)
            owed, lowest = owed + amount, minimum(lowest, amount)
            due = due + load(claims, other * count + bank)
        lowest = minimum(minimum(lowest, cash), zero - load(claims, bank * (count + 1)))
        total, required = total + owed + cash, owed + (banks.outside[bank] + banks.minimum[bank])
        store(work[_DUE], bank, due)
        store(work[_OWED], bank, owed)
        store(work[_REQUIRED], bank, required)
        store(work[_OVER_WIDTH], bank, 1.0 / maximum(owed + banks.beside[bank], FLOATS.tiny))
        store(work[_LINE], bank, fma(_margin(work, bank), 1.0 if up else -1.0, required))
        store(work[_SHARE], bank, full_like(claims, 0.0 if up else 1.0))
    return where_less(lowest, 0.0, 1.0, where_less(total, MOST_AMOUNT, 0.0, full_like(claims, 1.0)))


@inline
def _respond(banks: StackedBanks, claims: Array, work: Array, bank: int) -> tuple[Vector, Vector]:
    """Fill in a bank's assets. Return its gross assets, and the share that it then pays."""
    count, cash = banks.outside.size, load(work[_CASH], bank)
    even = odd = full_like(claims, 0.0)
    for other in range(count):  # two sums in turn keep the multiplier busy
        even, odd = odd, fma(load(claims, other * count + bank), load(work[_SHARE], other), even)
    gross, line = cash + (even + odd), load(work[_LINE], bank)
    kept = kept_in_default(banks.alpha[bank], banks.beta[bank], cash, even + odd)
    store(work[_ASSETS], bank, where_less(gross, line, kept, gross))
    share = minimum(maximum(kept - banks.senior[bank], 0.0) * load(work[_OVER_WIDTH], bank), 1.0)
    return gross, where_less(gross, line, share, 1.0)


@inline
def _judge(banks: StackedBanks, claims: Array, work: Array, doubt: Vector) -> Vector:
    """Return each lane's residual, or `UNPROVED`. So is a lane in which there is any `doubt`."""
    residual = full_like(claims, 0.0)
    for bank in range(banks.outside.size):
        gross, share = _respond(banks, claims, work, bank)
        cash, due, owed = load(work[_CASH], bank), load(work[_DUE], bank), load(work[_OWED], bank)
        required, noise, margin = (
            load(work[_REQUIRED], bank),
            _noise(work, bank),
            _margin(work, bank),
        )
        off = where_less(0.0, owed, magnitude(share - load(work[_SHARE], bank)), 0.0)
        bound = fma(
            fma(due, banks.beta[bank] * SHARE_ERROR, noise), load(work[_OVER_WIDTH], bank), off
        )
        is_uncovered = where_less(bound, SHARE_ERROR, 0.0, full_like(claims, 1.0))
        # A bank passes on no error if it owes banks nothing, or if its cash alone is enough.
        is_uncovered = where_less(
            0.0, owed, where_less(required + margin, cash, 0.0, is_uncovered), 0.0
        )
        size = size_of(load(work[_ASSETS], bank), due, owed)
        doubt = where_less(size * PROVED, fma(due, SHARE_ERROR, noise), 1.0, doubt + is_uncovered)
        doubt = where_less(margin, magnitude(gross - required), doubt, 1.0)
        residual = maximum(residual, off)
    return where_less(doubt, 0.5, residual, UNPROVED)


@leaf
def clear_matrices(
    banks: StackedBanks,
    up: bool,
    given: tuple[Array, Array],
    out: tuple[Array, Array, Array],
    claims: Array,
    work: Array,
    places: Array,
) -> None:
    """Clear the `given` flat matrices, of three banks or more, at the given external assets.

    `out` is the assets, the debts and the residuals. The last three arrays are for work.
    """
    (stack, external), (assets, debts, residual), (reads, writes) = (
        given,
        out,
        (places[0], places[1]),
    )
    count, last = banks.outside.size, len(stack) - 1
    for first in range(0, len(stack), DOUBLES):
        for lane in range(DOUBLES):
            row = min(first + lane, last)
            reads[lane], writes[lane] = row * count * count, lane * DOUBLES
            for bank in range(count):
                work[_CASH, bank, lane] = external[row, bank]
        for entry in range(0, count * count, DOUBLES):
            start = min(entry, count * count - DOUBLES)
            transpose(stack, reads, start, claims, writes, DOUBLES * start)
        is_invalid = _add_up(banks, claims, up, work)
        for _ in range(_SWEEPS):
            step = full_like(claims, 0.0)
            # All banks respond to the same shares, so that none has to wait for the one before.
            for bank in range(count):
                store(work[_NEXT], bank, _respond(banks, claims, work, bank)[1])
            for bank in range(count):
                share = load(work[_NEXT], bank)
                step = maximum(step, magnitude(share - load(work[_SHARE], bank)))
                store(work[_SHARE], bank, share)
            if largest(step) <= _AT_REST:
                break
        store(work[_LINE], 0, _judge(banks, claims, work, is_invalid))
        for lane in range(min(DOUBLES, len(stack) - first)):
            residual[first + lane] = work[_LINE, 0, lane]
            for bank in range(count):
                assets[first + lane, bank] = work[_ASSETS, bank, lane]
                debts[first + lane, bank] = work[_OWED, bank, lane] + banks.outside[bank]
