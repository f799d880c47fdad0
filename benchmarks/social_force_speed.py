"""CPU cost of a simulated person-second: social-force on one thread beside JuPedSim. See docs/performance.md."""

import argparse
import math
import os
import platform
import statistics
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

import pyarrow.parquet as pq
import shapely
import tomli_w

from crowdweave.preparation import prepare
from crowdweave.run import Audience, run

DENSITY = 1.5  # people/m2
DIAMETER = 0.36  # m
V_MAX = 2.2  # m/s
WARM_UP = 1.0  # simulated seconds that are not timed


def open_room(people: int, seconds: float) -> dict:
    """A square crowd, and an exit along the far wall that nobody can reach in the time."""
    side = math.sqrt(people / DENSITY)
    length = side + V_MAX * (WARM_UP + seconds) + 3
    return {
        "max_time": WARM_UP + seconds,
        "geometry": {"walkable": [0, 0, length, side + 2]},
        "exits": {"east": {"area": [length - 1, 0, length, side + 2]}},
        "groups": {"crowd": {"area": [1, 1, side + 1, side + 1], "count": people, "exit": "east"}},
        "regions": {"room": {"model": "social-force"}},
        "output": {"fps": 0},
    }


def hub_and_plugin_cpu() -> float:
    """CPU seconds so far, user and system, of this process and its children, with all their threads."""
    (plugin,) = Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()
    user, system = Path(f"/proc/{plugin}/stat").read_text().rpartition(")")[2].split()[11:13]
    return time.process_time() + (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


class Stopwatch(Audience):
    """Reads the CPU clocks when the warm-up ends and when the run does."""

    def __init__(self, end: float) -> None:
        self.end = end
        self.readings: list[float] = []

    def progress(self, time: float, finished: int, inside: int, total: int) -> None:
        assert inside == total, "everyone must be walking for the whole time"
        if time in (WARM_UP, self.end):
            self.readings.append(hub_and_plugin_cpu())


def starting_crowd(scenario: Path, out: Path) -> list[tuple[float, float, float]]:
    """Everyone's x, y and desired speed as crowdweave draws them. This run also fills Numba's cache."""
    run(prepare(scenario, ["output.fps=1", f"max_time={WARM_UP}"]), out, threads=1, force=True, picture=False)
    first = pq.read_table(out / "trajectories", filters=[("frame", "=", 0)]).sort_by("id")
    speeds = pq.read_table(out / "people.parquet")["speed"]
    return list(zip(first["x"].to_pylist(), first["y"].to_pylist(), speeds.to_pylist(), strict=True))


def crowdweave_cpu(scenario: Path, out: Path, seconds: float) -> float:
    stopwatch = Stopwatch(WARM_UP + seconds)
    run(prepare(scenario), out, threads=1, force=True, picture=False, audience=stopwatch)
    start, end = stopwatch.readings
    return end - start


def jupedsim_cpu(room: dict, crowd: list[tuple[float, float, float]], seconds: float) -> float:
    import jupedsim as jps

    simulation = jps.Simulation(
        model=jps.CollisionFreeSpeedModel(), geometry=shapely.box(*room["geometry"]["walkable"])
    )
    stage = simulation.add_exit_stage(shapely.box(*room["exits"]["east"]["area"]))
    journey = simulation.add_journey(jps.JourneyDescription([stage]))
    for x, y, speed in crowd:
        simulation.add_agent(
            jps.CollisionFreeSpeedModelAgentParameters(
                position=(x, y), desired_speed=speed, radius=DIAMETER / 2, journey_id=journey, stage_id=stage
            )
        )
    simulation.iterate(round(WARM_UP / simulation.delta_time()))
    start = time.process_time()
    simulation.iterate(round(seconds / simulation.delta_time()))
    cost = time.process_time() - start
    assert simulation.agent_count() == len(crowd), "everyone must be walking for the whole time"
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=10_000)
    parser.add_argument("--seconds", type=int, default=10, help="simulated seconds that are timed")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if min(vars(options).values()) < 1:
        parser.error("every number must be at least 1")
    if sys.platform != "linux":
        parser.error("the plugin's CPU time is read from /proc, so this needs Linux")

    print(f"crowdweave {version('crowdweave')}, JuPedSim {version('jupedsim')}, Python {platform.python_version()}")
    print(f"{options.people:,} people at {DENSITY} per m2 for {options.seconds} s; CPU microseconds a person-second")
    room, scale = open_room(options.people, options.seconds), 1e6 / (options.people * options.seconds)
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as folder:
        scenario, out = Path(folder) / "room.toml", Path(folder) / "run"
        scenario.write_text(tomli_w.dumps(room))
        crowd = starting_crowd(scenario, out)
        for repeat in range(1, options.repeats + 1):
            ours.append(scale * crowdweave_cpu(scenario, out, options.seconds))
            theirs.append(scale * jupedsim_cpu(room, crowd, options.seconds))
            print(f"repeat {repeat}  social-force {ours[-1]:7.1f}  JuPedSim {theirs[-1]:7.1f}", flush=True)
    our_median, their_median = statistics.median(ours), statistics.median(theirs)
    print(f"median    social-force {our_median:7.1f}  JuPedSim {their_median:7.1f}")
    print(f"ratio     {their_median / our_median:.1f} (JuPedSim / social-force)")


if __name__ == "__main__":
    main()
