"""The subcommand on every network that fits the totals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

import finclear as fc

from ..._present.files import TABLE_SUFFIXES, check_writable, write_tables
from ..._present.text import figure
from .. import options
from ..output import Answer, assumed
from ..running import Needs, network_command, refuse_idle

if TYPE_CHECKING:
    from ..._model.scenario import Shock


def _ranges(found: fc.Bounds) -> dict[str, str]:
    fails = found.banks["fails"]
    return {
        "Defaults": "{:,} to {:,}".format(*found.defaults),
        "Shortfall": " to ".join(map(figure, found.shortfall)),
        "Banks that always fail": f"{(fails == 'always').sum():,}",
        "Banks that never fail": f"{(fails == 'never').sum():,}",
    }


def _write_claims(path: str, network: fc.Network, more: dict[str, Any]) -> None:
    import pandas as pd

    from ..layout import claim_index

    claims = pd.DataFrame({"amount": network.amounts, **more}, claim_index(network))
    write_tables(path, {"claims": claims})
    click.echo(f"Wrote {path}", err=True)


def _check(_: Any, own: dict[str, Any]) -> None:
    if own["worst"] is None:
        refuse_idle("seed", "it is for the search of --worst")


@network_command(needs=Needs(check=_check))
@options.shock()
@options.limit
@click.option("--state", type=click.Choice(["least", "greatest"]), help="Only this state.")
@click.option(
    "--worst",
    metavar="FILE",
    help="Search for the network with the most defaults, and write its claims. It is the worst "
    "for the greatest state, unless --state is least.",
)
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Of that search."
)
def bounds(
    network: fc.Network, shock: Shock, state: Any, worst: str | None, seed: int, **own: Any
) -> Answer:
    """Prove what happens on every network with the interbank totals."""
    import pandas as pd

    from ..._base.types import BEST_FIRST
    from ..layout import lending_limits, shock_in_words, side_by_side

    if worst is not None:
        check_writable(worst, TABLE_SUFFIXES)
    limit, states = (
        lending_limits(network, own["limit"], own["exempt"]),
        [state] if state else BEST_FIRST,
    )
    found = {state: fc.bounds(network, state, shock, limit, seed=seed) for state in states}
    shown = {state: _ranges(one) for state, one in found.items()}
    data: dict[str, Any] = {
        state: {"defaults": one.defaults, "shortfall": one.shortfall, **one.banks.to_dict("list")}
        for state, one in found.items()
    }
    if worst is not None:
        bad = found[states[0]].worst
        for state in states:
            result = fc.clear(bad, state, shock=shock)
            data[state] |= {
                "defaults_found": result.defaulted.sum(),
                "shortfall_found": result.shortfall.sum(),
            }
            shown[state]["Defaults on the worst network found"] = f"{result.defaulted.sum():,}"
        _write_claims(worst, bad, assumed(network))
    table = side_by_side({state: one.banks for state, one in found.items()})
    at_risk = table[(table.filter(like="fails") != "never").any(axis=1)]
    words = f"Whoever owes whom, after a shock of {shock_in_words(network, shock)}:"
    ranges = pd.DataFrame(shown).add_suffix(" state").rename_axis("")
    return Answer(
        [words, ranges, at_risk.sort_values(f"fails_{states[0]}", kind="stable")],
        data,
        {"bounds": table},
    )
