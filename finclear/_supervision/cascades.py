"""Failing each bank in turn, without following one large cascade again and again.

If a trigger brings down bank b, it brings down all that b does. So once a large cascade is known,
every trigger that leads into it starts from its end.
"""

import numpy as np

from .._base.arrays import all_but_own, hashed_weights
from .._base.types import Array
from .._kernels.core.equations import funding_loss
from .._kernels.jit.compiling import compiled_if_worthwhile
from .._kernels.work_list.contagion import (
    NO_LEAD,
    CascadeWork,
    Links,
    Start,
    Sums,
    fail_each,
    spread,
)

# A cascade is large beyond this part of the banks, and beyond a size at which following it costs
# more than the NumPy calls that save doing so.
_LARGE_PART, _LARGE_WORK = 16, 20_000
_WORK_A_PART = 2**27  # links that may be read between two chances for Ctrl-C


class Cascades:
    """The threshold cascades on one set of links."""

    def __init__(self, credit: Links, funding: Links) -> None:
        self._links, self._count = (credit, funding), credit.first.size
        reach = credit.last - credit.first + (funding.last - funding.first)
        self._all_links = int(reach.sum()) + self._count + 1
        self._large = max(self._count // _LARGE_PART, _LARGE_WORK * self._count // self._all_links)
        self._precedence = reach + hashed_weights(np.arange(self._count))

    def _work(self, start: Start) -> CascadeWork:
        count = self._count
        sums, lists = np.zeros((2, count)), np.empty((2, count), np.int64)
        return CascadeWork(
            start.failed.copy(), sums[0], sums[1], lists[0], lists[1], np.zeros(count, bool)
        )

    def after(self, start: Start, failing: Array) -> tuple[Start, Array, Array, bool]:
        """The banks once these have failed, their credit and funding losses, and any near tie."""
        work = self._work(start)
        work.failed[failing], work.queue[: failing.size] = True, failing
        run = compiled_if_worthwhile(spread, 10 * self._all_links, cost=2)
        near_tie = run(*self._links, start, work, np.full(self._count, NO_LEAD), failing.size)[-1]
        is_real = start.room < np.inf
        credit = work.credit * is_real
        funding = funding_loss(work.owed, start.withdrawn, start.surplus, start.cost) * is_real
        end = start._replace(
            failed=work.failed,
            room=start.room - credit - funding,
            surplus=np.maximum(start.surplus - start.withdrawn * work.owed, 0),
        )
        return end, credit, funding, near_tie

    def _in_order(self, triggers: Array) -> Array:
        """Banks with many links come first, since large cascades mostly pass through them.

        The others come in no regular order, which could be the worst one for a chain.
        """
        if self._large >= self._count:
            return triggers
        return triggers[np.argsort(-self._precedence[triggers])]

    def _add(self, start: Start, triggers: Array, sums: Sums) -> None:
        work, leads = self._work(start), np.full(self._count, NO_LEAD)
        run = compiled_if_worthwhile(fail_each, 10 * self._all_links, cost=2)
        step = max(256, _WORK_A_PART // self._all_links)
        for first in range(0, triggers.size, step):
            run(*self._links, start, work, triggers[first : first + step], leads, self._large, sums)
        lead = leads[triggers]
        if (
            self._large >= self._count
            or not (is_left := (lead != NO_LEAD) & (lead != triggers)).any()
        ):
            return
        for source in np.unique(lead[is_left]):
            group = triggers[is_left & (lead == source)]
            end, credit, funding, _ = self.after(start, np.array([source]))
            others = np.full(self._count, group.size)  # how many of the group are not this bank
            others[group] -= 1
            for by_bank, caused, borne in (
                (end.failed & ~start.failed, sums.induced, sums.times_failed),
                (credit, sums.credit_caused, sums.credit_lost),
                (funding, sums.funding_caused, sums.funding_lost),
            ):
                caused[group] += all_but_own(by_bank.astype(caused.dtype))[group]
                borne[:] += by_bank * others
            self._add(end, group, sums)

    def of_each(self, start: Start, triggers: Array) -> Sums:
        """What the failure of each of the `triggers` adds to `start`."""
        counts, losses = np.zeros((2, self._count), np.int64), np.zeros((4, self._count))
        ties = np.zeros(self._count, bool)
        sums = Sums(counts[0], losses[0], losses[1], ties, counts[1], losses[2], losses[3])
        self._add(start, self._in_order(triggers), sums)
        return sums
