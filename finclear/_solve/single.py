"""One scenario, by the quickest solver that can prove it."""

from typing import cast

import numpy as np

from .._base.arrays import frozen
from .._base.types import Array
from .._kernels.equations import FLOATS
from .._kernels.jit import quickest
from .._kernels.relay import clear_by_relay
from .._model.forms import FactoredClaims
from .._model.pro_rata import ProRataForm, pro_rata_form
from .._model.rows import SummedRows
from .._model.terms import Terms
from .finite import solve
from .fire_sales import solve_with_sales
from .pool import pool_plan, settle_pool
from .solution import Solution

_STEPS, _COMPILING = 6, 2  # turns of a loop for each claim, and seconds to compile, roughly
_VECTORS_FROM = 200  # banks; a smaller pool is not worth a plan


def _by_relay(terms: Terms, form: ProRataForm, state: str, external: Array) -> Solution | None:
    rows = cast(SummedRows, form.sums).rows
    assets = np.empty(external.size)
    # Without default costs the proof shows that the state is unique, and from above is quicker.
    up = state == "least" and form.has_costs
    run = quickest(
        clear_by_relay, _STEPS * (rows.amount.size + 20 * assets.size), False, _COMPILING
    )
    residual = run(
        tuple(rows), tuple(form.banks), external, up, assets, paid := np.empty(assets.size)
    )
    if not residual >= 0:
        return None
    found = Solution(terms, form, state, assets, {}, residual, external)
    if form.books.required is form.books.debts:
        found.paid = paid
    return found


def _by_pool(terms: Terms, form: ProRataForm, state: str, external: Array) -> Solution | None:
    count = external.size
    if count >= _VECTORS_FROM and (plan := pool_plan(terms, form, state)):
        assets, proof = np.empty((1, count)), np.empty(1)
        plan.clear(frozen(external[None]), assets, proof, np.zeros(1, bool))
        if proof[0] >= 0:
            return Solution(terms, form, state, assets[0], {}, proof[0], external)
    found, residual = settle_pool(terms, form, state, external)
    if not residual <= FLOATS.accuracy:
        return None
    return Solution(terms, form, state, found.assets, found.near_tie, residual, external)


def solve_one(terms: Terms, state: str, external: Array) -> Solution:
    """One scenario, in the number type of `external`."""
    if terms.markets:
        return solve_with_sales(terms, state, external)
    form = None if external.dtype.hasobject else pro_rata_form(terms)
    if form is not None:
        quick = _by_pool if isinstance(form.sums, FactoredClaims) else _by_relay
        if (found := quick(terms, form, state, external)) is not None:
            return found
    return solve(terms, state, external)
