"""asv benchmarks: time and peak memory over grids of sizes."""

import numpy as np

import finclear as fc

from . import workloads
from .common import network, traded_system


def warm_up():
    """Compile every kernel once, so that no benchmark pays for it."""
    net = network(workloads.banking_system(20, 4, classes=2))
    fc.clear(net, "least", net.external_assets / 2, method="flooding")
    fc.simulate(net, fc.LogNormal(volatility=0.1), scenarios=32)
    fc.clear(network(workloads.dry_system(9, 2)), "least", method="flooding").payments.sum()


class Suite:
    timeout = 600
    setup_cache = staticmethod(warm_up)


class Batches(Suite):
    params = list(workloads.BATCHES)
    param_names = ["workload"]

    def setup(self, name):
        build, self.state, scenarios = workloads.BATCHES[name]
        work = build()
        self.net, self.external = network(work), workloads.shocked_assets(work, scenarios)
        fc.clear_many(self.net, self.state, self.external[:16])

    def time_clear_many(self, _):
        fc.clear_many(self.net, self.state, self.external, threads=1)

    def peakmem_clear_many(self, _):
        fc.clear_many(self.net, self.state, self.external, threads=1)


class Banking(Suite):
    params = [100, 1000, 10_000, 100_000]
    param_names = ["banks"]

    def setup(self, banks):
        self.work = workloads.banking_system(banks, 10, recovery=0.9)
        self.net, self.external = network(self.work), workloads.shocked_assets(self.work, 1)[0]
        fc.clear(self.net, "least")

    def time_clear(self, _):
        fc.clear(self.net, "least", self.external)

    def time_build_and_clear(self, _):
        fc.clear(network(self.work), "least", self.external)

    def peakmem_build_and_clear(self, _):
        fc.clear(network(self.work), "least", self.external)


class Dry(Suite):
    params = ([500, 2000], [1, 3])
    param_names = ["banks", "classes"]

    def setup(self, banks, classes):
        self.net = network(workloads.dry_system(banks, 5, classes=classes))
        fc.clear(self.net, "least")

    def time_clear(self, *_):
        fc.clear(self.net, "least")


class Flooding(Suite):
    params = [50, 100, 200, 400, 800]
    param_names = ["banks"]

    def setup(self, banks):
        self.net = network(workloads.banking_system(banks, 10))
        fc.clear(network(workloads.banking_system(9, 3)), "least", method="flooding")

    def time_flooding(self, _):
        fc.clear(self.net, "least", self.net.external_assets * 0.93, method="flooding")


class RangesAndTrades(Suite):
    params = [100, 1000]
    param_names = ["banks"]

    def setup(self, banks):
        self.net, self.claim, self.buyer = traded_system(workloads.banking_system(banks, 10))
        fc.best_trade(self.net, self.claim, self.buyer)

    def time_range(self, _):
        fc.clear_in_ranges(self.net, {0: (self.net.external_assets[0], np.inf)})

    def time_trade(self, _):
        fc.best_trade(self.net, self.claim, self.buyer)


class Simulate(Suite):
    params = [10_000, 300_000]
    param_names = ["scenarios"]

    def setup(self, _):
        self.net = network(workloads.banking_system(76, 75, recovery=0.9))
        self.model = fc.LogNormal(volatility=0.02, correlation=0.5)
        fc.simulate(self.net, self.model, scenarios=16)

    def time_simulate(self, scenarios):
        fc.simulate(self.net, self.model, scenarios=scenarios, seed=0, threads=1)

    def peakmem_simulate(self, scenarios):
        fc.simulate(self.net, self.model, scenarios=scenarios, seed=0, threads=1)
