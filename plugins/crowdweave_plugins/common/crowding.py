"""How crowded each cell looks to someone who is choosing a way."""

import math

import numpy as np

from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.lattice import Lattice, nearest_cells
from crowdweave_protocol.outline import Outline

UNHINDERED, DENSE = 0.05, 2.0  # people/m2 at which a crowd starts to cost, and at which it costs most
PACKED = 4.0  # people/m2 beyond which a denser side makes no difference
ROOMY = 0.7  # people/m2 below which nobody swerves
ELBOW_ROOM = 0.3  # m from a wall within which nobody swerves, and twice that within which they do so less
WIDEST_TURN = 1.2  # as a tangent


@kernel
def _blur(links: Ints, keep: float, values: Floats) -> None:
    """Smear values along each axis of the lattice, both ways and twice over. Nothing passes a wall."""
    half = links.shape[1] // 2
    forth, back = np.empty_like(values), np.empty_like(values)
    for _ in range(2):
        for side in range(half):
            for cell in range(len(values)):
                other = links[cell, side + half]
                forth[cell] = values[cell] + (keep * forth[other] + 1e-20 if other >= 0 else 0.0)
            for cell in range(len(values) - 1, -1, -1):
                other = links[cell, side]
                back[cell] = values[cell] + (keep * back[other] + 1e-20 if other >= 0 else 0.0)
                values[cell] = (forth[cell] + back[cell] - values[cell]) * (1 - keep) / 2


class Blur:
    """Turns head counts by cell into a smooth density, with a standard deviation of about `width`."""

    def __init__(self, lattice: Lattice, width: float) -> None:
        self.links, self.keep = lattice.links, math.exp(-lattice.size * math.sqrt(lattice.links.shape[1]) / width)
        self.floor = self._smeared(np.full(len(lattice.x), lattice.size * lattice.row_height))

    def _smeared(self, values: Floats) -> Floats:
        values = values.astype(np.float32)
        _blur(self.links, self.keep, values)
        return values

    def __call__(self, counts: Floats) -> Floats:
        return np.asarray(self._smeared(counts) / self.floor)


def head_counts(lattice: Lattice, walls: Outline, x: Floats, y: Floats) -> Ints:
    cells = nearest_cells(lattice, walls, x, y, False)
    return np.bincount(cells[cells >= 0], minlength=len(lattice.x))


def crowding(density: Floats) -> Floats:
    """From 0 on an empty floor to 1 in a dense crowd."""
    return np.asarray(np.clip((density - UNHINDERED) / (DENSE - UNHINDERED), 0, 1))


@kernel
def swerve(
    lattice: Lattice, density: Floats, strength: float, potential: Floats, straight: Floats, heading: Floats
) -> None:
    """Turn each heading toward the thinner side of the crowd, but never into a wall."""
    sides = lattice.links.shape[1]
    ring = np.empty((sides, 2))
    for side in range(sides):
        ring[side, 0], ring[side, 1] = math.cos(2 * math.pi * side / sides), math.sin(2 * math.pi * side / sides)
    for cell in range(len(density)):
        ex, ey = heading[0, cell], heading[1, cell] = straight[0, cell], straight[1, cell]
        if density[cell] <= ROOMY or (ex == 0 and ey == 0):
            continue
        slope = 0.0
        for side in range(sides):
            if lattice.links[cell, side] >= 0:
                slope += (density[lattice.links[cell, side]] - density[cell]) * (
                    ex * ring[side, 1] - ey * ring[side, 0]
                )
        turn = -strength * min(1.0, density[cell] - ROOMY) * slope * 2 / (sides * lattice.size)
        turn *= min(1.0, max(0.0, lattice.room[cell] / ELBOW_ROOM - 1))
        turn = min(WIDEST_TURN, max(-WIDEST_TURN, turn))
        dx, dy = ex - turn * ey, ey + turn * ex
        possible = True
        for side in range(sides):
            other = lattice.links[cell, side]
            if other < 0 or potential[other] == np.inf:
                possible &= (
                    dx * ring[side, 0] + dy * ring[side, 1] <= max(0.0, ex * ring[side, 0] + ey * ring[side, 1]) + 1e-6
                )
        if possible:
            heading[0, cell], heading[1, cell] = dx / math.hypot(dx, dy), dy / math.hypot(dx, dy)
