"""Preparing a network for vector sweeps: their order, their two precisions and the error bound."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ._flat import Flat, ranges_of
from ._kernels import lanes
from ._kernels.jit import compiled
from ._kernels.lanes import PROVED, Plan, Rows
from ._kernels.ordering import sift
from ._kernels.segments import PROPORTIONAL, Segments
from ._kernels.sweeps import PANEL, Tier
from ._kernels.vector import DOUBLES, ROW_BYTES, SINGLES
from ._types import Array

_SINGLE, _DOUBLE = 2.0**-24, 2.0**-53  # unit roundoff
_DENSE = 0.3  # from this share of all possible claims on, panels beat index lists


def _steepest(net: Segments) -> Array:
    """For each segment, a bound on the slope of its share in its bank's assets."""
    # A linked piece is paid fastest in its own segment, where the fewest others share.
    shared = net.amount[net.pieces[:-1]] * (net.span_stop - net.span_start)
    return 1 / np.maximum(np.where(net.link == PROPORTIONAL, net.width, shared), 1e-300)


def _sweep_order(net: Segments) -> Array:
    """Debtors before their creditors, as far as the cycles allow.

    Against ordering by the number of claims held, this saves a tenth of the sweeps on sparse
    networks, and a third on those with ranks.
    """
    group = np.empty_like(net.order)
    group[net.order] = np.repeat(np.arange(net.groups.size - 1), np.diff(net.groups))
    owner = np.repeat(np.arange(group.size), np.diff(net.first))
    # Most banks in default are short by a few percent, so their junior claims matter most.
    pull = _steepest(net) * (0.005 + (net.high / net.total[owner]) ** 20)
    key = np.diff(net.held)
    for _ in range(4):
        key = np.argsort(np.argsort(key, kind="stable")).astype(float)
        compiled(sift)(net, owner, pull, group, key)
    return np.lexsort((key, group))


