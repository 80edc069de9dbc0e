"""Turning a network's terms into the flat segment form that the kernels take."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ._errors import InputError
from ._kernels import layout, segments
from ._kernels.jit import compiled
from ._kernels.segments import AWARDS, FLOATS, LOSSES, PROPORTIONAL, Segments, Tolerances
from ._numbers import rational
from ._rules import RULES, increments
from ._terms import TABLE, Terms
from ._types import Array

_TALMUD = RULES.index("talmud")
_SHARING = np.array([PROPORTIONAL, AWARDS, LOSSES, AWARDS, PROPORTIONAL], np.int8)


class _Pieces(NamedTuple):
    debtor: Array
    creditor: Array
    amount: Array
    rank: Array
    claim: Array  # -1 for outside debt
    sharing: Array

    def take(self, index: Array) -> "_Pieces":
        return _Pieces(*(column[index] for column in self))


@dataclass(frozen=True)
class Flat:
    """A network ready for the kernels, in floats or in rationals."""

    net: Segments
    claim: Array  # of each piece
    claims: int
    exact: bool

    @cached_property
    def tol(self) -> Tolerances:
        """What counts as equal."""
        return Tolerances(*[rational(0)] * 4) if self.exact else FLOATS

    def zeros(self, *shape: int) -> Array:
        """Zeros of the right number type."""
        return np.full(shape, rational(0), object) if self.exact else np.zeros(shape)

    def payments(self, paid: Array) -> Array:
        """The payment on each claim, for `paid` with or without a scenario axis."""
        rows = np.array(paid, ndmin=2)
        out = self.zeros(len(rows), self.claims)
        compiled(segments.all_payments, self.exact)(self.net, self.tol, self.claim, rows, out)
        return out if paid.ndim == 2 else out[0]

    def receipts(self, paid: Array) -> Array:
        """What each bank receives, for `paid` with or without a scenario axis."""
        rows = np.array(paid, ndmin=2)
        out = self.zeros(*rows.shape)
        compiled(segments.all_receipts, self.exact)(self.net, self.tol, rows, out)
        return out if paid.ndim == 2 else out[0]

    def covers(self, assets: Array) -> Array:
        """Whether `assets` make each bank solvent."""
        return np.asarray(assets - self.net.total >= -self.tol.tie * self.net.total, bool)

    def after_costs(self, external: Array, receipts: Array) -> Array:
        """Each bank's assets by the paper's equation (1)."""
        gross = external + receipts
        kept = self.net.alpha * external + self.net.beta * receipts
        return np.where(self.covers(gross), gross, kept)

    def paid(self, assets: Array) -> Array:
        """What each bank pays in all, given its assets after default costs."""
        return np.where(self.covers(assets), self.net.total, assets)

    def size(self, assets: Array) -> Array:
        """The scale of each bank, to which tolerances are relative."""
        return np.asarray(assets + self.net.due + self.net.total)


def _join(parts: list[_Pieces]) -> _Pieces:
    return _Pieces(*map(np.concatenate, zip(*parts, strict=True)))


def _pieces(terms: Terms, exact: bool) -> _Pieces:
    """Every positive debt as pieces that are shared out by rank."""
    n, m = len(terms.banks), terms.debtors.size
    debtor = np.concatenate([terms.debtors, np.arange(n)], dtype=np.int32, casting="unsafe")
    codes = terms.rules[debtor]
    debts = _Pieces(
        debtor,
        np.concatenate([terms.creditors, np.full(n, n)], dtype=np.uint32, casting="unsafe"),
        np.concatenate([terms.amounts.get(exact), terms.external_liabilities.get(exact)]),
        np.concatenate([terms.ranks, terms.external_ranks]),
        np.concatenate([np.arange(m, dtype=np.int32), np.full(n, -1, np.int32)]),
        _SHARING[codes],
    )
    if (terms.rules < _TALMUD).all():
        return debts
    # Talmud is equal awards on the first half of each claim, then equal losses on the second.
    halves = debts.take(codes == _TALMUD)
    halves = halves._replace(amount=halves.amount / 2)
    parts = [debts.take(codes < _TALMUD), halves]
    parts.append(halves._replace(sharing=np.full_like(halves.sharing, LOSSES)))
    for bank in np.flatnonzero(terms.rules == TABLE):
        own = debts.take(np.append(terms.claims_of(bank), m + bank))
        steps = increments(terms.tables[bank], own.amount, exact)
        row, column = np.nonzero(steps > 0)
        parts.append(own.take(column)._replace(amount=steps[row, column], rank=row.astype(float)))
    return _join(parts)


def _in_payment_order(pieces: _Pieces) -> _Pieces:
    order = np.flatnonzero(pieces.amount > 0)
    keys = [pieces.debtor]
    if pieces.rank.size and pieces.rank.min() < pieces.rank.max():
        keys.append(pieces.rank)
    if pieces.sharing.any():
        keys += [pieces.sharing, -pieces.sharing.astype(pieces.amount.dtype) * pieces.amount]
    for key in reversed(keys):
        order = order[np.argsort(key[order], kind="stable")]
    return pieces.take(order)


def flatten(terms: Terms, exact: bool) -> Flat:
    """Build the segment form."""
    n, pieces = len(terms.banks), _in_payment_order(_pieces(terms, exact))
    fresh = np.zeros(pieces.debtor.size + 1, bool)
    fresh[[0, -1]] = True
    for key in (pieces.debtor, pieces.rank, pieces.sharing):
        fresh[1:-1] |= key[1:] != key[:-1]
    ranks = np.flatnonzero(fresh)
    sharing = pieces.sharing[ranks[:-1]]
    room = int(np.where(sharing == PROPORTIONAL, 1, np.diff(ranks)).sum())
    held = np.append(0, np.bincount(pieces.creditor, minlength=n + 1)[:n].cumsum())

    def zeros(count: int) -> Array:
        return np.full(count, rational(0), object) if exact else np.zeros(count)

    def indices(count: int) -> Array:
        return np.zeros(count, np.int64)

    net = Segments(
        total=zeros(n), due=zeros(n), alpha=terms.alpha.get(exact), beta=terms.beta.get(exact),
        blur=zeros(n), first=indices(n + 1), low=zeros(room), high=zeros(room), width=zeros(room),
        link=np.zeros(room, np.int8), own=zeros(room), carry=zeros(room), pieces=indices(room + 1),
        span_start=indices(room), span_stop=indices(room), creditor=pieces.creditor,
        amount=pieces.amount, held=held, held_segment=np.empty(held[-1], np.uint32),
        held_amount=zeros(held[-1]), order=indices(0), groups=indices(0),
    )  # fmt: skip
    count = compiled(layout.cut_segments, exact)(net, pieces.debtor[ranks[:-1]], sharing, ranks)
    fields = ("low", "high", "width", "link", "own", "carry", "span_start", "span_stop")
    net = net._replace(pieces=net.pieces[: count + 1], **{f: getattr(net, f)[:count] for f in fields})
    compiled(layout.index_creditors, exact)(net)
    if not exact:
        for bank in np.flatnonzero(~(net.total / 4 + net.due / 4 < 1e307))[:1]:
            raise InputError(f"the amounts{terms.banks.of(bank)} add up to more than floats hold")
    start = net.pieces[net.first]
    order, groups = compiled(layout.group_banks)(start[:-1], start[1:], net.creditor)
    net = net._replace(order=order, groups=groups)
    if not exact and net.low.any():
        compiled(layout.spread_blur)(net, 2 * FLOATS.snap)
    return Flat(net, pieces.claim, terms.debtors.size, exact)
