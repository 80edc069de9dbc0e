"""Payments and prices together, with a scenario in each vector lane.

Both move one way, and rounding holds them back, so the iterate is one bound. The other is a point
just beyond it, in losses and in prices, that the joint map moves back.
"""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.equations import FLOATS, ROUNDOFF, amount_to_sell, price_of
from ..core.rounding import DEFICIT_ROUNDINGS
from ..jit.compiling import inline, leaf
from ..jit.vector import (
    DOUBLES,
    any_positive,
    fma,
    full_like,
    largest,
    load,
    magnitude,
    maximum,
    minimum,
    store,
    take_next,
    where_less,
)
from .bounds import find_far_bound, judge
from .lanes import LaneWork, SweepSetup, converge, read_lanes, write_lanes
from .rates import Rates, read_rates
from .sparse import Vector

GROUP = 4  # markets whose prices, or sales, are kept in registers together
_PRICE_ERROR = 1e-9  # the most that a price may be off
# These steer the iteration and prove nothing.
_STEPS = 5000
# Maximum number of attempts at a far bound on the prices. It is high, since price iteration, which
# takes over, is slower still.
_TRIES = 1000
# So many first steps of the prices each get a sweep of the payments. Later, every other step does.
_EAGER = 6
_PRICE_GOAL, _SHARE_GOAL = 1e-11, 5e-13
_PAD = 5e-13  # how far the bound on a price is put beyond what it needs
_NUDGE = 0.003  # of the usual nudge, since a leverage rule magnifies it


class SweptMarket(NamedTuple):
    """Banks are in sweep order."""

    holdings: Array  # (groups of markets, banks, GROUP); markets are padded to whole groups
    held: Array
    noise: Array  # of a bank's assets
    rule: Array  # a row a bank, for `amount_to_sell`
    impact: Array
    curve: int


class Sales(NamedTuple):
    """Work arrays. The first four have a row a bank, and the others a row a market."""

    external: Array
    scale: Array
    marketable: Array
    fraction: Array
    prices: Array
    limits: Array
    image: Array
    change: Array


@leaf
def _mark(market: SweptMarket, sales: Sales, prices: Array, side: float, cash: Array) -> None:
    """Overwrite `cash` with external assets at `prices`, rounded towards `side`."""
    slip = side * ROUNDOFF * (len(prices) + DEFICIT_ROUNDINGS)
    zero = full_like(cash, 0.0)
    for group in range(len(market.holdings)):
        held, k = market.holdings[group], GROUP * group
        p = load(prices, k)
        q = load(prices, k + 1)
        r = load(prices, k + 2)
        s = load(prices, k + 3)
        for bank in range(np.uint64(len(cash))):
            left = fma(held[bank, 0], p, load(sales.marketable, bank) if group else zero)
            right = fma(held[bank, 2], r, held[bank, 3] * s)
            store(sales.marketable, bank, fma(held[bank, 1], q, left) + right)
    for bank in range(np.uint64(len(cash))):
        own = load(sales.external, bank)
        scale = load(sales.scale, bank)
        value = load(sales.marketable, bank)
        store(sales.marketable, bank, value * scale)
        store(cash, bank, maximum(fma(value - market.held[bank], scale, fma(own, slip, own)), 0.0))


@inline
def _add_up_sales(market: SweptMarket, sales: Sales, sold: Array) -> None:
    for group in range(len(market.holdings)):
        held, k = market.holdings[group], GROUP * group
        p = q = r = s = full_like(sold, 0.0)
        for bank in range(np.uint64(len(held))):
            part = load(sales.fraction, bank) * load(sales.scale, bank)
            p, q = fma(held[bank, 0], part, p), fma(held[bank, 1], part, q)
            r, s = fma(held[bank, 2], part, r), fma(held[bank, 3], part, s)
        store(sold, k, p), store(sold, k + 1, q), store(sold, k + 2, r), store(sold, k + 3, s)


@leaf
def _respond(
    setup: SweepSetup, market: SweptMarket, sales: Sales, cash: Array, losses: Array, side: float
) -> None:
    """Overwrite `sales.image` with the prices that follow, rounded towards `side`."""
    sold, matrix, proof = sales.image, setup.fine, setup.proof
    for bank in range(np.uint64(len(cash))):
        own = load(cash, bank)
        loss = load(losses, bank)
        value = load(sales.marketable, bank)
        slip = side * (market.noise[bank])
        rule = (market.rule[bank, 0], market.rule[bank, 1], market.rule[bank, 2])
        amount = amount_to_sell(rule, own - loss + (proof.due[bank] + slip), value)
        amount = where_less(
            matrix.threshold[bank], matrix.offset[bank] - own + loss, np.inf, amount
        )
        store(
            sales.fraction, bank, minimum(maximum(amount, 0.0) / maximum(value, FLOATS.tiny), 1.0)
        )
    _add_up_sales(market, sales, sold)
    slip = 1 - side * ROUNDOFF * (len(cash) + DEFICIT_ROUNDINGS)
    for k in range(len(sold)):
        amounts, impact = sold[k], market.impact[k]
        for lane in range(DOUBLES):
            amounts[lane] = price_of(market.curve, impact, amounts[lane] * slip)


