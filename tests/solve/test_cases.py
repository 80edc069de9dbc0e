"""Networks with known answers, through every method."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import finclear as fc

from ..support import STATES, agrees, cases, floats, fractions, from_case, many, size

METHODS = {
    "auto": fc.clear,
    "flooding": lambda net, state: fc.clear(net, state, method="flooding"),
    "many": many,
}


@cache
def networks(name):
    return [(case, from_case(case)) for case in cases(name)]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["published", "talmud"])
def test_published_figures(name, method):
    for case, net in networks(name):
        result = METHODS[method](net, case["state"])
        for field, want in case["expect"].items():
            got = np.atleast_2d(getattr(result, field))[-1].astype(float)
            assert got == pytest.approx(floats(want), abs=case["tolerance"]), case["name"]


@pytest.mark.parametrize("method", METHODS)
def test_generated_states_in_floats(method):
    right = 0
    for case, net in networks("clearing"):
        for state in STATES:
            result, want = METHODS[method](net, state), floats(case[state]["assets"])
            scale = size(net, want)[net.debtors]
            good = agrees(net, result.assets, want)
            good &= (abs(result.payments - floats(case[state]["payments"])) <= 1e-9 * scale).all()
            assert good or result.near_tie.any(), (case["name"], state)
            right += good
    assert right >= 2390


@pytest.mark.parametrize("method", ["auto", "flooding"])
def test_generated_states_exactly(method):
    assert len(networks("clearing")) == 1200
    for case, net in networks("clearing"):
        for state in STATES:
            result = fc.clear(net, state, method=method, exact=True)
            assert list(result.assets) == fractions(case[state]["assets"]), case["name"]
            assert list(result.payments) == fractions(case[state]["payments"]), case["name"]
            assert result.residual == 0 and not result.near_tie.any()


def test_generated_ranges():
    right = 0
    for case, net in networks("ranges"):
        ranges = {int(bank): fractions(ends) for bank, ends in case["ranges"].items()}
        exact, rounded = (fc.clear_in_ranges(net, ranges, exact=flag) for flag in (True, False))
        assert (exact is not None) == case["feasible"], case["name"]
        if exact is not None:
            assert list(exact.assets) == fractions(case["assets"]), case["name"]
            good = rounded is not None and agrees(net, rounded.assets, exact.assets)
        else:
            good = rounded is None
        if not good:  # ranges wider by a relative 1e-9 would have changed the exact answer
            wide = Fraction(1, 10**9)
            wider = {bank: (a * (1 - wide), b * (1 + wide)) for bank, (a, b) in ranges.items()}
            assert rounded.near_tie.any() and fc.clear_in_ranges(net, wider, exact=True)
        right += good
    assert right >= 297


def test_generated_trades():
    for case, net in networks("trades"):
        exact, rounded = (
            fc.best_trade(net, case["claim"], case["buyer"], exact=flag) for flag in (True, False)
        )
        assert exact.exists == rounded.exists == case["exists"], case["name"]
        if exact.exists:
            assert exact.price == Fraction(case["optimal_return"]), case["name"]
            assert list(exact.after.assets) == fractions(case["assets"]), case["name"]
            assert rounded.price == pytest.approx(float(exact.price), rel=1e-9)
            assert agrees(net, rounded.after.assets, exact.after.assets)
        else:
            assert exact.reason and exact.price is exact.after is None


def test_published_reconstructions():
    for case in cases("reconstruction"):
        totals = {key: case[key] for key in ("interbank_assets", "interbank_liabilities")}
        method = case["method"].replace("sample", "sparse")
        matrix = fc.estimate_claims(**totals, method=method).to_numpy()
        assert matrix.sum(axis=0) == pytest.approx(case["interbank_assets"], rel=1e-12)
        assert matrix.sum(axis=1) == pytest.approx(case["interbank_liabilities"], rel=1e-12)
        assert not matrix.diagonal().any()
        if "matrix" in case["expect"]:
            assert matrix == pytest.approx(
                np.array(case["expect"]["matrix"]), abs=case["tolerance"]
            )
        if "links" in case["expect"]:
            assert np.count_nonzero(matrix) <= case["expect"]["links"]
