"""What the page says, a section at a time. Each gives the template its values."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from .. import plots
from .._base.arrays import quotient
from .._base.errors import InputWarning
from .._base.fields import RULES
from .._base.types import BEST_FIRST, CASES, Array, State
from .._kernels.equations import FLOATS
from .._model.claims import ClaimList
from .._model.scenario import Shock, in_words, losses_of
from .._model.totals import books_of, claims_due, effort_of
from .._montecarlo.errors import Estimate, Z
from .._montecarlo.simulation import Simulation
from .._montecarlo.statistics import chance_of_shortfall
from .._network import Network, terms_of
from .._present.text import percent
from .._solve.result import solution_of
from .._stress.attribution import attribute
from .._stress.compare import headline
from .._stress.ensemble import ensemble
from .._stress.explain import explain, without_rounds
from .._stress.rescue import rescue
from .._stress.reverse import reverse_stress
from .._stress.sweep import sweep
from .._stress.systemic import rank_systemic
from .._stress.thresholds import Threshold
from .pictures import bars, picture
from .tables import (
    SHOWN,
    Table,
    amounts,
    counts,
    decimals_for,
    decimals_of_error,
    fixed,
    percents,
    with_error,
)

_SURVIVORS = 10
_ENSEMBLE_WORK = 30_000  # banks times draws
_SHAPLEY_WORK, _FEW_BANKS = 2**24, 13  # numbers read; and banks whose subsets are all cleared
_IMPACTS = (0, 0.5, 1, 2, 5, 10)
_STEPS = {
    "before": "before the shock",
    "shock": "by the shock",
    "contagion": "by contagion",
    "least only": "worst case only",
    "no": "",
}
_CAUSES = {"direct": "direct", "contagion": "contagion", "least only": "worst case only", "no": ""}


def _rate(values: Array) -> str:
    low, high = values.min(), values.max()
    return percent(low) if low == high else f"{percent(low)} to {percent(high)}"


@dataclass
class Sections:
    """One scenario on one network."""

    net: Network
    shock: Shock
    line: Threshold | None

    def __post_init__(self) -> None:
        self.terms = terms_of(self.net)
        self.found = explain(self.net, shock=self.shock, threshold=cast(Any, self.line))
        self.totals = headline(self.found)
        losses = losses_of(self.terms, self.shock)
        shares = np.unique(losses.share[self.terms.real_banks])
        self.uniform = not losses.money.any() and shares.size == 1 and shares[0] >= 0
        self.size = float(shares[0]) if self.uniform else 1.0
        self.scenario: Any = None if self.uniform else self.shock
        lost = self.found.banks.filter(regex="^direct_loss|_loss_least").sum(axis=1)
        self.banks = (
            self.found.banks.assign(loss=lost)
            .iloc[self.terms.real_banks]
            .sort_values("loss", ascending=False, kind="stable")
        )

    def _variants(self, header: str, rows: dict[str, dict[str, Any]]) -> Table:
        frame = pd.DataFrame(list(rows.values()))
        table = Table().text(header, rows).of("Defaults", counts, frame, "defaults")
        if self.line:
            table.of("Breaches", counts, frame, "breaches")
        return table.of("Shortfall", amounts, frame, "shortfall")

    def _on(self, net: Network) -> dict[str, Any]:
        return headline(without_rounds(net, self.shock, self.line))

    def summary(self) -> dict[str, Any]:
        """The first screen."""
        sources = self.found.losses.loc["from"]
        low = self.found.least
        high = self.found.greatest
        names = {
            "shock": "Direct loss",
            "default costs": "Default costs",
            "claims on banks": "Contagion",
        }
        parts = sources.drop(["deficits before the shock", "total"]).rename(names)
        parts.loc["Total"] = parts.sum()
        split = Table(total=True).text("Loss", parts.index.str.capitalize())
        split.by_state("", amounts, (parts["greatest"], parts["least"]), "Amount")
        size = solution_of(high).books.size(high.assets)
        agree = (low.defaulted == high.defaulted).all() and (
            abs(high.assets - low.assets) <= FLOATS.accuracy * size
        ).all()
        rows = min(self.net.n_banks, 12)
        return {
            "words": in_words(self.terms, self.shock),
            "agree": agree,
            "split": split,
            "lost": dict(zip(BEST_FIRST, amounts(parts.loc["Total"]), strict=True)),
            "shortfall": amounts(
                [self.totals[f"shortfall_{state}"] for state in BEST_FIRST], parts.loc["Total"]
            ),
            "chart": bars(partial(plots.capital, self.found, banks=rows), self.net.labels, rows),
        }

    def _ratios(self, table: Table, banks: pd.DataFrame) -> Table:
        table.numbers("Loss", amounts(banks["loss"], self.banks["loss"]))
        table.numbers("Ratio before", percents(banks["ratio"]))
        table.numbers("After shock", percents(banks["ratio_after_shock"]))
        return table.of("In the end", percents, banks, "ratio_after_contagion")

    def casualties(self) -> dict[str, Any]:
        """Who fails, who is in breach, and who comes closest."""
        banks = self.banks
        failed = banks[banks["default"] != "no"]
        others = banks[banks["default"] == "no"]
        causes = [
            f"round {turn}" if cause == "contagion" else _CAUSES[cause]
            for cause, turn in zip(failed["default"], failed["round"], strict=True)
        ]
        failures = self._ratios(Table().text("Bank", failed.index).text("Default", causes), failed)
        found = {
            "failures": failures.of("Recovery", percents, failed, "recovery"),
            "breaches": Table(),
        }
        if self.line:
            below = others[others["breach"] != "no"]
            others = others[others["breach"] == "no"]
            table = Table().text("Bank", below.index).text("In breach", below["breach"].map(_STEPS))
            found["breaches"] = self._ratios(table, below)
        weakest = others.nsmallest(_SURVIVORS, "ratio_after_contagion_least")
        bearers = self.found.losses.loc["to"].rename({"banks": "other banks, as creditors"})
        borne = Table(total=True).text("Borne by", bearers.index.str.capitalize())
        return found | {
            "survivors": self._ratios(Table().text("Bank", weakest.index), weakest),
            "bearers": borne.by_state(
                "", amounts, (bearers["greatest"], bearers["least"]), "Amount"
            ),
            "deficits": bool(self.found.losses.loc[("from", "deficits before the shock"), "least"]),
        }

    def drivers(self) -> dict[str, Any] | None:
        """Whose losses cause the shortfall, if the scenario causes any."""
        state: State = "greatest" if self.totals["shortfall_greatest"] else "least"
        if not self.totals[f"shortfall_{state}"]:
            return None
        orders = int(np.clip(_SHAPLEY_WORK // (self.net.n_banks * effort_of(self.terms)), 4, 400))
        orders = min(orders, 40) if self.terms.markets else orders
        few = np.count_nonzero(self.banks["direct_loss"]) <= _FEW_BANKS
        found = attribute(self.net, state, shock=self.shock, orders=None if few else orders, seed=0)
        top = found[found["contribution"] > 0].nlargest(SHOWN // 2, "contribution")
        errors = top["standard_error"]
        decimals = min(
            decimals_for(top["contribution"]),
            decimals_of_error(errors.max()) if errors.any() else 99,
        )
        table = (
            Table()
            .text("Bank", top.index)
            .numbers("Contribution", [fixed(v, decimals) for v in top["contribution"]])
        )
        if errors.round(decimals).any():
            least = 10.0**-decimals
            cells = [
                fixed(e, decimals) if e >= least else f"< {fixed(least, decimals)}" for e in errors
            ]
            table.numbers("Standard error", cells)
        return (
            {"table": table, "case": CASES[state].lower(), "sampled": errors.any()}
            if len(top)
            else None
        )

    def _spread(self) -> tuple[Table, int]:
        draws = int(np.clip(_ENSEMBLE_WORK // self.net.n_banks, 5, 40))
        found = ensemble(self.net, shock=self.shock, draws=draws).draws
        frame = found.filter(regex="^(defaults|shortfall)").quantile(
            [0, 0.5, 1], interpolation="nearest"
        )
        table = Table().text("Sparse networks", ["Mildest", "Median", "Harshest"])
        return table.of("Defaults", counts, frame, "defaults").of(
            "Shortfall", amounts, frame, "shortfall"
        ), draws

    def doubts(self) -> dict[str, Any]:
        """How much rests on the assumptions."""
        terms = self.terms
        net = self.net
        rows = {"As reported": self.totals}
        if books_of(terms).has_costs.any():
            rows["Without default costs"] = self._on(net.replace(alpha=1, beta=1))
        off: dict[str, Any] = {"minimum_capital": 0, "shareholdings": [], "fire_sales": False}
        for name in terms.channels:
            rows[f"Without {name.replace('_', ' ')}"] = self._on(net.replace(**{name: off[name]}))
        found: dict[str, Any] = {
            "variants": self._variants("Assumption", rows) if len(rows) > 1 else None
        }
        ranked = isinstance(terms.claims, ClaimList) and terms.claims.summed is None
        drawn = terms.estimated and terms.claims.count and not (terms.rule.tables or ranked)
        found["spread"], found["draws"] = self._spread() if drawn else (None, 0)
        found["impacts"] = found["prices"] = None
        if markets := terms.markets:
            rows = {
                f"{k:g}×": self._on(Network(replace(terms, markets=markets.scaled(k))))
                for k in _IMPACTS
            }
            frame = pd.DataFrame(list(rows.values()))
            found["impacts"] = self._variants("Price impact", rows).of(
                "Lost on holdings", amounts, frame, "fire_sale_loss"
            )
            falls = (1 - getattr(self.found, state).prices for state in BEST_FIRST)
            found["prices"] = (
                Table()
                .text("Market", markets.names)
                .by_state("Fall in price", partial(percents, decimals=2), falls)
            )
        return found

    def _sizes(self, values: Any) -> list[str]:
        cells = (
            percents(values, 2)
            if self.uniform
            else [fixed(v, 2) + "×" * math.isfinite(v) for v in values]
        )
        return [
            "already" if value == 0 else cell for value, cell in zip(values, cells, strict=True)
        ]

    def cliffs(self) -> dict[str, Any]:
        """How the outcome changes with the size of the shock."""
        net = self.net
        line = cast(Any, self.line)
        search = partial(reverse_stress, self.net, scenario=self.scenario)
        events = {"First breach": search(threshold=line)} if line else {}
        events |= {
            "First default": search(),
            "Half the banks default": search(defaults=(net.n_banks + 1) // 2),
        }
        shocks = ([found["shock"][state] for found in events.values()] for state in BEST_FIRST)
        table = (
            Table()
            .text("Event", events)
            .by_state("Shock" if self.uniform else "Multiple", self._sizes, shocks)
        )
        first = [found["failing"]["greatest"] for found in events.values()]
        table.text(
            "Banks that tip over",
            [
                ", ".join(map(str, b[:3])) + f" and {len(b) - 3:,} more" * (len(b) > 3)
                for b in first
            ],
        )
        half = np.nan_to_num(events["Half the banks default"]["shock"].max())
        if self.uniform:
            widest = min(1.0, max(0.1, np.ceil(20 * 1.5 * max(self.size, half or 1)) / 20))
        else:
            widest = float(np.clip(np.ceil(1.3 * half), 2, 20))
        curve = sweep(net, np.linspace(0, widest, 501), scenario=self.scenario, threshold=line)
        kept = np.linspace(min(0.8, net.alpha.min(), net.beta.min()), 1, 11)
        grid = partial(
            plots.heat_map,
            net,
            "least",
            shocks=np.linspace(0, widest, 61),
            recoveries=kept,
            scenario=self.scenario,
        )
        start = events["First default"]["shock"]["greatest"]
        return {
            "table": table,
            "first": start,
            "first_text": self._sizes([start])[0],
            "curve": picture(
                lambda ax: plots.sweep(curve, ax=ax).axvline(self.size, color="k", lw=0.6)
            ),
            "grid": picture(lambda ax: grid(ax=ax).set_title(""), left=0.85),
        }

    def odds(self, run: Simulation) -> dict[str, Any]:
        """What the simulation says."""
        cells = []
        with warnings.catch_warnings(record=True) as thin:
            warnings.simplefilter("always", InputWarning)
            for state in BEST_FIRST:
                s = getattr(run, state)
                shortfall = self.totals["shortfall_greatest"]
                rows = (
                    {
                        "A shortfall as large as the scenario's": _chance(
                            chance_of_shortfall(s, shortfall)
                        )
                    }
                    if shortfall
                    else {}
                )
                rows |= {
                    "Any default": _chance(s.probability_of_defaults(1)),
                    "Mean number of defaults": with_error(s.mean_defaults),
                    "Mean shortfall": with_error(s.mean_shortfall),
                    "Shortfall, 99% quantile": with_error(s.quantile(0.99)),
                    "Shortfall, mean of the worst 1%": with_error(s.expected_shortfall(0.99)),
                }
                cells.append(rows)
        table = (
            Table()
            .text("Measure", rows)
            .by_state("", list, (case.values() for case in cells), alone="Estimate")
        )
        frame = run.to_frame().sort_values(
            "default_probability_least", ascending=False, kind="stable"
        )
        frame = frame[frame["default_probability_least"] > 0].head(SHOWN)
        decimals = max(0, math.floor(math.log10(run.scenarios) / 2) - 1)
        return {
            "table": table,
            "thin": any("quantile" in str(warning.message) for warning in thin),
            "likeliest": Table()
            .text("Bank", frame.index)
            .of(
                "Chance of default",
                partial(percents, decimals=decimals),
                frame,
                "default_probability",
            ),
            "curve": picture(partial(plots.exceedance, run), left=0.8),
        }

    def systemic(self) -> Table:
        """The banks whose failure would hurt others most."""
        keys = ["defaults_greatest", "defaults_least", "others_shortfall_greatest", "debt_rank"]
        top = rank_systemic(self.net).sort_values(keys, ascending=False, kind="stable").head(SHOWN)
        table = Table().text("Bank", top.index).of("Others' defaults", counts, top, "defaults")
        alone = {bank: without_rounds(self.net, {bank: 1}).banks for bank in top.index}
        lost = (
            [
                banks.drop([bank]).filter(like=f"_loss_{state}").sum().sum()
                for bank, banks in alone.items()
            ]
            for state in BEST_FIRST
        )
        table.by_state("Others' loss", amounts, lost)
        return table.numbers("DebtRank", percents(top["debt_rank"]))

    def rescues(self) -> dict[str, Any]:
        """What it costs to prevent every default, and every breach."""
        plans = rescue(self.net, shock=self.shock, threshold=cast(Any, self.line))
        cash = plans.to_frame().query("least > 0").sort_values("least", ascending=False)
        costs = amounts(
            [
                plans.greatest.cost,
                plans.least.cost,
                plans.greatest.lower_bound,
                plans.least.lower_bound,
            ]
        )
        table = (
            Table()
            .text("Bank", cash.index)
            .by_state("Cash", amounts, (cash["greatest"], cash["least"]))
        )
        return {"plans": plans, "costs": costs, "table": table}

    def assumptions(self) -> list[str]:
        """The model in words, and the notes from reading the files."""
        terms, net, real = self.terms, self.net, self.terms.real_banks
        kinds = {
            -np.inf: "before banks",
            np.inf: "after banks",
            terms.claims.top_rank: "equally with the most senior claims",
        }
        outside = {
            kinds.get(rank, f"at rank {rank:g}") for rank in terms.external_rank.floats[real]
        }
        rules = {(*RULES, "piecewise")[code].replace("_", " ") for code in terms.rule.codes[real]}
        lines = [
            f"{net.n_banks:,} banks hold {net.n_claims:,} claims on each other, worth "
            f"{amounts([claims_due(terms).sum()])[0]}.",
            f"A bank in default keeps {_rate(net.alpha[real])} of its external assets and "
            f"{_rate(net.beta[real])} of what other banks pay it. The rest is default costs.",
            f"Outside creditors rank {' or '.join(sorted(outside))}. "
            f"The payment rule within a rank is {' or '.join(sorted(rules))}.",
        ]
        if "minimum_capital" in terms.channels:
            shares = quotient(net.minimum_capital, net.total_assets)[real].round(9)
            lines.append(
                f"A bank fails when its capital is below {_rate(shares)} of its total assets."
            )
        if terms.shareholdings:
            lines.append(f"Banks hold {terms.shareholdings.issuers.size:,} stakes in each other.")
        if markets := terms.markets:
            sells = {
                "default": "only in default",
                "shortfall": "what it cannot pay without selling",
                "leverage": f"to keep its leverage within {markets.max_leverage.max():g}",
            }
            curve = (
                "the user's own"
                if callable(markets.curve)
                else f"the {markets.curve.replace('_', ' ')}"
            )
            lines.append(f"A bank sells {sells[markets.sell]}, and prices fall by {curve} curve.")
        return [*lines, *net.notes]


def _chance(estimate: Estimate) -> str:
    if estimate == 0:
        return f"never seen; under {100 * Z * estimate.standard_error:.1g}%"
    return with_error(estimate, 100, "%")
