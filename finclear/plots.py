"""Pictures of a stress test. Each function draws on `ax`, or on new axes, and returns them."""

import functools as _functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from ._errors import InputError
from ._formats import figure
from ._network import Network, check_network
from ._numbers import checked, one_of, whole
from ._types import STATES

if TYPE_CHECKING:
    import pandas as pd

    from ._montecarlo.simulation import Simulation
    from ._stress.explain import Explanation

__all__ = ["capital", "exceedance", "heat_map", "sweep"]

_COLOURS = {"greatest": "#1f6fb2", "least": "#c8501e"}
_GREY = "#8a8f98"
_Plot = TypeVar("_Plot", bound=Callable[..., Axes])


def _plain_text(plot: _Plot) -> _Plot:
    """Keep a label such as ``$a$`` from being set as mathematics."""

    @_functools.wraps(plot)
    def wrapper(*args: Any, **options: Any) -> Axes:
        with mpl.rc_context({"text.parse_math": False, "text.usetex": False}):
            return plot(*args, **options)

    return cast(_Plot, wrapper)


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _need(value: Any, attribute: str, what: str) -> None:
    if not hasattr(value, attribute):
        raise InputError(
            f"this plot takes the result of finclear.{what}; got {type(value).__name__}"
        )


def sweep(table: "pd.DataFrame", *, ax: Axes | None = None) -> Axes:
    """Defaults against the shock, with the band between the two states, from `finclear.sweep`."""
    _need(table, "defaults_least", "sweep")
    ax, table = _axes(ax), table.sort_index()
    least, greatest = table["defaults_least"], table["defaults_greatest"]
    ax.fill_between(
        table.index, greatest, least, step="post", color="#f3c9a8", lw=0, label="Between the states"
    )
    ax.step(
        table.index, table["direct"], where="post", color=_GREY, ls=":", label="Direct defaults"
    )
    for state, values in (("least", least), ("greatest", greatest)):
        label = f"{state.capitalize()} state"
        ax.step(table.index, values, where="post", color=_COLOURS[state], lw=1.3, label=label)
    ax.set(xlabel="Loss on external assets", ylabel="Banks in default", ylim=(0, None))
    ax.margins(x=0)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.legend(frameon=False, loc="best")
    return ax


def exceedance(simulation: "Simulation", *, ax: Axes | None = None) -> Axes:
    """The probability that the system's shortfall reaches each amount, from `finclear.simulate`."""
    _need(simulation, "vector_share", "simulate")
    ax = _axes(ax)
    for state, width in (("least", 2.6), ("greatest", 1.3)):
        curve = getattr(simulation, state).exceedance()
        label = f"{state.capitalize()} state"
        ax.step(curve.index, curve, where="pre", color=_COLOURS[state], lw=width, label=label)
    ax.set(yscale="log", xlim=(0, None), ylim=(0.5 / simulation.scenarios, 1.2))
    ax.set(xlabel="Unpaid debt in the whole system", ylabel="Probability of at least this much")
    ax.xaxis.set_major_locator(MaxNLocator(6))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: figure(value)))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
    ax.grid(axis="y", color="#e6e8eb")
    ax.legend(frameon=False, loc="upper right")
    return ax


@_plain_text
def capital(explanation: "Explanation", *, banks: int = 30, ax: Axes | None = None) -> Axes:
    """Losses as shares of capital, direct and by contagion, from `finclear.explain`.

    It shows the `banks` that are hit hardest, among those that had capital to lose.
    """
    _need(explanation, "losses", "explain")
    ax, table = _axes(ax), explanation.banks[explanation.banks["capital"] > 0]
    columns = ["direct_loss", "contagion_loss_greatest", "contagion_loss_least"]
    direct, shared, waiting = (table[columns].to_numpy() / table[["capital"]].to_numpy()).T
    order = np.argsort(direct + waiting, kind="stable")[-whole(banks, "banks", 1) :]
    places, left = np.arange(order.size), np.zeros(order.size)
    for part, colour, label in (
        (direct, _GREY, "Direct"),
        (shared, _COLOURS["greatest"], "Contagion"),
        (np.maximum(waiting - shared, 0), _COLOURS["least"], "More in the least state"),
    ):
        ax.barh(places, part[order], left=left, color=colour, label=label)
        left = left + part[order]
    ax.axvline(1, color="black", lw=1)
    names = [str(label) for label in table.index[order]]
    names = [name if len(name) <= 30 else f"{name[:29]}…" for name in names]
    ax.set_yticks(places, names, parse_math=False, fontsize="small")
    ax.set(xlabel="Loss as a share of capital (default beyond 100%)", ylim=(-0.7, order.size))
    ax.set_xlim(0, 1.05 * max(1, left.max(initial=0)))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


def heat_map(
    net: Network,
    state: str,
    *,
    shocks: Any = None,
    recoveries: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Defaults by shock (0 to 10% by default) and recovery rate, alpha = beta (80% to 100%)."""
    from ._batch import clear_many

    one_of(state, "state", STATES)
    given = (
        ("shocks", np.linspace(0, 0.1, 81) if shocks is None else shocks),
        ("recoveries", np.linspace(0.8, 1, 21) if recoveries is None else recoveries),
    )
    sizes, rates = (np.unique(checked(values, name, high=1).floats) for name, values in given)
    if min(sizes.size, rates.size) < 2:
        raise InputError("shocks and recoveries must each have at least two values")
    external = check_network(net)._shocked(np.outer(1 - sizes, np.ones(net.n_banks)))
    counts = [
        clear_many(net.replace(alpha=rate, beta=rate), state, external).defaulted.sum(axis=1)
        for rate in rates
    ]
    ax = _axes(ax)
    mesh = ax.pcolormesh(
        sizes, rates, counts, cmap="magma_r", vmin=0, vmax=max(net.n_banks, 1), rasterized=True
    )
    ax.figure.colorbar(
        mesh, ax=ax, label="Banks in default", ticks=MaxNLocator(integer=True, steps=[1, 2, 5, 10])
    )
    ax.set(xlabel="Loss on external assets", ylabel="Recovery rate in default")
    ax.set_title(f"{state.capitalize()} state")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax
