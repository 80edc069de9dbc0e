"""The harm that is done when groups of banks lose all their external assets."""

import numpy as np

from .._base.arrays import ranges_of
from .._base.types import Array
from .._kernels.core.equations import FLOATS
from .._kernels.work_list.failures import Groups, Harm
from .batch import solve_many
from .select import are_failures_local, solve_one
from .solution import Solution
from .solvers.work_list_failures import fail_locally

_AT_A_TIME = 2**18  # amounts in a batch of whole scenarios


def membership(groups: Groups, chosen: Array, banks: int) -> Array:
    """A row for each of the `chosen` groups, which is true at its members."""
    sizes = groups.start[chosen + 1] - groups.start[chosen]
    rows = np.zeros((chosen.size, banks), bool)
    members = groups.members[ranges_of(groups.start[chosen], sizes)]
    rows[np.arange(chosen.size).repeat(sizes), members] = True
    return rows


def _without_rounding(added: Array, base: Solution) -> Array:
    """The sum of each row of `added` shortfalls, or zero if it is within their accuracy."""
    total = added.sum(axis=1)
    accuracy = FLOATS.accuracy * base.totals.scale(base.assets)
    return np.where((total < 0) & (added >= -accuracy).all(axis=1), 0, total)


def _by_whole_scenarios(base: Solution, groups: Groups, chosen: Array, harm: Harm) -> None:
    failing = membership(groups, chosen, base.assets.size)
    result = solve_many(base.data, base.state, np.where(failing, 0, base.external))
    harm.defaults[chosen] = (result.defaulted & ~base.defaulted & ~failing).sum(axis=1)
    added = result.shortfall - base.shortfall
    harm.shortfall[chosen] = added.sum(axis=1)
    added[failing] = 0
    harm.others_shortfall[chosen] = _without_rounding(added, base)
    harm.near_tie[chosen] = result.marks is not None and result.marks.any(axis=1)


def _by_work_list(base: Solution, groups: Groups) -> Harm:
    count = groups.start.size - 1
    harm = Harm(*(np.zeros(count, kind) for kind in (np.int64, float, float, bool, bool)))
    if are_failures_local(base) and not fail_locally(base, groups, harm):
        # The work list cannot prove the base, as where money leaks slowly out of some cycle.
        precise = solve_one(base.data, base.state, base.external, precise=True)
        fail_locally(base, groups, harm, precise.assets)
    return harm


def _are_one(bases: list[Solution]) -> bool:
    """Whether the work list proves that the states stay equal, whichever banks fail."""
    is_equal = np.array_equal(bases[0].assets, bases[1].assets)
    return is_equal and all(map(are_failures_local, bases))


def harms_of(bases: list[Solution], groups: Groups) -> list[Harm]:
    """What the failure of each group adds to each of `bases`, which are states of one scenario.

    Where the states are proved to be equal, they share one `Harm`.
    """
    if len(bases) > 1 and _are_one(bases):
        found = _by_work_list(bases[0], groups)
        harms = [found if found.proved.all() else Harm(*map(np.copy, found)) for _ in bases]
    else:
        harms = [_by_work_list(base, groups) for base in bases]
    for base, harm in zip(bases, harms, strict=True):
        left, step = np.flatnonzero(~harm.proved), max(16, _AT_A_TIME // max(base.assets.size, 1))
        for first in range(0, left.size, step):
            _by_whole_scenarios(base, groups, left[first : first + step], harm)
        harm.near_tie[:] |= base.marks is not None
    return harms
