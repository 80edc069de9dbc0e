"""The event whose probability is asked for."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.checks import listing, one_number, one_of, whole
from .._base.errors import InputError
from .._base.spelling import argument
from .._base.types import STATES, Array
from .._kernels.core.equations import FLOATS
from .._model.network_data import NetworkData
from .._model.thresholds import threshold_of
from .._model.totals import bank_totals
from .._solve.batch import solve_many


class Event:
    """So many defaults or breaches, such a shortfall, or one bank's default or breach.

    It counts its clearings.
    """

    def __init__(
        self, data: NetworkData, state: str, asked: dict[str, Any], threshold: Any, threads: int
    ) -> None:
        """`asked` has the arguments defaults, breaches, shortfall and bank."""
        if sum(value is not None for value in asked.values()) != 1:
            raise InputError(f"give exactly one of {listing([argument(name) for name in asked])}")
        breaches, shortfall, bank = (asked[name] for name in ("breaches", "shortfall", "bank"))
        if breaches is not None and threshold is None:
            raise InputError(f"{argument('breaches')} needs {argument('threshold')}")
        if threshold is not None and breaches is None and bank is None:
            raise InputError(
                f"{argument('threshold')} goes with {argument('breaches')} or {argument('bank')}"
            )
        self.data = data
        self._state = one_of(state, "state", STATES)
        self._threads = threads
        self._threshold = threshold_of(data, threshold)
        name = "defaults" if breaches is None else "breaches"
        self._count = None if asked[name] is None else whole(asked[name], name)
        self._shortfall = None if shortfall is None else one_number(shortfall, "shortfall").floats
        self._bank = None if bank is None else data.banks.place(bank, "bank")
        self.clearings = self.near_ties = 0

    def occurs(self, external: Array, data: NetworkData | None = None) -> Array:
        """Whether it does, for each row of external assets, in this network or in `data`."""
        found = solve_many(data or self.data, self._state, external, self._threads)
        self.clearings += len(external)
        marks, threshold = found.marks, self._threshold
        if threshold:
            marks = found.near_tie | threshold.is_close(found.totals, found.assets)
        self.near_ties += 0 if marks is None else int(marks.any(axis=1).sum())
        if self._shortfall is None:
            hit = threshold.breached(found.totals, found.assets) if threshold else found.defaulted
            if self._count is None:
                return hit[:, self._bank]
            return np.asarray(hit.sum(axis=1) >= self._count)
        line = self._shortfall * (1 - FLOATS.tie)
        return np.asarray(found.shortfall.sum(axis=1) >= line)

    def weights(self, size: Array) -> Array:
        """A guess at how much each bank's relative loss matters, if so much of it is at risk."""
        if self._bank is not None:
            return np.asarray(np.arange(size.size) == self._bank, float)
        shares = size / (size.sum() or 1)
        return shares if self._count is None else shares + 1 / size.size

    def richest(self) -> Array:
        """External assets with which no bank fails, is in breach, or has less than its holdings."""
        threshold = np.maximum(self._threshold.amounts, 0) if self._threshold else 0
        return np.asarray(2 * (bank_totals(self.data).required + self.data.external() + threshold))

    def is_decided(self, low: Array, high: Array) -> bool | None:
        """Whether it occurs, if that is the same for all external assets from `low` to `high`."""
        if self._count == 0 or self._shortfall == 0:
            return True
        worst = self.data.worst_between(low, high)
        if not self.occurs(low[None], worst)[0]:
            return False
        # A channel through which more assets can do harm is left out, since it never helps.
        pairs = zip(self.data.channels, worst.channels, strict=True)
        monotone = tuple(channel for channel, bound in pairs if bound is channel)
        best = self.data if worst is self.data else replace(self.data, channels=monotone)
        return True if self.occurs(high[None], best)[0] else None
