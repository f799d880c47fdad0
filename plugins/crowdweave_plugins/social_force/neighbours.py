"""Cell lists: everyone, ghosts too, sorted by place into float32 columns."""

from typing import NamedTuple

import numpy as np

from crowdweave_protocol.arrays import Floats, Ints, Records
from crowdweave_protocol.jit import helper, kernel, vectorised
from crowdweave_protocol.outline import Outline, edges_near, nearest_on_edge

X, Y, VX, VY, RADIUS, SOLID, HEADING_X, HEADING_Y = range(8)
COLUMNS = 8
MOST_CANDIDATES = 2048
SLICES = 4  # A cell is as high as people see and a quarter as wide: a neighbourhood is three runs of the sorted list.


class CellList(NamedTuple):
    bodies: Floats  # by column and rank
    rows: Ints  # by rank: the row on the roster; past its end for a ghost
    starts: Ints
    left: float
    bottom: float
    height: float
    width: int


@kernel
def sort_into_cells(people: Records, ghosts: Floats, sight: float) -> CellList:
    """`ghosts` has the columns of `bodies`."""
    own = len(people)
    count = own + ghosts.shape[1]
    x, y = np.empty(count), np.empty(count)
    left, bottom, right, top = np.inf, np.inf, -np.inf, -np.inf
    for i in range(count):
        x[i], y[i] = (people[i].x, people[i].y) if i < own else (ghosts[X, i - own], ghosts[Y, i - own])
        left, bottom, right, top = min(left, x[i]), min(bottom, y[i]), max(right, x[i]), max(top, y[i])
    left, bottom = left - 1.5 * sight, bottom - 1.5 * sight
    width = int((right - left) / sight * SLICES) + SLICES + 3
    starts = np.zeros(width * (int((top - bottom) / sight) + 3) + 2, np.int32)
    cells = np.empty(count, np.int32)
    for i in range(count):
        cells[i] = int((y[i] - bottom) / sight) * width + int((x[i] - left) / sight * SLICES)
        starts[cells[i] + 2] += 1
    running = 0
    for cell in range(len(starts)):
        running += starts[cell]
        starts[cell] = running
    bodies, rows = np.zeros((COLUMNS, count), np.float32), np.empty(count, np.int32)
    for i in range(count):
        rank = starts[cells[i] + 1]
        starts[cells[i] + 1] += 1
        rows[rank] = i
        if i < own:
            person = people[i]
            bodies[X, rank], bodies[Y, rank], bodies[VX, rank], bodies[VY, rank] = x[i], y[i], person.vx, person.vy
            bodies[RADIUS, rank], bodies[SOLID, rank] = person.diameter / 2, 1
            bodies[HEADING_X, rank], bodies[HEADING_Y, rank] = person.heading_x, person.heading_y
        else:
            for column in range(ghosts.shape[0]):
                bodies[column, rank] = ghosts[column, i - own]
    return CellList(bodies, rows, starts, left, bottom, sight, width)


@helper
def gather(cells: CellList, rank: int, ranks: Ints, near: Floats) -> int:
    """Copy everyone within sight of one person into `near`, with positions relative to theirs. Returns how many."""
    bodies = cells.bodies
    x, y = bodies[X, rank], bodies[Y, rank]
    row, column = int((y - cells.bottom) / cells.height), int((x - cells.left) / cells.height * SLICES)
    limit = np.float32(cells.height**2)
    count = np.uint64(0)
    for middle in range((row - 1) * cells.width + column, (row + 2) * cells.width, cells.width):
        begin = cells.starts[middle - SLICES]
        end = min(cells.starts[middle + SLICES + 1], begin + MOST_CANDIDATES // 3)
        for other in range(np.uint64(begin), np.uint64(end)):
            dx, dy = bodies[X, other] - x, bodies[Y, other] - y
            ranks[count] = other
            count += np.uint64((dx * dx + dy * dy < limit) & (other != np.uint64(rank)))
    for k in range(count):
        other = ranks[k]
        near[X, k], near[Y, k] = bodies[X, other] - x, bodies[Y, other] - y
        for field in range(VX, COLUMNS):
            near[field, k] = bodies[field, other]
    return int(np.int64(count))


@vectorised
def _hide_behind(ax: float, ay: float, bx: float, by: float, near: Floats, count: int, far: float) -> None:
    turn = ax * by - ay * bx
    for k in range(count):
        x, y = near[X, k], near[Y, k]
        between = (ax * y - ay * x) * (bx * y - by * x) <= 0
        beyond = ((ax - x) * (by - y) - (ay - y) * (bx - x)) * turn < 0
        near[X, k] = far if between & beyond else x


@helper
def hide_behind_walls(walls: Outline, x: float, y: float, near: Floats, count: int) -> None:
    """Move those far away who stand on the other side of a wall nearby."""
    begin, end = edges_near(walls, x, y)
    for slot in range(begin, end):
        edge = walls.members[slot]
        ax, ay = walls.edges[edge, 0] - x, walls.edges[edge, 1] - y
        bx, by = walls.edges[edge, 2] - x, walls.edges[edge, 3] - y
        px, py, _ = nearest_on_edge(walls.edges, edge, x, y)
        if ax * by > ay * bx and (px - x) ** 2 + (py - y) ** 2 < walls.reach**2:
            single = np.float32
            _hide_behind(single(ax), single(ay), single(bx), single(by), near, count, single(100))  # type: ignore[arg-type]
