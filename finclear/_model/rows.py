"""Claims of one rank as the rows of a matrix, dense or compressed."""

import functools
from typing import NamedTuple

import numpy as np

from .._base.arrays import frozen, is_within
from .._base.types import Array
from .._kernels.core.rows import MOST_AMOUNT, Rows, sum_rows, take_matrix
from .._kernels.jit.compiling import compiled, compiled_if_worthwhile

# From this share of all possible claims on, and so many banks, whole rows are quicker than lists.
_DENSE, _FEWEST_DENSE = 0.25, 16


class SummedRows(NamedTuple):
    """Rows, and what each bank owes and is owed in all."""

    rows: Rows
    owed: Array
    due: Array

    @property
    def depth(self) -> Array:
        """The most roundings that one payment passes through in a bank's `receipts`."""
        return self.rows.held + 1.0

    def for_kernels(self) -> tuple[Rows, None]:
        """The claims as `add_row` takes them, with an entry for every bank if most are claims."""
        start, creditor, amount, held = self.rows
        count = held.size
        if count >= _FEWEST_DENSE and creditor.size >= _DENSE * count * count:
            places = np.arange(0, count * count, count).repeat(np.diff(start)) + creditor
            amount = np.bincount(places, amount, count * count)
            start, creditor, _ = dense_parts(count)
        return Rows(start, creditor, frozen(amount), held), None

    def receipts(self, share: Array) -> Array:
        """What each bank receives if each pays its `share`, with or without a scenario axis."""
        start, creditor, amount, _ = self.rows
        shape = (self.owed.size, self.owed.size)
        if creditor.size == 0 and amount.size:
            return np.asarray(share @ amount.reshape(shape))
        if share.ndim == 1:
            return np.bincount(creditor, amount * share.repeat(np.diff(start)), share.size) + 0.0
        from scipy import sparse

        return np.asarray(share @ sparse.csr_array((amount, creditor, start), shape))


def summed_rows(start: Array, creditors: Array, amounts: Array) -> SummedRows | None:
    """Compressed rows, unless an entry is wrong. Only `amounts` is not copied."""
    if not is_within(amounts, MOST_AMOUNT) or start[0] != 0 or (start[:-1] > start[1:]).any():
        return None
    owed, due = np.zeros(start.size - 1), np.zeros(start.size - 1)
    rows = Rows(
        start.astype(np.int64), creditors.astype(np.uint32), amounts, np.zeros(due.size, np.uint32)
    )
    sound = compiled_if_worthwhile(sum_rows, 2 * amounts.size + due.size)(rows, owed, due)
    return SummedRows(rows, owed, due) if sound else None


def summed_matrix(matrix: Array) -> SummedRows | None:
    """A copy of a dense matrix with debtors in rows, unless an entry is wrong."""
    count = len(matrix)
    given = frozen(np.ascontiguousarray(matrix, float))
    copy = np.empty((count, count))
    owed = np.empty(count)
    due = np.zeros(count)
    if not compiled(take_matrix)(given, MOST_AMOUNT, copy, owed, due):
        return None
    start, none, held = dense_parts(count)
    return SummedRows(Rows(start, none, copy.ravel(), held), owed, due)


@functools.lru_cache(8)
def dense_parts(count: int) -> tuple[Array, ...]:
    """What all dense matrices of one size share."""
    held = np.full(count, count, np.uint32)
    return np.arange(count + 1) * count, np.zeros(0, np.uint32), held
