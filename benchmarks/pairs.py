"""How much longer a batch takes with two features than with the slower of them alone."""

import itertools
from functools import partial

import numpy as np

import finclear as fc

from . import workloads
from .measure import race, seconds, table

SEED, BANKS, SCENARIOS = 0, 100, 256
OF_NETWORK = ("funding", "fire sales", "shares", "minimum capital", "collateral", "ranks")
FEATURES = (*OF_NETWORK, "alpha by row", "amounts by row")


def case(*features):
    """A network with these features, its scenarios, and the other arguments that have rows."""
    work = workloads.banking_system(BANKS, 20, recovery=0.9, seed=SEED)
    rng, claims = np.random.default_rng(SEED + 2), work.amounts.size
    bonds = 0.2 * work.external_assets
    sales = fc.FireSales(bonds, impact=0.05 / bonds.sum(), sell="leverage", max_leverage=25)
    options = {
        "funding": {"funding": fc.Funding(0.05, 0.1)},
        "fire sales": {"fire_sales": sales},
        "shares": {"shareholdings": [(bank, bank + 1, 0.1) for bank in range(0, BANKS, 10)]},
        "minimum capital": {"minimum_capital": 0.005 * work.external_assets},
        "collateral": {"secured": work.amounts * rng.choice([0, 0.5], claims)},
        "ranks": {"ranks": rng.integers(3, size=claims)},
        "alpha by row": {"alpha": rng.uniform(0.88, 0.92, (SCENARIOS, 1))},
        "amounts by row": {"amounts": work.amounts * rng.uniform(0.99, 1.01, (SCENARIOS, claims))},
    }
    built, varied = {}, {}
    for name in features:
        (built if name in OF_NETWORK else varied).update(options[name])
    net = fc.Network.from_edges(
        work.debtors, work.creditors, work.amounts, external_assets=work.external_assets,
        external_liabilities=work.external_liabilities, external_rank=0, alpha=0.9, beta=0.9,
        **built,
    )  # fmt: skip
    return net, workloads.shocked_assets(work, SCENARIOS, seed=SEED + 1, **workloads.CALM), varied


def job(state, *features):
    net, external, varied = case(*features)
    return partial(fc.clear_many, net, state, external, threads=1, **varied)


def pairs(_):
    """The three worst pairs in each state, and all features at once."""
    rows = []
    for state in ("greatest", "least"):
        mixes = [(name,) for name in FEATURES] + [*itertools.combinations(FEATURES, 2), FEATURES]
        times = dict(
            zip(mixes, race(*(job(state, *mix) for mix in mixes), rounds=6)[0], strict=True)
        )
        ratio = {mix: times[mix] / max(times[name,] for name in mix) for mix in mixes}
        for mix in [*sorted(mixes[:-1], key=ratio.get)[:-4:-1], FEATURES]:
            name = "all eight" if mix == FEATURES else " and ".join(mix)
            rows.append([name, state, seconds(times[mix] / SCENARIOS), f"{ratio[mix]:.1f}"])
    return table(["Features", "State", "A scenario", "Over the slowest alone"], rows)
