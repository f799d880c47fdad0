"""The three stages of placement into cells (Biedermann et al. 2014, section 3 and Fig. 3b-d)."""

import math

import numpy as np

from crowdweave.site.coupling.bodies import MOST_NEAR, Bodies, find_near, insert_all
from crowdweave.site.coupling.placement import LARGEST_RADIUS, Ground, Movers, may_stand
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.lattice import Lattice, cell_at, place_of, span
from crowdweave_protocol.outline import length

BERTH = 1.4  # radii within which a body takes a cell
PAIR = np.dtype([("mover", "<i4"), ("cell", "<i4"), ("distance", "<f8"), ("touches", "?")], align=True)


@helper
def distance_to_cell(lattice: Lattice, dx: float, dy: float) -> float:
    """From a point, given relative to a cell's centre, to the nearest point of the square or hexagon."""
    half, dx, dy = lattice.size / 2, abs(dx), abs(dy)
    if lattice.row_shift == 0:
        return length(max(0.0, dx - half), max(0.0, dy - half))
    slanted = dx / 2 + dy * math.sqrt(3) / 2
    if slanted > dx:
        dx, dy = slanted, abs(dy / 2 - dx * math.sqrt(3) / 2)
    return length(dx - half, max(0.0, dy - half / math.sqrt(3))) if dx > half else 0.0


@helper
def _taken(bodies: Bodies, near: Ints, count: int, x: float, y: float) -> bool:
    """Whether anyone stands on a cell, be they the lattice's own or a neighbour's."""
    for k in range(count):
        if length(bodies.x[near[k]] - x, bodies.y[near[k]] - y) < BERTH * bodies.radius[near[k]]:
            return True
    return False


@kernel
def _free_cells(movers: Movers, bodies: Bodies, ground: Ground, lattice: Lattice, pairs: Floats) -> int:
    near, found = np.empty(MOST_NEAR, np.int32), 0
    reach = span(lattice, ground.reach)
    for i in range(len(movers.x)):
        count = find_near(bodies, movers.x[i], movers.y[i], ground.reach + BERTH * LARGEST_RADIUS, near)
        column, row = place_of(lattice, movers.x[i], movers.y[i])
        for other_row in range(row - reach, row + reach + 1):
            for other_column in range(column - reach, column + reach + 1):
                cell = cell_at(lattice, other_column, other_row)
                if cell < 0 or not lattice.own[cell]:
                    continue
                x, y = lattice.x[cell], lattice.y[cell]
                dx, dy = movers.x[i] - x, movers.y[i] - y
                if length(dx, dy) > ground.reach or _taken(bodies, near, count, x, y):
                    continue
                if may_stand(ground, movers, i, x, y):
                    pair = pairs[found]
                    pair.mover, pair.cell, pair.distance = i, cell, length(dx, dy)
                    pair.touches = distance_to_cell(lattice, dx, dy) < movers.radius[i]
                    found += 1
    return found


@kernel
def first_come(pairs: Ints, count: int) -> Bools:
    """Go down two rows of numbers under `count`, and keep each pair whose two are both still free."""
    kept, taken = np.zeros(pairs.shape[1], np.bool_), np.zeros(count, np.bool_)
    for k in range(len(kept)):
        if not taken[pairs[0, k]] and not taken[pairs[1, k]]:
            kept[k] = taken[pairs[0, k]] = taken[pairs[1, k]] = True
    return kept


def nearest_free_cells(movers: Movers, bodies: Bodies, ground: Ground, lattice: Lattice) -> Floats:
    """A cell's centre for each mover, or NaN.

    First the cells that one mover alone touches, then those that several touch, then any within reach. In each stage
    the shortest distance (eq. 7) goes first.
    """
    pairs = np.empty(len(movers.x) * (2 * span(lattice, ground.reach) + 1) ** 2, PAIR)
    radii = bodies.radius[movers.row]
    bodies.radius[movers.row] = 0
    pairs = pairs[: _free_cells(movers, bodies, ground, lattice, pairs)]
    bodies.radius[movers.row] = radii
    _, cells = np.unique(pairs["cell"], return_inverse=True)
    claims = np.bincount(cells, pairs["touches"])[cells]
    order = np.lexsort((pairs["distance"], np.where(pairs["touches"], claims > 1, 2)))
    wishes = np.array([len(pairs) + pairs["mover"][order], cells[order]])  # the movers are numbered after the cells
    granted = pairs[np.sort(order[first_come(wishes, len(pairs) + len(movers.x))])]
    placed, chosen, spots = granted["mover"], granted["cell"], np.full((2, len(movers.x)), np.nan)
    spots[:, placed] = lattice.x[chosen], lattice.y[chosen]
    insert_all(bodies, lattice.x[chosen], lattice.y[chosen], movers.radius[placed])
    return spots
