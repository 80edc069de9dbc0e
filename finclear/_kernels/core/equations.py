"""The clearing equations of one bank, and their rearrangements.

Each takes floats, rationals or arrays of either, in Python or in a kernel. The vector kernels work
in losses rather than in assets, and build their coefficients from the functions here.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Number
from ..jit.compiling import inline


class Tolerances(NamedTuple):
    """What floats may treat as equal. All are zero in exact arithmetic."""

    zero: Any  # of the number type in use
    tie: Any  # a bank this close to its debts, relative to them, is solvent
    snap: Any  # a payment this close to a border, relative to it, is on the border
    tiny: Any  # stands in for a positive amount that would underflow
    accuracy: Any  # assets that may be further off, relative to the bank's size, are marked


ROUNDOFF = 2.0**-53  # the largest relative error of one operation on doubles
# `snap` is the error of 90 roundings, which is more than computing a payment takes. `tie` is 100
# times that, so that moving all of a bank's debtors onto their borders cannot decide its solvency.
FLOATS = Tolerances(zero=0.0, tie=1e-12, snap=1e-14, tiny=1e-306, accuracy=1e-9)


@inline
def solvency_margin(gross: Number, required: Number, tie: Number) -> Number:
    """By how much a bank's external assets and receipts, `gross`, pass what is `required` of it."""
    return gross - required + tie * required


@inline
def is_solvent(gross: Number, required: Number, tie: Number) -> Any:
    """Whether `solvency_margin` is not negative. On arrays this form takes one pass less."""
    return gross - required >= -tie * required


@inline
def kept_in_default(alpha: Number, beta: Number, external: Number, receipts: Number) -> Number:
    """The assets of a bank in default. The rest of what it had is default costs."""
    return alpha * external + beta * receipts


@inline
def spared_costs(alpha: Number, collateral: Number) -> Number:
    """What a bank in default has beyond `kept_in_default`, since collateral bears no costs.

    Its `collateral` is the lesser of its secured debts and its external assets.
    """
    return (1 - alpha) * collateral


@inline
def default_costs_at_zero_capital(alpha: Number, beta: Number, due: Number, debts: Number) -> Any:
    """The debts less `kept_in_default`, for a bank that is paid in full and has zero capital.

    It is written so that nothing cancels when the costs are small.
    """
    return (1 - alpha) * debts + (alpha - beta) * due


@inline
def has_default_costs(alpha: Number, beta: Number) -> Any:
    """Whether a bank loses anything by defaulting."""
    return (alpha < 1) | (beta < 1)


@inline
def capital_of(external: Number, due: Number, debts: Number) -> Number:
    """What a bank has beyond its debts if every claim that it holds is paid."""
    return external + due - debts


@inline
def size_of(assets: Number, due: Number, owed: Number) -> Number:
    """A bank's assets plus the claims between it and other banks. Accuracy is relative to this."""
    return assets + due + owed


@inline
def scale_of(assets: Number, due: Number, debts: Number) -> Number:
    """The sum of all amounts in a bank's equation. Rounding errors are relative to this."""
    return assets + due + debts


@inline
def tie_band(required: Number, tie: Number, doubt: Number) -> Number:
    """Floats cannot tell on which side of solvency a bank is, if it is this close to the line.

    One `tie` is what `is_solvent` forgives, and one covers the rounding of the bank's own sums.
    `doubt` is the error that its receipts may have besides.
    """
    return 2 * tie * required + doubt


@inline
def amount_to_sell(rule: tuple[Any, Any, Any], assets: Number, marketable: Number) -> Number:
    """What a solvent bank sells, before that is kept between nothing and all that is `marketable`.

    Each selling rule is linear; `Markets.selling_rule` has their three coefficients.
    """
    return rule[0] - rule[1] * assets + rule[2] * marketable


@inline
def funding_loss(owed: Number, withdrawn: Number, surplus: Number, cost: Number) -> Number:
    """What a bank loses in replacing the share `withdrawn` of what it `owed` to failed banks.

    It first spends its `surplus` of cash, and then pays `cost` for each unit that it raises.
    """
    return np.maximum(withdrawn * owed - surplus, 0 * cost) * cost


EXPONENTIAL, LINEAR, SQUARE_ROOT = range(3)


@inline
def price_of(curve: int, impact: Number, sold: Number) -> Number:
    """The price in a market after the amount `sold`, counted at a price of 1."""
    if curve == EXPONENTIAL:
        return np.exp(-impact * sold)
    return np.maximum(1 - impact * (sold if curve == LINEAR else np.sqrt(sold)), 0.0)
