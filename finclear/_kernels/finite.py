"""The finite method: sweeps, then an exact solve within the current segments, until both rest.

Each round ends at the answer or takes a bank past a border or into (out of) solvency. No bank
ever moves back, so the number of rounds is finite.
"""

from .._types import Array
from .capped import capped_flow
from .flows import flows_within
from .graph import UNSEEN, strong_components
from .jit import kernel, leaf
from .segments import Segments, Tolerances, receipts, set_shares
from .settle import (
    CHANGES,
    LENIENT,
    UP,
    Run,
    available,
    move,
    new_run,
    restart,
    settle,
    sweep,
    tie_band,
)
from .ties import mark_borders, read_assets

_PATIENCE = 16  # most sweeps without news before a solve
_FAILURES = 12  # linear solves that may fail, each answered with twice as many sweeps


@leaf
def _mark(marks: Array, banks: Array, value: bool) -> None:
    for bank in banks:
        marks[bank] = value


@kernel
def _solve_component(net: Segments, tol: Tolerances, run: Run, banks: Array) -> bool:
    """Move one component of the active graph as far as its current segments allow.

    The unknowns are levels above the lower borders, not steps from the current payments:
    a step would be the difference of two large sums, and a slow leak magnifies its rounding.
    """
    up, zero = run.flags[UP] != 0, tol.tie * 0
    system = flows_within(net, run.at, net.beta, run.place, banks)
    base, level, bound = system.cash.copy(), system.cash.copy(), system.cash.copy()
    for k in range(banks.size):
        bank, s = banks[k], run.at[banks[k]]
        base[k] = net.low[s] if up else max(net.low[s], run.floor[bank])
        level[k] = (run.paid[bank] - base[k]) / net.width[s]
        bound[k] = (net.high[s] - base[k]) / net.width[s] if up else zero
        set_shares(net, tol, run.share, bank, base[k])
    closed, wet, connected = True, False, True
    spare = borders = blur = own = size = zero
    for k in range(banks.size):
        bank = banks[k]
        system.cash[k] = available(net, run, bank, receipts(net, tol, run.share, bank)) - base[k]
        closed &= system.leak[k] == 0
        wet |= system.cash[k] > 0
        connected &= net.beta[bank] > 0
        spare, borders, blur = spare + system.cash[k], borders + base[k], blur + net.blur[bank]
        own, size = own + net.alpha[bank] * run.external[bank], size + net.total[bank]
    pressure = spare if up else -spare
    # Cash that vanishes beside the borders is still cash, if all the rest is in balance.
    trickle = up and 0 < own <= tol.snap * borders and spare >= -tol.snap * borders
    stuck = closed and pressure <= tol.snap * borders and not trickle
    doubt = closed and (borders > 0 or (up and spare > 0 and own == 0))
    doubt &= abs(spare) <= tol.tie * borders + blur
    solved = stuck or capped_flow(system, tol, bound, up, closed, level)
    moving = leaking = zero
    trace = tol.tiny if wet and connected and borders == 0 else zero  # cash reaches them all
    for k in range(banks.size):
        bank, s = banks[k], run.at[banks[k]]
        target = run.paid[bank]
        if solved and not stuck:
            target = base[k] + level[k] * net.width[s]
            if level[k] >= bound[k] if up else level[k] <= bound[k]:
                target, leaking = net.high[s] if up else base[k], leaking + size
            target = min(net.high[s], max(target, trace))
            moving += target - base[k]
            leaking += system.leak[k] * max(level[k], zero)
        move(net, tol, run, bank, target)
    # Cash is assets less a border, and a slow leak magnifies the rounding of that difference.
    error = moving / leaking * (tol.snap / 20 * borders / size) if leaking > 0 else zero
    _mark(run.shaky, banks, error > tol.accuracy)
    _mark(run.stuck, banks, stuck)
    if doubt:
        _mark(run.near_tie, banks, True)
    return solved


@kernel
def _solve_round(net: Segments, tol: Tolerances, run: Run, banks: Array) -> bool:
    """Solve each component of the active graph on `banks`, debtors first."""
    for bank in banks:
        s, run.stuck[bank], run.shaky[bank] = run.at[bank], False, False
        if s >= 0:
            run.start[bank], run.stop[bank] = net.span_start[s], net.span_stop[s]
            run.space[0, bank] = UNSEEN
    found = strong_components(
        run.start, run.stop, net.creditor, banks, run.space, run.queue, run.ends
    )
    solved = True
    for c in range(found - 1, -1, -1):
        members = run.queue[run.ends[c] : run.ends[c + 1]]
        if members.size == 1:
            settle(net, tol, run, members)
        else:
            solved &= _solve_component(net, tol, run, members)
    return solved


