"""Numbers and tables as people read them, on a terminal or a page."""

import math
import numbers
import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


_SHARES = "recovery|probability|debt_rank|^ratio|claim_value|^sold|^share$|_of_capital"
_INDICES = "^(contagion|vulnerability)_"
_ABBREVIATIONS = {
    "rwa": "risk-weighted assets",
    "rwas": "risk-weighted assets",
    "rea": "risk exposure amount",
    "trea": "total risk exposure amount",
    "cet1": "CET1 capital",
    "lre": "leverage exposure",
}


def without_direction_marks(text: str) -> str:
    """`text` without the invisible characters that would turn the figures after it round."""
    return re.sub("[\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]", "", text)


def header_in_words(text: str) -> str:
    """`text` with the headers of columns in it written out, for a sentence."""
    spaced = text.replace("_", " ")
    return re.sub(r"\w+", lambda word: _ABBREVIATIONS.get(word[0].lower(), word[0]), spaced)


def figure(value: Any) -> str:
    """An amount, with digits enough for any unit."""
    value = float(value)
    if value == 0 or 1e5 <= abs(value) < 1e15:
        return f"{value + 0.0:,.0f}"
    return f"{value:,.2f}" if 1 <= abs(value) < 1e5 else f"{value:.3g}"


def percent(value: float, digits: int = 4) -> str:
    """A share, in percent."""
    return f"{100 * value:.{digits}g}%"


def percent_range(shares: Any) -> str:
    """The lowest and the highest of some `shares` in percent, or one figure if they are equal."""
    low, high = shares.min(), shares.max()
    return percent(low) if low == high else f"{percent(low)} to {percent(high)}"


def plus_minus(estimate: Any, show: Any = figure) -> str:
    """An estimate with its standard error."""
    error = show(float(f"{estimate.standard_error:.2g}"))
    return f"{show(estimate)} ± {error.removesuffix('.00')}"


def is_share(column: str) -> bool:
    """Whether a column is shown in percent."""
    return bool(re.search(_SHARES, column) or re.search(_INDICES, column))


def _cell(column: str, value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(str, value[:8])) + (f" and {len(value) - 8} more" if value[8:] else "")
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    if not isinstance(value, float):
        return "" if value is None or type(value).__name__ == "NAType" else str(value)
    if math.isnan(value):
        return "none"
    if column in ("shock", "multiple"):
        return percent(value, 5) if column == "shock" else f"{value:.7g}"
    if column.startswith("fall_bp"):
        return f"{value:,.0f}"
    if re.search(_INDICES, column):  # these are often below a tenth of a percent
        return f"{value:.2%}"
    return f"{value:.1%}" if is_share(column) else figure(value)


def _one_where_they_agree(names: list[str], columns: list[list[str]]) -> dict[int, str]:
    """The name of each column to show. A pair for two states that agree becomes one."""
    shown = dict(enumerate(names))
    for k, name in enumerate(names):
        twin = re.sub("_greatest$", "_least", name).replace("greatest state", "least state")
        if twin != name and twin in names and columns[names.index(twin)] == columns[k]:
            shown[k] = name.removesuffix("_greatest").replace("greatest state", "either state")
            del shown[names.index(twin)]
    return shown


def _header(name: str) -> str:
    name = re.sub("_(greatest|least)", r" (\1)", name)
    return name.replace("fall_bp_", "bp lost, ").replace("_", " ")


def as_text(table: "pd.DataFrame") -> tuple[list[str], list[list[str]], list[bool]]:
    """A table's headers and rows, index included, and which columns hold numbers."""
    if "near_tie" in table and not table["near_tie"].any():
        table = table.drop(columns="near_tie")
    keys = table.index.nlevels
    flat = table.reset_index(allow_duplicates=True)
    names = [str(name) for name in flat.columns]
    if table.attrs.get("multiples"):
        names = ["multiple" if name == "shock" else name for name in names]
    columns = [
        [
            str(v) if k < keys and name not in ("shock", "multiple") else _cell(name, v)
            for v in flat.iloc[:, k].tolist()
        ]
        for k, name in enumerate(names)
    ]
    numeric = [k >= keys and kind.kind in "iuf" for k, kind in enumerate(flat.dtypes)]
    shown = [(_header(name), k) for k, name in _one_where_they_agree(names, columns).items()]
    rows = zip(*(columns[k] for _, k in shown), strict=True)
    return [header for header, _ in shown], list(map(list, rows)), [numeric[k] for _, k in shown]


def in_full(value: float) -> str:
    """An amount in a message, with enough digits to tell it from a near one."""
    return f"{value:,.12g}"
