"""How much a result depends on the estimated network."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._base.checks import one_of, whole
from .._base.errors import InputError
from .._base.spelling import argument
from .._base.types import BEST_FIRST
from .._kernels.jit.compiling import patient_at_first
from .._model.network_data import NetworkData
from .._model.scenario import Shock, shocked
from .._model.totals import claims_due, owed_to_banks
from .._network import Network, data_of
from .._present.progress import track
from .._present.tables import ShownAsTable, bank_index
from .._reconstruct.estimate import PerPair, as_claims, estimate, gibbs_sampler
from .._reconstruct.gibbs import Mixing
from .._solve.select import solve_one

_MOST_DRAWS = 10**7  # each has a row in the result


@dataclass(frozen=True)
class _Drawing:
    """All that is needed to draw the networks of an ensemble again."""

    data: NetworkData
    seed: int
    seeds: list[int]  # one for each network
    method: str
    options: dict[str, Any]  # of `estimate`

    def chain(self) -> Any:
        """A fresh Gibbs sampler, if that is the method."""
        if self.method != "gibbs":
            return None
        known, density, rate = (self.options[name] for name in ("known", "density", "rate"))
        totals = owed_to_banks(self.data), claims_due(self.data)
        return gibbs_sampler(self.data.banks, *totals, known, density, rate, self.seed)

    def draw(self, chain: Any, seed: int) -> NetworkData:
        """The next network of the `chain`, or else that of `seed`."""
        data = self.data
        if chain:
            drawn = as_claims(data.banks, chain.draw())
        else:
            totals = owed_to_banks(data), claims_due(data)
            options: Any = self.options | {"method": self.method, "seed": seed}
            drawn = estimate(data.banks, *totals, **options).claims.listed
        return replace(
            data, claims=replace(drawn, ranks=np.full(drawn.count, data.claims.top_rank))
        )


@dataclass(frozen=True, repr=False)
class Ensemble(ShownAsTable):
    """Results over random networks with the same interbank totals.

    Attributes
    ----------
    draws : DataFrame
        A row a network: its `seed` for `estimate_claims`, its links, each state's defaults
        and shortfall, and `near_tie`.
    banks : DataFrame
        The share of the networks in which each bank defaults, for each state.
    mixing : Mixing or None
        For the method gibbs, whose draws all come from one chain and so share its `seed`.
    """

    draws: pd.DataFrame
    banks: pd.DataFrame
    mixing: Mixing | None
    _drawing: _Drawing = field(compare=False)

    def networks(self) -> Iterator[Network]:
        """Go through the networks that were drawn, before the shock, in the order of `draws`.

        Each is drawn again when it is reached, so memory does not grow with their number.

        Returns
        -------
        iterator of Network

        Examples
        --------
        >>> import finclear as fc
        >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
        >>> model = fc.LogNormal(volatility=0.1, correlation=0.5)
        >>> networks = fc.ensemble(net, draws=2).networks()
        >>> [fc.simulate(one, model, scenarios=100, seed=1).scenarios for one in networks]
        [100, 100]
        """
        drawing = self._drawing
        chain = drawing.chain()
        return (Network(drawing.draw(chain, seed)) for seed in drawing.seeds)

    @property
    def spread(self) -> pd.DataFrame:
        """The mean, the extremes and some quantiles of `draws`."""
        table = self.draws.drop(columns=["seed", "near_tie"]).describe([0.05, 0.5, 0.95])
        return table.drop(["count", "std"]).rename_axis("statistic")

    def __repr__(self) -> str:
        low = self.draws["defaults_greatest"].min()
        high = self.draws["defaults_least"].max()
        return f"<Ensemble of {len(self.draws):,} networks: {low:,} to {high:,} defaults>"

    def _table(self) -> pd.DataFrame:
        return self.spread


@patient_at_first
def ensemble(
    net: Network,
    *,
    shock: Shock = 0,
    draws: int = 50,
    seed: int = 0,
    links_per_bank: int = 2,
    method: Literal["sparse", "gibbs"] = "sparse",
    density: float | None = None,
    rate: float | None = None,
    known: PerPair | None = None,
    accept_unmixed: bool = False,
) -> Ensemble:
    """Clear `draws` random networks that have the same balance sheets as `net`.

    Maximum entropy spreads every loss thinly, and real networks are sparse. The spread of these
    results shows how much rests on that choice. The claims must be of one rank.

    Parameters
    ----------
    net : Network
    shock : per bank, or Scenario
        The share of its external assets that a bank loses.
    draws : int
    seed : int
    links_per_bank, method, density, rate, known, accept_unmixed
        As for `estimate_claims`. By default, the claims that are known to `net` stay fixed.

    Returns
    -------
    Ensemble

    Raises
    ------
    InputError
        If the claims have several ranks, or a bank a `Piecewise` rule; or if they were estimated
        with a `prior`, which the random networks would not follow.
    ConvergenceError
        If the chain of ``"gibbs"`` has not mixed.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> fc.ensemble(net, shock=0.2, draws=5)
    <Ensemble of 5 networks: 1 to 1 defaults>
    """
    data = data_of(net)
    external, n = shocked(data, shock), net.n_banks
    if data.rule.tables or data.claims.summed is None:
        raise InputError(
            "net must have claims of one rank, none secured, and no Piecewise rule, to be redrawn"
        )
    if data.has_prior:
        raise InputError(
            "net was estimated with a prior, and the random networks follow only the totals and "
            "known; build it without the prior"
        )
    seed = whole(seed, "seed")
    draws = whole(draws, "draws", 1, _MOST_DRAWS)
    known = copy.deepcopy(data.known if known is None else known)
    seeds = np.random.default_rng(seed).integers(2**32, size=draws).tolist()
    if one_of(method, "method", ("sparse", "gibbs")) == "gibbs":
        if links_per_bank != 2:
            raise InputError(f"{argument('links_per_bank')} is for the sparse method")
        seeds = [seed] * draws
    options = {"links_per_bank": links_per_bank, "density": density, "rate": rate, "known": known}
    options["accept_unmixed"] = accept_unmixed
    drawing = _Drawing(data, seed, seeds, method, options)
    sampler = drawing.chain()
    rows = []
    failures = {state: np.zeros(n) for state in BEST_FIRST}
    for own in track(seeds, "Drawing networks"):
        redrawn = drawing.draw(sampler, own)
        row = {"seed": own, "links": redrawn.claims.count}
        tied = False
        for state in BEST_FIRST:
            result = solve_one(redrawn, state, external)
            failures[state] += result.defaulted
            row[f"defaults_{state}"] = result.defaulted.sum()
            row[f"shortfall_{state}"] = result.shortfall.sum()
            tied |= bool(result.near_tie.any())
        rows.append(row | {"near_tie": tied})
    banks = pd.DataFrame(failures, index=bank_index(net.labels)) / len(rows)
    mixing = sampler.mixing(accept_unmixed) if sampler else None
    return Ensemble(pd.DataFrame(rows).rename_axis("draw"), banks, mixing, drawing)
