"""Batches in which shocks, amounts or default costs differ, against a network for each row."""

import pickle

import numpy as np
import pandas as pd
import pytest

import finclear as fc
from benchmarks import common, workloads

from ..stress.definitions import random_system
from ..support import STATES, agrees, network
from .test_solvers import BANKS, FORMS, OPTIONS, build


def check_rows(batch, nets, external):
    for row, net in enumerate(nets):
        one = fc.clear(net, batch.state, external[row])
        if not (one.near_tie.any() or batch.near_tie[row].any()):
            assert agrees(net, batch.assets[row], one.assets)
            assert np.array_equal(batch.defaulted[row], one.defaulted)
            for name in ("paid", "shortfall", "equity", "recovery", "prices"):
                assert np.allclose(getattr(batch, name)[row], getattr(one, name), 1e-9, 1e-7)
            payments = batch.payments[row]
            payments = payments[net.debtors, net.creditors] if payments.ndim == 2 else payments
            assert np.allclose(payments, one.payments, 1e-9, 1e-7)


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize("form", FORMS)
def test_amounts_and_costs_by_scenario(form, option, state):
    (net, external), rng = build(form, option), np.random.default_rng(0)
    count = len(external)
    amounts = net.amounts * rng.choice([0, 0.5, 1, 1.5], (count, net.n_claims))
    alpha, beta = rng.uniform(0.5, 1, (count, 1)), rng.uniform(0.5, 1, (count, BANKS))
    costly = [net.replace(alpha=a[0], beta=b) for a, b in zip(alpha, beta, strict=True)]
    check_rows(fc.clear_many(net, state, external, alpha=alpha, beta=beta), costly, external)
    nets = [one.replace(amounts=row) for one, row in zip(costly, amounts, strict=True)]
    batch = fc.clear_many(net, state, external, amounts=amounts, alpha=alpha, beta=beta)
    check_rows(batch, nets, external)


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("degree", [4, 39])
@pytest.mark.parametrize(
    "option", ["plain", "costs", "senior", "talmud", "minimum_capital", "shareholdings"]
)
def test_vector_sweeps_take_other_costs_in_each_lane(option, degree, state):
    work, rng = workloads.banking_system(40, degree), np.random.default_rng(2)
    net = common.network(work)
    net = net.replace(**OPTIONS[option](net) if option in OPTIONS else {"rule": option})
    external = workloads.shocked_assets(work, 50)
    by_bank, common_rate = rng.choice([0, 0.6, 0.9, 1], (50, 40)), rng.uniform(0.7, 1, (50, 1))
    for rates in ({"alpha": by_bank}, {"beta": by_bank, "alpha": common_rate}):
        fc.clear_many(net, state, external, **rates)  # the first batch may not wait to compile
        batch = fc.clear_many(net, state, external, **rates, threads=2)
        assert "vector sweeps" in batch.solver
        nets = [
            net.replace(**{name: np.resize(rows[row], 40) for name, rows in rates.items()})
            for row in range(50)
        ]
        check_rows(batch, nets, external)


@pytest.mark.parametrize("state", STATES)
def test_costs_by_lane_decide_a_cliff_as_rationals_do(state):
    """Bank 1 fails, and sinks bank 2, exactly when bank 0 keeps under half of its assets."""
    claims, cash = [(0, 1, 10), (1, 2, 10)], {0: 8, 1: 6, 2: 1}
    net = network(claims, cash, external_liabilities=[0, 0, 10], beta=0.5)
    alpha = 0.5 + np.outer([-1, 1], 10.0 ** -np.linspace(3, 11, 16)).reshape(-1, 1)
    batch = fc.clear_many(net, state, alpha=alpha)
    for row, rate in enumerate(alpha[:, 0]):
        exact = fc.clear(net.replace(alpha=rate), state, exact=True)
        assert exact.defaulted.sum() == (3 if rate < 0.5 else 1)
        assert np.array_equal(batch.defaulted[row], exact.defaulted)
        assert np.allclose(batch.paid[row], exact.paid.astype(float), 1e-9, 0)


def test_random_systems_with_ties():
    for seed in range(60):
        net, state, rng = random_system(seed)
        amounts = net.amounts * rng.choice([0, 1, 2], (4, net.n_claims))
        shock = rng.choice([0, 0.25, 1], (4, net.n_banks))
        batch = fc.clear_many(net, state, shock=shock, amounts=amounts)
        nets = [net.replace(amounts=row) for row in amounts]
        check_rows(batch, nets, net.external_assets * (1 - shock))


def test_random_systems_with_ties_and_costs_by_scenario():
    for seed in range(40):
        net, state, rng = random_system(seed)
        alpha, beta = rng.choice([0, 0.5, 1], (2, 20, net.n_banks))
        shock = rng.choice([0, 0.25, 1], (20, net.n_banks))
        batch = fc.clear_many(net, state, shock=shock, alpha=alpha, beta=beta)
        nets = [net.replace(alpha=a, beta=b) for a, b in zip(alpha, beta, strict=True)]
        check_rows(batch, nets, net.external_assets * (1 - shock))


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("rank", ["equal", "senior", "junior"])
def test_a_matrix_a_scenario(state, rank):
    rng = np.random.default_rng(1)
    stack = rng.integers(0, 4, (40, 5, 5)) * (1 - np.eye(5, dtype=int))
    external = rng.integers(0, 9, (40, 5))
    options = {"external_assets": 0, "external_liabilities": 4, "external_rank": rank, "beta": 0.8}
    nets = [fc.Network.from_matrix(matrix, rows="debtors", **options) for matrix in stack]
    batch = fc.clear_many(nets[0], state, external, amounts=stack, threads=2)
    assert batch.solver[0] == "matrix sweeps" and len(batch.to_frame()) == 200
    check_rows(pickle.loads(pickle.dumps(batch)), nets, external)


