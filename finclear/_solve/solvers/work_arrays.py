"""Work arrays for the vector sweeps."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..._kernels.jit.vector import DOUBLES, SINGLES, aligned_zeros
from ..._kernels.sweeps.dense import PANEL
from ..._kernels.sweeps.lanes import LaneWork, SweepSetup
from ..._kernels.sweeps.sparse import SweepMatrix

_KEPT_BYTES = 2**25  # larger work arrays are not kept, so that a network does not hold on to memory


def _new_work(setup: SweepSetup) -> LaneWork:
    banks, segments = setup.fine.offset.size, setup.fine.slope.size
    return LaneWork(
        coarse_cash=aligned_zeros(np.float32, banks, SINGLES),
        coarse_unpaid=aligned_zeros(np.float32, segments + PANEL, SINGLES),
        cash=aligned_zeros(np.float64, 2, banks, DOUBLES),
        unpaid=aligned_zeros(np.float64, segments + PANEL, DOUBLES),
        losses=aligned_zeros(np.float64, banks, DOUBLES),
        limits=aligned_zeros(np.float64, 0 if setup.contracts else banks, DOUBLES),
        verdict=aligned_zeros(np.float64, 2, DOUBLES),
        lists=np.empty((3, segments + 1), np.uint32),
        starts=np.empty(DOUBLES, np.int64),
    )


def with_rates_in_lanes(setup: SweepSetup) -> SweepSetup:
    """A copy of `setup` in which each lane can have its own default costs."""

    def widened(matrix: SweepMatrix, lanes: int) -> SweepMatrix:
        shape = 4, matrix.alpha.size, lanes
        fixed, pledged, alpha, beta = aligned_zeros(matrix.alpha.dtype.type, *shape)
        alpha[:], beta[:] = matrix.alpha[:, None], matrix.beta[:, None]
        return matrix._replace(fixed=fixed, fixed_if_pledged=pledged, alpha=alpha, beta=beta)

    return setup._replace(coarse=widened(setup.coarse, SINGLES), fine=widened(setup.fine, DOUBLES))


@contextmanager
def work_arrays(setup: SweepSetup, spare: list[LaneWork]) -> Iterator[LaneWork]:
    """Work arrays for one thread. Small ones are kept in `spare`, since new memory is slow."""
    try:
        work = spare.pop()
    except IndexError:
        work = _new_work(setup)
    yield work
    if sum(array.nbytes for array in work) < _KEPT_BYTES:
        spare.append(work)
