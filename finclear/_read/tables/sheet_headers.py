"""Finding the balance sheets in a file, and saying what is lacking if they are not there."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..._base.checks import listing
from ..._base.spelling import Setting, flags
from ..formats.grid import Grid, cell_at
from ..formats.values import is_number
from ..reading import Reading
from ..records import INTERBANK
from ..units import Unit, header_unit
from ..words import header_key
from .forms import ALIASES, FIELDS, RATES, Needs, choose_form
from .headers import EXACT, Match, NoTable, best_header, likely_header, one_sheet
from .reshape import items_hint, turned, with_items_as_columns

# Headers that may stand for a role. They are only ever suggested to the user.
_SUGGESTIONS = {
    "total_assets": "^(?!.*(interbank|weighted)).*(assets?|aktiva|bilanzsumme|size)$",
    "capital": "capital|cet1|tier1|ownfunds|equity$|^eq$|networth|eigenkapital",
    "interbank_assets": "lent$|lending|duefrom|to(banks|institutions)|institutions$",
    "interbank_liabilities": "borrow|dueto|from(banks|institutions)",
}


class Header(NamedTuple):
    """Where the balance sheets are."""

    row: int
    found: dict[str, list[Match]]
    form: tuple[str, ...]


def like_role(role: str, titles: Sequence[Any]) -> list[Any]:
    """Those of `titles` that may be the amounts of `role`."""
    return [
        title
        for title in titles
        if re.search(_SUGGESTIONS[role], header_key(title)) and not header_unit(title).ratio
    ]


def naming(roles: Sequence[str], titles: Sequence[Any]) -> list[Setting]:
    """Settings that name a column for each role: the likely one, or else a placeholder."""
    likely = {role: like_role(role, titles) if role in _SUGGESTIONS else [] for role in roles}
    return [
        ("column", f"{role}={found[0] if len(found) == 1 else 'HEADER'}")
        for role, found in likely.items()
    ]


def _lacking(found: Mapping[str, Any], needs: Needs) -> tuple[str, list[str]]:
    """In words, the least that the question `needs`; and the roles that would complete it."""
    if needs == "totals":
        return " and ".join(INTERBANK), [role for role in INTERBANK if role not in found]
    if needs == "capital":
        return "capital", ["capital"]
    words = (
        "external_assets and external_liabilities, or total_assets and capital (or "
        "total_liabilities)"
    )
    has_assets = found.keys() & {"total_assets", "external_assets"}
    has_debts = found.keys() & {"capital", "total_liabilities", "external_liabilities"}
    return words, ["total_assets"] * (not has_assets) + ["capital"] * (not has_debts)


def _incomplete(grid: Grid, found: Mapping[str, Any], others: list[Any], needs: Needs) -> NoTable:
    """The error for a table whose columns do not give what the question `needs`."""
    words, roles = _lacking(found, needs)
    roles = ["bank"] * ("bank" not in found and not grid.native) + roles
    have = f"Found {listing(list(found))}. " if found else ""
    ratios = [title for title in others if header_unit(title).ratio]
    have += f"{listing(ratios)} is a ratio, and an amount is needed. " if ratios else ""
    return NoTable(
        f"{grid.name} needs the column{'s' * (needs != 'capital')} {words}. {have}Its columns are "
        f"{listing(likely_header(grid), most=20)}; name them with {flags(*naming(roles, others))}",
        len(found),
    )


def _roles(grid: Grid, reading: Reading) -> dict[str, Sequence[str]]:
    """The roles to look for. A column called beta is seldom the model's, except in a graph."""
    unless_named = {*reading.settled, *(() if grid.is_graph else RATES)}
    fields = {
        role: names
        for role, names in FIELDS.items()
        if role in reading.named or role not in unless_named
    }
    return {**ALIASES, **fields}


def _find_header(grid: Grid, needs: Needs, reading: Reading) -> Header:
    row, found = best_header(grid, _roles(grid, reading), reading.named, reading)
    titles, below = grid.rows[row], grid.rows[row + 1] if row + 1 < len(grid.rows) else []
    used = {match.column for matches in found.values() for match in matches}
    others = [title for k, title in enumerate(titles) if k not in used]
    if "bank" not in found and (titles[0] is None or header_key(titles[0]) == "unnamed0"):
        # An untitled first column may only count the rows. So the first columns of text are
        # candidates too, and the claims decide.
        texts = [
            k for k, cell in enumerate(below) if k and isinstance(cell, str) and not is_number(cell)
        ]
        found["bank"] = [Match(EXACT, k, Unit()) for k in (0, *texts[:3]) if k < len(titles)]
    form = choose_form({role: matches[0].fit for role, matches in found.items()})
    unread = any(is_number(c) for k, c in enumerate(below) if k not in used and cell_at(titles, k))
    if form == ("capital",) and unread and "capital" not in reading.named and needs == "sheets":
        form = None  # another column of numbers may hold the assets
    if form is None and needs == "totals" and found.keys() >= set(INTERBANK):
        form = ()
    if form is None:
        raise _incomplete(grid, found, others, needs)
    if "bank" not in found and not grid.native:
        texts = [title for title, cell in zip(titles, below, strict=False) if not is_number(cell)]
        raise NoTable(
            f"{grid.name} needs a column called bank; its columns are "
            f"{listing(likely_header(grid), most=20)}. Name one, as with "
            + flags(("column", f"bank={next(filter(None, texts), 'HEADER')}")),
            len(found),
        )
    return Header(row, found, form)


def find_sheets(grids: list[Grid], needs: Needs, reading: Reading) -> tuple[Grid, Header]:
    """The one grid that has balance sheets, with a row a bank."""

    def among(some: list[Grid]) -> tuple[Grid, Header]:
        return one_sheet(some, lambda grid: _find_header(grid, needs, reading), "sheet", reading)

    grids = [with_items_as_columns(grid, reading) for grid in grids]
    try:
        return among(grids)
    except NoTable as error:
        if across := [found for grid in grids if (found := turned(grid, reading))]:
            return among(across)
        hint = max(items_hint(grid, reading) for grid in grids)
        raise NoTable(f"{error}{hint}") from None
