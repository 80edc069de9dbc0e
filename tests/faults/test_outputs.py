"""Nothing is lost, and nothing is leaked."""

import os
import stat
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import finclear as fc
from finclear._present.files import atomic, write_tables

from .running import CASES, HIT, run, write

TOTALS = "bank,total_assets,capital,interbank_assets,interbank_liabilities\n"


def test_a_report_that_was_not_named_replaces_nothing():
    write({"report.html": "signed"})
    assert "Wrote report-2.html" in run("report banks.csv c.csv --section banks").stderr
    assert Path("report.html").read_text() == "signed"


def test_python_never_writes_over_an_input():
    net, before = fc.Network.from_balance_sheets("banks.csv", "c.csv"), Path("c.csv").read_text()
    model = fc.LogNormal(volatility=0.1, correlation=0)
    for save in (
        fc.explain(net, shock=0.1).save,
        fc.simulate(net, model, scenarios=10).save,
        lambda path: fc.report(net, path),
        lambda path: fc.simulate(net, model, scenarios=10, checkpoint=path),
    ):
        with pytest.raises(fc.InputError, match="one of the network's inputs"):
            save(Path("c.csv").absolute())
    assert Path("c.csv").read_text() == before


@pytest.mark.parametrize(
    ("command", "out"),
    [
        ("clear", "out.json"),
        ("clear", "out.xlsx"),
        ("compare", "out.csv"),
        ("compare --date {0}/banks.csv,{0}/c.csv", "out.json"),
        ("report --section banks", "out.html"),
        ("simulate --volatility 2% --correlation 0 --checkpoint {0}/run.npz", "out.json"),
    ],
)
def test_no_output_holds_a_folder(command, out):
    write({f"private/{name}": text for name, text in CASES["common"]["files"].items()})
    write({"private/adverse/banks.csv": "bank,loss\nA,1\nB,1\nC,1\n"})
    files = "{0}/banks.csv {0}/c.csv --scenario {0}/adverse/banks.csv"
    run(f"{command} {files} --out {out}".format(Path("private").absolute()))
    is_zip = zipfile.is_zipfile(out)
    text = zipfile.ZipFile(out).read("xl/sharedStrings.xml") if is_zip else Path(out).read_bytes()
    assert b"private" not in text and b"adverse" not in text
    assert (b"banks.csv (2)" in text) == (out != "out.csv")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no modes")
def test_a_draft_has_the_mode_and_the_group_of_its_target():
    out = Path("out.csv")
    out.write_text("old")
    out.chmod(0o640)
    group = 4242 if os.geteuid() == 0 else os.getgroups()[-1]
    os.chown(out, -1, group)
    with atomic(out) as file:
        draft = os.fstat(file.fileno())
    for found in (draft, out.stat()):
        assert (stat.S_IMODE(found.st_mode), found.st_gid) == (0o640, group)


def test_a_write_protected_file_is_kept():
    write({"out.csv": "final"})
    Path("out.csv").chmod(0o444)
    assert "write-protected" in run(f"{HIT} --out out.csv", code=2).stderr
    assert Path("out.csv").read_text() == "final"


def test_a_list_that_is_too_long_for_a_cell_gets_a_sheet():
    names = [f"Volksbank Raiffeisenbank Nr {k}" for k in range(1400)]
    write({"banks.csv": TOTALS + "".join(f"{name},100,2,1,1\n" for name in names)})
    run("compare banks.csv --shock 0 --shock 5% --out out.xlsx")
    sheets = pd.read_excel("out.xlsx", sheet_name=None)
    assert sheets["compare"]["newly_in_default_least"][1].startswith("1,400 banks")
    assert (
        sheets["long lists"].query("column == 'newly_in_default_least'")["bank"].tolist() == names
    )


def test_excel_cuts_neither_text_nor_digits():
    with pytest.raises(fc.InputError, match="32,767"):
        write_tables("out.xlsx", {"banks": pd.DataFrame({"name": ["x" * 40_000]})})
    write_tables("out.xlsx", {"banks": pd.DataFrame({"code": [10**17 + 1]})})
    assert openpyxl.load_workbook("out.xlsx").active["B2"].value == str(10**17 + 1)


def test_a_name_cannot_turn_the_figures_round():
    write(
        {name: text.replace("A,", "A\u202ex,") for name, text in CASES["common"]["files"].items()}
    )
    shown = run(HIT).output + run("report banks.csv c.csv --loss hit --out out.html").output
    assert "Ax" in shown and "\u202e" not in shown + Path("out.html").read_text()
