"""What this machine can hold and run."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from .checks import whole
from .errors import InputError

_FEWER = "use finclear.simulate, which keeps only statistics, or clear fewer scenarios at a time"


def _cgroup_files(controller: str, name: str, root: Path) -> Iterator[Path]:
    """The file `name` of this process's control group and of each that encloses it."""
    own = "/"
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text(errors="replace").splitlines():
            _, controllers, path = line.split(":", 2)
            own = path if controller in controllers.split(",") else own
    group = Path(own.lstrip("/"))
    for folder in (group, *group.parents):
        yield root / "sys/fs/cgroup" / controller / folder / name


def _numbers(*files: Path) -> list[int]:
    """The positive numbers in `files`, or none if one is absent or says "max" or -1."""
    try:
        found = [int(word) for file in files for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
    return found if min(found, default=0) > 0 else []


def cgroup_memory(root: Path = Path("/")) -> float:
    """The tightest limit in bytes, under either version of control groups."""
    files = [
        *_cgroup_files("", "memory.max", root),
        *_cgroup_files("memory", "memory.limit_in_bytes", root),
    ]
    return min((limit for file in files for limit in _numbers(file)), default=math.inf)


def cgroup_processors(root: Path = Path("/")) -> float:
    """The tightest quota, in processors."""
    quotas = [_numbers(file) for file in _cgroup_files("", "cpu.max", root)]
    for file in _cgroup_files("cpu", "cpu.cfs_quota_us", root):
        quotas.append(_numbers(file, file.with_name("cpu.cfs_period_us")))
    return min((pair[0] / pair[1] for pair in quotas if len(pair) == 2), default=math.inf)


@cache
def memory_limit() -> int:
    """The bytes that one result may take: half of the machine's, or the container's, memory."""
    import psutil

    return int(min(psutil.virtual_memory().total, cgroup_memory())) // 2


def check_memory(size: int, what: str, remedy: str = _FEWER) -> None:
    """Refuse a result of `size` bytes that would not fit."""
    if size > 2**27 and size > memory_limit():
        raise InputError(
            f"the {what} would take {size / 2**30:,.1f} GiB, and the limit is "
            f"{memory_limit() / 2**30:,.1f} GiB (half the memory); {remedy}"
        )


_quota = cache(cgroup_processors)


def thread_count(threads: Any) -> int:
    """`threads`, or the number of processors that this process may use."""
    if threads is not None:
        return whole(threads, "threads", 1)
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(usable or 1, _quota()))
