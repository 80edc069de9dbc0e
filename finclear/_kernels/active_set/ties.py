"""Reading the assets and the residual from a finished run, and marking near ties."""

from ..._base.types import Array, Number
from ..core.equations import Tolerances, is_solvent, scale_of, size_of
from ..core.segments import Segments, receipts
from ..jit.compiling import inline, leaf
from .borders import segment_at
from .state import UP, ActiveSet, available, band_of


@leaf
def read_assets(
    form: Segments, tol: Tolerances, run: ActiveSet, given: Array, assets: Array
) -> tuple[Number, int]:
    """Overwrite `assets`, and mark banks on the edge of default.

    Return the residual, and the first bank at which it is too large, or -1.
    """
    residual, worst = tol.zero, -1
    for bank in form.order:
        inflow = receipts(form, tol, run.share, bank)
        required = form.required[bank]
        gross, solvent = run.external[bank] + inflow, run.solvent[bank]
        assets[bank] = gross if solvent else available(form, run, bank, inflow)
        if required > 0:
            run.near_tie[bank] |= abs(gross - required) <= band_of(form, tol, run, bank)
        if required > 0 and not given[bank]:
            owed = form.debts[bank] if solvent else max(assets[bank], run.floor[bank])
            off = abs(owed - run.paid[bank]) / scale_of(assets[bank], form.due[bank], required)
            residual = max(residual, off)
            worst = bank if worst < 0 and not off <= tol.accuracy else worst
    return residual, worst


@leaf
def mark_differences(
    form: Segments, tol: Tolerances, run: ActiveSet, assets: Array, other: Array, failed: bool
) -> None:
    """Mark the banks whose `assets` differ from the `other` ones, found with shifted cash."""
    for bank in range(assets.size):
        required = form.required[bank]
        size = size_of(assets[bank], form.claims[bank], 0)
        apart = not abs(assets[bank] - other[bank]) <= tol.accuracy * size
        solvent = is_solvent(assets[bank], required, tol.tie)
        flipped = solvent != is_solvent(other[bank], required, tol.tie)
        run.near_tie[bank] |= run.shift[bank] != 0 if failed else apart or flipped


@inline
def _mark_small_creditors(
    form: Segments, tol: Tolerances, run: ActiveSet, assets: Array, bank: int
) -> None:
    """Mark the creditors of `bank` that are so small that its rounding exceeds their accuracy."""
    paid = run.paid[bank]
    for s in range(form.first[bank], form.first[bank + 1]):
        if form.low[s] <= paid <= form.high[s]:
            for piece in range(form.span_start[s], form.span_stop[s]):
                w = form.creditor[piece]
                if w < assets.size:
                    size = size_of(assets[w], form.claims[w], 0)
                    run.near_tie[w] |= form.inherited_error[w] > tol.accuracy * size


@leaf
def mark_borders(form: Segments, tol: Tolerances, run: ActiveSet, assets: Array) -> None:
    """Mark banks whose assets depend on how a debtor's payment was rounded.

    A bank on a border might in truth have a tiny amount more, and any amount floods a cycle that
    has no cash and no leak.
    """
    queued = 0
    for bank in range(assets.size):
        paid = run.paid[bank]
        if run.solvent[bank] or paid == 0:
            continue
        _mark_small_creditors(form, tol, run, assets, bank)
        band = tol.tie * paid + form.inherited_error[bank]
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
