"""Arguments that mean in Python what they mean in the command, or are refused."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import finclear as fc

ASSETS = {"external_assets": {"A": 100, "B": 50}, "external_liabilities": {"A": 40, "B": 95}}
NET = fc.Network.from_edges(["A"], ["B"], [50], alpha=0.8, **ASSETS)
SMALL = fc.Network.from_edges(["a"], ["b"], [5], external_assets={"a": 6, "b": 1})


def refused(words):
    return pytest.raises(fc.InputError, match=words)


def test_a_panel_is_not_one_system():
    table = pd.DataFrame(
        {
            "institut": ["Ash", "Beech", "Cherry"] * 2,
            "stichtag": ["2025-12"] * 3 + ["2026-12"] * 3,
            "total_assets": [1207, 733, 419, 1251, 761, 443],
            "capital": [83, 41, 29, 79, 47, 23],
            "interbank_assets": [53, 31, 17, 49, 33, 19],
            "interbank_liabilities": [37, 41, 23, 43, 29, 29],
        }
    )
    with refused("(?s)(?=.*institut)(?=.*stichtag)"):
        fc.Network.from_balance_sheets(table)
    net = fc.Network.from_balance_sheets(table, where={"stichtag": "2026-12"})
    assert net.total_assets == pytest.approx([1251, 761, 443])


def test_a_graph_comes_back_whole_from_its_file():
    net = NET.replace(external_assets=[88, 50], alpha=0.5, external_rank="senior")
    net = net.replace(minimum_capital={"B": 1})
    nx.write_graphml(net.to_networkx(), "net.graphml")
    with pytest.warns(fc.InputWarning, match="before any shock"):
        back = fc.Network.from_balance_sheets("net.graphml")
    assert fc.clear(back, "greatest").shortfall.sum() == pytest.approx(112, abs=0.5)


def test_a_threshold_that_looks_like_a_share_is_refused_and_text_is_a_share():
    with refused('threshold="3%"'):
        fc.explain(NET, shock=0.08, threshold=0.03)
    assert (fc.explain(NET, shock=0.08, threshold="3%").banks["breach"] != "no").sum() == 2
    assert (fc.explain(NET, shock=0.08, threshold=[0.03] * 2).banks["breach"] == "no").all()


def test_so_is_a_minimum_capital():
    with refused('minimum_capital="3%"'):
        NET.replace(minimum_capital=0.03)
    net = NET.replace(minimum_capital="3%")
    assert fc.clear(net, "greatest", shock=0.08).defaulted.sum() == 2
    assert not fc.clear(net.replace(minimum_capital=None), "greatest", shock=0.08).defaulted.any()


@pytest.mark.parametrize(
    "call",
    [
        lambda rows: fc.clear_many(NET, "greatest", rows),
        lambda rows: fc.clear_many(NET, "greatest", rows, alpha=[[1], [1]]),
        lambda rows: fc.sensitivities(NET, "greatest", rows),
        lambda rows: fc.value(NET, "greatest", rows, model="furfine", recovery=0),
        lambda rows: fc.simulate(NET, rows),
        lambda rows: fc.simulate(NET, lambda _, count: rows[[0] * count], scenarios=4),
        lambda rows: fc.tail_probability(NET, rows, "greatest", defaults=1),
    ],
)
@pytest.mark.parametrize("rows", [[[0.01, 0.02], [0.03, 0.01]], [[0.99, 0.98], [0.97, 1.01]]])
def test_shares_and_factors_are_not_external_assets(call, rows):
    with refused("look like shares"):
        call(np.array(rows))


def test_a_severe_scenario_is_no_share():
    assert fc.clear_many(NET, "greatest", [0.011 * NET.external_assets]).defaulted.all()


def test_shocks_by_bank_are_not_shocks_to_all():
    own = {"A": 0.01, "B": 0.11}
    for call in (lambda: fc.compare(NET, own), lambda: fc.sweep(NET, pd.Series(own))):
        with refused(r"Scenario\(share="):
            call()
    assert fc.compare(NET, fc.Scenario(share=own))["defaults_greatest"].tolist() == [1]


def test_a_step_may_repeat():
    table = fc.compare(NET, [0.05, 0.05], cumulative=True)
    assert table["direct_loss"].tolist() == pytest.approx([7.5, 15])


def test_a_column_of_losses_with_minus_signs_is_refused():
    column = pd.Series({"A": -12.0, "B": -1.0})
    with refused("no positive entry"):
        fc.Scenario(loss=column)
    assert fc.clear(NET, "greatest", shock=fc.Scenario(loss=-column)).defaulted[0]
    assert fc.clear(NET, "greatest", shock=-fc.Scenario(loss=-column)).equity[0] == 22


def test_the_correlation_must_be_stated_where_it_matters():
    held = {"bonds": [30, 10], "loans": [40, 20]}
    for build in (
        lambda: fc.LogNormal(volatility=0.02),
        lambda: fc.StudentT(volatility=0.02, degrees_of_freedom=4),
        lambda: fc.BankFailures(probability=0.1, background=fc.LogNormal(volatility=0.02)),
        lambda: fc.RiskFactors(held, volatility=0.02),
    ):
        with refused("needs the correlation"):
            fc.simulate(NET, build(), scenarios=10)
    own = fc.LogNormal(volatility=0.02)
    for model in (
        fc.LogNormal(volatility=[0.02, 0]),
        fc.RiskFactors({"bonds": [30, 10]}, volatility=0.02, background=own),
    ):
        assert fc.simulate(NET, model, scenarios=10).scenarios == 10


def test_a_volatility_of_one_or_more_needs_its_percent_sign():
    for volatility in (2, [0.1, 2], {"A": 2.0, "B": 0.1}, pd.Series({"A": 2.0, "B": 0.1})):
        with refused('volatility="2%" or volatility="200%"'):
            fc.LogNormal(volatility=volatility, correlation=0)
    run = fc.simulate(NET, fc.LogNormal(volatility="200%", correlation=0), scenarios=64, seed=1)
    run.save("run.npz")
    assert run.settings["shocks"]["volatility"] == 2
    again = fc.Simulation.load("run.npz", network=NET)
    assert (again.replay(3, "least").assets == run.replay(3, "least").assets).all()


def test_lists_of_labelled_rows_keep_their_labels():
    row, wanted = pd.Series({"b": 9.0, "a": 2.0}, name="lean"), [[True, False]]
    assert fc.clear_many(SMALL, "greatest", [row]).defaulted.tolist() == wanted
    assert fc.simulate(SMALL, [row] * 4).least.mean_defaults == 1
    shock = [pd.Series({"b": 0, "a": 0.5})]
    assert fc.clear_many(SMALL, "greatest", shock=shock).defaulted.tolist() == wanted
    matrix = pd.DataFrame([[0, 0], [8, 0]], index=["b", "a"], columns=["b", "a"])
    assert fc.clear_many(SMALL, "greatest", amounts=[matrix]).defaulted.tolist() == wanted
    slopes = fc.sensitivities(SMALL, "greatest", [row])
    values = fc.value(SMALL, "greatest", [row], model="furfine", recovery=0.5)
    assert slopes.total.tolist() == [3]
    assert slopes.to_frame().loc["lean", "derivative"].tolist() == [-1, 0]
    assert values.to_frame().loc["lean", "equity"].tolist() == [-3, 11.5]


@pytest.mark.parametrize("shock", [0.3, [0.3, 0.1], {"a": 0.3}, fc.Scenario(loss={"a": 1.5})])
@pytest.mark.parametrize("of", ["shortfall", "outside_shortfall"])
def test_every_batch_takes_the_same_rows(shock, of):
    net = SMALL.replace(external_liabilities=[1, 4.5])
    rows = {"amounts": np.array([[4.0], [7.0]]), "alpha": np.array([[0.5], [0.9]])}
    batch = fc.clear_many(net, "least", shock=shock, **rows)
    slopes = fc.sensitivities(net, "least", shock=shock, of=of, **rows)
    values = fc.value(net, "least", shock=shock, amounts=rows["amounts"], model="furfine")
    for k in range(2):
        one = net.replace(amounts=rows["amounts"][k], alpha=rows["alpha"][k, 0])
        assert batch.assets[k] == pytest.approx(fc.clear(one, "least", shock=shock).assets)
        alone = fc.sensitivities(one, "least", shock=shock, of=of)
        for name in ("total", "external_assets", "claims", "distance"):
            assert getattr(slopes, name)[k] == pytest.approx(getattr(alone, name))
        worth = fc.value(one, "least", shock=shock, model="furfine", recovery=0)
        assert values.equity[k] == pytest.approx(worth.equity)


def test_matrices_of_claims_have_a_derivative_in_every_entry():
    slopes = fc.sensitivities(SMALL, "greatest", amounts=[[[0, 8], [0, 0]]])
    assert slopes.claims.tolist() == [[[0, 1], [-1, 0]]]


def test_a_mask_of_failures_is_not_banks_0_and_1():
    net = fc.Network.from_edges([0, 1, 2], [1, 2, 3], [5, 5, 5], external_assets=[6, 2, 2, 1])
    with refused("mask"):
        fc.rank_systemic(net, failures=np.array([[False, False, False, True]]))


def test_the_rest_of_the_world_never_fails():
    totals = {"interbank_assets": 30, "interbank_liabilities": 10, "balance": "rest-of-world"}
    net = fc.Network.from_balance_sheets(total_assets=[100] * 3, capital=10, alpha=0.5, **totals)
    lean = net.external_assets * [1, 1, 1, 0.1]
    for found in (
        fc.clear_many(net, "greatest", amounts=[2.5 * net.amounts]),
        fc.clear_many(net, "greatest", [lean] * 20),
        fc.clear(net, "greatest", lean),
    ):
        assert not found.defaulted.any()


def test_rows_of_shocks_round_as_one_shock_does():
    net = fc.Network.from_edges([0], [1], [10], external_assets=[1e6, 0], alpha=0.5)
    batch = fc.clear_many(net, "greatest", shock=[[0.99999, 0]])
    assert batch.assets[0].tolist() == fc.clear(net, "greatest", shock=[0.99999, 0]).assets.tolist()
    assert not batch.defaulted.any()


def test_the_ranking_is_by_harm_to_others():
    assets = {"large": 1000, "small": 12, "lender": 1}
    debts = {"large": 990, "lender": 20}
    net = fc.Network.from_edges(
        ["small"], ["lender"], [10], external_assets=assets, external_liabilities=debts
    )
    assert fc.rank_systemic(net).index[0] == "small"


def test_an_ensemble_would_not_follow_a_prior():
    totals = {"interbank_assets": 5, "interbank_liabilities": 5, "prior": {(0, 1): 3}}
    net = fc.Network.from_balance_sheets(total_assets=[100] * 3, capital=10, **totals)
    with refused("prior"):
        fc.ensemble(net)
