"""The section on random shocks."""

import math
import warnings
from functools import partial
from typing import Any

import pandas as pd

from .. import plots
from .._base.errors import InputWarning
from .._base.types import BEST_FIRST
from .._montecarlo.errors import Estimate, Z
from .._montecarlo.simulation import Simulation
from .._montecarlo.statistics import Statistics
from .._present.text import figure, header_in_words
from .pictures import picture
from .study import Study
from .tables import SHOWN, Table, percents, with_error

_MODELS = {
    "LogNormal": "log-normal shocks",
    "StudentT": "shocks with Student-t tails",
    "BankFailures": "random failures of single banks",
    "RiskFactors": "shocks by asset class",
    "array": "the user's own scenarios",
    "callable": "the user's own model",
}


def _chance(estimate: Estimate) -> str:
    if float(estimate) == 0:
        return f"never seen; under {100 * min(Z * estimate.standard_error, 1):.2g}%"
    return with_error(estimate, 100, "%")


def _measures(
    found: Statistics, shortfall: float, scale: float, has_threshold: bool
) -> dict[str, str]:
    rows = {}
    if shortfall:
        as_bad = found.probability_of_shortfall(shortfall)
        rows["A shortfall as large as the scenario's"] = _chance(as_bad)
    if has_threshold:
        rows["Any breach"] = _chance(found.probability_of_breaches(1))
        rows["Mean number of breaches"] = with_error(found.mean_breaches)
    return rows | {
        "Any default": _chance(found.probability_of_defaults(1)),
        "Mean number of defaults": with_error(found.mean_defaults),
        "Mean shortfall": with_error(found.mean_shortfall, scale),
        "Shortfall, 99% quantile": with_error(found.quantile(0.99), scale),
        "Shortfall, mean of the worst 1%": with_error(found.expected_shortfall(0.99), scale),
    }


def _likeliest(run: Simulation) -> Table:
    banks = run.to_frame().sort_values("default_probability_least", ascending=False, kind="stable")
    banks = banks[banks["default_probability_least"] > 0].head(SHOWN)
    # A chance is known to about one over the root of the number of scenarios.
    show = partial(percents, decimals=max(0, math.floor(math.log10(run.scenarios) / 2) - 1))
    table = Table().text("Bank", banks.index)
    return table.of("Chance of default", show, banks, "default_probability")


def _model(described: dict[str, Any]) -> str:
    """A shock model in words, from the plain data that a simulation stores."""
    parts = [
        f"{name.replace('_', ' ')} {value:g}"
        for name, value in described.items()
        if isinstance(value, float)
    ]
    parts += [
        f"on top of {_model(value)}"
        for value in described.values()
        if isinstance(value, dict) and "model" in value
    ]
    name = _MODELS[described["model"]]
    return f"{name} ({', '.join(parts)})" if parts else name


def _exceedance(run: Simulation, divisor: float, ax: Any) -> None:
    plots.exceedance(run, ax=ax).xaxis.set_major_formatter(lambda value, _: figure(value / divisor))


def odds(study: Study, run: Simulation, is_stated: bool) -> dict[str, Any]:
    """What the simulation says. Single banks are named only if its model is the user's."""
    settings, divisor = run.settings, study.money.divisor
    figures = study.totals["shortfall_greatest"], 1 / divisor, settings["threshold"] is not None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        cases = [_measures(getattr(run, state), *figures) for state in BEST_FIRST]
    study.keep("likelihood", pd.DataFrame(cases, list(BEST_FIRST)).T.rename_axis("measure"))
    if is_stated:
        study.keep("likelihood by bank", run.to_frame())
    table = Table().text("Measure", cases[0])
    table.by_state("", list, (case.values() for case in cases), alone="Estimate")
    return {
        "run": run,
        "model": _model(settings["shocks"]),
        "around": header_in_words(settings["around"] or ""),
        "is_stated": is_stated,
        "table": table,
        "thin": any("quantile" in str(warning.message) for warning in caught),
        "likeliest": _likeliest(run) if is_stated else Table(),
        "curve": picture(partial(_exceedance, run, divisor), left=0.8),
    }
