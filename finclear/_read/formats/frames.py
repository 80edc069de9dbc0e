"""Whatever pandas or networkx reads: DataFrames, arrays, Parquet, Stata, JSON and GraphML."""

import io
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.checks import as_array
from ..._base.errors import InputError
from ..._base.fields import BANK_FIELDS
from .grid import Grid, check_cells

if TYPE_CHECKING:
    import pandas as pd

_SLICE = 10_000  # rows turned into Python objects at a time
_NODE_DEFAULTS = {
    **{name: field.default for name, field in BANK_FIELDS.items()},
    "minimum_capital": 0,
    "rest_of_world": False,
}
_EDGES = "Each edge of {} was taken to go from the debtor to the creditor."


def from_frame(name: str, frame: Any, native: bool = False, of_banks: bool = False) -> Grid:
    """A DataFrame's index is a column, unless it only counts the rows."""
    import pandas as pd

    check_cells(name, frame.size)
    counts = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    counts &= not of_banks or frame.index.equals(pd.RangeIndex(len(frame)))
    if not counts or frame.index.equals(frame.columns):
        titles = [title or "" for title in frame.index.names]
        frame = frame.reset_index(names=titles, allow_duplicates=True)

    def rows() -> Iterator[list[Any]]:
        yield frame.columns.tolist()
        for first in range(0, len(frame), _SLICE):
            part = frame.iloc[first : first + _SLICE]
            yield from part.astype(object).where(part.notna(), None).to_numpy().tolist()

    def whole(header: int, amount: int, _: str) -> "pd.DataFrame | None":
        return frame if header == 0 and frame.dtypes.iloc[amount].kind in "iuf" else None

    return Grid(name, enumerate(rows()), native=native, whole=whole)


def from_array(name: str, values: Any) -> Grid:
    """A matrix without names."""
    array = as_array(values, name)
    if array.ndim != 2:
        raise InputError(f"{name} must be a matrix; got shape {array.shape}")
    check_cells(name, array.size)
    return Grid(name, enumerate(array.tolist(), 1), native=True)


def from_parquet(name: str, data: bytes) -> list[Grid]:
    """Nested columns are left out."""
    from pyarrow import parquet, types

    file = parquet.ParquetFile(io.BytesIO(data))
    check_cells(name, file.metadata.num_rows * file.metadata.num_columns)
    flat = [column.name for column in file.schema_arrow if not types.is_nested(column.type)]
    table = file.read(None if len(flat) == len(file.schema_arrow) else flat, use_threads=False)
    return [from_frame(name, table.to_pandas(use_threads=False))]


def from_stata(name: str, data: bytes) -> list[Grid]:
    """Value labels stand for their codes."""
    import pandas as pd

    return [from_frame(name, pd.read_stata(io.BytesIO(data)))]


def from_npy(name: str, data: bytes) -> list[Grid]:
    """One array as NumPy saves it."""
    return [from_array(name, np.load(io.BytesIO(data), allow_pickle=False))]


def _json_table(value: Any) -> Any:
    """`value` as a DataFrame, if it is laid out as pandas or people lay out tables."""
    import pandas as pd

    if isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
        check_cells("a JSON table", len(value) * len({key for row in value for key in row}))
        return pd.DataFrame(value, dtype=object)
    if not isinstance(value, dict) or not value:
        return None
    if {"columns", "data"} <= value.keys() <= {"columns", "data", "index"}:
        return pd.DataFrame(**value, dtype=object)
    for kind, cells in ((list, iter), (dict, dict.values)):
        plain = (isinstance(part, kind) and part for part in value.values())
        if all(plain) and not any(
            isinstance(c, dict | list) for p in value.values() for c in cells(p)
        ):
            return pd.DataFrame(value, dtype=object)
    return None


def from_json(name: str, text: str) -> list[Grid]:
    """The table that is the whole text, or each that stands under a key."""
    try:
        try:
            value = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            value = [json.loads(line) for line in text.splitlines() if line.strip()]
        if isinstance(value, list) and value and all(isinstance(row, list) for row in value):
            return [Grid(name, enumerate(value, 1))]
        tables = {name: _json_table(value)}
        if tables[name] is None and isinstance(value, dict):
            tables = {f"{name}, key {key!r}": _json_table(part) for key, part in value.items()}
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not a table in JSON: {error}") from None
    grids = [from_frame(title, table) for title, table in tables.items() if table is not None]
    if not grids:
        raise InputError(f"{name} is not a table; JSON must hold a list of records")
    return grids


def from_graphml(name: str, data: bytes) -> list[Grid]:
    """The nodes as balance sheets, and the edges as claims."""
    import networkx as nx
    import pandas as pd

    graph = nx.read_graphml(io.BytesIO(data), force_multigraph=True)
    if not graph.is_directed():
        raise InputError(f"{name} is an undirected graph, so it does not say who owes whom")
    defaults = [graph.graph.get(f"{part}_default", {}) for part in ("node", "edge")]
    # A node may lack the attributes that have a default, as for `Network.from_networkx`.
    used = {name for _, fields in graph.nodes(data=True) for name in fields}
    defaults[0] = {name: _NODE_DEFAULTS[name] for name in used & _NODE_DEFAULTS.keys()} | defaults[
        0
    ]
    nodes = [{**defaults[0], **fields, "bank": node} for node, fields in graph.nodes(data=True)]
    listed = [
        {"debtor": a, "creditor": b, **defaults[1], **c} for a, b, c in graph.edges(data=True)
    ]
    listed.sort(key=lambda edge: edge.get("claim", np.inf))
    edges = pd.DataFrame(listed).drop(columns=["id", "claim"], errors="ignore").fillna({"rank": 0})
    claims = from_frame(
        name, edges if "amount" in edges else edges.rename(columns={"weight": "amount"})
    )
    claims.remark = _EDGES.format(name)
    banks = from_frame(name, pd.DataFrame(nodes))
    banks.is_graph = True
    return [banks, claims]
