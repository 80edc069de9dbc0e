"""Finding the fixed point of a valuation in each of many scenarios."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._base.errors import InputError
from .._base.machine import check_memory, thread_count
from .._base.threads import Team
from .._base.types import Array
from .._kernels.core.equations import FLOATS, ROUNDOFF, tie_band
from .._kernels.core.rows import Factors
from .._kernels.jit.compiling import compiled_if_worthwhile
from .._kernels.work_list.threshold import Cascade, follow_thresholds
from .._model.forms import Sums
from .._model.network_data import NetworkData
from .._model.rows import SummedRows
from .._model.totals import bank_totals, effort_of
from .._solve.brackets import enclose

# The roundings of an equity besides those of its receipts: its external assets and debts as given,
# summed and subtracted, and the model's own arithmetic
_OTHER_ROUNDINGS = 16
_IN_CACHE = 2**14  # amounts that are iterated together
_WORK_A_PART = 2**24  # banks and claims that a kernel may read between two chances for Ctrl-C


def _sums_of(data: NetworkData) -> Sums:
    """The claims, as if they were all of one rank and unsecured."""
    sums = data.claims.summed
    if sums is None:
        sums = replace(data.claims.listed, ranks=np.zeros(data.claims.count), secured=None).summed
    if sums is None:
        raise InputError("the claims are too large to add up")
    rows, factors = sums.for_kernels()
    return sums if factors else SummedRows(rows, sums.owed, sums.due)


class FixedPoints:
    """The values of claims at which `worth`, of external assets and equities, gives them back."""

    def __init__(
        self, data: NetworkData, state: str, external: Array, worth: Callable[[Array, Array], Array]
    ) -> None:
        check_memory(17 * external.size, f"values in {len(external):,} scenarios")
        self._data, self._least, self._external, self._worth = (
            data,
            state == "least",
            external,
            worth,
        )
        self._totals = bank_totals(data)
        self._sums = data.cached("claims of one rank", lambda: _sums_of(data))
        self._factors: Factors | None
        self._rows, self._factors = self._sums.for_kernels()
        self.equity, self.values = np.empty(external.shape), np.empty(external.shape)
        self.near_tie = np.zeros(external.shape, bool)
        self.unbounded = np.zeros(external.shape[1], bool)  # in some scenario

    @staticmethod
    def stacked(parts: "list[FixedPoints]") -> "FixedPoints":
        """The results of all `parts`, one below the other, in the first of them."""
        whole = parts[0]
        whole.unbounded = np.any([part.unbounded for part in parts], axis=0)
        for name in ("equity", "values", "near_tie"):
            setattr(whole, name, np.concatenate([getattr(part, name) for part in parts]))
        return whole

    def _enclose(self, rows: Array) -> None:
        external, totals, sums = self._external[rows], self._totals, self._sums
        size = totals.scale(abs(external))
        rounding = ROUNDOFF * (sums.depth * totals.due + _OTHER_ROUNDINGS * size)

        def equity_at(some: Array | slice, values: Array) -> Array:
            return np.asarray(external[some] + sums.receipts(values) - totals.debts)

        def image(some: Array, values: Array, side: int) -> Array:
            following = self._worth(external[some], equity_at(some, values) + side * rounding[some])
            if self._data.rest_of_world is not None:  # that bank never fails
                following[:, self._data.rest_of_world] = 1
            return following

        near, far = enclose(image, np.zeros(external.shape), np.ones(external.shape), self._least)
        equity = equity_at(slice(None), near)
        apart = abs(near - far) > FLOATS.accuracy
        apart |= abs(equity - equity_at(slice(None), far)) > FLOATS.accuracy * size
        self.equity[rows], self.values[rows], self.near_tie[rows] = equity, near, apart
        self.unbounded[apart.any(axis=0)] = True

    def _cascade(self, recovery: Array) -> Cascade:
        totals, sums, sign = self._totals, self._sums, -1.0 if self._least else 1.0
        failed, sound = recovery.copy(), np.ones(recovery.size)
        if self._data.rest_of_world is not None:
            failed[self._data.rest_of_world] = 1
        before, after = (failed, sound) if self._least else (sound, failed)
        # Each claim is added at the start and at most once more, to a sum no larger than the size.
        # Claims that are factors take a few additions for each bank that changes.
        additions, size = 2 * sums.depth, totals.scale(0 * sound)
        if factors := self._factors:
            additions, size = additions + 3.0 * sound.size, size + factors.holds
        rounding = ROUNDOFF * (additions + _OTHER_ROUNDINGS) * sound
        doubt = tie_band(totals.debts, FLOATS.tie, rounding * size)
        equity = sign * (sums.receipts(before) - totals.debts)
        # A bank without debts matters to nobody, unless it may have less than nothing.
        is_safe = totals.debts == 0
        is_safe[is_safe] = self._external[:, is_safe].min(axis=0, initial=0) >= 0
        before = np.where(is_safe, 1.0, before)
        return Cascade(sign, equity, np.where(is_safe, -np.inf, 0), before, after, doubt, rounding)

    def _follow_cascade(self, recovery: Array, team: Team) -> Array:
        """Return the rows in which some bank is too close to failing for the kernel to tell."""
        count, effort = len(self._external), effort_of(self._data)
        cascade, done = self._cascade(recovery), np.zeros(count, bool)
        run = compiled_if_worthwhile(follow_thresholds, 3 * count * effort)

        def follow(rows: slice) -> None:
            out = self.equity[rows], self.values[rows], done[rows]
            limit = np.empty(recovery.size)
            run(self._rows, self._factors, cascade, self._external[rows], limit, *out)

        team.in_parts(count, max(1, _WORK_A_PART // effort), follow)
        return np.flatnonzero(~done)

    def find(self, furfine_recovery: Array | None, threads: int | None) -> "FixedPoints":
        """Fill in the results. A threshold cascade has a kernel of its own."""
        count, banks = self._external.shape
        step = max(1, _IN_CACHE // max(banks, 1))
        with Team(min(thread_count(threads), -(-count // step))) as team:
            rows = np.arange(count)
            if furfine_recovery is not None:
                rows = self._follow_cascade(furfine_recovery, team)
            team.in_parts(rows.size, step, lambda part: self._enclose(rows[part]))
        if furfine_recovery is not None:
            debts = self._totals.debts
            on_a_tie = abs(self.equity[rows]) <= tie_band(debts, FLOATS.tie, 0)
            self.near_tie[rows] |= (debts > 0) & on_a_tie
        return self
