"""A seed gives one result on threads, processes and a Dask cluster."""

import json
import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy.linalg import toeplitz

import finclear as fc
from benchmarks import workloads
from benchmarks.common import network

from ..cli.test_cli import FILES, run
from .test_simulate import MODEL, NET, assert_same

OPTIONS = {"scenarios": 300_001, "seed": 5}


@pytest.fixture(scope="module")
def alone():
    return fc.simulate(NET, MODEL, threads=1, **OPTIONS)


@pytest.fixture(scope="module")
def client(alone):
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


def test_threads(alone):
    assert_same(fc.simulate(NET, MODEL, threads=3, **OPTIONS), alone)
    with ThreadPoolExecutor(2) as pool:
        assert_same(fc.simulate(NET, MODEL, executor=pool, **OPTIONS), alone)


def test_processes_get_the_network_about_once_each(alone):
    sent = []

    class Counting(ProcessPoolExecutor):
        def submit(self, function, key, packed, task):
            sent.append(packed is not None)
            return super().submit(function, key, packed, task)

    with Counting(2, multiprocessing.get_context("spawn")) as pool:
        assert_same(fc.simulate(NET, MODEL, executor=pool, **OPTIONS), alone)
        assert len(sent) >= 19 and sum(sent) <= 8
        rows = NET.external_assets * np.random.default_rng(0).uniform(0.9, 1.1, (40_000, 12))
        assert_same(
            fc.simulate(NET, rows, scenarios=39_000, executor=pool), fc.simulate(NET, rows[:39_000])
        )


def test_dask(client, alone):
    assert_same(fc.simulate(NET, MODEL, executor=client, **OPTIONS), alone)
    with pytest.raises(fc.InputError, match="in scenario 17000"):
        fc.simulate(NET, np.insert(np.ones((20_000, 12)), 17_000, -1, axis=0), executor=client)


def test_a_correlation_matrix_does_not_depend_on_blas_threads(client):
    net = network(workloads.banking_system(301, 3))
    model = fc.LogNormal(volatility=0.05, correlation=0.9 ** toeplitz(np.arange(301)))
    here, there = (
        fc.simulate(net, model, scenarios=777, seed=0, executor=e) for e in (None, client)
    )
    assert_same(here, there)


def test_the_command_takes_a_scheduler(client):
    options = [
        "simulate",
        *FILES,
        "--volatility=3%",
        "--correlation=0",
        "--scenarios",
        40_000,
        "--json",
    ]
    here, there = (
        json.loads(run(*options, *more).stdout)
        for more in ([], ["--scheduler", client.scheduler.address])
    )
    assert here["least"] == there["least"]


def test_a_dask_worker_is_killed_midway(client, tmp_path):
    mark, home, assets, calls = tmp_path / "killed", os.getpid(), NET.external_assets, []

    def shocks(rng, count):
        calls.append(count)
        if os.getpid() != home and len(calls) > 20 and not mark.exists():
            mark.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return assets * rng.uniform(0.93, 1.05, (count, 12))

    survived = fc.simulate(NET, shocks, executor=client, **OPTIONS)
    assert int(mark.read_text()) not in client.run(os.getpid).values()
    assert_same(survived, fc.simulate(NET, shocks, **OPTIONS))
