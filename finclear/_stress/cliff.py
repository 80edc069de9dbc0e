"""How defaults grow with the shock, and the smallest shock that does a given harm."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.checks import checked, whole
from .._base.errors import InputError
from .._base.spelling import argument
from .._base.types import BEST_FIRST, Array, Label, State
from .._model.terms import Terms
from .._model.totals import books_of
from .._network import Network, terms_of
from .._present.progress import track
from .._shocks.scenario import shocked, shocked_by_each
from .._solve.batch import clear_many, solve_many
from .._solve.single import solve_one

_PRECISION = 1e-10  # relative; near ties begin at about 1e-12 of a bank's debts
_ASIDE = 1e-7  # a cliff is itself a tie, so others are looked for this far to either side


def sweep(net: Network, shocks: ArrayLike | None = None) -> pd.DataFrame:
    """Count defaults over a range of shocks, in both states.

    Parameters
    ----------
    net : Network
    shocks : array_like, optional
        Shares of external assets, each lost by all banks alike. By default they run from 0 to 10%
        in steps of 0.01%: the two states often differ over a narrow range only.

    Returns
    -------
    DataFrame
        A row a shock: the `direct` defaults, each state's defaults and shortfall, and `near_tie`.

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
    terms = terms_of(net)
    sizes = np.arange(1001) / 10_000 if shocks is None else checked(shocks, "shocks", high=1).floats
    if sizes.ndim != 1 or sizes.size == 0:
        raise InputError(f"shocks must be a list of one or more numbers; got shape {sizes.shape}")
    parts = []
    for some in track(
        np.array_split(sizes, min(sizes.size, 1 + sizes.size * net.n_banks // 2**20)), "Sweeping"
    ):
        external = shocked_by_each(terms, some)
        greatest, least = (solve_many(terms, state, external) for state in BEST_FIRST)
        columns = {
            "direct": books_of(terms).fails_directly(external).sum(axis=1),
            **{f"defaults_{r.state}": r.defaulted.sum(axis=1) for r in (greatest, least)},
            **{f"shortfall_{r.state}": r.shortfall.sum(axis=1) for r in (greatest, least)},
            "near_tie": (greatest.near_tie | least.near_tie).any(axis=1),
        }
        parts.append(pd.DataFrame(columns, index=pd.Index(some, name="shock")))
    return pd.concat(parts)


def _threshold(terms: Terms, state: str, harmful: Callable[[Array], Any]) -> dict[str, Any]:
    """Bisect: a larger shock never saves a bank."""

    def failed(shock: float) -> Array:
        return solve_one(terms, state, shocked(terms, shock)).defaulted

    def tied(*shocks: float) -> bool:
        return any(solve_one(terms, state, shocked(terms, s)).near_tie.any() for s in shocks)

    safe, fatal, before, after = 0.0, 1.0, failed(0), failed(1)
    if harmful(before):
        fatal, before, after = 0.0, np.zeros_like(before), before
    elif not harmful(after):
        return {"shock": np.nan, "defaults": int(after.sum()), "failing": (), "near_tie": tied(1)}
    while fatal - safe > _PRECISION * fatal + 1e-15:
        middle = (safe + fatal) / 2
        if harmful(outcome := failed(middle)):
            fatal, after = middle, outcome
        else:
            safe, before = middle, outcome
    failing = terms.banks.named(np.flatnonzero(after & ~before))
    near_tie = tied(max(safe - _ASIDE, 0), min(fatal + _ASIDE, 1))
    return {"shock": fatal, "defaults": int(after.sum()), "failing": failing, "near_tie": near_tie}


def reverse_stress(
    net: Network, *, bank: Label | None = None, defaults: int | None = None
) -> pd.DataFrame:
    """Find the smallest shock that brings down a given bank, or a given number of banks.

    Parameters
    ----------
    net : Network
    bank : label, optional
    defaults : int, optional
        Give at most one of the two. By default, one bank.

    Returns
    -------
    DataFrame
        A row a state: the `shock`, found to a relative 1e-10 and NaN if even the loss of all
        external assets is not enough; the `defaults` under it; the banks `failing` at just that
        shock; and `near_tie`, if rounding could move the cliff by over 1e-7.

    Raises
    ------
    InputError
        For a bad argument, which the message names.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> fc.reverse_stress(net, bank=0)["shock"].round(9).tolist()
    [0.1, 0.1]
    """
    terms = terms_of(net)
    banks = terms.banks
    if bank is not None and defaults is not None:
        raise InputError(f"give {argument('bank')} or {argument('defaults')}, not both")
    place = None if bank is None else banks.place(bank, "bank")
    count = 1 if defaults is None else whole(defaults, "defaults", 1)
    if count > len(banks):
        raise InputError(
            f"{argument('defaults')} must be at most the number of banks, {len(banks)}; got {count}"
        )

    def harmful(failed: Array) -> Any:
        return failed.sum() >= count if place is None else failed[place]

    rows = [_threshold(terms, state, harmful) for state in BEST_FIRST]
    return pd.DataFrame(rows, index=pd.Index(BEST_FIRST, name="state"))


def default_grid(net: Network, state: State, shocks: Array, recoveries: Array) -> Array:
    """The number of defaults for each of `recoveries` (alpha = beta; in rows) and `shocks`."""
    external = shocked_by_each(terms_of(net), shocks)
    rows = (clear_many(net.replace(alpha=rate, beta=rate), state, external) for rate in recoveries)
    return np.array([row.defaulted.sum(axis=1) for row in rows])
