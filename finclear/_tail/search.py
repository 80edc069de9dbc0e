"""Finding the scenarios of a rare event, by subset simulation.

Counts of defaults are no guide while every bank is solvent. So each bank's shock gets a *boost*,
large enough that the event is common. The boost is taken away in steps, and after each the points
that are left are copied and shaken. Mostly a larger boost does more harm, so that each step's event
lies within the last. Fire sales can break that, which only makes the search less efficient.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from .._base.types import Array
from .._model.totals import harm_guess
from .._shocks.few_causes import few_causes, log_chances, most_clearings
from .._shocks.space import Space
from .events import Event

# These steer the search. They change its cost, and never the estimate's mean.
POINTS = 1000
# points that are kept after each step, which makes the event five times as rare
_LEFT = POINTS // 5
_STEPS = 60
_SHAKES, _ACCEPTED = 3, 0.4  # moves after each step, and the share of them that should succeed
# The size of a move. At 1 the new point would be independent of the old one.
_FIRST_STRIDE, _LONGEST_STRIDE = 0.6, 0.98
_MOST_BOOST = 2.0**12  # standard deviations
_USUAL_DROP = 0.6  # of the boost, in one step
# A step's bisection ends after `_HALVINGS`, or once at most `_NEAR_ENOUGH * _LEFT` points are left.
_HALVINGS, _NEAR_ENOUGH = 40, 1.2
_STEP_CLEARINGS = (4 + _SHAKES) * POINTS  # about; the bisection clears ever fewer points
# A cause that lies `_BEYOND` standard deviations further out than the event is negligible. At most
# `_MOST_LONE` single banks are kept as causes.
_BEYOND, _MOST_LONE = 1.5, 40
_NEGLIGIBLE = 1e-4  # a failure with this share of the event's chance is not tried as a cause
_TRIES, _FEW_TRIES, _MANY_TRAITS = 48, 16, 1000  # with many traits, each try takes long
_PARTS_OF_KNOWN = (0, 0, 0.4, 0.7)
_SLIGHT = 5e-3  # a cause with less than this share of the event's chance is within any error
LONE_CLEARINGS = 5  # for each bank: one to try it as a lone cause, and the rest to bisect


class _Search:
    def __init__(self, event: Event, space: Space, rng: np.random.Generator) -> None:
        self._event, self._space, self._rng = event, space, rng
        self._stride = _FIRST_STRIDE

    def occurs(self, points: Array, boost: float) -> Array:
        return self._event.occurs(self._space.external(self._space.traits(points, boost), boost))

    def step(self, points: Array, high: float) -> tuple[Array, float]:
        """A lower boost, and about `_LEFT` of the `points`, all of which hold with `high`."""
        low = -1.0  # until some boost has proved too low
        guess = max(high - _USUAL_DROP, 0.0) if high < _MOST_BOOST else 1.0
        kept, open_ = points[:0], points
        for _ in range(_HALVINGS):  # each clears only the points that are still open
            holds = self.occurs(open_, guess)
            if len(kept) + holds.sum() >= _LEFT:
                high, open_ = guess, open_[holds]
            else:
                low = guess
                kept = np.vstack([kept, open_[holds]])
                open_ = open_[~holds]
            if high == 0 or len(kept) + len(open_) <= _NEAR_ENOUGH * _LEFT:
                break
            guess = min((low + high) / 2, 2 * low + 1) if low >= 0 else max(high - 1, 0.0)
        return np.vstack([kept, open_]), high

    def shake(self, points: Array, boost: float) -> Array:
        """`POINTS` copies, moved in a way that keeps the normal law within the event."""
        points = points[np.arange(POINTS) % len(points)]
        for _ in range(_SHAKES):
            noise = self._rng.standard_normal(points.shape)
            moved = np.sqrt(1 - self._stride**2) * points + self._stride * noise
            holds = self.occurs(moved, boost)
            points[holds] = moved[holds]
            self._stride = min(_LONGEST_STRIDE, self._stride * np.exp(holds.mean() - _ACCEPTED))
        return points


def find_event(event: Event, space: Space, rng: np.random.Generator, most: int) -> Array | None:
    """Traits that are spread like those in the event, unless `most` clearings do not get there."""
    search, boost = _Search(event, space, rng), _MOST_BOOST
    points = rng.standard_normal((POINTS, space.size))
    for _ in range(_STEPS):
        if event.clearings + _STEP_CLEARINGS > most:
            break
        left, boost = search.step(points, boost)
        if boost == _MOST_BOOST:
            break
        points = search.shake(left, boost)
        if boost == 0:
            traits = space.traits(points)
            occurs = event.occurs(space.external(traits))
            return traits[occurs] if occurs.any() else None
    return None


def _nearest_on_rays(event: Event, space: Space, starts: Array, rays: Array, reach: Array) -> Array:
    """For each of the traits `starts`, how far its normals must go along its ray for the event.

    The distance is infinite if the event does not occur at `reach`.
    """

    def occurs(rows: Array, radii: Array) -> Array:
        traits = starts[rows]
        traits[:, space.normal] = rays[rows] * radii[:, None]
        return event.occurs(space.external(traits))

    radii = np.full(len(starts), np.inf)
    rows = np.flatnonzero(occurs(np.arange(len(starts)), reach))
    radii[rows] = reach[rows]
    for halving in range(1, LONE_CLEARINGS if rows.size and space.normal.stop else 0):
        step = reach[rows] / 2**halving
        radii[rows] -= step * occurs(rows, radii[rows] - step)
    return radii


def _reach(chance: Array) -> Array:
    """The distance beyond which a cause is negligible beside an event with this `chance`."""
    return np.asarray(_BEYOND - special.ndtri(np.clip(chance, 1e-300, 0.5)))


def _single_banks(space: Space, chance: float, base: Array) -> Iterator[tuple[Array, ...]]:
    """Starts, rays, reaches and log chances that try each bank's shock, and each one's failure."""
    banks = space.moved
    for first in range(0, banks.size, POINTS):
        rays = space.rays(banks[first : first + POINTS])
        count = len(rays)
        yield np.tile(base, (count, 1)), rays, _reach(np.full(count, chance)), np.zeros(count)
    likely = np.flatnonzero(space.chances >= _NEGLIGIBLE * chance)
    for first in range(0, likely.size, POINTS):
        some = likely[first : first + POINTS]
        starts = np.tile(space.usual, (some.size, 1))
        starts[:, space.failing] = np.arange(space.chances.size) == some[:, None]
        rays = np.tile(space.market_ray(), (some.size, 1))
        yield starts, rays, _reach(chance / space.chances[some]), np.log(space.chances[some])


def lone_causes(event: Event, space: Space, chance: float, base: Array) -> Array:
    """The traits of the likeliest causes that need only one bank's shock, or one bank's failure.

    The boost favours causes in which many banks take part, so the search can lose these. A shock
    is tried with the other traits as in `base`, and a failure with a shock to the whole market.
    """
    found = []
    for starts, rays, reach, of_failures in _single_banks(space, chance, base):
        radii = _nearest_on_rays(event, space, starts, rays, reach)
        for row in np.flatnonzero(np.isfinite(radii)):
            traits = starts[row].copy()
            traits[space.normal] = rays[row] * radii[row]
            found.append((of_failures[row] + special.log_ndtr(-radii[row]), traits))
    likeliest = sorted(found, key=lambda pair: -pair[0])[:_MOST_LONE]
    return np.array([traits for _, traits in likeliest]).reshape(-1, space.size)


def _tries(space: Space) -> int:
    return _FEW_TRIES if space.size > _MANY_TRAITS else _TRIES


def hidden_clearings(space: Space) -> int:
    """The most clearings that `hidden_causes` takes."""
    return most_clearings(space, _tries(space))


def hidden_causes(
    event: Event, space: Space, chance: float, middle: Array, rng: np.random.Generator
) -> Array:
    """The traits of the likeliest causes that need a few particular shocks.

    Those shocks are tried alone, and on top of a part of the known cause whose mean is `middle`.
    """
    bases = np.tile(middle, (_tries(space), 1))
    bases[:, space.normal] *= np.resize(_PARTS_OF_KNOWN, len(bases))[:, None]
    bases[:, space.failing] = 0

    def matters(traits: Array) -> Array:
        return np.asarray(log_chances(space, traits) > np.log(max(_SLIGHT * chance, 1e-300)))

    def occurs(traits: Array, _: Array) -> Array:
        return event.occurs(space.external(traits))

    reach, harm = float(_reach(np.array(chance))), harm_guess(event.data)
    traits = few_causes(space, occurs, bases, harm, reach, matters, rng).traits
    return np.asarray(traits[np.argsort(-log_chances(space, traits))[:_MOST_LONE]])
