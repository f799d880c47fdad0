"""The pieces of the plan in which people are counted.

Floors have a grid of squares. A square could hold parts of two flights, of which one is over the other's heads. So each
flight is divided into sections of its own, of about a square's area, and a small landing is one section.
"""

from functools import cached_property

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.venue.flights import Flight
from crowdweave.site.venue.sheets import Sheets
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.arrays import Bools, Floats, Ints
from crowdweave_protocol.jit import kernel

SIDE = 2.0  # m; single people would show as peaks in smaller squares
SMALL_LANDING = 2 * SIDE**2  # m2, under which the grid would cut a floor into nothing but scraps


def _floor_in(boxes: Geometry, floor: Geometry) -> Floats:
    """The floor is halved along with the boxes, so that none is cut against all the walls of a town."""
    if len(boxes) <= 8 or shapely.get_num_coordinates(floor) <= 40:
        return np.asarray(shapely.area(shapely.intersection(boxes, floor)))
    corners, areas = shapely.bounds(boxes)[:, :2], np.zeros(len(boxes))
    for half in np.array_split(np.argsort(corners[:, np.ptp(corners, axis=0).argmax()]), 2):
        near = only_area(floor.intersection(shapely.box(*shapely.total_bounds(boxes[half]))))
        areas[half] = _floor_in(boxes[half], near)
    return areas


def _boxes(centres: Floats) -> Geometry:
    return shapely.box(*(centres - SIDE / 2).T, *(centres + SIDE / 2).T)


def floor_areas(centres: Floats, floor: Geometry) -> Floats:
    boxes = _boxes(centres)
    shapely.prepare(floor)
    areas, cut = np.full(len(boxes), SIDE**2), ~shapely.contains(floor, boxes)
    areas[cut] = _floor_in(boxes[cut], floor).round(6)
    return areas


@kernel
def _find_squares(x: Floats, y: Floats, rows: int, columns: int, numbers: Ints) -> None:
    for i in range(len(x)):
        numbers[i] = min(max(int(y[i] / SIDE), 0), rows - 1) * columns + min(max(int(x[i] / SIDE), 0), columns - 1)


def _division(flight: Flight) -> tuple[int, int]:
    """Its sections along it and across it."""
    across = max(1, round(flight.width / SIDE))
    return max(1, round(flight.strip(0, 1).area / across / SIDE**2)), across


def _sections_of(flight: Flight) -> list[Geometry]:
    """In the plan's own coordinates, row by row from its foot."""
    along, across = _division(flight)
    edges = np.array([flight.across(share) for share in np.linspace(0, 1, along + 1)])
    corners = np.linspace(edges[:, 0], edges[:, 1], across + 1, axis=1)
    rings = np.stack([corners[:-1, :-1], corners[:-1, 1:], corners[1:, 1:], corners[1:, :-1]], axis=2)
    return list(shapely.polygons(rings.reshape(-1, 4, 2)))


class Sections:
    """Those of all flights and small landings, numbered in the order of `Sheets.surfaces`."""

    def __init__(self, sheets: Sheets) -> None:
        self.sheets = sheets
        own = [[level] * bool(level.area < SMALL_LANDING) for level in sheets.levels]
        own += map(_sections_of, sheets.flights)
        self.counts = np.array([len(shapes) for shapes in own])  # by surface, as is `first`
        self.first, self.surfaces = np.cumsum(self.counts) - self.counts, np.repeat(np.arange(len(own)), self.counts)
        self._drawn = np.array([shape for shapes in own for shape in shapes], object)
        x, y = shapely.get_coordinates(shapely.centroid(self._drawn)).T
        self.centres = np.column_stack(sheets.to_plane(x, y, self.surfaces))
        self._divisions = np.array([_division(flight) for flight in sheets.flights], int).reshape(-1, 2)

    def at(self, x: Floats, y: Floats) -> Ints:
        """For points of the plane. It is -1 on a floor that has squares."""
        sheets = self.sheets
        surfaces = sheets.surfaces_at(at := sheets.locate(x, y))
        sections = np.where(self.counts[surfaces] > 0, self.first[surfaces], -1)
        rows = np.flatnonzero(surfaces >= len(sheets.levels))
        (along, across), sides = self._divisions[at.flight[rows]].T, sheets.index.planes[at.flight[rows], 2:]
        points = np.column_stack([x[rows], y[rows]]) - sheets.shifts[at.sheet[rows]]
        depths = (sides[..., :2] * points[:, None]).sum(axis=2) + sides[..., 2]
        lane = (across * depths[:, 0] / depths.sum(axis=1)).astype(int).clip(0, across - 1)
        sections[rows] += (along * at.share[rows]).astype(int).clip(0, along - 1) * across + lane
        return sections

    def shape(self, section: int) -> Geometry:
        """In the plane, where it may lie on two sheets."""
        return only_area(self.sheets.placed(self._drawn[section], self.sheets.surfaces[self.surfaces[section]]))


