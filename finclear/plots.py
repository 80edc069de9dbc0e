"""Pictures of a stress test. Each function draws on `ax`, or on new axes, and returns them."""

from ._plots.resolution import fund, hierarchy
from ._plots.risk import contributions, exceedance, marginal_capital
from ._plots.scenarios import capital, capital_path, contagion, heat_map, paths, ratios, sweep

__all__ = [
    "capital",
    "capital_path",
    "contagion",
    "contributions",
    "exceedance",
    "fund",
    "heat_map",
    "hierarchy",
    "marginal_capital",
    "paths",
    "ratios",
    "sweep",
]
