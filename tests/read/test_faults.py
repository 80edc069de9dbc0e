"""Each folder of ``faults`` stands for a kind of file that must not be misread."""

import gzip
import json
import pickle
import re
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from scipy import sparse

import finclear as fc

from ..cli.test_cli import run
from ..support import shared

pytestmark = pytest.mark.filterwarnings("ignore:In default before any shock")
FAULTS = Path(__file__).parent / "faults"
TOTALS = ["bank", "total_assets", "capital", "interbank_assets", "interbank_liabilities"]
OUTSIDE = ["bank", "external_assets", "external_liabilities"]
TWO = pd.DataFrame([["A", 10, 1], ["B", 20, 2]], columns=OUTSIDE)
OWES = pd.DataFrame({"debtor": ["A"], "creditor": ["B"], "amount": [5.5]})


def read(folder, banks="banks.csv", claims="claims.csv", **options):
    files = [FAULTS / folder / name for name in (banks, claims) if name]
    return fc.Network.from_balance_sheets(*(f for f in files if f.exists()), **options)


def outcome(net, shock=0):
    result = fc.explain(net, shock=shock).greatest
    return result.defaulted.sum(), round(result.shortfall.sum(), 3)


def said(net, words):
    return any(re.search(words, note) for note in net.notes)


def claims_of(net):
    return list(
        zip(net.debtors.tolist(), net.creditors.tolist(), net.amounts.tolist(), strict=True)
    )


def test_subtotal_rows():
    with pytest.raises(fc.InputError, match=r"'State banks' is the sum of 2 other rows.*--without"):
        read("subtotal-rows")
    clean, whole = read("subtotal-rows", "clean.csv"), read("subtotal-rows", keep_sums=True)
    net = read("subtotal-rows", without=set(whole.labels) - set(clean.labels))
    assert net.labels == clean.labels and outcome(net, 0.1) == outcome(clean, 0.1)
    assert outcome(net, 0.1)[0] == 3
    assert read("subtotal-rows", keep_sums=True).n_banks == 7


@pytest.mark.parametrize("count", [6, 12, 60, 1500])
@pytest.mark.parametrize("seed", range(3))
def test_sums_of_three_or_more_adjacent_rows_under_any_name(count, seed):
    rng = np.random.default_rng(seed)
    size = rng.lognormal(9, 0.5, count)
    exact = (
        size[:, None] * rng.uniform([1, 0.03, 0.01], [1, 0.1, 0.02], (count, 3))[:, [0, 1, 2, 2]]
    )
    banks = [[f"Bank {k}", *row] for k, row in enumerate(exact.round(1))]
    half = count // 2
    parts = {"Nord": exact[:half].sum(0), "Süd": exact[half:].sum(0), "Typical": exact.mean(0)}
    north, south, mean = ([name, *row.round(1)] for name, row in parts.items())
    system = ["System", *exact.sum(0).round(1)]
    layouts = [
        [*banks[:half], north, *banks[half:], south, system],
        [*banks, ["Average", *mean[1:]]],
        banks,
    ]
    layouts += [[system, north, *banks[:half], south, *banks[half:]]]
    layouts += [[*banks, north, south]] * (count < 400)
    names = [row[0] for row in banks]
    for rows in [*layouts, [*banks, mean]]:
        table = pd.DataFrame(rows, columns=TOTALS)
        doubtful = [row[0] for row in rows if row[0] not in (*names, "Average")]
        if doubtful:  # their figures say that they are no banks, and their names do not
            with pytest.raises(fc.InputError) as refusal:
                fc.Network.from_balance_sheets(table)
            assert all(f"{name!r} is the" in str(refusal.value) for name in doubtful)
        assert list(fc.Network.from_balance_sheets(table, without=doubtful).labels) == names


def test_equal_banks_and_round_figures_are_no_sums():
    def count(*sizes):
        rows = [[f"Bank {name}", 100 * k, 5 * k, k, k] for name, k in enumerate(sizes)]
        return fc.Network.from_balance_sheets(pd.DataFrame(rows, columns=TOTALS)).n_banks

    assert count(5, 5, 5, 5) == 4
    assert count(1, 2, 3, 3) == 4


