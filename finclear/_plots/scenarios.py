"""Pictures of one scenario, or of a range of them."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike

from .._base.checks import LARGEST, checked, listing, one_of, whole
from .._base.errors import InputError
from .._base.types import BEST_FIRST, CASES, STATES, Label, State
from .._model.scenario import Scenario
from .._network import Network
from .._present.axes import plain_text, ready_axes
from .._present.charts import BLUE, GREY, RED, arrows, named_points, short, waterfall
from .._stress.explain import Explanation
from .._stress.sweep import default_grid
from .._supervision.paths import paths_of
from .._supervision.ratios import SYSTEM, falls_by_cause
from .parts import COLOURS, case_label, label_shocks, legend_above, name_rows, need

_MOST_TICKS = 7


def sweep(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw defaults against the shock, with the band between the two states.

    Parameters
    ----------
    table : DataFrame
        From `finclear.sweep`.
    ax : matplotlib.axes.Axes, optional
        By default, new axes.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> ax = fc.plots.sweep(fc.sweep(net))
    """
    need(table, "defaults_least", "sweep")
    ax, table = ready_axes(ax), table.sort_index()
    least = table["defaults_least"]
    greatest = table["defaults_greatest"]
    agree = least.equals(greatest)
    ax.fill_between(table.index, greatest, least, step="post", color="#f3c9a8", lw=0)
    ax.step(table.index, table["direct"], where="post", color=GREY, ls=":", label="Direct defaults")
    for state, values in (("least", least), ("greatest", greatest)):
        label = case_label(state, agree, "Defaults")
        ax.step(table.index, values, where="post", color=COLOURS[state], lw=1.3, label=label)
    if "breaches_greatest" in table:
        ax.step(
            table.index,
            table["breaches_greatest"],
            where="post",
            color="k",
            lw=0.8,
            ls="--",
            label="Below the threshold",
        )
    ax.set(ylabel="Banks", ylim=(0, None))
    ax.margins(x=0)
    label_shocks(ax, table.attrs.get("multiples", False))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    legend_above(ax)
    return ax


@plain_text
def capital(explanation: Explanation, *, banks: int = 30, ax: Axes | None = None) -> Axes:
    """Draw losses as shares of capital, by cause. A cross marks a bank in default.

    Parameters
    ----------
    explanation : Explanation
    banks : int
        How many to show: those hit hardest, among those that had capital to lose.
    ax : matplotlib.axes.Axes, optional
        By default, new axes.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> ax = fc.plots.capital(fc.explain(net, shock=0.2))
    """
    need(explanation, "losses", "explain")
    ax = ready_axes(ax)
    table = explanation.banks[explanation.banks["capital"] > 0]
    direct = (table["direct_loss"] / table["capital"]).to_numpy()
    shared, waiting = (
        (table.filter(like=f"_loss_{state}").sum(axis=1) / table["capital"]).to_numpy()
        for state in BEST_FIRST
    )
    costs = (table["default_costs_least"] / table["capital"]).to_numpy()
    order = np.argsort(direct + waiting + costs, kind="stable")[-whole(banks, "banks", 1) :]
    places, left = np.arange(order.size), np.zeros(order.size)
    more = "More at worst" if (waiting > shared + 1e-6).any() else None
    for part, colour, label in (
        (direct, GREY, "Direct"),
        (shared, COLOURS["greatest"], "Contagion"),
        (np.maximum(waiting - shared, 0), COLOURS["least"], more),
        (costs, "#f3c9a8", "Default costs" if costs.any() else None),
    ):
        ax.barh(places, part[order], left=left, color=colour, label=label)
        left = left + part[order]
    ax.axvline(1, color="black", lw=1)
    if (failed := (table["default"] != "no").to_numpy()[order]).any():
        ax.plot(left[failed], places[failed], "kx", ms=4, clip_on=False, label="In default")
    if "threshold" in table:
        room = (1 - table["threshold"] / table["capital"]).to_numpy()[order].clip(0)
        ax.plot(room, places, "d", color=COLOURS["least"], ms=4, clip_on=False, label="Threshold")
    name_rows(ax, table.index[order])
    ax.set(xlabel="Loss as a share of capital", ylim=(-0.7, order.size))
    ax.set_xlim(0, 1.05 * max(1, left.max(initial=0)))
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    ax.xaxis.set_major_formatter("{x:,.0%}")
    legend_above(ax)
    return ax


