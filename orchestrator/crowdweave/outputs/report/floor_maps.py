"""A map for each storey, with its flights and landings whole and in their true places.

The plane has a flight in pieces on several sheets. A map lists the floors and flights that it shows, and the script
moves their pieces together.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry, only_area
from crowdweave.site.venue.sheets import INSET, WALL, Part, Sheets
from crowdweave_protocol.shapes import to_shape

BESIDE = 3.0  # m round a floor in which its exits are drawn
OVERHANG = 0.3  # m by which someone at a flight's cut is drawn beyond it
OVERLAP = 0.1  # m2 that two things on one map may share


@dataclass
class FloorMap:
    name: str
    elevation: float
    ways: dict[int, int] = field(default_factory=dict)  # by surface: 1 if it is entered at its foot, -1 at its head


class _Sorter:
    """Puts each surface on a map where it hides nothing."""

    def __init__(self, sheets: Sheets) -> None:
        self.sheets, self.floors = sheets, len(sheets.levels)
        self.shapes = [*sheets.levels, *(flight.strip(0, 1, INSET) for flight in sheets.flights)]
        self.heights = [*sheets.elevations.tolist(), *(sum(flight.elevations) / 2 for flight in sheets.flights)]
        self.neighbours: list[list[tuple[int, int]]] = [[] for _ in self.shapes]  # each with the way in
        for flight, ends in enumerate(sheets.ends[:-1].tolist(), self.floors):
            for floor, way in zip(ends, (1, -1), strict=True):
                self.neighbours[floor].append((flight, way))
                self.neighbours[flight].append((floor, way))
        self.unshown = set(range(len(self.shapes))) - set(np.flatnonzero(sheets.storeys).tolist())

    def _add(self, chart: FloorMap, surface: int, way: int) -> bool:
        others = [self.shapes[other] for other in chart.ways]
        if surface in chart.ways or (shapely.area(shapely.intersection(self.shapes[surface], others)) > OVERLAP).any():
            return False
        chart.ways[surface] = way
        self.unshown.discard(surface)
        return True

    def _add_flights(self, chart: FloorMap, floor: int) -> None:
        """Those that go down come first, as on an architect's plan of an upper floor."""
        for flight, way in sorted(self.neighbours[floor], key=lambda entry: self.heights[entry[0]]):
            self._add(chart, flight, way)

    def _spread(self, chart: FloorMap) -> None:
        reached = list(chart.ways)
        for surface in reached:
            for other, way in self.neighbours[surface]:
                if other in self.unshown and self._add(chart, other, way):
                    reached.append(other)

    def _between_storeys(self, storeys: list[FloorMap]) -> FloorMap:
        """A map for the lowest of what is left, and for what else of it fits between the same two storeys."""
        left = sorted(self.unshown, key=self.heights.__getitem__)
        height = self.heights[left[0]]
        upper = next((storey for storey in storeys if storey.elevation > height), None)
        chart = FloorMap(f"stairs below {upper.name}" if upper else f"stairs above {storeys[-1].name}", height)
        for surface in left:
            if not upper or self.heights[surface] < upper.elevation:
                self._add(chart, surface, 1)
        for landing in [surface for surface in chart.ways if surface < self.floors]:
            self._add_flights(chart, landing)
        return chart

    def maps(self) -> list[FloorMap]:
        """From the top down. Every floor and flight is on one at least."""
        storeys = []
        for floor in sorted(set(range(self.floors)) - self.unshown):
            storeys.append(FloorMap(self.sheets.names[floor], self.heights[floor], {floor: 1}))
        for storey in storeys:
            self._add_flights(storey, next(iter(storey.ways)))
        for storey in reversed(storeys):
            self._spread(storey)
        maps = list(storeys)
        while self.unshown:
            maps.append(self._between_storeys(storeys))
        return sorted(maps, key=lambda chart: -chart.elevation)


def rings(area: Geometry) -> list[list[float]]:
    """Each as x, y, x, y, ..."""
    return [ring.round(2).ravel().tolist() for polygon in to_shape(area) for ring in polygon]


def _piece(sheets: Sheets, sheet: int, floor: Geometry, walls: Geometry, window: Geometry) -> dict[str, Any]:
    """From shapes of the plan. Whatever lies within `window` on that sheet is drawn with it."""
    lines = shapely.get_parts(shapely.line_merge(sheets.moved(walls, sheet)))
    return {
        "sheet": sheet,
        "floor": rings(sheets.moved(floor, sheet)),
        "walls": [shapely.get_coordinates(line).round(2).ravel().tolist() for line in lines],
        "window": rings(only_area(sheets.moved(window, sheet))),
    }


def _floor_data(sheets: Sheets, sheet: int, is_storey: bool) -> dict[str, Any]:
    level, parts = sheets.levels[sheet], [part for part in sheets.parts if part.sheet == sheet]
    flights = shapely.union_all([sheets.flights[part.flight].strip(part.own_first, part.own_last) for part in parts])
    walls = level.boundary.difference(flights.buffer(WALL / 4, join_style="mitre")) if parts else level.boundary
    window = level.envelope.buffer(BESIDE, join_style="mitre")
    return {
        "pieces": [_piece(sheets, sheet, level, walls, window.difference(flights) if parts else window)],
        "bounds": level.bounds,
        "landing": None if is_storey else level.point_on_surface().coords[0],
    }


def _flight_data(sheets: Sheets, parts: list[Part]) -> dict[str, Any]:
    flight, pieces = sheets.flights[parts[0].flight], []
    for part in parts:
        first, last, more = part.own_first, part.own_last, OVERHANG / flight.run
        sides = shapely.multilinestrings(np.stack([flight.across(first), flight.across(last)], axis=1))
        window = flight.strip(max(0, first - more), min(1, last + more))
        pieces.append(_piece(sheets, part.sheet, flight.strip(first, last), sides, window))
    return {
        "pieces": pieces,
        "bounds": flight.strip(0, 1).bounds,
        "flight": {"kind": flight.spec.kind, "grade": flight.grade, "run": flight.run}
        | {"foot": flight.foot.tolist(), "head": flight.head.tolist()},
    }


def maps_data(sheets: Sheets) -> dict[str, Any]:
    parts: list[list[Part]] = [[] for _ in sheets.flights]
    for part in sheets.parts:
        parts[part.flight].append(part)
    surfaces = [_floor_data(sheets, *floor) for floor in enumerate(sheets.storeys[: len(sheets.levels)].tolist())]
    surfaces += [_flight_data(sheets, own) for own in parts]
    return {
        "surfaces": [{"name": name} | own for name, own in zip(sheets.surfaces, surfaces, strict=True)],
        "maps": [
            {"name": chart.name, "elevation": chart.elevation, "ways": list(chart.ways.items())}
            for chart in _Sorter(sheets).maps()
        ],
    }
