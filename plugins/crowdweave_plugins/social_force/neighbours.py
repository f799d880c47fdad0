"""Everyone, ghosts too, sorted into float32 columns: by strips of floor, and from west to east within each."""

from typing import Any, NamedTuple

import numpy as np

from crowdweave_plugins.common.threads import ThreadPool
from crowdweave_plugins.common.vectors import WIDTH, Mask, Vector, everywhere, least, load, lowest, unless
from crowdweave_protocol import Ghosts
from crowdweave_protocol.kit import Floats, Ints, Records
from crowdweave_protocol.kit.kernels import Outline, edges_near, helper, kernel, length, nearest_on_edge

X, Y, VX, VY, RADIUS, SOLID, HEADING_X, HEADING_Y = range(8)
COLUMNS = 8
STRIP, BIN = 2.0, 0.25  # m: the height of a strip, and the width of its bins
STRIPS = 3  # that someone sees at most, since one is as high as the sight is long
FRINGE = 0.4  # m from the nearest cell's centre at which someone may stand
DAWDLING = 0.2  # m/s below which a ghost's velocity says less and less of its heading
SORTED_PER_THREAD = 10_000


class Bins(NamedTuple):
    """Only bins with floor are numbered, so sorting costs as much as the floor, however far its parts lie apart."""

    left: float
    bottom: float
    numbers: Ints  # by strip and column: how many such bins come before; one column more than there are


class Crowd(NamedTuple):
    bins: Bins
    starts: Ints  # by bin: its first rank
    rows: Ints  # by rank: the row on the table; past its end for a ghost
    bodies: Floats  # by column and rank, with `WIDTH` spare ranks
    largest: float  # radius


def bins_round(x: Floats, y: Floats) -> Bins:
    """For a floor whose cells have these centres."""
    left, bottom = float(x.min(initial=x.max(initial=0)) - 1), float(y.min(initial=y.max(initial=0)) - 1)
    right, top = x.max(initial=0) + 1, y.max(initial=0) + 1
    used = np.zeros((int((top - bottom) / STRIP) + 1, int((right - left) / BIN) + 2), bool)
    for dx in (-FRINGE, 0, FRINGE):
        for dy in (-FRINGE, FRINGE):
            used[((y + dy - bottom) / STRIP).astype(np.int32), ((x + dx - left) / BIN).astype(np.int32)] = True
    return Bins(left, bottom, (np.cumsum(used, dtype=np.int32) - used.ravel()).reshape(used.shape))


@helper
def strip_at(bins: Bins, y: float) -> int:
    return int(max(0, min(bins.numbers.shape[0] - 1, int((y - bins.bottom) * (1 / STRIP)))))


@helper
def column_at(bins: Bins, x: float) -> int:
    return int(max(0, min(bins.numbers.shape[1] - 2, int((x - bins.left) * (1 / BIN)))))


@kernel
def _find_bins(bins: Bins, people: Records, x: Floats, y: Floats, homes: Ints, begin: int, end: int) -> None:
    own = len(people)
    for i in range(begin, end):
        here_x, here_y = (people[i].x, people[i].y) if i < own else (x[i - own], y[i - own])
        homes[i] = bins.numbers[strip_at(bins, here_y), column_at(bins, here_x)]


@kernel
def _rank(homes: Ints, bins: int) -> tuple[Ints, Ints]:
    starts, rows = np.zeros(bins + 2, np.int32), np.empty(len(homes), np.int32)
    for home in homes:
        starts[home + 2] += 1
    running = np.int32(0)
    for slot in range(len(starts)):
        running += starts[slot]
        starts[slot] = running
    for row, home in enumerate(homes):
        rows[starts[home + 1]] = row
        starts[home + 1] += 1
    return starts, rows


@kernel
def _copy(people: Records, ghosts: tuple[Any, ...], rows: Ints, bodies: Floats, begin: int, end: int) -> None:
    x, y, vx, vy, diameter, solid = ghosts
    for rank in range(begin, end):
        if rows[rank] < len(people):
            person = people[rows[rank]]
            values = (person.x, person.y, person.vx, person.vy, person.diameter / 2 - person.tucked, 1.0)
            heading = float(person.heading_x), float(person.heading_y)
        else:
            i = rows[rank] - len(people)
            values = (x[i], y[i], vx[i], vy[i], diameter[i] / 2, 1.0 if solid[i] else 0.0)
            per_pace = 1 / max(length(values[VX], values[VY]), DAWDLING)
            heading = values[VX] * per_pace, values[VY] * per_pace
        bodies[X, rank], bodies[Y, rank], bodies[VX, rank], bodies[VY, rank] = values[:RADIUS]
        bodies[RADIUS, rank], bodies[SOLID, rank] = values[RADIUS:]
        bodies[HEADING_X, rank], bodies[HEADING_Y, rank] = heading


@kernel
def _pad(bodies: Floats, count: int) -> float:
    """Clear the spare ranks. Returns the largest radius."""
    bodies[:, count:], negated = 0, everywhere(0)
    for rank in range(0, count, WIDTH):
        negated = least(0 - load(bodies[RADIUS], rank), negated)
    return -float(lowest(negated))


def sorted_crowd(bins: Bins, people: Records, ghosts: Ghosts, pool: ThreadPool) -> Crowd:
    count = len(people) + len(ghosts)
    homes, bodies = np.empty(count, np.int32), np.empty((COLUMNS, count + WIDTH), np.float32)
    pool.share(_find_bins, count, SORTED_PER_THREAD, bins, people, ghosts.x, ghosts.y, homes)
    starts, rows = _rank(homes, int(bins.numbers[-1, -1]) + 1)
    columns = ghosts.x, ghosts.y, ghosts.vx, ghosts.vy, ghosts.diameter, ghosts.solid
    pool.share(_copy, count, SORTED_PER_THREAD, people, columns, rows, bodies)
    return Crowd(bins, starts, rows, bodies, _pad(bodies, count))


@helper
def walls_in_view(walls: Outline, x: float, y: float, found: Floats) -> int:
    """Put the ends of the walls that face a point close by into `found`, relative to it. Returns how many."""
    count = 0
    begin, end = edges_near(walls, x, y)
    for slot in range(begin, end):
        edge = walls.members[slot]
        ax, ay = walls.edges[edge, 0] - x, walls.edges[edge, 1] - y
        bx, by = walls.edges[edge, 2] - x, walls.edges[edge, 3] - y
        px, py, _ = nearest_on_edge(walls.edges, edge, x, y)
        if ax * by > ay * bx and (px - x) ** 2 + (py - y) ** 2 < walls.reach**2 and count < len(found):
            found[count, 0], found[count, 1], found[count, 2], found[count, 3] = ax, ay, bx, by
            count += 1
    return count


@helper
def not_behind(walls: Floats, wall: int, dx: Vector, dy: Vector) -> Mask:
    ax, ay, bx, by = walls[wall, 0], walls[wall, 1], walls[wall, 2], walls[wall, 3]
    return unless((ax * dy >= ay * dx) & (bx * dy <= by * dx) & ((ax - dx) * (by - dy) < (ay - dy) * (bx - dx)))
