"""What all asv benchmarks share."""

import hashlib
import inspect
from pathlib import Path

import finclear as fc

from . import workloads
from .common import network

_INPUTS = b"".join(
    Path(__file__).with_name(name).read_bytes() for name in ("workloads.py", "common.py")
)


def warm_up():
    """Compile the slowest kernels once, so that no benchmark waits for them."""
    net = network(workloads.banking_system(3000, 4, classes=2))
    fc.clear(net, "least", net.external_assets / 2)
    fc.simulate(net, fc.LogNormal(volatility=0.1, correlation=0), scenarios=32)


class Suite:
    timeout = 600
    setup_cache = staticmethod(warm_up)

    def __init_subclass__(cls):
        """asv would hash a benchmark's own code alone, and miss a change to its workload."""
        cls.version = hashlib.sha256(_INPUTS + inspect.getsource(cls).encode()).hexdigest()

    def warm(self, call, *arguments):
        """A kernel may run uncompiled in its first calls."""
        for _ in range(3):
            call(*arguments)
