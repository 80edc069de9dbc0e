"""The EBA's 2016 adverse scenario, from Python and from the command."""

import json

import pandas as pd
import pytest

import finclear as fc
from benchmarks.common import EBA_IMPACTS

from .cli.test_cli import run
from .support import STATES, shared

COLUMNS = {
    "capital": "cet1",
    "interbank_assets": "exposure_institutions",
    "interbank_liabilities": "exposure_institutions",
}
YEARS = [f"adverse_loss_{year}" for year in (2016, 2017, 2018)]
SALES = {"curve": "square_root", "sell": "leverage", "max_leverage": 33}


def flags(multiple=1):
    named = [f"--column={role}={header}" for role, header in COLUMNS.items()]
    losses = [f"--loss={year}={100 * multiple:g}%" for year in YEARS]
    return [shared("data/eba2016_banks.csv"), *named, "--alpha=0.9", "--beta=0.9", *losses]


def system():
    path = shared("data/eba2016_banks.csv")
    table = pd.read_csv(path, index_col="bank")
    net = fc.Network.from_balance_sheets(table, columns=COLUMNS, alpha=0.9, beta=0.9)
    return table, net, fc.Scenario(exposures=table[YEARS], rates=1)


@pytest.mark.parametrize(
    ("multiple", "haircut", "minimum", "impact", "defaults", "shortfall", "breaches", "on_bonds"),
    [
        (1, 0, 0, 0, 0, 0, 12, 0),
        (1, 0.3, 0, 0, 3, 43_288.11, 15, 0),
        (2, 0, 0, 0, 5, 176_761.47, 35, 0),
        (3, 0, 0, 0, 18, 837_981.76, 44, 0),
        (1, 0, 0.03, 0, 15, 860_358.18, None, 0),
        (1, 0, 0, 1, 0, 0, 13, 20_067.11),
        (1, 0, 0, 10, 4, 128_110.99, 35, 307_189.21),
        (2, 0, 0, 10, 16, 767_679.32, 45, 327_425.23),
    ],
)
def test_table_e(
    multiple, haircut, minimum, impact, defaults, shortfall, breaches, on_bonds, tmp_path
):
    table, net, adverse = system()
    words = [
        *flags(multiple),
        f"--loss=bonds_IT={haircut}",
        "--threshold=3%",
        f"--minimum-capital={minimum}",
    ]
    net = net.replace(minimum_capital=minimum * table["total_assets"])
    if impact:
        impacts = (
            pd.Series(EBA_IMPACTS, name="impact").add_prefix("bonds_").rename_axis("market")
            * impact
        )
        net = net.replace(fire_sales=fc.FireSales(table[impacts.index], impact=impacts, **SALES))
        impacts.to_csv(tmp_path / "markets.csv")
        words += [
            "--fire-sales",
            tmp_path / "markets.csv",
            *(f"--{k.replace('_', '-')}={v}" for k, v in SALES.items()),
        ]
    shock = multiple * adverse + fc.Scenario(exposures=table, rates={"bonds_IT": haircut})
    row = fc.compare(net, shock, threshold=0.03 * table["total_assets"]).iloc[0]
    printed = json.loads(run("explain", *words, "--json").stdout)
    for state in STATES:
        mine = {name: row[f"{name}_{state}"] for name in ("defaults", "shortfall", "breaches")}
        for got in (mine, printed[state]):
            assert got["defaults"] == defaults and breaches in (None, got["breaches"])
            assert got["shortfall"] == pytest.approx(shortfall, abs=0.006)
        assert row.get(f"fire_sale_loss_{state}", 0) == pytest.approx(on_bonds, abs=0.006)
        assert len(printed[state].get("prices", [])) == 8 * bool(impact)


def test_the_first_default():
    _, net, adverse = system()
    printed = json.loads(run("reverse", *flags(), "--json").stdout)
    for state, row in fc.reverse_stress(net, scenario=adverse).iterrows():
        for got in (row, printed[state]):
            assert (
                got["shock"] == pytest.approx(1.384666, abs=1e-6)
                and "Monte dei Paschi" in got["failing"][0]
            )


def test_the_report(tmp_path):
    more = ["--loss", "bonds_IT=30%", "--threshold", "3%", "--unit", "EUR million"]
    run("report", *flags(), *more, "--out", tmp_path / "page.html")
    first = (tmp_path / "page.html").read_text(encoding="utf-8").split("<h2>")[0]
    for words in (
        "3 of 51 banks in default<",
        "15 are in breach",
        "EUR million",
        "eba2016_banks.csv",
        "30% of bonds IT",
    ):
        assert words in first
    assert "worst case" not in first


def test_the_report_by_country_and_its_settings(tmp_path):
    more = ["--threshold=3%", "--by=country", "--name=Adverse", "--unit=EUR million"]
    saved, pages = tmp_path / "run.toml", [tmp_path / name for name in ("one.html", "two.html")]
    run("report", *flags(), *more, "--out", pages[0], "--save-settings", saved)
    run("report", "--settings", saved, "--out", pages[1])
    page, again = (path.read_text(encoding="utf-8") for path in pages)
    assert page == again
    for words in (
        "as a share of total assets, goes from 4.61% to <strong>3.39%</strong>",
        "a change of −122 basis points",
        "Without any, 1 bank is in breach",
        "327,843 EUR million",
        "no bank fails. That is proved",
        "is an assumption",
    ):
        assert words in page.split("<h2>")[0]
    assert "Chance of default" not in page and "<td>IT</td>" in page
