"""The section on who sank whom, and on whose losses cause the shortfall."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import plots
from .._base.types import CASES, State
from .._model.totals import effort_of
from .._present.charts import TWO_LINES
from .._stress.attribution import attribute
from .._supervision.paths import paths_of
from .pictures import picture
from .study import Study
from .tables import SHOWN, Table, decimals_for, decimals_of_error, fixed, percents

_CHART_BANKS, _ROWS = 8, 10
# Shapley values must leave the report quick.
_SHAPLEY_WORK = 2**24  # numbers read
_FEWEST_ORDERS, _MOST_ORDERS, _MOST_ORDERS_WITH_SALES = 4, 400, 40
_FEW_BANKS = 13  # with a loss; up to so many, all of their subsets are cleared


def _orders(study: Study) -> int | None:
    """How many orders of the banks to sample; None for the exact Shapley values."""
    if np.count_nonzero(study.banks["direct_loss"]) <= _FEW_BANKS:
        return None
    affordable = _SHAPLEY_WORK // (study.net.n_banks * effort_of(study.data))
    most = _MOST_ORDERS_WITH_SALES if study.net.markets else _MOST_ORDERS
    return int(np.clip(affordable, _FEWEST_ORDERS, most))


def _contribution_table(top: pd.DataFrame, divisor: float) -> Table:
    values, errors = top["contribution"] / divisor, top["standard_error"] / divisor
    decimals = decimals_for(values)
    if errors.any():
        decimals = min(decimals, decimals_of_error(errors.max()))
    table = Table().text("Bank", top.index)
    table.numbers("Contribution", [fixed(value, decimals) for value in values])
    if errors.round(decimals).any():
        least = 10.0**-decimals
        tiny = f"< {fixed(least, decimals)}"
        cells = [fixed(error, decimals) if error >= least else tiny for error in errors]
        table.numbers("Standard error", cells)
    return table


def _drivers(study: Study) -> dict[str, Any] | None:
    """Whose losses cause the shortfall, if the scenario causes any."""
    state: State = "greatest" if study.totals["shortfall_greatest"] else "least"
    if not study.totals[f"shortfall_{state}"]:
        return None
    found = attribute(study.net, state, shock=study.shock, orders=_orders(study), seed=0)
    study.keep("contributions", found)
    top = found[found["contribution"] > 0].nlargest(SHOWN // 2, "contribution")
    if top.empty:
        return None
    return {
        "table": _contribution_table(top, study.money.divisor),
        "case": CASES[state].lower(),
        "sampled": top["standard_error"].any(),
    }


def contagion(study: Study) -> dict[str, Any]:
    """The largest of the banks that others bring down come first."""
    found = study.found
    paths = paths_of(found.banks, found.sources, "least", _CHART_BANKS)
    tallest = max(map(len, paths.stages.values()), default=0)
    draw = partial(plots.paths, found, "least", banks=_CHART_BANKS)
    largest = found.sources.reset_index().query("state == 'least'").drop_duplicates("bank")
    causes = study.banks.filter(["default", "breach"]).isin(["contagion", "least only"]).any(axis=1)
    harmed = study.banks.index[causes & study.banks.index.isin(largest["bank"])]
    rows = largest.set_index("bank").reindex(harmed[:_ROWS])
    sources = ["Falling prices" if pd.isna(source) else source for source in rows["source"]]
    table = Table().text("Bank", rows.index).text("Largest source of loss", sources)
    table.text("Through", rows["channel"]).numbers("Loss", study.money.each(rows["loss"]))
    return {
        "chart": picture(draw, 1 + TWO_LINES * tallest, left=0.2) if paths.is_clear else None,
        "sources": table.numbers("Share of its capital", percents(rows["share_of_capital"])),
        "more": len(harmed) - len(rows),
        "drivers": _drivers(study),
    }
