"""Every speed figure of docs/evidence/performance.md, each beside its peer or baseline. Exits 1 if one misses its aim.

The two sides of a ratio take turns, so that a change in the machine's load falls on both. Needs Linux.
The part on `berlin` is left out unless ../shared has that scenario.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple
from unittest.mock import patch

from speed_rows import coupler_peers, jupedsim_peer
from speed_rows.meter import Cost, command_for, cost_of, stolen
from speed_rows.scenes import BERLIN, SCENARIOS, festivals, idle_row, open_room, stream

from crowdweave.engine.run.preparation import prepare
from crowdweave.engine.run.runner import run
from crowdweave.records.results.trajectories import Trajectories

ONE_THREAD = ("--threads", 1)
AUTO, DETAILED = ("--auto",), ("--all", "social-force")


class Row(NamedTuple):
    measure: str
    figures: str
    ratio: float
    least: float = 0
    most: float = float("inf")

    @property
    def met(self) -> bool:
        return self.least <= self.ratio <= self.most

    def __str__(self) -> str:
        aim = f"at least {self.least:g}" if self.least else f"at most {self.most:g}"
        ratio = f"{self.ratio:.3g}" if self.met else f"**{self.ratio:.3g}**"
        return f"| {self.measure} | {self.figures} | {ratio} | {aim} |"


def in_turns(repeats: int, *sides: Callable[[], float]) -> list[float]:
    return [median(column) for column in zip(*([side() for side in sides] for _ in range(repeats)), strict=True)]


def tell_answers(*costs: Cost) -> None:
    print("  99% egress times:", *(f"{cost.summary['egress_time']['p99']:.0f} s" for cost in costs), file=sys.stderr)


def social_force(folder: Path, repeats: int) -> Iterator[Row]:
    """Ours is a run of 21 s less one of 1 s, so that starting cancels out. The hub's share is in it."""

    def ours() -> float:
        long, short = (
            cost_of(open_room(10_000, 21) | {"max_time": end, "output": {}}, folder, *ONE_THREAD) for end in (21, 1)
        )
        return (long.cpu - short.cpu) / (long.person_seconds - short.person_seconds)

    own, peer = in_turns(repeats, ours, lambda: jupedsim_peer.cost_from(folder / "run", 0, 1.0)[0])
    figures = f"{1e6 * own:.1f} µs against {1e6 * peer:.0f} µs"
    yield Row("`social-force` on one thread against JuPedSim, a person-second", figures, peer / own, least=60)


def threads(folder: Path, repeats: int) -> Iterator[Row]:
    sides = [lambda n=n: cost_of(open_room(100_000, 20), folder, "--threads", n).stepping for n in (1, 2)]
    one, two = in_turns(repeats, *sides)
    yield Row("Two threads against one, 100,000 people", f"{two:.1f} s against {one:.1f} s", one / two, least=1.6)


def festival(folder: Path, repeats: int) -> Iterator[Row]:
    """JuPedSim would take hours, so it is timed for 0.1 s from four moments of the detailed run, weighted by people."""
    hybrid, detailed = (cost_of(SCENARIOS / "festival.toml", folder, *ONE_THREAD, *how) for how in (AUTO, DETAILED))
    frames = [round(0.2 * detailed.summary["simulated_time"] * eighths / 8) for eighths in (1, 3, 5, 7)]
    slices = [jupedsim_peer.cost_from(folder / "run", frame, 0.1) for frame in frames]
    own, peer = hybrid.cpu / hybrid.person_seconds, sum(cost * n for cost, n in slices) / sum(n for _, n in slices)
    figures = f"{1e6 * own:.1f} µs against {1e6 * peer:.0f} µs"
    yield Row("`festival` with `--auto` against JuPedSim, a person-second", figures, peer / own, least=500)
    figures = f"{hybrid.hub_cpu:.1f} s of {hybrid.cpu:.0f} s"
    yield Row("The hub's share of the CPU time on `festival`", figures, hybrid.hub_cpu / hybrid.cpu, most=0.15)
    tell_answers(hybrid, detailed)


