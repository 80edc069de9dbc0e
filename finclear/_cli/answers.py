"""Each subcommand's Python call, and how its result is laid out."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._base.types import BEST_FIRST
from .._model.scenario import Shock
from .._model.totals import balance_sheets
from .._montecarlo.simulate import simulate
from .._network import Network, terms_of
from .._present.tables import bank_index
from .._present.text import percent
from .._read.forms import EXTERNAL
from .._report.page import check_size, report
from .._shocks.models import LogNormal
from .._solve.result import Clearing, solution_of
from .._stress.compare import compare
from .._stress.ensemble import ensemble
from .._stress.explain import Explanation, explain, without_rounds
from .._stress.rescue import rescue
from .._stress.reverse import reverse_stress
from .._stress.sweep import sweep
from .._stress.systemic import rank_systemic
from .._stress.valuation import value
from . import summaries
from .inputs import Inputs
from .layout import bank_named, by_state, claim_index, shock_in_words, tie_lines
from .output import Answer


def answer_check(network: Network) -> Answer:
    """The balance sheets as the solver sees them."""
    terms = terms_of(network, to_clear=False)
    table = pd.DataFrame(balance_sheets(terms), bank_index(network.labels), dtype=float)
    table = table.drop(columns=list(EXTERNAL)) if terms.lacks else table
    return Answer([table], {"balance_sheets": table}, {"banks": table})


def answer_estimate(network: Network) -> Answer:
    """The claims, as a list that can be read back as CLAIMS."""
    table = pd.DataFrame({"amount": network.amounts}, index=claim_index(network))
    if network.ranks.any():
        table["rank"] = network.ranks
    return Answer(
        [table.sort_values("amount", ascending=False)], {"claims": table}, {"claims": table}
    )


def _state_data(result: Clearing, banks: pd.DataFrame) -> dict[str, Any]:
    """One state's part of the JSON."""
    table = result.to_frame()
    data = {
        "defaults": result.defaulted.sum(),
        "shortfall": result.shortfall.sum(),
        "residual": result.residual,
        **{name: table.index[table[name]].tolist() for name in ("defaulted", "near_tie")},
        **{name: getattr(result, name) for name in ("assets", "paid", "equity", "recovery")},
    }
    if "breach" in banks:
        below = banks[f"breach_{result.state}"]
        data |= {"breaches": below.sum(), "in_breach": below.index[below].tolist()}
    if result.network.markets:
        data |= {"prices": result.prices, "sold": result.sold}
    return data


def _cleared(found: Explanation, shock: Shock) -> Answer:
    net = found.least.network
    data: dict[str, Any] = {
        result.state: _state_data(result, found.banks) for result in (found.least, found.greatest)
    }
    words = f"Shock: {shock_in_words(net, shock)}."
    shown: list[Any] = [words, summaries.outcome(found), summaries.failures(found)]
    if "breach" in found.banks:
        shown.append(summaries.breaches(found))
    if net.markets:
        data["markets"] = net.markets
        prices = {
            f"price_{state}": [f"{price:.6g}" for price in data[state]["prices"]]
            for state in BEST_FIRST
        }
        shown.append(pd.DataFrame(prices, pd.Index(net.markets, name="market")))
    if tied := found.banks.index[found.banks["near_tie"]].tolist():
        names = ", ".join(map(str, tied[:10])) + (", ..." if tied[10:] else "")
        remedy = "" if net.markets else "; in Python, use exact=True"
        shown.append(f"Near a tie: {names}. Rounding could decide these{remedy}.")
    return Answer(shown, data, {"banks": found.banks, "losses": found.losses})


def answer_clear(network: Network, shock: Shock, threshold: Any = None) -> Answer:
    """Both states after one shock."""
    return _cleared(without_rounds(network, shock, threshold), shock)


def answer_demo(network: Network, shock: Shock) -> Answer:
    """`clear`, with a word on what it shows."""
    answer = answer_clear(network, shock)
    answer.shown.append(
        "In the greatest state all payments are settled together. In the least, no bank pays "
        "until it has the money, so more of them fail.\nNext: finclear clear --help"
    )
    return answer


def answer_explain(network: Network, shock: Shock, threshold: Any) -> Answer:
    """`clear`, with the rounds and the losses."""
    found = explain(network, shock=shock, threshold=threshold)
    answer = _cleared(found, shock)
    answer.shown += [
        "Where losses come from, and whom they go to:",
        found.losses.add_suffix(" state"),
    ]
    answer.data.update(losses=found.losses, explanation=found.banks)
    return answer


def answer_sweep(network: Network, to: float, steps: int, **options: Any) -> Answer:
    """Defaults over a grid of shocks."""
    table = sweep(network, np.linspace(0, to, steps + 1), **options)
    apart = table["defaults_least"] - table["defaults_greatest"]
    widest = table.iloc[apart.argmax()]
    words = "The two states have the same number of defaults at every shock."
    if apart.any():
        at = table.index[apart.argmax()]
        where = f"{at:g} times the scenario" if options["scenario"] else percent(at)
        words = (
            f"The states differ most at {where}: "
            f"{widest['defaults_greatest']} defaults against {widest['defaults_least']}."
        )
    shown = table.iloc[np.unique(np.linspace(0, steps, 21).round().astype(int))]
    return Answer([shown, words, *tie_lines(table, "shocks")], by_state(table), {"sweep": table})


