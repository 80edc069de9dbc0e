"""What calamine does not tell of a workbook: its extent, its errors and its hidden rows.

It gives an error cell as a blank and a formula that was never calculated as a blank or a zero. It
also allocates every cell up to the farthest, and aborts the process if it cannot.
"""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from xml.etree import ElementTree

from .._base.errors import InputError
from .grid import MOST_BYTES

UNCALCULATED = "a formula that was never calculated"
_ERRORS = {
    0: "#NULL!",
    7: "#DIV/0!",
    15: "#VALUE!",
    23: "#REF!",
    29: "#NAME?",
    36: "#NUM!",
    42: "#N/A",
}
_ELEMENT = re.compile(
    rb"<(?:\w+:)?row\b([^>]*)>|<(?:\w+:)?c\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?c>)", re.S
)
_ADDRESS = re.compile(rb"""\br=["']([A-Za-z]*)(\d+)""")
_FORMULA, _VALUE = re.compile(rb"<(?:\w+:)?f\b"), re.compile(rb"<(?:\w+:)?v>([^<]*)")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


@dataclass
class Marks:
    """Of one sheet. Rows and columns count from 1."""

    rows: int = 0
    columns: int = 0
    bad: dict[tuple[int, int], str] = field(default_factory=dict)
    hidden: set[int] = field(default_factory=set)

    def reach(self, row: int, column: int) -> None:
        """Record that a cell is filled."""
        self.rows = max(self.rows, row)
        self.columns = max(self.columns, column)


@cache
def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(letters.upper()[::-1]))


def _xlsx_sheet(xml: bytes, stale: bool) -> Marks:
    """In a `stale` workbook, which asks to be calculated on opening, 0 stands for no value."""
    marks, row, column = Marks(), 0, 0
    for element in _ELEMENT.finditer(xml):
        of_row, of_cell, content = element.groups()
        address = _ADDRESS.search(of_cell if of_row is None else of_row)
        if of_row is not None:
            row, column = int(address[2]) if address else row + 1, 0
            marks.hidden.update([row] if re.search(rb"""hidden=["'](1|true)""", of_row) else [])
            continue
        row, column = (
            (int(address[2]), _column_number(address[1])) if address else (row, column + 1)
        )
        if not content:
            continue
        marks.reach(row, column)
        if b't="e"' in of_cell or _FORMULA.search(content):
            value = found[1] if (found := _VALUE.search(content)) else b""
            if b't="e"' in of_cell:
                marks.bad[row, column] = f"the error {value.decode(errors='replace')}"
            elif (not value and b't="str"' not in of_cell) or (stale and value == b"0"):
                marks.bad[row, column] = UNCALCULATED
    return marks


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The kind and contents of each record of a binary part. Both numbers have 7 bits a byte."""
    at = 0
    while at < len(data):
        numbers = []
        for _ in range(2):
            number = shift = 0
            while data[at] > 127:
                number = number | (data[at] - 128) << shift
                shift = shift + 7
                at = at + 1
            numbers.append(number | data[at] << shift)
            at += 1
        yield numbers[0], data[at : at + numbers[1]]
        at += numbers[1]


def _xlsb_sheet(data: bytes) -> Marks:
    """By [MS-XLSB] 2.3.2, record 0 starts a row, 2 to 11 are cells, and 3 and 11 are errors."""
    marks, row = Marks(), 0
    for kind, record in _records(data):
        if kind == 0:
            row = struct.unpack_from("<I", record)[0] + 1
            marks.hidden.update([row] if record[11] & 0x10 else [])
        elif 2 <= kind <= 11:
            marks.reach(row, column := struct.unpack_from("<I", record)[0] + 1)
            if kind in (3, 11):
                marks.bad[row, column] = f"the error {_ERRORS.get(record[8], '#?')}"
    return marks


def _sheet_parts(archive: zipfile.ZipFile, book: str) -> list[str]:
    """The part that holds each sheet, in the order of the sheets."""
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{book}.rels"))
    parts = {link.get("Id"): posixpath.join("xl", link.get("Target", "")) for link in links}
    if book.endswith(".bin"):  # record 156 lists a sheet, with its link after 12 bytes
        listed = [record for kind, record in _records(archive.read(f"xl/{book}")) if kind == 156]
        ids = [
            r[12 : 12 + 2 * struct.unpack_from("<I", r, 8)[0]].decode("utf-16-le") for r in listed
        ]
    else:
        sheets = ElementTree.fromstring(archive.read(f"xl/{book}")).iterfind("{*}sheets/{*}sheet")
        ids = [value for s in sheets for key, value in s.attrib.items() if key.endswith("}id")]
    return [parts[key].lstrip("/") for key in ids]


def _ods_sheet(table: ElementTree.Element) -> Marks:
    marks, row = Marks(), 0
    for line in table.iter(f"{_TABLE}table-row"):
        row = row + int(line.get(f"{_TABLE}number-rows-repeated", 1))
        column = 0
        marks.hidden.update(
            [row] if line.get(f"{_TABLE}visibility", "visible") != "visible" else []
        )
        for cell in line:
            column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            typed = f"{_OFFICE}value-type" in cell.attrib
            formula = f"{_TABLE}formula" in cell.attrib
            if typed or formula or len(cell):
                marks.reach(row, column)
            if any(key.endswith("value-type") and kind == "error" for key, kind in cell.items()):
                marks.bad[row, column] = f"the error {''.join(cell.itertext()).strip()}"
            elif formula and not typed and not len(cell):
                marks.bad[row, column] = UNCALCULATED
    return marks


def _xls_sheets(data: bytes) -> list[Marks]:
    import xlrd

    options = {"formatting_info": True, "ragged_rows": True, "logfile": io.StringIO()}
    found = []
    for sheet in xlrd.open_workbook(file_contents=data, **options).sheets():
        found.append(marks := Marks())
        marks.hidden = {row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden}
        for row in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(row)):
                if kind not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    marks.reach(row + 1, column + 1)
                if kind == xlrd.XL_CELL_ERROR:
                    error = _ERRORS.get(sheet.cell_value(row, column), "#?")
                    marks.bad[row + 1, column + 1] = f"the error {error}"
    return found


def marks_of(name: str, data: bytes) -> list[Marks]:
    """The marks of each sheet of a workbook of any kind. For ``.xls``, of each worksheet."""
    if not data.startswith(b"PK"):
        return _xls_sheets(data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > 2 * MOST_BYTES:
            raise InputError(
                f"{name} unpacks to over {2 * MOST_BYTES >> 20} MiB, which is the limit"
            )
        if "content.xml" in archive.namelist():
            with archive.open("content.xml") as file:
                ends = (element for _, element in ElementTree.iterparse(file))
                return [_ods_sheet(element) for element in ends if element.tag == f"{_TABLE}table"]
        if "xl/workbook.bin" in archive.namelist():
            return [_xlsb_sheet(archive.read(p)) for p in _sheet_parts(archive, "workbook.bin")]
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{name} is a ZIP archive and no workbook; unpack it first")
        stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
        return [_xlsx_sheet(archive.read(p), stale) for p in _sheet_parts(archive, "workbook.xml")]
