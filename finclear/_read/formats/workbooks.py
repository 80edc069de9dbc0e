"""Workbooks, with their error cells and percentages told from empty cells and plain numbers."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree

from ..._base.checks import listing
from ..._base.errors import InputError
from ..._base.spelling import advice
from .grid import MOST_BYTES, BadCell, Grid, Percent, check_cells

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_STRICT = b"http://purl.oclc.org/ooxml/"  # the namespace of Strict Open XML, which openpyxl lacks


class _Sheet(NamedTuple):
    title: str
    is_hidden: bool
    rows: list[list[Any]]
    hidden_rows: Collection[int] = ()
    is_plain: bool = False  # see `Grid`


def _error_in(code: str, row: int, column: int) -> BadCell:
    """The cell at these positions, counted from 0, which holds a spreadsheet's error."""
    from openpyxl.utils import get_column_letter

    return BadCell(f"the error {code} in cell {get_column_letter(column + 1)}{row + 1}")


def _shows_percent(number_format: str) -> bool:
    # A percent sign in quotes, or after a backslash, is only text and does not scale the number.
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format)


def _check_extent(name: str, rows: int, columns: int) -> None:
    check_cells(f"{name}, counting up to its farthest cell,", rows * columns)


def _survey(name: str, sheet: Any) -> tuple[int, int, set[str]]:
    """The last row and column with something in them, and the addresses of the formulas."""
    last_row = last_column = 0
    formulas = set()
    sheet.reset_dimensions()  # those that a file states may be wrong
    for row in sheet.iter_rows():
        for cell in row:
            if cell.value is not None:
                last_row, last_column = cell.row, max(last_column, cell.column)
            if cell.data_type == "f":
                formulas.add(cell.coordinate)
        _check_extent(name, last_row, last_column)
    return last_row, last_column, formulas


def _value(cell: Any, formulas: set[str], is_stale: bool) -> Any:
    """What a cell holds. In a workbook that `is_stale`, a formula's 0 stands for no result."""
    if cell.data_type == "e":
        return _error_in(cell.value, cell.row - 1, cell.column - 1)
    has_no_result = (cell.value is None and cell.data_type == "n") or (is_stale and cell.value == 0)
    if has_no_result and cell.coordinate in formulas:
        return BadCell(f"a formula that was never calculated in cell {cell.coordinate}")
    is_percent = type(cell.value) in (int, float) and _shows_percent(cell.number_format)
    return Percent(cell.value) if is_percent else cell.value


