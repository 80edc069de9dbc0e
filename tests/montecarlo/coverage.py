"""How often 95% intervals hold the truth. ``python -m tests.montecarlo.coverage`` prints it."""

import itertools
import warnings

import numpy as np

import finclear as fc

from ..support import ROOT

EXAMPLES = ROOT / "docs" / "examples"


def estimates(run):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fc.InputWarning)
        s = run.greatest
        return {
            "mean defaults": s.mean_defaults,
            "mean shortfall": s.mean_shortfall,
            "six defaults": s.probability_of_defaults(6),
            "states differ": run.probability_states_differ,
            "99% quantile": s.quantile(0.99),
            "expected shortfall": s.expected_shortfall(0.99),
        }


def coverage(model, scenarios, recovery=0.8, seeds=400):
    net = fc.Network.from_balance_sheets(
        EXAMPLES / "banks.csv", EXAMPLES / "claims.csv", alpha=recovery, beta=recovery
    )
    truth = estimates(fc.simulate(net, model, scenarios=2_000_000, seed=10**6))
    runs = [estimates(fc.simulate(net, model, scenarios=scenarios, seed=k)) for k in range(seeds)]
    return {
        name: float(np.mean([abs(r[name] - true) <= 1.96 * r[name].standard_error for r in runs]))
        for name, true in truth.items()
    }


if __name__ == "__main__":
    models = [fc.LogNormal(volatility=v, correlation=0.5) for v in (0.01, 0.015, 0.03)]
    models.append(fc.StudentT(volatility=0.015, correlation=0.5, degrees_of_freedom=4))
    for case in itertools.product(models, (1000, 10_000), (0.8, 1)):
        print(*case, coverage(*case))
