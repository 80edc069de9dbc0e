"""Commands on the folders of ``faults``, each of which stands for a kind of misreading."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import finclear as fc

from ..cli.test_cli import run
from .test_faults import FAULTS, OUTSIDE, OWES, TWO, claims_of

INSTITUTIONS = "--column interbank_assets=Institutions --column interbank_liabilities=Institutions"
SENIOR = "clear banks.csv claims.csv --shock 4.4% --alpha .95 --beta .95"


@pytest.fixture
def finclear(monkeypatch):
    def in_folder(folder, line, code=0):
        monkeypatch.chdir(FAULTS / folder)
        result = run(*shlex.split(line), "--json", code=code)
        return result.stderr if code else json.loads(result.stdout)

    return in_folder


# Each has the defaults and the shortfall of the greatest state, and the warning if there is one.
@pytest.mark.parametrize(
    ("folder", "line", "defaults", "shortfall", "warning"),
    [
        ("corner-phrase", "clear banks.csv claims.csv --rows creditors", 1, 7, "before any"),
        ("corner-phrase", "clear banks.csv claims.csv --rows debtors", 0, 0, None),
        (
            "inexact-total",
            "clear banks.csv claims.csv --shock 8% --without 'total banking sector'",
            3,
            229.52,
            None,
        ),
        (
            "bank-dropped-as-sum",
            "clear banks.csv claims.csv --shock 11% --keep-sums",
            7,
            54.09,
            None,
        ),
        ("dates-under-row-numbers", "clear banks.csv --shock 5% --where year=2023", 1, 1.75, None),
        (
            "two-kinds-of-equity",
            f"clear banks.csv {INSTITUTIONS} --shock 3% --column 'capital=Common tier1 equity "
            "capital'",
            0,
            0,
            None,
        ),
        ("one-senior-claim", f"{SENIOR} --external-rank 1", 3, 128.8, None),
        ("one-senior-claim", f"{SENIOR} --external-rank equal", 3, 406.86, None),
        (
            "before-the-shock",
            "clear banks.csv --minimum-capital 3% --alpha .9",
            1,
            66,
            "minimum capital.*before any shock: 'Alder'",
        ),
        (
            "fire-sales-only",
            "clear banks.csv --loss bonds=10% --fire-sales markets.csv",
            2,
            145.42,
            None,
        ),
        (
            "scenario-names-dropped-bank",
            "clear banks.csv --missing drop --scenario losses.csv",
            1,
            12,
            "left out: 'Dune'",
        ),
        (
            "scenario-names-dropped-bank",
            "clear banks.csv --without Dune --scenario losses.csv",
            1,
            12,
            None,
        ),
        (
            "scenario-covers-others",
            "clear banks.csv --scenario losses.csv --missing zero",
            1,
            12,
            "no entry for bank 'Cedar'",
        ),
        ("banks-in-columns", "clear banks.csv", 0, 0, None),
        ("bank-called-sum", "clear banks.csv claims.csv --shock 5%", 1, 7, None),
        ("stacked-dates", "clear banks.csv --shock 5% --where quarter=2024Q3", 1, 1.75, None),
        (
            "stacked-claims",
            "clear banks.csv claims.csv --shock 5% --where 'trimestre=2024 T1'",
            1,
            1.75,
            None,
        ),
        (
            "capital-above-assets",
            "clear banks.csv claims.csv --shock 5% --without Cedar",
            1,
            1.75,
            None,
        ),
        ("encoding", "clear banks.csv --shareholdings stakes.csv --encoding cp1251", 0, 0, None),
        ("encoding", "clear banks.csv --shareholdings stakes.csv", 0, 0, None),
    ],
)
def test_answers(finclear, folder, line, defaults, shortfall, warning):
    found = finclear(folder, line)
    assert found["greatest"]["defaults"] == defaults
    assert found["greatest"]["shortfall"] == pytest.approx(shortfall, abs=0.005)
    assert (
        re.search(warning, str(found["warnings"]).replace("\\", ""))
        if warning
        else not found["warnings"]
    )


@pytest.mark.parametrize(
    ("folder", "line", "words"),
    [
        ("corner-phrase", "clear banks.csv claims.csv", "does not settle that"),
        ("inexact-total", "clear banks.csv claims.csv", "'Total banking sector' has the name of a"),
        ("two-kinds-of-equity", f"clear banks.csv {INSTITUTIONS}", "'Equity'.*'Common tier1"),
        ("one-senior-claim", SENIOR, "--external-rank"),
        ("ignored", "clear banks.csv --threshold 7% --threshold 1%", "--threshold is given twice"),
        ("units", "compare banks.csv --date other_date.csv --shock 3%", "USD billion.*EUR million"),
        (
            "stacked-claims",
            "clear banks.csv claims.csv",
            "'trimestre'.*--where 'trimestre=2024 T2'",
        ),
        ("one-sided-transpose", "systemic banks.csv claims.csv --rows debtors", "--rows creditors"),
        (
            "dates-under-row-numbers",
            "clear banks.csv",
            "'lender_group' repeats.*'year' tells.*--where year=2024",
        ),
        (
            "scenario-in-other-unit",
            "clear banks.csv --scenario losses.csv --loss 'loan losses (EUR bn)'",
            "EUR billion.*EUR million",
        ),
        (
            "scenario-in-other-unit",
            "clear banks.csv --scenario losses.csv --loss 'loss rate (%)'",
            "is a ratio",
        ),
        ("units", "explain banks.csv --scenario loss_percent_header.csv", "is a ratio"),
        ("units", "explain banks.csv --scenario loss_percent.xlsx", "is a percentage"),
        ("units", "explain banks.csv --scenario loss_unit_row.csv", "EUR billion.*EUR million"),
        (
            "units",
            "explain banks.csv --scenario loss_currencies.csv",
            "--scale USD=RATE --scale GBP=RATE --scale JPY=RATE",
        ),
        ("units", "explain banks.csv --loss 'bonds (EUR bn)=40%'", "EUR billion.*EUR million"),
        ("units", "explain banks.csv --threshold 'rwa (EUR bn)=10%'", "EUR billion.*EUR million"),
        ("units", "explain banks.csv --minimum-capital rwa=10%", "EUR billion.*EUR million"),
        ("ignored", "explain banks.csv --shock 5% --fire-sales market_twice.csv", "all one column"),
        ("ignored", "clear banks.csv --where year=2020", "no table has a column 'year'"),
        ("ignored", "clear banks.csv --without Z", "no table has a bank 'Z'"),
        ("ignored", "clear banks.csv --scenario-sheet adverse", "goes with --scenario"),
        (
            "missing",
            "explain bonds_gap.csv --loss bonds=10%",
            "'bonds' of bank 'A' is missing.*--missing zero",
        ),
        (
            "scenario-covers-others",
            "clear banks.csv --scenario losses.csv",
            "'Cedar'.*--missing zero",
        ),
        (
            "sheets",
            "explain banks.csv --scenario scenarios.xlsx",
            "with --scenario-sheet baseline",
        ),
        (
            "stacked-dates",
            "clear banks.csv",
            "^Error: [^\n]*'quarter' tells the repeats apart.*--where quarter=2024Q4\n$",
        ),
        ("stacked-dates", "clear banks.csv --where quarter=2023", "no row.*'2024Q3' and '2024Q4'"),
        (
            "capital-above-assets",
            "clear banks.csv claims.csv",
            "line 4.*'Cedar', 480, exceeds its assets of 65.*--without",
        ),
        (
            "list-taken-for-matrix",
            "clear banks.csv payments.csv",
            "If it is a list, which is the debtor",
        ),
        ("debtrank-from-capital", "clear banks.csv claims.csv", "only capital"),
        ("estimate-from-totals", "clear banks.csv", "needs the columns"),
    ],
)
def test_refusals(finclear, folder, line, words):
    assert re.search(words, finclear(folder, line, code=2))


@pytest.mark.parametrize(
    ("folder", "line", "losses"),
    [
        ("units", "banks.csv --scenario share_percent.xlsx", [72, 148, 112.8, 59.2]),
        ("units", "banks.csv --scenario share_unit_row.csv", [4.5, 9.25, 7.05, 3.7]),
        ("units", "banks.csv --scenario loss_same_unit.csv", [10, 20, 30, 40]),
        ("units", "banks.csv --scenario loss_and_share.csv --loss loss", [36, 74, 56.4, 29.6]),
        ("missing", "bonds_gap.csv --loss bonds=10% --missing zero", [0, 30, 25, 10]),
        ("missing", "bonds_gap.csv --loss bonds=10% --missing drop", [30, 25, 10]),
        ("missing", "banks_gap.csv --missing drop --scenario scenario.csv", [10, 20, 30, 40]),
        ("sheets", "one_workbook.xlsx --scenario one_workbook.xlsx", [10, 20, 30, 40]),
        ("sheets", "banks.csv --scenario scenarios.xlsx --scenario-sheet baseline", [1, 2, 3, 4]),
    ],
)
def test_losses(finclear, folder, line, losses):
    rows = finclear(folder, f"explain {line}")["explanation"]
    assert [row["direct_loss"] for row in rows] == pytest.approx(losses)


@pytest.mark.parametrize(
    ("folder", "line", "words"),
    [
        (
            "fire-sales-only",
            "check banks.csv --fire-sales markets.csv --sell leverage --max-leverage 18",
            "Selling assets before any shock.*: 'Alder'\\.$",
        ),
    ],
)
def test_one_warning(finclear, folder, line, words):
    (warning,) = finclear(folder, line)["warnings"]
    assert re.search(words, warning)


def test_a_transposed_matrix_read_as_advised(finclear):
    found = finclear("one-sided-transpose", "systemic banks.csv claims.csv --rows creditors")
    assert (found["bank"][0], found["greatest"]["defaults"][0]) == ("Cedar", 2)
    assert found["debt_rank"][0] == pytest.approx(0.789, abs=5e-4)


def test_stakes_in_percent(finclear):
    sheets = finclear("units", "check banks.csv --shareholdings stakes_percent.csv")
    assert [row["shares_held"] for row in sheets["balance_sheets"]] == pytest.approx([0, 15, 0, 0])


def test_questions_that_need_less_than_a_balance_sheet(finclear):
    ranks = finclear("debtrank-from-capital", "systemic banks.csv claims.csv")
    assert ranks["debt_rank"][ranks["bank"].index("Alder")] == pytest.approx(19 / 60)
    claims = finclear("estimate-from-totals", "estimate banks.csv")["claims"]
    assert [claim["amount"] for claim in claims[:2]] == pytest.approx([17.106, 29.894], abs=5e-4)
    sales = finclear("fire-sales-only", "clear banks.csv --loss bonds=10% --fire-sales markets.csv")
    assert sales["greatest"]["prices"] == pytest.approx([0.8336], abs=5e-5)
    assert "no claims" in str(sales["notes"])


def test_the_notes_of_a_later_date_are_shown(finclear):
    notes = finclear("ignored", "compare banks.csv --date later_date.csv")["notes"]
    assert any(re.match("later_date.csv: .*'Average' is the average", note) for note in notes)


@pytest.mark.parametrize("more", ["--totals {}/t.csv", "--contributions 99%"])
def test_replays_keep_to_the_threads_that_were_asked_for(finclear, more, monkeypatch, tmp_path):
    from finclear._montecarlo import stream

    asked, solve = set(), stream.solve_many
    monkeypatch.setattr(stream, "solve_many", lambda *given: asked.add(given[3]) or solve(*given))
    finclear(
        "ignored",
        f"simulate banks.csv --volatility 9% --correlation 0 --threads 1 {more.format(tmp_path)}",
    )
    assert asked == {1}


def test_known_claims_stay_in_sparse_draws():
    folder = FAULTS / "ignored"
    net = fc.Network.from_balance_sheets(
        folder / "banks.csv", known=folder / "known.csv", alpha=0.8
    )
    table = pd.read_csv(folder / "banks.csv", index_col="bank")
    totals = {name: table[name] for name in ("interbank_assets", "interbank_liabilities")}
    draws = fc.ensemble(net, shock={"A": 0.2}, draws=20).draws
    for seed, shortfall in zip(draws["seed"], draws["shortfall_least"], strict=True):
        matrix = fc.estimate_claims(**totals, method="sparse", seed=seed, known={("A", "B"): 95})
        assert matrix.loc["A", "B"] == 95 and not np.diag(matrix).any()
        assert matrix.sum().tolist() == pytest.approx(totals["interbank_assets"].tolist())
        assert matrix.T.sum().tolist() == pytest.approx(totals["interbank_liabilities"].tolist())
        drawn = fc.Network.from_balance_sheets(table, matrix, rows="debtors", alpha=0.8)
        assert fc.clear(drawn, "least", shock={"A": 0.2}).shortfall.sum() == pytest.approx(
            shortfall
        )


def test_where_and_without_in_python():
    banks = pd.concat([TWO.assign(year=year) for year in (2023, 2024)], ignore_index=True)
    banks = pd.concat([banks, pd.DataFrame([["C", "?", 1, 2024]], columns=banks.columns)])
    claims = pd.DataFrame(
        {"debtor": list("AACZ"), "creditor": list("BBAB"), "amount": [1, 2, 4, 8]}
    )
    claims = pd.concat([claims.assign(year=[2023, 2024, 2024, 2024])] * 100, ignore_index=True)
    stakes = pd.DataFrame({"Issuer": ["A", "C"], "Holder": ["B", "B"], "Share": [0.5, 0.5]})
    net = fc.Network.from_balance_sheets(
        banks.assign(external_liabilities=0),
        claims,
        where={"year": 2024},
        without=["C", "Z"],
        shareholdings=stakes,
    )
    assert claims_of(net) == [(0, 1, 2)] * 100 and net.external_assets.tolist() == [410, 820]
    assert net.total_assets.tolist() == pytest.approx([410, 820 + 200 + 105])


def test_claims_on_a_bank_that_is_left_out_are_converted_too():
    banks = pd.concat([TWO, pd.DataFrame([["C", 90, 1]], columns=OUTSIDE)])
    net = fc.Network.from_balance_sheets(
        banks, OWES.assign(debtor="C"), without=["C"], claims_unit=10
    )
    assert net.external_assets.tolist() == [10, 75]
