"""Clearing a network with rank-one claims by Newton's method on one number."""

from typing import NamedTuple, cast

import numpy as np

from ..._base.arrays import frozen
from ..._base.checks import LARGEST
from ..._base.types import Array
from ..._kernels.core.equations import FLOATS, kept_in_default, tie_band
from ..._kernels.core.pro_rata import ProRata
from ..._kernels.core.rounding import CLAIM_ROUNDINGS, deficit_noise
from ..._kernels.jit.compiling import can_compile, compiled
from ..._kernels.jit.vector import DOUBLES, aligned_zeros
from ..._kernels.rank_one.newton import SUM_ERROR, Hub, NewtonBanks, clear_by_newton
from ..._model.forms import RankOneClaims
from ..._model.network_data import NetworkData
from ..._model.pro_rata import ProRataForm, rank_one_form
from ..problem import Problem, Result
from . import rank_one_active_set

_WORK_A_PART = 2**24  # banks that are cleared between two chances for Ctrl-C


class NewtonSetup(NamedTuple):
    """The arguments of `clear_by_newton` that depend on the network and the direction alone."""

    banks: NewtonBanks
    hub: Hub
    up: bool

    def clear(self, external: Array, assets: Array, residual: Array, unique: Array) -> None:
        """Clear each row of the read-only `external`. See `clear_by_newton`."""
        work = aligned_zeros(np.float64, 3, self.banks.owes.size)
        compiled(clear_by_newton)(*self, _BEYOND, work, external, assets, residual, unique)


_IN_CACHE = 2**13  # banks that are set up at a time
_NEVER = 1e300  # the clearance of a bank without debts, which never fails
_BEYOND = float(np.nextafter(LARGEST, np.inf))


def _fill(form: ProRataForm, part: slice, top: int, out: NewtonBanks) -> tuple[float, float]:
    """Fill in `part` of the banks. Return what they add to the rest's noise, and to its slope."""
    claims = cast(RankOneClaims, form.sums)
    banks = ProRata(*(column[part] for column in form.banks))
    owes = claims.owes[part] * (np.arange(part.start, part.stop) != top)
    holds, size = claims.holds[part], banks.required + banks.due
    width = np.where(banks.owed > 0, banks.width, np.inf)
    pivot = 1 / (width + banks.beta * holds * owes)
    slope = banks.beta * holds * pivot
    own_part = owes / width
    rounding = deficit_noise(size)
    # A bank's own part of the weighted sum is rounded like its deficit, and is taken from its loss.
    band = tie_band(banks.required, FLOATS.tie, form.inherited_error[part]) + rounding * (
        1 + holds * own_part
    )
    kept_without_cash = kept_in_default(banks.alpha, banks.beta, 0.0, banks.due)
    filled = NewtonBanks(
        owes=owes,
        holds=holds,
        over_holds=1 / np.maximum(holds, 1e-30 * size + 1e-290),
        need=banks.required - banks.due,
        due=banks.due,
        alpha=banks.alpha,
        beta=banks.beta,
        fixed=(banks.senior + banks.width - kept_without_cash) * pivot,
        by_cash=banks.alpha * pivot,
        slope=slope,
        over_slope=1 / np.maximum(slope, 1e-200),
        own_part=own_part,
        clearance=np.where(banks.required > 0, band, _NEVER),
        band=np.where(banks.required > 0, band + holds * SUM_ERROR, -np.inf),
    )
    for column, values in zip(out, filled, strict=True):
        column[part] = values
    return float((owes * rounding * pivot).sum()), float((owes * slope).sum())


def _from_above(form: ProRataForm) -> NewtonSetup | None:
    """The set-up for steps from above, unless the amounts are too extreme for its proof."""
    claims, banks = cast(RankOneClaims, form.sums), form.banks
    size = banks.required + banks.due
    top = int(claims.owes.argmax())
    # The hub's share is rounded too, and reaches the rest through the others' slopes.
    of_hub = claims.owes[top] * deficit_noise(size[top]) / banks.width[top]
    if not (
        size.max() < 1e250
        and size.min(where=size > 0, initial=1) > 1e-250
        and of_hub <= SUM_ERROR / 8
    ):
        return None
    count, vectors = size.size, -(-size.size // DOUBLES)
    lanes = NewtonBanks(*aligned_zeros(np.float64, len(NewtonBanks._fields), vectors * DOUBLES))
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
        steepest=float(slope),
    )
    return NewtonSetup(lanes, hub, False)


def _from_below(setup: NewtonSetup) -> NewtonSetup:
    clearance = np.where(setup.banks.clearance < _NEVER, -setup.banks.clearance, _NEVER)
    return NewtonSetup(setup.banks._replace(clearance=clearance), setup.hub, True)


def _setup_for(data: NetworkData, state: str) -> NewtonSetup | None:
    """The set-up that finds `state`, if the network has one."""
    form = rank_one_form(data)
    if form is None or not can_compile():
        return None
    setup = data.cached("newton", lambda: _from_above(form))
    # Without default costs the proof shows that the state is unique, and from above is quicker.
    if setup is None or state == "greatest" or not form.has_costs:
        return setup
    return data.cached("newton from below", lambda: _from_below(setup))


def can_clear(problem: Problem) -> bool:
    """A few vector passes over the banks clear one scenario, whatever the number of claims."""
    if not (problem.is_plain and rank_one_active_set.can_clear(problem)):
        return False
    return _setup_for(problem.data, problem.state) is not None


def clear(problem: Problem, so_far: Result) -> Result:
    """Clear the rows that are left, as far as they can be proved."""
    setup = cast(NewtonSetup, _setup_for(problem.data, problem.state))
    external, assets, residual = frozen(problem.external), so_far.assets, so_far.residual
    unique = np.ones(len(external), bool)  # the kernel skips the rows that are marked so already
    unique[so_far.left] = False

    def clear_part(some: Array) -> None:
        rows = slice(some[0], some[-1] + 1)
        setup.clear(external[rows], assets[rows], residual[rows], unique[rows])

    problem.in_parts(so_far.left, _WORK_A_PART, clear_part)
    if problem.state == "least" and not setup.up:
        unique = residual >= 0
    form = cast(ProRataForm, rank_one_form(problem.data))
    return so_far.after(form, so_far.unproved(), unique=unique)
