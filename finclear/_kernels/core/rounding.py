"""Bounds on the rounding errors of the sweeps. docs/methods.md derives them.

A sweep computes each unpaid share as a sum of terms. If a term passes through k roundings, each off
by at most u, it is multiplied by a factor between ``(1 - u)**k`` and ``(1 + u)**k``. So all that is
needed of a loop is the largest k, and the constants here are those counts.
"""

from typing import Any

import numpy as np

from ..._base.types import Array
from .equations import ROUNDOFF

PROVED = 1e-10  # the most that a bank's assets may be off, relative to its size
SINGLE_ROUNDOFF = 2.0**-24

# Besides the additions of its sum, a claim's loss is rounded as a stored weight and as a product
# (2); by beta, stored and multiplied (2); as it joins the bank's need and loses its junior debts
# (2); and by the slope, stored and multiplied (2).
CLAIM_ROUNDINGS = 8
# Any other term: stored (1), times alpha (2), added twice (2), less junior debts (1), times the
# slope (2), and under a linked rule times its weight and added (3). That is 11; the rest covers
# the doubles from which the singles are made.
OTHER_ROUNDINGS = 16
# A deficit in doubles, in roundings of the bank's size: its debts, dues and cash as given and as
# summed (5), their differences (2), alpha and beta as given and multiplied (4), the constant
# `fixed` (5), the two additions (2), less junior debts (3), and times the slope (3).
DEFICIT_ROUNDINGS = 24
SECURED_ROUNDINGS = 3  # more, of its secured debts: as given, as summed, and as taken off


def sum_depth(claims: Array, dense: bool) -> Array:
    """The most additions that one term of a bank's loss passes through, given its `claims`.

    The dense loop adds them all to one accumulator; its zeros add no error. `sweeps.gather` has
    two accumulators, and then adds those.
    """
    return claims if dense else (claims + 1) // 2 + 1


def lag(roundings: Array | int, sign: int) -> Any:
    """What to multiply a loss by so that `roundings` in singles cannot take it past its value.

    From above (`sign` 1) losses must not be overstated, and from below (-1) not understated.
    """
    return np.exp(-roundings * np.log1p(sign * SINGLE_ROUNDOFF))


def own_noise(depth: Array, due: Array) -> Array:
    """The most that doubles change a bank's loss, given its debtors' unpaid shares."""
    return np.asarray(ROUNDOFF * (depth + CLAIM_ROUNDINGS) * due)


def deficit_noise(size: Array) -> Array:
    """The most that doubles change a deficit, given the loss; its terms are within `size`."""
    return np.asarray(ROUNDOFF * DEFICIT_ROUNDINGS * size)
