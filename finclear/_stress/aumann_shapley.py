"""Aumann-Shapley values: the integral of the derivative, as all losses grow together.

The derivative is constant while no bank changes segment or solvency, so the integral is a finite
sum. Where two tangents cross is a guess at a kink. It is accepted only if the active sets just
before and just after it are those of the two tangents, since a kink need not show in the total.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from .._kernels.core.equations import FLOATS
from .._model.network_data import NetworkData
from .._model.totals import bank_totals
from .._solve.select import solve_one
from .._solve.slopes import active_set
from .._solve.solution import Solution
from .gradient import Gradient, Total

_CHANNELS = ("shareholdings",)  # those under which the total is piecewise linear
_BESIDE = 1e-8  # of the path; the active sets are read this far to either side of a kink
_NARROW = 4 * _BESIDE  # a shorter stretch is not searched for further kinks
_TIE_WIDTH = 1e-6  # a shorter stretch may lie wholly within the tie band of its one kink
_NUDGES = (0, 1e-9, 1e-7, 1e-5, 1e-3, 0.1)  # that are tried to get off a tie
_AT_THE_ENDS = 1e-3  # of the path; a tangent is moved by a tenth of this at most, to get off a tie
_JUMP = 1e-6  # of the values; if their sum is further from the change, the total has jumped


class _Tangent(NamedTuple):
    at: float
    total: float
    slopes: Array  # by bank, in the share of the path
    active_set: Array

    def reaches(self, at: float) -> float:
        return float(self.total + self.slopes.sum() * (at - self.at))


@dataclass
class _Path:
    """The total, as the share of each bank's `loss` that it suffers goes from 0 to 1."""

    data: NetworkData
    state: str
    of: Total
    loss: Array

    @cached_property
    def tolerance(self) -> float:
        """Totals that are this close are equal: each bank's shortfall may be a few ties off."""
        return float(10 * FLOATS.tie * bank_totals(self.data).debts.sum())

    def _clear(self, at: float) -> Solution:
        external = np.maximum(self.data.external() - at * self.loss, 0)
        return solve_one(self.data, self.state, external)

    def total(self, at: float) -> float:
        return float(self.of.at(self._clear(at)))

    def tangent(self, at: float, toward: float) -> _Tangent:
        for nudge in _NUDGES:
            near = at + nudge * (toward - at)
            found = self._clear(near)
            slopes = np.where(self.loss != 0, -Gradient(found, self.of).external * self.loss, 0)
            if not np.isnan(slopes).any():
                return _Tangent(near, float(self.of.at(found)), slopes, active_set(found))
        raise InputError(
            "the total has no derivative along this shock, at a tie or in a dry cycle; use Shapley"
        )

    def between(self, left: _Tangent, kink: float, right: _Tangent) -> _Tangent | None:
        """A tangent between the two, unless `kink` is the only one there."""
        width = right.at - left.at
        if width <= _NARROW or np.array_equal(left.active_set, right.active_set):
            return None
        sides = (left, max(kink - _BESIDE, left.at)), (right, min(kink + _BESIDE, right.at))
        if all(np.array_equal(active_set(self._clear(at)), end.active_set) for end, at in sides):
            return None
        # It keeps away from both ends, so that both new stretches are shorter.
        middle = min(max(kink, left.at + width / 8), right.at - width / 8)
        try:
            return self.tangent(middle + _BESIDE / 8, left.at)
        except InputError:
            if width > _TIE_WIDTH:
                raise
            return None


def _crossing(left: _Tangent, right: _Tangent) -> float:
    width = right.at - left.at
    bend = left.slopes.sum() - right.slopes.sum()
    distance = (right.reaches(left.at) - left.total) / bend if bend else width / 2
    return float(left.at + min(max(distance, 0), width))


def aumann_shapley(data: NetworkData, state: str, of: str, loss: Array) -> Array:
    """Each bank's part of what `loss` adds to the total."""
    if bank_totals(data).has_costs.any() or any(
        c.keyword not in _CHANNELS for c in data.acting_channels
    ):
        raise InputError(
            "Aumann-Shapley misses the jumps of default costs, and of every channel but "
            "shareholdings; use Shapley"
        )
    path = _Path(data, state, Total.named(of, loss.size), loss)
    start, end = path.tangent(0, _AT_THE_ENDS), path.tangent(1, 1 - _AT_THE_ENDS)
    values = start.slopes * start.at + end.slopes * (1 - end.at)
    pending = [(start, end)]
    while pending:
        left, right = pending.pop()
        kink = _crossing(left, right)
        middle = path.between(left, kink, right)
        if middle is None:
            values += left.slopes * (kink - left.at) + right.slopes * (right.at - kink)
        else:
            pending += [(left, middle), (middle, right)]
    change = path.total(1) - path.total(0)
    if abs(values.sum() - change) > _JUMP * abs(values).sum() + 100 * path.tolerance:
        raise InputError(
            "the total jumps along this shock, and Aumann-Shapley would miss that; use Shapley"
        )
    return np.asarray(values)
