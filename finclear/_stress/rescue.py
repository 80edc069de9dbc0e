"""What it costs to leave no bank in default."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._clearing import Clearing, bank_index
from .._errors import ConvergenceError
from .._finite import solve
from .._network import Network
from .._types import Array
from . import rescue_bound
from .scenario import shocked

_TRIM_WORK = 2**28  # claims times clearings spent on trimming a rescue
_BISECTIONS = 44


@dataclass(frozen=True)
class Rescue:
    """Cash `injections` after which no bank defaults in one state, as `after` shows.

    No rescue costs less than `lower_bound`. It is `optimal` only if `cost` meets that bound.
    """

    injections: "pd.Series[float]"
    cost: float
    lower_bound: float
    optimal: bool
    after: Clearing


@dataclass(frozen=True)
class Rescues:
    """A `Rescue` for each state."""

    least: Rescue
    greatest: Rescue

    def to_frame(self) -> pd.DataFrame:
        """The injections, with a row a bank and a column a state."""
        return pd.DataFrame({"greatest": self.greatest.injections, "least": self.least.injections})


def _gaps(result: Clearing) -> Array:
    """What each bank in default lacks."""
    flat = result.network._flat()
    gross = result._external + flat.receipts(result._paid)
    return np.where(result.defaulted, flat.net.total - gross, 0)


def _unblock(stuck: Clearing, cushion: Array) -> Array:
    """More cash, given to the banks that lack least until all are solvent."""
    extra, result = np.zeros(cushion.size), stuck
    while (failed := np.flatnonzero(result.defaulted)).size:
        gaps = _gaps(result)
        cheapest = failed[np.argsort(gaps[failed])[: 1 + failed.size // 100]]
        extra[cheapest] += gaps[cheapest] + cushion[cheapest]
        result = solve(stuck.network, "least", stuck._external + extra)
    return extra


def _trim(stuck: Clearing, extra: Array, cushion: Array) -> Array:
    """Cut each of the `extra` injections in turn as far as clearing allows."""
    network, extra = stuck.network, extra.copy()
    budget = min(3000, _TRIM_WORK // (1 + network.n_claims))

    def works(bank: int, amount: float) -> bool:
        nonlocal budget
        budget -= 1
        trial = stuck._external + extra
        trial[bank] = stuck._external[bank] + amount
        return not solve(network, "least", trial).defaulted.any()

    for bank in np.argsort(-extra)[: np.count_nonzero(extra)]:
        if budget <= 0:
            break
        if works(bank, 0):
            extra[bank] = 0
        elif works(bank, extra[bank] * (1 - 1e-6)):
            low, high = 0.0, extra[bank]
            for _ in range(min(_BISECTIONS, max(budget, 0))):
                middle = (low + high) / 2
                low, high = (low, middle) if works(bank, middle) else (middle, high)
            extra[bank] = min(extra[bank], high + cushion[bank])
    return extra


def _verified(network: Network, state: str, external: Array, cash: Array, bound: float) -> Rescue:
    after = solve(network, state, external + cash)
    if after.defaulted.any():
        raise ConvergenceError(f"floats could not verify a rescue of the {state} state")
    cost, size = float(cash.sum()), network._flat().size(external)
    meets = cost - bound <= 1e-9 * cost + 1e-10 * size[cash > 0].sum()
    series = pd.Series(cash, bank_index(network.labels), name="injection")
    return Rescue(series, cost, min(bound, cost), bool(meets), after)


def rescue(net: Network, *, shock: Any = 0) -> Rescues:
    """Find cash injections that leave no default after `shock`, for each state.

    For the greatest state the cheapest rescue tops each bank up to zero equity at face value.
    In the least state that may leave banks waiting for each other, and more cash must get them
    started. That rescue is found by a search, and comes with a lower bound. Injections include
    a few parts in 1e12 of the bank's debts, so that none ends on a tie.

    Examples
    --------
    >>> net = Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> plan = rescue(net, shock=0.5).greatest
    >>> round(plan.cost, 9), plan.optimal
    (4.0, True)
    """
    external, flat = shocked(net, shock), net._flat()
    segments = flat.net
    cushion = 3 * flat.tol.tie * segments.total + 2 * segments.blur
    lacks = np.where(
        flat.covers(external + segments.due), 0, segments.total - segments.due - external
    )
    cash, bound = lacks + cushion * (lacks > 0), float(lacks.sum())
    greatest = _verified(net, "greatest", external, cash, bound)
    stuck = solve(net, "least", external + cash)
    if stuck.defaulted.any():
        cash = cash + _trim(stuck, _unblock(stuck, cushion), cushion)
        bound += max(
            rescue_bound.first_step(stuck, _gaps(stuck)), rescue_bound.best_order(stuck), 0
        )
    return Rescues(_verified(net, "least", external, cash, bound), greatest)
