"""Every figure of a balance sheet that is present is held against the others."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from ..._base.checks import listing
from ..._base.questions import ask
from ..._base.spelling import flags
from ..._base.types import Array
from ..._present.text import in_full
from ..reading import Reading, to_ignore
from ..records import INTERBANK, Sheets

_ASSETS = ("total_assets", "external_assets")
_ROUNDING = 1e-3  # of a bank's assets: what published figures may be off by


class Contradiction(NamedTuple):
    """The column of `role` differs, for some `banks`, from what the form's columns imply."""

    role: str
    banks: Array
    implied: Array


def contradictions(
    sheets: Sheets, sides: Mapping[str, Array], stakes: Array
) -> list[Contradiction]:
    """`sides` has the total and the interbank assets and liabilities, as the form gives them.

    `stakes` is the value of any shares in banks that are held on top of those assets.
    """
    assets, debts = sides["total_assets"] + stakes, sides["total_liabilities"]
    parts = {  # each figure is the first of these less the second
        "total_assets": (assets, 0),
        "external_assets": (sides["total_assets"], sides[INTERBANK[0]]),
        "total_liabilities": (debts, 0),
        "external_liabilities": (debts, sides[INTERBANK[1]]),
        "capital": (assets, debts),
    }
    found = []
    for role, (whole, less) in parts.items():
        if role in sheets.numbers and role not in sheets.form:
            implied = whole - less
            off = abs(sheets.columns[role] - implied) > _ROUNDING * np.maximum(assets, debts)
            found += [Contradiction(role, np.flatnonzero(off), implied)] if off.any() else []
    return found


def _rivals(role: str, form: Collection[str]) -> list[str]:
    """The roles of the `form` that say what `role` says."""
    return [other for other in form if (other in _ASSETS) == (role in _ASSETS)] or list(form)


def refuse_contradictions(sheets: Sheets, found: list[Contradiction], reading: Reading) -> None:
    """Ask which figure is right, unless the user has named one of the two columns."""
    for role, banks, implied in found:
        rivals, first = _rivals(role, sheets.form), banks[0]
        what = (
            f"{sheets.titles.get(role, role)!r} contradicts "
            f"{listing([sheets.titles.get(other, other) for other in sheets.form])} for "
            f"{listing(sheets.banks.named(banks))}: it is {in_full(sheets.columns[role][first])} "
            f"where they give {in_full(implied[first])}"
        )
        if not sheets.titles:
            ask(f"{what}. Leave out the one that is wrong")
        elif role in reading.named:
            ask(f"{what}. Name only the one of {role} and {rivals[-1]} that is right")
        elif reading.named.keys() & rivals:
            reading.note(f"{what}. The columns that were named were used.")
        else:
            ways = [("column", f"{each}={sheets.titles[each]}") for each in (role, rivals[-1])]
            ask(
                f"{what}. Say which is right with {flags(ways[0])} or {flags(ways[1])}",
                *to_ignore(sheets.titles[role]),
            )
