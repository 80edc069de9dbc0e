"""From the flags of a subcommand to a shock model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

import finclear as fc

from .._base.errors import InputError
from .._base.questions import ask
from .._base.shares import as_rate
from .running import is_default

if TYPE_CHECKING:
    from .._shocks.models import ShockModel
    from .inputs import Inputs

_USUAL_SCENARIOS = 10_000


def check_correlation(inputs: Inputs, own: dict[str, Any]) -> None:
    """Ask for the correlation, if the subcommand's `own` options have shocks that it would link."""
    if not is_default("correlation"):
        return
    if own["factors"]:
        what, count = "the factors", len(own["factors"].exposures)
    else:
        exposed = inputs.files.data.external()[inputs.files.data.real_banks] > 0
        is_stated = own["volatility"] and not is_default("volatility")
        what, count = "the banks' shocks", int(exposed.sum()) if is_stated else 0
    if count > 1:
        ask(
            f"The chance of joint defaults depends on the correlation between {what}. Give it, as "
            "in --correlation 0.5; or --correlation 0 if they are independent"
        )


def shock_model(own: dict[str, Any]) -> ShockModel:
    """The model that a subcommand's `own` options describe. It takes those out of them."""
    volatility, factors = own.pop("volatility"), own.pop("factors")
    correlation = own.pop("correlation") or 0
    freedom, failure = own.pop("degrees_of_freedom", None), own.pop("failure_probability", None)
    if (is_off_sheet := own.pop("off_balance_sheet")) and not factors:
        raise InputError("--off-balance-sheet goes with --factors")
    if factors and is_default("volatility"):
        volatility = None
    if volatility is None and not factors:
        raise InputError("give --volatility, or --factors")
    if volatility is None and freedom is not None:
        raise InputError("--degrees-of-freedom goes with --volatility; factors are log-normal")
    model: Any = None
    market = {"volatility": as_rate(volatility or 0), "correlation": 0 if factors else correlation}
    if freedom is not None:
        model = fc.StudentT(degrees_of_freedom=freedom, **market)
    elif volatility is not None:
        model = fc.LogNormal(**market)
    if failure is not None:
        model = fc.BankFailures(probability=failure, background=model)
    if factors:
        exposures, volatilities = factors
        model = fc.RiskFactors(
            exposures,
            volatility=list(map(as_rate, volatilities)),
            correlation=correlation,
            background=model,
            off_balance_sheet=is_off_sheet,
        )
    return cast("ShockModel", model)


def sample_size(own: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `simulate` on how many scenarios to draw, and how, taken out of `own`."""
    size = {name: own.pop(name) for name in ("scenarios", "relative_error", "sampling")}
    if size["scenarios"] is size["relative_error"] is None:
        size["scenarios"] = _USUAL_SCENARIOS
    return size
