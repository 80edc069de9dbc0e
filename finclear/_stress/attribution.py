"""Whose losses caused the damage (Staum, Feng and Liu, 2016)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from .._base.checks import one_of, whole
from .._base.errors import InputError
from .._base.spelling import argument
from .._base.types import STATES, Array, State
from .._kernels.equations import FLOATS
from .._model.scenario import Shock, shocked
from .._model.terms import Terms
from .._model.totals import books_of, effort_of
from .._network import Network, terms_of
from .._present.progress import task, track
from .._present.tables import bank_index
from .._solve.batch import solve_many
from .._solve.single import solve_one
from .._solve.solution import Solution
from .gradient import TOTALS, Gradient, total_of

_MOST_ENUMERATED = 20  # banks with a loss
_ENUMERATION_WORK, _SAMPLING_WORK = 2**32, 2**27  # numbers read in one sweep over all scenarios
_AT_A_TIME = 2**19  # amounts
_NARROW = 1e-9  # of the way; a shorter stretch is not searched for kinks


@dataclass
class _Game:
    """The total when each of the `players` suffers some part of its loss."""

    terms: Terms
    state: str
    of: str
    hit: Array  # external assets after the whole shock
    near_tie: bool = False

    def __post_init__(self) -> None:
        self.usual = self.terms.external()
        self.players = np.flatnonzero(self.hit != self.usual)

    def totals(self, count: int, members: Callable[[Array], Array]) -> Array:
        """For `count` coalitions; ``members(numbers)`` says which players each of those has."""
        found = np.empty(count)
        step = max(16, _AT_A_TIME // self.usual.size)
        for first in range(0, count, step):
            numbers = np.arange(first, min(first + step, count))
            inside = np.zeros((numbers.size, self.usual.size), bool)
            inside[:, self.players] = members(numbers)
            cleared = solve_many(self.terms, self.state, np.where(inside, self.hit, self.usual))
            found[numbers] = total_of(cleared, self.of)
            self.near_tie = self.near_tie or len(cleared.marks) > 0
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


class _Tangent(NamedTuple):
    at: float
    total: float
    slopes: Array  # by player, in the share of the way

    def reaches(self, at: float) -> float:
        return float(self.total + self.slopes.sum() * (at - self.at))


def _aumann_shapley(game: _Game) -> Array:
    """The derivative is constant between kinks, and a lone kink is where two tangents cross."""
    terms, loss = game.terms, game.usual - game.hit
    if books_of(terms).has_costs.any() or set(terms.channels) - {"shareholdings"}:
        raise InputError(
            "Aumann-Shapley misses the jumps of default costs, minimum capital and fire "
            "sales; use Shapley"
        )
    tolerance = 10 * FLOATS.tie * books_of(terms).debts.sum()

    def clear(at: float) -> Solution:
        return solve_one(terms, game.state, np.maximum(game.usual - at * loss, 0))

    def tangent(at: float, toward: float) -> _Tangent:
        for nudge in (0, 1e-9, 1e-7, 1e-5, 1e-3):  # off a tie
            found = clear(near := at + nudge * (toward - at))
            slopes = -(Gradient(found, game.of).external * loss)[game.players]
            if not np.isnan(slopes).any():
                return _Tangent(near, float(total_of(found, game.of)), slopes)
        raise InputError(
            "the total has no derivative along this shock, at a tie or in a dry cycle; use Shapley"
        )

    def stray(left: _Tangent, kink: float, right: _Tangent) -> _Tangent | None:
        """A tangent between the two, unless `kink` is the only one there."""
        width = right.at - left.at
        there = float(total_of(clear(kink), game.of))
        if max(abs(end.reaches(kink) - there) for end in (left, right)) > tolerance:
            return tangent(min(max(kink, left.at + width / 8), right.at - width / 8), left.at)
        for end in (left, right):  # with round amounts, the total can leave a line and rejoin it
            if abs(kink - end.at) > _NARROW:
                probe = tangent(end.at + 0.382 * (kink - end.at), kink)
                if abs(probe.slopes - end.slopes).sum() * abs(kink - end.at) > tolerance:
                    return probe
        return None

    start, end = tangent(0, 1), tangent(1, 0)
    values = start.slopes * start.at + end.slopes * (1 - end.at)
    pending = [(start, end)]
    while pending:
        left, right = pending.pop()
        width, bend = right.at - left.at, left.slopes.sum() - right.slopes.sum()
        crossing = (right.reaches(left.at) - left.total) / bend if bend else width / 2
        kink = left.at + min(max(crossing, 0), width)
        if width <= _NARROW or (between := stray(left, kink, right)) is None:
            values += left.slopes * (kink - left.at) + right.slopes * (right.at - kink)
        else:
            pending += [(left, between), (between, right)]
    change = total_of(clear(1), game.of) - total_of(clear(0), game.of)
    if abs(values.sum() - change) > 1e-6 * abs(values).sum() + 100 * tolerance:
        raise InputError(
            "the total jumps along this shock, and Aumann-Shapley would miss that; use Shapley"
        )
    return np.asarray(values)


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
    terms = terms_of(net)
    game = _Game(
        terms, one_of(state, "state", STATES), one_of(of, "of", TOTALS), shocked(terms, shock)
    )
    count, values = game.players.size, np.zeros((2, net.n_banks))
    rng = np.random.default_rng(None if seed is None else whole(seed, "seed"))
    if one_of(method, "method", ("shapley", "aumann_shapley")) == "aumann_shapley":
        if orders is not None:
            raise InputError(f"{argument('orders')} is for the Shapley method")
        values[0, game.players] = _aumann_shapley(game)
    elif (
        orders is None
        and count <= _MOST_ENUMERATED
        and 2**count * effort_of(terms) <= _ENUMERATION_WORK
    ):
        values[0, game.players] = _enumerated(game) if count else 0
    elif count:
        usual = int(np.clip(_SAMPLING_WORK // (count * effort_of(terms)), 16, 2000))
        values[:, game.players] = _sampled(
            game, whole(usual if orders is None else orders, "orders", 4), rng
        )
    columns = {
        "contribution": values[0] + 0.0,
        "standard_error": values[1],
        "method": method,
        "near_tie": game.near_tie,
    }
    table = pd.DataFrame(columns, bank_index(net.labels))
    table.attrs["method"] = method
    return table
