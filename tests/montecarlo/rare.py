"""Coverage where a rare cause matters. ``python -m tests.montecarlo.rare [SET]`` prints it.

The true values come from importance sampling that is told each cause. The second set was made up
after the method was fixed.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import finclear as fc

VOLATILITY = 0.03


class Case(NamedTuple):
    net: fc.Network
    loadings: np.ndarray  # on one factor
    failing: np.ndarray  # each bank's chance of losing all
    shifts: tuple = ()  # of the normals, with the factor first, that make a cause likely
    volatility: np.ndarray | float = VOLATILITY

    @property
    def model(self):
        market = fc.LogNormal(volatility=self.volatility, loadings=self.loadings[:, None])
        if not self.failing.any():
            return market
        return fc.BankFailures(probability=self.failing, background=market)


def system(sizes, chances, claims=(), alpha=0.9):
    """Banks that default directly with these `chances`."""
    sizes, (debtors, creditors, amounts) = np.array(sizes, float), np.reshape(claims, (-1, 3)).T
    ends = debtors.astype(int), creditors.astype(int)
    owed, due = (np.bincount(side, amounts, sizes.size) for side in ends)
    line = sizes * np.exp(VOLATILITY * special.ndtri(chances) - VOLATILITY**2 / 2)
    options = {"external_liabilities": line + due - owed, "alpha": alpha, "beta": alpha}
    return fc.Network.from_edges(*ends, amounts, external_assets=sizes, **options)


def shift(size, **normals):
    found = np.zeros(size + 1)
    for name, value in normals.items():
        found[0 if name == "factor" else 1 + int(name[1:])] = value
    return found


def giant_that_fails(chance, small=11, loading=0.9):
    net = system([100] * small + [3 / chance], [0.05] * small + [1e-14])
    return Case(net, np.full(small + 1, loading), np.r_[np.zeros(small), chance])


def giant_with_noise(chance, loading=0.0):
    net, z = system([100] * 11 + [30 / chance], [0.05] * 11 + [chance]), special.ndtri(chance)
    towards = shift(12, factor=z * loading, b11=z * np.sqrt(1 - loading**2))
    return Case(net, np.r_[np.full(11, 0.9), loading], np.zeros(12), (towards,))


def creditor_of_several(debtors, chance, by_failure, small=10):
    """A giant that nothing else moves has capital for the default of all its `debtors` but one."""
    n, giant = small + debtors + 1, 10 / chance**debtors
    net = system(
        [100] * (n - 1) + [giant],
        [0.05] * small + [1e-14 if by_failure else chance] * debtors + [0.5],
        [(small + k, n - 1, 20) for k in range(debtors)],
        alpha=0.5,
    )
    outside = net.external_liabilities.copy()
    outside[-1] = giant + 20 * debtors - (debtors - 0.5) * (20 if by_failure else 10)
    is_debtor = (np.arange(n) >= small) & (np.arange(n) < n - 1)
    shifts = () if by_failure else (np.r_[0, is_debtor * special.ndtri(chance)],)
    loadings = np.r_[np.full(small, 0.8), np.zeros(debtors + 1)]
    net, volatility = net.replace(external_liabilities=outside), VOLATILITY * (np.arange(n) < n - 1)
    return Case(net, loadings, is_debtor * chance * by_failure, shifts, volatility)


FIRST = {
    **{f"giant fails, {p:g}": giant_that_fails(p) for p in (1e-3, 1e-4, 1e-5)},
    **{f"giant's noise, {p:g}": giant_with_noise(p) for p in (1e-3, 1e-4, 1e-5)},
    "mixed signs": giant_with_noise(2e-4, loading=-0.95),
    "two failures": creditor_of_several(2, 0.01, True),
    "two noises": creditor_of_several(2, 0.01, False),
}
SECOND = {
    "giant among 200": giant_that_fails(3e-4, small=200, loading=0.5),
    "giant, no factor": giant_that_fails(3e-5, loading=0.0),
    "giant, half on the factor": giant_with_noise(5e-5, loading=0.5),
    "giant, half against it": giant_with_noise(5e-4, loading=-0.5),
    "three failures": creditor_of_several(3, 0.05, True),
    "two noises among 100": creditor_of_several(2, 0.02, False, small=100),
}
SIZES = {
    "plain": {"scenarios": 2000},
    "stratified": {"scenarios": 20_000, "sampling": "stratified"},
    "stopped": {"relative_error": 0.1, "scenarios": 60_000},
}


def truth(case):
    """The mean shortfall and defaults, and the expected shortfall."""
    rng, n = np.random.default_rng(1), case.net.n_banks
    count = 20_000_000 // n
    shifts = np.array([np.zeros(n + 1), shift(n, factor=-2), *case.shifts])
    z = rng.standard_normal((count, n + 1)) + shifts[np.arange(count) % len(shifts)]
    weights = 1 / np.exp(z @ shifts.T - (shifts**2).sum(axis=1) / 2).mean(axis=1) / count
    boosted = np.where(case.failing > 0, 0.3, 0)
    failed = rng.random((count, n)) < boosted
    weights *= np.where(failed, case.failing / 0.3, (1 - case.failing) / (1 - boosted)).prod(axis=1)
    normals = z[:, :1] * case.loadings + z[:, 1:] * np.sqrt(1 - case.loadings**2)
    factors = np.exp(case.volatility * normals - case.volatility**2 / 2) * ~failed
    net, external = case.net, factors * case.net.external_assets
    found = fc.clear_many(net, "greatest", external)
    # Sampling would not give the direct defaults precisely enough, and they have a closed form.
    line = net.external_liabilities + np.bincount(net.debtors, net.amounts, n)
    line -= np.bincount(net.creditors, net.amounts, n)
    spread = np.maximum(case.volatility, 1e-12)
    by_market = special.ndtr(np.log(line / net.external_assets) / spread + spread / 2)
    direct = case.failing + (1 - case.failing) * by_market
    shortfall = found.shortfall.sum(axis=1)
    order = np.argsort(-shortfall)
    in_tail = np.diff(np.minimum(weights[order].cumsum(), 0.01), prepend=0)
    return {
        "shortfall": weights @ shortfall,
        "defaults": direct.sum() + weights @ (found.defaulted & (external >= line)).sum(axis=1),
        "tail": in_tail @ shortfall[order] / 0.01,
        "giant's shortfall": weights @ found.shortfall[:, -1],
    }


def estimates(case, **options):
    with warnings.catch_warnings(action="ignore", category=fc.InputWarning):
        s = fc.simulate(case.net, case.model, threads=1, **options).greatest
        found = s.mean_shortfall, s.mean_defaults, s.expected_shortfall(0.99)
    of_banks = s._of_banks("mean_shortfall")
    return [*((each, each.standard_error) for each in found), [part[-1] for part in of_banks]]


def coverage(case, sizes, seeds=400):
    """The share of intervals that hold the truth, with a row for each of `sizes`."""
    true, rows = pd.Series(truth(case)), {}
    for size in sizes:
        runs = np.array([estimates(case, seed=seed, **SIZES[size]) for seed in range(seeds)])
        rows[size] = (abs(runs[..., 0] - true.to_numpy()) <= 1.96 * runs[..., 1]).mean(axis=0)
    return pd.DataFrame(rows, true.index).T


if __name__ == "__main__":
    cases = SECOND if sys.argv[1:] == ["second"] else FIRST
    print(pd.concat({name: coverage(case, SIZES) for name, case in cases.items()}).to_string())
