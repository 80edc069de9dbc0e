"""Range clearing (Theorem 2)."""

import math
import numbers
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from .._clearing import Clearing
from .._errors import InputError
from .._finite import solve
from .._network import Network, refuse_default_costs
from .._numbers import LARGEST, one_number
from .._types import Label, Number


def _bounds(bank: Label, pair: Any, exact: bool) -> tuple[Number, Number]:
    """A range's ends, with None for an open one."""
    name = f"the range of bank {bank!r}"
    try:
        low, high = pair
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a pair (low, high); got {pair!r}") from None
    ends = [
        None
        if end is None or (isinstance(end, numbers.Real | Decimal) and end == side * math.inf)
        else one_number(end, name, low=-LARGEST)
        for end, side in ((low, -1), (high, 1))
    ]
    if ends[0] and ends[1] and ends[0].get(exact) > ends[1].get(exact):
        raise InputError(f"{name} is empty: {low} is above {high}")
    low, high = (end and end.get(exact).item() for end in ends)
    return low, high


def clear_in_ranges(
    net: Network, ranges: Mapping[Label, tuple[Any, Any]], *, exact: bool = False
) -> Clearing | None:
    """Find the least clearing state whose assets lie in closed ranges, or None if there is none.

    Parameters
    ----------
    net : Network
        Without default costs.
    ranges : mapping
        ``{bank: (low, high)}``. An end may be None or infinite.
    exact : bool
        In floats, assets within a relative 1e-12 of a range (or the rounding of a much larger
        debtor) count as in it, and are marked in `near_tie` if they needed that.

    Examples
    --------
    >>> net = Network.from_edges(["a", "b"], ["b", "a"], [4, 6], external_assets={"a": 0, "b": 0})
    >>> clear_in_ranges(net, {"a": (3, 9)}).assets
    array([3., 3.])
    >>> clear_in_ranges(net, {"a": (5, 9)}) is None
    True
    """
    refuse_default_costs(net, "ranges")
    if not isinstance(ranges, Mapping):
        raise InputError(f"ranges must map banks to (low, high); got {type(ranges).__name__}")
    exact = bool(exact)
    places = net._terms.banks.places(ranges.keys(), "ranges")
    bounds = [_bounds(bank, pair, exact) for bank, pair in ranges.items()]
    # Every state in the ranges lies above the least one in which banks pay as if they had `low`.
    flat = net._flat(exact)
    floor = flat.zeros(net.n_banks)
    for bank, (low, _) in zip(places, bounds, strict=True):
        if low is not None and low > 0:
            floor[bank] = min(low, flat.net.total[bank])
    found = solve(net, "least", net._external(None, exact), floor)
    assets, near_tie = found._assets.copy(), found.near_tie.copy()
    for bank, (low, high) in zip(places, bounds, strict=True):
        inside = assets[bank] if low is None else max(assets[bank], low)
        inside = inside if high is None else min(inside, high)
        if abs(inside - assets[bank]) > flat.tol.tie * abs(inside) + flat.net.blur[bank]:
            return None
        near_tie[bank] |= inside != assets[bank]
        assets[bank] = inside
    return Clearing(
        net, found.state, assets, np.asarray(near_tie), found._residual, found._external
    )
