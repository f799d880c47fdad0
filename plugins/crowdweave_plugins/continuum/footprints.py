"""How one person's mass is spread over the cells round them."""

import math

import numpy as np

from crowdweave_plugins.continuum.mesh import Mesh
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.jit import helper, kernel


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
def _smear_in_the_open(mesh: Mesh, home: int, density: Floats) -> None:
    """The same footprint, where all its cells are whole. Cells are numbered row by row."""
    reach = footprint_reach(mesh.size)
    unit, cell = 1 / ((reach + 1) ** 4 * mesh.size**2), home
    for _ in range(reach):
        cell = mesh.links[cell, 3]
    for dy in range(-reach, reach + 1):
        for dx in range(-reach, reach + 1):
            density[np.uint32(cell + dx)] += unit * (reach + 1 - abs(dy)) * (reach + 1 - abs(dx))
        cell = mesh.links[cell, 1]


@kernel
def smear(mesh: Mesh, homes: Ints, in_the_open: Bools, density: Floats) -> None:
    """Add one person's footprint to `density` for each of the cells `homes`."""
    cells, weights = footprint_buffers(mesh)
    for home in homes:
        if home >= 0 and in_the_open[home]:
            _smear_in_the_open(mesh, home, density)
        elif home >= 0:
            footprint(mesh, home, cells, weights)
            for k in range(len(cells)):
                density[cells[k]] += weights[k]


def open_cells(mesh: Mesh) -> Bools:
    """By cell: whether a footprint there meets no wall, and no cell that one has cut."""
    whole = np.append((mesh.links >= 0).all(axis=1), False)
    for side in (1, 0):
        for _ in range(footprint_reach(mesh.size)):
            whole[:-1] &= whole[mesh.links[:, side]] & whole[mesh.links[:, side + 2]]
    return whole[:-1]