def writing(folder: Path, repeats: int) -> Iterator[Row]:
    """It is timed where it happens, since two runs differ by more than it takes."""
    took = []

    def timed(method: Callable[..., None]) -> Callable[..., None]:
        def call(*arguments: object, **options: object) -> None:
            started = time.perf_counter()
            method(*arguments, **options)
            took.append(time.perf_counter() - started)

        return call

    with patch.multiple(Trajectories, add=timed(Trajectories.add), flush=timed(Trajectories.flush)):
        summary = run(prepare(BERLIN), folder / "run", force=True, threads=1)
    whole = sum(summary["wall_time"].values())
    figures = f"{sum(took):.1f} s of {whole:.0f} s"
    yield Row("The share of writing trajectories on `berlin`", figures, sum(took) / whole, most=0.15)


def idle(folder: Path, repeats: int) -> Iterator[Row]:
    steps = 8000
    own, bare, mosaik = in_turns(
        repeats,
        lambda: cost_of(idle_row(2, steps) | {"output": {"fps": 0}}, folder, *ONE_THREAD).stepping / steps,
        lambda: coupler_peers.bare_step(steps),
        lambda: coupler_peers.mosaik_step(steps // 4),
    )
    for name, peer, most in (("a bare pyzmq and msgpack hub", bare, 2), ("mosaik", mosaik, 1)):
        figures = f"{1e6 * own:.0f} µs against {1e6 * peer:.0f} µs"
        yield Row(f"A step with two idle models against {name}", figures, own / peer, most=most)


def million(folder: Path, repeats: int) -> Iterator[Row]:
    small, large = (cost_of(festivals(copies) | {"max_time": 60}, folder, *ONE_THREAD) for copies in (1, 20))
    few, many = (cost.cpu / cost.person_seconds for cost in (small, large))
    figures = f"{1e6 * many:.2f} µs against {1e6 * few:.2f} µs"
    yield Row("A million people against 50,000, a person-second of the first 60 s", figures, many / few, most=1.3)
    figures = f"60 s were stepped in {large.stepping:.0f} s, {60 / large.stepping:.2f} times real time"
    yield Row("A million people, GB for all processes", figures, large.memory, most=3)


def memory(folder: Path, repeats: int) -> Iterator[Row]:
    short, long = (cost_of(stream(seconds), folder, *ONE_THREAD).memory for seconds in (300, 3000))
    yield Row("Memory over a run ten times as long", f"{long:.2f} GB against {short:.2f} GB", long / short, most=1.05)


def start(folder: Path, repeats: int) -> Iterator[Row]:
    def until_it_prints(command: list[str]) -> float:
        started = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            process.stdout.readline()
            took = time.perf_counter() - started
            process.communicate()
        return took

    ours = command_for(SCENARIOS / "seam-queue.toml", folder, "--set", "max_time=1")
    imports = [sys.executable, "-c", "import numba, scipy.spatial, shapely"]
    own, peer = in_turns(2 * repeats + 1, lambda: until_it_prints(ours), lambda: until_it_prints(imports))
    figures = f"{own:.2f} s against {peer:.2f} s"
    yield Row("A warm start to the first step against importing Numba, SciPy and shapely", figures, own / peer, most=3)


def main() -> int:
    every = social_force, threads, festival, writing, idle, million, memory, start
    parts = {part.__name__: part for part in every if BERLIN.is_file() or part is not writing}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", action="append", choices=parts, help="repeatable; by default all")
    parser.add_argument("--repeats", type=int, default=3, help="of the short measurements; the long ones run once")
    options, met = parser.parse_args(), True
    print("| Measure | Figures | Ratio | Aim |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        cost_of(stream(40), Path(folder))  # compiles whatever is not in the cache
        for name in options.part or parts:
            with stolen():
                for row in parts[name](Path(folder), options.repeats):
                    print(row, flush=True)
                    met &= row.met
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