def answer_reverse(
    network: Network, bank: str | None, defaults: int | None, **options: Any
) -> Answer:
    """The smallest shock that does the harm."""
    bank = bank_named(network, bank)
    table = reverse_stress(network, bank=bank, defaults=defaults, **options)
    target = bank or ("a bank" if defaults in (None, 1) else f"{defaults} banks")
    flat = table.assign(failing=[", ".join(banks) for banks in table["failing"]])
    size = (
        f"multiple of {shock_in_words(network, options['scenario'])}"
        if options["scenario"]
        else "loss on external assets"
    )
    harm = (
        f"takes {target} below {line.words}"
        if (line := options["threshold"])
        else f"brings down {target}"
    )
    words = f"The smallest {size} that {harm}:"
    return Answer([words, table], table.to_dict("index"), {"reverse": flat})


def answer_systemic(network: Network, shock: Shock) -> Answer:
    """The ranking."""
    table = rank_systemic(network, shock=shock)
    words = "What follows if a bank loses all its external assets; only other banks are counted:"
    shown = table.drop(columns=[f"shortfall_{state}" for state in BEST_FIRST])
    return Answer([words, shown, *tie_lines(table, "banks")], by_state(table), {"systemic": table})


def answer_rescue(network: Network, shock: Shock, threshold: Any) -> Answer:
    """Both rescues."""
    plans = rescue(network, shock=shock, threshold=threshold)
    fields = ("cost", "lower_bound", "optimal")
    data = {
        state: {name: getattr(plan, name) for name in fields}
        | {"injections": plan.injections.tolist(), "near_tie": plan.after.near_tie.any()}
        for state, plan in (("least", plans.least), ("greatest", plans.greatest))
    }
    for state in BEST_FIRST if threshold else ():
        after = solution_of(getattr(plans, state).after)
        data[state]["breaches"] = threshold.breached(after.books, after.assets).sum()
    goal = f"no default, and no bank below {threshold.words}," if threshold else "no default"
    words = f"Cash that leaves {goal} after a shock of {shock_in_words(network, shock)}:"
    shown = [words, summaries.bill(plans), summaries.injections(plans)]
    return Answer(shown, data, {"rescue": plans.to_frame()})


def answer_ensemble(network: Network, sampler: Any, **options: Any) -> Answer:
    """The spread over random networks."""
    found = ensemble(network, method=sampler, **options)
    words = f"Over {len(found.draws):,} random networks ({sampler}) with the same totals:"
    mixing = [str(found.mixing)] if found.mixing else []
    data = by_state(found.draws) | ({"mixing": found.mixing._asdict()} if found.mixing else {})
    tables = {"draws": found.draws, "spread": found.spread, "banks": found.banks}
    return Answer([words, found.spread, *mixing, *tie_lines(found.draws, "networks")], data, tables)


def answer_compare(
    first: Inputs,
    read: Callable[..., Inputs],
    shock: Any,
    loss: Any,
    scenario: Any,
    threshold: Any,
    date: Any,
) -> Answer:
    """Each --shock, each --scenario and the sum of the --loss columns, on each date."""
    dates, tables = [first], []
    for files in date:
        banks, _, claims = (files, "", "") if os.path.exists(files) else files.partition(",")
        dates.append(read(banks, claims or None))
    for inputs in dates:
        shocks: dict[Any, Any] = {percent(share): share for share in shock}
        for path in scenario or [None] * bool(loss):
            found = inputs.scenario(0, loss, path)
            shocks[path or shock_in_words(inputs.network, found)] = found
        tables.append(
            compare(
                inputs.network, shocks or 0, threshold=threshold and inputs.threshold(threshold)
            )
        )
    names = [terms_of(first.network).sources[0], *date]
    table = pd.concat(tables, keys=names, names=["date"]) if date else tables[0]
    shown = table.filter(regex="^(direct_loss|defaults|breaches|shortfall|near_tie)")
    return Answer([shown], by_state(table), {"compare": table})


def answer_value(network: Network, **options: Any) -> Answer:
    """Both fixed points of a valuation."""
    found = {state: value(network, state, **options) for state in BEST_FIRST}
    columns = {
        f"{name}_{state}": getattr(found[state], name)
        for name in ("equity", "claim_value")
        for state in BEST_FIRST
    }
    tied = found["least"].near_tie | found["greatest"].near_tie
    table = pd.DataFrame(columns | {"near_tie": tied}, bank_index(network.labels))
    words = (
        "Equity, and the value of a claim on each bank, after a shock of "
        f"{shock_in_words(network, options['shock'])}:"
    )
    shown = table.sort_values("claim_value_greatest", kind="stable")
    return Answer([words, shown, *tie_lines(table, "banks")], by_state(table), {"value": table})


def answer_report(
    network: Network,
    shock: Shock,
    title: str,
    threshold: Any,
    unit: str | None,
    volatility: float,
    correlation: float,
    **options: Any,
) -> Answer:
    """The page, which is made when it is written."""

    check_size(network)

    def write(path: str) -> None:
        model = LogNormal(volatility=volatility, correlation=correlation)
        run = simulate(network, model, **options)
        report(
            network, path, shock=shock, simulation=run, title=title, threshold=threshold, unit=unit
        )

    answer = answer_clear(network, shock, threshold)
    return Answer(answer.shown[:2], answer.data, writers={".html": write, ".htm": write})
