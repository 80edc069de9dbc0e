"""Pictures of a bail-in and of a rescue fund."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from .._base.errors import InputError
from .._base.types import STATES
from .._present.axes import plain_text, ready_axes
from .._present.charts import BLUE, RED
from .._resolution.bail_in import BailIn
from .._resolution.rescue import Rescues
from .parts import COLOURS, case_label, legend_above, name_rows, need

_MOST_CLASSES = 30


@plain_text
def hierarchy(bail_in: BailIn, *, ax: Axes | None = None) -> Axes:
    """Draw what each class of debt gives up in a bail-in, and what it would lose in liquidation.

    Parameters
    ----------
    bail_in : BailIn
        The most senior class is drawn at the top. Of over 30, those that give up most are drawn.
    ax : matplotlib.axes.Axes, optional
        By default, new axes.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> ax = fc.plots.hierarchy(fc.bail_in(net, "least", shock=0.2, target="10%"))
    """
    need(bail_in, "after", "bail_in")
    need(bail_in, "classes", "bail_in")
    ax, table = ready_axes(ax), bail_in.classes[bail_in.classes["owed"] > 0]
    given_up = (table["written_down"] + table["converted"]).to_numpy()
    table = table.iloc[np.sort(np.argsort(-given_up, kind="stable")[:_MOST_CLASSES])[::-1]]
    lost, converted, otherwise = (
        table[name] / table["owed"] for name in ("written_down", "converted", "loss_in_liquidation")
    )
    places = np.arange(len(table))
    ax.barh(places, lost, color=RED, label="Written down")
    ax.barh(places, converted, left=lost, color=BLUE, label="Converted")
    ax.plot(otherwise, places, "kd", ms=5, clip_on=False, label="Lost in liquidation")
    name_rows(ax, table.index)
    ax.set(xlabel="Share of all that the class is owed", xlim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    legend_above(ax)
    return ax


def fund(rescues: Iterable[Rescues], *, ax: Axes | None = None) -> Axes:
    """Draw what is left unpaid, or in default, against the size of the fund.

    Parameters
    ----------
    rescues : sequence of Rescues
        From `finclear.rescue`, each with another `budget`.
    ax : matplotlib.axes.Axes, optional
        By default, new axes.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0], alpha=0.5)
    >>> ax = fc.plots.fund([fc.rescue(net, shock=0.5, budget=size) for size in range(5)])
    """
    found = list(rescues) if isinstance(rescues, Iterable) else []
    are_plans = all(isinstance(each, Rescues) and each.least.budget is not None for each in found)
    if not (are_plans and len({each.least.of for each in found}) == 1):
        raise InputError("this plot takes several results of finclear.rescue, each with a budget")
    ax, found = ready_axes(ax), sorted(found, key=lambda each: each.least.budget or 0)
    sizes = np.array([each.least.budget for each in found])
    left: dict[str, Any] = {
        state: [getattr(each, state).left for each in found] for state in STATES
    }
    for state, width in (("least", 2.6), ("greatest", 1.3)):
        label = case_label(state, left["least"] == left["greatest"], "Best plan found")
        ax.plot(sizes, left[state], "o-", color=COLOURS[state], lw=width, ms=3, label=label)
    bounds = [each.greatest.best_possible for each in found]
    ax.plot(sizes, bounds, ":", color="k", label="No plan leaves less")
    ax.set(
        xlabel="Size of the fund", ylabel=f"{found[0].least.of.capitalize()} left", ylim=(0, None)
    )
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(4))
        axis.set_major_formatter("{x:,.10g}")
    legend_above(ax)
    return ax
