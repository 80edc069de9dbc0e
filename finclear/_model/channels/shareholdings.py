"""Banks that own shares of each other."""

import functools
import os
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np

from ..._base.arrays import first_true, hashed_weights
from ..._base.banks import Banks, is_pandas
from ..._base.checks import checked, listing
from ..._base.errors import InputError
from ..._base.exact import Numbers, computed, publish, sum_by, zeros
from ..._base.fields import Flag
from ..._base.spelling import argument
from ..._base.types import Array
from ..._kernels.core.equity import raise_equity
from ..._kernels.jit.compiling import compiled_if_worthwhile
from .base import Channel, Edges, Files, Harmed, Host, Passed

_ROLES = {"issuer": ("issuing bank",), "holder": ("owner", "shareholder"), "share": ("stake",)}
_ALL = Fraction(1) - Fraction(1, 10**12)  # floats that add up to this much were meant to make 1
# Iteration finds the equities in so many steps, unless banks own over 98% of each other.
_ITERATIONS = 2000
# If banks own more than this of some bank, the rest is found in rationals, lest it cancel.
_NEARLY_ALL = 0.99


def _solve_equity(matrix: Any, capital: Array, floor: Array) -> Array:
    """`Shareholdings.equity` by LU. Each round frees more banks from their floors, so this ends."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    equity = floor.copy()
    above = np.zeros(floor.size, bool)
    while (rising := ~above & (capital + matrix @ equity > floor)).any():
        above |= rising
        free = np.flatnonzero(above)
        known = (capital + matrix @ np.where(above, 0, floor))[free]
        system = sparse.eye_array(free.size) - matrix[free][:, free]
        equity[free] = np.maximum(spsolve(sparse.csc_array(system), known), floor[free])
    return equity


@dataclass(frozen=True)
class Shareholdings(Channel):
    """``holders[k]`` owns the part ``shares[k]`` of the equity of ``issuers[k]``."""

    issuers: Array
    holders: Array
    shares: Numbers
    outside: Numbers  # for each bank, the part that no bank owns

    keyword = "shareholdings"
    name = "shareholdings"
    loss_column = "share_loss"
    loss_row = "shares in banks"
    pays_equity = True
    flags: ClassVar[Mapping[str, Flag]] = {
        keyword: Flag("file", "A list with issuer, holder and share.")
    }

    @classmethod
    def read(cls, options: Mapping[str, Any], files: Files) -> Any:
        source: Any = options.get(cls.keyword)
        is_frame = is_pandas(source, "DataFrame")
        if is_frame and set(source.columns) == _ROLES.keys():  # its numbers may be rationals
            return list(source[list(_ROLES)].itertuples(index=False, name=None))
        if _is_matrix(source) or not (is_frame or isinstance(source, str | os.PathLike)):
            return source
        table = files.table(source, cls.keyword, _ROLES)
        columns = table.banks("issuer"), table.banks("holder"), table.shares("share").tolist()
        return list(zip(*columns, strict=True))

    @classmethod
    def check(cls, given: Any, host: Host) -> "Shareholdings | None":
        read = _entries if _is_matrix(given) else _rows
        return _checked(host.banks, *read(host.banks, given))

    def as_given(self, banks: Banks) -> list[tuple[Any, ...]]:
        ends = banks.named(self.issuers), banks.named(self.holders)
        return list(zip(*ends, self.shares.given.tolist(), strict=True))

    def fingerprint(self, count: int) -> list[Array]:
        return [np.bincount(self.issuers, self.shares.floats * hashed_weights(self.holders), count)]

    def describe(self, total_assets: Array, real_banks: Array) -> str:
        return f"Banks hold {self.issuers.size:,} stakes in each other."

    def balance_sheet(self, book_value: Array) -> dict[str, Array]:
        return {"shares_held": book_value}

    def book_value(self, capital: Array) -> Array:
        return self.value(capital, np.zeros(capital.size))

    def income(self, equity: Array) -> Array:
        exact = equity.dtype.hasobject
        dividends = zeros(equity.shape, exact)
        np.add.at(dividends.T, self.holders, (self.shares.get(exact) * equity[..., self.issuers]).T)
        return dividends

    def sources_of(self, harm: Harmed, host: Host) -> Passed:
        lost = self.shares.floats * harm.equity_lost[self.issuers]
        return Passed(self.holders, self.issuers, lost)

    def edges(self, of_claims: Edges) -> Edges:
        return Edges(self.issuers, self.holders)

    def passed_on(self) -> Any:
        """The sparse matrix that turns equity into the value of the shares that each bank holds."""
        from scipy import sparse

        shape = (self.outside.floats.size,) * 2
        return sparse.csr_array((self.shares.floats, (self.holders, self.issuers)), shape)

    def equity(self, capital: Array, floor: Array) -> Array:
        """The least equity of at least `floor`, and of at least `capital` plus the shares held."""
        equity, held = floor.copy(), np.empty(floor.size)
        ends = self.issuers.astype(np.uint32), self.holders.astype(np.uint32)
        run = compiled_if_worthwhile(raise_equity, 30 * (floor.size + self.issuers.size))
        if run(*ends, self.shares.floats, np.array(capital), equity, held, _ITERATIONS):
            return equity
        return _solve_equity(self.passed_on(), capital, floor)

    def value(self, capital: Array, floor: Array) -> Array:
        """The value of the shares that each bank holds, at that `equity`."""
        worth = self.shares.floats * self.equity(capital, floor)[self.issuers]
        return sum_by(self.holders, floor.size, worth)


def _refuse_closed_group(banks: Banks, found: Shareholdings) -> None:
    """Equity must have a way out to other owners, or its worth is unbounded."""
    from scipy import sparse
    from scipy.sparse.csgraph import breadth_first_order

    n, leaks = len(banks), np.flatnonzero(found.outside.floats > 0)
    ends = (np.r_[found.holders, np.full(leaks.size, n)], np.r_[found.issuers, leaks])
    graph = sparse.csr_array((np.ones(ends[0].size), ends), (n + 1, n + 1))
    closed = np.setdiff1d(np.arange(n), breadth_first_order(graph, n, return_predecessors=False))
    if closed.size:
        group = listing(banks.named(np.intersect1d(closed, found.holders)))
        raise InputError(f"{argument('shareholdings')}: the banks {group} own all of each other")


def _is_matrix(given: Any) -> bool:
    """Whether it is sparse, or a DataFrame with the same labels on both sides."""
    if is_pandas(given, "DataFrame"):
        return len(given) > 0 and set(map(str, given.index)) == set(map(str, given.columns))
    return hasattr(given, "tocsr")


def _entries(banks: Banks, matrix: Any) -> tuple[Array, Array, Any]:
    """The issuers, holders and shares of a matrix with issuers in rows."""
    name = argument("shareholdings")
    if is_pandas(matrix, "DataFrame"):
        rows, columns = np.nonzero(matrix.to_numpy() != 0)
        issuers, holders = banks.places(matrix.index, name), banks.places(matrix.columns, name)
        return issuers[rows], holders[columns], matrix.to_numpy()[rows, columns]
    if matrix.shape != (len(banks),) * 2:
        raise InputError(
            f"{name} must have shape {(len(banks),) * 2}, with issuers in rows; got {matrix.shape}"
        )
    matrix = matrix.tocsr()
    issuers = np.arange(len(banks)).repeat(np.diff(matrix.indptr))
    return issuers, matrix.indices[: issuers.size].astype(np.int64), matrix.data[: issuers.size]


def _rows(banks: Banks, rows: Any) -> tuple[Array, Array, Any]:
    """The issuers, holders and shares of rows that each have those three."""
    name = argument("shareholdings")
    try:
        rows = list(rows)
        issuers, holders, shares = zip(*rows, strict=True) if rows else ((), (), ())
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be rows of (issuer, holder, share), a table, a file, a sparse matrix or "
            "a square DataFrame"
        ) from None
    return banks.places(issuers, name), banks.places(holders, name), list(shares)


def _owned_outside(issuers: Array, count: int, shares: Array) -> Array:
    return 1 - sum_by(issuers, count, shares)


def _checked(banks: Banks, issuers: Array, holders: Array, given: Any) -> Shareholdings | None:
    """None if no share is positive."""
    name = argument("shareholdings")

    def where(row: int) -> str:
        issuer, holder = banks.named([issuers[row], holders[row]])
        return f" (the share of bank {issuer!r} that {holder!r} holds)"

    shares = checked(given, "shareholdings", where, high=1)
    if not shares.floats.all():
        kept = np.flatnonzero(shares.floats)
        issuers, holders, shares = issuers[kept], holders[kept], shares.take(kept)
    if (row := first_true(issuers == holders)) is not None:
        raise InputError(f"{name}: bank {banks.labels[issuers[row]]!r} holds its own shares")
    if issuers.size == 0:
        return None
    rest = computed(functools.partial(_owned_outside, issuers, len(banks)), shares)
    if rest.floats.min() >= 1 - _NEARLY_ALL:
        return Shareholdings(issuers, holders, shares, rest)
    parts = publish(shares.get(True))
    total = np.full(len(banks), Fraction(0), object)
    np.add.at(total, issuers, parts)
    full = _ALL if shares.unrounded is None else 1
    if (bank := first_true(total > 2 - full)) is not None:
        raise InputError(
            f"{name}: the shares{banks.of(bank)} add up to {float(total[bank]):g}, over 1"
        )
    whole = total >= full
    parts = parts / np.where(whole, total, 1)[issuers]
    outside = np.where(whole, 0, 1 - total)
    found = Shareholdings(issuers, holders, checked(parts, name), checked(outside, name))
    _refuse_closed_group(banks, found)
    return found
