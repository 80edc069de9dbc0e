"""A column that looks like part of the model is used or refused, and never dropped."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

from ..._base.checks import listing
from ..._base.questions import ask
from ..._base.spelling import Setting, flags
from ..formats.grid import Grid
from ..formats.values import is_missing
from ..reading import Reading, to_ignore
from ..words import header_key


def _numbers(values: Collection[Any]) -> list[float]:
    """The plain numbers among `values`, and infinity for anything else."""
    texts = (str(value).replace(",", ".") for value in values)
    return [float(text) if re.fullmatch(r"-?\d*\.?\d+", text) else math.inf for text in texts]


def _are_zero(values: Collection[Any]) -> bool:
    nothing = ("no", "false", "unsecured")
    return not any(_numbers([v for v in values if str(v).lower() not in nothing]))


def _are_alike(values: Collection[Any]) -> bool:
    return len(values) == 1


def _are_no_rates(values: Collection[Any]) -> bool:
    """Whether they are all 1, as by default, or cannot be shares, like a stock's beta of 1.3."""
    numbers = _numbers(values)
    return set(numbers) == {1} or min(numbers) < 0 or 1 < max(numbers) < _LARGEST_STOCK_BETA


class Lookalike(NamedTuple):
    """Headers that suggest a part of the model."""

    pattern: str  # of the whole header, without its case and punctuation
    part: str  # the role or the option. If that is given, or plays no part, they are harmless.
    # The settings that make a column that part; {} stands for its header.
    use: Sequence[tuple[str, str]] = ()
    change_nothing: Callable[[Collection[Any]], bool] = _are_zero  # of a column's distinct values


_LARGEST_STOCK_BETA = 5  # larger figures may be percentages without their sign
_RECOVERY = "recovery(rates?)?(pct|percent)?"
_LOSS_RATE = "lgd|lossgivendefault|(default|bankruptcy)costs?"
_MINIMUM = "min(imum)?(capital|equity|cet1|ownfunds).*|capitaltrigger"
OF_BANKS = (
    Lookalike("alpha", "alpha", [("column", "alpha={}")], _are_no_rates),
    Lookalike("beta", "beta", [("column", "beta={}")], _are_no_rates),
    Lookalike(_RECOVERY, "alpha", [("column", "alpha={}"), ("column", "beta={}")], _are_no_rates),
    Lookalike(_LOSS_RATE, "alpha"),
    Lookalike(_MINIMUM, "minimum_capital", [("column", "minimum_capital={}")]),
    Lookalike("seniority", "external_rank", [("column", "external_rank={}")]),
    Lookalike("withdrawn|(withdrawal|runoff)rate", "withdrawn", [("withdrawn", "{}")]),
    Lookalike("sharesheld|shareholdings", "shareholdings"),
)
OF_CLAIMS = (
    Lookalike(
        "seniority.*|priority|tier|ranking|senior|subordinat.*|junior|rang",
        "rank",
        [("column", "rank={}")],
        _are_alike,
    ),
    Lookalike(".*(collateral|(?<!un)secured|sicherheit).*", "secured", [("column", "secured={}")]),
    Lookalike("unsecured.*", "secured"),
    Lookalike(f"{_RECOVERY}|{_LOSS_RATE}|alpha|beta", "a term of single claims"),
)
# In any further table. Each of these is an option, or a column of the balance sheets.
OF_LISTS = (
    Lookalike(f"alpha|beta|{_RECOVERY}|{_MINIMUM}", "a column of the balance sheets"),
    Lookalike("curve|sell|maxleverage|correlation|degreesoffreedom|mean|drift", "an option"),
)


def refuse_lookalikes(
    name: str,
    unread: Mapping[int, Any],
    values_of: Callable[[int], Collection[Any]],
    lookalikes: Sequence[Lookalike],
    settled: Collection[str],
) -> None:
    """Ask about those of the `unread` columns of the table `name` that look like a part."""
    for column, title in unread.items():
        like = next((it for it in lookalikes if re.fullmatch(it.pattern, header_key(title))), None)
        if like is None or like.part in settled:
            continue
        values = values_of(column)
        given = [value for value in values if not is_missing(value)]
        if not given or like.change_nothing(values if like.part == "rank" else given):
            continue
        use: list[Setting] = [(flag, value.format(title)) for flag, value in like.use]
        ways = f"use it with {flags(*use)}, or " if use else "finclear cannot use it there, so "
        ask(
            f"The column {title!r} of {name} looks like part of the model; {ways}leave it out "
            f"with {flags(*to_ignore(title))}",
            *to_ignore(title),
        )


def ask_which_column(name: str, role: str, titles: Sequence[Any]) -> None:
    """Refuse a table in which each of these `titles` could have the `role`."""
    ways: list[Setting] = [("column", f"{role}={title}") for title in titles]
    ask(
        f"In {name}, {listing(titles)} could each be {role}; choose with "
        + " or ".join(flags(way) for way in ways[:4]),
        ways[0],
    )


def refuse_rivals(
    grid: Grid, header: int, rows: Sequence[int], fitting: Mapping[str, Sequence[int]]
) -> None:
    """Ask wherever several columns fit a role, and they differ."""
    titles = grid.rows[header]
    for role, (first, *others) in fitting.items():
        cells = grid.column(first, rows) if others else []
        if rivals := [titles[k] for k in others if grid.column(k, rows) != cells]:
            ask_which_column(grid.name, role, [titles[first], *rivals])


def unread_columns(titles: Sequence[Any], used: Collection[Any], how: Reading) -> dict[int, Any]:
    """The titles of the columns that are neither `used` nor ignored."""
    ignored = how.ignored(titles)
    return {k: title for k, title in enumerate(titles) if k not in used and k not in ignored}
