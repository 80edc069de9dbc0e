"""What all plots share."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import matplotlib as mpl
from matplotlib.axes import Axes

_Plot = TypeVar("_Plot", bound=Callable[..., Axes])


def plain_text(plot: _Plot) -> _Plot:
    """Keep a label such as ``$a$`` from being set as mathematics."""

    @functools.wraps(plot)
    def wrapper(*args: Any, **options: Any) -> Axes:
        with mpl.rc_context({"text.parse_math": False, "text.usetex": False}):
            return plot(*args, **options)

    return cast(_Plot, wrapper)


def ready_axes(ax: Axes | None) -> Axes:
    """`ax`, or new axes, with two sides open."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax
