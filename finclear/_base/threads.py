"""Threads that share one job and stop together."""

from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor

import numpy as np

from .types import Array


def run_until_interrupted(kernel: Callable[[Array], object]) -> None:
    """Run a long `kernel` on another thread, so that this one can answer Ctrl-C.

    Its argument has one entry, which then becomes true. The kernel must look at that often.
    """
    stopped, pool = np.zeros(1, bool), ThreadPoolExecutor(1)
    try:
        pool.submit(kernel, stopped).result()
    finally:
        stopped[0] = True
        pool.shutdown(wait=False)


class Team:
    """The calling thread and ``threads - 1`` others. Leaving the context stops them all."""

    def __init__(self, threads: int) -> None:
        self.members = threads
        self._stopped = False
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def run(self, job: Callable[[int, int], None]) -> None:
        """Call ``job(member, members)`` on each thread, and wait for all."""
        pool, members = self._pool, self.members
        others = [pool.submit(job, k, members) for k in range(1, members)] if pool else []
        job(0, members)
        for other in others:
            other.result()

    def in_parts(self, count: int, step: int, job: Callable[[slice], object]) -> None:
        """Call `job` on runs of `step` out of `count` rows. The team can stop between them."""

        def take_turns(member: int, members: int) -> None:
            for first in range(member * step, count, members * step):
                self.check()
                job(slice(first, min(first + step, count)))

        self.run(take_turns)

    def check(self) -> None:
        """Raise if the caller has left the context, as after Ctrl-C, so that the job ends."""
        if self._stopped:
            raise CancelledError

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped = True
        if self._pool:
            self._pool.shutdown()
