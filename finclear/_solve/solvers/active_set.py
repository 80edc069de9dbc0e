"""Calling the active-set method. A group of banks that floats cannot settle goes to rationals."""

from functools import partial
from typing import Any, cast

import numpy as np

from ..._base.errors import ConvergenceError
from ..._base.exact import public, publish, rationals
from ..._base.threads import run_until_interrupted
from ..._base.types import Array
from ..._kernels.active_set.method import Settled, clear_scenarios
from ..._kernels.core.equations import FLOATS
from ..._kernels.jit.compiling import compiled_if_worthwhile
from ..._model.channels.shareholdings import Shareholdings
from ..._model.network_data import NetworkData
from ..._model.segment_form import SegmentForm, level_for, most_external, segment_form
from ..._model.totals import bank_totals, sizes
from ..problem import NO_ROWS, Problem, Result, if_any
from .groups import group_of, isolate

# Beyond these, a dense solve in rationals can take minutes.
_MOST_EXACT_BANKS, _MOST_EXACT_CLAIMS = 200, 20_000
_MAY_TAKE_LONG = 20_000  # banks and pieces, with which one scenario can take a second
_WORK_A_PART = 2**17  # banks and claims that are cleared between two chances for Ctrl-C
# Roughly, the turns of a loop for each piece, and the seconds that compiling takes
_STEPS, _COMPILING = 20, 20


def _unfilled(external: Array) -> Settled:
    """Room for the results of these scenarios."""
    return Settled(
        np.empty_like(external),
        np.zeros(external.shape, bool),
        np.empty(len(external), external.dtype),
        np.empty(len(external), np.int64),
    )


def _put(whole: Settled, rows: Any, some: Settled) -> None:
    for part, values in zip(whole, some, strict=True):
        part[rows] = values


def _run(
    form: SegmentForm, state: str, external: Array, floor: Array, given: Array | None = None
) -> Settled:
    (scenarios, banks), out = external.shape, _unfilled(external)
    given = np.zeros(banks, bool) if given is None else given
    steps = _STEPS * scenarios * (form.size + 10 * banks)
    run = compiled_if_worthwhile(clear_scenarios, steps, form.exact, _COMPILING)
    job = partial(run, form.segments, form.tol, state == "least", floor, given, external, out)
    if form.size < _MAY_TAKE_LONG or form.exact:
        job(np.zeros(1, bool))
    else:
        run_until_interrupted(job)
    return out


def _with_rationals(
    data: NetworkData, state: str, external: Array, floor: Array, out: Settled
) -> Settled:
    """Finish the one scenario in `out`. Each group that floats fail on is cleared exactly."""
    form, floor = segment_form(data), floor.copy()
    given, marks = np.zeros((2, floor.size), bool)
    assets = np.zeros(floor.size)
    while (bank := int(out.failed[0])) >= 0:
        members = group_of(form, bank)
        paid = np.where(given, floor, np.maximum(form.totals.paid(out.assets[0]), floor))
        part, rounded = isolate(data, members, external, form.payments(paid))
        if members.size > _MOST_EXACT_BANKS or part.claims.count > _MOST_EXACT_CLAIMS:
            raise ConvergenceError(
                f"floats could not settle the {state} state of the {members.size:,} banks that "
                f"owe each other around bank {data.banks.labels[bank]!r}, and that is too many "
                "to turn to rationals unasked; try clear(..., exact=True)"
            )
        cash, least_paid = part.external(exact=True), rationals(np.r_[floor[members], 0, 0])
        exact = settle_scenarios(part, state, cash[None], least_paid).assets[0]
        assets[members] = [float(public(value)) for value in exact[:-2]]
        floor[members] = np.maximum(floor, form.totals.paid(assets))[members]
        given[members], marks[members] = True, rounded
        out = _run(form, state, external[None], floor, given)
    return out._replace(assets=np.where(given, assets, out.assets), near_tie=out.near_tie | marks)


def _by_level(data: NetworkData, external: Array) -> list[tuple[Array, int]]:
    """Sets of rows, each with the level of a segment form that has room for its equity."""
    cash = publish(external).astype(float) if external.dtype.hasobject else external
    is_usual = (cash <= most_external(data, 0)).all(axis=1)
    rich = [(np.array([row]), level_for(data, cash[row])) for row in np.flatnonzero(~is_usual)]
    return [(np.flatnonzero(is_usual), 0), *rich] if is_usual.any() else rich


def _without_costs_of(form: SegmentForm, banks: Array) -> SegmentForm:
    """`form` with no minimum capital, and with no default costs for these `banks`."""
    one, segments = form.tol.zero + 1, form.segments
    rates = {name: np.where(banks, one, getattr(form.totals, name)) for name in ("alpha", "beta")}
    plain = segments._replace(required=segments.debts, **rates)
    return SegmentForm(plain, form.claim, form.claims, form.exact)


