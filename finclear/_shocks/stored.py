"""Rebuilding a model from its description in a stored run."""

from typing import Any

from .._base.shares import as_rate
from .models import BankFailures, LogNormal, ShockModel, StudentT
from .risk_factors import RiskFactors

_MODELS = {model.__name__: model for model in (LogNormal, StudentT, BankFailures, RiskFactors)}


def restore(description: dict[str, Any]) -> ShockModel | None:
    """The model that `models.describe` described, or None if the shocks were the user's own."""
    options = dict(description)
    kind = _MODELS.get(options.pop("model"))
    if "background" in options:
        options["background"] = restore(options["background"])
    if isinstance(rates := options.get("volatility"), list):
        options["volatility"] = list(map(as_rate, rates))
    elif rates is not None:
        options["volatility"] = as_rate(rates)
    return None if kind is None else kind(**options)
