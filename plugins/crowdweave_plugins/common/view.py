"""The density that someone on a lattice sees ahead, and the pace that it allows."""

import math
from typing import Any

import numpy as np

from crowdweave_plugins.common.board import Board
from crowdweave_plugins.common.diagrams import Diagram, speed_at
from crowdweave_plugins.common.vectors import WIDTH, Vector, add_products, element, everywhere, least, load, most, total
from crowdweave_protocol.crowd import JAM_DENSITY
from crowdweave_protocol.kit import Bools, Floats
from crowdweave_protocol.kit.kernels import (
    MIN_CLEARANCE,
    Lattice,
    Outline,
    cell_at,
    first_hit,
    helper,
    kernel,
    place_of,
    sees,
)

SIGHT = 1.5  # m ahead within which people slow one down
ROW = 16  # cells that are read in each row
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
    """Rows are read `ROW` cells at a time, which must stay within the arrays. So the outermost rows do not count."""
    ends = lattice.y[[ROW, -ROW]] if len(lattice.y) > ROW else (np.inf, 0)
    within = (lattice.y > ends[0] + SIGHT) & (lattice.y < ends[1] - SIGHT)
    return np.asarray(within & (lattice.room > SIGHT + lattice.row_shift * lattice.size + MIN_CLEARANCE))


@helper
def speed_of(person: Any, diagram: Diagram, density: float) -> float:
    """With that density ahead."""
    pace = max(CREEP, speed_at(diagram, density))
    speed = min(person.speed, person.crowd_speed * pace) if person.crowd_speed else person.speed * pace
    return float(min(speed, person.limit) if person.limit else speed)


def view_of(lattice: Lattice) -> Floats:
    """For the cells round one in an even and an odd row, by row and column: the direction and a weight by distance."""
    reach = math.ceil(SIGHT / lattice.row_height) - 1
    odd, up, along = np.ogrid[:2, -reach : reach + 1, -ROW // 2 : ROW // 2]
    way = (along + lattice.row_shift * ((odd + up) % 2 - odd)) * lattice.size + 1j * up * lattice.row_height
    direction, weight = np.exp(1j * np.angle(way)), np.clip(3 - 3 * abs(way) / SIGHT, 0, 1) * (way != 0)
    return np.stack([direction.real, direction.imag, weight], axis=2).astype(np.float32)


@helper
def _weights(view: Floats, first: int, ex: float, ey: float) -> Vector:
    facing = 0.3 + load(view[0], first) * (2 * ex) + load(view[1], first) * (2 * ey)
    return most(least(facing, 1), 0) * load(view[2], first)


@helper
def _look_past_walls(board: Board, cell: int, ex: float, ey: float) -> tuple[float, float]:
    lattice = board.lattice
    column, row = place_of(lattice, lattice.x[cell], lattice.y[cell])
    view, reach, people, floor = board.sights[row & 1], board.sights.shape[1] // 2, 0.0, 0.0
    for line in range(len(view)):
        for first in range(0, ROW, WIDTH):
            weights = _weights(view[line], first, ex, ey)
            for at in range(max(first, ROW // 2 - reach - 1), min(first + WIDTH, ROW // 2 + reach + 2)):
                weight = element(weights, at - first)
                other = cell_at(lattice, column + at - ROW // 2, row + line - reach) if weight > 0 else -1
                if other >= 0 and sees(lattice, board.walls, cell, lattice.x[other], lattice.y[other]):
                    floor += weight * board.areas[other]
                    people += weight * (board.heads[other] + board.visitors[other])
    return people, floor


@helper
def _look_in_the_open(board: Board, cell: int, ex: float, ey: float) -> tuple[float, float]:
    """The same, a row at a time. With no wall in sight, a row's cells have consecutive numbers."""
    lattice = board.lattice
    column, row = place_of(lattice, lattice.x[cell], lattice.y[cell])
    view, reach, people, floor = board.sights[row & 1], board.sights.shape[1] // 2, everywhere(0), everywhere(0)
    for line in range(len(view)):
        west = cell_at(lattice, column, row + line - reach) - ROW // 2
        for first in range(0, ROW, WIDTH):
            weights, at = _weights(view[line], first, ex, ey), west + first
            floor = add_products(floor, weights, load(board.areas, at))
            people = add_products(people, weights, load(board.heads, at) + load(board.visitors, at))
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
    return seen + ONESELF * min(1.0, seen) * max(0.0, 1 - seen / JAM_DENSITY)
