"""Rows that sum or average other rows.

A bank can equal the sum of others by chance, above all in round figures. So a row is certain to be
no bank only if its name and its figures agree. If only one of them says so, the user is asked.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Array
from ..formats.grid import Grid, cell_at
from ..reading import Reading, leave_out
from ..words import header_key

_TOTAL = re.compile(
    r"(grand|sub|column|row)?(total|totals|totale|totaal|sum|summe|suma|somme|gesamt|insgesamt)"
    r"(all|allbanks|banks|system|sum|assets|claims|liabilities|debts)?|all|allbanks"
)
_SUMMARY = re.compile(
    r"\b((sub|grand)?-?totale?s?|sum|summe|all|gesamt|insgesamt|aggregate|average|avg|mean|median)\b",
    re.IGNORECASE,
)
# Banks have such words in their names too, so these count only beside figures that add up.
_COLLECTIVE = re.compile(r"\b(group|system|sector|banks|consolidated|sample|others?)\b", re.I)
_PUBLISHED = 1e-3  # the rounding of a published sum, whatever its digits
_SEARCHED = 400  # rows, up to which a sum is sought in all runs of rows and not only beside it
_FEW = 28  # rows, among which a run that happens to add up to its neighbour is rare
_UNLIKELY = 1e-2  # matches to be expected by chance in a whole table
_NEAR = 0.05  # a row this close to the sum of all others may be a total that covers further banks
_LEVELS = 4  # of subtotals within each other


def is_total(cell: Any) -> bool:
    """Whether `cell` is a word for a total."""
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(header_key(cell)))


def adds_up(total: Array, parts: Array) -> bool:
    """Whether `total` is the sum of the rows of `parts`, in each column where it has a number."""
    off = np.abs(total - np.nansum(parts, axis=0)) > _PUBLISHED * np.nansum(np.abs(parts), axis=0)
    return not off.any()


def without_total(
    grid: Grid, rows: list[int], labels: Sequence[int], values: Array, reading: Reading
) -> Array:
    """Whether each of `rows` stays: not a first or last row that holds the sums of the others."""
    stays = np.ones(len(rows), bool)
    for k in (len(rows) - 1, 0) if len(rows) > 1 else ():
        names = [cell_at(grid.rows[rows[k]], column) for column in labels]
        total = np.where(values[k] == 0, np.nan, values[k])  # never calculated, perhaps
        sums = adds_up(total, np.delete(values, k, axis=0))
        given = not np.isnan(total).all()
        worded = any(map(is_total, names)) and all(n is None or is_total(n) for n in names)
        opens = isinstance(names[0], str) and is_total(re.split(r"[\s(:]", names[0])[0])
        if sums and (worded or (given and (opens or not any(names)))):
            reading.note(f"{grid.at(rows[k])} holds totals and was left out.")
            stays[k] = False
            break
        if worded:
            raise not_the_sum(grid, rows[k], next(filter(None, names)))
    return stays


def not_the_sum(grid: Grid, row: int, name: Any) -> InputError:
    """The error for a row that is called a total and is none."""
    return InputError(
        f"{grid.at(row)}: {name!r} is not the sum of the other rows. Correct it, or leave it out "
        f"with {leave_out(name)}"
    )


class Summary(NamedTuple):
    """Why a row may be no bank."""

    words: str
    is_certain: bool  # its name and its figures agree
    has_only_the_name: bool = False


def last_digit(values: Array) -> Array:
    """For each column, the place of the last digit that it shows."""
    steps = 10.0 ** np.arange(0, -10, -1)[:, None, None]
    scaled = np.nan_to_num(values[:1000]).clip(-1e15, 1e15) / steps
    whole = (np.abs(scaled - scaled.round()) < 1e-4).all(axis=1)
    return np.where(whole.any(axis=0), steps.ravel()[whole.argmax(axis=0)], 0.0)


class _SumSearch:
    """Looks for the rows that a row sums up, among the `plain` ones, which are no sums."""

    def __init__(self, values: Array) -> None:
        self._digit = last_digit(values) / 2**30
        self._values = values / 2**30  # so that no sum overflows
        self.filled = np.nan_to_num(self._values)
        self.plain = np.ones(len(values), bool)

    def fits(self, rows: Any, sums: Array, counts: Any = 1) -> Array:
        """Whether `rows` equal these `sums` of so many rounded figures."""
        total = self._values[rows]
        rounding = np.minimum(self._digit * (counts + 1) / 2, 10 * _PUBLISHED * np.abs(total))
        return np.asarray(~(np.abs(sums - total) > rounding + 1e-9 * np.abs(total)).any(axis=-1))

    def runs(self, rows: Array) -> Iterator[tuple[int, Array, bool]]:
        """Those of `rows` that are the sum of a run of rows, with the run and if it is adjacent."""
        plain = np.flatnonzero(self.plain)
        before = np.vstack([0 * self.filled[:1], self.filled[plain].cumsum(axis=0)])
        key = int(np.abs(self.filled).sum(axis=0).argmax())
        above, below = (np.searchsorted(plain, rows, side) for side in ("left", "right"))
        tries = [(above, -1), (below, 1)]
        if plain.size <= _SEARCHED:
            tries += [(np.full(rows.size, start), 1) for start in range(plain.size)]
        for number, (edge, sign) in enumerate(tries):
            guess = np.searchsorted(
                before[:, key], before[edge, key] + sign * self.filled[rows, key]
            )
            for far in (np.clip(guess + step, 0, plain.size) for step in (-1, 0)):
                first, last = np.minimum(edge, far), np.maximum(edge, far)
                fits = self.fits(rows, before[last] - before[first], (last - first)[:, None])
                for k in np.flatnonzero(fits & (last - first > 1))[:_SEARCHED]:
                    parts = plain[first[k] : last[k]]
                    if rows[k] not in parts and self.filled[parts].any(axis=1).sum() > 1:
                        yield int(rows[k]), parts, number < 2

    def named(self, row: int, groups: Sequence[Array]) -> str | None:
        """What a row with a name like "Total" or "Average" sums up, if its figures agree."""
        others = np.flatnonzero(self.plain)
        subsets = [others, *(others[g[others] == code] for g in groups for code in np.unique(g))]
        for parts in filter(len, subsets):
            chosen = self.filled[parts]
            if self.fits(row, chosen.sum(axis=0), parts.size):
                return f"is the sum of {parts.size:,} other rows"
            if self.fits(row, chosen.mean(axis=0)) or self.fits(row, np.median(chosen, axis=0)):
                return f"is the average of {parts.size:,} other rows"
        run = next(self.runs(np.array([row])), None)
        return run and f"is the sum of {run[1].size:,} other rows"

    def judge(self, row: int, parts: Array, is_adjacent: bool, name: Any) -> Summary | None:
        """Whether a row that equals the sum of `parts` may be one, or does so by chance."""
        total, count = self.filled[row], self.plain.size
        off = np.abs(self.filled[parts].sum(axis=0) - total)
        chances = dict[tuple[float, ...], float]()  # columns that are in proportion count once
        for k in np.flatnonzero(total):
            shape = tuple((self.filled[parts, k] / total[k]).round(6))
            chances[shape] = min(1.0, max(2 * off[k], self._digit[k]) / abs(total[k]) + 1e-12)
        chance = (
            4 * count * parts.size * (1 if is_adjacent else count) * math.prod(chances.values())
        )
        # Banks that are multiples of one balance sheet, as in a model, often add up by chance.
        is_telling = len(chances) > 1 or _COLLECTIVE.search(str(name))
        if chance < _UNLIKELY or (is_adjacent and count <= _FEW and is_telling):
            return Summary(f"is the sum of {parts.size:,} other rows", False)
        return None

    def like_all_others(self) -> dict[int, Summary]:
        """The rows that are near the sum of all others, or that match their average closely."""
        plain = np.flatnonzero(self.plain)
        if plain.size <= 3:
            return {}
        own = self.filled[plain]
        others = own.sum(axis=0) - own
        is_near = ~(np.abs(self._values[plain] - others) > _NEAR * np.abs(others)).any(axis=1)
        is_mean = self.fits(plain, others / (plain.size - 1))
        # Among equal figures, or ones with few digits, some row is often the average.
        is_mean &= (is_mean.sum() == 1) & (self._digit < _PUBLISHED * own).all(axis=1)
        found = {int(row): "is the average of all other rows" for row in plain[is_mean]}
        for row in plain[is_near & own.any(axis=1)]:
            found[int(row)] = "is near the sum of all other rows"
        return {row: Summary(words, False) for row, words in found.items()}


def find_summaries(
    names: Sequence[Any], values: Array, groups: Sequence[Array]
) -> dict[int, Summary]:
    """The rows that may be no banks. `groups` are codes by which rows might have been summed."""
    search, found = _SumSearch(values), dict[int, Summary]()
    named = [
        k
        for k, name in enumerate(names)
        if name is None or _SUMMARY.search(str(name)) or is_total(name)
    ]
    search.plain[named[:_SEARCHED]] = False
    for row in 2 * named[:_SEARCHED]:  # twice, since a bank with such a name may be part of a sum
        if row not in found or not found[row].is_certain:
            search.plain[row] = False
            is_empty = is_total(names[row]) and not search.filled[row].any()
            words = "is a total without figures" if is_empty else search.named(row, groups)
            by_name = "has the name of a total or an average"
            found[row] = Summary(words or by_name, bool(words), not words)
            search.plain[row] = not words
    for _ in range(_LEVELS):
        rows = np.flatnonzero(search.plain & search.filled.any(axis=1))
        judged = [(run[0], search.judge(*run, names[run[0]])) for run in search.runs(rows)]
        fresh = {row: summary for row, summary in judged if summary}
        if not fresh:
            break
        found |= fresh
        search.plain[list(fresh)] = False
    return search.like_all_others() | found
