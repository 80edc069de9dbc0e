"""The strongest baselines that we know. `numba_push` beats `numba_lanes` on some batches."""

from collections.abc import Callable

import numba
import numpy as np
from scipy.special import ndtr, ndtri

from .baselines import TOLERANCE, _tranches
from .workloads import Sheets, Workload

LANES, CALM_SHARE = 32, 0.3
jit = numba.njit(fastmath=True, nogil=True, error_model="numpy")


@jit
def _calm_rows(
    start, creditor, amount, matrix, scale, border, total, due, alpha, beta, external, most, out
):
    """A work list from above, for rows with at most `most` direct defaults, which it counts."""
    classes, n = scale.shape
    direct, paid, listed = (
        np.zeros(len(external), np.int64),
        total.copy(),
        np.empty(n + 1, np.uint32),
    )
    for s in range(len(external)):
        cash, assets, short = external[s], out[s], 0
        for v in range(n):
            assets[v] = cash[v] + due[v]
            short += assets[v] < total[v]
        direct[s], count, moving = short, 0, 0 < short <= most
        while moving:
            if count != short:
                count = 0
                for v in range(n):
                    listed[count] = v
                    count += assets[v] < total[v]
            moving, short = False, 0
            for v in listed[:count]:
                new = alpha * cash[v] + beta * (assets[v] - cash[v])
                if paid[v] - new > TOLERANCE * total[v]:
                    for c in range(classes):
                        step = min(1.0, max(0.0, (new - border[c, v]) * scale[c, v])) - min(
                            1.0, max(0.0, (paid[v] - border[c, v]) * scale[c, v])
                        )
                        if len(matrix):
                            for other in range(n):
                                assets[other] += step * matrix[v, other]
                        elif step:
                            for k in range(start[c * n + v], start[c * n + v + 1]):
                                assets[creditor[k]] += step * amount[k]
                    moving, paid[v] = True, new
            for v in range(n):
                short += assets[v] < total[v]
        for v in listed[:count]:
            assets[v], paid[v] = alpha * cash[v] + beta * (assets[v] - cash[v]), total[v]
    return direct


@jit
def _sweep_lanes(
    start, column, amount, scale, border, total, alpha, beta, external, first_fill, blocks, out
):
    """Gauss-Seidel on a block of scenarios, four claims at a time. Every inner loop vectorises."""
    (classes, n), lanes = scale.shape, blocks.shape[1]
    cash, assets, fill = np.empty((n, lanes)), np.empty((n, lanes)), np.empty((classes * n, lanes))
    incoming = np.zeros(lanes)
    for rows in blocks:
        for v in range(n):
            for s in range(lanes):
                cash[v, s] = external[rows[s], v]
        fill[:], moving = first_fill, 1
        while moving:
            moving = 0
            for v in range(n):
                for k in range(start[v], start[v + 1]):
                    (p, q, r, t), (a, b, c, d) = (
                        (column[k, 0], column[k, 1], column[k, 2], column[k, 3]),
                        (amount[k, 0], amount[k, 1], amount[k, 2], amount[k, 3]),
                    )
                    for s in range(lanes):
                        incoming[s] += (
                            a * fill[p, s] + b * fill[q, s] + c * fill[r, s] + d * fill[t, s]
                        )
                debts = total[v]
                for s in range(lanes):
                    gross = cash[v, s] + incoming[s]
                    assets[v, s], incoming[s] = (
                        gross if gross >= debts else alpha * cash[v, s] + beta * incoming[s],
                        0.0,
                    )
                for c in range(classes):
                    low, slope, shares = border[c, v], scale[c, v], fill[c * n + v]
                    for s in range(lanes):
                        new = min(1.0, max(0.0, (assets[v, s] - low) * slope))
                        moving += abs(new - shares[s]) > 10 * TOLERANCE
                        shares[s] = new
        for v in range(n):
            for s in range(lanes):
                out[rows[s], v] = assets[v, s]


