"""Clearing payments and prices together, with one scenario in each vector lane."""

from typing import cast

import numpy as np

from ..._base.arrays import frozen
from ..._base.types import Array
from ..._kernels.core.rounding import deficit_noise
from ..._kernels.jit.compiling import compiled
from ..._kernels.jit.vector import DOUBLES, aligned_zeros
from ..._kernels.sweeps.fire_sales import GROUP, Sales, Sold, SweptMarket, clear_with_sales
from ..._kernels.sweeps.lanes import LaneWork, SweepSetup
from ..._model.channels.fire_sales import CURVES, Markets
from ..._model.network_data import NetworkData
from ..._model.segment_form import segment_form
from ..._model.totals import bank_totals
from ..problem import Problem, Result
from .sweep_setup import SetupBuilder, builder_of
from .vector_sweeps import has_same_claims, rates_of, sweep_in_blocks
from .work_arrays import with_rates_in_lanes, work_arrays


def _build(data: NetworkData, state: str, any_costs: bool) -> tuple[SweepSetup, SweptMarket]:
    """What `clear_with_sales` needs to know of the network."""
    markets = cast(Markets, data.channel(Markets))
    setup = cast(SetupBuilder, builder_of(data)).build(state == "least", True, any_costs)
    order = np.argsort(setup.place)
    curve = CURVES.index(markets.curve)
    rule = np.column_stack(markets.selling_rule(bank_totals(data).debts))
    padding = -len(markets.names) % GROUP
    holdings = np.pad(markets.holdings[order], ((0, 0), (0, padding)))
    grouped = np.ascontiguousarray(holdings.reshape(order.size, -1, GROUP).swapaxes(0, 1))
    noise = deficit_noise(1 / setup.proof.scale) + setup.proof.noise
    impact = np.pad(markets.impact, (0, padding))
    return setup, SweptMarket(grouped, markets.held[order], noise, rule[order], impact, curve)


def _sales_work(market: SweptMarket) -> Sales:
    """Work arrays for one thread."""
    banks, markets = market.held.size, market.impact.size
    return Sales(
        *(aligned_zeros(np.float64, rows, DOUBLES) for rows in [banks] * 4 + [markets] * 4)
    )


def can_clear(problem: Problem) -> bool:
    """It takes the built-in price curves, if no other channel feeds back."""
    markets = problem.data.channel(Markets)
    if markets is None or callable(markets.curve) or len(problem.data.feeds_back) > 1:
        return False
    return has_same_claims(problem)


def clear(problem: Problem, so_far: Result) -> Result:
    """Clear the rows that are left, as far as they can be proved."""
    data, rates, outcomes = problem.data, rates_of(problem), so_far.outcomes
    key = problem.state, rates is not None
    setup, market = data.cached(("sales set-up", *key), lambda: _build(data, *key))
    external = frozen(problem.external)
    out = Sold(so_far.assets, so_far.residual, outcomes["prices"], outcomes["sold"])

    def sweep(blocks: Array, taken: Array) -> None:
        own = setup if rates is None else with_rates_in_lanes(setup)
        with work_arrays(setup, data.cached("sales work", list[LaneWork])) as work:
            run = compiled(clear_with_sales)
            run(own, work, market, _sales_work(market), rates, external, blocks, taken, out)

    return so_far.after(segment_form(data), sweep_in_blocks(problem, so_far, DOUBLES, sweep))
