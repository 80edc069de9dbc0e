"""Ranking banks by the harm that their failure does."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import first_true
from .._base.banks import as_list
from .._base.checks import one_of
from .._base.errors import InputError
from .._base.types import BEST_FIRST, STATES, Array, Label, State
from .._kernels.work_list.failures import Groups
from .._model.network_data import NetworkData
from .._model.scenario import Shock, shocked
from .._model.totals import effort_of
from .._network import Network, data_of
from .._present.progress import track
from .._present.tables import bank_index
from .._solve.failures import harms_of
from .._solve.select import are_failures_local, solve_one
from .debt_rank import debt_rank_of

# Between two chances for Ctrl-C: the banks and claims that may be read, and the local failures
_WORK_A_PART, _LOCAL_A_PART = 2**26, 2**17


def _places(data: NetworkData, members: Any, start: Array) -> Array:
    """The positions of all groups' `members`. An error names the group."""
    try:
        return data.banks.places(members, "failures")
    except InputError:
        for group, (low, high) in enumerate(itertools.pairwise(start)):
            data.banks.places(members[low:high], f"failures, in scenario {group},")
        raise


def _read_groups(data: NetworkData, failures: Any) -> Groups:
    if isinstance(failures, pd.DataFrame):
        failures = failures.to_numpy()
    if isinstance(failures, np.ndarray) and failures.ndim == 2:
        start, members = np.arange(len(failures) + 1) * failures.shape[1], failures.ravel()
    else:
        groups = [
            as_list(group, "failures")
            if isinstance(group, Iterable) and not isinstance(group, str)
            else [group]
            for group in as_list(failures, "failures")
        ]
        start = np.cumsum([0, *map(len, groups)])
        members = list(itertools.chain(*groups))  # type: ignore[assignment]
    places = _places(data, members, start)
    rest = data.rest_of_world
    if rest is not None and (at := first_true(places == rest)) is not None:
        raise InputError(
            f"failures, in scenario {np.searchsorted(start, at, 'right') - 1}, names "
            f"{data.banks.labels[places[at]]!r}, which only balances the totals and never fails"
        )
    return Groups(start, places.astype(np.uint32))


def _columns(
    data: NetworkData, external: Array, groups: Groups, states: list[str], debt_rank: bool
) -> dict[str, Array]:
    bases = [solve_one(data, state, external) for state in states]
    rank = debt_rank_of(data, external) if debt_rank else None
    step = max(16, _WORK_A_PART // effort_of(data))
    if all(map(are_failures_local, bases)) and not debt_rank:
        step = max(step, _LOCAL_A_PART)
    parts = []
    for first in track(range(0, max(groups.start.size - 1, 1), step), "Failing each bank"):
        some = groups._replace(start=groups.start[first : first + step + 1])
        harms = harms_of(bases, some)
        by_state = {
            field: {f"{field}_{s}": getattr(h, field) for s, h in zip(states, harms, strict=True)}
            for field in ("defaults", "shortfall", "others_shortfall")
        }
        part = by_state["defaults"] | by_state["shortfall"]
        if rank:
            part["debt_rank"] = rank(some)
        if harms:
            part["near_tie"] = np.any([harm.near_tie for harm in harms], axis=0)
        parts.append(part | by_state["others_shortfall"])
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _falling_order(keys: list[Array]) -> Array:
    """The stable order in which `keys` fall, the first one foremost."""
    order = np.arange(keys[0].size)
    for place in reversed(range(len(keys))):
        key = keys[place]
        if any(key is earlier for earlier in keys[:place]):  # as the two states may be
            continue
        # NumPy's stable sort is far slower than a plain one, and a second that settles the ties.
        falling = np.argsort(-key[order])
        steps = np.append(0, np.diff(key[order[falling]]) != 0)[: order.size].cumsum()
        order = order[np.sort(steps * order.size + falling) % max(order.size, 1)]
    return order


def rank_systemic(
    net: Network,
    *,
    shock: Shock = 0,
    failures: Iterable[Iterable[Label]] | None = None,
    state: State | None = None,
    debt_rank: bool = True,
) -> pd.DataFrame:
    """Let each bank in turn lose all its external assets, on top of `shock`, and rank the harm.

    With fire sales, a bank that has lost all its external assets has no holdings left, and so
    sells nothing. Its failure can then even help others, and a shortfall that it adds is negative.

    Parameters
    ----------
    net : Network
        If it has only capital and claims, the table has only `debt_rank`.
    shock : per bank, or Scenario
        The share of its external assets that a bank loses.
    failures : list of lists of banks, or array of shape (n_scenarios, k), optional
        Groups of banks that fail together. The table then has a row for each, in this order.
    state : {"least", "greatest"}, optional
        Keep only this state's columns.
    debt_rank : bool
        Distress reaches the whole network, so on a large one DebtRank takes most of the time.

    Returns
    -------
    DataFrame
        A row a bank, the most harmful to others first. For each state: the *other* banks that it
        brings down and the shortfall that it adds, its own included; `others_shortfall` leaves
        that out. `debt_rank` is the share of the other banks' capital that its default puts at
        risk through unsecured claims, weighted by their interbank assets. `near_tie` says that
        rounding could have changed the row.

    Raises
    ------
    InputError
        For a bad argument, which the message names.

    References
    ----------
    Battiston, Puliga, Kaushik, Tasca and Caldarelli (2012), *DebtRank: Too Central to Fail?*

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0], external_liabilities=1)
    >>> fc.rank_systemic(net)["defaults_greatest"].tolist()
    [1, 0]
    """
    data = data_of(net, to_clear=not debt_rank or state is not None)
    states = list(BEST_FIRST) if state is None else [one_of(state, "state", STATES)]
    if data.why_not_clearable:
        states = []
    banks = data.real_banks
    if failures is None:
        groups = Groups(np.arange(banks.size + 1), banks.astype(np.uint32))
    else:
        groups = _read_groups(data, failures)
    columns = _columns(data, shocked(data, shock), groups, states, bool(debt_rank))
    if failures is not None:
        return pd.DataFrame(columns, pd.RangeIndex(groups.start.size - 1, name="scenario"))
    keys = [f"{harm}_{state}" for harm in ("defaults", "others_shortfall") for state in states]
    keys += ["debt_rank"] if debt_rank else []
    order = _falling_order([columns[key] for key in keys])
    index = bank_index(data.banks.labels).take(banks[order])
    ordered = {name: values[order] for name, values in columns.items()}
    return pd.DataFrame(ordered, index, copy=False)
