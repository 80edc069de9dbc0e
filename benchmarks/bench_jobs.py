"""asv benchmarks of whole jobs."""

import tempfile
from pathlib import Path

import finclear as fc

from . import workloads
from .common import COSTS, from_sheets, network, write_claims, write_sheets
from .suite import Suite


class Risk(Suite):
    def setup(self):
        self.net = from_sheets(workloads.balance_sheets(76))
        self.large = network(workloads.banking_system(10_000, 10, recovery=0.9))
        self.run = fc.simulate(
            self.net, fc.LogNormal(volatility=0.02, correlation=0.5), scenarios=50_000, seed=0
        )
        self.warm(self.time_sensitivities)

    def time_tail_probability(self):
        fc.tail_probability(
            self.net,
            fc.LogNormal(volatility=0.02, correlation=0.5),
            "greatest",
            defaults=70,
            seed=0,
            threads=1,
        )

    def time_batches(self):
        return sum(batch.least.defaulted.sum() for batch in self.run.batches())

    def time_tail_contributions(self):
        self.run.tail_contributions(0.99, "least")

    def time_marginal_capital(self):
        self.run.marginal_capital(self.net.total_assets.mean() / 1000, "least")

    def time_tail_by_lines(self):
        model = fc.LogNormal(volatility=0.015, correlation=0.5)
        fc.tail_probability(self.large, model, "greatest", defaults=5000, seed=0, threads=1)

    def time_rare_causes(self):
        model = fc.LogNormal(volatility=0.02, correlation=0.5)
        fc.simulate(self.net.replace(alpha=0.9), model, scenarios=32, seed=0, threads=1)

    def time_sensitivities(self):
        return fc.sensitivities(self.large, "greatest", shock=0.06).claims

    def time_shapley(self):
        fc.attribute(self.net, "least", shock=0.05)

    def time_aumann_shapley(self):
        fc.attribute(
            self.net.replace(alpha=1, beta=1), "least", shock=0.05, method="aumann_shapley"
        )

    def time_gibbs(self):
        fc.ensemble(self.net, shock=0.05, draws=100, method="gibbs", density=0.5)


class MonteCarlo(Suite):
    params = (["estimated", "sparse"], ["log-normal", "Student t", "factors"])
    param_names = ["network", "model"]

    def setup(self, kind, model):
        if kind == "estimated":
            self.net, self.count = from_sheets(workloads.balance_sheets(76)), 65_536
        else:
            self.net, self.count = network(workloads.BATCHES["sparse1k-costs"][0]()), 4096
        held = {k: self.net.external_assets / 10 for k in range(8)}
        self.model = {
            "log-normal": fc.LogNormal(volatility=0.03, correlation=0.5),
            "Student t": fc.StudentT(volatility=0.03, correlation=0.5, degrees_of_freedom=5),
            "factors": fc.RiskFactors(held, volatility=0.05, correlation=0.5),
        }[model]
        self.time_to_one_percent()

    def simulate(self, **options):
        fc.simulate(self.net, self.model, seed=0, threads=1, **options)

    def time_plain(self, *_):
        self.simulate(scenarios=self.count)

    def time_stratified_breaches(self, *_):
        options = {"around": 0.01, "threshold": 0.03 * self.net.total_assets}
        self.simulate(scenarios=self.count, sampling="stratified", **options)

    def time_to_one_percent(self, *_):
        self.simulate(relative_error=0.01)


class TwoThousandBanks(Suite):
    def setup(self):
        self.net = from_sheets(workloads.balance_sheets(2000))
        self.folder = tempfile.TemporaryDirectory()

    def teardown(self):
        self.folder.cleanup()

    def time_report(self):
        fc.report(self.net, Path(self.folder.name, "page.html"))

    def time_ensemble(self):
        fc.ensemble(self.net, shock=0.03)


class Reading(Suite):
    def setup(self):
        self.folder = tempfile.TemporaryDirectory()
        self.files = write_claims(self.folder.name)

    def teardown(self):
        self.folder.cleanup()

    def time_a_million_claims(self):
        fc.Network.from_balance_sheets(*self.files)


class EmptyCache(Suite):
    params = ["demo", "clear", "report"]
    param_names = ["subcommand"]
    repeat = 1

    def timeraw_command(self, name):
        folder = tempfile.mkdtemp()
        words = [name]
        if name != "demo":
            words += [str(write_sheets(workloads.balance_sheets(76), folder)), *COSTS]
        # asv reads the time from standard output, so the command must not print there.
        return f"""
        import contextlib, io, os, shutil
        os.chdir({folder!r})
        os.environ["NUMBA_CACHE_DIR"] = os.path.abspath("cache")
        from finclear._cli import cli
        with contextlib.redirect_stdout(io.StringIO()):
            cli({words!r}, standalone_mode=False)
        shutil.rmtree({folder!r})
        """