def _hold_thin_stakes(data: NetworkData, gross: Array, assets: Array) -> Array:
    """Whether the rounding of the equity that a bank owns is large beside that bank's size.

    An equity is the difference of two sums as large as its issuer.
    """
    owned, totals = cast(Shareholdings, data.channel(Shareholdings)), bank_totals(data)
    rounding = FLOATS.snap * totals.scale(gross) * (totals.debts > 0)
    rounding *= assets + rounding >= totals.debts
    return np.asarray(owned.income(rounding) > FLOATS.accuracy * sizes(data, assets))


def _with_shares(data: NetworkData, state: str, external: Array, floor: Array) -> Settled:
    """Scenarios in which banks own each other.

    An issuer passes on all that it has, and never fills its last segment. So it is an ordinary
    bank in default: with its own costs if it has failed, and otherwise with none. Going down,
    issuers are taken to be solvent until they are not; going up, the reverse. Rows in which the
    same issuers have failed are cleared together.
    """
    exact, up, found = external.dtype.hasobject, state == "least", _unfilled(external)
    issuers = cast(Shareholdings, data.channel(Shareholdings)).issuers
    issuer = np.bincount(issuers, minlength=floor.size) > 0
    forms = [(rows, segment_form(data, exact, level)) for rows, level in _by_level(data, external)]
    pending = [(rows, form, issuer & (form.totals.required > 0) & up) for rows, form in forms]
    while pending:
        rows, form, failed = pending.pop()
        plain, totals = _without_costs_of(form, issuer & ~failed), form.totals
        out = _run(plain, state, external[rows], floor.copy())
        for row in rows[out.failed >= 0]:
            _put(found, [row], _exactly(data, state, external[row], floor))
        rows, out = rows[out.failed < 0], Settled(*(part[out.failed < 0] for part in out))
        gross = external[rows] + form.receipts(np.maximum(plain.totals.paid(out.assets), floor))
        flips = issuer & (failed == up) & (totals.covers(gross) == up)
        moves, marks = flips.any(axis=1), found.near_tie[rows]
        if not exact:
            close = abs(gross - totals.required) <= form.tol.accuracy * totals.scale(gross)
            decided = np.where(moves[:, None], flips, issuer & (totals.required > 0))
            marks |= (close & decided) | (out.near_tie & (up | ~moves[:, None]))
            marks |= _hold_thin_stakes(data, gross, out.assets) & ~moves[:, None]
        _put(found, rows, out._replace(near_tie=marks))
        alike: dict[bytes, list[int]] = {}
        for at in np.flatnonzero(moves).tolist():
            alike.setdefault(flips[at].tobytes(), []).append(at)
        pending += [(rows[some], form, failed ^ flips[some[0]]) for some in alike.values()]
    return found


def _exactly(data: NetworkData, state: str, external: Array, floor: Array) -> Settled:
    """One scenario with shares, in rationals throughout, if the network is small."""
    if floor.size > _MOST_EXACT_BANKS or data.claims.count > _MOST_EXACT_CLAIMS:
        raise ConvergenceError(
            f"floats could not settle the {state} state; try clear(..., exact=True)"
        )
    out = _with_shares(data, state, rationals(external)[None], rationals(floor))
    return out._replace(assets=publish(out.assets).astype(float), residual=np.zeros(1))


def settle_scenarios(
    data: NetworkData, state: str, external: Array, floor: Array | None = None
) -> Settled:
    """Clear each row of `external`, in its number type. Banks pay at least their `floor`."""
    form = segment_form(data, external.dtype == object)
    floor = form.zeros(external.shape[1]) if floor is None else floor
    if data.channel(Shareholdings):
        return _with_shares(data, state, external, floor)
    out = _run(form, state, external, floor)
    for row in np.flatnonzero(out.failed >= 0):
        unfinished = Settled(*(part[row : row + 1] for part in out))
        _put(out, [row], _with_rationals(data, state, external[row], floor, unfinished))
    return out


def can_clear(problem: Problem) -> bool:
    """It clears any ranks and rules in finitely many steps, in floats or in rationals."""
    return problem.variation is None and not problem.data.feeds_back


def clear(problem: Problem, so_far: Result) -> Result:
    """Clear all rows that are left."""
    form, marks = segment_form(problem.data, problem.exact), so_far.room_for_marks()
    floor = problem.floor if problem.spared is None else form.totals.debts * problem.spared

    def clear_part(rows: Array) -> None:
        out = settle_scenarios(problem.data, problem.state, problem.external[rows], floor)
        so_far.assets[rows], marks[rows], so_far.residual[rows], _ = out

    problem.in_parts(so_far.left, _WORK_A_PART, clear_part)
    return so_far.after(form, NO_ROWS, if_any(marks))
