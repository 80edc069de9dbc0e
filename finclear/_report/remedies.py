"""The sections on what to do: whom to watch, whom to help, and who is bailed in."""

import dataclasses
import math
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from .. import plots
from .._base.errors import InputError, InputWarning
from .._base.types import BEST_FIRST
from .._model.totals import work_of_a_clearing
from .._montecarlo.errors import Estimate
from .._montecarlo.marginal_capital import helps_through_solvent_banks
from .._montecarlo.simulation import Simulation
from .._present.text import header_in_words
from .._resolution.bail_in import bail_in
from .._resolution.rescue import Rescues, rescue
from .._stress.systemic import rank_systemic
from .pictures import bars
from .study import Study
from .tables import SHOWN, Table, counts, percents, with_error, with_the_rest
from .wording import some

_MOST_CAPITAL_WORK = 2 * 10**10  # which takes about half a minute
_STRATIFIED_FAILURES = 10
_CAPITAL_SHARE = 0.005  # of the system's capital is about the step that each bank is given


def systemic(study: Study) -> Table:
    """The banks whose failure would hurt others most."""
    top = study.keep("systemic", rank_systemic(study.net)).head(SHOWN)
    table = Table().text("Bank", top.index).of("Others' defaults", counts, top, "defaults")
    table.of("Others' shortfall", study.money.each, top, "others_shortfall")
    return table.numbers("DebtRank", percents(top["debt_rank"]))


def _cash_table(study: Study, plans: Mapping[str, Rescues]) -> Table:
    """The largest injections of each of the `plans`, which are named by their columns."""
    cash = pd.concat({name: each.to_frame() for name, each in plans.items()}, axis=1)
    most = cash.max(axis=1).to_numpy()
    order = np.argsort(-most, kind="stable")[: np.count_nonzero(most)]
    cash = with_the_rest(cash.iloc[order], SHOWN, "banks")
    table = Table(total=True).text("Bank", [*cash.index, "Total"])
    for name in plans:
        best, worst = (study.money.with_total(cash[name, s], cash.sum()) for s in BEST_FIRST)
        table.both(name, best, worst)
    return table


def rescues(study: Study) -> dict[str, Any]:
    """What it costs to prevent every default, and every breach."""
    headers = {"defaults": "Against defaults", "breaches": "Against breaches too"}
    plans = {headers[name]: each for name, each in study.rescues.items() if each.least.cost}
    every = [plan for each in plans.values() for plan in (each.greatest, each.least)]
    return {
        "table": _cash_table(study, plans) if plans else None,
        "optimal": all(plan.optimal for plan in every),
        "bounds": study.money([p.lower_bound for p in every[-2:]], [p.cost for p in every]),
    }


def resolution(study: Study) -> dict[str, Any]:
    """A bail-in. The tables are for the worst case, and the gap is given for both."""
    terms = cast(Mapping[str, Any], study.further.bail_in)
    best, worst = (bail_in(study.net, state, shock=study.shock, **terms) for state in BEST_FIRST)
    for found in (best, worst):
        study.keep(f"bail-in banks {found.after.state}", found.banks)
        study.keep(f"bail-in classes {found.after.state}", found.classes)
    headers = {"written_down": "Written down", "converted": "Converted"}
    like = [worst.banks[[*headers, "gap"]].sum().max(), worst.classes["loss_in_liquidation"].sum()]

    def table_of(what: str, rows: pd.DataFrame, names: Any) -> Table:
        table = Table(total=True).text(what, [*names, "Total"])
        for column, values in rows.items():
            table.numbers(str(column), study.money.with_total(values, like))
        return table

    classes = worst.classes[[*headers, "loss_in_liquidation"]]
    classes = with_the_rest(classes, SHOWN, "classes")
    classes = classes.rename(columns=headers | {"loss_in_liquidation": "Lost in liquidation"})
    banks = worst.banks.loc[worst.banks["resolved"], [*headers, "gap"]]
    banks = banks.iloc[np.argsort(-banks.sum(axis=1).to_numpy(), kind="stable")]
    banks = with_the_rest(banks, SHOWN, "banks").rename(columns=headers | {"gap": "Gap"})
    in_words = worst.classes.rename(lambda name: header_in_words(str(name)))
    drawn = dataclasses.replace(worst, classes=in_words)
    return {
        "resolved": counts([found.banks["resolved"].sum() for found in (best, worst)]),
        "gap": study.money([found.banks["gap"].sum() for found in (best, worst)], like),
        "worse_off": some(in_words.index[in_words["worse_off"]]),
        "classes": table_of("Class", classes, (header_in_words(str(n)) for n in classes.index)),
        "banks": table_of("Bank", banks, banks.index),
        "chart": bars(partial(plots.hierarchy, drawn), in_words.index, min(len(in_words), 30), 0.3),
    }


def fund(study: Study) -> dict[str, Any]:
    """The best use of a fund in each case."""
    plans = rescue(study.net, shock=study.shock, budget=study.further.budget)
    study.keep("fund", plans.to_frame())
    fields = {"With the fund": "left", "No plan leaves less than": "best_possible"}
    fields["With the other case's plan"] = "left_by_other_plan"
    left = {
        state: {"Without help": study.totals[f"shortfall_{state}"]}
        | {name: getattr(getattr(plans, state), field) for name, field in fields.items()}
        for state in BEST_FIRST
    }
    rows = study.keep("fund leaves", pd.DataFrame(left).rename_axis("shortfall"))
    table = Table().text("Shortfall", rows.index)
    return {
        "budget": study.money.stated(study.further.budget),
        "left": table.by_state("", study.money, (rows[s] for s in BEST_FIRST), "Amount"),
        "cash": _cash_table(study, {"Cash": plans}) if plans.to_frame().to_numpy().any() else None,
    }


def capital(study: Study, run: Simulation) -> dict[str, Any]:
    """Whose capital cuts the tail most, in the worst case."""
    step = _CAPITAL_SHARE * study.banks["capital"].abs().sum() or 1.0
    step = round(step, -math.floor(math.log10(step)))
    data, banks = study.data, study.net.n_banks
    # A stratified run has more failures than its weights show.
    failures = run.least.mean_defaults * (1 if run.sampling == "plain" else _STRATIFIED_FAILURES)
    helped = banks if helps_through_solvent_banks(data) else min(1 + failures, banks)
    if run.scenarios * helped * work_of_a_clearing(data) > _MOST_CAPITAL_WORK:
        return {"why_not": "it would take too long for so many banks and scenarios"}
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # the page warns
            falls = study.keep("marginal capital", run.marginal_capital(step, "least"))
    except InputError:
        return {"why_not": "the simulation was loaded without its network or its shocks"}
    top = falls[falls["expected_shortfall"] > 0].nlargest(SHOWN, "expected_shortfall")
    if top.empty:
        return {"why_not": "no bank's capital would make any difference in these scenarios"}
    table = Table().text("Bank", top.index)
    for column, header in (
        ("expected_shortfall", "In the worst 1%"),
        ("mean_shortfall", "On average"),
    ):
        estimates = map(Estimate, top[column], top[f"{column}_error"])
        table.numbers(header, [with_error(each, 1 / study.money.divisor) for each in estimates])
    drawn = partial(plots.marginal_capital, top / study.money.divisor)
    chart = bars(drawn, top.index, len(top), 0.12)
    return {
        "why_not": "",
        "amount": study.money.stated(step),
        "table": table,
        "chart": chart,
        "is_rough": (2 * top["expected_shortfall_error"] > top["expected_shortfall"]).any(),
    }
