"""How crowded each cell looks to someone who is choosing a way."""

import math

import numpy as np

from crowdweave_protocol.arrays import Floats, Ints
from crowdweave_protocol.jit import kernel
from crowdweave_protocol.lattice import Lattice, nearest_cells
from crowdweave_protocol.outline import Outline

UNHINDERED, PACKED = 0.2, 4.0  # people/m2 at which a crowd starts to cost, and at which it costs most
BLUR = 2.2  # m, times the root of the seconds between two looks
FINE_BLUR = 0.6  # m
CORNER_REACH = 2.5  # m
SHARP = math.radians(20)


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


def _by_a_corner(lattice: Lattice, walls: Outline) -> Floats:
    """1 at the corners that jut into the floor, falling to 0 within a few metres."""
    point = walls.edges[:, 0] + 1j * walls.edges[:, 1]
    before, after = walls.edges[:, 4] + 1j * walls.edges[:, 5], walls.edges[:, 2] + 1j * walls.edges[:, 3]
    incoming, outgoing = (point - before) / abs(point - before), (after - point) / abs(after - point)
    juts = np.angle(outgoing / incoming) < -SHARP
    beside = (point + 0.01 * (incoming - outgoing))[juts]
    cells = nearest_cells(lattice, walls, beside.real.copy(), beside.imag.copy(), False)
    nearness, ring = np.zeros(len(lattice.x), np.float32), np.unique(cells[cells >= 0])
    for distance in np.arange(0, 2 * CORNER_REACH, lattice.size):
        nearness[ring] = min(1.0, 2 - distance / CORNER_REACH)
        ring = np.unique(lattice.links[ring])
        ring = ring[(ring >= 0) & (nearness[ring] == 0)]
    return nearness


class Crowding:
    """From 0 on an empty floor to 1 in a packed crowd.

    It is blurred over several metres, and more the less often it is taken: people who saw every gap of a moment ago
    would all rush into it. With `fine_at_corners` it is sharp round corners, for a model that has no bodies to spread
    a queue over a door.
    """

    def __init__(self, lattice: Lattice, walls: Outline, period: float, fine_at_corners: bool) -> None:
        self.lattice, self.walls = lattice, walls
        self.coarse = Blur(lattice, BLUR * math.sqrt(period))
        self.fine = (Blur(lattice, FINE_BLUR), _by_a_corner(lattice, walls)) if fine_at_corners else None

    def __call__(self, x: Floats, y: Floats) -> Floats:
        cells = nearest_cells(self.lattice, self.walls, x, y, False)
        counts = np.bincount(cells[cells >= 0], minlength=len(self.lattice.x))
        density = self.coarse(counts)
        if self.fine is not None:
            density += self.fine[1] * (self.fine[0](counts) - density)
        return np.asarray(np.clip((density - UNHINDERED) / (PACKED - UNHINDERED), 0, 1))
