"""Payment rules."""

from fractions import Fraction

import numpy as np
import pytest

import finclear as fc
from finclear._model.segment_form import segment_form
from finclear._network import data_of


def pays(debts, assets, rule, exact=False, **options):
    n = len(debts)
    net = fc.Network.from_edges(
        [0] * n,
        range(1, n + 1),
        debts,
        external_assets=[assets] + [0] * n,
        rule={0: rule},
        **options,
    )
    return fc.clear(net, "least", exact=exact).payments


def awards(debts, assets):
    """Equal awards, from the definition."""
    low, high = 0, debts.max()
    for _ in range(80):
        level = (low + high) / 2
        low, high = (level, high) if np.minimum(debts, level).sum() < assets else (low, level)
    return np.minimum(debts, high)


@pytest.mark.parametrize("seed", range(20))
def test_rules_match_their_definitions(seed):
    rng = np.random.default_rng(seed)
    debts = rng.integers(0, 9, 7) / 4
    total = debts.sum()
    assets = rng.random() * total
    half = awards(debts / 2, min(assets, total - assets))
    assert pays(debts, assets, "equal_awards") == pytest.approx(awards(debts, assets))
    assert pays(debts, assets, "equal_losses") == pytest.approx(
        debts - awards(debts, total - assets)
    )
    assert pays(debts, assets, "talmud") == pytest.approx(
        half if assets < total / 2 else debts - half
    )


def test_rules_apply_within_a_rank_with_outside_debt_as_one_claim():
    options = {"ranks": [0, 0, 1], "external_liabilities": {0: 9}, "external_rank": "equal"}
    assert pays([1, 5, 4], 7, "equal_awards", **options) == pytest.approx([1, 3, 0])
    table = fc.Piecewise([[0, 0, 0, 0], [0, 0, 4, 2], [1, 5, 4, 9]])
    assert pays([1, 5, 4], 3, table, **options) == pytest.approx([0, 0, 2])


def test_five_thousand_creditors_take_linear_space():
    debts = np.random.default_rng(0).random(5000)
    net = fc.Network.from_edges(
        [0] * 5000, range(1, 5001), debts, external_assets=[900] + [0] * 5000, rule="talmud"
    )
    assert sum(part.nbytes for part in segment_form(data_of(net)).segments) < 2_000_000
    result = fc.clear_many(net, "least", np.tile(net.external_assets, (5, 1)))
    assert result.payments[0] == pytest.approx(awards(debts / 2, 900), rel=1e-10)


def test_unit_ranking():
    rule = fc.Piecewise.unit_ranking([1, 0, 0, 1], unit=0.1)
    assert list(pays([0.2, 0.2], 0.25, rule, True)) == [Fraction(3, 20), Fraction(1, 10)]


@pytest.mark.parametrize("error", [1e-2, 1e-4])
def test_approximation_keeps_its_error_between_the_points(error):
    def function(assets):
        first = assets / 2 + np.sin(40 * np.pi * assets) / (80 * np.pi)
        return [first, assets - first]

    rule = fc.Piecewise.approximate(function, [1, 1], error=error)
    grid = np.linspace(0, 2, 100_003)
    assert (
        np.abs(np.interp(grid, rule.borders, rule.payments[:, 0]) - function(grid)[0]).max()
        <= 2 * error
    )
    assert pays([1, 1], 0.77, rule) == pytest.approx(function(0.77), abs=2 * error)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: fc.Piecewise([[0, 0], [2, 0], [1, 3]]), "column 0 falls from 2 to 1"),
        (lambda: fc.Piecewise([[1, 0], [2, 3]]), "row of zeros"),
        (lambda: fc.Piecewise([0, 1]), "a row per border"),
        (lambda: fc.Piecewise([[0], [np.nan]]), "row 1, column 0"),
        (lambda: fc.Piecewise.unit_ranking([0, -1]), "order"),
        (lambda: fc.Piecewise.unit_ranking([0], unit=0), "unit"),
        (lambda: fc.Piecewise.approximate(lambda a: [a / 3, a / 3], [1, 1]), "pay out"),
        (lambda: fc.Piecewise.approximate(lambda a: [a, 0], [1, 1]), "its liability"),
        (lambda: fc.Piecewise.approximate(lambda a: [a], [1, 1]), "2 payments"),
        (
            lambda: fc.Piecewise.approximate(lambda a: [a, 0] if a < 1 else [a - 1, 1], [1, 1]),
            "monotone",
        ),
        (lambda: fc.Piecewise.approximate(lambda a: [a], [1], error=0), "error"),
    ],
)
def test_bad_rules(build, words):
    with pytest.raises(fc.InputError, match=words):
        build()
