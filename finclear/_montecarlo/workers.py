"""Running a job's blocks on threads, on any executor or on Dask, with the results in order."""

import sys
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from itertools import islice
from typing import Any

import cloudpickle
import numpy as np

from .._base.errors import InputError
from .._base.machine import thread_count
from .._base.threads import Team
from .._base.types import Array
from .accumulate import tally_of
from .job import Job
from .tally import Tally

Task = list[tuple[int, Array | None]]  # blocks, each with its rows unless they are drawn
Tallies = Generator[Tally, None, None]

_JOBS: dict[str, Job] = {}  # in a worker process: the jobs it was last sent


def _run(job: Job, task: Task, team: Team | None = None) -> list[Tally]:
    return [tally_of(job.terms, job.batches(*block, team or Team(1))) for block in task]


def _run_cached(key: str, packed: bytes | None, task: Task) -> list[Tally] | None:
    """Run a task of the job `key`, or return None if this worker has yet to be sent that job."""
    job = _JOBS.get(key)
    if job is None and packed is not None:
        for stale in list(_JOBS)[:-3]:
            _JOBS.pop(stale, None)
        job = _JOBS[key] = cloudpickle.loads(packed)
    return None if job is None else _run(job, task)


def _pack(job: Job) -> bytes:
    try:
        return bytes(cloudpickle.dumps(job))
    except Exception as error:
        raise InputError(f"shocks cannot be sent to the executor's workers: {error}") from None


def _tasks(job: Job, rows: Array | None, done: int, length: int) -> Iterable[Task]:
    for first in range(done, job.blocks, length):
        yield [
            (k, None if rows is None else np.asarray(rows[k * job.block : (k + 1) * job.block]))
            for k in range(first, min(first + length, job.blocks))
        ]


def _in_order(tasks: Iterable[Task], submit: Callable[[Task, bool], Any], workers: int) -> Tallies:
    """Keep two tasks a worker in flight. ``submit(task, True)`` also sends the job."""
    tasks = iter(tasks)
    pending = deque((task, submit(task, True)) for task in islice(tasks, workers))
    try:
        while pending:
            room = 2 * workers - len(pending)
            pending.extend((task, submit(task, False)) for task in islice(tasks, room))
            tallies = pending[0][1].result()
            if tallies is None:  # sent again all at once, they reach every idle worker
                pending = deque(
                    (task, submit(task, True) if old.done() and old.result() is None else old)
                    for task, old in pending
                )
            else:
                pending.popleft()
                yield from tallies
    finally:
        for _, future in pending:
            future.cancel()


def _on_threads(job: Job, tasks: Iterable[Task], pool: Executor, workers: int) -> Tallies:
    with Team(1) as team:
        yield from _in_order(tasks, lambda task, _: pool.submit(_run, job, task, team), workers)


def is_dask(executor: Any) -> bool:
    """Whether `executor` is a Dask client, without importing Dask."""
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


def tallies(job: Job, rows: Array | None, done: int, threads: int, executor: Any) -> Tallies:
    """The tally of each block from `done` on, in order."""
    if executor is None and (threads == 1 or job.blocks - done == 1):
        for task in _tasks(job, rows, done, 1):
            yield from _run(job, task)
    elif executor is None:
        with ThreadPoolExecutor(threads) as pool:
            yield from _on_threads(job, _tasks(job, rows, done, 1), pool, threads)
    elif isinstance(executor, ThreadPoolExecutor):
        yield from _on_threads(job, _tasks(job, rows, done, 1), executor, executor._max_workers)
    elif is_dask(executor):
        workers = max(1, sum(executor.nthreads().values()))
        # Longer tasks keep a large cluster's scheduler from being the bottleneck.
        tasks = _tasks(job, rows, done, 1 + workers // 8 if rows is None else 1)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As the result of a task, unlike scattered data, the job survives its workers.
            remote = executor.submit(cloudpickle.loads, _pack(job), pure=False)
        yield from _in_order(
            tasks, lambda task, _: executor.submit(_run, remote, task, pure=False), 2 * workers
        )
    else:
        key, packed = uuid.uuid4().hex, _pack(job)
        yield from _in_order(
            _tasks(job, rows, done, 1),
            lambda task, send: executor.submit(_run_cached, key, packed if send else None, task),
            getattr(executor, "_max_workers", None) or thread_count(None),
        )
