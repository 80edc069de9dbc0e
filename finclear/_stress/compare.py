"""Several scenarios, or several dates of one system, side by side."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Callable, Mapping, MappingView, Sequence, Set
from typing import Any

import pandas as pd

from .._base.banks import as_list, is_pandas
from .._base.errors import InputError
from .._base.types import BEST_FIRST, Label, PerBank
from .._model.scenario import Scenario, Shock
from .._network import Network, data_of
from .._present.progress import track
from .._present.tables import numbered
from .._present.text import percent
from .._supervision.ratios import capital_ratio
from .explain import LOSS_ROWS, Explanation, base_of, total_loss, without_rounds


def headline(found: Explanation) -> dict[str, Any]:
    """The totals of one scenario."""
    row: dict[str, Any] = {"direct_loss": found.banks["direct_loss"].sum()}
    for state in BEST_FIRST:
        result = getattr(found, state)
        sources = found.losses[state]["from"]
        totals = {"defaults": int(result.defaulted.sum())}
        if "breach" in found.banks:
            totals["breaches"] = int(found.banks[f"breach_{state}"].sum())
        totals |= {"shortfall": result.shortfall.sum(), "default_costs": sources["default costs"]}
        totals |= {name: sources[item] for name, item in LOSS_ROWS.items() if item in sources}
        row |= {f"{name}_{state}": value for name, value in totals.items()}
    row["near_tie"] = bool(found.banks["near_tie"].any())
    row |= {f"total_loss_{state}": total_loss(found, state) for state in BEST_FIRST}
    real = data_of(found.least.network).real_banks
    steps = {"before": "capital"} | {s: f"capital_after_contagion_{s}" for s in BEST_FIRST}
    for name, column in steps.items():
        capital = found.banks[column].to_numpy()[real]
        row[f"ratio_{name}"] = float(capital_ratio(capital, base_of(found)[real]))
    return row


def step_names(names: list[str], cumulative: bool) -> list[str]:
    """A name of its own for each row, since a scenario or a step may come more than once."""
    if cumulative and len(set(names)) < len(names):
        return [f"step {number}: {name}" for number, name in enumerate(names, 1)]
    return numbered(names)


def by_name(shocks: Any, cumulative: bool) -> dict[Any, Any]:
    """The argument `shocks`, with a name for each."""
    if cumulative and isinstance(shocks, Set) and not isinstance(shocks, MappingView):
        raise InputError("steps need an order, which a set does not have; give a list or a mapping")
    if isinstance(shocks, Mapping):
        return dict(shocks)
    if is_pandas(shocks, "Series"):
        raise InputError("shocks is a Series; for losses by bank, pass Scenario(share=...)")
    listed = [shocks] if isinstance(shocks, Scenario | numbers.Real) else as_list(shocks, "shocks")
    names = [
        percent(shock)
        if isinstance(shock, float | int)
        else getattr(shock, "name", None) or f"scenario {k}"
        for k, shock in enumerate(listed, 1)
    ]
    return dict(zip(step_names(names, cumulative), listed, strict=True))


def added_up(steps: Mapping[Any, Shock]) -> dict[Any, Shock]:
    """Each of the `steps` together with all before it."""
    each = (step if isinstance(step, Scenario) else Scenario(share=step) for step in steps.values())
    return dict(zip(steps, itertools.accumulate(each), strict=True))


def _troubled(found: Explanation) -> dict[str, list[Label]]:
    """The banks in default, and those in breach, in each state."""
    labels, banks = found.banks.index, {}
    for state in BEST_FIRST:
        banks[f"in_default_{state}"] = labels[getattr(found, state).defaulted].tolist()
        if "breach" in found.banks:
            banks[f"in_breach_{state}"] = labels[found.banks[f"breach_{state}"]].tolist()
    return banks


def _changes(before: Mapping[str, list[Label]], now: Mapping[str, list[Label]]) -> dict[str, Any]:
    row = {}
    for kind, banks in now.items():
        earlier = before.get(kind, [])
        both = set(banks) & set(earlier)
        row[f"newly_{kind}"] = tuple(bank for bank in banks if bank not in both)
        row[f"no_longer_{kind}"] = tuple(bank for bank in earlier if bank not in both)
    return row


def side_by_side(
    runs: Mapping[tuple[Any, Any], tuple[Network, Shock, Any]], changes: bool
) -> pd.DataFrame:
    """A row for each of the `runs`: a network, a shock and a threshold, by date and scenario."""
    rows: dict[tuple[Any, Any], dict[str, Any]] = {}
    previous: dict[str, list[Label]] = {}
    first_of_date, last_date = previous, object()
    for (date, name), (net, shock, threshold) in track(list(runs.items()), "Comparing"):
        try:
            found = without_rounds(net, shock, threshold(net) if callable(threshold) else threshold)
        except InputError as error:
            raise InputError(f"{f'{date}, ' * (date != '')}{name}: {error}") from None
        rows[date, name] = headline(found)
        if changes:
            now = _troubled(found)
            if date != last_date:
                previous, first_of_date, last_date = first_of_date, now, date
            rows[date, name] |= _changes(previous, now)
            previous = now
    index = pd.MultiIndex.from_tuples(list(rows), names=["date", "scenario"])
    return pd.DataFrame(list(rows.values()), index)


def compare(
    networks: Network | Mapping[Any, Network],
    shocks: Scenario | float | Sequence[Scenario | float] | Mapping[Any, Shock] = 0,
    *,
    threshold: PerBank | Callable[[Network], PerBank] | None = None,
    cumulative: bool = False,
    changes: bool = False,
) -> pd.DataFrame:
    """Clear each scenario on each network, and put the totals in one table.

    Parameters
    ----------
    networks : Network, or mapping by date
    shocks : Scenario or share, several of them, or a mapping by name
    threshold : per bank, or a function of the network, optional
        The capital below which a bank is in breach after all losses: in money, or as text such as
        ``"3%"`` of total assets or ``"rwa=6%"``.
    cumulative : bool
        The `shocks` are the steps of a path, such as years. Each row has the sum of all so far.
    changes : bool
        Add the banks that are `newly_in_default` and `no_longer_in_default`, and likewise in
        breach, since the row above. A date's first row is compared with that of the date before.

    Returns
    -------
    DataFrame
        A row for each scenario, and date if there are several: the `direct_loss`, and each
        state's defaults, breaches, shortfall, default costs and losses through each channel.
        `total_loss` is what shareholders and outside creditors lose, and counts each unit once.
        The system's capital ratio is `ratio_before`, and then `ratio_greatest` and `ratio_least`.

    Raises
    ------
    InputError
        For a bad argument. The message names the date and the scenario.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> table = fc.compare(net, [0.05, fc.Scenario(loss=[3, 0], name="adverse")])
    >>> table["defaults_least"].to_dict()
    {'5%': 0, 'adverse': 1}
    """
    dates = networks if isinstance(networks, Mapping) else {"": networks}
    named = by_name(shocks, cumulative)
    if not (dates and named):
        raise InputError("networks and shocks must each have at least one entry")
    are_shares = isinstance(shocks, Mapping) and any(
        isinstance(s, numbers.Real) for s in named.values()
    )
    if are_shares and any(set(named) <= set(data_of(net).banks.labels) for net in dates.values()):
        raise InputError(
            "the keys of shocks are banks, but each entry would be a shock to all. For losses by "
            "bank, pass Scenario(share=shocks); for a row each, list(shocks.values())"
        )
    steps = added_up(named) if cumulative else named
    runs = {
        (date, name): (net, shock, threshold)
        for date, net in dates.items()
        for name, shock in steps.items()
    }
    table = side_by_side(runs, changes)
    return table if isinstance(networks, Mapping) else table.droplevel("date")
