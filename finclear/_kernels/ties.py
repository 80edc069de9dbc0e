"""Reading off a finished run: assets, residual and the margins that floats cannot settle."""

from .._base.types import Array, Number
from .borders import segment_at
from .equations import Tolerances, is_solvent, size_of
from .jit import inline, leaf
from .run import UP, Run, available, band_of
from .segments import Segments, receipts


@leaf
def read_assets(form: Segments, tol: Tolerances, run: Run, assets: Array) -> Number:
    """Overwrite `assets`, mark banks on the edge of default, and return the residual."""
    residual = tol.zero
    for bank in range(assets.size):
        inflow, required = receipts(form, tol, run.share, bank), form.required[bank]
        gross = run.external[bank] + inflow
        solvent = run.solvent[bank] or is_solvent(gross, required, tol.tie)
        assets[bank] = gross if solvent else available(form, run, bank, inflow)
        if required > 0:
            tied = abs(gross - required) <= band_of(form, tol, run, bank)
            run.near_tie[bank] |= tied or run.shaky[bank]
            owed = form.debts[bank] if solvent else max(assets[bank], run.floor[bank])
            size = size_of(assets[bank], form.due[bank], form.debts[bank])
            residual = max(residual, abs(owed - run.paid[bank]) / size)
    return residual


@inline
def _mark_blurred(form: Segments, tol: Tolerances, run: Run, assets: Array, bank: int) -> None:
    """Mark the creditors of `bank` that are too small beside it for floats."""
    paid = run.paid[bank]
    for s in range(form.first[bank], form.first[bank + 1]):
        if form.low[s] <= paid <= form.high[s]:
            for piece in range(form.span_start[s], form.span_stop[s]):
                w = form.creditor[piece]
                if w < assets.size:
                    size = size_of(assets[w], form.due[w], form.debts[w])
                    run.near_tie[w] |= form.blur[w] > tol.accuracy * size


@leaf
def mark_borders(form: Segments, tol: Tolerances, run: Run, assets: Array) -> None:
    """Mark banks whose assets hang on how a debtor's payment was rounded.

    A bank on a border might have a trace to spare, and a trace floods any dry cycle it reaches.
    """
    queued = 0
    for bank in range(assets.size):
        paid = run.paid[bank]
        if run.solvent[bank] or paid == 0:
            continue
        _mark_blurred(form, tol, run, assets, bank)
        band = tol.tie * paid + form.blur[bank]
        s = segment_at(form, bank, paid + band, True)
        if run.flags[UP] and s >= 0 and form.low[s] > 0 and paid - form.low[s] <= band:
            run.barred[bank], run.queue[queued], run.start[queued] = False, bank, s
            queued += 1
    done = 0
    while done < queued:
        bank, s = run.queue[done], run.start[done]
        done += 1
        run.near_tie[bank] |= run.stuck[bank] or form.low[s] > run.paid[bank]
        for piece in range(form.span_start[s], form.span_stop[s]):
            w = form.creditor[piece]
            if w < assets.size and run.barred[w] and run.paid[w] < form.debts[w]:
                run.barred[w], run.queue[queued] = False, w
                run.start[queued] = segment_at(form, w, run.paid[w], True)
                queued += 1
