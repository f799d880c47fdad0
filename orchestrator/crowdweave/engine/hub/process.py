"""A plugin's process, from its start to its certain end."""

import contextlib
import os
import secrets
import signal
import subprocess
import sys
from pathlib import Path

from crowdweave.engine.hub.launch import Launch
from crowdweave_protocol.process import dying_with_its_parent
from crowdweave_protocol.programs import located, start_group

LOG_LINES = 12


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cores_of_tile(tile: int, tiles: int) -> list[int]:
    """Tiles wake at the same instant, and Linux often leaves them on one core for the whole step."""
    return sorted(os.sched_getaffinity(0))[tile::tiles] if tiles > 1 and hasattr(os, "sched_getaffinity") else []


def log_tail(path: Path) -> str:
    """A log's last lines, to follow a message."""
    with contextlib.suppress(OSError), path.open("rb") as log:
        log.seek(max(0, path.stat().st_size - 8000))
        return "".join(f"\n  | {line}" for line in log.read().decode(errors="replace").splitlines()[-LOG_LINES:])
    return ""


class PluginProcess:
    """It runs in a group of its own, so that Ctrl-C reaches the hub alone and its children can be ended with it."""

    def __init__(self, launch: Launch, address: str, log: Path, threads: int) -> None:
        self.launch, self.log, self.threads = launch, log, threads
        self.token = secrets.token_hex(16)
        limits = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
        meeting = {"CROWDWEAVE_HUB": address, "CROWDWEAVE_TOKEN": self.token, "PYTHONUNBUFFERED": "1"}
        meeting["CROWDWEAVE_FOLDER"] = str(launch.folder.absolute())
        meeting["PYTHONIOENCODING"] = "utf-8:backslashreplace"  # as the log is read, whatever the system's code page
        if launch.cores:
            meeting["CROWDWEAVE_OWN_CORES"] = "1"
        with log.open("ab") as output:
            output.write(f"{launch.title} runs on {threads} thread(s).\n".encode())
            output.flush()
            self.process, self._kill_group = start_group(
                located(launch.command, launch.folder),
                cwd=None if launch.is_installed else launch.folder,
                env=os.environ | limits | meeting,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=subprocess.STDOUT,
                preexec_fn=dying_with_its_parent(),
            )
        if launch.pickled and self.process.stdin:
            with contextlib.suppress(OSError):  # a process that has died is reported as such
                self.process.stdin.write(launch.pickled)
                self.process.stdin.flush()
        if launch.cores and sys.platform == "linux":
            with contextlib.suppress(OSError):
                os.sched_setaffinity(self.process.pid, launch.cores)

    def admits(self, token: str) -> bool:
        return secrets.compare_digest(token.encode(), self.token.encode())

    def ending(self) -> str | None:
        """How the process ended, or None while it runs."""
        status = self.process.poll()
        if status is None:
            return None
        if status < 0:
            with contextlib.suppress(ValueError):
                return f"killed by {signal.Signals(-status).name}"
        return f"it exited with status {status}"

    def is_stopped(self) -> bool:
        """Whether it, or a process that it started, has been stopped by a signal. Only Linux tells."""
        family = [self.process.pid]
        for pid in family:
            with contextlib.suppress(OSError):
                if Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[0] == b"T":
                    return True
                family += map(int, Path(f"/proc/{pid}/task/{pid}/children").read_bytes().split())
        return False

    def end(self, grace: float) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(grace)
        self._kill_group()
        self.process.kill()
        self.process.wait()
        if self.process.stdin:
            with contextlib.suppress(OSError):
                self.process.stdin.close()
