"""The subcommands that ask what causes the harm, and what would prevent it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

import finclear as fc

from ..._base.questions import ask
from ..._base.spelling import argument
from ..._present.tables import bank_index
from .. import options
from ..options import Count, Share
from ..output import Answer
from ..running import Needs, is_default, network_command, refuse_idle

if TYPE_CHECKING:
    import pandas as pd

    from ..._model.scenario import Shock
    from ..inputs import Inputs


@network_command(needs=Needs("capital"))
@options.shock()
@click.option(
    "--fail", metavar="BANK", multiple=True, help="Fail only the banks so named, all together."
)
@click.option("--state", type=click.Choice(["least", "greatest"]), help="Only this state.")
@click.option("--no-debt-rank", is_flag=True, help="Leave it out; it is slow on a large network.")
def systemic(
    network: fc.Network, shock: Shock, fail: tuple[str, ...], state: Any, no_debt_rank: bool
) -> Answer:
    """Fail each bank in turn and rank them, with DebtRank."""
    from ..layout import by_state, tie_lines

    failures = [fail] if fail else None
    table = fc.rank_systemic(
        network, shock=shock, failures=failures, state=state, debt_rank=not no_debt_rank
    )
    if fail:
        table.index = bank_index([" and ".join(fail)])
    if "near_tie" not in table:
        words = "The share of the other banks' capital that each bank's default puts at risk:"
        return Answer([words, table], by_state(table), {"systemic": table})
    words = "What follows if a bank loses all its external assets; only other banks are counted:"
    if shock:
        words = f"{words[:-1]}. {_with_the_scenario(network, shock, table)}"
    if network.markets:
        words = f"The failed bank has no holdings left, so it sells nothing. {words}"
    shown = table.drop(columns=table.filter(regex="^shortfall_").columns)
    return Answer([words, shown, *tie_lines(table, "banks")], by_state(table), {"systemic": table})


def _with_the_scenario(network: fc.Network, shock: Shock, table: pd.DataFrame) -> str:
    """Add the totals to a `table` of what each failure adds to the scenario, and say so."""
    from ..._base.types import BEST_FIRST
    from ..layout import shock_in_words

    alone = []
    for state in (state for state in BEST_FIRST if f"defaults_{state}" in table):
        alone.append(int(fc.clear(network, state, shock=shock).defaulted.sum()))
        table[f"with_scenario_{state}"] = table[f"defaults_{state}"] + alone[-1]
    counts = " to ".join(f"{count:,}" for count in dict.fromkeys(alone))
    return (
        f"These figures are added to those of the scenario, {shock_in_words(network, shock)}, "
        f"which alone leaves {counts} in default. The last columns have both together:"
    )


def _irrelevant_to_contagion() -> tuple[str, ...]:
    costs = () if is_default("loss_given_default") else ("alpha", "beta")
    return ("external_rank", "rule", "rank", *costs)


def _check_contagion(inputs: Inputs, _: dict[str, Any]) -> None:
    """The terms of a clearing suggest a loss on a claim that the default of 100% contradicts."""
    from ..._model.totals import bank_totals

    terms = [argument(name) for name in ("external_rank", "rule") if not is_default(name)]
    terms += ["default costs"] if bank_totals(inputs.files.data).has_costs.any() else []
    if terms and is_default("loss_given_default"):
        ask(
            f"contagion clears no debts, so it cannot use {' or '.join(terms)}. Say what share of "
            "a claim on a failed bank is lost, as in --loss-given-default 100%",
            ("loss-given-default", "100%"),
        )


@network_command(needs=Needs("capital", _irrelevant_to_contagion, _check_contagion))
@options.shock()
@click.option(
    "--loss-given-default",
    type=Share(),
    default="100%",
    show_default=True,
    help="On an unsecured claim.",
)
@click.option(
    "--threshold",
    type=options.OfColumn("[COLUMN=]SHARE", "share"),
    help="The capital below which a bank fails: a share of total assets, or of a column.",
)
def contagion(network: fc.Network, threshold: Any, **own: Any) -> Answer:
    """Fail each bank in turn, and give contagion and vulnerability indices."""
    from ..._base.checks import listing
    from ..layout import tie_lines

    table = fc.contagion_indices(network, threshold=threshold or 0, **own)
    shown = table.sort_values(
        ["induced_failures", "contagion_index"], ascending=False, kind="stable"
    )
    if table["contagion_credit"].equals(table["contagion_index"]):  # its parts would say nothing
        shown = shown.drop(columns=shown.filter(regex="^(contagion|vulnerability)_(?!index)"))
    words = "The losses that each bank's failure causes, and that it bears, as shares of capital:"
    data = table.reset_index().to_dict("list")
    data["failed_before"] = failed = table.attrs["failed_before"]
    lines = tie_lines(table, "banks")
    if failed:
        lines.append(
            f"No index is given for {listing(failed, most=20)}: the shock or the threshold brings "
            "them down before any bank is made to fail."
        )
    return Answer([words, shown, *lines], data, {"contagion": table})


def _check_ensemble(*_: Any) -> None:
    refuse_idle("prior", "the random networks follow only the totals and --known")


@network_command(needs=Needs(check=_check_ensemble))
@options.shock()
@click.option("--draws", type=Count(1, 10**6), default=50, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--links-per-bank", type=Count(2, 1000), default=2, show_default=True)
@click.option(
    "--method",
    "sampler",
    type=click.Choice(["sparse", "gibbs"]),
    default="sparse",
    show_default=True,
)
@click.option("--density", type=Share(), help="For gibbs: the chance that a claim exists.")
@click.option(
    "--rate", type=float, help="For gibbs: of a claim's exponential amount.  [default: fitted]"
)
@click.option(
    "--accept-unmixed",
    is_flag=True,
    help="For gibbs: keep the draws of a chain that has not mixed.",
)
def ensemble(network: fc.Network, sampler: Any, **own: Any) -> Answer:
    """Clear random networks with the same totals."""
    from ..layout import by_state, tie_lines

    found = fc.ensemble(network, method=sampler, **own)
    words = f"Over {len(found.draws):,} random networks ({sampler}) with the same totals:"
    mixing = [str(found.mixing)] if found.mixing else []
    data = by_state(found.draws) | ({"mixing": found.mixing._asdict()} if found.mixing else {})
    tables = {"draws": found.draws, "spread": found.spread, "banks": found.banks}
    return Answer([words, found.spread, *mixing, *tie_lines(found.draws, "networks")], data, tables)


@network_command()
@options.shock()
@options.total
@click.option("--by", type=click.Choice(["bank", "claim"]), default="bank", show_default=True)
@click.option("--side", type=click.Choice(["up"]), help="At a kink, the derivative for more cash.")
def sensitivities(network: fc.Network, by: str, **own: Any) -> Answer:
    """Differentiate the shortfall in each bank's external assets, or in each claim."""
    import pandas as pd

    from ..._base.types import BEST_FIRST
    from ..layout import by_state, claim_index, side_by_side

    if by == "claim" and own["side"]:
        raise fc.InputError("--side is for the derivatives in cash; leave it out with --by claim")
    found = {state: fc.sensitivities(network, state, **own) for state in BEST_FIRST}
    if by == "bank":
        index: Any = bank_index(network.labels)
        columns = {
            state: {"derivative": s.external_assets, "distance": s.distance}
            for state, s in found.items()
        }
    else:
        index = claim_index(network)
        columns = {state: {"derivative": s.claims} for state, s in found.items()}
    table = side_by_side({state: pd.DataFrame(values, index) for state, values in columns.items()})
    what = "each bank's external assets" if by == "bank" else "each claim"
    words = f"The change in the {own['of'].replace('_', ' ')} for a unit more of {what}:"
    shown = table.sort_values("derivative_greatest", key=abs, ascending=False, kind="stable")
    return Answer([words, shown], by_state(table), {"sensitivities": table})


@network_command()
@options.shock()
@options.total
@click.option(
    "--method",
    "attribution",
    type=click.Choice(["shapley", "aumann_shapley"]),
    default="shapley",
    show_default=True,
)
@click.option("--orders", type=Count(4), help="Sample this many orders.  [default: by size]")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
def attribute(network: fc.Network, attribution: Any, **own: Any) -> Answer:
    """Say whose losses caused the shortfall."""
    from ..._base.types import BEST_FIRST
    from ..layout import by_state, contribution_columns

    found = {state: fc.attribute(network, state, method=attribution, **own) for state in BEST_FIRST}
    near_tie = found["least"]["near_tie"] | found["greatest"]["near_tie"]
    table = contribution_columns(found).assign(method=attribution, near_tie=near_tie)
    total = own["of"].replace("_", " ")
    words = f"What each bank's loss adds to the {total}, by the method {attribution}:"
    shown = table.sort_values("contribution_greatest", ascending=False, kind="stable")
    return Answer([words, shown.drop(columns="method")], by_state(table), {"attribution": table})
