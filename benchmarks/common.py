"""What the benchmarks share."""

import time

import finclear as fc


def network(work):
    """A workload as a finclear network."""
    return fc.Network.from_edges(
        work.debtors,
        work.creditors,
        work.amounts,
        external_assets=work.external_assets,
        external_liabilities=work.external_liabilities,
        ranks=work.ranks,
        alpha=work.alpha,
        beta=work.beta,
    )


def race(*contestants, rounds=5):
    """Run each in turn, `rounds` times over. Return each one's best seconds and last answer."""
    best, answers = [float("inf")] * len(contestants), [None] * len(contestants)
    for _ in range(rounds):
        for k, contestant in enumerate(contestants):
            answers[k] = None
            began = time.perf_counter()
            answers[k] = contestant()
            best[k] = min(best[k], time.perf_counter() - began)
    return best, answers