@pytest.mark.parametrize("count", [30, 300, 3000])
def test_no_bank_is_dropped_by_chance(count):
    for seed in range(3000 // count):
        rng = np.random.default_rng(seed)
        size = rng.lognormal(6, 1.2, count) + 10
        size = np.sort(size) if seed % 2 else size
        columns = {"total_assets": size, "capital": size * rng.uniform(0.03, 0.1, count)}
        table = pd.DataFrame(columns).round().assign(bank=[f"B{k}" for k in range(count)])
        assert (
            fc.Network.from_balance_sheets(
                table, sparse.csr_array((count, count)), rows="debtors"
            ).n_banks
            == count
        )


def test_what_the_user_names_wins():
    assert outcome(read("named-capital-ignored", columns={"capital": "core_tier1"}), 0.1) == (
        2,
        11.163,
    )
    matrix = pd.DataFrame([["A", 0, 3], ["B", 0, 0]], columns=["lender", "A", "B"])
    assert claims_of(fc.Network.from_balance_sheets(TWO, matrix, rows="debtors")) == [(0, 1, 3)]


@pytest.mark.parametrize(
    ("folder", "options", "words"),
    [
        ("incomplete-banks", {"missing": "drop"}, "left out: 'Birch' and 'Damson'"),
        ("incomplete-banks", {"missing": "zero"}, "read as zero: 'Birch' and 'Damson'"),
        ("negative-claims", {"negative": "drop"}, "cover only 3% of"),
        ("negative-claims", {"negative": "reverse"}, "cover only 3.75% of"),
    ],
)
def test_warnings(folder, options, words):
    with pytest.warns(fc.InputWarning, match=words):
        assert said(read(folder, **options), words)


@pytest.mark.parametrize(
    ("folder", "options", "words"),
    [
        ("liabilities-include-equity", {}, "seems to include equity"),
        ("two-capital-columns", {}, "'Capital' and 'Total equity' could each be capital"),
        ("corner-cell", {}, "Nothing says who owes whom"),
        ("rows-ignored-for-list", {"rows": "creditors"}, "rows cannot be used"),
        ("no-outside-debt", {"sheet": "Data"}, "sheet cannot be used"),
        ("footnote", {"seed": 1}, "seed cannot be used"),
        ("footnote", {"columns": {"amount": "x"}}, "no table has the role amount"),
    ],
)
def test_refusals(folder, options, words):
    with pytest.raises(fc.InputError, match=words):
        read(folder, **options)


@pytest.mark.parametrize(
    ("folder", "claims", "words"),
    [
        ("mixed-currencies", "signs.csv", "EUR .* JPY"),
        ("mixed-currencies", "column.csv", "EUR and JPY"),
        ("list-headers", "claims.csv", "which is the debtor\\? .*--column debtor="),
        ("incomplete-banks", None, "(?s)2 faults.*Birch.*Damson.*--missing drop"),
        ("negative-claims", "claims.csv", "(?s)2 faults.*line 3.*line 5.*--negative reverse"),
    ],
)
def test_errors(folder, claims, words):
    with pytest.raises(fc.InputError, match=words):
        read(folder, claims=claims)


def test_ratios_units_and_footnotes():
    for folder in ("percent-column", "units-in-headers", "footnote"):
        net = read(folder)
        assert fc.explain(net).banks["capital"].iloc[0] == pytest.approx(
            80 + 5 * (folder != "footnote")
        )
    assert said(read("percent-column"), "capital from 'Equity'")
    table = pd.read_csv(FAULTS / "units-in-headers" / "banks.csv")
    for header, words in (("Capital (EUR bn)", "different units"), ("Capital (%)", "is a ratio")):
        with pytest.raises(fc.InputError, match=words):
            fc.Network.from_balance_sheets(table.rename(columns={"Capital (EUR m)": header}))


def test_orientation_and_matrices_without_names(tmp_path):
    assert claims_of(read("corner-cell", rows="debtors")) == [(0, 1, 10), (1, 2, 20)]
    bare = np.loadtxt(FAULTS / "matrix-without-names" / "bare.csv", delimiter=",")
    np.savetxt(tmp_path / "spaces.txt", bare, "%8.2f")
    np.save(tmp_path / "saved.npy", bare)
    pd.DataFrame(bare).to_csv(tmp_path / "pandas.csv")
    sources = [FAULTS / "matrix-without-names" / name for name in ("bare.csv", "r.csv")]
    for claims in [*sources, *tmp_path.iterdir(), bare, sparse.csr_array(bare), pd.DataFrame(bare)]:
        for banks in ("banks.csv", "numbered.csv"):
            net = fc.Network.from_balance_sheets(
                FAULTS / "matrix-without-names" / banks, claims, rows="debtors"
            )
            assert claims_of(net) == [(0, 1, 2.5), (1, 2, 1.5), (2, 0, 1.5)]
            assert said(net, "in the order of") or banks == "numbered.csv"
    assert outcome(read("one-file-matrix", "all.csv", rows="debtors")) == (1, 3)


def test_other_forms():
    assert outcome(net := read("no-outside-debt")) == (1, 5) and said(net, "outside debt is zero")
    for banks in ("banks.csv", "twins.csv"):
        assert read("ids-and-names", banks).labels == ("71", "72")
    assert claims_of(read("zero-diagonal")) == [(0, 1, 10), (1, 0, 0)]
    with pytest.raises(fc.InputError, match=r"sheet 'Data' has no column 'Bank'.*'Firm'"):
        read("cover-sheet", "banks.xlsx", columns={"bank": "Bank"})
    assert read("cover-sheet", "banks.xlsx").labels == ("Alder", "Birch")
    assert read("capital-only", "ext.csv").external_liabilities.tolist() == [13, 17]
    with pytest.raises(fc.InputError, match=r"only capital.*total_assets"):
        fc.clear(read("capital-only"), "least")


def test_further_columns_of_a_list():
    twice = pd.concat([OWES, OWES])
    for column in ("seniority", "date"):
        with pytest.raises(fc.InputError, match=f"--ignore {column}"):
            fc.Network.from_balance_sheets(TWO, twice.assign(**{column: ["x", "y"]}))
    assert said(
        fc.Network.from_balance_sheets(TWO, twice.assign(id=[1, 2])), "debtor from 'debtor'"
    )


def test_dropping_a_bank_keeps_the_others_balance_sheets():
    banks = pd.concat([TWO, pd.DataFrame([["C", None, 1]], columns=OUTSIDE)])
    claims = pd.DataFrame({"debtor": list("ACB"), "creditor": list("BAC"), "amount": [1, 2, 4]})
    with pytest.warns(fc.InputWarning, match="left out: 'C'"):
        net = fc.Network.from_balance_sheets(banks, claims, missing="drop")
    assert (net.external_assets.tolist(), net.external_liabilities.tolist()) == ([12, 20], [1, 6])


def test_the_command_says_what_it_understood():
    files = [FAULTS / "ids-and-names" / name for name in ("banks.csv", "claims.csv")]
    assert "bank from 'bank_id'" in run("check", *files).stdout
    assert "amount from 'amount'" in str(json.loads(run("clear", *files, "--json").stdout)["notes"])


def workbook(path, rows, hidden=None):
    """Text that starts with # becomes an error cell."""
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.active.row_dimensions[hidden or 99].hidden = True
        book.create_sheet("Old").sheet_state = "hidden"
    else:
        book = xlwt.Workbook()
        sheet, book.add_sheet("Old").visibility = book.add_sheet("Sheet"), 1
        for y, x in np.ndindex(len(rows), len(rows[0])):
            error = str(rows[y][x]).startswith("#")
            (sheet.row(y).set_cell_error if error else sheet.row(y).write)(x, rows[y][x])
        sheet.row((hidden or 99) - 1).hidden = True
    book.save(path)
    return path


def test_an_error_cell_in_an_old_workbook_is_named(tmp_path):
    path = workbook(tmp_path / "banks.xls", [OUTSIDE, ["A", 10, "#REF!"], ["B", 20, 2]])
    with pytest.raises(fc.InputError, match="of bank 'A' is the error #REF! in cell C2"):
        fc.Network.from_balance_sheets(path, OWES)


def test_error_cells_and_hidden_parts(tmp_path):
    name = "banks.xlsx"
    rows = [OUTSIDE, *TWO.values.tolist()]
    net = fc.Network.from_balance_sheets(workbook(tmp_path / name, rows, 3), OWES)
    assert said(net, "hidden rows.*: 3") and said(net, "hidden sheet 'Old'")
    with pytest.raises(fc.InputError, match="#REF! in cell B4"):
        fc.Network.from_balance_sheets(workbook(tmp_path / name, [*rows, ["#REF!"] * 3]), OWES)
    matrix = [["debtor/creditor", "A", "B"], ["A", 0, "#DIV/0!"], ["B", 1, 0]]
    with pytest.raises(fc.InputError, match="#DIV/0! in cell C2"):
        fc.Network.from_balance_sheets(TWO, workbook(tmp_path / name, matrix))


def test_formulas_never_calculated(tmp_path):
    rows, path = [OUTSIDE, ["A", 10, "=B2*0.9"], ["B", 20, 2]], tmp_path / "banks.xlsx"
    with xlsxwriter.Workbook(other := tmp_path / "zeros.xlsx") as book:
        sheet = book.add_worksheet()
        for y, row in enumerate(rows):
            sheet.write_row(y, 0, row)
    for source in (workbook(path, rows), other):
        with pytest.raises(fc.InputError, match="never calculated in cell C2"):
            fc.Network.from_balance_sheets(source, OWES)


def test_one_far_cell_in_an_open_document(tmp_path):
    TWO.to_excel(tmp_path / "near.ods", index=False, engine="odf")
    assert fc.Network.from_balance_sheets(tmp_path / "near.ods", OWES).n_banks == 2
    far = (
        b'<table:table-row table:number-rows-repeated="1000000"><table:table-cell/>'
        b"</table:table-row>"
        b'<table:table-row><table:table-cell table:number-columns-repeated="16000"/>'
        b'<table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
    )
    with (
        zipfile.ZipFile(tmp_path / "near.ods") as near,
        zipfile.ZipFile(tmp_path / "far.ods", "w") as out,
    ):
        for name in near.namelist():
            out.writestr(name, near.read(name).replace(b"</table:table>", far + b"</table:table>"))
    with pytest.raises(fc.InputError, match="limit"):
        fc.Network.from_balance_sheets(tmp_path / "far.ods", OWES)


SAVERS = {
    "records": lambda table, path: table.to_json(path, orient="records"),
    "columns": lambda table, path: table.to_json(path),
    "split": lambda table, path: table.to_json(path, orient="split"),
    "lines": lambda table, path: pd.concat([table]).to_json(
        path, orient="records", lines=True, mode="w"
    ),
    "stata": lambda table, path: table.to_stata(path, write_index=False),
    "new stata": lambda table, path: table.to_stata(path, version=118),
    "nested": lambda table, path: table.assign(tags=[[1, 2]] * len(table)).to_parquet(path),
}


@pytest.mark.parametrize("way", SAVERS)
def test_kinds_of_file(tmp_path, way):
    SAVERS[way](TWO, tmp_path / "banks")
    SAVERS[way](
        pd.concat([OWES, OWES.assign(debtor="B", creditor="A")], ignore_index=True),
        tmp_path / "claims",
    )
    net = fc.Network.from_balance_sheets(tmp_path / "banks", tmp_path / "claims")
    assert claims_of(net) == [(0, 1, 5.5), (1, 0, 5.5)] and net.external_assets.tolist() == [10, 20]


def test_graphml_holds_a_whole_network(tmp_path):
    graph = nx.DiGraph([("A", "B", {"weight": 5.5})])
    nx.set_node_attributes(graph, TWO.set_index("bank").to_dict("index"))
    nx.write_graphml(graph, tmp_path / "net.graphml")
    net = fc.Network.from_balance_sheets(tmp_path / "net.graphml")
    assert claims_of(net) == [(0, 1, 5.5)] and said(net, "from the debtor to the creditor")


def test_the_claims_of_the_bis():
    path = shared("data/bis_lbs_2022.json")
    data = json.loads(path.read_text(encoding="utf-8"))
    banks = pd.DataFrame({"bank": [node["id"] for node in data["nodes"]], "external_assets": 1e14})
    net = fc.Network.from_balance_sheets(banks, path, negative="drop")
    assert net.amounts.tolist() == [edge["amount"] for edge in data["edges"] if edge["amount"] >= 0]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (gzip.compress(b"RDX3\nX\n"), "an R data"),
        (b"MATLAB 5.0 MAT-file", "a MATLAB"),
        (gzip.compress(b"a,b"), "compressed"),
    ],
    ids=["R", "MATLAB", "gzip"],
)
def test_foreign_files_are_named(tmp_path, data, words):
    (tmp_path / "banks").write_bytes(data)
    with pytest.raises(fc.InputError, match=words):
        fc.Network.from_balance_sheets(tmp_path / "banks")