class Tiling:
    """Numbers the squares row by row, and then the sections. Each of either is a tile.

    Without `sections` the squares cover the flights too, as in the counts of earlier releases.
    """

    def __init__(self, venue: Venue, sections: bool = True) -> None:
        self.venue, self.sheets = venue, venue.sheets
        self.sections = Sections(venue.sheets) if venue.sheets and sections else None
        self._columns, self._rows = (int(side / SIDE) + 1 for side in venue.floor.bounds[2:])
        self.squares = self._rows * self._columns
        self.count = self.squares + (len(self.sections.surfaces) if self.sections else 0)

    def squares_at(self, x: Floats, y: Floats) -> Ints:
        numbers = np.empty(len(x), np.int64)
        _find_squares(np.ascontiguousarray(x), np.ascontiguousarray(y), self._rows, self._columns, numbers)
        return numbers

    def at(self, x: Floats, y: Floats) -> Ints:
        numbers = self.squares_at(x, y)
        if self.sections:
            sections = self.sections.at(x, y)
            numbers[sections >= 0] = self.squares + sections[sections >= 0]
        return numbers

    def is_square(self, tiles: Ints) -> Bools:
        return tiles < self.squares

    def centres(self, tiles: Ints) -> Floats:
        centres = (np.column_stack(np.divmod(tiles, self._columns)[::-1]) + 0.5) * SIDE
        if self.sections:
            centres[~self.is_square(tiles)] = self.sections.centres[tiles[~self.is_square(tiles)] - self.squares]
        return np.asarray(centres)

    @cached_property
    def _under_squares(self) -> Geometry:
        if not self.sections:
            return self.venue.floor
        sheets = self.sheets
        return only_area(shapely.GeometryCollection([sheets.moved(level, n) for n, level in enumerate(sheets.levels)]))

    @cached_property
    def _known_floor(self) -> Floats:
        return np.full(self.count, np.nan)

    def floor(self, tiles: Ints) -> Floats:
        """The square metres in each, none of which is measured twice."""
        known = self._known_floor
        new = tiles[np.isnan(known[tiles])]
        squares, sections = new[self.is_square(new)], new[~self.is_square(new)]
        known[squares] = floor_areas(self.centres(squares), self._under_squares)
        if self.sections:
            known[sections] = [self.sections.shape(tile - self.squares).area for tile in sections]
        return np.asarray(known[tiles])

    @cached_property
    def _flights(self) -> shapely.STRtree:
        """Each one's area in the plane."""
        return shapely.STRtree([self.sheets.placed(None, flight.name) for flight in self.sheets.flights])

    def outlines(self, tiles: Ints) -> dict[int, Geometry]:
        """By place in `tiles`: the shapes of sections, and of the squares that must leave room for one."""
        if not self.sections:
            return {}
        sheets, square, centres = self.sheets, self.is_square(tiles), self.centres(tiles)
        boxes, floors = _boxes(centres), self.surfaces(tiles)
        beside = np.intersect1d(self._flights.query(boxes, "intersects")[0], np.flatnonzero(square))
        return {
            n: only_area(boxes[n].intersection(sheets.moved(sheets.levels[floors[n]], floors[n])))
            for n in beside.tolist()
        } | {n: self.sections.shape(tiles[n] - self.squares) for n in np.flatnonzero(~square).tolist()}

    def surfaces(self, tiles: Ints) -> Ints:
        """Each one's floor or flight, as a number into `Sheets.surfaces`."""
        sheets = self.sheets
        surfaces = np.array([*map(sheets.surfaces.index, sheets.names)])[sheets.locate(*self.centres(tiles).T).sheet]
        if self.sections:
            rows = ~self.is_square(tiles)
            surfaces[rows] = self.sections.surfaces[tiles[rows] - self.squares]
        return np.asarray(surfaces)

    def flights_counted_in(self, tile: int) -> list[str]:
        """Those that a square covers, where there are no sections."""
        if self.sections:
            return []
        (box,) = _boxes(self.centres(np.array([tile])))
        return [self.sheets.flights[number].name for number in sorted(self._flights.query(box, "intersects"))]
