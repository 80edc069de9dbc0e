"""The paper's algorithms: one injection, one flood, one border at a time."""

import dataclasses

import numpy as np

from .._base.types import Array, Number
from .._model.segment_form import SegmentForm, segment_form
from .phase import Phase, PhaseMove
from .solution import Solution
from .trace import Recorder, Trace


def _record(
    trace: Recorder, phase: Phase, kind: str, banks: Array, amounts: Array, move: PhaseMove
) -> None:
    trace.record(kind, banks, amounts, phase.paid)
    trace.record("border", move.crossed, phase.paid[move.crossed], phase.paid)


def flood_all(phase: Phase, source: int | None, trace: Recorder | None = None) -> None:
    """Flood the sink components that `source` reaches, until there is none."""
    while (component := next(phase.floodable(source), None)) is not None:
        move = phase.advance(phase.circulation(component))
        if trace is not None:
            _record(trace, phase, "flood" if phase.up else "drain", component, move.change, move)


def _inject(phase: Phase, bank: int, amount: Number, trace: Recorder) -> Number:
    """Put in (take out) `amount` at `bank`, up to the first border. Return what is left."""
    flood_all(phase, bank, trace)
    move = phase.advance(phase.slopes(bank), amount)  # raise the external assets
    kind = "inject" if phase.up else "withdraw"
    _record(trace, phase, kind, np.array([bank]), np.array([move.length]), move)
    return amount - move.length


def ascend(form: SegmentForm, external: Array, phase: Phase, trace: Recorder) -> None:
    """Algorithm 1, from a `phase` in which nobody pays."""
    totals = form.totals
    costly = totals.has_costs & (phase.at >= 0)  # line 2
    waiting = totals.kept(
        external, form.zeros(external.size)
    )  # line 3: what each bank has yet to inject
    while True:
        # Lines 13 to 16 come first, as a bank may be solvent before anything is injected.
        while costly.any():
            receipts = form.receipts(phase.paid)
            solvent = np.flatnonzero(costly & form.totals.covers(external + receipts))
            if solvent.size == 0:
                break
            jump = totals.debts[solvent] - phase.paid[solvent]
            phase.paid[solvent], phase.at[solvent], costly[solvent] = (
                totals.debts[solvent],
                -1,
                False,
            )
            trace.record("solvent", solvent, jump, phase.paid)
            waiting += totals.kept(form.zeros(external.size), form.receipts(phase.paid) - receipts)
            waiting[solvent] = form.tol.zero
        banks = np.flatnonzero(waiting > 0).tolist()  # line 4
        if not banks:
            return
        waiting[banks[0]] = _inject(phase, banks[0], waiting[banks[0]], trace)


def descend(form: SegmentForm, external: Array, phase: Phase, trace: Recorder) -> None:
    """The descent over priority classes (Corollary 3), from a `phase` in which all pay in full.

    A bank's segment is its counter. The offsets of LP (9) are what banks pay beyond their
    assets. In place of that LP they are taken out by linear solves, and a counter drops
    wherever this meets a border.
    """
    solvent, phase.at[:] = np.ones(external.size, bool), -1
    while True:
        receipts = form.receipts(phase.paid)
        failing = np.flatnonzero(solvent & ~form.totals.covers(external + receipts))
        if failing.size == 0:
            return
        offsets = (phase.paid - form.totals.after_costs(external, receipts))[failing]
        solvent[failing] = False
        phase.locate(failing)
        trace.record("default", failing, offsets, phase.paid)
        for bank, offset in zip(failing.tolist(), offsets, strict=True):
            while offset > 0:
                offset = _inject(phase, bank, offset, trace)


def from_payments(found: Solution, paid: Array, method: str) -> Solution:
    """The state that `paid` gives, with each bank marked on which it and `found` disagree."""
    form = segment_form(found.data, found.exact)
    assets = form.totals.after_costs(found.external, form.receipts(paid))
    size = np.where(form.totals.scale(assets) > 0, form.totals.scale(assets), 1)
    residual = max(abs(form.totals.paid(assets) - paid) / size, default=form.tol.zero)
    apart = np.asarray(abs(assets - found.assets) > form.tol.accuracy * size)
    marks = found.near_tie | apart
    return dataclasses.replace(
        found, form=form, assets=assets, marks=marks, residual=residual, cleared_by={method: False}
    )


def by_flooding(found: Solution) -> tuple[Solution, Trace]:
    """The state that the active-set method has `found`, computed afresh by the paper's steps."""
    form = segment_form(found.data, found.exact)
    external = found.external
    costs = form.totals.has_costs.any()
    up = found.state == "least" or not costs
    phase = Phase(form, form.zeros(external.size) if up else form.segments.debts, up)
    trace = Recorder(found.data, phase.paid)
    (ascend if up else descend)(form, external, phase, trace)
    if up and found.state == "greatest":
        flood_all(phase, None, trace)
    return from_payments(found, phase.paid, "flooding"), Trace(trace)
