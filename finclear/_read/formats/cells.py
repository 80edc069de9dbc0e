"""Any supported source, as grids of cells. The kind of a file goes by its contents."""

import hashlib
import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..._base.banks import is_pandas
from ..._base.errors import InputError
from ..reading import Reading
from . import frames
from .delimited import decode, from_text
from .grid import MOST_BYTES, Grid
from .workbooks import from_workbook

_R = "an R data file; save the table with write.csv"
_MATLAB = "a MATLAB file; save the table with writetable, or the matrix with writematrix"
_FOREIGN = {
    rb"RD[XAB]\d\n|[XAB]\n\x00{3}[\x02\x03]": _R,
    rb"MATLAB \d|# Created by Octave": _MATLAB,
    rb"\x89HDF": "an HDF5 file; save the table as CSV",
    rb"\$FL[23]@": "an SPSS file; save the table as CSV",
    rb"\x1f\x8b|BZh91AY|\xfd7zXZ": f"compressed; unpack it first. If it is {_R}",
}
# Old Stata files start with their version, byte order and a 1.
_STATA = rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00"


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


def _refuse_foreign(name: str, data: bytes) -> None:
    """Name the kinds of file that are not read."""
    for pattern, kind in _FOREIGN.items():
        if re.match(pattern, data[:64]):
            raise InputError(f"{name} is {kind}")


def _from_text(name: str, data: bytes, reading: Reading) -> list[Grid]:
    text = decode(name, data, reading).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(
            f"{name} has NUL bytes, so it is damaged or not text; save it as CSV again"
        )
    if text.lstrip()[:1] in ("{", "["):
        return frames.from_json(name, text)
    if text.startswith(("%PDF", "<?xml", "<!")):
        raise InputError(f"{name} is not a table; save it as CSV, Excel or Parquet")
    return [from_text(name, text)]


def _binary_reader(data: bytes, sheet: str | None) -> tuple[str, Callable[..., list[Grid]]] | None:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "an Excel workbook", partial(from_workbook, sheet=sheet)
    if data.startswith(b"PAR1\x15") or data.endswith(b"\0PAR1"):
        return "a Parquet file", frames.from_parquet
    if re.match(_STATA, data):
        return "a Stata file", frames.from_stata
    if data.startswith(b"\x93NUMPY"):
        return "a NumPy array", frames.from_npy
    return ("GraphML", frames.from_graphml) if b"<graphml" in data[:4096] else None


def _from_file(path: Path, what: str, reading: Reading) -> list[Grid]:
    name, data, sheet = path.name, _contents(path), reading.sheets.get(what)
    reading.digests[os.path.abspath(path)] = hashlib.sha256(data).hexdigest()
    _refuse_foreign(name, data)
    kind, read = _binary_reader(data, sheet) or ("", None)
    if read is None:
        grids = _from_text(name, data, reading)
    else:
        try:
            grids = read(name, data)
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in the Excel reader is no Exception
            raise InputError(
                f"{name} is damaged, locked, past a limit on size, or not {kind}: {error}"
            ) from None
    keyed = [grid for grid in grids if grid.name.endswith(f", key {sheet!r}")]
    if keyed or "workbook" in kind:
        reading.use("sheet", what)
    return keyed or grids


def read_grids(source: Any, what: str, reading: Reading) -> list[Grid]:
    """The tables in `source`, the argument `what`: one, or one for each sheet."""
    if isinstance(source, str | os.PathLike):
        grids = _from_file(Path(source), what, reading)
    elif is_pandas(source, "DataFrame"):
        grids = [frames.from_frame(f"the {what} table", source, True, what != "claims")]
    else:
        raise InputError(f"{what} must be a file name or a DataFrame; got {type(source).__name__}")
    filled = [grid for grid in grids if grid.rows]
    if not filled:
        raise InputError(f"{grids[0].name} is empty. {grids[0].remark}".removesuffix(". "))
    reading.use("missing")
    return filled
