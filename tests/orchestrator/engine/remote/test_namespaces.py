"""A hub and two plugins on three machines, and a cable that is pulled."""

import time
from contextlib import ExitStack

import pytest

from crowdweave.engine.hub.checkpoint import read_checkpoint
from crowdweave.engine.remote.keys import make_keys
from support.command import PATIENCE, read_until, started, wait_until
from support.namespaces import HUB_ADDRESS, network
from support.scenarios import Results, corridor, group, in_a_row, simulate, write
from support.trajectories import assert_same_run

pytestmark = pytest.mark.slow


@pytest.mark.long
def test_a_short_cut_is_ridden_out_and_a_long_one_is_resumed(tmp_path):
    output, address = {"fps": 2, "checkpoint_every": 10}, f"tcp://{HUB_ADDRESS}:5577"
    table = corridor(max_time=900, groups={"g": group(count=500, rate=1)}, output=output, coupling={"grace": 12})
    remote = [{"model": model, "remote": True} for model in ("grid", "social-force")]
    scenario, out = write(tmp_path, table | {"regions": in_a_row("continuum", *remote)}), tmp_path / "out"
    make_keys(tmp_path / "keys", [])
    (elsewhere := tmp_path / "elsewhere").mkdir(mode=0o700)
    (tmp_path / "keys" / "plugin.key_secret").rename(elsewhere / "plugin.key_secret")
    (elsewhere / "hub.key").write_bytes((tmp_path / "keys" / "hub.key").read_bytes())

    with network() as net, ExitStack() as held:

        def start(*command):
            hub = started(*command, "--listen", address, "--keys", tmp_path / "keys", within=net.within(0))
            relays = [
                started(
                    "serve",
                    model,
                    "--region",
                    name,
                    "--connect",
                    address,
                    "--keys",
                    ".",
                    within=net.within(n),
                    cwd=elsewhere,
                )
                for n, name, model in ((1, "b", "grid"), (2, "c", "social-force"))
            ]
            return [held.enter_context(process) for process in (hub, *relays)]

        def statuses(processes):
            return [process.wait(PATIENCE) for process in processes]

        processes = start("run", scenario, "--out", out)
        read_until(processes[0].stdout, "inside")
        net.cable(1, "down")
        read_until(processes[0].stderr, 'Region "b" (grid) has gone silent')
        time.sleep(3)  # long enough for the connection itself to be given up
        net.cable(1, "up")
        read_until(processes[0].stderr, "is back")
        wait_until(lambda: read_checkpoint(out).time > 0, "there is a checkpoint to go on from")
        net.cable(2, "down")
        assert statuses(processes) == [3, 3, 3]
        complaint = processes[0].stderr.read()
        assert 'Region "c" (social-force) stopped' in complaint and f"resume {out} --listen {address}" in complaint
        net.cable(2, "up")
        assert statuses(start("resume", out)) == [0, 0, 0]
    assert Results(out).summary["resumed"][0]["time"] > 0
    assert_same_run(simulate(tmp_path / "local", table), Results(out))
