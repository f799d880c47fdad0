"""Patches of a detailed model that follow the dense parts of the crowd."""

import numpy as np
import scipy  # which imports `ndimage` on first use
import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.scenario.schema import Zoom
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.shapes import polygons
from crowdweave_protocol.state import Remembers

TILE = 2.0  # m
MARGIN = 2  # tiles by which a patch passes the dense ones, so that its seam lies in a thinner crowd
LOOK_EVERY = 2.0  # s
SHRINK_EVERY = 10.0  # s; patches grow at any look
LINGER = 10.0  # s for which a tile must have been under `below` before it is given up
SQUARE = np.ones((3, 3), bool)


def _smoothed(values: Floats) -> Floats:
    return np.asarray(scipy.ndimage.convolve(values, np.outer([1.0, 2, 1], [1, 2, 1]), mode="constant"))


class Patches(Remembers):
    """Two thresholds, a lingering time and a slow rhythm for shrinking keep a patch from flickering."""

    remembered = ("density", "dense", "covered", "last_crowded", "last_shrunk", "looks")
    look_every = LOOK_EVERY

    def __init__(self, floor: Geometry, zoom: Zoom) -> None:
        self.floor, self.zoom = floor, zoom
        shape = (int(floor.bounds[3] / TILE) + 1, int(floor.bounds[2] / TILE) + 1)
        self.room = np.maximum(_smoothed(self._floor_by_tile(shape)), 4 * TILE**2)
        self.density: Floats = np.zeros(shape)
        self.dense: Bools = np.zeros(shape, bool)
        self.covered: Bools = np.zeros(shape, bool)
        self.last_crowded = np.full(shape, -np.inf)
        self.last_shrunk = 0.0
        self.looks = 0

    def _floor_by_tile(self, shape: tuple[int, int]) -> Floats:
        """From 16 samples a tile."""
        shapely.prepare(self.floor)
        x = (np.arange(4 * shape[1]) + 0.5) * TILE / 4
        hits = [shapely.contains_xy(self.floor, x, (row + 0.5) * TILE / 4) for row in range(4 * shape[0])]
        return np.asarray(np.reshape(hits, (shape[0], 4, shape[1], 4)).mean(axis=(1, 3)) * TILE**2)

    def _tiles_of(self, x: Floats, y: Floats) -> Ints:
        rows, columns = self.dense.shape
        row, column = np.clip(y // TILE, 0, rows - 1), np.clip(x // TILE, 0, columns - 1)
        return np.bincount((row * columns + column).astype(int), minlength=rows * columns).reshape(rows, columns)

    def look(self, time: float, x: Floats, y: Floats) -> bool:
        """Take in where everyone is. Returns whether the patches change."""
        now = _smoothed(self._tiles_of(x, y).astype(float)) / self.room
        self.density = (self.density + now) / 2 if self.looks else now
        self.looks += 1
        self.last_crowded[self.density >= self.zoom.below] = time
        self.dense = (self.density > self.zoom.above) | (self.dense & (time - self.last_crowded < LINGER))
        wanted = scipy.ndimage.binary_dilation(self.dense, SQUARE, MARGIN)
        wanted |= scipy.ndimage.binary_closing(wanted, SQUARE)
        if time - self.last_shrunk >= SHRINK_EVERY:
            self.last_shrunk = time
        elif (scipy.ndimage.binary_dilation(self.dense, SQUARE) & ~self.covered).any():
            wanted |= self.covered
        else:
            return False
        changed, self.covered = bool((wanted != self.covered).any()), wanted
        return changed

    def area(self, within: Geometry) -> Geometry:
        """The patches on some of the floor, without the pieces that are only near a crowd through a wall."""
        dense = _outline(self.dense | scipy.ndimage.binary_erosion(self.covered, SQUARE, MARGIN, border_value=1))
        pieces = polygons(only_area(_outline(self.covered).intersection(within), least=1.0))
        return shapely.MultiPolygon([piece for piece in pieces if piece.intersection(dense).area > 0])

    def around(self, x: Floats, y: Floats) -> Geometry:
        """The floor of the tiles that hold some points."""
        return only_area(_outline(self._tiles_of(x, y) > 0).intersection(self.floor))


def _outline(tiles: Bools) -> Geometry:
    rows, edges = np.nonzero(np.diff(tiles, axis=1, prepend=False, append=False))
    strips = shapely.box(edges[::2] * TILE, rows[::2] * TILE, edges[1::2] * TILE, (rows[::2] + 1) * TILE)
    return shapely.union_all(strips).simplify(0)
