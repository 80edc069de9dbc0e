"""Checking the options of the readers, and keeping track of those that have had no use."""

from collections.abc import Mapping
from typing import Any

from .._base.banks import as_list
from .._base.checks import LARGEST, one_number, one_of
from .._base.errors import InputError
from .._base.questions import Question, ask
from .._base.shares import share_from_text
from .._base.spelling import argument
from .._reconstruct.estimate import METHODS
from .interbank import POLICIES
from .reading import Reading
from .tables.claim_lists import ROLES
from .tables.forms import ALIASES, FIELDS

ESTIMATOR = (
    "method",
    "prior",
    "known",
    "seed",
    "links_per_bank",
    "density",
    "rate",
    "accept_unmixed",
)
_CHOICES = {
    "rows": ("debtors", "creditors"),
    "decimal": (".", ","),
    "balance": POLICIES,
    "missing": ("drop", "zero"),
    "negative": ("drop", "reverse"),
}
# The options that `Reading` takes as they are, each with the reason why it can be idle
_PLAIN = {
    "decimal": "no table is read",
    "encoding": "no file is text",
    "missing": "no table is read",
    "negative": "no claims are given",
    "keep_sums": "no table of banks is read",
    "drop_own_claims": "no claims are given",
}


def _idle(name: str, reason: str, *, was_allowed: bool = True) -> Question:
    """The refusal of an option that has no use. Settings of format 1 could hold some such."""
    former = (("unset", argument(name).lstrip("-")),) if was_allowed else ()
    return Question(f"{argument(name)} cannot be used: {reason}. Leave it out", former)


def _mapping(options: dict[str, Any], name: str, meaning: str) -> Mapping[Any, Any]:
    given = options.pop(name, {})
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must map {meaning}; got {given!r}")
    return given


def _distinct(options: dict[str, Any], name: str) -> list[Any]:
    return list(dict.fromkeys(as_list(options.pop(name, ()), name)))


def _items(given: Any) -> tuple[str, str]:
    pair = as_list(given, "items")
    if len(pair) != 2:
        raise InputError(f"items must be the headers of the item and of the amount; got {given!r}")
    return str(pair[0]), str(pair[1])


def _check_numbers(options: dict[str, Any]) -> None:
    if "claims_unit" in options:
        options["claims_unit"] = float(one_number(options["claims_unit"], "claims_unit").floats)
        if options["claims_unit"] == 0:
            raise InputError(f"{argument('claims_unit')} must be positive; got 0")
    if "interbank" in options:
        share = options["interbank"]
        share = share_from_text(share) if isinstance(share, str) else share
        options["interbank"] = float(one_number(share, "interbank", high=1).floats)
        if options["interbank"] == 1:
            raise InputError(f"{argument('interbank')} must be below 100%")


def _mark_as_idle(reading: Reading, options: Mapping[str, Any]) -> None:
    """Every option starts out idle, until `Reading.use` is called for it."""
    idle = reading.idle
    for name, reason in _PLAIN.items():
        if getattr(reading, name):
            idle[name,] = _idle(name, reason)
    if "rows" in options:
        idle["rows",] = _idle("rows", "no matrix is read, and a list's headers say who owes whom")
    if reading.items:
        reason = "no table has both {!r} and {!r}".format(*reading.items)
        idle["items",] = _idle("items", reason, was_allowed=False)
    for what, sheet in reading.sheets.items():
        name = "sheet" if what == "banks" else f"{what}_sheet"
        idle["sheet", what] = _idle(name, f"no workbook is read for the sheet {sheet!r}")
    for role in reading.named:
        reason = f"no table has the role {role}"
        idle["columns", role] = Question(f"{argument('columns')} cannot be used: {reason}")
    entries = {
        "where": "a column",
        "without": "a bank",
        "ignore": "a column",
        "scale": "a column or a unit",
    }
    for name, noun in entries.items():
        for entry in getattr(reading, name):
            idle[name, entry] = Question(f"{argument(name)}: no table has {noun} {entry!r}")


def take_reading(options: dict[str, Any]) -> Reading:
    """Check `options`, and take those of the readers out of it."""
    for name, choices in _CHOICES.items():
        if name in options:
            one_of(options[name], name, choices)
    _check_numbers(options)
    named = _mapping(options, "columns", "roles to headers")
    for role in named:
        one_of(role, "a column's role", [*ALIASES, *FIELDS, *ROLES])
    factors = _mapping(options, "scale", "headers or units to factors")
    reading = Reading(
        named,
        **{name: options.pop(name) for name in _PLAIN if name in options},
        items=_items(options.pop("items")) if "items" in options else None,
        where=_mapping(options, "where", "headers to values"),
        without=_distinct(options, "without"),
        ignore=_distinct(options, "ignore"),
        scale={
            str(name): float(one_number(factor, "scale", low=-LARGEST).floats)
            for name, factor in factors.items()
        },
        sheets={
            name.removesuffix("sheet").rstrip("_") or "banks": sheet
            for name, sheet in options.items()
            if name.endswith("sheet")
        },
        settled={*options, *options.pop("irrelevant", ())},
    )
    _mark_as_idle(reading, options)
    return reading


def refuse_unsuited(options: Mapping[str, Any], estimated: bool) -> None:
    """Refuse the options for given claims if they are estimated, and the other way round."""
    for_given = ("rows", "claims_unit", "claims_sheet")
    for name in for_given if estimated else ("balance", "interbank", *ESTIMATOR):
        if name in options:
            kind = "given" if estimated else "estimated"
            raise InputError(f"{argument(name)} applies only when claims are {kind}")
    method = options.get("method", METHODS[0])
    if "seed" in options and method == METHODS[0]:
        ask(_idle("seed", "maximum entropy is not random").text)
    if "links_per_bank" in options and method != "sparse":
        ask(_idle("links_per_bank", "it is for the sparse method").text)
