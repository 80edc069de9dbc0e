"""The sections on what was assumed, and on how much rests on that."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._base.fields import RULES
from .._base.types import BEST_FIRST
from .._model.channels.debt_classes import OutsideClasses
from .._model.channels.fire_sales import Markets
from .._model.network_data import NetworkData, is_secured
from .._model.totals import bank_totals, claims_due
from .._network import Network
from .._present.text import header_in_words, percent, percent_range
from .._stress.compare import headline
from .._stress.explain import without_rounds
from .study import Study
from .tables import SHOWN, Table, counts, percents

_IMPACTS = (0, 0.5, 1, 2, 5, 10)  # multiples of the given price impact


def _totals_on(study: Study, net: Network) -> dict[str, Any]:
    return headline(without_rounds(net, study.shock, study.line))


def _totals_table(study: Study, header: str, totals: pd.DataFrame) -> Table:
    table = Table().text(header, totals.index).of("Defaults", counts, totals, "defaults")
    if study.line:
        table.of("Breaches", counts, totals, "breaches")
    return table.of("Shortfall", study.money, totals, "shortfall")


def _variants(study: Study) -> Table | None:
    """The outcome without default costs, and without each channel."""
    net = study.net
    rows = {"With every assumption": study.totals}
    if bank_totals(study.data).has_costs.any():
        rows["Without default costs"] = _totals_on(study, net.replace(alpha=1, beta=1))
    for channel in study.data.acting_channels:
        without = net.replace(**{channel.keyword: None})
        rows[f"Without {channel.name}"] = _totals_on(study, without)
    if is_secured(study.data):
        rows["Without collateral"] = _totals_on(study, net.replace(secured=0))
    if len(rows) == 1:
        return None
    totals = pd.DataFrame.from_dict(rows, orient="index").rename_axis("assumption")
    return _totals_table(study, "Assumption", study.keep("assumptions", totals))


def _impacts(study: Study, markets: Markets) -> Table:
    rows = {}
    for multiple in _IMPACTS:
        scaled = markets.scaled(multiple)
        channels = tuple(scaled if c is markets else c for c in study.data.channels)
        net = Network(replace(study.data, channels=channels))
        rows[f"{multiple:g}×"] = _totals_on(study, net)
    totals = pd.DataFrame.from_dict(rows, orient="index").rename_axis("multiple")
    study.keep("price impacts", totals)
    table = _totals_table(study, "Price impact", totals)
    return table.of("Lost on holdings", study.money, totals, "fire_sale_loss")


def _prices(study: Study, markets: Markets) -> Table:
    prices = {state: getattr(study.found, state).prices for state in BEST_FIRST}
    lowest = study.keep("prices", pd.DataFrame(prices, pd.Index(markets.names, name="market")))
    lowest = lowest.sort_values("least", kind="stable").head(SHOWN)
    falls = (1 - lowest[state] for state in BEST_FIRST)
    table = Table().text("Market", (header_in_words(str(name)) for name in lowest.index))
    return table.by_state("Fall in price", partial(percents, decimals=2), falls)


def doubts(study: Study) -> dict[str, Any]:
    """How much rests on the assumptions."""
    markets = study.data.channel(Markets)
    return {
        "variants": _variants(study),
        "impacts": _impacts(study, markets) if markets else None,
        "prices": _prices(study, markets) if markets else None,
    }


def _order_of_payment(data: NetworkData) -> str:
    real = data.real_banks
    named = {
        -np.inf: "before banks",
        np.inf: "after banks",
        data.claims.top_rank: "equally with the most senior claims",
    }
    outside = {named.get(rank, f"at rank {rank:g}") for rank in data.external_rank.floats[real]}
    rules = {(*RULES, "piecewise")[code].replace("_", " ") for code in data.rule.codes[real]}
    return (
        f"{'Other outside' if data.channel(OutsideClasses) else 'Outside'} creditors rank "
        f"{' or '.join(sorted(outside))}. "
        f"The payment rule within a rank is {' or '.join(sorted(rules))}."
    )


def default_costs(study: Study) -> str:
    """What a default costs, in words."""
    net, real = study.net, study.data.real_banks
    return (
        f"A bank in default keeps {percent_range(net.alpha[real])} of its external assets and "
        f"{percent_range(net.beta[real])} of what other banks pay it. The rest is default costs."
    )


def assumptions(study: Study) -> list[str]:
    """The model in words."""
    net, data = study.net, study.data
    real = data.real_banks
    worth = study.money([claims_due(data).sum()])[0] + study.money.suffix
    lines = [
        f"{net.n_banks:,} banks hold {net.n_claims:,} claims on each other, worth {worth}.",
        default_costs(study),
        _order_of_payment(data),
    ]
    if is_secured(data):
        covered = percent(net.secured.sum() / (net.amounts.sum() or 1), 3)
        lines.append(f"Collateral covers {covered} of the claims, and bears no default costs.")
    lines += [channel.describe(net.total_assets, real) for channel in data.channels]
    return lines
