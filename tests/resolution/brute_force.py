"""Classes, collateral and bail-in as the manual defines them, in rationals and by enumeration."""

import itertools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

import finclear as fc

CLASSES = ("deposits", "bonds")
SECURED = -100  # a rank before all others


class Debt(NamedTuple):
    debtor: int
    creditor: int | None
    amount: Fraction
    rank: int
    name: str
    is_secured: bool = False

    @property
    def place(self):
        return SECURED if self.is_secured else self.rank


class System(NamedTuple):
    debts: list
    cash: list
    alpha: list
    beta: list
    minimum: list
    withdrawn: Fraction  # with a discount of a half
    stake: Fraction  # that bank 1 holds in bank 0


def random_system(seed):
    """A `System`, and the same as a network."""
    rng, n = np.random.default_rng([seed, 28]), 4

    def whole(high, size):
        return [Fraction(int(value)) for value in rng.integers(high, size=size)]

    def rates():
        return [Fraction(int(k), 4) for k in rng.choice([0, 2, 3, 4], n)]

    pairs = [pair for pair in itertools.permutations(range(n), 2) if rng.random() < 0.5]
    amounts, ranks = whole(12, len(pairs)), rng.integers(1 + seed % 2, size=len(pairs)).tolist()
    collateral = whole(10 if seed % 3 else 1, len(pairs))
    parts = {name: whole(8, n) for name in (*CLASSES, "other outside debt")}
    outside_ranks = dict(zip(parts, rng.integers(-1, 3, 3).tolist(), strict=True))
    debts = [Debt(v, None, parts[k][v], outside_ranks[k], k) for k in parts for v in range(n)]
    for (u, v), amount, rank, cover in zip(pairs, amounts, ranks, collateral, strict=True):
        name, secured = f"claims of rank {rank}", min(cover, amount)
        debts += [Debt(u, v, secured, rank, name, True), Debt(u, v, amount - secured, rank, name)]
    withdrawn, stake = (Fraction(int(rng.random() < 0.3), 2) for _ in range(2))
    cash = [amount + Fraction(1, 7 + k) for k, amount in enumerate(whole(24, n))]
    minimum = whole(3 if rng.random() < 0.3 else 1, n)
    system = System(debts, cash, rates(), rates(), minimum, withdrawn, stake)
    other = outside_ranks.pop("other outside debt")
    net = fc.Network.from_edges(
        *np.reshape(pairs, (-1, 2)).astype(int).T,
        amounts,
        ranks=ranks,
        secured=collateral,
        external_assets=cash,
        external_liabilities=[sum(each) for each in zip(*parts.values(), strict=True)],
        external_rank=other,
        debt_classes=fc.DebtClasses({name: parts[name] for name in CLASSES}, ranks=outside_ranks),
        alpha=system.alpha,
        beta=system.beta,
        minimum_capital=minimum,
        funding=fc.Funding(withdrawn),
        shareholdings=[(0, 1, stake)] if stake else None,
    )
    return system, net


def total(system, bank, chosen=lambda debt: True):
    return sum(debt.amount for debt in system.debts if debt.debtor == bank and chosen(debt))


def payment(system, debt, assets):
    before = total(system, debt.debtor, lambda other: other.place < debt.place)
    beside = total(system, debt.debtor, lambda other: other.place == debt.place)
    return debt.amount and debt.amount * min(max(assets[debt.debtor] - before, 0) / beside, 1)


def step(system, assets, failed):
    """The assets and the defaults that follow from these."""
    found = []
    for bank, cash in enumerate(system.cash):
        lost = total(system, bank, lambda debt: debt.creditor is not None and failed[debt.creditor])
        cash = max(cash - system.withdrawn * lost, 0)
        receipts = sum(payment(system, d, assets) for d in system.debts if d.creditor == bank)
        receipts += system.stake * max(assets[0] - total(system, 0), 0) * (bank == 1)
        fails = cash + receipts < total(system, bank) + system.minimum[bank]
        secured = total(system, bank, lambda debt: debt.is_secured)
        kept = min(secured, cash) + system.alpha[bank] * max(cash - secured, 0)
        found.append((kept + system.beta[bank] * receipts if fails else cash + receipts, fails))
    return [list(column) for column in zip(*found, strict=True)]


def cleared(system, state):
    """The assets and the defaults. Iteration comes near, and the rationals found are checked."""
    n, is_least = len(system.cash), state == "least"
    rough = system._replace(debts=[d._replace(amount=float(d.amount)) for d in system.debts])
    assets, failed = [0.0 if is_least else 1e4] * n, [is_least] * n
    for _ in range(3000):
        before, (assets, failed) = (assets, failed), step(rough, assets, failed)
        if before == (assets, failed):
            break
    assets = [Fraction(value).limit_denominator(10**7) for value in assets]
    is_exact = step(system, assets, failed) == [assets, failed]
    return assets, failed, is_exact


def bail_in(system, state, target, protected, alpha, beta):
    """Each bank's row, and the sums by class."""
    n = len(system.cash)
    assets, failed, _ = cleared(system._replace(alpha=[alpha] * n, beta=[beta] * n), state)
    wound_up, banks, classes = cleared(system, state)[0], [], {}
    for bank in range(n):
        own = [debt for debt in system.debts if debt.debtor == bank]
        paid = [payment(system, debt, assets) for debt in own]
        need = max(target - max(assets[bank] - total(system, bank), 0), 0) * failed[bank]
        converted = [0] * len(own)
        for rank in range(3, protected, -1):
            places = [k for k, debt in enumerate(own) if debt.place == rank and paid[k]]
            there = sum(paid[k] for k in places)
            for k in places:
                converted[k] = paid[k] * min(need / there, 1)
            need -= min(need, there)
        lost = [debt.amount - amount for debt, amount in zip(own, paid, strict=True)]
        gap = need + sum(x for x, debt in zip(lost, own, strict=True) if debt.rank <= protected)
        banks.append([failed[bank], sum(lost), sum(converted), gap])
        for debt, *figures in zip(own, lost, converted, strict=True):
            row = [debt.amount, *figures, debt.amount - payment(system, debt, wound_up)]
            classes[debt.name] = classes.get(debt.name, 0) + np.array(row, float)
    return np.array(banks, float), classes
