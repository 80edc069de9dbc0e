"""How defaults grow with the shock."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.banks import is_pandas
from .._base.checks import LARGEST, checked
from .._base.errors import InputError
from .._base.types import BEST_FIRST, Array, PerBank, State
from .._kernels.jit.compiling import patient_at_first
from .._model.network_data import NetworkData
from .._model.scenario import Losses, Scenario, losses_of, shocked_by_each
from .._model.thresholds import threshold_of
from .._model.totals import bank_totals
from .._network import Network, data_of
from .._present.progress import track
from .._solve.batch import clear_many, solve_many


def direction_of(data: NetworkData, scenario: Any) -> Losses:
    """The losses that a shock is a multiple of. By default, all external assets."""
    return losses_of(data, 1 if scenario is None else scenario)


def _sizes(data: NetworkData, shocks: Any, scaled: bool) -> Array:
    if shocks is None:
        return np.arange(301) / 100 if scaled else np.arange(1001) / 10_000
    by_bank = "For losses by bank, use sweep(net, multiples, scenario=Scenario(share=...))"
    if isinstance(shocks, Scenario | Mapping):
        raise InputError(f"shocks must be a list of numbers. {by_bank}")
    if (
        is_pandas(shocks, "Series")
        and len(shocks) > 1
        and set(map(str, shocks.index)) <= set(map(str, data.banks.labels))
        and (len(shocks) == len(data.banks) or shocks.index.tolist() != list(range(len(shocks))))
    ):
        raise InputError(
            "shocks is a Series by bank, but each entry would be a shock to all banks. "
            f"{by_bank}; if they are sizes of shocks, pass shocks.to_numpy()"
        )
    sizes = checked(shocks, "shocks", high=LARGEST if scaled else 1).floats
    if sizes.ndim != 1 or sizes.size == 0:
        raise InputError(f"shocks must be a list of one or more numbers; got shape {sizes.shape}")
    return sizes


@patient_at_first
def sweep(
    net: Network,
    shocks: ArrayLike | None = None,
    *,
    scenario: Scenario | None = None,
    threshold: PerBank | None = None,
) -> pd.DataFrame:
    """Count defaults over a range of shocks, in both states.

    Parameters
    ----------
    net : Network
    shocks : array_like, optional
        Shares of external assets, each lost by all banks alike. By default they run from 0 to 10%
        in steps of 0.01%: the two states often differ over a narrow range only.
    scenario : Scenario, optional
        Then `shocks` are multiples of it, by default from 0 to 3. A bank that would lose more than
        its external assets is left with none.
    threshold : per bank, optional
        The capital below which a bank is in breach after all losses: in money, or as text such as
        ``"3%"`` of total assets or ``"rwa=6%"``.

    Returns
    -------
    DataFrame
        A row a shock: the `direct` defaults, each state's defaults and shortfall, and `near_tie`.
        With a threshold, each state's breaches too.

    Raises
    ------
    InputError
        For a bad argument, which the message names.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> fc.sweep(net, [0.05, 0.2])["defaults_least"].tolist()
    [0, 1]
    """
    data = data_of(net)
    sizes = _sizes(data, shocks, scenario is not None)
    losses = direction_of(data, scenario)
    line = threshold_of(data, threshold)
    parts = []
    for some in track(
        np.array_split(sizes, min(sizes.size, 1 + sizes.size * net.n_banks // 2**20)), "Sweeping"
    ):
        external = shocked_by_each(data, losses, some)
        greatest, least = (solve_many(data, state, external, hurried=True) for state in BEST_FIRST)
        columns = {
            "direct": bank_totals(data).fails_directly(external).sum(axis=1),
            **{f"defaults_{r.state}": r.defaulted.sum(axis=1) for r in (greatest, least)},
            **{f"shortfall_{r.state}": r.shortfall.sum(axis=1) for r in (greatest, least)},
            "near_tie": (greatest.near_tie | least.near_tie).any(axis=1),
        }
        if line:
            for r in (greatest, least):
                columns[f"breaches_{r.state}"] = line.breached(r.totals, r.assets).sum(axis=1)
                columns["near_tie"] |= line.is_close(r.totals, r.assets).any(axis=1)
        parts.append(pd.DataFrame(columns, index=pd.Index(some, name="shock")))
    return marked_as(pd.concat(parts), scenario)


def marked_as(table: pd.DataFrame, scenario: Any) -> pd.DataFrame:
    """`table`, with a mark for plots and printing if its shocks are multiples of a `scenario`."""
    if scenario is not None:
        table.attrs["multiples"] = True
    return table


def default_grid(net: Network, state: State, shocks: Array, kept: Array, scenario: Any) -> Array:
    """The number of defaults for each share `kept` (alpha = beta; in rows) and each of `shocks`."""
    external = shocked_by_each(data_of(net), direction_of(data_of(net), scenario), shocks)
    rows = (clear_many(net.replace(alpha=rate, beta=rate), state, external) for rate in kept)
    return np.array([row.defaulted.sum(axis=1) for row in rows])
