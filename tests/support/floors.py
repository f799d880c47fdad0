"""Random floors, and points and lines on them."""

import numpy as np
import shapely
from shapely import affinity

from crowdweave.base.shapes import only_area
from crowdweave_protocol.outline import outline_of
from crowdweave_protocol.shapes import to_shape


def outline(area, reach=0.5):
    return outline_of(to_shape(area), reach)


def random_floor(rng, side=8.0):
    """A square with pillars and 3 cm walls at any angle."""
    starts = rng.uniform(0, side, (5, 2))
    lines = shapely.linestrings(np.stack([starts, starts + rng.uniform(-3, 3, (5, 2))], axis=1))
    pillars = shapely.buffer(shapely.points(rng.uniform(0, side, (2, 2))), rng.uniform(0.1, 0.8, 2), quad_segs=3)
    walls = shapely.buffer(lines, 0.015, cap_style="flat")
    return only_area(shapely.box(0, 0, side, side).difference(shapely.union_all([*walls, *pillars])))


def segments(ax, ay, bx, by):
    return shapely.linestrings(np.stack([np.column_stack([ax, ay]), np.column_stack([bx, by])], axis=1))


def xy(points):
    """Points as two contiguous columns."""
    return np.array(points, float).reshape(-1, 2).T.copy()


def room_with_exit(floor, area, model, count=60, degrees=0, mirrored=False, shift=(0, 0), seed=1):
    """A crowd in the lower part of a room of 12 m x 10 m, and its exit "out", with the whole plan moved about."""

    def moved(shape):
        turned = affinity.rotate(affinity.scale(shape, -1 if mirrored else 1, origin=(0, 0)), degrees, origin=(0, 0))
        return shapely.to_wkt(affinity.translate(turned, *shift), rounding_precision=6)

    return {
        "seed": seed,
        "max_time": 400,
        "geometry": {"walkable": moved(floor)},
        "exits": {"out": {"area": moved(area)}},
        "groups": {"crowd": {"area": moved(shapely.box(1, 1, 8, 7)), "count": count, "exit": "out"}},
        "regions": {"room": {"model": model}},
        "output": {"fps": 4},
    }


def tower(count, model="grid", **sections):
    """Two storeys above the street, each with a corridor whose door opens onto the landing of a narrow stair."""
    storey = {"walkable": [-10, 0, 1.2, 2.4], "obstacles": [[-0.2, 0, 0, 0.75], [-0.2, 1.65, 0, 2.4]]}
    flights = [
        {"foot": [[1.2, 0], [1.2, 1.1]], "head": [[4, 0], [4, 1.1]]},
        {"foot": [[4, 1.3], [4, 2.4]], "head": [[1.2, 1.3], [1.2, 2.4]]},
    ]
    return {
        "max_time": 300,
        "floors": {"f0": {"elevation": 0, "walkable": [0, 0, 1.2, 2.4]}}
        | {f"f{n}": storey | {"elevation": 3.6 * n} for n in (1, 2)},
        "stairwells": {"well": {"floors": ["f0", "f1", "f2"], "flights": flights, "landings": [[4, 0, 5.2, 2.4]]}},
        "exits": {"out": {"floor": "f0", "area": [0, 0.75, 0.1, 1.65]}},
        "groups": {f: {"floor": f, "area": [-10, 0, -0.2, 2.4], "count": count, "exit": "out"} for f in ("f1", "f2")},
        "regions": {"all": {"model": model}},
        "output": {"fps": 2},
    } | sections
