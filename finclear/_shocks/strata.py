"""Stratified sampling: which direction of the normals to stratify, and how finely where.

Any direction and any tilt give unbiased estimates. These choices only lower their variance.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special

from .._base.arrays import frozen, quotient
from .._base.types import Array
from .._kernels.core.totals import BankTotals
from .drawing import Slices
from .law import Law

# The direction is the one in which the shortfall grows fastest at this level, in standard
# deviations. That is about where the worst 1% of scenarios lie.
_STRESS = -2.5
_REFINEMENTS = 3
# What is left of a bank's spread at a given level is taken to be at least this share of it. That
# smooths the harm where the level decides all.
_LEAST_SPREAD = 0.3
_FAR = 30.0  # standard deviations; a default that is further off gives no hint of the direction
# Strata are equally likely under a normal whose mean falls, and whose spread rises, by these
# multiples of the tilt. They are a compromise between the mean, the tail and single banks. The
# wider spread keeps the largest weight small.
_SHIFT, _WIDENING = 1.8, 0.4
# Heavy tails and failures bring banks down in good strata too, so those must not get so few draws.
_WITH_JUMPS = 0.6
# For the expected shortfall, a share of the strata follow a narrow normal around `_STRESS`. This
# share about halves its variance, and raises that of the mean by about half. It is reached at the
# tilt `_FULL_FOCUS`.
_FOCUS, _FOCUS_SPREAD, _FULL_FOCUS = 0.45, 0.45, 0.65
_SMOOTH = 1024  # scenarios; the weights of any larger sample follow the same curve


class Strata(NamedTuple):
    """How a run is stratified."""

    direction: Array  # a unit vector of a `Law`'s normals; harm lies on its negative side
    tilt: float  # from 0, for equal strata, to 1
    focus: float  # the share of the strata that are set aside for the worst 1% of scenarios

    def slices(self, count: int, rows: slice) -> Slices:
        """Some `rows` of a complete sample of `count` scenarios."""
        low, width, _ = _sample(self.tilt, self.focus, count)
        return Slices(self.direction, low[rows], width[rows])

    def weights(self, count: int) -> Array:
        """The weights of a complete sample of `count` scenarios. Their mean is 1."""
        return _sample(self.tilt, self.focus, count)[2]

    def weight_at(self, chance: Array) -> Array:
        """The weight of a scenario at a level below which this `chance` lies."""
        low, _, weights = _sample(self.tilt, self.focus, _SMOOTH)
        return np.asarray(np.interp(chance, low, weights))

    @property
    def heaviest_weight(self) -> float:
        """The largest weight in a sample."""
        return float(self.weights(_SMOOTH).max())


def _levels(tilt: float, focus: float, shares: Array) -> Array:
    """The levels below which these `shares` of the strata lie."""
    shift, spread = _SHIFT * tilt, 1 + _WIDENING * tilt
    if focus == 0:
        return np.asarray(spread * special.ndtri(shares) - shift)
    grid = np.linspace(-9, 6, 3001)
    broad, narrow = special.ndtr([(grid + shift) / spread, (grid - _STRESS) / _FOCUS_SPREAD])
    levels = np.interp(shares, (1 - focus) * broad + focus * narrow, grid)
    return np.asarray(np.r_[-np.inf, levels[1:-1], np.inf])


@functools.lru_cache(16)
def _sample(tilt: float, focus: float, count: int) -> tuple[Array, Array, Array]:
    """Each scenario's range of chances, by its low end and its width; and each one's weight.

    A stratum has two scenarios, whose difference shows its variance. If `count` is odd, the last
    stratum has one.
    """
    edges = special.ndtr(
        _levels(tilt, focus, np.minimum(np.arange(0, count + 2, 2), count) / count)
    )
    low, width = edges[:-1].repeat(2)[:count], np.diff(edges).repeat(2)[:count]
    members = np.where(np.arange(count) < count - count % 2, 2, 1)
    return frozen(low), frozen(width), frozen(count * width / members)


def _unit(shared: Array, own: Array, harm: Array) -> tuple[Array, Array]:
    """The unit gradient of the sum of each bank's move times its `harm`, in two parts."""
    harm = harm / harm.max()
    parts = np.einsum("rn,n->r", shared, harm), own * harm
    length = np.sqrt(sum((part**2).sum() for part in parts))
    return parts[0] / (length or 1), parts[1] / (length or 1)


def strata_for(law: Law, totals: BankTotals) -> Strata | None:
    """The strata that suit these banks, or None if no normal moves any of them."""
    shared, own = law.linear()
    spread, size = np.sqrt((shared**2).sum(axis=0) + own**2), law.size
    moves = (spread > 0) & (size > 0)
    if not moves.any():
        return None
    # In default a bank leaves `jump` unpaid at once, and then all that it loses.
    room = quotient(law.start + totals.due - totals.required, size)
    costs = totals.required - totals.kept(np.maximum(totals.required - totals.due, 0), totals.due)
    jump = np.clip(quotient(costs, size), 0, 1)
    direction = _unit(shared, own, size * moves)
    for _ in range(_REFINEMENTS):
        along = np.einsum("r,rn->n", direction[0], shared) + direction[1] * own
        left = np.sqrt(np.maximum(spread**2 - along**2, (_LEAST_SPREAD * spread) ** 2))
        z = quotient(-room - _STRESS * along, left).clip(-_FAR, _FAR)
        at_the_line = quotient(jump * np.exp(-(z**2) / 2), np.sqrt(2 * np.pi) * left)
        direction = _unit(shared, own, size / size.max() * moves * (at_the_line + special.ndtr(z)))
    vector = np.append(direction[0], direction[1][: own.size * law.noisy])
    if not vector.any():  # the banks' moves cancel
        return None
    # The tilt is the root of the share of the banks' variance that the level explains. Among
    # independent banks those shares add up to at most 1, so only what is beyond that counts.
    along = np.einsum("r,rn->n", direction[0], shared) + direction[1] * own
    of_failures = law.probability * (1 - law.probability) * law.loss**2
    explained = quotient(along**2, spread**2 + of_failures)[moves].sum()
    tilt = np.sqrt(np.clip((explained - 1) / max(moves.sum() - 1, 1), 0, 1))
    has_jumps = law.freedom < np.inf or of_failures.any()
    tilt *= _WITH_JUMPS if has_jumps else 1
    return Strata(vector, float(tilt), float(_FOCUS * min(tilt / _FULL_FOCUS, 1)))