@pytest.mark.parametrize("fault", [None, "n/a", -1.0, "1,250.5"])
def test_a_long_list_reads_as_a_short_one_does(tmp_path, fault):
    rows = [["A", "B", k + 0.5] if k % 3 else [" b", "a", k] for k in range(900)]
    rows[700][2] = rows[700][2] if fault is None else fault
    pd.DataFrame(rows, columns=OWES.columns).to_csv(path := tmp_path / "claims.csv", index=False)
    rich = TWO.assign(external_assets=1e9)
    if fault in ("n/a", -1.0):
        with pytest.raises(fc.InputError, match="line 702"):
            fc.Network.from_balance_sheets(rich, path)
    else:
        wanted = [
            (int(a != "A"), int(a == "A"), float(str(x).replace(",", ""))) for a, _, x in rows
        ]
        assert claims_of(fc.Network.from_balance_sheets(rich, path)) == wanted


def test_keywords_and_indexes_are_not_dropped():
    totals = {"total_liabilities": [9.5] * 3, "interbank_assets": 2, "interbank_liabilities": 2}
    net = fc.Network.from_balance_sheets(external_assets=[8] * 3, **totals)
    assert net.external_liabilities.tolist() == [7.5] * 3
    banks = pd.DataFrame({"external_assets": [10, 20, 30], "external_liabilities": 1}, range(1, 4))
    net = fc.Network.from_balance_sheets(banks, OWES.assign(debtor=1, creditor=2))
    assert (net.labels, claims_of(net)) == ((1, 2, 3), [(0, 1, 5.5)])