@leaf
def _approach(
    setup: SweepSetup, work: LaneWork, market: SweptMarket, sales: Sales
) -> tuple[Vector, float]:
    """Iterate. Return the last step in the shares, and how many such steps seem to be left."""
    cash, side, before = work.cash[0], -1.0 if setup.up else 1.0, 0.0
    for k in range(len(sales.prices)):
        store(sales.prices, k, full_like(cash, 0.0 if setup.up else 1.0))
    for s in range(setup.fine.slope.size):
        store(work.unpaid, s, full_like(cash, 1.0 if setup.up else 0.0))
    step, left = full_like(cash, 1.0), 0.0
    for turn in range(_STEPS):
        _mark(market, sales, sales.prices, side, cash)
        # Prices converge more slowly than payments, so some steps reuse the older losses. Those
        # still lie on the starting side of the answer.
        if swept := turn < _EAGER or turn % 2 == 0:
            step, _ = converge(
                setup.fine, cash, work.unpaid, work.losses, np.inf, 1, setup.up, work.lists
            )
        _respond(setup, market, sales, cash, work.losses, side)
        most = full_like(cash, 0.0)
        for k in range(len(sales.prices)):
            change = magnitude(load(sales.image, k) - load(sales.prices, k))
            store(sales.change, k, change)
            store(sales.prices, k, load(sales.image, k))
            most = maximum(most, change)
        if not swept:
            continue
        moved = largest(most)
        left = 2 * moved / max(before - moved, 0.01 * moved, FLOATS.tiny)
        before = moved
        if moved * (1 + left) <= _PRICE_GOAL and largest(step) <= _SHARE_GOAL:
            break
    return step, left


@leaf
def _enclose(
    setup: SweepSetup, work: LaneWork, market: SweptMarket, sales: Sales, left: float
) -> Vector:
    """Find `sales.limits` and `work.limits` beyond the answer. Return 1 in lanes that failed."""
    cash, side = work.cash[1], 1.0 if setup.up else -1.0
    for k in range(len(sales.prices)):
        ahead = fma(load(sales.change, k), 2 * left, _PAD)
        store(sales.limits, k, minimum(maximum(fma(ahead, side, load(sales.prices, k)), 0.0), 1.0))
    for _ in range(_TRIES):
        _mark(market, sales, sales.limits, side, cash)
        failed = find_far_bound(setup, work, cash, _NUDGE)
        _respond(setup, market, sales, cash, work.limits, side)
        passed = full_like(cash, 0.0)
        for k in range(len(sales.prices)):
            image, limit = load(sales.image, k), load(sales.limits, k)
            over = (image - limit) * side
            beyond = minimum(maximum(fma(fma(over, 0.5, _PAD), side, image), 0.0), 1.0)
            store(sales.limits, k, where_less(0.0, over, beyond, limit))
            passed = maximum(passed, over)
            apart = magnitude(limit - load(sales.prices, k))
            failed = where_less(_PRICE_ERROR, apart, 1.0, failed)
        if not any_positive(where_less(0.0, failed, 0.0, passed)):
            break
    return where_less(0.0, passed, 1.0, failed)


class Sold(NamedTuple):
    """Cleared scenarios, one a row."""

    assets: Array
    residual: Array
    prices: Array
    fractions: Array


@leaf
def clear_with_sales(
    setup: SweepSetup,
    work: LaneWork,
    market: SweptMarket,
    sales: Sales,
    rates: Rates | None,
    external: Array,
    picked: Array,
    taken: Array,
    out: Sold,
) -> None:
    """Like `blocks.clear_blocks`, with `picked` shaped (blocks, DOUBLES)."""
    cash = work.cash[0]
    far = work.cash[1]
    side = -1.0 if setup.up else 1.0
    for _ in range(len(picked)):
        block = take_next(taken)
        if block >= len(picked):
            return
        read_lanes(setup, external, picked[block], sales.external, work.starts)
        read_rates(rates, setup, picked[block], 0, work.starts)
        for bank in range(len(cash)):
            over_held = 1 / max(market.held[bank], FLOATS.tiny)
            store(sales.scale, bank, minimum(load(sales.external, bank) * over_held, 1.0))
        step, left = _approach(setup, work, market, sales)
        write_lanes(setup, sales.fraction, picked[block], out.fractions, work.starts)
        failed = _enclose(setup, work, market, sales, left)
        # The gap between the two bounds on the prices adds to each bank's error.
        for bank in range(len(cash)):
            apart = magnitude(load(cash, bank) - load(far, bank))
            store(work.limits, bank, fma(apart, side, load(work.limits, bank)))
        loose, tied, _ = judge(setup, work, cash, step)
        doubt = maximum(maximum(loose, tied), failed)
        store(work.verdict, 0, where_less(0.0, doubt, -1.0, step + _PRICE_GOAL))
        write_lanes(setup, work.losses, picked[block], out.assets, work.starts)
        for lane in range(DOUBLES):
            out.residual[picked[block, lane]] = work.verdict[0, lane]
            for k in range(out.prices.shape[1]):
                out.prices[picked[block, lane], k] = sales.prices[k, lane]
