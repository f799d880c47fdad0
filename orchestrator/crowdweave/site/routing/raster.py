"""A value for each square of the plane, and its sum along a line."""

import math
from typing import NamedTuple

import numpy as np

from crowdweave_protocol import Costs
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.jit import helper, kernel
from crowdweave_protocol.outline import length

MOST_SQUARES = 1_000_000


class Raster(NamedTuple):
    """It begins at the origin, and is 0 beyond its squares."""

    values: Floats  # by row and column
    side: float


NOTHING = Raster(np.zeros((0, 0)), 1.0)


def raster_to(right: float, top: float, side: float) -> Raster:
    """An empty one. On a very large plan its squares are larger than asked for."""
    side = max(side, math.sqrt(right * top / MOST_SQUARES))
    return Raster(np.zeros((int(top / side) + 1, int(right / side) + 1)), side)


@helper
def integral(raster: Raster, ax: float, ay: float, bx: float, by: float) -> float:
    rows, columns = raster.values.shape
    if not rows:
        return 0.0
    metres, total = length(bx - ax, by - ay), 0.0
    pieces = int(metres / raster.side) + 1
    for piece in range(pieces):
        share = (piece + 0.5) / pieces
        row, column = int((ay + share * (by - ay)) / raster.side), int((ax + share * (bx - ax)) / raster.side)
        if 0 <= row < rows and 0 <= column < columns:
            total += raster.values[row, column]
    return total * metres / pieces


@kernel
def integrals(raster: Raster, legs: Floats) -> Floats:
    """Along rows of x0, y0, x1, y1."""
    return np.array([integral(raster, leg[0], leg[1], leg[2], leg[3]) for leg in legs])


@kernel
def _paint(raster: Raster, x: Floats, y: Floats, sides: Floats, values: Floats) -> None:
    for i in range(len(x)):
        left, bottom = (x[i] - sides[i] / 2) / raster.side, (y[i] - sides[i] / 2) / raster.side
        right, top = left + sides[i] / raster.side, bottom + sides[i] / raster.side
        for row in range(max(0, round(bottom)), min(raster.values.shape[0], max(round(top), round(bottom) + 1))):
            for column in range(max(0, round(left)), min(raster.values.shape[1], max(round(right), round(left) + 1))):
                raster.values[row, column] = max(raster.values[row, column], values[i])


def raster_of(costs: Costs, right: float, top: float) -> Raster:
    """Each square gets the highest of the costs that cover it."""
    if not costs.value.any():
        return NOTHING
    _paint(raster := raster_to(right, top, float(costs.side.min())), costs.x, costs.y, costs.side, costs.value)
    return raster
