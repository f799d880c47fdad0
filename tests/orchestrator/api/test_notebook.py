"""A real Jupyter kernel, which has a running event loop and is interrupted by a signal."""

import json

import pytest
from jupyter_client.manager import KernelManager

from support.command import PATIENCE, children, needs_proc, wait_until
from support.scenarios import corridor, group, in_a_row, write


@pytest.fixture
def notebook(tmp_path):
    manager = KernelManager(transport="ipc", ip=str(tmp_path / "k"), connection_file=str(tmp_path / "kernel.json"))
    manager.start_kernel(cwd=tmp_path, extra_arguments=["--HistoryManager.enabled=False"])
    client = manager.client()
    try:
        client.start_channels()
        client.wait_for_ready(PATIENCE)
        yield manager, client
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def shown(client, cell):
    """All that a cell prints and displays, as one text."""
    messages = []
    reply = client.execute_interactive(cell, output_hook=messages.append, timeout=PATIENCE)["content"]
    assert reply["status"] == "ok", reply
    return str([message["content"] for message in messages if message["msg_type"] in ("stream", "execute_result")])


@pytest.mark.slow
@needs_proc
def test_a_notebook_interrupts_a_run_and_then_shows_and_steps_others(notebook, tmp_path):
    manager, client = notebook
    write(tmp_path, corridor(max_time=1e6, groups={"walkers": group(delay=1e5)}, regions=in_a_row("grid")))
    client.execute("import crowdweave; hall = crowdweave.Scenario.load('hall.toml'); hall.run('long')")
    wait_until(lambda: any(tmp_path.glob("long/trajectories/part-*")), "frames are written")
    manager.interrupt_kernel()
    replies = iter(lambda: client.get_shell_msg(timeout=PATIENCE), None)
    reply = next(reply["content"] for reply in replies if reply["msg_type"] == "execute_reply")
    assert reply["ename"] == "KeyboardInterrupt" and "crowdweave resume long" in reply["evalue"]
    assert json.loads((tmp_path / "long" / "summary.json").read_text())["status"] == "interrupted"
    assert not children(manager.provisioner.pid)

    output = shown(client, "(result := hall.changed({'max_time': 4}).run('short'))")
    assert "<td>0 of 12</td>" in output and "UserWarning: The run reached max_time with 12 people left" in output
    assert "image/png" in shown(client, "result.plot('frame', time=3)")

    shown(client, "run = hall.start('stepped')")
    assert "at 2 s: 12 inside, running" in shown(client, "run.advance(2); run")
    shown(client, "run.stop()")
    assert not children(manager.provisioner.pid)
