"""A real Dask scheduler with two workers, on loopback."""

from contextlib import contextmanager

import pytest


@contextmanager
def dask_cluster(folder):
    distributed = pytest.importorskip("distributed", reason='needs pip install "crowdweave[dask]"')
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    size = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "local_directory": str(folder)}
    with distributed.LocalCluster(**loopback, **size) as cluster, distributed.Client(cluster) as client:
        yield client
