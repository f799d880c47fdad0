"""The ways worth taking from a point to some exits, along the orientation points, and the openings they pass."""

from typing import NamedTuple

import numpy as np
import shapely

from crowdweave.base.shapes import Geometry
from crowdweave.site.routing.network import HAIR
from crowdweave.site.routing.router import FORBIDDEN, Router
from crowdweave.site.routing.routes import Itineraries, Routes, Target
from crowdweave_protocol.arrays import Bools, Floats, Ints

FULL = 0.05  # people a second that are too few for another way


class Way(NamedTuple):
    points: Floats  # the start, the orientation points, and the point where it enters the exit
    exit: str
    through: Ints  # the ways through openings before that exit, as the building numbers them, in order
    along: Floats  # the metres walked up to each of those
    length: float  # up to the threshold, if the exit is a door
    marks: Floats  # the metres up to each point, with those that a flight adds where the way changes sheets
    jumps: Bools  # by leg: whether it does

    @property
    def openings(self) -> list[int]:
        return [int(way) // 2 for way in self.through]

    def between(self, begin: float, end: float) -> Geometry:
        """The way between so many metres, in a piece for each sheet."""
        cuts = np.unique(np.clip([begin, *self.marks, end], begin, end))
        points = np.column_stack([np.interp(cuts, self.marks, axis) for axis in self.points.T])
        jumped = self.jumps[(self.marks.searchsorted((cuts[1:] + cuts[:-1]) / 2) - 1).clip(0, len(self.jumps) - 1)]
        pieces = [shapely.LineString(own) for own in np.split(points, np.flatnonzero(jumped) + 1) if len(own) > 1]
        if not pieces:
            return shapely.Point(self.at(begin))
        return pieces[0] if len(pieces) == 1 else shapely.MultiLineString(pieces)

    def at(self, metres: float) -> Floats:
        leg = int(np.clip(self.marks.searchsorted(metres) - 1, 0, len(self.jumps) - 1))
        metres = self.marks[leg] if self.jumps[leg] else metres
        return np.array([np.interp(metres, self.marks, axis) for axis in self.points.T])


class WayFinder:
    """For the people of one goal. It never takes a way that is forbidden to them."""

    def __init__(self, router: Router, goal: int) -> None:
        self.router, self.number, self.goal = router, goal, router.venue.goals[goal]
        self.building, self.bars = router.building, router.bars(goal, 0.0)
        shuts = np.array([bool(o.rules.closed or o.rules.max_people) for o in self.building.openings]).repeat(2)
        # By way: the flow that can be counted on. An opening that shuts calls for others beside it.
        self.usable = np.maximum(2 * FULL, self.building.flows * ~(shuts & self.building.shuttable))

    def routes_to(self, area: Geometry, waits: Floats | float = 0.0) -> Routes:
        return Routes(Target(self.router.networks[self.goal.diameter], area, self.goal.stairs), self.bars + waits)

    def shortest(self, start: Floats, end: Floats, without: list[int]) -> Itineraries:
        """The route between two points that passes none of some openings, if it can."""
        avoided = np.isin(np.arange(len(self.bars)) // 2, without)
        return self.routes_to(shapely.box(*end - HAIR, *end + HAIR), FORBIDDEN * avoided).itineraries(
            start[:1], start[1:]
        )

    def ways(self, start: Floats, people: int, speed: float, most: int) -> list[Way]:
        """The shortest way; then, with its narrowest opening taken as full, the next; and so on.

        It ends when walking the detour would take longer than all `people` need on the ways found so far.
        """
        found, spare, flow = list[Way](), self.usable.copy(), 0.0
        while len(found) < most:
            routes = self.router.with_waits(self.number, self.bars + FORBIDDEN * (spare < FULL))
            route = routes.itineraries(start[:1], start[1:])
            if route.cost[0] >= FORBIDDEN:
                break
            way = self._way(*routes.path(start), route.ways, route.metres)
            if found and way.length - found[0].length > speed * people / flow:
                break
            found.append(way)
            if not len(route.ways):  # they start in the exit
                break
            flow += (narrowest := spare[route.ways].min())
            spare[route.ways] -= narrowest
        return found

    def _way(self, points: Floats, climbs: Floats, through: Ints, along: Floats) -> Way:
        marks = np.cumsum([0, *np.where(climbs > 0, climbs, np.hypot(*np.diff(points, axis=0).T))])
        name = min(self.goal.exits, key=lambda name: self.router.venue.exits[name].distance(shapely.Point(points[-1])))
        out = np.flatnonzero(through // 2 == self.building.numbers[f"exits.{name}"])
        count, length = (out[0], along[out[0]]) if len(out) else (len(along), marks[-1])
        return Way(points, name, through[:count], along[:count], float(length), marks, climbs > 0)
