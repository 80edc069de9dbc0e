"""Random networks with random sets of features, at scales from 1e-6 to 1e12.

Every bank that is not marked must agree with rationals, or with a slow iteration of the prices
where there are fire sales. ``python -m tests.solve.combined [NETWORKS]`` checks 2,000 of them.
"""

import sys
import warnings

import numpy as np

import finclear as fc

from ..support import RULES, STATES, size

ROWS = 20  # enough for the vector solvers


def scaled(values, power):
    """The decimals `values` times a power of ten, so that round numbers stay round."""
    return np.vectorize(lambda value: float(f"{value:.6f}e{power}"), otypes=[float])(values)


def random_case(seed):
    """A network, the terms of its fire sales and funding, and the arguments that vary by row."""
    rng = np.random.default_rng([seed, 25])
    banks, digits = int(rng.integers(3, 8)), int(rng.choice([0, 2, 6]))
    power = int(rng.integers(-6, 13))
    # In a third of the networks some banks are a million times as large as the others.
    weight = rng.choice([1, 1e6] if rng.random() < 1 / 3 else [1], banks)

    def money(low, high, of):
        return (rng.uniform(low, high, np.shape(of)).round(digits) * of).round(6)

    def has(chance):
        return rng.random() < chance

    count = int(rng.integers(banks, 3 * banks))
    debtors = rng.integers(banks, size=count)
    creditors = (debtors + rng.integers(1, banks, size=count)) % banks
    claims = money(1, 20, np.minimum(weight[debtors], rng.choice([1, 1e6], count)))
    cash = money(0, 100, weight * (rng.random(banks) < 0.85))
    lent = np.bincount(creditors, claims, banks) - np.bincount(debtors, claims, banks)
    outside = np.maximum(cash + lent - money(-3, 20, weight * (rng.random(banks) < 0.8)), 0)
    options = {"external_rank": rng.choice(["equal", "senior", "junior"], banks).tolist()}
    if has(0.4):
        options["ranks"] = rng.integers(3, size=count)
    if has(0.2):
        options["rule"] = rng.choice(RULES, banks).tolist()
    if has(0.35):
        options["secured"] = scaled(claims * rng.choice([0, 0.5, 1], count), power)
    if has(0.35):
        options["shareholdings"] = [(0, 1, 0.25), (1, 2, 0.5), (2, 0, 0.1)]
    if has(0.6):
        options["alpha"], options["beta"] = rng.choice([0, 0.5, 0.9, 1], (2, banks))
    if has(0.35):
        options["minimum_capital"] = scaled(money(0, 3, weight), power)
    funding = sales = None
    if has(0.45):
        discount = rng.choice([0.2, 0.5, 0.999999], p=[0.45, 0.45, 0.1])
        surplus = scaled(money(0, 2, weight), power) * has(0.5)
        funding = rng.choice([0, 0.25, 0.7, 1], banks), discount, surplus
    if has(0.4):
        holdings = scaled(cash[:, None] * rng.choice([0, 0.2, 0.45], (banks, 2)), power)
        curve = rng.choice(["exponential", "linear", "square_root"]).item()
        depth = np.maximum(holdings.sum(axis=0), 10.0**power) ** (1 - (curve == "square_root") / 2)
        sell = rng.choice(["default", "shortfall", "leverage"]).item()
        sales = {"holdings": holdings, "impact": rng.uniform(0.02, 0.5, 2) / depth}
        sales |= {"curve": curve, "sell": sell, "max_leverage": 12 if sell == "leverage" else None}
    net = fc.Network.from_edges(
        debtors,
        creditors,
        scaled(claims, power),
        external_assets=scaled(cash, power),
        external_liabilities=scaled(outside, power),
        funding=funding and fc.Funding(*funding),
        fire_sales=sales and fc.FireSales(**sales),
        **options,
    )
    rows = {"shock": rng.choice([0, 0, 0, 0.1, 0.25, 0.99999, 1], (ROWS, banks))}
    rows["shock"][0] = 0
    if has(0.3):
        rows["alpha"] = rng.choice([0.5, 0.9, 1], (ROWS, rng.choice([1, banks])))
    if has(0.3):
        rows["amounts"] = scaled(claims * rng.choice([0, 0.5, 1, 1, 2], (ROWS, count)), power)
    if has(0.4):
        shares = {"deposits": rng.choice([0, 0.5], banks), "bonds": rng.choice([0.25, 0.5], banks)}
        amounts = {name: net.external_liabilities * share for name, share in shares.items()}
        ranks = dict(zip(amounts, rng.integers(-1, 4, 2).tolist(), strict=True))
        net = net.replace(debt_classes=fc.DebtClasses(amounts, ranks=ranks))
    return net, funding, sales, rows


