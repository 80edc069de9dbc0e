"""Cells as numbers and as bank labels.

The parsers of `locale` and pandas need to be told the decimal mark, and accept thousands marks in
any place. Here the mark is found from the table, and a misplaced one is an error.
"""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.checks import listing
from ..._base.errors import InputError
from ..._base.questions import ask
from ..._base.spelling import advice, flags
from ..._base.types import Array, Label
from ..reading import Reading
from ..units import CURRENCY
from ..words import SIGNS
from .grid import BadCell, Grid, Percent

_MISSING = frozenset(
    ["na", "n/a", "n.a.", "n.a", "nan", "null", "none", "#n/a", *"-–—.…", "..", "..."]
)
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_CURRENCY = re.compile(rf"^(-?)({CURRENCY}) ?| ?({CURRENCY})$")
_PLAIN = re.compile(r"[\d.eE+\-\n]*", re.ASCII)


def _pattern(point: str, group: str) -> re.Pattern[str]:
    point, marks = re.escape(point), f"[{re.escape(group)} '’]"
    indian = rf"[1-9]\d?(?:{re.escape(group)}\d\d)+{re.escape(group)}\d{{3}}"
    grouped = rf"[1-9]\d{{0,2}}(?:{marks}\d{{3}})+|{indian}"
    return re.compile(rf"-?(?:(?:\d+|{grouped})(?:{point}\d*)?|{point}\d+){_EXPONENT}", re.ASCII)


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _unwrapped(text: str) -> str:
    """`text` without what spreadsheets add to keep a cell as text."""
    formula = re.fullmatch(r'="(.*)"', text)
    guarded = text.startswith("'") and text[1:2] in tuple("=+-@0123456789") and text[-1] != "'"
    return formula[1] if formula else text[1:] if guarded else text


def _bare(text: str) -> str:
    """A number's text with only a sign, digits and marks left."""
    text = unicodedata.normalize("NFKC", _unwrapped(text)).replace("−", "-").removeprefix("+")
    text = text.removesuffix("%").rstrip()
    negative = re.fullmatch(r"\((.+)\)|(.*\d)-", text)
    text = f"-{negative[1] or negative[2]}" if negative else text
    return _CURRENCY.sub(lambda match: match[1] or "", text)


def currency_of(cell: Any) -> str | None:
    """The currency written with a number."""
    text = unicodedata.normalize("NFKC", cell).strip("()+-−") if isinstance(cell, str) else ""
    match = _CURRENCY.search(text)
    written = match and (match[2] or match[3])
    return SIGNS.get(written, written) if written else None


def is_missing(cell: Any) -> bool:
    """Whether `cell` is empty or says that its value is not known."""
    return cell is None or (isinstance(cell, str) and cell.casefold() in _MISSING)


def is_nil(cell: Any, grid: Grid) -> bool:
    """Whether `cell` is empty or a dash, which is how a matrix or an optional column writes 0."""
    return not grid.is_plain if cell is None else cell in ("-", "–", "—")


def is_percent(cell: Any) -> bool:
    """Whether `cell` is written or shown in percent."""
    return isinstance(cell, Percent) or (isinstance(cell, str) and cell.endswith("%"))


def is_number(cell: Any) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    if not isinstance(cell, str):
        return isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool)
    return bool(_STYLES["."].fullmatch(cell)) or any(
        style.fullmatch(_bare(cell)) for style in _STYLES.values()
    )


def _evidence(cells: Iterable[Any]) -> dict[str, str]:
    """For each decimal mark a cell that needs it, and under '?' one that either would read."""
    found: dict[str, str] = {}
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or ("." in cell and "." not in found)):
            fits = [mark for mark, style in _STYLES.items() if style.fullmatch(_bare(cell))]
            if fits:
                found.setdefault(fits[0] if len(fits) == 1 else "?", cell)
        elif isinstance(cell, str) and "." in cell and "," not in found and cell.count(".") > 1:
            found.update({",": cell} if _STYLES[","].fullmatch(_bare(cell)) else {})
    return found


