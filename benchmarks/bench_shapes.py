"""asv benchmarks of calm batches, and of `races`, `loops`, `cliffs` and `pairs`."""

import finclear as fc

from . import cliffs, loops, pairs, races, workloads
from .common import network
from .suite import Suite


class CalmBatches(Suite):
    params = list(workloads.BATCHES)
    param_names = ["workload"]

    def setup(self, name):
        build, self.state, scenarios = workloads.BATCHES[name]
        work = build()
        self.net = network(work)
        self.external = workloads.shocked_assets(work, scenarios, **workloads.CALM)
        self.warm(self.time_clear_many, name)

    def time_clear_many(self, _):
        fc.clear_many(self.net, self.state, self.external, threads=1)


class FirstBatch(Suite):
    repeat = 1

    def timeraw_with_an_empty_cache(self):
        setup = """
        import os, tempfile
        cache = tempfile.TemporaryDirectory()
        os.environ["NUMBA_CACHE_DIR"] = cache.name
        import numpy as np, finclear as fc
        rng = np.random.default_rng(0)
        matrix = rng.random((100, 100)) * (1 - np.eye(100))
        rows = rng.uniform(90, 110, (1000, 100))
        net = fc.Network.from_matrix(
            matrix, rows="debtors", external_assets=100, external_liabilities=95
        )
        """
        return "fc.clear_many(net, 'greatest', rows)", setup


class Races(Suite):
    params = list(races.RACES)
    param_names = ["workload"]

    def setup(self, name):
        self.job = races.RACES[name]().by_finclear
        self.warm(self.time_finclear, name)

    def time_finclear(self, _):
        self.job()


class Loops(Suite):
    params = [*loops.LOOPS, "ranks20"]
    param_names = ["workload"]

    def setup(self, name):
        race = loops.rank_changes(20, 500) if name == "ranks20" else loops.LOOPS[name]()
        self.job = race.by_finclear
        self.job()

    def time_finclear(self, _):
        self.job()


class Cliffs(Suite):
    params = list(cliffs.PAIRS)
    param_names = ["workload"]

    def setup(self, name):
        _, self.job = cliffs.PAIRS[name]()
        self.time_with_the_feature(name)

    def time_with_the_feature(self, _):
        self.job()


class Pairs(Suite):
    params = (
        [
            "funding, fire sales",
            "funding, alpha by row",
            "fire sales, alpha by row",
            "fire sales, amounts by row",
            "minimum capital, ranks",
            "collateral, amounts by row",
            "ranks, amounts by row",
            ", ".join(pairs.FEATURES),
        ],
        ["greatest", "least"],
    )
    param_names = ["features", "state"]

    def setup(self, features, state):
        self.job = pairs.job(state, *features.split(", "))
        self.warm(self.job)

    def time_clear_many(self, *_):
        self.job()
