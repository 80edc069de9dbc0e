"""How the outcome changes with the size of the shock."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import plots
from .._base.types import BEST_FIRST, CASES
from .._stress.reverse import reverse_stress
from .._stress.sweep import sweep
from .pictures import picture
from .study import Study
from .tables import Table, counts, fixed, percents
from .wording import some

_NEAR, _NEAR_STEPS = 0.05, 50  # page 1 warns of a cliff within this share of the scenario
_JUMPS = 5  # in the table
_NAMED = 3  # banks that fit into a cell
_CURVE_SHOCKS, _GRID_SHOCKS, _GRID_RECOVERIES = 501, 61, 11  # as fine as the charts can show
_LOWEST_RECOVERY = 0.8  # of the grid, unless the network's own is lower


def _sizes(study: Study, values: Any, decimals: int = 2) -> list[str]:
    """A column of shocks, as shares or as multiples of the scenario."""
    if study.uniform:
        return percents(values, decimals)
    return [fixed(value, decimals) + "×" * math.isfinite(value) for value in values]


def _needed(study: Study, values: Any) -> list[str]:
    """The same for the smallest shocks that bring something about."""
    words = {0: "no shock", math.inf: "never"}
    cells = zip(
        np.nan_to_num(values, nan=math.inf, posinf=math.inf), _sizes(study, values, 3), strict=True
    )
    return [words.get(value, cell) for value, cell in cells]


def _is_a_cliff(defaults: Any, now: int) -> Any:
    return (defaults != now) & ((2 * defaults <= now) | (defaults >= 2 * now))


def near_cliffs(study: Study) -> list[str]:
    """A sentence for each side on which a small step halves or doubles the defaults."""
    steps, sentences = np.linspace(0, _NEAR, _NEAR_STEPS + 1)[1:], []
    for side, word in ((-1, "smaller"), (1, "larger")):
        shocks = (study.size * (1 + side * steps)).clip(0, 1 if study.uniform else None)
        found = study.keep(f"{word} shocks", sweep(study.net, shocks, scenario=study.scaled))
        for state in BEST_FIRST:
            now, defaults = study.totals[f"defaults_{state}"], found[f"defaults_{state}"].to_numpy()
            if (cliffs := _is_a_cliff(defaults, now)).any():
                at, agree = (
                    cliffs.argmax(),
                    found["defaults_least"].equals(found["defaults_greatest"]),
                )
                case = "" if agree else f" in the {CASES[state].lower()}"
                sentences.append(
                    f"With a shock that is {steps[at]:.1%} {word}, the number of defaults{case} "
                    f"is {defaults[at]:,} and not {now:,}."
                )
                break
    return sentences


def _jumps(study: Study, found: pd.DataFrame) -> Table:
    """The steps of a sweep in which most banks fail."""
    defaults = found[[f"defaults_{state}" for state in BEST_FIRST]].to_numpy()
    rises = np.diff(defaults, axis=0).max(axis=1)
    at = np.sort(np.argsort(-rises, kind="stable")[: min(_JUMPS, (rises > 0).sum())])
    table = Table().text("From", _sizes(study, found.index[at], 3))
    table.text("To", _sizes(study, found.index[at + 1], 3))
    table.by_state("Defaults before", counts, defaults[at].T)
    return table.by_state("Defaults after", counts, defaults[at + 1].T)


def _widest(study: Study, half: float) -> float:
    """A round end for the axis, beyond the scenario and the shock that fails `half` the banks."""
    if not study.uniform:
        return float(np.clip(np.ceil(1.3 * half), 2, 20))
    twentieths = np.ceil(30 * max(study.size, half or 1))
    return float(np.clip(twentieths / 20, 0.1, 1))


def _curve(study: Study, found: pd.DataFrame) -> str:
    def draw(ax: Any) -> None:
        plots.sweep(found, ax=ax).axvline(study.size, color="k", lw=0.6)

    return picture(draw, top=0.5)


def _grid(study: Study, widest: float) -> str:
    net = study.net
    shocks = np.linspace(0, widest, _GRID_SHOCKS)
    lowest = min(_LOWEST_RECOVERY, net.alpha.min(), net.beta.min())
    kept = np.linspace(lowest, 1, _GRID_RECOVERIES)

    def draw(ax: Any) -> None:
        plots.heat_map(net, "least", shocks=shocks, recoveries=kept, scenario=study.scaled, ax=ax)
        ax.set_title("")

    return picture(draw, left=0.85)


def cliffs(study: Study) -> dict[str, Any]:
    """How the outcome changes with the size of the shock."""
    search = partial(reverse_stress, study.net, scenario=study.scaled)
    events = {"First breach": search(threshold=study.line)} if study.line else {}
    events["First default"] = first = search()
    events["Half the banks default"] = half = search(defaults=(study.net.n_banks + 1) // 2)

    shocks = ([found["shock"][state] for found in events.values()] for state in BEST_FIRST)
    tipping = [some(found["failing"]["greatest"], _NAMED) for found in events.values()]
    table = Table().text("Event", events)
    table.by_state("Shock" if study.uniform else "Multiple", partial(_needed, study), shocks)
    table.text("Banks that tip over", tipping)
    widest = _widest(study, np.nan_to_num(half["shock"].max()))
    sizes = np.linspace(0, widest, _CURVE_SHOCKS)
    curve = study.keep(
        "sweep", sweep(study.net, sizes, scenario=study.scaled, threshold=study.line)
    )
    study.keep("smallest shocks", pd.concat(events, names=["event"])[["shock", "defaults"]])
    return {
        "table": table,
        "jumps": _jumps(study, curve),
        "first": first["shock"]["greatest"],
        "first_text": _needed(study, [first["shock"]["greatest"]])[0],
        "first_at_worst": _needed(study, [first["shock"]["least"]])[0],
        "curve": _curve(study, curve),
        "grid": _grid(study, widest),
    }
