"""The doors of a floor: the places at which it is narrowest between two walls."""

import numpy as np
import shapely

from crowdweave_protocol import Goal
from crowdweave_protocol.kit import Bools, Floats, Ints, from_shape, to_shape
from crowdweave_protocol.kit.kernels import (
    Outline,
    all_contained,
    clearance,
    contains,
    helper,
    kernel,
    length,
    nearest_on_edge,
    outline_of,
)

NARROWEST = 0.3  # m
REACHES = (2.0, 4.0, 8.0, 16.0)  # m round a corner that are searched in turn. A wider opening is no door
AT_AN_EXIT = 0.05  # m
GAPS_A_CORNER = 8
DEPTH = 1.0  # m within which two doors in a row are one, like the two faces of a wall
OPEN_BETWEEN = 0.75  # of its width that must be free all round between a door and the next, for them to be two


@helper
def _buckets(walls: Outline, x: float, y: float, reach: float) -> tuple[int, int, int, int]:
    """The columns and rows, from and to, that list every edge within `reach` of a point."""
    x, y, reach = (x - walls.left) / walls.size, (y - walls.bottom) / walls.size, max(0, reach - walls.reach)
    span = reach / walls.size
    columns = max(0, int(x - span)), min(walls.columns, int(x + span) + 1)
    return columns[0], columns[1], max(0, int(y - span)), min(walls.rows, int(y + span) + 1)


@helper
def _at(exits: Outline, x: float, y: float) -> bool:
    return contains(exits, x, y) or clearance(exits, x, y) < AT_AN_EXIT


@helper
def _free(walls: Outline, exits: Outline, x: float, y: float, radius: float) -> bool:
    """Whether no wall reaches into a disc. One at which people are out does not count, as behind a wide door."""
    left, right, bottom, top = _buckets(walls, x, y, radius)
    for row in range(bottom, top):
        for slot in range(walls.starts[row * walls.columns + left], walls.starts[row * walls.columns + right]):
            px, py, _ = nearest_on_edge(walls.edges, walls.members[slot], x, y)
            if (px - x) ** 2 + (py - y) ** 2 < radius**2 and not _at(exits, px, py):
                return False
    return True


@helper
def _gaps_at(walls: Outline, exits: Outline, corner: int, reach: float, tried: Ints, gaps: Floats) -> int:
    """Lines from a corner to another wall that are the diameter of a free disc: saddles of the distance from walls.

    Returns how many rows of `gaps` they fill.
    """
    x, y, next_x, next_y, last_x, last_y = walls.edges[corner]
    (left, right, bottom, top), count = _buckets(walls, x, y, reach), 0
    for row in range(bottom, top):
        for edge in walls.members[walls.starts[row * walls.columns + left] : walls.starts[row * walls.columns + right]]:
            if tried[edge] == corner:
                continue
            px, py, _ = nearest_on_edge(walls.edges, edge, x, y)
            dx, dy = px - x, py - y
            width = length(dx, dy)
            if width > reach:
                continue
            tried[edge] = corner
            leaning = max(dx * (next_x - x) + dy * (next_y - y), dx * (last_x - x) + dy * (last_y - y))
            facing = width > 0 and leaning < 0.01 * width and count < len(gaps)
            if facing and _free(walls, exits, x + dx / 2, y + dy / 2, 0.49995 * width):
                gaps[count, 0], gaps[count, 1], gaps[count, 2], gaps[count, 3] = x, y, px, py
                count += 1
    return count


@kernel
def _gaps(walls: Outline, exits: Outline) -> Floats:
    """At each corner that juts into the floor, the search ends once it has found two."""
    gaps, count = np.empty((GAPS_A_CORNER * len(walls.edges), 4)), 0
    tried = np.full(len(walls.edges), -1, np.int32)
    for corner in range(len(walls.edges)):
        x, y, next_x, next_y, last_x, last_y = walls.edges[corner]
        if (x - last_x) * (next_y - y) < (y - last_y) * (next_x - x):
            first = count
            for reach in REACHES:
                if count < first + 2:
                    count += _gaps_at(walls, exits, corner, reach, tried, gaps[count : first + GAPS_A_CORNER])
    return gaps[:count]


@kernel
def _first_in_a_row(
    walls: Outline, exits: Outline, doors: Floats, x: Floats, y: Floats, by_x: Ints, firsts: Ints, ends: Ints
) -> Bools:
    """Of doors that stand close behind each other, the one that is listed first. `x` and `y` are their middles.

    The mouths of two seat rows that face each other across a gangway are two doors.
    """
    kept = np.zeros(len(doors), np.bool_)
    for door in range(len(doors)):
        dx, dy = doors[door, 2] - doors[door, 0], doors[door, 3] - doors[door, 1]
        kept[door] = True
        for other in by_x[firsts[door] : ends[door]]:
            to_x, to_y = x[other] - x[door], y[other] - y[door]
            in_line = abs(to_x * dx + to_y * dy) < (dx * dx + dy * dy) / 4
            if other < door and kept[other] and in_line and length(to_x, to_y) < DEPTH:
                room = OPEN_BETWEEN * length(dx, dy)
                kept[door] &= _free(walls, exits, x[door] + to_x / 2, y[door] + to_y / 2, room)
    return kept


def widths(doors: Floats) -> Floats:
    return np.asarray(np.hypot(*(doors[:, 2:] - doors[:, :2]).T))


def middles(doors: Floats) -> Floats:
    """Two rows: x and y."""
    return np.ascontiguousarray((doors[:, :2] + doors[:, 2:]).T / 2)


def doors_of(walls: Outline, domain: Outline, goals: list[Goal]) -> Floats:
    """Rows of x0, y0, x1, y1, narrowest first. Each lies in the domain, since the floor's cut edge is no wall."""
    exits = outline_of(to_shape(shapely.union_all([from_shape(goal.area) for goal in goals if goal.final])))
    doors = _gaps(walls, exits)
    doors = doors[widths(doors) >= NARROWEST]
    for share in (0.01, 0.99):
        x, y = np.ascontiguousarray((doors[:, :2] + share * (doors[:, 2:] - doors[:, :2])).T)
        doors = doors[all_contained(domain, x, y)]
    doors = doors[np.lexsort(np.round([*middles(doors), widths(doors)], 3))]
    x, y = middles(doors)
    by_x = np.argsort(x)
    return doors[_first_in_a_row(walls, exits, doors, x, y, by_x, *x[by_x].searchsorted([x - DEPTH, x + DEPTH]))]
