"""The time that `simulate` takes to reach an error, against Monte Carlo written by hand."""

from functools import partial

import numpy as np

import finclear as fc

from . import baselines, strongest, workloads
from .measure import race, require

CORRELATION, LEVEL, SEEDS = 0.5, 0.99, 100


def clearings(net):
    """Each baseline that suits `net`, as a function of the external assets and the state."""
    ranks, cash, outside = (
        np.zeros(net.n_claims, int),
        net.external_assets,
        net.external_liabilities,
    )
    work = workloads.Workload(
        net.debtors, net.creditors, net.amounts, ranks, cash, outside, 0.9, 0.9
    )
    found = [baselines.numba_push(work), strongest.numba_lanes(work)]
    if "estimated" in "".join(net.notes):
        owed, total = np.bincount(net.debtors, net.amounts), net.total_assets
        sheets = workloads.Sheets(total, total - outside - owed, total - cash, owed)
        found.append(partial(strongest.numba_newton, sheets, baselines.entropy_factors(sheets)))
    return found


def statistics(shortfall, weights):
    """The mean and the expected shortfall of weighted scenarios."""
    order = np.argsort(-shortfall)
    in_tail = np.diff(np.minimum(weights[order].cumsum(), 1 - LEVEL), prepend=0)
    return weights @ shortfall, in_tail @ shortfall[order] / (1 - LEVEL)


def gains(net, volatility, count):
    """The gains for the mean and the expected shortfall in the least state, and for plain sampling.

    The first two are over stratified sampling by hand, and the last is over plain sampling by hand.
    Times are those of `count` scenarios. Variances are over `SEEDS` runs of that length.
    """
    model = fc.LogNormal(volatility=volatility, correlation=CORRELATION)
    simulate = partial(fc.simulate, net, model, scenarios=count, threads=1)
    debts = np.bincount(net.debtors, net.amounts, net.n_banks) + net.external_liabilities
    shocks = net.external_assets, debts, count, volatility, CORRELATION
    plain, stratified = (
        [partial(sample, clear, *shocks) for clear in clearings(net)]
        for sample in (baselines.plain_monte_carlo, strongest.stratified_monte_carlo)
    )
    mine = [partial(simulate, seed=0, sampling=sampling) for sampling in ("plain", "stratified")]
    times, _ = race(*mine, *plain, *stratified, rounds=5)
    plain_times, stratified_times = np.split(np.array(times[2:]), 2)
    by_hand = (stratified[stratified_times.argmin()](seed) for seed in range(SEEDS))
    theirs = np.array([statistics(shortfall[0], weights) for shortfall, weights in by_hand])
    runs = (simulate(seed=seed, sampling="stratified").least for seed in range(SEEDS))
    ours = np.array([(s.mean_shortfall, s.expected_shortfall(LEVEL)) for s in runs])
    error = np.sqrt((ours.var(0) + theirs.var(0)) / SEEDS) + [0, 1e-3] * ours.mean(0)  # of bins
    require((abs(ours.mean(0) - theirs.mean(0)) < 5 * error).all(), "simulate")
    sooner = stratified_times.min() / times[1] * theirs.var(0) / ours.var(0)
    return (*sooner, plain_times.min() / times[0])
