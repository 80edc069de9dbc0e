"""How often 95% intervals hold the truth. ``python -m tests.montecarlo.coverage`` prints it."""

import sys
import warnings

import numpy as np
import pandas as pd

import finclear as fc

from ..support import ROOT

EXAMPLES = ROOT / "docs" / "examples"
NET = fc.Network.from_balance_sheets(
    EXAMPLES / "banks.csv", EXAMPLES / "claims.csv", alpha=0.8, beta=0.8
)
HELD = NET.external_assets[:, None] * np.random.default_rng(0).uniform(0.05, 0.3, (12, 3))
MODELS = {
    **{
        f"correlation {c}": fc.LogNormal(volatility=0.02, correlation=c) for c in (0, 0.1, 0.5, 0.9)
    },
    "calm": fc.LogNormal(volatility=0.01, correlation=0.5),
    "Student t": fc.StudentT(volatility=0.015, correlation=0.5, degrees_of_freedom=4),
    "factors": fc.RiskFactors(
        HELD,
        volatility=[0.03, 0.05, 0.02],
        correlation=0.3,
        background=fc.LogNormal(volatility=0.005, correlation=0),
    ),
    "failures": fc.BankFailures(
        probability=0.002, loss=0.1, background=fc.LogNormal(volatility=0.02, correlation=0.5)
    ),
}
SIZES = {
    "plain": {"scenarios": 1000},
    "small": {"scenarios": 200, "sampling": "stratified"},
    "stratified": {"scenarios": 4000, "sampling": "stratified"},
    "stopped": {"relative_error": 0.05, "scenarios": 50_000},
}


def estimates(net, model, **options):
    """Each figure of a run with its error. Those of banks come as arrays."""
    with warnings.catch_warnings(action="ignore", category=fc.InputWarning):
        run = fc.simulate(net, model, threshold=0.015 * net.total_assets, threads=1, **options)
        s = run.greatest
        found = {
            "defaults": s.mean_defaults,
            "shortfall": s.mean_shortfall,
            "half fail": s.probability_of_defaults(net.n_banks // 2),
            "breaches": s.mean_breaches,
            "3 breach": s.probability_of_breaches(3),
            "differ": run.probability_states_differ,
            "quantile": s.quantile(0.99),
            "tail": s.expected_shortfall(0.99),
        }
    found = {name: (float(value), value.standard_error) for name, value in found.items()}
    table = s._columns
    return found | {name: (table[name], table[f"{name}_error"]) for name in list(table)[:10]}


def coverage(model, sizes, net=NET, seeds=400, reference=2_000_000):
    """A column for each of `sizes`. The share for a figure of banks is the mean over them."""
    truth = estimates(net, model, scenarios=reference, sampling="stratified", seed=10**6)
    columns = {}
    for size in sizes:
        runs = [estimates(net, model, seed=seed, **SIZES[size]) for seed in range(seeds)]
        columns[size] = {
            name: np.mean([abs(run[name][0] - true) <= 1.96 * run[name][1] for run in runs])
            for name, (true, _) in truth.items()
        }
    return pd.DataFrame(columns)


if __name__ == "__main__":
    found = {name: coverage(MODELS[name], SIZES).T for name in sys.argv[1:] or MODELS}
    print(pd.concat(found).round(3).to_string())
