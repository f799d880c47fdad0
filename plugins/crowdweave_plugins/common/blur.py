"""Smoothing values over a lattice. Nothing passes a wall."""

import math

import numpy as np

from crowdweave_protocol.kit import Floats, Ints
from crowdweave_protocol.kit.kernels import Lattice, helper, kernel

TRACE = np.float32(1e-20)  # keeps a dying tail out of the subnormal numbers, which are slow


@kernel
def _stretches(links: Ints, side: int) -> Ints:
    """Rows of begin, end and offset: cells whose neighbours on one side all lie that far on, or 0 if they have none.

    Across rows, a stretch never holds its own neighbours. So it can be swept with SIMD instructions.
    """
    found, count = np.empty((len(links), 3), np.int32), 0
    for cell in range(len(links)):
        offset = links[cell, side] - cell if links[cell, side] >= 0 else 0
        fits = count > 0 and found[count - 1, 2] == offset
        if not (fits and (abs(offset) <= 1 or cell - found[count - 1, 0] < abs(offset))):
            found[count, 0], found[count, 2] = cell, offset
            count += 1
        found[count - 1, 1] = cell + 1
    return found[:count].copy()


@helper
def _carry(stretch: Ints, keep: np.float32, values: Floats, sums: Floats) -> None:
    """Each cell's sum is its value, and a share of its neighbour's sum."""
    begin, end, offset = stretch[0], stretch[1], stretch[2]
    own, result, neighbours = values[begin:end], sums[begin:end], sums[begin + offset : end + offset]
    if offset == 0:
        for k in range(len(own)):
            result[k] = own[k]
    elif abs(offset) > 1:
        for k in range(len(own)):
            result[k] = own[k] + TRACE + keep * neighbours[k]
    else:  # a chain, which is kept in a register and taken two links at a time
        cell, step = (0, 1) if offset < 0 else (len(own) - 1, -1)
        carried = neighbours[cell]
        for _ in range(len(own) // 2):
            first, second = own[cell] + TRACE, own[cell + step]
            result[cell] = first + keep * carried
            result[cell + step] = carried = second + keep * first + keep * keep * carried
            cell += 2 * step
        if len(own) % 2:
            result[cell] = own[cell] + keep * carried


@kernel
def _smear(from_behind: Ints, from_ahead: Ints, keep: np.float32, values: Floats, forth: Floats, back: Floats) -> None:
    """Along one axis, both ways."""
    for number in range(len(from_behind)):
        _carry(from_behind[number], keep, values, forth)
    for number in range(len(from_ahead) - 1, -1, -1):
        _carry(from_ahead[number], keep, values, back)
    scale = (np.float32(1) - keep) / np.float32(2)
    for cell in range(len(values)):
        values[cell] = (forth[cell] + back[cell] - values[cell]) * scale


class Blur:
    """Turns head counts by cell into a smooth density, with a standard deviation of about `width`."""

    def __init__(self, lattice: Lattice, width: float) -> None:
        sides = lattice.links.shape[1]
        self.keep = np.float32(math.exp(-lattice.size * math.sqrt(sides) / width))
        self.axes = [[_stretches(lattice.links, n) for n in (side + sides // 2, side)] for side in range(sides // 2)]
        self.per_floor = 1 / self._smeared(np.full(len(lattice.x), lattice.size * lattice.row_height))

    def _smeared(self, values: Floats) -> Floats:
        values, (forth, back) = values.astype(np.float32), np.empty((2, len(values)), np.float32)
        for from_behind, from_ahead in 2 * self.axes:
            _smear(from_behind, from_ahead, self.keep, values, forth, back)
        return values

    def __call__(self, counts: Floats) -> Floats:
        density = self._smeared(counts)
        density *= self.per_floor
        return density
