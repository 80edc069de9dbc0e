"""Rare events."""

import json
import pickle

import numpy as np
import pytest

import finclear as fc
from benchmarks.common import EBA_COLUMNS
from finclear._cli.demo import demo_network

from ..cli.test_cli import FILES, run
from ..support import shared
from .coverage import CASES, deviations

NET, MARKET = demo_network(), fc.LogNormal(volatility=0.01, correlation=0.5)


@pytest.mark.parametrize(
    ("volatility", "correlation", "state", "count", "truth", "error", "most"),
    [
        (0.02, 0.5, "greatest", 70, 7.118e-6, 0.003, 200_000),
        (0.01, 0.5, "least", 38, 3.284e-7, 0.003, 200_000),
        (0.02, 0.1, "least", 38, 1.79e-7, 0.012, 1_000_000),
    ],
)
def test_table_f(volatility, correlation, state, count, truth, error, most):
    net = fc.Network.from_balance_sheets(
        shared("data/glasserman_young_data.csv"), columns=EBA_COLUMNS, alpha=0.9, beta=0.9
    )
    model = fc.LogNormal(volatility=volatility, correlation=correlation)
    found = fc.tail_probability(net, model, state, defaults=count, seed=1)
    assert abs(found - truth) <= 3 * np.hypot(found.standard_error, error * truth)
    assert found.reached and found.standard_error <= 0.02 * found and found.clearings <= most
    assert fc.clear(net, state, shock=found.scenario).defaulted.sum() >= count


@pytest.mark.parametrize("name", [name for name in CASES if name != "the same among many"])
def test_known_probabilities(name):
    assert abs(deviations(name, range(2))[0]).max() < 3.5


def test_a_seed_gives_one_result_on_any_threads():
    one, two = (
        fc.tail_probability(NET, MARKET, "least", shortfall=3000, seed=4, threads=k) for k in (1, 2)
    )
    copy = pickle.loads(pickle.dumps(two))
    assert (one, one.standard_error, one.clearings) == (copy, copy.standard_error, copy.clearings)
    assert fc.explain(NET, shock=one.scenario).least.shortfall.sum() >= 3000


def test_impossible_and_certain_events_are_answered_at_once():
    mild = fc.BankFailures(probability=0.1, loss=0.001)
    for shocks, event, truth in [
        (MARKET, {"defaults": 13}, 0),
        (MARKET, {"shortfall": 1e9}, 0),
        (MARKET, {"defaults": 0}, 1),
        (mild, {"defaults": 1}, 0),
        (fc.BankFailures(probability=1), {"bank": "Bank A"}, 1),
        (lambda rng, count: np.ones((count, 12)), {"defaults": 13}, 0),
    ]:
        found = fc.tail_probability(NET, shocks, "least", **event)
        assert (found, found.standard_error, found.reached) == (
            truth,
            0,
            True,
        ) and found.clearings <= 2


def test_other_shocks_get_plain_sampling_and_a_missed_error_is_said():
    def draw(rng, count):
        return NET.external_assets * rng.uniform(0.95, 1, (count, 1))

    found = fc.tail_probability(NET, draw, "greatest", defaults=1, seed=0)
    cliff = fc.reverse_stress(NET)["shock"]["greatest"]
    assert abs(found - (1 - cliff / 0.05)) < 3 * found.standard_error and "plain" in found.notes[0]
    with pytest.warns(fc.InputWarning, match="not reached"):
        short = fc.tail_probability(NET, MARKET, "least", defaults=12, max_clearings=5000, seed=0)
    assert not short.reached and short.standard_error > 0 and short.clearings <= 5000


def test_the_command():
    data = json.loads(
        run(
            "tail", *FILES, "--volatility", "1%", "--correlation", 0.5, "--bank", "bank a", "--json"
        ).stdout
    )
    assert 0 < data["greatest"]["probability"] < data["least"]["probability"] < 1e-2
    assert "exactly one" in run("tail", *FILES, "--volatility=1%", "--correlation=0", code=2).stderr
