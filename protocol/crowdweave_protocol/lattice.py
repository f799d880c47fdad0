"""Square and hexagonal cells on a floor, by the rule of SPEC.md, so that hub and model agree on every cell."""

import math
from typing import NamedTuple

import numpy as np

from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.outline import Outline, all_contained, bucket_at, clear, clearance, contains, length

MIN_CLEARANCE = 0.04  # m from a cell's centre to the nearest wall
TILE_BITS = 4
TILE = 1 << TILE_BITS


class Lattice(NamedTuple):
    """Only tiles of 16 x 16 cells that hold floor take up memory. Cells are numbered row by row."""

    size: float  # between the centres of two neighbours
    row_height: float
    row_shift: float  # of odd rows, in cells
    tiles: Ints  # by tile row and column: where the tile starts in `slots`, or -1
    slots: Ints  # a cell's number, or -1
    x: Floats
    y: Floats
    room: Floats  # the centre's distance from the nearest wall, up to the walls' reach
    own: Bools  # whether the centre lies in the domain
    links: Ints  # the neighbours, counter-clockwise from the east; -1 where a wall or nothing is


def lattice_on(walls: Outline, domain: Outline, size: float, hexagonal: bool = False) -> Lattice:
    """The cells of the floor inside `walls`. Their reach must be at least one cell."""
    row_height, row_shift = (size * math.sqrt(3) / 2, 0.5) if hexagonal else (size, 0.0)
    columns = int((walls.left + walls.columns * walls.size) / size) // TILE + 1
    rows = int((walls.bottom + walls.rows * walls.size) / row_height) // TILE + 1
    tiles = np.full((max(rows, 1), max(columns, 1)), -1, np.int32)
    slots = np.full(_mark_tiles(walls, size, row_height, tiles), -1, np.int32)
    centres = np.empty((3, len(slots)))
    count = _number_cells(walls, size, row_height, row_shift, tiles, slots, centres)
    x, y, room = centres[0, :count].copy(), centres[1, :count].copy(), centres[2, :count].astype(np.float32)
    links = np.full((count, 6 if hexagonal else 4), -1, np.int32)
    lattice = Lattice(size, row_height, row_shift, tiles, slots, x, y, room, all_contained(domain, x, y), links)
    _link(lattice, walls)
    return lattice


@kernel
def _mark_tiles(walls: Outline, size: float, row_height: float, tiles: Ints) -> int:
    samples = int(TILE * size / walls.size) + 2
    used = 0
    for row in range(tiles.shape[0]):
        for column in range(tiles.shape[1]):
            for sample in range((samples + 1) ** 2):
                x = (column + sample % (samples + 1) / samples) * TILE * size
                y = (row + sample // (samples + 1) / samples) * TILE * row_height
                bucket = bucket_at(walls, x, y)
                if bucket >= 0 and (walls.patterns[bucket] or walls.starts[bucket] < walls.starts[bucket + 1]):
                    tiles[row, column] = used
                    used += TILE * TILE
                    break
    return used


@kernel
def _number_cells(
    walls: Outline, size: float, row_height: float, row_shift: float, tiles: Ints, slots: Ints, centres: Floats
) -> int:
    count = 0
    for row in range(TILE * tiles.shape[0]):
        for tile_column in range(tiles.shape[1]):
            start = tiles[row // TILE, tile_column]
            for column in range(TILE * tile_column, TILE * (tile_column + 1) if start >= 0 else 0):
                x, y = (column + 0.5 + row_shift * (row & 1)) * size, (row + 0.5) * row_height
                room = clearance(walls, x, y)
                if room >= MIN_CLEARANCE and contains(walls, x, y):
                    slots[start + row % TILE * TILE + column % TILE] = count
                    centres[0, count], centres[1, count], centres[2, count] = x, y, room
                    count += 1
    return count


@kernel
def _link(lattice: Lattice, walls: Outline) -> None:
    sides = lattice.links.shape[1]
    for side in range(sides // 2):
        angle = 2 * math.pi * side / sides
        dx, dy = lattice.size * math.cos(angle), lattice.size * math.sin(angle)
        for cell in range(len(lattice.x)):
            column, row = place_of(lattice, lattice.x[cell] + dx, lattice.y[cell] + dy)
            other = cell_at(lattice, column, row)
            if other >= 0 and sees(lattice, walls, cell, lattice.x[other], lattice.y[other]):
                lattice.links[cell, side] = other
                lattice.links[other, side + sides // 2] = cell


@helper
def place_of(lattice: Lattice, x: float, y: float) -> tuple[int, int]:
    """The column and row that a point lies in, with hexagons taken as bricks."""
    row = math.floor(y * (1 / lattice.row_height))
    return math.floor(x * (1 / lattice.size) - lattice.row_shift * (row & 1)), row


@helper
def tile_at(lattice: Lattice, tile_column: int, tile_row: int) -> int:
    """Where a tile starts in `slots`, or -1. Unsigned indices spare the tests for negative ones, here and below."""
    row, column = np.uint64(tile_row), np.uint64(tile_column)
    if row < np.uint64(lattice.tiles.shape[0]) and column < np.uint64(lattice.tiles.shape[1]):
        return int(lattice.tiles[row, column])
    return -1


@helper
def cell_at(lattice: Lattice, column: int, row: int) -> int:
    """The number of the cell in a column and row, or -1."""
    start = tile_at(lattice, column >> TILE_BITS, row >> TILE_BITS)
    slot = np.uint64(start + ((row & (TILE - 1)) << TILE_BITS) + (column & (TILE - 1)))
    return -1 if start < 0 else int(lattice.slots[slot])


@helper
def span(lattice: Lattice, radius: float) -> int:
    """How many columns or rows away from a point's own a centre within `radius` of it can lie."""
    return int(radius / lattice.row_height + 0.5 + lattice.row_shift)


@helper
def sees(lattice: Lattice, walls: Outline, cell: int, x: float, y: float) -> bool:
    """Whether no wall stands between a cell's centre and a point."""
    cx, cy = lattice.x[cell], lattice.y[cell]
    return bool((x - cx) ** 2 + (y - cy) ** 2 < lattice.room[cell] ** 2) or clear(walls, cx, cy, x, y)


@helper
def nearest_cell(lattice: Lattice, walls: Outline, x: float, y: float, own: bool) -> int:
    """The nearest cell in sight of a point and within one and a half cells, or -1. With `own`: in the domain."""
    column, row = place_of(lattice, x, y)
    cell = cell_at(lattice, column, row)
    in_square = lattice.row_shift == 0 and cell >= 0 and (not own or lattice.own[cell])
    if in_square and (lattice.room[cell] > 0.75 * lattice.size or sees(lattice, walls, cell, x, y)):
        return cell
    best, nearest = -1, 1.5 * lattice.size
    for other_row in range(row - 1, row + 2):
        for other_column in range(column - 1, column + 2):
            cell = cell_at(lattice, other_column, other_row)
            if cell >= 0 and (lattice.own[cell] or not own):
                distance = length(lattice.x[cell] - x, lattice.y[cell] - y)
                if distance < nearest and sees(lattice, walls, cell, x, y):
                    best, nearest = cell, distance
    return best


@kernel
def nearest_cells(lattice: Lattice, walls: Outline, x: Floats, y: Floats, own: bool) -> Ints:
    cells = np.empty(len(x), np.int32)
    for i in range(len(x)):
        cells[i] = nearest_cell(lattice, walls, x[i], y[i], own)
    return cells
