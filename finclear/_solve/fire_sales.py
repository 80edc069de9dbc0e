"""Fire sales as a fixed point in the prices, with a clearing of the debts at each step."""

from typing import cast

import numpy as np

from .._base.arrays import frozen
from .._base.errors import InputError
from .._base.fields import CURVES
from .._base.types import Array
from .._kernels.equations import FLOATS
from .._kernels.finite import Settled
from .._kernels.fire_lanes import GROUP, Market, Sales, Sold, clear_with_sales
from .._kernels.jit import compiled
from .._kernels.lanes import Plan, Work
from .._kernels.margins import deficit_noise
from .._kernels.vector import DOUBLES
from .._model.fire_sales import Markets
from .._model.pro_rata import factored_form
from .._model.segment_form import most_external
from .._model.terms import Terms
from .._model.totals import batch_form, books_of, effort_of, income
from .brackets import enclose
from .finite import settle_scenarios
from .plan import planner_of
from .pool import settle_pool
from .solution import Solution
from .work import aligned_zeros, work_arrays

_MOST_FACTORED = 300  # banks, up to which the matrix of an estimated network is next to nothing
_VECTORS_FROM = 5000  # banks and claims; for fewer, one scenario is not worth compiling the sweeps


def _refuse_exact(values: Array) -> None:
    if values.dtype.hasobject:
        raise InputError("exact=True cannot be used with fire_sales, since prices are not rational")


def _clear_debts(terms: Terms, state: str, external: Array, floor: Array | None) -> Settled:
    factored = factored_form(terms) if floor is None else None
    found = [settle_pool(terms, factored, state, row) for row in external] if factored else []
    if not found or not all(residual <= FLOATS.accuracy for _, residual in found):
        return settle_scenarios(terms, state, external, floor)
    assets, marks, residuals = zip(
        *((one.assets, one.near_tie, off) for one, off in found), strict=True
    )
    return Settled(np.array(assets), np.array(marks), np.array(residuals), np.full(len(found), -1))


def settle_with_sales(
    terms: Terms, state: str, external: Array, spared: Array | None = None
) -> tuple[Sold, Array]:
    """Clear each row of `external`, and return the near ties too.

    Banks that are `spared` pay and sell as if they were solvent. Where the bounds on the prices
    stay apart, each bank that this matters to is marked.
    """
    markets = cast(Markets, terms.markets)
    books = batch_form(terms).books
    floor = None if spared is None else books.debts * spared
    marks = np.zeros(external.shape, bool)
    scale = markets.scale(external)

    def respond(rows: Array, prices: Array, side: int) -> tuple[Settled, Array]:
        cleared = _clear_debts(terms, state, markets.marked(external[rows], prices), floor)
        rounding = side * (FLOATS.snap * books.size(cleared.assets) + batch_form(terms).blur)
        marketable = markets.marketable(external[rows], prices)
        fractions = markets.fractions(books, cleared.assets + rounding, marketable)
        failed = ~books.covers(cleared.assets)
        return cleared, np.where(failed if spared is None else failed & ~spared, 1, fractions)

    def image(rows: Array, prices: Array, side: int) -> Array:
        cleared, fractions = respond(rows, prices, side)
        if state == "least" and side < 0:  # a tie on the way up may have been taken wrongly
            marks[rows] |= cleared.near_tie
        return markets.prices((fractions * scale[rows]) @ markets.holdings)

    everything, rows = scale @ markets.holdings, np.arange(len(external))
    bottom = markets.prices(everything)
    top = markets.prices(0 * everything)
    near, far = enclose(image, bottom, top, state == "least")
    (found, fractions), (other, _) = respond(rows, near, 0), respond(rows, far, 0)
    apart = abs(found.assets - other.assets) > FLOATS.accuracy * books.size(found.assets)
    apart |= books.covers(found.assets) != books.covers(other.assets)
    apart |= (abs(near - far) > FLOATS.accuracy) @ (markets.holdings.T > 0)
    following = markets.prices((fractions * scale) @ markets.holdings)
    if callable(markets.curve) and not (found.near_tie | marks).any():
        markets.check_falling(*((following, near) if state == "least" else (near, following)))
    residual = np.maximum(found.residual, abs(following - near).max(axis=1))
    marks |= found.near_tie | other.near_tie | apart
    return Sold(found.assets, residual, near, fractions), marks


