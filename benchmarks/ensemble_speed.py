"""An ensemble on one worker against two, on this machine's cores and on a loopback Dask cluster."""

import argparse
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from distributed import LocalCluster

HALL = """
max_time = {seconds}
geometry.walkable = [0, 0, 200, 100]
exits.east.area = [199, 0, 200, 100]
groups.crowd = {{ area = [0, 0, 100, 100], count = {people}, exit = "east" }}
regions.all.model = "social-force"
"""


def timed(scenario: Path, seeds: int, *options: str) -> float:
    """The whole command, with its start and its plot."""
    command = [sys.executable, "-m", "crowdweave", "ensemble", scenario, "--out", scenario.parent / "out", "--force"]
    started = time.perf_counter()
    subprocess.run([*command, "--seeds", str(seeds), *options], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def locally(scenario: Path, seeds: int, workers: int) -> float:
    return timed(scenario, seeds, "--jobs", str(workers))


def on_dask(scenario: Path, seeds: int, workers: int) -> float:
    with LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address="127.0.0.1:0",
        local_directory=str(scenario.parent),
    ) as cluster:
        return timed(scenario, seeds, "--scheduler", cluster.scheduler_address)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--people", type=int, default=10_000)
    parser.add_argument("--seconds", type=float, default=70, help="simulated in each run")
    size = parser.parse_args()
    with TemporaryDirectory() as folder:
        hall = Path(folder) / "hall.toml"
        hall.write_text(HALL.format(people=size.people, seconds=size.seconds))
        timed(hall, 1, "--set", "max_time=1")  # so that no timed run compiles the model
        for name, engine in (("local", locally), ("Dask", on_dask)):
            one, two = (engine(hall, size.seeds, workers) for workers in (1, 2))
            print(f"{name}: {size.seeds} runs take {one:.1f} s on one worker, {two:.1f} s on two: {one / two:.2f}x")
