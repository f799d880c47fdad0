"""The landings on which the stream from a flight meets another, on its way to the next flight or to an exit."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely.ops import substring

from crowdweave.base.shapes import Geometry
from crowdweave.site.building.building import Building
from crowdweave.site.routing.routes import Routes
from crowdweave.site.venue.sheets import WALL, Sheets
from crowdweave.site.venue.thresholds import floor_near
from crowdweave.site.venue.venue import Venue
from crowdweave_protocol.shapes import polygons

LONGEST_WAY, MOST_TURNS = 15.0, 12  # m and corners from a flight, within which its stream merges on a landing
DEPTH = 1.0  # m of the head of a queue, and of the floor to each side of an outlet
SMALLEST_HEAD = 0.2  # m2; a smaller one is a nook of the landing


@dataclass(frozen=True)
class Landing:
    """A stream's head is its last stretch before the `area`."""

    area: Geometry
    flight_heads: dict[int, Geometry]  # by the number of the flight's end
    floor_head: Geometry  # empty where the landing is all of its floor
    outlet: Geometry  # the floor just before and behind the line by which all leave

    @property
    def streams(self) -> int:
        return len(self.flight_heads) + (not self.floor_head.is_empty)


def _around(shape: Geometry, reach: float, floor: Geometry, cap_style: str = "round") -> Geometry:
    """The floor within reach of a shape, without what lies behind a wall."""
    near = floor_near(shape, floor, reach).intersection(shape.buffer(reach, quad_segs=4, cap_style=cap_style))
    return shapely.union_all([part for part in polygons(near) if part.dwithin(shape, WALL / 2)])


class Landings:
    """`lines` are the foot and the head of each flight, and then the thresholds of all exits."""

    def __init__(self, venue: Venue, sheets: Sheets, building: Building) -> None:
        self.venue, self.sheets = venue, sheets
        self.lines = [opening.lines for opening in building.openings if opening.flight >= 0]
        self.lines += [lane for opening in building.openings if opening.exit for lane in opening.lanes]
        self._tree = shapely.STRtree(self.lines)

    def _stretch(self, end: int, metres: float) -> Geometry:
        """Of a flight, from one of its ends. A negative one lies on the floor."""
        flight = self.sheets.flights[end // 2]
        return self.sheets.moved(flight.stretch(end % 2, 0, min(metres, flight.run)), self.sheets.ends.flat[end])

    def ways(self, route: Routes) -> dict[tuple[int, int], Geometry]:
        """The short ways of a route from one line to the next, by the numbers of those two."""
        starts = [self._stretch(end, -WALL).centroid for end in range(2 * len(self.sheets.flights))]
        points = [shapely.get_coordinates(starts)]
        for _ in range(MOST_TURNS):
            points.append(route(*points[-1].T.copy())[:2].T)
        found = {}
        for start, way in enumerate(shapely.linestrings(np.stack(points, axis=1))):
            crossings = [
                (way.project(shapely.points(shapely.get_coordinates(way.intersection(self.lines[line])))).min(), line)
                for line in self._tree.query(way, "intersects").tolist()
            ]
            metres, outlet = min(crossings, default=(np.inf, start))
            if outlet != start and metres <= LONGEST_WAY:
                found[start, outlet] = substring(way, 0, metres)
        return found

    def landing(self, outlet: int, ways: dict[int, Geometry]) -> Landing:
        """`ways` lead to the outlet from the ends of the incoming flights. They stay clear at those flights' width."""
        floor = self.sheets.ends.flat[next(iter(ways))]
        level = self.sheets.moved(self.sheets.levels[floor], floor)
        course = shapely.union_all([*ways.values(), *(self.lines[line] for line in (outlet, *ways))])
        area = _around(course, max(DEPTH, *(self.sheets.flights[start // 2].width for start in ways)), level)
        parts = polygons(_around(area, DEPTH, level).difference(area))
        on_the_floor = shapely.MultiPolygon([part for part in parts if part.area >= SMALLEST_HEAD])
        on_flights = {start: self._stretch(start, DEPTH) for start in ways}
        return Landing(area, on_flights, on_the_floor, _around(self.lines[outlet], DEPTH, self.venue.floor, "flat"))