def numba_lanes(work: Workload) -> Callable[[np.ndarray, str], np.ndarray]:
    """A work list for calm scenarios, and the others sorted by stress and swept in SIMD lanes."""
    size, border, pays = _tranches(work)
    banks = 1 / np.where(size > 0, size, 1), border, size.sum(axis=0)
    lists, held = pays.tocsc(), np.diff(pays.indptr)
    start = np.append(0, np.cumsum((held + 3) // 4)).astype(np.uint32)
    column, amount = np.zeros((start[-1], 4), np.uint32), np.zeros((start[-1], 4))
    places = np.arange(pays.nnz) + (4 * start[:-1] - pays.indptr[:-1]).repeat(held)
    column.flat[places], amount.flat[places] = pays.indices, pays.data
    push, pull = (
        (lists.indptr.astype(np.uint32), lists.indices.astype(np.uint32), lists.data),
        (start, column, amount),
    )
    due, costs = pays.sum(axis=1), work.alpha < 1 or work.beta < 1
    matrix = (
        pays.T.toarray(order="C")
        if len(size) == 1 and pays.nnz > 0.2 * due.size**2
        else np.empty((0, 0))
    )

    def clear(external: np.ndarray, state: str) -> np.ndarray:
        out, from_above = np.empty_like(external), state == "greatest" or not costs
        most = -1 if not from_above else len(matrix) or int(CALM_SHARE * due.size)
        direct = _calm_rows(*push, matrix, *banks, due, work.alpha, work.beta, external, most, out)
        rest = np.flatnonzero(direct > most)
        rest = rest[np.argsort(direct[rest])]
        blocks = np.append(rest, rest[-1:].repeat(-rest.size % LANES)).reshape(-1, LANES)
        _sweep_lanes(*pull, *banks, work.alpha, work.beta, external, float(from_above), blocks, out)
        return out

    return clear


@jit
def _newton_on_pool(owes, holds, total, alpha, beta, external, from_above, out):
    """With the defaults fixed, the pool of unpaid claims solves one linear equation."""
    due = holds * (owes.sum() - owes)
    own = holds * owes
    scale = 1 / (
        total + beta * own
    )  # a failed bank leaves (need - alpha cash + beta holds pool) scale unpaid
    need, slope = (total - beta * due) * scale, beta * holds * scale
    scale *= alpha
    if from_above:
        own[:] = 0  # a bank is tested as if it paid
    for s in range(len(external)):
        cash, pool, before = external[s], 0.0, -1.0
        if not from_above:  # an upper bound on the pool
            base = gain = 0.0
            for v in range(owes.size):
                base += owes[v] * max(need[v] - scale[v] * cash[v], 0.0)
                gain += owes[v] * slope[v]
            pool = base / (1 - gain)
        while pool != before:
            base = gain = 0.0
            for v in range(owes.size):
                direct = need[v] - scale[v] * cash[v]
                fails = (
                    cash[v] + due[v] - holds[v] * pool + own[v] * (direct + slope[v] * pool)
                    < total[v]
                )
                weight = owes[v] * fails
                base += weight * direct
                gain += weight * slope[v]
            before, pool = pool, base / (1 - gain)
        for v in range(owes.size):
            unpaid = need[v] - scale[v] * cash[v] + slope[v] * pool
            gross = cash[v] + due[v] - holds[v] * pool
            out[s, v] = total[v] * (1 - unpaid) if gross + own[v] * unpaid < total[v] else gross


def numba_newton(
    sheets: Sheets, factors: tuple[np.ndarray, np.ndarray], external: np.ndarray, state: str
) -> np.ndarray:
    """The fictitious default method on the one number that rank-one claims share."""
    out = np.empty_like(external)
    _newton_on_pool(
        *factors,
        sheets.total_assets - sheets.capital,
        sheets.alpha,
        sheets.beta,
        external,
        state == "greatest",
        out,
    )
    return out


def stratified_monte_carlo(
    clear, cash, debts, scenarios: int, volatility: float, correlation: float, seed: int = 0
):
    """The shortfall by scenario in the least and the greatest state, and weights that add up to 1.

    The common factor has one scenario in each stratum, and the strata are narrow in its bad tail.
    """
    rng, out = np.random.Generator(np.random.SFC64(seed)), np.zeros((2, scenarios))
    edges = ndtr(1.3 * ndtri(np.linspace(0, 1, scenarios + 1)) - 1.3)
    weights = np.diff(edges)
    common = ndtri(edges[:-1] + weights * rng.random(scenarios)).clip(-9, 9)
    shift = (volatility * np.sqrt(correlation) * common - volatility**2 / 2).astype(np.float32)
    block = 64 * max(1, 1024 // cash.size)
    for start in range(0, scenarios, block):
        rows = slice(start, start + block)
        z = rng.standard_normal((len(shift[rows]), cash.size), np.float32)
        z *= np.float32(volatility * np.sqrt(1 - correlation))
        z += shift[rows, None]
        external = cash * np.exp(z, out=z)
        for k, state in enumerate(("least", "greatest")):
            assets = clear(external, state)
            out[k, rows] = debts.sum() - np.minimum(assets, debts, out=assets).sum(axis=1)
    return out, weights
