"""Any supported file, as rows of cells."""

import codecs
import csv
import io
import os
import re
import zipfile
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from .._base.banks import is_pandas
from .._base.checks import listing
from .._base.errors import InputError

MOST_BYTES = 256 * 2**20  # of a file; a workbook may unpack to twice that
MOST_CELLS = 16_000_000
_SEPARATORS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass
class Grid:
    """The rows of a table that are not empty. A cell is text, a number or None."""

    name: str  # for messages
    rows: list[list[Any]]
    lines: list[int]  # where each row stands in the file
    separator: str = ""  # of a text file
    native: bool = False  # a DataFrame, whose labels are kept as they are

    def at(self, row: int) -> str:
        """Words that locate a row."""
        return f"{self.name}, {'line' if self.separator else 'row'} {self.lines[row]}"


def _tidy(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.strip().strip("\ufeff\u200b").strip() or None
    return None if isinstance(cell, float) and cell != cell else cell


def _grid(name: str, numbered: Iterable[tuple[int, Iterable[Any]]], **options: Any) -> Grid:
    grid = Grid(name, [], [], **options)
    for line, cells in numbered:
        row = [_tidy(cell) for cell in cells]
        if any(cell is not None for cell in row):
            grid.rows.append(row)
            grid.lines.append(line)
    return grid


def _check_cells(name: str, count: int) -> None:
    if count > MOST_CELLS:
        raise InputError(f"{name} has {count:,} cells; the limit is {MOST_CELLS:,}")


def _decode(name: str, data: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = next((kind for mark, kind in _MARKS if data.startswith(mark)), encoding)
    if b"\0" not in data[:4096]:
        with suppress(UnicodeError):  # other text is all but never valid UTF-8 by chance
            return data.decode()
    if encoding is None and 4 * data[:4096].count(0) > len(data[:4096]):
        encoding = "utf-16-le" if data[1:4096:2].count(0) > data[:4096:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"encoding {encoding!r} is not known") from None
    except UnicodeError as error:
        if encoding or data.startswith(codecs.BOM_UTF8):
            raise InputError(f"{name} is not valid {encoding or 'utf-8'} text: {error}") from None
    # Western names in Windows' code page have lone accented letters; other scripts come in runs.
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        from charset_normalizer import from_bytes

        lines = [line for line in data[: 2**22].splitlines() if not line.isascii()]
        guess = from_bytes(b"\n".join(lines)).best()
        encoding = guess.encoding if guess else "latin-1"
    notes.append(
        f"{name} is not UTF-8 and was read as {encoding}; if names look wrong, use --encoding."
    )
    return data.decode(encoding, errors="replace")


def _separator(text: str) -> str:
    """The separator that gives the most rows of one width, and of those the widest rows."""

    def score(separator: str) -> tuple[int, bool, int]:
        reader = csv.reader(
            io.StringIO(sample, newline=""), delimiter=separator, skipinitialspace=True
        )
        try:
            widths = Counter(len(row) for row in islice(reader, 200) if len(row) > 1)
        except csv.Error:
            return 0, False, 0
        width, rows = max(widths.items(), key=lambda item: item[::-1], default=(0, 0))
        return rows, separator != ",", width  # commas may be decimal marks, so they lose a tie

    sample = text[: 2**20]
    best = max(_SEPARATORS, key=score)
    return best if score(best)[0] else " "


def _from_text(name: str, data: bytes, encoding: str | None, notes: list[str]) -> Grid:
    text = _decode(name, data, encoding, notes).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(
            f"{name} has NUL bytes, so it is damaged or not text; save it as CSV again"
        )
    if text.lstrip()[:1] in ("{", "[") or text.startswith(("%PDF", "<?xml", "<!")):
        raise InputError(f"{name} is not a table; save it as CSV, Excel or Parquet")
    declared = re.match(r'"?sep=(.)"?[\r\n]', text, re.IGNORECASE)
    text = text[declared.end() - 1 :] if declared else text
    separator = declared[1] if declared else _separator(text)
    _check_cells(name, text.count(separator) + max(text.count("\n"), text.count("\r")))
    text = re.sub(f'(?<=") +(?={re.escape(separator)}|[\r\n])', "", text)
    try:
        source = io.StringIO(text, newline="")
        reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
    except (ValueError, TypeError):
        raise InputError(
            f"{name} declares the separator {separator!r}, which cannot be one"
        ) from None
    try:
        return _grid(name, ((reader.line_num, row) for row in reader), separator=separator)
    except csv.Error as error:
        raise InputError(
            f"{name}, line {reader.line_num}: {error}; look for a stray or missing quote"
        ) from None


def _check_workbook(name: str, data: bytes) -> None:
    """Refuse a workbook that would unpack, or spread out, past the limits."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > 2 * MOST_BYTES:
            raise InputError(
                f"{name} unpacks to over {2 * MOST_BYTES >> 20} MiB, which is the limit"
            )
        for entry in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", entry):
                rows = columns = 0
                for cell in re.finditer(rb'c r="([A-Z]+)(\d+)"[^>/]*>', archive.read(entry)):
                    column = sum((letter - 64) * 26**k for k, letter in enumerate(cell[1][::-1]))
                    rows, columns = max(rows, int(cell[2])), max(columns, column)
                _check_cells(f"{name}, counting up to its farthest cell,", rows * columns)


def _from_workbook(name: str, data: bytes, sheet: str | None) -> list[Grid]:
    from python_calamine import CalamineWorkbook

    if data.startswith(b"PK"):
        _check_workbook(name, data)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    if sheet is not None and sheet not in book.sheet_names:
        raise InputError(f"{name} has no sheet {sheet!r}; it has {listing(book.sheet_names)}")
    return [
        _grid(
            f"{name}, sheet {title!r}" if len(book.sheet_names) > 1 else name,
            enumerate(book.get_sheet_by_name(title).to_python(skip_empty_area=False), 1),
        )
        for title in (book.sheet_names if sheet is None else [sheet])
    ]


def _from_frame(name: str, frame: Any, native: bool) -> Grid:
    import pandas as pd

    _check_cells(name, frame.size)
    numbered = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    if not numbered or frame.index.equals(frame.columns):
        titles = [title or "" for title in frame.index.names]
        frame = frame.reset_index(names=titles, allow_duplicates=True)
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return _grid(name, enumerate([frame.columns.tolist(), *rows]), native=native)


def _from_parquet(name: str, data: bytes) -> Grid:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(data))
    _check_cells(name, file.metadata.num_rows * file.metadata.num_columns)
    return _from_frame(name, file.read(use_threads=False).to_pandas(use_threads=False), False)


def _contents(path: Path) -> bytes:
    try:
        too_large = path.stat().st_size > MOST_BYTES
        if not too_large:
            with path.open("rb") as file:
                data = file.read(MOST_BYTES + 1)  # a pipe has no size
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if too_large or len(data) > MOST_BYTES:
        raise InputError(f"{path} is larger than {MOST_BYTES >> 20} MiB, which is the limit")
    return data


def read_grids(
    source: Any, argument: str, sheet: str | None, encoding: str | None, notes: list[str]
) -> list[Grid]:
    """The tables in `source`: one, or one for each sheet. The kind of file goes by its contents."""
    if is_pandas(source, "DataFrame"):
        grids = [_from_frame(f"the {argument} table", source, True)]
    elif not isinstance(source, str | os.PathLike):
        raise InputError(
            f"{argument} must be a file name or a DataFrame; got {type(source).__name__}"
        )
    else:
        name, data = Path(source).name, _contents(Path(source))
        workbook = data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
        if data.startswith(b"\x1f\x8b"):
            raise InputError(f"{name} is compressed; unpack it first")
        if not (workbook or data.startswith(b"PAR1\x15") or data.endswith(b"\0PAR1")):
            grids = [_from_text(name, data, encoding, notes)]
        else:
            try:
                grids = (
                    _from_workbook(name, data, sheet) if workbook else [_from_parquet(name, data)]
                )
            except (InputError, KeyboardInterrupt, SystemExit):
                raise
            except BaseException as error:  # a panic in the Excel reader is no Exception
                kind = "an Excel workbook" if workbook else "a Parquet file"
                raise InputError(f"{name} is damaged, locked or not {kind}: {error}") from None
    filled = [grid for grid in grids if grid.rows]
    if not filled:
        raise InputError(f"{grids[0].name if grids else source} is empty")
    return filled
