"""The subcommands on random shocks, and on what causes a loss."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from .._base.errors import InputError
from .._base.types import BEST_FIRST
from .._model.scenario import losses_of
from .._montecarlo.simulate import simulate
from .._montecarlo.statistics import Statistics
from .._montecarlo.stream import totals_of
from .._network import Network, terms_of
from .._present.files import STREAM_SUFFIXES, check_writable, write_stream
from .._present.tables import bank_index
from .._present.text import percent
from .._shocks.models import BankFailures, LogNormal, StudentT
from .._stress.attribution import attribute
from .._stress.sensitivities import sensitivities
from .._tail.probability import tail_probability
from . import summaries
from .layout import bank_named, by_state, claim_index, side_by_side
from .output import Answer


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


def _model(volatility: float, correlation: float, degrees_of_freedom: float | None) -> LogNormal:
    if degrees_of_freedom is None:
        return LogNormal(volatility=volatility, correlation=correlation)
    return StudentT(
        volatility=volatility, correlation=correlation, degrees_of_freedom=degrees_of_freedom
    )


def _figures(found: Statistics) -> dict[str, Any]:
    """One state's part of the JSON."""
    estimates = {
        "mean_defaults": found.mean_defaults,
        "mean_shortfall": found.mean_shortfall,
        "quantile_99": found.quantile(0.99),
        "expected_shortfall_99": found.expected_shortfall(0.99),
    }
    errors = {f"{name}_error": value.standard_error for name, value in estimates.items()}
    others = ("worst_scenario", "worst_shortfall", "default_counts", "default_probability")
    return estimates | errors | {name: getattr(found, name) for name in others}


def _contributions(parts: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    columns = ["contribution", "standard_error"]
    return side_by_side({state: part[columns] for state, part in parts.items()})


def answer_simulate(
    network: Network,
    volatility: float,
    correlation: float,
    degrees_of_freedom: float | None = None,
    scheduler: str | None = None,
    totals: str | None = None,
    contributions: float | None = None,
    **options: Any,
) -> Answer:
    """Statistics under log-normal or Student-t shocks."""
    model = _model(volatility, correlation, degrees_of_freedom)
    if totals is not None:
        check_writable(totals, STREAM_SUFFIXES)
    if contributions == 1:
        raise InputError("--contributions must be below 100%")
    with _executor(scheduler) as executor:
        run = simulate(network, model, executor=executor, **options)
    data: dict[str, Any] = {
        "probability_states_differ": run.probability_states_differ,
        "near_ties": run.near_ties,
        "vector_share": run.vector_share,
        "sketch_error": run.least.sketch_error,
    }
    data |= {state: _figures(getattr(run, state)) for state in BEST_FIRST}
    summary = (
        f"{run.scenarios:,} scenarios of {model!r} with seed {run.seed}. "
        f"The states differ in {percent(run.probability_states_differ, 3)} of them. Vector sweeps "
        f"proved {percent(run.vector_share, 6)} of the states; near ties: {run.near_ties:,}."
    )
    shown = [summary, summaries.odds(run), summaries.weakest(run).head(10)]
    table = run.to_frame()
    if contributions is not None:
        parts = {state: run.tail_contributions(contributions, state) for state in BEST_FIRST}
        split = _contributions(parts)
        shown.append(f"Tail contributions at {percent(contributions)}:")
        shown.append(split.nlargest(10, "contribution_least"))
        named = split.rename(columns=lambda name: name.replace("standard", "contribution"))
        table = table.join(named)
        for state, part in parts.items():
            data[state]["tail_contributions"] = part["contribution"].tolist()
    if totals is not None:
        write_stream(totals, map(totals_of, run.batches()))
    return Answer(shown, data, {"banks": table}, {".npz": run.save})


def answer_tail(
    network: Network,
    volatility: float,
    correlation: float,
    degrees_of_freedom: float | None,
    failure_probability: float | None,
    bank: str | None,
    **options: Any,
) -> Answer:
    """The chance of one event in each state, with a typical scenario."""
    model: Any = _model(volatility, correlation, degrees_of_freedom)
    if failure_probability is not None:
        model = BankFailures(probability=failure_probability, background=model)
    data, losses, shown = dict[str, Any](), {}, {}
    for state in BEST_FIRST:
        found = tail_probability(network, model, state, bank=bank_named(network, bank), **options)
        typical = found.scenario and losses_of(terms_of(network), found.scenario).money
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


def answer_sensitivities(network: Network, by: str, **options: Any) -> Answer:
    """The derivatives by bank, or by claim."""
    found = {state: sensitivities(network, state, **options) for state in BEST_FIRST}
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
    words = f"The change in the {options['of'].replace('_', ' ')} for a unit more of {what}:"
    shown = table.sort_values("derivative_greatest", key=abs, ascending=False, kind="stable")
    return Answer([words, shown], by_state(table), {"sensitivities": table})


def answer_attribute(network: Network, attribution: Any, **options: Any) -> Answer:
    """Each bank's contribution in each state."""
    found = {
        state: attribute(network, state, method=attribution, **options) for state in BEST_FIRST
    }
    near_tie = found["least"]["near_tie"] | found["greatest"]["near_tie"]
    table = _contributions(found).assign(method=attribution, near_tie=near_tie)
    total = options["of"].replace("_", " ")
    words = f"What each bank's loss adds to the {total}, by the method {attribution}:"
    shown = table.sort_values("contribution_greatest", ascending=False, kind="stable")
    return Answer([words, shown.drop(columns="method")], by_state(table), {"attribution": table})
