"""Comparing headers, whatever their case, spaces and punctuation."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

SIGNS = {"€": "EUR", "$": "USD", "£": "GBP", "¥": "JPY", "₹": "INR", "₩": "KRW", "₽": "RUB"}
_NO_LETTERS = re.compile(r"[\W_]+")


def header_key(cell: Any) -> str:
    """A header without its letter case, spaces and punctuation."""
    if isinstance(cell, float) and cell.is_integer():  # as a workbook holds the header 7001
        cell = int(cell)
    text = "" if cell is None else str(cell)
    return _NO_LETTERS.sub("", unicodedata.normalize("NFKC", text).casefold())


def tokens_of(header: Any) -> list[str]:
    """The words, numbers and signs of a header."""
    text = unicodedata.normalize("NFKC", str(header or "")).casefold().replace("per cent", "%")
    return re.findall(rf"us\$|\d+%|[^\W_]+|[%{''.join(SIGNS)}]", text)


def columns_called(titles: Sequence[Any], name: str) -> list[int]:
    """The columns that the user means by `name`: as spelled, or else by its letters and digits."""
    columns = [k for k, title in enumerate(titles) if title == name]
    key = header_key(name)
    return columns or [k for k, title in enumerate(titles) if key and header_key(title) == key]
