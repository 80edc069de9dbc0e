"""The subcommands on random shocks."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, cast

import click

import finclear as fc

from ..._base.errors import InputError
from ..._present.files import STREAM_SUFFIXES, TABLE_SUFFIXES, check_writable, write_stream
from ..._present.tables import bank_index
from ..._present.text import percent
from .. import options
from ..models import check_correlation, sample_size, shock_model
from ..options import Count, Share
from ..output import Answer, assumed
from ..running import Needs, network_command

if TYPE_CHECKING:
    from ..._model.scenario import Shock


@contextmanager
def _executor(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "distributed"') from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # it logs whole tracebacks
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: cannot reach {address} ({error})") from None
    with client:
        yield client


def _figures(found: fc.Statistics, at_least: dict[str, int], has_threshold: bool) -> dict[str, Any]:
    """One state's part of the JSON."""
    estimates = {
        "mean_defaults": found.mean_defaults,
        "mean_shortfall": found.mean_shortfall,
        "quantile_99": found.quantile(0.99),
        "expected_shortfall_99": found.expected_shortfall(0.99),
    }
    if has_threshold:
        estimates["mean_breaches"] = found.mean_breaches
    for what, count in at_least.items():
        estimates[f"probability_of_{what}"] = getattr(found, f"probability_of_{what}")(count)
    errors = {f"{name}_error": value.standard_error for name, value in estimates.items()}
    others = ["worst_scenario", "worst_shortfall", "default_counts", "default_probability"]
    others += ["breach_probability"] if has_threshold else []
    return estimates | errors | {name: getattr(found, name) for name in others}


