"""The linear system that describes payments between two borders."""

from typing import NamedTuple

import numpy as np

from .._types import Array
from .jit import kernel
from .segments import Segments, flow_of


class Flows(NamedTuple):
    """Banks that pass on money in proportion to their levels.

    At level 1, bank v sends ``flow[k]`` to ``target[k]`` for k in ``start[v]:start[v + 1]``,
    and ``leak[v]`` out of the system. The solution is the levels at which each bank sends what
    it receives plus ``cash[v]``. Every bank must have a path to a leak.
    """

    start: Array
    target: Array
    flow: Array
    leak: Array
    cash: Array


@kernel
def outflows(system: Flows) -> Array:
    """All that each bank sends at level 1: the diagonal of the system."""
    out = system.leak.copy()
    for v in range(out.size):
        for k in range(system.start[v], system.start[v + 1]):
            out[v] += system.flow[k]
    return out


@kernel
def flows_within(net: Segments, at: Array, keep: Array, place: Array, banks: Array) -> Flows:
    """The flows among `banks` in their segments `at`, with no cash.

    A creditor keeps the share `keep` of what it gets. `place` must be all -1 and is left so.
    """
    count, edges, number = banks.size, 0, net.total.dtype
    for k in range(count):
        place[banks[k]] = k
        edges += net.span_stop[at[banks[k]]] - net.span_start[at[banks[k]]]
    system = Flows(
        np.zeros(count + 1, np.int64), np.empty(edges, np.int64), np.empty(edges, number),
        np.zeros(count, number), np.zeros(count, number),
    )  # fmt: skip
    used = 0
    for k in range(count):
        s = at[banks[k]]
        for piece in range(net.span_start[s], net.span_stop[s]):
            w, flow = net.creditor[piece], flow_of(net, s, piece)
            if place[w] < 0 or keep[w] == 0:
                system.leak[k] += flow
            else:
                system.leak[k] += flow * (1 - keep[w])
                system.target[used], system.flow[used] = place[w], flow * keep[w]
                used += 1
        system.start[k + 1] = used
    for bank in banks:
        place[bank] = -1
    return system
