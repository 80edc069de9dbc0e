"""Gradients of a weighted shortfall, on other claims in every scenario."""

import numpy as np
import pytest

import finclear as fc
from benchmarks import workloads
from benchmarks.common import network
from finclear._stress import gradients_by_row

from ..support import STATES

ROWS, BANKS = 20, 9


def case(kind):
    rng = np.random.default_rng(1)
    net = network(
        workloads.banking_system(BANKS, 4, recovery=0.9, classes=1 + 2 * (kind == "ranks"))
    )
    amounts = net.amounts * rng.uniform(0.5, 1.5, (ROWS, net.n_claims))
    if kind == "matrices":
        amounts = rng.uniform(0, 0.2, (ROWS, BANKS, BANKS)) * (
            rng.random((ROWS, BANKS, BANKS)) < 0.4
        )
        amounts *= 1 - np.eye(BANKS)
    options = {
        "senior": {"external_rank": "senior", "minimum_capital": "1%"},
        "collateral": {"secured": net.amounts / 3},
        "shares": {"shareholdings": [(0, 1, 0.3)]},
    }
    net = net.replace(**options.get(kind, {}))
    return net, workloads.shocked_assets(net, ROWS), amounts, rng.normal(size=(ROWS, BANKS))


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("kind", ["list", "matrices", "senior", "ranks", "collateral", "shares"])
def test_they_match_differences(kind, state, monkeypatch):
    net, cash, amounts, weights = case(kind)
    if kind not in ("collateral", "shares"):
        monkeypatch.setattr(gradients_by_row, "Gradient", lambda *_: pytest.fail("not compiled"))

    def total(cash, amounts):
        return (fc.clear_many(net, state, cash, amounts=amounts).shortfall * weights).sum(axis=1)

    found, rng = (
        fc.sensitivities(net, state, cash, amounts=amounts, of=weights),
        np.random.default_rng(2),
    )
    assert found.total == pytest.approx(total(cash, amounts)) and found.external_assets.any()
    more_cash, more_claims = 1e-6 * rng.random(cash.shape), 1e-6 * rng.random(amounts.shape)
    more_claims *= 1 - np.eye(BANKS) if kind == "matrices" else 1
    by_cash = (found.external_assets * more_cash).sum(axis=1)
    by_claims = (found.claims * more_claims).reshape(ROWS, -1).sum(axis=1)
    assert total(cash + more_cash, amounts) - found.total == pytest.approx(by_cash, abs=2e-9)
    assert total(cash, amounts + more_claims) - found.total == pytest.approx(by_claims, abs=2e-9)


@pytest.mark.parametrize("of", ["shortfall", "outside_shortfall", {3: 2.0, 5: -1.0}])
@pytest.mark.parametrize("kind", ["list", "senior", "ranks"])
def test_a_batch_has_the_derivatives_of_each_scenario_alone(kind, of):
    net, cash, *_ = case(kind)
    found = fc.sensitivities(net, "greatest", cash, of=of)
    for row in range(ROWS):
        one = fc.sensitivities(net, "greatest", cash[row], of=of)
        assert found.external_assets[row] == pytest.approx(one.external_assets, abs=1e-9)
        assert found.claims[row] == pytest.approx(one.claims, abs=1e-8)
        assert found.total[row] == pytest.approx(one.total, abs=1e-9)


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        (np.ones((3, BANKS)), "weights for 3 scenarios, and there are 20"),
        (np.ones(4), "one entry a bank"),
        (np.full((ROWS, BANKS), np.nan), "of bank 0 in scenario 0 must be finite"),
    ],
)
def test_bad_weights(weights, words):
    net, cash, *_ = case("list")
    with pytest.raises(fc.InputError, match=words):
        fc.sensitivities(net, "least", cash, of=weights)
