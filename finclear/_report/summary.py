"""The first page, which must stand alone."""

from typing import Any

import numpy as np
import pandas as pd

from .._base.types import BEST_FIRST
from .._kernels.core.equations import FLOATS
from .._model.scenario import Scenario, contents_of
from .._model.totals import claims_due, owed_to_banks
from .._present.axes import ready_axes
from .._present.charts import waterfall
from .._present.text import header_in_words, percent
from .._solve.result import Clearing, solution_of
from .._stress.compare import headline
from .._stress.explain import Explanation, without_rounds
from .._supervision.ratios import falls_by_cause
from .assumptions import default_costs
from .cliffs import near_cliffs
from .pictures import picture
from .study import Study, both_states
from .tables import Table, counts, percents, small_percent, steps_between

_NAMED, _GROUPS = 6, 3  # banks, and groups, in one sentence


def _agree(least: Clearing, greatest: Clearing) -> bool:
    allowed = FLOATS.accuracy * solution_of(greatest).totals.scale(greatest.assets)
    close = abs(greatest.assets - least.assets) <= allowed
    return bool(close.all() and (least.defaulted == greatest.defaulted).all())


def _apart_from(now: Any, anyway: Any, name: str) -> Any:
    """The parts `now`, less those that need no shock, which get a row with this `name`.

    A shock can lessen such a part. The parts are then left whole, so that none is negative.
    """
    noise = FLOATS.accuracy * abs(now.to_numpy()).sum()
    added = now - anyway
    if (abs(anyway.to_numpy()) <= noise).all() or ((added < -noise) & (now >= 0)).to_numpy().any():
        return now
    added.loc[name] = anyway.sum()
    return added


def _waterfall(found: Explanation, unshocked: Explanation) -> str:
    """Of the best case. What only the worst case adds stands apart."""
    row, calm = found.ratios.iloc[0].fillna(0), unshocked.ratios.iloc[0].fillna(0)
    now, anyway = (pd.Series(falls_by_cause(each, "greatest")) for each in (row, calm))
    falls = _apart_from(now, anyway, "without a shock").to_dict()
    more = row["fall_bp_total_least"] - row["fall_bp_total_greatest"]
    falls |= {"more at worst": more} if abs(more) > FLOATS.accuracy * 10_000 else {}
    height = 0.65 + 0.3 * (len(falls) + 2)
    return picture(lambda ax: waterfall(ready_axes(ax), row["ratio"], falls), height, left=1.3)


def _causes(study: Study, unshocked: Explanation) -> Table:
    """The total loss by cause. Losses that banks pass to each other are no cause of their own."""
    passed_on = [channel.loss_row for channel in study.data.channels if channel.pays_equity]
    now, anyway = (
        found.losses.loc["from"].drop(["claims on banks", "total", *passed_on])
        for found in (study.found, unshocked)
    )
    parts = _apart_from(now, anyway, "without any shock")
    if not parts.loc["deficits before the shock"].any():
        parts = parts.drop("deficits before the shock")
    direct = (
        "direct loss" if study.totals["direct_loss"] >= 0 else "direct gain, as a negative loss"
    )
    names = [(direct if name == "shock" else name).capitalize() for name in parts.index]
    best, worst = (study.money.with_total(parts[state], study.total_loss) for state in BEST_FIRST)
    return Table(total=True).text("Loss", [*names, "Total"]).both("", best, worst, alone="Amount")


def _banks_that_are(best_and_worst: list[int], words: str) -> str:
    number = " to ".join(dict.fromkeys(counts(best_and_worst)))
    return f"{number} {'bank is' if number == '1' else 'banks are'} {words}"


def _without_a_shock(study: Study, unshocked: Explanation) -> dict[str, Any] | None:
    totals = headline(unshocked)
    harm = {name: both_states(totals, name) for name in ("defaults", "breaches", "total_loss")}
    noise = FLOATS.accuracy * study.found.banks["capital"].abs().sum()
    if not (any(harm["defaults"]) or any(harm["breaches"]) or max(harm["total_loss"]) > noise):
        return None
    study.keep("totals without a shock", pd.DataFrame([totals]).rename_axis("row"))
    return {
        "counts": " and ".join(
            _banks_that_are(harm[name], words)
            for name, words in (("defaults", "in default"), ("breaches", "in breach"))
            if any(harm[name])
        ),
        "lost": study.money(harm["total_loss"], study.total_loss)
        if max(harm["total_loss"]) > noise
        else None,
    }


