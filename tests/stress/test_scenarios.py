"""Bank-specific scenarios, thresholds, and the table that compares them."""

import json

import numpy as np
import pandas as pd
import pytest

import finclear as fc
from finclear._cli.demo import demo_network

from ..cli.test_cli import FILES, run
from ..solve.test_channels import with_random_channels
from ..support import STATES, network

NET = demo_network()
PAIR = network([("a", "b", 10)], {"a": 14, "b": 10}, external_liabilities={"b": 16})


@pytest.mark.parametrize(
    "ask",
    [
        lambda shock: fc.clear(NET, "least", shock=shock).to_frame(),
        lambda shock: fc.clear(NET, "least", shock=shock, exact=True).to_frame(),
        lambda shock: fc.explain(NET, shock=shock).banks,
        lambda shock: fc.rank_systemic(NET, shock=shock),
        lambda shock: fc.rescue(NET, shock=shock).to_frame(),
        lambda shock: fc.ensemble(NET, shock=shock, draws=3).draws,
        lambda shock: fc.compare(NET, {"x": shock}),
    ],
)
def test_a_uniform_scenario_is_exactly_the_plain_shock(ask):
    assert ask(fc.Scenario(share=0.03)).equals(ask(0.03))


def test_multiples_of_all_external_assets_are_plain_shocks():
    everything = fc.Scenario(share=1)
    assert fc.sweep(NET, [0, 0.03], scenario=everything).equals(fc.sweep(NET, [0, 0.03]))
    assert fc.reverse_stress(NET, scenario=everything).equals(fc.reverse_stress(NET))


def test_every_way_to_give_losses():
    exposures = pd.DataFrame({"loans": [2.0, 4], "bonds": [8.0, 0], "country": "DE"}, ["b", "a"])
    rates = pd.DataFrame({"loans": [0.5, 0.0], "bonds": [0, -0.125]}, ["a", "b"])
    ways = [
        fc.Scenario(loss=[2, -1]),
        fc.Scenario(loss=pd.Series({"b": -1, "a": 2})),
        fc.Scenario(share={"a": 1 / 7, "b": -0.1}),
        fc.Scenario(exposures=exposures, rates=rates),
        fc.Scenario(exposures=exposures, rates={"loans": 0.5, "bonds": -0.25}),
        fc.Scenario(exposures=[[4, 0], [2, 8]], rates=[0.5, -0.25]),
        sum([np.float64(2) * fc.Scenario(loss={"a": 1}), -fc.Scenario(share={"b": 0.2}) / 2]),
    ]
    for scenario in ways:
        assert fc.explain(PAIR, shock=scenario).banks["direct_loss"].tolist() == pytest.approx(
            [2, -1]
        )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"loss": {"z": 1}}, "unknown bank, 'z'"),
        ({"loss": [1, np.nan]}, "loss of bank 'b'"),
        ({"loss": pd.Series({"z": 1})}, "unknown bank, 'z'"),
        ({"loss": [15, 0]}, "loss of bank 'a', 15, is beyond"),
        ({"share": [0, 3]}, "bank 'b'.*money"),
        ({"share": 30}, "money"),
        ({"exposures": {"loans": [1, 1]}, "rates": {"bonds": 0.1}}, "unknown class, 'bonds'"),
        ({"loss": 1, "share": 0.1}, "give loss, or"),
    ],
)
def test_bad_scenarios_are_named(options, words):
    with pytest.raises(fc.InputError, match=words):
        fc.clear(PAIR, "least", shock=fc.Scenario(**options))


def test_a_multiple_leaves_a_bank_with_nothing():
    table = fc.sweep(PAIR, [1, 100], scenario=fc.Scenario(loss={"a": 5}))
    assert table["shortfall_least"].tolist() == pytest.approx([1, 16])


def test_the_first_cliff_is_found_although_gains_later_undo_it():
    """Bank a loses 10 a unit until it has nothing, and b gains 5: b is short from 1 to 1.2 only."""
    net = network(
        [("a", "b", 10)],
        {"a": 11.5, "b": 1, "c": 1000},
        ["a", "b", "c"],
        external_liabilities={"b": 7.5},
    )
    scenario = fc.Scenario(loss={"a": 10, "b": -5, "c": 1})
    assert fc.reverse_stress(net, bank="b", scenario=scenario)["shock"].tolist() == pytest.approx(
        [1, 1]
    )
    assert not fc.clear(net, "least", [0, 1 + 5 * 500, 500]).defaulted[1]


def test_the_rest_of_the_world_is_left_out_of_a_scenario():
    net = fc.Network.from_balance_sheets(
        total_assets=[10, 10],
        capital=2,
        interbank_assets=1,
        interbank_liabilities=2,
        balance="rest-of-world",
        minimum_capital=1,
    )
    for loss in (0.5, [0.5, 0.5], pd.Series([0.5, 0.5])):
        banks = fc.explain(net, shock=fc.Scenario(loss=loss), threshold=[3, 1]).banks
        assert banks["direct_loss"].tolist() == [0.5, 0.5, 0] and banks["breach"].tolist() == [
            "before",
            "no",
            "no",
        ]
    assert net.minimum_capital.tolist() == [1, 1, 0]


