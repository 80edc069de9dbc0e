"""The derivatives of a total in cash and in claims, in many states, from the failed banks alone.

The *adjoint* of a failed bank is the derivative of the total in its payment. It is the bank's own
effect on the total, plus the adjoints of its failed creditors times what they pass on.
"""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.equations import FLOATS, is_solvent, scale_of
from ..core.rows import Factors, Rows
from ..core.segments import LOSSES
from ..jit.compiling import inline, kernel, leaf
from ..jit.vector import DOUBLES, fma, full_like, largest, load, magnitude, maximum, store
from ..linalg.adjoint import solve_adjoint
from .amounts import Terms, Varied, rows_in, vary
from .state import Net, Ranks, banks_of, rows_of_bank

_SWEEPS = 400
_LEFT = 1e-11  # the error that may be left in an adjoint, relative to the largest
# If sweeps leave no more than this share of an error, the last step bounds the error well.
_CONTRACTS = 0.9


class _System(NamedTuple):
    """``adjoint[v] = source[v] + sum(weight[k] * adjoint[target[k]])`` for k in row v."""

    failed: Array  # the banks
    place: Array  # of each bank in `failed`, or -1
    start: Array
    target: Array
    weight: Array  # for dense rows, a padded matrix without `start` and `target`
    source: Array
    adjoint: Array
    left: Array  # see `linalg.adjoint.solve_adjoint`


class _State(NamedTuple):
    """One clearing state, and the total that is wanted of it."""

    assets: Array
    debts: Array
    weights: Array  # of each bank's shortfall; they are zero if the total `is_outside`
    is_outside: bool  # the total is what outside creditors lose


class Derivatives(NamedTuple):
    """A row a state."""

    cash: Array  # it must start at zero
    claims: Array  # it has no rows if these are not wanted
    done: Array


@inline
def _list_failed(net: Net, assets: Array, system: _System) -> int:
    count = 0
    for bank in range(assets.size):
        failed = not is_solvent(assets[bank], net.banks.required[bank], FLOATS.tie)
        system.failed[np.uint64(count)], system.place[bank] = bank, count if failed else -1
        count += failed
    return count


@inline
def _slope(low: float, width: float, assets: float, doubt: float) -> float:
    """That of a segment's fullness in the bank's assets; NaN if those may be on a border."""
    if (low > 0 and abs(assets - low) <= doubt) or abs(assets - low - width) <= doubt:
        return np.nan
    return 1 / width if low <= assets < low + width else 0.0


@inline
def _add_entries(net: Net, system: _System, row: int, slope: float, end: int) -> tuple[int, float]:
    """Add a row's claims on to `end`. Return the new end, and the slope of all that banks get."""
    rows, to_banks = net.rows, 0.0
    for k in range(np.uint64(rows.start[row]), np.uint64(rows.start[row + 1])):
        creditor, at = rows.creditor[k], np.uint64(end)
        to_banks += slope * rows.amount[k]
        system.target[at] = system.place[creditor]
        system.weight[at] = slope * rows.amount[k] * net.banks.beta[creditor]
        end += system.place[creditor] >= 0
    return end, to_banks


@inline
def _add_ranked(
    ranks: Ranks | None, net: Net, system: _System, bank: int, assets: float, doubt: float, end: int
) -> tuple[int, float]:
    if ranks is None:
        return end, 0.0
    first, last = ranks.first[bank], ranks.first[bank + 1]
    slope = to_banks = 0.0
    for turn in range((last - first) * (1 + ranks.linked)):  # as in `push._pay_linked`
        forwards = turn < last - first
        s = first + turn if forwards else 2 * last - first - 1 - turn
        if (ranks.link[s] == LOSSES) != forwards and ranks.width[s] > 0:
            own = _slope(ranks.low[s], ranks.width[s], assets, doubt)
            slope = ranks.own[s] * own + ranks.carry[s] * slope
            if slope != 0:
                end, more = _add_entries(net, system, s, slope, end)
                to_banks += more
    return end, to_banks


@inline
def _vectors(count: int) -> int:
    return (count + DOUBLES - 1) // DOUBLES


