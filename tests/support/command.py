"""The real `crowdweave` command, and watching the processes that it starts."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

COMMAND = [sys.executable, "-m", "crowdweave"]
PATIENCE = 1500  # s; it only keeps a broken test from hanging, and allows for a cold compile on a busy machine

needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="processes are looked up in /proc")


def crowdweave(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)


@contextmanager
def started(*arguments, within=(), **options):
    """The command in the background, in a process group of its own. `within` goes before it."""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([*within, *COMMAND, *map(str, arguments)], start_new_session=True, **streams) as hub:
        try:
            yield hub
        finally:
            hub.kill()


def with_plugin(folder, module, *paths):
    """An environment in which a module, in `folder` or in one of `paths`, is installed as a plugin."""
    record = folder / f"{module}-1.0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(f"[crowdweave]\n{module} = {module}\n")
    search = [folder, *paths, os.environ.get("PYTHONPATH")]
    return os.environ | {"PYTHONPATH": os.pathsep.join(str(path) for path in search if path)}


def wait_until(condition, what, patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.05)


def _parent(pid):
    """None for a process that has ended."""
    with suppress(OSError):
        state, parent = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[:2]
        return None if state in "ZX" else int(parent)


def alive(pid):
    return _parent(pid) is not None


def children(pid):
    return {int(path.name) for path in Path("/proc").glob("[0-9]*") if _parent(path.name) == pid}


def read_until(stream, text):
    """Everything up to the first line that has `text`."""
    lines = []
    for line in stream:
        lines.append(line)
        if text in line:
            return "".join(lines)
    raise AssertionError(f"{text!r} never came: {''.join(lines)}")


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"
