"""An order of the banks in which Gauss-Seidel sweeps converge quickly."""

import numpy as np

from .._types import Array
from .jit import kernel
from .segments import Segments


@kernel
def sift(net: Segments, owner: Array, pull: Array, group: Array, key: Array) -> None:
    """Give each bank in turn the `key` that puts most weight on claims from earlier banks.

    A piece of segment s weighs ``amount * pull[s]``. Claims between groups do not count.
    """
    for bank in range(key.size):
        owed = range(net.pieces[net.first[bank]], net.pieces[net.first[bank + 1]])
        count, room = 0, len(owed) + net.held[bank + 1] - net.held[bank]
        keys, gains = np.empty(room), np.empty(room)
        for k in range(net.held[bank], net.held[bank + 1]):
            s = net.held_segment[k]
            if group[owner[s]] == group[bank]:
                keys[count], gains[count] = key[owner[s]], net.held_amount[k] * pull[s]
                count += 1
        for s in range(net.first[bank], net.first[bank + 1]):
            for piece in range(net.pieces[s], net.pieces[s + 1]):
                w = net.creditor[piece]
                if w < key.size and group[w] == group[bank]:
                    keys[count], gains[count] = key[w], -net.amount[piece] * pull[s]
                    count += 1
        if count == 0:
            continue
        order = np.argsort(keys[:count])
        gain, best, after = 0.0, 0.0, -1
        for k in range(count):
            gain += gains[order[k]]
            if gain > best and (k + 1 == count or keys[order[k + 1]] > keys[order[k]]):
                best, after = gain, k
        left = keys[order[after]] if after >= 0 else keys[order[0]] - 1
        right = keys[order[after + 1]] if after + 1 < count else left + 1
        key[bank] = (left + right) / 2
