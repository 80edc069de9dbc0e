"""Turning a network into the flat segment form that the kernels take."""

import dataclasses
import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arrays import first_true
from .._base.errors import InputError
from .._base.exact import rational, rationals, zeros
from .._base.fields import RULES
from .._base.types import Array
from .._kernels.core import layout, segments
from .._kernels.core.equations import FLOATS, Tolerances
from .._kernels.core.segments import AWARDS, LOSSES, PROPORTIONAL, Segments
from .._kernels.core.totals import BankTotals
from .._kernels.jit.compiling import compiled_if_worthwhile
from .channels.shareholdings import Shareholdings
from .network_data import TABLE, NetworkData
from .rules import increments

_TALMUD = RULES.index("talmud")
_SHARING = np.array([PROPORTIONAL, AWARDS, LOSSES, AWARDS, PROPORTIONAL], np.int8)
# Measured at the peak: a piece, its claim, its entries for the sweeps, and the copies that sorting
# them takes. A rational takes about as much again.
_BYTES_A_PIECE = 180
_NEEDS_EACH_CLAIM = (
    "rules other than proportional, exact arithmetic and the paper's methods need each of them, so "
    "give the claims, or estimate fewer links"
)


@dataclass
class _Pieces:
    debtor: Array
    creditor: Array
    amount: Array
    rank: Array
    claim: Array  # -1 for equity, and -2 - k for row k of `NetworkData.outside_debts`
    sharing: Array
    layer: Array  # -1 for secured debts and 0 for others; then the minimum capital, and equity

    def take(self, index: Array) -> "_Pieces":
        return _Pieces(*(column[index] for column in vars(self).values()))


@dataclass(frozen=True)
class SegmentForm:
    """A network ready for the kernels, in floats or in rationals."""

    segments: Segments
    claim: Array  # of each piece
    claims: int
    exact: bool
    # Where channels add segments, what `BankTotals` has in place of the segments' own sums
    debts: Array | None = None
    due: Array | None = None

    @cached_property
    def tol(self) -> Tolerances:
        """What counts as equal."""
        return Tolerances(*[rational(0)] * len(FLOATS)) if self.exact else FLOATS

    @cached_property
    def totals(self) -> BankTotals:
        """Each bank's totals."""
        form = self.segments
        debts = form.debts if self.debts is None else self.debts
        due = form.due if self.due is None else self.due
        secured = form.secured if (form.secured > 0).any() else None
        return BankTotals(debts, form.required, due, form.alpha, form.beta, self.tol, secured)

    @property
    def required(self) -> Array:
        """As in `totals`."""
        return self.segments.required

    @property
    def inherited_error(self) -> Array:
        """The rounding that larger banks can pass on to each bank."""
        return self.segments.inherited_error

    @property
    def size(self) -> int:
        """The number of banks and pieces."""
        return self.segments.debts.size + self.claim.size

    def zeros(self, *shape: int) -> Array:
        """Zeros of the right number type."""
        return zeros(shape, self.exact)

    def _paid_on(self, places: Array, count: int, paid: Array) -> Array:
        """The payments on the pieces, added up by their `places`. Negative ones are left out."""
        scenarios = np.array(paid, ndmin=2)
        out = self.zeros(len(scenarios), count)
        compiled_if_worthwhile(segments.all_payments, 2 * len(scenarios) * self.size, self.exact)(
            self.segments, self.tol, places, scenarios, out
        )
        return out if paid.ndim == 2 else out[0]

    def payments(self, paid: Array) -> Array:
        """The payment on each claim, for `paid` with or without a scenario axis."""
        return self._paid_on(self.claim, self.claims, paid)

    def paid_outside(self, data: NetworkData, paid: Array) -> Array:
        """The same for `NetworkData.outside_debts`."""
        form, shape = self.segments, data.outside_ranks().shape
        owner = np.arange(shape[1]).repeat(np.diff(form.pieces[form.first]))
        places = np.where(self.claim < -1, (-2 - self.claim) * shape[1] + owner, -1)
        flat = self._paid_on(places.astype(np.int32), shape[0] * shape[1], paid)
        return flat.reshape(*paid.shape[:-1], *shape)

    def receipts(self, paid: Array) -> Array:
        """What each bank receives, for `paid` with or without a scenario axis."""
        scenarios = np.array(paid, ndmin=2)
        out = self.zeros(*scenarios.shape)
        compiled_if_worthwhile(segments.all_receipts, 2 * len(scenarios) * self.size, self.exact)(
            self.segments, self.tol, scenarios, out
        )
        return out if paid.ndim == 2 else out[0]


