"""Every subcommand over a grid of default costs and shocks: ``python -m tests.cli.grid``."""

import itertools
import tempfile
from fractions import Fraction

import numpy as np

import finclear as fc

from .test_cli import BANKS, CLAIMS, run


def check(files, alpha, beta, shock, page=None):
    """Each subcommand succeeds, and each rescue holds in rationals."""
    common = [*files, "--alpha", alpha, "--beta", beta]
    for name in ("clear", "explain", "systemic", "rescue"):
        run(name, *common, "--shock", shock)
    run("ensemble", *common, "--shock", shock, "--draws", 5)
    run("sweep", *common, "--to", shock, "--steps", 50)
    run("simulate", *common, "--volatility", shock, "--correlation=0", "--scenarios", 2000)
    run("reverse", *common, "--defaults", round(100 * shock))
    if page:
        run("report", *common, "--shock", shock, "--out", page)
    net = fc.Network.from_balance_sheets(*files, alpha=alpha, beta=beta)
    plans = fc.rescue(net, shock=shock)
    for state in ("least", "greatest"):
        cash = net.external_assets * (1 - shock) + getattr(plans, state).injections.to_numpy()
        for given in (cash, [Fraction(amount) for amount in cash]):
            assert not fc.clear(net, state, given, exact=True).defaulted.any()


if __name__ == "__main__":
    rates, shocks = np.arange(5, 11) / 10, np.arange(1, 11) / 100
    points = list(itertools.product([(BANKS,), (BANKS, CLAIMS)], rates, rates, shocks))
    with tempfile.TemporaryDirectory() as folder:
        for number, point in enumerate(points):
            check(*point, page=f"{folder}/page.html" if number % 7 == 0 else None)
    print(f"{len(points)} points passed.")
