"""The paper's examples and figure, the errata, and the calls for its other results."""

from fractions import Fraction

import matplotlib.pyplot as plt
import pytest

import finclear as fc

from ..support import network

EXAMPLE_1 = network([("u", "v", 1), ("u", "w", 1), ("w", "u", 1)], {"u": 1})
EXAMPLE_2 = network([("v", "w", 2), ("w", "v", 2)], {"v": 1, "w": 1}, alpha=0.5, beta=0.5)
EXAMPLE_3 = network(
    [("u", "v", 2), ("v", "w", 2), ("v", "y", 2), ("y", "v", 2)],
    {"u": 1, "v": 2},
    ranks=[0, 0, 1, 0],
)
DRY = network([("a", "b", 4), ("b", "a", 6), ("c", "d", 1), ("d", "c", 1), ("e", "f", 1)])
COSTLY = EXAMPLE_2


def steps(net, state="least"):
    result = fc.clear(net, state, method="flooding", exact=True)
    assert list(result.trace.payments(len(result.trace))) == list(result.payments)
    return [" ".join(str(step).split()) for step in result.trace], list(result.payments)


def test_example_1():
    assert steps(EXAMPLE_1) == (["inject u: 1", "border u: 2, w: 1"], [1, 1, 1])
    for rounds in (1, 2, 30):
        run = fc.iterate(EXAMPLE_1, "least", steps=2 * rounds, exact=True)
        assert not run.reached and list(run.payments) == [1 - Fraction(1, 2**rounds)] * 3
    assert fc.clear(EXAMPLE_1, "least", method="iteration").payments == pytest.approx([1, 1, 1])


def test_example_2():
    trace = ["inject v: 1/2", "inject w: 1/2", "solvent v: 1, w: 1"]
    assert steps(EXAMPLE_2) == (trace, [2, 2])
    run = fc.iterate(EXAMPLE_2, "least", exact=True)
    assert max(run.payments) < 1 and "has not reached" in run.reason
    with pytest.raises(fc.ConvergenceError, match="has not reached"):
        fc.clear(EXAMPLE_2, "least", method="iteration", exact=True)


def test_example_3():
    trace = ["inject u: 1", "inject v: 1", "border v: 2", "flood v: 2, y: 2", "border v: 4, y: 2"]
    assert steps(EXAMPLE_3) == ([*trace, "inject v: 1"], [1, 2, 2, 2])


@pytest.mark.parametrize(
    ("options", "payments", "borders"),
    [
        ({"ranks": [1, 0]}, [50, 20], [20]),
        ({}, [56, 14], []),
        (
            {"rule": {"v": fc.Piecewise([[0, 0], [40, 10], [40, 15], [75, 15], [80, 20]])}},
            [55, 15],
            [50, 55],
        ),
    ],
)
def test_figure_1(options, payments, borders):
    trace, got = steps(network([("v", "u", 80), ("v", "w", 20)], {"v": 70}, **options))
    assert got == payments
    assert [step for step in trace if "border" in step] == [f"border v: {x}" for x in borders]


def test_greatest_state_by_greedy_flooding():
    trace, payments = steps(DRY, "greatest")
    assert payments == [4, 4, 1, 1, 0]
    assert sorted(s for s in trace if "flood" in s) == ["flood a: 4, b: 4", "flood c: 1, d: 1"]


def test_greatest_state_by_descent():
    net = network([("a", "b", 4), ("a", "c", 4)], {"a": 6}, ranks=[0, 1], alpha=0.5)
    assert steps(net, "greatest") == (
        ["default a: 5", "withdraw a: 4", "border a: 4", "withdraw a: 1"],
        [3, 0],
    )


def test_a_trace_prints_and_draws():
    trace = fc.clear(EXAMPLE_3, "least", method="flooding").trace
    assert "   4  flood     v: 2, y: 2" in str(trace)
    assert trace.to_frame().query("kind == 'flood'")["bank"].tolist() == ["v", "y"]
    for count, labels in ((0, ["0/2"] * 4), (4, ["1/2", "2/2", "2/2", "2/2"])):
        ax = trace.draw(count)
        assert [text.get_text() for text in ax.texts if "/" in text.get_text()] == labels
        plt.close(ax.figure)
    with pytest.raises(fc.InputError, match="at most 6"):
        trace.draw(7)


def test_erratum_a_solvent_bank_with_zero_rates_pays():
    assert steps(network([("a", "b", 1)], {"a": 1}, alpha=0, beta=0)) == (["solvent a: 1"], [1])


def test_erratum_a_bank_with_costs_can_be_flooded():
    trace, payments = steps(network([("a", "b", 1), ("b", "a", 1)], {"a": 0.2}, alpha={"a": 0.5}))
    assert payments == [1, 1] and trace[0] == "flood a: 1, b: 1"


@pytest.mark.parametrize("exact", [False, True])
def test_erratum_a_range_may_need_another_cycle_to_fill_first(exact):
    net = network([("a", "b", 1), ("a", "c", 1), ("b", "a", 1), ("c", "a", 1)], ranks=[0, 1, 0, 0])
    assert list(fc.clear_in_ranges(net, {"c": (1, 1)}, exact=exact).assets) == [2, 1, 1]


@pytest.mark.parametrize("exact", [False, True])
def test_erratum_a_trade_can_leave_a_cycle_dry(exact):
    claims = [("w", "x", 1), ("w", "u", 1), ("u", "v", 2), ("v", "y", 1), ("v", "w", 1)]
    net = network(claims, {"w": 2}, ranks=[0, 1, 0, 0, 1])
    trade = fc.best_trade(net, 2, "w", exact=exact)
    assert not trade.exists and "run dry" in trade.reason and trade.before.assets[2] == 2
    for price in (1, 1.5):
        assert fc.clear(fc.apply_trade(net, 2, "w", price), "least", exact=exact).assets[2] == 1


