"""The paper's algorithms: one injection, one flood, one border at a time."""

import numpy as np

from .._clearing import Clearing
from .._flat import Flat
from .._types import Array, Number
from .phase import Move, Phase
from .trace import Trace


def _record(
    trace: Trace, phase: Phase, kind: str, banks: Array, amounts: Array, move: Move
) -> None:
    trace._record(kind, banks, amounts, phase.paid)
    trace._record("border", move.crossed, phase.paid[move.crossed], phase.paid)


def flood_all(phase: Phase, source: int | None, trace: Trace | None = None) -> None:
    """Flood the sink components that `source` reaches, until there is none."""
    while (component := next(phase.floodable(source), None)) is not None:
        move = phase.advance(phase.circulation(component))
        if trace is not None:
            _record(trace, phase, "flood" if phase.up else "drain", component, move.change, move)


def _inject(phase: Phase, bank: int, amount: Number, trace: Trace) -> Number:
    """Put in (take out) `amount` at `bank`, up to the first border. Return what is left."""
    flood_all(phase, bank, trace)
    move = phase.advance(phase.slopes(bank), amount)  # raise the external assets
    kind = "inject" if phase.up else "withdraw"
    _record(trace, phase, kind, np.array([bank]), np.array([move.length]), move)
    return amount - move.length


def least(flat: Flat, external: Array, phase: Phase, trace: Trace) -> None:
    """Algorithm 1, from a `phase` in which nobody pays."""
    net = flat.net
    costly = np.asarray((net.alpha < 1) | (net.beta < 1)) & (phase.at >= 0)  # line 2
    waiting = net.alpha * external  # line 3: what each bank has yet to inject
    while True:
        # Lines 13 to 16 come first, as a bank may be solvent before anything is injected.
        while costly.any():
            receipts = flat.receipts(phase.paid)
            solvent = np.flatnonzero(costly & flat.covers(external + receipts))
            if solvent.size == 0:
                break
            jump = net.total[solvent] - phase.paid[solvent]
            phase.paid[solvent], phase.at[solvent], costly[solvent] = net.total[solvent], -1, False
            trace._record("solvent", solvent, jump, phase.paid)
            waiting += net.beta * (flat.receipts(phase.paid) - receipts)
            waiting[solvent] *= 0
        banks = np.flatnonzero(waiting > 0).tolist()  # line 4
        if not banks:
            return
        waiting[banks[0]] = _inject(phase, banks[0], waiting[banks[0]], trace)


def descend(flat: Flat, external: Array, phase: Phase, trace: Trace) -> None:
    """The descent over priority classes (Corollary 3), from a `phase` in which all pay in full.

    A bank's segment is its counter. The offsets of LP (9) are what banks pay beyond their
    assets. In place of that LP they are taken out by linear solves, and a counter drops
    wherever this meets a border.
    """
    solvent, phase.at[:] = np.ones(external.size, bool), -1
    while True:
        receipts = flat.receipts(phase.paid)
        failing = np.flatnonzero(solvent & ~flat.covers(external + receipts))
        if failing.size == 0:
            return
        offsets = (phase.paid - flat.after_costs(external, receipts))[failing]
        solvent[failing] = False
        phase.locate(failing)
        trace._record("default", failing, offsets, phase.paid)
        for bank, offset in zip(failing.tolist(), offsets, strict=True):
            while offset > 0:
                offset = _inject(phase, bank, offset, trace)


def from_payments(found: Clearing, paid: Array, trace: Trace | None = None) -> Clearing:
    """The state that `paid` gives, with each bank marked on which it and `found` disagree."""
    flat = found.network._flat(found._exact)
    assets = flat.after_costs(found._external, flat.receipts(paid))
    size = np.where(flat.size(assets) > 0, flat.size(assets), 1)
    residual = max(abs(flat.paid(assets) - paid) / size, default=flat.tol.tie * 0)
    apart = np.asarray(abs(assets - found._assets) > flat.tol.accuracy * size)
    marks = found.near_tie | apart
    return Clearing(found.network, found.state, assets, marks, residual, found._external, trace)


def by_flooding(found: Clearing) -> Clearing:
    """The state that the finite method has `found`, computed afresh by the paper's steps."""
    flat, external = found.network._flat(found._exact), found._external
    costs = ((flat.net.alpha < 1) | (flat.net.beta < 1)).any()
    up = found.state == "least" or not costs
    phase = Phase(flat, flat.zeros(external.size) if up else flat.net.total, up)
    trace = Trace(found.network, phase.paid)
    (least if up else descend)(flat, external, phase, trace)
    if up and found.state == "greatest":
        flood_all(phase, None, trace)
    return from_payments(found, phase.paid, trace)
