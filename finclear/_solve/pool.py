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
from .._kernels.pro_rata import ProRata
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
    factors, slow = terms.cached("factors", lambda: _factors(terms, form))
    books = form.books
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


_IN_CACHE = 2**13  # banks that are planned at a time
_NEVER = 1e300  # the margin of a bank without debts
_BEYOND = float(np.nextafter(LARGEST, np.inf))


def _fill(form: ProRataForm, part: slice, top: int, out: Padded) -> tuple[float, float]:
    """Fill in `part` of the banks. Return what they add to the rest's noise, and to its slope."""
    claims = cast(FactoredClaims, form.sums)
    banks = ProRata(*(column[part] for column in form.banks))
    owes = claims.owes[part] * (np.arange(part.start, part.stop) != top)
    holds, size = claims.holds[part], banks.required + banks.due
    width = np.where(banks.owed > 0, banks.width, np.inf)
    pivot = 1 / (width + banks.beta * holds * owes)
    slope = banks.beta * holds * pivot
    own_part = owes / width
    rounding = deficit_noise(size)
    # A bank's own part of the pool is rounded like its deficit, and is taken from its loss.
    band = tie_band(banks.required, FLOATS.tie, form.blur[part]) + rounding * (1 + holds * own_part)
    filled = Padded(
        owes=owes,
        holds=holds,
        over_holds=1 / np.maximum(holds, 1e-30 * size + 1e-290),
        need=banks.required - banks.due,
        due=banks.due,
        alpha=banks.alpha,
        beta=banks.beta,
        fixed=(banks.senior + banks.width - banks.beta * banks.due) * pivot,
        by_cash=banks.alpha * pivot,
        slope=slope,
        over_slope=1 / np.maximum(slope, 1e-200),
        own_part=own_part,
        margin=np.where(banks.required > 0, band, _NEVER),
        band=np.where(banks.required > 0, band + holds * POOL_ERROR, -np.inf),
    )
    for column, values in zip(out, filled, strict=True):
        column[part] = values
    return float((owes * rounding * pivot).sum()), float((owes * slope).sum())


def _plan(form: ProRataForm) -> PoolPlan | None:
    """The plan from above."""
    claims, banks = cast(FactoredClaims, form.sums), form.banks
    size = banks.required + banks.due
    top = int(claims.owes.argmax())
    # The hub's share is rounded too, and reaches the rest through the others' slopes.
    of_hub = claims.owes[top] * deficit_noise(size[top]) / banks.width[top]
    if not (
        size.max() < 1e250
        and size.min(where=size > 0, initial=1) > 1e-250
        and of_hub <= POOL_ERROR / 8
    ):
        return None
    count, vectors = size.size, -(-size.size // DOUBLES)
    lanes = Padded(*aligned_zeros(np.float64, len(Padded._fields), vectors * DOUBLES))
    parts = (slice(first, min(first + _IN_CACHE, count)) for first in range(0, count, _IN_CACHE))
    noise, slope = np.sum([_fill(form, part, top, lanes) for part in parts], axis=0)
    lanes.band[count:] = lanes.band[top] = -np.inf
    hub = Hub(
        bank=top,
        owes=float(claims.owes[top]),
        fixed=float(lanes.fixed[top]),
        by_cash=float(lanes.by_cash[top]),
        slope=float(lanes.slope[top]),
        noise=float(noise + of_hub * slope),
        depth=float(vectors + CLAIM_ROUNDINGS),
        others=float(lanes.owes.sum()),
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
