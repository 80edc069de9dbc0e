"""The sections on what was assumed, and on how much rests on that."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._base.arrays import quotient
from .._base.fields import RULES
from .._base.types import BEST_FIRST, Array
from .._model.claims import ClaimList
from .._model.fire_sales import Markets
from .._model.terms import Terms
from .._model.totals import books_of, claims_due
from .._network import Network
from .._present.text import percent
from .._stress.compare import headline
from .._stress.ensemble import ensemble
from .._stress.explain import without_rounds
from .study import Study
from .tables import Table, amounts, counts, percents

_ENSEMBLE_WORK = 30_000  # banks times draws, which keeps the report quick
_FEWEST_DRAWS, _MOST_DRAWS = 5, 40
_IMPACTS = (0, 0.5, 1, 2, 5, 10)  # multiples of the given price impact
_OFF: dict[str, Any] = {"minimum_capital": 0, "shareholdings": [], "fire_sales": False}


def _totals_on(study: Study, net: Network) -> dict[str, Any]:
    return headline(without_rounds(net, study.shock, study.line))


def _totals_table(study: Study, header: str, totals: pd.DataFrame) -> Table:
    table = Table().text(header, totals.index).of("Defaults", counts, totals, "defaults")
    if study.line:
        table.of("Breaches", counts, totals, "breaches")
    return table.of("Shortfall", amounts, totals, "shortfall")


def _variants(study: Study) -> Table | None:
    """The outcome without default costs, and without each channel."""
    net = study.net
    rows = {"As reported": study.totals}
    if books_of(study.terms).has_costs.any():
        rows["Without default costs"] = _totals_on(study, net.replace(alpha=1, beta=1))
    for name in study.terms.channels:
        without = net.replace(**{name: _OFF[name]})
        rows[f"Without {name.replace('_', ' ')}"] = _totals_on(study, without)
    if len(rows) == 1:
        return None
    return _totals_table(study, "Assumption", pd.DataFrame.from_dict(rows, orient="index"))


def _draws(terms: Terms) -> int:
    """The size of the ensemble; zero unless other claims could have been estimated."""
    ranked = isinstance(terms.claims, ClaimList) and terms.claims.summed is None
    if not terms.estimated or not terms.claims.count or terms.rule.tables or ranked:
        return 0
    return int(np.clip(_ENSEMBLE_WORK // len(terms.banks), _FEWEST_DRAWS, _MOST_DRAWS))


def _spread(study: Study, draws: int) -> Table:
    found = ensemble(study.net, shock=study.shock, draws=draws).draws
    totals = found.filter(regex="^(defaults|shortfall)")
    totals = totals.quantile([0, 0.5, 1], interpolation="nearest")
    table = Table().text("Sparse networks", ["Mildest", "Median", "Harshest"])
    table.of("Defaults", counts, totals, "defaults")
    return table.of("Shortfall", amounts, totals, "shortfall")


def _impacts(study: Study, markets: Markets) -> Table:
    rows = {}
    for multiple in _IMPACTS:
        net = Network(replace(study.terms, markets=markets.scaled(multiple)))
        rows[f"{multiple:g}×"] = _totals_on(study, net)
    totals = pd.DataFrame.from_dict(rows, orient="index")
    table = _totals_table(study, "Price impact", totals)
    return table.of("Lost on holdings", amounts, totals, "fire_sale_loss")


def _prices(study: Study, markets: Markets) -> Table:
    falls = (1 - getattr(study.found, state).prices for state in BEST_FIRST)
    table = Table().text("Market", markets.names)
    return table.by_state("Fall in price", partial(percents, decimals=2), falls)


def doubts(study: Study) -> dict[str, Any]:
    """How much rests on the assumptions."""
    markets = study.terms.markets
    draws = _draws(study.terms)
    return {
        "variants": _variants(study),
        "draws": draws,
        "spread": _spread(study, draws) if draws else None,
        "impacts": _impacts(study, markets) if markets else None,
        "prices": _prices(study, markets) if markets else None,
    }


def _rates(values: Array) -> str:
    low, high = values.min(), values.max()
    return percent(low) if low == high else f"{percent(low)} to {percent(high)}"


def _order_of_payment(terms: Terms) -> str:
    real = terms.real_banks
    named = {
        -np.inf: "before banks",
        np.inf: "after banks",
        terms.claims.top_rank: "equally with the most senior claims",
    }
    outside = {named.get(rank, f"at rank {rank:g}") for rank in terms.external_rank.floats[real]}
    rules = {(*RULES, "piecewise")[code].replace("_", " ") for code in terms.rule.codes[real]}
    return (
        f"Outside creditors rank {' or '.join(sorted(outside))}. "
        f"The payment rule within a rank is {' or '.join(sorted(rules))}."
    )


def _sales(markets: Markets) -> str:
    sells = {
        "default": "only in default",
        "shortfall": "what it cannot pay without selling",
        "leverage": f"to keep its leverage within {markets.max_leverage.max():g}",
    }
    curve = "user's own" if callable(markets.curve) else markets.curve.replace("_", " ")
    return f"A bank sells {sells[markets.sell]}, and prices fall by the {curve} curve."


def assumptions(study: Study) -> list[str]:
    """The model in words, and the notes from reading the files."""
    net, terms = study.net, study.terms
    real = terms.real_banks
    worth = amounts([claims_due(terms).sum()])[0]
    lines = [
        f"{net.n_banks:,} banks hold {net.n_claims:,} claims on each other, worth {worth}.",
        f"A bank in default keeps {_rates(net.alpha[real])} of its external assets and "
        f"{_rates(net.beta[real])} of what other banks pay it. The rest is default costs.",
        _order_of_payment(terms),
    ]
    if "minimum_capital" in terms.channels:
        shares = _rates(quotient(net.minimum_capital, net.total_assets)[real].round(9))
        lines.append(f"A bank fails when its capital is below {shares} of its total assets.")
    if terms.shareholdings:
        lines.append(f"Banks hold {terms.shareholdings.issuers.size:,} stakes in each other.")
    if terms.markets:
        lines.append(_sales(terms.markets))
    return [*lines, *net.notes]