def _key_assumptions(study: Study) -> list[str]:
    data = study.data
    lines = [default_costs(study)]
    lines += [
        channel.describe(study.net.total_assets, data.real_banks) for channel in data.channels
    ]
    if data.estimated:
        lines.append(
            "Who owes whom is not known. It is estimated from each bank's interbank totals, and "
            "the figures above are for that estimate."
        )
    if (
        data.estimated
        and data.claims.count
        and np.allclose(owed_to_banks(data), claims_due(data), 1e-6, 0)
    ):
        lines.append(
            "The same figures serve as both interbank totals. That each bank has borrowed from "
            "banks just what it has lent to them is an assumption."
        )
    return lines


def _hardest_hit(study: Study) -> str:
    """The groups whose capital ratios fall most, if there are several groups."""
    groups = study.found.ratios.iloc[1:]
    if len(groups) < 2:
        return ""
    rows = groups[groups["fall_bp_total_least"] > 0].nlargest(_GROUPS, "fall_bp_total_least")
    return "; ".join(
        f"{name}, from {percents([row['ratio']], 2)[0]} to "
        + " or ".join(
            dict.fromkeys(percents(both_states(row.to_dict(), "ratio_after_contagion"), 2))
        )
        for name, row in rows.iterrows()
    )


def _scenario(study: Study) -> str:
    """Its name, if it has one, and what it consists of."""
    shock, contents = study.shock, "each bank's own share of its external assets"
    if isinstance(shock, Scenario):
        contents = contents_of(shock)
    name = getattr(shock, "name", None)
    words = header_in_words(contents).replace(" + ", " and ")
    if study.uniform:
        words = f"a loss of {percent(study.size)} of external assets"
    return f"{name}, which is {words}" if name and name != contents else words


def _with_shares(banks: pd.DataFrame) -> str:
    """The first of `banks`, each with its share of the system's assets."""
    shown = banks["share"].head(_NAMED)
    names = [f"{name} ({small_percent(share)})" for name, share in shown.items()]
    if rest := len(banks) - len(names):
        names.append(f"and {rest:,} smaller ({small_percent(banks['share'].iloc[_NAMED:].sum())})")
    return "; ".join(names)


def _rescue_costs(study: Study) -> dict[str, list[str]]:
    plans = study.rescues
    costs = {name: [each.greatest.cost, each.least.cost] for name, each in plans.items()}
    return {
        name: study.money(each, list(costs.values())) for name, each in costs.items() if each[1]
    }


def summary(study: Study) -> dict[str, Any]:
    """The headline figures, and what they rest on."""
    found, banks = study.found, study.banks
    unshocked = without_rounds(study.net, 0, study.line)
    before, after = study.totals["ratio_before"], both_states(study.totals, "ratio")
    points = [steps_between([100 * before, 100 * ratio], 2)[0] * 100 for ratio in after]
    survives, external = banks["default"] == "no", study.net.external_assets.sum()
    return {
        "words": _scenario(study),
        "direct": study.money([abs(study.totals["direct_loss"])], study.total_loss)[0],
        "direct_share": percent(abs(study.totals["direct_loss"]) / (external or 1), 3),
        "agree": _agree(found.least, found.greatest),
        "has_ratio": np.isfinite(before),
        "before": percents([before], 2)[0],
        "after": percents(after, 2),
        "points": [("+" if point > 0.5 else "") + counts([point])[0] for point in points],
        "lost": study.money(study.total_loss),
        "rescue": _rescue_costs(study),
        "cliffs": near_cliffs(study),
        "anyway": _without_a_shock(study, unshocked),
        "chart": _waterfall(found, unshocked),
        "causes": _causes(study, unshocked),
        "failed": _with_shares(banks[~survives & (banks["default"] != "least only")]),
        "failed_at_worst": _with_shares(banks[banks["default"] == "least only"]),
        "in_breach": _with_shares(banks[survives & (banks["breach"] != "no")])
        if study.line
        else "",
        "hardest_hit": _hardest_hit(study),
        "assumptions": _key_assumptions(study),
    }
