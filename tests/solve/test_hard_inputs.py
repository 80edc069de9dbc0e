"""Small inputs that break other tools."""

from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest

import finclear as fc

from ..support import STATES, many, network, random_network

HALF = {"alpha": 0.5, "beta": 0.5}
LOOP = [("a", "b", 10), ("b", "a", 4), ("b", "c", 8)]


@pytest.fixture(params=["clear", "clear_many"])
def field(request):
    def read(net, state, name):
        if request.param == "clear":
            return getattr(fc.clear(net, state), name)
        values = getattr(many(net, state), name)
        assert (values == values[0]).all()
        return values[0]

    return read


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("leak", [1, 1e-6])
def test_slow_leak(field, state, leak):
    net = network([("a", "b", 1000), ("a", "c", leak), ("b", "a", 1000)], {"a": leak / 2})
    assert field(net, state, "paid") == pytest.approx([500 + leak / 2, 500, 0], rel=1e-12)
    assert not field(net, state, "near_tie").any()


@pytest.mark.parametrize("state", STATES)
def test_decimal_tie_is_solvent_and_marked(field, state):
    net = network([("a", "b", 0.1), ("a", "c", 0.2)], {"a": 0.3}, **HALF)
    assert not field(net, state, "defaulted").any()
    assert field(net, state, "near_tie").tolist() == [True, True, True]  # b and c depend on a
    assert fc.clear(net, state, exact=True).equity[0] == 0


def test_closed_system(field):
    claims = zip("aabbcc", "bcacab", [2.1, 1.5, 0.6, 2.2, 0.5, 2.3], strict=True)
    net = network(list(claims), alpha=0.5)
    assert field(net, "greatest", "paid") == pytest.approx(
        [1668 / 1555, 2.8, 4116 / 1555], rel=1e-12
    )
    assert not field(net, "least", "paid").any()
    assert fc.clear(net, "greatest", exact=True).paid[0] == Fraction(1668, 1555)


@pytest.mark.parametrize("state", STATES)
def test_order_of_banks(field, state):
    for labels in permutations("abc"):
        net = network([("a", "b", 5), ("b", "c", 5)], {"a": 5}, labels, **HALF)
        assert not field(net, state, "defaulted").any()


def test_loop(field):
    net = network(LOOP, {"a": 6, "b": 2}, **HALF)
    assert field(net, "greatest", "paid") == pytest.approx([10, 12, 0], rel=1e-10)
    assert field(net, "least", "paid") == pytest.approx([38 / 11, 30 / 11, 0], rel=1e-9)


@pytest.mark.parametrize(
    ("rank", "received"), [("equal", 2), ("senior", 0), ("junior", 4), (-1, 0)]
)
def test_outside_debt(field, rank, received):
    net = network([("a", "b", 4)], {"a": 5}, external_liabilities={"a": 6}, external_rank=rank)
    assert field(net, "least", "payments") == pytest.approx([received])
    assert field(net, "least", "shortfall") == pytest.approx([5, 0])


@pytest.mark.parametrize("unit", [1e-200, 1e-9, 1e12, 1e200])
@pytest.mark.parametrize("state", STATES)
def test_units_do_not_matter(field, state, unit):
    for seed in range(25):
        graph = random_network(seed).to_networkx()
        base = fc.clear(fc.Network.from_networkx(graph), state, exact=True)
        for *_, data in [*graph.nodes(data=True), *graph.edges(data=True)]:
            for name in data.keys() & {"amount", "external_assets", "external_liabilities"}:
                data[name] *= unit
        net = fc.Network.from_networkx(graph)
        assert field(net, state, "paid") / unit == pytest.approx(base.paid.astype(float), abs=1e-8)
        assert (field(net, state, "defaulted") == base.defaulted).all()


@pytest.mark.parametrize("cash", [1e-30, Fraction(1, 10**400)])
@pytest.mark.parametrize("claims", [[1], [1, 1]])
def test_a_trace_of_cash_floods_a_cycle(field, claims, cash):
    debts = [("a", "b", x) for x in claims] + [("b", "a", 5)]
    net = network(debts, {"a": cash}, ranks=range(len(debts)))
    assert field(net, "least", "paid") == pytest.approx([len(claims)] * 2)


def test_cash_that_underflows_on_its_way_still_floods(field):
    n = 1200  # each bank passes on half
    claims = [(k, k + 1, 1) for k in range(n)] + [(n, n + 1, 1), (n + 1, n, 1)]
    net = network(claims, {0: 1}, external_liabilities=[1] * n + [0, 0])
    assert field(net, "least", "paid")[-1] == 1


def test_a_cycle_behind_a_full_senior_claim_stays_dry_and_is_marked(field):
    claims = [("a", "x", 0.1), ("a", "x", 0.2), ("a", "b", 1), ("b", "c", 1), ("c", "b", 1)]
    net = network(claims, {"a": 0.1 + 0.2}, ranks=[0, 0, 1, 0, 0])
    assert field(net, "least", "payments")[2:].tolist() == [0, 0, 0]
    assert field(net, "least", "near_tie").any()
    assert fc.clear(net, "least", exact=True).payments[-1] == 1  # 0.30000000000000004


def test_a_tiny_junior_creditor_of_a_giant_is_marked(field):
    claims = [("a", "b", 10**7), ("a", "c", 0.002)]
    net = network(claims, {"a": Fraction(10**10 + 1, 1000)}, ranks=[0, 1])
    assert field(net, "least", "near_tie")[2]
    assert fc.clear(net, "least", exact=True).assets[2] == Fraction(1, 1000)


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("cash", [[], [0.0], [3.0, 0.0]])
def test_networks_without_claims(state, cash):
    net = fc.Network.from_edges([], [], [], external_assets=cash)
    results = [
        fc.clear(net, state, method=m, exact=e) for m in ("auto", "flooding") for e in (0, 1)
    ]
    for result in [*results, many(net, state)]:
        assert (result.assets == cash).all() and (result.recovery == 1).all()
        assert not result.defaulted.any() and result.payments.size == 0
        assert np.all(result.residual == 0) and not result.to_frame().isna().any(axis=None)


def test_zero_claims_are_kept(field):
    net = network([("a", "b", 0), ("a", "b", 3), ("b", "a", 0)], {"a": 1})
    assert field(net, "least", "payments") == pytest.approx([0, 1, 0])
    assert field(net, "least", "recovery") == pytest.approx([1 / 3, 1])
