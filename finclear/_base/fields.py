"""The one table of a network's per-bank fields.

It drives the constructors, `replace`, networkx, fingerprints and the command's flags. It imports
nothing heavy, because ``finclear --help`` reads it.
"""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

RULES = ("proportional", "equal_awards", "equal_losses", "talmud")
NAMED_RANKS = ("equal", "senior", "junior")

CURVES = ("exponential", "linear", "square_root")
SELLING = ("default", "shortfall", "leverage")
MODELS = ("furfine", "debt_rank", "black_cox", "merton")


class Field(NamedTuple):
    """Something that each bank has."""

    kind: Literal["amount", "share", "rank", "rule"]
    default: Any  # None if it is required
    help: str = ""  # of its flag; a field without one comes from the files


BANK_FIELDS = {
    "external_assets": Field("amount", None),
    "external_liabilities": Field("amount", 0),
    "alpha": Field("share", 1, "Share of external assets kept in default."),
    "beta": Field("share", 1, "Share of receipts kept in default."),
    "external_rank": Field("rank", "equal", "Of outside debt: equal, senior, junior or a number."),
    "rule": Field("rule", RULES[0], "How a rank shares money."),
    "minimum_capital": Field("amount", 0),
}


def given_fields(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The fields among a function's `arguments` that the caller set."""
    return {name: value for name in BANK_FIELDS if (value := arguments.get(name)) is not None}
