"""Mixtures of tilted laws, fitted to the scenarios in which an event occurs.

Each component is the model itself with other mean traits: shifted normals, other chances of
failure, and another scale of the chi-square. An event with several causes gets one for each.
"""

import copy
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .._base.types import Array
from .._shocks.space import Space

# Lower log densities are negligible, and are raised to this since underflow is slow.
LEAST_LOG = -60.0

# These steer the fit. They change the estimate's variance, and never its mean.
# Each parameter costs twice what Akaike's criterion charges, since the effective sample size is
# only an estimate.
_PENALTY = 2.0
_SIGNIFICANT = 3.0  # standard errors, from which a shift is taken in full
# Each bank's failure is counted in this fraction of a draw more, in case the sample missed it.
_UNSEEN = 0.3
_SPARED = 0.02  # A bank always keeps this share of its chance of not failing.
# The scale of the chi-square is widened by this factor, since its large values get the most weight.
_WIDER = 1.2
_MOST_COMPONENTS, _EM_STEPS, _PATIENCE = 60, 4, 2
# Fewer components are needed without normals: one set of chances already fits "any few of many
# banks".
_MOST_FOR_FAILURES = 8
_MOST_SEARCHED = 128  # normals; that is two for each component that there may be
_GAIN_A_DRAW = 0.015  # less than this would hardly lower the variance
_LEAST_GAIN = 6.0  # in log-likelihood, beyond the parameters that a further component brings
# Guesses at a further component
_FAILURE_SCALE = 3.0  # in a distance, a failure counts like a normal of this size
_POWER_STEPS = 8
_UNUSUAL = 2.3  # a normal that is further out is taken for part of a cause
_NEW_SHARE = 0.1


def log_ratios(space: Space, means: Array, traits: Array) -> Array:
    """The log density of each component, in columns, over that of the model."""
    slopes = means.copy()
    shift = means[:, space.normal]
    chance = means[:, space.failing]
    slopes[:, space.failing] = special.logit(chance) - special.logit(space.chances)
    offset = (np.log1p(-chance) - np.log1p(-space.chances)).sum(axis=1) - (shift**2).sum(axis=1) / 2
    if space.heavy:
        slopes[:, -1] = space.law.freedom / 2 * (1 - 1 / means[:, -1])
        offset -= space.law.freedom / 2 * np.log(means[:, -1])
    return np.asarray(traits @ slopes.T + offset)


def highest_chances(space: Space) -> Array:
    """The most that each bank's chance of failure may be tilted to."""
    return np.asarray(1 - _SPARED * (1 - space.chances))


def _memberships(logs: Array) -> Array:
    """The chance that each row was drawn from each component."""
    odds = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), LEAST_LOG))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def log_sum(logs: Array) -> Array:
    """The log of each row's sum of exponentials."""
    top = logs.max(axis=1, keepdims=True)
    return np.asarray(np.log(np.exp(np.maximum(logs - top, LEAST_LOG)).sum(axis=1)) + top[:, 0])


class Mixture(NamedTuple):
    """Components with their mean traits in rows."""

    space: Space
    means: Array
    variances: Array  # of the normals; above 1 where a component spans several causes
    shares: Array
    parameters: float = 0.0  # that were fitted, counting a shrunken one in part

    def log_ratios(self, traits: Array) -> Array:
        """Like `log_ratios`, with the variances."""
        logs = log_ratios(self.space, self.means, traits)
        wide = np.flatnonzero((self.variances > 1).any(axis=0))
        normals = traits[:, wide]
        means = self.means[:, wide]
        variances = self.variances[:, wide]
        half = (1 - 1 / variances) / 2
        logs += normals**2 @ half.T - normals @ (2 * half * means).T
        return np.asarray(logs + (half * means**2 - np.log(variances) / 2).sum(axis=1))

    def log_parts(self, traits: Array) -> Array:
        """That, with each component's share."""
        return np.asarray(self.log_ratios(traits) + np.log(self.shares))

    def with_more(self, means: Array, share: float) -> "Mixture":
        """This mixture with further components, which together have the `share`."""
        variances = np.vstack([self.variances, np.ones((len(means), self.variances.shape[1]))])
        shares = np.r_[(1 - share) * self.shares, np.full(len(means), share / len(means))]
        return Mixture(self.space, np.vstack([self.means, means]), variances, shares)