@inline
def _add_dense(claims: Array, system: _System, v: int, count: int, slope: float) -> None:
    """Fill in row v of `weight`, which is stored by columns, and put its sum in `adjoint`."""
    passed, height = 0.0, DOUBLES * _vectors(count)
    for w in range(count):
        weight = slope * claims[system.failed[w]] * system.left[w]
        system.weight[np.uint64(w * height + v)], passed = weight, passed + weight
    system.adjoint[v] = passed


@leaf
def _build(net: Net, system: _System, count: int, state: _State) -> bool:
    """Fill in the system. With factors, `weight` gets each slope. Say if no bank is on a border."""
    banks, rows, assets, debts, end = net.banks, net.rows, state.assets, state.debts, 0
    for v in range(count):  # until the system is solved, `left` holds what each bank passes on
        system.left[v] = banks.beta[system.failed[v]]
    for v in range(count):
        bank = system.failed[v]
        doubt = FLOATS.accuracy * scale_of(assets[bank], banks.due[bank], debts[bank])
        slope = 0.0
        if net.ranks is None and banks.width[bank] > 0:
            slope = _slope(banks.senior[bank], banks.width[bank], assets[bank], doubt)
        to_banks = slope * banks.owed[bank]
        if net.ranks is not None:
            end, to_banks = _add_ranked(net.ranks, net, system, bank, assets[bank], doubt, end)
        elif net.factors is not None:
            system.weight[v] = slope
        elif rows.amount.size and rows.creditor.size == 0:
            _add_dense(rows.amount[rows.start[bank] :], system, v, count, slope)
        else:
            end, _ = _add_entries(net, system, bank, slope, end)
        if not to_banks >= 0 or abs(assets[bank] - debts[bank]) <= doubt:
            return False
        # A unit paid on debts lowers the shortfall; its outside part only if no bank gets it.
        effect = to_banks - 1 if state.is_outside else -state.weights[bank]
        system.source[v] = effect * (assets[bank] < debts[bank])
        system.start[v + 1] = end
    return True


@inline
def _sweep(
    weight: Array, source: Array, keep: float, values: Array, count: int
) -> tuple[float, float]:
    """One sweep, with `keep` times the source. Return the largest step and the largest value."""
    vectors = _vectors(count)
    step = most = full_like(values, 0.0)
    for k in range(vectors):
        even, odd = load(source, k) * keep, full_like(values, 0.0)
        for w in range(count):  # two sums in turn keep the multiplier busy
            even, odd = odd, fma(load(weight, w * vectors + k), values[w], even)
        step = maximum(step, magnitude(even + odd - load(values, k)))
        most = maximum(most, magnitude(even + odd))
        store(values, k, even + odd)
    return largest(step), largest(most)


@leaf
def _solve_dense(system: _System, count: int) -> bool:
    """By sweeps over `DOUBLES` rows at a time.

    If so many `sweeps` shrink every error to the share `left`, the error after any sweep is at most
    ``sweeps * step / (1 - left)``.
    """
    adjoint, weight, vectors, left = system.adjoint, system.weight, _vectors(count), 0.0
    for v in range(count):
        adjoint[v], system.left[v], left = system.source[v], 1.0, max(left, adjoint[v])
    for v in range(count, DOUBLES * vectors):  # the padding
        adjoint[v] = system.source[v] = system.left[v] = 0.0
        for w in range(count):
            weight[np.uint64(w * DOUBLES * vectors + v)] = 0.0
    sweeps = 0
    while left > _CONTRACTS and sweeps < _SWEEPS:
        left, sweeps = _sweep(weight, system.source, 0.0, system.left, count)[1], sweeps + 1
    for _ in range(_SWEEPS if left <= _CONTRACTS else 0):
        step, most = _sweep(weight, system.source, 1.0, adjoint, count)
        if max(sweeps, 1) * step <= _LEFT * (1 - left) * most:
            return True
    return False


@inline
def _solve_rank_one(factors: Factors | None, net: Net, system: _System, count: int) -> bool:
    """By Sherman and Morrison's formula, unless money leaks out slowly."""
    if factors is None:
        return False
    passed = fed = 0.0
    for v in range(count):
        bank = system.failed[v]
        rate, held = (
            system.weight[v] * factors.owes[bank],
            factors.holds[bank] * net.banks.beta[bank],
        )
        pivot = 1 / (1 + rate * held)
        system.adjoint[v], system.left[v] = pivot * system.source[v], pivot * rate
        passed, fed = passed + held * system.left[v], fed + held * system.adjoint[v]
    for v in range(count):
        system.adjoint[v] += system.left[v] * fed / (1 - passed)
    return passed < 1 - 1e-3  # which costs three digits at most


