"""Rows of several dates, or of other alternatives, are never added up."""

import datetime
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._base.checks import listing
from ..._base.questions import ask, is_anything_open
from ..._base.spelling import flags
from ..._base.types import Array
from ..formats.grid import Coded, Grid
from ..formats.values import is_number, label_of
from ..reading import Reading, to_ignore
from ..words import header_key
from .money import is_unit_column

BLOCK = "block"  # the header of the column that numbers tables which stand one below the other
_DATE_HEADER = re.compile(
    r"(ref|reference|reporting|report|asof|time|fiscal|financial|obs|observation|snapshot|data|"
    r"balancesheet|position|business|calendar|scenario|projection)?"
    r"(date|period|year|quarter|month|time|fy|asof|asat|vintage|horizon|scenario|stichtag|datum|"
    r"jahr|quartal|periode|trimestre|annee|année|fecha|periodo|anno|año)"
    r"(end|ended|ending|id|code|name)?"
)
_DATE_VALUE = re.compile(
    r"(19|20)\d\d[-/.]\d\d?([-/.]\d\d?([ T][\d:.]+)?)?|(\d\d?[-/.]){1,2}(19|20)\d\d|"
    r"(19|20)\d\d[- ]?[QHT][1-4]|[QHT][1-4][- /]?(19|20)\d\d|"
    r"(\d\d?[- ])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ](19|20)?\d\d",
    re.IGNORECASE,
)
# Headers of something that each claim or bank has of its own, such as its maturity
_OF_ONE_ROW = re.compile(
    r"^$|^unnamed\d+$|(id|no|nr|ref|rate|type|term|end)$|^(end|start|due|value)|number|instrument|"
    r"product|contract|invoice|maturi|tenor|expir|trade|deal|issue|origin|settle|found|establish|"
    r"since|updated|created|rating|listing|remark|comment|note|descr|categor|class|desk|senior|"
    r"subordinat|priority|collateral"
)


class Keys(NamedTuple):
    """What the rows of a table are about: a bank, or a pair of banks."""

    codes: Array
    title: Any = None  # of the column of banks; None in a list, where a pair may well repeat


def date_text(value: Any) -> str:
    """A cell as the option `where` names it. A workbook's date comes with the time of day."""
    return str(label_of(value, False)).removesuffix(" 00:00:00")


def in_order_of_time(values: list[Any]) -> list[str]:
    """The `values` of a column of dates: sorted if they start with the year, or as they came."""
    texts = list(dict.fromkeys(date_text(value) for value in values if value is not None))
    return sorted(texts) if all(re.match(r"(19|20)\d\d", text) for text in texts) else texts


def is_date_column(title: Any, values: list[Any]) -> bool:
    """Whether a column says to which date, or scenario, each row belongs."""
    key = header_key(title)
    if _DATE_HEADER.fullmatch(key):
        return True
    given = [value for value in values[:100] if value is not None]
    are_dates = all(
        isinstance(value, datetime.date)
        or (isinstance(value, str) and _DATE_VALUE.fullmatch(value))
        for value in given
    )
    return bool(given) and are_dates and not _OF_ONE_ROW.search(key)


def _tells_repeats_apart(title: Any, column: Coded, keys: Keys) -> bool:
    """Whether rows with the same key differ in `column`, and it could name alternatives."""
    rows, distinct = keys.codes.size, np.unique(keys.codes).size
    pairs = np.unique(keys.codes * len(column.values) + column.codes).size
    if pairs == distinct or title == BLOCK:
        return pairs > distinct
    if keys.title is not None:  # each of several banks must appear once for each value
        return distinct > 1 and pairs == rows == distinct * len(column.values)
    numbers_the_rows = len(column.values) == rows > 2
    has_fractions = any(is_number(v) and "." in date_text(v) for v in column.values[:100])
    describes = _OF_ONE_ROW.search(header_key(title)) or is_unit_column(title, column.values)
    return not (numbers_the_rows or has_fractions or describes)


def stacking_column(titles: list[Any], further: Mapping[int, Coded], keys: Keys) -> int | None:
    """The column, if any, by which a table holds several dates or other alternatives."""
    varied = {k: column for k, column in further.items() if len(set(column.values) - {None}) > 1}
    dates = [k for k, column in varied.items() if is_date_column(titles[k], column.values)]
    if dates or not varied or np.unique(keys.codes).size == keys.codes.size:
        return next(iter(dates), None)
    telling = [k for k, column in varied.items() if _tells_repeats_apart(titles[k], column, keys)]
    return min(telling, key=lambda k: len(varied[k].values), default=None)


def _ask_which(grid: Grid, title: Any, column: Coded, keys: Keys, reading: Reading) -> str:
    """Ask which rows to keep, and return the value that the question suggests."""
    values, earlier = in_order_of_time(column.values), reading.dates.get(header_key(title))
    chosen = earlier if earlier in values else values[-1]
    # If another table has such a column without that value, the option must be for this file only.
    prefix = "" if earlier in (None, chosen) else f"{grid.file}:"
    keep = f"keep the rows of one with {flags(('where', f'{prefix}{title}={chosen}'))}"
    shown = listing(values, most=4)
    if keys.title is not None and np.unique(keys.codes).size < keys.codes.size:
        ask(
            f"In {grid.name}, {keys.title!r} repeats its entries, and {title!r} tells the repeats "
            f"apart with {shown}; {keep}"
        )
    else:
        stacked = "Its header is repeated, so the" if title == BLOCK else "The"
        ask(
            f"{grid.name} may hold several tables in one. {stacked} column {title!r} has {shown}; "
            f"{keep}, or read them all together with {flags(*to_ignore(title))}",
            *to_ignore(title),
        )
    return str(chosen)


def of_one_date(
    grid: Grid, titles: list[Any], further: Mapping[int, Coded], keys: Keys, reading: Reading
) -> Array:
    """Ask about each column that stacks alternatives. Return which rows the suggestions keep."""
    rows = np.arange(keys.codes.size)
    stays = np.ones(rows.size, bool)
    while (k := stacking_column(titles, further, keys)) is not None:
        column = further[k]
        chosen = _ask_which(grid, titles[k], column, keys, reading)
        kept = np.array([date_text(value) == chosen for value in column.values])[column.codes]
        stays[rows[~kept]] = False
        rows, keys = rows[kept], keys._replace(codes=keys.codes[kept])
        further = {other: cells.take(kept) for other, cells in further.items()}
    return stays


def check_same_date(
    grid: Grid, titles: list[Any], further: Mapping[int, Coded], reading: Reading
) -> None:
    """Hold the one date of a table against that of the tables before it."""
    for k, (_, values) in further.items():
        if len(values) == 1 and values[0] is not None and is_date_column(titles[k], values):
            own = date_text(values[0])
            earlier = reading.dates.setdefault(header_key(titles[k]), own)
            # Dates that are written in two ways, such as 2025Q4 and 2025-12-31, cannot be compared.
            differ = own != earlier and re.sub(r"\d", "0", own) == re.sub(r"\d", "0", earlier)
            if differ and not is_anything_open():  # an open question may have chosen the date
                ask(
                    f"{titles[k]!r} is {own} in {grid.name}, but {earlier} in the balance sheets. "
                    f"If they belong together, give {flags(*to_ignore(titles[k]))}",
                    *to_ignore(titles[k]),
                )
