"""A small seeded banking system in which the least and the greatest state differ."""

import numpy as np

from .._network import Network

SHOCK = 0.03


def demo_network() -> Network:
    """Twelve made-up banks. Each owes four others, and loses a fifth of its assets in default."""
    rng, n = np.random.default_rng(6), 12
    size = np.round(rng.uniform(600, 1400, n))
    debtors = np.repeat(np.arange(n), 4)
    creditors = (debtors + np.ravel([1 + rng.permutation(n - 1)[:4] for _ in range(n)])) % n
    amounts = np.round(size[debtors] * rng.uniform(0.03, 0.09, debtors.size))
    capital = np.round(size * rng.uniform(0.02, 0.1, n))
    return Network.from_edges(
        [f"Bank {chr(65 + k)}" for k in debtors],
        [f"Bank {chr(65 + k)}" for k in creditors],
        amounts,
        external_assets=size - np.bincount(creditors, amounts, n),
        external_liabilities=size - capital - np.bincount(debtors, amounts, n),
        alpha=0.8,
        beta=0.8,
        labels=[f"Bank {chr(65 + k)}" for k in range(n)],
    )
