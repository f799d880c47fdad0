import os
import signal

import pytest

from support.command import PATIENCE, alive, children, needs_proc, started, wait_until
from support.scenarios import Results, corridor, group, in_a_row, program, write
from support.trajectories import assert_once_in_every_frame

pytestmark = needs_proc


@pytest.mark.slow
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 130), ("SIGKILL", -9)])
def test_a_stopped_hub_leaves_readable_frames_and_no_process(tmp_path, name, status):
    groups = {"idle": group(delay=1e6)}
    scenario = write(tmp_path, corridor(max_time=1e6, groups=groups, regions=in_a_row("grid", "social-force")))
    out = tmp_path / "out"
    with started("run", scenario, "--out", out, "--threads", 1) as hub:
        wait_until(lambda: hub.poll() is not None or any(out.glob("trajectories/part-*")), "frames are written")
        plugins = children(hub.pid)
        assert len(plugins) == 2
        os.killpg(hub.pid, getattr(signal, name))
        _, complaint = hub.communicate(timeout=PATIENCE)
    assert hub.returncode == status and "Traceback" not in complaint
    wait_until(lambda: not any(map(alive, plugins)), "the plugins have ended", 30)
    results = Results(out)
    assert results.summary["status"] == "interrupted"
    assert_once_in_every_frame(results.rows)
    assert len(results.rows["id"]) == 12 * (results.rows["frame"].max() + 1)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_plugin_that_no_longer_listens_ends_with_the_hub(tmp_path, name, status):
    scenario = write(tmp_path, corridor(regions={"doors": program("faulty_walker.py", "hangs")}))
    log = tmp_path / "out" / "logs" / "doors.log"
    with started("run", scenario, "--out", tmp_path / "out", "--allow-commands") as hub:
        wait_until(lambda: hub.poll() is not None or (log.exists() and "go wrong" in log.read_text()), "it hangs")
        (plugin,) = children(hub.pid)
        hub.send_signal(getattr(signal, name))
        assert hub.wait(PATIENCE) == status
    wait_until(lambda: not alive(plugin), "the plugin has ended", 30)
