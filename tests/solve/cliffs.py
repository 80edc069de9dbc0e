"""Bisecting to a cliff behind a slow leak. ``python -m tests.solve.cliffs 10000`` runs many."""

import itertools
import sys

import numpy as np

import finclear as fc

from ..support import RULES, STATES, agrees


def leaky_network(rng):
    """A ring with chords, in which money leaves only by beta or by a small outside debt."""
    n, leak = int(rng.integers(2, 7)), 10 ** -rng.uniform(0, 12)
    chords = rng.integers(n, size=rng.integers(2 * n))
    debtors = np.r_[np.arange(n), chords]
    creditors = (debtors + np.r_[np.ones(n, int), rng.integers(1, n, size=chords.size)]) % n
    amounts = rng.integers(1, 10, debtors.size) * rng.choice([1, 0.1, 1e6 / 3])
    amounts = amounts * 10.0 ** (rng.integers(-4, 5, debtors.size) * (rng.random() < 0.2))
    kind, leaks = rng.integers(3), leak * (rng.random(n) < 0.6)
    return fc.Network.from_edges(
        debtors,
        creditors,
        amounts,
        ranks=rng.integers(3, size=debtors.size) * (rng.random() < 0.7),
        rule=rng.choice(RULES) if rng.random() < 0.3 else RULES[0],
        external_assets=np.zeros(n),
        external_liabilities=leaks * amounts.max() * (kind > 0),
        external_rank=rng.choice(["equal", "senior", "junior"]),
        alpha=rng.choice([0.5, 1]),
        beta=1 - leaks * (kind < 2),
    )


def wrong_states(seed):
    """Bisect one network, and count the states beside the cliff that are wrong and unmarked.

    Return None if it has no cliff.
    """
    rng = np.random.default_rng(seed)
    net, state = leaky_network(rng), STATES[rng.random() < 0.3]
    direction = rng.random(net.n_banks) * (rng.random(net.n_banks) < 0.5)

    def defaults(cash):
        return fc.clear(net, state, direction * cash).defaulted.sum()

    low, high = 1e-30, 100 * net.amounts.sum()
    if defaults(low) == defaults(high):
        return None
    most = rng.integers(defaults(high), defaults(low))
    while low < (middle := np.sqrt(low * high)) < high:
        low, high = (middle, high) if defaults(middle) > most else (low, middle)
    aside = 10 ** -rng.uniform(3, 14)
    rows = np.outer([low, high, low * (1 - aside), high * (1 + aside)], direction)
    batch, wrong = fc.clear_many(net, state, rows), 0
    for k, cash in enumerate(rows):
        exact, one = fc.clear(net, state, cash, exact=True), fc.clear(net, state, cash)
        for assets, defaulted, marks in (
            (one.assets, one.defaulted, one.near_tie),
            (batch.assets[k], batch.defaulted[k], batch.near_tie[k]),
        ):
            right = agrees(net, assets, exact.assets) and (defaulted == exact.defaulted).all()
            wrong += not (right or marks.any())
    return wrong


def wrong_seeds(bisections):
    found = ((seed, wrong_states(seed)) for seed in itertools.count())
    cliffs = itertools.islice((pair for pair in found if pair[1] is not None), bisections)
    return [seed for seed, wrong in cliffs if wrong]


if __name__ == "__main__":
    print(
        "Seeds with a wrong, unmarked state:",
        wrong_seeds(int(sys.argv[1]) if sys.argv[1:] else 10_000),
    )
