"""Plots and the HTML report."""

import base64
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

import finclear as fc
from benchmarks import workloads
from benchmarks.common import from_sheets
from finclear._cli.demo import demo_network

from ..cli.test_cli import BANKS, FILES, run
from ..solve.test_channels import with_random_channels
from ..support import network


def test_plots_draw_the_results_on_the_axes_given():
    net, axes = demo_network(), Figure().subplots(4)
    table, found = fc.sweep(net), fc.explain(net, shock=0.03)
    run = fc.simulate(net, fc.LogNormal(volatility=0.03, correlation=0), scenarios=500, seed=0)
    drawn = [
        fc.plots.sweep(table, ax=axes[0]),
        fc.plots.exceedance(run, ax=axes[1]),
        fc.plots.capital(found, ax=axes[2]),
        fc.plots.heat_map(net, "least", shocks=[0, 0.03], recoveries=[0.8, 1], ax=axes[3]),
    ]
    assert drawn == list(axes)
    assert axes[0].lines[1].get_ydata().tolist() == table["defaults_least"].tolist()
    assert axes[1].lines[0].get_ydata()[[0, -1]].tolist() == [1, 1 / 500]
    assert sum(bar.get_x() + bar.get_width() > 1 for bar in axes[2].containers[2]) == 6
    assert np.asarray(axes[3].collections[0].get_array())[0].tolist() == [0, 6]


def test_the_page_is_self_contained_and_keeps_labels_as_text(tmp_path):
    labels = ["<b>&", "$\\frac$", "<script>alert(1)</script>", "銀行\x01"]
    net = network(
        [(a, b, 1) for a in labels for b in labels if a != b],
        dict.fromkeys(labels, 9),
        external_liabilities=8.9,
    )
    fc.report(net, tmp_path / "page.html", title="<i>Board</i>")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;&amp;" in page and not re.search("<b>|<i>|<script|<link|href=", page)
    assert "4 of 4 banks in default" in page
    sources = re.findall('src="([^"]*)"', page)
    pictures = [
        ElementTree.fromstring(base64.b64decode(source.split("base64,")[1])) for source in sources
    ]
    assert len(pictures) == page.count("<figcaption>")
    assert {"<b>&", "$\\frac$"} <= {text for picture in pictures for text in picture.itertext()}


@pytest.mark.parametrize("cash", [[0], [5, 5]])
def test_a_report_on_banks_that_cannot_fail(tmp_path, cash):
    fc.report(fc.Network.from_edges([], [], [], external_assets=cash), tmp_path / "page.html")
    assert "no loss on external assets brings down" in (tmp_path / "page.html").read_text()


def test_a_simulation_of_another_network_is_refused(tmp_path):
    run = fc.simulate(demo_network(), fc.LogNormal(volatility=0.03, correlation=0), scenarios=9)
    with pytest.raises(fc.InputError, match="this network"):
        fc.report(demo_network().replace(alpha=1), tmp_path / "page.html", simulation=run)


def test_a_report_with_every_channel(tmp_path):
    net = with_random_channels(1)
    fc.report(
        net,
        tmp_path / "page.html",
        shock=fc.Scenario(loss=net.external_assets / 9, name="<x>"),
        threshold=1,
    )
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    for words in (
        "Scenario: &lt;x&gt;",
        "Price impact",
        "Without shareholdings",
        "in breach",
    ):
        assert words in page


def page_of(tmp_path, net, **options):
    fc.report(net, tmp_path / "page.html", **options)
    return (tmp_path / "page.html").read_text(encoding="utf-8")


def test_sections_can_be_chosen_and_chances_need_the_users_model(tmp_path):
    net = demo_network()
    page = page_of(tmp_path, net, sections=["likelihood"])
    assert re.findall("<h2>(.*)</h2>", page) == ["How likely it is", "Appendix"]
    assert "only an illustration" in page and "Chance of default" not in page
    own = fc.simulate(net, fc.LogNormal(volatility=0.03, correlation=0), scenarios=2000, seed=0)
    assert "Chance of default" in page_of(tmp_path, net, simulation=own, sections=["likelihood"])
    with pytest.raises(fc.InputError, match="sections"):
        page_of(tmp_path, net, sections=["cliff"])


def test_the_page_and_the_command_rank_banks_alike(tmp_path):
    page = page_of(tmp_path, demo_network(), sections=["systemic"]).split("Who is systemic")[1]
    printed = run("systemic", *FILES).stdout
    assert re.findall("Bank [A-L]", page)[:10] == re.findall(r"Bank [A-L]\b", printed)[:10]


def test_every_breach_is_listed_the_weakest_first(tmp_path):
    net = from_sheets(workloads.balance_sheets(40))
    options = {"shock": 0, "threshold": net.total_assets}
    page = page_of(tmp_path, net, sections=["banks"], **options).split("by ratio</h3>")[1]
    ratios = fc.explain(net, **options).banks["ratio"].sort_values()
    assert re.findall(r"<tr><td>(\d+)<", page) == list(map(str, ratios.index))


def test_bounds_are_shown_or_left_out_with_the_reason(tmp_path):
    net = fc.Network.from_balance_sheets(BANKS, alpha=0.8, beta=0.8)
    page, found = page_of(tmp_path, net, sections=["bounds"]), fc.bounds(net, "greatest", 0.03)
    by_size = found.banks.iloc[np.argsort(-net.total_assets)]
    always = "; ".join(by_size.index[by_size["fails"] == "always"])
    assert f"These fail whoever owes whom:</strong> {always}." in page
    assert "Worst network found" in page and "Harshest random network" in page
    assert "is left out: " in page_of(tmp_path, net.replace(rule="talmud"), sections=["bounds"])
    with pytest.raises(fc.InputError, match=r"limit cannot be used.*Bank A"):
        page_of(tmp_path, net, sections=["bounds"], limit=1)


@pytest.mark.parametrize(
    ("unit", "want"),
    [("USD thousand", "2,347 USD billion"), ("EUR", "2,347 million EUR"), (None, "2,347 million")],
)
def test_large_amounts_are_short(tmp_path, unit, want):
    net = fc.Network.from_edges([], [], [], external_assets=[2 * 2_346_649_589])
    assert f"<strong>{want}<" in page_of(tmp_path, net, shock=0.5, unit=unit, sections=[])
