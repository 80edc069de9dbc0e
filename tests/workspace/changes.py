"""Random changes to small networks that are full of ties and dry cycles.

After each, the workspace must agree with rationals or mark a tie.
``python -m tests.workspace.changes [CHANGES [FIRST_SEED]]`` makes 100,000 of them.
"""

import sys

import numpy as np

import finclear as fc

from ..support import STATES, size

STEPS = 100  # for each network


def random_claims(rng, banks):
    count = int(rng.integers(3 * banks))
    debtors = rng.integers(banks, size=count)
    return debtors, (debtors + rng.integers(1, banks, count)) % banks, rng.integers(7, size=count)


def sparse_amounts(rng, banks, chance):
    return rng.integers(9, size=banks) * (rng.random(banks) < chance)


def first_network(rng, banks):
    """The arguments of `from_edges`, which the test keeps up to date by itself."""
    debtors, creditors, amounts = random_claims(rng, banks)
    given = {"debtors": debtors, "creditors": creditors, "amounts": amounts + 0.0, "ranks": 0}
    given["external_assets"] = sparse_amounts(rng, banks, rng.random()) + 0.0
    given["external_liabilities"] = sparse_amounts(rng, banks, 0.3)
    given["external_rank"] = [["equal", "senior", "junior"][k] for k in rng.integers(3, size=banks)]
    costs = rng.choice([0, 0.5, 0.9, 1], (2, banks))
    given["alpha"], given["beta"] = costs if rng.random() < 0.6 else np.ones((2, banks))
    if rng.random() < 0.3:
        given["minimum_capital"] = sparse_amounts(rng, banks, 0.5) / 4
    if rng.random() < 0.25:
        given["shareholdings"] = [(0, 1, 0.25), (1, 2, 0.5), (2, 0, 0.1)]
    if rng.random() < 0.1:
        given["funding"] = fc.Funding(0.5)
    return given


def change(rng, work, given):
    banks, count = work.assets.size, given["amounts"].size
    kind, bank = rng.integers(9), rng.integers(banks)
    if kind < 3 and count:
        claim, amount = int(rng.integers(count)), float(rng.integers(7))
        work.set_amount(claim, amount)
        given["amounts"][claim] = amount
    elif kind == 3:
        amounts, outside = rng.integers(7, size=count) + 0.0, sparse_amounts(rng, banks, 0.3)
        work.set_amounts(amounts, outside)
        given |= {"amounts": amounts, "external_liabilities": outside}
    elif kind == 4:
        given["ranks"] = rng.integers(rng.integers(1, 4), size=count)
        work.set_ranks(given["ranks"])
    elif kind == 5:
        (debtors, creditors, amounts), outside = random_claims(rng, banks), np.zeros(banks)
        work.set_claims(debtors, creditors, amounts, outside)
        given |= {"debtors": debtors, "creditors": creditors, "amounts": amounts + 0.0}
        given |= {"ranks": 0, "external_liabilities": outside}
    elif kind == 6 and given["alpha"].min() < 1:
        work.alpha[bank] = given["alpha"][bank] = rng.choice([0, 0.5, 1])
    else:
        work.external_assets[bank] = given["external_assets"][bank] = rng.integers(9) / 2


def check(seed):
    """Return how many banks were compared, and how many there were."""
    rng = np.random.default_rng([seed, 26])
    given, compared = first_network(rng, banks := int(rng.integers(3, 7))), 0
    work = fc.Network.from_edges(**given).workspace()
    for step in range(STEPS):
        change(rng, work, given)
        net, state = fc.Network.from_edges(**given), STATES[rng.integers(2)]
        defaults, exact = work.clear(state), fc.clear(net, state, exact=True)
        is_right = abs(work.assets - exact.assets.astype(float)) <= 1e-9 * size(net, exact.assets)
        is_right &= work.defaulted == exact.defaulted
        assert (is_right | work.near_tie).all(), (seed, step)
        assert defaults == work.defaulted.sum()
        compared += (~work.near_tie).sum()
    return np.array([compared, STEPS * banks])


if __name__ == "__main__":
    changes, first = (*map(int, sys.argv[1:]), *(100_000, 0)[len(sys.argv) - 1 :])
    seeds = range(first, first + changes // STEPS)
    print("compared {:,} of {:,} banks".format(*sum(map(check, seeds))))