@leaf
def _any_tied(net: Segments, tol: Tolerances, run: Run, banks: Array, solvent: bool) -> bool:
    """Whether one of `banks` that is `solvent` (or is not) has just about what it owes."""
    for bank in banks:
        if run.solvent[bank] == solvent:
            gross = run.external[bank] + receipts(net, tol, run.share, bank)
            if abs(gross - net.total[bank]) <= tie_band(net, tol, bank):
                return True
    return False


@kernel
def _clear_group(net: Segments, tol: Tolerances, run: Run, banks: Array, up: bool) -> bool:
    """Clear a strongly connected group whose debtors outside it are already cleared."""
    restart(net, tol, run, banks, up)
    patience, failures, quiet, sweeps, rested = 1, 0, 0, 0, -1
    while True:
        changes = run.flags[CHANGES]
        sweep(net, tol, run, banks)
        if run.flags[CHANGES] == rested:
            if run.flags[LENIENT] or not up or not _any_tied(net, tol, run, banks, False):
                return True
            run.flags[LENIENT] = True
        quiet = quiet + 1 if run.flags[CHANGES] == changes else 0
        sweeps += 1
        wait = patience << failures if tol.tie > 0 else 1  # exact sweeps lengthen denominators
        if quiet >= wait or sweeps >= 8 * wait:
            # Wait longer next time only if the later sweeps brought news.
            patience = min(2 * patience, _PATIENCE) if sweeps > quiet + 1 else (patience + 1) // 2
            rested, quiet, sweeps = run.flags[CHANGES], 0, 0
            if not _solve_round(net, tol, run, banks):
                rested, failures = -1, failures + 1
                if failures > _FAILURES:
                    return False


@leaf
def _has_costs(net: Segments, banks: Array) -> bool:
    costs = False
    for bank in banks:
        costs |= net.alpha[bank] < 1 or net.beta[bank] < 1
    return costs


@leaf
def _is_least(net: Segments, tol: Tolerances, run: Run, banks: Array) -> bool:
    """Whether the greatest state just found for `banks`, which have no costs, is the least too.

    Two states differ by money going round a closed component. So it is, unless one is left that
    could be drained.
    """
    for bank in banks:
        s, band = run.at[bank], tol.tie * run.paid[bank] + net.blur[bank]
        # On a border the way down and the way up differ, and floats cannot tell which applies.
        on_border = s >= 0 and tol.tie > 0 and run.paid[bank] >= net.high[s] - band
        if run.stuck[bank] or run.near_tie[bank] or on_border:
            return False
    return not _any_tied(net, tol, run, banks, True)


@kernel
def clear_rows(
    net: Segments,
    tol: Tolerances,
    least: bool,
    floor: Array,
    external: Array,
    assets: Array,
    near_tie: Array,
    residual: Array,
) -> int:
    """Clear each row of `external` into that row of the outputs. Return a failed row, or -1."""
    run = new_run(net, tol, floor)
    for row in range(len(external)):
        for bank in range(floor.size):
            run.external[bank] = external[row, bank]
        run.waiting[:] = True
        for g in range(net.groups.size - 1):
            banks = net.order[net.groups[g] : net.groups[g + 1]]
            if banks.size == 1:
                restart(net, tol, run, banks, least)
                settle(net, tol, run, banks)
                continue
            _mark(run.waiting, banks, False)
            # From above takes far fewer rounds: ten times faster on a dry system with ranks.
            up = least and _has_costs(net, banks)
            while True:
                solved = _clear_group(net, tol, run, banks, up)
                if up == least or (solved and _is_least(net, tol, run, banks)):
                    break
                up = True
            if not solved:
                return row
            _mark(run.waiting, banks, True)
        run.flags[UP] = least
        residual[row] = read_assets(net, tol, run, assets[row])
        if tol.tie > 0:
            if not residual[row] <= tol.accuracy:
                return row
            mark_borders(net, tol, run, assets[row])
            for bank in range(floor.size):
                near_tie[row, bank] = run.near_tie[bank]
    return -1
