"""Finding and measuring the `RareCauses` of a built-in model.

Its random numbers are its own and fixed, so the result depends on no run's seed.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from .._base.types import STATES, Array
from .._kernels.sampling.tally import MEASURES, SQUARES
from .._model.network_data import NetworkData
from .._model.totals import bank_totals, harm_guess
from .._shocks.few_causes import few_causes, log_chances
from .._shocks.half_spaces import HalfSpace, corner_chance, direct_defaults, rough_distances
from .._shocks.space import Space
from .._shocks.strata import Strata
from .._solve.batch import problem_of, solve_both, solve_many
from .accumulate import Sums, units_of
from .job import Batch
from .plan import Plan
from .rare_causes import RareCauses
from .tally import OUTCOMES

# A cause that is likelier than the first is met in any run. One that is rarer than the second adds
# less to the mean shortfall than that share of all debts.
_LIKELIEST, _RAREST = 0.05, 1e-10
_LAST_DECADE = -7  # all rarer causes form one group
_SINGLE_BANKS = 8  # that are taken by each of two measures, for failures and for normals
_PAIRS = 16  # of scenarios, for a cause
# The search looks for few shocks that leave these shares of what is still paid unpaid.
_SHARES = np.geomspace(0.75, 0.002, 16)
_ROUNDS = 2


def _most_telling(chances: Array, harm: Array) -> Array:
    """The places of the causes that add most to the variance, and of the large and very rare."""
    rare = np.flatnonzero((chances > _RAREST) & (chances < _LIKELIEST))
    scores = (chances[rare] ** power * harm[rare] for power in (1 / 2, 1 / 8))
    best = [np.argsort(-score, kind="stable")[:_SINGLE_BANKS] for score in scores]
    return np.asarray(rare[np.union1d(*best)])


def _of_single_banks(data: NetworkData, space: Space, reach: float) -> list[HalfSpace]:
    """The failures and the direct defaults that matter most."""
    totals, harm = bank_totals(data), harm_guess(data)
    failures = _most_telling(space.chances, harm[space.owners[space.normal.stop - space.shared :]])
    line = totals.required - totals.due
    banks = _most_telling(space.below(-rough_distances(space, line)), harm)
    no_ray = np.zeros(space.normal.stop)
    failing = [HalfSpace(no_ray, -np.inf, np.array([place])) for place in failures]
    return failing + direct_defaults(space, banks, line, reach)


def _of_few_banks(
    data: NetworkData, space: Space, reach: float, threads: int, rng: np.random.Generator
) -> Array:
    """The traits at which a few shocks together just cause a large shortfall, in either state."""
    base = space.usual.copy()
    base[space.failing] = 0
    calm, debts = space.external(base[None]), units_of(data).debts
    at_first = np.array([solve_many(data, state, calm).shortfall.sum() for state in STATES])
    states = np.arange(2 * _SHARES.size) // _SHARES.size
    lines = at_first[states] + (debts - at_first[states]) * np.tile(_SHARES, 2)

    def occurs(traits: Array, tries: Array) -> Array:
        external, shortfall = space.external(traits), np.zeros(tries.size)
        for state in np.unique(states[tries]):
            rows = states[tries] == state
            found = solve_many(data, STATES[state], external[rows], threads)
            shortfall[rows] = found.shortfall.sum(axis=1)
        return np.asarray(shortfall > lines[tries])

    def is_wanted(traits: Array) -> Array:
        return np.asarray(log_chances(space, traits) > np.log(_RAREST))

    bases = np.tile(base, (lines.size, 1))
    return few_causes(space, occurs, bases, harm_guess(data), reach, is_wanted, rng, _ROUNDS).traits


class _Cause(NamedTuple):
    rate: float  # its chance, over the mean weight of its scenarios
    region: HalfSpace
    corner: Array | None  # traits at which it is known to do harm


class _Pairs:
    """It draws the pairs of scenarios that measure the causes."""

    def __init__(self, space: Space, strata: Strata | None, rng: np.random.Generator) -> None:
        self._space, self._strata, self._rng = space, strata, rng
        self._direction = space.of_law(strata.direction) if strata else np.zeros(space.normal.stop)

    def _weights(self, levels: Array) -> Array:
        """Those of a run's scenarios at these levels."""
        strata = self._strata
        return strata.weight_at(self._space.below(levels)) if strata else np.ones(levels.size)

    def rate(self, region: HalfSpace) -> float:
        """See `_Cause`."""
        cosine = float(np.clip(region.ray @ self._direction, -1, 1))
        across = special.ndtri((np.arange(_PAIRS) + 0.5) / _PAIRS)
        levels = cosine * max(region.distance, 0) + np.sqrt(1 - cosine**2) * across
        return region.chance(self._space) / float(self._weights(levels).mean())

    def draw(self, cause: _Cause, rarer: list[_Cause]) -> tuple[Array, Array]:
        """External assets with and without `cause`, in turn, and the `pair_weights`.

        A scenario that lies in several causes counts for the rarest.
        """
        space, chance = self._space, cause.region.chance(self._space)
        without = space.traits(self._rng.standard_normal((_PAIRS, space.size)))
        within = cause.region.moved_into(space, without, self._rng)
        chances = np.full(_PAIRS, chance / _PAIRS)
        if cause.corner is not None and np.count_nonzero(cause.corner[space.normal]) > 1:
            # Few of those draws may give each of the shocks the size that it needs.
            within[0], chances[0] = cause.corner, corner_chance(space, cause.corner)
        for other in rarer:
            chances[other.region.holds(space, within)] = 0
        traits = np.stack([within, without], axis=1).reshape(-1, space.size)
        return space.external(traits), chances * self._weights(space.along(within, self._direction))


