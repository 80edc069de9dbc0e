"""The section on how much depends on who owes whom."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._base.errors import InputError
from .._base.spelling import argument
from .._base.types import BEST_FIRST, CASES
from .._bounds.bounds import bounds
from .._model.network_data import NetworkData
from .._network import Network
from .._present.axes import ready_axes
from .._present.charts import BLUE, RED
from .._stress.compare import headline
from .._stress.ensemble import ensemble
from .._stress.explain import without_rounds
from .pictures import picture
from .study import Study
from .tables import Table, counts
from .wording import some, without_flags

_ENSEMBLE_WORK = 30_000  # banks times draws, which keeps the report quick
_FEWEST_DRAWS, _MOST_DRAWS = 5, 40
_MOST_SEARCHED = 1000  # banks; beyond that the search would take most of a report's time
_NAMED = 12  # of the banks that always fail
_LOW, _HIGH, _FOUND, _REPORTED = (
    "Proved: at least",
    "Proved: at most",
    "Worst network found",
    "Network of this report",
)
_RANDOM = {"Mildest random network": 0, "Median random network": 0.5, "Harshest random network": 1}
_COLUMNS = [f"{name}_{state}" for name in ("defaults", "shortfall") for state in BEST_FIRST]


def _draws(data: NetworkData) -> int:
    """The size of the ensemble; zero if the claims cannot be redrawn."""
    if not data.claims.count or data.rule.tables or data.claims.summed is None:
        return 0
    return int(np.clip(_ENSEMBLE_WORK // len(data.banks), _FEWEST_DRAWS, _MOST_DRAWS))


def _proved(study: Study) -> tuple[dict[str, Any], dict[str, Any]]:
    """Rows of totals, and what the page says of single banks."""
    found = {
        state: bounds(study.net, state, study.shock, study.further.limit) for state in BEST_FIRST
    }
    rows = {
        row: {
            f"{name}_{state}": getattr(found[state], name)[end]
            for name in ("defaults", "shortfall")
            for state in BEST_FIRST
        }
        for end, row in enumerate((_LOW, _HIGH))
    }
    if study.net.n_banks <= _MOST_SEARCHED and found["least"].defaults[1]:
        rows[_FOUND] = headline(without_rounds(found["greatest"].worst, study.shock))
    fails = pd.DataFrame({state: found[state].banks["fails"] for state in BEST_FIRST})
    study.keep("fails on every network", fails)
    best, worst = (fails[state].reindex(study.banks.index) for state in BEST_FIRST)
    return rows, {
        "defaults": counts([found["greatest"].defaults[0], found["least"].defaults[1]]),
        "always": some(best.index[best == "always"], _NAMED),
        "always_at_worst": some(best.index[(worst == "always") & (best != "always")], _NAMED),
        "never": int((worst == "never").sum()),
    }


def _draw(totals: pd.DataFrame, ax: Axes) -> None:
    cases = {CASES[state]: totals[f"defaults_{state}"] for state in BEST_FIRST}
    if np.array_equal(*cases.values()):
        cases = {"Either case": totals["defaults_least"]}
    ax, places = ready_axes(ax), -np.arange(len(cases))
    defaults = pd.DataFrame(cases).T
    for ends, height, colour, label in (
        ((_LOW, _HIGH), 0.7, "#dfe6ee", "Proved range"),
        (tuple(_RANDOM)[::2], 0.3, BLUE, "Random networks"),
    ):
        if ends[0] in defaults:
            low, high = defaults[ends[0]], defaults[ends[1]]
            ax.barh(
                places, high - low, height, low, color=colour, edgecolor=colour, lw=2, label=label
            )
    for row, marker, colour in ((_REPORTED, "o", "k"), (_FOUND, "D", RED)):
        if row in defaults:
            ax.plot(defaults[row], places, marker, color=colour, mec="w", ms=7, label=row)
    most = defaults.to_numpy().max()
    ax.set(
        xlabel="Banks in default", xlim=(-0.03 * most, 1.05 * most), ylim=(0.4 - len(cases), 0.6)
    )
    ax.set_yticks(places, list(cases))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)


def networks(study: Study) -> dict[str, Any]:
    """The proved range, the worst network found, and the spread over random networks."""
    rows, proved, why_not = {_REPORTED: study.totals}, None, ""
    try:
        more, proved = _proved(study)
        rows |= more
    except InputError as error:
        beyond = [c.name for c in study.data.acting_channels if c.loss_column]
        why_not = (
            f"it is not defined with {' or with '.join(beyond)}"
            if beyond
            else without_flags(str(error))
        )
        if study.further.limit is not None:
            raise InputError(f"{argument('limit')} cannot be used: {error}") from None
    if draws := _draws(study.data):
        # The page says that these networks follow the totals alone.
        by_totals = Network(dataclasses.replace(study.data, has_prior=False))
        drawn = ensemble(by_totals, shock=study.shock, draws=draws).draws[_COLUMNS]
        rows |= {
            row: drawn.quantile(q, interpolation="nearest").to_dict() for row, q in _RANDOM.items()
        }
    order = [row for row in (_LOW, _REPORTED, *_RANDOM, _FOUND, _HIGH) if row in rows]
    totals = pd.DataFrame([rows[row] for row in order], order)[_COLUMNS]
    study.keep("other networks", totals.rename_axis("claims"))
    table = Table().text("Claims", totals.index).of("Defaults", counts, totals, "defaults")
    has_defaults = len(rows) > 1 and totals["defaults_least"].any()
    return {
        "proved": proved,
        "why_not": why_not,
        "is_limited": study.further.limit is not None,
        "draws": draws,
        "table": table.of("Shortfall", study.money, totals, "shortfall") if has_defaults else None,
        "chart": picture(partial(_draw, totals), 2.1, left=0.95, top=0.5) if has_defaults else None,
    }
