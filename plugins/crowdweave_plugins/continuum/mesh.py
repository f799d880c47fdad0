"""Finite volumes on a square lattice, with faces cut to the width that the walls leave."""

import math
from typing import NamedTuple

import numpy as np

from crowdweave_protocol.kit import Floats, Ints
from crowdweave_protocol.kit.kernels import Lattice, Outline, edges_near, first_hit, helper, kernel

LONGEST_RUN = 128
FARTHEST = 1.5  # cells from a link to which its face may reach
WALL_REACH = FARTHEST + 0.1  # cells within which the walls must be listed
NORMAL_X, NORMAL_Y = (1.0, 0.0, -1.0, 0.0), (0.0, 1.0, 0.0, -1.0)


class Mesh(NamedTuple):
    size: float
    links: Ints
    faces: Floats  # by side and cell: the open width in m; 0 at walls and at the domain's cut edge
    areas: Floats  # m2
    per_area: Floats
    runs: Ints  # stretches of cells that one loop can sweep: begin, end, and for each side the offset of the neighbours
    run_of: Ints


def mesh_on(lattice: Lattice, walls: Outline) -> Mesh:
    """A door is as wide as it is drawn, not a whole number of cells: the rim's cells and faces reach to the wall."""
    cells = len(lattice.x)
    faces, areas = np.zeros((4, cells), np.float32), np.zeros(cells)
    _measure(lattice, walls, faces, areas)
    return mesh_of(lattice.size, lattice.links, faces, areas)


def mesh_of(size: float, links: Ints, faces: Floats, areas: Floats) -> Mesh:
    runs = np.zeros((len(areas), 6), np.int32)
    runs = runs[: _find_runs(links, faces, runs)].copy()
    run_of = np.repeat(np.arange(len(runs), dtype=np.int32), runs[:, 1] - runs[:, 0])
    return Mesh(size, links, faces, areas, 1 / areas, runs, run_of)


@kernel
def _find_runs(links: Ints, faces: Floats, runs: Ints) -> int:
    """Cells are numbered row by row, so long stretches of them have their neighbours at the same offsets."""
    count = 0
    for cell in range(len(links)):
        fits = count > 0 and cell - runs[count - 1, 0] < LONGEST_RUN
        for side in range(4 if fits else 0):
            known = runs[count - 1, 2 + side]
            offset = links[cell, side] - cell if faces[side, cell] > 0 else known
            fits = fits and known in (0, offset) and runs[count - 1, 0] + offset >= 0 and cell + offset < len(links)
        if not fits:
            runs[count, 0] = cell
            count += 1
        runs[count - 1, 1] = cell + 1
        for side in range(4):
            if faces[side, cell] > 0:
                runs[count - 1, 2 + side] = links[cell, side] - cell
    return count


@helper
def cells_of(mesh: Mesh, run: int) -> range:
    """Unsigned, because a test for negative indices would keep a loop from being vectorised."""
    return range(np.uint64(mesh.runs[run, 0]), np.uint64(mesh.runs[run, 1]))


@helper
def offset_of(mesh: Mesh, run: int, side: int) -> np.uint64:
    """What to add to a run's cells to get their neighbours on one side. Where a face is closed, that is any cell."""
    return np.uint64(np.int64(mesh.runs[run, 2 + side]))


@helper
def _from_link(corner: Floats, x: float, y: float, side: int, turn: int) -> tuple[float, float]:
    """How far along a link a corner lies, and how far aside."""
    dx, dy = corner[0] - x, corner[1] - y
    return dx * NORMAL_X[side] + dy * NORMAL_Y[side], dx * NORMAL_X[turn] + dy * NORMAL_Y[turn]


@helper
def _room_beside(walls: Outline, x: float, y: float, side: int, turn: int, size: float, most: float) -> float:
    """How far the walls leave the link from x, y toward `side` free toward `turn`.

    A wall that runs past the face is measured there, and at any corner that juts out, as a door's jamb does. Measured
    where it comes nearest, as other walls are, a corridor that lies aslant would lose up to a cell.
    """
    nearest, at_face, jutting = min(most, size), math.inf, most
    begin, end = edges_near(walls, x + size / 2 * NORMAL_X[side], y + size / 2 * NORMAL_Y[side])
    for slot in range(begin, end):
        edge = walls.edges[walls.members[slot]]
        along_a, aside_a = _from_link(edge, x, y, side, turn)
        along_b, aside_b = _from_link(edge[2:], x, y, side, turn)
        if max(along_a, along_b) < 0 or min(along_a, along_b) > size:
            continue
        slope = (aside_b - aside_a) / (along_b - along_a) if along_a != along_b else 0.0
        first = aside_a + slope * (min(size, max(0.0, along_a)) - along_a)
        second = aside_b + slope * (min(size, max(0.0, along_b)) - along_b)
        if min(first, second) < -1e-9 or max(first, second) <= 1e-9:  # a jamb that just touches the link counts
            continue
        nearest = min(nearest, first, second)
        if (along_a > size / 2) != (along_b > size / 2):
            at_face = min(at_face, aside_a + slope * (size / 2 - along_a))
        if 0 <= along_a <= size and aside_a <= min(aside_b, _from_link(edge[4:], x, y, side, turn)[1]) + 1e-6:
            jutting = min(jutting, aside_a)
    return min(at_face, jutting) if at_face <= FARTHEST * size else nearest


@kernel
def _measure(lattice: Lattice, walls: Outline, faces: Floats, areas: Floats) -> None:
    size, links = lattice.size, lattice.links
    extent = np.empty(4)
    for cell in range(len(lattice.x)):
        x, y = lattice.x[cell], lattice.y[cell]
        for side in range(4):
            other = links[cell, side]
            extent[side] = size / 2
            if other < 0:
                to_wall, _ = first_hit(walls, x, y, x + size * NORMAL_X[side], y + size * NORMAL_Y[side])
                extent[side] = size * min(1.0, to_wall)
            elif side < 2 and lattice.own[cell] and lattice.own[other]:
                width = 0.0
                for turn in ((side + 1) % 4, (side + 3) % 4):
                    shared = links[cell, turn] >= 0 and links[links[cell, turn], side] >= 0
                    width += _room_beside(walls, x, y, side, turn, size, size / 2 if shared else FARTHEST * size)
                faces[side, cell] = faces[side + 2, other] = width
        areas[cell] = (extent[0] + extent[2]) * (extent[1] + extent[3])