NET = network([("a", "b", 4), ("b", "c", 3)], {"a": 5, "b": 1, "c": 1})


def test_shocks_as_shares_or_scenarios():
    shares = pd.DataFrame({"c": [0, 0], "b": [0, 1], "a": [0.5, 0.8]}, ["mild", "severe"])
    named = [fc.Scenario(share=row, name=name) for name, row in shares.iterrows()]
    for shock in (shares, named):
        batch = fc.clear_many(NET, "least", shock=shock)
        assert np.allclose(batch.paid, [[2.5, 3, 0], [1, 1, 0]])
        assert batch.to_frame().index[-1] == ("severe", "c")
    assert fc.clear_many(NET, "least", [[2, 0, 0]], shock=[[0.5, 0, 0]]).paid[0, 0] == 1


def stack_with(row, debtor, creditor, amount):
    stack = np.zeros((30, 3, 3))
    stack[row, debtor, creditor] = amount
    return stack


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"amounts": stack_with(21, 1, 2, -1)},
            "scenario 21 .bank 'b' owes bank 'c'.*not negative",
        ),
        ({"amounts": stack_with(3, 2, 0, np.nan)}, "scenario 3 .bank 'c' owes bank 'a'.*nan"),
        ({"amounts": stack_with(29, 1, 1, 2)}, "bank 'b' owes itself in scenario 29"),
        ({"amounts": [[1, 1], [1, np.inf]]}, "scenario 1 .bank 'b' owes bank 'c'"),
        ({"amounts": np.ones((4, 3))}, r"shape \(n_scenarios, 2\)"),
        ({"alpha": [[1], [1.5]]}, "alpha in scenario 1 must be between 0 and 1"),
        ({"beta": [[1, 1, 1], [1, -1, 1]]}, "beta of bank 'b' in scenario 1"),
        ({"alpha": [0.5, 0.6, 0.7]}, r"alpha must have shape \(n_scenarios, 1\)"),
        ({"shock": [[0, 0, 0], [0, 0, 2]]}, "shock of bank 'c' in scenario 1"),
        ({"shock": [fc.Scenario(loss=0), fc.Scenario(loss={"b": 9})]}, "scenario 1.*'b'"),
        ({"alpha": [[1]], "external_assets": [[1, 1, -1]]}, "bank 'c' in scenario 0"),
        ({"alpha": [[1]] * 2, "shock": [[0] * 3] * 3}, "shock has 3, alpha has 2"),
        ({}, "give external_assets"),
    ],
)
def test_bad_input_is_named(options, words):
    with pytest.raises(fc.InputError, match=words):
        fc.clear_many(NET, "greatest", **options)


def test_matrices_need_one_rank():
    with pytest.raises(fc.InputError, match="one rank"):
        fc.clear_many(NET.replace(rule="talmud"), "least", amounts=np.zeros((2, 3, 3)))


def test_payments_notice_amounts_that_were_changed_afterwards():
    amounts = np.ones((2, 2))
    batch = fc.clear_many(NET, "least", amounts=amounts)
    amounts *= 2
    with pytest.raises(fc.InputError, match="changed after"):
        batch.payments.sum()


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("banks", [3, 7, 16, 17, 30])
def test_stacks_of_matrices_agree_with_rationals(banks, state):
    """Half have whole amounts, and so are full of ties and dry cycles."""
    rng, solvers = np.random.default_rng(banks), set()
    for digits in (0, 6):
        stack = rng.uniform(0, 3, (19, banks, banks)).round(digits) * (1 - np.eye(banks))
        stack *= rng.random(stack.shape) < 3 / banks
        cash = rng.uniform(0, 20, (19, banks)).round(digits) * (rng.random((19, banks)) < 0.9)
        options = {
            "external_liabilities": rng.uniform(5, 15, banks).round(digits),
            "external_rank": rng.choice(["equal"] * 9 + ["senior", "junior"], banks).tolist(),
            "minimum_capital": rng.choice([0, 1], banks),
            "alpha": rng.choice([0.5, 1], banks),
            "beta": 0.75,
        }
        empty = fc.Network.from_edges([], [], [], external_assets=np.ones(banks), **options)
        found = fc.clear_many(empty, state, cash, amounts=stack)
        solvers |= set(found.solver)
        for row in range(0, 19, 1 + banks // 8):
            net = fc.Network.from_matrix(
                stack[row], rows="debtors", external_assets=cash[row], **options
            )
            exact = fc.clear(net, state, exact=True)
            is_right = agrees(net, found.assets[row], exact.assets)
            is_right &= np.array_equal(found.defaulted[row], exact.defaulted)
            assert is_right or found.near_tie[row].any()
    assert ("matrix sweeps" in solvers) == (banks < 30)


@pytest.mark.parametrize("banks", [4, 30])
@pytest.mark.parametrize("wrong", [-1, np.nan, np.inf])
def test_a_bad_entry_of_a_stack_is_named(banks, wrong):
    net = fc.Network.from_edges([], [], [], external_assets=np.ones(banks), external_liabilities=1)
    for debtor, creditor in ((banks - 1, 0), (0, banks - 1)):
        stack = np.zeros((20, banks, banks))
        stack[17, debtor, creditor] = wrong
        with pytest.raises(fc.InputError, match=f"scenario 17 .bank {debtor} owes bank {creditor}"):
            fc.clear_many(net, "least", amounts=stack)
