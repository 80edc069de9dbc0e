"""The subcommands that clear given scenarios."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import click

import finclear as fc

from ..._base.fields import MODELS
from ..._base.shares import as_rate
from ..._present.tables import bank_index
from ..._present.text import percent
from .. import options
from ..options import Count, Share
from ..output import Answer
from ..running import Needs, is_default, network_command

if TYPE_CHECKING:
    from ..._model.scenario import Shock


@network_command()
@options.shock()
@options.threshold
def clear(network: fc.Network, shock: Shock, threshold: Any = None) -> Answer:
    """Find both clearing states after one shock."""
    from ..._stress.explain import without_rounds
    from ..states import cleared

    return cleared(without_rounds(network, shock, threshold), shock)


@network_command()
@options.shock()
@options.threshold
@options.by
def explain(network: fc.Network, shock: Shock, threshold: Any, by: Any) -> Answer:
    """Say who fails, why and in which round, and who bears the loss."""
    from .. import summaries
    from ..states import cleared

    found = fc.explain(network, shock=shock, threshold=threshold, by=by)
    answer = cleared(found, shock)
    answer.shown += [
        "Where losses come from, and whom they go to:",
        found.losses.add_suffix(" state"),
        "Capital ratios, and their fall in basis points:",
        summaries.ratios(found),
    ]
    if len(sources := summaries.sources(found)):
        answer.shown += [
            "The largest sources of loss, in the least state, of those hit by others:",
            sources,
        ]
    if network.classes:
        answer.shown += ["The losses by class of debt:", found.classes]
        answer.data["classes"] = answer.tables["classes"] = found.classes
    answer.data.update(losses=found.losses, explanation=found.banks, sources=found.sources)
    answer.tables["sources"] = found.sources
    return answer


@network_command()
@click.option(
    "--to",
    type=Share(math.inf),
    default="10%",
    help="The largest shock, or multiple of a scenario.  [default: 10%, or 3]",
)
@click.option("--steps", type=Count(1, 10**6), default=1000, show_default=True)
@options.scenario()
@options.threshold
def sweep(network: fc.Network, to: float, steps: int, **own: Any) -> Answer:
    """Count defaults over a range of shocks."""
    import numpy as np

    from ..layout import by_state, tie_lines

    table = fc.sweep(network, np.linspace(0, to, steps + 1), **own)
    apart = table["defaults_least"] - table["defaults_greatest"]
    widest = table.iloc[apart.argmax()]
    words = "The two states have the same number of defaults at every shock."
    if apart.any():
        at = table.index[apart.argmax()]
        where = f"{at:g} times the scenario" if own["scenario"] else percent(at)
        words = (
            f"The states differ most at {where}: "
            f"{widest['defaults_greatest']} defaults against {widest['defaults_least']}."
        )
    shown = table.iloc[np.unique(np.linspace(0, steps, 21).round().astype(int))]
    return Answer([shown, words, *tie_lines(table, "shocks")], by_state(table), {"sweep": table})


@network_command()
@click.option("--bank", help="The bank to bring down; with --threshold, to take below that.")
@click.option("--defaults", type=Count(1), help="Or the number of defaults.  [default: 1]")
@click.option("--breaches", type=Count(1), help="Or the number of banks below --threshold.")
@options.scenario()
@options.threshold
def reverse(network: fc.Network, bank: str | None, **own: Any) -> Answer:
    """Find the smallest shock that brings down a bank, or k banks."""
    from ..layout import bank_named, shock_in_words, with_names_joined

    bank = bank_named(network, bank)
    table = fc.reverse_stress(network, bank=bank, **own)
    count = own["defaults"] or own["breaches"] or 1
    target = bank or ("a bank" if count == 1 else f"{count} banks")
    size = (
        f"multiple of {shock_in_words(network, own['scenario'])}"
        if own["scenario"]
        else "loss on external assets"
    )
    harm = (
        f"takes {target} below {line.words}"
        if (line := own["threshold"]) and not own["defaults"]
        else f"brings down {target}"
    )
    words = f"The smallest {size} that {harm}:"
    return Answer([words, table], table.to_dict("index"), {"reverse": with_names_joined(table)})


def _irrelevant_to_value() -> tuple[str, ...]:
    return ("external_rank", *(() if is_default("recovery") else ("alpha", "beta", "rule")))


@network_command(needs=Needs("capital", _irrelevant_to_value))
@options.shock()
@click.option("--model", type=click.Choice(MODELS), required=True)
@click.option("--recovery", type=Share(), help="On a claim on a failed bank.  [default: 0]")
@click.option(
    "--volatility", type=options.VOLATILITY, help="Of external assets, for black_cox and merton."
)
def value(network: fc.Network, volatility: float | None, **own: Any) -> Answer:
    """Value the claims on weak banks before they fall due."""
    import pandas as pd

    from ..._base.types import BEST_FIRST
    from ..layout import by_state, shock_in_words, tie_lines

    own["volatility"] = volatility and as_rate(volatility)
    found = {state: fc.value(network, state, **own) for state in BEST_FIRST}
    columns = {
        f"{name}_{state}": getattr(found[state], name)
        for name in ("equity", "claim_value")
        for state in BEST_FIRST
    }
    tied = found["least"].near_tie | found["greatest"].near_tie
    table = pd.DataFrame(columns | {"near_tie": tied}, bank_index(network.labels))
    words = (
        "Equity, and the value of a claim on each bank, after a shock of "
        f"{shock_in_words(network, own['shock'])}:"
    )
    shown = table.sort_values("claim_value_greatest", kind="stable")
    return Answer([words, shown, *tie_lines(table, "banks")], by_state(table), {"value": table})
