"""Reading off a finished run: assets, residual and the margins that floats cannot settle."""

from .._types import Array, Number
from .borders import segment_at
from .jit import inline, leaf
from .segments import Segments, Tolerances, receipts
from .settle import UP, Run, available, tie_band


@leaf
def read_assets(net: Segments, tol: Tolerances, run: Run, assets: Array) -> Number:
    """Overwrite `assets`, mark banks on the edge of default, and return the residual."""
    residual = tol.tie * 0
    for bank in range(assets.size):
        inflow, total = receipts(net, tol, run.share, bank), net.total[bank]
        gross = run.external[bank] + inflow
        covered = gross - total >= -tol.tie * total
        assets[bank] = gross if covered or run.solvent[bank] else available(net, run, bank, inflow)
        if total > 0:
            run.near_tie[bank] |= run.shaky[bank] or abs(gross - total) <= tie_band(net, tol, bank)
            owed = total if covered or run.solvent[bank] else max(assets[bank], run.floor[bank])
            size = assets[bank] + net.due[bank] + total
            residual = max(residual, abs(owed - run.paid[bank]) / size)
    return residual


@inline
def _mark_blurred(net: Segments, tol: Tolerances, run: Run, assets: Array, bank: int) -> None:
    """Mark the creditors of `bank` that are too small beside it for floats."""
    paid = run.paid[bank]
    for s in range(net.first[bank], net.first[bank + 1]):
        if net.low[s] <= paid <= net.high[s]:
            for piece in range(net.span_start[s], net.span_stop[s]):
                w = net.creditor[piece]
                if w < assets.size:
                    size = assets[w] + net.due[w] + net.total[w]
                    run.near_tie[w] |= net.blur[w] > tol.accuracy * size


@leaf
def mark_borders(net: Segments, tol: Tolerances, run: Run, assets: Array) -> None:
    """Mark banks whose assets hang on how a debtor's payment was rounded.

    A bank on a border might have a trace to spare, and a trace floods any dry cycle it reaches.
    """
    queued = 0
    for bank in range(assets.size):
        paid = run.paid[bank]
        if run.solvent[bank] or paid == 0:
            continue
        _mark_blurred(net, tol, run, assets, bank)
        band = tol.tie * paid + net.blur[bank]
        s = segment_at(net, bank, paid + band, True)
        if run.flags[UP] and s >= 0 and net.low[s] > 0 and paid - net.low[s] <= band:
            run.waiting[bank], run.queue[queued], run.start[queued] = False, bank, s
            queued += 1
    done = 0
    while done < queued:
        bank, s = run.queue[done], run.start[done]
        done += 1
        run.near_tie[bank] |= run.stuck[bank] or net.low[s] > run.paid[bank]
        for piece in range(net.span_start[s], net.span_stop[s]):
            w = net.creditor[piece]
            if w < assets.size and run.waiting[w] and run.paid[w] < net.total[w]:
                run.waiting[w], run.queue[queued] = False, w
                run.start[queued] = segment_at(net, w, run.paid[w], True)
                queued += 1
