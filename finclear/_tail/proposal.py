"""The law from which importance sampling draws."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._shocks.space import Space
from .mixture import LEAST_LOG, Mixture, Sample, fit, highest_chances, log_ratios, log_sum

# These steer the fit. They change the estimate's variance, and never its mean.
_USUAL_SHARE = 0.04  # of the draws come from the model itself, which bounds every weight
# If banks can fail, this share of the mixture's draws have a few failures that are picked evenly.
# They find causes that need the rarest failures.
_FEW_FAILURES_SHARE = 0.1
_SCATTER_SHARES = (0.2, 0.4, 0.6, 0.9)  # the shares of the draws that are tried for the scatter
_NEVER = 1e-300  # a share of the draws that stands for none, and still has a logarithm
# The components' shares are raised to this power, which favours the small and uncertain ones.
_EVENING = 0.8
# The scatter is fitted mostly to the draws that the mixture covers worst. Their weights are raised
# by up to e to this power.
_EMPHASIS = 2.5
# The first guess at a jump, and its limits, in standard deviations
_JUMP, _LONGEST_JUMP, _SHORTEST_JUMP = -3.0, -8.0, -1.5
_SMALL_SHIFT = 1.2  # a smaller shift of a mean is first taken to come from jumps alone
_EM_STEPS = 12
_MOST_LOG = 300.0  # of odds, so that they do not overflow


class Scatter(NamedTuple):
    """One component in which each normal may also `jump`, independently.

    It fits events that any few of many banks can cause, and guards against causes not yet seen.
    """

    space: Space
    mean: Array  # one row of traits
    chances: Array
    jump: float

    def odds(self, traits: Array) -> Array:
        """That each normal has jumped."""
        off = traits[:, self.space.normal] - self.mean[:, self.space.normal]
        exponent = np.clip(self.jump * off - self.jump**2 / 2, LEAST_LOG, _MOST_LOG)
        return np.asarray(self.chances / (1 - self.chances) * np.exp(exponent))

    def log_ratio(self, traits: Array) -> Array:
        """Its log density over that of the model."""
        jumps = np.log1p(self.odds(traits)).sum(axis=1) + np.log1p(-self.chances).sum()
        return np.asarray(log_ratios(self.space, self.mean, traits)[:, 0] + jumps)


def _fit_scatter(sample: Sample) -> Scatter:
    space, traits, weights = sample.space, sample.traits, sample.weights
    everyone = np.ones((len(traits), 1))
    count = max(space.normal.stop, 1)
    mean = sample.components(everyone).means
    shift = mean[0, space.normal].copy()
    small = abs(shift) < _SMALL_SHIFT
    mean[0, space.normal] = np.where(small, 0, shift)
    least = min(0.5 / count, 0.1)  # every normal keeps a chance, and every other draw has a jump
    scatter = Scatter(space, mean, np.clip(small * shift / _JUMP, least, 0.5), _JUMP)
    for _ in range(_EM_STEPS if space.normal.stop else 0):
        odds = scatter.odds(traits)
        jumped = odds / (1 + odds)
        chances = weights @ jumped
        off = traits[:, space.normal] - scatter.mean[:, space.normal]
        mean_jump = weights @ (jumped * off).sum(axis=1) / chances.sum()
        jump = float(np.clip(mean_jump, _LONGEST_JUMP, _SHORTEST_JUMP))
        rest = traits.copy()
        rest[:, space.normal] -= jump * jumped
        mean = Sample(space, rest, weights, sample.size).components(everyone).means
        scatter = Scatter(space, mean, np.clip(chances, least, 0.9), jump)
    return scatter


class Proposal(NamedTuple):
    """A mixture, a scatter and the model itself."""

    mixture: Mixture
    scatter: Scatter
    share: float  # of the scatter

    def _shares(self) -> Array:
        """The shares of the draws: each component, few failures, the model, and the scatter."""
        even = self.mixture.shares**_EVENING
        left = 1 - _USUAL_SHARE - self.share
        few = left * _FEW_FAILURES_SHARE if self.mixture.space.chances.size else _NEVER
        return np.asarray(np.r_[(left - few) * even / even.sum(), few, _USUAL_SHARE, self.share])

    def log_parts(self, traits: Array) -> Array:
        """Each component's log density over that of the model, in columns."""
        logs = self.mixture.log_ratios(traits)
        space = self.mixture.space
        few = log_ratios(space, space.with_few_failures[None], traits)
        return np.column_stack([logs, few, np.zeros(len(traits)), self.scatter.log_ratio(traits)])

    def weights(self, log_parts: Array) -> Array:
        """The model's density over this one."""
        return np.asarray(np.exp(-log_sum(log_parts + np.log(self._shares()))))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Traits."""
        space, shares = self.mixture.space, self._shares()
        picked = rng.choice(shares.size, count, p=shares)
        normals = space.normal.stop
        traits = np.vstack(
            [self.mixture.means, space.with_few_failures, space.usual, self.scatter.mean]
        )[picked]
        spreads = np.sqrt(np.vstack([self.mixture.variances, np.ones((3, normals))]))
        traits[:, space.normal] += spreads[picked] * rng.standard_normal((count, normals))
        chances = traits[:, space.failing]
        traits[:, space.failing] = rng.random(chances.shape) < chances
        if space.heavy:
            traits[:, -1] *= rng.chisquare(space.law.freedom, count) / space.law.freedom
        scattered = np.flatnonzero(picked == shares.size - 1)
        jumps = rng.random((scattered.size, normals)) < self.scatter.chances
        traits[scattered, space.normal] += self.scatter.jump * jumps
        return traits

    def exploring(self, causes: Array, share: float) -> "Proposal":
        """This proposal with a `share` of its mixture's draws made about the traits of `causes`."""
        if len(causes) == 0:
            return self
        space, means = self.mixture.space, causes.copy()
        means[:, space.failing] = means[:, space.failing].clip(
            space.chances, highest_chances(space)
        )
        return self._replace(mixture=self.mixture.with_more(means, share))


def propose(sample: Sample, before: Proposal | None = None) -> Proposal:
    """The proposal under which the weights of `sample` would be smallest."""
    mixture = fit(sample, before.mixture if before else None)
    covered = log_sum(mixture.log_parts(sample.traits))
    # The scatter is for what the mixture covers worst.
    weights = sample.weights * np.exp(np.minimum(sample.weights @ covered - covered, _EMPHASIS))
    effective = weights.sum() ** 2 / (weights @ weights)
    size = min(sample.size * effective * (sample.weights @ sample.weights), sample.size)
    scatter = _fit_scatter(Sample(sample.space, sample.traits, weights, size))
    choices = [Proposal(mixture, scatter, share) for share in _SCATTER_SHARES]
    logs = choices[0].log_parts(sample.traits)

    def mean_weight(choice: Proposal) -> float:
        # The scatter has many parameters, and so looks better on this sample than it is.
        return (1 + choice.share / 2) * float(sample.weights @ choice.weights(logs))

    return min(choices, key=mean_weight)