def _by_openpyxl(name: str, data: bytes, is_stale: bool) -> list[_Sheet]:
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles and drawings that it drops
        streamed = load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
        surveys = [_survey(name, sheet) for sheet in streamed.worksheets]
        check_cells(name, sum(rows * columns for rows, columns, _ in surveys) // 2)
        book = load_workbook(io.BytesIO(data), data_only=True, keep_links=False)
    sheets = []
    for sheet, (last_row, last_column, formulas) in zip(book.worksheets, surveys, strict=True):
        cells = sheet.iter_rows(max_row=last_row, max_col=last_column) if last_row else ()
        rows = [[_value(cell, formulas, is_stale) for cell in row] for row in cells]
        hidden = {number for number, row in sheet.row_dimensions.items() if row.hidden}
        sheets.append(_Sheet(sheet.title, sheet.sheet_state != "visible", rows, hidden))
    return sheets


def _by_xlrd(name: str, data: bytes) -> list[_Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    formats = [book.format_map[style.format_key].format_str or "" for style in book.xf_list]

    def value(cell: Any, row: int, column: int) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return _error_in(xlrd.error_text_from_code[cell.value], row, column)
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_NUMBER and _shows_percent(formats[cell.xf_index]):
            return Percent(cell.value)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    sheets = []
    for sheet in book.sheets():
        _check_extent(name, sheet.nrows, sheet.ncols)
        rows = [[value(c, y, x) for x, c in enumerate(row)] for y, row in enumerate(sheet)]
        rows = [row + [None] * (sheet.ncols - len(row)) for row in rows]
        hidden = {y + 1 for y, row in sheet.rowinfo_map.items() if row.hidden}
        sheets.append(_Sheet(sheet.name, sheet.visibility != 0, rows, hidden))
    return sheets


def _spans(elements: Any, repeat: str) -> Iterator[tuple[Any, range]]:
    """Each row or cell of an OpenDocument table, with the positions that it stands for."""
    first = 0
    for element in elements:
        count = int(element.get(f"{_TABLE}number-{repeat}-repeated", 1))
        yield element, range(first, first + count)
        first += count


def _kinds(cell: Any) -> set[str]:
    """The types that an OpenDocument `cell` has, in the standard and in its extensions."""
    kinds = {kind for key, kind in cell.items() if key.endswith("}value-type")}
    # The standard has no type for errors. Their formula shows a code, such as #REF!, as text.
    shows_code = f"{_TABLE}formula" in cell.attrib and "".join(cell.itertext()).startswith("#")
    return kinds | {"error"} if shows_code and "string" in kinds else kinds


def _mark_cells(rows: list[list[Any]], table: Any) -> None:
    """Mark the errors and the percentages among the `rows` of an OpenDocument `table`."""
    for row, lines in _spans(table.iter(f"{_TABLE}table-row"), "rows"):
        for cell, columns in _spans(row, "columns"):
            kinds = _kinds(cell)
            for y in lines if kinds & {"error", "percentage"} else ():
                rows += [[] for _ in range(y + 1 - len(rows))]
                rows[y] += [None] * (columns.stop - len(rows[y]))
                for x in columns:
                    code = "".join(cell.itertext())
                    rows[y][x] = _error_in(code, y, x) if "error" in kinds else Percent(rows[y][x])


def _open_document(name: str, data: bytes, content: bytes) -> list[_Sheet]:
    """calamine reads the values, and the kinds of cell that it drops come from the XML."""
    sheets = _by_calamine(name, data)
    tables = ElementTree.fromstring(content).iter(f"{_TABLE}table")
    by_title = {table.get(f"{_TABLE}name"): table for table in tables}
    for sheet in sheets:
        _mark_cells(sheet.rows, by_title[sheet.title])
    return [sheet._replace(is_plain=False) for sheet in sheets]


def _by_calamine(name: str, data: bytes) -> list[_Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = []
    for entry in book.sheets_metadata:
        if entry.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(entry.name, load_merged_cells=False)
            _check_extent(name, sheet.total_height + 1, sheet.total_width + 1)
            is_hidden = entry.visible != SheetVisibleEnum.Visible
            rows = sheet.to_python(skip_empty_area=False)
            sheets.append(_Sheet(entry.name, is_hidden, rows, is_plain=True))
    return sheets


def _sheets(name: str, data: bytes) -> list[_Sheet]:
    if not data.startswith(b"PK"):
        return _by_xlrd(name, data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > 2 * MOST_BYTES:
            limit = 2 * MOST_BYTES >> 20
            raise InputError(f"{name} unpacks to over {limit} MiB, which is the limit")
        parts = set(archive.namelist())
        if "content.xml" in parts:
            return _open_document(name, data, archive.read("content.xml"))
        if "xl/workbook.xml" in parts and _STRICT not in (book := archive.read("xl/workbook.xml")):
            # openpyxl reports this attribute as set even where it is absent.
            is_stale = re.search(rb"""fullCalcOnLoad\s*=\s*["'](1|true)["']""", book)
            return _by_openpyxl(name, data, bool(is_stale))
    if not parts & {"xl/workbook.xml", "xl/workbook.bin"}:
        raise InputError(f"{name} is a ZIP archive and no workbook; unpack it first")
    return _by_calamine(name, data)


def from_workbook(name: str, data: bytes, sheet: str | None) -> list[Grid]:
    """A grid for each worksheet that is not hidden, or for the one called `sheet`."""
    sheets = _sheets(name, data)
    titles = [each.title for each in sheets]
    if sheet is not None and sheet not in titles:
        raise InputError(f"{name} has no sheet {sheet!r}; it has {listing(titles)}")
    hidden = [each.title for each in sheets if each.is_hidden and sheet is None]
    remark = ""
    if hidden:
        remark = (
            f"{name} has the hidden sheet {listing(hidden)}, which is read only if it is named, "
            f"as with {advice('--sheet', 'sheet=')}."
        )
    grids = [
        Grid(
            f"{name}, sheet {each.title!r}" if len(sheets) > 1 else name,
            enumerate(each.rows, 1),
            hidden=each.hidden_rows,
            remark=remark,
            is_plain=each.is_plain,
        )
        for each in sheets
        if sheet in (None, each.title) and each.title not in hidden
    ]
    return grids or [Grid(name, iter(()), remark=remark)]