@pytest.mark.parametrize("exact", [False, True])
def test_the_best_price_stops_before_a_cycle_through_the_buyer_dries(exact):
    """Above a price of 1, v pays x's outside debt, which is what kept w's own cash from it."""
    claims = [("u", "v", 9), ("v", "w", 1), ("v", "x", 9), ("w", "x", 9), ("x", "w", 9)]
    net = network(
        claims,
        {"w": 3},
        ranks=[0, 0, 1, 0, 0],
        external_liabilities={"x": 3},
        external_rank="senior",
    )
    assert fc.best_trade(net, 0, "w", exact=exact).price == 1


def test_a_range_that_ends_on_a_border_floods_nothing_beyond_it():
    claims = [("a", "b", 0.1), ("a", "b", 0.7), ("a", "c", 1), ("b", "a", 1), ("c", "d", 1)]
    net = network([*claims, ("d", "c", 1)], ranks=[0, 0, 1, 0, 0, 0])
    assert 0.1 + 0.7 < 0.8
    assert fc.clear_in_ranges(net, {"a": (0.8, 0.8)}).assets == pytest.approx([0.8, 0.8, 0, 0])


def test_floods_and_uniqueness():
    least = fc.clear(DRY, "least", exact=True)
    assert fc.floodable(least) == [("a", "b"), ("c", "d")]
    part = fc.flood(least, {"b", "a"}, fraction=Fraction(1, 3))
    assert part.state == "between" and list(part.payments) == [Fraction(4, 3)] * 2 + [0] * 3
    assert fc.floodable(fc.flood(part, ["a", "b"])) == [("c", "d")]
    assert fc.uniqueness(DRY).undetermined == ("a", "b", "c", "d") and not fc.uniqueness(DRY)
    assert fc.uniqueness(EXAMPLE_3, exact=True)


def test_checking_a_state_names_the_bank_that_is_off():
    state = fc.check_state(DRY, payments=[2, 2, 0, 0, 0]).state
    assert fc.flood(state, ("a", "b"), fraction=0.5).paid.tolist() == [3, 3, 0, 0, 0, 0]
    assert fc.check_state(DRY, payments=[2, 2, 0, 0, 1]).off == ("e",)
    verdict = fc.check_state(DRY, assets=[2, 2, 0, 0, 0, 7])
    assert not verdict and verdict.off == ("f",) and "bank 'f'" in verdict.reason
    assert not fc.check_state(EXAMPLE_2, payments=[1, 1])  # the limit of iteration
    close = [2, 2 + 1e-12, 0, 0, 0]
    assert fc.check_state(DRY, payments=close) and not fc.check_state(
        DRY, payments=close, exact=True
    )


def test_searching_trades_and_donations():
    claims = [("u", "v", 2), ("t", "v", 5), ("v", "w", 3)]
    net = network(claims, {"w": 4, "z": 9}, list("tuvwz"))
    found = fc.find_trades(net, "v", exact=True)
    assert [(trade.claim, trade.buyer, trade.price) for trade in found] == [
        (1, "w", 3),
        (0, "w", 2),
    ]
    assert "would stay with bank 'w'" in fc.best_trade(net, 0, "z").reason
    gift = fc.best_donation(net, "w", "v")
    assert (gift.price, gift.claim) == (3, None) and not fc.best_donation(net, "z", "v")
    assert (
        fc.clear(fc.donate(net, "w", "v", 3), "least").assets.tolist() == gift.after.assets.tolist()
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: fc.clear_in_ranges(COSTLY, {}), "without default costs, but bank 'v'"),
        (lambda: fc.best_trade(COSTLY, 0, "v"), "without default costs"),
        (lambda: fc.find_trades(COSTLY, "v"), "without default costs"),
        (lambda: fc.donate(COSTLY, "v", "w", 1), "without default costs"),
        (lambda: fc.clear_in_ranges(DRY, {"a": (2, 1)}), "bank 'a' is empty"),
        (lambda: fc.clear_in_ranges(DRY, {"a": (0, float("nan"))}), "bank 'a'"),
        (lambda: fc.clear_in_ranges(DRY, {"a": 1}), "pair"),
        (lambda: fc.clear_in_ranges(DRY, {"z": (0, 1)}), "unknown bank, 'z'"),
        (lambda: fc.best_trade(DRY, 5, "c"), "claim must be a position below 5"),
        (lambda: fc.best_trade(DRY, -1, "c"), "claim must be"),
        (lambda: fc.best_trade(DRY, 0, "z"), "unknown bank"),
        (lambda: fc.best_trade(DRY, 0, "b"), "is the seller"),
        (lambda: fc.best_trade(DRY, 0, "a"), "is the debtor"),
        (lambda: fc.apply_trade(DRY, 0, "c", 1), "capped"),
        (lambda: fc.donate(DRY, "a", "a", 0), "both"),
        (lambda: fc.flood(fc.clear(DRY, "least"), ["e", "f"]), "cannot be flooded"),
        (lambda: fc.flood(fc.clear(DRY, "least"), ["a", "b"], fraction=2), "fraction"),
        (lambda: fc.check_state(DRY), "either assets or payments"),
        (lambda: fc.check_state(DRY, payments=[1]), "shape"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(fc.InputError, match=words):
        call()
