"""Finite volumes on a square lattice, with faces cut to the width that the walls leave."""

from typing import NamedTuple

import numpy as np

from crowdweave_protocol.kit import Floats, Ints
from crowdweave_protocol.kit.kernels import Lattice, Outline, edges_near, first_hit, helper, kernel

LONGEST_RUN = 128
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
def _room_beside(walls: Outline, x: float, y: float, side: int, turn: int, size: float, most: float) -> float:
    """How far the walls leave the link from x, y toward `side` free toward `turn`."""
    begin, end = edges_near(walls, x + size / 2 * NORMAL_X[side], y + size / 2 * NORMAL_Y[side])
    for slot in range(begin, end):
        edge = walls.members[slot]
        ax, ay = walls.edges[edge, 0] - x, walls.edges[edge, 1] - y
        bx, by = walls.edges[edge, 2] - x, walls.edges[edge, 3] - y
        along_a, along_b = ax * NORMAL_X[side] + ay * NORMAL_Y[side], bx * NORMAL_X[side] + by * NORMAL_Y[side]
        aside_a, aside_b = ax * NORMAL_X[turn] + ay * NORMAL_Y[turn], bx * NORMAL_X[turn] + by * NORMAL_Y[turn]
        if max(along_a, along_b) < 0 or min(along_a, along_b) > size:
            continue
        slope = (aside_b - aside_a) / (along_b - along_a) if along_a != along_b else 0.0
        first = aside_a + slope * (min(size, max(0.0, along_a)) - along_a)
        second = aside_b + slope * (min(size, max(0.0, along_b)) - along_b)
        if min(first, second) > 0:
            most = min(most, first, second)
    return most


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
                extent[side] = size * min(
                    1.0, first_hit(walls, x, y, x + size * NORMAL_X[side], y + size * NORMAL_Y[side])[0]
                )
            elif side < 2 and lattice.own[cell] and lattice.own[other]:
                width = 0.0
                for turn in ((side + 1) % 4, (side + 3) % 4):
                    shared = links[cell, turn] >= 0 and links[links[cell, turn], side] >= 0
                    width += _room_beside(walls, x, y, side, turn, size, size / 2 if shared else size)
                faces[side, cell] = faces[side + 2, other] = width
        areas[cell] = (extent[0] + extent[2]) * (extent[1] + extent[3])
