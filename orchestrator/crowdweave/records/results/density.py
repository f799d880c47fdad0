"""Densities, from the people counted in each square and the floor that the square holds."""

from pathlib import Path

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.records.results.occupancy import FULL, SIDE, Squares, read_squares
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Floats, Ints

LEAST_FLOOR = 1.0  # m2; one person on a sliver of floor would be a peak
# Fruin's walkway levels A to E end at 35, 25, 15, 10 and 5 square feet a person.
FRUIN_LIMITS = 1 / (np.array([35, 25, 15, 10, 5]) * 0.3048**2)


def _floor_in(boxes: Geometry, floor: Geometry) -> Floats:
    """The floor is halved along with the boxes, so that none is cut against all the walls of a town."""
    if len(boxes) <= 8 or shapely.get_num_coordinates(floor) <= 40:
        return np.asarray(shapely.area(shapely.intersection(boxes, floor)))
    corners, areas = shapely.bounds(boxes)[:, :2], np.zeros(len(boxes))
    for half in np.array_split(np.argsort(corners[:, np.ptp(corners, axis=0).argmax()]), 2):
        near = only_area(floor.intersection(shapely.box(*shapely.total_bounds(boxes[half]))))
        areas[half] = _floor_in(boxes[half], near)
    return areas


def floor_areas(centres: Floats, floor: Geometry) -> Floats:
    boxes = shapely.box(*(centres - SIDE / 2).T, *(centres + SIDE / 2).T)
    shapely.prepare(floor)
    areas, cut = np.full(len(boxes), SIDE**2), ~shapely.contains(floor, boxes)
    areas[cut] = _floor_in(boxes[cut], floor).round(6)
    return areas


def fruin_level(density: Floats) -> Ints:
    """From 0 for A to 5 for F."""
    return np.searchsorted(FRUIN_LIMITS, density)


class Density:
    """By square, in people a square metre of floor."""

    def __init__(self, squares: Squares, floor: Geometry) -> None:
        self.squares = squares
        self.floor = floor_areas(squares.centres, floor)
        self.divisor = np.maximum(self.floor, LEAST_FLOOR)
        self.peak = squares.peak / self.divisor
        self._people = np.arange(1, FULL + 1)

    def mean_while_used(self) -> Floats:
        seconds = self.squares.seconds
        return np.asarray(seconds @ self._people / seconds.sum(axis=1) / self.divisor)

    def seconds_above(self, limit: float) -> Floats:
        return np.asarray(self.squares.seconds.sum(axis=1, where=self._people > limit * self.divisor[:, None]))

    def person_seconds_by_level(self) -> Floats:
        square, fewer = np.nonzero(self.squares.seconds)
        levels = fruin_level((fewer + 1) / self.divisor[square])
        return np.asarray(np.bincount(levels, self.squares.seconds[square, fewer] * (fewer + 1), minlength=6), float)


def read_density(folder: Path, venue: Venue) -> Density | None:
    """None if the folder has no counts, or nobody was ever counted."""
    squares = read_squares(folder, venue)
    return Density(squares, venue.floor) if squares and len(squares.peak) else None
