"""The shortest way over the floor to a point that a wall hides, by A* on the visibility graph of the corners."""

import math

import numpy as np
import shapely

from crowdweave_protocol.kit import Floats, Ints, to_shape
from crowdweave_protocol.kit.kernels import Outline, clear, helper, kernel, length

OFF_CORNER = 0.1  # m
LONGER = (3.0, 12.0, 50.0)  # m more than the straight line, within which a way is sought in turn


def corners_in(floor: shapely.Geometry) -> Floats:
    """A point just off each corner that juts into the floor."""
    found = [np.zeros((0, 2))]
    for polygon in to_shape(floor.buffer(-OFF_CORNER, join_style="mitre", mitre_limit=1.5).simplify(0.01)):
        for ring in polygon:
            (ax, ay), (bx, by) = np.roll(sides := np.diff(ring, axis=0), 1, axis=0).T, sides.T
            found.append(ring[:-1][ax * by < ay * bx])
    return np.concatenate(found)


@helper
def _apart(a: Floats, b: Floats) -> float:
    return length(b[0] - a[0], b[1] - a[1])


@helper
def _in_sight(walls: Outline, a: Floats, b: Floats) -> bool:
    return clear(walls, a[0], a[1], b[0], b[1])


@kernel
def _first_corner(walls: Outline, corners: Floats, near: Ints, start: Floats, aim: Floats) -> int:
    """Where the shortest way first turns, or -1 if the `near` corners give none."""
    way, first, done = np.full(len(near), math.inf), near.copy(), np.zeros(len(near), np.bool_)
    for n, corner in enumerate(near):
        if _apart(start, corners[corner]) > 1e-3 and _in_sight(walls, start, corners[corner]):
            way[n] = _apart(start, corners[corner])
    while True:
        at, least = -1, math.inf
        for n, corner in enumerate(near):
            if not done[n] and way[n] + _apart(corners[corner], aim) < least:
                at, least = n, way[n] + _apart(corners[corner], aim)
        if at < 0:
            return -1
        here, done[at] = corners[near[at]], True
        if _in_sight(walls, here, aim):
            return int(first[at])
        for n, corner in enumerate(near):
            onward = way[at] + _apart(here, corners[corner])
            if onward < way[n] and _in_sight(walls, here, corners[corner]):
                way[n], first[n] = onward, first[at]


@kernel
def waypoints(walls: Outline, corners: Floats, points: Floats, aims: Floats) -> Floats:
    """For each point its aim or, if that is hidden, a point 1 m away toward the first corner on the way."""
    found, near = aims.copy(), np.empty(len(corners), np.int64)
    for i in range(len(points)):
        start, aim = points[i], aims[i]
        if _in_sight(walls, start, aim):
            continue
        for longer in LONGER:
            count, longest = 0, _apart(start, aim) + longer
            for n in range(len(corners)):
                near[count] = n
                count += _apart(start, corners[n]) + _apart(corners[n], aim) < longest
            corner = _first_corner(walls, corners, near[:count], start, aim)
            if corner >= 0:
                away = _apart(start, corners[corner])
                for axis in range(2):
                    found[i, axis] = start[axis] + (corners[corner, axis] - start[axis]) / away
                break
    return found