class NumberReader:
    """Reads the amounts of one table, all under the same decimal mark."""

    def __init__(
        self, grid: Grid, used: Iterable[Any], reading: Reading, decimal: str | None = None
    ) -> None:
        """The mark is the user's, `decimal`, what the `used` cells show, or what others show."""
        decimal = reading.decimal or decimal
        found = {} if decimal else _evidence(used)
        self.mark = decimal or self._find_mark(grid, found)
        self.proved = self.mark if decimal or found else None  # unless no cell had a mark
        self.has_currencies = False  # some cell that was read has a currency beside its number
        reading.use("decimal")

    @staticmethod
    def _find_mark(grid: Grid, found: dict[str, str]) -> str:
        if "." in found and "," in found:
            raise InputError(
                f"{grid.name} mixes decimal points and commas, "
                f"as in {found['.']!r} and {found[',']!r}"
            )
        if set(found) != {"?"}:
            return "," if "," in found else "."
        unclear = found["?"]
        if "," not in unclear and grid.separator == ",":
            return "."
        grid.load()
        others = set(_evidence(cell for row in grid.rows for cell in row[1:])) - {"?"}
        if len(others) == 1:
            return others.pop()
        was_a_point = "," not in unclear and not grid.separator
        ask(
            f"{grid.name}: in {unclear!r} the mark could be for decimals or for thousands; say "
            f"which is the decimal mark with {flags(('decimal', '.'))} or "
            f"{flags(('decimal', ','))}",
            *[("decimal", ".")] * was_a_point,
        )
        return "."

    def read(self, cell: Any) -> float | None:
        """The finite amount in `cell`, or None if it holds something else."""
        return None if is_percent(cell) else self._number(cell)

    def share(self, cell: Any, in_percent: bool) -> float | None:
        """The fraction in `cell`. A bare number is `in_percent` if its column says so."""
        value = self._number(cell)
        if value is None or isinstance(cell, Percent) or not (in_percent or is_percent(cell)):
            return value
        return float(Decimal(repr(value)) / 100)  # 1.1 / 100 would not be 0.011

    def _number(self, cell: Any) -> float | None:
        if isinstance(cell, str):
            style = _STYLES[self.mark]
            text = cell
            if not (style.fullmatch(text) or style.fullmatch(text := _bare(cell))):
                return None
            if text != cell and currency_of(cell):
                self.has_currencies = True
            for mark in (" ", "'", "’", "," if self.mark == "." else "."):
                text = text.replace(mark, "")
            value = float(text.replace(",", "."))
        else:
            try:
                value = float(cell) if is_number(cell) else math.nan
            except (OverflowError, ValueError):
                return None
        return value if math.isfinite(value) else None

    def column(self, cells: list[Any]) -> Array:
        """The number in each of `cells`, or NaN."""
        kinds = set(map(type, cells))
        plain = kinds == {str} and self.mark == "." and _PLAIN.fullmatch("\n".join(cells))
        if plain or kinds <= {float, int}:
            with suppress(ValueError, OverflowError):
                values = np.array(list(map(float, cells)))
                return np.where(np.isfinite(values), values, np.nan)
        return np.array([self.read(cell) for cell in cells], float)

    def fault(self, cell: Any) -> str:
        """What is wrong with a cell that has no number, or a negative one."""
        if isinstance(cell, BadCell):
            return f"is {cell}"
        if is_missing(cell):
            return "is missing" + ("" if cell is None else f" ({cell!r})")
        if is_percent(cell):
            return "is a percentage, and an amount is needed"
        if (value := self.read(cell)) is not None:
            return f"is negative: {value:g}"
        other = is_number(cell) and isinstance(cell, str) and ("," in cell or "." in cell)
        hint = f" with {self.mark!r} as the decimal mark" if other else ""
        return f"is not a finite number{hint}: {str(cell)[:60]!r}"


def label_of(cell: Any, native: bool) -> Label:
    """A bank's label. In a file it is text, and 1, 1.0 and 1.00 are all "1"."""
    if type(cell) is str and cell.isascii() and cell.isalnum():
        return cell
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    if native and isinstance(cell, str | int | float | tuple):
        return cell
    text = " ".join(unicodedata.normalize("NFC", _unwrapped(str(cell))).split())
    return re.sub(r"^(\d+)(?:\.0+|,00?)$", r"\1", text)


def label_key(label: Label) -> str:
    """What is left of a label when letter case and the spelling of numbers are ignored."""
    if type(label) is str and label.isascii() and label.isalnum():
        return label.lower()
    return str(label_of(label, False)).casefold()


class LabelIndex:
    """Finds banks by their labels as another file may spell them."""

    def __init__(self, labels: Sequence[Label]) -> None:
        self._labels = labels
        self._seen: dict[Any, int] = {}

    @cached_property
    def _exact(self) -> dict[str, int]:
        return {label_key(label): place for place, label in enumerate(self._labels)}

    @cached_property
    def _numbered(self) -> dict[Decimal, int]:
        """Spreadsheets drop the zeros of 007 and 1.10."""
        places: dict[Decimal, int] = {}
        for key, place in self._exact.items():
            if re.fullmatch(r"\d+(\.\d+)?", key, re.ASCII):
                places[Decimal(key)] = -1 if Decimal(key) in places else place
        return places

    def places(self, cells: list[Any]) -> Array:
        """The position of each of `cells`, or -1. Most are spelled exactly as their banks are."""
        spelled = self._spelled
        found = np.array([spelled.get(c, -1) if type(c) is str else -1 for c in cells], np.int64)
        for k in np.flatnonzero(found < 0).tolist():
            if cells[k] is not None:
                found[k] = self.place(cells[k])
        return found

    @cached_property
    def _spelled(self) -> dict[Label, int]:
        return dict(zip(self._labels, range(len(self._labels)), strict=True))

    def place(self, cell: Any) -> int:
        """The bank's position, or -1."""
        cell = cell if isinstance(cell, str | float | int) else str(cell)
        if cell not in self._seen:
            key = label_key(cell)
            self._seen[cell] = self._exact.get(key, -1)
            if self._seen[cell] < 0 and re.fullmatch(r"\d+(\.\d+)?", key, re.ASCII):
                self._seen[cell] = self._numbered.get(Decimal(key), -1)
        return self._seen[cell]

    def __contains__(self, cell: Any) -> bool:
        return cell is not None and self.place(cell) >= 0

    def unknown(self, name: str, cells: Iterable[Any]) -> str:
        """Words on those of `cells` in the file `name` that are no bank; none if all are."""
        from difflib import get_close_matches

        strange = list(dict.fromkeys(label_of(c, False) for c in cells if self.place(c) < 0))
        if not strange:
            return ""
        known = [str(label) for label in self._labels[:5000]]
        close = get_close_matches(str(strange[0])[:200], known, 1)
        hint = f"; is {strange[0]!r} meant to be {close[0]!r}?" if close else ""
        if not (close or all(str(label).isascii() for label in strange)):
            hint = f". If the names look garbled, give {advice('--encoding', 'encoding=')}"
        return f"{name} names {listing(strange)}, with no balance sheet{hint}"
