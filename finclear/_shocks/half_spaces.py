"""Causes as regions of the model's variables whose chance is known, so that they can be drawn."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._base.types import Array
from .space import Space

_HALVINGS = 8  # of the distance at which a bank fails


class HalfSpace(NamedTuple):
    """The scenarios in which some banks fail, and the normals pass a distance along a ray.

    Under Student's t, the distance is that of the t variable.
    """

    ray: Array  # unit normals, or zeros
    distance: float  # minus infinity if there is no ray
    failed: Array  # places among the failures of a `Space`

    @classmethod
    def beyond(cls, space: Space, traits: Array) -> "HalfSpace":
        """The one whose nearest point is `traits`."""
        normals, failed = traits[space.normal], np.flatnonzero(traits[space.failing] == 1)
        radius = float(np.linalg.norm(normals))
        return cls(normals / (radius or 1), radius or -np.inf, failed)

    def chance(self, space: Space) -> float:
        """Its probability."""
        return float(space.below(-self.distance) * space.chances[self.failed].prod())

    def holds(self, space: Space, traits: Array) -> Array:
        """Whether each row of `traits` lies in it."""
        have_failed = traits[:, space.failing][:, self.failed].all(axis=1)
        return np.asarray((space.along(traits, self.ray) >= self.distance) & have_failed)

    def moved_into(self, space: Space, traits: Array, rng: np.random.Generator) -> Array:
        """Plain draws, changed just so far that they are draws from within it."""
        moved, count = traits.copy(), len(traits)
        moved[:, space.failing.start + self.failed] = 1
        if not self.ray.any():
            return moved
        shares = (np.arange(count) + rng.random(count)) / count
        along = -space.quantile(shares * space.below(-self.distance))
        if space.heavy:
            freedom = space.law.freedom
            moved[:, -1] = rng.chisquare(freedom + 1, count) / (freedom + along**2)
            along *= np.sqrt(moved[:, -1])
        moved[:, space.normal] += np.outer(along - moved[:, space.normal] @ self.ray, self.ray)
        return moved


def rough_distances(space: Space, line: Array) -> Array:
    """In standard deviations, how far each bank's external assets are above `line`."""
    law, distances = space.law, np.full(line.size, np.inf)
    banks = space.moved[(line[space.moved] > 0) & (law.size[space.moved] > 0)]
    room = (space.calm() - line)[banks] / law.size[banks]
    distances[banks] = -np.log1p(-np.minimum(room, 0.999)) / space.spreads()[banks]
    return distances


def direct_defaults(space: Space, banks: Array, line: Array, reach: float) -> list[HalfSpace]:
    """For each of `banks`, the normals that take its external assets below `line`."""
    if banks.size == 0:
        return []
    rays, far = space.rays(banks), np.full(banks.size, reach)
    traits = np.tile(space.usual, (banks.size, 1))
    traits[:, space.failing] = 0
    for halving in range(1, _HALVINGS + 1):
        step = reach / 2**halving
        traits[:, space.normal] = rays * (far - step)[:, None]
        far -= step * (space.external(traits)[np.arange(banks.size), banks] < line[banks])
    none = np.zeros(0, np.int64)
    return [HalfSpace(ray, at, none) for ray, at in zip(rays, far, strict=True) if at < reach]


def corner_chance(space: Space, traits: Array) -> float:
    """At least how likely it is that every shock in `traits` is exceeded."""
    normals, failed = traits[space.normal], traits[space.failing] == 1
    each = special.ndtr(-abs(normals[normals != 0]))
    return float(each.prod() * space.chances[failed].prod())
