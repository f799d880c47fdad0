"""Speed against density, in corridors that start evenly filled.

Floors have no periodic ends. So a middle stretch is measured once people are up to speed, and before the crowd's tail
(at up to 2.2 m/s) or the thinning from its head (at up to 1.5 m/s) gets there.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from crowdweave.studies.experiments.bench import Bench
from crowdweave.studies.experiments.case import Case
from crowdweave.studies.experiments.tracks import mean_density, mean_progress

LENGTH = 100  # m
STRETCH = (35, 75)  # m
WINDOW = (6.0, 14.0)  # s
SLICE = 10  # m that are filled at a time, which keeps chance from making the crowd uneven


class State(NamedTuple):
    asked: float
    density: float
    speed: float


def _fill(case: Case, y: float, width: float, density: float, speed: Any) -> None:
    """Random spots jam near 5 per m2, so such crowds have small bodies, in two groups that overlap."""
    layers, diameter = (2, 0.3) if density >= 5 else (1, 0.36)
    count = round(density * width * SLICE)
    for x in range(0, LENGTH, SLICE):
        for layer in range(layers):
            case.add_group([x, y, x + SLICE, y + width], (count + layer) // layers, speed=speed, diameter=diameter)


def steady_states(bench: Bench, width: float, densities: Sequence[float], speed: Any) -> list[State]:
    case = Case(max_time=WINDOW[1] + 1)
    sides = [number * (width + 3) for number in range(len(densities))]
    for y, density in zip(sides, densities, strict=True):
        case.add_floor([0, y, LENGTH + 4, y + width])
        case.add_exit([LENGTH + 2, y, LENGTH + 4, y + width])
        _fill(case, y, width, density, speed)
    tracks = bench.run(case.table(), to_the_end=False).tracks
    boxes = [[STRETCH[0], y, STRETCH[1], y + width] for y in sides]
    return [
        State(density, mean_density(tracks, box, WINDOW), mean_progress(tracks, box, WINDOW))
        for density, box in zip(densities, boxes, strict=True)
    ]
