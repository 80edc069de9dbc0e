"""Payments within one phase (Definition 2): the active graph, floods and slopes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.errors import ConvergenceError
from .._base.types import Array, Number
from .._kernels.active_set import borders
from .._kernels.core import components as graph
from .._kernels.jit.compiling import compiled
from .._kernels.linalg import solve as linear
from .._kernels.linalg.flows import Flows, flows_within
from .._model.segment_form import SegmentForm


class Direction(NamedTuple):
    """How fast each of some banks' payments move."""

    banks: Array
    slope: Array


class PhaseMove(NamedTuple):
    """A step along a `Direction`."""

    length: Number
    change: Array  # in each of its banks' payments
    crossed: Array  # the banks that met a border


class Phase:
    """What each bank pays in all, moving up or down from one border to the next.

    The paper tracks assets; below a bank's debts that is the same thing. A bank in default keeps
    only beta of what it gets, which stands for the paper's auxiliary banks.
    """

    def __init__(self, form: SegmentForm, paid: Array, up: bool = True) -> None:
        self.form, self.segments, self.up = form, form.segments, up
        self.paid = paid.copy()
        self.at = np.full(paid.size, -1)  # the active segment; -1 for a bank that is a sink
        self._place = np.full(paid.size + 1, -1)
        self.locate(np.arange(paid.size))

    def locate(self, banks: Array) -> None:
        """Find the active segments of `banks`."""
        run = compiled(borders.locate, self.form.exact)
        run(self.segments, self.form.tol, banks, self.up, self.paid, self.at)

    def _components(self, source: int | None) -> tuple[Array, Array]:
        """Those of the active graph that money from `source`, or from anywhere, can reach."""
        passes = (self.at >= 0) & (self.segments.beta > 0)
        roots = np.arange(passes.size) if source is None else np.array([source])
        if source is not None:
            passes[source] = self.at[source] >= 0
        start, stop = np.zeros((2, passes.size), np.int64)
        start[passes] = self.segments.span_start[self.at[passes]]
        stop[passes] = self.segments.span_stop[self.at[passes]]
        return compiled(graph.components)(start, stop, self.segments.creditor, roots)

    def _flows(self, banks: Array, keep: Array | None = None) -> Flows:
        keep = self.segments.beta if keep is None else keep
        return compiled(flows_within, self.form.exact)(
            self.segments, self.at, keep, self._place, banks
        )

    def floodable(self, source: int | None = None) -> Iterator[Array]:
        """The sink components of two or more banks that `source` reaches (Definition 3)."""
        order, ends = self._components(source)
        for c in np.flatnonzero(np.diff(ends) > 1):
            banks = order[ends[c] : ends[c + 1]]
            if (self._flows(banks).leak == 0).all():
                yield banks

    def reached(self, source: int) -> Array:
        """The banks that pass on money from `source`, debtors first."""
        order, ends = self._components(source)
        banks = order[
            np.argsort(-np.repeat(np.arange(ends.size - 1), np.diff(ends)), kind="stable")
        ]
        return np.asarray(
            banks[(self.at[banks] >= 0) & ((self.segments.beta[banks] > 0) | (banks == source))]
        )

    def _solve(self, banks: Array, keep: Array | None = None) -> Direction:
        """The response of `banks` to one unit given to the first: (I - M)^T s = e_v."""
        flows = self._flows(banks, keep)
        level = self.form.zeros(banks.size)
        flows.cash[0] += 1
        if not (linear.solve if self.form.exact else compiled(linear.solve_floats))(flows, level):
            raise ConvergenceError("floats could not solve for the slopes; try exact=True")
        return Direction(
            banks, np.maximum(level * self.segments.width[self.at[banks]], self.form.tol.tiny)
        )

    def slopes(self, source: int) -> Direction:
        """The slopes of the increase LP (6), once `source` causes no flood."""
        banks = self.reached(source)
        return self._solve(banks) if banks.size else Direction(banks, self.form.zeros(0))

    def circulation(self, component: Array) -> Direction:
        """The eigenvector of the flood LP (5).

        It is where a unit goes that leaves one bank, until it is back there.
        """
        keep = self.segments.beta.copy()
        keep[component[0]] = self.form.tol.zero
        return self._solve(component, keep)

    def advance(
        self, direction: Direction, limit: Number = None, fraction: Number = 1
    ) -> PhaseMove:
        """Go to the first border, but at most to `limit`: equation (8)."""
        banks, slope = direction
        segments = self.segments
        at = self.at[banks]
        before = self.paid[banks]
        sign = 1 if self.up else -1
        border = segments.high[at] if self.up else segments.low[at]
        distance = sign * (border - before)
        with np.errstate(over="ignore"):
            # An amount that passes a border only by rounding counts as fitting. Its remainder could
            # otherwise start a flood.
            fits = (
                limit is not None
                and (limit * slope - distance <= self.form.tol.snap * segments.high[at]).all()
            )
        first = -1 if fits else compiled(borders.first_to_border, self.form.exact)(distance, slope)
        length = limit if fits else fraction * distance[first] / slope[first]
        self.paid[banks] = before + sign * np.minimum(length * slope, distance)
        met = (length * slope >= distance) | ((np.arange(banks.size) == first) & (fraction == 1))
        self.paid[banks[met]] = border[met]
        self.locate(banks)
        return PhaseMove(length, sign * (self.paid[banks] - before), banks[self.at[banks] != at])