def network_in_row(net, rows, row):
    changes = {name: rows[name][row] for name in ("amounts", "alpha") if name in rows}
    if "alpha" in changes:
        changes["alpha"] = np.broadcast_to(changes["alpha"], net.n_banks)
    return net.replace(**changes)


def prices_after(sales, sold):
    amount = np.sqrt(sold) if sales["curve"] == "square_root" else sold
    fall = sales["impact"] * amount
    return np.exp(-fall) if sales["curve"] == "exponential" else np.maximum(1 - fall, 0)


def by_iteration(net, state, cash, funding, sales):
    """The manual's equations, from the worst or the best case on. None if they do not rest."""
    plain, banks = net.replace(fire_sales=None, funding=None), net.n_banks
    debts = np.bincount(net.debtors, net.amounts, banks) + net.external_liabilities
    held = sales["holdings"].sum(axis=1)
    holdings = sales["holdings"] * np.minimum(cash / np.where(held > 0, held, 1), 1)[:, None]
    prices, failed = np.full(2, float(state == "greatest")), np.full(banks, state == "least")
    for _ in range(400):
        left = cash - holdings @ (1 - prices)
        if funding:
            owed = np.bincount(net.debtors, net.amounts * failed[net.creditors], banks)
            left -= np.maximum(funding[0] * owed - funding[2], 0) * funding[1] / (1 - funding[1])
        found = fc.clear(plain, state, np.maximum(left, 0))
        value = holdings @ prices
        wanted = {
            "default": 0 * value,
            "shortfall": debts - (found.assets + np.minimum(left, 0) - value),
            "leverage": found.assets - 12 * (found.assets - debts),
        }[sales["sell"]]
        sold = wanted.clip(0, value) / np.maximum(value, 1e-290)
        sold[found.defaulted | (wanted > value)] = 1
        following = prices_after(sales, sold @ holdings)
        if abs(following - prices).max() < 1e-15 and (found.defaulted == failed).all():
            return found
        prices, failed = following, found.defaulted
    return None


def check(seed):
    """Return how many banks were compared, and how many there were."""
    net, funding, sales, rows = random_case(seed)
    compared = total = 0
    for state in STATES:
        many = fc.clear_many(net, state, **rows)
        for row in (0, 1 + seed % (ROWS - 1)):
            own, shock = network_in_row(net, rows, row), rows["shock"][row]
            if sales is None:
                wanted = fc.clear(own, state, shock=shock, exact=True)
            else:
                cash = own.external_assets * (1 - shock).round(9)
                wanted = by_iteration(own, state, cash, funding, sales)
            one = fc.clear(own, state, shock=shock)
            for found, at in ((one, ...), (many, row)):
                total += net.n_banks
                if wanted is None:
                    continue
                sure = ~found.near_tie[at] & ~wanted.near_tie
                error = abs(found.assets[at] - wanted.assets.astype(float))
                is_right = error <= 1e-9 * size(own, wanted.assets)
                is_right &= found.defaulted[at] == wanted.defaulted
                assert is_right[sure].all(), (seed, state, row, found.solver)
                compared += sure.sum()
    return np.array([compared, total])


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.InputWarning)
    networks = int(sys.argv[1]) if sys.argv[1:] else 2000
    print("compared {:,} of {:,} banks".format(*sum(map(check, range(networks)))))
