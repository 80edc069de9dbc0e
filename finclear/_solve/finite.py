"""Calling the finite method, with rationals as its last resort."""

from typing import cast

import numpy as np

from .._base.errors import ConvergenceError
from .._base.exact import public, publish, rationals
from .._base.types import Array
from .._kernels.finite import Settled, clear_scenarios
from .._kernels.jit import quickest
from .._model.ownership import Shareholdings
from .._model.segment_form import SegmentForm, level_for, segment_form
from .._model.terms import Terms
from .groups import group_of, isolate
from .solution import Solution

# Beyond these, a dense solve in rationals can take minutes.
_MOST_EXACT_BANKS, _MOST_EXACT_CLAIMS = 200, 20_000


_STEPS, _COMPILING = 20, 20  # turns of a loop for each piece, and seconds to compile, roughly


def _run(
    form: SegmentForm, state: str, external: Array, floor: Array, given: Array | None = None
) -> Settled:
    scenarios, banks = external.shape
    out = Settled(
        np.empty_like(external),
        np.zeros((scenarios, banks), bool),
        np.empty(scenarios, external.dtype),
        np.empty(scenarios, np.int64),
    )
    given = np.zeros(banks, bool) if given is None else given
    steps = _STEPS * scenarios * (form.size + 10 * banks)
    quickest(clear_scenarios, steps, form.exact, _COMPILING)(
        form.segments, form.tol, state == "least", floor, given, external, out
    )
    return out


def _with_rationals(
    terms: Terms, state: str, external: Array, floor: Array, out: Settled
) -> Settled:
    """Finish the one scenario in `out`. Each group that floats fail on is cleared exactly."""
    form, floor = segment_form(terms), floor.copy()
    given, marks = np.zeros((2, floor.size), bool)
    assets = np.zeros(floor.size)
    while (bank := int(out.failed[0])) >= 0:
        members = group_of(form, bank)
        paid = np.where(given, floor, np.maximum(form.books.paid(out.assets[0]), floor))
        part, rounded = isolate(terms, members, external, form.payments(paid))
        if members.size > _MOST_EXACT_BANKS or part.claims.count > _MOST_EXACT_CLAIMS:
            raise ConvergenceError(
                f"floats could not settle the {state} state of the {members.size:,} banks that "
                f"owe each other around bank {terms.banks.labels[bank]!r}, and that is too many "
                "to turn to rationals unasked; try clear(..., exact=True)"
            )
        exact = solve(
            part, state, part.external(exact=True), rationals(np.r_[floor[members], 0, 0])
        )
        assets[members] = [float(public(value)) for value in exact.assets[:-2]]
        floor[members] = np.maximum(floor, form.books.paid(assets))[members]
        given[members], marks[members] = True, rounded
        out = _run(form, state, external[None], floor, given)
    return out._replace(assets=np.where(given, assets, out.assets), near_tie=out.near_tie | marks)


def _with_shares(terms: Terms, state: str, external: Array, floor: Array) -> Settled:
    """One scenario in which banks own each other.

    An issuer passes on all that it has, and never fills its last segment. So it is an ordinary
    bank in default: with its own costs if it has failed, and otherwise with none. Going down,
    issuers are taken to be solvent until they are not; going up, the reverse.
    """
    exact, up = external.dtype.hasobject, state == "least"
    cash = np.array([float(public(value)) for value in external]) if exact else external
    form = segment_form(terms, exact, level_for(terms, cash))
    segments = form.segments
    books = form.books
    one = form.tol.zero + 1
    issuer = np.bincount(cast(Shareholdings, terms.shareholdings).issuers, minlength=floor.size) > 0
    failed = issuer & (books.required > 0) & up
    marks = np.zeros(floor.size, bool)
    while True:
        rates = {
            name: np.where(issuer & ~failed, one, getattr(books, name))
            for name in ("alpha", "beta")
        }
        plain = SegmentForm(
            segments._replace(required=segments.debts, **rates), form.claim, form.claims, exact
        )
        out = _run(plain, state, external[None], floor.copy())
        if out.failed[0] >= 0:
            return _exactly(terms, state, external, floor)
        gross = external + form.receipts(np.maximum(plain.books.paid(out.assets[0]), floor))
        flips = issuer & (failed == up) & (books.covers(gross) == up)
        if not exact:
            close = abs(gross - books.required) <= form.tol.accuracy * books.size(gross)
            decided = flips if flips.any() else issuer & (books.required > 0)
            marks |= (close & decided) | (out.near_tie[0] & (up or not flips.any()))
        if not flips.any():
            return out._replace(near_tie=marks[None])
        failed = failed ^ flips


def _exactly(terms: Terms, state: str, external: Array, floor: Array) -> Settled:
    """One scenario with shares, in rationals throughout, if the network is small."""
    if floor.size > _MOST_EXACT_BANKS or terms.claims.count > _MOST_EXACT_CLAIMS:
        raise ConvergenceError(
            f"floats could not settle the {state} state; try clear(..., exact=True)"
        )
    out = _with_shares(terms, state, rationals(external), rationals(floor))
    return out._replace(assets=publish(out.assets).astype(float), residual=np.zeros(1))


def settle_scenarios(
    terms: Terms, state: str, external: Array, floor: Array | None = None
) -> Settled:
    """Clear each row of `external`, in its number type. Banks pay at least their `floor`."""
    form = segment_form(terms, external.dtype == object)
    floor = form.zeros(external.shape[1]) if floor is None else floor
    if terms.shareholdings:
        rows = [_with_shares(terms, state, row, floor) for row in external]
        return Settled(*map(np.concatenate, zip(*rows, strict=True)))
    out = _run(form, state, external, floor)
    for row in np.flatnonzero(out.failed >= 0):
        unfinished = Settled(*(part[row : row + 1] for part in out))
        finished = _with_rationals(terms, state, external[row], floor, unfinished)
        for part, value in zip(out, finished, strict=True):
            part[row] = value[0]
    return out


def solve(terms: Terms, state: str, external: Array, floor: Array | None = None) -> Solution:
    """One scenario, in the number type of `external`. Banks pay at least their `floor`."""
    assets, near_tie, residual, _ = settle_scenarios(terms, state, external[None], floor)
    form = segment_form(terms, external.dtype == object)
    label = state if floor is None else "between"
    return Solution(terms, form, label, assets[0], near_tie[0], residual[0], external)
