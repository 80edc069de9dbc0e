"""Finding causes of an event that need only a few particular shocks.

An *item* is one bank's own noise, one bank's failure, or one shared normal. Each *try* takes the
items in some order, and finds the shortest run of them that brings the event about. The last of
that run is needed, so it is kept, and the search is repeated on those before it (Junker, 2004).
That takes one bisection an item, however many banks there are.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from .._base.types import Array
from .space import Space

# Whether the event occurs with these traits, which are those of the tries with these numbers
Occurs: TypeAlias = Callable[[Array, Array], Array]

# These steer the search.
_MOST_ITEMS = 6  # in a cause; a sample meets those that many banks share among themselves
_ROUNDS = 4  # of tries. In each, the causes that are known already are masked out.
_HALVINGS = 5  # of the depth of a shock
_WITH_SHARED = 4  # one try in so many may use the shared normals, since they often suffice alone
_NEARLY_ALL = 0.95
_SHUFFLES = (0, 0.5, 1.5, 4, 30)  # how far each try's order strays from that of the banks' harm


class Causes(NamedTuple):
    """A row a cause."""

    traits: Array  # at which the event just occurs
    tries: Array  # the number of the try that found it
    is_item: Array  # whether each trait is one of its items


def log_chances(space: Space, traits: Array) -> Array:
    """About how likely a scenario is to lie beyond each row. It errs on the high side."""
    radius, freedom = np.linalg.norm(traits[:, space.normal], axis=1), space.law.freedom
    beyond = special.log_ndtr(-radius)
    if space.heavy:
        t = radius / np.sqrt(traits[:, -1])
        beyond = np.log(np.maximum(special.stdtr(freedom, -t), 1e-300))
    failed = traits[:, space.failing] == 1
    return np.asarray(beyond * (radius > 0) + failed @ np.log(space.chances))


def most_clearings(space: Space, tries: int) -> int:
    """The most rows that `few_causes` hands to its function."""
    a_cause = _MOST_ITEMS * (3 + space.size.bit_length() + _HALVINGS) + _HALVINGS + 2
    return _ROUNDS * tries * a_cause


class _Tries:
    """One round of tries."""

    def __init__(self, space: Space, occurs: Occurs, bases: Array, shifts: Array) -> None:
        self._occurs, self._bases, self._shifts = occurs, bases, shifts
        self._items = slice(space.failing.stop)
        self._normals = space.normal.stop

    def traits(self, tries: Array, depths: Array) -> Array:
        """Those in which each item has gone this share of its way."""
        traits = self._bases[tries]
        traits[:, self._items] += depths * self._shifts[tries]
        return traits

    def holds(self, tries: Array, depths: Array) -> Array:
        """Whether the event occurs at those traits."""
        return self._occurs(self.traits(tries, depths), tries) if tries.size else tries > 0

    def needed_items(self, places: Array, counts: Array) -> tuple[Array, Array]:
        """The tries that find a cause, and its items. Each may use its first `counts` places."""
        tries, chosen = np.arange(len(places)), np.zeros(places.shape, bool)
        is_open = ~self.holds(tries, chosen) & self.holds(tries, places < counts[:, None])
        tries, is_found = tries[is_open], np.zeros(len(places), bool)
        for _ in range(_MOST_ITEMS):
            low, high = np.zeros(tries.size, np.int64), counts[tries]
            while (wide := np.flatnonzero(high - low > 1)).size:
                some, middle = tries[wide], (low[wide] + high[wide]) // 2
                holds = self.holds(some, chosen[some] | (places[some] < middle[:, None]))
                high[wide[holds]], low[wide[~holds]] = middle[holds], middle[~holds]
            chosen[tries] |= places[tries] == low[:, None]
            counts[tries], is_found[tries] = low, self.holds(tries, chosen[tries])
            tries = tries[~is_found[tries] & (low > 0)]
            # If it also takes the very last of a long run, the event is one of many banks alike.
            nearly_all = np.ceil(_NEARLY_ALL * counts[tries, None])
            tries = tries[self.holds(tries, chosen[tries] | (places[tries] < nearly_all))]
        return np.flatnonzero(is_found), chosen[is_found]

    def least_depths(self, tries: Array, chosen: Array) -> Array:
        """How far the `chosen` items must go: the normals first all together, and then each."""
        depths, normals = chosen + 0.0, chosen.copy()
        normals[:, self._normals :] = False
        numbers = normals.cumsum(axis=1) * normals
        for moved in (normals, *(numbers == k + 1 for k in range(numbers.max(initial=0)))):
            rows, whole = np.flatnonzero(moved.any(axis=1)), depths * moved
            for halving in range(1, _HALVINGS + 1):
                trial = depths[rows] - whole[rows] / 2**halving
                holds = self.holds(tries[rows], trial)
                depths[rows[holds]] = trial[holds]
        return depths


def few_causes(
    space: Space,
    occurs: Occurs,
    bases: Array,
    harm: Array,
    reach: float,
    is_wanted: Callable[[Array], Array],
    rng: np.random.Generator,
    rounds: int = _ROUNDS,
) -> Causes:
    """Search until a round of tries finds no new cause whose traits are wanted.

    There is a try for each row of `bases`, in which no bank has failed. A normal is moved by up to
    `reach`. `harm` is a guess at what each bank's default does, and puts the banks in order.
    """
    count, items = len(bases), space.failing.stop
    weight = np.log(np.maximum(harm[space.owners], 1e-12 * harm.max(initial=0) + 1e-300))
    weight = np.r_[np.full(space.shared, weight.max(initial=0) + 1), weight]
    found = Causes(bases[:0], np.zeros(0, np.int64), np.zeros((0, items), bool))
    for _ in range(rounds):
        shifts = np.ones((count, items))
        shifts[:, space.normal] = -reach
        shifts[:, : space.shared] *= rng.choice([-1, 1], (count, space.shared))
        keys = weight + rng.gumbel(size=shifts.shape) * rng.choice(_SHUFFLES, (count, 1))
        keys[rng.integers(_WITH_SHARED, size=count) > 0, : space.shared] = -np.inf
        for is_item in found.is_item:  # no try can find this cause again
            keys[np.arange(count), rng.choice(np.flatnonzero(is_item), count)] = -np.inf
        search = _Tries(space, occurs, bases, shifts)
        places = np.argsort(np.argsort(-keys, axis=1), axis=1)
        tries, chosen = search.needed_items(places, np.isfinite(keys).sum(axis=1))
        traits = search.traits(tries, search.least_depths(tries, chosen))
        # Of causes with the same items and signs, the likeliest is kept.
        likeliest = np.argsort(-log_chances(space, traits), kind="stable")
        signed = (chosen * np.sign(shifts[tries]))[likeliest]
        first = {
            row.tobytes(): at for at, row in zip(likeliest[::-1], signed[::-1] + 0.0, strict=True)
        }
        new = np.array(sorted(first.values()), np.int64)
        new = new[is_wanted(traits[new])]
        if new.size == 0:
            break
        more = traits[new], tries[new], chosen[new]
        found = Causes(*(np.concatenate(pair) for pair in zip(found, more, strict=True)))
    return found
