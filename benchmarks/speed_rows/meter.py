"""Running the real command, and reading what it cost from the kernel. It needs Linux."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import tomli_w

TICK = os.sysconf("SC_CLK_TCK")


@dataclass
class Cost:
    cpu: float  # user and system, of all processes, from start to exit
    hub_cpu: float
    memory: float  # GB: the most that all processes held together, looked at twenty times a second
    summary: dict

    @property
    def person_seconds(self) -> float:
        return sum(region["person_seconds"] for region in self.summary["regions"].values())

    @property
    def stepping(self) -> float:
        return self.summary["wall_time"]["stepping"]


@contextmanager
def stolen() -> Iterator[None]:
    """Say so if a virtual machine's host kept its cores from it meanwhile, which spoils every wall time."""

    def seconds() -> float:
        return int(Path("/proc/stat").read_text().split()[8]) / TICK

    before, started = seconds(), time.perf_counter()
    yield
    if (share := (seconds() - before) / (time.perf_counter() - started) / os.cpu_count()) > 0.02:
        print(f"  the host took {share:.0%} of the cores' time", file=sys.stderr)


def command_for(scenario: dict | Path, folder: Path, *options: object) -> list[str]:
    if isinstance(scenario, dict):
        (folder / "made.toml").write_text(tomli_w.dumps(scenario))
        scenario = folder / "made.toml"
    arguments = scenario, "--out", folder / "run", "--force", *options
    return [sys.executable, "-m", "crowdweave", "run", *map(str, arguments)]


def _resident(hub: int) -> int:
    with suppress(OSError):
        family = hub, *Path(f"/proc/{hub}/task/{hub}/children").read_text().split()
        pages = sum(int(Path(f"/proc/{pid}/statm").read_text().split()[1]) for pid in family)
        return pages * os.sysconf("SC_PAGE_SIZE")
    return 0


def cost_of(scenario: dict | Path, folder: Path, *options: object, env: dict | None = None) -> Cost:
    """The run is left in `folder`/run."""
    peak = 0
    with subprocess.Popen(
        command_for(scenario, folder, *options),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        env=os.environ | (env or {}),
    ) as hub:
        while not os.waitid(os.P_PID, hub.pid, os.WEXITED | os.WNOWAIT | os.WNOHANG):
            peak = max(peak, _resident(hub.pid))
            time.sleep(0.05)
        fields = Path(f"/proc/{hub.pid}/stat").read_text().rpartition(")")[2].split()
        times = [int(word) / TICK for word in fields[11:15]]
        if hub.wait():
            raise SystemExit(hub.stderr.read().decode())
    summary = json.loads((folder / "run" / "summary.json").read_text())
    return Cost(sum(times), sum(times[:2]), peak / 1e9, summary)