class Planner:
    """Builds the `Plan` of one network for either direction."""

    def __init__(self, flat: Flat, usual_assets: Array) -> None:
        net = self._net = flat.net
        self._order = _sweep_order(net)
        self._rows = -(-net.total.size // PANEL) * PANEL
        self._usual = self._sorted(usual_assets)
        self._total, self._due = self._sorted(net.total), self._sorted(net.due)
        self._alpha, self._beta = self._sorted(net.alpha, 1), self._sorted(net.beta, 1)
        self._size = np.where(self._total + self._due > 0, self._total + self._due, 1)
        self._band = 2 * flat.tol.tie * self._total + self._sorted(net.blur)
        self.costs = bool((((self._alpha < 1) | (self._beta < 1)) & (self._total > 0)).any())

        counts = self._sorted(np.diff(net.first))
        # A bank without debts gets an idle segment, -1, so that most networks have one a bank.
        first, counts = np.where(counts > 0, self._sorted(net.first), -1), np.maximum(counts, 1)
        self._first, self._segments = np.append(0, counts.cumsum()), ranges_of(first, counts)
        self._owner = np.repeat(np.arange(self._rows), counts)
        self._held = self._sorted(np.diff(net.held))
        entries = self._held + self._held % 2
        self._start = np.append(0, entries.cumsum())
        self._holder = np.repeat(np.arange(self._rows), entries)
        old, new = (
            ranges_of(self._sorted(net.held), self._held),
            ranges_of(self._start[:-1], self._held),
        )
        self._column, self._weight = np.zeros(self._holder.size, np.uint32), np.zeros(entries.sum())
        self._column[new] = np.argsort(self._segments)[(first < 0).sum() :][net.held_segment[old]]
        self._weight[new] = net.held_amount[old]
        self._dense = old.size >= _DENSE * self._rows * self._segments.size
        # Singles must hold each segment's slope, in units of its bank's size.
        wide = self._of(net.width, np.inf) > 1e-30 * self._size[self._owner]
        self.usable = net.width.size > 0 and bool(wide.all())
        self.usable &= bool(((self._size > 1e-250) & (self._size < 1e290)).all())

    def _sorted(self, values: Array, padding: float = 0) -> Array:
        out = np.full(self._rows, padding, values.dtype)
        out[: self._order.size] = values[self._order]
        return out

    def _of(self, values: Array, idle: float = 0) -> Array:
        """Per-segment `values` in sweep order."""
        return np.append(values, np.array(idle, values.dtype))[self._segments]

    def _panels(self, weight: Array) -> Array:
        shape = (self._rows // PANEL * self._dense, self._segments.size, PANEL)
        if not self._dense:
            return np.zeros(shape, weight.dtype)
        places = (self._holder // PANEL * shape[1] + self._column) * PANEL + self._holder % PANEL
        return np.bincount(places, weight, np.prod(shape)).astype(weight.dtype).reshape(shape)

    def _tier(self, single: bool, sign: int, bias: float) -> Tier:
        """In singles, each number is rounded by `bias` so that the iterate lags, never leads."""
        net, segments, owner = self._net, self._segments, self._owner
        number, scale = (np.float32, 1 / self._size) if single else (np.float64, self._size**0)
        lag = 1 - bias * (1 + self._held / 32)
        weight = (self._weight * (scale * lag)[self._holder]).astype(number)
        fixed = (1 - self._alpha) * self._total + (self._alpha - self._beta) * self._due
        real = {
            "offset": (self._total - self._due) * (not single),
            "threshold": sign * self._band * scale * (1 + abs(bias)),
            "fixed": (fixed - bias * np.abs(fixed)) * scale,
            "alpha": self._alpha,
            "beta": self._beta,
            "junior": (self._total[owner] - self._of(net.high)) * scale[owner] * (1 + bias),
            "slope": (segments >= 0) / (self._of(net.width, 1) * scale[owner]),
            "own": self._of(net.own) * (1 - bias),
            "carry": self._of(net.carry) * (1 - bias),
        }
        # A segment that carries nothing needs no link, and at the end of a run has none to follow.
        link = self._of(net.link * (net.carry > 0))
        return Tier(
            start=self._start.astype(np.uint32), column=self._column, weight=weight,
            panels=self._panels(weight), first=self._first.astype(np.uint32), link=link,
            costs=self.costs, linked=bool(link.any()), plain=segments.size == self._rows,
            **{name: values.astype(number) for name, values in real.items()},
        )  # fmt: skip

    def build(self, up: bool) -> Plan:
        """The plan for sweeps from below (`up`) or from above."""
        net, sign = self._net, -1 if up else 1
        slope = self._of(_steepest(net))
        fine = self._tier(False, sign, 0.0)
        inside = np.add.reduceat(net.amount * (net.creditor < net.total.size), net.pieces[:-1])
        inside = self._of(inside)
        claims = self._due + np.bincount(self._owner, inside, self._rows)
        size = claims + 0.7 * self._alpha * np.minimum(self._usual + self._due, self._total)
        rounding = _DOUBLE * (self._held + 8) * self._due
        # The rounding of a debtor's deficit reaches its creditors through their shares.
        shaky = _DOUBLE * 8 * (self._size[self._owner] * slope + np.diff(self._first)[self._owner])
        rounding += np.bincount(self._holder, self._weight * shaky[self._column], self._rows)
        # A sweep reads stale shares only from banks later in the order, or from skipped ones.
        stale = self._dense | (self._owner[self._column] >= self._holder)
        exposure = np.bincount(self._holder, self._weight * stale, self._rows)
        gain, noise = np.zeros((2, self._rows))
        spread = compiled(lanes.spread_errors)
        contracts = spread(fine, slope, self._owner, rounding, noise)
        contracts = contracts and bool((noise <= PROVED / 10 * size).all())
        contracts = contracts and spread(fine, slope, self._owner, exposure, gain)
        if contracts:
            goal = 0.9 * PROVED * np.min(size[gain > 0] / gain[gain > 0], initial=1000)
            nudge = gain * 0
        else:
            noise, goal, reach = rounding, PROVED / 4, np.where(size > 0, size, np.inf)
            np.minimum.at(reach, self._owner[inside > 0], 1 / slope[inside > 0])
            nudge = np.maximum(PROVED / 10 * np.where(size > 0, reach, 0), 4 * noise)
        # Without default costs a contraction proves any iterate, on whichever side it lies.
        bias = 0.0 if contracts and not self.costs else sign * 16 * _SINGLE
        proof = np.column_stack([
            1 / self._size, self._due, claims,
            np.where(self._total > 0, self._band + 8 * _DOUBLE * self._size, -np.inf),
            gain, noise, nudge, self._alpha, self._beta,
        ])  # fmt: skip
        return Plan(
            self._tier(True, sign, bias), fine, np.argsort(self._order) * DOUBLES, proof, up,
            contracts, bias, 2e-6, float(goal), float((exposure / self._size).max()),
        )  # fmt: skip


def _aligned(number: type, *shape: int) -> Array:
    """Zeros that start on a cache line: a row that straddles two takes twice the loads."""
    size = int(np.prod(shape)) * np.dtype(number).itemsize
    raw = np.zeros(size + ROW_BYTES, np.uint8)
    return raw[-raw.ctypes.data % ROW_BYTES :][:size].view(number).reshape(shape)


def _new_rows(plan: Plan) -> Rows:
    banks, segments = plan.fine.offset.size, plan.fine.slope.size
    return Rows(
        _aligned(np.float32, banks, SINGLES),
        _aligned(np.float32, segments, SINGLES),
        _aligned(np.float64, 2, banks, DOUBLES),
        _aligned(np.float64, segments, DOUBLES),
        _aligned(np.float64, banks, DOUBLES),
        _aligned(np.float64, 0 if plan.contracts else banks, DOUBLES),
        _aligned(np.float64, 1, DOUBLES),
        np.empty(segments + 1, np.uint32),
        np.empty(DOUBLES, np.int64),
    )


@contextmanager
def work_rows(plan: Plan, spare: list[Rows]) -> Iterator[Rows]:
    """Work arrays for one thread. Small ones go back to `spare`, as fresh pages are slow to get."""
    try:
        rows = spare.pop()
    except IndexError:
        rows = _new_rows(plan)
    yield rows
    if sum(array.nbytes for array in rows) < 2**25:
        spare.append(rows)
