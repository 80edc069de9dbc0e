"""Files as people save them read like clean ones, or get a message that names the cause."""

import csv
import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import finclear as fc

NAMES = ["Crédit Nord", "NA", "Müller, Söhne", "7"]
BANKS = [
    ["bank", "total_assets", "capital", "interbank_assets", "interbank_liabilities"],
    [NAMES[0], 12500.5, 410.25, 1700.5, 1500],
    [NAMES[1], 8300, 190, 1250.25, 2100.5],
    [NAMES[2], 21000.75, 1500, 2000, 1250.25],
    [NAMES[3], 4100, 95.5, 900, 1000],
]
OWES = np.array([[0, 0, 1000, 500], [1700.5, 0, 0, 400], [0, 1250.25, 0, 0], [0, 0, 1000, 0]])
LIST = [["debtor", "creditor", "amount"]]
LIST += [[NAMES[i], NAMES[j], float(OWES[i, j])] for i, j in np.argwhere(OWES)]
MATRIX = [["", *NAMES], *([name, *row] for name, row in zip(NAMES, OWES.tolist(), strict=True))]
SAMPLES = {"banks": BANKS, "list": LIST, "matrix": MATRIX}


def text(rows, separator=",", number=str, **options):
    file = io.StringIO()
    cells = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows]
    csv.writer(file, delimiter=separator, **options).writerows(cells)
    return file.getvalue()


def marked(group, point):
    return lambda x: f"{x:,.2f}".translate({ord(","): group, ord("."): point})


def with_totals(rows, word="Total"):
    columns = list(zip(*rows[1:], strict=True))
    return [*rows, [word, *("" if isinstance(c[0], str) else sum(c) for c in columns[1:])]]


