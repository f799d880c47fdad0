"""Small buildings with flights, and what runs on them show."""

import numpy as np
import pytest

from support.scenarios import ALL_MODELS, program

slow = pytest.mark.slow
BUILT_IN = [pytest.param({"model": model}, id=model, marks=() if model == "grid" else slow) for model in ALL_MODELS]
REGIONS = [*BUILT_IN, pytest.param(program("minimal_walker.py"), id="a stranger", marks=slow)]


def flight(y, width, run=5, **keys):
    edges = {"foot": [[10, y], [10, y + width]], "head": [[10 + run, y], [10 + run, y + width]]}
    return {"from": "lower", "to": "upper"} | edges | keys


def split_level(count=1, region=None, up=False, run=5, rise=3, stairs=None, group=None, **sections):
    """The upper floor lies east of the lower one, and people go from one to the other."""
    floors = {"lower": [0, 0, 10, 10], "upper": [10 + run, 0, 20 + run, 10]}
    start, end = ("lower", "upper") if up else ("upper", "lower")
    return {
        "max_time": 400,
        "calibration": "design",
        "floors": {name: {"elevation": rise * (name == "upper"), "walkable": box} for name, box in floors.items()},
        "stairs": stairs or {"steps": flight(4, 2, run)},
        "exits": {"out": {"floor": end, "area": [19 + run, 0, 20 + run, 10] if up else [0, 0, 1, 10]}},
        "groups": {
            "staff": {"floor": start, "area": [0, 0, 7, 10] if up else [13 + run, 0, 20 + run, 10], "exit": "out"}
            | {"count": count}
            | (group or {})
        },
        "regions": {"all": region or {"model": "social-force"}},
        "output": {"fps": 10},
    } | sections


def stairwell(count=25, **sections):
    """Three floors above each other."""
    there, back = [[10, 0], [10, 1.4]], [[10, 1.6], [10, 3]]
    far = [[[12.8, y] for _, y in edge] for edge in (there, back)]
    return {
        "max_time": 300,
        "calibration": "design",
        "floors": {"f0": {"elevation": 0, "walkable": [0, 0, 10, 8]}}
        | {f"f{n}": {"elevation": 3.4 * n, "like": "f0"} for n in (1, 2)},
        "stairwells": {
            "well": {
                "floors": ["f0", "f1", "f2"],
                "flights": [{"foot": there, "head": far[0]}, {"foot": far[1], "head": back}],
                "landings": [[12.8, 0, 14.2, 3]],
            }
        },
        "exits": {"out": {"floor": "f0", "area": [0, 3, 0.1, 5]}},
        "groups": {f: {"floor": f, "area": [0, 0, 8, 8], "count": count, "exit": "out"} for f in ("f1", "f2")},
        "regions": {"all": {"model": "grid"}},
        "output": {"fps": 4},
    } | sections


def times_on(results, name):
    """By person who was there: the first time and the last."""
    rows = results.rows
    there = rows["floor"] == name
    return np.array([rows["time"][there & (rows["id"] == n)][[0, -1]] for n in np.unique(rows["id"][there])])


def flow_off(results, name):
    times = np.sort(times_on(results, name)[:, 1])
    times = times[len(times) // 10 : -len(times) // 10]
    return (len(times) - 1) / np.ptp(times)
