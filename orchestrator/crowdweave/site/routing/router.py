"""The routes to all goals, with a wait at each opening. They change when the waits do, and no geometry does."""

from copy import copy
from dataclasses import replace

import numpy as np
import shapely

from crowdweave.base.edges import inward
from crowdweave.site.building.building import Building
from crowdweave.site.routing.network import HAIR, Network
from crowdweave.site.routing.raster import NOTHING
from crowdweave.site.routing.routes import Routes, Target
from crowdweave.site.routing.sight import Extras
from crowdweave.site.venue.venue import Destination, Venue
from crowdweave_protocol.arrays import Bools, Floats, Ints, distinct

# The metres that a forbidden way counts for. Whoever has no other walks up to it, and to a shut door first.
FORBIDDEN, WRONG_WAY = 10_000.0, 30_000.0
PROBE = 0.05  # m beside a line


class Router:
    """`routes` and `barred` are by goal. At first they heed only what is forbidden for good."""

    def __init__(self, venue: Venue) -> None:
        self.venue, self.building = venue, Building(venue)
        self.shunned = self.crowding = NOTHING
        self.routes: list[Routes] = []
        self.barred: list[Bools] = []  # by way: whether nobody with that goal may take it now
        extras = Extras(self.building.lines, self.building.ways)
        self.networks = {size: Network(floor, venue.sheets, extras) for size, (floor, _) in venue.passable.items()}
        self._targets: dict[Destination, Target] = {}
        self._wrong_ways: list[Bools] = []
        for number, goal in enumerate(venue.goals):
            self.set_goal(number, goal, 0.0)

    def copy(self, venue: Venue) -> "Router":
        """One for a run, which changes its routes, and may add goals and shut doors.

        `venue` may differ from this one's in its regions, as when those were chosen with the help of these routes.
        """
        own = copy(self)
        own.venue, own.building = replace(venue, goals=list(venue.goals)), self.building.copy()
        own.routes, own.barred, own._wrong_ways = list(self.routes), list(self.barred), list(self._wrong_ways)
        return own

    def set_goal(self, number: int, goal: Destination, time: float) -> None:
        """In place of the venue's goal of that number, or after its last."""
        place = slice(number, number + 1)
        for earlier in self.venue.goals[place]:
            self._targets.pop(earlier, None)
        routes, wrong = self.route_to(goal), self.building.wrong_ways.copy()
        sheets = self.venue.sheets  # whoever strays onto an escalator that is of no use steps off
        for flight in np.flatnonzero(sheets.belts & ~routes.leads_on[sheets.first_portals]):
            wrong[2 * self.building.numbers[f"stairs.{sheets.flights[flight].name}.foot"] + 1] = False
        self.venue.goals[place], self._wrong_ways[place] = [goal], [wrong | self.building.reserved(goal)]
        bars = self.bars(number, time)
        routes = self.with_waits(number, bars) if bars.any() or self.shunned is not NOTHING else routes
        self.routes[place], self.barred[place] = [routes], [bars > 0]

    def bars(self, goal: int, time: float) -> Floats:
        """By way: the cost of what is forbidden to the people of a goal from then on."""
        for_good = np.isinf(self.building.opens(time)).repeat(2) & self.building.shuttable
        return np.asarray(np.where(self._wrong_ways[goal], WRONG_WAY, FORBIDDEN * for_good))

    def route_to(self, goal: Destination) -> Routes:
        """With no heed of any rule but what is reserved for others. The goal need not be one of the venue's."""
        return Routes(self._target(goal), WRONG_WAY * self.building.reserved(goal))

    def _places_of(self, goal: Destination) -> list[int]:
        """Its exits that people reach over a rim."""
        numbers = [self.building.numbers[f"exits.{name}"] for name in goal.exits]
        return [number for number in numbers if self.building.openings[number].is_rim]

    def _target(self, goal: Destination) -> Target:
        if goal not in self._targets:
            target = self._targets[goal] = Target(self.networks[goal.diameter], goal.area, goal.stairs)
            edges = target.direct.area.edges
            for number in self._places_of(goal):
                name = self.building.openings[number].exit or ""
                passages = shapely.union_all([door.passage for door in self.venue.ways_out[name].doors])
                place = self.venue.exits[name].difference(passages) if passages else self.venue.exits[name]
                target.direct.entries[shapely.intersects_xy(place, *(edges[:, :2] + edges[:, 2:4]).T / 2)] = 2 * number
        return self._targets[goal]

    def with_waits(self, number: int, waits: Floats) -> Routes:
        """A place that is forbidden is no part of the goal, so that people may walk across it to another exit."""
        goal, openings = self.venue.goals[number], self.building.openings
        dropped = [openings[place] for place in self._places_of(goal) if waits[2 * place] >= FORBIDDEN]
        while True:
            exits = tuple(name for name in goal.exits if all(name != place.exit for place in dropped))
            left = replace(goal, area=self.venue.exit_area(exits, goal.diameter), exits=exits) if dropped else goal
            routes = Routes(self._target(left), waits, self.shunned)
            needless = [place for place in dropped if (routes(*_beside(place.edges, 1))[2] < FORBIDDEN).any()]
            if len(needless) == len(dropped):
                return routes
            dropped = needless

    def leads_on(self) -> Bools:
        """By goal and portal: whether a way leads through it."""
        return np.array([routes.leads_on for routes in self.routes])

    def next_points(self, goals: Ints, x: Floats, y: Floats) -> Floats:
        if len(self.routes) == 1:
            return self.routes[0](x, y)
        found = np.empty((3, len(goals)))
        for goal in distinct(goals):
            rows = np.flatnonzero(goals == goal)
            found[:, rows] = self.routes[goal](x[rows], y[rows])
        return found

    def through(self, goals: Ints, x: Floats, y: Floats) -> Floats:
        """For following routes: some points of theirs, with those that have passed a portal put on its other side."""
        points, sheets = np.array([x, y]), self.venue.sheets
        portals = sheets.portals_passed(sheets.locate(x, y))
        for goal in distinct(goals):
            portals[(goals == goal) & ~self.routes[goal].leads_on[portals]] = -1
        for number in distinct(portals[portals >= 0]):
            other = sheets.portals[number ^ 1]
            share = other.share - other.way * HAIR / sheets.runs[other.flight]
            points.T[portals == number] = sheets.line(other, share).mean(axis=0)
        return points

    def directions(self, goal: int, edges: Ints) -> Ints:
        """For some of the building's edges: 1 if the route from just left of it passes it, -1 from the right, or 0."""
        found = np.zeros(len(edges), np.int8)
        for side in (1, -1):
            ahead = self.routes[goal].itineraries(*_beside(self.building.edges[edges], side))
            rows = np.repeat(np.arange(len(edges)), np.diff(ahead.firsts))
            found[rows[ahead.ways == 2 * self.building.owners[edges[rows]] + (side < 0)]] = side
        return found


def _beside(edges: Floats, side: int) -> Floats:
    return np.ascontiguousarray((edges.mean(axis=1) + side * PROBE * inward(edges)).T)
