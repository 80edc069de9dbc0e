"""Whose losses caused the damage (Staum, Feng and Liu, 2016)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from .._base.checks import one_of, whole
from .._base.errors import InputError
from .._base.spelling import argument
from .._base.types import STATES, Array, State
from .._kernels.core.equations import FLOATS
from .._model.network_data import NetworkData
from .._model.scenario import Shock, shocked
from .._model.totals import effort_of
from .._network import Network, data_of
from .._present.progress import task, track
from .._present.tables import bank_index
from .._solve.batch import solve_many
from .aumann_shapley import aumann_shapley
from .gradient import TOTALS, Total

_MOST_ENUMERATED = 20  # banks with a loss
# Limits on the work, counted as the numbers that one sweep over all scenarios reads
_ENUMERATION_WORK, _SAMPLING_WORK = 2**32, 2**27
_MOST_ASKED = 10**9  # orders; each takes a clearing for every bank
_AT_A_TIME = 2**19  # amounts that are cleared in one batch
_FEWEST_ORDERS, _MOST_ORDERS = 16, 2000  # unless the caller says


@dataclass
class _Game:
    """The total when each of the `players` suffers some part of its loss."""

    data: NetworkData
    state: str
    of: str
    hit: Array  # external assets after the whole shock
    near_tie: bool = False

    def __post_init__(self) -> None:
        self.usual = self.data.external()
        self.players = np.flatnonzero(self.hit != self.usual)

    def totals(self, count: int, members: Callable[[Array], Array]) -> Array:
        """For `count` coalitions; ``members(numbers)`` says which players each of those has."""
        found = np.empty(count)
        step = max(16, _AT_A_TIME // self.usual.size)
        for first in range(0, count, step):
            numbers = np.arange(first, min(first + step, count))
            inside = np.zeros((numbers.size, self.usual.size), bool)
            inside[:, self.players] = members(numbers)
            cleared = solve_many(self.data, self.state, np.where(inside, self.hit, self.usual))
            found[numbers] = Total.named(self.of, len(cleared.data.banks)).at(cleared)
            self.near_tie = self.near_tie or cleared.marks is not None
        return found


def _enumerated(game: _Game) -> Array:
    count = game.players.size
    with task("Clearing every subset"):
        totals = game.totals(2**count, lambda numbers: (numbers[:, None] >> np.arange(count)) & 1)
    sizes = np.bitwise_count(np.arange(2**count))
    weights = np.array([1 / (count * math.comb(count - 1, size)) for size in range(count)])
    values = np.empty(count)
    for player in range(count):
        halves = totals.reshape(-1, 2, 2**player)
        others = sizes.reshape(-1, 2, 2**player)[:, 0]
        values[player] = (weights[others] * (halves[:, 1] - halves[:, 0])).sum()
    return values


def _sampled(game: _Game, orders: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each order comes with its reverse, and the pair counts as one draw."""
    count, pairs = game.players.size, -(-orders // 2)
    sums = np.zeros((2, count))
    step = max(1, _AT_A_TIME // (count * game.usual.size))
    for first in track(range(0, pairs, step), "Sampling orders"):
        places = rng.permuted(np.tile(np.arange(count), (min(step, pairs - first), 1)), axis=1)
        places = np.vstack([places, count - 1 - places])

        def members(numbers: Array, places: Array = places) -> Array:
            return np.asarray(places[numbers // (count + 1)] < (numbers % (count + 1))[:, None])

        totals = game.totals(len(places) * (count + 1), members).reshape(len(places), -1)
        added = np.take_along_axis(np.diff(totals), places, 1).reshape(2, -1, count).mean(axis=0)
        sums += added.sum(axis=0), (added**2).sum(axis=0)
    mean = sums[0] / pairs
    return mean, np.sqrt(np.maximum(sums[1] / pairs - mean**2, 0) / (pairs - 1))


def _shapley(game: _Game, orders: int | None, rng: np.random.Generator) -> tuple[Array, Array]:
    """The players' values, and their standard errors."""
    count, effort = game.players.size, effort_of(game.data)
    if count == 0:
        return np.zeros(0), np.zeros(0)
    if orders is None:
        if count <= _MOST_ENUMERATED and 2**count * effort <= _ENUMERATION_WORK:
            return _enumerated(game), np.zeros(count)
        orders = int(np.clip(_SAMPLING_WORK // (count * effort), _FEWEST_ORDERS, _MOST_ORDERS))
    return _sampled(game, whole(orders, "orders", 4, _MOST_ASKED), rng)


def attribute(
    net: Network,
    state: State,
    *,
    shock: Shock,
    method: Literal["shapley", "aumann_shapley"] = "shapley",
    of: Literal["shortfall", "outside_shortfall"] = "shortfall",
    seed: int | None = 0,
    orders: int | None = None,
) -> pd.DataFrame:
    """Share out what a shock adds to a total among the banks whose losses make it up.

    Parameters
    ----------
    net : Network
    state : {"least", "greatest"}
    shock : per bank, or Scenario
    method : {"shapley", "aumann_shapley"}
        The mean of what a bank's loss adds, over all orders in which the losses could come; or the
        integral of the derivative as they all grow together. That refuses default costs.
    of : {"shortfall", "outside_shortfall"}
    seed : int, optional
    orders : int, optional
        Sample this many orders. By default all are taken where up to 20 banks have a loss, and
        otherwise from 16 to 2,000, by the size of the network.

    Returns
    -------
    DataFrame
        A row a bank: its `contribution`, the `standard_error` from sampling, the `method`, and
        `near_tie` if a clearing on the way hung on rounding. Contributions add up to the change.

    Raises
    ------
    InputError
        For a bad argument, or Aumann-Shapley where the total can jump.

    References
    ----------
    Staum, Feng and Liu (2016): these are their "external assets" methods.

    Examples
    --------
    >>> import finclear as fc
    >>> net = fc.Network.from_edges([0], [1], [9], external_assets=[10, 0])
    >>> fc.attribute(net, "greatest", shock=0.2)["contribution"].round(9).tolist()
    [1.0, 0.0]
    """
    data = data_of(net)
    one_of(state, "state", STATES)
    one_of(of, "of", TOTALS)
    game = _Game(data, state, of, shocked(data, shock))
    rng = np.random.default_rng(None if seed is None else whole(seed, "seed"))
    values, errors = np.zeros((2, net.n_banks))
    if one_of(method, "method", ("shapley", "aumann_shapley")) == "shapley":
        values[game.players], errors[game.players] = _shapley(game, orders, rng)
    elif orders is None:
        values = aumann_shapley(data, state, of, game.usual - game.hit)
    else:
        raise InputError(f"{argument('orders')} is for the Shapley method")
    # Values are differences of totals, so a bank that adds nothing gets a rounding error. Remove
    # it.
    dust = np.maximum(abs(values), errors) <= FLOATS.tie * abs(values).sum()
    columns = {
        "contribution": np.where(dust, 0.0, values),
        "standard_error": np.where(dust, 0.0, errors),
        "method": method,
        "near_tie": game.near_tie,
    }
    table = pd.DataFrame(columns, bank_index(net.labels))
    table.attrs["method"] = method
    return table
