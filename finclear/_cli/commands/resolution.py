"""The subcommands on what can be done about failing banks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

import finclear as fc

from .. import options
from ..output import Answer, quiet_solver
from ..running import Needs, is_default, network_command, refuse_idle

if TYPE_CHECKING:
    from ..._model.scenario import Shock


def _check_rescue(*_: Any) -> None:
    if is_default("budget"):
        refuse_idle("of", "it says what a --budget is to reduce")
    else:
        refuse_idle("threshold", "a --budget is spent on defaults or on the shortfall")


@network_command(needs=Needs(check=_check_rescue))
@options.shock()
@options.threshold
@options.budget
@click.option(
    "--of",
    type=click.Choice(["shortfall", "defaults"]),
    default="shortfall",
    show_default=True,
    help="What the --budget is to reduce.",
)
def rescue(network: fc.Network, shock: Shock, threshold: Any, budget: Any, of: Any) -> Answer:
    """Find cash injections that leave no default, or that do most within a budget."""
    from ..._base.types import BEST_FIRST
    from ..._present.text import figure
    from ..._solve.result import solution_of
    from .. import summaries
    from ..layout import shock_in_words

    with quiet_solver():
        plans = fc.rescue(network, shock=shock, threshold=threshold, budget=budget, of=of)
    fields = ["cost", "lower_bound", "optimal"]
    fields += [] if budget is None else ["left", "best_possible", "left_by_other_plan"]
    data = {
        state: {name: getattr(plan, name) for name in fields}
        | {"injections": plan.injections.tolist(), "near_tie": plan.after.near_tie.any()}
        for state, plan in (("least", plans.least), ("greatest", plans.greatest))
    }
    for state in BEST_FIRST if threshold else ():
        after = solution_of(getattr(plans, state).after)
        data[state]["breaches"] = threshold.breached(after.totals, after.assets).sum()
    goal = f"no default, and no bank below {threshold.words}," if threshold else "no default"
    words = (
        f"Cash that leaves {goal}" if budget is None else f"The use of a fund of {figure(budget)}"
    )
    bill = summaries.bill(plans) if budget is None else summaries.fund(plans)
    shown = [f"{words} after a shock of {shock_in_words(network, shock)}:", bill]
    return Answer([*shown, summaries.injections(plans)], data, {"rescue": plans.to_frame()})


@network_command()
@options.shock()
@options.bail_in(required=True)
def bail_in(network: fc.Network, shock: Shock, **own: Any) -> Answer:
    """Resolve the failed banks by writing down and converting their debts.

    --alpha and --beta are those of liquidation, with which the result is compared.
    """
    from ..._base.types import BEST_FIRST
    from ..layout import bail_in_terms, shock_in_words, side_by_side

    terms = bail_in_terms(network, own)
    found = {state: fc.bail_in(network, state, shock=shock, **terms) for state in BEST_FIRST}
    banks = side_by_side(
        {state: each.banks.drop(columns="near_tie") for state, each in found.items()}
    )
    banks["near_tie"] = found["least"].banks["near_tie"] | found["greatest"].banks["near_tie"]
    alike = ["rank", "owed"]
    classes = side_by_side(
        {state: each.classes.drop(columns=alike) for state, each in found.items()}
    )
    classes[alike] = found["least"].classes[alike]
    classes = classes[[*alike, *classes.columns[: -len(alike)]]]
    resolved = banks[banks["resolved_least"]].sort_values("written_down_least", ascending=False)
    words = f"A bail-in after a shock of {shock_in_words(network, shock)}."
    words += " The banks that are resolved:" if len(resolved) else " No bank needs one."
    data: dict[str, Any] = {
        state: each.banks.to_dict("list") | {"classes": each.classes}
        for state, each in found.items()
    }
    shown = [words, resolved, "By class of debt, in the order of payment:", classes]
    return Answer(shown, data, {"banks": banks, "classes": classes})
