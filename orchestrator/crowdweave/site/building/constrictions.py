"""The constrictions of a floor: the places at which it is narrowest between two walls."""

import numpy as np

from crowdweave.base.shapes import Geometry
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.outline import Outline, clearance, contains, length, nearest_on_edge, outline_of
from crowdweave_protocol.shapes import to_shape

NARROWEST = 0.3  # m
REACHES = (2.0, 4.0, 8.0, 16.0, 32.0)  # m round a corner that are searched in turn. A wider gap is no constriction
AT_AN_EXIT = 0.05  # m
GAPS_A_CORNER = 8
DEPTH = 1.0  # m within which two in a row are one, like the two faces of a wall
OPEN_BETWEEN = 0.75  # of its width that must be free all round between one and the next, for them to be two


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


def constrictions_of(floor: Geometry, exits: Geometry) -> Floats:
    """Pairs of points, narrowest first."""
    walls, out = outline_of(to_shape(floor)), outline_of(to_shape(exits))
    gaps = _gaps(walls, out)
    widths, (x, y) = np.hypot(*(gaps[:, 2:] - gaps[:, :2]).T), (gaps[:, :2] + gaps[:, 2:]).T / 2
    rows = np.lexsort(np.round([x, y, widths], 3))
    rows = rows[widths[rows] >= NARROWEST]
    gaps, x, y = gaps[rows], x[rows], y[rows]
    by_x = np.argsort(x)
    first = _first_in_a_row(walls, out, gaps, x, y, by_x, *x[by_x].searchsorted([x - DEPTH, x + DEPTH]))
    return np.asarray(gaps[first].reshape(-1, 2, 2))
