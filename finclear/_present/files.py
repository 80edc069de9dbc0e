"""Writing files: atomically, and with users' text kept as text."""

import errno
import io
import json
import os
import stat
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from .._base.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

TABLE_VERSION = 1  # of exported tables and of the JSON output
TABLE_SUFFIXES = (".csv", ".xlsx", ".parquet")
STREAM_SUFFIXES = (".csv", ".parquet")
_EXCEL_ROWS, _EXCEL_COLUMNS = 1_048_575, 16_000
_EXCEL_CHARACTERS = 32_767  # in one cell
_EXCEL_WHOLE = 10**15  # Excel keeps 15 digits
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Names(str):
    """Several `names` as one text, for a cell."""

    names: tuple[str, ...]

    @classmethod
    def of(cls, labels: Iterable[Any]) -> "Names":
        """The `labels`, with commas between them."""
        names = tuple(map(str, labels))
        text = cls(", ".join(names))
        text.names = names
        return text


def is_same_file(one: Any, other: Any) -> bool:
    """Whether two paths lead to one file, which need not exist yet."""
    if os.path.exists(one) and os.path.exists(other):
        return os.path.samefile(one, other)
    return bool(os.path.realpath(one) == os.path.realpath(other))


def check_writable(path: Any, suffixes: tuple[str, ...] = (), inputs: Iterable[str] = ()) -> Path:
    """Refuse, before any work is done, a path that could not be written, or is one of `inputs`."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file name; got {path!r}")
    path = Path(path)
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: its name must end in {' or '.join(suffixes)}")
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    if any(is_same_file(path, other) for other in inputs):
        raise InputError(f"cannot write {path}: it is one of the network's inputs")
    # The mode is read as well, since an administrator has access to every file.
    if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
        raise InputError(f"cannot write {path}: it is write-protected")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: its folder is read-only")
    return Path(path)


def _replace(draft: Path, target: Path) -> None:
    """A virus scanner or a backup may hold `target` open for a moment, which Windows minds."""
    for pause in (0.01, 0.03, 0.1, 0.3, 1):
        try:
            draft.replace(target)
            return
        except OSError as error:
            if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
                raise
        time.sleep(pause)
    draft.replace(target)


def _open_like(draft: Path, target: Path) -> BinaryIO:
    """Create `draft`, so that at no time can anyone read it who cannot read `target`."""
    if not target.exists():
        return draft.open("xb")
    old = target.stat()
    mode = stat.S_IMODE(old.st_mode)
    file = open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode & 0o700))  # noqa: SIM115
    if hasattr(os, "chown"):
        for owner in (old.st_uid, -1):  # only an administrator can keep another user as the owner
            with suppress(OSError):
                os.chown(draft, owner, old.st_gid)
        if draft.stat().st_gid != old.st_gid:  # then the group's rights would go to another group
            mode &= ~stat.S_IRWXG
    with suppress(OSError):  # some shared drives have no modes
        draft.chmod(mode)
    return file


@contextmanager
def atomic(path: Any) -> Iterator[BinaryIO]:
    """A file that replaces `path` only once it is complete and on disk."""
    target = check_writable(path).resolve()
    draft = target.with_name(f".finclear-{uuid.uuid4().hex}.tmp")
    try:
        with _open_like(draft, target) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Any, text: str) -> None:
    """Write `text` in UTF-8."""
    with atomic(path) as file:
        file.write(text.encode(errors="replace"))


def _defused(value: Any) -> Any:
    """A spreadsheet would run a CSV cell that starts like a formula, unless an apostrophe leads."""
    risky = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if risky else value


def _within_cells(tables: Mapping[str, "pd.DataFrame"]) -> dict[str, "pd.DataFrame"]:
    """`tables`, with each list that is too long for a cell moved to a sheet of its own."""
    import pandas as pd

    found, moved = dict(tables), list[tuple[str, int, Any, str]]()
    for name, table in tables.items():
        found[name] = table = table.copy(deep=False)
        for column in (k for k, kind in enumerate(table.dtypes) if kind.kind == "O"):
            cells = table.iloc[:, column].tolist()
            for row, cell in enumerate(cells):
                if isinstance(cell, Names) and len(cell) > _EXCEL_CHARACTERS:
                    moved += [(name, row + 2, table.columns[column], bank) for bank in cell.names]
                    cells[row] = f"{len(cell.names):,} banks: see the sheet 'long lists'"
            table.isetitem(column, pd.Series(cells, table.index, object))
    if moved:
        found["long lists"] = pd.DataFrame(moved, columns=["sheet", "row", "column", "bank"])
    return found


def _write_text_cell(sheet: Any, row: int, column: int, value: Any, style: Any = None) -> None:
    if len(text := str(value)) > _EXCEL_CHARACTERS:
        raise InputError(
            f"row {row + 1} of the sheet {sheet.name} has a text of {len(text):,} characters, and "
            f"Excel keeps only {_EXCEL_CHARACTERS:,}; use .csv"
        )
    sheet.write_string(row, column, text, style)


def _is_excel_number(value: Any) -> bool:
    return abs(value) < _EXCEL_WHOLE if isinstance(value, int) else isinstance(value, float)


def _write_excel(file: BinaryIO, tables: Mapping[str, "pd.DataFrame"]) -> None:
    import pandas as pd
    import xlsxwriter

    with xlsxwriter.Workbook(file, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        book.set_custom_property("finclear_format_version", TABLE_VERSION)
        bold = book.add_format({"bold": True})
        for name, table in _within_cells(tables).items():
            if len(table) > _EXCEL_ROWS or table.shape[1] > _EXCEL_COLUMNS:
                raise InputError(f"a table of shape {table.shape} is too large for Excel; use .csv")
            sheet = book.add_worksheet(name)
            for column, (header, values) in enumerate(table.items()):
                _write_text_cell(sheet, 0, column, header, bold)
                sheet.set_column(column, column, max(12, len(str(header)) + 2))
                for row, value in enumerate(values.tolist(), 1):
                    if _is_excel_number(value) and value == value:
                        sheet.write(row, column, value)
                    elif isinstance(value, tuple) or not pd.isna(value):
                        _write_text_cell(sheet, row, column, value)
            sheet.freeze_panes(1, 1)


def write_tables(path: Any, tables: Mapping[str, "pd.DataFrame"]) -> None:
    """Write each table as a sheet of an Excel file, or the first as CSV or Parquet."""
    suffix = check_writable(path, TABLE_SUFFIXES).suffix.lower()
    flat = {name: table.reset_index(allow_duplicates=True) for name, table in tables.items()}
    first = next(iter(flat.values()))
    with atomic(path) as file:
        if suffix == ".xlsx":
            book = io.BytesIO()  # XlsxWriter wraps a failed write in an error of its own
            _write_excel(book, flat)
            file.write(book.getbuffer())
            return
        for column, kind in enumerate(first.dtypes):
            if kind.kind == "O":
                convert = _defused if suffix == ".csv" else str
                first.isetitem(column, first.iloc[:, column].map(convert, na_action="ignore"))
        if suffix == ".csv":
            # The byte-order mark makes Excel read the file as UTF-8.
            ascii_only = (text := first.rename(columns=_defused).to_csv(index=False)).isascii()
            file.write(text.encode("utf-8" if ascii_only else "utf-8-sig", errors="replace"))
        else:
            first.attrs["finclear_format_version"] = TABLE_VERSION
            first.rename(columns=str).to_parquet(file, index=False)


def write_stream(path: Any, parts: Iterable["pd.DataFrame"]) -> None:
    """Write tables of numbers one below the other, to CSV or Parquet, holding one at a time."""
    import pyarrow as pa
    from pyarrow import csv, parquet

    kind = (
        csv.CSVWriter
        if check_writable(path, STREAM_SUFFIXES).suffix.lower() == ".csv"
        else parquet.ParquetWriter
    )
    with atomic(path) as file, ExitStack() as stack:
        writer = None
        for part in parts:
            flat = part.reset_index()
            flat.attrs["finclear_format_version"] = TABLE_VERSION
            table = pa.Table.from_pandas(flat, preserve_index=False)
            version = {b"PANDAS_ATTRS": json.dumps(flat.attrs).encode()}
            table = table.replace_schema_metadata(table.schema.metadata | version)
            writer = writer or stack.enter_context(kind(file, table.schema))
            writer.write_table(table)
