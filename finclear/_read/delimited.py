"""Text files: their encoding, their separator and their rows."""

import codecs
import csv
import io
import re
from collections import Counter
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

from .._base.errors import InputError
from .._base.spelling import advice
from .grid import Grid, Rows, check_cells
from .reading import Reading

if TYPE_CHECKING:
    import pandas as pd

_SEPARATORS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(name: str, data: bytes, reading: Reading) -> str:
    """The text of a file."""
    encoding, reading.read_text = reading.encoding, True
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
    reading.note(
        f"{name} is not UTF-8 and was read as {encoding}; if names look wrong, use "
        f"{advice('--encoding', 'encoding=')}."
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


def _rows(name: str, data: bytes, separator: str) -> Rows:
    """Lines are decoded as they are read, since `_whole` may take all but the first."""
    source = io.TextIOWrapper(io.BytesIO(data), "utf-8", "surrogatepass", newline="")
    try:
        reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
    except (ValueError, TypeError):
        raise InputError(
            f"{name} declares the separator {separator!r}, which cannot be one"
        ) from None
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        raise InputError(
            f"{name}, line {reader.line_num}: {error}; look for a stray or missing quote"
        ) from None


def _whole(grid: Grid, data: bytes, header: int, amount: int, mark: str) -> "pd.DataFrame | None":
    """See `Grid.whole`. Arrow reads a million rows some twenty times as fast as Python."""
    import pyarrow as pa
    from pyarrow import csv as arrow

    names = [str(k) for k in range(len(grid.rows[header]))]
    types = dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string())) | {
        str(amount): pa.float64()
    }
    try:
        return arrow.read_csv(
            pa.BufferReader(data),
            arrow.ReadOptions(column_names=names, skip_rows=grid.lines[header], block_size=2**26),
            arrow.ParseOptions(delimiter=grid.separator),
            arrow.ConvertOptions(column_types=types, decimal_point=mark, null_values=[]),
        ).to_pandas()
    except (pa.ArrowException, ValueError):
        return None


def from_text(name: str, text: str) -> Grid:
    """The table in a CSV file, or its like."""
    declared = re.match(r'"?sep=(.)"?[\r\n]', text, re.IGNORECASE)
    text = text[declared.end() - 1 :] if declared else text
    separator = declared[1] if declared else _separator(text)
    if separator == " " and '"' not in text:  # numbers lined up in columns
        text = re.sub(r"(?m)^ +| +(?=\r?$)", "", re.sub(" +", " ", text))
    lines = max(text.count(end) if end in text else 0 for end in "\r\n")
    check_cells(name, text.count(separator) + lines)
    if '"' in text and separator != " ":
        text = re.sub(f'(?<=") +(?={re.escape(separator)}|[\r\n])', "", text)
    data = text.encode(errors="surrogatepass")
    grid = Grid(name, _rows(name, data, separator), separator)
    grid.whole = partial(_whole, grid, data)
    return grid