def relabel(rows, change):
    return [[change(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]


def excel(rows, sheets=("Data",)):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About this workbook"])
    for name in sheets:
        sheet = book.create_sheet(name)
        for row in [["Stress test"], [], *relabel(rows, lambda x: 7 if x == "7" else x)]:
            sheet.append([None, *row])
    book.save(file)
    return file.getvalue()


def parquet(rows):
    return pd.DataFrame(rows[1:], columns=rows[0]).to_parquet()


WAYS = {
    "plain": text,
    "semicolons and decimal commas": lambda rows: text(rows, ";", marked("", ",")),
    "quoted decimal commas": lambda rows: text(rows, ",", marked("", ",")),
    "tabs": lambda rows: text(rows, "\t"),
    "pipes": lambda rows: text(rows, "|"),
    "declared separator": lambda rows: "sep=;\r\n" + text(rows, ";"),
    "thousands commas": lambda rows: text(rows, ",", marked(",", ".")),
    "thousands points": lambda rows: text(rows, ";", marked(".", ",")),
    "thousands spaces": lambda rows: text(rows, ";", marked("\u202f", ",")),
    "thousands apostrophes": lambda rows: text(rows, ";", marked("'", ".")),
    "currency": lambda rows: text(rows, ",", lambda x: f"€{x}"),
    "exponents": lambda rows: text(rows, ",", lambda x: f"{x:.8E}"),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "old line ends": lambda rows: text(rows, lineterminator="\r"),
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t").encode("utf-16"),
    "utf-16 unmarked": lambda rows: text(rows).encode("utf-16-le"),
    "windows code page": lambda rows: text(rows).encode("cp1252"),
    "title": lambda rows: "Stress test, 2011\nEUR million\n\n" + text(rows, ";"),
    "empty rows": lambda rows: text([rows[0], [], ["", "", ""], *rows[1:], []]),
    "units row": lambda rows: text([rows[0], ["", *["EUR m"] * (len(rows[0]) - 1)], *rows[1:]]),
    "totals row": lambda rows: text(with_totals(rows)),
    "unnamed totals row": lambda rows: text(with_totals(rows, "")),
    "worded totals row": lambda rows: text(with_totals(rows, "Total (4 banks)")),
    "totals first": lambda rows: text([rows[0], with_totals(rows)[-1], *rows[1:]]),
    "row numbers": lambda rows: pd.DataFrame(rows[1:], columns=rows[0]).to_csv(),
    "footnote": lambda rows: text(rows) + "\nFigures are as of December\nSource: annual reports\n",
    "extra column": lambda rows: text([[*row, "Remarks"] for row in rows]),
    "columns reversed": lambda rows: text([row[::-1] for row in rows]),
    "letter case": lambda rows: text(relabel(rows, lambda x: f" {x.upper().replace('_', ' ')} ")),
    "7.00 for 7": lambda rows: text(relabel(rows, lambda x: "7.00" if x == "7" else x)),
    "excel": lambda rows: excel(with_totals(rows)),
    "parquet": parquet,
}


@pytest.fixture
def read(tmp_path):
    def run(banks=BANKS, claims=LIST, **options):
        sources = []
        for name, content in (("banks.csv", banks), ("claims.csv", claims)):
            content = text(content) if isinstance(content, list) else content
            if isinstance(content, str | bytes):
                (tmp_path / name).write_bytes(
                    content.encode() if isinstance(content, str) else content
                )
                content = tmp_path / name
            sources.append(content)
        return fc.Network.from_balance_sheets(*sources, **options)

    return run


def assert_sample(net):
    assert [str(label).lower() for label in net.labels] == [name.lower() for name in NAMES]
    assert net.external_assets.tolist() == [10800, 7049.75, 19000.75, 3200]
    assert net.external_liabilities.tolist() == [10590.25, 6009.5, 18250.5, 3004.5]
    matrix = np.zeros((4, 4))
    matrix[net.debtors, net.creditors] = net.amounts
    assert (matrix == OWES).all()


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("sample", SAMPLES)
def test_every_way_of_saving_reads_the_same(read, sample, way):
    content = WAYS[way](SAMPLES[sample])
    assert_sample(read(banks=content) if sample == "banks" else read(claims=content))


def test_data_frames(read):
    banks, claims, matrix = (pd.DataFrame(rows[1:], columns=rows[0]) for rows in SAMPLES.values())
    assert_sample(read(banks, claims))
    assert_sample(
        read(banks.set_index("bank").rename_axis(None), matrix.set_index("").T, rows="creditors")
    )
    plain = pd.DataFrame({"external_assets": [1, 2], "external_liabilities": 0})
    net = read(plain, pd.DataFrame([[0, 1], [0, 0]]), rows="debtors")
    assert (net.labels, net.debtors.tolist()) == ((0, 1), [0])


def test_the_files_of_neva(read):
    banks = "bank_name,external_asset,external_liabilities\nA,10,9\nB,4,3\n"
    net = read(banks, "lender,borrower,amount\nA,B,0.5\n")
    assert (net.debtors.tolist(), net.creditors.tolist(), net.amounts.tolist()) == ([1], [0], [0.5])


def test_ranks_and_rates_from_columns(read):
    claims = [[*row, k or "Rank"] for k, row in enumerate(LIST)]
    banks = [[*row, k / 4 if k else "beta"] for k, row in enumerate(BANKS)]
    assert read(claims=claims, external_rank=1).ranks.tolist() == [1, 2, 3, 4, 5, 6]
    assert read(banks, ignore=["beta"]).beta.tolist() == [1] * 4
    assert read(banks, columns={"beta": "beta"}).beta.tolist() == [0.25, 0.5, 0.75, 1]


def test_a_matrix_says_how_it_was_read(read):
    assert any("are debtors" in note for note in read(claims=MATRIX).notes)
    turned = [list(row) for row in zip(*MATRIX, strict=True)]
    assert_sample(read(claims=turned))  # the totals tell the direction
    with pytest.raises(fc.InputError, match="transposed, so give --rows creditors"):
        read(claims=turned, rows="debtors")
    turned[0][0] = "creditor \\ debtor"
    assert_sample(read(claims=turned))
    with pytest.raises(fc.InputError, match="--missing zero"):
        read(claims=text(MATRIX, number=lambda x: x or "..."))
    with pytest.warns(fc.InputWarning, match="taken as zero"):
        assert_sample(read(claims=text(MATRIX, number=lambda x: x or "..."), missing="zero"))


def edited(rows, row, column, value):
    rows = [list(cells) for cells in rows]
    rows[row][column] = value
    return rows


AMBIGUOUS = "bank;external_assets;external_liabilities\na;1.234;1\nb;2;1\n"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"banks": edited(BANKS, 2, 2, "")}, "line 3: 'capital' of bank 'NA' is missing"),
        ({"banks": edited(BANKS, 2, 2, "n/a")}, "is missing"),
        ({"banks": edited(BANKS, 2, 2, "#DIV/0!")}, "not a finite number: '#DIV/0!'"),
        ({"banks": edited(BANKS, 2, 1, "(5)")}, "'total_assets' of bank 'NA' is negative"),
        ({"banks": edited(BANKS, 2, 1, "8300,5")}, "mixes decimal points and commas"),
        ({"banks": edited(BANKS, 2, 1, 1000)}, "bank 'NA' has total assets of 1,000 but"),
        ({"banks": edited(BANKS, 2, 0, "7.0")}, "repeats bank '7'"),
        ({"banks": edited(BANKS, 2, 0, "")}, "line 3 has no bank name"),
        ({"banks": edited(BANKS, 0, 3, "Capital")}, "more than one column"),
        ({"banks": edited(BANKS, 0, 2, "w")}, "--column capital=HEADER"),
        ({"banks": edited(with_totals(BANKS), 5, 1, 9)}, "'Total' is not the sum"),
        ({"banks": [*BANKS, ["Notenstein", "", "", "", ""]]}, "of bank 'Notenstein' is missing"),
        ({"banks": [BANKS[0], ["", "EUR m", "EUR bn"], *BANKS[1:]]}, "different units"),
        ({"banks": text(BANKS).replace("8300", "8,300")}, "line 3 has 6 cells"),
        ({"banks": text(BANKS).replace("NA", '"NA')}, "quote"),
        ({"banks": excel([BANKS[0], ["Nord"], *BANKS[1:]])}, "of bank 'Nord' is missing"),
        ({"banks": BANKS[:1]}, "no banks"),
        ({"banks": ""}, "is empty"),
        ({"banks": b"PK\x03\x04 cut short"}, "damaged"),
        ({"banks": '{"nodes": []}'}, "not a table"),
        ({"banks": excel(BANKS, ("One", "Two"))}, "with --sheet One"),
        ({"banks": AMBIGUOUS}, "'1.234' .* --decimal"),
        ({"columns": {"capital": "Tier 1"}}, "no column 'Tier 1'"),
        ({"columns": {"equity": "capital"}}, "role must be"),
        ({"claims": edited(LIST, 1, 1, "Muller, Söhne")}, "meant to be 'Müller, Söhne'"),
        ({"claims": edited(LIST, 1, 1, NAMES[0])}, "line 2: bank 'Crédit Nord' owes itself"),
        ({"claims": edited(LIST, 1, 2, "")}, "line 2: the amount .* is missing"),
        ({"claims": edited(LIST, 0, 2, "value")}, "neither a list"),
        (
            {"claims": [LIST[0], *([b, a, x] for a, b, x in LIST[1:])]},
            "swap the debtor and creditor",
        ),
        ({"claims": text(LIST, number=lambda x: x / 1000)}, "factor of 1000"),
        ({"claims": text(LIST, number=lambda x: x * 1000)}, "--claims-unit 0.001"),
        ({"claims": edited(MATRIX, 1, 1, 5)}, "owes itself"),
        ({"claims": edited(MATRIX, 1, 0, "NA")}, "more than one row for bank 'NA'"),
        ({"claims": edited(MATRIX, 1, 2, -1)}, "is negative"),
        ({"balance": "scale-assets"}, "only when claims are estimated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_cause_is_named(read, given, words):
    with pytest.raises(fc.InputError, match=words):
        read(**given)


def test_options_settle_what_is_ambiguous(read):
    claims = "debtor,creditor,amount\na,b,0.1\n"
    assert read(AMBIGUOUS, claims, decimal=".").external_assets[0] == 1.234
    assert read(AMBIGUOUS, claims.replace("0.1", "1"), decimal=",").external_assets[0] == 1234
    assert_sample(read(excel(BANKS, ("One", "Two")), sheet="Two"))
    assert_sample(read(text(BANKS).encode("mac-roman"), encoding="mac-roman"))
    assert_sample(read(claims=text(LIST, number=lambda x: x * 4), claims_unit=0.25))


def test_suspicious_input_is_flagged(read):
    with pytest.warns(fc.InputWarning, match="before any shock.*'NA'"):
        assert "before any shock" in read(edited(BANKS, 2, 2, -1)).notes[-1]
    with pytest.raises(fc.InputError, match=r"interbank_assets .* most for '7': 900 against 700"):
        read(edited(BANKS, 4, 3, 700))


def test_limits_are_enforced(read, tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(2**28 + 1)
    with pytest.raises(fc.InputError, match="256 MiB"):
        read(tmp_path / "big.csv")
    with pytest.raises(fc.InputError, match="at most 7,000 banks"):
        read([BANKS[0], *([f"b{k}", 9, 1, 1, 1] for k in range(7001))], None, prior={})
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file)
    with pytest.raises(fc.InputError, match="farthest cell"):
        read(file.getvalue())


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        at, length = rng.integers(len(data) + 1), rng.choice([0, 1, 1, 9, 999])
        junk = [
            b"",
            b'"',
            b",",
            b";",
            b"\n",
            b"-",
            b"e300",
            b"Total",
            rng.bytes(2),
            data[at - 30 : at],
        ]
        data[at : at + length] = junk[rng.integers(len(junk))]
    return bytes(data)


def damaged_inside(data, rng):
    source, file = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    with zipfile.ZipFile(file, "w") as target:
        for name in source.namelist():
            hit = rng.random() < (0.8 if "sheet2" in name else 0.05)
            target.writestr(name, damaged(source.read(name), rng) if hit else source.read(name))
    return file.getvalue()


@pytest.mark.parametrize(
    "way", ["plain", "thousands points", "utf-16", "totals row", "excel", "parquet"]
)
@pytest.mark.parametrize("sample", SAMPLES)
def test_damaged_files_give_a_network_or_an_input_error(read, sample, way):
    rng, clean, refused = np.random.default_rng(1), WAYS[way](SAMPLES[sample]), 0
    for turn in range(120):
        damage = damaged_inside if way == "excel" and turn % 2 else damaged
        content = damage(clean.encode() if isinstance(clean, str) else clean, rng)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", fc.InputWarning)
                net = (
                    read(content, [LIST, None][turn % 2])
                    if sample == "banks"
                    else read(claims=content)
                )
        except fc.InputError:
            refused += 1
        else:
            assert np.isfinite(fc.clear(net, "least").assets).all()
    assert refused > 20
