"""Workbooks whose cells do not say what they show."""

import zipfile

import openpyxl
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table, text

from .running import HIT, assert_outcome, refusal, settled, write

CLAIMS = ["debtor", "creditor", "amount"]
ERROR = object()


class Percent(float):
    """A cell that is formatted as a percentage."""


def save_xls(name, rows):
    book = xlwt.Workbook()
    sheet, percent = book.add_sheet("S"), xlwt.easyxf(num_format_str="0%")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if cell is ERROR:
                sheet.row(r).set_cell_error(c, "#REF!")
            else:
                sheet.write(r, c, cell, *[percent] * isinstance(cell, Percent))
    book.save(name)


def ods_cell(value):
    if value is ERROR:
        cell, shown = (
            table.TableCell(formula="of:=[.#REF!]", valuetype="string", stringvalue=""),
            "#REF!",
        )
    elif isinstance(value, str):
        cell, shown = table.TableCell(valuetype="string"), value
    elif isinstance(value, Percent):
        cell, shown = table.TableCell(valuetype="percentage", value=value), f"{value:.0%}"
    else:
        cell, shown = table.TableCell(valuetype="float", value=value), value
    cell.addElement(text.P(text=str(shown)))
    return cell


def save_ods(name, rows):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="S")
    for row in rows:
        line = table.TableRow()
        for value in row:
            line.addElement(ods_cell(value))
        sheet.addElement(line)
    book.spreadsheet.addElement(sheet)
    book.save(name)


def save_xlsx(name, rows):
    book = openpyxl.Workbook()
    for r, row in enumerate(rows, 1):
        for c, value in enumerate(row, 1):
            cell = book.active.cell(r, c, "#REF!" if value is ERROR else value)
            cell.number_format = "0%" if isinstance(value, Percent) else "General"
    book.save(name)


def rewrite(name, old, new):
    """Replace `old` in every part of a zipped workbook."""
    with zipfile.ZipFile(name) as book:
        parts = {part: book.read(part) for part in book.namelist()}
    assert any(old in data for data in parts.values())
    with zipfile.ZipFile(name, "w") as book:
        for part, data in parts.items():
            book.writestr(part, data.replace(old, new))


SAVE = {"xls": save_xls, "ods": save_ods, "xlsx": save_xlsx}
each_format = pytest.mark.parametrize("kind", SAVE)


@each_format
def test_a_percent_cell_under_a_percent_header_is_divided_once(kind):
    SAVE[kind](f"s.{kind}", [["bank", "share (%)"], ["A", Percent(0.4)], ["B", 0], ["C", 0]])
    assert_outcome(f"clear banks.csv c.csv --scenario s.{kind}", ["A", "B"], 41.667)


@each_format
def test_capital_that_is_shown_in_percent_is_no_amount(kind):
    rows = [["bank", "total_assets", "capital"], ["A", 30, Percent(0.1)], ["B", 20, Percent(0.08)]]
    SAVE[kind](f"banks.{kind}", rows)
    write({"c.csv": "debtor,creditor,amount\nA,B,5\n"})
    refusal(f"clear banks.{kind} c.csv --shock 2%", "capital", "percent")


@each_format
def test_an_error_in_a_matrix_is_named(kind):
    rows = [["debtor/creditor", *"ABC"], ["A", 0, ERROR, 0], ["B", 0, 0, 1], ["C", 0, 0, 0]]
    SAVE[kind](f"m.{kind}", rows)
    refusal(f"clear banks.csv m.{kind} --loss hit", "#REF!", "C2")


@each_format
def test_an_error_is_not_a_lack_of_collateral(kind):
    SAVE[kind](f"c.{kind}", [[*CLAIMS, "secured"], ["A", "B", 50, ERROR]])
    refusal(f"clear banks.csv c.{kind} --loss hit", "#REF!", "D2")


def test_a_hidden_sheet_is_never_chosen():
    book = openpyxl.Workbook()
    old = book.create_sheet("old")
    old.sheet_state = "hidden"
    for sheet, header, capital in ((book.active, "CET1", (2, 5, 8)), (old, "capital", (10, 9, 8))):
        sheet.append(["bank", "total assets", header])
        for row in zip("ABC", [100] * 3, capital, strict=True):
            sheet.append(row)
    book.save("banks.xlsx")
    command = "clear banks.xlsx c.csv --shock 4%"
    assert_outcome(settled(command, "--column capital=CET1"), ["A"], 2)
    assert_outcome(f"{command} --sheet old", [], 0)


@pytest.mark.parametrize("truth", [b"1", b"true"])
def test_a_formula_that_was_never_calculated_is_refused(truth):
    with xlsxwriter.Workbook("c.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, CLAIMS)
        sheet.write_row(1, 0, ["A", "B", "=25*2"])
    rewrite("c.xlsx", b'fullCalcOnLoad="1"', b'fullCalcOnLoad="%s"' % truth)
    refusal(HIT.replace("c.csv", "c.xlsx"), "formula")


def test_text_in_a_cell_needs_its_decimal_mark():
    write({"banks.csv": "bank,total_assets,capital,hit\nA,2000,100,1000\nB,2500,90,0\n"})
    save_xlsx("c.xlsx", [CLAIMS, ["A", "B", "1.100"]])
    assert_outcome(settled(HIT.replace("c.csv", "c.xlsx"), "--decimal ,"), ["A", "B"], 1331.1)


def save_strict(name, rows):
    save_xlsx(name, rows)
    usual = b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    rewrite(name, usual, b"http://purl.oclc.org/ooxml/spreadsheetml/main")


def test_percentages_are_asked_about_where_formats_cannot_be_read():
    save_strict("s.xlsx", [["bank", "share (%)"], ["A", Percent(0.4)], ["B", 0], ["C", 0]])
    command = settled("clear banks.csv c.csv --scenario s.xlsx", "--scale 'share (%)=100'")
    assert_outcome(command, ["A", "B"], 41.667)


def test_a_strict_workbook_is_read():
    save_strict("c.xlsx", [CLAIMS, ["A", "B", 50]])
    assert_outcome(HIT.replace("c.csv", "c.xlsx"), ["A", "B"], 41.667)