def _join(parts: list[_Pieces]) -> _Pieces:
    return _Pieces(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


def _pieces(data: NetworkData, exact: bool) -> _Pieces:
    """Every positive debt as pieces that are shared out by rank."""
    data.claims.check_listable(_BYTES_A_PIECE * (1 + exact), _NEEDS_EACH_CLAIM)
    claims = data.claims.listed
    n, m, outside = len(data.banks), claims.count, data.outside_debts(exact)
    rows, owers = np.divmod(np.arange(outside.size), max(n, 1))
    debtor = np.concatenate([claims.debtors, owers], dtype=np.int32, casting="unsafe")
    codes = data.rule.codes[debtor]
    debts = _Pieces(
        debtor,
        np.concatenate([claims.creditors, 0 * owers + n], dtype=np.uint32, casting="unsafe"),
        np.concatenate([claims.amounts.get(exact), outside.ravel()]),
        np.concatenate([claims.ranks, data.outside_ranks().ravel()]),
        np.concatenate([np.arange(m, dtype=np.int32), -2 - rows], dtype=np.int32, casting="unsafe"),
        _SHARING[codes],
        np.zeros(debtor.size, np.int8),
    )
    parts = []
    if claims.secured:
        covered = claims.secured_parts(exact)
        debts.amount[:m] -= covered
        first = replace(debts.take(np.arange(m)), amount=covered, rank=np.zeros(m))
        sharing = np.full_like(first.sharing, PROPORTIONAL)
        parts.append(replace(first, sharing=sharing, layer=first.layer - 1))
    if (data.rule.codes < _TALMUD).all():
        return _join([*parts, debts]) if parts else debts
    # Talmud is equal awards on the first half of each claim, then equal losses on the second.
    halves = debts.take(codes == _TALMUD)
    halves = replace(halves, amount=halves.amount / 2)
    parts += [debts.take(codes < _TALMUD), halves]
    parts.append(replace(halves, sharing=np.full_like(halves.sharing, LOSSES)))
    for bank in np.flatnonzero(data.rule.codes == TABLE).tolist():
        own = debts.take(np.append(claims.owed_by(bank), debtor.size - n + bank))
        steps = increments(data.rule.tables[bank], own.amount, exact)
        row, column = np.nonzero(steps > 0)
        parts.append(replace(own.take(column), amount=steps[row, column], rank=row.astype(float)))
    return _join(parts)


def _equity_pieces(data: NetworkData, exact: bool, width: Array, layer: int) -> _Pieces:
    """A stretch `width` of each bank's equity, as pieces that go to its owners."""
    n, owned = width.size, data.channel(Shareholdings)
    debtor, creditor, amount = np.arange(n), np.full(n, n), width
    if owned:
        debtor = np.r_[debtor, owned.issuers]
        creditor = np.r_[creditor, owned.holders]
        amount = np.r_[owned.outside.get(exact), owned.shares.get(exact)] * width[debtor]
    none = np.zeros(debtor.size, np.int8)
    ends = debtor.astype(np.int32), creditor.astype(np.uint32)
    return _Pieces(*ends, amount, none.astype(float), none.astype(np.int32) - 1, none, none + layer)


def _sort(pieces: _Pieces) -> None:
    """Drop empty pieces and put the others in the order of payment."""
    order = np.flatnonzero(pieces.amount > 0).astype(np.int32)
    keys = [pieces.debtor, pieces.layer] if pieces.layer.any() else [pieces.debtor]
    if pieces.rank.size and pieces.rank.min() < pieces.rank.max():
        keys.append(pieces.rank)
    if pieces.sharing.any():
        keys += [pieces.sharing, -pieces.sharing.astype(pieces.amount.dtype) * pieces.amount]
    for key in reversed(keys):
        order = order[np.argsort(key[order], kind="stable")]
    for name in list(vars(pieces)):  # one at a time, to keep the peak of memory low
        setattr(pieces, name, getattr(pieces, name)[order])


def connect(form: Segments, exact: bool) -> Segments:
    """Fill in all that follows from who holds each piece."""
    n = form.debts.size
    steps = 2 * (form.debts.size + form.amount.size)
    held_start = np.zeros(n + 1, np.int64)
    compiled_if_worthwhile(layout.count_held, steps)(form.creditor, held_start)
    form = form._replace(
        due=zeros(n, exact),
        inherited_error=zeros(n, exact),
        held_start=held_start,
        held_segment=np.empty(held_start[-1], np.uint32),
        held_amount=zeros(held_start[-1], exact),
    )
    compiled_if_worthwhile(layout.index_creditors, steps, exact)(form)
    start = form.pieces[form.first]
    order, groups = compiled_if_worthwhile(layout.group_banks, steps, cost=2)(
        start[:-1], start[1:], form.creditor
    )
    form = form._replace(order=order, groups=groups)
    if not exact and form.low.any():
        compiled_if_worthwhile(layout.spread_inherited_error, 4 * steps)(form, 2 * FLOATS.snap)
    return form


def _claims_of_banks(pieces: _Pieces, count: int) -> Array:
    amounts = pieces.amount * (pieces.claim >= 0)
    held = np.bincount(pieces.creditor, amounts, count + 1)[:count]
    return np.asarray(np.bincount(pieces.debtor, amounts, count) + held, float)


def _cut(data: NetworkData, exact: bool, pieces: _Pieces) -> tuple[Segments, Array]:
    """The debtors' side of the segment form, and the claim of each piece."""
    n = len(data.banks)
    _sort(pieces)
    fresh = np.zeros(pieces.debtor.size + 1, bool)
    fresh[[0, -1]] = True
    for key in (pieces.debtor, pieces.layer, pieces.rank, pieces.sharing):
        fresh[1:-1] |= key[1:] != key[:-1]
    ranks = np.flatnonzero(fresh)
    sharing = pieces.sharing[ranks[:-1]]
    room = int(np.where(sharing == PROPORTIONAL, 1, np.diff(ranks)).sum())
    per_segment = {
        **{name: zeros(room, exact) for name in ("low", "high", "width", "own", "carry")},
        **{name: np.zeros(room, np.int64) for name in ("span_start", "span_stop")},
        "link": np.zeros(room, np.int8),
    }
    numbers, indices = zeros(0, exact), np.zeros(0, np.int64)  # for `connect` to replace
    debts = zeros(n, exact)
    form = Segments(
        debts=debts,
        required=debts,
        alpha=data.alpha.get(exact),
        beta=data.beta.get(exact),
        secured=zeros(n, exact),
        first=np.zeros(n + 1, np.int64),
        pieces=np.zeros(room + 1, np.int64),
        creditor=pieces.creditor,
        amount=pieces.amount,
        **per_segment,
        due=numbers,
        claims=zeros(n, True) if exact else _claims_of_banks(pieces, n),
        inherited_error=numbers,
        held_start=indices,
        held_segment=np.zeros(0, np.uint32),
        held_amount=numbers,
        order=indices,
        groups=indices,
    )
    cut = compiled_if_worthwhile(layout.cut_segments, pieces.amount.size + 8 * room, exact)
    count = cut(form, pieces.debtor[ranks[:-1]], sharing, ranks)
    pledging = np.unique(pieces.debtor[pieces.layer < 0])  # their first segments are secured
    form.secured[pledging] = form.width[form.first[pledging]]
    used = {name: values[:count] for name, values in per_segment.items()}
    return form._replace(pieces=form.pieces[: count + 1], **used), pieces.claim


def without_shares(data: NetworkData) -> NetworkData:
    """`data` without the channels through which solvent banks pay out their equity."""
    if not data.pays_equity:
        return data
    others = tuple(channel for channel in data.channels if not channel.pays_equity)
    return data.cached("without shares", lambda: replace(data, channels=others))


def most_external(data: NetworkData, level: int) -> Array:
    """The external assets up to which a segment form of this `level` is wide enough for all equity.

    An issuer of shares pays out its equity through a last segment, which must never fill. Each
    level makes that four times as wide.
    """
    size = segment_form(without_shares(data)).totals.scale(data.external())
    size = np.where(size > 0, size, size.max() or 1)
    return np.asarray(data.external() + np.ldexp(size, 2 * level - 2))


def level_for(data: NetworkData, external: Array) -> int:
    """The lowest level that has room for `external`."""
    return next(k for k in itertools.count() if (external <= most_external(data, k)).all())


def _most_equity(data: NetworkData, owned: Shareholdings, level: int) -> Array:
    """For each issuer, well over the equity that it can have."""
    totals = segment_form(without_shares(data)).totals
    most = most_external(data, level)
    spare = (most - data.external()) / 8
    equity = owned.equity(np.maximum(totals.capital(most), 0) + spare, np.zeros(most.size))
    return np.asarray(equity * (np.bincount(owned.issuers, minlength=most.size) > 0))


def _build(data: NetworkData, exact: bool, level: int) -> SegmentForm:
    """Build the segment form.

    A minimum capital is one more segment after the debts. An issuer of shares has a further one for
    its equity, which is too wide ever to fill.
    """
    parts = [_pieces(data, exact)]
    minimum, owned = data.required_capital(exact), data.channel(Shareholdings)
    if minimum is not None:
        parts.append(_equity_pieces(data, exact, minimum, 1))
    if owned:
        room = _most_equity(data, owned, level)
        parts.append(_equity_pieces(data, exact, rationals(room) if exact else room, 2))
    form, claim = _cut(data, exact, _join(parts) if parts[1:] else parts.pop())
    form = connect(form, exact)
    if not exact and (bank := first_true(~(form.debts / 4 + form.due / 4 < 1e307))) is not None:
        raise InputError(f"the amounts{data.banks.of(bank)} add up to more than floats hold")
    if owned:
        totals, floats = (
            segment_form(without_shares(data), kind).totals for kind in (exact, False)
        )
        held = owned.book_value(floats.capital(data.external()))
        form = form._replace(required=totals.required)
        due = totals.due + (rationals(held) if exact else held)
        return SegmentForm(form, claim, data.claims.count, exact, totals.debts, due)
    debts = None
    if minimum is not None:  # the last segment of such a bank is its capital, and no debt
        debts = np.where(minimum > 0, form.low[form.first[1:] - 1], form.debts)
    return SegmentForm(form, claim, data.claims.count, exact, debts)


def segment_form(data: NetworkData, exact: bool = False, level: int = 0) -> SegmentForm:
    """The segment form of `data`, built on first use. With shares, see `most_external`."""
    key = ("segments", exact, level) if level else ("segments", exact)
    return data.cached(key, lambda: _build(data, exact, level))


def has_segments(data: NetworkData) -> bool:
    """Whether the segment form of `data` is built, or is sure to be needed."""
    return ("segments", False) in data.derived or data.claims.summed is None


def adopt_segments(data: NetworkData, other: SegmentForm) -> None:
    """Give `data` the segments of `other`, which has the same debts, ranks and rules."""
    rates = {"alpha": data.alpha.get(other.exact), "beta": data.beta.get(other.exact)}
    shared = dataclasses.replace(other, segments=other.segments._replace(**rates))
    data.cached(("segments", other.exact), lambda: shared)
