"""Line sampling, for events that one direction of the normals decides.

Along a direction in which every bank only loses, the event occurs from some distance on. A *line*
is one draw of all that is orthogonal to the direction, and its chance is that of a normal beyond
that distance. The more banks there are, the less the distance varies from line to line.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._base.types import Array
from .._shocks.space import Space
from .events import Event

# These steer the sampling. They change the estimate's variance, and never its mean.
_PILOT_LINES, _PILOT_HALVINGS = 32, 12
_NEAREST, _FURTHEST = -8.0, 37.0  # distances; beyond them, a chance rounds to 1 or to 0
_HALVINGS = 4
CLEARINGS_A_LINE = _HALVINGS + 1
PILOT_CLEARINGS = _PILOT_LINES * _PILOT_HALVINGS
_LEAST_SPREAD = 0.01  # of the distances; the pilot cannot tell less
_WIDER = 1.5  # than the pilot's spread is the law whose quantiles are bisected


class Lines:
    """The lines along the unit normals `ray`."""

    def __init__(self, event: Event, space: Space, ray: Array, rng: np.random.Generator) -> None:
        self._event, self._space, self._rng, self.ray = event, space, rng, ray

    def draw(self, count: int) -> Array:
        """The traits of new lines, at the distance 0."""
        space = self._space
        traits = space.traits(self._rng.standard_normal((count, space.size)))
        traits[:, space.normal] -= np.outer(traits[:, space.normal] @ self.ray, self.ray)
        return traits

    def at(self, lines: Array, distances: Array) -> Array:
        """The traits at these `distances`."""
        traits = lines.copy()
        traits[:, self._space.normal] += np.outer(distances.clip(_NEAREST, _FURTHEST), self.ray)
        return traits

    def occurs(self, lines: Array, distances: Array) -> Array:
        """Whether the event does at these `distances`."""
        return self._event.occurs(self._space.external(self.at(lines, distances)))

    def distances(self, lines: Array) -> Array:
        """For each line, a distance just beyond that at which the event begins."""
        far = np.full(len(lines), _FURTHEST)
        for halving in range(1, _PILOT_HALVINGS + 1):
            step = (_FURTHEST - _NEAREST) / 2**halving
            far -= step * self.occurs(lines, far - step)
        return far

    def pilot(self) -> "Pilot":
        """Find the distances of a few lines."""
        lines = self.draw(_PILOT_LINES)
        far = self.distances(lines)
        chances, spread = special.ndtr(-far), max(float(far.std()), _LEAST_SPREAD)
        # A chance falls by about this many e-foldings for each unit of distance.
        steepness = max(far.mean(), 0) + 0.8 / (1 + abs(far.mean()))
        variance = max(np.expm1(min(steepness * spread, 9) ** 2), (chances / chances.mean()).var())
        nearest = self.at(lines, far)[far.argmin()]
        variance = variance if far.max() < _FURTHEST else np.inf
        return Pilot(far.mean() - steepness * spread**2, spread, chances.mean(), variance, nearest)

    def chances(self, count: int, pilot: "Pilot") -> Array:
        """An unbiased estimate of the event's chance from each of so many new lines.

        A few halvings bracket each distance, and one random point within the bracket does the rest.
        """

        def distance(quantile: Array) -> Array:  # Cauchy's law reaches every distance
            return np.asarray(
                pilot.middle + _WIDER * pilot.spread * np.tan(np.pi * (quantile - 0.5))
            )

        lines, far = self.draw(count), np.ones(count)
        for halving in range(1, _HALVINGS + 1):
            far -= 0.5**halving * self.occurs(lines, distance(far - 0.5**halving))
        sure, most = (special.ndtr(-distance(end)) for end in (far, far - 0.5**_HALVINGS))
        within = sure + (most - sure) * self._rng.random(count)
        return np.asarray(sure + (most - sure) * self.occurs(lines, -special.ndtri(within)))


class Pilot(NamedTuple):
    """What a few lines have shown."""

    middle: float  # of the distances of the lines that matter most
    spread: float
    chance: float
    variance: float  # of a line's chance, relative to the square of the mean
    example: Array  # traits at which the event occurs