class Sample:
    """Weighted traits of scenarios in the event, with the effective sample `size`."""

    def __init__(self, space: Space, traits: Array, weights: Array, size: float) -> None:
        self.space = space
        self.traits = traits
        self.weights = weights / weights.sum()
        self.size = size

    @cached_property
    def _squares(self) -> Array:
        return np.asarray(self.traits[:, self.space.normal] ** 2)

    def with_largest_normals(self, count: int) -> "Sample":
        """This sample with only the `count` normals whose mean squares are largest."""
        normals, space = self.space.normal.stop, copy.copy(self.space)
        largest = np.argsort(-self.weights @ self._squares)[:count]
        space.normal, space.failing = slice(count), slice(count, count + space.chances.size)
        traits = self.traits[:, np.r_[largest, normals : self.space.size]]
        return Sample(space, traits, self.weights, self.size)

    def _shrunk_normals(self, means: Array, squares: Array, counts: Array) -> tuple[Array, ...]:
        """The shifts and variances beyond noise, and how many parameters each normal took."""
        shift = means[:, self.space.normal]
        variances = squares - shift**2
        wide = (variances - 1) * np.sqrt(counts / 2) > _SIGNIFICANT
        # The small shifts of a component are shrunk together, as by James and Stein.
        small = shift**2 * counts < _SIGNIFICANT**2
        signal = np.maximum((shift**2 * small).sum(axis=1, keepdims=True) * counts, 1e-300)
        kept = np.where(small, np.maximum(1 - small.sum(axis=1, keepdims=True) / signal, 0), 1)
        return shift * kept, np.where(wide, variances, 1), kept + wide

    def components(self, belongs: Array) -> Mixture:
        """The best means for these memberships, shrunk towards the model where they are noise."""
        space = self.space
        mass = belongs * self.weights[:, None]
        mass = mass[:, mass.sum(axis=0) * self.size > min(1, self.size / 100)]  # drop empty ones
        shares = mass.sum(axis=0)
        means = mass.T @ self.traits / shares[:, None]
        squares = mass.T @ self._squares / shares[:, None]
        counts = (shares * self.size)[:, None]
        means[:, space.normal], variances, fitted = self._shrunk_normals(means, squares, counts)

        chance = means[:, space.failing]
        seen = (chance * counts > 2) & (chance > 2 * space.chances)
        lowest = space.chances + _UNSEEN / (counts + space.chances.size)
        means[:, space.failing] = np.minimum(np.maximum(chance, lowest), highest_chances(space))
        if space.heavy:
            means[:, -1] = np.clip(_WIDER * means[:, -1], 1e-200, 1)
        parameters = fitted.sum() + seen.sum() + shares.size
        return Mixture(space, means, variances, shares / shares.sum(), parameters)

    def refine(self, mixture: Mixture) -> tuple[float, Mixture]:
        """Some steps of expectation and maximisation, and the likelihood to expect on new data."""
        for _ in range(_EM_STEPS):
            mixture = self.components(_memberships(mixture.log_parts(self.traits)))
        fitness = self.size * self.weights @ log_sum(mixture.log_parts(self.traits))
        return float(fitness - _PENALTY * mixture.parameters), mixture

    def splits(self, mixture: Mixture, attempt: int) -> Iterator[Mixture]:
        """Guesses at a further component: along the widest spread, and two at a neglected point."""
        logs = mixture.log_parts(self.traits)
        belongs = _memberships(logs)
        off = self.traits - belongs @ mixture.means
        off[:, self.space.failing] *= _FAILURE_SCALE
        worst = np.argsort(log_sum(logs) - np.log(self.weights))[attempt * 3 % len(off)]
        widest = off[worst]
        for _ in range(_POWER_STEPS):  # power iteration
            widest = (self.weights * (off @ widest)) @ off
            widest /= np.linalg.norm(widest) or 1
        # The point's few largest traits, and the draws that have most of them
        sharp = off[worst] * (abs(off[worst]) >= 0.8 * abs(off[worst]).max())
        for moved in (off @ widest > 0.5, off @ sharp > 0.6 * sharp @ sharp):
            yield self.components(np.column_stack([belongs * ~moved[:, None], moved]))
        point = self.traits[worst]
        mean = mixture.shares @ mixture.means
        mean[self.space.normal] = np.where(abs(point) > _UNUSUAL, point, 0)[self.space.normal]
        yield mixture.with_more(mean[None], _NEW_SHARE)


def _grow(sample: Sample, start: Mixture | None) -> Mixture:
    """Add components for as long as they explain the sample better."""
    fitness, best = sample.refine(start or sample.components(np.ones((len(sample.traits), 1))))
    most = _MOST_COMPONENTS if sample.space.normal.stop else _MOST_FOR_FAILURES
    misses = 0
    for _ in range(2 * _MOST_COMPONENTS):
        if misses >= _PATIENCE + min(best.shares.size // 2, 3) or best.shares.size >= most:
            break
        tried = map(sample.refine, sample.splits(best, misses))
        found, other = max(tried, key=lambda pair: pair[0])
        if found > fitness + _LEAST_GAIN + _GAIN_A_DRAW * sample.size:
            fitness, best, misses = found, other, 0
        else:
            misses += 1
    return best


def fit(sample: Sample, start: Mixture | None) -> Mixture:
    """The mixture that explains the sample best.

    With many banks, the search for components looks only at the normals that stand out most. The
    components that it finds are then fitted to all.
    """
    if sample.space.normal.stop <= _MOST_SEARCHED:
        return _grow(sample, start)
    narrow = sample.with_largest_normals(_MOST_SEARCHED)
    found = _grow(narrow, start and narrow.components(_memberships(start.log_parts(sample.traits))))
    return sample.refine(sample.components(_memberships(found.log_parts(narrow.traits))))[1]
