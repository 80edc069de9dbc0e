"""`compare` on cumulative steps, and the banks that change between its rows."""

import json

import pytest

import finclear as fc

from ..cli.test_cli import FILES, run
from ..support import network
from ..test_eba_2016 import YEARS, flags, system


def test_each_row_has_the_steps_so_far():
    net = network([("a", "b", 9), ("b", "c", 9)], {"a": 10, "b": 1})
    steps = {
        "2027": fc.Scenario(loss={"a": 1.5}),
        "2028": 0.1,
        "2029": fc.Scenario(loss={"a": -1}),
    }
    table = fc.compare(net, steps, cumulative=True, changes=True)
    assert table["direct_loss"].tolist() == pytest.approx([1.5, 2.6, 1.6])
    assert table["newly_in_default_least"].tolist() == [("a",), ("b",), ()]
    assert table["no_longer_in_default_least"].tolist() == [(), (), ("b",)]


def test_the_three_years_of_the_eba_in_one_command():
    table, _, _ = system()
    names = [f"--name={year[-4:]}" for year in YEARS]
    printed = run("compare", *flags(), *names, "--cumulative", "--threshold=3%", "--json").stdout
    printed, before = json.loads(printed), set()
    assert printed["scenario"] == ["2016", "2017", "2018"]
    for k, newly in enumerate(printed["least"]["newly_in_breach"]):
        left = table["cet1"] - table[YEARS[: k + 1]].sum(axis=1)
        now = set(table.index[left < 0.03 * table["total_assets"]])
        assert set(newly) == now - before
        before = now
    assert len(before) == 12


def test_the_same_step_may_come_twice():
    printed = run("compare", *FILES, *["--shock=1.5%"] * 2, "--cumulative", "--json").stdout
    assert json.loads(printed)["least"]["defaults"][1] == 6


def test_names():
    assert "Shock: Adverse" in run("clear", *FILES, "--shock=3%", "--name=Adverse").stdout
    assert "--name cannot be used" in run("clear", *FILES, "--name=Adverse", code=2).stderr
    words = ["compare", *FILES, "--shock=1%", "--shock=2%", "--name=One"]
    assert "--name must give each of the 2" in run(*words, code=2).stderr
