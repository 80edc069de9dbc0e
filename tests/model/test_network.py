"""Building networks, and refusing bad ones."""

import pickle
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import finclear as fc

from ..support import network, random_network

GOOD = {
    "debtors": ["a", "a"],
    "creditors": ["b", "c"],
    "amounts": [1, 2],
    "external_assets": [1, 0, 0],
    "labels": ["a", "b", "c"],
}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"amounts": [1, np.nan]}, "amounts of claim 1 .*'a' owes bank 'c'"),
        ({"amounts": [np.inf, 1]}, "amounts of claim 0"),
        ({"amounts": [1, -2]}, "not negative; got -2"),
        ({"amounts": [1, "2"]}, "claim 1 .* must be a number"),
        ({"amounts": [1, None]}, "must be a number"),
        ({"amounts": [1, 2j]}, "must be a number"),
        ({"amounts": [1, 10**400]}, "claim 1"),
        ({"amounts": [1, Fraction(-1, 10**400)]}, "out of range"),
        ({"amounts": [1]}, r"amounts must have shape \(2,\)"),
        ({"amounts": [[1], [2, 3]]}, "rectangular"),
        ({"creditors": ["b"]}, "debtors and creditors"),
        ({"creditors": ["b", "a"]}, "'a' owes itself"),
        ({"creditors": ["b", "z"]}, "creditors names an unknown bank, 'z'"),
        ({"debtors": "aa"}, "debtors must be a sequence"),
        ({"labels": ["a", "b", "b"]}, "'b' more than once"),
        ({"labels": ["a", "b", np.nan]}, "no label"),
        ({"labels": None}, "unknown bank, 'a'"),
        ({"labels": None, "external_assets": 1}, "one entry a bank"),
        ({"external_assets": [1, 0]}, r"external_assets must have shape \(3,\)"),
        ({"external_assets": [1, -1, 0]}, "external_assets of bank 'b'"),
        ({"external_assets": np.ma.array([1, 0, 0], mask=[0, 1, 0])}, "of bank 'b'"),
        ({"external_assets": {"a": 1, "b": 0}}, "no entry for bank 'c'"),
        ({"external_liabilities": pd.Series([1, 2, 3], list("abb"))}, "more than once"),
        ({"external_liabilities": {"z": 1}}, "unknown bank, 'z'"),
        ({"alpha": 1.5}, "alpha must be between 0 and 1"),
        ({"beta": [1, 1, np.nan]}, "beta of bank 'c'"),
        ({"ranks": [0, np.nan]}, "ranks of claim 1"),
        ({"external_rank": "first"}, "external_rank must be"),
        ({"rule": "fair"}, "rule must be"),
        ({"rule": ["talmud", "fair", "talmud"]}, "rule of bank 'b'"),
        ({"rule": {"a": fc.Piecewise([[0], [1]])}}, "bank 'a' needs a column for each"),
        ({"rule": {"a": fc.Piecewise([[0, 0], [1, 1]])}}, "bank 'a' must end with every claim"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(fc.InputError, match=words):
        fc.Network.from_edges(**{**GOOD, **change})


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda net: fc.clear(net, "best"), "state must be"),
        (lambda net: fc.clear(net, "least", method="lp"), "method must be"),
        (lambda net: fc.clear(net, "least", [1, np.nan, 0]), "of bank 'b'"),
        (lambda net: fc.clear(GOOD, "least"), "network must be"),
        (lambda net: fc.clear_many(net, "least", np.ones((3, 5))), r"external_assets\.T"),
        (lambda net: fc.clear_many(net, "least", np.ones(3)), "use clear"),
        (lambda net: fc.clear_many(net, "least", np.ones((2, 3)), threads=0), "threads"),
        (lambda net: net.replace(alpha=2), "alpha"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(fc.InputError, match=words):
        call(fc.Network.from_edges(**GOOD))


@pytest.mark.parametrize(
    "kind", [list, np.array, sparse.coo_array, sparse.csc_matrix, pd.DataFrame]
)
def test_matrices_either_way_round(kind):
    owes, ranks = np.array([[0, 1, 2], [0, 0, 3], [0, 0, 0]]), np.arange(9).reshape(3, 3)
    for rows, turn in (("debtors", np.asarray), ("creditors", np.transpose)):
        net = fc.Network.from_matrix(
            kind(turn(owes)), rows=rows, external_assets=[2, 0, 0], ranks=kind(turn(ranks))
        )
        assert (net.debtors.tolist(), net.creditors.tolist()) == ([0, 0, 1], [1, 2, 2])
        assert (net.amounts.tolist(), net.ranks.tolist()) == ([1, 2, 3], [1, 2, 5])


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[1, 0], [0, 0]], "bank 0 owes itself"),
        ([[0, np.nan], [0, 0]], "bank 0 owes bank 1"),
        (sparse.coo_array(([-1, 2], ([0, 0], [1, 1])), shape=(2, 2)), "not negative"),
        ([[0, 1, 0], [0, 0, 0]], "must have shape"),
        (pd.DataFrame(0, list("ab"), list("ac")), "unknown bank, 'c'"),
    ],
)
def test_bad_matrices(matrix, words):
    with pytest.raises(fc.InputError, match=words):
        fc.Network.from_matrix(matrix, rows="debtors", external_assets=0)


