"""The table of per-bank fields, and the description of a flag.

The table drives the constructors, `replace`, networkx, fingerprints and the command's flags. This
module imports nothing heavy, because ``finclear --help`` reads it.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

RULES = ("proportional", "equal_awards", "equal_losses", "talmud")
NAMED_RANKS = ("equal", "senior", "junior")

# Of the report, in its order. Every report has the summary and the appendix.
SECTIONS = (
    "summary",
    "path",
    "changes",
    "banks",
    "contagion",
    "bounds",
    "assumptions",
    "cliffs",
    "likelihood",
    "systemic",
    "rescue",
    "bail-in",
    "fund",
    "capital",
)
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
}


def given_among(arguments: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Those of a function's `arguments` that have one of `names` and are not None."""
    return {name: value for name in names if (value := arguments.get(name)) is not None}


class Flag(NamedTuple):
    """An option of the command that belongs to a channel."""

    # Or its choices
    kind: (
        Literal[
            "file",
            "text",
            "number",
            "share",
            "share of column",
            "share or column",
            "column or share of it",
            "columns with ranks",
        ]
        | tuple[str, ...]
    )
    help: str
