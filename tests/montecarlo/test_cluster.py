"""Dask clusters that grow, stand empty or vanish."""

import threading

import pytest
from distributed import Client, LocalCluster

import finclear as fc
from finclear._montecarlo import cluster

from .test_simulate import MODEL, NET, assert_same

LOCAL = {
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "dashboard_address": None,
    "processes": False,
}
LOCAL |= {"protocol": "tcp://"}


def test_workers_that_join_later_are_used(caplog):
    want = fc.simulate(NET, MODEL, scenarios=2_000_000, seed=0)  # this also compiles the kernels
    with (
        LocalCluster(n_workers=0, **LOCAL) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        sent, submit = [], client.submit
        client.submit = lambda *args, **options: sent.append(submit(*args, **options)) or sent[-1]
        threading.Timer(1, cluster.scale, [3]).start()
        run = fc.simulate(NET, MODEL, scenarios=2_000_000, seed=0, executor=client)
        assert len({worker for held in client.who_has(sent).values() for worker in held}) > 1
    assert "no workers" in caplog.text
    assert_same(run, want)


def test_a_lost_scheduler_names_the_checkpoint(tmp_path):
    options = {"scenarios": 10**9, "seed": 0, "checkpoint": tmp_path / "run.npz"}
    with LocalCluster(n_workers=1, **LOCAL) as cluster:
        client = Client(cluster.scheduler_address, set_as_default=False, timeout=2)
        threading.Timer(2, cluster.sync, [cluster.scheduler.close]).start()
        with pytest.raises(ConnectionError, match=r"scheduler was lost.*run\.npz"):
            fc.simulate(NET, MODEL, executor=client, **options)
        client.close()


def test_a_run_that_stops_itself_does_so_at_the_same_scenario():
    options = {"relative_error": 0.005, "seed": 0, "around": 0.01}
    with (
        LocalCluster(n_workers=2, **LOCAL) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        run = fc.simulate(NET, MODEL, executor=client, **options)
    assert_same(run, fc.simulate(NET, MODEL, **options))


def test_a_worker_with_another_numpy_is_refused():
    with pytest.raises(cluster.ClusterLost, match=r"they all need finclear 0.0 and NumPy 1.0"):
        cluster._run_checked(None, None, "finclear 0.0 and NumPy 1.0")
