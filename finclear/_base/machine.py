"""What this machine can hold and run."""

import os
from functools import cache
from pathlib import Path
from typing import Any

from .checks import whole
from .errors import InputError


@cache
def memory_limit() -> int:
    """The bytes that one result may take: half of the machine's, or the container's, memory."""
    import psutil

    memory = int(psutil.virtual_memory().total)
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            memory = min(memory, int(Path("/sys/fs/cgroup", limit).read_text(encoding="ascii")))
        except (OSError, ValueError):
            continue
    return memory // 2


def check_memory(size: int, what: str) -> None:
    """Refuse a result of `size` bytes that would not fit."""
    if size > 2**27 and size > memory_limit():
        raise InputError(
            f"the {what} would take {size / 2**30:,.1f} GiB, and the limit is "
            f"{memory_limit() / 2**30:,.1f} GiB (half the memory); use finclear.simulate, which "
            "keeps only statistics, or clear fewer scenarios at a time"
        )


def thread_count(threads: Any) -> int:
    """`threads`, or the number of processors that this process may use."""
    if threads is not None:
        return whole(threads, "threads", 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