def test_pandas_objects_are_aligned_by_label():
    frame = pd.DataFrame([[5, 0], [0, 7]], index=["a", "b"], columns=["b", "a"])
    net = fc.Network.from_matrix(
        frame,
        rows="debtors",
        external_assets=pd.Series({"b": 1, "a": 0}),
        alpha=pd.Series({"a": 0.5, "b": 1}),
    )
    assert (net.labels, net.amounts.tolist(), net.alpha.tolist()) == (("b", "a"), [7, 5], [1, 0.5])
    batch = fc.clear_many(net, "greatest", pd.DataFrame({"a": [0], "b": [9]}))
    assert batch.to_frame().loc[(0, "b"), "equity"] == 7


def test_series_of_claims_are_aligned_by_label():
    amounts, ranks = pd.Series([1, 2], ["x", "y"]), pd.Series([7, 5], ["y", "x"])
    net = fc.Network.from_edges([0, 0], [1, 1], amounts, ranks=ranks, external_assets=[0, 0])
    assert net.ranks.tolist() == [5, 7]


def test_networkx_round_trip_keeps_everything():
    claims = [("b", "a", 3), ("a", "c", Fraction(1, 3)), ("a", "b", 2), ("a", "c", 1)]
    table = fc.Piecewise([[0, 0, 0], [0, 2, 0], [Fraction(1, 3), 2, 1]])
    for net in (network(claims, {"a": 2.5}, rule={"a": table}), *map(random_network, range(9))):
        again = fc.Network.from_networkx(net.to_networkx())
        assert again.labels == net.labels
        before, after = (fc.clear(n, "least", exact=True).payments for n in (net, again))
        assert list(before) == list(after)


def test_plain_graphs():
    graph = nx.DiGraph([("a", "b", {"weight": 4})])
    assert fc.Network.from_networkx(graph, external_assets=1).amounts.tolist() == [4]
    with pytest.raises(fc.InputError, match="external_assets has no entry"):
        fc.Network.from_networkx(graph)
    with pytest.raises(fc.InputError, match="DiGraph"):
        fc.Network.from_networkx(graph.to_undirected(), external_assets=1)


def test_equal_rank_is_the_most_senior_in_the_network():
    options = {"ranks": [-3, 7], "external_liabilities": {"a": 4}, "external_rank": "equal"}
    net = network([("a", "b", 4), ("a", "b", 9)], {"a": 4}, **options)
    assert fc.clear(net, "least").payments.tolist() == [2, 0]


def test_exact_inputs_are_not_rounded():
    big = 10**20 + 1
    claims = [
        ("a", "b", big),
        ("b", "c", Fraction(1, 3)),
        ("b", "c", Decimal("0.1")),
        ("b", "c", 0.1),
    ]
    result = fc.clear(network(claims, {"a": big - 1}), "least", exact=True)
    assert list(result.payments) == [big - 1, Fraction(1, 3), Fraction(1, 10), Fraction(1, 10)]
    assert result.defaulted.tolist() == [True, False, False]
    for name in ("assets", "paid", "shortfall", "equity", "recovery", "payments"):
        assert {type(value) for value in getattr(result, name)} == {Fraction}
    assert list(pickle.loads(pickle.dumps(result)).payments) == list(result.payments)


def test_results_are_read_only_and_own_their_data():
    amounts, cash, rows = np.array([4.0]), np.array([1.0, 0]), np.ones((9, 2))
    net = fc.Network.from_edges([0], [1], amounts, external_assets=cash)
    results = [fc.clear(net, "least", cash), fc.clear_many(net, "least", rows)]
    amounts[:] = cash[:] = rows[:] = 99
    for result in results:
        assert result.shortfall[..., 0] == pytest.approx(3)
        for name in ("assets", "paid", "defaulted", "equity", "recovery", "near_tie", "payments"):
            assert not getattr(result, name).flags.writeable
        with pytest.raises(AttributeError):
            result.state = "greatest"
    assert not net.amounts.flags.writeable
    with pytest.raises(AttributeError):
        net.amounts = amounts


def test_replace_equals_building_afresh():
    net, changes = random_network(3), {"alpha": 0.25, "external_assets": np.arange(8)}
    for more in ({}, {"rule": "talmud"}, {"external_rank": "senior"}):
        fresh = fc.Network.from_networkx(net.to_networkx(), **changes, **more)
        got, want = (fc.clear(n, "least").assets for n in (net.replace(**changes, **more), fresh))
        assert got.tolist() == want.tolist()
