"""Where people fit into continuous space and into a density field. Those who do not fit get NaN."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from crowdweave.site.coupling.bodies import MOST_NEAR, Bodies, find_near, insert
from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.lattice import Lattice, nearest_cell
from crowdweave_protocol.outline import Outline, clear, clearance, contains, length

LONGEST_SHIFT = 1.0  # m
LARGEST_RADIUS = 0.5  # m
SEARCH_STEP = 0.05  # m between the spots that are tried
FIELD_RADIUS = 1.0  # m over which a field's spare density is judged
HEAP_RADIUS, HEAPED = 0.5, 0.8  # m, and the share of a field's most density, that make a heap
SIDESTEPS = 8


class Movers(NamedTuple):
    """People to be placed."""

    x: Floats  # where they should be at the receiver's clock
    y: Floats
    from_x: Floats  # where they were last seen
    from_y: Floats
    radius: Floats
    row: Ints  # among the bodies


class Ground(NamedTuple):
    """Where they may be put."""

    walls: Outline
    allowed: Outline
    reach: float  # the paper's r_place


@helper
def may_stand(ground: Ground, movers: Movers, i: int, x: float, y: float) -> bool:
    """Whether a spot is the receiver's, not too far, and on this side of every wall."""
    near = length(x - movers.from_x[i], y - movers.from_y[i]) <= LONGEST_SHIFT
    return near and contains(ground.allowed, x, y) and clear(ground.walls, movers.from_x[i], movers.from_y[i], x, y)


@cache
def _offsets(reach: float) -> Floats:
    """Spots on rings round the origin, nearest first."""
    rings = [np.zeros(1, complex)]
    for ring in range(1, int(reach / SEARCH_STEP + 1e-9) + 1):
        rings.append(ring * SEARCH_STEP * np.exp(2j * np.pi * np.arange(6 * ring) / (6 * ring)))
    spots = np.concatenate(rings)
    return np.column_stack([spots.real, spots.imag])


def nearest_free_spots(movers: Movers, bodies: Bodies, ground: Ground) -> Floats:
    """The nearest spot that touches no body and no wall (Biedermann et al. 2014, Fig. 3e and f)."""
    return _search(movers, bodies, ground, _offsets(ground.reach))


@helper
def _touches(bodies: Bodies, near: Ints, count: int, x: float, y: float, radius: float) -> bool:
    for k in range(count):
        body = near[k]
        if (bodies.x[body] - x) ** 2 + (bodies.y[body] - y) ** 2 < (radius + bodies.radius[body]) ** 2:
            near[0], near[k] = body, near[0]  # it will most likely block the next spot too
            return True
    return False


@kernel
def _search(movers: Movers, bodies: Bodies, ground: Ground, offsets: Floats) -> Floats:
    spots, near = np.full((2, len(movers.x)), np.nan), np.empty(MOST_NEAR, np.int32)
    for i in range(len(movers.x)):
        radius, count = movers.radius[i], 0
        for k in range(find_near(bodies, movers.x[i], movers.y[i], ground.reach + radius + LARGEST_RADIUS, near)):
            near[count] = near[k]
            count += near[k] != movers.row[i] and bodies.radius[near[k]] > 0
        for k in range(len(offsets)):
            x, y = movers.x[i] + offsets[k, 0], movers.y[i] + offsets[k, 1]
            if _touches(bodies, near, count, x, y, radius) or clearance(ground.walls, x, y) < radius:
                continue
            if may_stand(ground, movers, i, x, y):
                spots[0, i], spots[1, i] = x, y
                insert(bodies, x, y, radius)
                break
    return spots


@helper
def _within_cell(lattice: Lattice, walls: Outline, x: float, y: float) -> tuple[float, float]:
    cell, half = nearest_cell(lattice, walls, x, y, True), lattice.size / 2
    if cell < 0:
        return math.nan, math.nan
    centre_x, centre_y = lattice.x[cell], lattice.y[cell]
    return min(centre_x + half, max(centre_x - half, x)), min(centre_y + half, max(centre_y - half, y))


@kernel
def spare_density(movers: Movers, bodies: Bodies, ground: Ground, lattice: Lattice, max_density: float) -> Floats:
    """People stay where they are, within one of the field's cells, unless it is full around them.

    Out of a heap they step to the thinnest spot close by. A dense crowd would else be put down along one line.
    """
    spots, near = np.full((2, len(movers.x)), np.nan), np.empty(MOST_NEAR, np.int32)
    heap = HEAPED * max_density * math.pi * HEAP_RADIUS**2
    for i in range(len(movers.x)):
        x, y = _within_cell(lattice, ground.walls, movers.x[i], movers.y[i])
        if math.isnan(x) or not may_stand(ground, movers, i, x, y):
            continue
        if find_near(bodies, x, y, FIELD_RADIUS, near) > max_density * math.pi * FIELD_RADIUS**2:
            continue
        spots[0, i], spots[1, i] = x, y
        fewest = find_near(bodies, x, y, HEAP_RADIUS, near)
        if fewest <= heap:
            continue
        for turn in range(SIDESTEPS):
            angle, stride = 2 * math.pi * turn / SIDESTEPS, min(ground.reach, HEAP_RADIUS) - 0.01
            px, py = _within_cell(lattice, ground.walls, x + stride * math.cos(angle), y + stride * math.sin(angle))
            if math.isnan(px) or not may_stand(ground, movers, i, px, py):
                continue
            count = find_near(bodies, px, py, HEAP_RADIUS, near)
            if count < fewest:
                fewest = count
                spots[0, i], spots[1, i] = px, py
    return spots
