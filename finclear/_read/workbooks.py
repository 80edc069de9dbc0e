"""Excel and OpenDocument workbooks."""

import io
from typing import Any

from .._base.checks import listing
from .._base.errors import InputError
from .grid import BadCell, Grid, Rows, check_cells
from .workbook_marks import Marks, marks_of


def _rows(cells: list[list[Any]], marks: Marks) -> Rows:
    from xlsxwriter.utility import xl_rowcol_to_cell

    for (row, column), what in marks.bad.items():
        cells.extend([] for _ in range(row - len(cells)))
        line = cells[row - 1]
        line.extend([None] * (column - len(line)))
        line[column - 1] = BadCell(f"{what} in cell {xl_rowcol_to_cell(row - 1, column - 1)}")
    return enumerate(cells, 1)


def from_workbook(name: str, data: bytes, sheet: str | None) -> list[Grid]:
    """A grid for each worksheet, or for the one called `sheet`."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    marked = marks_of(name, data)
    # Of some kinds of workbook, calamine reads every sheet as it opens them.
    for marks in marked:
        check_cells(f"{name}, counting up to its farthest cell,", marks.rows * marks.columns)
    check_cells(name, sum(marks.rows * marks.columns for marks in marked) // 2)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    if sheet is not None and sheet not in book.sheet_names:
        raise InputError(f"{name} has no sheet {sheet!r}; it has {listing(book.sheet_names)}")
    listed = book.sheets_metadata
    if len(listed) != len(marked):
        listed = [entry for entry in listed if entry.typ == SheetTypeEnum.WorkSheet]
    hidden = [entry.name for entry in listed if entry.visible != SheetVisibleEnum.Visible]
    grids = []
    for entry, marks in zip(listed, marked, strict=True):
        if entry.typ == SheetTypeEnum.WorkSheet and sheet in (None, entry.name):
            cells = book.get_sheet_by_name(entry.name).to_python(skip_empty_area=False)
            title = f"{name}, sheet {entry.name!r}" if len(listed) > 1 else name
            used = "which was read" if hidden == [entry.name] else f"and {entry.name!r} was read"
            remark = f"{name} has the hidden sheet {listing(hidden)}, {used}." if hidden else ""
            grids.append(Grid(title, _rows(cells, marks), hidden=marks.hidden, remark=remark))
    return grids
