"""Mixtures of tilted laws, fitted to the scenarios in which an event occurs.

Each component is the model itself with other mean traits: shifted normals, other chances of
failure, and another scale of the chi-square. An event with several causes gets one for each.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from .._base.types import Array
from .space import Space

_PENALTY = 2.0  # a parameter costs twice Akaike's, as the draws' worth is only a guess
_SIGNIFICANT = 3.0  # standard errors, from which a shift is taken in full
_MOST_COMPONENTS, _EM_STEPS, _PATIENCE = 60, 4, 2
_GAIN_A_DRAW = 0.03  # less than this would hardly lower the variance
_LEAST_GAIN = 6.0  # in log-likelihood, beyond the parameters that a further component brings


def log_ratios(space: Space, means: Array, traits: Array) -> Array:
    """The log density of each component, in columns, over that of the model."""
    slopes, shift, chance = means.copy(), means[:, space.normal], means[:, space.failing]
    slopes[:, space.failing] = special.logit(chance) - special.logit(space.chances)
    offset = (np.log1p(-chance) - np.log1p(-space.chances)).sum(axis=1) - (shift**2).sum(axis=1) / 2
    if space.heavy:
        slopes[:, -1] = space.law.freedom / 2 * (1 - 1 / means[:, -1])
        offset -= space.law.freedom / 2 * np.log(means[:, -1])
    return np.asarray(traits @ slopes.T + offset)


def _memberships(logs: Array) -> Array:
    """Far components get a trace, since underflow is slow."""
    odds = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -60))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def log_sum(logs: Array) -> Array:
    """The log of each row's sum of exponentials."""
    top = logs.max(axis=1, keepdims=True)
    return np.asarray(np.log(np.exp(np.maximum(logs - top, -60)).sum(axis=1)) + top[:, 0])


class Mixture(NamedTuple):
    """Components with their mean traits in rows."""

    space: Space
    means: Array
    shares: Array
    parameters: float = 0.0  # that were fitted, counting a shrunken one in part

    def log_parts(self, traits: Array) -> Array:
        """`log_ratios`, with each component's share."""
        return np.asarray(log_ratios(self.space, self.means, traits) + np.log(self.shares))


class Sample:
    """Weighted traits, which are worth `size` independent ones."""

    def __init__(self, space: Space, traits: Array, weights: Array, size: float) -> None:
        self.space, self.traits, self.weights, self.size = (
            space,
            traits,
            weights / weights.sum(),
            size,
        )

    def components(self, belongs: Array) -> Mixture:
        """The best means for these memberships, shrunk towards the model where they are noise."""
        space, mass = self.space, belongs * self.weights[:, None]
        mass = mass[:, mass.sum(axis=0) * self.size > min(1, self.size / 100)]
        shares = mass.sum(axis=0)
        means, counts = mass.T @ self.traits / shares[:, None], (shares * self.size)[:, None]
        shift = means[:, space.normal]
        small = shift**2 * counts < _SIGNIFICANT**2
        signal = np.maximum((shift**2 * small).sum(axis=1, keepdims=True) * counts, 1e-300)
        kept = np.where(small, np.maximum(1 - small.sum(axis=1, keepdims=True) / signal, 0), 1)
        means[:, space.normal] = shift * kept
        # A failure that was not seen keeps some chance, and none becomes certain.
        chance = means[:, space.failing]
        seen = (chance * counts > 2) & (chance > 2 * space.chances)
        unseen = 0.3 / (counts + space.chances.size)
        means[:, space.failing] = np.minimum(
            np.maximum(chance, space.chances + unseen), 1 - 0.02 * (1 - space.chances)
        )
        if space.heavy:
            means[:, -1] = np.clip(1.2 * means[:, -1], 1e-200, 1)
        return Mixture(space, means, shares / shares.sum(), kept.sum() + seen.sum() + shares.size)

    def refine(self, mixture: Mixture) -> tuple[float, Mixture]:
        """Some steps of expectation and maximisation, and the likelihood to expect on new data."""
        for _ in range(_EM_STEPS):
            mixture = self.components(_memberships(mixture.log_parts(self.traits)))
        fitness = self.size * self.weights @ log_sum(mixture.log_parts(self.traits))
        return float(fitness - _PENALTY * mixture.parameters), mixture

    def splits(self, mixture: Mixture, attempt: int) -> Iterator[Mixture]:
        """Two guesses at a further component: along the widest spread, and at a neglected point."""
        logs = mixture.log_parts(self.traits)
        belongs = _memberships(logs)
        off = self.traits - belongs @ mixture.means
        off[:, self.space.failing] *= 3
        worst = np.argsort(log_sum(logs) - np.log(self.weights))[attempt * 7 % len(off)]
        widest = off[worst]
        for _ in range(8):  # power iteration
            widest = (self.weights * (off @ widest)) @ off
            widest /= np.linalg.norm(widest) or 1
        sharp = off[worst] * (abs(off[worst]) >= 0.8 * abs(off[worst]).max())
        for moved in (off @ widest > 0.5, off @ sharp > 0.6 * sharp @ sharp):
            yield self.components(np.column_stack([belongs * ~moved[:, None], moved]))


def fit(problem: Sample, start: Mixture | None) -> Mixture:
    """Add components for as long as they explain the sample better."""
    traits, size = problem.traits, problem.size
    fitness, best = problem.refine(start or problem.components(np.ones((len(traits), 1))))
    failures = 0
    for _ in range(2 * _MOST_COMPONENTS):
        if (
            failures >= _PATIENCE + min(best.shares.size // 4, 2)
            or best.shares.size >= _MOST_COMPONENTS
        ):
            break
        found, other = max(
            map(problem.refine, problem.splits(best, failures)), key=lambda pair: pair[0]
        )
        if found > fitness + _LEAST_GAIN + _GAIN_A_DRAW * size:
            fitness, best, failures = found, other, 0
        else:
            failures += 1
    return best
