"""A report needs no correction by hand, and has the capital path and the remedies."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import finclear as fc

from ..cli.test_cli import run
from ..resolution.test_classes import SYSTEM, example
from . import proofreading
from .test_report import page_of

ADVERSE = [SYSTEM, "--alpha=0.9", "--beta=0.9", "--loss=credit_loss", "--loss=bonds_home=15%"]
SALES = [f"--fire-sales={SYSTEM.with_name('markets.csv')}", "--sell=leverage", "--max-leverage=33"]
WORDS = ["WWW", "Landesbank", "Mutual", "Caisse Régionale", "of", "GROUP", "Società Cooperativa"]


def random_system(seed, banks=None):
    """A network with random features, and options for its report."""
    rng = np.random.default_rng([seed, 29])
    n = banks or int(rng.choice([3, 12, 60]))

    def has(chance=0.4):
        return banks is not None or rng.random() < chance

    names = [" ".join([*rng.choice(WORDS, rng.integers(1, 8)), str(k)]) for k in range(n)]
    size = 10 ** rng.uniform(6, 12 if has() else 7, n)
    lent = np.minimum(size * rng.uniform(0.05, 0.2, n), 0.02 * np.sort(size)[:-2].sum())
    sheets = {"total_assets": size, "capital": size * rng.uniform(0.02, 0.08, n)}
    sheets |= {"interbank_assets": lent, "interbank_liabilities": lent, "rwa": 0.4 * size}
    options = {"alpha": 0.9, "beta": 0.8} if has(0.7) else {}
    if has():
        options["minimum_capital"] = "rwa=2%"
    if has():
        options["funding"] = fc.Funding(0.35)
    if has():
        options["shareholdings"] = [(names[k], names[k + 1], 1e-7) for k in range(2)]
    if has():
        options["fire_sales"] = fc.FireSales(size[:, None] * [0.1, 0.05], impact=0.3 / size.sum())
    if has():
        amounts = {"insured_deposits": 0.5 * size, "tier_2": 0.03 * size}
        options["debt_classes"] = fc.DebtClasses(
            amounts, ranks={"insured_deposits": -1, "tier_2": 1}
        )
    table = pd.DataFrame(sheets, pd.Index(names, name="bank"))
    net = fc.Network.from_balance_sheets(table, **options)
    shock = fc.Scenario(share=rng.uniform(0, 0.06, n), name="Adverse") if has() else 0.035
    asked = {"shock": shock}
    if has():
        asked["threshold"] = "rwa=8%"
    if has():
        asked["by"] = [f"Group {k}" for k in rng.integers(1 + n // 20, size=n)]
    if has():
        years = [f"The year to December {2027 + k}" for k in range(rng.integers(1, 9))]
        steps = {
            name: dict.fromkeys(years, loss) for name, loss in (("Base", 0.001), ("Bad", 0.01))
        }
        asked["paths"] = steps
    if has():
        asked["earlier"] = fc.Network.from_balance_sheets(table * 0.9, alpha=0.8), 0.03
    if has():
        asked["bail_in"] = {"target": "5%", "protected": -1}
    if has():
        asked["budget"] = 1e-3 * size.sum()
    if has():
        model = fc.LogNormal(volatility=0.02, correlation=0.5)
        asked["simulation"] = fc.simulate(net, model, scenarios=500, seed=0)
    return net, asked


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 10))]
)
def test_random_reports_need_no_correction(tmp_path, seed):
    with warnings.catch_warnings(action="ignore", category=fc.InputWarning):
        net, asked = random_system(seed)
        with proofreading.watching_charts() as overlaps:
            page = page_of(tmp_path, net, **asked)
    assert overlaps == []
    assert list(proofreading.bad_sums(page)) == []
    assert proofreading.bad_words(page) == []
    assert not re.search("<td>(Default costs|Fire sales|Lost funding)</td><td[^>]*>−", page)


def written(tmp_path, *options):
    result = run("report", *options, "--out", tmp_path / "page.html")
    assert result.exit_code == 0, result.output
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert proofreading.bad_words(page) == list(proofreading.bad_sums(page)) == []
    return page


def test_the_rule_and_the_scenario_are_in_the_users_terms(tmp_path):
    options = "--minimum-capital=rwa=2%", "--name=Adverse", "--withdrawn=35%", "--section=contagion"
    page = written(tmp_path, *ADVERSE, *SALES, *options, "--section=bounds")
    assert "below 2% of its risk-weighted assets" in page
    assert "Adverse, which is credit loss and 15% of bonds home" in page
    assert "it is not defined with fire sales or with funding" in page
    assert not re.search(r"<td>Default costs</td>(<td[^>]*>[^<]*</td>)?<td[^>]*>−", page)


def test_falling_prices_are_named_as_a_source_of_loss(tmp_path):
    assert ">Falling prices</td>" in written(tmp_path, *ADVERSE, *SALES, "--section=contagion")


def test_page_one_names_the_largest_failures_and_a_near_cliff(tmp_path):
    net = example()[0].replace(debt_classes=None, alpha=0.7)
    edge = fc.reverse_stress(net, defaults=12)["shock"]["greatest"]
    page = page_of(tmp_path, net, shock=1.004 * edge, sections=[], threshold="3%")
    failed = fc.explain(net, shock=1.004 * edge).banks.query("default != 'no'")
    share = failed["total_assets"].max() / net.total_assets.sum()
    assert f"assets:</strong> {failed['total_assets'].idxmax()} ({share:.1%});" in page
    assert "near a cliff" in page and "% smaller, the number of defaults" in page
    assert "would prevent every default" in page and "To cure every breach as well" in page


def test_a_name_from_right_to_left_does_not_turn_the_figures(tmp_path):
    net = fc.Network.from_edges(
        [], [], [], external_assets={"בנק לאומי": 9}, external_liabilities=9
    )
    assert "<bdi>בנק לאומי</bdi> (100.0%)" in page_of(tmp_path, net, sections=[])


def test_the_capital_path(tmp_path):
    steps = ["Base:2027:credit_loss=20%", "Bad:2027:credit_loss", "Bad:2027:bonds_home=15%"]
    options = [f"--step={step}" for step in (*steps, "Bad:2028:1%")]
    book = tmp_path / "tables.xlsx"
    page = written(tmp_path, *ADVERSE[:3], *options, "--section=path", "--workbook", book)
    table = pd.read_csv(SYSTEM, index_col="bank")
    first = fc.Scenario(exposures=table, rates={"credit_loss": 1, "bonds_home": 0.15})
    net = example()[0].replace(debt_classes=None)
    wanted = fc.compare(net, {2027: first, 2028: 0.01}, cumulative=True)
    end = fc.explain(net, shock=first + fc.Scenario(share=0.01)).ratios.iloc[0]
    assert wanted["ratio_least"][2028] == pytest.approx(end["ratio_after_contagion_least"])
    assert all(f"{ratio:.2%}" in page for ratio in wanted["ratio_least"])
    found = pd.read_excel(book, "capital path").query("scenario == 'Bad'")
    assert np.allclose(found["ratio_least"], wanted["ratio_least"])
    years = pd.concat({year: table["credit_loss"] / 2 for year in (2028, 2027)}, names=["year"])
    years.rename("loss").to_csv(tmp_path / "Severe.csv")
    page = written(tmp_path, SYSTEM, "--path", tmp_path / "Severe.csv", "--section=path")
    assert "Severe, which is the sum of its steps up to 2028" in page


def test_what_has_changed(tmp_path):
    table = pd.read_csv(SYSTEM, index_col="bank")
    table.loc["Rowan Bank", "credit_loss"] = 0
    table.rename({"Yew Bank": "Old Bank"}).to_csv(tmp_path / "2025.csv")
    page = written(tmp_path, *ADVERSE, "--earlier", tmp_path / "2025.csv", "--section=changes")
    for words in (
        "Newly in default:</strong> Rowan",
        "earlier date:</strong> Old",
        "date:</strong> Yew",
    ):
        assert words in page


def test_bad_input(tmp_path):
    net = example()[0]
    in_thousands = fc.Network.from_balance_sheets(
        pd.read_csv(SYSTEM, index_col="bank").iloc[:, :9] * 1000
    )
    for options, words in (
        ({"earlier": in_thousands}, "another unit"),
        ({"paths": {"Bad": {0.01, 0.02}}}, "need an order"),
        ({"sections": ["fund"]}, "section fund needs --budget"),
        ({"sections": ["banks"], "budget": 1}, "section fund, which is left out"),
        ({"bail_in": {"protected": 0}}, "mapping with target"),
    ):
        with pytest.raises(fc.InputError, match=words):
            fc.report(net, tmp_path / "page.html", **options)
    assert not list(tmp_path.iterdir())


def test_a_failure_is_said_to_come_on_top_of_the_scenario():
    result = run("systemic", *ADVERSE, "--fail", "Oak Bank")
    assert (
        "added to those of the scenario" in result.stdout and "alone leaves 1 in" in result.stdout
    )
