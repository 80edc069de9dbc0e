"""Adding cleared scenarios to the running totals of a simulation.

Scenarios are taken in pairs, with one bank in each vector lane. Each measure has a weighted sum and
a sum of *squares*. Under plain sampling those are the squares of the values. Under stratified
sampling a pair is a stratum, and they are the squares of its weighted difference, which add up to
the variance of the sum.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.equations import FLOATS, capital_of, is_solvent, scale_of, solvency_margin, spared_costs
from ..core.rounding import PROVED
from ..core.totals import BankTotals
from ..jit.compiling import inline, leaf
from ..jit.vector import (
    any_positive,
    fma,
    full_like,
    load,
    load_padded,
    magnitude,
    maximum,
    minimum,
    store,
    total_of,
    where_less,
)

Vector = Any
# What is tallied of each bank, in the order of stored files. Amounts are times the bank's `scale`.
MEASURES = (
    "default_probability",
    "direct_probability",
    "contagion_probability",
    "expected_loss",
    "direct_loss",
    "contagion_loss",
    "mean_shortfall",
    "direct_shortfall",
    "contagion_shortfall",
    "breach_probability",
)
_MEASURES = len(MEASURES)
DEFAULT, DIRECT_DEFAULT, CONTAGION_DEFAULT, LOSS, DIRECT_LOSS, CONTAGION_LOSS = range(6)
SHORTFALL, DIRECT_SHORTFALL, CONTAGION_SHORTFALL, BREACH = range(6, _MEASURES)
SUMS, SQUARES = range(2)
# Below this beta, a failed bank's receipts cannot be found accurately from its assets.
OPAQUE = 1e-3


class Padded(NamedTuple):
    """One number a bank, padded with zeros to whole vectors."""

    usual: Array  # external assets before any shock
    scale: Array
    required: Array
    due: Array
    debts: Array
    secured: Array
    alpha: Array
    over_beta: Array


class Pairs(NamedTuple):
    """Scenarios ``2 * k`` and ``2 * k + 1`` form pair k. A last one that is alone counts twice."""

    weight: Array  # of each of the two
    cross: Array  # ``(a - b)**2 + cross * a * b`` is added to the squares; see the top of this file


class Cleared(NamedTuple):
    """Scenarios in one state, a row each."""

    external: Array
    marked: Array  # the same after what channels take
    assets: Array
    received: Array  # needed only if some beta is below OPAQUE, and otherwise empty
    defaults: Array  # this and the next are overwritten
    shortfall: Array


class _Row(NamedTuple):
    """Some banks in one scenario, a vector each."""

    cash: Vector
    assets: Vector
    failed: Vector  # 1 or 0


@inline
def _read(banks: Padded, cleared: Cleared, row: int, k: int, spare: Array) -> _Row:
    assets = load_padded(cleared.assets[row], k, spare)
    margin = solvency_margin(assets, load(banks.required, k), FLOATS.tie)
    cash = load_padded(cleared.external[row], k, spare)
    return _Row(cash, assets, where_less(margin, 0.0, 1.0, 0.0))


@inline
def _income(banks: Padded, cleared: Cleared, row: int, k: int, now: _Row, spare: Array) -> Vector:
    """What the banks receive, less what channels take from their external assets."""
    marked = load_padded(cleared.marked[row], k, spare)
    if len(cleared.received):
        received = load_padded(cleared.received[row], k, spare)
    else:  # `equations.kept_in_default`, solved for the receipts
        alpha, collateral = load(banks.alpha, k), minimum(load(banks.secured, k), marked)
        of_external = fma(alpha, marked, spared_costs(alpha, collateral))
        received = (now.assets - of_external) * load(banks.over_beta, k)
    return where_less(0.0, now.failed, received - (now.cash - marked), now.assets - now.cash)


@inline
def _losses(banks: Padded, k: int, now: _Row, income: Vector, spills: float) -> tuple[Vector, ...]:
    """The direct loss and that by contagion."""
    due, scale = load(banks.due, k), load(banks.scale, k)
    lost, rounding = due - income, FLOATS.snap * (now.assets + load(banks.debts, k))
    lost = where_less(rounding, lost, minimum(lost, fma(now.cash, spills, due)), 0.0)
    return maximum(load(banks.usual, k) - now.cash, 0.0) * scale, lost * scale


@inline
def _unpaid(banks: Padded, k: int, now: _Row) -> tuple[Vector, ...]:
    """Whether the default is direct, the shortfall, and its direct part."""
    due, debts = load(banks.due, k), load(banks.debts, k)
    margin = solvency_margin(now.cash + due, load(banks.required, k), FLOATS.tie)
    direct = where_less(margin, 0.0, now.failed, 0.0)
    unpaid = maximum(debts - now.assets, 0.0) * now.failed
    return (
        direct,
        unpaid,
        minimum(maximum(0.0 - capital_of(now.cash, due, debts), 0.0) * direct, unpaid),
    )


@inline
def _add(sums: Array, k: int, measure: int, a: Vector, b: Vector, how: tuple[float, float]) -> None:
    (weight, cross), at = how, 2 * (k * _MEASURES + measure)
    store(sums, at + SUMS, fma(a + b, weight, load(sums, at + SUMS)))
    apart = (a - b) * weight
    squares = fma(apart, apart, load(sums, at + SQUARES))
    store(sums, at + SQUARES, fma(a * cross, b, squares) if cross else squares)


@inline
def _add_defaults(
    banks: Padded, k: int, a: _Row, b: _Row, sums: Array, how: tuple[float, float]
) -> tuple[Vector, Vector]:
    """Return the shortfalls in the two scenarios."""
    direct, unpaid, part = _unpaid(banks, k, a)
    also_direct, also_unpaid, also_part = _unpaid(banks, k, b)
    scale = load(banks.scale, k)
    _add(sums, k, DEFAULT, a.failed, b.failed, how)
    _add(sums, k, DIRECT_DEFAULT, direct, also_direct, how)
    _add(sums, k, CONTAGION_DEFAULT, a.failed - direct, b.failed - also_direct, how)
    _add(sums, k, SHORTFALL, unpaid * scale, also_unpaid * scale, how)
    _add(sums, k, DIRECT_SHORTFALL, part * scale, also_part * scale, how)
    _add(
        sums,
        k,
        CONTAGION_SHORTFALL,
        (unpaid - part) * scale,
        (also_unpaid - also_part) * scale,
        how,
    )
    return unpaid, also_unpaid


@leaf
def add_pairs(
    banks: Padded,
    pairs: Pairs,
    chosen: Array,
    cleared: Cleared,
    spills: float,
    sums: Array,
    spare: Array,
) -> None:
    """Add the `chosen` pairs to `sums`, which has the shape (vectors, measures, 2, lanes).

    `spills` is 1 if banks can lose through channels, and otherwise 0. `spare` is for work.
    """
    for pair in chosen:
        one, other = 2 * pair, min(2 * pair + 1, len(cleared.external) - 1)
        how = pairs.weight[pair], pairs.cross[pair]
        failed = also_failed = unpaid = also_unpaid = full_like(spare, 0.0)
        for k in range(len(sums)):
            a, b = _read(banks, cleared, one, k, spare), _read(banks, cleared, other, k, spare)
            income, also_income = a.assets - a.cash, b.assets - b.cash
            if any_positive(a.failed + b.failed):
                income = _income(banks, cleared, one, k, a, spare)
                also_income = _income(banks, cleared, other, k, b, spare)
                of_a, of_b = _add_defaults(banks, k, a, b, sums, how)
                failed, also_failed = failed + a.failed, also_failed + b.failed
                unpaid, also_unpaid = unpaid + of_a, also_unpaid + of_b
            fall, lost = _losses(banks, k, a, income, spills)
            also_fall, also_lost = _losses(banks, k, b, also_income, spills)
            _add(sums, k, LOSS, fall + lost, also_fall + also_lost, how)
            _add(sums, k, DIRECT_LOSS, fall, also_fall, how)
            _add(sums, k, CONTAGION_LOSS, lost, also_lost, how)
        cleared.defaults[one], cleared.defaults[other] = total_of(failed), total_of(also_failed)
        cleared.shortfall[one], cleared.shortfall[other] = total_of(unpaid), total_of(also_unpaid)


@inline
def _breach(
    banks: Padded, threshold: Array, row: Array, k: int, spare: Array
) -> tuple[Vector, Vector]:
    """Which banks are in breach, and for which the accuracy of their assets leaves that open."""
    assets, debts, amount = load_padded(row, k, spare), load(banks.debts, k), load(threshold, k)
    margin = solvency_margin(assets, debts + amount, FLOATS.tie)
    error = where_less(
        0.0, magnitude(amount), PROVED * scale_of(assets, load(banks.due, k), debts), 0.0
    )
    is_open = where_less(magnitude(margin), error, 1.0, 0.0)
    return where_less(margin, 0.0, 1.0, 0.0), is_open


@leaf
def add_breaches(
    banks: Padded,
    pairs: Pairs,
    chosen: Array,
    threshold: Array,
    assets: Array,
    breaches: Array,
    near_tie: Array,
    sums: Array,
    spare: Array,
) -> None:
    """Like `add_pairs`. It overwrites each row's count of `breaches`, and marks its `near_tie`."""
    for pair in chosen:
        one, other = 2 * pair, min(2 * pair + 1, len(assets) - 1)
        count = also_count = tied = also_tied = full_like(spare, 0.0)
        for k in range(len(sums)):
            a, is_open = _breach(banks, threshold, assets[one], k, spare)
            b, also_open = _breach(banks, threshold, assets[other], k, spare)
            _add(sums, k, BREACH, a, b, (pairs.weight[pair], pairs.cross[pair]))
            count, also_count = count + a, also_count + b
            tied, also_tied = tied + is_open, also_tied + also_open
        breaches[one], breaches[other] = total_of(count), total_of(also_count)
        near_tie[one] |= total_of(tied) > 0
        near_tie[other] |= total_of(also_tied) > 0


@leaf
def compare_states(
    totals: BankTotals, least: Array, greatest: Array, unlike: Array, differ: Array
) -> None:
    """Mark in `differ` the rows in which the two states are further apart than their accuracy.

    Only rows that are marked in `unlike` are compared. That mark is kept where the assets or the
    defaults differ, and removed elsewhere.
    """
    required = totals.required
    due = totals.due
    debts = totals.debts
    tol = totals.tol
    for row in range(len(least)):
        if not unlike[row]:
            continue
        low, high, apart, flips = least[row], greatest[row], 0, 0
        for bank in range(np.uint64(low.size)):
            apart += high[bank] - low[bank] > tol.accuracy * scale_of(
                high[bank], due[bank], debts[bank]
            )
            flips += is_solvent(low[bank], required[bank], tol.tie) != is_solvent(
                high[bank], required[bank], tol.tie
            )
        differ[row], unlike[row] = apart > 0, apart + flips > 0
