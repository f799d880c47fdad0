"""How one person's mass is spread over the cells round them."""

import math

import numpy as np

from crowdweave_plugins.continuum.mesh import Mesh
from crowdweave_protocol.kit import Floats, Ints
from crowdweave_protocol.kit.kernels import helper, kernel


@helper
def footprint_reach(size: float) -> int:
    """How many cells to each side one person is spread: about a metre."""
    return max(1, math.floor(1.0 / size + 0.5))


@helper
def _bounce(links: Ints, cell: int, side: int) -> tuple[int, int]:
    """The next cell toward one side, and the side to go on by. Turning round at walls keeps an even crowd even."""
    other = links[np.uint32(cell), np.uint32(side)]
    return (cell, side ^ 2) if other < 0 else (int(other), side)


@helper
def _column(mesh: Mesh, middle: int, weight: int, at: int, cells: Ints, weights: Floats) -> None:
    reach = footprint_reach(mesh.size)
    north, north_side, south, south_side = middle, 1, middle, 3
    for dy in range(reach + 1):
        cells[at + dy], cells[at - dy] = north, south
        weights[at + dy] = weights[at - dy] = weight * (reach + 1 - dy)
        north, north_side = _bounce(mesh.links, north, north_side)
        south, south_side = _bounce(mesh.links, south, south_side)


@helper
def footprint(mesh: Mesh, cell: int, cells: Ints, weights: Floats) -> None:
    """The cells over which someone in `cell` is spread, and the density that they add to each. Never through a wall."""
    reach = footprint_reach(mesh.size)
    east, east_side, west, west_side = int(cell), 0, int(cell), 2
    for dx in range(reach + 1):
        _column(mesh, east, reach + 1 - dx, len(cells) // 2 + dx * (2 * reach + 1), cells, weights)
        if dx:
            _column(mesh, west, reach + 1 - dx, len(cells) // 2 - dx * (2 * reach + 1), cells, weights)
        east, east_side = _bounce(mesh.links, east, east_side)
        west, west_side = _bounce(mesh.links, west, west_side)
    total = 0.0
    for k in range(len(cells)):
        total += weights[k] * mesh.areas[np.uint32(cells[k])]
    for k in range(len(cells)):
        weights[k] *= 1 / total


@kernel
def footprint_buffers(mesh: Mesh) -> tuple[Ints, Floats]:
    count = (2 * footprint_reach(mesh.size) + 1) ** 2
    return np.empty(count, np.int32), np.empty(count)


@helper
def _spread(links: Ints, reach: int, home: int, axis: int, unit: float, values: Floats, fresh: Ints, count: int) -> int:
    """Add a footprint's profile along one axis. Cells that were empty are listed in `fresh`, after `count` others."""
    for way in (axis, axis + 2):
        cell, side = home, way
        for weight in range(reach + 1, 0, -1):
            if weight <= reach or way == axis:
                fresh[np.uint32(count)] = cell
                count += values[np.uint32(cell)] == 0
                values[np.uint32(cell)] += unit * weight
            cell, side = _bounce(links, cell, side)
    return count


@kernel
def smear(mesh: Mesh, homes: Ints, units: Floats, along_rows: Floats, density: Floats) -> None:
    """Add one person's footprint to `density` for each of the cells `homes`: along the rows, and then across them.

    `units` keeps each home's least weight, once that is known. `along_rows` is all zeros before and after.
    """
    (cells, weights), reach = footprint_buffers(mesh), footprint_reach(mesh.size)
    touched, count = np.empty(len(homes) * (2 * reach + 1) + 1, np.int32), 0
    for home in homes:
        if home >= 0:
            if units[home] == 0:
                footprint(mesh, home, cells, weights)
                units[home] = weights[0]
            count = _spread(mesh.links, reach, int(home), 0, units[home], along_rows, touched, count)
    for cell in touched[:count]:
        _spread(mesh.links, reach, int(cell), 1, along_rows[cell], density, cells, 0)
        along_rows[cell] = 0
