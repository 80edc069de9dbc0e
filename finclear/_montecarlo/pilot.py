"""What a run under a built-in model works out before its first scenario."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._base.threads import Team
from .._model.network_data import NetworkData
from .._shocks.law import Law
from .._shocks.space import Space
from .accumulate import tally_of, units_of
from .cause_search import rare_causes
from .distribution import relative_errors_of
from .fingerprint import digest
from .job import Job
from .rare_causes import RareCauses
from .store import Stored

Found = TypeVar("Found")
_PILOT = 512  # scenarios
_KEPT = 8  # results, for each network


def _kept(data: NetworkData, law: Law, about: tuple[Any, ...], find: Callable[[], Found]) -> Found:
    """What `find` gave last time for this `law`, if that is still known."""
    kept: dict[str, Any] = data.cached("pilots", dict)
    parts: tuple[Any, ...] = (*law, *about)
    key = digest(*(np.atleast_1d(() if part is None else part) for part in parts))
    found: Found = kept.pop(key, None)
    kept[key] = found = find() if found is None else found
    for stale in list(kept)[:-_KEPT]:
        kept.pop(stale, None)
    return found


def causes_of(job: Job, threads: int) -> RareCauses:
    """The rare causes for which the errors of `job` must allow."""
    data, plan = job.data, job.plan
    about = plan.threshold, plan.strata and plan.strata.focus
    return _kept(data, job.law, about, lambda: rare_causes(data, Space(job.law), plan, threads))


def is_tail_slower(job: Job) -> bool:
    """Whether the expected shortfall would keep `job` waiting longer than the mean does."""

    def find() -> bool:
        plan = job.plan._replace(scenarios=_PILOT, seed=0, threshold=None, may_stop=False)
        pilot, none = Job(job.data, job.shocks, plan), np.empty(0)
        tally, *others = (
            tally_of(pilot, pilot.batches(block, None, Team(1))) for block in range(pilot.blocks)
        )
        for other in others:
            tally.add(other)
        stored = Stored(
            {}, plan, tuple(job.data.banks.labels), *units_of(job.data), tally, none, none
        )
        of_mean, of_tail = relative_errors_of(stored)
        return of_tail > of_mean

    return _kept(job.data, job.law, (), find)
