"""One bank at a time: the monotone sweeps of the finite method."""

from typing import NamedTuple

import numpy as np

from .._types import Array, Number
from .borders import segment_at, snap
from .graph import search_space
from .jit import inline, kernel, leaf
from .segments import Segments, Tolerances, receipts, set_shares

# Entries of `Run.flags`
UP, LENIENT, CHANGES = 0, 1, 2
_HUB = 256  # a bank that holds more pieces than this waits for the next full sweep


class Run(NamedTuple):
    """The finite method's state. Payments only rise from zero, or only fall from the debts."""

    external: Array
    floor: Array  # a bank pays at least this; zero in ordinary clearing
    paid: Array
    share: Array
    at: Array  # the segment in which a bank moves, or -1 if it does not
    solvent: Array
    near_tie: Array
    stuck: Array  # in a closed component that nothing moved
    shaky: Array  # in a component whose leak is too slow for the rounding of its cash
    flags: Array
    # Work arrays
    waiting: Array
    queue: Array
    place: Array
    start: Array
    stop: Array
    space: Array
    order: Array
    ends: Array


@kernel
def new_run(net: Segments, tol: Tolerances, floor: Array) -> Run:
    """Allocate the state for one scenario at a time. A `floor` near a border is moved onto it."""
    for bank in range(floor.size):
        if floor[bank] > 0:
            floor[bank] = snap(net, tol, bank, floor[bank])
    n, number = net.total.size, net.total.dtype
    marks, counts = np.zeros((5, n + 1), np.bool_), np.zeros((7, n + 1), np.int64)
    counts[2, :] = -1
    return Run(
        np.zeros(n, number), floor, np.zeros(n, number), np.zeros(net.low.size, number),
        counts[0], marks[0], marks[1], marks[2], marks[3], np.zeros(3, np.int64), marks[4],
        counts[1], counts[2], counts[3], counts[4], search_space(n), counts[5], counts[6],
    )  # fmt: skip


@inline
def tie_band(net: Segments, tol: Tolerances, bank: int) -> Number:
    """Floats cannot tell on which side of its debts a bank is, if it is this close to them."""
    return 2 * tol.tie * net.total[bank] + net.blur[bank]


@inline
def available(net: Segments, run: Run, bank: int, inflow: Number) -> Number:
    """The assets of `bank` if it is in default."""
    return net.alpha[bank] * run.external[bank] + net.beta[bank] * inflow


@leaf
def restart(net: Segments, tol: Tolerances, run: Run, banks: Array, up: bool) -> None:
    """Put `banks` at the bottom, to go up, or at the top."""
    run.flags[UP], run.flags[LENIENT] = up, banks.size == 1
    for bank in banks:
        run.paid[bank] = run.floor[bank] if up else net.total[bank]
        run.solvent[bank] = not up or net.total[bank] == 0
        run.at[bank] = -1
        run.near_tie[bank] = run.stuck[bank] = run.shaky[bank] = False
        set_shares(net, tol, run.share, bank, run.paid[bank])


@inline
def move(net: Segments, tol: Tolerances, run: Run, bank: int, target: Number) -> None:
    """Take the payment of `bank` to `target`, but never backwards."""
    up, old = run.flags[UP] != 0, run.paid[bank]
    target = snap(net, tol, bank, target)
    new = max(old, target) if up else min(old, max(target, run.floor[bank]))
    at = segment_at(net, bank, new, up)
    if (run.at[bank] < 0 and target < old * (1 - tol.snap)) if up else new <= run.floor[bank]:
        at = -1  # held at its floor
    run.flags[CHANGES] += at != run.at[bank]
    run.at[bank], run.paid[bank] = at, new
    set_shares(net, tol, run.share, bank, new)


@inline
def _settle(net: Segments, tol: Tolerances, run: Run, bank: int) -> None:
    inflow, total = receipts(net, tol, run.share, bank), net.total[bank]
    margin = run.external[bank] + inflow - total
    covered = margin >= -tol.tie * total
    if run.flags[UP]:
        # A tie waits until nothing else moves: only then does the outcome hang on it.
        close = tol.tie > 0 and margin <= tie_band(net, tol, bank)
        if covered and (run.flags[LENIENT] or not close):
            run.solvent[bank] = True
            run.near_tie[bank] |= close
            run.flags[CHANGES] += 1
    elif run.solvent[bank]:
        if covered:
            return
        run.solvent[bank] = False
        run.near_tie[bank] |= margin >= -tie_band(net, tol, bank)
        run.flags[CHANGES] += 1
    move(net, tol, run, bank, total if run.solvent[bank] else available(net, run, bank, inflow))


@leaf
def settle(net: Segments, tol: Tolerances, run: Run, banks: Array) -> int:
    """Let each of `banks` pay what it now can. List in `run.order` those that moved far."""
    far = 0
    for bank in banks:
        if run.flags[UP] and run.solvent[bank]:
            continue
        changes, old = run.flags[CHANGES], run.paid[bank]
        _settle(net, tol, run, bank)
        if run.flags[CHANGES] != changes or 100 * abs(run.paid[bank] - old) > net.total[bank]:
            run.order[far] = bank
            far += 1
    return far


@leaf
def sweep(net: Segments, tol: Tolerances, run: Run, banks: Array) -> None:
    """Settle `banks`, then follow up large moves while they are few.

    A cascade that runs against the order of the banks would otherwise take a sweep a step.
    Banks outside the group must be marked as `waiting`, so that they are never queued.
    """
    far = settle(net, tol, run, banks)
    while far > 0 and 16 * far < banks.size:
        queued = 0
        for bank in run.order[:far]:
            for piece in range(net.pieces[net.first[bank]], net.pieces[net.first[bank + 1]]):
                w = net.creditor[piece]
                if not run.waiting[w] and net.held[w + 1] - net.held[w] <= _HUB:
                    run.waiting[w], run.queue[queued] = True, w
                    queued += 1
        for w in run.queue[:queued]:
            run.waiting[w] = False
        far = settle(net, tol, run, run.queue[:queued])
