"""Cells as numbers and as bank labels."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from .._base.checks import listing
from .._base.errors import InputError
from .._base.types import Label
from .cells import Grid

_MISSING = {
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "#n/a",
    "-",
    "–",
    "—",
    ".",
    "..",
    "...",
    "…",
}
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_CURRENCY = re.compile(r"^(-?)(?:[€$£¥]|EUR|USD|GBP|CHF) ?| ?(?:[€$£¥]|EUR|USD|GBP|CHF)$")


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
    negative = re.fullmatch(r"\((.+)\)|(.*\d)-", text)
    text = f"-{negative[1] or negative[2]}" if negative else text
    return _CURRENCY.sub(lambda match: match[1] or "", text)


def is_missing(cell: Any) -> bool:
    """Whether `cell` is empty or says that its value is not known."""
    return cell is None or (isinstance(cell, str) and cell.casefold() in _MISSING)


def is_number(cell: Any) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    if not isinstance(cell, str):
        return isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool)
    return any(style.fullmatch(_bare(cell)) for style in _STYLES.values())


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

    def __init__(self, grid: Grid, used: Iterable[Any], decimal: str | None) -> None:
        """The mark is `decimal` or what the `used` cells show, or else what other cells show."""
        self._mark = decimal or self._find_mark(grid, _evidence(used))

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
        if "," not in unclear and grid.separator in (",", ""):
            return "."
        others = set(_evidence(cell for row in grid.rows for cell in row[1:])) - {"?"}
        if len(others) != 1:
            raise InputError(
                f"{grid.name}: in {unclear!r} the mark could be for decimals or for thousands; "
                "say which is the decimal mark with --decimal . or --decimal , (decimal= in Python)"
            )
        return others.pop()

    def read(self, cell: Any) -> float | None:
        """The finite number in `cell`, or None if it holds something else."""
        if isinstance(cell, str):
            style = _STYLES[self._mark]
            text = cell
            if not (style.fullmatch(text) or style.fullmatch(text := _bare(cell))):
                return None
            for mark in (" ", "'", "’", "," if self._mark == "." else "."):
                text = text.replace(mark, "")
            value = float(text.replace(",", "."))
        else:
            try:
                value = float(cell) if is_number(cell) else math.nan
            except (OverflowError, ValueError):
                return None
        return value if math.isfinite(value) else None

    def require(self, cell: Any, what: str) -> float:
        """The number in `cell`; `what` names it in the message if there is none."""
        value = self.read(cell)
        if value is not None:
            return value
        if is_missing(cell):
            seen = "" if cell is None else f" ({cell!r})"
            raise InputError(f"{what} is missing{seen}; write 0 if it is zero")
        other = is_number(cell) and isinstance(cell, str) and ("," in cell or "." in cell)
        hint = f" with {self._mark!r} as the decimal mark" if other else ""
        raise InputError(f"{what} is not a finite number{hint}: {str(cell)[:60]!r}")


def header_key(cell: Any) -> str:
    """A header without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(cell or "")).casefold())


def label_of(cell: Any, native: bool) -> Label:
    """A bank's label. In a file it is text, and 1, 1.0 and 1.00 are all "1"."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    if native and isinstance(cell, str | int | float | tuple):
        return cell
    text = " ".join(unicodedata.normalize("NFC", _unwrapped(str(cell))).split())
    return re.sub(r"^(\d+)(?:\.0+|,00?)$", r"\1", text)


def label_key(label: Label) -> str:
    """What is left of a label when letter case and the spelling of numbers are ignored."""
    return str(label_of(label, False)).casefold()


class LabelIndex:
    """Finds banks by their labels as another file may spell them."""

    def __init__(self, labels: Sequence[Label]) -> None:
        self._labels, self.unknown = labels, list[Label]()
        self._exact = {label_key(label): place for place, label in enumerate(labels)}
        self._seen: dict[Any, int] = {}
        self._numbered: dict[Decimal, int] = {}  # spreadsheets drop the zeros of 007 and 1.10
        for key, place in self._exact.items():
            if re.fullmatch(r"\d+(\.\d+)?", key, re.ASCII):
                self._numbered[Decimal(key)] = -1 if Decimal(key) in self._numbered else place

    def find(self, cell: Any) -> int:
        """The bank's position, or -1, in which case the label is remembered as `unknown`."""
        cell = cell if isinstance(cell, str | float | int) else str(cell)
        if cell not in self._seen:
            key = label_key(cell)
            number = Decimal(key) if re.fullmatch(r"\d+(\.\d+)?", key, re.ASCII) else Decimal(-1)
            self._seen[cell] = self._exact.get(key, self._numbered.get(number, -1))
            if self._seen[cell] < 0:
                self.unknown.append(label_of(cell, False))
        return self._seen[cell]

    def check(self, name: str) -> None:
        """Refuse the file `name` if any of its labels was unknown."""
        if self.unknown:
            from difflib import get_close_matches

            known = [str(label) for label in self._labels[:5000]]
            close = get_close_matches(str(self.unknown[0])[:200], known, 1)
            hint = f"; is {self.unknown[0]!r} meant to be {close[0]!r}?" if close else ""
            raise InputError(f"{name} names {listing(self.unknown)}, with no balance sheet{hint}")
