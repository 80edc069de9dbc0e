"""How much a result depends on the estimated network."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._clearing import bank_index
from .._errors import InputError
from .._estimate import estimate
from .._finite import solve
from .._network import Network
from .._numbers import Numbers, whole
from .scenario import ORDER, shocked


@dataclass(frozen=True)
class Ensemble:
    """Results over random networks with the same interbank totals.

    Attributes
    ----------
    draws : DataFrame
        A row a network: its `seed` for `estimate_claims`, its links, and each state's defaults
        and shortfall.
    banks : DataFrame
        The share of the networks in which each bank defaults, for each state.
    """

    draws: pd.DataFrame
    banks: pd.DataFrame

    @property
    def spread(self) -> pd.DataFrame:
        """The mean, the extremes and some quantiles of `draws`."""
        table = self.draws.drop(columns="seed").describe([0.05, 0.5, 0.95])
        return table.drop(["count", "std"]).rename_axis("statistic")


def ensemble(
    net: Network, *, shock: Any = 0, draws: int = 50, seed: int = 0, links_per_bank: int = 2
) -> Ensemble:
    """Clear `draws` random sparse networks that have the same balance sheets as `net`.

    Maximum entropy spreads every loss thinly, and real networks are sparse. The spread of these
    results shows how much rests on that choice. The claims must be of one rank.
    """
    external, terms, n = shocked(net, shock), net._terms, net.n_banks
    if terms.tables or np.unique(terms.ranks).size > 1:
        raise InputError("net must have claims of one rank, and no Piecewise rule, to be redrawn")
    debts, claims = (np.bincount(ends, net.amounts, n) for ends in (terms.debtors, terms.creditors))
    seeds = np.random.default_rng(whole(seed, "seed")).integers(
        2**32, size=whole(draws, "draws", 1)
    )
    rows, failures = [], {state: np.zeros(n) for state in ORDER}
    for own in seeds.tolist():
        matrix = estimate(
            terms.banks, debts, claims, method="sparse", seed=own, links_per_bank=links_per_bank
        )
        debtors, creditors = np.nonzero(matrix)
        drawn = replace(
            terms,
            debtors=debtors,
            creditors=creditors,
            amounts=Numbers(matrix[debtors, creditors]),
            ranks=np.repeat(terms.ranks[:1], debtors.size),
        )
        row, sparse = {"seed": own, "links": debtors.size}, Network(drawn)
        for state in ORDER:
            result = solve(sparse, state, external)
            failures[state] += result.defaulted
            row[f"defaults_{state}"] = result.defaulted.sum()
            row[f"shortfall_{state}"] = result.shortfall.sum()
        rows.append(row)
    banks = pd.DataFrame(failures, index=bank_index(net.labels)) / len(rows)
    return Ensemble(pd.DataFrame(rows).rename_axis("draw"), banks)
