"""Capital ratios, the total loss and the sources of loss, against their definitions."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import finclear as fc
from benchmarks import workloads
from benchmarks.common import from_sheets

from ..cli.test_cli import BANKS, run
from ..stress.definitions import random_system
from ..support import network

SHOCK = 0.12


@pytest.mark.parametrize("seed", range(40))
def test_ratios_fall_in_steps_that_add_up(seed):
    net, state, rng = random_system(seed)
    groups = rng.choice(["x", "y"], net.n_banks)
    found = fc.explain(net, shock=SHOCK, by=groups.tolist())
    assert found.ratios.index.tolist() == ["system", *sorted(set(groups))]
    for group, row in found.ratios.iterrows():
        among = (groups == group) | (group == "system")
        for stage in ("", "_after_shock", f"_after_contagion_{state}"):
            capital = found.banks[f"capital{stage}"].clip(lower=0)[among].sum()
            assert row[f"ratio{stage}"] == pytest.approx(capital / net.total_assets[among].sum())
        steps = row.filter(regex=f"^fall_bp_(shock|(?!total).*_{state})$")
        fall = 10_000 * (row["ratio"] - row[f"ratio_after_contagion_{state}"])
        assert [steps.sum(), row[f"fall_bp_total_{state}"]] == pytest.approx([fall, fall])
        assert (steps > -1e-6).all()


@pytest.mark.parametrize("seed", range(40))
def test_the_total_loss_is_the_value_that_was_destroyed(seed):
    """Debts and shares between banks only move losses about, so they must not count."""
    net, state, _ = random_system(seed)
    row, losses = fc.compare(net, SHOCK).iloc[0], fc.explain(net, shock=SHOCK).losses[state]["from"]
    destroyed = losses.drop(["claims on banks", "shares in banks", "total"], errors="ignore")
    assert row[f"total_loss_{state}"] == pytest.approx(destroyed.sum())


@pytest.mark.parametrize("seed", range(40))
def test_sources_are_the_largest_unpaid_debts(seed):
    net, state, _ = random_system(seed)
    found = fc.explain(net, shock=0.3)
    unpaid = np.zeros((net.n_banks,) * 2)
    np.add.at(unpaid, (net.creditors, net.debtors), net.amounts - getattr(found, state).payments)
    table = found.sources.reset_index().query("state == @state")
    assert (unpaid.max(axis=1)[~np.isin(range(net.n_banks), table["bank"])] < 1e-9).all()
    for bank, rows in table.groupby("bank"):
        assert len(rows) <= 3 and rows["loss"].is_monotonic_decreasing
        on_claims = rows[rows["channel"] == "claims on banks"]
        named = on_claims["source"].tolist()
        assert on_claims["loss"].tolist() == pytest.approx(unpaid[bank, named].tolist())
        least_named = rows["loss"].min() if len(rows) == 3 else 0
        assert np.delete(unpaid[bank], named).max(initial=0) <= least_named + 1e-9


def test_estimated_claims_give_the_sources_of_their_list():
    net = from_sheets(workloads.balance_sheets(30)).replace(funding=fc.Funding(0.1))
    listed = net.replace(amounts=net.amounts)
    mine, theirs = (fc.explain(each, shock=0.06).sources for each in (net, listed))
    assert set(mine["channel"]) == {"claims on banks", "lost funding"}
    pd.testing.assert_frame_equal(mine, theirs, rtol=1e-8)


def test_a_funding_loss_is_put_down_to_the_lenders_that_failed():
    claims = [("a", "b", 6), ("a", "c", 2), ("a", "d", 9)]
    net = network(claims, {"a": 30}, external_liabilities=[0, 7, 3, 0], funding=fc.Funding(0.5))
    rows = fc.explain(net).sources.loc["greatest", "a"]
    assert dict(zip(rows["source"], rows["loss"], strict=True)) == {"b": 3, "c": 1}


@pytest.mark.parametrize(
    ("by", "words"),
    [
        ({"a": "x"}, "no group for bank 'b'"),
        (["x", None], "no group for bank 'b'"),
        (pd.Series({"a": np.nan, "b": "x"}), "no group for bank 'a'"),
        (["x"], "by"),
        ("country", "only a name"),
        (["system", "x"], "the row of all banks"),
    ],
)
def test_bad_groups(by, words):
    with pytest.raises(fc.InputError, match=words):
        fc.explain(network([("a", "b", 1)], {"a": 2}), by=by)


def test_the_command_takes_groups_and_the_base_from_columns(tmp_path):
    table = pd.read_csv(BANKS).assign(
        country=["NA", "DE", "007"] * 4, rwa=lambda t: t["capital"] * 8
    )
    table.to_csv(path := tmp_path / "banks.csv", index=False)
    words = ["explain", path, "--by", "country", "--threshold", "rwa=4.5%"]
    rows = json.loads(run(*words, "--json").stdout)["ratios"]
    assert {row["group"]: row["ratio"] for row in rows} == pytest.approx(
        dict.fromkeys(["system", "007", "DE", "NA"], 1 / 8)
    )
    table.loc[4, "country"] = ""
    table.to_csv(path, index=False)
    assert "'Bank E'" in run(*words, code=2).stderr


def test_the_plots_draw_the_tables():
    claims = [("a", "b", 9), ("b", "c", 9), ("c", "d", 9)]
    net = network(claims, {"a": 10, "b": 1, "c": 1, "d": 1})
    found, axes = fc.explain(net, shock={"a": 1}), Figure().subplots(3)
    fc.plots.paths(found, ax=axes[0])
    names = {text.get_text(): text.get_position()[0] for text in axes[0].texts if text.get_text()}
    assert sorted(names, key=names.get) == ["a", "b", "c"]
    bars = fc.plots.ratios(found, ax=axes[1]).patches
    ends = found.ratios.iloc[0][["ratio", "ratio_after_contagion_least"]].tolist()
    assert [bars[0].get_width(), bars[-1].get_width()] == pytest.approx(ends)
    table = fc.contagion_indices(net)
    points = fc.plots.contagion(table, ax=axes[2]).collections[0].get_offsets()
    assert points.tolist() == table[["vulnerability_index", "contagion_index"]].to_numpy().tolist()
