"""Speed against density, in corridors that start evenly filled.

Floors have no periodic ends. So a middle stretch is measured once people are up to speed, and before the crowd's tail
(at up to 2.2 m/s) or the thinning from its head (at up to 1.5 m/s) gets there.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.experiments.case import Case
from crowdweave.studies.experiments.tracks import Window, mean_density, mean_progress, mean_speed
from crowdweave_protocol.crowd import USUAL_DIAMETER

SLICES = 10  # that are filled one by one, which keeps chance from making the crowd uneven
QUEUE_DOORS = (3, 1.5, 0.8)  # m
REPEATS = 4  # of each. One queue's density is off by 0.03 per m2, which moves the time above 4 by a sixth


class Corridor(NamedTuple):
    width: float
    length: float = 100
    stretches: Sequence[tuple[float, float]] = ((35, 75),)  # that are measured
    window: Window = (6, 14)
    measured_width: float | None = None  # about the middle; by default all of it
    fps: float = 5
    opposed: bool = False  # whether half of the people walk the other way


class State(NamedTuple):
    asked: float
    density: float
    speed: float


def _fill(case: Case, corridor: Corridor, y: float, density: float, speed: Any) -> None:
    """Random spots jam near 5 per m2, so such crowds have small bodies, in two groups that overlap."""
    layers, diameter = (2, 0.3) if density >= 5 else (1, USUAL_DIAMETER)
    exits, length = ["out", "back"] if corridor.opposed else ["out"] * layers, corridor.length / SLICES
    count = round(density * corridor.width * length)
    for x in (length * number for number in range(SLICES)):
        for layer, name in enumerate(exits):
            box = [x, y, x + length, y + corridor.width]
            case.add_group(box, (count + layer) // len(exits), name, speed=speed, diameter=diameter)


def steady_states(bench: Bench, corridor: Corridor, densities: Sequence[float], speed: Any) -> list[State]:
    width, length, window = corridor.width, corridor.length, corridor.window
    case = Case(max_time=window[1] + 1, fps=corridor.fps)
    sides = [number * (width + 3) for number in range(len(densities))]
    for y, density in zip(sides, densities, strict=True):
        case.add_floor([-4 * corridor.opposed, y, length + 4, y + width])
        case.add_exit([length + 2, y, length + 4, y + width])
        if corridor.opposed:
            case.add_exit([-4, y, -2, y + width], "back")
        _fill(case, corridor, y, density, speed)
    tracks, states = bench.run(case.table(), to_the_end=False).tracks, []
    margin, pace = (width - (corridor.measured_width or width)) / 2, mean_speed if corridor.opposed else mean_progress
    for density, y in zip(densities, sides, strict=True):
        boxes = [[start, y + margin, end, y + width - margin] for start, end in corridor.stretches]
        found = np.mean([(mean_density(tracks, box, window), pace(tracks, box, window)) for box in boxes], axis=0)
        states.append(State(density, *found.tolist()))
    return states


def queue_states(bench: Bench, speed: Any) -> list[State]:
    """In the body of queues that form before three doors, from the thinnest.

    People who walk up to a queue stop farther apart than those who are put into one. A slow queue then goes on packing
    for minutes, so each is measured when about as many have passed its door.
    """
    case, width, length, window = Case(max_time=370, fps=0.5), 10, 60, np.array([180, 294])  # s, for a door of 1 m
    doors = {number * (width + 3): door for number, door in enumerate(QUEUE_DOORS * REPEATS)}
    for y, door in doors.items():
        sides = y + (width - door) / 2, y + (width + door) / 2
        case.add_floor([0, y, length, y + width], [length, sides[0], length + 3, sides[1]])
        case.add_exit([length + 2, sides[0], length + 3, sides[1]])
        case.add_group([0, y, length, y + width], round(2.2 * width * length), speed=speed)
    tracks = bench.run(case.table(), to_the_end=False).tracks
    places = [([length - 12, y + 1, length - 5, y + width - 1], tuple(window / door)) for y, door in doors.items()]
    found = np.array([(mean_density(tracks, *place), mean_progress(tracks, *place)) for place in places])
    return [State(0, *state) for state in found.reshape(REPEATS, -1, 2).mean(axis=0).tolist()]
