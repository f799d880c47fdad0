"""A coarse map of the highest density that each place has seen."""

import numpy as np
import shapely

from crowdweave.scenario.shapes import Geometry
from crowdweave_protocol.arrays import Floats
from crowdweave_protocol.state import Remembers

CELL = 2.0  # m; single people would show as peaks in smaller cells
MOST_CELLS = 400  # along the plan's longer side


class PeakDensity(Remembers):
    remembered = ("people",)

    def __init__(self, floor: Geometry) -> None:
        self.floor = floor
        right, top = floor.bounds[2:]
        self.cell = max(CELL, max(right, top) / MOST_CELLS)
        self.people = np.zeros((int(top / self.cell) + 1, int(right / self.cell) + 1), np.int64)

    def take(self, x: Floats, y: Floats) -> None:
        rows, columns = self.people.shape
        cells = np.clip((y / self.cell).astype(int), 0, rows - 1) * columns
        cells += np.clip((x / self.cell).astype(int), 0, columns - 1)
        np.maximum(self.people, np.bincount(cells, minlength=self.people.size).reshape(rows, columns), out=self.people)

    def densities(self) -> Floats:
        """People a square metre of floor. A cell that is mostly wall counts as half floor, or one person is a peak."""
        rows, columns = np.nonzero(self.people)
        boxes = shapely.box(columns * self.cell, rows * self.cell, (columns + 1) * self.cell, (rows + 1) * self.cell)
        shapely.prepare(self.floor)
        cut = ~shapely.contains(self.floor, boxes)
        areas = np.full(self.people.shape, self.cell**2)
        areas[rows[cut], columns[cut]] = shapely.area(shapely.intersection(boxes[cut], self.floor))
        return np.asarray(self.people / np.maximum(areas, self.cell**2 / 2))
