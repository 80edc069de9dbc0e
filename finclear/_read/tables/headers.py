"""Which column takes which role."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from ..._base.checks import listing
from ..._base.errors import InputError
from ..._base.spelling import flags
from ..formats.grid import Grid
from ..formats.values import is_number
from ..reading import Reading
from ..units import Unit, header_unit, readings_of
from ..words import columns_called, header_key

HEADER_ROWS = 50  # the header must be among this many rows from the top
NAMED, EXACT = 0, 1  # how a header fits: as the user named it, by the role's name, or by an alias
# The roles whose header may say that the column is in percent. All others are amounts.
_OF_SHARES = ("share", "volatility", "alpha", "beta", "secured", "secured_share")
Found = TypeVar("Found")
Aliases = Mapping[str, Sequence[str]]


class Match(NamedTuple):
    """A column that fits a role."""

    fit: int
    column: int
    unit: Unit


class NoTable(InputError):
    """A grid lacks the header that was looked for; another sheet may have it."""

    def __init__(self, message: str, likeness: int = 0) -> None:
        super().__init__(message)
        self.likeness = likeness


def one_sheet(
    grids: list[Grid], find: Callable[[Grid], Found], option: str, reading: Reading
) -> tuple[Grid, Found]:
    """The only grid in which `find` finds its table."""
    found, errors = [], []
    for grid in grids:
        try:
            found.append((grid, find(grid)))
        except NoTable as error:
            errors.append((error.likeness, sum(map(len, grid.rows)), str(error)))
    if len(found) > 1:
        names = " and ".join(grid.name for grid, _ in found[:3])
        sheet = found[0][0].name.rpartition(" '")[2].removesuffix("'")
        flag = flags((option.replace("_", "-"), sheet))
        raise InputError(f"{names} each hold such a table; choose one, as with {flag}")
    if not found:
        remark = grids[0].remark if "hidden" in grids[0].remark else ""
        raise NoTable(f"{max(errors)[2]}. {remark}".removesuffix(". "))
    if found[0][0].remark:
        reading.note(found[0][0].remark)
    return found[0]


def match_roles(
    row: Sequence[Any], aliases: Aliases, named: Mapping[str, str], ignored: Collection[int] = ()
) -> dict[str, list[Match]]:
    """The columns that fit each role if `row` is the header, the best first."""
    cells = {k: cell for k, cell in enumerate(row) if cell is not None and k not in ignored}
    found: dict[str, list[Match]] = {}
    for role in aliases.keys() & named.keys():
        found[role] = [
            Match(NAMED, k, header_unit(row[k])) for k in columns_called(row, named[role])
        ]
    taken = {match.column for matches in found.values() for match in matches}
    free = {k: readings_of(c) for k, c in cells.items() if k not in taken and isinstance(c, str)}
    for role, others in aliases.items():
        if role not in named:
            names = list(enumerate(map(header_key, (role, *others)), EXACT))
            fits = [
                Match(f, k, starts[key])
                for f, key in names
                for k, starts in free.items()
                if key in starts
            ]
            # A bare header beats one with a unit or a date, and a ratio is no amount.
            fits.sort(key=lambda m: (header_key(row[m.column]) not in dict(names).values(), m.fit))
            found[role] = [match for match in fits if role in _OF_SHARES or not match.unit.ratio]
    return {role: found[role] for role in aliases if found.get(role)}


def columns_starting(titles: Sequence[Any], name: str) -> list[int]:
    """`columns_called`, or else those whose header is `name` followed by a unit."""
    starts = (
        k for k, title in enumerate(titles) if header_key(name) in readings_of(str(title or ""))
    )
    return columns_called(titles, name) or list(starts)


def best_header(
    grid: Grid, aliases: Aliases, named: Mapping[str, str], reading: Reading
) -> tuple[int, dict[str, list[Match]]]:
    """The row that fits the most roles, with its matches."""
    rows = enumerate(grid.rows[:HEADER_ROWS])
    matches = ((at, match_roles(row, aliases, named, reading.ignored(row))) for at, row in rows)
    at, found = max(matches, key=lambda pair: len(pair[1]))
    for role in aliases:
        if role in named and role not in found:
            raise NoTable(
                f"{grid.name} has no column {named[role]!r} (for {role}); "
                f"its columns are {listing(likely_header(grid), most=20)}",
                len(found),
            )
    for first, *others in found.values():
        title = grid.rows[at][first.column]
        if any(header_key(grid.rows[at][m.column]) == header_key(title) for m in others):
            raise InputError(f"{grid.at(at)}: more than one column is called {title!r}")
    for role in found.keys() & named.keys():
        reading.use("columns", role)
    return at, found


def likely_header(grid: Grid) -> list[Any]:
    """The headers to show when those that were looked for are missing."""
    top = [[cell for cell in row if cell is not None] for row in grid.rows[:HEADER_ROWS]]
    return max(top, key=lambda row: sum(not is_number(cell) for cell in row))


def note_roles(grid: Grid, header: int, columns: Mapping[str, int], reading: Reading) -> None:
    """Say which column took which role."""
    titles = grid.rows[header]
    shown = {
        role: f"column {k + 1}" if titles[k] is None else repr(titles[k])
        for role, k in columns.items()
    }
    reading.note(
        f"Read {grid.name}: {', '.join(f'{role} from {title}' for role, title in shown.items())}."
    )
