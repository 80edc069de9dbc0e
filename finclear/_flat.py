"""Turning a network's terms into the flat segment form that the kernels take."""

from dataclasses import dataclass, replace
from functools import cached_property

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


@dataclass
class _Pieces:
    debtor: Array
    creditor: Array
    amount: Array
    rank: Array
    claim: Array  # -1 for outside debt
    sharing: Array

    def take(self, index: Array) -> "_Pieces":
        return _Pieces(*(column[index] for column in vars(self).values()))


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
        return _zeros(shape, self.exact)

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


def ranges_of(start: Array, count: Array) -> Array:
    """``concatenate([arange(s, s + c) for s, c in zip(start, count)])``."""
    return np.repeat(start - count.cumsum() + count, count) + np.arange(count.sum())


def _join(parts: list[_Pieces]) -> _Pieces:
    return _Pieces(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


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
    halves = replace(halves, amount=halves.amount / 2)
    parts = [debts.take(codes < _TALMUD), halves]
    parts.append(replace(halves, sharing=np.full_like(halves.sharing, LOSSES)))
    for bank in np.flatnonzero(terms.rules == TABLE).tolist():
        own = debts.take(np.append(terms.claims_of(bank), m + bank))
        steps = increments(terms.tables[bank], own.amount, exact)
        row, column = np.nonzero(steps > 0)
        parts.append(replace(own.take(column), amount=steps[row, column], rank=row.astype(float)))
    return _join(parts)


def _sort(pieces: _Pieces) -> None:
    """Drop empty pieces and put the others in the order of payment."""
    order = np.flatnonzero(pieces.amount > 0).astype(np.int32)
    keys = [pieces.debtor]
    if pieces.rank.size and pieces.rank.min() < pieces.rank.max():
        keys.append(pieces.rank)
    if pieces.sharing.any():
        keys += [pieces.sharing, -pieces.sharing.astype(pieces.amount.dtype) * pieces.amount]
    for key in reversed(keys):
        order = order[np.argsort(key[order], kind="stable")]
    for name in list(vars(pieces)):  # one at a time, to keep the peak of memory low
        setattr(pieces, name, getattr(pieces, name)[order])


def _zeros(shape: int | tuple[int, ...], exact: bool) -> Array:
    return np.full(shape, rational(0), object) if exact else np.zeros(shape)


def connect(net: Segments, exact: bool) -> Segments:
    """Fill in all that follows from who holds each piece."""
    n = net.total.size
    held = np.zeros(n + 1, np.int64)
    compiled(layout.count_held)(net.creditor, held)
    net = net._replace(
        due=_zeros(n, exact), blur=_zeros(n, exact), held=held,
        held_segment=np.empty(held[-1], np.uint32), held_amount=_zeros(held[-1], exact),
    )  # fmt: skip
    compiled(layout.index_creditors, exact)(net)
    start = net.pieces[net.first]
    order, groups = compiled(layout.group_banks)(start[:-1], start[1:], net.creditor)
    net = net._replace(order=order, groups=groups)
    if not exact and net.low.any():
        compiled(layout.spread_blur)(net, 2 * FLOATS.snap)
    return net


def _cut(terms: Terms, exact: bool) -> tuple[Segments, Array]:
    """The debtors' side of the segment form, and the claim of each piece."""
    n, pieces = len(terms.banks), _pieces(terms, exact)
    _sort(pieces)
    fresh = np.zeros(pieces.debtor.size + 1, bool)
    fresh[[0, -1]] = True
    for key in (pieces.debtor, pieces.rank, pieces.sharing):
        fresh[1:-1] |= key[1:] != key[:-1]
    ranks = np.flatnonzero(fresh)
    sharing = pieces.sharing[ranks[:-1]]
    room = int(np.where(sharing == PROPORTIONAL, 1, np.diff(ranks)).sum())
    per_segment = {
        **{name: _zeros(room, exact) for name in ("low", "high", "width", "own", "carry")},
        **{name: np.zeros(room, np.int64) for name in ("span_start", "span_stop")},
        "link": np.zeros(room, np.int8),
    }
    numbers, indices = _zeros(0, exact), np.zeros(0, np.int64)  # for `connect` to replace
    net = Segments(
        total=_zeros(n, exact), alpha=terms.alpha.get(exact), beta=terms.beta.get(exact),
        first=np.zeros(n + 1, np.int64), pieces=np.zeros(room + 1, np.int64),
        creditor=pieces.creditor, amount=pieces.amount, **per_segment,
        due=numbers, blur=numbers, held=indices, held_segment=np.zeros(0, np.uint32),
        held_amount=numbers, order=indices, groups=indices,
    )  # fmt: skip
    count = compiled(layout.cut_segments, exact)(net, pieces.debtor[ranks[:-1]], sharing, ranks)
    used = {name: values[:count] for name, values in per_segment.items()}
    return net._replace(pieces=net.pieces[: count + 1], **used), pieces.claim


def flatten(terms: Terms, exact: bool) -> Flat:
    """Build the segment form."""
    net, claim = _cut(terms, exact)
    net = connect(net, exact)
    if not exact:
        for bank in np.flatnonzero(~(net.total / 4 + net.due / 4 < 1e307))[:1]:
            raise InputError(f"the amounts{terms.banks.of(bank)} add up to more than floats hold")
    return Flat(net, claim, terms.debtors.size, exact)
