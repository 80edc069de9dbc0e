"""Bringing settings of format 1 up to date, so that they give the results that they gave.

Format 1 left some defaults unsaid, and allowed some spellings that are now refused as doubtful.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal, DecimalException
from typing import Any

from .._base.spelling import Setting

_LISTS = ("column", "where", "scale", "ignore", "without", "loss")
_SCENARIO = {"shock", "loss", "scenario"}


def _as_list(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return [f"{name}={entry}" for name, entry in value.items()]
    return list(value) if isinstance(value, list) else [value]


def _in_percent(value: Any) -> Any:
    """A bare rate of 1 or more, which may follow ``COLUMN=``, as the percentage that it meant."""
    column, equals, rate = str(value).rpartition("=")
    with suppress(DecimalException):
        if abs(Decimal(rate)) >= 1:
            return f"{column}{equals}{Decimal(rate) * 100:f}%"
    return value


def _unsaid(saved: dict[str, Any], command: str) -> Iterator[tuple[str, Any]]:
    """What the subcommand that saved the settings took for granted."""
    was = saved.get("command", command)
    if saved.keys() & {"volatility", "factors"} and was in ("simulate", "tail", "report"):
        yield "correlation", 0.5 if was == "report" else 0
    if was == "report" != command and not saved.keys() & _SCENARIO:
        yield "shock", "3%"


def migrate(saved: dict[str, Any], command: str, keys: Collection[str]) -> list[Setting]:
    """Change `saved` for the `command`, whose options are `keys`. Return what was filled in."""
    changes = {key: value for key, value in _unsaid(saved, command) if key not in saved}
    if command == "reverse" and {"defaults", "threshold"} <= saved.keys():
        changes["breaches"] = saved.pop("defaults")
    for key in saved.keys() & {"volatility", "limit"}:
        if _in_percent(saved[key]) != saved[key]:
            changes[key] = _in_percent(saved[key])
    losses = _as_list(saved.get("loss", []))
    in_percent = [_in_percent(loss) if "=" in str(loss) else loss for loss in losses]
    if in_percent != losses:
        changes["loss"] = in_percent
    changes = {key: value for key, value in changes.items() if key in keys}
    saved |= changes
    return [(key, str(each)) for key, value in changes.items() for each in _as_list(value)]


def fill_in(saved: dict[str, Any], answers: Sequence[Setting]) -> None:
    """Add to `saved` the `answers` that format 1 gave to questions that are now asked."""
    for key, value in answers:
        if key == "unset":
            saved.pop(str(value), None)
        elif key in _LISTS:
            saved[key] = [*_as_list(saved.get(key, [])), value]
        else:
            saved[key] = value
