"""What the plots share."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from .._base.checks import whole
from .._base.errors import InputError
from .._base.types import CASES
from .._present.charts import BLUE, RED, short

COLOURS = {"greatest": BLUE, "least": RED}


def case_label(state: str, agree: bool, both: str) -> str | None:
    """Where the states agree, the legend has one entry."""
    return CASES[state] if not agree else both if state == "greatest" else None


def label_shocks(ax: Axes, multiples: bool) -> None:
    ax.set_xlabel("Multiple of the scenario" if multiples else "Loss on external assets")
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    ax.xaxis.set_major_formatter("{x:g}×" if multiples else PercentFormatter(1))


def name_rows(ax: Axes, labels: Any) -> None:
    names = list(map(short, labels))
    ax.set_yticks(np.arange(len(names)), names, parse_math=False, fontsize="small")


def largest_bars(ax: Axes, values: pd.Series[float], errors: pd.Series[float], most: int) -> None:
    order = np.argsort(values.abs().to_numpy(), kind="stable")[-whole(most, "banks", 1) :]
    ax.barh(np.arange(order.size), values.iloc[order], xerr=2 * errors.iloc[order], color=BLUE)
    name_rows(ax, values.index[order])


def legend_above(ax: Axes, *entries: Any) -> None:
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    ax.legend(*entries, frameon=False, ncols=3, columnspacing=1, handlelength=1, **place)


def need(value: Any, attribute: str, what: str) -> None:
    if not hasattr(value, attribute):
        raise InputError(
            f"this plot takes the result of finclear.{what}; got {type(value).__name__}"
        )
