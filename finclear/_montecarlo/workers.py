"""Running a job's blocks on threads or on any executor, with the results in order."""

import uuid
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from itertools import islice
from typing import Any

import cloudpickle

from .._base.machine import thread_count
from .._base.threads import Team
from .._base.types import Array
from .cluster import is_dask, on_dask
from .job import Job
from .tally import Tally
from .tasks import Tallies, Task, pack, run_task, tasks_of

_JOBS: dict[str, Job] = {}  # in a worker process: the jobs it was last sent


def _run_cached(key: str, packed: bytes | None, task: Task) -> list[Tally] | None:
    """Run a task of the job `key`, or return None if this worker has yet to be sent that job."""
    job = _JOBS.get(key)
    if job is None and packed is not None:
        for stale in list(_JOBS)[:-3]:
            _JOBS.pop(stale, None)
        job = _JOBS[key] = cloudpickle.loads(packed)
    return None if job is None else run_task(job, task)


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
        yield from _in_order(tasks, lambda task, _: pool.submit(run_task, job, task, team), workers)


def tallies(job: Job, rows: Array | None, done: int, threads: int, executor: Any) -> Tallies:
    """The tally of each block from `done` on, in order."""
    if executor is None and (threads == 1 or job.blocks - done == 1):
        for task in tasks_of(job, rows, done):
            yield from run_task(job, task)
    elif executor is None:
        with ThreadPoolExecutor(threads) as pool:
            yield from _on_threads(job, tasks_of(job, rows, done), pool, threads)
    elif isinstance(executor, ThreadPoolExecutor):
        yield from _on_threads(job, tasks_of(job, rows, done), executor, executor._max_workers)
    elif is_dask(executor):
        yield from on_dask(job, rows, done, executor)
    else:
        key, packed = uuid.uuid4().hex, pack(job)
        yield from _in_order(
            tasks_of(job, rows, done),
            lambda task, send: executor.submit(_run_cached, key, packed if send else None, task),
            getattr(executor, "_max_workers", None) or thread_count(None),
        )
