"""Sampling until an event's probability is known well enough: plainly, by lines, or tilted."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from .._base.types import Array
from .._montecarlo.errors import chance_and_error, mean_and_error, skewed_error
from .._present.progress import task
from .._shocks.few_causes import log_chances
from .._shocks.space import Space
from .events import Event
from .lines import CLEARINGS_A_LINE, PILOT_CLEARINGS, Lines, Pilot
from .search import LONE_CLEARINGS, find_event, hidden_causes, hidden_clearings
from .training import Trainer

_EXAMPLES = 100  # hits of a plain sample, among which the typical one is chosen
# With a smaller effective sample in the event, the error is itself too uncertain.
_LEAST_EFFECTIVE = 100
_MOST_ENUMERATED = 2**17  # scenarios; sampling takes about as many
_LEAST_BATCHES = 3
# A batch has 32 MiB of traits, but from 1,000 to 5,000 draws.
_BATCH_NUMBERS, _SMALLEST_BATCH, _LARGEST_BATCH = 2**22, 1000, 5000
# One draw that makes up this much of the estimate shows a cause that was missed. It is learned, and
# the count starts afresh.
_SURPRISE, _RESTARTS = 0.2, 4
# Tilting takes about so many clearings to set up, and this many over the square of the error.
_TILTED_SET_UP, _TILTED_VARIANCE = 100_000, 10
_MOST_VARIANCE = 8  # of a line; beyond it the chances are too skewed for their error to be trusted
_FEWEST_LINES, _LINE_NUMBERS = 64, 2**17  # in a batch
_MET_BY_LINES = 2.5  # a cause that is further from every usual line is too rare among them


class Sampled(NamedTuple):
    """A probability and its standard error."""

    value: float
    error: float
    reached: bool  # the relative error that was the goal
    typical: Array | None  # external assets
    notes: tuple[str, ...] = ()


@dataclass
class _WeightedSums:
    """Of the weights of the scenarios in the event."""

    goal: float
    count: int = 0
    total: float = 0.0
    squares: float = 0.0
    largest: float = 0.0

    def add(self, weights: Array) -> None:
        self.count += weights.size
        self.total += weights.sum()
        self.squares += weights @ weights
        self.largest = max(self.largest, weights.max())

    @property
    def error(self) -> float:
        """Weights are skewed, so this allows for one more as heavy as the heaviest."""
        if self.squares == 0:
            return 0.0
        spread = float(mean_and_error(self.total, self.squares, self.count)[1])
        skewed = skewed_error(self.total, self.squares, self.largest / 2, self.count)
        return float(spread * skewed / (np.sqrt(self.squares) / self.count))

    @property
    def progress(self) -> float:
        """The share of the needed draws that has been made."""
        return (self.goal * self.total / self.count / (self.error or 1)) ** 2

    @property
    def is_done(self) -> bool:
        enough = self.total > 0 and self.total**2 >= _LEAST_EFFECTIVE * self.squares
        return bool(enough and self.error <= self.goal * self.total / self.count)


def sample_plainly(
    event: Event,
    chunks: Iterable[Array],
    goal: float,
    most: int,
    note: str,
    to_the_end: bool = False,
) -> Sampled:
    """Count hits until the error meets the `goal`, or `to_the_end` of the `chunks`.

    The typical scenario is the one with the median total among the first hits.
    """
    hits = count = 0
    chance, error, reached = 0.0, 1.0, False
    examples: list[Array] = []
    with task("Sampling") as advance:
        for chunk in chunks:
            external = chunk[: most - event.clearings]
            if len(external) == 0:
                break
            occurs = event.occurs(external)
            hits += int(occurs.sum())
            count += occurs.size
            examples += list(external[occurs][: _EXAMPLES - len(examples)])
            chance, error = chance_and_error(hits, count)
            reached = bool(hits and error <= goal * chance)
            advance(count)
            if reached and not to_the_end:
                break
    typical = sorted(examples, key=np.sum)[len(examples) // 2].astype(float) if examples else None
    return Sampled(chance, float(error), reached, typical, (note,))


def can_enumerate(space: Space, most: int) -> bool:
    """Whether the only randomness is the failure of so few banks that every case can be cleared."""
    return space.normal.stop == 0 and 2**space.chances.size <= min(most, _MOST_ENUMERATED)


def enumerate_failures(event: Event, space: Space) -> Sampled:
    """The exact probability, and the likeliest scenario in the event."""
    count, chances = space.chances.size, space.chances
    total = likeliest = 0.0
    typical = None
    step = max(1, _BATCH_NUMBERS // len(event.data.banks))
    for first in range(0, 2**count, step):
        failed = np.arange(first, min(first + step, 2**count))[:, None] >> np.arange(count) & 1
        external = space.external(failed.astype(float))
        weights = np.where(failed, chances, 1 - chances).prod(axis=1) * event.occurs(external)
        total += weights.sum()
        if weights.max() > likeliest:
            likeliest, typical = weights.max(), external[weights.argmax()]
    return Sampled(min(total, 1), 0.0, True, typical, ("Every set of failures was cleared.",))


def _miss_a_cause(
    event: Event, space: Space, lines: Lines, pilot: Pilot, rng: np.random.Generator
) -> bool:
    """Whether some cause that matters lies far from the lines that would be drawn."""
    middle = lines.at(space.usual[None], np.array([pilot.middle]))[0]
    causes = hidden_causes(event, space, pilot.chance, middle, rng)
    normals = causes[:, space.normal]
    causes[:, space.normal] = normals - np.outer(normals @ lines.ray, lines.ray)
    return bool((log_chances(space, causes) < special.log_ndtr(-_MET_BY_LINES)).any())


def sample_by_lines(
    event: Event, space: Space, rng: np.random.Generator, goal: float, most: int
) -> Sampled | None:
    """Line sampling; None unless it is unbiased here, and a pilot shows that it is quicker."""
    ray = space.market_ray(event.weights(space.law.size))
    low, high = space.extremes()
    is_monotone = event.data.worst_between(low, high) is event.data and space.only_harms(ray)
    budget = min(_TILTED_SET_UP + _TILTED_VARIANCE / goal**2, most / 2)
    if space.heavy or not (ray.any() and is_monotone):
        return None
    if PILOT_CLEARINGS + hidden_clearings(space) > budget:
        return None
    lines, sums = Lines(event, space, ray, rng), _WeightedSums(goal)
    pilot = lines.pilot()
    if pilot.variance > min(_MOST_VARIANCE, budget * goal**2 / CLEARINGS_A_LINE):
        return None
    if _miss_a_cause(event, space, lines, pilot, rng):
        return None
    batch = int(np.clip(_LINE_NUMBERS // space.size, _FEWEST_LINES, _SMALLEST_BATCH))
    with task("Sampling", 100) as advance:
        while sums.count < _LEAST_BATCHES * batch or not sums.is_done:
            if event.clearings + CLEARINGS_A_LINE * batch > min(2 * budget, most / 2):
                return None
            sums.add(lines.chances(batch, pilot))
            advance(int(100 * sums.progress))
    usual = space.traits(np.zeros((1, space.size)))
    tries = np.vstack([lines.at(usual, lines.distances(usual)), pilot.example])
    typical = space.external(tries)[0 if event.occurs(space.external(tries[:1]))[0] else 1]
    return Sampled(min(sums.total / sums.count, 1), sums.error, True, typical)


def sample_tilted(
    event: Event, space: Space, rng: np.random.Generator, goal: float, most: int
) -> Sampled | None:
    """Importance sampling within `most` clearings; None if it never meets the event.

    The search may take half of those clearings, and the pilots a quarter.
    """
    batch = int(np.clip(_BATCH_NUMBERS // space.size, _SMALLEST_BATCH, _LARGEST_BATCH))
    batch = min(batch, most // 16)  # leaves room for four pilots
    with task("Looking for the event"):
        found = find_event(event, space, rng, most // 2 - LONE_CLEARINGS * space.size)
        if found is None:
            return None
        trainer = Trainer(event, space, found, rng)
        is_thorough = event.clearings + hidden_clearings(space) <= 3 * most // 4
        trainer.train(batch, most // (4 * batch), is_thorough)
    typical = trainer.typical()
    sums = _WeightedSums(goal)
    restarts = 0
    with task("Sampling", 100) as advance:
        while event.clearings + batch <= most:
            traits, weights = trainer.draw(batch)
            sums.add(weights)
            advance(int(100 * sums.progress))
            may_restart = restarts < _RESTARTS and 2 * event.clearings < most
            if may_restart and weights.max() > _SURPRISE * sums.total:
                trainer.learn(traits, weights)
                sums = _WeightedSums(goal)
                restarts += 1
            elif sums.count >= _LEAST_BATCHES * batch and sums.is_done:
                break
    if sums.total == 0:
        return None
    return Sampled(
        min(sums.total / sums.count, 1), sums.error, sums.is_done and is_thorough, typical
    )