@inline
def _share_paid(ranks: Ranks | None, net: Net, bank: int, row: int, assets: float) -> float:
    """What `bank` pays on each unit of the claims in one of its rows."""
    if ranks is None:
        low, width = net.banks.senior[bank], net.banks.width[bank]
    else:
        low, width = ranks.low[row], ranks.width[row]
    return min((assets - low) / width, 1.0) if assets > low else 0.0


@leaf
def _in_claims(net: Net, terms: Terms, system: _System, state: _State, out: Array) -> None:
    """Fill in the derivative in each claim.

    A unit more of a claim is a unit more of debt. What is paid on it goes to its creditor, and is
    taken from those who get the debtor's last unit.
    """
    rows, received = net.rows, system.left
    for bank in range(state.assets.size):
        v = system.place[bank]
        received[bank] = net.banks.beta[bank] * system.adjoint[v] if v >= 0 else 0.0
    for bank in range(state.assets.size):
        v, own = system.place[bank], state.weights[bank]
        taken = own + (system.adjoint[v] if v >= 0 else 0.0)
        first, last = rows_of_bank(net.ranks, bank)
        for row in range(first, last):
            share = _share_paid(net.ranks, net, bank, row, state.assets[bank])
            begin, end = np.uint64(rows.start[row]), np.uint64(rows.start[row + 1])
            if terms.claim.size:
                for k in range(begin, end):
                    out[terms.claim[k]] = own + share * (received[rows.creditor[k]] - taken)
            else:
                for creditor in range(end - begin):
                    out[begin + np.uint64(creditor)] = own + share * (received[creditor] - taken)
                out[begin + np.uint64(bank)] = 0.0


@leaf
def _each_state(
    usual: Net,
    varied: Varied,
    system: _System,
    debts: Array,
    weights: Array,
    is_outside: bool,
    assets: Array,
    out: Derivatives,
) -> None:
    for row in range(len(assets)):
        rows = rows_in(varied, usual.rows, row)
        net = Net(rows, usual.banks, usual.ranks, usual.factors, None, None)
        vary(varied, net, system.left, row)
        state = _State(assets[row], debts, weights[min(row, len(weights) - 1)], is_outside)
        count = _list_failed(net, state.assets, system)
        if not _build(net, system, count, state):
            continue
        if net.factors is not None:
            out.done[row] = _solve_rank_one(net.factors, net, system, count)
        elif rows.amount.size > 0 and rows.creditor.size == 0:
            out.done[row] = _solve_dense(system, count)
        else:
            entries, source = (system.start, system.target, system.weight), system.source[:count]
            out.done[row] = solve_adjoint(entries, source, system.adjoint, system.left)
        for v in range(count):
            bank = system.failed[v]
            out.cash[row, bank] = net.banks.alpha[bank] * system.adjoint[v] + 0.0
        if len(out.claims):
            _in_claims(net, varied.terms, system, state, out.claims[row])


@kernel
def differentiate(
    rows: Rows,
    table: Array,
    ranks: Ranks | None,
    factors: Factors | None,
    varied: Varied,
    debts: Array,
    weights: Array,
    is_outside: bool,
    assets: Array,
    out: Derivatives,
) -> None:
    """Fill in `out`. `weights` has one row, or one a state. Claims need `varied` amounts.

    A state is not done if some bank may be on a border, or if money leaks out slowly.
    """
    count = debts.size + DOUBLES
    room = max(rows.amount.size, varied.amounts.shape[1]) + DOUBLES * count
    system = _System(
        np.empty(count, np.uint32),
        np.empty(count, np.int64),
        np.zeros(count, np.int64),
        np.empty(rows.creditor.size + 1, np.uint32),
        np.empty(room),
        np.empty(count),
        np.empty(count),
        np.empty(count),
    )
    net = Net(rows, banks_of(table), ranks, factors, None, None)
    _each_state(net, varied, system, debts, weights, is_outside, assets, out)