def heat_map(
    net: Network,
    state: State,
    *,
    shocks: ArrayLike | None = None,
    recoveries: ArrayLike | None = None,
    scenario: Scenario | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the number of defaults by shock and by the share kept in default.

    Parameters
    ----------
    net : Network
    state : {"least", "greatest"}
    shocks : array_like, optional
        By default, 0 to 10%.
    recoveries : array_like, optional
        Values of alpha = beta; by default, 80% to 100%.
    scenario : Scenario, optional
        Then `shocks` are multiples of it, by default from 0 to 3.
    ax : matplotlib.axes.Axes, optional
        By default, new axes.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> ax = fc.plots.heat_map(net, "least", shocks=[0, 0.1, 0.2])
    """
    one_of(state, "state", STATES)
    if shocks is None:
        shocks = np.linspace(0, 3 if scenario else 0.1, 81)
    if recoveries is None:
        recoveries = np.linspace(0.8, 1, 21)
    sizes = np.unique(checked(shocks, "shocks", high=LARGEST if scenario else 1).floats)
    rates = np.unique(checked(recoveries, "recoveries", high=1).floats)
    if min(sizes.size, rates.size) < 2:
        raise InputError("shocks and recoveries must each have at least two values")
    counts = default_grid(net, state, sizes, rates, scenario)
    ax = ready_axes(ax)
    mesh = ax.pcolormesh(
        sizes, rates, counts, cmap="magma_r", vmin=0, vmax=max(net.n_banks, 1), rasterized=True
    )
    ax.figure.colorbar(
        mesh, ax=ax, label="Banks in default", ticks=MaxNLocator(integer=True, steps=[1, 2, 5, 10])
    )
    ax.set(title=CASES[state], ylabel="Share kept in default")
    label_shocks(ax, scenario is not None)
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax


@plain_text
def contagion(table: pd.DataFrame, *, banks: int = 10, ax: Axes | None = None) -> Axes:
    """Draw each bank's contagion index against its vulnerability index.

    Parameters
    ----------
    table : DataFrame
        From `finclear.contagion_indices`.
    banks : int
        How many of those furthest out to name.
    ax : matplotlib.axes.Axes, optional
        By default, new axes.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[12, 0], external_liabilities=2)
    >>> ax = fc.plots.contagion(fc.contagion_indices(net))
    """
    need(table, "contagion_index", "contagion_indices")
    ax, indices = ready_axes(ax), table[["vulnerability_index", "contagion_index"]].dropna()
    reach = (indices / indices.max()).max(axis=1).to_numpy()
    furthest = np.argsort(-reach, kind="stable")[: whole(banks, "banks")].tolist()
    x, y = indices.to_numpy().T
    named_points(ax, x, y, {k: indices.index[k] for k in furthest})
    ax.set(xlabel="Vulnerability index", ylabel="Contagion index")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    return ax


def ratios(
    explanation: Explanation,
    state: State = "least",
    *,
    group: Label = SYSTEM,
    ax: Axes | None = None,
) -> Axes:
    """Draw the fall of the capital ratio by cause, as a waterfall.

    Parameters
    ----------
    explanation : Explanation
    state : {"least", "greatest"}
    group : str
        A row of `Explanation.ratios`.
    ax : matplotlib.axes.Axes, optional
        By default, new axes.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[12, 0], external_liabilities=2)
    >>> ax = fc.plots.ratios(fc.explain(net, shock=0.5))
    """
    need(explanation, "losses", "explain")
    table = explanation.ratios
    if group not in table.index:
        raise InputError(f"group must be {listing(table.index.tolist(), 'or')}; got {group!r}")
    ax, row = ready_axes(ax), table.iloc[table.index.tolist().index(group)].fillna(0)
    waterfall(ax, row["ratio"], falls_by_cause(row, one_of(state, "state", STATES)))
    return ax


@plain_text
def paths(
    explanation: Explanation, state: State = "least", *, banks: int = 15, ax: Axes | None = None
) -> Axes:
    """Draw who sank whom, with an arrow to each failed bank from its largest sources of loss.

    Parameters
    ----------
    explanation : Explanation
        With a threshold, the banks that others take into breach are drawn too.
    state : {"least", "greatest"}
    banks : int
        How many of those harmed by others to show.
    ax : matplotlib.axes.Axes, optional
        By default, new axes.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[12, 0], external_liabilities=2)
    >>> ax = fc.plots.paths(fc.explain(net, shock=0.95))
    """
    need(explanation, "losses", "explain")
    one_of(state, "state", STATES)
    found = paths_of(explanation.banks, explanation.sources, state, whole(banks, "banks", 1))
    ax = ready_axes(ax)
    arrows(ax, *found)
    if not found.links:
        ax.text(0, 0.5, "No bank brings down another.", ha="center")
    return ax


def _without_shared_words(steps: list[Any]) -> list[str]:
    """Long names of steps, such as "The year to December 2027", without the words that all have."""
    words = [str(step).split() for step in steps]
    while len(words) > 1 and all(len(each) > 2 and each[0] == words[0][0] for each in words):
        words = [each[1:] for each in words]
    return [" ".join(each) for each in words]


@plain_text
def capital_path(
    tables: pd.DataFrame | Mapping[Any, pd.DataFrame], *, ax: Axes | None = None
) -> Axes:
    """Draw the system's capital ratio step by step. A dashed line is a worst case that differs.

    Parameters
    ----------
    tables : DataFrame, or mapping by scenario
        From ``finclear.compare(net, steps, cumulative=True)``. All have the same steps.
    ax : matplotlib.axes.Axes, optional
        By default, new axes.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[12, 0], external_liabilities=2)
    >>> ax = fc.plots.capital_path(fc.compare(net, {2027: 0.02, 2028: 0.05}, cumulative=True))
    """
    paths = dict(tables) if isinstance(tables, Mapping) else {"Capital ratio": tables}
    for table in paths.values() or [None]:
        need(table, "ratio_before", "compare")
    steps = max((table.index.tolist() for table in paths.values()), key=len)
    if any(table.index.tolist() != steps[: len(table)] for table in paths.values()):
        raise InputError("the scenarios must have the same steps, in the same order")
    ax, lines = ready_axes(ax), []
    for table, colour in zip(paths.values(), itertools.cycle((BLUE, RED, GREY, "k", "g", "m"))):
        best, worst = (
            np.r_[table["ratio_before"].iloc[0], table[f"ratio_{s}"]] for s in BEST_FIRST
        )
        lines += ax.plot(best, "o-", color=colour, ms=3)
        if not np.allclose(best, worst, equal_nan=True):
            ax.plot(worst, "o--", color=colour, ms=3, lw=1)
    places = np.arange(0, len(steps) + 1, -(-(len(steps) + 1) // _MOST_TICKS))
    labels = ["Start", *_without_shared_words(steps)]
    names = [short(labels[place], 42 / places.size) for place in places]
    ax.set_xticks(places, names)
    ax.set(ylabel="Capital ratio", ylim=(0, None))
    ax.yaxis.set_major_locator(MaxNLocator(5))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend_above(ax, lines, [short(name, 14) for name in paths])
    return ax
