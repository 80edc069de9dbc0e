"""Where a bank stands between its borders, and which bank meets one first."""

from .._types import Array, Number
from .jit import inline, leaf
from .segments import Segments, Tolerances


@inline
def segment_at(net: Segments, bank: int, paid: Number, up: bool) -> int:
    """The segment that changes when `bank` pays a little more (or less) than `paid`, or -1."""
    begin, end = int(net.first[bank]), int(net.first[bank + 1])
    left, right = begin, end
    while left < right:
        middle = (left + right) // 2
        if (net.high[middle] <= paid) if up else (net.low[middle] < paid):
            left = middle + 1
        else:
            right = middle
    if up:
        return left if left < end else -1
    return left - 1 if left > begin else -1


@inline
def snap(net: Segments, tol: Tolerances, bank: int, paid: Number) -> Number:
    """`paid`, or the border that it misses by rounding alone."""
    s = segment_at(net, bank, paid, True)
    if s < 0:
        return net.total[bank]
    if paid - net.low[s] <= tol.snap * net.low[s]:
        return net.low[s]
    if net.high[s] - paid <= tol.snap * net.high[s]:
        return net.high[s]
    return paid


@leaf
def first_to_border(distance: Array, slope: Array) -> int:
    """The index that minimises ``distance / slope`` over positive slopes, or -1 if none is."""
    best = -1
    for k in range(slope.size):
        if slope[k] > 0 and (best < 0 or distance[k] / slope[k] < distance[best] / slope[best]):
            best = k
    return best


@leaf
def locate(net: Segments, tol: Tolerances, banks: Array, up: bool, paid: Array, at: Array) -> None:
    """Put each of `banks` on a border that it has all but reached, and find its segment."""
    for bank in banks:
        border = snap(net, tol, bank, paid[bank])
        paid[bank] = max(paid[bank], border) if up else min(paid[bank], border)
        at[bank] = segment_at(net, bank, paid[bank], up)