def _groups(causes: list[_Cause]) -> Iterator[Array]:
    decades = np.floor(np.log10([cause.rate for cause in causes])).clip(_LAST_DECADE)
    return (np.flatnonzero(decades == decade) for decade in np.unique(decades))


def rare_causes(data: NetworkData, space: Space, plan: Plan, threads: int) -> RareCauses:
    """Those of a run with this `plan`."""
    rng, reach = np.random.default_rng(0), float(-space.quantile(_RAREST))
    pairs = _Pairs(space, plan.strata, rng)
    found = [_Cause(pairs.rate(each), each, None) for each in _of_single_banks(data, space, reach)]
    for corner in _of_few_banks(data, space, reach, threads, rng) if space.size else ():
        region = HalfSpace.beyond(space, corner)
        found.append(_Cause(pairs.rate(region), region, corner))
    causes = sorted((each for each in found if 0 < each.rate < _LIKELIEST), key=lambda c: c.rate)
    own = np.array([cause.rate for cause in causes])
    rates, groups = np.array([own, own.cumsum()]), list(_groups(causes))
    weights, outcomes = (
        np.zeros((own.size, _PAIRS)),
        np.zeros((len(OUTCOMES), 2, own.size, 2 * _PAIRS)),
    )
    squares = np.zeros((len(groups), 2, len(MEASURES), len(data.banks)), np.float32)
    for number, group in enumerate(groups):
        sums = Sums(data, plan.threshold, stratified=True)
        for k in group:
            external, weights[k] = pairs.draw(causes[k], causes[:k])
            problem = problem_of(data, "least", external, "shocks", 0)
            cleared = solve_both(problem, np.zeros((2, *external.shape)))
            got = sums.add(Batch(0, problem.external, np.sqrt(weights[k]).repeat(2), cleared))
            for place, name in enumerate(OUTCOMES):
                outcomes[place, :, k] = got.get(name, 0)
        squares[number] = sums.by_bank()[:, SQUARES]
    of_groups = np.array([(own[group[0]], rates[1, group[-1]]) for group in groups]).reshape(-1, 2)
    outcomes = outcomes.reshape(len(OUTCOMES), 2, weights.size, 2)
    return RareCauses(rates.repeat(_PAIRS, axis=1), weights.ravel(), outcomes, of_groups.T, squares)