def sales_plan(terms: Terms, state: str) -> tuple[Plan, Market] | None:
    """What `clear_with_sales` needs, if it suits the network."""
    markets = cast(Markets, terms.markets)
    large = factored_form(terms) and len(terms.banks) > _MOST_FACTORED
    if callable(markets.curve) or large or (planner := planner_of(terms)) is None:
        return None

    def build() -> tuple[Plan, Market]:
        plan = planner.build(state == "least", by_push=True)
        order = np.argsort(plan.place)
        curve = CURVES.index(markets.curve)
        rule = np.column_stack(markets.selling_rule(books_of(terms).debts))
        padding = -len(markets.names) % GROUP
        holdings = np.pad(markets.holdings[order], ((0, 0), (0, padding))).reshape(
            order.size, -1, GROUP
        )
        noise = deficit_noise(1 / plan.proof.scale) + plan.proof.noise
        impact = np.pad(markets.impact, (0, padding))
        grouped = np.ascontiguousarray(holdings.swapaxes(0, 1))
        return plan, Market(grouped, markets.held[order], noise, rule[order], impact, curve)

    return terms.cached(("sales plan", state), build)


def _sales_work(market: Market) -> Sales:
    """Work arrays for one thread."""
    banks, markets = market.held.size, market.impact.size
    return Sales(
        *(aligned_zeros(np.float64, rows, DOUBLES) for rows in [banks] * 4 + [markets] * 4)
    )


def prices_behind(terms: Terms, assets: Array) -> tuple[Array, Array]:
    """The prices, and the fractions sold, if the banks have these `assets`."""
    _refuse_exact(assets)
    markets = cast(Markets, terms.markets)
    form = batch_form(terms)
    external = terms.external()
    # A solvent bank's assets show what its holdings are worth.
    unmarketable = np.maximum(external - markets.held, 0) + income(terms, form, assets)
    fractions = markets.fractions(form.books, assets, np.maximum(assets - unmarketable, 0))
    fractions = np.where(form.books.covers(assets), fractions, 1)
    return markets.prices((fractions * markets.scale(external)) @ markets.holdings), fractions


def empty_sales(terms: Terms, assets: Array, residual: Array) -> Sold:
    """`assets` and `residual`, with room for prices and sales if the network has markets."""
    count, banks = assets.shape
    widths = (len(terms.markets.names), banks) if terms.markets else (0, 0)
    return Sold(assets, residual, *(np.empty((count, width)) for width in widths))


def sweep_sales(
    terms: Terms,
    planned: tuple[Plan, Market],
    external: Array,
    blocks: Array,
    taken: Array,
    out: Sold,
) -> None:
    """One thread's part of `clear_with_sales`."""
    plan, market = planned
    with work_arrays(plan, terms.cached("sales work", list[Work])) as work:
        run = compiled(clear_with_sales)
        run(plan, work, market, _sales_work(market), external, blocks, taken, out)


def _by_sweeps(terms: Terms, state: str, external: Array) -> Sold | None:
    """One row in every lane, if the network is large and vector sweeps can prove it."""
    if effort_of(terms) < _VECTORS_FROM or (planned := sales_plan(terms, state)) is None:
        return None
    out = empty_sales(terms, np.empty(external.shape), np.full(1, -1.0))
    blocks = np.zeros((1, DOUBLES), np.int64)
    sweep_sales(terms, planned, frozen(external.copy()), blocks, np.zeros(1, np.int64), out)
    roomy = not terms.shareholdings or (external <= most_external(terms, 0)).all()
    return out if roomy and out.residual[0] >= 0 else None


def solve_with_sales(
    terms: Terms, state: str, external: Array, spared: Array | None = None
) -> Solution:
    """One scenario."""
    _refuse_exact(external)
    row = external[None]
    marks = np.zeros(row.shape, bool)
    out = _by_sweeps(terms, state, row) if spared is None else None
    if out is None:
        out, marks = settle_with_sales(terms, state, row, spared)
    assets, residual, prices, sold = (part[0] for part in out)
    form = batch_form(terms)
    return Solution(terms, form, state, assets, marks[0], residual, external, prices, sold)
