"""Compiling every kernel, by running a small job of each kind."""

import multiprocessing
import os
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import finclear as fc

from .._base.errors import InputError, InputWarning
from .._base.machine import thread_count
from .._kernels.jit.cache import share
from .._kernels.jit.compiling import always_compile, cache_folder, can_compile
from .._kernels.sweeps.blocks import clear_blocks
from .._present.progress import track
from .demo import demo_network

_MOST_PROCESSES = 8  # each takes about 600 MB
_SHOCK = 0.09


def _listed() -> fc.Network:
    return demo_network()


def _ranked() -> fc.Network:
    ranks = np.arange(demo_network().n_claims) % 2
    return demo_network().replace(ranks=ranks, external_rank="equal", beta=0)


def _estimated() -> fc.Network:
    totals = {"total_assets": np.arange(10.0, 20), "capital": 1.0, "alpha": 0.8}
    sheets: dict[str, Any] = totals | {"interbank_assets": 3, "interbank_liabilities": 3}
    return fc.Network.from_balance_sheets(**sheets)


def _rows(net: fc.Network) -> Any:
    return np.outer(np.linspace(0.8, 1, 32), net.external_assets)


def _plain(net: fc.Network) -> fc.Network:
    return net


def _with_shares(net: fc.Network) -> fc.Network:
    return net.replace(shareholdings=[(*net.labels[:2], 0.1)])


def _with_sales(net: fc.Network) -> fc.Network:
    return net.replace(fire_sales=fc.FireSales(np.ones(net.n_banks), impact=0.001))


def _with_feedback(net: fc.Network) -> fc.Network:
    return net.replace(funding=fc.Funding(0.01))


def _work_list(form: Callable[[], fc.Network], extend: Callable[..., fc.Network]) -> None:
    """The work list is compiled for each form of claims with each set of channels."""
    net = extend(form())
    fc.clear(net, "least", shock=_SHOCK)
    fc.rank_systemic(net, state="greatest", debt_rank=False)


def _sweeps() -> None:
    for net in (_listed(), _with_sales(_listed())):
        fc.clear_many(net, "least", _rows(net))


def _sweeps_with_rates() -> None:
    for net in (_listed(), _with_sales(_listed())):
        fc.clear_many(net, "least", _rows(net), alpha=np.full((32, 1), 0.9))
    fc.clear_many(_listed(), "least", amounts=np.zeros((32, 12, 12)))


def _workspace() -> None:
    for net in (_listed(), _ranked()):
        work = net.workspace()
        work.set_amount(0, 1.0)
        work.set_amounts(net.amounts, net.external_liabilities)
        work.clear("least")


def _paper() -> None:
    chain = np.arange(30)
    fc.explain(fc.Network.from_edges(chain[:-1], chain[1:], np.ones(29), external_assets=0 * chain))
    cycle = fc.Network.from_edges([0, 1, 1], [1, 0, 2], [1, 1, 1], external_assets=[0.5, 0, 0])
    for net in (cycle, cycle.replace(external_assets=0, rule="talmud")):
        fc.clear(net, "greatest", method="flooding").payments.sum()
    fc.clear(cycle.replace(external_assets=[1, 0, 0]), "least").near_tie.any()


def _analyses() -> None:
    for net in (_listed(), _ranked(), _estimated()):
        fc.sensitivities(net, "least", _rows(net)[:4])
        fc.value(net, "least", _rows(net), model="furfine", recovery=0)
        fc.contagion_indices(net, shock=_SHOCK)
        fc.explain(net, shock=_SHOCK).least.payments.sum()
    ring = np.arange(200)
    fc.rank_systemic(fc.Network.from_edges(ring, np.roll(ring, 1), ring + 1, external_assets=ring))
    fc.sensitivities(_listed().replace(rule="talmud"), "least", shock=_SHOCK).claims.sum()
    fc.Network.from_matrix(np.zeros((2, 2)), rows="debtors", external_assets=0)


def _other_networks() -> None:
    fc.ensemble(_listed(), draws=1)
    fc.ensemble(_listed(), draws=1, method="gibbs", density=0.5)
    for limit in (None, "200%"):
        fc.bounds(_estimated(), "least", shock=0.07, limit=limit).worst.amounts.sum()
    fc.bounds(_listed(), "least", shock=0.02).worst.amounts.sum()


def _simulations() -> None:
    net = _estimated()
    factors = fc.RiskFactors({"all": net.external_assets}, volatility=0.1)
    fc.simulate(net, factors, scenarios=4096, sampling="stratified", threshold=1, progress=False)
    loadings = np.full((net.n_banks, 2), 0.5)
    for shape in ({"loadings": loadings}, {"correlation": np.eye(net.n_banks)}):
        fc.simulate(net, fc.LogNormal(volatility=0.1, **shape), scenarios=32, progress=False)


# The later jobs use kernels of the earlier ones, and find those in the cache.
_JOBS: list[Callable[[], None]] = [
    partial(_work_list, _listed, _plain),
    partial(_work_list, _ranked, _plain),
    _paper,
    _workspace,
    _sweeps,
    _sweeps_with_rates,
    *(
        partial(_work_list, form, extend)
        for extend in (_with_feedback, _with_shares)
        for form in (_listed, _ranked, _estimated)
    ),
    _analyses,
    _other_networks,
    _simulations,
]


def _run(job: int) -> None:
    always_compile()
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        _JOBS[job]()


def fill_cache() -> str:
    """Return the folder that holds the kernels."""
    if not can_compile():
        raise InputError("nothing can be compiled while NUMBA_DISABLE_JIT is set")
    processes = min(thread_count(None), _MOST_PROCESSES)
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        try:
            for job in track([pool.submit(_run, job) for job in range(len(_JOBS))], "Kernels"):
                job.result()
        finally:
            pool.shutdown(cancel_futures=True)
    folder = cache_folder(clear_blocks)
    if folder is None:
        raise InputError("no folder for the kernels can be written; set NUMBA_CACHE_DIR to one")
    if os.environ.get("NUMBA_CACHE_DIR"):
        share(folder)
    return str(folder)
