"""The sections on what the scenario does to banks, to groups of them, and to creditors."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import plots
from .._base.arrays import quotient
from .._base.types import BEST_FIRST, STATES
from .._present.text import header_in_words
from .._stress.explain import base_of
from .._supervision.ratios import falls_by_cause
from .pictures import bars
from .study import Study, both_states
from .tables import (
    MOST_ROWS,
    SHOWN,
    Table,
    counts,
    percents,
    small_percent,
    steps_between,
    with_the_rest,
)

_MOST_GROUPS = 30
_CHART_BANKS = 12  # so many bars can be read on a phone
_BREACHES = {
    "before": "before the shock",
    "shock": "by the shock",
    "contagion": "by contagion",
    "least only": "worst case only",
}
_CAUSES = {"direct": "direct", "least only": "worst case only"}


def _ladder(table: Table, levels: dict[str, Any], decimals: int) -> Table:
    """Add a ratio, its change from each of its `levels` to the next, and the last level.

    A change that is zero in every row is left out.
    """
    start, ratios = len(table.columns), 100 * np.column_stack(list(levels.values()))
    steps, ends = steps_between(ratios, decimals) / 100, ratios.round(decimals) / 100
    table.numbers("Ratio before", percents(ends[:, 0], decimals))
    for name, changes in zip(list(levels)[1:], steps.T, strict=True):
        if np.nan_to_num(changes).any():
            table.numbers(name, percents(changes, decimals))
    table.numbers("In the end", percents(ends[:, -1], decimals))
    table.ladder = slice(start, len(table.columns))
    return table


def _at_best(table: Table, ratios: Any, decimals: int) -> Table:
    """Add the best case's end to a `_ladder`, if that differs."""
    cells = percents(ratios, decimals)
    return table if cells == table.columns[-1][2] else table.numbers("In the best case", cells)


def _bank_table(study: Study, banks: pd.DataFrame, *words: tuple[str, Any]) -> Table:
    """How the capital ratios of `banks` fall in the worst case, after some columns of `words`."""
    table = Table().text("Bank", banks.index)
    for header, cells in words:
        table.text(header, cells)
    table.numbers("Share of all assets", [small_percent(share) for share in banks["share"]])
    base = base_of(study.found)[study.found.banks.index.get_indexer(banks.index)]
    end = banks["ratio_after_contagion_least"]
    levels = {
        "Before": banks["ratio"],
        "Shock": banks["ratio_after_shock"],
        "Contagion": end + quotient(banks["default_costs_least"].to_numpy(), base),
        "Default costs": end,
    }
    return _at_best(_ladder(table, levels, 1), banks["ratio_after_contagion_greatest"], 1)


def groups(study: Study) -> Table | None:
    """How the ratio of each group falls in the worst case, the lowest first; then the system's."""
    ratios = study.found.ratios
    if len(ratios) == 1:
        return None
    ordered = ratios.iloc[1:].sort_values("ratio_after_contagion_least", kind="stable")
    if len(ordered) > _MOST_GROUPS + 1:  # the ratios of several groups are weighted by their bases
        shares = ordered.columns.drop(["banks", "base"])
        ordered[shares] = ordered[shares].mul(ordered["base"], axis=0)
        ordered = with_the_rest(ordered, _MOST_GROUPS, "groups")
        ordered[shares] = ordered[shares].div(ordered["base"], axis=0)
    rows = pd.concat([ordered, ratios.iloc[:1].rename(str.capitalize)])
    falls = pd.DataFrame([falls_by_cause(row, "least") for _, row in rows.iterrows()], rows.index)
    levels = (
        falls.cumsum(axis=1).div(-10_000).add(rows["ratio"], axis=0).rename(columns=str.capitalize)
    )
    table = Table().text("Group", rows.index).numbers("Banks", counts(rows["banks"]))
    _ladder(table, {"Before": rows["ratio"], **dict(levels.items())}, 2)
    return _at_best(table, rows["ratio_after_contagion_greatest"], 2)


def _bearers(study: Study) -> Table:
    """Who bears the total loss in the end. Classes of debt come with the most junior first."""
    classes, cases = study.found.classes.sort_values("rank", ascending=False, kind="stable"), []
    for state, total in zip(BEST_FIRST, study.total_loss, strict=True):
        outside, of_classes = (
            study.found.losses[state]["to", "outside creditors"],
            classes[f"loss_{state}"],
        )
        parts = [total - outside, *of_classes, max(outside - of_classes.sum(), 0)]
        cases.append(study.money.with_total(parts, study.total_loss))
    names = [header_in_words(str(name)) for name in classes.index]
    others = "Other outside creditors" if names else "Outside creditors"
    table = Table(total=True).text("Borne by", ["Shareholders", *names, others, "Total"])
    return table.both("", cases[0], cases[1], alone="Amount")


def casualties(study: Study) -> dict[str, Any]:
    """Who fails, who is in breach, and who comes closest."""
    is_failed = study.banks["default"] != "no"
    failed = study.banks[is_failed].head(MOST_ROWS)
    causes = [
        f"round {turn}" if cause == "contagion" else _CAUSES[cause]
        for cause, turn in zip(failed["default"], failed["round"], strict=True)
    ]
    failures = _bank_table(study, failed, ("Default", causes))
    failures.numbers("Recovery", percents(failed["recovery_least"]))
    others, breaches, below = study.banks[~is_failed], Table(), study.banks.iloc[:0]
    by_ratio = [f"ratio_after_contagion_{state}" for state in STATES]
    if study.line:
        below, others = others[others["breach"] != "no"], others[others["breach"] == "no"]
        shown = below.head(MOST_ROWS).sort_values(by_ratio, kind="stable")
        breaches = _bank_table(study, shown, ("In breach", shown["breach"].map(_BREACHES)))
    rows = min(study.net.n_banks, _CHART_BANKS)
    return {
        "failures": failures,
        "more_failures": is_failed.sum() - len(failed),
        "breaches": breaches,
        "more_breaches": max(len(below) - MOST_ROWS, 0),
        "survivors": _bank_table(study, others.sort_values(by_ratio, kind="stable").head(SHOWN)),
        "chart": bars(partial(plots.capital, study.found, banks=rows), study.net.labels, rows),
        "bearers": _bearers(study),
        "shortfall": study.money(both_states(study.totals, "shortfall")),
    }