def test_capital_and_breaches_at_each_step():
    banks = fc.explain(PAIR, shock=fc.Scenario(loss=[6, 1]), threshold=2).banks
    steps = ["capital", "capital_after_shock", "capital_after_contagion_least"]
    assert banks[steps].to_numpy().tolist() == [[4, -2, -2], [4, 3, 1]]
    assert banks["breach"].tolist() == ["shock", "contagion"] and banks["ratio"]["b"] == 0.2
    found = fc.reverse_stress(PAIR, bank="b", scenario=fc.Scenario(loss=[6, 1]), threshold=2)
    assert found["shock"].tolist() == pytest.approx([6 / 7] * 2) and found["breaches"].tolist() == [
        2,
        2,
    ]
    plan = fc.rescue(PAIR, shock=fc.Scenario(loss=[6, 1]), threshold=2).least
    assert plan.injections.tolist() == pytest.approx([4, 0]) and plan.optimal


def test_replace_takes_amounts_ranks_and_outside_debts():
    net = network([("a", "b", 4), ("a", "c", 4)], {"a": 6})
    changed = net.replace(
        amounts=[2, 8], ranks=[-1, 0], external_liabilities={"a": 2}, external_rank="equal"
    )
    assert fc.clear(changed, "least").payments.tolist() == [2, 2] and net.amounts.tolist() == [4, 4]
    # Outside debt still ranks with the most senior claim.
    assert fc.clear(changed, "least", [2, 0, 0]).payments.tolist() == [1, 0]


def test_scenarios_and_dates_side_by_side():
    dates = {"2025": NET, "2026": NET.replace(alpha=1, beta=1)}
    table = fc.compare(
        dates,
        [0.01, fc.Scenario(share=0.03, name="adverse")],
        threshold=lambda net: net.total_assets / 50,
    )
    assert table.index.tolist() == [(d, s) for d in dates for s in ("1%", "adverse")]
    assert table.loc[("2025", "adverse"), ["defaults_greatest", "defaults_least"]].tolist() == [
        3,
        6,
    ]


@pytest.mark.parametrize("seed", range(6))
def test_losses_add_up_and_rescues_hold_with_every_channel(seed):
    net = with_random_channels(seed, sales=seed % 2)
    found = fc.explain(net, shock=0.2)
    assert found.losses.loc["from", "total"].tolist() == pytest.approx(
        found.losses.loc["to", "total"]
    )
    assert ("from", "shares in banks") in found.losses.index
    assert (("from", "fire sales") in found.losses.index) == seed % 2
    assert found.banks["round"].notna().tolist() == found.greatest.defaulted.tolist()
    plans = fc.rescue(net, shock=0.2, threshold=1)
    for state in STATES:
        plan = getattr(plans, state)
        after = fc.clear(net, state, net.external_assets * 0.8 + plan.injections.to_numpy())
        assert (
            not after.defaulted.any()
            and (after.equity >= 1 - 1e-9).all()
            and plan.lower_bound <= plan.cost
        )
    assert plans.greatest.optimal or seed % 2


def test_scenario_files(tmp_path):
    names = [f"bank {name[-1]}" for name in NET.labels][::-1]
    loss = pd.DataFrame({"bank": names, "loss": 0.03 * NET.external_assets[::-1]})
    loss.to_csv(tmp_path / "money.csv", index=False, sep=";", decimal=",")
    loss.assign(loss="3%").rename(columns={"loss": "share"}).to_csv(
        tmp_path / "share.csv", index=False
    )
    loss.assign(loss=2 * loss["loss"]).rename(columns={"loss": "bonds"}).to_excel(
        tmp_path / "own.xlsx"
    )
    for name, *more in (["money.csv"], ["share.csv"], ["own.xlsx", "--loss", "bonds=50%"]):
        data = json.loads(
            run("clear", *FILES, "--scenario", tmp_path / name, *more, "--json").stdout
        )
        assert data["least"]["shortfall"] == pytest.approx(
            fc.clear(NET, "least", shock=0.03).shortfall.sum()
        )
    both = ["--scenario", tmp_path / "money.csv", "--scenario", tmp_path / "share.csv"]
    data = json.loads(
        run(
            "compare", *FILES, *both, "--shock", 0, "--date", f"{FILES[0]},{FILES[1]}", "--json"
        ).stdout
    )
    assert data["least"]["defaults"] == [6, 6, 0] * 2
    assert "compare" in run("clear", *FILES, *both, code=2).stderr
    loss[1:].to_csv(tmp_path / "short.csv", index=False)
    assert "'Bank L'" in run("clear", *FILES, "--scenario", tmp_path / "short.csv", code=2).stderr
    assert "no column 'bonds'" in run("clear", *FILES, "--loss", "bonds", code=2).stderr
    assert "money" in run("clear", *FILES, "--shock", 30, code=2).stderr


@pytest.mark.parametrize(
    "command", ["clear", "explain", "sweep", "reverse", "systemic", "rescue", "ensemble", "compare"]
)
def test_every_subcommand_takes_a_scenario_and_a_unit(command, tmp_path):
    out = tmp_path / "out.csv"
    assert (
        "in EUR bn"
        in run(command, *FILES, "--loss", "capital=50%", "--unit", "EUR bn", "--out", out).stdout
    )
    assert set(pd.read_csv(out)["unit"]) == {"EUR bn"}


def test_a_loss_for_the_rest_of_the_world_is_not_dropped_in_silence():
    net = fc.Network.from_balance_sheets(
        total_assets=[10, 10],
        capital=2,
        interbank_assets=1,
        interbank_liabilities=2,
        balance="rest-of-world",
    )
    with pytest.raises(fc.InputError, match="'Rest of world' cannot be used"):
        fc.explain(net, shock=fc.Scenario(loss=dict.fromkeys(net.labels, 0.5)))
    found = fc.explain(net, shock=fc.Scenario(loss=0.5))
    assert found.banks["direct_loss"].tolist() == [0.5, 0.5, 0]
