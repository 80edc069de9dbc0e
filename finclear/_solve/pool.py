"""Clearing a network whose claims are two factors, without its matrix."""

from typing import NamedTuple, cast

import numpy as np

from .._base.arrays import all_but_own
from .._base.checks import LARGEST
from .._base.types import Array
from .._kernels.equations import FLOATS, ROUNDOFF, tie_band
from .._kernels.jit import can_compile, compiled, quickest
from .._kernels.margins import CLAIM_ROUNDINGS, deficit_noise
from .._kernels.pool import Factors, Pooled, clear_pool
from .._kernels.pool_sweeps import POOL_ERROR, Hub, Padded, clear_pools
from .._kernels.vector import DOUBLES
from .._model.forms import FactoredClaims
from .._model.pro_rata import ProRataForm
from .._model.terms import Terms
from .work import aligned_zeros

_SLOW = 1 - 1 / 32  # banks that pass on less than this magnify rounding within the tie band
_STEPS, _COMPILING = 150, 4  # turns of a loop for each bank, and seconds to compile, roughly


def _equal_outside(terms: Terms) -> Array:
    equal = terms.external_rank.floats == terms.claims.top_rank
    return np.asarray(terms.external_liabilities.floats * equal)


def _factors(terms: Terms, form: ProRataForm) -> tuple[Factors, bool]:
    """The factors for the finite method, and whether money may leak out slowly."""
    claims = cast(FactoredClaims, form.sums)
    passed = claims.owes * all_but_own(claims.holds * form.banks.beta)
    slow = bool((passed > _SLOW * form.banks.width).any())
    return Factors(claims.owes, claims.holds, _equal_outside(terms), form.blur), slow


def _run(
    factors: Factors, form: ProRataForm, state: str, external: Array, shift: Array
) -> tuple[Pooled, float]:
    count = external.size
    now = Pooled(
        external,
        shift,
        assets=np.empty(count),
        near_tie=np.zeros(count, bool),
        rounds=np.zeros(count, np.int32),
        failed=np.empty(count, bool),
        regime=np.zeros(count, np.int8),
        share=np.empty(count),
        inflow=np.empty(count),
    )
    run = quickest(clear_pool, _STEPS * count, cost=_COMPILING)
    return now, float(run(factors, form.banks, now, state == "least"))


def settle_pool(
    terms: Terms, form: ProRataForm, state: str, external: Array
) -> tuple[Pooled, float]:
    """One scenario by the finite method on factors, and its residual.

    Behind a slow leak it is cleared twice more, as in `finite.clear_scenarios`.
    """
    (factors, slow), books = terms.cached("factors", lambda: _factors(terms, form)), form.books
    external = np.require(external, float, ["C", "W"])
    found, residual = _run(factors, form, state, external, np.zeros(external.size))
    if slow:
        doubt = 2 * FLOATS.snap * form.banks.senior + 2 * ROUNDOFF * found.assets * (books.beta < 1)
        for side in (-1, 1) if doubt.any() else ():
            other = _run(factors, form, state, external, side * doubt)[0]
            apart = ~(
                abs(other.assets - found.assets) <= FLOATS.accuracy * books.size(found.assets)
            )
            found.near_tie[apart | (other.failed != found.failed)] = True
    return found, residual


class PoolPlan(NamedTuple):
    """The arguments of `clear_pools` that depend on the network and the direction alone."""

    banks: Padded
    hub: Hub
    up: bool

    def clear(self, external: Array, assets: Array, residual: Array, unique: Array) -> None:
        """Clear each row of the read-only `external`. See `clear_pools`."""
        work = aligned_zeros(np.float64, 4, self.banks.owes.size)
        compiled(clear_pools)(*self, _BEYOND, work, external, assets, residual, unique)


_NEVER = 1e300  # the margin of a bank without debts
_BEYOND = float(np.nextafter(LARGEST, np.inf))


def _plan(form: ProRataForm) -> PoolPlan | None:
    """The plan from above."""
    claims, banks = cast(FactoredClaims, form.sums), form.banks
    size, top = banks.required + banks.due, int(claims.owes.argmax())
    if not (size.max() < 1e250 and size[size > 0].min() > 1e-250):
        return None
    owes, width = claims.owes.copy(), np.where(banks.owed > 0, banks.width, np.inf)
    owes[top], held = 0, banks.beta * claims.holds
    pivot = 1 / (width + held * owes)
    deficit = banks.senior + banks.width - banks.beta * banks.due  # but for its cash
    # A bank's own part of the pool is rounded like its deficit, and is taken from its loss.
    rounding = deficit_noise(size) * (1 + claims.holds * claims.owes / width * (owes > 0))
    band = tie_band(banks.required, FLOATS.tie, form.blur) + rounding
    end_band = np.where(banks.required > 0, band + claims.holds * POOL_ERROR, -np.inf)
    end_band[top] = -np.inf
    columns = {
        "owes": owes,
        "holds": claims.holds,
        "over_holds": 1 / np.maximum(claims.holds, 1e-30 * size + 1e-290),
        "need": banks.required - banks.due,
        "due": banks.due,
        "alpha": banks.alpha,
        "beta": banks.beta,
        "fixed": deficit * pivot,
        "by_cash": banks.alpha * pivot,
        "slope": held * pivot,
        "over_slope": 1 / np.maximum(held * pivot, 1e-200),
        "own_part": owes / width,
        "margin": np.where(banks.required > 0, band, _NEVER),
        "band": end_band,
    }
    padded = aligned_zeros(np.float64, len(columns), -(-size.size // DOUBLES) * DOUBLES)
    for row, values in zip(padded, columns.values(), strict=True):
        row[: size.size] = values
    lanes = Padded(**dict(zip(columns, padded, strict=True)))
    lanes.band[size.size :] = -np.inf
    # The hub's share is rounded too, and reaches the rest through the others' slopes.
    of_hub = claims.owes[top] * deficit_noise(size[top]) * pivot[top]
    noise = (owes * deficit_noise(size) * pivot).sum() + of_hub * (owes * held * pivot).sum()
    if not of_hub <= POOL_ERROR / 8:
        return None
    hub = Hub(
        bank=top,
        owes=float(claims.owes[top]),
        fixed=float(lanes.fixed[top]),
        by_cash=float(lanes.by_cash[top]),
        slope=float(lanes.slope[top]),
        noise=float(noise),
        depth=float(padded.shape[1] // DOUBLES + CLAIM_ROUNDINGS),
        others=float(owes.sum()),
    )
    return PoolPlan(lanes, hub, False)


def _from_below(plan: PoolPlan) -> PoolPlan:
    margin = np.where(plan.banks.margin < _NEVER, -plan.banks.margin, _NEVER)
    return PoolPlan(plan.banks._replace(margin=margin), plan.hub, True)


def pool_plan(terms: Terms, form: ProRataForm, state: str) -> PoolPlan | None:
    """The plan of vector sweeps that find `state`, if they suit the network."""
    plan = terms.cached("pool", lambda: _plan(form)) if can_compile() else None
    # Without default costs the proof shows that the state is unique, and from above is quicker.
    if plan is None or state == "greatest" or not form.has_costs:
        return plan
    return terms.cached("pool from below", lambda: _from_below(plan))