@network_command(*TABLE_SUFFIXES, ".json", ".npz", needs=Needs(check=check_correlation))
@options.shock()
@options.threshold
@options.random_shocks()
@options.sample_size
@options.tails_and_threads
@click.option(
    "--defaults", type=Count(1), help="Also give the chance of at least so many defaults."
)
@click.option(
    "--breaches", type=Count(1), help="Also give that of so many banks below --threshold."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
@click.option("--checkpoint", metavar="FILE", help="Save progress here, and resume from it.")
@click.option("--totals", metavar="FILE", help="Write each scenario's totals (.csv, .parquet).")
@click.option(
    "--contributions",
    type=Share(),
    metavar="LEVEL",
    help="Split the expected shortfall at this level, such as 99%.",
)
@click.option(
    "--marginal-capital",
    type=click.FloatRange(0, min_open=True),
    metavar="AMOUNT",
    help="How far the mean shortfall, and that of the worst 1%, fall if one bank has so much more.",
)
def simulate(
    network: fc.Network,
    shock: Shock,
    threshold: Any,
    scheduler: str | None = None,
    totals: str | None = None,
    contributions: float | None = None,
    marginal_capital: float | None = None,
    **own: Any,
) -> Answer:
    """Clear many random scenarios, and give their statistics.

    The random shocks come on top of --shock, --loss and --scenario.
    """
    from ..._base.types import BEST_FIRST
    from ..._montecarlo.stream import totals_of
    from .. import summaries
    from ..layout import contribution_columns

    model, size = shock_model(own), sample_size(own)
    at_least = {what: count for what in ("defaults", "breaches") if (count := own.pop(what))}
    if "breaches" in at_least and not threshold:
        raise InputError("--breaches needs --threshold")
    if totals is not None:
        check_writable(totals, STREAM_SUFFIXES)
    if contributions == 1:
        raise InputError("--contributions must be below 100%")
    with _executor(scheduler) as executor:
        given = {"around": shock or None, "threshold": threshold, "executor": executor}
        run = fc.simulate(network, model, **given, **size, **own)
    data: dict[str, Any] = {
        "scenarios": run.scenarios,
        "sampling": run.sampling,
        "reached": run.reached,
        "probability_states_differ": run.probability_states_differ,
        "near_ties": run.near_ties,
        "vector_share": run.vector_share,
        "sketch_error": run.least.sketch_error,
    }
    data |= {
        state: _figures(getattr(run, state), at_least, bool(threshold)) for state in BEST_FIRST
    }
    on_top = f", on top of {run.settings['around']}," if shock else ""
    summary = (
        f"{run.scenarios:,} {'stratified ' * (run.sampling != 'plain')}scenarios of {model!r}"
        f"{on_top} with seed {run.seed}. The states differ with a chance of "
        f"{percent(run.probability_states_differ, 3)}. Iteration proved "
        f"{percent(run.vector_share, 6)} of the states; near ties: {run.near_ties:,}."
    )
    shown = [summary, summaries.odds(run, at_least), summaries.weakest(run).head(10)]
    table = run.to_frame()
    if contributions is not None:
        parts = {state: run.tail_contributions(contributions, state) for state in BEST_FIRST}
        split = contribution_columns(parts)
        shown.append(f"Tail contributions at {percent(contributions)}:")
        shown.append(split.nlargest(10, "contribution_least"))
        named = split.rename(columns=lambda name: name.replace("standard", "contribution"))
        table = table.join(named)
        for state, part in parts.items():
            data[state]["tail_contributions"] = part["contribution"].tolist()
    for state in BEST_FIRST if marginal_capital else ():
        falls = run.marginal_capital(cast(float, marginal_capital), state)
        data[state]["marginal_capital"] = falls.to_dict("list")
        table = table.join(falls.add_prefix("marginal_").add_suffix(f"_{state}"))
        shown.append(f"How far the shortfall falls with more capital, in the {state} state:")
        shown.append(falls.nlargest(10, "expected_shortfall"))
    if totals is not None:
        weighted = run.sampling != "plain"
        tables = (totals_of(batch, weighted, threshold) for batch in run.batches())
        write_stream(totals, (part.assign(**assumed(network)) for part in tables))
    return Answer(shown, data, {"banks": table}, {".npz": run.save}, list(run.notes))


@network_command(needs=Needs(check=check_correlation))
@options.shock()
@options.threshold
@options.random_shocks()
@options.tails_and_threads
@click.option(
    "--failure-probability", type=Share(), help="That a bank also loses all its external assets."
)
@click.option("--defaults", type=Count(0), help="The event: at least so many defaults.")
@click.option("--shortfall", type=float, help="Or at least this shortfall.")
@click.option("--breaches", type=Count(0), help="Or at least so many banks below --threshold.")
@click.option("--bank", help="Or this bank's default; with --threshold, its breach.")
@click.option("--relative-error", type=Share(), default="2%", show_default=True)
@click.option("--max-clearings", type=Count(10), default=10**7, show_default=True)
def tail(network: fc.Network, shock: Shock, bank: str | None, **own: Any) -> Answer:
    """Estimate the chance of a rare event, and find a typical scenario of it.

    The random shocks come on top of --shock, --loss and --scenario.
    """
    import numpy as np
    import pandas as pd

    from ..._base.types import BEST_FIRST
    from ..._model.scenario import losses_of
    from ..._network import data_of
    from ..layout import bank_named

    model = shock_model(own)
    own |= {"around": shock or None, "bank": bank_named(network, bank)}
    data, losses, shown = dict[str, Any](), {}, {}
    for state in BEST_FIRST:
        found = fc.tail_probability(network, model, state, **own)
        typical = found.scenario and losses_of(data_of(network), found.scenario).money
        losses[f"loss_{state}"] = np.full(network.n_banks, np.nan) if typical is None else typical
        fields = ("standard_error", "clearings", "reached", "near_ties", "notes")
        data[state] = {"probability": float(found), "loss": typical}
        data[state] |= {name: getattr(found, name) for name in fields}
        shown[f"{state} state"] = {
            "Probability": f"{found:.3g} ± {found.standard_error:.1g}",
            "Clearings": f"{found.clearings:,}",
        }
    table = pd.DataFrame(losses, bank_index(network.labels))
    worst = table.dropna(how="all").sort_values("loss_least", ascending=False).head(10)
    notes = dict.fromkeys(note for state in BEST_FIRST for note in data[state]["notes"])
    words = ["The largest losses in a typical scenario of the event:"] if len(worst) else []
    chances = pd.DataFrame(shown).rename_axis("")
    return Answer([chances, *notes, *words, worst], data, {"typical": table})
