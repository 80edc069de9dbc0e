"""Helpers shared by the tests: case files, small networks and an independent checker."""

import json
import os
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import finclear as fc
from finclear._network import data_of
from finclear._solve.problem import Problem, unsolved
from finclear._solve.solvers import fire_sale_sweeps, rank_one_newton, vector_sweeps

STATES = ("least", "greatest")
ROOT = Path(__file__).resolve().parents[1]
RULES = ("proportional", "equal_awards", "equal_losses", "talmud")


def shared(name):
    """A file of reference material that is kept beside the repository, not in it."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        stop = pytest.fail if os.environ.get("FINCLEAR_REQUIRE_SHARED") else pytest.skip
        stop(f"../shared/{name} is absent")
    return path


@cache
def cases(name):
    own = Path(__file__).parent / "cases" / f"{name}.jsonl"
    path = own if own.exists() else shared(f"cases/{name}.jsonl")
    return [json.loads(line) for line in path.read_text().splitlines()]


def fractions(values):
    if isinstance(values, list):
        return [fractions(value) for value in values]
    return Fraction(values) if isinstance(values, str) else values


def floats(values):
    return np.array(fractions(values), dtype=float)


def from_case(case):
    claims, n = case["claims"], len(case["external_assets"])
    ranks, rules = [0] * len(claims), []
    for bank, rule in enumerate(case.get("rules", [{"kind": "proportional"}] * n)):
        own = [k for k, claim in enumerate(claims) if claim[0] == bank]
        for k, rank in zip(own, rule.get("ranks", []), strict=False):
            ranks[k] = rank
        if rule["kind"] == "piecewise":
            rules.append(fc.Piecewise(fractions(rule["payments"])))
        else:
            rules.append(rule["kind"].replace("priority", "proportional"))
    return fc.Network.from_edges(
        *([fractions(claim[k]) for claim in claims] for k in range(3)),
        external_assets=fractions(case["external_assets"]),
        external_liabilities=fractions(case.get("external_liabilities", 0)),
        ranks=ranks,
        rule=rules,
        alpha=fractions(case.get("alpha", 1)),
        beta=fractions(case.get("beta", 1)),
    )


def network(claims, cash=None, labels=None, **options):
    """`claims` is a list of (debtor, creditor, amount); banks have no cash unless it is given."""
    labels = labels or sorted({bank for claim in claims for bank in claim[:2]})
    assets = {bank: (cash or {}).get(bank, 0) for bank in labels}
    return fc.Network.from_edges(*zip(*claims, strict=True), external_assets=assets, **options)


def random_network(seed, banks=8, *, costs=True, simple=False, outside=True):
    """Small whole amounts, so that ties and dry cycles are common."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(banks, 3 * banks))
    debtors = rng.integers(banks, size=count)
    creditors = (debtors + rng.integers(1, banks, size=count)) % banks
    options = {}
    if not simple:
        options["ranks"] = rng.integers(3, size=count)
        options["rule"] = rng.choice(RULES, banks).tolist()
        options["external_rank"] = rng.choice(["equal", "senior", "junior"], banks).tolist()
    if costs:
        options["alpha"], options["beta"] = rng.choice([0, 0.5, 0.9, 1, 1], (2, banks))
    return fc.Network.from_edges(
        debtors,
        creditors,
        rng.integers(7, size=count),
        external_assets=rng.integers(9, size=banks) * (rng.random(banks) < rng.random()),
        external_liabilities=rng.integers(4, size=banks) * (rng.random(banks) < 0.3 * outside),
        **options,
    )


def by_bank(net, ends, values):
    return np.bincount(ends, np.asarray(values, float), net.n_banks)


def size(net, assets):
    """A bank's assets plus the face value of the claims it holds and owes."""
    claims = by_bank(net, net.debtors, net.amounts) + by_bank(net, net.creditors, net.amounts)
    return np.asarray(assets, float) + claims


def agrees(net, got, want, tolerance=1e-9):
    error = np.abs(np.asarray(got, float) - np.asarray(want, float))
    return bool((error <= tolerance * size(net, want)).all())


def assert_clears(net, result, external=None):
    """The clearing equations hold for the payments of `result`."""
    external = net.external_assets if external is None else external
    receipts = by_bank(net, net.creditors, result.payments)
    kept = net.alpha * external + net.beta * receipts
    assert agrees(net, result.assets, np.where(result.defaulted, kept, external + receipts))
    debts = by_bank(net, net.debtors, net.amounts) + net.external_liabilities
    margin = (external + receipts - debts) * np.where(result.defaulted, -1, 1)
    assert (margin >= -1e-9 * debts).all()
    outside = result.paid.astype(float) - by_bank(net, net.debtors, result.payments)
    assert (outside >= -1e-9 * debts).all()
    assert (outside <= net.external_liabilities + 1e-9 * debts).all()
    assert result.residual <= 1e-10


def many(net, state):
    """The network's own scenario, often enough to take the vector path."""
    return fc.clear_many(net, state, np.tile(net.external_assets, (19, 1)))


def swept(net, state, external):
    """How many rows of `external` the vector kernels prove, without an active-set method."""
    problem = Problem(data_of(net), state, np.ascontiguousarray(external, float))
    for solver in (rank_one_newton, vector_sweeps, fire_sale_sweeps):
        if solver.can_clear(problem):
            return len(external) - solver.clear(problem, unsolved(problem)).left.size
    return 0
