"""asv benchmarks of classes of debt, collateral, bail-in and a rescue fund."""

import finclear as fc

from . import workloads
from .common import from_sheets, network
from .suite import Suite


def with_classes(net):
    outside = net.external_liabilities
    amounts = {"deposits": 0.5 * outside, "bonds": 0.01 * outside}
    return net.replace(debt_classes=fc.DebtClasses(amounts, ranks={"deposits": -1, "bonds": 1}))


class Resolution(Suite):
    def setup(self):
        work = workloads.banking_system(1000, 10, recovery=0.9)
        plain, self.rows = network(work), workloads.shocked_assets(work, 512)
        self.classes, self.secured = with_classes(plain), plain.replace(secured=plain.amounts / 3)
        self.small = from_sheets(workloads.balance_sheets(76))
        self.budget = fc.rescue(self.small, shock=0.05).greatest.cost / 4
        self.warm(self.time_batch_with_classes)
        self.warm(self.time_batch_with_collateral)

    def time_batch_with_classes(self):
        fc.clear_many(self.classes, "least", self.rows, threads=1)

    def time_batch_with_collateral(self):
        fc.clear_many(self.secured, "least", self.rows, threads=1)

    def time_bail_in(self):
        fc.bail_in(self.classes, "least", shock=0.06, target="5%", protected="deposits")

    def time_fund(self):
        fc.rescue(self.small, shock=0.05, budget=self.budget)
