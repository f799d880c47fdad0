"""Cell lists: everyone, ghosts too, sorted by place into float32 columns."""

from typing import NamedTuple

import numpy as np

from crowdweave_protocol.arrays import Floats, Ints, Records
from crowdweave_protocol.jit import helper, kernel, vectorised
from crowdweave_protocol.outline import Outline, edges_near, nearest_on_edge

X, Y, VX, VY, RADIUS, SOLID, HEADING_X, HEADING_Y = range(8)
COLUMNS = 8
MOST_CANDIDATES = 2048
BATCH = 32  # candidates are padded to a multiple of this, so that no loop ends outside the SIMD lanes
FAR = 1e4


class CellList(NamedTuple):
    bodies: Floats  # by column and rank
    cells: Ints  # by rank
    rows: Ints  # by rank: the row on the roster; past its end for a ghost
    starts: Ints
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
    width = int((right - left) / sight) + 3
    starts = np.zeros(width * (int((top - bottom) / sight) + 3) + 2, np.int32)
    cells = np.empty(count, np.int32)
    for i in range(count):
        cells[i] = int((y[i] - bottom) / sight) * width + int((x[i] - left) / sight)
        starts[cells[i] + 2] += 1
    running = 0
    for cell in range(len(starts)):
        running += starts[cell]
        starts[cell] = running
    bodies, homes, rows = np.empty((COLUMNS, count), np.float32), np.empty(count, np.int32), np.empty(count, np.int32)
    for i in range(count):
        rank = starts[cells[i] + 1]
        starts[cells[i] + 1] += 1
        homes[rank], rows[rank] = cells[i], i
        if i < own:
            person = people[i]
            bodies[X, rank], bodies[Y, rank], bodies[VX, rank], bodies[VY, rank] = x[i], y[i], person.vx, person.vy
            bodies[RADIUS, rank], bodies[SOLID, rank] = person.diameter / 2, 1
            bodies[HEADING_X, rank], bodies[HEADING_Y, rank] = person.heading_x, person.heading_y
        else:
            for column in range(ghosts.shape[0]):
                bodies[column, rank] = ghosts[column, i - own]
    return CellList(bodies, homes, rows, starts, width)


@helper
def gather(cells: CellList, cell: int, near: Floats) -> int:
    """Copy everyone in a cell and the eight around it into `near`. Returns how many, padding included."""
    count = np.uint64(0)
    for middle in range(cell - cells.width, cell + cells.width + 1, cells.width):
        begin = np.uint64(cells.starts[middle - 1])
        size = min(np.uint64(cells.starts[middle + 2]) - begin, np.uint64((MOST_CANDIDATES - BATCH) // 3))
        for k in range(size):
            for column in range(COLUMNS):
                near[column, count + k] = cells.bodies[column, begin + k]
        count += size
    padded = (int(np.int64(count)) + BATCH - 1) // BATCH * BATCH
    for k in range(np.int64(count), padded):
        near[X, k] = -FAR
    return padded


@vectorised
def _hide_behind(
    edge: tuple[np.float32, ...], x: np.float32, y: np.float32, near: Floats, count: int, shown: Floats
) -> None:
    ax, ay, bx, by = edge
    for k in range(count):
        dx, dy = near[X, k] - x, near[Y, k] - y
        hidden = (ax * dy >= ay * dx) & (bx * dy <= by * dx) & ((ax - dx) * (by - dy) < (ay - dy) * (bx - dx))
        shown[k] *= np.float32(not hidden)


@helper
def hide_behind_walls(walls: Outline, x: float, y: float, near: Floats, count: int, shown: Floats) -> bool:
    """Set `shown` to 0 for those on the other side of a wall nearby. Returns whether there is such a wall."""
    any_wall = False
    begin, end = edges_near(walls, x, y)
    for slot in range(begin, end):
        edge = walls.members[slot]
        ax, ay = walls.edges[edge, 0] - x, walls.edges[edge, 1] - y
        bx, by = walls.edges[edge, 2] - x, walls.edges[edge, 3] - y
        px, py, _ = nearest_on_edge(walls.edges, edge, x, y)
        if ax * by > ay * bx and (px - x) ** 2 + (py - y) ** 2 < walls.reach**2:
            ends = np.float32(ax), np.float32(ay), np.float32(bx), np.float32(by)
            _hide_behind(ends, np.float32(x), np.float32(y), near, count, shown)
            any_wall = True
    return any_wall
