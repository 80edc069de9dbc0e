"""Events whose probability is known, and how often the intervals hold it.

python -m tests.tail.coverage [SEEDS]
"""

import sys

import numpy as np
from scipy import integrate, stats

import finclear as fc


def alone(deviations, volatility):
    """Banks without claims that fail beyond so many `deviations` of a log-normal shock."""
    debts = np.exp(-volatility * np.asarray(deviations) - volatility**2 / 2)
    return fc.Network.from_edges(
        [], [], [], external_assets=np.ones(debts.size), external_liabilities=debts
    )


def given_the_factor(chance, correlation):
    """The mean of ``chance(shift, scale)``, where a bank's own noise must be below ``(-d - shift)
    / scale``."""
    return integrate.quad(
        lambda z: stats.norm.pdf(z) * chance(np.sqrt(correlation) * z, np.sqrt(1 - correlation)),
        -12,
        6,
        epsabs=0,
        points=[-5, -3],
    )[0]


def one_factor(banks, count, deviations, correlation):
    def chance(shift, scale):
        return stats.binom.sf(count - 1, banks, stats.norm.cdf((-deviations - shift) / scale))

    model = fc.LogNormal(volatility=0.02, correlation=correlation)
    return (
        alone([deviations] * banks, 0.02),
        model,
        {"defaults": count},
        given_the_factor(chance, correlation),
    )


def two_factors():
    loadings = np.repeat(np.eye(2), 10, axis=0)
    first, second = stats.norm.sf([4.5, 4.6])
    model = fc.LogNormal(volatility=0.02, loadings=loadings)
    return (
        alone([4.5] * 10 + [4.6] * 10, 0.02),
        model,
        {"defaults": 10},
        first + second - first * second,
    )


def one_large_or_three_small(bystanders=0):
    """Bank 0 brings down three creditors. Otherwise it takes three of five others."""
    small, large = stats.norm.sf([2.6, 4.7])
    debts = np.exp(-0.02 * np.array([4.7] + [2.6] * 5) - 0.0002)
    net = fc.Network.from_edges(
        [0, 0, 0],
        [6, 7, 8],
        [0.1] * 3,
        external_assets=[1] * 6 + [0] * 3 + [1] * bystanders,
        external_liabilities=[debts[0] - 0.3, *debts[1:], 0.09, 0.09, 0.09] + [0] * bystanders,
        alpha=0.5,
    )
    return (
        net,
        fc.LogNormal(volatility=0.02, correlation=0),
        {"defaults": 3},
        1 - (1 - large) * stats.binom.cdf(2, 5, small),
    )


def student():
    model = fc.StudentT(volatility=0.01, correlation=0.5, degrees_of_freedom=5)
    return alone([15] + [20] * 9, 0.01), model, {"bank": 0}, stats.t.sf(15 * np.sqrt(5 / 3), 5)


def failures():
    model = fc.BankFailures(probability=1e-3)
    return alone([1] * 30, 0.1), model, {"defaults": 3}, stats.binom.sf(2, 30, 1e-3)


def failure_or_market():
    model = fc.BankFailures(
        probability=1e-6, background=fc.LogNormal(volatility=0.02, correlation=0.3)
    )
    return alone([4.75] * 8, 0.02), model, {"bank": 0}, 1 - (1 - 1e-6) * stats.norm.cdf(4.75)


def two_particular_banks(small=30, depth=3.0):
    """Nine tenths of the small banks fail with the market. Or two large ones both fail, and with
    them as many creditors."""
    count, correlation = 9 * small // 10, 0.15
    claim, debts = 0.5 / count, np.exp(-0.02 * np.array([depth, 1.0]) - 0.0002)
    net = fc.Network.from_edges(
        np.repeat(range(2), count),
        list(range(2 + small, 2 + small + count)) * 2,
        [claim] * 2 * count,
        external_assets=[1] * (2 + small) + [0] * count,
        external_liabilities=[debts[0] - 0.5] * 2 + [debts[1]] * small + [1.3 * claim] * count,
        alpha=0.5,
    )
    loadings = np.array([0] * 2 + [correlation**0.5] * small + [0] * count)[:, None]
    one = stats.norm.sf(depth)

    def chance(shift, scale):
        each = stats.norm.cdf((-1 - shift) / scale)
        at_least = stats.binom.sf([count - 1, count - 2], small, each)
        return (1 - one) ** 2 * at_least[0] + 2 * one * (1 - one) * at_least[1]

    truth = given_the_factor(chance, correlation) + one**2
    return net, fc.LogNormal(volatility=0.02, loadings=loadings), {"defaults": count}, truth


def giant(by_failure, chance=1e-5):
    """A shortfall that takes the giant, or twenty of the small banks."""
    depth = 40 if by_failure else stats.norm.isf(chance)
    debts = np.exp(-0.02 * np.r_[depth, [3.0] * 24] - 0.0002)
    size = np.r_[100, np.ones(24)]
    net = fc.Network.from_edges(
        [], [], [], external_assets=size, external_liabilities=size * debts, alpha=0
    )
    model = fc.LogNormal(volatility=0.02, loadings=np.r_[0, [0.5**0.5] * 24][:, None])
    if by_failure:
        model = fc.BankFailures(probability=np.r_[chance, np.zeros(24)], background=model)
    market = one_factor(24, 20, 3, 0.5)[-1]
    return net, model, {"shortfall": 19.5 * debts[1]}, market + chance - market * chance


def mixed_signs():
    """Twelve banks lose if the factor falls, and twelve if it rises."""
    model = fc.LogNormal(volatility=0.02, loadings=np.repeat([0.9, -0.9], 12)[:, None])
    truth = sum(one_factor(12, 10, depth, 0.81)[-1] for depth in (3.6, 3.8))
    return alone(np.repeat([3.6, 3.8], 12), 0.02), model, {"defaults": 10}, truth


CASES = {
    "one factor": lambda: one_factor(40, 30, 3, 0.5),
    "weak factor": lambda: one_factor(40, 12, 2.3, 0.1),
    "any of many": lambda: one_factor(30, 1, 5, 0.1),
    "any pair": lambda: one_factor(12, 2, 3.7, 0),
    "common": lambda: one_factor(10, 2, 1, 0.3),
    "two factors": two_factors,
    "one large or three small": one_large_or_three_small,
    "the same among many": lambda: one_large_or_three_small(60),
    "Student-t": student,
    "failures": failures,
    "failure or market": failure_or_market,
    "many banks": lambda: one_factor(400, 200, 3.3, 0.5),
    "two particular banks": two_particular_banks,
    "a giant fails": lambda: giant(True),
    "a giant's own noise": lambda: giant(False),
    "mixed signs": mixed_signs,
}


def deviations(name, seeds):
    """How many standard errors each run is off, and its clearings."""
    net, model, event, truth = CASES[name]()
    runs = [
        fc.tail_probability(net, model, "greatest", seed=seed, threads=1, **event) for seed in seeds
    ]
    return np.array([[(run - truth) / run.standard_error, run.clearings] for run in runs]).T


if __name__ == "__main__":
    for case in sys.argv[2:] or CASES:
        off, clearings = deviations(case, range(int(sys.argv[1]) if sys.argv[1:] else 200))
        print(
            f"{case}: {np.mean(abs(off) <= 1.96):.1%} covered, mean {off.mean():.2f}, "
            f"{np.median(clearings):,.0f} clearings",
            flush=True,
        )
