"""The plan in squares, for maps of the smoke."""

import math

import numpy as np
import shapely

from crowdweave_protocol import Site, Squares
from crowdweave_protocol.kit import Floats, Ints, from_shape

FINEST, MOST_SQUARES = 0.5, 4000  # m
SPOTS = np.array([(x, y) for x in (-0.3, 0, 0.3) for y in (-0.3, 0, 0.3)])  # in a square, as shares of its side


class Raster:
    """The squares within `bounds` that have floor. Each stands for the mean over its `spots` that are on the floor."""

    def __init__(self, site: Site, bounds: Floats) -> None:
        areas = [from_shape(level.area).intersection(shapely.box(*bounds)) for level in site.floors]
        self.side = side = FINEST * max(1, math.ceil(math.sqrt(shapely.area(areas).sum() / MOST_SQUARES) / FINEST))
        self._corner = np.floor(bounds[:2] / side)
        self._shape = len(areas), *(np.floor(bounds[2:] / side) - self._corner + 1).astype(int).tolist()
        spots = [np.zeros((3, 0))]
        for floor, area in enumerate(areas):
            if not area.is_empty:
                left, bottom, right, top = np.floor(np.divide(area.bounds, side))
                centres = np.mgrid[left : right + 1, bottom : top + 1].reshape(2, -1).T + 0.5
                x, y = (side * (centres[:, None] + SPOTS)).reshape(-1, 2).T
                spots.append(np.array([x, y, np.full(len(x), floor)])[:, shapely.contains_xy(area, x, y)])
        self.x, self.y, floors = np.hstack(spots)
        self.floor = floors.astype(np.int32)
        self._keys, self._square_of = np.unique(self._key(self.x, self.y, self.floor), return_inverse=True)

    def __len__(self) -> int:
        return len(self._keys)

    def _key(self, x: Floats, y: Floats, floor: Ints) -> Ints:
        column, row = (np.floor(np.array([x, y]) / self.side) - self._corner[:, None]).astype(np.int64)
        inside = (column >= 0) & (column < self._shape[1]) & (row >= 0) & (row < self._shape[2])
        return np.asarray(np.where(inside, (floor * self._shape[1] + column) * self._shape[2] + row, -1))

    def squares_at(self, x: Floats, y: Floats, floor: Ints) -> Ints:
        """The numbers of those that some points lie in."""
        keys = self._key(x, y, floor)
        return np.asarray(self._keys.searchsorted(keys[np.isin(keys, self._keys)]))

    def mean(self, by_spot: Floats) -> Floats:
        return np.asarray(np.bincount(self._square_of, by_spot) / np.bincount(self._square_of))

    def squares(self, values: Floats) -> Squares:
        floor, *place = np.unravel_index(self._keys, self._shape)
        x, y = (np.array(place) + self._corner[:, None] + 0.5) * self.side
        return Squares(x, y, np.full(len(x), self.side), values, floor.astype(np.int32))
