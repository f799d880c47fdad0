"""Bodies that follow SUMO's people.

SUMO's positions leap sideways at bends and where a lane's width changes, swing out of junctions, and coincide where
paths cross. A body goes to that position in every step in which it can, and else as near as it can walk.

Of two bodies that meet, one gives way and keeps more room than it must. So they form no arch where the floor is narrow.
"""

import math
from typing import NamedTuple

import numpy as np

from crowdweave_protocol.crowd import USUAL_DIAMETER
from crowdweave_protocol.kit import Bools, Floats, Ints
from crowdweave_protocol.kit.kernels import Outline, clear, clearance, contains, helper, kernel, length

CLOSEST = 0.24  # m between two centres; SUMO stops oncoming people 0.25 m apart
GIVING_WAY = 0.34  # m that a body tries to keep from one that has the right of way
OFF_GHOST = USUAL_DIAMETER  # a ghost is only roughly where its person is
OFF_WALL, NEAREST_WALL = 0.08, 0.02  # m that a body tries to keep, and that it does keep
INTRUSION = 4.0  # m of headway that a body gives up for each metre of room
BEARINGS, SHARES = 16, (1.0, 0.5, 0.2)  # the directions and the shares of a stride that it tries
PASSES = 3  # in each, a body can use the room that those ahead have made in the last
MOST_NEAR = 24


class Bodies(NamedTuple):
    points: Floats
    aims: Floats  # in sight
    strides: Floats  # the longest moves
    goals: Ints
    urgent: Bools  # false for those who only wait


def moves(bodies: Bodies, ghosts: Floats, walls: Outline, domain: Outline) -> Floats:
    """Each body's move toward its aim."""
    everyone = np.concatenate([bodies.points, ghosts])
    from scipy.spatial import KDTree  # here, since every process imports this module to list the model

    reach = OFF_GHOST + 2 * bodies.strides.max()
    _, near = KDTree(everyone).query(bodies.points, MOST_NEAR, distance_upper_bound=reach)
    return _moves(bodies._replace(points=everyone), near.astype(np.int32), walls, domain)


@helper
def _gives_way(bodies: Bodies, headings: Floats, i: int, j: int) -> bool:
    """Those who wait give way to those who walk, one stream to the opposed one, and else each to those ahead."""
    if bodies.urgent[i] != bodies.urgent[j]:
        return bool(bodies.urgent[j])
    if bodies.goals[i] != bodies.goals[j] and headings[i, 0] * headings[j, 0] + headings[i, 1] * headings[j, 1] < 0:
        return bool(bodies.goals[j] < bodies.goals[i])
    dx, dy = bodies.points[j, 0] - bodies.points[i, 0], bodies.points[j, 1] - bodies.points[i, 1]
    return bool(dx * (headings[i, 0] + headings[j, 0]) + dy * (headings[i, 1] + headings[j, 1]) > 0)


@helper
def _intrusion(points: Floats, moved: Floats, near: Ints, yields: Bools, i: int, dx: float, dy: float) -> float:
    """The metres by which a move ends in the room that it should leave to others.

    It is infinite if the move comes too close to anyone at any time in the step. Those too close already may part.
    """
    total = 0.0
    for n, j in enumerate(near[i]):
        if j == len(points):
            break
        if j != i:
            x, y = points[i, 0] - points[j, 0], points[i, 1] - points[j, 1]
            ux, uy = dx - moved[j, 0], dy - moved[j, 1]
            when = min(1.0, max(0.0, -(x * ux + y * uy) / (ux * ux + uy * uy + 1e-18)))
            if length(x + when * ux, y + when * uy) < min(CLOSEST if j < len(near) else OFF_GHOST, length(x, y)) - 1e-9:
                return math.inf
            if yields[i, n]:
                total += max(0.0, GIVING_WAY - length(x + ux, y + uy))
    return total


@helper
def _choose(
    bodies: Bodies, moved: Floats, near: Ints, yields: Bools, i: int, walls: Outline, domain: Outline
) -> tuple[float, float]:
    """The move that costs least: straight to the aim if nothing is in the way."""
    x, y, stride = bodies.points[i, 0], bodies.points[i, 1], bodies.strides[i]
    to_x, to_y = bodies.aims[i, 0] - x, bodies.aims[i, 1] - y
    heading, away, room = math.atan2(to_y, to_x), length(to_x, to_y), min(NEAREST_WALL, clearance(walls, x, y))
    best, best_x, best_y = math.inf, moved[i, 0], moved[i, 1]
    for option in range(-2, BEARINGS * len(SHARES)):
        if option < 0:
            turn, reach = 0.0, min(stride, away) if option == -2 else 0.0
        else:
            turn, reach = 2 * math.pi * (option // len(SHARES) / BEARINGS - 0.5), stride * SHARES[option % len(SHARES)]
        dx, dy = reach * math.cos(heading + turn), reach * math.sin(heading + turn)
        cost = length(to_x - dx, to_y - dy)
        if turn < 0 and bodies.urgent[i] and away > stride:
            cost -= 0.2 * reach * abs(math.sin(turn))  # so that one who is held up tries the right
        if cost >= best:
            continue
        intrusion = _intrusion(bodies.points, moved, near, yields, i, dx, dy)
        off_wall = clearance(walls, x + dx, y + dy)
        crowding = INTRUSION * intrusion + max(0.0, OFF_WALL - off_wall)
        if cost + crowding >= best or off_wall < room - 1e-9:
            continue
        if contains(domain, x + dx, y + dy) and clear(walls, x, y, x + dx, y + dy):
            best, best_x, best_y = cost + crowding, dx, dy
            if option == -2 and crowding == 0:
                break
    return best_x, best_y


@kernel
def _moves(bodies: Bodies, near: Ints, walls: Outline, domain: Outline) -> Floats:
    count = len(near)
    moved, headings = np.zeros((len(bodies.points), 2)), bodies.aims - bodies.points[:count]
    for i in range(count):
        headings[i] /= max(length(headings[i, 0], headings[i, 1]), 1e-6)
    yields = np.zeros(near.shape, np.bool_)
    for i in range(count):
        for n, j in enumerate(near[i]):
            yields[i, n] = j < count and _gives_way(bodies, headings, i, j)
    for _ in range(PASSES):
        for i in range(count):
            if bodies.strides[i] > 0:
                moved[i, 0], moved[i, 1] = _choose(bodies, moved, near, yields, i, walls, domain)
    return moved[:count]
