"""Payments and prices together, with a scenario in each vector lane.

Both move one way, and rounding holds them back, so the iterate is one bound. The other is a point
just beyond it, in losses and in prices, that the joint map moves back.
"""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .equations import FLOATS, ROUNDOFF, amount_to_sell, price_of
from .jit import leaf
from .lanes import Plan, Work, converge, judge, push, read_lanes, write_lanes
from .margins import DEFICIT_ROUNDINGS
from .sweeps import Vector
from .vector import (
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

_PRICE_ERROR = 1e-9  # the most that a price may be off
# These steer the iteration and prove nothing.
_STEPS, _TRIES = 2000, 12
_PRICE_GOAL, _SHARE_GOAL = 1e-11, 2e-12
_PAD = 2e-12  # by which a price limit is put beyond what it needs
_NUDGE = 0.003  # of the usual nudge, since a leverage rule magnifies it


class Market(NamedTuple):
    """Banks are in sweep order."""

    holdings: Array
    held: Array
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
def _mark(market: Market, sales: Sales, prices: Array, side: float, cash: Array) -> None:
    """Overwrite `cash` with external assets at `prices`, rounded towards `side`."""
    slip = side * ROUNDOFF * (len(prices) + DEFICIT_ROUNDINGS)
    for bank in range(np.uint64(len(cash))):
        value = full_like(cash, 0.0)
        for k in range(np.uint64(len(prices))):
            value = fma(market.holdings[bank, k], load(prices, k), value)
        own, scale = load(sales.external, bank), load(sales.scale, bank)
        store(sales.marketable, bank, value * scale)
        store(cash, bank, maximum(fma(own, slip, own) + (value - market.held[bank]) * scale, 0.0))


@leaf
def _respond(
    plan: Plan, market: Market, sales: Sales, cash: Array, losses: Array, side: float
) -> None:
    """Overwrite `sales.image` with the prices that follow, rounded towards `side`."""
    sold, tier, proof = sales.image, plan.fine, plan.proof
    for k in range(len(sold)):
        store(sold, k, full_like(sold, 0.0))
    for bank in range(np.uint64(len(cash))):
        own, loss, value = load(cash, bank), load(losses, bank), load(sales.marketable, bank)
        slip = side * (ROUNDOFF * DEFICIT_ROUNDINGS / proof.scale[bank] + proof.noise[bank])
        rule = (market.rule[bank, 0], market.rule[bank, 1], market.rule[bank, 2])
        amount = amount_to_sell(rule, own - loss + (proof.due[bank] + slip), value)
        amount = where_less(tier.threshold[bank], tier.offset[bank] - own + loss, np.inf, amount)
        fraction = full_like(cash, 0.0)
        if any_positive(amount):
            fraction = minimum(maximum(amount, 0.0) / maximum(value, FLOATS.tiny), 1.0)
            scaled = fraction * load(sales.scale, bank)
            for k in range(np.uint64(len(sold))):
                store(sold, k, fma(market.holdings[bank, k], scaled, load(sold, k)))
        store(sales.fraction, bank, fraction)
    slip = 1 - side * ROUNDOFF * (len(cash) + DEFICIT_ROUNDINGS)
    for k in range(len(sold)):
        amounts, impact = sold[k], market.impact[k]
        for lane in range(DOUBLES):
            amounts[lane] = price_of(market.curve, impact, amounts[lane] * slip)


@leaf
def _approach(plan: Plan, work: Work, market: Market, sales: Sales) -> tuple[Vector, float]:
    """Iterate. Return the last step in the shares, and how many such steps seem to be left."""
    cash, side, before = work.cash[0], -1.0 if plan.up else 1.0, 0.0
    for k in range(len(sales.prices)):
        store(sales.prices, k, full_like(cash, 0.0 if plan.up else 1.0))
    for s in range(plan.fine.slope.size):
        store(work.unpaid, s, full_like(cash, 1.0 if plan.up else 0.0))
    for _ in range(_STEPS):
        _mark(market, sales, sales.prices, side, cash)
        step, _ = converge(
            plan.fine, cash, work.unpaid, work.losses, np.inf, 1, plan.up, work.lists
        )
        _respond(plan, market, sales, cash, work.losses, side)
        most = full_like(cash, 0.0)
        for k in range(len(sales.prices)):
            change = magnitude(load(sales.image, k) - load(sales.prices, k))
            store(sales.change, k, change)
            store(sales.prices, k, load(sales.image, k))
            most = maximum(most, change)
        moved = largest(most)
        left, before = moved / max(before - moved, 0.01 * moved, FLOATS.tiny), moved
        if moved * (1 + left) <= _PRICE_GOAL and largest(step) <= _SHARE_GOAL:
            break
    return step, left


@leaf
def _enclose(plan: Plan, work: Work, market: Market, sales: Sales, left: float) -> Vector:
    """Find `sales.limits` and `work.limits` beyond the answer. Return 1 in the lanes that
    failed."""
    cash, side = work.cash[1], 1.0 if plan.up else -1.0
    for k in range(len(sales.prices)):
        ahead = fma(load(sales.change, k), 2 * left, _PAD)
        store(sales.limits, k, minimum(maximum(fma(ahead, side, load(sales.prices, k)), 0.0), 1.0))
    for _ in range(_TRIES):
        _mark(market, sales, sales.limits, side, cash)
        failed = push(plan, work, cash, _NUDGE)
        _respond(plan, market, sales, cash, work.limits, side)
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
    plan: Plan,
    work: Work,
    market: Market,
    sales: Sales,
    external: Array,
    picked: Array,
    taken: Array,
    out: Sold,
) -> None:
    """Like `lanes.clear_blocks`, with `picked` shaped (blocks, DOUBLES)."""
    cash, far, side = work.cash[0], work.cash[1], -1.0 if plan.up else 1.0
    for _ in range(len(picked)):
        block = take_next(taken)
        if block >= len(picked):
            return
        read_lanes(plan, external, picked[block], sales.external, work.starts)
        for bank in range(len(cash)):
            over_held = 1 / max(market.held[bank], FLOATS.tiny)
            store(sales.scale, bank, minimum(load(sales.external, bank) * over_held, 1.0))
        step, left = _approach(plan, work, market, sales)
        write_lanes(plan, sales.fraction, picked[block], out.fractions, work.starts)
        failed = _enclose(plan, work, market, sales, left)
        for bank in range(len(cash)):  # what prices leave open counts like a further loss
            apart = magnitude(load(cash, bank) - load(far, bank))
            store(work.limits, bank, fma(apart, side, load(work.limits, bank)))
        loose, tied = judge(plan, work, cash, step)
        doubt = maximum(maximum(loose, tied), failed)
        store(work.verdict, 0, where_less(0.0, doubt, -1.0, fma(step, plan.exposure, _PRICE_GOAL)))
        write_lanes(plan, work.losses, picked[block], out.assets, work.starts)
        for lane in range(DOUBLES):
            out.residual[picked[block, lane]] = work.verdict[0, lane]
            for k in range(len(sales.prices)):
                out.prices[picked[block, lane], k] = sales.prices[k, lane]