def test_a_number_finds_its_text_and_the_reverse():
    for labels, other in ((["5", "6"], 5), ([5, 6], "5")):
        net = fc.Network.from_edges(
            [other], [labels[1]], [4], external_assets=[5, 0], labels=labels
        )
        assert fc.explain(net, shock={other: 0.5}).greatest.paid[0] == 2.5
        assert fc.reverse_stress(net, bank=other)["shock"].iloc[0] == pytest.approx(0.2)
    with pytest.raises(fc.InputError, match="more than once"):
        net.replace(alpha={5: 0.5, "5": 0.6})


def test_pandas_labels():
    matrix, cash = pd.DataFrame([[0, 4], [0, 0]]), pd.Series([1, 2], [1, 0])
    with pytest.raises(fc.InputError, match="default labels"):
        fc.Network.from_matrix(matrix, rows="debtors", external_assets=cash)
    net = fc.Network.from_matrix(matrix, rows="debtors", external_assets=cash, labels=matrix.index)
    batch = fc.clear_many(net, "least", pd.DataFrame([[1, 2], [3, 4]], ["mild", "severe"]))
    for result in (batch, pickle.loads(pickle.dumps(batch))):
        assert result.to_frame().loc[("severe", 0), "paid"] == 3


def test_copies_keep_the_rest_of_the_world():
    totals = {
        "total_assets": [10] * 3,
        "capital": 1,
        "interbank_assets": 4,
        "interbank_liabilities": 1,
    }
    net = fc.Network.from_balance_sheets(**totals, balance="rest-of-world")
    for copy in (fc.Network.from_networkx(net.to_networkx()), fc.to_priority_proportional(net)):
        assert outcome(copy, 0.6) == (3, 8.775)
