"""Fitting the proposal to pilot draws. They do not count towards the estimate."""

import numpy as np
from scipy import special

from .._base.types import Array
from .._shocks.space import Space
from .events import Event
from .mixture import Sample
from .proposal import Proposal, propose
from .search import hidden_causes, lone_causes

# There are at most `_PILOTS` rounds. They end once the effective sample has `_WORTH_A_PARAMETER`
# draws for each parameter.
_PILOTS, _WORTH_A_PARAMETER = 8, 8
# `_COPIES` points of the search count as one independent draw. A fit looks at up to `_FITTED`
# draws.
_COPIES, _FITTED = 8, 3000
# The shares of the draws that go to causes of few shocks: in two pilots, and in all later draws, in
# case the fit has dropped such a cause
_FOR_EXPLORING, _FOR_HIDDEN = 0.5, 0.05
_FEWEST_HITS = 20  # in a batch that is worth learning from
# The mean of a cause is multiplied by each of these in turn, until the event occurs.
_OUTWARDS = 1.05 ** np.arange(8)


class Trainer:
    """The `proposal`, and the scenarios in the event that it was fitted to."""

    def __init__(self, event: Event, space: Space, found: Array, rng: np.random.Generator) -> None:
        self._event, self._space, self._rng = event, space, rng
        # Copies of one point are alike for a long time, so they count for less.
        self._traits, self._hidden = found, found[:0]
        self._weights = np.full(len(found), 1 / _COPIES)
        self.proposal = propose(Sample(space, found, self._weights, self._weights.sum()))

    def draw(self, count: int, proposal: Proposal | None = None) -> tuple[Array, Array]:
        """Traits, and their weights, which are zero outside the event."""
        proposal = proposal or self.proposal.exploring(self._hidden, _FOR_HIDDEN)
        traits = proposal.draw(self._rng, count)
        weights = np.zeros(count)
        occurs = self._event.occurs(self._space.external(traits))
        weights[occurs] = proposal.weights(proposal.log_parts(traits[occurs]))
        return traits, weights

    def learn(self, traits: Array, raw: Array) -> None:
        """Fit again, with these draws too."""
        if (hits := np.count_nonzero(raw)) < _FEWEST_HITS:
            return
        # A few heavy weights would decide the fit alone, so they are cut.
        tamed = np.minimum(raw[raw > 0] / raw.sum(), 1 / np.sqrt(hits))
        self._traits = np.vstack([self._traits, traits[raw > 0]])
        # A batch's weights add up to the number of independent draws that it is worth.
        self._weights = np.append(self._weights, tamed * tamed.sum() / (tamed @ tamed))
        total = self._weights.sum()
        # A draw that weighs more than an even part is always looked at, and the others by chance.
        weights = np.maximum(self._weights, total / _FITTED)
        kept = self._rng.random(weights.size) * weights < self._weights
        size = 1 / (1 / total + 1 / _FITTED)
        sample = Sample(self._space, self._traits[kept], weights[kept], size)
        self.proposal = propose(sample, self.proposal)

    def train(self, batch: int, rounds: int, is_thorough: bool) -> None:
        """Run up to `rounds` pilots. The second and third also try causes that need few shocks.

        Those are each bank alone and, if it `is_thorough`, a few particular banks.
        """
        traits, weights = self.draw(batch)
        self.learn(traits, weights)
        middle, chance = self.proposal.mixture.shares @ self.proposal.mixture.means, weights.mean()
        lone = lone_causes(self._event, self._space, chance, middle)
        if is_thorough:
            self._hidden = hidden_causes(self._event, self._space, chance, middle, self._rng)
        causes = np.vstack([lone, self._hidden])
        for turn in range(1, min(rounds, _PILOTS)):
            explores = turn <= 2 and len(causes) > 0
            proposal = self.proposal.exploring(causes, _FOR_EXPLORING) if explores else None
            self.learn(*self.draw(batch, proposal))
            needed = _WORTH_A_PARAMETER * self.proposal.mixture.parameters
            if not explores and self._weights.sum() >= needed:
                break

    def typical(self) -> Array:
        """External assets in the middle of the likeliest cause, or else at its likeliest draw."""
        space = self._space
        cause = self.proposal.mixture.log_parts(self._traits).argmax(axis=1)
        mine = cause == np.bincount(cause, self._weights).argmax()
        traits = self._traits[mine]
        normals = traits[:, space.normal]
        density = traits[:, space.failing] @ special.logit(space.chances)
        density -= (normals**2).sum(axis=1) / 2
        tries = np.tile(traits[density.argmax()], (_OUTWARDS.size + 1, 1))
        tries[:-1, space.normal] = np.outer(_OUTWARDS, np.average(normals, 0, self._weights[mine]))
        external = space.external(tries)
        occurs = np.append(self._event.occurs(external[:-1]), True)
        return np.asarray(external[occurs.argmax()])
