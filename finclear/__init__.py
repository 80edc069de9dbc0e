"""Least and greatest clearing states of financial networks.

Names are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._errors import ConvergenceError, InputError, InputWarning

__version__ = "0.1.0"

_HOMES = {
    "_network": ("Network",),
    "_rules": ("Piecewise",),
    "_clear": ("clear",),
    "_batch": ("clear_many",),
    "_clearing": ("Clearing",),
    "_estimate": ("estimate_claims",),
    "_paper.iteration": ("iterate",),
    "_paper.ranges": ("clear_in_ranges",),
    "_paper.states": ("check_state", "flood", "floodable", "uniqueness"),
    "_paper.trades": (
        "Trade",
        "apply_trade",
        "best_donation",
        "best_trade",
        "donate",
        "find_trades",
    ),
    "_paper.transform": ("to_priority_proportional",),
    "_montecarlo.shocks": ("BankFailures", "LogNormal", "StudentT"),
    "_montecarlo.simulate": ("simulate",),
    "_montecarlo.simulation": ("Simulation",),
    "_stress.explain": ("explain",),
    "_stress.cliff": ("reverse_stress", "sweep"),
    "_stress.systemic": ("rank_systemic",),
    "_stress.rescue": ("rescue",),
    "_stress.ensemble": ("ensemble",),
    "_report": ("report",),
}

__all__ = [
    "BankFailures",
    "Clearing",
    "ConvergenceError",
    "InputError",
    "InputWarning",
    "LogNormal",
    "Network",
    "Piecewise",
    "Simulation",
    "StudentT",
    "Trade",
    "apply_trade",
    "best_donation",
    "best_trade",
    "check_state",
    "clear",
    "clear_in_ranges",
    "clear_many",
    "donate",
    "ensemble",
    "estimate_claims",
    "explain",
    "find_trades",
    "flood",
    "floodable",
    "iterate",
    "rank_systemic",
    "report",
    "rescue",
    "reverse_stress",
    "simulate",
    "sweep",
    "to_priority_proportional",
    "uniqueness",
]

if _TYPE_CHECKING:
    from ._batch import clear_many
    from ._clear import clear
    from ._clearing import Clearing
    from ._estimate import estimate_claims
    from ._montecarlo.shocks import BankFailures, LogNormal, StudentT
    from ._montecarlo.simulate import simulate
    from ._montecarlo.simulation import Simulation
    from ._network import Network
    from ._paper.iteration import iterate
    from ._paper.ranges import clear_in_ranges
    from ._paper.states import check_state, flood, floodable, uniqueness
    from ._paper.trades import Trade, apply_trade, best_donation, best_trade, donate, find_trades
    from ._paper.transform import to_priority_proportional
    from ._report import report
    from ._rules import Piecewise
    from ._stress.cliff import reverse_stress, sweep
    from ._stress.ensemble import ensemble
    from ._stress.explain import explain
    from ._stress.rescue import rescue
    from ._stress.systemic import rank_systemic
else:

    def __getattr__(name: str) -> object:
        if name == "plots":
            return _import_module(".plots", __name__)
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(_import_module(f".{home}", __name__), name)
                return globals()[name]
        raise AttributeError(f"module 'finclear' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "plots", "__version__"]
