"""Making text fit for the page's sentences."""

import re
from typing import Any

from markupsafe import Markup, escape

_NAMED = 8  # banks in one sentence
_LETTER = "[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff]"
_RIGHT_TO_LEFT = re.compile(f"{_LETTER}(?:[ -]*{_LETTER})*")


def some(banks: Any, most: int = _NAMED) -> str:
    """The first of these `banks`, and the number of the others."""
    names = "; ".join(map(str, banks[:most]))
    return f"{names}; and {len(banks) - most:,} more" if len(banks) > most else names


def without_flags(note: str) -> str:
    """A `note` from the readers, with each option of the command in plain words."""
    note = re.sub(r" \([^()]* in Python\)", "", note)
    flag = r"(?<!\S)--([a-z]+(?:-[a-z]+)*)"
    return re.sub(flag, lambda found: f"the setting “{found[1].replace('-', ' ')}”", note)


def isolated(value: Any) -> Any:
    """`value` as HTML in which words written from right to left cannot turn the figures nearby."""
    if not isinstance(value, str) or isinstance(value, Markup) or value.isascii():
        return value
    return Markup(_RIGHT_TO_LEFT.sub(r"<bdi>\g<0></bdi>", str(escape(value))))
