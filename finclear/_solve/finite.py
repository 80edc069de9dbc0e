"""Calling the finite method."""

from typing import NamedTuple

import numpy as np

from .._base.errors import ConvergenceError
from .._base.types import Array
from .._kernels.finite import clear_scenarios
from .._kernels.jit import compiled
from .._model.segment_form import segment_form
from .._model.terms import Terms
from .solution import Solution


class Settled(NamedTuple):
    """Cleared scenarios, one a row."""

    assets: Array
    near_tie: Array
    residual: Array


def settle_scenarios(
    terms: Terms, state: str, external: Array, floor: Array | None = None
) -> Settled:
    """Clear each row of `external`, in its number type. Banks pay at least their `floor`."""
    form = segment_form(terms, external.dtype == object)
    scenarios, banks = external.shape
    out = Settled(
        np.empty_like(external),
        np.zeros((scenarios, banks), bool),
        np.empty(scenarios, external.dtype),
    )
    floor = form.zeros(banks) if floor is None else floor
    failed = compiled(clear_scenarios, form.exact)(
        form.segments, form.tol, state == "least", floor, external, *out
    )
    if failed >= 0:
        raise ConvergenceError(
            f"floats could not settle the {state} state of this network; try clear(..., exact=True)"
        )
    return out


def solve(terms: Terms, state: str, external: Array, floor: Array | None = None) -> Solution:
    """One scenario, in the number type of `external`. Banks pay at least their `floor`."""
    assets, near_tie, residual = settle_scenarios(terms, state, external[None], floor)
    books = segment_form(terms, external.dtype == object).books
    label = state if floor is None else "between"
    return Solution(terms, books, label, assets[0], near_tie[0], residual[0], external)
