"""How crowded the floor is, from 0 where it is empty to 1 in a dense crowd."""

import numpy as np
from scipy.ndimage import uniform_filter

from crowdweave.site.routing.raster import Raster, raster_to
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.crowd import DENSE, UNHINDERED
from crowdweave_protocol.outline import Outline, all_contained

SIDE = 2.0  # m of a square. Each is judged with its eight neighbours


class Crowding:
    def __init__(self, walls: Outline) -> None:
        values, side = self._blank = raster_to(walls.edges[:, 0].max(), walls.edges[:, 1].max(), SIDE)
        y, x = (np.indices(2 * np.array(values.shape)).reshape(2, -1) + 0.5) * side / 2
        floor = all_contained(walls, x, y).reshape(len(values), 2, -1, 2).mean(axis=(1, 3))
        self._areas = side**2 * np.maximum(uniform_filter(floor, 3, mode="constant"), 1 / 36)

    def of(self, x: Floats, y: Floats) -> Raster:
        shape, side = self._blank.values.shape, self._blank.side
        squares = np.ravel_multi_index(((y / side).astype(int), (x / side).astype(int)), shape, mode="clip")
        heads = np.bincount(squares, minlength=self._areas.size).reshape(shape).astype(float)
        density = uniform_filter(heads, 3, mode="constant") / self._areas
        return Raster(np.clip((density - UNHINDERED) / (DENSE - UNHINDERED), 0, 1), side)
