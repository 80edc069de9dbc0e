"""Pictures of simulations and of contributions."""

from __future__ import annotations

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._montecarlo.simulation import Simulation
from .._present.axes import plain_text, ready_axes
from .._present.text import figure
from .parts import COLOURS, case_label, largest_bars, need


def _amount(value: float, _: object) -> str:
    """A tick's label. Ticks are round numbers, so most need no decimals."""
    return figure(value).removesuffix(".00").replace("-", "−")


def exceedance(simulation: Simulation, *, ax: Axes | None = None) -> Axes:
    """Draw the probability that the system's shortfall reaches each amount.

    Parameters
    ----------
    simulation : Simulation
    ax : matplotlib.axes.Axes, optional
        By default, new axes.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> run = fc.simulate(net, fc.LogNormal(volatility=0.1), scenarios=10_000, seed=1)
    >>> ax = fc.plots.exceedance(run)
    """
    need(simulation, "vector_share", "simulate")
    ax = ready_axes(ax)
    for state, width in (("least", 2.6), ("greatest", 1.3)):
        curve = getattr(simulation, state).exceedance()
        label = case_label(state, not simulation.probability_states_differ, "Both cases")
        ax.step(curve.index, curve, where="pre", color=COLOURS[state], lw=width, label=label)
    ax.set(yscale="log", xlim=(0, None), ylim=(0.5 / simulation.scenarios, 1.2))
    ax.set(xlabel="Shortfall of the whole system", ylabel="Chance of at least this much")
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.xaxis.set_major_formatter(FuncFormatter(_amount))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
    ax.grid(axis="y", color="#e6e8eb")
    ax.legend(frameon=False, loc="upper right")
    return ax


@plain_text
def contributions(table: pd.DataFrame, *, banks: int = 20, ax: Axes | None = None) -> Axes:
    """Draw the largest contributions, each with two standard errors to either side.

    Parameters
    ----------
    table : DataFrame
        From `finclear.attribute` or `Simulation.tail_contributions`.
    banks : int
        How many to show.
    ax : matplotlib.axes.Axes, optional
        By default, new axes.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> ax = fc.plots.contributions(fc.attribute(net, "least", shock=0.2))
    """
    need(table, "contribution", "attribute")
    ax = ready_axes(ax)
    largest_bars(ax, table["contribution"], table["standard_error"], banks)
    method = table.attrs.get("method", "contribution")
    ax.set_xlabel(
        {"shapley": "Shapley value", "aumann_shapley": "Aumann-Shapley value"}.get(
            method, method.capitalize()
        )
    )
    return ax


@plain_text
def marginal_capital(table: pd.DataFrame, *, banks: int = 20, ax: Axes | None = None) -> Axes:
    """Draw whose capital cuts the expected shortfall most, with two standard errors to either side.

    Parameters
    ----------
    table : DataFrame
        From `Simulation.marginal_capital`.
    banks : int
        How many to show.
    ax : matplotlib.axes.Axes, optional
        By default, new axes.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> run = fc.simulate(net, fc.LogNormal(volatility=0.1), scenarios=10_000, seed=1)
    >>> ax = fc.plots.marginal_capital(run.marginal_capital(0.5, "least"))
    """
    need(table, "expected_shortfall_error", "Simulation.marginal_capital")
    ax = ready_axes(ax)
    largest_bars(ax, table["expected_shortfall"], table["expected_shortfall_error"], banks)
    ax.set_xlabel("Fall in the expected shortfall")
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.xaxis.set_major_formatter(FuncFormatter(_amount))
    return ax
