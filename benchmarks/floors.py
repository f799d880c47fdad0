"""What floors cost: a tower against the same storeys laid flat, and a tall tower against a low one. Linux."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from speed_rows.meter import cost_of

PEOPLE = 150  # on a storey of 40 x 20 m


def stairwell(x: float, way: int, floors: list[str]) -> dict[str, Any]:
    def edge(along: float, y: float) -> list[list[float]]:
        return [[x + way * along, y], [x + way * along, y + 1.2]]

    flights = [{"foot": edge(0, 8.7), "head": edge(2.8, 8.7)}, {"foot": edge(2.8, 10.1), "head": edge(0, 10.1)}]
    left, right = sorted((x + way * 2.8, x + way * 4.1))
    return {"floors": floors, "flights": flights, "landings": [[left, 8.7, right, 11.3]]}


def tower(storeys: int) -> dict[str, Any]:
    names = [f"level{number}" for number in range(storeys + 1)]
    group = {"area": [0, 0, 40, 20], "count": PEOPLE, "exit": "out", "delay": [0, 60]}
    return {
        "floors": {name: {"elevation": 3.5 * n, "walkable": [0, 0, 40, 20]} for n, name in enumerate(names)},
        "stairwells": {"west": stairwell(0, -1, names), "east": stairwell(40, 1, names)},
        "exits": {"out": {"floor": names[0], "area": [18, 0, 22, 0.1]}},
        "groups": {name: group | {"floor": name} for name in names[1:]},
    }


def flat(storeys: int) -> dict[str, Any]:
    """One hall of as much floor, with two doors as wide as the stairs."""
    depth = 20 * storeys
    return {
        "geometry": {"walkable": [0, 0, 40, depth]},
        "exits": {name: {"area": [x, depth / 2, x + 0.1, depth / 2 + 1.2]} for name, x in (("w", 0), ("e", 39.9))},
        "groups": {"all": {"area": [0, 0, 40, depth], "count": PEOPLE * storeys, "exit": ["w", "e"], "delay": [0, 60]}},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=100, help="simulated, of each run")
    common = {"max_time": parser.parse_args().seconds, "calibration": "design", "output": {"fps": 0}}
    print("| Plan | People | CPU time a person-second | Memory a person |\n|---|---|---|---|")
    for name, plan, storeys in (("Flat", flat, 10), ("10 storeys", tower, 10), ("100 storeys", tower, 100)):
        with TemporaryDirectory() as folder:
            cost = cost_of(plan(storeys) | common, Path(folder), "--all", "social-force", "--threads", 1)
        people = PEOPLE * storeys
        time, memory = 1e6 * cost.cpu / cost.person_seconds, 1e6 * cost.memory / people
        print(f"| {name} | {people:,} | {time:.0f} µs | {memory:.0f} kB |")


if __name__ == "__main__":
    main()
