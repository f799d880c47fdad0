"""The scenarios that the benchmarks make for themselves."""

import math
import tomllib
from pathlib import Path

import shapely
from shapely.affinity import translate

SCENARIOS = Path(__file__).resolve().parents[1] / "scenarios"
BERLIN = SCENARIOS.parents[2] / "shared" / "scenarios" / "berlin.toml"  # its plan is not ours to pass on
DENSITY = 1.5  # people/m2
V_MAX = 2.2  # m/s


def open_room(people: int, seconds: float) -> dict:
    """A square crowd, and an exit along the far wall that nobody can reach in the time."""
    side = math.sqrt(people / DENSITY)
    length = side + V_MAX * seconds + 3
    return {
        "max_time": seconds,
        "geometry": {"walkable": [0, 0, length, side + 2]},
        "exits": {"east": {"area": [length - 1, 0, length, side + 2]}},
        "groups": {"crowd": {"area": [1, 1, side + 1, side + 1], "count": people, "exit": "east"}},
        "regions": {"room": {"model": "social-force"}},
        "output": {"fps": 0},
    }


def idle_row(regions: int, steps: int, remote: bool = False) -> dict:
    """Empty regions in a row. The one person is not due before the end."""
    areas = {f"r{n}": {"model": "grid", "area": [10 * n, 0, 10 * n + 10, 4], "remote": remote} for n in range(regions)}
    return {
        "max_time": steps / 4,
        "geometry": {"walkable": [0, 0, 10 * regions, 4]},
        "exits": {"east": {"area": [10 * regions - 1, 0, 10 * regions, 4]}},
        "groups": {"late": {"area": [0, 0, 4, 4], "count": 1, "exit": "east", "start": steps}},
        "regions": areas,
    }


def stream(seconds: float) -> dict:
    """Ten people a second pass through three models, for as long as the run lasts."""
    models = ("continuum", "grid", "social-force")
    return {
        "max_time": seconds,
        "geometry": {"walkable": [0, 0, 45, 16]},
        "exits": {"east": {"area": [44, 0, 45, 16]}},
        "groups": {"stream": {"area": [0, 0, 4, 16], "count": round(10 * seconds), "rate": 10, "exit": "east"}},
        "regions": {model: {"model": model, "area": [15 * n, 0, 15 * n + 15, 16]} for n, model in enumerate(models)},
        "lines": {"middle": {"points": [[22, 0], [22, 16]]}},
    }


def festivals(copies: int) -> dict:
    """The festival's field that many times over, side by side as one field, with all the gates and people."""
    table = tomllib.loads((SCENARIOS / "festival.toml").read_text())
    width = shapely.from_wkt(table["geometry"]["walkable"]).bounds[2]

    def repeated(shape: str | list) -> list:
        area = shapely.from_wkt(shape) if isinstance(shape, str) else shapely.box(*shape)
        return [translate(area, copy * width) for copy in range(copies)]

    (crowd,) = table["groups"].values()
    for holder in (table["geometry"], crowd, *table["regions"].values()):
        for key in holder.keys() & {"walkable", "area"}:
            holder[key] = shapely.union_all(repeated(holder[key])).simplify(0).wkt
    exits = table["exits"].items()
    table["exits"] = {
        f"{name}-{n}": {"area": a.wkt} for name, gate in exits for n, a in enumerate(repeated(gate["area"]))
    }
    crowd |= {"count": copies * crowd["count"], "exit": list(table["exits"])}
    return table
