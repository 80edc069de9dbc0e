"""Threads that share one job and stop together."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor


class Team:
    """The calling thread and ``threads - 1`` others. Leaving the context stops them all."""

    def __init__(self, threads: int) -> None:
        self._threads, self._stopped = threads, threading.Event()
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None

    def run(self, job: Callable[[int, int], None]) -> None:
        """Call ``job(member, members)`` on each thread, and wait for all."""
        pool, members = self._pool, self._threads
        others = [pool.submit(job, k, members) for k in range(1, members)] if pool else []
        job(0, members)
        for other in others:
            other.result()

    def check(self) -> None:
        """End a job whose caller has left, as after Ctrl-C."""
        if self._stopped.is_set():
            raise CancelledError

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        if self._pool:
            self._pool.shutdown()
