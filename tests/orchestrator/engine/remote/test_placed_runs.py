"""`run --scheduler`."""

import os
import signal

import pytest

from support.cluster import dask_cluster
from support.command import PATIENCE, alive, children, crowdweave, read_until, started, wait_until
from support.scenarios import Results, corridor, group, simulate, write
from support.trajectories import assert_same_run

pytestmark = pytest.mark.slow


@pytest.mark.long
def test_a_placed_run_is_the_local_run_even_after_its_worker_has_died(tmp_path):
    table = corridor(
        max_time=600,
        groups={"g": group(count=200, rate=1)},
        output={"fps": 2, "checkpoint_every": 5},
        coupling={"grace": 4},
    )
    local, scenario = simulate(tmp_path / "local", table), write(tmp_path, table)
    with dask_cluster(tmp_path / "dask") as client:
        on_dask = ["--scheduler", client.scheduler.address]
        done = crowdweave("run", scenario, "--out", tmp_path / "placed", *on_dask)
        assert done.returncode == 0 and all(worker in done.stderr for worker in client.nthreads()), done.stderr
        assert_same_run(local, Results(tmp_path / "placed"))

        with started("run", scenario, "--out", tmp_path / "broken", *on_dask) as hub:
            read_until(hub.stdout, "inside")
            workers = list(client.run(os.getpid).values())
            plugins = set().union(*map(children, workers))
            assert len(plugins) == 3 and not children(hub.pid)
            os.kill(workers[0], signal.SIGKILL)
            assert hub.wait(PATIENCE) == 3 and "no sign of life" in hub.stderr.read()
        wait_until(lambda: not any(map(alive, plugins)), "no plugin is left", 30)
        assert crowdweave("resume", tmp_path / "broken", *on_dask).returncode == 0
    assert_same_run(local, Results(tmp_path / "broken"))
