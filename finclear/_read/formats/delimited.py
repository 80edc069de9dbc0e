"""Text files: their encoding, their separator and their rows."""

import csv
import io
import re
from collections import Counter
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

from ..._base.errors import InputError
from ..._base.spelling import advice
from ..reading import Reading
from .grid import Grid, Rows, check_cells

if TYPE_CHECKING:
    import pandas as pd

_SEPARATORS = ",;\t|"
_SAMPLE = 200_000  # bytes, as many as chardet reads by default


def decode(name: str, data: bytes, reading: Reading) -> str:
    """The text of a file. The option `encoding` is for the files that are not Unicode."""
    import chardet

    reading.use("encoding")
    era = chardet.EncodingEra.MODERN_WEB
    read = _SAMPLE if data.isascii() else len(data)  # the first accent may come late
    guess = chardet.detect(data, encoding_era=era, max_bytes=read)["encoding"]
    is_unicode = guess is not None and guess.lower().startswith(
        ("utf-8", "utf-16", "utf-32", "ascii")
    )
    encoding = (guess if is_unicode else reading.encoding or guess) or "utf-8"
    remedy = advice("--encoding", "encoding=")
    if not (is_unicode or reading.encoding):
        reading.note(f"{name} was read as {encoding}; if names look wrong, use {remedy}.")
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"encoding {encoding!r} is not known") from None
    except UnicodeError as error:
        raise InputError(f"{name} is not valid {encoding} text ({error}); use {remedy}") from None


def _separator(text: str) -> str:
    """The separator that gives the most rows of one width, and of those the widest rows.

    `csv.Sniffer` is not used, since it fails on titles above the header and on decimal commas.
    """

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
