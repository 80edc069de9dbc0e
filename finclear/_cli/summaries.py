"""The short tables that the command shows."""

import pandas as pd

from .._base.types import BEST_FIRST
from .._montecarlo.simulation import Simulation
from .._montecarlo.statistics import Statistics
from .._present.text import figure, percent, plus_minus
from .._resolution.rescue import Rescues
from .._stress.compare import headline
from .._stress.explain import Explanation


def _by_state(columns: dict[str, dict[str, str]]) -> pd.DataFrame:
    return pd.DataFrame(columns).add_suffix(" state").rename_axis("")


def outcome(explanation: Explanation) -> pd.DataFrame:
    """Defaults and shortfall in each state."""
    totals = headline(explanation)
    shown = {"defaults": "{:,}".format, "breaches": "{:,}".format, "shortfall": figure}
    shown["total_loss"] = figure
    return _by_state(
        {
            state: {
                name.replace("_", " ").capitalize(): show(totals[key])
                for name, show in shown.items()
                if (key := f"{name}_{state}") in totals
            }
            for state in BEST_FIRST
        }
    )


def breaches(explanation: Explanation) -> pd.DataFrame:
    """The banks below their threshold in either state, the weakest first."""
    banks = explanation.banks[explanation.banks["breach"] != "no"]
    ratios = [f"ratio_after_contagion_{state}" for state in BEST_FIRST]
    return banks.sort_values(ratios, kind="stable")[
        ["breach", "ratio", "ratio_after_shock", *ratios]
    ]


def ratios(explanation: Explanation) -> pd.DataFrame:
    """The capital ratio before and after, with its fall by cause."""
    table = explanation.ratios
    ends = table.filter(regex="^ratio$|^ratio_after_contagion")
    return table[["banks"]].join(ends).join(table.filter(regex="^fall_bp_(?!total)"))


def sources(explanation: Explanation) -> pd.DataFrame:
    """The largest sources of loss of the banks that others bring down, or take into breach."""
    banks = explanation.banks
    is_hit = banks.filter(["default", "breach"]).isin(["contagion", "least only"]).any(axis=1)
    table = explanation.sources.reset_index()
    table = table[table["bank"].isin(banks.index[is_hit]) & (table["state"] == "least")]
    table["source"] = table["source"].where(table["source"].notna(), "falling prices")
    return table.drop(columns="state").set_index("bank")


def failures(explanation: Explanation) -> pd.DataFrame:
    """The banks that fail in either state, in the order in which they do."""
    banks = explanation.banks[explanation.banks["default"] != "no"]
    if "round" in banks:
        banks = banks.sort_values("round", kind="stable")
    else:
        order = {"direct": 0, "contagion": 1, "least only": 2}
        banks = banks.sort_values("default", key=lambda cause: cause.map(order), kind="stable")
    return banks.filter(
        ["default", "round", "capital", "recovery_greatest", "recovery_least", "near_tie"]
    )


def _odds_in(found: Statistics, has_threshold: bool, at_least: dict[str, int]) -> dict[str, str]:
    rows = {
        "Mean defaults": plus_minus(found.mean_defaults),
        "Probability of any default": plus_minus(found.probability_of_defaults(1), percent),
    }
    if has_threshold:
        rows["Mean breaches"] = plus_minus(found.mean_breaches)
    for what, count in at_least.items():
        chance = getattr(found, f"probability_of_{what}")(count)
        rows[f"Probability of {count:,} or more {what}"] = plus_minus(chance, percent)
    return rows | {
        "Mean shortfall": plus_minus(found.mean_shortfall),
        "Shortfall, 99% quantile": plus_minus(found.quantile(0.99)),
        "Mean of the worst 1%": plus_minus(found.expected_shortfall(0.99)),
    }


def odds(simulation: Simulation, at_least: dict[str, int]) -> pd.DataFrame:
    """The main statistics of each state, and the chances of `at_least` so many of each kind."""
    counted = simulation.settings["threshold"] is not None
    return _by_state(
        {state: _odds_in(getattr(simulation, state), counted, at_least) for state in BEST_FIRST}
    )


def weakest(simulation: Simulation) -> pd.DataFrame:
    """The banks that ever default or are in breach, the likeliest first."""
    table = simulation.to_frame().rename(columns={"direct_probability_least": "direct_probability"})
    chances = [
        f"{kind}_probability_{state}" for kind in ("default", "breach") for state in BEST_FIRST
    ]
    columns = ["direct_probability", *(name for name in chances if name in table)]
    table = table[table[columns].any(axis=1)]
    table = table.sort_values(columns[::-1], ascending=False, kind="stable")
    return table[[*columns, "expected_loss_greatest"]]


def bill(rescues: Rescues) -> pd.DataFrame:
    """The cost of each state's rescue."""
    plans = {state: getattr(rescues, state) for state in BEST_FIRST}
    return _by_state(
        {
            state: {
                "Cost": figure(plan.cost),
                "No rescue costs less than": figure(plan.lower_bound),
                "Proved optimal": "yes" if plan.optimal else "no",
            }
            for state, plan in plans.items()
        }
    )


def fund(plans: Rescues) -> pd.DataFrame:
    """What each state's use of a fund costs and leaves."""
    columns = {}
    for plan in (plans.greatest, plans.least):
        show = figure if plan.of == "shortfall" else "{:,.0f}".format
        columns[f"{plan.after.state} state"] = {
            "Spent": figure(plan.cost),
            f"{plan.of.capitalize()} left": show(plan.left),
            "No plan leaves less than": show(plan.best_possible),
            "Proved optimal": "yes" if plan.optimal else "no",
            "Left by the other state's plan": show(plan.left_by_other_plan),
        }
    return pd.DataFrame(columns).rename_axis("")


def injections(rescues: Rescues) -> pd.DataFrame:
    """The banks that get cash, the dearest first."""
    table = rescues.to_frame()
    return table[table["least"] > 0].sort_values("least", ascending=False).add_prefix("cash_")
