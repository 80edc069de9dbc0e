"""Running a job on a Dask cluster, whose workers come and go."""

import logging
import sys
import time
import warnings
from collections import deque
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import cloudpickle
import numpy as np

from .._base.errors import InputError
from .._base.types import Array
from .._base.version import __version__
from .job import Job
from .tasks import Tallies, pack, run_task, task_at

_RECOUNT = 0.5  # seconds between two looks at the cluster
_IN_FLIGHT = 4  # Tasks in flight for each thread. Results are taken in order, so some must wait.
_THREADS_PER_BLOCK = 8  # longer tasks keep a large cluster's scheduler from being the bottleneck


class ClusterLost(Exception):
    """The cluster cannot go on with the job."""


def is_dask(executor: Any) -> bool:
    """Whether `executor` is a Dask client, without importing Dask."""
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


def _threads(client: Any) -> int:
    if client.status != "running":
        raise ClusterLost("the connection to the Dask scheduler was lost")
    return int(sum(client.nthreads(callback_timeout=10).values()))


def _versions() -> str:
    """Another finclear may count differently, and another NumPy may draw other numbers."""
    return f"finclear {__version__} and NumPy {np.__version__}"


def _run_checked(job: Job, task: Any, versions: str) -> Any:
    """Each task checks its worker, since workers may join at any time."""
    if _versions() != versions:
        raise ClusterLost(f"a Dask worker has {_versions()}, and they all need {versions}")
    return run_task(job, task)


def _stream(job: Job, rows: Array | None, done: int, client: Any) -> Tallies:
    threads, counted, idle = 0, -_RECOUNT, False
    pending: deque[Any] = deque()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As the result of a task, unlike scattered data, the job survives its workers.
        remote = client.submit(cloudpickle.loads, pack(job), pure=False)
    try:
        while pending or done < job.blocks:
            if time.monotonic() >= counted + _RECOUNT:
                threads, counted = _threads(client), time.monotonic()
                if threads == 0 and not idle:
                    logging.getLogger("finclear").warning("Waiting: Dask has no workers.")
                idle = threads == 0
            # One task is always out, so that an adaptive cluster starts a worker.
            while done < job.blocks and len(pending) < max(1, _IN_FLIGHT * threads):
                task = task_at(job, rows, done, 1 + threads // _THREADS_PER_BLOCK * (rows is None))
                pending.append(client.submit(_run_checked, remote, task, _versions(), pure=False))
                done += len(task)
            try:
                tallies = pending[0].result(timeout=_RECOUNT)
            except TimeoutError:
                if pending[0].status == "error":  # raised by the task itself
                    pending[0].result()
                continue
            pending.popleft()
            yield from tallies
    finally:
        if client.status == "running" and pending:
            with suppress(OSError):
                client.cancel(list(pending))


def on_dask(job: Job, rows: Array | None, done: int, client: Any) -> Tallies:
    """The tally of each block from `done` on, in order."""
    from distributed import KilledWorker
    from distributed.client import ClosedClientError
    from distributed.comm import CommClosedError

    try:
        yield from _stream(job, rows, done, client)
    except (ClusterLost, InputError):
        raise
    except Exception as error:
        text = f"{error} {error.__cause__}"
        gone = isinstance(
            error, CancelledError | ClosedClientError | CommClosedError | TimeoutError
        )
        if gone or client.status != "running":
            reason = "the connection to the Dask scheduler was lost"
        elif isinstance(error, KilledWorker):
            reason = "Dask's workers keep dying on this job; they may lack memory"
        elif "deserializ" in text or (isinstance(error, ImportError) and "finclear" in text):
            reason = f"the Dask scheduler and its workers all need finclear {__version__}"
        else:
            raise  # from the user's callable
        raise ClusterLost(reason) from error
