"""The density that someone on a lattice sees ahead, and the pace that it allows."""

import math

import numpy as np

from crowdweave_plugins.common.board import Board
from crowdweave_plugins.common.diagrams import (
    WEIDMANN_JAM,
    Diagram,
    speed_at,
)
from crowdweave_plugins.common.lanes import WIDTH, everywhere, lane_numbers, least, load, most, root, total, where
from crowdweave_protocol.arrays import Bools, Floats
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.lattice import MIN_CLEARANCE, Lattice, cell_at, place_of, sees, span
from crowdweave_protocol.outline import Outline, first_hit, length

SIGHT = 1.5  # m ahead within which people slow one down
ONESELF = 0.25  # people/m2
CREEP = 0.03  # of the free speed, at which the fullest crowd still tries to move


@kernel
def floor_areas(lattice: Lattice, walls: Outline) -> Floats:
    """Cells at a wall reach to it. So a door is as crowded as its drawn width says, however many cells it holds."""
    areas, sides = np.empty(len(lattice.x), np.float32), lattice.links.shape[1]
    for cell in range(len(areas)):
        x, y, share = lattice.x[cell], lattice.y[cell], 1.0
        for side in range(sides):
            if lattice.links[cell, side] < 0:
                dx, dy = math.cos(2 * math.pi * side / sides), math.sin(2 * math.pi * side / sides)
                to_wall = min(1.0, first_hit(walls, x, y, x + lattice.size * dx, y + lattice.size * dy)[0])
                share *= 1 + (to_wall - 0.5) * 4 / sides
        areas[cell] = share * lattice.size * lattice.row_height
    return areas


def open_cells(lattice: Lattice) -> Bools:
    """Rows are read `WIDTH` cells at a time, which must stay within the arrays. So the outermost rows do not count."""
    ends = lattice.y[[WIDTH, -WIDTH]] if len(lattice.y) > WIDTH else (np.inf, 0)
    within = (lattice.y > ends[0] + SIGHT) & (lattice.y < ends[1] - SIGHT)
    return np.asarray(within & (lattice.room > SIGHT + lattice.row_shift * lattice.size + MIN_CLEARANCE))


@helper
def pace_at(diagram: Diagram, density: float) -> float:
    return max(CREEP, speed_at(diagram, density))


@helper
def _look_past_walls(board: Board, cell: int, ex: float, ey: float) -> tuple[float, float]:
    lattice = board.lattice
    column, row = place_of(lattice, lattice.x[cell], lattice.y[cell])
    reach = span(lattice, SIGHT)
    people = floor = 0.0
    for other_row in range(row - reach, row + reach + 1):
        for other_column in range(column - reach, column + reach + 1):
            other = cell_at(lattice, other_column, other_row)
            if other < 0 or other == cell:
                continue
            dx, dy = lattice.x[other] - lattice.x[cell], lattice.y[other] - lattice.y[cell]
            if dx * dx + dy * dy >= SIGHT**2 or dx * ex + dy * ey < -0.15 * SIGHT:
                continue
            distance = length(dx, dy)
            weight = min(1.0, 0.3 + 2 * (dx * ex + dy * ey) / distance) * min(1.0, 3 * (1 - distance / SIGHT))
            if weight > 0 and sees(lattice, board.walls, cell, lattice.x[other], lattice.y[other]):
                floor += weight * board.areas[other]
                people += weight * (board.heads[other] + board.visitors[other])
    return people, floor


@helper
def _look_in_the_open(board: Board, cell: int, ex: float, ey: float) -> tuple[float, float]:
    """The same, a row at a time. With no wall in sight, a row's cells have consecutive numbers."""
    lattice = board.lattice
    column, row = place_of(lattice, lattice.x[cell], lattice.y[cell])
    reach = math.ceil(SIGHT / lattice.row_height) - 1
    people, floor = everywhere(0), everywhere(0)
    for other_row in range(row - reach, row + reach + 1):
        first = cell_at(lattice, column, other_row) - WIDTH // 2
        shift = lattice.row_shift * ((other_row & 1) - (row & 1)) - WIDTH // 2
        dx, dy = (lane_numbers() + shift) * lattice.size, (other_row - row) * lattice.row_height
        distance = root(dx * dx + dy * dy)
        facing = least(0.3 + 2 * (dx * ex + dy * ey) / most(distance, 1e-3), 1)
        weight = where(distance > 1e-3, most(facing, 0) * most(least(3 - distance * (3 / SIGHT), 1), 0), 0)
        floor += weight * load(board.areas, first)
        people += weight * (load(board.heads, first) + load(board.visitors, first))
    return float(total(people)), float(total(floor))


@helper
def density_ahead(board: Board, cell: int, ex: float, ey: float) -> float:
    """People a square metre on the floor that someone sees before them.

    People keep clear of each other, so they see fewer than there are. A fitted share of themselves makes up for it.
    """
    if board.in_the_open[cell]:
        people, floor = _look_in_the_open(board, cell, ex, ey)
    else:
        people, floor = _look_past_walls(board, cell, ex, ey)
    seen = people / floor if floor else 0.0
    return seen + ONESELF * min(1.0, seen) * max(0.0, 1 - seen / WEIDMANN_JAM)
