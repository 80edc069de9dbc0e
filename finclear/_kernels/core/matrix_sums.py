"""Adding up the rows and the columns of a matrix in vector lanes."""

from typing import Any

import numpy as np

from ..._base.types import Array
from ..jit.compiling import inline, leaf
from ..jit.vector import (
    DOUBLES,
    any_positive,
    full_like,
    load_part,
    minimum,
    prefetch,
    store_part,
    total_of,
)

# Up to so many banks, the sums of the columns stay in two registers.
_NARROW = 2 * DOUBLES
_AHEAD = 8  # rows; a stack of matrices comes from main memory


@inline
def _sum_narrow(matrix: Array, owed: Array, due: Array) -> Any:
    count = owed.size
    near, far = min(count, DOUBLES), max(count - DOUBLES, 0)
    left = right = lowest = full_like(due, 0.0)
    for bank in range(count):
        x, y = load_part(matrix, bank * count, near), load_part(matrix, bank * count + near, far)
        left, right, lowest = left + x, right + y, minimum(lowest, minimum(x, y))
        owed[bank] = total_of(x + y)
    store_part(due, 0, near, left)
    store_part(due, near, far, right)
    return lowest


@inline
def _sum_wide(matrix: Array, owed: Array, due: Array) -> Any:
    """Two rows at a time share each load and store of the dues."""
    count, zero = owed.size, full_like(due, 0.0)
    whole, last, lowest = count - count % DOUBLES, zero, zero
    for bank in range(count):
        due[bank] = 0.0
    for upper in range(0, count, 2):
        lower = min(upper + 1, count - 1)
        weight = 1.0 * (lower > upper)  # a last row is not added twice
        above = load_part(matrix, upper * count + whole, count - whole)
        below = load_part(matrix, lower * count + whole, count - whole)
        last, lowest = last + (above + below * weight), minimum(lowest, minimum(above, below))
        for column in range(0, whole, DOUBLES):
            x = load_part(matrix, upper * count + column, DOUBLES)
            y = load_part(matrix, lower * count + column, DOUBLES)
            above, below, lowest = above + x, below + y, minimum(lowest, minimum(x, y))
            store_part(due, column, DOUBLES, load_part(due, column, DOUBLES) + (x + y * weight))
            prefetch(matrix, (upper + _AHEAD) * count + column)
            prefetch(matrix, (lower + _AHEAD) * count + column)
        owed[np.uint64(upper)], owed[np.uint64(lower)] = total_of(above), total_of(below)
    store_part(due, whole, count - whole, last)
    return lowest


@leaf
def sum_matrix(matrix: Array, most: float, owed: Array, due: Array) -> bool:
    """Fill in `owed` and `due` from a flat `matrix`. Say whether that is sound."""
    if owed.size <= _NARROW:
        lowest = _sum_narrow(matrix, owed, due)
    else:
        lowest = _sum_wide(matrix, owed, due)
    wrong = 0
    for bank in range(owed.size):
        wrong += not ((owed[bank] <= most) & (matrix[np.uint64(bank * (owed.size + 1))] == 0))
    return wrong == 0 and not any_positive(0.0 - lowest)
