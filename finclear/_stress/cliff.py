"""How defaults grow with the shock, and the smallest shock that does a given harm."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._batch import clear_many
from .._errors import InputError
from .._finite import solve
from .._network import Network, check_network
from .._numbers import checked, whole
from .._types import Array, Label
from .scenario import ORDER, shocked

_PRECISION = 1e-10  # relative; near ties begin at about 1e-12 of a bank's debts


def sweep(net: Network, shocks: Any = None) -> pd.DataFrame:
    """Clear the network under each of `shocks`, the shares of external assets that are lost.

    By default they run from 0 to 10% in steps of 0.01%: the two states often differ over a
    narrow range only. The table has a row a shock.

    Examples
    --------
    >>> net = Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> sweep(net, [0.05, 0.2])["defaults_least"].tolist()
    [0, 1]
    """
    flat = check_network(net)._flat()
    sizes = np.arange(1001) / 10_000 if shocks is None else checked(shocks, "shocks", high=1).floats
    if sizes.ndim != 1 or sizes.size == 0:
        raise InputError(f"shocks must be a list of one or more numbers; got shape {sizes.shape}")
    parts = []
    for some in np.array_split(sizes, min(sizes.size, 1 + sizes.size * net.n_banks // 2**22)):
        external = net._shocked(np.outer(1 - some, np.ones(net.n_banks)))
        greatest, least = (clear_many(net, state, external) for state in ORDER)
        columns = {
            "direct": (~flat.covers(external + flat.net.due)).sum(axis=1),
            **{f"defaults_{r.state}": r.defaulted.sum(axis=1) for r in (greatest, least)},
            **{f"shortfall_{r.state}": r.shortfall.sum(axis=1) for r in (greatest, least)},
            "near_tie": (greatest.near_tie | least.near_tie).any(axis=1),
        }
        parts.append(pd.DataFrame(columns, index=pd.Index(some, name="shock")))
    return pd.concat(parts)


def _threshold(network: Network, state: str, harmful: Callable[[Array], Any]) -> dict[str, Any]:
    """Bisect: a larger shock never saves a bank."""

    def failed(shock: float) -> Array:
        return solve(network, state, shocked(network, shock)).defaulted

    safe, fatal, before, after = 0.0, 1.0, failed(0), failed(1)
    if harmful(before):
        fatal, before, after = 0.0, np.zeros_like(before), before
    elif not harmful(after):
        return {"shock": np.nan, "defaults": int(after.sum()), "failing": ()}
    while fatal - safe > _PRECISION * fatal + 1e-15:
        middle = (safe + fatal) / 2
        if harmful(outcome := failed(middle)):
            fatal, after = middle, outcome
        else:
            safe, before = middle, outcome
    failing = network._terms.banks.named(np.flatnonzero(after & ~before))
    return {"shock": fatal, "defaults": int(after.sum()), "failing": failing}


def reverse_stress(
    net: Network, *, bank: Label = None, defaults: int | None = None
) -> pd.DataFrame:
    """Find the smallest shock that brings down `bank`, or `defaults` banks (by default, one).

    The table has a row a state: the `shock`, found to a relative 1e-10 and NaN if even the loss
    of all external assets is not enough; the `defaults` under it; and the banks `failing` at
    just that shock.

    Examples
    --------
    >>> net = Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> reverse_stress(net, bank=0)["shock"].round(9).tolist()
    [0.1, 0.1]
    """
    banks = check_network(net)._terms.banks
    if bank is not None and defaults is not None:
        raise InputError("give bank or defaults, not both")
    place = None if bank is None else banks.place(bank, "bank")
    count = 1 if defaults is None else whole(defaults, "defaults", 1)
    if count > len(banks):
        raise InputError(f"defaults must be at most the number of banks, {len(banks)}; got {count}")

    def harmful(failed: Array) -> Any:
        return failed.sum() >= count if place is None else failed[place]

    rows = [_threshold(net, state, harmful) for state in ORDER]
    return pd.DataFrame(rows, index=pd.Index(ORDER, name="state"))
