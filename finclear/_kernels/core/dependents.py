"""Marking all that depends on a marked node of a graph."""

import numpy as np

from ..._base.types import Array
from ..jit.compiling import leaf


@leaf
def mark_dependents(start: Array, target: Array, passes: Array, marks: Array, stack: Array) -> None:
    """In each row of `marks`, mark every node that a marked one reaches.

    Node v has an edge to each of ``target[start[v]:start[v + 1]]``. A node that was not marked at
    first passes a mark on only if its entry of `passes` is true.
    """
    for row in range(len(marks)):
        marked, waiting = marks[row], 0
        for node in range(marked.size):
            stack[waiting] = node
            waiting += marked[node]
        while waiting:
            waiting -= 1
            node = stack[waiting]
            for k in range(np.uint64(start[node]), np.uint64(start[node + 1])):
                other = target[k]
                if not marked[other]:
                    marked[other], stack[waiting] = True, other
                    waiting += passes[row, other]
