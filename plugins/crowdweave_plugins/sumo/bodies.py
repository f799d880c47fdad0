"""Bodies that follow SUMO's people.

SUMO's positions leap sideways at bends and where a lane's width changes, cut the corners of junctions, and coincide
where paths cross. A body goes to that position in every step in which it can, and else as near as it can walk.
"""

import math

import numpy as np

from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.outline import Outline, clear, clearance, contains, length

CLOSEST = 0.24  # m between two centres; SUMO stops oncoming people 0.25 m apart
OFF_GHOST = 0.36  # m; a ghost is only roughly where its person is
OFF_WALL = 0.08  # m
TURNS = (0.0, -0.4, 0.4, -0.8, 0.8, -1.2, 1.2, -1.6, 1.6)  # rad, to the right first
MOST_NEAR = 24
DETOURS, BEARINGS = (0.2, 0.4, 0.8, 1.6, 3.2), 24  # m, and directions, in which a way round a corner is sought


def moves(points: Floats, aims: Floats, strides: Floats, ghosts: Floats, walls: Outline, domain: Outline) -> Floats:
    """Each body's move toward its aim, of at most its stride."""
    everyone = np.concatenate([points, ghosts])
    from scipy.spatial import KDTree  # here, since every process imports this module to list the model

    _, near = KDTree(everyone).query(points, MOST_NEAR, distance_upper_bound=OFF_GHOST + 2 * strides.max())
    return _moves(everyone, aims, strides, near.astype(np.int32), walls, domain)


@helper
def _bumps(points: Floats, moved: Floats, near: Ints, i: int, dx: float, dy: float) -> bool:
    """Whether a move comes too close to anyone at any time in the step. Those too close already may part."""
    for j in near[i]:
        if j != i and j < len(points):
            x, y = points[i, 0] - points[j, 0], points[i, 1] - points[j, 1]
            ux, uy = dx - moved[j, 0], dy - moved[j, 1]
            when = min(1.0, max(0.0, -(x * ux + y * uy) / (ux * ux + uy * uy + 1e-18)))
            if length(x + when * ux, y + when * uy) < min(CLOSEST if j < len(near) else OFF_GHOST, length(x, y)) - 1e-9:
                return True
    return False


@helper
def _round_the_corner(walls: Outline, x: float, y: float, aim_x: float, aim_y: float) -> tuple[float, float]:
    """The aim or, if a wall hides it, the best point from which it can be seen."""
    best, best_x, best_y = math.inf, aim_x, aim_y
    if clear(walls, x, y, aim_x, aim_y):
        return best_x, best_y
    for radius in DETOURS:
        for bearing in range(BEARINGS):
            angle = 2 * math.pi * bearing / BEARINGS
            px, py = x + radius * math.cos(angle), y + radius * math.sin(angle)
            way = radius + length(aim_x - px, aim_y - py)
            if way >= best or clearance(walls, px, py) < OFF_WALL:
                continue
            if clear(walls, x, y, px, py) and clear(walls, px, py, aim_x, aim_y):
                best, best_x, best_y = way, px, py
    return best_x, best_y


@kernel
def _moves(points: Floats, aims: Floats, strides: Floats, near: Ints, walls: Outline, domain: Outline) -> Floats:
    moved = np.zeros((len(points), 2))
    for i in range(len(aims)):
        x, y = points[i, 0], points[i, 1]
        stride = min(strides[i], length(aims[i, 0] - x, aims[i, 1] - y))
        if stride < 1e-6:
            continue
        aim_x, aim_y = _round_the_corner(walls, x, y, aims[i, 0], aims[i, 1])
        heading, room = math.atan2(aim_y - y, aim_x - x), min(OFF_WALL, clearance(walls, x, y))
        for turn in TURNS:
            reach = stride * max(0.4, math.cos(turn))
            dx, dy = reach * math.cos(heading + turn), reach * math.sin(heading + turn)
            if _bumps(points, moved, near, i, dx, dy) or clearance(walls, x + dx, y + dy) < room - 1e-9:
                continue
            if contains(domain, x + dx, y + dy) and clear(walls, x, y, x + dx, y + dy):
                moved[i, 0], moved[i, 1] = dx, dy
                break
    return moved[: len(aims)]
