"""How crowded each cell looks to someone who is choosing a way."""

import math

import numpy as np

from crowdweave_plugins.common.fields import Fields, is_closed
from crowdweave_protocol.crowd import DENSE, UNHINDERED
from crowdweave_protocol.kit import Floats, Ints
from crowdweave_protocol.kit.kernels import Lattice, helper, kernel, length

PACKED = 4.0  # people/m2 beyond which a denser side makes no difference
ROOMY = 0.7  # people/m2 below which nobody swerves
ELBOW_ROOM = 0.3  # m from a wall within which nobody swerves, and twice that within which they do so less
WIDEST_TURN = 1.2  # as a tangent


def add_heads(counts: Floats, cells: Ints) -> None:
    """Add people to the float32 `counts` of their cells. Those in cell -1 have none."""
    np.add.at(counts, cells[cells >= 0], np.float32(1))


def crowding(density: Floats) -> Floats:
    """From 0 on an empty floor to 1 in a dense crowd."""
    return np.asarray(np.clip((density - UNHINDERED) / (DENSE - UNHINDERED), 0, 1))


@helper
def _leads_on(lattice: Lattice, fields: Fields, goal: int, cell: int, side: int) -> bool:
    other = lattice.links[cell, side]
    closed = fields.at_line[goal, cell] and is_closed(fields.leaps[goal], side, cell)
    return bool(other >= 0 and fields.potential[goal, np.uint32(other)] < np.inf and not closed)


@kernel
def swerve(
    lattice: Lattice,
    density: Floats,
    strength: float,
    fields: Fields,
    goal: int,
    straight: Floats,
    begin: int,
    end: int,
) -> None:
    """Turn each heading toward the thinner side of the crowd, but never into a wall or a closed line."""
    heading = fields.heading[goal]
    sides = lattice.links.shape[1]
    ring = np.empty((sides, 2))
    for side in range(sides):
        ring[side, 0], ring[side, 1] = math.cos(2 * math.pi * side / sides), math.sin(2 * math.pi * side / sides)
    for axis in range(2):
        unbent, bent = straight[axis, begin:end], heading[axis, begin:end]
        for cell in range(len(bent)):
            bent[cell] = unbent[cell]
    for cell in range(np.uint64(begin), np.uint64(end)):
        if density[cell] <= ROOMY:
            continue
        ex, ey = straight[0, cell], straight[1, cell]
        if ex == 0 and ey == 0:
            continue
        slope, hemmed = 0.0, False
        for side in range(sides):
            other = lattice.links[cell, side]
            hemmed |= not _leads_on(lattice, fields, goal, cell, side)
            if other >= 0:
                slope += (density[np.uint32(other)] - density[cell]) * (ex * ring[side, 1] - ey * ring[side, 0])
        turn = -strength * min(1.0, density[cell] - ROOMY) * slope * (2 / (sides * lattice.size))
        turn *= min(1.0, max(0.0, lattice.room[cell] * (1 / ELBOW_ROOM) - 1))
        turn = min(WIDEST_TURN, max(-WIDEST_TURN, turn))
        dx, dy = ex - turn * ey, ey + turn * ex
        possible = True
        for side in range(sides if hemmed else 0):
            if not _leads_on(lattice, fields, goal, cell, side):
                unbent_part = max(0.0, ex * ring[side, 0] + ey * ring[side, 1])
                possible &= dx * ring[side, 0] + dy * ring[side, 1] <= unbent_part + 1e-6
        if possible:
            per_length = 1 / length(dx, dy)
            heading[0, cell], heading[1, cell] = dx * per_length, dy * per_length
