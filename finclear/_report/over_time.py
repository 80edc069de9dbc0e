"""The sections on the capital path, and on what has changed since an earlier date."""

from collections.abc import Mapping
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from .. import plots
from .._base.errors import InputError
from .._base.spelling import argument
from .._base.types import BEST_FIRST
from .._present.text import figure
from .._stress.compare import compare, headline
from .._stress.explain import without_rounds
from .pictures import picture
from .study import Earlier, Study
from .tables import Table, counts, decimals_for, fixed, percents, steps_between
from .wording import some

# No banking system grows or shrinks by this factor between two tests, but a unit may differ by it.
_OTHER_UNIT = 30


def path(study: Study) -> dict[str, Any]:
    """The system's capital ratio and its failures at each step of each scenario."""
    tables = {
        name: compare(study.net, steps, threshold=study.line, cumulative=True)
        for name, steps in cast(Mapping[Any, Any], study.further.paths).items()
    }
    chart = picture(partial(plots.capital_path, tables), 2.6, top=0.15 + 0.2 * -(-len(tables) // 3))
    rows = study.keep("capital path", pd.concat(tables, names=["scenario", "step"]))
    table = Table().text("Scenario", rows.index.get_level_values(0)) if len(tables) > 1 else Table()
    table.text("Step", rows.index.get_level_values(1))
    table.of("Capital ratio", partial(percents, decimals=2), rows, "ratio")
    table.of("Defaults", counts, rows, "defaults")
    if study.line:
        table.of("Breaches", counts, rows, "breaches")
    losses = partial(study.money, like=[*study.total_loss, *rows["total_loss_least"]])
    return {"chart": chart, "table": table.of("Losses so far", losses, rows, "total_loss")}


def _check_unit(then: pd.DataFrame, now: pd.DataFrame) -> None:
    """Refuse an earlier date that has no bank in common, or whose amounts are in another unit."""
    growth = (now["total_assets"] / then["total_assets"].reindex(now.index)).dropna()
    if not now.index.isin(then.index).any():
        raise InputError(f"{argument('earlier')} has none of the banks of the present date")
    if len(growth) and not 1 / _OTHER_UNIT < growth.median() < _OTHER_UNIT:
        raise InputError(
            f"{argument('earlier')} seems to be in another unit: the banks' total assets are now "
            f"{figure(growth.median())} times what they were. Give both dates in one unit"
        )


def _moves(study: Study, totals: pd.DataFrame) -> Table:
    """Each headline figure at both dates, and its change."""
    money = decimals_for(np.divide(study.total_loss, study.money.divisor))
    measures = {
        "Capital ratio in the end": ("ratio", 100, 2, "%"),
        "Defaults": ("defaults", 1, 0, ""),
    }
    measures |= {"Breaches": ("breaches", 1, 0, "")} if study.line else {}
    measures["Losses"] = "total_loss", 1 / study.money.divisor, money, ""  # type: ignore[assignment]
    rows = {"Capital ratio before the shock": (100 * totals["ratio_before"], 2, "%")}
    for name, (stem, scale, decimals, unit) in measures.items():
        best, worst = (scale * totals[f"{stem}_{state}"] for state in BEST_FIRST)
        cases = {", best case": best, ", worst case": worst}
        cases = {"": best} if best.round(decimals).equals(worst.round(decimals)) else cases
        rows |= {name + case: (values, decimals, unit) for case, values in cases.items()}
    cells = [
        [
            fixed(value, decimals) + unit * bool(np.isfinite(value))
            for value in (ends.iloc[0], *steps_between(ends, decimals), ends.iloc[1])
        ]
        for ends, decimals, unit in rows.values()
    ]
    table = Table(ladder=slice(1, 4)).text("Measure", rows)
    for header, column in zip(("Earlier", "Change", "Now"), zip(*cells, strict=True), strict=True):
        table.numbers(header, column)
    return table


def changes(study: Study) -> dict[str, Any]:
    """How the headline figures have moved, and which banks have entered or left trouble."""
    net, shock, threshold = cast(Earlier, study.further.earlier)
    _check_unit(pd.DataFrame({"total_assets": net.total_assets}, net.labels), study.banks)
    try:
        found = without_rounds(net, shock, threshold)
    except InputError as error:
        raise InputError(f"{argument('earlier')}: {error}") from None
    then = study.keep("banks earlier", found.banks).sort_values("total_assets", ascending=False)
    now = study.found.banks.sort_values("total_assets", ascending=False)
    dates = pd.Index(["earlier", "now"], name="date")
    totals = study.keep("totals by date", pd.DataFrame([headline(found), study.totals], dates))
    both, banks = now.index[now.index.isin(then.index)], {}
    for trouble in ("default", "breach") if study.line else ("default",):
        was, is_now = (table[trouble].reindex(both) != "no" for table in (then, now))
        banks[f"Newly in {trouble}"] = both[is_now & ~was]
        banks[f"No longer in {trouble}"] = both[was & ~is_now]
    banks["Only at the earlier date"] = then.index[~then.index.isin(both)]
    banks["Only at the present date"] = now.index[~now.index.isin(both)]
    named = {what: some(labels) for what, labels in banks.items() if len(labels)}
    return {"table": _moves(study, totals), "banks": named}
